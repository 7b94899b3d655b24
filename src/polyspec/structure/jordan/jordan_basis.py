"""The last step of `jordan_form`: from the Jordan chains of the searched matrix to X and J.

The chains are scaled for the caller's matrix, made real or conjugate if that is real, and put in
the order of the sorted eigenvalues.
"""

from typing import NamedTuple

import numpy as np

from polyspec._core.dense import take_columns
from polyspec._core.host import from_host, to_host
from polyspec._core.namespaces import Array, Precision, as_complex, namespace_of
from polyspec._core.schur import HostArray
from polyspec.structure.jordan.balanced_search import FoundStructure
from polyspec.structure.jordan.chains import JordanChains, triangular_chains
from polyspec.structure.jordan.scaled_matrix import ldexp_from_host

_LEAST_COLUMN_SIZE = 1e-300
"""Keeps the logarithm finite for a column that has underflowed to zero."""


class JordanBasis(NamedTuple):
    """X, and the two parts of J, which are on the host."""

    X: Array
    diagonal: HostArray
    """The matrix of the eigenvalues or their 2x2 blocks, on the scale of the searched matrix."""
    ones: HostArray
    """The matrix of the ones that link each chain."""
    log_sizes: HostArray
    """log2 of the largest modulus in each column of X, in no particular order."""

    def in_range(self, precision: Precision) -> bool:
        """Tell whether every column keeps its digits in a given format."""
        limit = precision.max_exponent - precision.fraction_bits
        return bool((abs(self.log_sizes) < limit).all())


def jordan_basis(
    found: FoundStructure, exponent: int, order: HostArray, *, real: bool
) -> JordanBasis:
    """Return the chains of ``2**exponent A``, where `found` is the structure of A.

    `order` lists the indices of the eigenvalues as they are to appear.
    """
    staircase = found.staircase
    chains = found.chains or triangular_chains(staircase.T, staircase.U, staircase.pattern)
    xp = namespace_of(chains.vectors)
    n = chains.vectors.shape[0]
    if n == 0:
        X = xp.real(chains.vectors) if real else chains.vectors
        empty = np.empty((0, 0))
        return JordanBasis(X=X, diagonal=empty, ones=empty, log_sizes=np.empty(0))

    X = ldexp_from_host(chains.vectors, found.searched.unbalance_exponents())
    sizes = to_host(xp.max(abs(X), axis=0))
    log_sizes = np.log2(np.maximum(sizes, _LEAST_COLUMN_SIZE), dtype=float)
    whole_exponent = exponent + found.searched.exponent
    shifts = _column_exponents(chains, log_sizes + chains.exponents, whole_exponent)
    shifts = shifts + chains.exponents

    # The column that each one is made from: itself, or for the lower one of a pair, the upper one.
    values = staircase.eigenvalues[chains.eigenvalue_index]
    sources = np.arange(n)
    if staircase.real_U is not None:
        multiplicities = np.bincount(chains.eigenvalue_index)[chains.eigenvalue_index]
        sources = np.where(values.imag < 0, sources - multiplicities, sources)
        X = _make_conjugate_symmetric(X, chains, values, sources)
    X = ldexp_from_host(X, shifts[sources])
    log_sizes = (log_sizes + shifts)[sources]

    ranks = np.argsort(order)[chains.eigenvalue_index]
    is_linked = chains.position > 0  # to the vector before it in its chain
    if real:
        # Each real part is followed by the imaginary part of the same vector.
        is_lower = values.imag < 0
        columns = np.lexsort((is_lower, sources, ranks[sources]))
        X = xp.where(from_host(is_lower, X), -xp.imag(X), xp.real(X))
        diagonal = _real_block_diagonal(values[columns])
        superdiagonal = np.where(values[columns].imag == 0, np.eye(n, k=1), np.eye(n, k=2))
    else:
        columns = np.argsort(ranks, kind="stable")
        diagonal = np.diag(values[columns])
        superdiagonal = np.eye(n, k=1)
    return JordanBasis(
        X=take_columns(X, columns),
        diagonal=diagonal,
        ones=superdiagonal * is_linked[columns],
        log_sizes=log_sizes,
    )


def _column_exponents(chains: JordanChains, log_sizes: HostArray, exponent: int) -> HostArray:
    """Return the powers of two that make these into chains of ``2**exponent`` times their matrix.

    To keep the ones in J, each vector is divided by that factor once more than the one before.
    Each chain is also scaled as a whole, so that the sizes of its two ends are reciprocal.
    """
    first = chains.eigenvector_column
    last = first + chains.chain_length - 1
    log_product = log_sizes[first] + log_sizes[last] - (chains.chain_length - 1) * exponent
    exponents: HostArray = -np.round(log_product / 2) - chains.position * exponent
    return exponents


def _make_conjugate_symmetric(
    X: Array, chains: JordanChains, values: HostArray, sources: HostArray
) -> Array:
    """Give a real matrix real chains for its real eigenvalues, and conjugate ones for its pairs."""
    xp = namespace_of(X)
    # The real part of a chain is a chain too. So that it is not small, first change the phase to
    # make the largest entry of the eigenvector real.
    largest = xp.take_along_axis(X, xp.argmax(abs(X), axis=0, keepdims=True), axis=0)
    phases = take_columns(abs(largest) / largest, chains.eigenvector_column)
    real_chains = as_complex(xp.real(X * phases))
    X = xp.where(from_host(values.imag == 0, X), real_chains, take_columns(X, sources))
    return xp.where(from_host(values.imag < 0, X), xp.conj(X), X)


def _real_block_diagonal(values: HostArray) -> HostArray:
    """Put the values on a diagonal, with ``[[a, b], [-b, a]]`` for each pair ``a + ib, a - ib``."""
    upper = np.eye(len(values), k=1) * np.maximum(values.imag, 0)[:, None]
    blocks: HostArray = np.diag(values.real) + upper - upper.T
    return blocks
