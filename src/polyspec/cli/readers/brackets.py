"""Lists as Python, NumPy, JSON, MATLAB and Mathematica print them, to plain lines."""

import re

from polyspec.cli.readers.rows import InputError, quote

_PREFIX = r"(?:[\w.]+\s*=\s*)?(?:[\w.]+\()?"
LIST_START = re.compile(rf"\s*{_PREFIX}[\[{{]\s*(?:$|[\[{{(.+-]|\d(?!\]\s*\w))")
_BETWEEN_LISTS = re.compile(rf"(?:[\s,;)]|dtype=[\w.]+)*{_PREFIX}")
_CLOSER = {"[": "]", "{": "}"}


def unwrap_lists(lines: list[tuple[int, str]]) -> list[tuple[int, str]]:
    """Turn each innermost list, or each row of a MATLAB matrix, into a line of its own.

    Parameters
    ----------
    lines : list of (int, str)
        Line numbers and text.

    Returns
    -------
    list of (int, str)
        The line where each row starts, and its text without brackets.

    Examples
    --------
    >>> unwrap_lists([(1, "[[1, 2],"), (2, "[3, 4]]"), (3, "p = [5 6;7 8];")])
    [(1, '1, 2'), (2, '3, 4'), (3, '5 6'), (3, '7 8')]
    """
    rows: list[tuple[int, str]] = []
    opened: list[tuple[int, str]] = []
    pieces: list[tuple[int, str]] = []  # the text since the last bracket, line by line
    innermost = False
    for number, line in lines:
        for token in re.split(r"([\[\]{}])", line):
            if token in _CLOSER:
                _require_no_data(pieces)
                opened.append((number, token))
                pieces, innermost = [], True
            elif token in _CLOSER.values():
                if not opened or _CLOSER[opened.pop()[1]] != token:
                    raise InputError(f"line {number}: {quote(token)} closes no bracket")
                if not innermost:
                    _require_no_data(pieces)
                elif not pieces:
                    raise InputError(f"line {number}: the list is empty")
                else:
                    rows += _split_rows(pieces, nested=bool(opened))
                pieces, innermost = [], False
            elif token.strip():
                pieces.append((number, token.strip()))
    if opened:
        raise InputError(f"line {opened[-1][0]}: {quote(opened[-1][1])} is never closed")
    _require_no_data(pieces)
    return rows


def _require_no_data(pieces: list[tuple[int, str]]) -> None:
    for number, text in pieces:
        if not _BETWEEN_LISTS.fullmatch(text):
            raise InputError(
                f"line {number}: {quote(text)} is outside the lists; put every row in brackets"
            )


def _split_rows(pieces: list[tuple[int, str]], *, nested: bool) -> list[tuple[int, str]]:
    rows: list[tuple[int, list[str]]] = []
    previous = ";"
    for number, text in pieces:
        if not (nested or previous.endswith((",", ";"))):
            raise InputError(
                f"line {number}: this may continue the list above or start a new row;"
                " end the line above with ',' to continue or ';' to start one"
            )
        first, *others = text.removesuffix(";").split(";")
        if previous.endswith(";"):
            rows.append((number, []))
        rows[-1][1].append(first)
        rows += [(number, [other]) for other in others]
        previous = text
    return [(number, " ".join(parts)) for number, parts in rows]
