"""The exact coefficients of a `numpy.polynomial.Polynomial` whose domain is not its window."""

import math
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from polyspec._core.exact_numbers import ExactComplex, exact_parts
from polyspec._core.split_complex import SplitComplex


def check_intervals(polynomial: np.polynomial.Polynomial) -> None:
    """Raise unless there is a linear map between a polynomial's domain and its window."""
    ends = np.array([polynomial.window, polynomial.domain])
    is_finite = all(exact_parts("coeffs", end).is_finite() for end in ends.flat)
    if not is_finite or (ends[:, 0] == ends[:, 1]).any():
        raise ValueError("the polynomial's domain and window must be finite and of nonzero length")


def coefficients_in_domain(polynomial: np.polynomial.Polynomial) -> list[Any]:
    """Return the ascending coefficients in the polynomial's own variable, exactly."""
    if np.array_equal(polynomial.domain, polynomial.window):
        return list(polynomial.coef)
    check_intervals(polynomial)
    coefficients = [exact_parts("coeffs", number) for number in polynomial.coef]
    ends = [exact_parts("coeffs", end) for end in (*polynomial.domain, *polynomial.window)]
    given = coefficients + ends
    is_complex = any(number.is_complex for number in given)
    if not all(number.is_finite() for number in coefficients):
        return [complex(math.nan) if is_complex else math.nan] * len(coefficients)
    if any(number.is_irrational or number.radius for number in given):
        raise TypeError(
            "a Polynomial whose domain is not its window cannot hold irrational numbers or balls; "
            "round them to floats, or pass a SymPy expression"
        )

    domain_start, domain_end, window_start, window_end = (
        SplitComplex(end.real, end.imag) for end in ends
    )
    length = domain_end - domain_start
    scale = (window_end - window_start) * length.conjugate() * (1 / length.squared())
    offset = window_start - domain_start * scale
    composed = _compose([SplitComplex(c.real, c.imag) for c in coefficients], offset, scale)
    if is_complex:
        return [ExactComplex(c.re, c.im, is_complex=True) for c in composed]
    return [c.re for c in composed]


class _Quotients(NamedTuple):
    """Complex rationals, as Gaussian integers over a common denominator."""

    numerators: list[SplitComplex]
    denominator: int

    @classmethod
    def of(cls, *values: SplitComplex) -> "_Quotients":
        """Clear the denominators of numbers whose parts are fractions."""
        denominator = math.lcm(*(part.denominator for z in values for part in (z.re, z.im)))
        return cls([(z * denominator).map(int) for z in values], denominator)


def _compose(
    coefficients: list[SplitComplex], offset: SplitComplex, scale: SplitComplex
) -> list[SplitComplex]:
    """Return the coefficients of ``p(offset + scale * x)``. All parts are fractions.

    With ``offset = a / d``, Horner's rule expands ``d**n * p((a + y) / d)`` in integers.
    Then ``y = d * scale * x``.
    """
    integers, denominator = _Quotients.of(*coefficients)
    (a,), d = _Quotients.of(offset)
    degree = len(integers) - 1
    # Descending in y, so that multiplying by y moves nothing.
    shifted = SplitComplex(np.zeros(degree + 1, object), np.zeros(degree + 1, object))
    for step, coefficient in enumerate(reversed(integers)):
        product = shifted[:step] * a
        shifted.re[1 : step + 1] += product.re
        shifted.im[1 : step + 1] += product.im
        shifted.re[step] += coefficient.re * d**step
        shifted.im[step] += coefficient.im * d**step

    (stretch,), stretch_denominator = _Quotients.of(scale)
    stretch_power = SplitComplex(1, 0)
    composed = []
    for power in range(degree + 1):
        numerator = shifted[degree - power] * stretch_power
        divisor = denominator * d ** (degree - power) * stretch_denominator**power
        real = Fraction(numerator.re, divisor)
        composed.append(SplitComplex(real, Fraction(numerator.im, divisor)))
        stretch_power *= stretch
    return composed
