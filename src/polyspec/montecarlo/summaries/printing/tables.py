"""Tables for people to read, laid out as text or as HTML."""

import html
import itertools
import math
from collections.abc import Iterable
from typing import NamedTuple

_GAP = "  "


class Column(NamedTuple):
    """A column of a table."""

    heading: str
    cells: list[str]
    group: str = ""
    """A second heading, above those of the neighbouring columns that share it."""
    flush_left: bool = False


def number_cells(values: Iterable[float | None], spec: str) -> list[str]:
    """Format numbers, with a dash for each that is missing or NaN."""
    return [
        "-" if value is None or math.isnan(value) else format(value, spec).removesuffix(".")
        for value in values
    ]


def table_lines(columns: list[Column]) -> list[str]:
    """Lay out a table as aligned lines."""
    blocks = []
    for group, members in itertools.groupby(columns, key=lambda column: column.group):
        rows = [_GAP.join(row) for row in zip(*map(_aligned, members), strict=True)]
        width = max(len(group), len(rows[0]))
        heading = f" {group} ".center(width, "-") if 0 < len(group) < width - 3 else group
        blocks.append([line.rjust(width) for line in (heading, *rows)])
    lines = [_GAP.join(parts).rstrip() for parts in zip(*blocks, strict=True)]
    return lines if lines[0] else lines[1:]


def _aligned(column: Column) -> list[str]:
    cells = [column.heading, *column.cells]
    width = max(map(len, cells))
    return [cell.ljust(width) if column.flush_left else cell.rjust(width) for cell in cells]


def table_html(columns: list[Column]) -> str:
    """Lay out a table as HTML, in which every cell is escaped."""
    head = _html_row("th", [column.heading for column in columns])
    groups = [column.group for column in columns]
    if any(groups):
        spans = [
            f'<th colspan="{len(list(run))}" style="text-align: center">{html.escape(group)}</th>'
            for group, run in itertools.groupby(groups)
        ]
        head = f"<tr>{''.join(spans)}</tr>\n{head}"
    rows = zip(*(column.cells for column in columns), strict=True)
    body = "".join(_html_row("td", row) for row in rows)
    return f"<table>\n<thead>\n{head}</thead>\n<tbody>\n{body}</tbody>\n</table>"


def _html_row(tag: str, cells: Iterable[str]) -> str:
    return "<tr>" + "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in cells) + "</tr>\n"
