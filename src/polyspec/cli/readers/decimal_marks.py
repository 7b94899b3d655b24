"""Decide what the commas and points inside a table's cells mean."""

import re

from polyspec.cli.readers.numerals import is_number
from polyspec.cli.readers.rows import InputError, quote

_MAY_BE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")


def use_decimal_points(
    table: list[tuple[int, list[str]]], separator: str, notes: list[str]
) -> list[tuple[int, list[str]]]:
    """Rewrite decimal commas as points, if the file shows that they are decimal.

    Parameters
    ----------
    table : list of (int, list of str)
        The line number and the coefficient cells of each row.
    separator : str
        The file's separator.
    notes : list of str
        Receives a note on each choice that was made.

    Returns
    -------
    list of (int, list of str)
        The table with decimal points.

    Examples
    --------
    >>> use_decimal_points([(1, ["1,5", "2"])], ";", [])
    [(1, ['1.5', '2'])]
    """
    comma, comma_is_decimal = _find_mark(",", table)
    if not comma and separator != ";":
        return table
    point, point_is_decimal = _find_mark(".", table)
    if not comma:
        if point and not point_is_decimal:
            notes.append(f"{point}: read the point as decimal, not as a thousands separator")
        return table
    if point:
        raise InputError(
            f"{comma} has a comma but {point} has a point;"
            " use one decimal mark and no thousands separators"
        )
    if not comma_is_decimal and separator != ";":
        raise InputError(
            f"{comma} may have a decimal comma or a thousands separator;"
            " write it with a decimal point or without the comma"
        )
    notes.append(f"{comma}: read this comma and all like it as decimal marks")
    return [(line, [_with_point(cell) for cell in cells]) for line, cells in table]


def _with_point(cell: str) -> str:
    # A bad cell stays as it is, so that its error quotes what the user wrote.
    rewritten = cell.replace(",", ".")
    return rewritten if "," in cell and is_number(rewritten) else cell


def _find_mark(mark: str, table: list[tuple[int, list[str]]]) -> tuple[str, bool]:
    """Locate a number with the mark, and tell whether any such number proves it decimal."""
    first = ""
    for line, cells in table:
        for cell in cells if mark in "".join(cells) else ():
            if mark in cell and is_number(cell.replace(",", ".")):
                first = first or f"line {line}: {quote(cell)}"
                if not _MAY_BE_THOUSANDS.fullmatch(cell):
                    return first, True
    return first, False
