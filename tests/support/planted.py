"""Polynomials whose exact roots are known, and judging roots by those. Nothing here uses FLINT."""

import math
from fractions import Fraction

import mpmath
import numpy as np

from polyspec._core.exact_numbers import ExactComplex

DIGITS = 60


def times(p, q):
    """Multiply two lists of coefficients."""
    return list(np.convolve(np.array(p, dtype=object), np.array(q, dtype=object)))


def from_roots(roots):
    """Ascending coefficients from rational roots, or (real, imaginary) pairs of them."""
    real, imag = np.array([1], dtype=object), np.array([0], dtype=object)
    for root in roots:
        x, y = root if isinstance(root, tuple) else (root, 0)
        real, imag = (
            np.append(0, real) - np.append(real * x - imag * y, 0),
            np.append(0, imag) - np.append(real * y + imag * x, 0),
        )
    if not imag.any():
        return [a if isinstance(a, Fraction) else int(a) for a in real]
    pairs = zip(real, imag, strict=True)
    return [ExactComplex(Fraction(a), Fraction(b), is_complex=True) for a, b in pairs]


def wilkinson(n):
    return from_roots(range(1, n + 1))


def bessel(n):
    """The denominator of a Bessel filter, descending."""
    f = math.factorial
    return [f(n + k) // (2**k * f(k) * f(n - k)) for k in range(n + 1)]


def to_mpmath(z):
    """Convert a double, a rational, a pair of them or a ball's midpoint."""
    if isinstance(z, tuple):
        return mpmath.mpc(to_mpmath(z[0]), to_mpmath(z[1]))
    if isinstance(z, Fraction):
        return mpmath.mpf(z.numerator) / z.denominator
    if hasattr(z, "mid"):
        parts = (part.mid().man_exp() for part in (z.real, z.imag))
        return mpmath.mpc(*(mpmath.ldexp(int(m), int(e)) for m, e in parts))
    return mpmath.mpmathify(complex(z) if isinstance(z, np.generic) else z)


def relative_errors(found, expected, digits=DIGITS):
    """Give each expected root the nearest found one that is still free, and return the errors."""
    assert len(found) == len(expected)
    errors = []
    with mpmath.workdps(digits):
        free = [to_mpmath(z) for z in found]
        for root in map(to_mpmath, expected):
            nearest = min(range(len(free)), key=lambda k, root=root: abs(free[k] - root))
            errors.append(abs(free.pop(nearest) - root) / (abs(root) or 1e-320))
    return errors


def assert_right(found, expected):
    """Require the promise of exact input: 4 eps, one to one, and sorted."""
    assert max(relative_errors(found, expected), default=0) <= 4 * float(np.finfo(found.dtype).eps)
    np.testing.assert_array_equal(found, np.sort(found))


def newton_roots(coeffs, starts, digits=400):
    """Refine each start in mpmath, and require that they reach as many distinct roots."""
    with mpmath.workdps(digits):
        descending = [to_mpmath(a) for a in reversed(coeffs)]
        roots = []
        for z in map(to_mpmath, starts):
            for _ in range(4):
                value = slope = 0
                for a in descending:
                    value, slope = value * z + a, slope * z + value
                z -= value / slope
            assert abs(value / slope) <= 1e-50 * abs(z)
            roots.append(z)
    assert len({mpmath.nstr(mpmath.chop(z, 1e-45), 30) for z in roots}) == len(coeffs) - 1
    return roots


def random_roots(rng, *, real):
    """Rational roots with multiplicities, clusters of any depth, and very different sizes."""

    def rational(exponent=0):
        value = Fraction(int(rng.integers(1, 1000)), int(rng.integers(1, 1000)))
        return value * int(rng.choice([-1, 1])) * Fraction(10) ** int(exponent)

    roots = []
    for _ in range(rng.integers(1, 4)):
        size = rng.choice([0, 0, 0, -100, 30, 250])
        x, y = rational(size), rational(size) * int(rng.integers(2))
        for _ in range(rng.integers(1, 4)):
            offset = size - rng.choice([1, 8, 15, 17, 40])
            z = x + rational(offset), y + rational(offset) * int(rng.integers(2))
            pair = [z, (z[0], -z[1])] if real and z[1] else [z]
            roots += pair * int(rng.choice([1, 1, 1, 2, 3]))
    return roots
