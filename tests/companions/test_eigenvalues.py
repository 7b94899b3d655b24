import numpy as np
import pytest

import polyspec as ps
from tests.support import exact, families
from tests.support.compare import (
    DTYPES,
    EPS,
    assert_conjugate_symmetric,
    assert_same_bits,
    gaussian,
    paired_with,
)


def assert_backward_stable(matrices, values):
    """Each value is an eigenvalue of a nearby matrix, and together they have the right trace."""
    n = matrices.shape[-1]
    eps = np.finfo(matrices.dtype).eps
    for matrix, row in zip(matrices.astype(complex), values.astype(complex), strict=True):
        bound = 10 * n * eps * np.linalg.norm(matrix)
        shifted = matrix - row[:: 1 + n // 10, None, None] * np.eye(n)
        assert np.linalg.svd(shifted, compute_uv=False)[:, -1].max() <= bound
        assert abs(row.sum() - np.trace(matrix)) <= bound


@pytest.mark.parametrize("dtype", DTYPES)
@pytest.mark.parametrize("n", [1, 2, 3, 4, 7, 20, 64, 130])
def test_gaussian_matrices(backend, n, dtype):
    matrices = gaussian((backend.choose(19, 3, 1) if n < 100 else 1, n, n), dtype)
    values = backend.eigvals(matrices)
    assert values.dtype == np.result_type(dtype, np.complex64)
    assert_backward_stable(matrices, values)
    np.testing.assert_array_equal(values, np.sort(values))
    expected = np.linalg.eigvals(matrices[0].astype(complex))
    np.testing.assert_allclose(
        paired_with(values[0], expected), expected, atol=100 * n**1.5 * np.finfo(dtype).eps
    )
    if np.dtype(dtype).kind == "f":
        assert_conjugate_symmetric(values)


def stubborn_matrices(n):
    cycle = np.roll(np.eye(n), 1, axis=0)
    rng = np.random.default_rng(n)
    swaps = np.kron(np.eye(n // 2), [[0, 1], [1, 0]])
    split = np.triu(gaussian((n, n)), -1)
    split[n // 2, n // 2 - 1] = 0
    yield from (np.zeros((n, n)), np.eye(n), np.ones((n, n)), np.eye(n, k=-1), cycle, split)
    yield from (swaps + 10.0**-k * cycle @ np.diag(np.arange(n) % 2) for k in (1, 4, 9, 14))
    yield from (np.eye(n) + 10.0**-k * cycle for k in (7, 15, 30))
    yield from rng.integers(-1, 2, (20, n, n)) * (rng.random((20, n, n)) < 0.4)
    yield from (cycle - cycle.T, np.eye(n, k=1) - np.eye(n, k=-1))


@pytest.mark.parametrize("dtype", DTYPES)
@pytest.mark.parametrize("n", [4, 6, 12])
def test_matrices_that_stall_the_usual_shifts(backend, n, dtype):
    matrices = np.array(list(stubborn_matrices(n)), dtype)
    assert_backward_stable(matrices, backend.eigvals(matrices))


@pytest.mark.parametrize("exponent", [-1000, 1000])
def test_extreme_scales(backend, exponent):
    matrices = gaussian((3, 6, 6))
    assert_backward_stable(matrices, backend.eigvals(matrices * 2.0**exponent) * 2.0**-exponent)


def test_two_by_two_keeps_both_eigenvalues(backend):
    matrices = np.array([[[0, -1], [1, 2.0**27]], [[0, 1], [1, 2.0**-81]], [[1, 1e-9], [1e-9, 1]]])
    expected = [[2.0**-27, 2.0**27], [-1, 1], [1 - 1e-9, 1 + 1e-9]]
    np.testing.assert_allclose(backend.eigvals(matrices), expected, rtol=EPS)


def test_two_by_two_is_accurate_when_nearly_defective(backend):
    a, b, gap = gaussian((3, 30))
    matrices = np.moveaxis([[a, b], [-a * a / b, -a * (1 + 1e-9 * gap)]], 2, 0)
    for matrix, values in zip(matrices, backend.eigvals(matrices), strict=True):
        a, b, c, d = map(exact.Fraction, matrix.flat)
        expected = exact.true_roots([a * d - b * c, -a - d, 1])
        np.testing.assert_allclose(values, expected, rtol=8 * EPS)


def test_bad_matrices_leave_their_neighbours_identical(backend):
    matrices = gaussian((11, 5, 5))
    expected = backend.eigvals(matrices)
    matrices[2, 1, 1] = np.nan
    matrices[5] = np.inf
    matrices[9] = 1e308
    expected[[2, 5, 9]] = np.nan
    with pytest.warns(ps.PolyspecWarning, match=r"3 of 11.*NONFINITE \(2.*OUT_OF_RANGE \(1"):
        assert_same_bits(backend.eigvals(matrices), expected)
    assert_same_bits(backend.eigvals(matrices[7]), expected[7])


def test_a_matrix_that_the_library_refuses_fails_alone(monkeypatch):
    solve = np.linalg.eigvals
    matrices = gaussian((5, 3, 3))
    matrices[3] = np.eye(3)

    def refuse_identity(stack):
        if (stack == np.eye(3)).all(axis=(-2, -1)).any():
            raise np.linalg.LinAlgError
        return solve(stack)

    monkeypatch.setenv("POLYSPEC_KERNELS", "0")
    monkeypatch.setattr("array_api_compat.numpy.linalg.eigvals", refuse_identity)
    with pytest.warns(ps.PolyspecWarning, match="1 of 5.*NO_CONVERGENCE"):
        assert np.isnan(ps.eigvals(matrices)[:, 0]).tolist() == [0, 0, 0, 1, 0]


@pytest.mark.parametrize("shape", [(0, 3, 3), (2, 0, 0)])
def test_empty(backend, shape):
    assert backend.eigvals(np.ones(shape)).shape == shape[:-1]


def test_a_matrix_that_is_too_large_is_not_sent_to_polyroots():
    with pytest.raises(ValueError, match="order 20001, above the limit") as refusal:
        ps.eigvals(np.broadcast_to(1.0, (20_001, 20_001)))
    assert "polyroots" not in str(refusal.value)


@pytest.mark.parametrize("name", ps.gallery.polynomials())
def test_qr_has_the_small_componentwise_error_that_the_paper_finds(backend, name):
    coeffs = ps.gallery.polynomials()[name]
    roots = backend.polyroots(coeffs, method="qr")
    assert exact.backward_error(coeffs, roots, "componentwise") < 1e-11


def test_qr_keeps_the_small_root_of_the_papers_quadratic(backend):
    roots = backend.polyroots(np.array([1, -(2.0**27), 1]), method="qr")
    np.testing.assert_allclose(roots, [2.0**-27, 2.0**27], rtol=EPS)


@pytest.mark.parametrize("bits", [-400, 400])
def test_qr_when_the_monic_coefficients_are_out_of_range(backend, bits):
    coeffs = families.draw_batch(families.tilted(families.gaussian(4), bits), 5)
    for row, roots in zip(coeffs, backend.polyroots(coeffs, method="qr"), strict=True):
        assert exact.backward_error(row, roots) < 100 * 4 * EPS


@pytest.mark.parametrize("triangle", [np.tril, np.triu])
def test_triangular_matrices_are_solved_exactly(backend, triangle):
    n = backend.choose(20, 20, 5)
    np.testing.assert_array_equal(backend.eigvals(triangle(np.ones((n, n)))), np.ones(n))
