"""The comparison with the CPU is complete, accepts other rounding, and can fail."""

import inspect

import numpy as np
import pytest

import polyspec as ps
from polyspec.cli.selftest import comparison, samples
from polyspec.cli.selftest.checks import WrongResultError
from polyspec.cli.selftest.command import gpu_checks
from polyspec.cli.selftest.comparison import CpuReference
from tests.support.backends import needs_kernels

WITHOUT_ARRAYS = {
    "bundle_codimension",
    "controller_permutation",
    "segre_from_weyr",
    "weyr_from_segre",
    "precise_roots",
}
DEGREES = [1, 2, 4, 7]

each_dtype = pytest.mark.parametrize("dtype", samples.DTYPES)


@each_dtype
def test_no_public_function_is_left_out(dtype):
    public = {name for name in ps.__all__ if inspect.isfunction(getattr(ps, name))}
    checked = {check.function for check in gpu_checks() if check.case.endswith(dtype)}
    assert checked == public - WITHOUT_ARRAYS | {"montecarlo.sample", "montecarlo.scan"}


def test_no_two_checks_have_one_name():
    names = [(check.function, check.case) for check in gpu_checks()]
    assert len(set(names)) == len(names)


@each_dtype
def test_the_ordinary_calls_are_solved_in_their_dtype(dtype):
    for case, call in comparison.cases(dtype, []):
        assert np.finfo(call.arrays[0].dtype).bits == np.finfo(dtype).bits
        if case == "ordinary":
            assert call.arrays[0].dtype == dtype
            call.fields(np.asarray, on_failure="raise")


@needs_kernels
@each_dtype
def test_the_definitions_pass_for_the_kernels(dtype, monkeypatch):
    """They round differently from the kernels, as a GPU does."""
    monkeypatch.setenv("POLYSPEC_KERNELS", "1")
    for _, call in comparison.cases(dtype, DEGREES):
        with monkeypatch.context() as patch:
            patch.setenv("POLYSPEC_KERNELS", "0")
            found = call.fields(np.asarray, on_failure="ignore")
        CpuReference(call).compare(found)


def spoiled(value):
    if isinstance(value, list):
        return [*value, [1]]
    if not hasattr(value, "dtype"):
        return not value
    if value.dtype == bool:
        return ~value
    if value.dtype.kind == "i":
        return value + 1
    step = 1e-2 if np.finfo(value.dtype).bits == 32 else 1e-4
    sizes = np.where(np.isfinite(value), abs(value), 0)
    return np.where(np.isfinite(value), value + step * (1 + sizes), 0).astype(value.dtype)


@each_dtype
def test_a_change_in_any_field_of_any_call_is_caught(dtype):
    missed = []
    for case, call in comparison.cases(dtype, DEGREES):
        reference = CpuReference(call)
        for name, value in reference.fields.items():
            try:
                reference.compare(reference.fields | {name: spoiled(value)})
            except WrongResultError:
                continue
            missed.append(f"{call}, {case}: {name}")
    assert missed == []


def call_of(name, case):
    return next(x for each, x in comparison.cases("float64", [7]) if (each, str(x)) == (case, name))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda roots: roots.astype(np.complex64), "complex64"),
        (lambda roots: roots[:, 1:], "shape"),
        (lambda roots: roots[:, ::-1], "order"),
        (lambda roots: np.where(np.isnan(roots), 1, roots), r"values\[8, 0\]"),
        (lambda roots: np.where(np.isfinite(roots), roots * (1 + 1e-13), roots), "error|promise"),
        (lambda roots: np.where(roots.imag == 0, roots + 1e-300j, roots), "roots"),
    ],
    ids=["dtype", "shape", "order", "a bad row solved", "accuracy", "exactness"],
)
def test_each_promise_of_the_roots_is_held(change, message):
    call = call_of("polyroots-auto", "hard rows of degree 7")
    roots = call.fields(np.asarray, on_failure="ignore")["values"]
    with np.errstate(invalid="ignore"):
        changed = change(roots)
    with pytest.raises(WrongResultError, match=message):
        CpuReference(call).compare({"values": changed})


def test_vectors_may_have_any_phase():
    call = call_of("polyeig-vectors", "ordinary")
    fields = call.fields(np.asarray)
    CpuReference(call).compare(fields | {"right": fields["right"] * 1j})
    with pytest.raises(WrongResultError, match="right"):
        CpuReference(call).compare(fields | {"right": fields["right"][..., ::-1]})
