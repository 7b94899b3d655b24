"""The GPU's root finder, which iterates in single precision and sets hard rows aside."""

import numpy as np
import pytest
from numpy.polynomial.polynomial import polyfromroots, polymul

import polyspec as ps
from polyspec._core.host import to_host
from polyspec._kernels import Acceptance, launcher_for
from polyspec._kernels.constants import LARGEST_THREAD_DEGREE, LARGEST_WARP_DEGREE, WARP_THREADS
from tests.support import exact, families, gpu_simulator
from tests.support.compare import assert_same_bits, gaussian, paired_with

pytestmark = pytest.mark.cuda

EPS = np.finfo(float).eps

ENDS_OF_LAYOUTS = [3, 4, 5, LARGEST_THREAD_DEGREE, LARGEST_THREAD_DEGREE + 1, 65]
"""The last takes a warp three rounds."""

each_precision = pytest.mark.parametrize("dtype", [np.float64, np.complex128])


def with_multiple_root(n, multiplicity, rng):
    repeated = polyfromroots([rng.standard_normal()] * multiplicity)
    return polymul(repeated, rng.standard_normal(n - multiplicity + 1))


def mixed_batch(n, count, dtype=float):
    """Gaussian rows, among which are clusters, an exact multiple root and a very wide range."""
    rng = np.random.default_rng(n)
    coeffs = rng.standard_normal((count, n + 1))
    coeffs[1] = with_multiple_root(n, 2, rng)
    coeffs[2] = with_multiple_root(n, 3, rng)
    coeffs[-2] = polymul([1, 3, 3, 1], rng.choice([-1.0, 1.0], n - 2))
    coeffs[-1] = families.magnitudes(n, 100)(rng)
    return coeffs * np.exp(0.3j * np.arange(n + 1)) if dtype is np.complex128 else coeffs


def solve(backend, coeffs, starts=None):
    """Return what the kernel itself reports."""
    on_device = backend.asarray(coeffs)
    tolerance = 8 * (coeffs.shape[1] - 1) * EPS
    found = launcher_for(on_device).roots(
        on_device,
        starts=backend.asarray(starts),
        acceptance=Acceptance.MINMAX,
        tolerance=tolerance,
        workers=1,
    )
    return type(found)(*map(to_host, found))


def assert_guarantee(coeffs, roots):
    n = coeffs.shape[1] - 1
    for row, row_roots in zip(coeffs, roots, strict=True):
        assert exact.backward_error(row, row_roots) <= 10 * n * np.finfo(coeffs.dtype).eps
    if not np.iscomplexobj(coeffs):
        np.testing.assert_array_equal(np.sort(roots.conj()), roots)


def hard_slots(backend, coeffs):
    """Count the FP64 slots of the second launch."""
    on_device = backend.asarray(coeffs)
    _, cost = gpu_simulator.measure(lambda: ps.polyroots(on_device))
    (slots,) = (slots.fp64 for name, slots in cost.by_kernel.items() if name.endswith("-hard"))
    return slots


@pytest.mark.parametrize("name", families.FAMILIES)
def test_the_guarantee_holds_on_the_hard_families(backend, name):
    count = 4 if name == "gaussian 100" else 12
    coeffs = families.draw_batch(families.FAMILIES[name], count)
    assert_guarantee(coeffs, backend.polyroots(coeffs))


@pytest.mark.parametrize("name", families.SINGLE_FAMILIES)
def test_the_guarantee_holds_in_single_precision(backend, name):
    coeffs = families.to_single(families.draw_batch(families.SINGLE_FAMILIES[name], 4))
    assert_guarantee(coeffs, backend.polyroots(coeffs))


@pytest.mark.sanitize
@each_precision
@pytest.mark.parametrize("n", ENDS_OF_LAYOUTS)
def test_the_check_measures_the_true_error(backend, n, dtype):
    coeffs = mixed_batch(n, 7, dtype)
    found = solve(backend, coeffs)
    assert not found.status.any()
    assert_guarantee(coeffs, found.roots)
    true_errors = list(map(exact.backward_error, coeffs, found.roots))
    np.testing.assert_allclose(found.backward_error, true_errors, rtol=1e-4, atol=1e-4 * EPS)


def test_the_check_reorders_the_roots_where_their_product_would_grow(backend, machine):
    """The kernel takes its starts at a stride of 61, which these undo to leave them sorted."""
    n = 100
    coeffs = gaussian((1, n + 1))
    starts = np.empty((1, n), complex)
    starts[:, np.arange(n) * 61 % n] = ps.polyroots(coeffs)
    found, cost = gpu_simulator.measure(lambda: solve(backend, coeffs, starts))
    _, usual_cost = gpu_simulator.measure(lambda: solve(backend, coeffs))
    assert 2 * usual_cost.fp64_slots < cost.fp64_slots < 4 * usual_cost.fp64_slots
    true_error = exact.backward_error(coeffs[0], found.roots[0])
    assert found.backward_error[0] == pytest.approx(true_error, rel=1e-4, abs=0)


@each_precision
@pytest.mark.parametrize("n", [10, 40])
@pytest.mark.parametrize("bunched_starts", [False, True])
def test_easy_roots_are_as_accurate_as_the_cpus(backend, n, dtype, bunched_starts):
    """Iterates that start together take short steps, which must not pass for convergence."""
    coeffs = gaussian((16, n + 1), dtype)
    expected = ps.find_roots(coeffs)
    starts = np.repeat(expected.roots[:, :1], n, axis=1) if bunched_starts else None
    found = np.array(list(map(paired_with, solve(backend, coeffs, starts).roots, expected.roots)))
    allowed = 4 * EPS * (1 + expected.condition) * abs(expected.roots)
    assert (abs(found - expected.roots) <= allowed).all()


@pytest.mark.sanitize
@each_precision
def test_a_block_takes_over_from_a_warp(backend, dtype):
    coeffs = mixed_batch(LARGEST_WARP_DEGREE + 1, 5, dtype)[:2]
    found = solve(backend, coeffs)
    assert not found.status.any()
    true_errors = ps.backward_error(coeffs, found.roots)
    np.testing.assert_allclose(found.backward_error, true_errors, rtol=1e-4)


@pytest.mark.parametrize("n", [4, 7, 40])
def test_a_row_does_not_depend_on_its_place_in_either_launch(backend, n):
    coeffs = mixed_batch(n, WARP_THREADS + 3 if n <= LARGEST_THREAD_DEGREE else 6)
    together = backend.polyroots(coeffs)
    assert_same_bits(backend.polyroots(coeffs[::-1])[::-1], together)
    for row in (0, 1, -2, -1):
        assert_same_bits(backend.polyroots(coeffs[row]), together[row])


@pytest.mark.parametrize("n", [10, 40])
@pytest.mark.parametrize(("root_bits", "row_bits"), [(0, 1000), (0, -1000), (20, -400), (-20, 400)])
def test_units_change_neither_the_roots_nor_the_launch(backend, machine, n, root_bits, row_bits):
    coeffs = gaussian((3, n + 1))
    coeffs[:, [0, -1]] = 1.5
    rescaled = np.ldexp(coeffs, row_bits + root_bits * np.arange(n + 1))
    assert_same_bits(backend.polyroots(rescaled) * 2.0**root_bits, backend.polyroots(coeffs))
    assert hard_slots(backend, rescaled) == 0


@pytest.mark.parametrize("n", [4, 10, 40])
def test_only_hard_rows_reach_the_second_launch(backend, machine, n):
    coeffs = mixed_batch(n, 7)
    assert hard_slots(backend, coeffs[3:5]) == 0
    assert hard_slots(backend, coeffs[1:5]) == hard_slots(backend, coeffs[1:3]) > 0


@pytest.mark.parametrize("n", [10, LARGEST_THREAD_DEGREE, 40])
def test_good_starts_save_sweeps_and_bad_ones_do_no_harm(backend, machine, n):
    coeffs = gaussian((4, n + 1))

    def cost_from(starts):
        found, cost = gpu_simulator.measure(lambda: solve(backend, coeffs, starts))
        assert_guarantee(coeffs, found.roots)
        return cost

    cold = cost_from(None)
    warm = cost_from(ps.polyroots(coeffs))
    assert warm.slots < 0.7 * cold.slots
    assert warm.fp64_slots < 1.2 * cold.fp64_slots
    bad_starts = np.array([0, 1, np.nan, 1e300], complex)
    cost_from(np.repeat(bad_starts[:, None], n, axis=1))


@pytest.mark.sanitize
@pytest.mark.parametrize("dtype", [np.float64, np.complex128, np.float32])
@pytest.mark.parametrize("n", [4, 6, 33])
def test_no_input_gets_a_wrong_answer(backend, n, dtype):
    coeffs = families.adversarial((64 if n < 10 else 12, n + 1), dtype, seed=n)
    found = backend.find_roots(coeffs, on_failure="ignore")
    np.testing.assert_array_equal(found.status, ps.find_roots(coeffs, on_failure="ignore").status)
    solved = found.status == ps.Status.OK
    assert np.isnan(found.backward_error[~solved]).all()
    errors = ps.backward_error(coeffs[solved], found.roots[solved])
    assert (errors <= 10 * n * np.finfo(dtype).eps).all()
