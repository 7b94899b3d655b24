import numpy as np
import pytest

import polyspec as ps
from tests.support import exact
from tests.support.compare import DTYPES, EPS, gaussian


@pytest.mark.parametrize("dtype", DTYPES)
def test_is_correctly_rounded(backend, dtype):
    roots = gaussian((3, 12), dtype)
    coeffs = backend.polyfromroots(roots)
    assert coeffs.dtype == dtype
    expected = [exact.from_roots(row) for row in roots]
    np.testing.assert_allclose(coeffs, expected, rtol=np.finfo(dtype).eps)


def test_roots_of_unity_in_order_do_not_cancel(backend):
    n = backend.choose(300, 300, 70)
    roots = np.exp(2j * np.pi * np.arange(n) / n)
    np.testing.assert_allclose(backend.polyfromroots(roots), exact.from_roots(roots), 0, EPS)


def test_conjugate_pairs_give_exactly_real_coefficients(backend):
    half = gaussian((9,), complex)
    assert not backend.polyfromroots(np.concatenate([half, [0.3], half.conj()])).imag.any()


def test_inverts_polyroots_on_zeros_and_infinities(backend):
    coeffs = backend.polyfromroots(np.array([[0, 2, np.inf], [np.inf] * 3]))
    np.testing.assert_array_equal(coeffs, [[0, -2, 1, 0], [1, 0, 0, 0]])


def test_empty(backend):
    np.testing.assert_array_equal(backend.polyfromroots(np.ones((2, 0))), [[1], [1]])
    assert backend.polyfromroots(np.ones((0, 3))).shape == (0, 4)


def test_bad_rows(backend):
    roots = np.array([[1, 2], [np.nan, 1], [1e200, 1e200], [1e-200, 1e-200]])
    with pytest.warns(ps.PolyspecWarning, match=r"NONFINITE \(1.*OUT_OF_RANGE \(1"):
        coeffs = backend.polyfromroots(roots)
    np.testing.assert_array_equal(coeffs, [[2, -3, 1], *[[np.nan] * 3] * 2, [0, -2e-200, 1]])
