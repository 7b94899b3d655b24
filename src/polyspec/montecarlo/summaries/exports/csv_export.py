"""A scan's long table as CSV, for spreadsheets."""

import csv
import itertools
import os
from collections.abc import Iterable
from typing import Any

import numpy as np

from polyspec.montecarlo.store.atomic_write import writing_text
from polyspec.montecarlo.summaries.comparison import Comparison, Setting
from polyspec.montecarlo.summaries.exports.long_table import (
    CASE_COLUMNS,
    ENTRY_COLUMNS,
    Cells,
    case_rows,
    parameter_columns,
)
from polyspec.montecarlo.summaries.scan_result import ScanResult, checked_cases

_ESCAPED_PREFIXES = ("=", "+", "-", "@", "'")
"""What starts a formula in a spreadsheet, and the apostrophe that escapes those."""

_MAX_REPEATED_LENGTH = 200
"""A longer parameter, such as a list of coefficients, would make up most of the file."""


def export_csv(result: ScanResult, path: str | os.PathLike[str]) -> None:
    """Write every statistic of every case, with one number a row.

    Parameters
    ----------
    result : ScanResult
        From `scan` or `load`.
    path : str or path
        The file, in UTF-8. Column x holds a quantile's probability, a bin's upper edge, a sample or
        a power of z; x and y hold the centre of a grid's cell, the indices of a vector's entry, or
        the two edges of a `Histogram`'s bin. The last columns hold the ensemble's parameters; a
        long list that all the cases share is only on each one's first row. Text that a spreadsheet
        would take for a formula gets an apostrophe before it.

    See Also
    --------
    export_parquet : The same table, typed and much smaller.
    ScanResult.to_pandas : A row for each case.
    polyspec.plots.write_report : A page with tables and pictures.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import polyspec as ps
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "scan.csv")
    ...     ps.montecarlo.export_csv(ps.montecarlo.scan("kac", 3, 10), path)
    ...     path.read_text().splitlines()[1]
    'kac,float64,0,3,auto,scan,samples,,,10'
    """
    comparison = Comparison(checked_cases(result))
    parameters = parameter_columns(comparison)
    with writing_text(path) as file:
        table = csv.writer(file)
        table.writerow([*CASE_COLUMNS, *ENTRY_COLUMNS, *map(_escaped, parameters)])
        for index, case in enumerate(comparison.cases):
            case_cells = [_escaped(getattr(case, name)) for name in CASE_COLUMNS]
            parameter_cells = [_parameter_cells(each, index) for each in parameters.values()]
            for rows in case_rows(comparison, index):
                labels = [*case_cells, _escaped(rows.statistic), rows.quantity]
                numbers = map(_number_cells, (rows.x, rows.y, rows.value))
                # The values end each run of rows, since the columns after them are endless.
                columns = [*map(itertools.repeat, labels), *numbers, *parameter_cells]
                table.writerows(zip(*columns, strict=False))


def _escaped(cell: Any) -> Any:
    """Keep a user's text from being read as a formula."""
    is_formula = isinstance(cell, str) and cell.lstrip().startswith(_ESCAPED_PREFIXES)
    return "'" + cell if is_formula else cell


def _parameter_cells(parameter: Setting, case: int) -> Iterable[Any]:
    """Return a parameter's cells in all the rows of a case."""
    cell = _escaped(parameter.plain_values[case])
    if len(parameter.levels) == 1 and len(str(cell)) > _MAX_REPEATED_LENGTH:
        return itertools.chain([cell], itertools.repeat(None))
    return itertools.repeat(cell)


def _number_cells(cells: Cells | None) -> Iterable[Any]:
    if cells is None:
        return itertools.repeat(None)
    return cells.tolist() if isinstance(cells, np.ndarray) else cells
