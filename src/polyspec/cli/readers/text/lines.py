"""A line of a text file, before and after it is split. Each keeps its number for messages."""

from typing import NamedTuple, TypeAlias

from polyspec.cli.readers.records import Conversion, Number


class TextLine(NamedTuple):
    """The text of a line, or a part of it, and the line's number from 1."""

    number: int
    text: str


class SplitLine(NamedTuple):
    """The cells of a line, and the line's number from 1."""

    number: int
    cells: list[str]


Table: TypeAlias = list[SplitLine]
"""The rows of data. There is at least one, each has a cell, and their lengths may differ."""


class ParsedCells(NamedTuple):
    """The coefficients of one polynomial, and how they were converted."""

    values: list[Number]
    conversion: Conversion
