"""Each public call on a device, against the same call on the CPU.

Shapes, dtypes, statuses, structures, and the places of NaN and infinity must be equal. Numbers may
differ by a multiple of ``size * (eps * scale + sensitivity)``. The sensitivity is measured: it is
how far the CPU's own result moves when the input changes in its last places.
"""

import functools
from collections.abc import Iterable, Iterator

import array_api_compat
import numpy as np

from polyspec._core.host import from_host, to_host
from polyspec._core.namespaces import Array, device_of
from polyspec._core.schur import HostArray
from polyspec.cli.selftest import calls, samples
from polyspec.cli.selftest.calls import Call
from polyspec.cli.selftest.checks import Check, WrongResultError, require
from polyspec.cli.selftest.invariants import Fields, Quantities, Quantity, normwise

_SLACK = 10
"""The multiple, as in the ``10 n eps`` that ``auto`` promises."""

_PERTURBED_RUNS = 4
"""Enough that no entry is likely to miss its sensitive direction in all of them."""

_PERTURBATION_IN_EPS = 2


def comparison_checks(dtype: str, degrees: Iterable[int]) -> Iterator[Check]:
    """Yield checks of every public call in one dtype, with hard rows at each of the degrees."""
    for case, call in cases(dtype, degrees):
        yield Check(
            function=call.function.__name__,
            case=", ".join([*call.choices, case, dtype]),
            run=functools.partial(_compare_on_device, call),
        )


def cases(dtype: str, degrees: Iterable[int]) -> Iterator[tuple[str, Call]]:
    """Yield the calls in one dtype, each after a name for its input."""
    given = samples.ordinary_samples(is_complex=np.dtype(dtype).kind == "c")
    for in_double in calls.direct_calls(given) + calls.search_calls(given):
        call = in_double.in_single_precision() if np.finfo(dtype).bits == 32 else in_double
        yield "ordinary", call
        if call.is_batch:
            yield "bad rows", call.with_bad_rows()
    for call in calls.scaling_calls(samples.famous_polynomials(dtype)):
        yield "Wilkinson, Weyl and others", call
    for call in calls.scaling_calls(samples.power_of_two_polynomials(dtype)):
        yield "powers of two", call
    for call in calls.graded_matrix_calls(dtype):
        yield "graded", call
    if dtype == "complex128":
        for call in calls.large_matrix_calls():
            yield "large matrices", call
    for n in degrees:
        for call in calls.hard_row_calls(n, dtype):
            yield f"hard rows of degree {n}", call


def _compare_on_device(call: Call, like: Array) -> None:
    fields = call.fields(lambda array: from_host(array.copy(), like), on_failure="ignore")
    for name, value in fields.items():
        if array_api_compat.is_array_api_obj(value):
            require(device_of(value) == device_of(like), f"{name} is not on the device")
            fields[name] = to_host(value)
    CpuReference(call).compare(fields)


class CpuReference:
    """What a call gives on the CPU, and how far another device's result may be from it."""

    @np.errstate(all="ignore")
    def __init__(self, call: Call, *, slack: float = _SLACK) -> None:
        self.call = call
        self.fields = _on_cpu(call)
        self.quantities = _quantities(call, self.fields)
        self.tolerances: dict[str, HostArray] = {}

        eps = float(np.finfo(call.arrays[0].dtype).eps)
        problem_axes = slice(1 if call.is_batch else 0, None)
        size = max(max(array.shape[problem_axes]) for array in call.arrays)
        perturbed_runs = _perturbed_quantities(call, eps)
        for name, quantity in self.quantities.items():
            if quantity.values.dtype.kind in "fc":
                perturbed = [] if quantity.is_noise else [run[name] for run in perturbed_runs]
                rounding = eps * quantity.scale + _sensitivity(quantity.values, perturbed)
                self.tolerances[name] = slack * size * rounding + quantity.allowance

    @np.errstate(all="ignore")
    def compare(self, found: Fields) -> None:
        """Raise `WrongResultError` unless these fields, which are on the host, agree."""
        for name, value in self.fields.items():
            _require_same_form(name, found[name], value)
        for name, quantity in _quantities(self.call, found).items():
            expected = self.quantities[name].values
            _require_close(name, quantity.values, expected, tolerance=self.tolerances.get(name, 0))


def _on_cpu(call: Call) -> Fields:
    return call.fields(np.asarray, on_failure="ignore")


def _is_array(value: object) -> bool:
    return isinstance(value, np.ndarray | np.generic)


def _require_same_form(name: str, found: object, expected: object) -> None:
    if _is_array(expected):
        found = _form(found)
        expected = _form(expected)
    require(found == expected, f"{name} is {found}, and on the CPU {expected}")


def _form(array: object) -> str:
    array = np.asarray(array)
    dtype = "integer" if array.dtype.kind == "i" else array.dtype  # some devices lack int64
    return f"{dtype} of shape {array.shape}"


def _quantities(call: Call, fields: Fields) -> Quantities:
    arrays = {name: np.asarray(value) for name, value in fields.items() if _is_array(value)}
    quantities = {name: normwise(array) for name, array in arrays.items()}
    return quantities | call.invariants(call.arrays, arrays)


def _perturbed_quantities(call: Call, eps: float) -> list[Quantities]:
    """Repeat the call on the CPU, with each entry of its arrays changed in the last places."""
    rng = np.random.default_rng(0)

    def perturbed(array: HostArray) -> HostArray:
        noise = rng.standard_normal(array.shape)
        if array.dtype.kind == "c":
            noise = noise + 1j * rng.standard_normal(array.shape)
        changed = array * (1 + _PERTURBATION_IN_EPS * eps * noise)
        return np.where(np.isfinite(array), changed, array).astype(array.dtype)

    runs = []
    for _ in range(_PERTURBED_RUNS if call.is_continuous else 0):
        nearby = call.on(*map(perturbed, call.arrays))
        runs.append(_quantities(nearby, _on_cpu(nearby)))
    return runs


def _sensitivity(values: HostArray, perturbed: list[Quantity]) -> HostArray:
    """Return each entry's largest finite change, among the runs that found the same structure."""
    largest = np.zeros(values.shape)
    for quantity in perturbed:
        if quantity.values.shape == values.shape:
            change = abs(quantity.values - values)
            largest = np.maximum(largest, np.where(np.isfinite(change), change, 0))
    return largest


def _require_close(
    name: str, found: HostArray, expected: HostArray, *, tolerance: HostArray | float
) -> None:
    agrees = found == expected
    if expected.dtype.kind in "fc":
        agrees |= np.isnan(found) & np.isnan(expected)
        agrees |= abs(found - expected) <= tolerance
    if np.all(agrees):
        return
    place = tuple(np.argwhere(~agrees)[0].tolist())
    allowed = np.broadcast_to(tolerance, expected.shape)[place]
    raise WrongResultError(
        f"{name}{list(place) or ''} is {found[place]!s}, and on the CPU {expected[place]!s} "
        f"(tolerance {allowed:.1e})"
    )
