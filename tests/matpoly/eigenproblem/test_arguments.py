"""The coefficients of polyeig as separate arguments."""

import tracemalloc
from fractions import Fraction

import numpy as np
import pytest
import scipy.sparse

import polyspec as ps
from polyspec.matpoly.eigenproblem import arguments
from tests.support.compare import assert_same_bits, gaussian, paired_with

K, C, M = gaussian((3, 3, 3))
EYE = np.eye(3)
ZERO = np.zeros((3, 3))
TALL = np.ones((3, 2))


def assert_same(result, coeffs):
    assert_same_bits(result.eigenvalues, ps.polyeig(np.asarray(coeffs)).eigenvalues)


def test_separate_coefficients_ascend():
    assert_same(ps.polyeig(K, C, M), [K, C, M])
    assert_same(ps.polyeig(coeffs=[K, C, M]), [K, C, M])
    np.testing.assert_allclose(ps.polyeig(6, -5, 1).eigenvalues, [2, 3])


def test_a_scalar_is_a_multiple_of_the_identity():
    expected = np.linalg.eigvals(K)
    np.testing.assert_allclose(paired_with(ps.polyeig(K, -1).eigenvalues, expected), expected)
    assert_same(ps.polyeig(K, 0, M), [K, ZERO, M])
    for scalar in (0.25, np.float32(0.25), np.array(0.25), [[0.25]], Fraction(1, 4)):
        assert_same(ps.polyeig(K, scalar, 1), [K, EYE / 4, EYE])
    assert_same(ps.polyeig(10**30, K), [1e30 * EYE, K])


def test_batch_axes_broadcast(backend):
    dampers = gaussian((2, 1, 3, 3), seed=1)
    masses = np.array([1.0, 2.0, 3.0])[:, None, None]
    result = backend.polyeig(K.tolist(), dampers, masses, 0.5)
    stacked = np.stack(np.broadcast_arrays(K, dampers, masses * EYE, EYE / 2), axis=-3)
    assert result.status.shape == (2, 3)
    assert_same_bits(result.eigenvalues, backend.polyeig(stacked).eigenvalues)


def test_another_library_mixes_with_numpy_and_sparse_matrices(backend):
    on_device = backend.asarray(M)
    expected = backend.polyeig(np.array([K, C, M])).eigenvalues
    sparse = scipy.sparse.csr_array(K)
    for given in [(sparse, C, on_device), ([sparse, C, on_device],)]:
        assert_same_bits(backend.fetch(ps.polyeig(*given)).eigenvalues, expected)


def test_a_broadcast_batch_is_stacked_a_chunk_at_a_time(monkeypatch):
    monkeypatch.setattr(arguments, "BULK_ENTRIES", 2**12)
    problems = arguments.read_problems([np.eye(20), np.ones((2000, 1, 1)), 1], square_only=True)
    tracemalloc.start()
    traces = problems.solved_by(lambda rows: rows.trace(axis1=2, axis2=3))
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert (traces == np.full((2000, 3), 20)).all()
    assert peak < 2000 * 3 * 20**2  # an eighth of the whole stack


def test_a_bad_scalar_fails_its_own_row_and_an_empty_batch_is_solved():
    result = ps.polyeig(K, np.array([1, np.inf])[:, None, None], on_failure="ignore")
    assert result.status.tolist() == [ps.Status.OK, ps.Status.NONFINITE]
    assert ps.polyeig(K, np.ones((0, 1, 1)), M).eigenvalues.shape == (0, 6)


@pytest.mark.parametrize(
    ("other", "dtype"),
    [
        (0.1, np.complex64),
        (1j, np.complex64),
        (Fraction(1, 3), np.complex64),
        (scipy.sparse.eye_array(3, dtype=np.float32), np.complex64),
        (np.float64(0.1), np.complex128),
        (EYE.astype(int), np.complex128),
        (EYE.tolist(), np.complex128),
    ],
)
def test_dtypes_promote(other, dtype):
    assert ps.polyeig(K.astype(np.float32), other).eigenvalues.dtype == dtype


@pytest.mark.parametrize("kind", ["array", "matrix"])
@pytest.mark.parametrize("form", ["bsr", "coo", "csc", "csr", "dia", "dok", "lil"])
def test_sparse_matrices(form, kind):
    sparse = getattr(scipy.sparse, f"{form}_{kind}")
    assert_same(ps.polyeig(sparse(K), C, sparse(EYE.astype(int))), [K, C, EYE])
    assert_same(ps.polyeig([sparse(K), 0, sparse(M)]), [K, ZERO, M])


def test_other_containers():
    assert_same(ps.polyeig((0, K, M.tolist())), [ZERO, K, M])
    assert_same(ps.polyeig(K.view(np.matrix), M.view(np.matrix)), [K, M])
    assert_same(ps.polyeig(scipy.sparse.coo_array(np.array([K, M]))), [K, M])
    exact = [[Fraction(1, 3), 10**25], [0, 1]]
    assert_same(ps.polyeig(exact, -1), [[[1 / 3, 1e25], [0, 1]], -np.eye(2)])


def test_zero_is_a_matrix_of_any_shape():
    result = ps.polyeig([[4], [8]], 0, [[-1], [-2]], singular="solve")
    np.testing.assert_allclose(result.eigenvalues, [-2, 2])


@pytest.mark.parametrize(
    ("given", "error", "message"),
    [
        (([K, M], True), TypeError, "coefficient 1 .* by name"),
        (([K, M], np.False_), TypeError, "by name"),
        (([K, M], "raise"), TypeError, "by name"),
        ((K, None, M), TypeError, "0 for a term that is absent"),
        ((K, [1, 2, 3]), ValueError, r"coefficient 1 .* diag\(x\)"),
        ((K, scipy.sparse.coo_array(np.ones(3))), ValueError, r"diag\(x\)"),
        ((K, 0, np.ones((3, 1))), ValueError, r"coefficient 2 .* \(3, 1\), but coefficient 0"),
        ((np.ones((2, 3, 3)), np.ones((4, 3, 3))), ValueError, "coefficient 1, .* not broadcast"),
        ((TALL, 1), ValueError, "coefficient 1 is a scalar other than 0"),
        (([K, 0, np.ones((4, 3, 3))],), ValueError, "separate arguments"),
        ((scipy.sparse.csr_array(K),), ValueError, r"polyeig\(A, -1\)"),
        (([[scipy.sparse.csr_array(K), M]],), ValueError, "one flat list"),
        ((K, 10**400), ValueError, "coefficient 1 .* beyond the range of float64"),
        ((K.astype(np.float32), 1e-60), ValueError, "coefficient 1 .* range of float32"),
        ((scipy.sparse.coo_array((10**6, 10**6)), -1), ValueError, "above the limit"),
        (([scipy.sparse.coo_array((10**6, 10**6))],), ValueError, "above the limit"),
    ],
)
def test_misuse(given, error, message):
    with pytest.raises(error, match=message):
        ps.polyeig(*given, singular="solve")
