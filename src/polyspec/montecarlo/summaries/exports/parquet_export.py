"""A scan's long table as Parquet, for data frames and databases."""

import itertools
import json
import os
from collections.abc import Iterable, Iterator
from types import ModuleType
from typing import Any

import numpy as np

from polyspec.montecarlo.store.atomic_write import writing_bytes
from polyspec.montecarlo.summaries.comparison import Comparison
from polyspec.montecarlo.summaries.exports.extras import import_for
from polyspec.montecarlo.summaries.exports.long_table import (
    BY_STATUS,
    CASE_COLUMNS,
    STATUS_COLUMN,
    Cells,
    Rows,
    case_rows,
    parameter_columns,
)
from polyspec.montecarlo.summaries.notices import notices
from polyspec.montecarlo.summaries.scan_result import ScanResult, checked_cases

_ROWS_IN_GROUP = 2**19
"""Rows are gathered until there are this many, and then written."""


def export_parquet(result: ScanResult, path: str | os.PathLike[str]) -> None:
    """Write every statistic of every case, with one number a row. It needs the ``tables`` extra.

    Parameters
    ----------
    result : ScanResult
        From `scan` or `load`.
    path : str or path
        The file. It has the rows and columns of `export_csv`, with text as it was given and every
        parameter on every row. Columns x, y and value are doubles, so the names of the failures
        are in a further column, status. The metadata ``polyspec.notices`` says what the result
        lacks.

    See Also
    --------
    export_csv : The same table as text.
    ScanResult.to_pandas : A row for each case.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import pandas, polyspec as ps
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "scan.parquet")
    ...     ps.montecarlo.export_parquet(ps.montecarlo.scan("wide_range", 3, 10), path)
    ...     pandas.read_parquet(path).loc[0, ["decades", "quantity", "value"]].tolist()
    [np.float64(8.0), 'samples', np.float64(10.0)]
    """
    comparison = Comparison(checked_cases(result))
    arrow = import_for("Parquet", "pyarrow")
    parquet = import_for("Parquet", "pyarrow.parquet")
    batches = _batches(arrow, comparison)
    first = next(batches)
    schema = first.schema.with_metadata({"polyspec.notices": json.dumps(notices(comparison))})
    with writing_bytes(path) as file, parquet.ParquetWriter(file, schema) as writer:
        for group in _grouped(itertools.chain([first], batches)):
            writer.write_table(arrow.Table.from_batches(group, schema).combine_chunks())


def _batches(arrow: ModuleType, comparison: Comparison) -> Iterator[Any]:
    """Yield the table as Arrow's record batches."""
    cases = comparison.cases
    case_columns = {
        name: _by_case(arrow, [getattr(case, name) for case in cases], name == "seed")
        for name in CASE_COLUMNS
    }
    parameters = {
        name: _by_case(arrow, parameter.plain_values)
        for name, parameter in parameter_columns(comparison).items()
    }
    for index in range(len(cases)):
        for rows in case_rows(comparison, index):
            # Taking from a column by this repeats the case's value.
            repeats = arrow.array(np.full(len(rows.value), index))
            columns = {name: column.take(repeats) for name, column in case_columns.items()}
            columns |= _entry_columns(arrow, rows)
            columns |= {name: column.take(repeats) for name, column in parameters.items()}
            yield arrow.record_batch(columns)


def _by_case(arrow: ModuleType, values: list[Any], is_unsigned: bool = False) -> Any:
    """Return a value for each case. Text is encoded so that repeating it does not copy it."""
    array = arrow.array(values, arrow.uint64() if is_unsigned else None)
    return array.dictionary_encode() if isinstance(values[0], str) else array


def _entry_columns(arrow: ModuleType, rows: Rows) -> dict[str, Any]:
    count = len(rows.value)

    def doubles(cells: Cells | None) -> Any:
        if cells is None:
            return arrow.nulls(count, arrow.float64())
        if isinstance(cells, np.ndarray):
            return arrow.array(cells.astype(np.float64))
        return arrow.array([None if x is None else float(x) for x in cells], arrow.float64())

    has_statuses = rows.quantity == BY_STATUS
    no_statuses = arrow.nulls(count, arrow.string())
    return {
        "statistic": arrow.repeat(rows.statistic, count),
        "quantity": arrow.repeat(rows.quantity, count),
        "x": doubles(None if has_statuses else rows.x),
        "y": doubles(rows.y),
        "value": doubles(rows.value),
        STATUS_COLUMN: arrow.array(rows.x, arrow.string()) if has_statuses else no_statuses,
    }


def _grouped(batches: Iterable[Any]) -> Iterator[list[Any]]:
    """Gather batches into row groups."""
    group = []
    rows = 0
    for batch in batches:
        group.append(batch)
        rows += len(batch)
        if rows >= _ROWS_IN_GROUP:
            yield group
            group = []
            rows = 0
    if rows:
        yield group
