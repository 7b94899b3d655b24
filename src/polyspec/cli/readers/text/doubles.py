"""Convert cells to the nearest doubles, and record whether that rounded them."""

import math
import sys
from decimal import Decimal
from typing import NamedTuple

from polyspec.cli.readers.errors import InputError, quote
from polyspec.cli.readers.records import Conversion, Number
from polyspec.cli.readers.text.lines import ParsedCells
from polyspec.cli.readers.text.numerals import parse_fraction, split_number

_EXACT_DIGITS = sys.float_info.dig
"""Every integer of this many digits is a double."""

_SMALLEST_NORMAL = sys.float_info.min


class RangeError(InputError):
    """A number that a double cannot hold to full precision."""


class _ParsedNumber(NamedTuple):
    value: complex
    exact: bool


_ZERO = _ParsedNumber(value=0.0, exact=True)


def parse_doubles(cells: list[str]) -> ParsedCells:
    """Convert cells, with decimal points and no surrounding space, to the nearest doubles.

    Raises
    ------
    InputError
        If a cell is not a number. It is a `RangeError` if the number is too large or too small.

    Examples
    --------
    >>> parse_doubles(["1/4", "1 + 2i", "1.0D+3"]).values
    [0.25, (1+2j), 1000.0]
    >>> parse_doubles(["0.1"]).conversion.name
    'ROUNDED'
    """
    values: list[Number] = []
    exact = True
    for cell in cells:
        # Nearly every cell is a plain decimal, which `float` reads far faster than a pattern.
        try:
            plain = float(cell)
        except ValueError:
            plain = math.nan
        if plain.is_integer() and len(cell) <= _EXACT_DIGITS and cell.lstrip("-").isdigit():
            values.append(plain)
        elif _SMALLEST_NORMAL <= abs(plain) < math.inf and "_" not in cell:  # float takes 1_000
            values.append(plain)
            exact = exact and Decimal(cell) == Decimal(plain)
        else:
            number = _parse_number(cell)
            values.append(number.value)
            exact = exact and number.exact
    return ParsedCells(values, Conversion.DOUBLES if exact else Conversion.ROUNDED)


def _parse_number(cell: str) -> _ParsedNumber:
    """Convert a number of any spelling. It comes out real if its imaginary part is zero."""
    parts = split_number(cell)
    real = _parse_real(parts.real)
    if parts.imag is None:
        return real
    imag = _parse_real(parts.imag)
    value = complex(real.value, imag.value) if imag.value else real.value
    return _ParsedNumber(value, real.exact and imag.exact)


def _parse_real(text: str) -> _ParsedNumber:
    spelled = text.lower().replace("d", "e")
    if "n" in spelled:  # nan or inf: the solver gives the row a status
        return _ParsedNumber(float(spelled), exact=True)

    fraction = parse_fraction(text) if "/" in text else None
    # Zero may have an exponent that is too large for Decimal.
    significand = Decimal(spelled.partition("e")[0]) if fraction is None else fraction
    if significand == 0:
        return _ZERO

    try:
        value = float(fraction or spelled)
    except OverflowError:
        value = math.inf
    if math.isinf(value):
        raise RangeError(f"{quote(text)} is too large for double precision; rescale the row")

    underflowed = value == 0
    exact = not underflowed and value == (fraction or Decimal(spelled))
    # Rounding to a subnormal breaks the relative error bound that the radii rest on.
    if abs(value) < _SMALLEST_NORMAL and not exact:
        raise RangeError(f"{quote(text)} is too small for double precision; rescale the row")
    return _ParsedNumber(value, exact)
