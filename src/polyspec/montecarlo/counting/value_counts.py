"""How often each of some integers occurs, when they are too scattered for an array of counts."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from polyspec._core.host import true_rows
from polyspec._core.namespaces import Array, filled, namespace_of


class ValueCounts(NamedTuple):
    """Distinct integers in ascending order, and a positive count for each."""

    values: Array
    counts: Array


def count_values(values: Array) -> ValueCounts:
    """Count the integers of a one-dimensional array, on its device.

    The standard's `unique_counts` does not promise an order.
    """
    xp = namespace_of(values)
    ordered = xp.sort(values, stable=False)
    if values.shape[0] == 0:
        return ValueCounts(ordered, xp.astype(ordered, xp.int64))
    end = filled((1,), True, values, xp.bool)
    boundaries = true_rows(xp.concat([end, ordered[1:] != ordered[:-1], end]))
    return ValueCounts(xp.take(ordered, boundaries[:-1]), xp.diff(boundaries))


def add_value_counts(terms: Sequence[ValueCounts]) -> ValueCounts:
    """Add some counts, on the host."""
    values = np.concatenate([term.values for term in terms])
    counts = np.concatenate([term.counts for term in terms])
    order = np.argsort(values, kind="stable")  # which merges sorted runs
    ordered = values[order]
    starts = np.flatnonzero(np.diff(ordered, prepend=ordered[:1] - 1))
    return ValueCounts(ordered[starts], np.add.reduceat(counts[order], starts))


def nonzero_counts(counts: NDArray[np.int64]) -> ValueCounts:
    """Return the indices at which an array of counts is not zero, and those counts."""
    indices = np.flatnonzero(counts != 0)  # NumPy searches booleans several times faster
    return ValueCounts(indices, counts[indices])
