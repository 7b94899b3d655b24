"""The parts of a tally that only users' statistics have: vectors, histograms and whole numbers.

They are reduced on the samples' device, by the array API alone. Unlike `reduction.py`, they take
steps that depend on the values, and so wait for the device several times.
"""

import dataclasses

import numpy as np
from numpy.typing import NDArray

from polyspec._core.batching import chunk_entries, take_rows
from polyspec._core.host import all_true, from_host, to_host, true_rows
from polyspec._core.namespaces import Array, arange_like, namespace_of, to_double
from polyspec._core.records import map_arrays
from polyspec._core.status import Status
from polyspec.montecarlo.configuration import Configuration
from polyspec.montecarlo.counting.column_sums import sum_columns
from polyspec.montecarlo.counting.exact_sums import SUM_SCALE
from polyspec.montecarlo.counting.long_integers import LongIntegers
from polyspec.montecarlo.counting.tallies import (
    BIN_EDGES,
    EXTRA_HISTOGRAM_SLOTS,
    MAX_WHOLE_VALUES,
    WHOLE_LIMIT,
    Counts,
    Tally,
)
from polyspec.montecarlo.counting.value_counts import ValueCounts, count_values, nonzero_counts

_FRACTION_OF_SQUARES: int = 4**SUM_SCALE - 1
"""The bits of a sum of squares that lie after the point."""


def with_user_statistics(
    tally: Tally, configuration: Configuration, measures: dict[str, Array], status: Array
) -> Tally:
    """Complete the tally of some samples, which has all of `Configuration.measures` already."""
    xp = namespace_of(status)
    has_failures = tally.solved < status.shape[0]

    def solved_values(name: str) -> Array:
        values = to_double(measures[name])
        return take_rows(values, true_rows(status == int(Status.OK))) if has_failures else values

    counts = dict(tally.counts)
    entry_sums = {}
    for name in configuration.shapes:
        values = solved_values(name)
        if values.ndim == 1:
            values = values[:, None]
        is_defined = xp.isfinite(values)
        defined = np.full(values.shape[1], tally.solved, np.int64)
        if not all_true(is_defined):
            defined = to_host(xp.sum(xp.astype(is_defined, xp.int64), axis=0))
            values = xp.where(is_defined, values, 0.0)
        counts[f"defined/{name}"] = defined
        entry_sums[f"sum/{name}"], entry_sums[f"squares/{name}"] = sum_columns(values)
    for name, edges in configuration.histogram_edges.items():
        histogram = _histogram_with_squares(solved_values(name), edges)
        counts[f"histogram/{name}"], entry_sums[f"squares/{name}"] = histogram
    whole_values = {}
    for name in configuration.user_measures:
        found = whole_values_from_bins(tally, name)
        if found is None and _may_be_whole(tally, name):
            found = _count_whole_values(solved_values(name))
        whole_values[name] = found
    return dataclasses.replace(
        tally, counts=counts, entry_sums=entry_sums, whole_values=whole_values
    )


def _histogram_with_squares(
    values: Array, edges: NDArray[np.float64]
) -> tuple[Counts, LongIntegers]:
    """Count the values in each slot, and sum the square of each row's count in each bin."""
    xp = namespace_of(values)
    row_count, width = values.shape
    bin_count = len(edges) - 1
    counts = np.zeros(bin_count + EXTRA_HISTOGRAM_SLOTS, np.int64)
    squares = LongIntegers.zeros(bin_count)
    if width == 0:
        return counts, squares
    lower_edges = from_host(edges[:-1].copy(), values)
    # A chunk has at least as many values as bins, so that the work for each bin does not dominate.
    step = max(1, max(chunk_entries(values), bin_count) // width)
    for start in range(0, row_count, step):
        chunk = values[start : min(start + step, row_count), ...]
        flat = xp.reshape(chunk, (-1,))
        slots = xp.searchsorted(lower_edges, flat, side="right")
        slots = xp.where(flat > float(edges[-1]), bin_count + 1, slots)
        slots = xp.where(xp.isnan(flat), bin_count + 2, slots)
        of_chunk, squares_of_chunk = _count_by_row(xp.reshape(slots, chunk.shape), len(counts))
        counts += of_chunk
        squares += LongIntegers(0, squares_of_chunk[None, 1 : bin_count + 1])
    return counts, squares


def _count_by_row(slots: Array, slot_count: int) -> NDArray[np.int64]:
    """Return two rows: the sums over the rows of their count in each slot, and of its square."""
    xp = namespace_of(slots)
    row_count = slots.shape[0]
    # Only the pairs of a slot and a row that occur are counted, in the order of their slots.
    keys = slots * row_count + arange_like(row_count, slots)[:, None]
    pairs = count_values(xp.reshape(keys, (-1,)))
    boundaries = xp.searchsorted(pairs.values, arange_like(slot_count + 1, slots) * row_count)
    sums = [
        xp.diff(xp.take(xp.cumulative_sum(terms, include_initial=True), boundaries))
        for terms in (pairs.counts, pairs.counts * pairs.counts)
    ]
    return to_host(xp.stack(sums))


def whole_values_from_bins(tally: Tally, name: str) -> ValueCounts | None:
    """Return a statistic's counts by value, if its bins and its sum prove them.

    No value exceeds the upper edge of its bin. So if the values and their edges have the same sum,
    each is on its edge. That holds for all whole numbers up to 128 in size.
    """
    if not _may_be_whole(tally, name):
        return None
    bins = nonzero_counts(tally.counts[f"bins/{name}"])
    edges = BIN_EDGES[bins.values]
    if not _are_whole(edges):
        return None
    found = ValueCounts(edges.astype(np.int64), bins.counts)
    return found if sum_of_powers(found, 1) << SUM_SCALE == tally.sums[f"sum/{name}"] else None


def sum_of_powers(whole: ValueCounts, power: int) -> int:
    """Return the exact sum of a power of all the values that were counted."""
    pairs = zip(whole.values.tolist(), whole.counts.tolist(), strict=True)
    return int(sum(value**power * count for value, count in pairs))


def _may_be_whole(tally: Tally, name: str) -> bool:
    """Tell whether the sum of squares is whole, which rules out most other values at no cost."""
    return not tally.sums[f"squares/{name}"] & _FRACTION_OF_SQUARES


def _are_whole(values: Array) -> bool:
    return all_true(values == namespace_of(values).trunc(values), abs(values) < WHOLE_LIMIT)


def _count_whole_values(values: Array) -> ValueCounts | None:
    """Count the finite values, unless one is not whole or too many differ."""
    xp = namespace_of(values)
    defined = take_rows(values, true_rows(xp.isfinite(values)))
    if not _are_whole(defined):
        return None
    found = count_values(xp.astype(defined, xp.int64))
    return map_arrays(to_host, found) if found.values.shape[0] <= MAX_WHOLE_VALUES else None
