"""Every number of a result as one long table, which the CSV and Parquet exports share."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from polyspec.montecarlo.summaries.comparison import (
    Comparison,
    Setting,
    free_name,
    quoted_if_needed,
)
from polyspec.montecarlo.summaries.exports.arrays import cell_centres
from polyspec.montecarlo.summaries.statistics import Grid
from polyspec.montecarlo.summaries.user_statistics import HistogramCounts, VectorMoments

CASE_COLUMNS = ("ensemble", "dtype", "seed", "degree", "method")
ENTRY_COLUMNS = ("statistic", "quantity", "x", "y", "value")
STATUS_COLUMN = "status"
"""Parquet's column x is numeric, so the names of statuses have one of their own."""

BY_STATUS = "failures_by_status"

_SAMPLE_COUNT_FIELDS = ("samples", "requested", "failures", BY_STATUS)
"""The fields of a result that are listed first, under the statistic "scan"."""

_CELLS_AT_ONCE = 2**18
"""A grid is listed in strips of about this size, which bounds the memory."""

Cells = Sequence[Any] | NDArray[Any]


class Rows(NamedTuple):
    """The rows of one quantity, by columns. None stands for an empty column, or an empty cell."""

    statistic: str
    quantity: str
    value: Cells
    x: Cells | None = None
    y: Cells | None = None


def parameter_columns(comparison: Comparison) -> dict[str, Setting]:
    """Return the parameters, by the names of their columns."""
    columns: dict[str, Setting] = {}
    for parameter in comparison.parameters:
        taken = {*CASE_COLUMNS, *ENTRY_COLUMNS, STATUS_COLUMN, *columns}
        columns[free_name(quoted_if_needed(parameter.name), "parameter", taken)] = parameter
    return columns


def case_rows(comparison: Comparison, index: int) -> Iterator[Rows]:
    """Yield every number of one case."""
    case = comparison.cases[index]
    yield from _field_rows("scan", {name: getattr(case, name) for name in _SAMPLE_COUNT_FIELDS})
    for statistic in comparison.statistics:
        result = statistic.results[index]
        if isinstance(result, VectorMoments):
            yield from _vector_rows(statistic.name, result)
        elif isinstance(result, HistogramCounts):
            yield from _histogram_rows(statistic.name, result)
        else:
            yield from _field_rows(statistic.name, vars(result))
    yield from _field_rows("scan", {"failed_samples": case.failed_samples})
    for start, stop in case.missing:
        yield Rows("scan", "missing", value=[stop - start], x=[start], y=[stop])
    yield from _grid_rows("root_density", case.root_density)
    if case.predicted_observed is not None:
        yield from _grid_rows("predicted_observed", case.predicted_observed)


def _field_rows(statistic: str, fields: Mapping[str, Any]) -> Iterator[Rows]:
    """Yield the rows of each field. Within a dict or a list, x is the key or the index."""
    for quantity, content in fields.items():
        if isinstance(content, dict):
            yield Rows(statistic, quantity, value=list(content.values()), x=list(content))
        elif isinstance(content, list):
            yield Rows(statistic, quantity, value=content, x=range(len(content)))
        else:
            yield Rows(statistic, quantity, value=[content])


def _vector_rows(statistic: str, moments: VectorMoments) -> Iterator[Rows]:
    """Yield the shape and each entry. Its first index is x, and y runs over all the others."""
    shape = moments.mean.shape
    yield from _field_rows(statistic, {"shape": list(shape)})
    x, y = np.divmod(np.arange(moments.mean.size), max(1, math.prod(shape[1:])))
    for quantity, values in vars(moments).items():
        yield Rows(statistic, quantity, np.ravel(values), x=x, y=y if len(shape) > 1 else None)


def _histogram_rows(statistic: str, histogram: HistogramCounts) -> Iterator[Rows]:
    """Yield each bin, which runs from x to y, and then the other fields."""
    fields = dict(vars(histogram))
    edges = fields.pop("edges")
    for quantity in ("counts", "standard_error"):
        yield Rows(statistic, quantity, value=fields.pop(quantity), x=edges[:-1], y=edges[1:])
    yield from _field_rows(statistic, fields)


def _grid_rows(statistic: str, grid: Grid) -> Iterator[Rows]:
    """Yield the count outside a grid, and then that of each cell which is not empty."""
    yield Rows(statistic, "outside", value=[grid.outside])
    centres = cell_centres(grid)
    strip_height = max(1, _CELLS_AT_ONCE // max(1, len(centres.x)))
    for first_row in range(0, len(centres.y), strip_height):
        strip = grid.counts[first_row : first_row + strip_height]
        rows, columns = np.nonzero(strip)
        x = centres.x[columns]
        y = centres.y[first_row + rows]
        yield Rows(statistic, "count", value=strip[rows, columns], x=x, y=y)
