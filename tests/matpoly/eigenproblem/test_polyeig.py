import numpy as np
import pytest
import scipy.linalg

import polyspec as ps
from polyspec.matpoly.eigenproblem import newton
from polyspec.matpoly.eigenproblem.host import irreducible
from tests.matpoly.measures import backward_error, condition, weights
from tests.support import exact, structures
from tests.support.compare import (
    DTYPES,
    EPS,
    assert_conjugate_symmetric,
    gaussian,
)

KNOWN = structures.matrix_polynomials(largest=130)


def mixed(diagonal, seed=0, dtype=float):
    """The polynomial with these scalar ones, as columns, on its diagonal, in other bases."""
    n = diagonal.shape[1]
    left, right = np.linalg.qr(gaussian((2, n, n), dtype, seed))[0]
    return left @ (diagonal[:, :, None] * np.eye(n)) @ right


def cubics(*roots):
    """Monic polynomials with these roots, as columns, padded to degree 3."""
    return np.array([np.pad(exact.from_roots(x), (0, 3 - len(x))) for x in roots]).T


HIDDEN_BLOCKS = cubics([1, 2, 3], [-1], [], [0, 0, 5], [0.5, 4])


@pytest.mark.parametrize("name", structures.parameters(KNOWN))
@pytest.mark.parametrize("unit", [1, 1e-3, 1e3])
def test_known_problems(name, unit):
    coeffs, expected, infinite = KNOWN[name]
    coeffs = coeffs * (unit ** np.arange(len(coeffs)))[:, None, None]
    if infinite == "singular":
        with pytest.warns(ps.PolyspecWarning, match="SINGULAR_POLYNOMIAL"):
            assert np.isnan(ps.polyeig(coeffs).eigenvalues).all()
        return
    values = ps.polyeig(coeffs).eigenvalues
    assert backward_error(coeffs, values) <= 10
    if expected is None or unit != 1:
        return
    expected = expected[abs(expected) < 1e14]  # beyond which doubles cannot tell them from inf
    assert np.count_nonzero(values == np.inf) == len(values) - len(expected) >= infinite
    result = ps.polyeig(coeffs, vectors=True)
    for z in expected:
        k = abs(result.eigenvalues - z).argmin()
        found = result.eigenvalues[k]
        # The reported condition number must explain the error, and cannot excuse it alone.
        sensitivity = min(result.condition[k], condition(coeffs, found))
        assert abs(found - z) <= 10 * len(values) * EPS * sensitivity * (abs(found) or 1)


@pytest.mark.parametrize("dtype", DTYPES)
@pytest.mark.parametrize(("n", "degree"), [(1, 3), (3, 1), (3, 3)])
def test_vectors_errors_and_conditions(backend, n, degree, dtype):
    coeffs = gaussian((4, degree + 1, n, n), dtype)
    eps = np.finfo(dtype).eps
    coeffs[1, -1, 0] = 0
    coeffs[2, 0, :, 0] = 0
    result = backend.polyeig(coeffs, vectors=True)
    assert result.right.dtype == result.eigenvalues.dtype == np.result_type(dtype, np.complex64)
    assert (result.eigenvalues[1] == np.inf).sum() == 1
    np.testing.assert_array_equal(result.eigenvalues, np.sort(result.eigenvalues))
    if np.dtype(dtype).kind == "f":
        assert_conjugate_symmetric(result.eigenvalues)
    for (row, k), z in np.ndenumerate(result.eigenvalues.astype(complex)):
        a = coeffs[row].astype(complex)
        x = result.right[row, :, k].astype(complex)
        y = result.left[row, :, k].astype(complex)
        value = np.tensordot(weights(a, z), a, 1)
        np.testing.assert_allclose(np.linalg.norm([x, y], axis=1), 1, 4 * eps)
        residual = max(np.linalg.norm(value @ x), np.linalg.norm(y.conj() @ value))
        assert residual == pytest.approx(result.backward_error[row, k], abs=float(4 * eps))
        assert residual <= 10 * n * degree * eps
        if 0 < abs(z) < np.inf:
            slope = np.tensordot(weights(a, z) * np.arange(degree + 1), a, 1)
            assert result.condition[row, k] * abs(y.conj() @ slope @ x) == pytest.approx(1, 1e-3)


def test_the_worst_change_attains_the_condition_number():
    coeffs = gaussian((3, 3, 3), complex)
    result = ps.polyeig(coeffs, vectors=True)
    z = result.eigenvalues[0]
    x = result.right[:, 0]
    y = result.left[:, 0]
    sizes = np.linalg.norm(coeffs, 2, axis=(1, 2)) * (abs(z) / z) ** np.arange(3)
    moved = ps.polyeig(coeffs + 1e-8 * sizes[:, None, None] * np.outer(y, x.conj())).eigenvalues
    assert abs(moved - z).min() / abs(z) == pytest.approx(1e-8 * result.condition[0], 1e-4, 0)


@pytest.mark.parametrize("seed", range(12))
def test_coefficients_of_wildly_different_sizes(seed):
    rng = np.random.default_rng(seed)
    length = rng.integers(3, 6)
    sizes = 10 ** rng.uniform(-9, 9, (length, 1, 1))
    coeffs = gaussian((length, 4, 4), DTYPES[seed % 2], seed) * sizes
    values = ps.polyeig(coeffs).eigenvalues
    assert np.isfinite(values).all()
    assert backward_error(coeffs, values) <= 10
    # No eigenvalue is there twice at another's cost: their product is that of the determinants.
    product = np.linalg.slogdet(coeffs[0])[1] - np.linalg.slogdet(coeffs[-1])[1]
    assert np.log(abs(values)).sum() == pytest.approx(product, abs=1e-9)


def test_heavy_damping_of_low_rank():
    coeffs = gaussian((3, 6, 6))
    coeffs[1] = 1e9 * coeffs[1][:, :2] @ coeffs[1][:2]
    assert backward_error(coeffs, ps.polyeig(coeffs).eigenvalues) <= 10


@pytest.mark.parametrize("scale", [1e-100, 1e100])
def test_badly_scaled_rows_columns_and_variable(scale):
    coeffs = gaussian((3, 4, 4))
    grading = 2.0 ** (np.arange(4) * 25)
    scaled = coeffs * grading * grading[::-1, None] * (scale ** np.arange(-1, 2))[:, None, None]
    expected = ps.polyeig(coeffs).eigenvalues
    np.testing.assert_allclose(ps.polyeig(scaled).eigenvalues * scale, expected, 1e-12)


def test_deflating_infinity_costs_no_zero():
    values = ps.polyeig(np.array([mixed(HIDDEN_BLOCKS, seed) for seed in range(300)])).eigenvalues
    assert ((values == 0).sum(axis=1) == 2).all()
    assert (np.isinf(values).sum(axis=1) == 6).all()


@pytest.mark.parametrize("chain", [1, 2, 3])
@pytest.mark.parametrize(
    ("small", "dtype"), [(1e-10, float), (1e-12, float), (1e-2, np.float32), (1e-3, np.float32)]
)
def test_a_small_eigenvalue_does_not_join_a_chain_at_zero(small, dtype, chain):
    diagonal = cubics([small, 1, 2], [0] * chain, [4, 5])
    coeffs = np.array([mixed(diagonal, seed) for seed in range(10)], dtype)
    assert ((ps.polyeig(coeffs).eigenvalues == 0).sum(axis=1) == chain).all()
    assert (np.isinf(ps.polyeig(coeffs[:, ::-1]).eigenvalues).sum(axis=1) == chain).all()


@pytest.mark.parametrize("seed", range(4))
def test_a_nearly_singular_pencil_counts_no_eigenvalue_at_both_ends(seed):
    pencil = [[[0, 1e-12, 0], [0, 0, 0], [0, 1e-6, 0]], [[0, 0, 0], [0, 1, 1], [1e-8, 0, 1e-6]]]
    left, right = np.linalg.qr(gaussian((2, 3, 3), float, seed))[0]
    coeffs = left @ np.array(pencil) @ right
    values = ps.polyeig(coeffs).eigenvalues
    assert values.shape == (3,)
    assert backward_error(coeffs, values) <= 10


@pytest.mark.parametrize("seed", range(8))
def test_hidden_blocks_at_zero_and_infinity(seed):
    values = ps.polyeig(mixed(HIDDEN_BLOCKS, seed, DTYPES[seed % 2])).eigenvalues
    np.testing.assert_allclose(values, [-1, 0, 0, 0.5, 1, 2, 3, 4, 5] + [np.inf] * 6, 1e-11)


def test_a_semisimple_eigenvalue_gets_independent_vectors(backend):
    coeffs = mixed(np.array([[-2.0, -2, 5, 1], [1, 1, 1, 3], [1, 1, 0, 0]]))
    result = backend.polyeig(coeffs, vectors=True)
    for z in (-2, 1, np.inf):
        copies = np.isclose(result.eigenvalues, z)
        for vectors in (result.right[:, copies], result.left[:, copies]):
            np.testing.assert_allclose(vectors.conj().T @ vectors, np.eye(2), atol=1e-12)
    defective = backend.polyeig(np.array([[[1.0, 1], [0, 1]], -np.eye(2)]), vectors=True)
    np.testing.assert_allclose(abs(defective.right), [[1, 1], [0, 0]], atol=1e-7)
    assert defective.condition.min() > 1e7


def test_independent_vectors_in_single_precision():
    rotations = np.linalg.qr(gaussian((20, 4, 4)))[0]
    coeffs = np.float32([[Q * [1, 1, 4, 4] @ Q.T, -np.eye(4)] for Q in rotations])
    result = ps.polyeig(coeffs, vectors=True)
    # The matrices are symmetric, so an eigenvalue moves no further than they do.
    tolerance = 10 * 4 * np.finfo(np.float32).eps * 4
    assert abs(result.eigenvalues - [1, 1, 4, 4]).max() <= tolerance
    assert np.linalg.cond(result.right).max() < 1.01


def test_a_long_chain_at_infinity_is_not_singular():
    U, V = np.random.default_rng(0).integers(-2, 3, (2, 7, 7))
    constant = np.diag([1.0] * 6 + [500])
    leading = scipy.linalg.block_diag(np.eye(6, k=1), 1)
    coeffs = U @ np.array([constant, leading]) @ V
    result = ps.polyeig(coeffs)
    assert result.status == ps.Status.OK
    tolerance = 10 * 7 * EPS * condition(coeffs, -500.0)
    np.testing.assert_allclose(result.eigenvalues, [-500] + [np.inf] * 6, tolerance)


def test_small_entries_make_no_infinite_eigenvalue():
    values = ps.polyeig(np.float32([np.eye(2), np.zeros((2, 2)), np.diag([1, 1e-8])])).eigenvalues
    np.testing.assert_allclose(np.sort(values.imag), [-1e4, -1, 1, 1e4], 1e-6)
    for ends in ([1e-300, 1e300], [1e300, 1e-300]):
        with pytest.warns(ps.PolyspecWarning, match="OUT_OF_RANGE"):
            ps.polyeig(np.reshape(ends, (2, 1, 1)))


def test_bad_rows_and_small_shapes(backend):
    coeffs = gaussian((5, 3, 2, 2))
    coeffs[0, 0, 0, 0] = np.nan
    coeffs[1] = 0
    coeffs[2, :, 1] = 3 * coeffs[2, :, 0]
    coeffs[3, ::2] = 0
    with pytest.warns(ps.PolyspecWarning, match="3 of 5"):
        result = backend.polyeig(coeffs, vectors=True)
    names = [ps.Status(code).name for code in result.status]
    assert names == ["NONFINITE", "SINGULAR_POLYNOMIAL", "SINGULAR_POLYNOMIAL", "OK", "OK"]
    assert np.isnan(result.right[:3]).all()
    assert result.eigenvalues[3].tolist() == [0, 0, np.inf, np.inf]
    assert result.backward_error[3].tolist() == [0] * 4  # products with a zero matrix
    for shape in [(0, 3, 2, 2), (2, 3, 0, 0), (1, 1, 1)]:
        found = backend.polyeig(np.ones(shape), vectors=True)
        assert found.left.shape == (*shape[:-3], shape[-1], (shape[-3] - 1) * shape[-1])
    with pytest.raises(ValueError, match="must be square"):
        backend.polyeig(np.ones((3, 2, 3)))


def test_a_miss_is_reported_and_kept(monkeypatch):
    # No double is that close to an irrational eigenvalue.
    monkeypatch.setattr(newton, "TARGET_ERROR", 1e-6)
    monkeypatch.setattr(irreducible, "TARGET_ERROR", 1e-6)
    monkeypatch.setattr(irreducible, "PROMISED_ERROR", 2e-6)
    with pytest.warns(ps.PolyspecWarning, match="INACCURATE"):
        values = ps.polyeig(mixed(np.array([[3.0, 1], [1, 7], [1, 0]]))).eigenvalues
    root = complex(-1, 11**0.5) / 2
    np.testing.assert_allclose(values, [root.conjugate(), root, -1 / 7, np.inf], 1e-13)


def test_vectors_where_the_value_is_exactly_singular():
    coeffs = gaussian((2000, 3, 2, 2))
    result = ps.polyeig(coeffs, vectors=True)
    np.testing.assert_allclose(np.linalg.norm(result.right, axis=1), 1, 4 * EPS)
    assert result.backward_error.max() <= 10 * 2 * 2 * EPS
    powers = result.eigenvalues[:, None, :] ** np.arange(3)[:, None]
    residuals = np.einsum("rke,rkij,rje->rie", powers, coeffs, result.right)
    sums = np.einsum("rke,rk->re", abs(powers), np.linalg.norm(coeffs, 2, axis=(2, 3)))
    assert (np.linalg.norm(residuals, axis=1) / sums).max() <= 10 * 2 * 2 * EPS


@pytest.mark.parametrize(("dtype", "size"), [("f", 1e22), ("f", 1e30), ("F", 1e30)])
def test_an_eigenvalue_that_underflows_is_a_failure(backend, dtype, size):
    coeffs = np.array([[1 / size, size], [1e-15, 1e15]], dtype)[:, :, None, None]
    result = backend.polyeig(coeffs, on_failure="ignore")
    assert result.status.tolist() == [ps.Status.OUT_OF_RANGE, ps.Status.OK]
    assert np.isnan(result.eigenvalues[0]).all()
    np.testing.assert_allclose(result.eigenvalues[1], [-1e-30], rtol=10 * np.finfo(dtype).eps)


def test_an_underflow_within_the_backward_error_is_no_failure():
    coeffs = np.float32([np.diag([1e-30, 1e15]), np.diag([1e30, 1e15])])
    assert ps.polyeig(coeffs).eigenvalues.tolist() == [-1, 0]
