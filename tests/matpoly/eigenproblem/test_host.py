"""The host route's steps, and its large problems."""

import itertools

import numpy as np
import pytest
import scipy.linalg

import polyspec as ps
from polyspec._core.namespaces import ignore_float_errors
from polyspec.matpoly.eigenproblem.host import assignment, ends, irreducible, pointwise
from polyspec.matpoly.eigenproblem.host.extended import accurate_newton_steps
from polyspec.matpoly.eigenproblem.host.polynomial import HostPolynomial
from polyspec.matpoly.eigenproblem.host.probes import is_complete
from tests.matpoly import models
from tests.matpoly.eigenproblem.test_engineering import assert_solved, on_host
from tests.matpoly.measures import backward_error, condition, weights
from tests.support.compare import EPS, assert_conjugate_symmetric, gaussian

N = 40


@pytest.fixture
def factorised(monkeypatch):
    """The numbers of points at which P(z) is factorised, call by call."""
    counts = []
    invert = pointwise.invert_each

    def counting(matrices):
        counts.append(len(matrices))
        return invert(matrices)

    monkeypatch.setattr(pointwise, "invert_each", counting)
    return counts


def large_problems():
    """Quadratics, each with its number of infinite eigenvalues."""
    K, C, M = gaussian((3, N, N))
    has_mass = np.arange(N)[:, None] % 4 > 0
    stiffness, damping, masses = models.random_chain(np.random.default_rng(0), N)
    return {
        "gaussian": ([K, C, M], 0),
        "complex": (gaussian((3, N, N), complex), 0),
        "single": (np.float32([K, C, M]), 0),
        "heavily damped": ([K, 1e12 * C, M], 0),
        "massless": ([K, C, M * has_mass], N // 4),
        "massless and undamped": ([K, C * has_mass, M * has_mass], N // 2),
        "mass of half rank": ([K, C, M[:, ::2] @ M[:, ::2].T], N // 2),
        "graded chain": ([stiffness, damping, np.diag(masses)], 0),
        "uncoupled": ([K, C, M] * np.kron(np.eye(N // 2), np.ones((2, 2))), 0),
    }


@pytest.mark.parametrize("name", large_problems())
def test_a_large_problem_is_measured_without_a_factorisation_for_each_eigenvalue(name, factorised):
    coeffs, infinite = large_problems()[name]
    coeffs = np.array(coeffs)
    eps = np.finfo(coeffs.dtype).eps
    values = on_host(coeffs).eigenvalues
    if name == "uncoupled":  # its blocks are small, and then only the vectors are counted
        factorised[:] = [-sum(factorised)]
    else:
        factorised.clear()
    result = on_host(coeffs, vectors=True)
    assert sum(factorised) < N
    assert result.status == ps.Status.OK
    np.testing.assert_array_equal(result.eigenvalues, values)
    assert np.count_nonzero(values == np.inf) == infinite
    if np.isrealobj(coeffs):
        assert_conjugate_symmetric(values)

    coeffs = coeffs.astype(complex)
    for k, z in list(enumerate(values.astype(complex)))[::5]:
        value = np.tensordot(weights(coeffs, z), coeffs, 1)
        residuals = [value @ result.right[:, k], result.left[:, k].conj() @ value]
        residual = np.linalg.norm(residuals, axis=1).max()
        assert residual == pytest.approx(result.backward_error[k], abs=float(4 * eps))
        assert residual <= 10 * 2 * N * eps
        if name in ("gaussian", "complex"):
            assert result.condition[k] == pytest.approx(condition(coeffs, z), 1e-6)


def test_a_large_graded_chain_with_light_masses():
    rng = np.random.default_rng(0)
    K, C, masses = models.random_chain(rng, irreducible.LARGE_SIZE)
    coeffs = np.array([K, C, np.diag(masses * rng.choice([1, 0, 1e-12, 1e-24], len(masses)))])
    result = on_host(models.in_other_units(coeffs, rng))
    assert_solved(result, models.exact_eigenvalues(coeffs), 1e-8)


def test_a_large_problem_has_independent_vectors():
    line = 2 * np.eye(6) - np.eye(6, k=1) - np.eye(6, k=-1)
    membrane = np.kron(line, np.eye(6)) + np.kron(np.eye(6), line)
    result = on_host(np.array([membrane, -np.eye(36)]), vectors=True)
    along_line = 4 * np.sin(np.arange(1, 7) * np.pi / 14) ** 2
    assert_solved(result, np.add.outer(along_line, along_line).ravel(), 36 * EPS)
    for vectors in (result.right, result.left):
        np.testing.assert_allclose(vectors.conj().T @ vectors, np.eye(36), atol=1e-12)


@pytest.mark.parametrize("dtype", [float, complex])
def test_aberth_alone_finds_every_eigenvalue_if_qz_fails(monkeypatch, dtype):
    coeffs = gaussian((3, 4, 4), dtype) * np.reshape([1, 1e9, 1], (3, 1, 1))
    expected = ps.polyeig(coeffs).eigenvalues
    monkeypatch.setattr(irreducible.Pencil, "eigenvalues", lambda pencil: None)
    assert_solved(on_host(coeffs), expected, 1e-12)


def test_an_eigenvalue_found_twice_is_noticed_and_mended(monkeypatch):
    A = gaussian((5, 5))
    A = A + A.T
    expected = np.linalg.eigvalsh(A)
    run_qz = irreducible.Pencil.eigenvalues
    monkeypatch.setattr(irreducible.Pencil, "eigenvalues", lambda p: run_qz(p)[[0, 0, 2, 3, 4]])
    assert_solved(on_host(np.array([A, -np.eye(5)])), expected, 1e-13)


def test_a_wrong_rank_decision_is_flagged_and_costs_no_eigenvalue(monkeypatch):
    monkeypatch.setattr(ends, "count_by_elimination", lambda coeffs, eps: 2)
    result = on_host(np.array([models.chain_matrix([0, 1, 1]), -np.eye(3)]))
    assert result.status == ps.Status.INACCURATE
    np.testing.assert_allclose(result.eigenvalues, [0, 1, 3], atol=16 * EPS)


@pytest.mark.parametrize("largest", [1e3, 1e8])
@ignore_float_errors
def test_the_probes_notice_an_eigenvalue_lost_to_infinity(largest):
    rotation = np.linalg.qr(gaussian((3, 3)))[0]
    polynomial = HostPolynomial(rotation @ [np.eye(3), np.diag([1, 0.5, 1 / largest])] @ rotation.T)
    pairs = pointwise.PointwiseSolver(polynomial).eigenpairs(np.array([-1, -2, -largest]) + 0j)
    options = {"zeros": 0, "log_scale": 0, "cancels": (False, True), "eps": EPS}
    assert is_complete(polynomial, pairs, **options)
    assert not is_complete(polynomial, pairs.take([0, 1]), **options)


@pytest.mark.parametrize("seed", range(10))
def test_the_scaling_proves_its_assignment_optimal(seed):
    rng = np.random.default_rng(seed)
    logs = np.where(rng.random((5, 5)) < 0.4, rng.integers(-50, 50, (5, 5)), -np.inf)
    logs[np.arange(5), rng.permutation(5)] = rng.integers(-50, 50, 5)
    largest = max(logs[range(5), columns].sum() for columns in itertools.permutations(range(5)))
    scaling = assignment.assignment_scaling(logs)
    assert (logs + scaling.entries).max() <= 1e-12
    assert scaling.rows.sum() + scaling.columns.sum() == pytest.approx(-largest)


def test_the_scaling_undoes_a_change_of_units():
    rng = np.random.default_rng(0)
    logs = assignment.log_moduli(models.chain_matrix(models.log_uniform(rng, 1, 1e8, 7)))
    rescaled = logs + rng.integers(-99, 99, (7, 1)) + rng.integers(-99, 99, 7)
    first, second = (x + assignment.assignment_scaling(x).entries for x in (logs, rescaled))
    np.testing.assert_allclose(first, second, atol=1e-12)
    np.testing.assert_allclose(first, first.T, atol=1e-12)


def test_the_blocks_of_a_permuted_triangular_pattern():
    pattern = scipy.linalg.block_diag(np.ones((2, 2)), 1, np.ones((3, 3))) + np.tri(6).T > 0
    rng = np.random.default_rng(0)
    blocks = assignment.irreducible_blocks(pattern[rng.permutation(6)][:, rng.permutation(6)])
    assert sorted(len(block.rows) for block in blocks) == [1, 2, 3]
    pattern[3:, 3] = False
    assert assignment.irreducible_blocks(pattern) is None


def hidden_jordan_form(rng, n):
    """A sparse integer pencil with Jordan blocks at -2 to 2, and its eigenvalues."""
    values = np.sort(rng.integers(-2, 3, n))
    coeffs = np.array([np.diag(values) + np.diag(rng.integers(2, size=n - 1), 1), -np.eye(n)])
    for _ in range(3 * n):
        i, j = rng.choice(n, 2, replace=False)
        coeffs[:, i] += rng.integers(-1, 2) * coeffs[:, j]
        coeffs = coeffs.mT
    return coeffs, values


@pytest.mark.parametrize(("n", "seed"), [(16, 2), (16, 17), (24, 3), (24, 24), (24, 28)])
def test_the_defective_eigenvalues_of_a_sparse_pencil(n, seed):
    coeffs, expected = hidden_jordan_form(np.random.default_rng(seed), n)
    result = on_host(coeffs, vectors=True)
    assert result.status == ps.Status.OK
    assert np.rint(result.eigenvalues.real).tolist() == expected.tolist()
    assert_conjugate_symmetric(result.eigenvalues)
    assert backward_error(coeffs, result.eigenvalues) <= 10


@pytest.mark.parametrize(
    "diagonals",
    [{0: 1, 1: 1}, {-1: 0.3, 1: 2}],
    ids=["Jordan block", "convection"],
)
def test_a_large_matrix_far_from_normal_keeps_its_traces(diagonals):
    """Any point of a wide region has a small backward error, so those alone say little."""
    Q = np.linalg.qr(gaussian((70, 70)))[0]
    A = Q @ sum(entry * np.eye(70, k=k) for k, entry in diagonals.items()) @ Q.T
    result = on_host(np.array([A, -np.eye(70)]))
    assert result.status == ps.Status.OK
    for power in (1, 2, 3):
        expected = np.linalg.matrix_power(A, power).trace()
        assert abs((result.eigenvalues**power).sum() - expected) < 1e-8


def test_a_list_that_is_wrong_only_where_the_determinant_is_noise_is_incomplete():
    Q = np.linalg.qr(gaussian((N, N)))[0]
    polynomial = HostPolynomial(np.array([Q @ np.eye(N, k=1) @ Q.T, -np.eye(N)]))
    ring = 0.38 * np.exp(2j * np.pi * np.arange(N) / N)
    lopsided = ring.real + 1j * abs(ring.imag)

    @ignore_float_errors
    def passes(z):
        pairs = pointwise.PointwiseSolver(polynomial).eigenpairs(z)
        assert pairs.error.max() < N * EPS
        return is_complete(polynomial, pairs, zeros=0, log_scale=-2, cancels=(0, 0), eps=EPS)

    assert passes(ring)
    assert not passes(lopsided)


def test_entries_two_hundred_decades_apart():
    constant = [[1.94e70, -1.54e-98], [-7.82e94, 2.55e65]]
    coeffs = np.array([constant, [[1.49e57, 2.7e-91], [4.6e-59, 2.73e69]]])
    assert_solved(on_host(coeffs, vectors=True), models.exact_eigenvalues(coeffs), 4 * EPS)


@pytest.mark.parametrize("root", [1.96875, 0.53125])
@ignore_float_errors
def test_a_step_in_extended_precision_at_a_high_degree(root):
    coeffs = np.convolve([-root, 1], np.r_[1, np.zeros(1100), 1])
    polynomial = HostPolynomial(coeffs[:, None, None])
    z = np.array([root * (1 + 1e-10) + 0j])
    steps = accurate_newton_steps(polynomial, pointwise.PointwiseSolver(polynomial).eigenpairs(z))
    assert abs(z + z * steps - root) <= 4 * EPS
