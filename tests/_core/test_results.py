"""What every result does: compare by value, and say truly what failed."""

import copy
import dataclasses
import pickle

import numpy as np
import pytest

import polyspec as ps
from polyspec._core.status import report_failures
from tests.support.public_calls import CALLS, SEARCHES

RESULT_CLASSES = {
    item
    for item in (getattr(ps, name) for name in ps.__all__)
    if isinstance(item, type) and (dataclasses.is_dataclass(item) or issubclass(item, tuple))
}


def result_of(call, move=np.asarray):
    return call.function(*map(move, call.arrays), **call.options)


@pytest.fixture(scope="module")
def results():
    found = [*map(result_of, CALLS + SEARCHES), ps.precise_roots([-2, 0, 1], 30)]
    return {type(result): result for result in found}


def fields_of(result):
    return result._asdict() if isinstance(result, tuple) else vars(result)


def changed(value):
    if isinstance(value, list):
        return [*value, [1]]
    return np.asarray(value) == 0 if np.size(value) else 1


@pytest.mark.parametrize("kind", sorted(RESULT_CLASSES, key=str), ids=lambda kind: kind.__name__)
def test_results_compare_by_value(results, kind):
    result = results[kind]
    for same in (result, copy.deepcopy(result), pickle.loads(pickle.dumps(result))):
        assert (result == same) is True
        assert (result != same) is False
    for name, value in fields_of(result).items():
        other = kind(**fields_of(result) | {name: changed(value)})
        assert (result == other) is False, name
        assert (result != other) is True, name
    for stranger in (None, 0, "result", ps.balance(np.eye(5))):
        assert (result == stranger) is False


def test_failed_rows_and_other_libraries_compare_equal(backend):
    coeffs = np.array([[-2.0, 1], [np.nan, 1]])
    result = ps.find_roots(backend.asarray(coeffs), on_failure="ignore")
    assert result == backend.fetch(result)
    assert result != ps.find_roots(backend.asarray(coeffs[::-1]), on_failure="ignore")


def test_shapes_are_not_broadcast():
    assert ps.find_roots([-2, 1]) != ps.find_roots([[-2, 1]])


@pytest.mark.parametrize(
    "solve",
    [
        lambda: ps.smallest_degree([0.5, 0.51], None, 1.01),
        lambda: ps.eigvals(np.full((3, 3), np.nan)),
        lambda: ps.polyroots([0.0, 0.0]),
    ],
    ids=["kept", "matrix", "polynomial"],
)
def test_one_problem_is_not_counted_in_rows(solve):
    with pytest.warns(ps.PolyspecWarning, match=r"^[A-Z_]+: ") as caught:
        solve()
    assert "1 of 1" not in str(caught[0].message)


@pytest.mark.parametrize(
    ("codes", "opening"),
    [
        (["OK", "NONFINITE"], "1 of 2 rows failed. NONFINITE (1, first at [1])"),
        (["INACCURATE", "OK", "AMBIGUOUS"], "Check the results for 2 of 3 rows. AMBIGUOUS (1,"),
        (["UNREACHABLE", "UNSTABLE"], "1 of 2 rows failed. Check the results for 1 of 2 rows."),
    ],
)
def test_rows_that_keep_their_values_have_not_failed(codes, opening):
    with pytest.warns(ps.PolyspecWarning) as caught:
        report_failures(np.int8([ps.Status[code] for code in codes]), "warn")
    assert str(caught[0].message).startswith(opening)


def test_the_status_of_one_problem_can_be_looked_up():
    result = ps.find_roots(np.zeros(3), on_failure="ignore")
    assert ps.Status(result.status) is ps.Status.ZERO_POLYNOMIAL
    with pytest.raises(ValueError, match="not a valid Status"):
        ps.Status(np.array(99, np.int8))
