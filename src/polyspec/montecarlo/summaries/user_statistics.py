"""The results of users' statistics that have several values for each sample."""

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from polyspec.montecarlo.configuration import Configuration, ScanCase
from polyspec.montecarlo.counting.column_sums import ColumnSums
from polyspec.montecarlo.counting.tallies import Counts, Tally
from polyspec.montecarlo.summaries.estimates import (
    estimate_mean,
    quantiles_of,
    standard_error_of_total,
)
from polyspec.montecarlo.summaries.statistics import Distribution, ScanStatistic, distribution_of


@dataclass(frozen=True, eq=False)
class VectorMoments(ScanStatistic):
    """A user's statistic that gives an array for each sample. Every field has that array's shape.

    Attributes
    ----------
    mean, variance, standard_error : ndarray
        Of each entry, from exact sums. The variance has ``ddof=1``, and the standard error is that
        of the mean. They are NaN where there are too few samples.
    undefined : ndarray of int
        For each entry, the solved samples in which it is not finite. They are left out of it.

    See Also
    --------
    UserDistribution : The result for one number a sample.

    Examples
    --------
    >>> import polyspec as ps
    >>> mine = {"sizes": lambda coeffs, roots: abs(coeffs)}
    >>> ps.montecarlo.scan("littlewood", 2, 100, statistics=mine).statistics["sizes"].mean
    array([1., 1., 1.])
    """

    mean: NDArray[np.float64]
    variance: NDArray[np.float64]
    standard_error: NDArray[np.float64]
    undefined: Counts = field(repr=False)


@dataclass(frozen=True, eq=False)
class HistogramCounts(ScanStatistic):
    """The result of a `Histogram`: all the values of the solved samples, counted in its bins.

    Attributes
    ----------
    edges : ndarray
        As given. There is one more than there are bins.
    counts : ndarray of int
        The values in each bin.
    standard_error : ndarray
        That of each count. It comes from how a bin's count varies between samples, so it allows for
        the values of one sample being correlated.
    samples : int
        The solved samples. Divide by it for the mean count in a sample, and its standard error.
    below, above, undefined : int
        The values that lie below the first edge, that lie above the last, and that are NaN.
    quantiles : dict of float to float
        Of all the values but NaN: the upper edge of the bin that holds each, so never too low. That
        is the first edge for a quantile below it, and infinity for one above the last.

    See Also
    --------
    Histogram : Asks a scan for this.

    Examples
    --------
    >>> import polyspec as ps
    >>> signs = ps.montecarlo.Histogram(lambda coeffs, roots: coeffs, [0, 2])
    >>> found = ps.montecarlo.scan("littlewood", 3, 100, statistics={"s": signs}).statistics["s"]
    >>> found.below + int(found.counts[0])
    400
    """

    edges: NDArray[np.float64]
    counts: Counts
    standard_error: NDArray[np.float64]
    samples: int
    below: int
    above: int
    undefined: int
    quantiles: dict[float, float]


def statistic_of(
    configuration: Configuration, case: ScanCase, tally: Tally, name: str
) -> Distribution | VectorMoments | HistogramCounts:
    """Summarise any of `Configuration.statistics`, in the class that suits it."""
    if name in configuration.histograms:
        return _histogram_counts(tally, name, configuration.histogram_edges[name])
    if name in configuration.shapes:
        return _vector_moments(tally, name, configuration.vector_shapes(case)[name])
    return distribution_of(tally, name)


def _vector_moments(tally: Tally, name: str, shape: tuple[int, ...]) -> VectorMoments:
    defined = tally.counts[f"defined/{name}"]
    exact = ColumnSums(tally.entry_sums[f"sum/{name}"], tally.entry_sums[f"squares/{name}"])
    sums = exact.as_integers()
    estimates = [
        estimate_mean(count, total, squares, sums.scale)
        for count, total, squares in zip(defined.tolist(), sums.totals, sums.squares, strict=True)
    ]
    return VectorMoments(
        mean=np.reshape([each.mean for each in estimates], shape),
        variance=np.reshape([each.variance for each in estimates], shape),
        standard_error=np.reshape([each.standard_error for each in estimates], shape),
        undefined=np.reshape(tally.solved - defined, shape),
    )


def _histogram_counts(tally: Tally, name: str, edges: NDArray[np.float64]) -> HistogramCounts:
    slots = tally.counts[f"histogram/{name}"]
    below, *counts, above, undefined = slots.tolist()
    samples = tally.solved
    errors = [
        standard_error_of_total(samples, count, squares)
        for count, squares in zip(counts, tally.entry_sums[f"squares/{name}"].tolist(), strict=True)
    ]
    return HistogramCounts(
        edges=edges.copy(),
        counts=np.array(counts, np.int64),
        standard_error=np.array(errors),
        samples=samples,
        below=below,
        above=above,
        undefined=undefined,
        quantiles=quantiles_of(slots[:-1], np.append(edges, math.inf)),
    )
