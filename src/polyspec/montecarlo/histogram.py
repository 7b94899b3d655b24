"""A user's statistic whose values are counted in the user's own bins."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from polyspec._core.host import to_host
from polyspec._core.inputs import as_batch
from polyspec._core.namespaces import Array, ArrayLike
from polyspec.montecarlo import user_code
from polyspec.montecarlo.user_code import UserFunction

MAX_BINS = 2**16
"""Far above real use. Every block stores sums for each bin."""


@dataclass(frozen=True, eq=False, init=False)
class Histogram(user_code.FunctionWrapper):
    """A statistic for `scan` that counts, in bins, all the values that each sample gives.

    Parameters
    ----------
    function : callable or str
        ``f(coeffs, roots)``, or its name as ``"module:f"``. It returns real numbers with a row for
        each sample, and any number of them in a row. NaN stands for no value.
    edges : array_like
        Ascending; the first and the last may be infinite. As in `numpy.histogram`, a bin holds its
        lower edge, and the last bin holds both.

    See Also
    --------
    HistogramCounts : What the scan's result holds for it.

    Examples
    --------
    >>> import polyspec as ps
    >>> moduli = ps.montecarlo.Histogram(lambda coeffs, roots: abs(roots), [0, 0.5, 2, 4])
    >>> result = ps.montecarlo.scan("littlewood", 5, 100, statistics={"moduli": moduli})
    >>> result.statistics["moduli"].counts
    array([  0, 500,   0])
    """

    function: UserFunction
    edges: NDArray[np.float64]

    def __init__(self, function: UserFunction, edges: ArrayLike) -> None:
        if not (isinstance(function, str) or callable(function)):
            raise TypeError(f"function must be a function or module:function, not {function!r}")
        object.__setattr__(self, "function", function)
        object.__setattr__(self, "edges", checked_edges(edges))

    def __call__(self, coeffs: Array, roots: Array) -> Any:
        """Return the values that are to be counted."""
        return user_code.resolve(self.function)(coeffs, roots)


def checked_edges(edges: ArrayLike) -> NDArray[np.float64]:
    """Return a read-only copy of the edges of some bins, as doubles."""
    batch = as_batch("edges", edges, ())
    given = to_host(batch.rows)
    if len(batch.shape) != 1 or np.iscomplexobj(given) or not 2 <= len(given) <= MAX_BINS + 1:
        raise ValueError(
            f"edges must be a list of 2 to {MAX_BINS + 1:,} real numbers, such as "
            "numpy.linspace(0, 2, 41): a scan cannot choose bins before it has seen every sample"
        )
    doubles = given.astype(np.float64) + 0.0  # so that -0.0 and 0.0 give a store one identity
    if not np.all(doubles[:-1] < doubles[1:]):
        raise ValueError("edges must ascend strictly, with no NaN")
    doubles.flags.writeable = False
    return doubles
