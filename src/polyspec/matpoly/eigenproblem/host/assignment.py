"""What a matrix's zero pattern and the sizes of its entries say of its determinant.

A term of the determinant takes one entry from each row and each column. With the entries' degrees
or logarithms as weights, the largest term is an optimal assignment. Its dual variables scale that
term's entries to 1 and no entry above 1 (Olschowka and Neumaier, "A new pivoting strategy for
Gaussian elimination").
"""

import importlib
from typing import NamedTuple

import numpy as np

from polyspec._core.schur import HostArray
from polyspec.structure.internal import components

_LOG_RESOLUTION = 2.0**-20
"""Logarithms are rounded to multiples of this. Their sums are then exact, so that rounding cannot
make a cycle seem to improve on the optimal assignment."""

_LOG_SPREAD = 6
"""Entries within this many powers of two of their row's and column's largest count as large."""


class Block(NamedTuple):
    """The indices of a square submatrix, paired so that its diagonal has no zero."""

    rows: HostArray
    columns: HostArray

    def of(self, matrices: HostArray) -> HostArray:
        """Take the submatrix from a matrix, or from each of a stack."""
        return matrices[..., self.rows[:, None], self.columns]


class Scaling(NamedTuple):
    """What to add to the weights of each row and of each column."""

    rows: HostArray
    columns: HostArray

    @property
    def entries(self) -> HostArray:
        """What that adds to each entry."""
        return np.asarray(self.rows[:, None] + self.columns)

    def rounded(self) -> "Scaling":
        """Return whole exponents, by which a matrix is scaled without rounding errors."""
        return Scaling(np.rint(self.rows).astype(np.intc), np.rint(self.columns).astype(np.intc))


def log_moduli(array: HostArray) -> HostArray:
    """Return log2 of each entry's larger part, which cannot overflow, and -inf for a zero."""
    with np.errstate(divide="ignore"):
        logs = np.log2(np.maximum(abs(array.real), abs(array.imag)))
    return np.asarray(np.rint(logs / _LOG_RESOLUTION) * _LOG_RESOLUTION)


def scaled_exactly(array: HostArray, exponents: HostArray) -> HostArray:
    """Return ``array * 2**exponents``, for integer exponents."""
    if np.isrealobj(array):
        return np.asarray(np.ldexp(array, exponents))
    real = np.ldexp(array.real, exponents)
    scaled = np.empty(real.shape, complex)
    scaled.real = real
    scaled.imag = np.ldexp(array.imag, exponents)
    return scaled


def optimal_assignment(weights: HostArray) -> HostArray:
    """Return each row's column in the assignment of largest weight. One must avoid every -inf."""
    optimize = importlib.import_module("scipy.optimize")
    return np.asarray(optimize.linear_sum_assignment(weights, maximize=True)[1])


def largest_term(weights: HostArray) -> float:
    """Return the weight of the optimal assignment."""
    return float(weights[np.arange(len(weights)), optimal_assignment(weights)].sum())


def largest_matching(pattern: HostArray) -> HostArray:
    """Give as many rows as possible a column of their own in a pattern, and the others -1."""
    sparse = importlib.import_module("scipy.sparse")
    graphs = importlib.import_module("scipy.sparse.csgraph")
    columns = graphs.maximum_bipartite_matching(sparse.csr_array(pattern), perm_type="column")
    return np.asarray(columns)


def irreducible_blocks(pattern: HostArray) -> list[Block] | None:
    """Return the diagonal blocks of a square pattern's block triangular form, in no order.

    The determinant is the product of theirs. If the pattern alone makes it zero, return None.
    """
    indices = np.arange(len(pattern))
    if pattern.all():
        return [Block(indices, indices)]
    columns = largest_matching(pattern)
    if (columns < 0).any():
        return None
    count, labels = components(pattern[:, columns])
    members = [indices[labels == label] for label in range(count)]
    return [Block(rows, columns[rows]) for rows in members]


def balancing_exponents(logs: HostArray) -> Scaling:
    """Return whole exponents that bring a matrix's optimal assignment near 1, and nothing above.

    If most entries of every row and column are large, they hold an assignment (Hall's theorem), and
    none need be sought.
    """
    rows = -logs.max(axis=1)
    equilibration = Scaling(rows, columns=-(logs + rows[:, None]).max(axis=0))
    is_large = logs + equilibration.entries > -_LOG_SPREAD
    fewest = min(is_large.sum(axis=0).min(), is_large.sum(axis=1).min())
    return (equilibration if 2 * fewest > len(logs) else assignment_scaling(logs)).rounded()


def assignment_scaling(weights: HostArray) -> Scaling:
    """Return the scaling that makes the optimal assignment's weights 0, and none positive.

    Many do so. This one is central: within an irreducible block, it leaves a weight at 0 only if
    that lies on an optimal assignment, and it undoes any scaling that the block came with.
    """
    indices = np.arange(len(weights))
    columns = optimal_assignment(weights)
    assigned = weights[indices, columns]
    paths = _heaviest_paths(weights[:, columns] - assigned)

    # Each column of `paths`, and each row negated, is a solution. So their mean is one.
    reaches = np.isfinite(paths)
    same_block = reaches & reaches.T
    within = np.where(same_block, paths, 0)
    potentials = (within - within.T).sum(axis=1) / (2 * same_block.sum(axis=1))

    if not same_block.all():
        # Raise whole blocks, each after those that it reaches, until no coupling is positive.
        leaders = np.unique(same_block.argmax(axis=1))
        for leader in leaders[np.argsort(reaches[leaders].sum(axis=1))]:
            members = same_block[leader]
            excess = paths[members] + potentials - potentials[members, None]
            potentials[members] += excess[:, ~members].max(initial=0)

    column_terms = np.empty(len(weights))
    column_terms[columns] = potentials - assigned
    return Scaling(rows=-potentials, columns=column_terms)


def _heaviest_paths(edges: HostArray) -> HostArray:
    """Run Floyd and Warshall's algorithm, on a graph with loops of 0 and no positive cycle."""
    paths = np.ascontiguousarray(edges)
    through = np.empty_like(paths)
    for k in range(len(paths)):
        np.add(paths[:, k, None], paths[k], out=through)
        np.maximum(paths, through, out=paths)
    return paths
