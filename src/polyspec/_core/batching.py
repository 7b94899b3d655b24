"""Working on some rows of a batch at a time.

Arguments and results are arrays with one row a problem, or records of them: see `Rows`.
"""

import functools
import itertools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from polyspec._core.host import to_host, true_rows
from polyspec._core.namespaces import Array, arange_like, index_dtype, namespace_of, reshaped
from polyspec._core.records import Rows, first_array, map_arrays

CHUNK_ENTRIES = 2**16
"""Entries in one temporary of the array-API algorithms. Small ones stay in a CPU's cache."""

BULK_ENTRIES = 2**22
"""Entries in one temporary of the steps around a kernel, which needs many rows at once."""


def chunk_entries(like: Array, on_host: int = CHUNK_ENTRIES) -> int:
    """Return the entries in a temporary: more outside NumPy, where each call costs more."""
    return on_host if isinstance(like, np.ndarray) else max(on_host, BULK_ENTRIES)


def in_chunks(
    function: Callable[..., Rows],
    arguments: Sequence[Any],
    entries_per_row: int,
    *,
    entries: int = CHUNK_ENTRIES,
) -> Rows:
    """Call ``function(*arguments)`` on slices of rows, so that its temporaries stay bounded.

    With an `entries_per_row` of 0, it is called once, on all the rows.
    """
    like = first_array(arguments[0])
    count = like.shape[0]
    rows_per_chunk = max(1, chunk_entries(like, entries) // max(1, entries_per_row))
    if count <= rows_per_chunk or entries_per_row == 0:
        return function(*arguments)
    parts = []
    for start in range(0, count, rows_per_chunk):
        chunk = slice(start, min(start + rows_per_chunk, count))
        parts.append(function(*(slice_rows(argument, chunk) for argument in arguments)))
    return concatenate(parts)


def in_groups(keys: Array, function: Callable[..., Rows], arguments: Sequence[Any]) -> Rows:
    """Call ``function(key, *arguments)`` on each group of rows that share a nonnegative key."""
    xp = namespace_of(keys)
    order = xp.argsort(keys, stable=True)
    sorted_keys = take_rows(keys, order)
    lowest, highest = to_host(xp.concat([sorted_keys[:1], sorted_keys[-1:]])).tolist()
    if lowest == highest:
        return function(lowest, *arguments)
    edges = to_host(xp.searchsorted(sorted_keys, arange_like(highest + 2, keys))).tolist()
    parts = []
    for key, (start, stop) in enumerate(itertools.pairwise(edges)):
        if start < stop:
            group = order[start:stop]
            parts.append(function(key, *(take_rows(argument, group) for argument in arguments)))
    original_order = xp.argsort(order)
    return take_rows(concatenate(parts), original_order)


def update_rows(
    results: Rows, chosen: Array, function: Callable[..., Rows], arguments: Sequence[Any]
) -> Rows:
    """Replace the chosen rows of `results` by what a function makes of those of `arguments`."""
    indices = true_rows(chosen)
    if indices.shape[0] == 0:
        return results
    updates = function(*(take_rows(argument, indices) for argument in arguments))
    if type(chosen) is np.ndarray:
        return map_arrays(functools.partial(_with_rows, indices), results, updates)
    # The standard has no assignment through an index array, so this gathers instead.
    xp = namespace_of(chosen)
    chosen_so_far = xp.cumulative_sum(xp.astype(chosen, index_dtype(chosen)))
    source = xp.where(chosen, chosen_so_far - 1, 0)

    def merge(old: Array, new: Array) -> Array:
        return where_rows(chosen, take_rows(new, source), old)

    return map_arrays(merge, results, updates)


def _with_rows(indices: NDArray[np.intp], old: NDArray[Any], new: NDArray[Any]) -> NDArray[Any]:
    merged = old.astype(np.result_type(old, new), order="C")
    merged[indices] = new
    return merged


def each_matrix(function: Callable[..., Rows], *stacks: Array) -> Rows:
    """Call a function on each matrix of some stacks, which may have any batch axes."""
    if stacks[0].ndim == 2:
        return function(*stacks)
    xp = namespace_of(stacks[0])
    parts = [each_matrix(function, *each) for each in zip(*map(xp.unstack, stacks), strict=True)]
    return map_arrays(lambda *pieces: xp.stack(pieces), *parts)


def concatenate(parts: Sequence[Rows]) -> Rows:
    """Join the results for several groups of rows."""
    xp = namespace_of(first_array(parts[0]))
    return map_arrays(lambda *pieces: xp.concat(pieces, axis=0), *parts)


def take_rows(rows: Rows, indices: Array) -> Rows:
    """Return the rows with the given indices."""
    return map_arrays(lambda array: namespace_of(array).take(array, indices, axis=0), rows)


def slice_rows(rows: Rows, chunk: slice) -> Rows:
    """Return views of consecutive rows."""
    return map_arrays(lambda array: array[chunk, ...], rows)


def where_rows(chosen: Array, rows: Array, otherwise: Array | complex) -> Array:
    """Keep the chosen rows of an array with any number of axes, and replace the others."""
    mask = reshaped(chosen, (-1,) + (1,) * (rows.ndim - 1))
    return namespace_of(rows).where(mask, rows, otherwise)


def order_marked_last(marks: Array) -> Array:
    """Return the stable order that moves the marked entries of each row to its end."""
    xp = namespace_of(marks)
    return xp.argsort(xp.astype(marks, xp.int8), axis=1, stable=True)
