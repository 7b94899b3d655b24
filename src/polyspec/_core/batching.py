"""Working on some rows of a batch at a time."""

import itertools
from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np

from polyspec._core.host import to_host, true_rows
from polyspec._core.namespaces import Array, counting, index_dtype, namespace_of

Arrays: TypeAlias = tuple[Array, ...]

CHUNK_ENTRIES = 2**16
"""Entries in one temporary of the array-API algorithms. Small ones stay in a CPU's cache."""

BULK_ENTRIES = 2**22
"""Entries in one temporary of the steps round a kernel, which needs many rows at once."""


def chunk_entries(like: Array, on_host: int = CHUNK_ENTRIES) -> int:
    """Size a temporary. Away from NumPy, the cost of a call outweighs the cache."""
    return on_host if isinstance(like, np.ndarray) else max(on_host, BULK_ENTRIES)


def in_chunks(
    function: Callable[..., Arrays],
    arrays: Sequence[Array | None],
    entries_per_row: int,
    *,
    entries: int = CHUNK_ENTRIES,
) -> Arrays:
    """Apply a function to slices of rows, so that its temporaries stay bounded in size."""
    first: Array = arrays[0]
    entries = chunk_entries(first, entries)
    count, step = first.shape[0], max(1, entries // max(1, entries_per_row))
    if count <= step or entries_per_row == 0:
        return function(*arrays)
    parts = []
    for start in range(0, count, step):
        rows = slice(start, min(start + step, count))
        parts.append(function(*(None if a is None else a[rows, ...] for a in arrays)))
    return concatenate(parts)


def concatenate(parts: Sequence[Arrays]) -> Arrays:
    """Join the results for several groups of rows."""
    xp = namespace_of(parts[0][0])
    return tuple(xp.concat(pieces, axis=0) for pieces in zip(*parts, strict=True))


def take_rows(array: Array, rows: Array) -> Array:
    """Return the rows with the given indices."""
    return namespace_of(array).take(array, rows, axis=0)


def where_rows(chosen: Array, rows: Array, otherwise: Array | complex) -> Array:
    """Keep the chosen rows of an array with any number of axes, and replace the others."""
    xp = namespace_of(rows)
    return xp.where(xp.reshape(chosen, (-1,) + (1,) * (rows.ndim - 1)), rows, otherwise)


def marked_last(marks: Array) -> Array:
    """Return the stable order that moves the marked entries of each row to its end."""
    xp = namespace_of(marks)
    return xp.argsort(xp.astype(marks, xp.int8), axis=1, stable=True)


def by_key(keys: Array, function: Callable[..., Arrays], arrays: Sequence[Array]) -> Arrays:
    """Call ``function(key, *rows)`` on each group of rows that share a nonnegative integer key."""
    xp = namespace_of(keys)
    order = xp.argsort(keys, stable=True)
    ordered = take_rows(keys, order)
    lowest, highest = to_host(xp.concat([ordered[:1], ordered[-1:]])).tolist()
    if lowest == highest:
        return function(lowest, *arrays)
    edges = to_host(xp.searchsorted(ordered, counting(highest + 2, keys))).tolist()
    parts = [
        function(key, *(take_rows(array, order[start:stop]) for array in arrays))
        for key, (start, stop) in enumerate(itertools.pairwise(edges))
        if start < stop
    ]
    place = xp.argsort(order)
    return tuple(take_rows(result, place) for result in concatenate(parts))


def revise_rows(
    results: Arrays, chosen: Array, function: Callable[..., Arrays], arrays: Sequence[Array]
) -> Arrays:
    """Replace the chosen rows of `results` by what a function makes of those rows of `arrays`."""
    rows = true_rows(chosen)
    if rows.shape[0] == 0:
        return results
    revised = function(*(take_rows(array, rows) for array in arrays))
    # The standard has no assignment through an index array, so this gathers instead.
    xp = namespace_of(chosen)
    source = xp.where(chosen, xp.cumulative_sum(xp.astype(chosen, index_dtype(chosen))) - 1, 0)
    return tuple(
        where_rows(chosen, take_rows(new, source), old)
        for old, new in zip(results, revised, strict=True)
    )
