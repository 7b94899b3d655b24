"""Each statistic of a comparison as NumPy arrays, whose first axis runs over the cases."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from polyspec.montecarlo.summaries.statistics import (
    CoefficientDistribution,
    Distribution,
    Grid,
    RealRootCounts,
    UserDistribution,
)
from polyspec.montecarlo.summaries.user_statistics import HistogramCounts, VectorMoments

_MOMENTS = ("mean", "standard_error", "variance")


class Array(NamedTuple):
    """Values, and the names of their axes. That of the cases, if it is there, has no name."""

    values: NDArray[Any]
    axes: tuple[str, ...] = ()


class StatisticArrays(NamedTuple):
    """The arrays of one statistic. Their names are still to be joined to its own."""

    quantities: dict[str, Array]
    coordinates: dict[str, Array]
    """One for each axis, under its name, and perhaps more."""


class CellCentres(NamedTuple):
    """Those of a grid's columns, and of its rows."""

    x: NDArray[np.float64]
    y: NDArray[np.float64]


def cell_centres(grid: Grid) -> CellCentres:
    """Return the centres of a grid's cells."""
    left, right, bottom, top = grid.window
    rows, columns = grid.counts.shape
    return CellCentres(
        x=np.linspace(left, right, 2 * columns + 1)[1::2],
        y=np.linspace(bottom, top, 2 * rows + 1)[1::2],
    )


def summary_arrays(results: Sequence[Any]) -> StatisticArrays:
    """Return the numbers that summarise a statistic: all but its histograms."""
    if isinstance(results[0], VectorMoments):
        return _vector_arrays(results)
    numbers = [_summary_numbers(result) for result in results]
    quantities = {
        name: Array(np.array([math.nan if each[name] is None else each[name] for each in numbers]))
        for name in numbers[0]
    }
    return StatisticArrays(quantities, {})


def _summary_numbers(
    result: RealRootCounts | Distribution | HistogramCounts,
) -> dict[str, float | None]:
    if isinstance(result, RealRootCounts):
        return _fields(result, *_MOMENTS, "expected")
    quantiles = {_quantile_name(p): value for p, value in result.quantiles.items()}
    if isinstance(result, HistogramCounts):
        return quantiles | _fields(result, "below", "above", "undefined")
    moments = _fields(result, *_MOMENTS) if isinstance(result, UserDistribution) else {}
    largest = _fields(result, "max", "worst_sample", "undefined")
    return moments | _fields(result, "min") | quantiles | largest


def _fields(result: object, *names: str) -> dict[str, Any]:
    return {name: getattr(result, name) for name in names}


def _quantile_name(probability: float) -> str:
    """Return "median", "q90", "q99" or "q999"."""
    return "median" if probability == 0.5 else "q" + f"{100 * probability:g}".replace(".", "")


def _vector_arrays(results: Sequence[VectorMoments]) -> StatisticArrays:
    stacked = {
        name: _padded([getattr(result, name) for result in results])
        for name in (*_MOMENTS, "undefined")
    }
    shape = stacked["mean"].shape[1:]
    axes = ("entry",) if len(shape) == 1 else tuple(f"entry_{k}" for k in range(len(shape)))
    return StatisticArrays(
        quantities={name: Array(values, axes) for name, values in stacked.items()},
        coordinates={
            axis: Array(np.arange(side), (axis,)) for axis, side in zip(axes, shape, strict=True)
        },
    )


def _padded(values: Sequence[ArrayLike]) -> NDArray[Any]:
    """Stack arrays, and fill the smaller ones up with NaN."""
    arrays = [np.asarray(each) for each in values]
    if len({array.shape for array in arrays}) == 1:
        return np.stack(arrays)
    ndim = max(array.ndim for array in arrays)
    shapes = [array.shape + (1,) * (ndim - array.ndim) for array in arrays]
    stacked = np.full((len(arrays), *np.max(shapes, axis=0)), math.nan)
    for target, array, shape in zip(stacked, arrays, shapes, strict=True):
        target[tuple(slice(side) for side in shape)] = array.reshape(shape)
    return stacked


def all_arrays(results: Sequence[Any]) -> StatisticArrays:
    """Return the summary of a statistic, and its histograms."""
    first = results[0]
    parts = [summary_arrays(results)]
    if isinstance(first, RealRootCounts):
        parts.append(_counts_by_key("histogram", "count", [x.histogram for x in results]))
    if isinstance(first, Distribution):
        parts.append(_counts_by_key("histogram", "upper_edge", [x.histogram for x in results]))
    if isinstance(first, UserDistribution) and all(x.counts is not None for x in results):
        parts.append(_counts_by_key("counts", "value", [x.counts for x in results]))
    if isinstance(first, CoefficientDistribution):
        medians = _padded([result.median_decades for result in results])
        powers = Array(np.arange(medians.shape[1]), ("power",))
        quantities = {"median_decades": Array(medians, powers.axes)}
        parts.append(StatisticArrays(quantities, {"power": powers}))
    if isinstance(first, HistogramCounts):
        parts.append(_bin_arrays(results))
    return StatisticArrays(
        quantities={name: array for part in parts for name, array in part.quantities.items()},
        coordinates={name: array for part in parts for name, array in part.coordinates.items()},
    )


def _counts_by_key(
    quantity: str, axis: str, histograms: Sequence[Mapping[Any, int]]
) -> StatisticArrays:
    """Put sparse histograms on one axis, which has every key that occurs in any of them."""
    keys = np.array(sorted({key for histogram in histograms for key in histogram}))
    counts = np.zeros((len(histograms), len(keys)), np.int64)
    for row, histogram in zip(counts, histograms, strict=True):
        row[np.searchsorted(keys, list(histogram))] = list(histogram.values())
    return StatisticArrays({quantity: Array(counts, (axis,))}, {axis: Array(keys, (axis,))})


def _bin_arrays(results: Sequence[HistogramCounts]) -> StatisticArrays:
    lower = results[0].edges[:-1]
    upper = results[0].edges[1:]
    with np.errstate(invalid="ignore"):  # a bin over the whole line has no centre
        centres = lower / 2 + upper / 2
    coordinates = {"bin": centres, "lower_edge": lower, "upper_edge": upper}
    return StatisticArrays(
        quantities={
            name: Array(np.stack([getattr(result, name) for result in results]), ("bin",))
            for name in ("counts", "standard_error")
        },
        coordinates={name: Array(values, ("bin",)) for name, values in coordinates.items()},
    )
