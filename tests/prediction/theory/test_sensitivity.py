import functools
import itertools
import math

import numpy as np
import pytest
import scipy.linalg
from numpy.testing import assert_allclose, assert_array_equal

import polyspec as ps
from tests.support import paper_tables as tables
from tests.support.compare import DTYPES, gaussian
from tests.support.systems import krylov, random_systems, real_system

MINI_MAST = ps.gallery.mini_mast()


@functools.cache
def cases():
    return [(*system, ps.pole_sensitivity(*system)) for system in random_systems(150)]


def assert_at_most(*values):
    for lower, upper in itertools.pairwise(values):
        assert np.all(lower <= upper * (1 + 1e-8) + 1e-12)


def projected(poles, left, degree):
    K, q = krylov(poles, left, degree), left.shape[1]
    solution = np.linalg.pinv(K) @ (poles[:, None] ** degree * left)
    V = scipy.linalg.orth(K.conj().T)
    return V.conj().T @ np.hstack([np.eye(degree * q)[:, q:], solution]) @ V


def conditions(K):
    """(50), which no scaling of the rows of K changes."""
    K = K / np.linalg.norm(K, axis=1, keepdims=True)
    return np.linalg.norm(np.linalg.pinv(K), axis=0)


def smith_bound(poles, departure_squared):
    """(41)."""
    n = len(poles)
    separations = np.sort(abs(poles[:, None] - poles))[:, 1]
    return (1 + departure_squared / ((n - 1) * separations**2)) ** ((n - 1) / 2)


def corollary_4_4(poles):
    """The bound as it is printed."""
    n, squares = len(poles), abs(poles) ** 2
    worst = smith_bound(poles, n - 1 + squares.prod() - squares.sum()).max()
    eta = n * worst * np.sqrt((1 - squares.min()) / (1 - squares.max())) - n + 2
    return (eta + np.sqrt(eta**2 - 4)) / 2


def limit_gramian(poles, left):
    return left @ left.conj().T / (1 - np.outer(poles, poles.conj()))


def test_the_table_of_modes():
    assert_allclose(abs(MINI_MAST[:5]), tables.MINI_MAST_MODULI, atol=1e-5, rtol=0)
    gaps = np.sort(abs(MINI_MAST[:5, None] - MINI_MAST))[:, 1]
    assert_allclose(gaps, tables.MINI_MAST_SEPARATIONS, atol=1e-5, rtol=0)


@pytest.mark.parametrize("degree", tables.MINI_MAST_CONDITIONS)
def test_the_published_conditions(backend, degree):
    expected, last_place = tables.MINI_MAST_CONDITIONS[degree]
    found = backend.pole_sensitivity(MINI_MAST, None, degree).condition
    assert_allclose(found[:3], expected[:3], atol=last_place, rtol=0)
    assert_allclose(found[3:5], expected[3:], rtol=3e-3)


@pytest.mark.parametrize("degree", tables.MINI_MAST_DEPARTURES)
def test_the_published_departures(degree):
    found = ps.pole_sensitivity(MINI_MAST, None, degree).departure_squared
    assert_allclose(found, *tables.MINI_MAST_DEPARTURES[degree])


def test_the_gramian_is_not_inverted():
    """Which would cost 5%. The value is from an independent computation."""
    assert_allclose(ps.pole_sensitivity(MINI_MAST, None, 10).condition[3], 31107709.42, rtol=1e-6)


def test_a_second_input_of_our_own_cures_the_mini_mast():
    _, left = real_system(MINI_MAST, 1, 2)
    result = ps.pole_sensitivity(MINI_MAST, left, 10)
    assert_allclose(result.condition, conditions(krylov(MINI_MAST, left, 10)), 1e-9)
    assert_allclose(result.single_input_condition[3], 31107709.42, 1e-6)
    squared_norm = np.linalg.norm(projected(MINI_MAST, left, 10)) ** 2
    assert_allclose(result.departure_squared, squared_norm - np.linalg.norm(MINI_MAST) ** 2, 1e-9)
    assert result.condition.max() < 100 < 3e7 < result.single_input_condition.max()
    assert result.departure_squared < 10


def test_the_measures_are_those_of_the_projected_companion():
    """(18), (39), (40), (49), (50) and Lemma 4.1."""
    for poles, left, degree, result in cases():
        C, K = projected(poles, left, degree), krylov(poles, left, degree)
        values, lefts, rights = scipy.linalg.eig(C, left=True)
        wilkinson = 1 / abs(np.sum(lefts.conj() * rights, axis=0))
        assert_allclose(result.condition, wilkinson[abs(values - poles[:, None]).argmin(1)], 1e-9)
        assert_allclose(result.singular_values, scipy.linalg.svdvals(C), 1e-9)
        departure = np.linalg.norm(C) ** 2 - np.linalg.norm(poles) ** 2
        assert_allclose(result.departure_squared, departure, 1e-9, 1e-12)
        assert_allclose(result.gramian, K @ K.conj().T, atol=1e-12)
        assert_allclose(result.gramian_condition, np.linalg.cond(K) ** 2, 1e-9)
        first, last = (np.linalg.pinv(K) @ (poles[:, None] ** k * left) for k in (0, degree))
        squares = len(poles) + np.linalg.norm(last) ** 2 - np.linalg.norm(first) ** 2
        assert_allclose(np.sum(result.singular_values**2), squares, 1e-9)
        expected = 1 - np.linalg.norm(first, 2) ** 2, 1 + np.linalg.norm(last, 2) ** 2
        assert_allclose(result.singular_value_bounds**2, expected, 1e-9, 1e-9)


def test_theorem_2_3():
    for poles, left, _, result in cases():
        (n, q), values = left.shape, result.singular_values
        if 2 * q <= n:
            assert_at_most(values[n - q :], 1, values[:q])
            assert_allclose(values[q : n - q], 1, 1e-9)
        assert_allclose(values.prod(), abs(poles).prod(), 1e-9)


def test_one_input_is_the_worst():
    """Theorems 2.4, 4.2 (b) and (c), and 4.3."""
    for poles, left, degree, result in cases():
        single = ps.pole_sensitivity(poles, 5 * left[:, 0], degree)
        assert_allclose(result.single_input_condition, single.condition, 1e-9)
        assert_allclose(result.single_input_singular_values, single.singular_values[[-1, 0]], 1e-9)
        assert_allclose(result.single_input_gramian_condition, single.gramian_condition, 1e-9)
        assert_at_most(
            single.singular_values[-1], result.singular_values, single.singular_values[0]
        )
        assert_at_most(1, result.condition, single.condition)
        assert_at_most(result.gramian_condition, single.gramian_condition)


def test_theorem_4_3_can_be_an_equality():
    result = ps.pole_sensitivity([1, 1j, -1, -1j], gaussian((4, 2)), 4)
    assert_allclose([result.gramian_condition, result.single_input_gramian_condition], 1, 1e-14)


def test_corollary_2_5():
    for poles, left, degree, result in cases():
        values, (lower, upper) = result.singular_values, result.singular_value_bounds
        later = ps.pole_sensitivity(poles, left, degree + 1).singular_value_bounds
        assert_at_most(lower, values, upper)
        assert_at_most(lower, *later, upper)
        assert_at_most(values[0] / values[-1], result.companion_condition_bound)
        assert result.companion_condition_bound == (upper / lower if lower else np.inf)
    assert ps.pole_sensitivity(MINI_MAST, None, 10).companion_condition_bound == np.inf


def test_theorem_3_1():
    for poles, left, degree, result in cases():
        (n, q), (lower, upper) = left.shape, result.departure_bounds
        assert_at_most(lower, result.departure_squared, upper)
        if 1 < q <= n / 2:
            a, *_, b = single = scipy.linalg.svdvals(projected(poles, np.ones((n, 1)), degree))
            s = result.singular_values
            ratios = [s[0] / a, *s[1:-1], s[-1] / b]
            spread = max(ratios) / min(ratios)
            rho = (1 - (s[0] / a) ** 2) * (a**2 - 1) + ((s[-1] / b) ** 2 - 1) * (1 - b**2)
            printed = q / 2 * (spread + 1 / spread) ** 2 - rho - 2 * q + single @ single
            assert_allclose(upper, printed - np.linalg.norm(poles) ** 2, 1e-8)
            printed_lower = single @ single - rho - np.linalg.norm(poles) ** 2
            assert_allclose(lower, max(printed_lower, 0), 1e-8)


def test_smith_and_theorem_4_2_d():
    for poles, left, degree, result in cases():
        assert_at_most(result.condition, result.smith_bound)
        C = projected(poles, left, degree)
        departure = np.linalg.norm(C) ** 2 - np.linalg.norm(poles) ** 2
        assert_allclose(result.smith_bound, smith_bound(poles, departure), 1e-8)
        assert_at_most(result.single_input_condition, result.condition_bound)
        n, squares = len(poles), abs(poles) ** 2
        least = np.linalg.pinv(np.vander(poles, degree)) @ poles**degree
        departure = n - 1 + np.linalg.norm(least) ** 2 + squares.prod() - squares.sum()
        assert_allclose(result.condition_bound, smith_bound(poles, departure), 1e-8)


def test_the_limits():
    """Lemma 2.6, and Corollaries 2.7 and 4.4 as corrected."""
    for poles, left, *_ in cases()[:60]:
        limit = ps.pole_sensitivity(poles, left, math.inf)
        gramian = limit_gramian(poles, left)
        assert_allclose(limit.gramian, gramian, atol=1e-11)
        assert limit.singular_value_bounds[1] == 1
        ratio = limit.singular_values[0] / limit.singular_values[-1]
        assert_at_most(ratio, limit.limit_companion_condition_bound)
        assert left.shape[1] > 1 or ratio == pytest.approx(limit.limit_companion_condition_bound)
        assert_at_most(np.linalg.cond(gramian), limit.limit_gramian_condition_bound)
        assert_allclose(limit.limit_companion_condition_bound, 1 / abs(poles).prod(), 1e-13)
        assert_allclose(limit.limit_gramian_condition_bound, corollary_4_4(poles) ** 2, 1e-9)


def test_what_is_false_as_printed():
    limit = ps.pole_sensitivity([0.5, -0.5], None, math.inf)
    assert_allclose([limit.gramian_condition, limit.limit_gramian_condition_bound], 2**2, 1e-14)
    early = ps.pole_sensitivity([0.5, 0.25], None, 2)
    ratio = early.singular_values[0] / early.singular_values[1]
    assert_allclose(ratio, np.linalg.cond([[0, -1 / 8], [1, 3 / 4]]), 1e-13)
    assert ratio > 12
    assert early.limit_companion_condition_bound == 8


def test_bounds_whose_hypotheses_fail():
    result = ps.pole_sensitivity([0.5, 0.5, 1, 0], gaussian((4, 2)), 3)
    assert np.isfinite(result.condition).all()
    assert not any(np.isnan(field).any() for field in vars(result).values())
    assert_array_equal(result.departure_bounds, [0, np.inf])
    assert np.isinf([*result.condition_bound, result.limit_gramian_condition_bound]).all()
    lone = ps.pole_sensitivity([0.5j], None, 7)
    assert_allclose([*lone.condition, *lone.singular_values, *lone.condition_bound], [1, 0.5, 1])


def test_statuses():
    poles = [[0.5, 1], [0.5, 0.5], [0.5, 0.5 + 1e-14], [np.inf, 0], [0.5, -0.5]]
    result = ps.pole_sensitivity(poles, None, math.inf, on_failure="ignore")
    names = [ps.Status(code).name for code in result.status]
    assert names == ["UNSTABLE", "DEPENDENT_MODES", "INACCURATE", "NONFINITE", "OK"]
    assert_array_equal(np.isnan(result.condition[:, 0]), [1, 1, 0, 1, 0])
    assert ps.pole_sensitivity(np.zeros((0, 3)), None, 3).gramian.shape == (0, 3, 3)


@pytest.mark.parametrize("dtype", DTYPES)
def test_rows_are_independent(dtype):
    poles, left = gaussian((7, 3), dtype) / 3, gaussian((7, 3, 2), dtype)
    batch, alone = ps.pole_sensitivity(poles, left, 9), ps.pole_sensitivity(poles[4], left[4], 9)
    assert batch.condition.dtype == np.finfo(dtype).dtype
    for name, value in vars(alone).items():
        assert_array_equal(getattr(batch, name)[4], value)


@pytest.mark.parametrize("wanted", [1.02, 1.3, 4])
def test_the_smallest_degree_is_the_first(wanted):
    poles = np.exp(1j * np.array([[0, 0.5, 2], [0, 0.011, 3], [1, 2, 4]]))
    choice = ps.smallest_degree(poles, None, wanted)
    for row, degree, condition in zip(poles, choice.degree, choice.condition, strict=True):
        worst = [conditions(np.vander(row, m)).max() for m in range(3, degree + 1)]
        assert worst[-1] <= wanted < min(worst[:-1], default=np.inf)
        assert_allclose(condition, worst[-1], 1e-10)


def test_degrees_that_cannot_be_reached():
    assert ps.smallest_degree([1, 1j, -1, -1j], None, 1).degree == 4
    with pytest.warns(ps.PolyspecWarning, match="NONFINITE.*DEPENDENT_MODES.*UNREACHABLE"):
        choice = ps.smallest_degree([[1, 0.999], [1, 1], [np.nan, 1]], None, 2, max_degree=300)
    assert_array_equal(choice.degree, [300, 0, 0])
    assert_allclose(choice.condition[0], conditions(np.vander([1, 0.999], 300)).max(), 1e-10)
    with pytest.raises(ValueError, match="at least 1"):
        ps.smallest_degree([0.5], None, 0.5)


@pytest.mark.parametrize("dtype", [float, complex])
def test_the_gramian_of_a_system(dtype):
    A, B = gaussian((40, 4, 4), dtype), gaussian((40, 4, 2), dtype, seed=1)
    A *= 0.95 / abs(np.linalg.eigvals(A)).max(axis=1)[:, None, None]
    result = ps.gramian_condition(A, B)
    for k in range(len(A)):
        gramian = scipy.linalg.solve_discrete_lyapunov(A[k], B[k] @ B[k].conj().T)
        assert_allclose(result.condition[k], np.linalg.cond(gramian), 1e-8)
        poles, eigenvectors = np.linalg.eig(A[k])
        left = np.linalg.solve(eigenvectors, B[k])
        lengths = np.linalg.norm(left, axis=1)
        modal_gramian = limit_gramian(poles, left / lengths[:, None])
        assert_allclose(result.modal_condition[k], np.linalg.cond(modal_gramian), 1e-8)
        estimate = corollary_4_4(poles) ** 2
        assert_allclose(result.estimate[k], estimate, 1e-8)
        basis_condition = np.linalg.cond(eigenvectors * lengths)
        assert_allclose(result.bound[k], estimate * basis_condition**2, 1e-8)
    assert_at_most(result.modal_condition, result.estimate)
    assert_at_most(result.condition, result.bound)


def test_systems_without_a_modal_estimate():
    A = [[[0.5, 1], [0, 0.5]], [[0.5, 0], [0, 0.2]], [[1, 1], [0, 0]]]
    result = ps.gramian_condition(A, [[0], [1]], on_failure="ignore")
    assert [ps.Status(code).name for code in result.status] == ["OK", "DEPENDENT_MODES", "UNSTABLE"]
    gramian = scipy.linalg.solve_discrete_lyapunov(A[0], np.diag([0, 1]))
    assert_allclose(result.condition[0], np.linalg.cond(gramian))
    assert result.estimate[0] == result.bound[0] == np.inf
    with pytest.raises(ValueError, match=r"B must have shape \(..., 2, q\)"):
        ps.gramian_condition(A, np.ones((3, 1)))


def test_no_undamped_system_has_a_limit():
    angles = np.linspace(0.1, 3, 100)
    poles, (c, s) = np.exp(np.outer(angles, [1j, -1j])), (np.cos(angles), np.sin(angles))
    rotations = np.moveaxis([[c, -s], [s, c]], 2, 0)
    for result in (
        ps.pole_sensitivity(poles, None, math.inf, on_failure="ignore"),
        ps.pole_sensitivity(np.complex64(poles), None, math.inf, on_failure="ignore"),
        ps.gramian_condition(rotations, [1, 0], on_failure="ignore"),
    ):
        assert_array_equal(result.status, ps.Status.UNSTABLE)


def test_growing_poles():
    poles, left = np.array([1.5j, 0.5, -1.1]), gaussian((3, 2))
    result, C = ps.pole_sensitivity(poles, left, 9), projected(poles, left, 9)
    K = krylov(poles, left / np.linalg.norm(left, axis=1, keepdims=True), 9)
    assert_allclose(result.singular_values, scipy.linalg.svdvals(C), 1e-12)
    assert_allclose(result.gramian, K @ K.conj().T, 1e-11)
    assert_allclose(result.gramian_condition, np.linalg.cond(K) ** 2, 1e-11)
    far = ps.pole_sensitivity([1.5j, 0.5], None, 10**15)
    assert_allclose([*far.condition, *far.singular_values], [1, 1, 1.5, 0.5])
    assert far.gramian_condition == np.inf


def test_the_smallest_degree_past_the_overflow_of_a_growing_pole():
    close = np.exp([1j, 1.001j])
    degree = int(ps.smallest_degree([1.5, *close], None, 2).degree)
    assert degree > math.log(np.finfo(float).max, 1.5)

    def worst(m):
        growing_over_its_last_power = 1.5 ** np.arange(0, -m, -1)
        return conditions(np.vstack([growing_over_its_last_power, np.vander(close, m)])).max()

    assert worst(degree) <= 2 < worst(degree - 1)


def test_the_condition_bound_holds_beside_a_huge_pole(backend):
    poles = np.array([[0.01, 0, 10.0**decade] for decade in range(1, 21)])
    result = backend.pole_sensitivity(poles, None, 6)
    assert (result.condition <= result.condition_bound).all()
