"""`roots` is as accurate as `numpy.roots` in single precision."""

import numpy as np
import pytest

import polyspec as ps
from tests.support import planted
from tests.support.compare import assert_conjugate_symmetric, assert_same_bits, paired_with

NEARLY_TRIPLE = np.float32([1, -2.7, 2.43, -0.729])


@pytest.mark.parametrize("method", ["auto", "qr", "aberth"])
def test_a_nearly_triple_root(backend, method):
    roots = backend.roots(NEARLY_TRIPLE, method=method)
    assert roots.dtype == np.complex64
    np.testing.assert_allclose(roots, [0.896336, 0.901832 - 0.00317j, 0.901832 + 0.00317j], 1e-6)


@pytest.mark.parametrize("root", np.float32([0.9, 0.3, 1.7, 25.1]))
def test_equal_computed_roots_get_finite_discs(backend, root):
    coeffs = NEARLY_TRIPLE if root == np.float32(0.9) else np.float32(np.poly([float(root)] * 3))
    result = backend.find_roots(coeffs[::-1])
    assert (result.radius <= 0.1 * root).all()
    distances = abs(result.roots - np.roots(coeffs.astype(float))[:, None])
    assert (distances <= result.radius).any(axis=1).all()


@pytest.mark.parametrize("dtype", [np.float32, np.complex64])
def test_ill_conditioned_batches_lose_only_the_last_rounding(backend, dtype):
    centres = np.random.default_rng(0).uniform(0.5, 2, (8, 3)) * (
        1j if dtype is np.complex64 else 1
    )
    coeffs = np.array([np.poly(row.repeat(2)) for row in centres], dtype)
    roots = backend.roots(coeffs)
    for row, found in zip(coeffs, roots, strict=True):
        planted.assert_right(found, planted.newton_roots(row[::-1], np.roots(row.astype(complex))))
        np.testing.assert_allclose(paired_with(np.roots(row), found), found, 3e-7)
    if dtype is np.float32:
        assert_conjugate_symmetric(roots)


def test_rounding_keeps_the_order_and_flags_what_leaves_the_range(backend):
    # The real parts 1 and 1 + 1e-9 become equal, and the roots 1e60 and 1e-60 are no singles.
    tie = np.complex64([1, -2 - 1e-9j, 2 + 2e-9j])
    coeffs = np.complex64([tie, [1e-30, -1e30, 0], [1e30, -1e-30, 0], [0, 1, -2]])
    with pytest.warns(ps.PolyspecWarning, match=r"OUT_OF_RANGE \(2, first at \[1\]"):
        roots = backend.roots(coeffs)
    assert roots[0].tolist() == [1 - 1j, 1 + 1j]
    assert np.isnan(roots[1:3]).all()
    assert_same_bits(backend.roots(coeffs[::3]), roots[::3])
    assert_same_bits(backend.roots(coeffs[::3].conj())[0], roots[0])


def test_a_subnormal_root_is_kept_as_numpy_keeps_it():
    coeffs = np.float32([1e10, 1e10, 1e-30])
    with pytest.warns(ps.PolyspecWarning, match="INACCURATE"):
        assert_same_bits(ps.roots(coeffs), np.roots(coeffs))
