"""Badly scaled models, judged by exact determinants, through `polyeig` and on the host alone."""

import itertools

import numpy as np
import pytest
import scipy.linalg
import scipy.signal

import polyspec as ps
from polyspec._core.records import map_arrays
from polyspec._kernels import public_function
from polyspec.matpoly.eigenproblem.host.solver import solve_rows_on_host
from tests.matpoly import models
from tests.matpoly.measures import backward_error
from tests.matpoly.models import chain_matrix, exact_eigenvalues, relative_error
from tests.support.compare import EPS, assert_conjugate_symmetric


@public_function
def on_host(coeffs, vectors=False):
    return map_arrays(lambda rows: rows[0], solve_rows_on_host(coeffs[None], vectors=vectors))


@pytest.fixture(params=[ps.polyeig, on_host], ids=["polyeig", "host"])
def solve(request):
    return request.param


def assert_solved(result, expected, tolerance):
    assert result.status == ps.Status.OK
    assert relative_error(result.eigenvalues, np.asarray(expected)) <= tolerance


def test_the_zero_of_a_fast_plant(solve):
    plant = scipy.signal.tf2ss([1, 1e5], np.poly([-2e5, -3e5, -4e5, -5e5]))
    assert_solved(solve(models.system_pencil(*plant)), [-1e5], 4 * EPS)


def test_the_zeros_of_a_chain_of_three_masses(solve):
    K = np.array([[1.01e6, -1e6, 0], [-1e6, 1.01e8, -1e8], [0, -1e8, 1e8]])
    C = np.array([[2, -1, 0], [-1, 2, -1], [0, -1, 1]])
    assert_solved(solve(models.chain_plant(K, C, [0.01, 1, 100])), [-1e8, -1e6], 4 * EPS)


def test_every_such_chain_has_a_zero_for_each_link():
    links = list(itertools.product([1e4, 1e6, 1e8], repeat=3))
    masses = list(itertools.permutations([0.01, 1, 100]))
    C = chain_matrix([1, 1, 1])
    plants = [models.chain_plant(chain_matrix(k), C, m) for k in links for m in masses]
    expected = [sorted([-k[1], -k[2]]) + [np.inf] * 5 for k in links for _ in masses]
    np.testing.assert_allclose(ps.polyeig(plants).eigenvalues.real, expected, 8 * EPS)


@pytest.mark.parametrize("mass", [1e-12, 1e-17, 1e-30, 1e-200])
@pytest.mark.parametrize("damping", [0, 1])
def test_a_tiny_mass_beside_none_keeps_its_eigenvalues(solve, mass, damping):
    K = chain_matrix([1, 2, 3])
    coeffs = np.array([K, damping * chain_matrix([1, 1, 1]), np.diag([1, mass, 0])])
    assert_solved(solve(coeffs), exact_eigenvalues(coeffs), 1e-13)


@pytest.mark.parametrize(
    ("model", "count"),
    [
        (models.random_plant, 150),
        (models.random_chain_plant, 100),
        (models.random_parallel_plants, 30),
        (models.random_light_chain, 30),
        (models.random_sparse, 30),
    ],
)
def test_random_models(model, count):
    for seed in range(count):
        rng = np.random.default_rng(seed)
        coeffs = model(rng)
        expected = exact_eigenvalues(coeffs)
        if seed % 2:
            coeffs = models.in_other_units(coeffs, rng)
        result = (ps.polyeig if seed % 3 else on_host)(coeffs)
        assert_solved(result, expected, 1e-6)
        assert_conjugate_symmetric(result.eigenvalues)


@pytest.mark.parametrize("seed", range(8))
def test_an_eigenvalue_is_as_accurate_as_the_entries_allow(solve, seed):
    rng = np.random.default_rng(seed)
    coeffs = (models.random_light_chain if seed % 2 else models.random_sparse)(rng)
    expected = exact_eigenvalues(coeffs)
    change = 1e-13
    moved = map(exact_eigenvalues, coeffs * (1 + change * rng.normal(size=(4, *coeffs.shape))))
    condition = np.max([abs(z[:, None] - expected).min(axis=0) for z in moved], axis=0) / change
    values = solve(coeffs).eigenvalues
    errors = abs(values[:, None] - expected).min(axis=0)
    assert (errors <= 100 * len(values) * EPS * (condition + abs(expected))).all()


@pytest.mark.parametrize("seed", range(6))
def test_the_rigid_motion_of_a_graded_free_chain_is_exactly_zero(solve, seed):
    rng = np.random.default_rng(seed)
    K = chain_matrix([0, *np.round(models.log_uniform(rng, 1e2, 1e8, 4))])
    C = chain_matrix([seed % 2, *rng.integers(1, 100, 4)])
    coeffs = np.array([K, C, np.diag(models.log_uniform(rng, 1e-2, 1e2, 5))])
    result = solve(models.in_other_units(coeffs, rng))
    assert np.count_nonzero(result.eigenvalues == 0) == 2 - seed % 2
    assert_solved(result, exact_eigenvalues(coeffs), 1e-6)


@pytest.mark.parametrize("n", [4, 33])
@pytest.mark.parametrize("stiffness", [1e8, 1e10, 1e12])
def test_the_slow_mode_of_a_stiff_structure_on_a_soft_mount(solve, n, stiffness):
    rng = np.random.default_rng(0)
    K = chain_matrix([1, *stiffness * rng.uniform(0.1, 1, n - 1)])
    coeffs = np.array([K, -np.diag(rng.uniform(1, 2, n))])
    assert_solved(solve(coeffs), exact_eigenvalues(coeffs), 1e-7)


@pytest.mark.parametrize("seed", [44, 89, 151, 159])
def test_the_slow_modes_of_stiff_bodies_joined_by_soft_springs(solve, seed):
    """Rounding the entries would move these by up to a percent."""
    rng = np.random.default_rng(seed)
    n = rng.integers(3, 9)
    links = rng.choice([1, 1e10, 1e12], n) * rng.uniform(1, 2, n)
    coeffs = np.array([chain_matrix([1, *links[1:]]), -np.diag(rng.uniform(1, 2, n))])
    assert_solved(solve(coeffs), exact_eigenvalues(coeffs), 1e-7)


def test_the_slow_modes_of_a_large_stiff_structure():
    rng = np.random.default_rng(1)
    links = rng.choice([1, 1e10, 1e12], 36) * rng.uniform(1, 2, 36)
    coeffs = np.array([chain_matrix([1, *links[1:]]), -np.diag(rng.uniform(1, 2, 36))])
    # The slowest is not clearly simple: rounding the entries could move it by a tenth.
    expected = np.sort(exact_eigenvalues(coeffs))[1:]
    np.testing.assert_allclose(on_host(coeffs).eigenvalues[1:], expected, 1e-7)


@pytest.mark.parametrize("seed", range(6))
def test_vectors_are_accurate_in_every_entry(seed):
    rng = np.random.default_rng(seed)
    poles = models.stable_roots(rng, 6)
    A = scipy.linalg.companion(np.poly(poles).real)
    result = on_host(np.array([A, -np.eye(6)]), vectors=True)
    assert result.status == ps.Status.OK
    # The vector holds the powers of its eigenvalue, which span up to 25 decades.
    ratios = result.right[:-1] / result.right[1:]
    np.testing.assert_allclose(ratios, np.tile(result.eigenvalues, (5, 1)), 1e-10)


@pytest.mark.parametrize("unit", [1, 1j])
def test_an_invertible_integer_matrix_has_no_eigenvalue_zero(unit):
    # The determinant is 1, though a change of eps in each entry would make it 0.
    result = ps.polyeig(unit * ps.gallery.frank(25), -1, on_failure="ignore")
    assert np.count_nonzero(result.eigenvalues) == 25
    largest = abs(np.linalg.eigvals(ps.gallery.frank(25))).max()
    assert abs(result.eigenvalues).max() == pytest.approx(largest, 1e-13)


@pytest.mark.parametrize("seed", range(20))
def test_a_sparse_singular_pencil_is_flagged(seed):
    rng = np.random.default_rng(seed)
    left = rng.integers(-2, 3, (2, 9, 8)) * (rng.random((2, 9, 8)) < 0.3)
    right = rng.integers(-2, 3, (8, 9)) * (rng.random((8, 9)) < 0.5)
    coeffs = models.in_other_units(left @ right, rng)
    assert on_host(coeffs).status == ps.Status.SINGULAR_POLYNOMIAL


def test_eigenvalues_beyond_the_range_of_a_linearisation(solve):
    coeffs = np.array([[[1e-150, 1], [0.5, 1e150]], [[1e100, 0], [0, 1e-100]]])
    result = solve(coeffs, vectors=True)
    assert result.status == ps.Status.OK
    np.testing.assert_allclose(result.eigenvalues, [-1e250, -0.5e-250], 8 * EPS)
    assert backward_error(coeffs, result.eigenvalues) <= 10
