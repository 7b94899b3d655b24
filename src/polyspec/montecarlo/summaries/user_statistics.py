"""The results of users' statistics that have several values for each sample."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from polyspec.montecarlo.counting.tallies import Counts
from polyspec.montecarlo.summaries.statistics import ScanStatistic


@dataclass(frozen=True, eq=False)
class VectorMoments(ScanStatistic):
    """A user's statistic that gives an array for each sample. Every field has that array's shape.

    Attributes
    ----------
    mean, variance, standard_error : ndarray
        Of each entry, from exact sums. The standard error is that of the mean. They are NaN where
        there are too few samples.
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
