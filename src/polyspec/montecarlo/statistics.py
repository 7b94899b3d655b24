"""Statistics of a scan. They are counts and maxima, so they merge exactly and in any order."""

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from polyspec._core.host import from_host, to_host
from polyspec._core.namespaces import Array, counting, namespace_of, quietly
from polyspec._core.scaling import clamp
from polyspec._core.status import Status

_BINS_PER_OCTAVE = 64
_OCTAVES = np.arange(-80, 80)
_ERROR_EDGES = np.concatenate(
    [
        [0],
        np.ldexp(1 + np.arange(_BINS_PER_OCTAVE) / _BINS_PER_OCTAVE, _OCTAVES[:, None]).flat,
        [np.inf],
    ]
)
"""The upper edge of each bin. Neighbours differ by at most 1.6%."""

_DECADES = range(-40, 24)
"""The rounded logarithms that are counted for each power of z. The end ones take the rest."""

BACKWARD_ERROR = "backward_error"

Counts = NDArray[np.int64]


@dataclass(frozen=True)
class Histogram:
    """The counts of a nonnegative measure."""

    counts: Counts
    """Of each sample's largest value, in the bins of `_ERROR_EDGES`."""
    decades: Counts
    """For a measure of each coefficient, a row of counts in `_DECADES` for each; else no rows."""
    worst: tuple[float, int]
    """The largest value, or -1 if none, and minus the first sample that has it."""

    def __add__(self, other: "Histogram") -> "Histogram":
        worst = max(self.worst, other.worst)
        return Histogram(self.counts + other.counts, self.decades + other.decades, worst)


@dataclass(frozen=True)
class Tally:
    """Histograms over some samples. Failed samples count only in the first."""

    statuses: Counts
    real_roots: Counts
    measures: dict[str, Histogram]

    @classmethod
    @quietly
    def of(cls, first_sample: int, roots: Array, status: Array, measures: dict[str, Array]) -> Self:
        """Reduce consecutive samples on their device, and bring the few numbers to the host.

        A measure has one number for each sample, or a row with one for each coefficient.
        """
        xp, solved = namespace_of(roots), status == 0
        real = xp.where(solved, xp.count_nonzero(xp.imag(roots) == 0, axis=1), -1)
        parts = [
            _count(status, np.arange(len(Status))),
            _count(real, np.arange(roots.shape[1] + 1)),
        ]
        for values in measures.values():
            parts += _reduce(values, solved)
        packed = to_host(xp.concat([xp.astype(part, xp.float64) for part in parts]))
        pieces = iter(np.split(packed, np.cumsum([part.shape[0] for part in parts])))

        def counts() -> Counts:
            return next(pieces).astype(np.int64)

        def histogram() -> Histogram:
            bins, decades = counts(), counts().reshape(-1, len(_DECADES))
            return Histogram(bins, decades, (next(pieces).item(), -first_sample - counts().item()))

        return cls(counts(), counts(), {name: histogram() for name in measures})

    def __add__(self, other: "Tally") -> "Tally":
        measures = {name: ours + other.measures[name] for name, ours in self.measures.items()}
        return Tally(self.statuses + other.statuses, self.real_roots + other.real_roots, measures)


def _count(values: Array, edges: NDArray[Any]) -> Array:
    """Count the values up to each edge from the one before. Failures are -1, below every bin."""
    xp, ordered = namespace_of(values), namespace_of(values).sort(values, stable=False)
    limits = from_host(np.concatenate([[-1], edges]), values, values.dtype)
    return xp.diff(xp.searchsorted(ordered, limits, side="right"))


def _reduce(values: Array, solved: Array) -> list[Array]:
    """Return the fields of a `Histogram`, on the device."""
    xp = namespace_of(values)
    values, decades = xp.where(xp.isnan(values), xp.inf, values), values[:0, ...]
    if values.ndim == 2:
        n, width = values.shape[1], len(_DECADES)
        rounded = clamp(xp.round(xp.log10(values)), _DECADES[0], _DECADES[-1]) - _DECADES[0]
        keys = xp.where(solved[:, None], rounded + width * counting(n, values, values.dtype), -1.0)
        decades, values = (
            _count(xp.reshape(keys, (-1,)), np.arange(n * width)),
            xp.max(values, axis=1),
        )
    values = xp.where(solved, values, -1.0)
    largest, position = xp.max(values, keepdims=True), xp.argmax(values, keepdims=True)
    return [_count(values, _ERROR_EDGES), decades, largest, position]


@dataclass(frozen=True)
class RealRootCounts:
    """How many real roots the solved samples have.

    Attributes
    ----------
    mean, standard_error : float
        NaN where there are too few samples.
    histogram : dict of int to int
        The number of samples for each count that occurred.
    """

    mean: float
    standard_error: float
    histogram: dict[int, int]

    @classmethod
    def of(cls, tally: Tally) -> Self:
        """Summarise a tally, in exact arithmetic."""
        histogram = {k: count for k, count in enumerate(tally.real_roots.tolist()) if count}
        total = sum(histogram.values())
        if total == 0:
            return cls(math.nan, math.nan, histogram)
        mean = Fraction(sum(k * count for k, count in histogram.items()), total)
        spread = sum((k - mean) ** 2 * count for k, count in histogram.items())
        error = math.sqrt(spread / (total * (total - 1))) if total > 1 else math.nan
        return cls(float(mean), error, histogram)


@dataclass(frozen=True)
class Distribution:
    """A measure of the solved samples; NaN if there are none.

    Attributes
    ----------
    quantiles : dict of float to float
        Read from a histogram: never too low, and at most 1.6% too high between 1e-24 and 1e24.
    max : float
        Exact.
    worst_sample : int or None
        The first sample with that value, for `sample` to regenerate.
    """

    quantiles: dict[float, float]
    max: float
    worst_sample: int | None

    @classmethod
    def of(cls, histogram: Histogram) -> "Distribution":
        """Summarise a histogram."""
        levels, cumulative = (0.5, 0.9, 0.99, 0.999), np.cumsum(histogram.counts)
        if cumulative[-1] == 0:
            return Distribution(dict.fromkeys(levels, math.nan), math.nan, None)
        largest, negated_sample = histogram.worst
        ranks = [math.ceil(Fraction(str(level)) * int(cumulative[-1])) for level in levels]
        values = np.minimum(_ERROR_EDGES[np.searchsorted(cumulative, ranks)], largest)
        return Distribution(
            dict(zip(levels, values.tolist(), strict=True)), largest, -negated_sample
        )


@dataclass(frozen=True)
class CoefficientDistribution(Distribution):
    """A measure of each coefficient. The fields of `Distribution` describe each sample's largest.

    Attributes
    ----------
    median_decades : list of int
        For each power of z, the median of the rounded log10, within -40 to 23.
    """

    median_decades: list[int]

    @classmethod
    def of(cls, histogram: Histogram, *, in_decades: bool = False) -> "CoefficientDistribution":
        """Summarise a histogram, optionally with the log10 of its quantiles and maximum."""
        whole, cumulative = Distribution.of(histogram), np.cumsum(histogram.decades, axis=1)
        medians = np.count_nonzero(2 * cumulative < cumulative[:, -1:], axis=1) + _DECADES[0]

        def shown(value: float) -> float:
            return value if not in_decades else math.log10(value) if value else -math.inf

        quantiles = {level: shown(value) for level, value in whole.quantiles.items()}
        decades = [] if whole.worst_sample is None else medians.tolist()
        return cls(quantiles, shown(whole.max), whole.worst_sample, decades)
