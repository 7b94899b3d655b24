import flint
import numpy as np
import pytest

import polyspec as ps
from tests.support import exact
from tests.support.compare import DTYPES, EPS, gaussian


def integers(*shape, seed=0):
    return np.random.default_rng(seed).integers(-9, 10, shape).astype(float)


def monic_blocks(degree, size):
    return np.concatenate([integers(degree, size, size, seed=1), [np.eye(size)]])


def exact_matrix(array):
    return flint.fmpq_mat([[exact.rational(x) for x in row] for row in array])


def exact_companion(lower_blocks):
    """From the lower coefficients, stacked in one exact matrix."""
    order, size = lower_blocks.nrows(), lower_blocks.ncols()
    last = exact_matrix(np.eye(size, order, order - size))
    return exact_matrix(np.eye(order, k=-size)) - lower_blocks * last


def remainders(lower, E, change):
    """How far det(zI - C - hE) is from that of the changed polynomial, for three values of h."""
    lower, E, change = (exact_matrix(x.reshape(len(E), -1)) for x in (lower, E, change))
    for h in (flint.fmpq(1, 10**k) for k in (5, 6, 7)):
        gap = (exact_companion(lower) + h * E).charpoly() - exact_companion(
            lower + h * change
        ).charpoly()
        yield max(abs(exact.to_float(a)) for a in gap.coeffs())


def assert_second_order(values):
    first, second, third = values
    np.testing.assert_allclose([first / second, second / third], 100, rtol=0.01)


@pytest.mark.parametrize("n", [2, 3, 6, 11])
def test_the_remainder_is_of_second_order(backend, n):
    coeffs, E = monic_blocks(n, 1).ravel(), integers(n, n)
    assert_second_order(remainders(coeffs[:-1], E, backend.charpoly_perturbation(3 * coeffs, E)))


@pytest.mark.parametrize(("degree", "size"), [(2, 2), (3, 2), (4, 3)])
def test_the_block_remainder_is_of_second_order(backend, degree, size):
    coeffs, E = monic_blocks(degree, size), integers(degree * size, degree * size)
    leading = np.eye(size) + np.eye(size, k=1)
    change = backend.block_charpoly_perturbation(leading @ coeffs, E)
    assert change.shape == (degree, size, size)
    assert_second_order(remainders(coeffs[:-1], E, change))


@pytest.mark.parametrize("dtype", DTYPES)
@pytest.mark.parametrize("n", [1, 5])
def test_is_the_double_sum_of_the_theorem(backend, n, dtype):
    coeffs, E = gaussian((n + 1,), dtype), gaussian((n, n), dtype, seed=1)
    a, terms = coeffs.astype(complex) / coeffs[-1], np.zeros((n, n + 1), complex)
    for k, m in np.ndindex(terms.shape):
        rows, sign = (range(k + 1, n), 1) if m <= k else (range(k + 1), -1)
        terms[k, m] = sign * sum(complex(E[i, i + m - k - 1]) for i in rows)
    tolerance = 4 * n * np.finfo(dtype).eps * abs(E).sum()
    np.testing.assert_allclose(backend.perturbation_matrix(E), terms, atol=tolerance, rtol=0)
    found = backend.charpoly_perturbation(coeffs, E)
    assert found.dtype == dtype
    np.testing.assert_allclose(found, terms @ a, atol=tolerance * abs(a).max(), rtol=0)


def test_tiny_diagonals_are_not_lost_beside_large_ones():
    E = np.triu(np.full((4, 4), 1e100)) + np.tril(np.full((4, 4), 1e-100), -1)
    np.testing.assert_allclose(
        ps.perturbation_matrix(E)[:, 0], [3e-100, 2e-100, 1e-100, 0], 4 * EPS
    )


@pytest.mark.parametrize(("degree", "size"), [(1, 1), (2, 1), (6, 1), (1, 2), (4, 3)])
def test_basis_and_split_are_exact(backend, degree, size):
    coeffs, order = monic_blocks(degree, size), degree * size
    C, E = ps.block_companion(coeffs), integers(order, order)
    if size == 1:
        basis = backend.centralizer_basis(coeffs.ravel())
        split = backend.split_perturbation(coeffs.ravel(), E)
        np.testing.assert_array_equal(basis @ C, C @ basis)
        adjugate = sum(M * 3**k for k, M in enumerate(basis))
        value = np.polynomial.polynomial.polyval(3, coeffs.ravel())
        np.testing.assert_array_equal(adjugate @ (3 * np.eye(order) - C), value * np.eye(order))
    else:
        basis = backend.block_centralizer_basis(coeffs)
        split = backend.block_split_perturbation(coeffs, E)

    horner = np.zeros((order, order))
    for k in range(degree, 0, -1):
        horner = C @ horner + np.kron(np.eye(degree), coeffs[k])
        np.testing.assert_array_equal(basis[k - 1], horner)
    traces = np.einsum("kipiq->kpq", (E @ basis).reshape(degree, degree, size, degree, size))
    np.testing.assert_array_equal(backend.block_charpoly_perturbation(coeffs, E), -traces)
    matrix = backend.perturbation_matrix(E, block_size=size)
    np.testing.assert_array_equal(matrix @ coeffs.reshape(-1, size), -traces.reshape(-1, size))

    np.testing.assert_array_equal(split.sylvester[:, -size:], traces.reshape(-1, size))
    assert not split.sylvester[:, :-size].any()
    np.testing.assert_array_equal(split.tangent + split.sylvester, E)
    np.testing.assert_array_equal(split.tangent, C @ split.generator - split.generator @ C)
    assert not split.generator[-size:].any()


def test_batches_broadcast_and_bad_rows_stand_alone(backend):
    coeffs, E = gaussian((3, 1, 4)), gaussian((2, 3, 3), complex)
    coeffs[1, 0, -1], E[1, 0, 0] = 0, np.nan
    with pytest.warns(ps.PolyspecWarning, match="4 of 6 rows"):
        split = backend.split_perturbation(coeffs, E)
    assert split.status.tolist() == [[0, 1], [ps.Status.SINGULAR_LEADING, 1], [0, 1]]
    assert np.isnan(split.generator[1]).all()
    np.testing.assert_array_equal(
        -split.sylvester[2, 0, :, -1], backend.charpoly_perturbation(coeffs[2, 0], E[0])
    )
    with pytest.raises(ps.PolyspecError, match="OUT_OF_RANGE"):
        backend.charpoly_perturbation(
            np.array([1e300, 0, 1]), np.full((2, 2), 1e300), on_failure="raise"
        )


def test_empty_problems(backend):
    assert backend.charpoly_perturbation(np.ones((0, 4)), np.eye(3)).shape == (0, 3)
    assert backend.split_perturbation(np.ones(1), np.eye(0)).generator.shape == (0, 0)
    assert backend.centralizer_basis(np.ones((2, 1))).shape == (2, 0, 0, 0)
    assert backend.block_charpoly_perturbation(np.eye(2)[None], np.eye(0)).shape == (0, 2, 2)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (
            lambda: ps.charpoly_perturbation([1, 2, 1], np.eye(3)),
            "order of the companion .* 2, not 3",
        ),
        (lambda: ps.split_perturbation([1, 2, 1], np.ones((2, 3))), "E must be square"),
        (lambda: ps.charpoly_perturbation(np.ones((2, 3)), np.ones((3, 2, 2))), "do not broadcast"),
        (lambda: ps.block_charpoly_perturbation(monic_blocks(2, 2), np.eye(2)), "4, not 2"),
        (lambda: ps.block_centralizer_basis(np.ones((3, 2))), r"shape \(\.\.\., degree \+ 1"),
        (lambda: ps.perturbation_matrix(np.eye(3), block_size=2), "must divide"),
        (lambda: ps.centralizer_basis(np.ones(5000)), "above the limit"),
    ],
)
def test_misuse(call, message):
    with pytest.raises(ValueError, match=message):
        call()
