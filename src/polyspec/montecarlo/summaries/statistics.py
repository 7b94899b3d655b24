"""The classes that hold a scan's statistics, and how each is read from a tally."""

import dataclasses
import math
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from polyspec._core.results import same_fields
from polyspec.montecarlo.configuration import ERROR_MODEL, is_user_statistic
from polyspec.montecarlo.counting.exact_sums import SUM_SCALE
from polyspec.montecarlo.counting.tallies import BIN_EDGES, DECADES, Counts, Tally
from polyspec.montecarlo.counting.value_counts import nonzero_counts
from polyspec.montecarlo.summaries.estimates import (
    QUANTILE_PROBABILITIES,
    estimate_mean,
    quantiles_of,
)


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
    variance : float
        Of the count, with ``ddof=1``, correctly rounded. NaN with fewer than two samples.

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
        estimate = estimate_mean(
            count=sum(histogram.values()),
            total=sum(k * samples for k, samples in histogram.items()),
            squares=sum(k**2 * samples for k, samples in histogram.items()),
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
    variance : float
        Of the values, with ``ddof=1``, from the same sums. NaN with fewer than two.
    counts : dict of int to int, or None
        The number of samples for each value, ascending, if all are whole numbers below ``2**53`` in
        size and at most 65,536 differ. Then `quantiles` are exact, and `histogram` has a key for
        each value. A store of version 1 can be relied on for this only up to 128 in size.

    See Also
    --------
    Distribution : The other fields.

    Examples
    --------
    >>> import polyspec as ps
    >>> mine = {"leading": lambda coeffs, roots: abs(coeffs[:, -1])}
    >>> ps.montecarlo.scan("littlewood", 5, 100, statistics=mine).statistics["leading"].mean
    1.0
    >>> mine = {"terms": lambda coeffs, roots: (coeffs != 0).sum(axis=1)}
    >>> ps.montecarlo.scan("littlewood", 200, 3, statistics=mine).statistics["terms"].counts
    {201: 3}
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


def distribution_of(tally: Tally, name: str) -> Distribution:
    """Summarise one measure, in the class that suits it."""
    common = _common_distribution(tally, name)
    count = tally.solved - common.undefined
    if name in ERROR_MODEL:
        medians = _median_decades(tally.counts[f"decades/{name}"]) if count else []
        return CoefficientDistribution(**vars(common), median_decades=medians)
    if is_user_statistic(name):
        total = tally.sums[f"sum/{name}"]
        squares = tally.sums[f"squares/{name}"]
        estimate = estimate_mean(count, total, squares, SUM_SCALE)
        distribution = UserDistribution(**vars(common), **estimate._asdict())
        whole = tally.whole_values[name]
        if whole is None:
            return distribution
        values = whole.values.astype(np.float64)
        return dataclasses.replace(
            distribution,
            quantiles=quantiles_of(whole.counts, values),
            histogram=dict(zip(values.tolist(), whole.counts.tolist(), strict=True)),
            counts=dict(zip(whole.values.tolist(), whole.counts.tolist(), strict=True)),
        )
    return common


def _common_distribution(tally: Tally, name: str) -> Distribution:
    """Return the fields that every measure has."""
    # Pessimism is tallied as a ratio, and reported in decades.
    reported = _in_decades if name == "pessimism" else float
    bins = nonzero_counts(tally.counts[f"bins/{name}"])
    edges = BIN_EDGES[bins.values]
    count = int(bins.counts.sum())
    worst = {entry.sample: 0.0 - entry.sort_key for entry in tally.extremes[f"max/{name}"]}
    if count:
        largest = max(worst.values())
        smallest = min((x.sort_key for x in tally.extremes[f"min/{name}"]), default=math.inf)
        bounds = quantiles_of(bins.counts, np.minimum(edges, largest))
        quantiles = {p: reported(x) for p, x in bounds.items()}
        minimum = reported(smallest)
        maximum = reported(largest)
    else:
        quantiles = dict.fromkeys(QUANTILE_PROBABILITIES, math.nan)
        minimum = math.nan
        maximum = math.nan
    return Distribution(
        quantiles=quantiles,
        min=minimum,
        max=maximum,
        worst_sample=next(iter(worst), None),
        worst_samples={sample: reported(value) for sample, value in worst.items()},
        undefined=tally.solved - count,
        histogram=dict(zip(map(reported, edges.tolist()), bins.counts.tolist(), strict=True)),
    )


def _in_decades(ratio: float) -> float:
    return math.log10(ratio) if ratio > 0 else -math.inf


def _median_decades(counts: Counts) -> list[int]:
    """Return the median for each power of z, from the flattened table of counts by decade."""
    cumulative = np.cumsum(counts.reshape(-1, len(DECADES)), axis=1)
    totals = cumulative[:, -1:]
    decades_below_median = np.count_nonzero(2 * cumulative < totals, axis=1)
    medians: list[int] = (DECADES[0] + decades_below_median).tolist()
    return medians
