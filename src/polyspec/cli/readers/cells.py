"""Find a file's separator, and split its lines into cells."""

import csv
import itertools
import re

from polyspec.cli.readers.numerals import PAIR_JOINER, is_number
from polyspec.cli.readers.rows import InputError, quote

SPACES = " "

_QUOTED = re.compile(r'"[^"]*"')
_PAIR = re.compile(r"\(\s*([+-]?[\d.][\d.eEdD+-]*)\s*,\s*([+-]?[\d.][\d.eEdD+-]*)\s*\)")
_TUPLE = re.compile(r"\s*\(([^(),]*,[^()]*)\)[\s,]*")
# A separator stands beside a number, unlike the same mark in a label. A comma beside a tab is
# the separator, while one between digits may be decimal.
_SEPARATOR_SIGNS = {
    ";": re.compile(r";\s*[-+.(\d]|\d;\s*[^\s;]"),
    "|": re.compile(r"\|\s*[-+.(\d]"),
    "\t": re.compile(r"[^\s,] *\t\s*[-+.(\d]|\d\t+[^\s,]"),
    ",": re.compile(","),
}
_IMAGINARY = r"[\d.][\d.eEdD+/-]*\*?(?:im|[ijIJ])(?!\w)"
_SPACED_COMPLEX = re.compile(rf"(?<=[\d.])\s*([+-])\s+(?={_IMAGINARY}|[ij]\b)")
_SIGNED_IMAGINARY = re.compile(r"[+-][\d.]+(?:[eEdD][+-]?\d+)?[ijIJ]")
_SPACED_CELL = re.compile(r'"[^"]*"(?!\S)|\([^()]*\)(?!\S)|\S+')
_NO_BREAK_THOUSANDS = re.compile(r"(?<![\d.])\d{1,3}[\xa0\u2009\u202f]\d{3}(?!\d)")
_LEADING_ZERO = re.compile(r"(?<![\d.eEdD])\d{1,3}(?:,0\d| 0\d\d)\d*")
_TWO_KINDS_OF_COMMA = re.compile(r"(?=.*\d,\d)(?:[+-]?\d+(?:,\d+)?, )+[+-]?\d+(?:,\d+)?")


def detect_separator(lines: list[str]) -> str:
    """Choose one separator for a whole file.

    Parameters
    ----------
    lines : list of str
        The rows of data, without titles, headers or comments.

    Returns
    -------
    str
        The first of semicolon, bar, tab and comma that separates cells, or else a space.

    Examples
    --------
    >>> detect_separator(["1,5;2", "3,5"]), detect_separator(["(1,2) (3,4)"])
    (';', ' ')
    """
    text = _PAIR.sub("0", _QUOTED.sub("0", "\n".join(lines)))
    for separator, sign in _SEPARATOR_SIGNS.items():
        if separator in text and any(map(sign.search, text.split("\n"))):
            return separator
    return SPACES


def split_cells(line: str, separator: str) -> list[str]:
    """Split a line into cells, without quotes, surrounding space or empty cells at the end.

    Parameters
    ----------
    line : str
        One line, without its comment.
    separator : str
        The file's separator; a space stands for any run of white space.

    Returns
    -------
    list of str
        The cells.

    Examples
    --------
    >>> split_cells('"1", 2,,', ","), split_cells("1 + 2i  3", " ")
    (['1', '2'], ['1+2i', '3'])
    """
    line = line.rstrip().rstrip(";")
    if "(" in line:
        line = _resolve_parentheses(line)
    # Files typed by hand mix rows split by spaces with rows split by commas or tabs.
    if separator == SPACES or (separator in ",\t" and separator not in line and "," not in line):
        return _split_at_spaces(line)
    if '"' in line:
        if line.count('"') % 2:
            raise InputError("a quotation mark is never closed")
        try:
            cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        except csv.Error as error:
            raise InputError(f"bad quoting ({error})") from error
    else:
        cells = line.split(separator)
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def require_clear_separators(line: str, separator: str) -> None:
    """Refuse a row in which a comma or a space may lie inside a number.

    Parameters
    ----------
    line : str
        One row of data.
    separator : str
        The file's separator.

    Examples
    --------
    >>> require_clear_separators("1,000,2", ",")
    Traceback (most recent call last):
    polyspec.cli.readers.rows.InputError: '1,000' can be split into numbers in more ...
    """
    if separator not in ", ":
        return
    unquoted = _QUOTED.sub('""', line).strip() if '"' in line else line.strip()
    # The first test only spares most rows the slower search.
    doubt = (
        (re.search(r"[, ]0\d", unquoted) and _LEADING_ZERO.search(unquoted))
        or (not line.isascii() and _NO_BREAK_THOUSANDS.search(unquoted))
        or (", " in line and _TWO_KINDS_OF_COMMA.fullmatch(unquoted))
    )
    if doubt:
        raise InputError(
            f"{quote(doubt[0])} can be split into numbers in more than one way; remove thousands"
            " separators and leading zeros, or separate the cells with semicolons"
        )


def _resolve_parentheses(line: str) -> str:
    if _PAIR.fullmatch(line.strip(" \t,")):
        raise InputError(
            f"{quote(line.strip())} may be a complex number or two coefficients; write a+bi or a,b"
        )
    if whole := _TUPLE.fullmatch(line):
        return whole[1]
    return _PAIR.sub(rf"(\1{PAIR_JOINER}\2)", line)


def _split_at_spaces(line: str) -> list[str]:
    may_be_complex = any(unit in line for unit in "ijIJ")
    if may_be_complex:
        line = _SPACED_COMPLEX.sub(r"\1", line)
    if '"' in line or "(" in line:
        cells = [cell.strip('"').strip() for cell in _SPACED_CELL.findall(line)]
    else:
        cells = line.split()
    for before, after in itertools.pairwise(cells if may_be_complex else ()):
        if _SIGNED_IMAGINARY.fullmatch(after) and is_number(before + after):
            raise InputError(
                f"{quote(f'{before} {after}')} may be one complex number or two coefficients;"
                " separate the coefficients with commas"
            )
    return cells
