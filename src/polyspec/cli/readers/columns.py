"""Find the columns of a table that hold labels instead of coefficients."""

import re
from collections.abc import Iterator

from polyspec.cli.readers.headings import resembles_number
from polyspec.cli.readers.rows import InputError, quote

_LABEL_NAME = re.compile(
    r"#|id|idx|index|row|no\.?|nr\.?|name|label|case|sample|poly(?:nomial)?|deg(?:ree)?"
    r"|notes?|comments?|unnamed: 0",
    re.IGNORECASE,
)
_NUMBERED_NAME = re.compile(r"(\D*)(\d{1,6})[)\]]?")
_POWER_NAME = re.compile(r"(1|const(?:ant)?)|[a-z](?:(?:\^|\*\*)(\d{1,6})|([²³]))?", re.IGNORECASE)
_PART_NAME = re.compile(r"(?:^|[\W_\d])(?:im|imag|imaginary)(?:$|[\W_\d])", re.IGNORECASE)


def find_label_columns(header: list[str], table: list[list[str]], *, spaced: bool) -> set[int]:
    """Find the columns that the header names as labels, or that hold only words.

    Parameters
    ----------
    header : list of str
        The cells of the last line above the data, which may be a mere title; or empty.
    table : list of list of str
        The cells of each row.
    spaced : bool
        Whether spaces separate the cells, so that the words of a title look like names.

    Returns
    -------
    set of int
        Column positions, from 0.

    Raises
    ------
    InputError
        If a column of numbers stands apart from a numbered series of coefficients.

    Examples
    --------
    >>> find_label_columns(["id", "a0", "a1"], [["7", "1", "2"]], spaced=False)
    {0}
    """
    width = max(map(len, table))
    numbering = column_numbering(header)
    if len(numbering) == len(header) > 0 and len(table) > 1 and has_unnamed_index(header, table):
        return {0}
    named = len(header) == width and bool(numbering) if spaced else len(header) >= width
    labels: set[int] = set()
    for column in range(width):
        leading = column == len(labels)
        if named and (_LABEL_NAME.fullmatch(header[column]) or (leading and not header[column])):
            labels.add(column)
        elif named and column in numbering:
            continue
        elif not any(map(resembles_number, _filled_cells(table, column))):
            # Text in a lone row may be a typo, and a gap under a name a missing coefficient.
            text = list(_filled_cells(table, column))
            starts_rows = leading and (len(text) > 1 if text else not named)
            ends_rows = named and column == width - 1 and any(len(cell) > 2 for cell in text)
            if starts_rows or ends_rows:
                labels.add(column)
        elif named and 0 in numbering.values():
            raise InputError(
                f"column {quote(header[column])} is not numbered like the coefficients;"
                " remove it, number it, or name it 'label'"
            )
    return labels


def column_numbering(header: list[str]) -> dict[int, int]:
    """Find a series of names such as ``a0, a1, a2`` or ``1, x, x^2`` in a header.

    Parameters
    ----------
    header : list of str
        The names of the columns.

    Returns
    -------
    dict
        The number in each name of the series, by column; empty if there is no series.

    Examples
    --------
    >>> column_numbering(["id", "c1", "c0"])
    {1: 1, 2: 0}
    """
    series: dict[str, dict[int, int]] = {}
    for column, name in enumerate(header):
        if match := _NUMBERED_NAME.fullmatch(name):
            series.setdefault(match[1], {})[column] = int(match[2])
    longest = max([_powers(header), *series.values()], key=len)
    numbers = sorted(longest.values())
    consecutive = len(numbers) > 1 and numbers == list(range(numbers[0], numbers[-1] + 1))
    return longest if consecutive else {}


def _powers(header: list[str]) -> dict[int, int]:
    matches = {column: _POWER_NAME.fullmatch(name) for column, name in enumerate(header)}
    return {
        column: 0 if match[1] else int(match[2] or {"²": 2, "³": 3}.get(match[3], 1))
        for column, match in matches.items()
        if match
    }


def names_imaginary_parts(header: list[str]) -> bool:
    """Tell whether a header suggests that complex numbers are split over two columns.

    Parameters
    ----------
    header : list of str
        The names of the columns.

    Returns
    -------
    bool

    Examples
    --------
    >>> names_imaginary_parts(["re", "im"]), names_imaginary_parts(["time", "a0"])
    (True, False)
    """
    return any(map(_PART_NAME.search, header))


def has_unnamed_index(header: list[str], table: list[list[str]]) -> bool:
    """Tell whether the rows start with a count that the header leaves out, as in R and pandas.

    Parameters
    ----------
    header : list of str
        The names of the columns.
    table : list of list of str
        The cells of each row.

    Returns
    -------
    bool
        Whether the table is one column wider than the header, and counts up from 0 or 1.

    Examples
    --------
    >>> has_unnamed_index(["V1", "V2"], [["1", "5", "6"], ["2", "7", "8"]])
    True
    """
    start = 1 if table[0][0] == "1" else 0
    counts = all(row[0] == str(count) for count, row in enumerate(table, start))
    return counts and max(map(len, table)) == len(header) + 1


def _filled_cells(table: list[list[str]], column: int) -> Iterator[str]:
    return (row[column] for row in table if column < len(row) and row[column])
