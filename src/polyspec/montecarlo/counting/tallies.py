"""The tally of some samples: counts, extremes and exact sums, which can be added in any order.

The keys, lengths and bins here are part of the store's format, which docs/stores.md describes.
"""

import functools
import math
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

from polyspec._core.status import Status
from polyspec.montecarlo.configuration import (
    ERROR_MODEL,
    Configuration,
    ScanCase,
    is_user_statistic,
)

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
    """Flat histograms: ``status``, ``real_roots``, ``density``, ``bins/NAME``, and for the error
    model ``decades/NAME`` and ``predicted_observed``."""
    extremes: dict[str, list[RankedSample]]
    """Sorted lists: ``failed``, ``max/NAME`` and ``min/NAME``."""
    sums: dict[str, int]
    """For users' statistics, ``sum/NAME`` and ``squares/NAME``, as `ExactSums` holds them."""

    @classmethod
    def empty(cls, configuration: Configuration, case: ScanCase) -> Self:
        """Return the tally of no samples, which has every key and length that a tally must have."""
        n = configuration.root_count(case)
        lengths = {
            "status": STATUS_SLOTS,
            "real_roots": n + 1,
            "density": configuration.resolution**2,
        }
        extremes: dict[str, list[RankedSample]] = {"failed": []}
        sums = {}
        for name in configuration.measures:
            lengths[f"bins/{name}"] = len(BIN_EDGES)
            extremes[f"max/{name}"] = []
            extremes[f"min/{name}"] = []
            if name in ERROR_MODEL:
                lengths[f"decades/{name}"] = n * len(DECADES)
            if is_user_statistic(name):
                sums[f"sum/{name}"] = 0
                sums[f"squares/{name}"] = 0
        if "pessimism" in configuration.statistics:
            lengths["predicted_observed"] = len(QUARTER_DECADES) ** 2
        counts = {key: np.zeros(length, np.int64) for key, length in lengths.items()}
        return cls(counts=counts, extremes=extremes, sums=sums)

    @property
    def solved(self) -> int:
        """How many of the samples were solved."""
        return int(self.counts["status"][Status.OK])

    def __add__(self, other: "Tally") -> "Tally":
        extremes = {}
        for key, ranked in self.extremes.items():
            extremes[key] = sorted(ranked + other.extremes[key])[: extremes_kept(key)]
        return Tally(
            counts={key: counts + other.counts[key] for key, counts in self.counts.items()},
            extremes=extremes,
            sums={key: total + other.sums[key] for key, total in self.sums.items()},
        )
