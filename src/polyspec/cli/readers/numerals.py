"""Cells of text to doubles, with whether any had to be rounded."""

import math
import re
import sys
from decimal import Decimal
from fractions import Fraction

from polyspec.cli.readers.rows import InputError, quote

# Stands for the comma of a pair (re,im) while a line is split; decoded text never holds it.
PAIR_JOINER = "\0"

_DECIMAL = r"(?:\d+(?:\.\d*)?|\.\d+)(?:[ed][+-]?\d+)?"
_UNSIGNED = rf"(?:\d{{1,4000}}/\d{{1,4000}}|{_DECIMAL}|(?a:inf(?:inity)?|nan))"
_UNIT = r"\*?(?:im|i|j)"
_NUMBER = re.compile(
    rf"(?P<real>[+-]?{_UNSIGNED})(?:\s*(?P<sign>\+-|[+-])\s*(?P<imag>{_UNSIGNED})?{_UNIT})?"
    rf"|(?P<pure>[+-]?{_UNSIGNED}|[+-]){_UNIT}"
    rf"|(?P<left>[+-]?{_UNSIGNED}){PAIR_JOINER}(?P<right>[+-]?{_UNSIGNED})",
    re.IGNORECASE,
)
_GROUPED = re.compile(r"[+-]?\d{1,3}(?:[,.'\u2019_\s]\d{2,3})*[,.'\u2019_\s]\d{3}(?:[.,]\d+)?")
_SMALLEST_NORMAL = sys.float_info.min
_EXACT_DIGITS = sys.float_info.dig


def is_number(cell: str) -> bool:
    """Tell whether a cell is spelled as a number, whatever its size.

    Parameters
    ----------
    cell : str
        Text without surrounding space.

    Returns
    -------
    bool
        True for real, complex and rational numbers.

    Examples
    --------
    >>> is_number("1.0D+3"), is_number("1.O")
    (True, False)
    """
    return _match(cell) is not None


def parse_numbers(cells: list[str]) -> tuple[list[complex], bool]:
    """Convert the cells of a row to the nearest doubles.

    Parameters
    ----------
    cells : list of str
        Numbers with decimal points, without surrounding space.

    Returns
    -------
    values : list of float or complex
        One value a cell.
    exact : bool
        Whether no value was rounded.

    Raises
    ------
    InputError
        If a cell is not a number, or a double cannot hold it to full precision.

    Examples
    --------
    >>> parse_numbers(["1/4", "1 + 2i", "1.0D+3"])
    ([0.25, (1+2j), 1000.0], True)
    >>> parse_numbers(["0.1"])
    ([0.1], False)
    """
    values: list[complex] = []
    exact = True
    for cell in cells:
        # Nearly every cell is a plain decimal, which float reads far faster than a pattern.
        try:
            plain = float(cell)
        except ValueError:
            plain = math.nan
        if plain.is_integer() and len(cell) <= _EXACT_DIGITS and cell.lstrip("-").isdigit():
            values.append(plain)
        elif _SMALLEST_NORMAL <= abs(plain) < math.inf and "_" not in cell:
            values.append(plain)
            exact = exact and Decimal(cell) == Decimal(plain)
        else:
            value, cell_exact = _parse_cell(cell)
            values.append(value)
            exact = exact and cell_exact
    return values, exact


def _match(cell: str) -> re.Match[str] | None:
    return _NUMBER.fullmatch(cell[1:-1].strip() if cell[:1] + cell[-1:] == "()" else cell)


def _parse_cell(cell: str) -> tuple[complex, bool]:
    match = _match(cell)
    if match is None:
        raise InputError(_why_not_a_number(cell))
    if cell[0] == "(" and match["real"] and not match["sign"] and cell[1] not in "+-":
        raise InputError(f"{quote(cell)} may be a spreadsheet's negative number; use a minus sign")
    real, real_exact = _parse_real(match["real"] or match["left"] or "0")
    if match["sign"]:
        imaginary = match["sign"][-1] + (match["imag"] or "")
    else:
        imaginary = match["pure"] or match["right"]
    if not imaginary:
        return real, real_exact
    imag, imag_exact = _parse_real(imaginary + "1" if imaginary in "+-" else imaginary)
    return complex(real, imag) if imag else real, real_exact and imag_exact


def _parse_real(text: str) -> tuple[float, bool]:
    spelled = text.lower().replace("d", "e")
    if "n" in spelled:  # nan or inf: the solver gives the row a status
        return float(spelled), True
    numerator, _, denominator = spelled.partition("/")
    if denominator and not int(denominator):
        raise InputError(f"{quote(text)} divides by zero")
    if not Decimal(numerator.partition("e")[0]):
        return 0.0, True
    try:
        value = int(numerator) / int(denominator) if denominator else float(spelled)
    except OverflowError:
        value = math.inf
    if math.isinf(value):
        raise InputError(f"{quote(text)} is too large for double precision; rescale the row")
    exact = value != 0 and value == (Fraction(spelled) if denominator else Decimal(spelled))
    # Rounding to a subnormal breaks the relative error bound that the radii rest on.
    if abs(value) < _SMALLEST_NORMAL and not exact:
        raise InputError(f"{quote(text)} is too small for double precision; rescale the row")
    return value, exact


def _why_not_a_number(cell: str) -> str:
    if not cell:
        return "an empty cell comes before a number; write 0 for a zero coefficient"
    if _GROUPED.fullmatch(cell):
        return f"{quote(cell)} seems to have thousands separators; remove them"
    if len(parts := cell.split()) > 1 and all(map(is_number, parts)):
        return (
            f"{quote(cell)} is several numbers in one cell; use one kind of separator,"
            " and semicolons if the commas are decimal"
        )
    shown = quote(cell.replace(PAIR_JOINER, ","))
    return f"{shown} is not a number; correct it, or start the line with # to skip it"
