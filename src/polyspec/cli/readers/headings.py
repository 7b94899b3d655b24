"""Tell comments, titles and headers from rows of numbers."""

import re

from polyspec.cli.readers.numerals import is_number

# "#N/A" and "#DIV/0!" are spreadsheet cells, and "#," starts a header.
_HASH = r"#(?!N/A|NV\b|[A-Z/0]+[!?]|#*[,;])"
_COMMENT_LINE = re.compile(rf'\s*(?:"?{_HASH}|%|!|//)')
# Only after a number, and spaced so that "run #1", "1.#INF" and "5 %" stay whole.
_END_COMMENT = re.compile(
    rf"(?<=[\d.ij)\]}}\[,;\"])(?:\s+{_HASH}|#\s|(?<=\d)#(?=[a-z])|\s+(?://|[%!]\s*[^\W\d]))"
)
_SEPARATOR = re.compile(r"[,;\t|]")
_TIGHT_SEPARATOR = re.compile(r"[;\t|]|,\S")
_MISTYPED_NUMBER = re.compile(r"[+-]?\.?\d(?!.*[^\W\d]{2})\S*|#?N/?A|#[A-Z/0]+[!?]|\*{3,}")
_DATE_OR_TIME = re.compile(r"\d{1,4}([-./])\d\d?\1\d{1,4}(?:T.*)?|\d\d?:\d\d.*")
_POWER = re.compile(r"[a-z](?:(?:\^|\*\*)\d+|[²³])", re.IGNORECASE)
_WORD = re.compile(r"[^\W\d]{3}|[^\x00-\u2dff]")


def strip_comment(line: str) -> str:
    """Remove a comment that starts with ``#``, ``%``, ``!`` or ``//``.

    Parameters
    ----------
    line : str
        One line of a file.

    Returns
    -------
    str
        What comes before the comment.

    Examples
    --------
    >>> strip_comment("1 0 1  # x^2 + 1"), strip_comment("1,#N/A")
    ('1 0 1', '1,#N/A')
    """
    if not ("#" in line or "%" in line or "!" in line or "//" in line):
        return line
    comment = _COMMENT_LINE.match(line) or _END_COMMENT.search(line)
    return line[: comment.start()] if comment else line


def resembles_number(cell: str) -> bool:
    """Tell whether a cell is a number, a mistyped one or a mark for a missing one.

    Parameters
    ----------
    cell : str
        Text without surrounding space.

    Returns
    -------
    bool
        False for names, words, dates and times.

    Examples
    --------
    >>> [resembles_number(cell) for cell in ("1.O", "#N/A", "a0", "2024-05-01")]
    [True, True, False, False]
    """
    mistyped = _MISTYPED_NUMBER.fullmatch(cell) and not _DATE_OR_TIME.fullmatch(cell)
    return bool(mistyped) or is_number(cell)


def is_heading(line: str) -> bool:
    """Tell whether a line above the data is a title or a header.

    A doubtful line counts as data, so that a typo is reported instead of skipped.

    Parameters
    ----------
    line : str
        One line, without its comment.

    Returns
    -------
    bool
        Whether the line can be skipped.

    Examples
    --------
    >>> [is_heading(line) for line in ("Table 1", "a0,a1", "1,x,x^2", "1,2x,3", "l 2")]
    [True, True, True, False, False]
    """
    line = re.sub(r"[\"'()]", "", line).strip(" \t,;|")
    cells = [cell.strip() for cell in _SEPARATOR.split(line)]
    numeric_cells = sum(map(resembles_number, cells))
    tokens = [token for cell in cells for token in cell.split()]
    numbers = [token for token in tokens if resembles_number(token)]
    if numbers == ["1"] and any(map(_POWER.fullmatch, tokens)):
        return True
    if numeric_cells > 1 or (numeric_cells and _TIGHT_SEPARATOR.search(line)):
        return False
    # "first cubic 1 2" is a labelled row, while "Run 1 of 2" is a title.
    ending = cells[-1].split()[-2:]
    if len(ending) == 2 and all(map(is_number, ending)):
        return False
    others = [token for token in tokens if not resembles_number(token)]
    has_word = any(_WORD.search(token) for token in others)
    return not numbers or (has_word and len(others) >= len(numbers))
