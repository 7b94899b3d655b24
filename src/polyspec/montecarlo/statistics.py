"""Statistics of a scan. They are counts and maxima, so they merge exactly and in any order."""

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import Self

import numpy as np
from numpy.typing import NDArray

from polyspec._core.host import from_host, to_host
from polyspec._core.namespaces import Array, namespace_of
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
"""The upper edge of each bin of backward errors. Neighbours differ by at most 1.6%."""

Counts = NDArray[np.int64]


@dataclass(frozen=True)
class Tally:
    """Histograms over some samples. Failed samples count only in the first."""

    statuses: Counts
    real_roots: Counts
    errors: Counts
    worst: tuple[float, int]
    """The largest backward error, or -1 if none, and minus the first sample that has it."""

    @classmethod
    def of(cls, first_sample: int, roots: Array, status: Array, error: Array) -> Self:
        """Reduce consecutive samples on their device, and bring the few numbers to the host."""
        xp, solved = namespace_of(roots), status == 0
        real = xp.count_nonzero(xp.imag(roots) == 0, axis=1)
        # Failures go below every bin.
        real, error = xp.where(solved, real, -1), xp.where(solved, error, -1.0)
        columns = [
            (status, np.arange(-1, len(Status))),
            (real, np.arange(-1, roots.shape[1] + 1)),
            (error, np.concatenate([[-1], _ERROR_EDGES])),
        ]
        parts = [
            xp.searchsorted(xp.sort(x, stable=False), from_host(edges, x, x.dtype), side="right")
            for x, edges in columns
        ]
        parts += [xp.argmax(error, keepdims=True), xp.max(error, keepdims=True)]
        packed = to_host(xp.concat([xp.astype(part, xp.float64) for part in parts]))
        *cumulative, (position, largest) = np.split(packed, np.cumsum([len(e) for _, e in columns]))
        statuses, real_roots, errors = (np.diff(counts).astype(np.int64) for counts in cumulative)
        return cls(statuses, real_roots, errors, (float(largest), -first_sample - int(position)))

    def __add__(self, other: "Tally") -> "Tally":
        return Tally(
            self.statuses + other.statuses,
            self.real_roots + other.real_roots,
            self.errors + other.errors,
            max(self.worst, other.worst),
        )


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
class BackwardErrors:
    """The min-max backward errors of the solved samples; NaN if there are none.

    Attributes
    ----------
    quantiles : dict of float to float
        Read from a histogram: never too low, and at most 1.6% too high between 1e-24 and 1e24.
    max : float
        Exact.
    worst_sample : int or None
        The first sample with that error, for `sample` to regenerate.
    """

    quantiles: dict[float, float]
    max: float
    worst_sample: int | None

    @classmethod
    def of(cls, tally: Tally) -> Self:
        """Summarise a tally."""
        levels, cumulative = (0.5, 0.9, 0.99, 0.999), np.cumsum(tally.errors)
        if cumulative[-1] == 0:
            return cls(dict.fromkeys(levels, math.nan), math.nan, None)
        largest, negated_sample = tally.worst
        ranks = [math.ceil(Fraction(str(level)) * int(cumulative[-1])) for level in levels]
        values = np.minimum(_ERROR_EDGES[np.searchsorted(cumulative, ranks)], largest)
        return cls(dict(zip(levels, values.tolist(), strict=True)), largest, -negated_sample)
