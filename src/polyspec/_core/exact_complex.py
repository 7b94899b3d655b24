"""A complex number held without rounding, and the limit on its size."""

from dataclasses import dataclass
from fractions import Fraction
from typing import Any

MAX_EXPONENT = 2**24
"""The largest binary exponent that is written out. A few digits could else ask for gigabytes."""

ZERO = Fraction(0)


@dataclass(slots=True)  # not a tuple, which NumPy would unpack; not frozen, which is slow
class ExactComplex:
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


def check_exponent(name: str, exponent: float) -> None:
    """Refuse a number of about ``2**exponent`` if it is past the limit."""
    if abs(exponent) > MAX_EXPONENT:
        raise ValueError(
            f"{name} holds a number whose binary exponent is beyond the limit of "
            f"{MAX_EXPONENT} either way; rescale it"
        )


def binary_fraction(name: str, mantissa: Any, exponent: Any) -> Fraction:
    """Return ``mantissa * 2**exponent``, from any library's integers."""
    mantissa = int(mantissa)
    exponent = int(exponent)
    check_exponent(name, exponent + mantissa.bit_length())
    if exponent < 0:
        return Fraction(mantissa, 1 << -exponent)
    return Fraction(mantissa << exponent)


def mpf_value(name: str, number: Any) -> Fraction | float:
    """Read a real number by mpmath's ``_mpf_`` protocol, which SymPy and gmpy2 also follow."""
    is_negative, mantissa, exponent, _ = number._mpf_
    if not mantissa:  # zero, infinity or NaN, which each library encodes in its own way
        return float(number) or ZERO
    return binary_fraction(name, -mantissa if is_negative else mantissa, exponent)


def modular_error(name: str, kind: object) -> TypeError:
    """Return the error for numbers or polynomials over a finite ring."""
    return TypeError(
        f"{name} uses modular arithmetic ({kind}), which has no complex roots; "
        "convert each coefficient to the int that you mean"
    )
