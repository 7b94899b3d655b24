"""Comparisons between sets of roots."""

import numpy as np
from scipy.optimize import linear_sum_assignment

EPS = np.finfo(float).eps
DTYPES = [np.float64, np.complex128, np.float32, np.complex64]


def gaussian(shape, dtype=np.float64, seed=0):
    real, imag = np.random.default_rng(seed).standard_normal((2, *shape))
    return (real + 1j * imag if np.dtype(dtype).kind == "c" else real).astype(dtype)


def paired_with(found, expected):
    """`found` in the order that best matches `expected`, one to one."""
    assert found.shape == expected.shape
    sizes = abs(expected[:, None]) + abs(found) + np.finfo(float).tiny
    return found[linear_sum_assignment(abs(expected[:, None] - found) / sizes)[1]]


def assert_same_bits(actual, expected):
    assert (actual.dtype, actual.shape) == (expected.dtype, expected.shape)
    np.testing.assert_array_equal(actual, expected)
    assert actual[~np.isnan(actual)].tobytes() == expected[~np.isnan(expected)].tobytes()


def assert_conjugate_symmetric(roots):
    np.testing.assert_array_equal(np.sort(roots, axis=-1), np.sort(roots.conj(), axis=-1))
