"""Roots in decimal, to any number of digits, for ``polyspec roots --digits``.

The arithmetic uses python-flint's integers and fractions, since Python's take quadratic time.
"""

import math
from decimal import Decimal
from typing import TYPE_CHECKING, NamedTuple

from polyspec._core import Status
from polyspec._core.namespaces import ArrayLike
from polyspec.rootfinding import precise_roots
from polyspec.rootfinding.internal import MAX_DIGITS

if TYPE_CHECKING:
    from flint import acb, arb, fmpq, fmpz

_GUARD_DIGITS = 5
"""Computed beyond those printed, so that the last digit is nearly always the nearest."""

_RADIUS_DIGITS = 3


class DecimalRoot(NamedTuple):
    """A distinct root. The true root is within `radius` of the decimals as they stand here."""

    real: Decimal
    imag: Decimal
    radius: Decimal
    multiplicity: int
    is_proved_real: bool
    may_be_real: bool


class DecimalRoots(NamedTuple):
    """The distinct finite roots of one polynomial."""

    roots: list[DecimalRoot]
    status: Status


def decimal_roots(coeffs: ArrayLike, digits: int) -> DecimalRoots:
    """Find the distinct roots of ascending coefficients, to `digits` significant digits.

    Examples
    --------
    >>> root = decimal_roots([-2, 0, 1], 5).roots[1]
    >>> root.real, root.radius
    (Decimal('1.4142'), Decimal('0.0000136'))
    """
    found = precise_roots(coeffs, min(digits + _GUARD_DIGITS, MAX_DIGITS), on_failure="ignore")
    roots = [
        round_root(ball, multiplicity, digits)
        for ball, multiplicity in zip(found.roots, found.multiplicities, strict=True)
    ]
    return DecimalRoots(roots, found.status)


def round_root(ball: "acb", multiplicity: int, digits: int) -> DecimalRoot:
    """Round a ball's larger part to `digits` digits, and the other part at the same place.

    A ball that is too wide for so many digits gets fewer.
    """
    real = _as_fraction(ball.real.mid())
    imag = _as_fraction(ball.imag.mid())
    is_bounded = ball.is_finite()
    ball_radius = _as_fraction(ball.real.rad()) + _as_fraction(ball.imag.rad())

    place = _last_place(max(abs(real), abs(imag)), digits)
    if ball_radius:
        place = max(place, _leading_place(ball_radius))
    unit = _power_of_ten(place)
    real_units = round(real / unit)
    imag_units = round(imag / unit)
    error = abs(real - real_units * unit) + abs(imag - imag_units * unit)
    return DecimalRoot(
        real=_decimal(real_units, place),
        imag=_decimal(imag_units, place),
        radius=_rounded_up(error + ball_radius) if is_bounded else Decimal("Infinity"),
        multiplicity=multiplicity,
        is_proved_real=ball.imag.is_zero(),
        may_be_real=ball.imag.contains(0),
    )


def _as_fraction(point: "arb") -> "fmpq":
    """Convert a ball of radius zero. One that is not finite gives 0."""
    from flint import fmpq

    if not point.is_finite():
        return fmpq(0)
    mantissa, exponent = point.man_exp()
    return mantissa * fmpq(2) ** int(exponent)


def _power_of_ten(exponent: int) -> "fmpq":
    from flint import fmpq

    return fmpq(10) ** exponent


def _leading_place(size: "fmpq") -> int:
    """Return the floor of the decimal logarithm of a positive number."""
    bits_below = size.p.bit_length() - size.q.bit_length() - 1
    place = math.floor(bits_below * math.log10(2)) - 1
    while _power_of_ten(place + 1) <= size:
        place += 1
    return place


def _last_place(size: "fmpq", digits: int) -> int:
    """Return the power of ten at which rounding leaves `digits` significant digits."""
    if not size:
        return 0
    place = _leading_place(size) - digits + 1
    carries = round(size / _power_of_ten(place)) == _power_of_ten(digits)  # 9.996 to 10.00
    return place + 1 if carries else place


def _rounded_up(radius: "fmpq") -> Decimal:
    place = _last_place(radius, _RADIUS_DIGITS)
    return _decimal((radius / _power_of_ten(place)).ceil(), place)


def _decimal(units: "fmpz", place: int) -> Decimal:
    return Decimal(f"{units}e{place}") if units else Decimal(0)
