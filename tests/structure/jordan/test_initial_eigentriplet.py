import itertools
from collections import Counter

import numpy as np
import pytest
import scipy.linalg
from numpy.linalg import norm

import polyspec as ps
from polyspec.structure.jordan.initial_eigentriplet import staircase_basis
from tests.support.compare import EPS, assert_same_bits, gaussian
from tests.support.structures import disguised, jordan_matrix

WEYRS = [[1], [4], [1, 1, 1, 1, 1], [3, 2, 1], [2, 2, 2], [5, 1, 1], [4, 3, 3, 2, 1]]


def basis(A, eigenvalue, weyr, seed=0):
    return staircase_basis(A, eigenvalue, weyr, np.random.default_rng(seed))


def above_the_steps(weyr):
    step = np.repeat(np.arange(len(weyr)), weyr)
    return step[:, None] < step


def residual(A, eigenvalue, weyr, U):
    """The norm of the least change in A that makes U the basis of such a staircase."""
    image = A @ U - eigenvalue * U
    return norm(image - U @ (above_the_steps(weyr) * (U.conj().T @ image)))


def planted(eigenvalue, weyr, others, dtype):
    """A staircase, with well-conditioned blocks between its steps, and its unitary basis."""
    m = sum(weyr)
    n = m + others
    T = np.triu(gaussian((n, n), dtype, 1), 1) / n + np.diag(eigenvalue + np.linspace(1, 2, n))
    shift = np.zeros((m, m))
    starts = np.cumsum([0, *weyr])
    for step, width in enumerate(weyr[1:]):
        shift[starts[step] + np.arange(width), starts[step + 1] + np.arange(width)] = 1
    T[:m, :m] = eigenvalue * np.eye(m) + shift + above_the_steps(weyr) * T[:m, :m]
    Q = np.linalg.qr(gaussian((n, n), dtype, 2)).Q
    return Q @ T @ Q.conj().T, Q


def basis_by_svd(A, eigenvalue, weyr):
    """Kublanovskaya's staircase: each step is the null space of what the others leave."""
    rest = np.eye(len(A))
    steps = []
    for width in weyr:
        shifted = rest.conj().T @ (A @ rest - eigenvalue * rest)
        vectors = rest @ np.linalg.svd(shifted).Vh.conj().T
        steps.append(vectors[:, -width:])
        rest = vectors[:, :-width]
    return np.hstack(steps)


def assert_orthonormal(U, weyr):
    np.testing.assert_allclose(U.conj().T @ U, np.eye(sum(weyr)), rtol=0, atol=20 * EPS)


@pytest.mark.parametrize(("dtype", "eigenvalue"), [(float, 0.5), (complex, 0.5 - 1j)])
@pytest.mark.parametrize("others", [0, 1, 7])
@pytest.mark.parametrize("weyr", WEYRS, ids=str)
def test_each_step_spans_the_planted_subspace(weyr, others, dtype, eigenvalue):
    A, Q = planted(eigenvalue, weyr, others, dtype)
    U = basis(A, eigenvalue, weyr)
    assert U.dtype == dtype
    assert_orthonormal(U, weyr)
    assert residual(A, eigenvalue, weyr, U) <= 5 * len(A) * EPS * norm(A)
    for stop in itertools.accumulate(weyr):
        assert norm(Q[:, stop:].conj().T @ U[:, :stop]) <= 50 * len(A) * EPS


def test_the_first_steps_alone_span_the_null_space_of_a_power():
    A = disguised(jordan_matrix({0: [4, 3, 1]}))
    U = basis(A, 0, [3, 2])
    assert scipy.linalg.subspace_angles(U, scipy.linalg.null_space(A @ A, 1e-10)).max() < 1e-12


@pytest.mark.parametrize("error", [1e-10, 1e-4, 0.03, 0.2])
@pytest.mark.parametrize("weyr", WEYRS, ids=str)
def test_a_rough_eigenvalue_gives_a_residual_like_that_of_the_svd(weyr, error):
    A = disguised(jordan_matrix({2: ps.segre_from_weyr(weyr), 0: [2], 5: [1]}), 30)
    guess = 2 + error
    peer = residual(A, guess, weyr, basis_by_svd(A, guess, weyr))
    for seed in range(3):
        U = basis(A, guess, weyr, seed)
        assert_orthonormal(U, weyr)
        assert residual(A, guess, weyr, U) <= 1.5 * peer


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize(
    ("A", "weyr"),
    [
        (np.zeros((1, 1)), [1]),
        (np.zeros((6, 6)), [6]),
        (np.zeros((6, 6)), [2, 1, 1]),
        (np.diag([0, 1, 0, 0]), [3]),
        (np.eye(40, k=1), [1] * 40),
        (np.eye(40, k=-1), [1] * 40),
        (jordan_matrix({0: [5, 4, 3, 1], 1: [2]}), [4, 3, 3, 2, 1]),
    ],
)
def test_exactly_singular_factors(A, weyr, dtype):
    U = basis(A.astype(dtype), 0, weyr)
    assert_orthonormal(U, weyr)
    assert residual(A, 0, weyr, U) <= len(A) * EPS * norm(A)


@pytest.mark.parametrize("dtype", [np.float32, np.float64, np.complex128])
def test_a_long_block_whose_inverse_overflows(dtype):
    A = np.eye(80, k=1, dtype=dtype)
    guess = 1e-5  # the inverse of A - guess I has the entry 1e400
    U = basis(A, guess, [1, 1])
    assert U.dtype == dtype
    np.testing.assert_allclose(abs(U), np.eye(80, 2), rtol=0, atol=3 * guess)


@pytest.mark.parametrize("weyr", WEYRS, ids=str)
@pytest.mark.parametrize(
    "A",
    [gaussian((14, 14)), np.eye(14), np.eye(14, k=1), np.roll(np.eye(14), 1, 0), np.ones((14, 14))],
    ids=["gaussian", "identity", "one block", "cycle", "rank one"],
)
def test_a_wrong_structure_still_gives_an_orthonormal_basis(A, weyr):
    assert_orthonormal(basis(A, 0, weyr), weyr)


@pytest.mark.parametrize("exponent", [-900, -30, 900])
def test_the_scale_changes_nothing(exponent):
    A, _ = planted(0.5, [3, 2, 1], 3, float)
    scale = 2.0**exponent
    assert_same_bits(basis(scale * A, scale * 0.5, [3, 2, 1]), basis(A, 0.5, [3, 2, 1]))


def test_the_generator_decides_the_basis_within_a_step():
    A, _ = planted(0.5, [3, 2], 3, float)
    assert_same_bits(basis(A, 0.5, [3, 2], seed=1), basis(A, 0.5, [3, 2], seed=1))
    overlap = basis(A, 0.5, [3, 2], seed=1).T @ basis(A, 0.5, [3, 2], seed=2)
    assert abs(overlap[0, 0]) < 0.999
    first = ps.refine_eigentriplet(A, 0.51, [2, 2, 1])
    assert_same_bits(ps.refine_eigentriplet(A, 0.51, [2, 2, 1]).U, first.U)


@pytest.mark.parametrize("weyr", [[1], [1] * 24, [3] * 8, [12, 12]], ids=["1", "24", "8", "2"])
def test_one_factorisation_serves_every_step(weyr, monkeypatch):
    A, _ = planted(0.5, weyr, 3, float)
    calls = Counter()

    def count(module, name):
        original = getattr(module, name)

        def counted(*arguments, **options):
            calls[name] += 1
            return original(*arguments, **options)

        monkeypatch.setattr(module, name, counted)

    for module in np.linalg, scipy.linalg:
        for name in "qr", "svd", "svdvals", "eig", "eigh", "inv", "solve", "lstsq":
            count(module, name)
    count(scipy.linalg, "qr_insert")
    count(scipy.linalg, "qr_delete")
    basis(A, 0.5, weyr)
    updates = calls.pop("qr_insert", 0) + calls.pop("qr_delete", 0)
    assert calls == {"qr": 1}
    assert sum(weyr) - 1 <= updates <= 4 * sum(weyr)
