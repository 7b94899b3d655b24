"""The tally of some samples: counts, extremes and exact sums, which can be added in any order.

The keys, lengths and bins here are part of the store's format, which docs/stores.md describes.
"""

import functools
import math
from dataclasses import dataclass, field
from fractions import Fraction
from typing import NamedTuple, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

from polyspec._core.status import Status
from polyspec.montecarlo.configuration import (
    ERROR_MODEL,
    Configuration,
    ScanCase,
)
from polyspec.montecarlo.counting.density import Density
from polyspec.montecarlo.counting.long_integers import LongIntegers
from polyspec.montecarlo.counting.value_counts import ValueCounts, add_value_counts

Counts: TypeAlias = NDArray[np.int64]

_BINS_PER_OCTAVE = 64
_BIN_MANTISSAS = 1 + np.arange(_BINS_PER_OCTAVE) / _BINS_PER_OCTAVE
_BIN_EXPONENTS = np.arange(-80, 80)
POSITIVE_EDGES = np.ldexp(_BIN_MANTISSAS, _BIN_EXPONENTS[:, None]).ravel()

BIN_EDGES = np.concatenate([-POSITIVE_EDGES[::-1], [0], POSITIVE_EDGES, [np.inf]])
"""The upper edge of each bin of a measure. Neighbours differ by at most 1.6%."""


@dataclass(frozen=True)
class LogarithmicBins:
    """A bin for each value of round(per_decade * log10(x)) in a range. The ends take the rest."""

    rounded_logs: range
    per_decade: int

    def __len__(self) -> int:
        return len(self.rounded_logs)

    @functools.cached_property
    def edges(self) -> NDArray[np.float64]:
        """The least double in each bin but the first, by exact arithmetic."""
        return np.array([self._least_that_rounds_to(k) for k in self.rounded_logs[1:]])

    def _least_that_rounds_to(self, rounded_log: int) -> float:
        # The true edge is irrational, but this power of it is a power of ten.
        power = 2 * self.per_decade
        edge_to_power = Fraction(10) ** (2 * rounded_log - 1)
        edge = math.pow(10, (2 * rounded_log - 1) / power)
        while Fraction(edge) ** power > edge_to_power:
            edge = math.nextafter(edge, 0)
        while Fraction(edge) ** power < edge_to_power:
            edge = math.nextafter(edge, math.inf)
        return edge


DECADES = range(-40, 24)
DECADE_BINS = LogarithmicBins(DECADES, per_decade=1)
"""What is counted for each power of z."""

QUARTERS_PER_DECADE = 4
QUARTER_DECADES = range(-96, 1)
JOINT_BINS = LogarithmicBins(QUARTER_DECADES, QUARTERS_PER_DECADE)
"""Each axis of predicted against observed error."""

STATUS_SLOTS = 64
"""The length of the counts by status. It leaves space for statuses to be added."""

WORST_KEPT = 10
"""How many of a measure's largest values are kept, and how many failed samples."""

EXTRA_HISTOGRAM_SLOTS = 3
"""A `Histogram` counts the values below its bins, then in each bin, then above them, then NaN."""

WHOLE_LIMIT = 2**53
"""From this size on, a double may be the rounding of another whole number."""

MAX_WHOLE_VALUES = 2**16
"""The most distinct whole numbers that are counted one by one. Any part of a scan has at most as
many as the whole, so whether they are counted does not depend on how it is divided."""


def count_lengths(configuration: Configuration, case: ScanCase) -> dict[str, int]:
    """Return the length of each of a tally's arrays of counts."""
    n = configuration.root_count(case)
    lengths = {"status": STATUS_SLOTS, "real_roots": n + 1}
    for name in configuration.measures:
        lengths[f"bins/{name}"] = len(BIN_EDGES)
        if name in ERROR_MODEL:
            lengths[f"decades/{name}"] = n * len(DECADES)
    if "pessimism" in configuration.statistics:
        lengths["predicted_observed"] = len(QUARTER_DECADES) ** 2
    for name, shape in configuration.vector_shapes(case).items():
        lengths[f"defined/{name}"] = math.prod(shape)
    for name, edges in configuration.histogram_edges.items():
        lengths[f"histogram/{name}"] = len(edges) - 1 + EXTRA_HISTOGRAM_SLOTS
    return lengths


def extremes_kept(key: str) -> int:
    """Return the length of a full list of extremes."""
    return 1 if key.startswith("min/") else WORST_KEPT


class RankedSample(NamedTuple):
    """An entry in a list of extremes. The most extreme sorts first, and then the earliest."""

    sort_key: float
    """The value under ``min/NAME``, minus the value under ``max/NAME``, and -1 under ``failed``."""
    sample: int


def ranked_samples(largest: NDArray[np.float64], first_sample: int) -> list[RankedSample]:
    """Read pairs of a value and a row, as a device lists them. A value of -inf stands for none."""
    return [
        RankedSample(sort_key=0.0 - value, sample=first_sample + int(row))
        for value, row in largest.reshape(-1, 2).tolist()
        if value > -math.inf
    ]


@dataclass(frozen=True)
class Tally:
    """The statistics of one case over some samples.

    A failed sample appears only under ``status`` and ``failed``. NAME stands for a measure's name.
    """

    counts: dict[str, Counts]
    """Flat histograms: ``status``, ``real_roots``, ``bins/NAME``, and for the error model
    ``decades/NAME`` and ``predicted_observed``. A vector has ``defined/NAME``, the finite values of
    each entry, and a `Histogram` has ``histogram/NAME``."""
    density: Density
    extremes: dict[str, list[RankedSample]]
    """Sorted lists: ``failed``, ``max/NAME`` and ``min/NAME``."""
    sums: dict[str, int]
    """For users' statistics, ``sum/NAME`` and ``squares/NAME``, as `ExactSums` holds them."""
    entry_sums: dict[str, LongIntegers] = field(default_factory=dict)
    """For a vector, ``sum/NAME`` and ``squares/NAME``, as `ColumnSums` holds them. For a
    `Histogram`, ``squares/NAME``: in each bin, the sum of the square of each sample's count."""
    whole_values: dict[str, ValueCounts | None] = field(default_factory=dict)
    """For each of `Configuration.user_measures`, the samples by their value. None if a value is
    not whole, if too many differ, or if a block of version 1 cannot tell them."""

    @classmethod
    def empty(cls, configuration: Configuration, case: ScanCase) -> Self:
        """Return the tally of no samples, which has every key and length that a tally must have."""
        extremes: dict[str, list[RankedSample]] = {"failed": []}
        for name in configuration.measures:
            extremes[f"max/{name}"] = []
            extremes[f"min/{name}"] = []
        sums = {}
        for name in configuration.user_measures:
            sums[f"sum/{name}"] = 0
            sums[f"squares/{name}"] = 0
        entry_sums = {}
        for name, shape in configuration.vector_shapes(case).items():
            entry_sums[f"sum/{name}"] = LongIntegers.zeros(math.prod(shape))
            entry_sums[f"squares/{name}"] = LongIntegers.zeros(math.prod(shape))
        for name, edges in configuration.histogram_edges.items():
            entry_sums[f"squares/{name}"] = LongIntegers.zeros(len(edges) - 1)
        lengths = count_lengths(configuration, case)
        no_values = ValueCounts(np.zeros(0, np.int64), np.zeros(0, np.int64))
        return cls(
            counts={key: np.zeros(length, np.int64) for key, length in lengths.items()},
            density=Density(math.prod(configuration.grid_shape)),
            extremes=extremes,
            sums=sums,
            entry_sums=entry_sums,
            whole_values=dict.fromkeys(configuration.user_measures, no_values),
        )

    @property
    def solved(self) -> int:
        """How many of the samples were solved."""
        return int(self.counts["status"][Status.OK])

    def __add__(self, other: "Tally") -> "Tally":
        return self._sum_with(other, self.density + other.density)

    def __iadd__(self, other: "Tally") -> "Tally":
        """Return the sum in this tally's own density, which leaves this tally unfit for use."""
        density = self.density
        density += other.density
        return self._sum_with(other, density)

    def _sum_with(self, other: "Tally", density: Density) -> "Tally":
        extremes = {}
        for key, ranked in self.extremes.items():
            extremes[key] = sorted(ranked + other.extremes[key])[: extremes_kept(key)]
        return Tally(
            counts={key: counts + other.counts[key] for key, counts in self.counts.items()},
            density=density,
            extremes=extremes,
            sums={key: total + other.sums[key] for key, total in self.sums.items()},
            entry_sums={key: sums + other.entry_sums[key] for key, sums in self.entry_sums.items()},
            whole_values={
                name: _add_whole_values(found, other.whole_values[name])
                for name, found in self.whole_values.items()
            },
        )


def _add_whole_values(first: ValueCounts | None, second: ValueCounts | None) -> ValueCounts | None:
    if first is None or second is None:
        return None
    total = add_value_counts([first, second])
    return total if len(total.values) <= MAX_WHOLE_VALUES else None
