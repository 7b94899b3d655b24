"""Reading any kind of number, without rounding it."""

import numbers
from decimal import Decimal
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

DEFAULT_BITS = 128
"""Of an irrational number: more than two doubles hold."""


class ExactComplex(NamedTuple):
    """A number with no rounding. A part is a float only where it is NaN or infinite."""

    real: Fraction | float
    imag: Fraction | float
    is_complex: bool = False
    """Whether it asks for a complex dtype: by its type, or by an imaginary part."""
    is_float: bool = False
    """Whether its type is a double or narrower, real or complex, and so may have been rounded."""
    is_irrational: bool = False
    """Whether the parts only approximate it, to the bits that were asked for."""
    radius: Fraction | float = 0
    """If it is a ball, how far its points may be from these parts, which are its midpoint."""

    def is_finite(self) -> bool:
        """Tell whether neither part is NaN or infinite."""
        return isinstance(self.real, Fraction) and isinstance(self.imag, Fraction)

    def largest_part(self) -> Fraction | float:
        """Return ``max(|real|, |imag|)``."""
        return max(self.real, -self.real, self.imag, -self.imag)

    def nearest(self) -> complex:
        """Round both parts to doubles."""
        return complex(self.real, self.imag)

    def is_double(self) -> bool:
        """Tell whether rounding changes neither part."""
        nearest = self.nearest()
        return nearest.real == self.real and nearest.imag == self.imag


def exact_parts(name: str, number: object, bits: int = DEFAULT_BITS) -> ExactComplex:
    """Return the real and the imaginary part of any kind of number.

    An irrational number is approximated, with an error of at most ``2**-bits`` times its modulus.
    """
    if isinstance(number, complex | np.complexfloating):
        is_float = not isinstance(number, np.clongdouble)
        real = _exact(number.real)
        return ExactComplex(real, _exact(number.imag), is_complex=True, is_float=is_float)
    if isinstance(number, numbers.Rational):
        return ExactComplex(Fraction(int(number.numerator), int(number.denominator)), Fraction())
    if isinstance(number, float | np.floating | Decimal):
        is_float = not isinstance(number, np.longdouble | Decimal)
        return ExactComplex(_exact(number), Fraction(), is_float=is_float)
    raise TypeError(
        f"{name} must hold numbers, not {type(number).__name__}; "
        "convert each to int, float, complex or Fraction"
    )


def _exact(number: Any) -> Fraction | float:
    try:
        return Fraction(*number.as_integer_ratio())
    except (OverflowError, ValueError):  # infinity, NaN
        return float(number)
