"""The Jordan chains of a staircase decomposition, by Kublanovskaya's method.

Section 5.3 of Zeng and Li outlines it. Each eigenvalue's chains are found within its own diagonal
block of T, and then taken to its invariant subspace.
"""

from typing import NamedTuple

import numpy as np

from polyspec._core.dense import complement, consecutive_slices, identity_like, take_columns
from polyspec._core.host import from_host, to_host
from polyspec._core.namespaces import Array, filled, namespace_of, real_dtype
from polyspec._core.schur import HostArray, invariant_basis, triangular_eigenvectors
from polyspec._core.split_complex import largest_exponents, ldexp
from polyspec.structure.jordan.partitions import conjugate_partition
from polyspec.structure.jordan.pattern import StaircasePattern
from polyspec.structure.jordan.scaled_matrix import ldexp_from_host
from polyspec.structure.jordan.staircase import StaircaseDecomposition


class JordanChains(NamedTuple):
    """The Jordan chains of a matrix, with labels on the host for each vector."""

    vectors: Array
    """As columns, in the order of the eigenvalues. Each one's longest chain comes first."""
    exponents: HostArray
    """Each vector is to be multiplied by 2 to this power. A long chain would underflow."""
    eigenvalue_index: HostArray
    """Into the `eigenvalues` of the decomposition."""
    position: HostArray
    """In its chain; 0 for an eigenvector."""
    chain_length: HostArray

    @property
    def eigenvector_column(self) -> HostArray:
        """For each vector, the column at which its chain starts."""
        return np.arange(len(self.position)) - self.position


def jordan_chains(staircase: StaircaseDecomposition) -> JordanChains:
    """Return the Jordan chains of every eigenvalue of ``U T U^H``, with exponents of zero."""
    chains = triangular_chains(staircase.T, staircase.U, staircase.pattern)
    vectors = ldexp_from_host(chains.vectors, chains.exponents)
    return chains._replace(vectors=vectors, exponents=np.zeros_like(chains.exponents))


def triangular_chains(T: Array, U: Array, pattern: StaircasePattern) -> JordanChains:
    """Return the Jordan chains of ``U T U^H``, whose eigenvalues may stand in any order."""
    xp = namespace_of(T)
    host_T = np.array(to_host(T))
    is_simple = np.repeat(np.equal(pattern.multiplicities, 1), pattern.multiplicities)
    eigenvectors = triangular_eigenvectors(host_T).right[:, is_simple]

    # The chains of the simple eigenvalues come last, and are then moved to their places.
    parts = []
    for weyr, own in zip(pattern.weyrs, pattern.eigenvalue_columns, strict=True):
        if sum(weyr) > 1:
            block = T[own, own]
            nilpotent = block - block[0, 0] * identity_like(T, sum(weyr))
            subspace = from_host(invariant_basis(host_T, own.start, own.stop), T)
            part = _nilpotent_chains(nilpotent, weyr)
            parts.append(part._replace(vectors=subspace @ part.vectors))
    no_exponents = filled((1, eigenvectors.shape[1]), 0, T, real_dtype(T))
    parts.append(_ScaledColumns(vectors=from_host(eigenvectors, T), exponents=no_exponents))
    places = np.argsort(np.argsort(is_simple, kind="stable"))
    vectors = take_columns(xp.concat([part.vectors for part in parts], axis=1), places)
    exponents = to_host(xp.concat([part.exponents for part in parts], axis=1))[0, places]

    eigenvalue_index = []
    position: list[int] = []
    chain_length = []
    for k, weyr in enumerate(pattern.weyrs):
        for length in conjugate_partition(weyr):
            eigenvalue_index += [k] * length
            position += range(length)
            chain_length += [length] * length
    return JordanChains(
        vectors=U @ vectors,
        exponents=exponents,
        eigenvalue_index=np.array(eigenvalue_index, int),
        position=np.array(position, int),
        chain_length=np.array(chain_length, int),
    )


class _ScaledColumns(NamedTuple):
    """The columns of ``vectors * 2**exponents``."""

    vectors: Array
    exponents: Array
    """One row."""


def _nilpotent_chains(nilpotent: Array, weyr: list[int]) -> _ScaledColumns:
    """Return the chains of a nilpotent staircase matrix side by side, the longest first.

    They are built backwards, from the last step of the staircase. The matrix takes each chain to
    the step before, and where that step is larger, new chains start in what they leave of it.
    """
    xp = namespace_of(nilpotent)
    order = nilpotent.shape[0]
    vectors = nilpotent[:, :0]
    exponents = filled((1, 0), 0, nilpotent, real_dtype(nilpotent))
    # In the end, column k of entry j is the vector at position j of chain k.
    by_position: list[_ScaledColumns] = []
    for step in reversed(consecutive_slices(weyr)):
        vectors = nilpotent @ vectors
        new_in_step = complement(vectors[step, :])
        count = new_in_step.shape[1]
        zeros_above = filled((step.start, count), 0, nilpotent)
        zeros_below = filled((order - step.stop, count), 0, nilpotent)
        new_vectors = xp.concat([zeros_above, new_in_step, zeros_below])
        vectors = xp.concat([vectors, new_vectors], axis=1)
        growth = largest_exponents(vectors, axis=0)
        vectors = ldexp(vectors, -growth)
        exponents = xp.concat([exponents, filled((1, count), 0, exponents)], axis=1) + growth
        by_position.insert(0, _ScaledColumns(vectors, exponents))

    firsts = np.cumsum([0, *weyr])
    lengths = conjugate_partition(weyr)
    columns = np.concatenate([firsts[:length] + k for k, length in enumerate(lengths)])
    vectors = xp.concat([level.vectors for level in by_position], axis=1)
    exponents = xp.concat([level.exponents for level in by_position], axis=1)
    return _ScaledColumns(take_columns(vectors, columns), take_columns(exponents, columns))
