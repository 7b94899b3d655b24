"""What every Jordan form and staircase form must satisfy."""

import numpy as np
import pytest
from numpy.linalg import norm

import polyspec as ps
from tests.support.compare import EPS
from tests.support.structures import jordan_matrix


def assert_finds(form, structure, tolerance):
    nearest = [abs(form.eigenvalues - z).argmin() for z in structure]
    assert sorted(nearest) == list(range(len(form.segre)))
    assert [form.segre[k] for k in nearest] == list(structure.values())
    assert abs(form.eigenvalues[nearest] - list(structure)).max() <= tolerance


def assert_is_jordan_form(A, form, tolerance):
    found = dict(zip(form.eigenvalues, form.segre, strict=True))
    np.testing.assert_array_equal(form.J, jordan_matrix(found, real=np.isrealobj(form.J)))
    np.testing.assert_array_equal(form.eigenvalues, np.sort(form.eigenvalues))
    residual = norm(A @ form.X - form.X @ form.J) / (norm(A) * norm(form.X))
    assert residual <= tolerance
    assert form.residual == pytest.approx(residual, abs=4 * float(np.finfo(form.X.dtype).eps))
    gaps = abs(form.eigenvalues[:, None] - form.eigenvalues) + np.eye(len(form.segre))
    if gaps.min() > 0.01:  # otherwise a long chain and its neighbour can be dependent to eps
        assert np.linalg.matrix_rank(form.X / norm(form.X, axis=0), 1e-13) == len(A)


def assert_is_staircase_form(A, form, tolerance):
    n = len(A)
    eps = np.finfo(form.U.dtype).eps
    np.testing.assert_allclose(form.U.conj().T @ form.U, np.eye(n), atol=10 * n * eps)
    assert norm(form.U @ form.T @ form.U.conj().T - form.nearby) <= 10 * n * eps * norm(A)
    assert norm(form.nearby - A) / norm(A) == pytest.approx(form.residual, abs=4 * eps)
    assert form.residual <= tolerance
    diagonal = np.repeat(form.eigenvalues, [sum(segre) for segre in form.segre])
    if np.isrealobj(form.T):  # only the 2x2 block of each pair has an entry below the diagonal
        pairs = np.count_nonzero(diagonal.imag > 0)
        assert np.count_nonzero(np.diagonal(form.T, -1)) == pairs
        assert not np.tril(form.T, -2).any()
        return
    step_sizes = [size for segre in form.segre for size in ps.weyr_from_segre(segre)]
    step = np.repeat(np.arange(len(step_sizes)), step_sizes)
    on_or_below = np.where(step[:, None] >= step, form.T, 0)
    np.testing.assert_array_equal(on_or_below, np.diag(diagonal))


def assert_both_forms(A, structure, relative_error):
    """With no `tol`, complex and real, and each eigenvalue accurate relative to itself."""
    for real in {False, np.isrealobj(A)}:
        form = ps.jordan_form(A, real=real)
        staircase = ps.staircase_form(A, real=real)
        assert_is_jordan_form(A, form, 100 * EPS)
        assert_is_staircase_form(A, staircase, 100 * EPS)
        for found in (form, staircase):
            assert_finds(found, structure, np.inf)
            for z in structure:
                assert abs(found.eigenvalues - z).min() <= relative_error * abs(z)


def permuted(A):
    order = np.random.default_rng(0).permutation(len(A))
    return A[np.ix_(order, order)]
