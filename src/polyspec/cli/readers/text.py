"""Read CSV and text files, a polynomial a row."""

import re
from collections.abc import Callable
from typing import TypeVar

from polyspec.cli.readers.brackets import LIST_START, unwrap_lists
from polyspec.cli.readers.cells import (
    SPACES,
    detect_separator,
    require_clear_separators,
    split_cells,
)
from polyspec.cli.readers.columns import (
    column_numbering,
    find_label_columns,
    has_unnamed_index,
    names_imaginary_parts,
)
from polyspec.cli.readers.decimal_marks import use_decimal_points
from polyspec.cli.readers.decoding import decode_lines
from polyspec.cli.readers.headings import is_heading, strip_comment
from polyspec.cli.readers.numerals import PAIR_JOINER, parse_numbers
from polyspec.cli.readers.rows import InputError, Row, quote

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")
_Lines = list[tuple[int, str]]
_Table = list[tuple[int, list[str]]]

_MINUS_SIGNS = str.maketrans(dict.fromkeys("\u2010\u2011\u2012\u2013\u2212\uff0d", "-"))
_EMPTY_ROW = re.compile(r'[\s,;|"]*|```\w*')
_DECLARED_SEPARATOR = re.compile(r'"?sep=([^\w".+-])"?[\s,;]*', re.IGNORECASE)
# numpy.savetxt writes its header as a comment, which matters if it names an index column.
_COMMENTED_HEADER = re.compile(r"# ((?:id|idx|index)[\s,;].*)", re.IGNORECASE)
_MOST_HEADINGS_SHOWN = 10


def read_text(data: bytes, notes: list[str]) -> list[Row]:
    r"""Read the rows of a text file.

    Parameters
    ----------
    data : bytes
        The whole file.
    notes : list of str
        Receives a note on everything that was skipped or assumed.

    Returns
    -------
    list of Row
        At least one row.

    Examples
    --------
    >>> read_text(b"a0;a1\r\n1,5;2\r\n", [])
    [Row(coefficients=[1.5, 2.0], exact=True, where=2, label='')]
    """
    raw_lines = decode_lines(data, notes)
    lines = _content_lines(raw_lines)
    declared = _DECLARED_SEPARATOR.fullmatch(lines[0][1]) if lines else None
    headings, lines = _split_off_headings(lines[1:] if declared else lines, notes)
    if LIST_START.match(lines[0][1]):
        headings, lines = [], unwrap_lists(lines)
    elif above := _COMMENTED_HEADER.fullmatch("".join(raw_lines[: lines[0][0] - 1][-1:])):
        headings.append((lines[0][0] - 1, above[1]))
    separator = declared[1] if declared else detect_separator([text for _, text in lines])

    table = _by_line(lambda text: split_cells(text, separator), lines)
    if not all(cells for _, cells in table):
        raise InputError(f"line {min(n for n, cells in table if not cells)}: the row is empty")
    header_line, header = _take_header(headings, table, separator, notes)
    labels, table = _take_labels(header_line, header, table, separator, notes)
    if any(labels):  # labels may hold anything, and quoted commas are no separators
        lines = [(n, separator.join(c for c in cells if "," not in c)) for n, cells in table]
    _by_line(lambda text: require_clear_separators(text, separator), lines)
    parsed = _by_line(parse_numbers, use_decimal_points(table, separator, notes))
    _note_other_readings(table, separator, notes)
    rows = [
        Row(values, exact, line, label)
        for (line, (values, exact)), label in zip(parsed, labels, strict=True)
    ]
    if len(rows) > 1 and all(len(row.coefficients) == 1 for row in rows):
        notes.append(f"lines {table[0][0]}-{table[-1][0]}: read the column as one polynomial")
        column = [values[0] for _, (values, _) in parsed]
        return [Row(column, all(row.exact for row in rows), rows[0].where)]
    return rows


def _by_line(
    convert: Callable[[_Item], _Result], items: list[tuple[int, _Item]]
) -> list[tuple[int, _Result]]:
    """Convert each item, naming its line in any error."""
    results = []
    for line, item in items:
        try:
            results.append((line, convert(item)))
        except InputError as error:
            raise InputError(f"line {line}: {error}") from None
    return results


def _content_lines(lines: list[str]) -> _Lines:
    stripped = (
        strip_comment(line if line.isascii() else line.translate(_MINUS_SIGNS)) for line in lines
    )
    return [(n, text) for n, text in enumerate(stripped, 1) if not _EMPTY_ROW.fullmatch(text)]


def _split_off_headings(lines: _Lines, notes: list[str]) -> tuple[_Lines, _Lines]:
    if not lines:
        raise InputError("there are no rows of numbers")
    start = next(
        (i for i, (_, text) in enumerate(lines) if LIST_START.match(text) or not is_heading(text)),
        None,
    )
    if start is None:
        raise InputError(
            f"line {lines[0][0]}: {quote(lines[0][1])} is not a row of numbers, and none follows;"
            " write coefficients such as 2,-3,1"
        )
    # Joined files repeat their header.
    titles = {text for _, text in lines[:start]}
    skipped = [(line, text) for line, text in lines if text in titles]
    for line, text in skipped[:_MOST_HEADINGS_SHOWN]:
        notes.append(f"line {line}: skipped as a title or header: {quote(text)}")
    if more := skipped[_MOST_HEADINGS_SHOWN:]:
        notes.append(f"lines {more[0][0]}-{more[-1][0]}: skipped {len(more)} more such lines")
    return lines[:start], [(line, text) for line, text in lines if text not in titles]


def _counts_columns(cells: list[str]) -> bool:
    return len(cells) > 1 and all(cell == str(column) for column, cell in enumerate(cells))


def _take_header(
    headings: _Lines, table: _Table, separator: str, notes: list[str]
) -> tuple[int, list[str]]:
    """Return the header's line and cells, removing it from the table if it is made of numbers."""
    line, first = table[0]
    rows = [cells for _, cells in table[1:]]
    if rows and not first[0] and rows[0][0] and _counts_columns(first[1:]):
        notes.append(f"line {line}: skipped as a header of column numbers")
        return table.pop(0)
    if (
        separator == SPACES
        and _counts_columns(first)
        and rows[1:]
        and has_unnamed_index(first, rows)
    ):
        raise InputError(
            f"line {line}: this may be the header of a printed data frame or a polynomial;"
            " separate the cells with commas"
        )
    if not headings:
        return 0, []
    line, text = headings[-1]
    try:
        return line, split_cells(text, separator)
    except InputError:  # a title need not follow the rules of a row
        return line, []


def _take_labels(
    header_line: int, header: list[str], table: _Table, separator: str, notes: list[str]
) -> tuple[list[str], _Table]:
    """Return each row's label, and the table of the remaining cells."""
    rows = [cells for _, cells in table]
    try:
        columns = sorted(find_label_columns(header, rows, spaced=separator == SPACES))
    except InputError as error:
        raise InputError(f"line {header_line}: {error}") from None
    numbers = list(column_numbering(header).values())
    if sorted(numbers) not in (numbers, numbers[::-1]):
        raise InputError(f"line {header_line}: the numbered columns are out of order; sort them")
    if numbers and numbers[0] > numbers[-1]:
        notes.append(f"line {header_line}: the header counts down, as for --order descending")
    if names_imaginary_parts(header):
        notes.append(f"line {header_line}: read each column as a coefficient; write a+bi in one")
    if not columns:
        return [""] * len(table), table
    for column in columns:
        if example := next((row[column] for row in rows if row[column:] and row[column]), ""):
            notes.append(f"column {column + 1} ({quote(example)}, ...): read as labels")
        else:
            notes.append(f"column {column + 1}: skipped as empty")
    labels, remaining = [], []
    for line, cells in table:
        labels.append(" ".join(cells[k] for k in columns if k < len(cells) and cells[k]))
        kept = [cell for column, cell in enumerate(cells) if column not in columns]
        while kept and not kept[-1]:
            kept.pop()
        if not kept:
            raise InputError(f"line {line}: {quote(labels[-1])} has no coefficients")
        remaining.append((line, kept))
    return labels, remaining


def _note_other_readings(table: _Table, separator: str, notes: list[str]) -> None:
    line, first = table[0]
    if len(table) > 1 and _counts_columns(first):
        notes.append(f"line {line}: read 0, 1, ... as a polynomial; if it is a header, add a #")
    if (
        separator == ","
        and len(table) > 1
        and all(len(c) == 2 and c[0].lstrip("-").isdigit() and c[1].isdigit() for _, c in table)
    ):
        notes.append(f"line {line}: read commas as separators; if decimal, add a top line sep=;")
    if paired := next((n for n, cells in table if PAIR_JOINER in "".join(cells)), None):
        notes.append(f"line {paired}: read each pair (a,b) as the complex number a+bi")
