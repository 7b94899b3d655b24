"""Distinct roots with multiplicities, laid out along the diagonal of their Jordan form.

A root of multiplicity d is repeated in d consecutive entries, which are its block. Every public
function of this folder converts its arguments to this layout, and then works on chunks of it.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from polyspec._core.batching import BULK_ENTRIES, in_chunks
from polyspec._core.checks import check_entries
from polyspec._core.host import from_host
from polyspec._core.inputs import Batch, as_vectors, broadcast_together
from polyspec._core.multiplicities import as_multiplicities
from polyspec._core.namespaces import (
    Array,
    ArrayLike,
    arange_like,
    index_dtype,
    namespace_of,
    to_double,
)
from polyspec._core.records import Rows
from polyspec._core.status import Status, WithStatus, all_ok, flag, flag_nonfinite, replace_failures
from polyspec._kernels import borrow

MAX_CHAIN_DEGREE = 2000
"""The most that the multiplicities may add up to. The chains cost O(n^3) in double-double."""

_MATRIX_ENTRIES = BULK_ENTRIES // 32
"""Entries in one chunk of n by n matrices. The formulas hold many such arrays at once."""


@dataclass(frozen=True)
class ConfluentNodes:
    """The roots, each repeated by its multiplicity. The arrays have shape (rows, n).

    The roots 5 and 7, with multiplicities 2 and 1, have the values ``[5, 5, 7]``, the positions
    ``[0, 1, 0]`` and the multiplicities ``[2, 2, 1]``.
    """

    values: Array
    positions: Array
    """The index of each entry within its block."""
    multiplicities: Array
    max_multiplicity: int
    """The largest in the whole batch, and at least 1."""

    def same_block(self) -> Array:
        """Tell, for each pair of entries, whether they are copies of one root."""
        starts = arange_like(self.positions.shape[1], self.positions) - self.positions
        return starts[:, :, None] == starts[:, None, :]

    def reverse_blocks(self, matrices: Array, *, axis: int) -> Array:
        """Reverse the order of the rows (axis 1) or of the columns (axis 2) within each block."""
        xp = namespace_of(matrices)
        entries = arange_like(self.positions.shape[1], self.positions)
        opposite = entries + (self.multiplicities - 1 - 2 * self.positions)
        indices = opposite[:, :, None] if axis == 1 else opposite[:, None, :]
        return xp.take_along_axis(matrices, xp.broadcast_to(indices, matrices.shape), axis=axis)

    def map_chunks(
        self, function: Callable[["ConfluentNodes"], Rows], *, require_distinct: bool = True
    ) -> WithStatus:
        """Call a function on chunks of rows in double precision, and join what it returns.

        The status marks the rows that are not finite, which the function sees as zeros, and with
        `require_distinct` those in which two blocks have the same root.
        """
        xp = namespace_of(self.values)
        n = self.values.shape[1]

        def on_chunk(values: Array, positions: Array, multiplicities: Array) -> WithStatus:
            status = flag_nonfinite(all_ok(values), values)
            values = replace_failures(to_double(values), status, 0.0)
            nodes = ConfluentNodes(
                values=values,
                positions=positions,
                multiplicities=multiplicities,
                max_multiplicity=self.max_multiplicity,
            )
            if require_distinct:
                coincide = (values[:, :, None] == values[:, None, :]) & ~nodes.same_block()
                status = flag(status, xp.any(coincide, axis=(1, 2)), Status.REPEATED_ROOTS)
            return WithStatus(function(nodes), status)

        arguments = [self.values, self.positions, self.multiplicities]
        return in_chunks(on_chunk, arguments, n * n, entries=_MATRIX_ENTRIES)


class NodeBatch(NamedTuple):
    """The caller's roots and multiplicities, converted."""

    batch: Batch
    """Its rows are ``nodes.values``."""
    nodes: ConfluentNodes


def as_confluent_nodes(name: str, roots: ArrayLike, multiplicities: ArrayLike) -> NodeBatch:
    """Check and broadcast the arguments, and repeat the roots. Messages call the roots `name`."""
    distinct = as_vectors(name, roots).batch
    width = distinct.rows.shape[1]
    given = as_multiplicities(multiplicities, name, width)
    n = _common_degree(given.rows)
    batch, _ = broadcast_together(**{name: distinct, "multiplicities": given})
    batch = borrow(batch)
    xp = namespace_of(batch.rows)
    check_entries(name, batch.rows.shape[0] * n * n)

    # On the host, with the rows end to end: each entry's block, and its position in that block.
    lengths = given.rows.ravel()
    starts = np.cumsum(lengths) - lengths
    blocks = np.repeat(np.arange(lengths.size), lengths)
    positions = np.arange(blocks.size) - starts[blocks]

    def to_device(entries: NDArray[np.int64]) -> Array:
        host_rows = entries.astype(np.int32).reshape(given.rows.shape[0], n)
        rows = from_host(host_rows, batch.rows, index_dtype(batch.rows))
        return Batch(rows, given.shape).broadcast_to(batch.shape).rows

    root_indices = to_device(blocks % max(1, width))
    nodes = ConfluentNodes(
        values=xp.take_along_axis(batch.rows, root_indices, axis=1),
        positions=to_device(positions),
        multiplicities=to_device(lengths[blocks]),
        max_multiplicity=int(lengths.max(initial=1)),
    )
    return NodeBatch(batch._replace(rows=nodes.values), nodes)


def _common_degree(multiplicities: NDArray[np.int64]) -> int:
    """Return the sum that every row must have. With no rows, the roots are taken as simple."""
    totals = np.unique(multiplicities.sum(axis=1))
    if totals.size > 1:
        raise ValueError(
            f"multiplicities must add up to the same degree in every row, not to {totals[0]} "
            f"and {totals[-1]}; split the batch by degree"
        )
    n = int(totals[0] if totals.size else multiplicities.shape[1])
    if n > MAX_CHAIN_DEGREE:
        raise ValueError(f"multiplicities add up to {n}, above the limit of {MAX_CHAIN_DEGREE}")
    return n
