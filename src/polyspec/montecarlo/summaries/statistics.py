"""The classes that hold a scan's statistics, and how each is read from a tally."""

import dataclasses
import math
import sys
from dataclasses import dataclass, field
from fractions import Fraction
from typing import NamedTuple, Self

import numpy as np

from polyspec._core.results import same_fields
from polyspec.montecarlo.configuration import ERROR_MODEL, is_user_statistic
from polyspec.montecarlo.counting.exact_sums import SUM_SCALE
from polyspec.montecarlo.counting.tallies import BIN_EDGES, DECADES, Counts, Tally

_QUANTILE_PROBABILITIES = (0.5, 0.9, 0.99, 0.999)


@dataclass(frozen=True, eq=False)
class ScanStatistic:
    """A base for dataclasses, declared with ``eq=False``, in whose fields NaN equals NaN.

    A statistic of too few samples holds NaN, and must still equal its own copy.
    """

    def __eq__(self, other: object) -> bool:
        if type(other) is not type(self):
            return NotImplemented
        names = [item.name for item in dataclasses.fields(self) if item.compare]
        return all(_same_field(getattr(self, name), getattr(other, name)) for name in names)


def _same_field(first: object, second: object) -> bool:
    """Compare with NaN equal to NaN, among the values of a dict too."""
    if isinstance(first, dict) and isinstance(second, dict):
        if first == second:  # much quicker on a long histogram
            return True
        if first.keys() != second.keys():
            return False
        return same_fields(first.values(), [second[key] for key in first])
    return same_fields([first], [second])


@dataclass(frozen=True, eq=False)
class RealRootCounts(ScanStatistic):
    """How many finite real roots the solved samples have.

    Attributes
    ----------
    mean, standard_error : float
        NaN where there are too few samples.
    histogram : dict of int to int
        The number of samples for each count that occurred.
    expected : float or None
        The mean in theory, where that is known.

    See Also
    --------
    expected_real_roots : The mean in theory.
    polyspec.plots.plot_real_roots : Draws the histogram.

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
    variance: float = math.nan

    @classmethod
    def of(cls, tally: Tally, expected: float | None) -> Self:
        """Summarise a tally, in exact arithmetic."""
        counts = tally.counts["real_roots"].tolist()
        histogram = {k: samples for k, samples in enumerate(counts) if samples}
        estimate = _estimate_mean(
            count=sum(histogram.values()),
            total=Fraction(sum(k * samples for k, samples in histogram.items())),
            squares=Fraction(sum(k**2 * samples for k, samples in histogram.items())),
        )
        return cls(
            mean=estimate.mean,
            standard_error=estimate.standard_error,
            histogram=histogram,
            expected=expected,
            variance=estimate.variance,
        )


@dataclass(frozen=True, eq=False)
class Distribution(ScanStatistic):
    """How a measure is distributed over the solved samples. With none, its numbers are NaN.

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

    See Also
    --------
    CoefficientDistribution, UserDistribution : The same, with more fields.
    polyspec.plots.plot_distribution : Draws the histogram.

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


@dataclass(frozen=True, eq=False)
class CoefficientDistribution(Distribution):
    """A measure of each coefficient. The fields of `Distribution` describe each sample's largest.

    Attributes
    ----------
    median_decades : list of int
        For each power of z, the median of the rounded log10, within -40 to 23.

    See Also
    --------
    Distribution : The other fields.
    polyspec.predicted_errors, polyspec.pessimism_index : The measures that are summarised thus.

    Examples
    --------
    >>> import polyspec as ps
    >>> result = ps.montecarlo.scan("kac", 5, 100, method="qr", statistics="pessimism")
    >>> len(result.statistics["pessimism"].median_decades)
    5
    """

    median_decades: list[int]


@dataclass(frozen=True, eq=False)
class UserDistribution(Distribution):
    """A user's statistic.

    Attributes
    ----------
    mean, standard_error : float
        From exact sums of the values and of their squares.

    See Also
    --------
    Distribution : The other fields.

    Examples
    --------
    >>> import polyspec as ps
    >>> mine = {"leading": lambda coeffs, roots: abs(coeffs[:, -1])}
    >>> ps.montecarlo.scan("littlewood", 5, 100, statistics=mine).statistics["leading"].mean
    1.0
    """

    mean: float
    standard_error: float
    variance: float = math.nan
    counts: dict[int, int] | None = field(default=None, repr=False)


@dataclass(frozen=True, eq=False)
class Grid(ScanStatistic):
    """Counts in the cells of a rectangle.

    Attributes
    ----------
    window : tuple of float
        Left, right, bottom and top.
    counts : ndarray
        By rows from the bottom, as ``imshow(counts, origin="lower", extent=window)`` takes them.
    outside : int
        What fell in no cell.

    See Also
    --------
    polyspec.plots.plot_root_density, polyspec.plots.plot_predicted_observed : Draw a scan's grids.

    Examples
    --------
    >>> import polyspec as ps
    >>> ps.montecarlo.scan("kac", 5, 100, resolution=8).root_density.counts.shape
    (8, 8)
    """

    window: tuple[float, ...]
    counts: Counts = field(repr=False)
    outside: int


class _MeanEstimate(NamedTuple):
    mean: float
    standard_error: float
    variance: float


def _estimate_mean(count: int, total: Fraction, squares: Fraction) -> _MeanEstimate:
    """Return the mean of some values and its standard error, from their exact sums."""
    if count == 0:
        return _MeanEstimate(math.nan, math.nan, math.nan)
    mean = float(total / count)
    if count == 1:
        return _MeanEstimate(mean, math.nan, math.nan)
    squared_deviations = max(squares - total**2 / count, Fraction(0))
    variance_of_mean = squared_deviations / (count * (count - 1))
    # In integers, because the variance may overflow or underflow where its square root does not.
    scaled_error = math.isqrt(int(variance_of_mean * 4**SUM_SCALE))
    variance = variance_of_mean * count
    rounded_variance = float(variance) if variance <= sys.float_info.max else math.inf
    return _MeanEstimate(mean, scaled_error / 2**SUM_SCALE, rounded_variance)


def distribution_of(tally: Tally, name: str) -> Distribution:
    """Summarise one measure, in the class that suits it."""
    common = _common_distribution(tally, name)
    count = tally.solved - common.undefined
    if name in ERROR_MODEL:
        medians = _median_decades(tally.counts[f"decades/{name}"]) if count else []
        return CoefficientDistribution(**vars(common), median_decades=medians)
    if is_user_statistic(name):
        estimate = _estimate_mean(
            count=count,
            total=Fraction(tally.sums[f"sum/{name}"], 2**SUM_SCALE),
            squares=Fraction(tally.sums[f"squares/{name}"], 4**SUM_SCALE),
        )
        return UserDistribution(**vars(common), **estimate._asdict())
    return common


def _common_distribution(tally: Tally, name: str) -> Distribution:
    """Return the fields that every measure has."""
    # Pessimism is tallied as a ratio, and reported in decades.
    reported = _in_decades if name == "pessimism" else float
    counts = tally.counts[f"bins/{name}"]
    count = int(counts.sum())
    worst = {entry.sample: 0.0 - entry.sort_key for entry in tally.extremes[f"max/{name}"]}
    if count:
        largest = max(worst.values())
        smallest = min((x.sort_key for x in tally.extremes[f"min/{name}"]), default=math.inf)
        quantiles = {p: reported(x) for p, x in _quantiles(counts, largest).items()}
        minimum = reported(smallest)
        maximum = reported(largest)
    else:
        quantiles = dict.fromkeys(_QUANTILE_PROBABILITIES, math.nan)
        minimum = math.nan
        maximum = math.nan
    return Distribution(
        quantiles=quantiles,
        min=minimum,
        max=maximum,
        worst_sample=next(iter(worst), None),
        worst_samples={sample: reported(value) for sample, value in worst.items()},
        undefined=tally.solved - count,
        histogram={reported(BIN_EDGES[k]): int(counts[k]) for k in np.flatnonzero(counts)},
    )


def _in_decades(ratio: float) -> float:
    return math.log10(ratio) if ratio > 0 else -math.inf


def _quantiles(counts: Counts, largest: float) -> dict[float, float]:
    """Return the upper edge of the bin that holds each quantile, or the largest value if less."""
    count = int(counts.sum())
    # By way of its digits, so that 0.9 is exactly 9 / 10.
    ranks = [math.ceil(Fraction(str(p)) * count) for p in _QUANTILE_PROBABILITIES]
    bins = np.searchsorted(np.cumsum(counts), ranks)
    values = np.minimum(BIN_EDGES[bins], largest)
    return dict(zip(_QUANTILE_PROBABILITIES, values.tolist(), strict=True))


def _median_decades(counts: Counts) -> list[int]:
    """Return the median for each power of z, from the flattened table of counts by decade."""
    cumulative = np.cumsum(counts.reshape(-1, len(DECADES)), axis=1)
    totals = cumulative[:, -1:]
    decades_below_median = np.count_nonzero(2 * cumulative < totals, axis=1)
    medians: list[int] = (DECADES[0] + decades_below_median).tolist()
    return medians
