"""Test problems from the papers. The polynomials are computed exactly, and rounded once."""

import math
import numbers
from collections.abc import Iterable
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from polyspec._core.checks import MAX_ORDER, check_integer
from polyspec._core.exact_numbers import ExactComplex, exact_parts

__all__ = ["fivefold_root", "frank", "mini_mast", "polynomials", "two_by_two"]

_DEGREE = 20

_FIXED_POINT_SCALE = 2**256
"""A sine's series is summed in integers at this scale: some 75 digits, far past a double."""

_LARGEST_K = 340
"""Past this, ``2**(-3 k)`` is below the normal range."""

_LARGEST_FIVEFOLD_ROOT = 1e60
"""Bounds the root's real and imaginary parts, which keeps its fifth power in range."""

_MINI_MAST_INTERVAL = 0.03
"""Seconds between samples."""


def polynomials() -> dict[str, NDArray[Any]]:
    """Return the eight monic test polynomials of degree 20 of Toh and Trefethen.

    They are in the order and the form that Edelman and Murakami give them:

    ================= ====================================================================
    ``wilkinson``     the roots 1 to 20
    ``equispaced``    20 equally spaced roots from -2.1 to 1.9
    ``exponential``   the Taylor polynomial of exp, times 20!
    ``bernoulli``     the Bernoulli polynomial
    ``ones``          every coefficient 1
    ``powers_of_two`` the roots 2**-10 to 2**9
    ``chebyshev``     the Chebyshev polynomial, over 2**19
    ``sine_curve``    the roots t + i sin(t), with t = 2 pi (k + 1/2) / 19 for k = -10..9
    ================= ====================================================================

    Returns
    -------
    dict of str to ndarray
        The 21 ascending coefficients of each, correctly rounded. The last is complex.

    See Also
    --------
    polyspec.predicted_errors : The errors that the paper predicts for them.

    References
    ----------
    A. Edelman and H. Murakami, "Polynomial Roots from Companion Matrix Eigenvalues".

    Examples
    --------
    >>> import polyspec as ps
    >>> ps.gallery.polynomials()["wilkinson"][-2:]
    array([-210.,    1.])
    """
    powers = range(_DEGREE + 1)
    return {
        "wilkinson": _from_real_roots(Fraction(k) for k in powers[1:]),
        "equispaced": _from_real_roots(Fraction(4 * k, 19) - Fraction(21, 10) for k in powers[:-1]),
        "exponential": np.array([math.perm(_DEGREE, _DEGREE - k) for k in powers], float),
        "bernoulli": _bernoulli(),
        "ones": np.ones(_DEGREE + 1),
        "powers_of_two": _from_real_roots(Fraction(2) ** k for k in range(-10, 10)),
        "chebyshev": np.polynomial.chebyshev.cheb2poly([0] * _DEGREE + [1]) / 2 ** (_DEGREE - 1),
        "sine_curve": _sine_curve(),
    }


def two_by_two(*, k: int = 27) -> NDArray[np.float64]:
    """Return Edelman and Murakami's two companion matrices that defeat componentwise accuracy.

    The first has eigenvalues near ``2**k`` and ``2**-k``; LAPACK loses the small one, which
    `polyspec.eigvals` keeps. The second has eigenvalues near 1 and -1, whose sum of ``2**(-3 k)``
    no two doubles have.

    Parameters
    ----------
    k : int
        From 0 to 340. From 27 the trouble shows in double precision.

    Returns
    -------
    ndarray, shape (2, 2, 2)

    See Also
    --------
    polyspec.eigvals : Eigenvalues of a batch of matrices.

    References
    ----------
    A. Edelman and H. Murakami, "Polynomial Roots from Companion Matrix Eigenvalues".

    Examples
    --------
    >>> import polyspec as ps
    >>> A, B = ps.gallery.two_by_two()
    >>> print(ps.eigvals(A).prod().real.round(12))
    1.0
    """
    k = check_integer("k", k, 0, _LARGEST_K)
    return np.array([[[0, -1], [1, 2.0**k]], [[0, 1], [1, 2.0 ** (-3 * k)]]])


def fivefold_root(root: complex) -> NDArray[Any]:
    """Return ``(t - root)**5`` times the sum of the powers of t from 0 to 15.

    Parameters
    ----------
    root : complex
        With real and imaginary parts below 1e60 in size.

    Returns
    -------
    ndarray, shape (21,)
        The ascending coefficients, correctly rounded; real if the root is.

    See Also
    --------
    polyspec.root_condition, polyspec.deflated_condition : The conditioning of its multiple root.

    References
    ----------
    F. S. V. Bazán, "An Explicit Jordan Decomposition of Companion Matrices" (slides, 2005).

    Examples
    --------
    >>> import polyspec as ps
    >>> ps.gallery.fivefold_root(1)[:6]
    array([-1.,  4., -6.,  4., -1.,  0.])
    """
    if not isinstance(root, numbers.Complex):
        raise TypeError(f"root must be a number, not {root!r}")
    if not all(abs(part) < _LARGEST_FIVEFOLD_ROOT for part in (root.real, root.imag)):
        raise ValueError(f"root must be finite, with parts below 1e60 in size, not {root!r}")
    exact_root = exact_parts("root", root)
    coeffs = _multiply_out([exact_root] * 5, cofactor_degree=15)
    return coeffs if root.imag else coeffs.real.copy()


def frank(order: int) -> NDArray[np.float64]:
    """Return Frank's Hessenberg matrix, whose small eigenvalues are very ill conditioned.

    Parameters
    ----------
    order : int
        At most 20,000. Zeng and Li find defective matrices near that of order 12.

    Returns
    -------
    ndarray, shape (order, order)

    See Also
    --------
    polyspec.refine_eigentriplet : Finds a defective matrix near it.

    References
    ----------
    Z. Zeng and T.-Y. Li, "A Numerical Method for Computing the Jordan Canonical Form".

    Examples
    --------
    >>> import polyspec as ps
    >>> ps.gallery.frank(3)
    array([[3., 2., 1.],
           [2., 2., 1.],
           [0., 1., 1.]])
    """
    order = check_integer("order", order, 0, MAX_ORDER)
    descending = np.arange(order, 0, -1.0)
    return np.asarray(np.triu(np.minimum.outer(descending, descending), -1))


def mini_mast() -> NDArray[np.complex128]:
    """Return the poles of the Mini-Mast truss, sampled every 0.03 s, from Bazán's table of modes.

    Returns
    -------
    ndarray, shape (10,)
        The five of positive frequency, then their conjugates. Two of them are 1.1e-4 apart.

    See Also
    --------
    polyspec.pole_sensitivity : Their condition numbers at a predictor's degree.

    References
    ----------
    F. S. V. Bazán, "Matrix Polynomials with Partially Prescribed Eigenstructure: Eigenvalue
    Sensitivity and Condition Estimation".

    Examples
    --------
    >>> import polyspec as ps
    >>> abs(ps.gallery.mini_mast()[:5]).round(4)
    array([0.9902, 0.9885, 0.9886, 0.9973, 0.9973])
    """
    decay = np.array([0.32907, 0.38683, 0.38352, 0.09066, 0.09055])
    angular_frequency = np.array([27.42011, 38.68230, 38.35103, 5.03555, 5.03176])
    poles = np.exp(_MINI_MAST_INTERVAL * (1j * angular_frequency - decay))
    return np.concatenate([poles, poles.conj()])


def _multiply_out(
    roots: Iterable[ExactComplex], *, cofactor_degree: int = 0
) -> NDArray[np.complex128]:
    """Multiply ``1 + t + ... + t**cofactor_degree`` by ``t - z`` for each root z."""
    zero = ExactComplex(Fraction(0), Fraction(0))
    coeffs = [ExactComplex(Fraction(1), Fraction(0))] * (cofactor_degree + 1)
    for z in roots:
        coeffs = [
            ExactComplex(
                real=lower.real - same.real * z.real + same.imag * z.imag,
                imag=lower.imag - same.real * z.imag - same.imag * z.real,
            )
            for lower, same in zip([zero, *coeffs], [*coeffs, zero], strict=True)
        ]
    return np.array([coefficient.nearest() for coefficient in coeffs])


def _from_real_roots(roots: Iterable[Fraction]) -> NDArray[np.float64]:
    return _multiply_out(ExactComplex(root, Fraction(0)) for root in roots).real.copy()


def _bernoulli() -> NDArray[np.float64]:
    """Build the Bernoulli polynomial from the recurrence for the Bernoulli numbers."""
    bernoulli_numbers = [Fraction(1)]
    for m in range(1, _DEGREE + 1):
        total = sum(math.comb(m + 1, j) * b for j, b in enumerate(bernoulli_numbers))
        bernoulli_numbers.append(-total / Fraction(m + 1))
    coeffs = [math.comb(_DEGREE, k) * b for k, b in enumerate(reversed(bernoulli_numbers))]
    return np.array(coeffs, float)


def _sine_curve() -> NDArray[np.complex128]:
    """Build the polynomial whose roots lie on a sine curve. That needs pi beyond a double."""
    pi = Fraction(math.pi)
    for _ in range(2):  # x + sin(x) has three times as many correct digits of pi as x
        pi += _sine(pi)
    angles = [pi * Fraction(2 * k + 1, 19) for k in range(_DEGREE // 2)]
    right_half = [ExactComplex(angle, _sine(angle)) for angle in angles]
    left_half = [ExactComplex(-z.real, -z.imag) for z in right_half]
    return _multiply_out(right_half + left_half)


def _sine(angle: Fraction) -> Fraction:
    """Sum the Taylor series in fixed point."""
    total = 0
    power = 1
    term = round(angle * _FIXED_POINT_SCALE)
    while term:
        total += term
        power += 2
        term = round(-term * angle**2 / (power * (power - 1)))
    return Fraction(total, _FIXED_POINT_SCALE)
