import numpy as np
import pytest
import scipy.linalg
from numpy.polynomial import polynomial

import polyspec as ps
from tests.support.compare import DTYPES, EPS, gaussian


@pytest.mark.parametrize("dtype", DTYPES)
@pytest.mark.parametrize("derivative", [0, 2, 4])
def test_values(backend, dtype, derivative):
    coeffs, points = gaussian((2, 4, 3, 3), dtype), gaussian((2, 5), dtype, seed=1)
    found = backend.matrix_polyval(coeffs, points, derivative=derivative)
    entries = polynomial.polyder(np.moveaxis(coeffs, 1, 0).astype(complex), derivative)
    expected = np.moveaxis(polynomial.polyval(points.astype(complex), entries), (1, 2), (3, 4))
    assert found.dtype == dtype
    np.testing.assert_allclose(found, expected, 0, 10 * np.finfo(dtype).eps * abs(expected).max())


def test_each_polynomial_at_its_own_points(backend):
    coeffs, points = gaussian((2, 3, 2, 2)), np.array([[0, np.inf], [1, -1]])
    found = backend.matrix_polyval(coeffs, points, tensor=False)
    np.testing.assert_array_equal(found[0], [coeffs[0, 0], np.full((2, 2), np.nan)])
    np.testing.assert_array_equal(found[1], backend.matrix_polyval(coeffs[1], points[1]))


def test_every_similar_pair_gives_the_polynomial_back(backend):
    coeffs, T = gaussian((2, 4, 2, 2), complex), np.linalg.qr(gaussian((6, 6)))[0]
    A, X = (backend.call(lambda c, k=k: ps.standard_pair(c)[k], coeffs) for k in (0, 1))
    monic = np.linalg.solve(coeffs[:, -1:], coeffs)
    np.testing.assert_allclose(
        sum(np.linalg.matrix_power(A, k) @ X @ monic[:, k] for k in range(4)), 0, atol=1e-12
    )
    np.testing.assert_allclose(
        backend.polynomial_from_pair(T @ A @ T.T, T @ X), monic, atol=1e4 * EPS
    )


def test_the_real_example_of_the_slides(backend):
    J, identity = np.array([[0.0, -1], [1, 0]]), np.eye(2)
    found = backend.polynomial_from_pair(
        scipy.linalg.block_diag(J, 2 * J, 3 * J), np.tile(identity, (3, 1))
    )
    np.testing.assert_allclose(found, [6 * J, -11 * identity, -6 * J, identity], atol=1e-12)


def test_the_controller_form_holds_each_entrys_polynomial():
    coeffs = np.concatenate([gaussian((3, 2, 2)), [np.eye(2)]])
    order = ps.controller_permutation(2, 3)
    form = ps.block_companion(coeffs)[order][:, order]
    np.testing.assert_array_equal(form[3:, 3:], ps.companion(coeffs[:, 1, 1]))
    np.testing.assert_array_equal(form[:3, 3:], np.outer(-coeffs[:3, 0, 1], [0, 0, 1]))


def test_failures_and_misuse(backend):
    with pytest.warns(ps.PolyspecWarning, match="SINGULAR_KRYLOV"):
        assert np.isnan(backend.polynomial_from_pair(np.eye(2), np.ones((2, 1)))).all()
    with pytest.raises(ps.PolyspecError, match="OUT_OF_RANGE"):
        backend.matrix_polyval(np.ones((3, 1, 1)), 1e200, on_failure="raise")
    with pytest.warns(ps.PolyspecWarning, match="OUT_OF_RANGE"):
        backend.polynomial_from_pair(np.diag([1e-120, 2e-120, 3e-120]), np.ones((3, 1)))
    with pytest.raises(ValueError, match="divides"):
        backend.polynomial_from_pair(np.eye(3), np.ones((3, 2)))
    with pytest.raises(ValueError, match="above the limit"):
        ps.controller_permutation(1000, 1000)
