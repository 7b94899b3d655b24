"""The exact coefficients of a `numpy.polynomial.Polynomial` whose domain is not its window."""

import math
from collections.abc import Iterable
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from polyspec._core.exact_numbers import ExactComplex, exact_parts
from polyspec._core.split_complex import SplitComplex


def has_window(value: object) -> bool:
    """Tell whether a value is a polynomial whose domain is not its window."""
    if not isinstance(value, np.polynomial.Polynomial):
        return False
    return not np.array_equal(value.domain, value.window)


def exact_point(z: object) -> SplitComplex:
    """Return a finite number with fractions as its parts."""
    parts = exact_parts("coeffs", z)
    return SplitComplex(parts.real, parts.imag)


def exact_reciprocal(z: SplitComplex) -> SplitComplex:
    """Return 1 / z, for parts that are fractions."""
    return SplitComplex(z.re / z.squared(), -z.im / z.squared())


class IntervalMap(NamedTuple):
    """The map ``offset + scale * z``, with fractions as the parts of both numbers."""

    offset: SplitComplex
    scale: SplitComplex

    @classmethod
    def between(cls, source: Iterable[object], target: Iterable[object]) -> "IntervalMap":
        """Return the map that takes one interval to another."""
        source_start, source_end = map(exact_point, source)
        target_start, target_end = map(exact_point, target)
        scale = (target_end - target_start) * exact_reciprocal(source_end - source_start)
        return cls(target_start - source_start * scale, scale)


def check_intervals(polynomial: np.polynomial.Polynomial) -> None:
    """Raise unless there is a linear map between a polynomial's domain and its window."""
    ends = np.array([polynomial.window, polynomial.domain])
    is_finite = all(exact_parts("coeffs", end).is_finite() for end in ends.flat)
    if not is_finite or (ends[:, 0] == ends[:, 1]).any():
        raise ValueError("the polynomial's domain and window must be finite and of nonzero length")


def coefficients_in_domain(polynomial: np.polynomial.Polynomial) -> list[Any]:
    """Return the ascending coefficients in the polynomial's own variable, exactly."""
    if not has_window(polynomial):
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

    offset, scale = IntervalMap.between(polynomial.domain, polynomial.window)
    composed = _compose([exact_point(c) for c in coefficients], offset, scale)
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
