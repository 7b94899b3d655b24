"""The stages by which a CSV or text file becomes rows of coefficients."""

import contextlib
from typing import NamedTuple

from polyspec.cli.readers.errors import InputError
from polyspec.cli.readers.records import Rounding, Row
from polyspec.cli.readers.text.brackets import starts_list, unwrap_lists
from polyspec.cli.readers.text.cells import split_into_table
from polyspec.cli.readers.text.comments import content_lines
from polyspec.cli.readers.text.decimal_marks import with_decimal_points
from polyspec.cli.readers.text.decoding import decode_lines
from polyspec.cli.readers.text.doubles import RangeError, parse_doubles
from polyspec.cli.readers.text.exact import ExactParser, is_meant_exactly
from polyspec.cli.readers.text.header import (
    are_column_numbers,
    check_header,
    find_header_line,
    refuse_printed_data_frame,
    split_header,
    starts_with_pandas_header,
)
from polyspec.cli.readers.text.headings import split_off_headings
from polyspec.cli.readers.text.labels import find_label_columns, split_off_labels
from polyspec.cli.readers.text.lines import ParsedCells, SplitLine, Table, TextLine
from polyspec.cli.readers.text.numerals import PAIR_JOINER
from polyspec.cli.readers.text.separators import (
    declared_separator,
    detect_separator,
    refuse_ambiguous_separators,
)


class _TextLayout(NamedTuple):
    """The lines of data in a file, the line that may be their header, and their separator."""

    header_line: TextLine | None
    data_lines: list[TextLine]
    separator: str


def read_text(data: bytes, rounding: Rounding, notes: list[str]) -> list[Row]:
    r"""Read the polynomials of a text file, and add to `notes` whatever is skipped or assumed.

    Examples
    --------
    >>> rows = read_text(b"a0;a1\r\n1,5;2\r\n1/3;2", Rounding.DECIMALS, [])
    >>> [row.coefficients for row in rows]
    [[1.5, 2.0], [Fraction(1, 3), 2]]
    """
    all_lines = decode_lines(data, notes)
    layout = _find_layout(all_lines, notes)
    separator = layout.separator
    table = split_into_table(layout.data_lines, separator)

    if starts_with_pandas_header(table):
        header = table.pop(0)
        notes.append(f"line {header.number}: skipped as a header of column numbers")
    else:
        refuse_printed_data_frame(table, separator)
        header = split_header(layout.header_line, separator)

    label_columns = find_label_columns(header, table, separator)
    check_header(header, notes)
    labels, table = split_off_labels(table, label_columns, notes)

    if any(labels):  # a label may hold anything, so only the other cells are checked
        coefficient_lines = [_rejoin_without_commas(line, separator) for line in table]
    else:
        coefficient_lines = layout.data_lines
    refuse_ambiguous_separators(coefficient_lines, separator)

    table_with_points = with_decimal_points(table, separator, notes)
    _note_ambiguous_readings(table, separator, notes)

    is_one_column = len(table) > 1 and all(len(line.cells) == 1 for line in table)
    if is_one_column:
        return [_parse_column(table_with_points, rounding, notes)]
    return _parse_rows(table_with_points, labels, rounding)


def _find_layout(all_lines: list[str], notes: list[str]) -> _TextLayout:
    lines = content_lines(all_lines)
    separator = declared_separator(lines)
    if separator is not None:
        lines = lines[1:]

    headings, data_lines = split_off_headings(lines, notes)
    if starts_list(data_lines[0].text):
        header_line = None
        data_lines = unwrap_lists(data_lines)
    else:
        header_line = find_header_line(all_lines, headings, data_lines[0])

    if separator is None:
        separator = detect_separator(data_lines)
    return _TextLayout(header_line=header_line, data_lines=data_lines, separator=separator)


def _rejoin_without_commas(line: SplitLine, separator: str) -> TextLine:
    """Join the cells again. Leave out any that holds a comma, which would look like a separator."""
    cells = [cell for cell in line.cells if "," not in cell]
    return TextLine(line.number, separator.join(cells))


def _parse_rows(table: Table, labels: list[str], rounding: Rounding) -> list[Row]:
    exact_parser = ExactParser()
    rows = []
    for line, label in zip(table, labels, strict=True):
        try:
            parsed = _parse_cells(line.cells, rounding, exact_parser)
        except InputError as error:
            raise InputError(f"line {line.number}: {error}") from None
        rows.append(Row(parsed.values, parsed.conversion, position=line.number, label=label))
    return rows


def _parse_column(table: Table, rounding: Rounding, notes: list[str]) -> Row:
    span = f"lines {table[0].number}-{table[-1].number}"
    try:
        parsed = _parse_cells([line.cells[0] for line in table], rounding, ExactParser())
    except InputError as error:
        _parse_rows(table, [""] * len(table), rounding)  # names the line, if one is bad by itself
        raise InputError(f"{span}: {error}") from None
    notes.append(f"{span}: read the column as one polynomial")
    return Row(parsed.values, parsed.conversion, position=table[0].number)


def _parse_cells(cells: list[str], rounding: Rounding, exact_parser: ExactParser) -> ParsedCells:
    """Convert the coefficients of one polynomial: all to doubles, or all exactly."""
    if rounding is Rounding.ALL:
        return parse_doubles(cells)
    if rounding is Rounding.DECIMALS and not is_meant_exactly(cells):
        with contextlib.suppress(RangeError):  # a decimal such as 1e700 is taken as written
            return parse_doubles(cells)
    return exact_parser.parse(cells)


def _note_ambiguous_readings(table: Table, separator: str, notes: list[str]) -> None:
    """Note what was read in the usual way, but may have been meant in another."""
    location = f"line {table[0].number}"
    several_rows = len(table) > 1
    if several_rows and are_column_numbers(table[0].cells):
        notes.append(f"{location}: read 0, 1, ... as a polynomial; if it is a header, add a #")
    if several_rows and separator == "," and all(map(_may_be_one_decimal, table)):
        notes.append(f"{location}: read commas as separators; if decimal, add a top line sep=;")
    for line in table:
        has_complex_pair = PAIR_JOINER in "".join(line.cells)
        if has_complex_pair:
            notes.append(f"line {line.number}: read each pair (a,b) as the complex number a+bi")
            break


def _may_be_one_decimal(line: SplitLine) -> bool:
    """Tell whether the cells may be the halves of a number with a decimal comma, as in -1,5."""
    if len(line.cells) != 2:
        return False
    whole_part, fractional_part = line.cells
    return whole_part.lstrip("-").isdigit() and fractional_part.isdigit()
