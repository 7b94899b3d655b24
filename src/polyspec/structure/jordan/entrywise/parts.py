"""Joining the forms of the diagonal blocks into one form of a block triangular matrix.

Each block has its own scale and balancing. In the blocks' own bases the matrix is triangular, and
substitution gives its chains with no loss to the small eigenvalues.
"""

import math
from typing import NamedTuple, Self

import numpy as np

from polyspec._core.dense import consecutive_slices, norm_of, orthonormalised
from polyspec._core.host import to_host
from polyspec._core.schur import HostArray, invariant_basis
from polyspec._core.status import Status
from polyspec.structure.jordan.balanced_search import FoundStructure, SearchedMatrix
from polyspec.structure.jordan.chains import JordanChains, triangular_chains
from polyspec.structure.jordan.entrywise.entries import Entries
from polyspec.structure.jordan.pattern import StaircasePattern
from polyspec.structure.jordan.scaled_matrix import ldexp_from_host, scale_to_unit_norm
from polyspec.structure.jordan.staircase import (
    MultipleEigenvalue,
    StaircaseDecomposition,
    nearest_staircase,
)


class Part(NamedTuple):
    """The staircase form of one diagonal block, on the scale of the whole matrix, on the host."""

    indices: HostArray
    row_exponents: HostArray
    """Of its balancing."""
    U: HostArray
    real_U: HostArray | None
    T: HostArray
    eigenvalues: HostArray
    errors: HostArray
    weyrs: list[list[int]]
    multiples: list[MultipleEigenvalue]
    status: Status

    @classmethod
    def of_entry(cls, entries: Entries, indices: HostArray) -> Self:
        """Describe a block of order 1."""
        value = entries.values[indices, indices].astype(complex)
        return cls(
            indices=indices,
            row_exponents=np.zeros(1),
            U=np.ones((1, 1)),
            real_U=np.ones((1, 1)),
            T=value[:, None],
            eigenvalues=value,
            errors=entries.eps * abs(value),
            weyrs=[[1]],
            multiples=[],
            status=Status.OK,
        )

    @classmethod
    def of(
        cls, entries: Entries, indices: HostArray, block: Entries, found: FoundStructure
    ) -> Self:
        """Describe a block of a matrix, from what was found for it on its own scale."""
        exponent = block.exponent - entries.exponent
        staircase = found.staircase
        row_exponents = found.searched.row_exponents
        return cls(
            indices=indices,
            row_exponents=row_exponents - np.round(row_exponents.mean()),
            U=to_host(staircase.U),
            real_U=None if staircase.real_U is None else to_host(staircase.real_U),
            T=ldexp_from_host(staircase.host_T, exponent + found.searched.exponent),
            eigenvalues=ldexp_from_host(found.eigenvalues, exponent),
            errors=ldexp_from_host(found.errors(block.eps), exponent),
            weyrs=staircase.weyrs,
            multiples=staircase.multiples,
            status=found.status,
        )


class PartSpectra(NamedTuple):
    """The distinct eigenvalues of each part, one part after another."""

    values: HostArray
    errors: HostArray
    owners: HostArray
    """The index of the part."""
    pattern: StaircasePattern

    @classmethod
    def of(cls, parts: list[Part]) -> Self:
        """Gather them."""
        return cls(
            values=np.concatenate([part.eigenvalues for part in parts]),
            errors=np.concatenate([part.errors for part in parts]),
            owners=np.repeat(np.arange(len(parts)), [len(part.weyrs) for part in parts]),
            pattern=StaircasePattern([weyr for part in parts for weyr in part.weyrs]),
        )


def joint_status(parts: list[Part]) -> Status:
    """Return the first status that is not OK, if there is one."""
    return next((part.status for part in parts if part.status != Status.OK), Status.OK)


def join_parts(entries: Entries, parts: list[Part], labels: HostArray) -> FoundStructure:
    """Return the form of the whole matrix.

    The parts' eigenvalues that have the same label are made equal. No path of nonzero entries may
    lead from one of those parts to another, so that their Jordan blocks stay as they are.
    """
    spectra = PartSpectra.of(parts)
    members = [np.flatnonzero(labels == label) for label in dict.fromkeys(labels.tolist())]
    multiplicities = np.array(spectra.pattern.multiplicities)
    members.sort(key=lambda group: multiplicities[group].sum() == 1)
    places = np.empty(len(labels), int)
    for place, group in enumerate(members):
        places[group] = place

    is_real = not np.iscomplexobj(entries.values)
    values = np.array([spectra.values[group[spectra.errors[group].argmin()]] for group in members])
    if is_real:
        values = np.where(values.imag < 0, np.roll(values, 1).conj(), values)
    errors = np.zeros(len(members))
    np.maximum.at(errors, places, spectra.errors + abs(spectra.values - values[places]))

    searched = _balanced_by_parts(entries, parts)
    scale = 2.0**-searched.exponent
    triangular = _triangular_form(searched, parts, is_real=is_real)
    np.fill_diagonal(triangular.T, scale * values[places].repeat(multiplicities))
    staircase = _multiples_first(searched.matrix, triangular, parts, members, scale * values)
    chains = triangular_chains(triangular.T, triangular.U, spectra.pattern)
    return FoundStructure(
        searched=searched,
        norm=norm_of(searched.matrix) or 1.0,
        staircase=staircase,
        status=joint_status(parts),
        known_errors=errors,
        chains=_relabelled(chains, places),
    )


def _balanced_by_parts(entries: Entries, parts: list[Part]) -> SearchedMatrix:
    exponents = np.zeros(entries.order)
    for part in parts:
        exponents[part.indices] = part.row_exponents
    scaled = scale_to_unit_norm(ldexp_from_host(entries.values, exponents - exponents[:, None]))
    return SearchedMatrix(matrix=scaled.matrix, row_exponents=exponents, exponent=scaled.exponent)


class _TriangularForm(NamedTuple):
    """``U T U^H``, with the parts in their own order."""

    U: HostArray
    real_U: HostArray | None
    T: HostArray


def _triangular_form(
    searched: SearchedMatrix, parts: list[Part], *, is_real: bool
) -> _TriangularForm:
    U = np.zeros(searched.matrix.shape, complex)
    real_U = np.zeros(U.shape) if is_real else None
    columns = consecutive_slices(len(part.indices) for part in parts)
    for part, own in zip(parts, columns, strict=True):
        U[part.indices, own] = part.U
        if real_U is not None:
            real_U[part.indices, own] = part.real_U
    T = U.conj().T @ searched.matrix @ U
    for part, own in zip(parts, columns, strict=True):
        T[own, own] = ldexp_from_host(part.T, -searched.exponent)
    return _TriangularForm(U=U, real_U=real_U, T=T)


def _multiples_first(
    A: HostArray,
    triangular: _TriangularForm,
    parts: list[Part],
    members: list[HostArray],
    values: HostArray,
) -> StaircaseDecomposition:
    """Reorder the form. `members` lists the parts' eigenvalues that make up each of `values`."""
    pattern = PartSpectra.of(parts).pattern
    known = [each for part in parts for each in _padded(part.multiples, len(part.weyrs))]
    multiples = []
    simple_columns = []
    multiplicities = pattern.multiplicities
    for value, group in zip(values, members, strict=True):
        if sum(multiplicities[k] for k in group) == 1:
            simple_columns.append(pattern.eigenvalue_columns[group[0]].start)
            continue
        spans = [pattern.eigenvalue_columns[k] for k in group]
        bases = [invariant_basis(triangular.T, span.start, span.stop) for span in spans]
        depths = np.concatenate([_depths(pattern.weyrs[k]) for k in group])
        by_depth = np.hstack(bases)[:, np.argsort(depths, kind="stable")]
        own = [each for each in (known[k] for k in group) if each is not None]
        multiple = MultipleEigenvalue(
            eigenvalue=complex(value),
            weyr=np.bincount(depths).tolist(),
            basis=triangular.U @ by_depth,
            sensitivity=max((each.sensitivity for each in own), default=1.0),
            condition=max((each.condition for each in own), default=1.0),
        )
        multiples.append(multiple)

    U = triangular.U[:, simple_columns]
    real_U = None if triangular.real_U is None else triangular.real_U[:, simple_columns]
    if multiples:
        U = orthonormalised(np.hstack([*(multiple.basis for multiple in multiples), U]))
    if multiples and real_U is not None:
        real_U = orthonormalised(np.hstack([*map(_real_columns, multiples), real_U]))
    joined = StaircasePattern([each.weyr for each in multiples] + [[1]] * len(simple_columns))
    nearest = nearest_staircase(A.astype(complex), U, values, joined)
    return StaircaseDecomposition(
        eigenvalues=values,
        pattern=joined,
        U=U,
        T=nearest.T,
        real_U=real_U,
        distance=nearest.distance,
        multiples=multiples,
        distance_to_shorter_chain=math.inf,  # the parts have been judged on their own scales
    )


def _padded(multiples: list[MultipleEigenvalue], length: int) -> list[MultipleEigenvalue | None]:
    return [*multiples, *[None] * (length - len(multiples))]


def _depths(weyr: list[int]) -> HostArray:
    """Return the index of the step that each column of one eigenvalue belongs to."""
    return np.arange(len(weyr)).repeat(weyr)


def _real_columns(multiple: MultipleEigenvalue) -> HostArray:
    """Return an eigenvalue's share of a real basis. The upper one of a pair stands for both."""
    basis: HostArray = multiple.basis
    if multiple.eigenvalue.imag > 0:
        return np.stack([basis.real, basis.imag], axis=2).reshape(len(basis), -1)
    return basis.real if multiple.eigenvalue.imag == 0 else basis.real[:, :0]


def _relabelled(chains: JordanChains, places: HostArray) -> JordanChains:
    """Gather the chains of the parts' eigenvalues under those of the matrix, the longest first."""
    eigenvalue_index = places[chains.eigenvalue_index]
    columns = np.lexsort((-chains.chain_length, eigenvalue_index))
    return JordanChains(
        vectors=chains.vectors[:, columns],
        exponents=chains.exponents[columns],
        eigenvalue_index=eigenvalue_index[columns],
        position=chains.position[columns],
        chain_length=chains.chain_length[columns],
    )
