"""Recognise numbers in cells, and split them into their parts."""

import re
import sys
from fractions import Fraction
from typing import NamedTuple

from polyspec.cli.readers.errors import InputError, quote
from polyspec.cli.readers.limits import MAX_DIGITS

PAIR_JOINER = "\0"
"""Stands for the comma of a pair (re,im) once a line is split. Decoded text never holds it."""

INT_DIGITS = sys.int_info.str_digits_check_threshold
"""The digits that `int` always takes. Python may be set to refuse any more."""

_UNSIGNED = r"""
    (?: \d+ / \d+
      | (?: \d+ (?:\.\d*)? | \.\d+ ) (?: [ed] [+-]? \d+ )?  # Fortran writes d for e
      | (?a: inf(?:inity)? | nan )                          # in ASCII, as `float` needs
    )
"""
_IMAGINARY_UNIT = r"\*? (?: im | i | j )"
_NUMBER = re.compile(
    rf"""
    # 1, 1+2i, 1 - i or 1+-2j
      (?P<real> [+-]? {_UNSIGNED} )
      (?: \s* (?P<sign> \+- | [+-] ) \s* (?P<imag> {_UNSIGNED} )? {_IMAGINARY_UNIT} )?
    # 2i or -i
    | (?P<imag_alone> [+-]? {_UNSIGNED} | [+-] ) {_IMAGINARY_UNIT}
    # the inside of (1,2)
    | (?P<pair_real> [+-]? {_UNSIGNED} ) {PAIR_JOINER} (?P<pair_imag> [+-]? {_UNSIGNED} )
    """,
    re.IGNORECASE | re.VERBOSE,
)

_MISTYPED_OR_MISSING_NUMBER = re.compile(
    r"""
      [+-]? \.? \d (?! .* [^\W\d]{2} ) \S*  # starts as a number, and has no two letters in a row
    | \#? N/?A                              # NA, N/A or #N/A
    | \# [A-Z/0]+ [!?]                      # a spreadsheet's error value, such as #DIV/0!
    | \*{3,}                                # Fortran's mark for a number too wide for its field
    """,
    re.VERBOSE,
)
_DATE_OR_TIME = re.compile(
    r"""
      \d{1,4} (?P<mark> [-./] ) \d\d? (?P=mark) \d{1,4} (?: T.* )?  # 2024-05-01 or 1.5.2024
    | \d\d? : \d\d .*                                               # 12:30
    """,
    re.VERBOSE,
)

_THOUSANDS_SEPARATOR = r"[,.'\u2019_\s]"
_NUMBER_WITH_THOUSANDS = re.compile(
    rf"""
    [+-]? \d{{1,3}}
    (?: {_THOUSANDS_SEPARATOR} \d{{2,3}} )*  # Indian usage has groups of two
    {_THOUSANDS_SEPARATOR} \d{{3}}
    (?: [.,] \d+ )?
    """,
    re.VERBOSE,
)


class NumberParts(NamedTuple):
    """The real numerals of a cell, as they are written."""

    real: str
    imag: str | None
    """None if the cell has no imaginary unit."""


def is_number(cell: str) -> bool:
    """Tell whether a cell is spelled as a real, rational or complex number, whatever its size.

    Examples
    --------
    >>> [is_number(cell) for cell in ("1.0D+3", "1.O")]
    [True, False]
    """
    return _match_number(cell) is not None


def resembles_number(cell: str) -> bool:
    """Tell whether a cell is a number, a mistyped one or a mark for a missing one.

    Examples
    --------
    >>> [resembles_number(cell) for cell in ("1.O", "#N/A", "a0", "2024-05-01")]
    [True, True, False, False]
    """
    if _MISTYPED_OR_MISSING_NUMBER.fullmatch(cell) and not _DATE_OR_TIME.fullmatch(cell):
        return True
    return is_number(cell)


def split_number(cell: str) -> NumberParts:
    """Split a number of any spelling, with a decimal point and no surrounding space.

    Examples
    --------
    >>> split_number("1/2 - i")
    NumberParts(real='1/2', imag='-1')
    """
    match = _match_number(cell)
    if match is None:
        raise InputError(_why_not_a_number(cell))
    imag = _imaginary_part(match)
    if imag is None and cell[0] == "(" and cell[1] not in "+-":
        raise InputError(f"{quote(cell)} may be a spreadsheet's negative number; use a minus sign")
    return NumberParts(real=match["real"] or match["pair_real"] or "0", imag=imag)


def parse_integer(text: str) -> int:
    """Convert digits with an optional sign, also where `int` would refuse so many."""
    if len(text) <= INT_DIGITS:
        return int(text)
    digits = text.lstrip("+-")
    if len(digits) > MAX_DIGITS:
        raise InputError(f"{quote(text)} has over {MAX_DIGITS:,} digits; round it, or rescale it")
    # Splitting in halves is also quicker than `int`, which takes quadratic time.
    low_count = len(digits) // 2
    high = parse_integer(digits[:-low_count])
    low = parse_integer(digits[-low_count:])
    magnitude: int = high * 10**low_count + low
    return -magnitude if text.startswith("-") else magnitude


def parse_fraction(text: str) -> Fraction:
    """Convert a numeral such as ``-1/3``."""
    numerator, _, denominator = text.partition("/")
    divisor = parse_integer(denominator)
    if divisor == 0:
        raise InputError(f"{quote(text)} divides by zero")
    return Fraction(parse_integer(numerator), divisor)


def _match_number(cell: str) -> re.Match[str] | None:
    if cell.startswith("(") and cell.endswith(")"):
        cell = cell[1:-1].strip()
    return _NUMBER.fullmatch(cell)


def _imaginary_part(match: re.Match[str]) -> str | None:
    """Return the factor of the imaginary unit, with its sign, or None if there is no unit."""
    factor: str | None
    if match["sign"]:
        sign = match["sign"][-1]  # "+-" is a minus
        factor = sign + (match["imag"] or "")
    else:
        factor = match["imag_alone"] or match["pair_imag"]
    if factor == "+" or factor == "-":
        return factor + "1"
    return factor


def _why_not_a_number(cell: str) -> str:
    if not cell:
        return "an empty cell comes before a number; write 0 for a zero coefficient"
    if _NUMBER_WITH_THOUSANDS.fullmatch(cell):
        return f"{quote(cell)} seems to have thousands separators; remove them"
    parts = cell.split()
    if len(parts) > 1 and all(map(is_number, parts)):
        return (
            f"{quote(cell)} is several numbers in one cell; use one kind of separator,"
            " and semicolons if the commas are decimal"
        )
    as_written = cell.replace(PAIR_JOINER, ",")
    return f"{quote(as_written)} is not a number; correct it, or start the line with # to skip it"
