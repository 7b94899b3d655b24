"""Summaries of a tally, as users read them."""

import math
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Self

import numpy as np

from polyspec.montecarlo.configuration import ERROR_MODEL
from polyspec.montecarlo.tallies import DECADES, EDGES, SUM_SCALE, Counts, Tally

_LEVELS = (0.5, 0.9, 0.99, 0.999)


def _mean_and_error(count: int, total: Fraction, squares: Fraction) -> tuple[float, float]:
    if count < 2:
        return float(total) if count else math.nan, math.nan
    variance = max(squares - total**2 / count, Fraction(0)) / (count * (count - 1))
    # In integers, because the variance may be out of range where its root is not.
    return float(total / count), math.isqrt(int(variance * 4**SUM_SCALE)) / 2**SUM_SCALE


@dataclass(frozen=True)
class RealRootCounts:
    """How many finite real roots the solved samples have.

    Attributes
    ----------
    mean, standard_error : float
        NaN where there are too few samples.
    histogram : dict of int to int
        The number of samples for each count that occurred.
    expected : float or None
        The mean in theory, where that is known.

    Examples
    --------
    >>> import polyspec as ps
    >>> ps.montecarlo.scan("kac", 1, 100).real_roots.histogram
    {1: 100}
    """

    mean: float
    standard_error: float
    histogram: dict[int, int]
    expected: float | None = field(compare=False)

    @classmethod
    def of(cls, tally: Tally, expected: float | None) -> Self:
        """Summarise a tally, in exact arithmetic."""
        histogram = {k: n for k, n in enumerate(tally.counts["real_roots"].tolist()) if n}
        sums = (Fraction(sum(k**power * n for k, n in histogram.items())) for power in (1, 2))
        return cls(*_mean_and_error(sum(histogram.values()), *sums), histogram, expected)


@dataclass(frozen=True)
class Distribution:
    """A measure of the solved samples; NaN if there are none.

    Attributes
    ----------
    quantiles : dict of float to float
        Read from the histogram: never too low, and at most 1.6% too high between 1e-24 and 1e24.
    min, max : float
        Exact.
    worst_sample : int or None
        The first sample with the largest value, for `sample` to regenerate.
    worst_samples : dict of int to float
        The ten largest values, by their samples.
    undefined : int
        The solved samples that have no value, and are left out.
    histogram : dict of float to int
        By the upper edge of each bin that is not empty.

    Examples
    --------
    >>> import polyspec as ps
    >>> ps.montecarlo.scan("kac", 5, 100).backward_error.quantiles[0.5] < 1e-15
    True
    """

    quantiles: dict[float, float]
    min: float
    max: float
    worst_sample: int | None
    worst_samples: dict[int, float] = field(repr=False)
    undefined: int
    histogram: dict[float, int] = field(repr=False)


@dataclass(frozen=True)
class CoefficientDistribution(Distribution):
    """A measure of each coefficient. The fields of `Distribution` describe each sample's largest.

    Attributes
    ----------
    median_decades : list of int
        For each power of z, the median of the rounded log10, within -40 to 23.

    Examples
    --------
    >>> import polyspec as ps
    >>> result = ps.montecarlo.scan("kac", 5, 100, method="qr", statistics="pessimism")
    >>> len(result.statistics["pessimism"].median_decades)
    5
    """

    median_decades: list[int]


@dataclass(frozen=True)
class UserDistribution(Distribution):
    """A user's statistic.

    Attributes
    ----------
    mean, standard_error : float
        From exact sums of the values and of their squares.

    Examples
    --------
    >>> import polyspec as ps
    >>> mine = {"leading": lambda coeffs, roots: abs(coeffs[:, -1])}
    >>> ps.montecarlo.scan("littlewood", 5, 100, statistics=mine).statistics["leading"].mean
    1.0
    """

    mean: float
    standard_error: float


def distribution_of(tally: Tally, name: str) -> Distribution:
    """Summarise one measure. Pessimism is tallied as a ratio, and shown in decades."""

    def shown(value: float) -> float:
        return value if name != "pessimism" else math.log10(value) if value > 0 else -math.inf

    counts = tally.counts[f"bins/{name}"]
    cumulative, total = np.cumsum(counts), int(counts.sum())
    worst = {sample: 0.0 - value for value, sample in tally.extremes[f"max/{name}"]}
    quantiles, least, largest = dict.fromkeys(_LEVELS, math.nan), math.nan, math.nan
    if total:
        ranks = [math.ceil(Fraction(str(level)) * total) for level in _LEVELS]
        values = np.minimum(EDGES[np.searchsorted(cumulative, ranks)], max(worst.values()))
        quantiles = dict(zip(_LEVELS, map(shown, values.tolist()), strict=True))
        least = shown(min(tally.extremes[f"min/{name}"], default=(math.inf, 0))[0])
        largest = shown(max(worst.values()))
    fields = (
        *(quantiles, least, largest, next(iter(worst), None)),
        {sample: shown(value) for sample, value in worst.items()},
        int(tally.counts["status"][0]) - total,
        {shown(float(EDGES[k])): int(counts[k]) for k in np.flatnonzero(counts)},
    )
    if name in ERROR_MODEL:
        running = np.cumsum(tally.counts[f"decades/{name}"].reshape(-1, len(DECADES)), axis=1)
        medians = np.count_nonzero(2 * running < running[:, -1:], axis=1) + DECADES[0]
        return CoefficientDistribution(*fields, medians.tolist() if total else [])
    if f"sum/{name}" in tally.sums:
        sums = (
            Fraction(tally.sums[f"{kind}/{name}"], base**SUM_SCALE)
            for kind, base in (("sum", 2), ("squares", 4))
        )
        return UserDistribution(*fields, *_mean_and_error(total, *sums))
    return Distribution(*fields)


@dataclass(frozen=True, eq=False)
class Grid:
    """Counts in the cells of a rectangle.

    Attributes
    ----------
    window : tuple of float
        Left, right, bottom and top.
    counts : ndarray
        By rows from the bottom, as ``imshow(counts, origin="lower", extent=window)`` takes them.
    outside : int
        What fell in no cell.

    Examples
    --------
    >>> import polyspec as ps
    >>> ps.montecarlo.scan("kac", 5, 100, resolution=8).root_density.counts.shape
    (8, 8)
    """

    window: tuple[float, ...]
    counts: Counts = field(repr=False)
    outside: int

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Grid) and all(
            map(np.array_equal, vars(self).values(), vars(other).values())
        )
