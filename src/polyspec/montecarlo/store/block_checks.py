"""Whether a block's samples could have given its tallies.

The checksums catch only accidents, and not a file that was written with wrong contents.
"""

import math
import sys

import numpy as np

from polyspec.montecarlo.configuration import Configuration, ScanCase
from polyspec.montecarlo.counting.column_sums import ColumnSums
from polyspec.montecarlo.counting.exact_sums import SUM_SCALE
from polyspec.montecarlo.counting.tallies import BIN_EDGES, WHOLE_LIMIT, Counts, Tally
from polyspec.montecarlo.counting.user_tallies import sum_of_powers
from polyspec.montecarlo.counting.value_counts import ValueCounts
from polyspec.montecarlo.store.members import require

_LARGEST_SQUARE = int(sys.float_info.max) ** 2

_MAX_TOTAL = 2.0**62
"""Beyond what any block counts, and short of where a sum of int64 wraps round."""


def check_tally(tally: Tally, configuration: Configuration, case: ScanCase, block: range) -> None:
    """Raise unless the samples that a case has in a block could have given the tally."""
    samples = configuration.samples_of(case, block)
    require(_total(tally.counts["status"]) == len(samples))
    require(_total(tally.counts["real_roots"]) == tally.solved)
    require(_total(tally.density.nonzero().counts) <= tally.solved * configuration.root_count(case))
    for ranked in tally.extremes.values():
        for entry in ranked:
            require(not math.isnan(entry.sort_key) and entry.sample in samples)
    for name in configuration.measures:
        _check_measure(tally, name)
    for name in configuration.shapes:
        _check_vector(tally, name)
    for name in configuration.histograms:
        _check_histogram(tally, name)


def _total(counts: Counts) -> int:
    require(counts.sum(dtype=np.float64) < _MAX_TOTAL)
    return int(counts.sum())


def _check_measure(tally: Tally, name: str) -> None:
    count = _total(tally.counts[f"bins/{name}"])
    require(count <= tally.solved)
    require(bool(tally.extremes[f"max/{name}"]) == bool(count))
    total = tally.sums.get(f"sum/{name}", 0)
    squares = tally.sums.get(f"squares/{name}", 0)
    _check_sums(count, total, squares, SUM_SCALE)
    whole = tally.whole_values.get(name)
    if whole is not None:
        _check_whole_values(whole, tally.counts[f"bins/{name}"])
        require(sum_of_powers(whole, 1) << SUM_SCALE == total)
        require(sum_of_powers(whole, 2) << (2 * SUM_SCALE) == squares)


def _check_sums(count: int, total: int, squares: int, scale: int) -> None:
    require(squares >= 0 and squares >> (2 * scale) <= count * _LARGEST_SQUARE)
    require(count > 0 or squares == 0)
    require(total**2 <= count * squares)  # the Cauchy-Schwarz inequality


def _check_whole_values(whole: ValueCounts, bins: Counts) -> None:
    values = whole.values
    require(((values > -WHOLE_LIMIT) & (values < WHOLE_LIMIT)).all())
    require((values[1:] > values[:-1]).all() and (whole.counts > 0).all())
    require(_total(whole.counts) == bins.sum())
    binned = np.zeros_like(bins)
    np.add.at(binned, np.searchsorted(BIN_EDGES, values), whole.counts)
    require(np.array_equal(binned, bins))


def _check_vector(tally: Tally, name: str) -> None:
    defined = tally.counts[f"defined/{name}"].tolist()
    exact = ColumnSums(tally.entry_sums[f"sum/{name}"], tally.entry_sums[f"squares/{name}"])
    sums = exact.as_integers()
    for count, total, squares in zip(defined, sums.totals, sums.squares, strict=True):
        require(count <= tally.solved)
        _check_sums(count, total, squares, sums.scale)


def _check_histogram(tally: Tally, name: str) -> None:
    slots = tally.counts[f"histogram/{name}"]
    require(_total(slots) == 0 or tally.solved > 0)
    _, *counts, _, _ = slots.tolist()
    for count, squares in zip(counts, tally.entry_sums[f"squares/{name}"].tolist(), strict=True):
        require(count <= squares <= count**2 <= tally.solved * squares)
