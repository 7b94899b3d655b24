"""Convert cells to the numbers that they spell, and tell the rows that are meant exactly."""

import re
from fractions import Fraction

from polyspec._core.exact_numbers import ExactComplex
from polyspec._core.python_numbers import EXACT_INTEGER_LIMIT
from polyspec.cli.readers.errors import InputError, quote
from polyspec.cli.readers.limits import MAX_EXPONENT, MAX_EXPONENT_SUM
from polyspec.cli.readers.records import Conversion, Number
from polyspec.cli.readers.text.lines import ParsedCells
from polyspec.cli.readers.text.numerals import (
    INT_DIGITS,
    parse_fraction,
    parse_integer,
    split_number,
)

# A point, an exponent, or the n of nan and inf.
_MARK_OF_FLOAT = re.compile(r"[.eEdDnN]")

_LONG_INTEGER = re.compile(
    rf"""
    (?<! [\d.eEdD] ) (?<! [eEdD] [+-] )      # neither decimal places nor an exponent,
    \d{{{len(str(EXACT_INTEGER_LIMIT))},}}+
    (?! [.eEdD] )                            # nor followed by them
    """,
    re.VERBOSE,
)


def is_meant_exactly(cells: list[str]) -> bool:
    """Tell whether a row has no decimal, or else a fraction or an integer too long for a double.

    Examples
    --------
    >>> [is_meant_exactly(row.split()) for row in ("1 2+i", "1 0.1", "1/3 0.1")]
    [True, False, True]
    """
    text = " ".join(cells)
    if "/" in text or not _MARK_OF_FLOAT.search(text):
        return True
    return any(parse_integer(n) > EXACT_INTEGER_LIMIT for n in _LONG_INTEGER.findall(text))


class ExactParser:
    """Converts the rows of one file without rounding, and limits what their exponents add to it.

    Examples
    --------
    >>> ExactParser().parse(["7", "0.1", "1+2i"]).values
    [7, Fraction(1, 10), (1+2j)]
    """

    def __init__(self) -> None:
        self._exponent_sum = 0

    def parse(self, cells: list[str]) -> ParsedCells:
        """Convert cells, with decimal points and no surrounding space."""
        # Nearly every row has only short integers, which `int` reads far faster than a pattern.
        if max(map(len, cells)) <= INT_DIGITS and "_" not in "".join(cells):  # int takes 1_000
            try:
                return ParsedCells(list(map(int, cells)), Conversion.EXACT)
            except ValueError:
                pass
        return ParsedCells(list(map(self._parse_number, cells)), Conversion.EXACT)

    def _parse_number(self, cell: str) -> Number:
        """Convert a number of any spelling. It comes out real if its imaginary part is zero."""
        parts = split_number(cell)
        real = self._parse_real(parts.real)
        imag = 0 if parts.imag is None else self._parse_real(parts.imag)
        if imag == 0:
            return real
        if _is_small_integer(real) and _is_small_integer(imag):
            return complex(real, imag)  # so that rows of these fit in an array of doubles
        return ExactComplex(_as_part(real), _as_part(imag), is_complex=True)

    def _parse_real(self, text: str) -> int | Fraction | float:
        if not _MARK_OF_FLOAT.search(text):
            return parse_fraction(text) if "/" in text else parse_integer(text)
        spelled = text.lower().replace("d", "e")
        if "n" in spelled:  # nan or inf: the solver gives the row a status
            return float(spelled)

        significand, _, exponent_text = spelled.partition("e")
        whole_part, _, decimal_places = significand.partition(".")
        digits = parse_integer(whole_part + decimal_places)
        if digits == 0:  # whatever its exponent
            return 0
        exponent = parse_integer(exponent_text or "0")
        self._count_exponent(exponent, text)
        return digits * Fraction(10) ** (exponent - len(decimal_places))

    def _count_exponent(self, exponent: int, text: str) -> None:
        if abs(exponent) > MAX_EXPONENT:
            raise InputError(f"{quote(text)} has an exponent beyond {MAX_EXPONENT:,}; rescale it")
        self._exponent_sum += abs(exponent)
        if self._exponent_sum > MAX_EXPONENT_SUM:
            raise InputError(
                f"written out, the numbers up to here have over {MAX_EXPONENT_SUM:,} digits;"
                " rescale them, or split the file"
            )


def _is_small_integer(part: int | Fraction | float) -> bool:
    return isinstance(part, int) and abs(part) <= EXACT_INTEGER_LIMIT


def _as_part(part: int | Fraction | float) -> Fraction | float:
    return Fraction(part) if isinstance(part, int) else part
