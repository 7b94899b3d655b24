"""Reducing the roots and measures of consecutive samples to their tally.

The reduction runs on the samples' device, with shapes that do not depend on the values. So a sample
is left out of a histogram by giving it the bin `_NO_BIN`, and out of a ranking by giving it -inf.
The few numbers that remain reach the host in one transfer. The density comes apart from them, since
on a large grid it is a list of cells.

This is the definition of the kernel in ``_kernels/cpp/tally.hpp``.
"""

import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from polyspec._core.batching import CHUNK_ENTRIES, in_chunks, take_rows
from polyspec._core.host import from_host, to_host, true_rows
from polyspec._core.namespaces import (
    Array,
    arange_like,
    ignore_float_errors,
    namespace_of,
    to_double,
    unflushed,
)
from polyspec._core.scaling import clamp
from polyspec._core.status import Status
from polyspec.montecarlo.configuration import Configuration, is_user_statistic
from polyspec.montecarlo.counting.density import Density, is_worth_listing
from polyspec.montecarlo.counting.exact_sums import join_limbs, sum_limbs
from polyspec.montecarlo.counting.tallies import (
    BIN_EDGES,
    DECADE_BINS,
    JOINT_BINS,
    STATUS_SLOTS,
    WORST_KEPT,
    LogarithmicBins,
    Tally,
    ranked_samples,
)
from polyspec.montecarlo.counting.user_tallies import with_user_statistics

_NO_BIN = -1
"""The bin of what is not counted."""

_ALL_BIN_EDGES = np.concatenate([[-np.inf], BIN_EDGES])
"""With the lower edge of the first bin, so that -inf itself falls in none."""

_DENSITY_CHUNK_ENTRIES = CHUNK_ENTRIES // 4
"""How many roots are binned at a time. The value is empirical, and affects only the speed."""


class MeasuredSamples(NamedTuple):
    """Consecutive samples of one case, solved and measured, with a row for each."""

    roots: Array
    status: Array
    measures: dict[str, Array]
    """By name, one number for each sample, or for the error model a row with one for each
    coefficient. NaN leaves a sample out of that measure. A user's vector or `Histogram` has its
    values in a row too."""

    def rows(self, chosen: slice) -> "MeasuredSamples":
        """Return views of some consecutive samples."""
        return MeasuredSamples(
            roots=self.roots[chosen, ...],
            status=self.status[chosen],
            measures={name: values[chosen, ...] for name, values in self.measures.items()},
        )


class DensityAxis(NamedTuple):
    """One side of the window in which roots are counted."""

    low: float
    cells_per_unit: float


class DensityAxes(NamedTuple):
    """Both sides of that window."""

    real: DensityAxis
    imag: DensityAxis


def density_axes(configuration: Configuration) -> DensityAxes:
    """Return the rounded numbers from which every path finds a root's cell."""
    left, right, bottom, top = configuration.window
    grid = configuration.grid_shape
    return DensityAxes(
        real=DensityAxis(left, grid.columns / (right - left)),
        imag=DensityAxis(bottom, grid.rows / (top - bottom)),
    )


@dataclass
class _DeviceTally:
    """The parts of a tally, each as a one-dimensional array that is still on the device."""

    counts: dict[str, Array] = field(default_factory=dict)
    extremes: dict[str, Array] = field(default_factory=dict)
    """As `_largest` returns them."""
    limb_sums: dict[str, Array] = field(default_factory=dict)
    """As `sum_limbs` returns them, by the name of the statistic."""


@ignore_float_errors
def tally_of(configuration: Configuration, first_sample: int, measured: MeasuredSamples) -> Tally:
    """Return the tally of consecutive samples, of which the first has the number given."""
    xp = namespace_of(measured.roots)
    solved = measured.status == int(Status.OK)
    roots = unflushed(measured.roots)
    tally = _DeviceTally()
    tally.counts["status"] = _bincount(measured.status, STATUS_SLOTS)
    tally.counts["real_roots"] = _real_root_histogram(roots, solved)
    # Rank the failed samples alone. Each gets the value 1, so the earliest come first.
    failures = xp.where(solved, -xp.inf, xp.astype(~solved, xp.float64))
    tally.extremes["failed"] = _largest(failures, WORST_KEPT)
    for name in configuration.measures:
        _add_measure(tally, name, to_double(measured.measures[name]), solved)
    if "pessimism" in configuration.statistics:
        predicted = to_double(measured.measures["predicted_error"])
        observed = to_double(measured.measures["observed_error"])
        tally.counts["predicted_observed"] = _joint_histogram(predicted, observed, solved)
    on_host = _transfer(tally, first_sample, _root_density(roots, solved, configuration))
    return with_user_statistics(on_host, configuration, measured.measures, measured.status)


def _add_measure(tally: _DeviceTally, name: str, values: Array, solved: Array) -> None:
    """Add one measure's histogram and extremes, and its decades or sums if it has them."""
    xp = namespace_of(values)
    is_per_coefficient = values.ndim == 2
    per_sample = xp.max(values, axis=1) if is_per_coefficient else values
    counted = solved & ~xp.isnan(per_sample)
    if is_per_coefficient:
        tally.counts[f"decades/{name}"] = _decades_by_coefficient(values, counted)
    elif is_user_statistic(name):
        counted = counted & xp.isfinite(values)
        tally.limb_sums[name] = sum_limbs(xp.where(counted, values, 0.0))
    # Unlike x and -x, neither x + 0.0 nor 0.0 - x is ever a negative zero.
    as_given = xp.where(counted, per_sample + 0.0, -xp.inf)
    negated = xp.where(counted, 0.0 - per_sample, -xp.inf)
    tally.counts[f"bins/{name}"] = _histogram(as_given, _ALL_BIN_EDGES)
    tally.extremes[f"max/{name}"] = _largest(as_given, WORST_KEPT)
    tally.extremes[f"min/{name}"] = _largest(negated, 1)


def _transfer(tally: _DeviceTally, first_sample: int, density: Density) -> Tally:
    """Bring a tally to the host, as one array of doubles that is then cut up again."""
    parts = [*tally.counts.values(), *tally.extremes.values(), *tally.limb_sums.values()]
    if not isinstance(parts[0], np.ndarray):
        xp = namespace_of(parts[0])
        packed = to_host(xp.concat([xp.astype(part, xp.float64) for part in parts]))
        parts = np.split(packed, np.cumsum([part.shape[0] for part in parts]))
    host_parts = iter(parts)

    counts = {key: next(host_parts).astype(np.int64, copy=False) for key in tally.counts}
    extremes = {key: ranked_samples(next(host_parts), first_sample) for key in tally.extremes}
    sums = {}
    for name in tally.limb_sums:
        exact = join_limbs(next(host_parts))
        sums[f"sum/{name}"] = exact.total
        sums[f"squares/{name}"] = exact.squares
    return Tally(counts=counts, density=density, extremes=extremes, sums=sums)


def _histogram(values: Array, edges: NDArray[Any]) -> Array:
    """Count the values in each interval (edges[k], edges[k + 1]]."""
    xp = namespace_of(values)
    ordered = xp.sort(values, stable=False)
    if isinstance(values, np.ndarray) and len(values) < len(edges):  # search for the fewer
        return np.bincount(np.searchsorted(edges, ordered), minlength=len(edges) + 1)[1:-1]
    cumulative = xp.searchsorted(ordered, from_host(edges, values, values.dtype), side="right")
    return xp.diff(cumulative)


def _bincount(bins: Array, length: int) -> Array:
    """Count how often each whole number from 0 to length - 1 occurs. `_NO_BIN` is not counted."""
    bins = namespace_of(bins).reshape(bins, (-1,))
    if isinstance(bins, np.ndarray):  # NumPy can count without sorting, but only from 0 up
        shifted = np.add(bins, 1, dtype=np.intp, casting="unsafe")
        return np.bincount(shifted, minlength=length + 1)[1:]
    return _histogram(bins, np.arange(_NO_BIN, length))


def _real_root_histogram(roots: Array, solved: Array) -> Array:
    """Count the solved samples by their number of finite real roots."""
    xp = namespace_of(roots)
    is_real = (xp.imag(roots) == 0) & xp.isfinite(xp.real(roots))
    if isinstance(is_real, np.ndarray):  # exact up to 2**24, and faster than summing short rows
        counts = is_real.astype(np.float32) @ np.ones(roots.shape[1], np.float32)
    else:
        counts = xp.count_nonzero(is_real, axis=1)
    bins = xp.where(solved, counts, _NO_BIN)
    return _bincount(bins, roots.shape[1] + 1)


def _logarithmic_bins(values: Array, scale: LogarithmicBins) -> Array:
    """Count the edges that each value has reached; none for NaN."""
    xp = namespace_of(values)
    # The logarithm only finds the nearest edge, faster than a search. Its errors change no bin.
    logs = scale.per_decade * xp.log10(values) - scale.rounded_logs[0]
    nearest = xp.astype(clamp(logs, 0, len(scale.edges) - 1), xp.int64)
    edges = xp.take(from_host(scale.edges, values), xp.reshape(nearest, (-1,)))
    return nearest + xp.astype(values >= xp.reshape(edges, values.shape), xp.int64)


def _decades_by_coefficient(values: Array, counted: Array) -> Array:
    """Count the values by decade, in a flattened table with a row for each coefficient."""
    xp = namespace_of(values)
    n = values.shape[1]
    row_starts = len(DECADE_BINS) * arange_like(n, values)
    bins = _logarithmic_bins(values, DECADE_BINS) + row_starts
    bins = xp.where(counted[:, None], bins, _NO_BIN)
    return _bincount(bins, n * len(DECADE_BINS))


def _joint_histogram(predicted: Array, observed: Array, solved: Array) -> Array:
    """Count the coefficients in a flattened grid: rows of observed, columns of predicted error."""
    xp = namespace_of(predicted)
    side = len(JOINT_BINS)
    columns = _logarithmic_bins(predicted, JOINT_BINS)
    rows = _logarithmic_bins(observed, JOINT_BINS)
    counted = solved[:, None] & (predicted > 0)
    bins = xp.where(counted, rows * side + columns, _NO_BIN)
    return _bincount(bins, side**2)


def _root_density(roots: Array, solved: Array, configuration: Configuration) -> Density:
    """Count the solved samples' roots in each cell of the window, by rows from the bottom."""
    xp = namespace_of(roots)
    rows, columns = configuration.grid_shape
    if rows == 0:
        return Density(0)
    if is_worth_listing(math.prod(roots.shape), rows * columns):
        return listed_density(roots, solved, configuration)
    axes = density_axes(configuration)
    # A border of extra cells takes the roots outside the window, and is cut off at the end.
    width = columns + 2

    def bins_of(roots: Array, solved: Array) -> Array:
        bins = _cell_index(xp.imag(roots), axes.imag, rows)
        bins *= width
        bins += _cell_index(xp.real(roots), axes.real, columns)
        if isinstance(solved, np.ndarray) and solved.all():  # a device would have to wait
            return bins
        # A failed sample's roots go to bin 0, which is a corner of the border.
        return bins * xp.astype(solved, xp.int32)[:, None]

    bins = in_chunks(bins_of, [roots, solved], roots.shape[1], entries=_DENSITY_CHUNK_ENTRIES)
    with_border = xp.reshape(_bincount(bins, (rows + 2) * width), (rows + 2, width))
    return Density.of_grid(to_host(xp.reshape(with_border[1:-1, 1:-1], (-1,))))


def listed_density(roots: Array, solved: Array, configuration: Configuration) -> Density:
    """Return the same density as a list of the roots' cells, with no array of the grid's size."""
    xp = namespace_of(roots)
    rows, columns = configuration.grid_shape
    axes = density_axes(configuration)

    def cells_of(roots: Array, solved: Array) -> Array:
        row = _cell_index(xp.imag(roots), axes.imag, rows) - 1
        column = _cell_index(xp.real(roots), axes.real, columns) - 1
        is_inside = solved[:, None] & (row >= 0) & (row < rows) & (column >= 0) & (column < columns)
        cells = xp.reshape(row * columns + column, (-1,))
        return take_rows(cells, true_rows(xp.reshape(is_inside, (-1,))))

    cells = in_chunks(cells_of, [roots, solved], roots.shape[1], entries=_DENSITY_CHUNK_ENTRIES)
    return Density.of_cells(rows * columns, to_host(cells))


def _cell_index(coordinates: Array, axis: DensityAxis, cells: int) -> Array:
    """Return 1 to `cells` for a coordinate in the window, 0 below it, and cells + 1 above."""
    xp = namespace_of(coordinates)
    scaled = xp.astype(coordinates, xp.float64, copy=False) - axis.low
    scaled *= axis.cells_per_unit
    scaled += 1
    return xp.astype(clamp(scaled, 0, cells + 1), xp.int32)


def _largest(values: Array, count: int) -> Array:
    """Return [value, index, value, index, ...] for the largest values, earliest first in a tie."""
    if isinstance(values, np.ndarray):
        return _largest_by_selection(values, count)
    xp = namespace_of(values)
    indices = arange_like(values.shape[0], values)
    found = []
    for _ in range(count):
        index = xp.argmax(values, keepdims=True)
        found.append(xp.take(values, index, axis=0))
        found.append(xp.astype(index, values.dtype))
        values = xp.where(indices == index, -xp.inf, values)
    return xp.concat(found)


def _largest_by_selection(values: NDArray[np.float64], count: int) -> NDArray[np.float64]:
    """Do the same in a few calls, for NumPy. The list leaves out -inf, and so may be shorter."""
    indices = np.flatnonzero(values > -np.inf)
    if len(indices) > count:
        least_kept = np.partition(values[indices], -count)[-count]
        indices = np.flatnonzero(values >= least_kept)
    indices = indices[np.argsort(-values[indices], kind="stable")[:count]]
    return np.column_stack([values[indices], indices]).ravel()
