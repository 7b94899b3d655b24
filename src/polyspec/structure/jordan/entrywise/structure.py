"""Finding the structure that the entries determine, whether they are exact or rounded."""

import dataclasses
import functools
from collections.abc import Callable

import numpy as np

from polyspec._core.host import copy_to_device
from polyspec._core.interruption import check_for_stop
from polyspec._core.namespaces import Array
from polyspec._core.status import Status
from polyspec.rootfinding.internal import has_flint
from polyspec.structure.jordan.balanced_search import FoundStructure, take_as_simple
from polyspec.structure.jordan.controls import SearchControls
from polyspec.structure.jordan.deflation import nearest_gaps
from polyspec.structure.jordan.entrywise.entries import Entries
from polyspec.structure.jordan.entrywise.exactly import (
    FULL_WORK,
    are_accurate,
    exact_multiplicities,
    solve_exactly,
)
from polyspec.structure.jordan.entrywise.irreducible import irreducible_structure
from polyspec.structure.jordan.entrywise.parts import Part, PartSpectra, join_parts
from polyspec.structure.jordan.entrywise.reducible import reducible_structure

_GAP_MARGIN = 100
"""Computed eigenvalues that are this many error estimates apart are distinct. Empirical."""

# With a block above this order and no multiplicity above the next, the search by norm is quicker
# than exact work. It can be trusted with the ranks if the entries span no more than the last.
_LARGE_BLOCK = 64
_SMALL_MULTIPLICITY = 32
_NARROW_SPAN = 1e6


def structure_from_entries(entries: Entries, controls: SearchControls) -> FoundStructure:
    """Return the structure of a matrix, with its arrays where the matrix is."""
    found = _moved_to(_structure(entries, controls), entries.matrix)
    # An entry that is lost may have parted equal eigenvalues, or chained them.
    return found.flagged() if entries.has_underflowed and found.staircase.multiples else found


def _structure(entries: Entries, controls: SearchControls) -> FoundStructure:
    if entries.is_exact and has_flint():
        return _exact_structure(entries, controls)
    return _rounded_structure(entries, controls)


def _rounded_structure(entries: Entries, controls: SearchControls) -> FoundStructure:
    if len(entries.blocks) == 1:
        return irreducible_structure(entries, controls)
    parts = _parts(entries, functools.partial(_structure, controls=controls))
    return reducible_structure(entries, parts, controls)


def _parts(entries: Entries, solve: Callable[[Entries], FoundStructure]) -> list[Part]:
    """Solve each diagonal block on its own scale."""
    parts = []
    for indices in entries.blocks:
        check_for_stop()
        if len(indices) == 1:
            parts.append(Part.of_entry(entries, indices))
        else:
            block = entries.principal(indices)
            parts.append(Part.of(entries, indices, block, solve(block)))
    return parts


def _exact_structure(entries: Entries, controls: SearchControls) -> FoundStructure:
    """Return the exact structure, by the cheapest means that shows it."""
    parts = _parts(entries, lambda block: take_as_simple(block.matrix))
    values, errors, _, _ = PartSpectra.of(parts)
    as_simple = functools.partial(join_parts, entries, parts, labels=np.arange(entries.order))
    is_accurate = are_accurate(values, errors)
    is_resolved = bool((_GAP_MARGIN * errors < nearest_gaps(values)).all())
    if is_accurate and is_resolved:
        return as_simple()

    multiplicities = exact_multiplicities(entries)
    is_simple = multiplicities is not None and max(multiplicities) == 1
    is_large = max(map(len, entries.blocks)) > _LARGE_BLOCK
    if is_simple and is_accurate and is_large:
        return as_simple()

    distinct, labels = np.unique(values, return_inverse=True)
    is_diagonal = np.count_nonzero(entries.values) == np.count_nonzero(entries.values.diagonal())
    if is_diagonal and multiplicities and len(multiplicities) == len(distinct):
        return join_parts(entries, parts, labels)

    @functools.cache
    def as_rounded() -> FoundStructure:
        found = _rounded_structure(entries, controls)
        is_confirmed = sorted(found.staircase.pattern.multiplicities) == multiplicities
        return found if is_confirmed else found.flagged()

    if multiplicities and is_large and 1 < max(multiplicities) <= _SMALL_MULTIPLICITY:
        sizes = abs(entries.values[entries.values != 0])
        if sizes.max() <= _NARROW_SPAN * sizes.min() and as_rounded().is_ok:
            return as_rounded()
    solution = solve_exactly(entries, FULL_WORK)
    if solution is not None:
        return solution.found
    if is_resolved or is_simple:
        return as_simple().flagged(Status.OK if is_resolved or is_accurate else Status.INACCURATE)
    return as_rounded() if multiplicities else _rounded_structure(entries, controls)


def _moved_to(found: FoundStructure, like: Array) -> FoundStructure:
    """Copy a result of the host's to the device of a matrix."""
    if isinstance(like, np.ndarray) or not isinstance(found.staircase.U, np.ndarray):
        return found
    move = functools.partial(copy_to_device, like=like)
    staircase = found.staircase
    real_U = None if staircase.real_U is None else move(staircase.real_U)
    chains = found.chains
    return dataclasses.replace(
        found,
        searched=found.searched._replace(matrix=move(found.searched.matrix)),
        staircase=dataclasses.replace(
            staircase, U=move(staircase.U), T=move(staircase.T), real_U=real_U
        ),
        chains=None if chains is None else chains._replace(vectors=move(chains.vectors)),
    )
