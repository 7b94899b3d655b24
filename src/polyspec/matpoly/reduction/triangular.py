"""Block triangular forms of a companion matrix, by reordering a Schur form.

A block of width w can hold an eigenvalue only with up to w eigenvectors. So the invariant subspace
of each multiple eigenvalue is first cut into Jordan chains, of which such a block takes up to w.
They need not be the chains of the Jordan form: each is a chain only modulo the earlier ones.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from polyspec._core.dense import (
    adjoint,
    complement,
    consecutive_slices,
    identity_like,
    orthonormalised,
    random_like,
)
from polyspec._core.host import from_host
from polyspec._core.namespaces import Array, as_complex, namespace_of
from polyspec._core.schur import HostArray, sorted_schur
from polyspec._core.status import Status
from polyspec.matpoly.reduction.block_forms import BlockForm, real_basis
from polyspec.matpoly.reduction.packing import Packing, PackingItem
from polyspec.matpoly.reduction.spectrum import CompanionSpectrum
from polyspec.structure.internal import staircase_basis


class _CutSchurBasis(NamedTuple):
    """Schur vectors, in which each multiple eigenvalue has been cut into chains."""

    vectors: Array
    multiple_blocks: list[HostArray]
    """For each multiple eigenvalue, the block to which each of its vectors must go."""


def triangular_forms(
    spectrum: CompanionSpectrum, rng: np.random.Generator
) -> Iterator[BlockForm | Status]:
    """Yield a form for each way of assigning the simple eigenvalues, or a status if none exists."""
    staircase = spectrum.staircase
    # A chain takes one vector from each of the first few steps of its eigenvalue's staircase.
    items = [
        PackingItem(eigenvalue=k, size=spectrum.weight(k), copies=weyr_number, group=(k, step))
        for k in spectrum.multiples_to_pack()
        for step, weyr_number in enumerate(staircase.weyrs[k])
    ]
    packing = spectrum.pack(items)
    if isinstance(packing, Status):  # in exact arithmetic, a packing always exists
        yield Status.UNDECIDED
        return

    basis = _cut_schur_basis(spectrum, items, packing, rng)
    multiplicities = [sum(weyr) for weyr in staircase.weyrs]
    diagonal = np.repeat(staircase.eigenvalues, multiplicities)
    T = _triangular_part(as_complex(spectrum.A), basis.vectors, diagonal)
    for simple_blocks in spectrum.simple_assignments(packing):
        reordered = sorted_schur(T, np.concatenate([*basis.multiple_blocks, simple_blocks]))
        form = BlockForm(
            basis=basis.vectors @ reordered.basis, T=reordered.form, widths=packing.widths
        )
        yield _made_real(form, spectrum) if spectrum.real else form


def _cut_schur_basis(
    spectrum: CompanionSpectrum,
    items: list[PackingItem],
    packing: Packing,
    rng: np.random.Generator,
) -> _CutSchurBasis:
    """Change the staircase form's basis for each multiple eigenvalue, to suit a packing."""
    xp = namespace_of(spectrum.A)
    staircase = spectrum.staircase
    weyrs = staircase.weyrs[: staircase.multiple_count]
    multiplicities = [sum(weyr) for weyr in weyrs]
    bases: list[Array] = []
    blocks: list[HostArray] = []
    for k, columns in enumerate(consecutive_slices(multiplicities)):
        if spectrum.weight(k) == 0:  # the conjugate of the one before
            bases.append(xp.conj(bases[-1]))
            blocks.append(blocks[-1])
            continue
        T = staircase.T[columns, columns]
        nilpotent = T - T[0, 0] * identity_like(T, T.shape[0])
        if spectrum.real and spectrum.weight(k) == 1:
            nilpotent = xp.real(nilpotent)
        is_own_item = [item.eigenvalue == k for item in items]
        lengths = _chain_lengths(packing.pieces[is_own_item])
        chains = _cut_into_chains(nilpotent, weyrs[k], lengths[lengths > 0].tolist(), rng)
        bases.append(staircase.U[:, columns] @ as_complex(chains))
        blocks.append(np.repeat(np.arange(len(packing.widths)), lengths.sum(axis=1)))

    simple_vectors = staircase.U[:, sum(multiplicities) :]
    vectors = xp.concat([*bases, simple_vectors], axis=1)
    if bases:
        vectors = orthonormalised(vectors)
    return _CutSchurBasis(vectors, blocks)


def _chain_lengths(pieces: HostArray) -> HostArray:
    """Return the lengths of each block's first and second chain, in shape (blocks, 2).

    ``pieces[step, block]`` counts the vectors that a block takes from a step of one staircase. It
    can be 2, and the second length nonzero, only for a block of width 2.
    """
    first = (pieces >= 1).sum(axis=0)
    second = (pieces == 2).sum(axis=0)
    return np.column_stack([first, second])


def _cut_into_chains(
    nilpotent: Array, weyr: list[int], lengths: list[int], rng: np.random.Generator
) -> Array:
    """Return a unitary basis that makes a nilpotent N triangular, one Jordan chain at a time.

    A random vector in the null space of ``N**c`` generates a Jordan chain of length c. Removing it
    lowers the first c Weyr numbers by one, which is the most that any chain of that length does.
    """
    xp = namespace_of(nilpotent)
    bases = []
    remaining = identity_like(nilpotent, nilpotent.shape[0])  # orthogonal to the chains so far
    for length in lengths:
        quotient = adjoint(remaining) @ nilpotent @ remaining
        if length < len(weyr):
            null_space = staircase_basis(quotient, 0.0, weyr[:length], rng)
        else:  # this power of N is zero
            null_space = identity_like(quotient, quotient.shape[0])
        chain = [null_space @ random_like(null_space, (null_space.shape[1], 1), rng)]
        for _ in range(length - 1):  # back to the eigenvector, which comes first
            unit_vector = chain[0] / xp.linalg.vector_norm(chain[0])
            chain.insert(0, quotient @ unit_vector)
        chain_basis = orthonormalised(xp.concat(chain, axis=1))
        bases.append(remaining @ chain_basis)
        remaining = remaining @ complement(chain_basis)
        weyr = _weyr_without_chain(weyr, length)
    return xp.concat(bases, axis=1)


def _weyr_without_chain(weyr: list[int], length: int) -> list[int]:
    """Return the Weyr characteristic that is left when a chain of this length is removed."""
    lowered = [number - 1 for number in weyr[:length]] + weyr[length:]
    return sorted((number for number in lowered if number > 0), reverse=True)


def _triangular_part(A: Array, basis: Array, diagonal: HostArray) -> Array:
    """Return what lies above the diagonal of ``basis^H A basis``, with a given diagonal."""
    indices = np.arange(len(diagonal))
    is_above = from_host(indices[:, None] < indices, A)
    transformed = adjoint(basis) @ A @ basis
    return namespace_of(A).where(is_above, transformed, from_host(np.diag(diagonal), A, A.dtype))


def _made_real(form: BlockForm, spectrum: CompanionSpectrum) -> BlockForm:
    """Change to a real basis, which exists because each block holds whole conjugate pairs."""
    xp = namespace_of(spectrum.A)
    orders = form.widths * spectrum.degree
    bases = [real_basis(form.basis[:, columns]) for columns in consecutive_slices(orders.tolist())]
    basis = orthonormalised(xp.concat(bases, axis=1))
    blocks = np.repeat(np.arange(len(orders)), orders)
    in_block_triangle = from_host(blocks[:, None] <= blocks, basis)
    T = xp.where(in_block_triangle, basis.mT @ spectrum.A @ basis, 0.0)
    return BlockForm(basis=basis, T=T, widths=form.widths)
