"""The inputs of the selftest: ordinary ones, and ones that bring out a device's faults."""

import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial import polynomial

from polyspec import gallery
from polyspec._core.schur import HostArray

DTYPES = ("float64", "complex128", "float32", "complex64")

_UNIT = 0.6 + 0.8j
"""Turns real samples into complex ones of the same size."""

_ROTATION = np.array([[2, 3, 6], [3, -6, 2], [6, 2, -3]]) / 7
"""Makes a matrix dense and inexact, so that its Jordan form is sought by norm, on the device."""


class OrdinarySamples(NamedTuple):
    """Small, well-conditioned problems in double precision. Each is a batch of two."""

    coeffs: HostArray
    """Cubics."""
    roots: HostArray
    """Theirs."""
    nodes: HostArray
    """Three distinct numbers, which are real in the real samples."""
    sweeps: HostArray
    repeated: HostArray
    """Cubics, of which the first has a double root near 1 and a simple one near 2."""
    matrices: HostArray
    blocks: HostArray
    """Quadratic matrix polynomials of size 2."""
    block_changes: HostArray
    poles: HostArray
    left: HostArray
    signals: HostArray
    defective: HostArray
    """One matrix, and no batch. It has a Jordan block of size 2 at 2."""


def gaussian(shape: tuple[int, ...], dtype: str = "float64") -> HostArray:
    """Return normal numbers, the same each time."""
    real, imag = np.random.default_rng(0).standard_normal((2, *shape))
    return np.asarray(real + 1j * imag if np.dtype(dtype).kind == "c" else real).astype(dtype)


def ordinary_samples(*, is_complex: bool) -> OrdinarySamples:
    """Return the ordinary problems, with real or with complex entries."""
    dtype = "complex128" if is_complex else "float64"
    coeffs = np.array([[6.0, -7, 0, 1], [-2, 1, 0.5, 3]])
    nodes = np.array([[-3.0, 1, 2], [-0.5, 0.25, 1.5]])
    repeated = np.array([[-2.0, 5, -4, 1], [2, 1, 2, 1]])
    poles = np.array([[0.9, 0.3, -0.6], [0.7, -0.3, 0.2]])
    defective = np.array([[3.0, 1, 1], [-1, 1, 0], [0, 0, 5]])
    pole = 0.8 * _UNIT if is_complex else 0.8
    if is_complex:
        coeffs = coeffs + 0.25j
        nodes = nodes + np.array([0, 0.5j, -1j])
        repeated = repeated * (1 + 2j)
        poles = np.array([[0.9, 0.5j, -0.6], [0.7 + 0.5j, -0.3, 0.2j]])
        defective = np.array([[3, 1j, 1], [1j, 1, 0], [0, 0, 5 + 1j]])
    return OrdinarySamples(
        coeffs=coeffs,
        roots=np.array([polynomial.polyroots(row) for row in coeffs]),
        nodes=nodes,
        sweeps=coeffs[:, None, :] + np.linspace(0, 0.1, 4)[:, None],
        repeated=repeated,
        matrices=gaussian((2, 3, 3), dtype),
        blocks=gaussian((2, 3, 2, 2), dtype) + 4 * np.eye(2),
        block_changes=gaussian((2, 4, 4), dtype),
        poles=poles,
        left=gaussian((2, 3, 2), dtype),
        signals=gaussian((2, 12, 2, 2), dtype) / 1000 + (pole ** np.arange(12))[:, None, None],
        defective=_ROTATION @ defective @ _ROTATION.T,
    )


def _in_dtype(real: HostArray, dtype: str) -> HostArray:
    """Convert real rows. A complex dtype gets every other column times i, which keeps the sizes."""
    if np.dtype(dtype).kind == "c":
        return (real * np.where(np.arange(real.shape[-1]) % 2, 1j, 1)).astype(dtype)
    return real.astype(dtype)


def famous_polynomials(dtype: str) -> HostArray:
    """Return Toh and Trefethen's polynomials of degree 20, Wilkinson's first, and two of Weyl's."""
    rows = np.array(list(gallery.polynomials().values()))
    if np.dtype(dtype).kind != "c":
        rows = rows.real
    deviations = np.array([math.factorial(k) ** -0.5 for k in range(rows.shape[1])])
    weyl = gaussian((2, rows.shape[1]), dtype) * deviations
    return np.concatenate([rows, weyl]).astype(dtype)


def _exponents(dtype: str) -> HostArray:
    """Return every small exponent, and a spread of those up to a third of the range."""
    largest = np.finfo(dtype).maxexp // 3
    return np.union1d(np.arange(-16, 17), np.linspace(-largest, largest, 30).astype(int))


def power_of_two_polynomials(dtype: str) -> HostArray:
    """Return cubics whose coefficients are powers of two, where a library's `log2` may be low."""
    k = _exponents(dtype)
    exponents = np.stack([k, np.roll(k, 7) // 2, k // 3, np.zeros_like(k)], axis=1)
    return _in_dtype(np.ldexp([1.0, -1, 1, 1], exponents), dtype)


def graded_matrices(dtype: str) -> HostArray:
    """Return one matrix of order 3 whose entries are powers of two, under diagonal similarities."""
    matrix = _in_dtype(np.array([[1.0, 8, 0], [-1, 4, 2], [0.5, 0, -8]]), dtype)
    scales = np.ldexp(1.0, _exponents(dtype)[:, None] * np.array([1, 0, -1]))
    return np.asarray(matrix * scales[:, :, None] / scales[:, None, :], dtype)


def with_multiple_root(n: int) -> HostArray:
    """Return exact coefficients of degree n with a fivefold root, or an n-fold one if n is less."""
    multiplicity = min(n, 5)
    simple = np.zeros(n - multiplicity + 1)
    simple[0] = -2
    simple[-1] = 1
    return np.convolve(simple, polynomial.polypow([1, 1], multiplicity))


def hard_polynomials(n: int, dtype: str) -> HostArray:
    """Return ordinary, ill-conditioned, badly scaled and bad rows of degree n, side by side."""
    max_exponent = np.finfo(dtype).maxexp
    large = 2.0 ** (max_exponent * 3 // 4)
    ordinary, wide, graded, no_constant, no_leading, with_nan = gaussian((6, n + 1), dtype)
    no_constant[0] = 0
    no_leading[-1] = 0
    with_nan[n // 2] = np.nan
    scattered_exponents = np.random.default_rng(0).integers(-20, 21, n + 1)
    graded_exponents = np.linspace(-max_exponent / 4, max_exponent / 4, n + 1)
    rows = [
        ordinary,
        with_multiple_root(n),
        ordinary * large,
        ordinary / large,
        wide * 2.0**scattered_exponents,
        graded * 2.0**graded_exponents,
        no_constant,
        no_leading,
        with_nan,
        np.zeros(n + 1),
    ]
    return np.array(rows).astype(dtype)
