"""The structure of a rounded block triangular matrix, from those of its diagonal blocks.

Eigenvalues of different blocks are equal only if they agree entry by entry. Whether they then form
a chain is a matter of exact ranks, however small the coupling is.
"""

import dataclasses
import functools
from dataclasses import dataclass

import numpy as np

from polyspec._core.dense import norm_of
from polyspec._core.schur import HostArray
from polyspec._core.status import Status
from polyspec.rootfinding.internal import WorkLimitError
from polyspec.structure.jordan.balanced_search import FoundStructure, search_with_balancing
from polyspec.structure.jordan.controls import SearchControls
from polyspec.structure.jordan.diagonal_blocks import components, reachable
from polyspec.structure.jordan.entrywise.entries import Entries
from polyspec.structure.jordan.entrywise.exactly import (
    FULL_WORK,
    ExactSolution,
    exact_multiplicities,
    solve_exactly,
)
from polyspec.structure.jordan.entrywise.parts import Part, PartSpectra, join_parts, joint_status
from polyspec.structure.jordan.entrywise.rounding_signs import (
    Scatter,
    are_short_decimals,
    has_flow_signs,
    has_noise_floor,
    has_schur_blocks,
    has_two_sizes,
    is_at_noise_level,
    is_close_by_chance,
    is_compartmental,
    is_graded,
    is_isolated,
    looks_computed,
    may_be_scatter,
    nested_clusters,
    scatter_of,
)
from polyspec.structure.jordan.entrywise.sensitivity import groups_of, overlaps

# The values of all these constants are empirical.

_ERROR_MARGIN = 4
"""Computed eigenvalues of two blocks are equal if they are within this many error estimates."""

_WEAK_LINK = 1e5
"""A link of a chain may be rounding error if it is within this many tolerances of the norm."""

_NOISE_MARGIN = 8
"""An entry may be noise if it is within this many rounding errors of its eigenvalue's entries."""

_SEARCH_ORDER = 100
_SEARCH_MULTIPLICITY = 45
"""Above these, the search by norm takes long and seldom settles a doubt."""


def reducible_structure(
    entries: Entries, parts: list[Part], controls: SearchControls
) -> FoundStructure:
    """Join the structures of the blocks, unless the entries between them look like noise."""
    return _Blocks(entries, parts, PartSpectra.of(parts), controls).structure()


@dataclass(frozen=True)
class _Blocks:
    """A block triangular matrix. A cluster is an array of indices into the `spectra`."""

    entries: Entries
    parts: list[Part]
    spectra: PartSpectra
    controls: SearchControls

    def structure(self) -> FoundStructure:
        """Choose between the entries and the norm, and flag a close call."""
        if self._looks_computed and has_schur_blocks(self.entries):
            return self._searched
        if self._shows_noise() and self._search_fits():
            return self._searched
        if any(map(self._is_coupled, groups_of(self._labels))):
            found = self._exact_structure()
        else:
            found = join_parts(self.entries, self.parts, self._labels)
        if found is None:
            return self._checked_search()
        is_far = found.staircase.distance > self.controls.tolerance * found.norm
        if any(map(self._may_merge, self._suspects)):
            return (self._searched if self._is_likelier_noise() else found).flagged()
        return found.flagged() if is_far else found

    @functools.cached_property
    def _searched(self) -> FoundStructure:
        return search_with_balancing(self.entries.matrix, self.controls, balance=None)

    @functools.cached_property
    def _looks_computed(self) -> bool:
        return looks_computed(self.entries, self.controls.tolerance)

    @functools.cached_property
    def _has_noise_floor(self) -> bool:
        return has_noise_floor(self.entries, self.controls.tolerance)

    @property
    def _is_typed(self) -> bool:
        return bool(are_short_decimals(self.entries.unscaled, self.entries.eps).all())

    @property
    def _may_be_schur_form(self) -> bool:
        return self._looks_computed and all(len(part.indices) <= 2 for part in self.parts)

    @functools.cached_property
    def _largest_entry(self) -> float:
        return float(abs(self.entries.values).max())

    @functools.cached_property
    def _is_entry(self) -> HostArray:
        """Masks the eigenvalues that are blocks of order 1."""
        return np.array([len(self.parts[owner].indices) == 1 for owner in self.spectra.owners])

    @functools.cached_property
    def _labels(self) -> HostArray:
        """One label for the eigenvalues of different blocks that the entries allow to be equal."""
        values, errors, owners, _ = self.spectra
        of_entries = self.controls.tolerance / 2 * abs(values)
        radii = np.where(self._is_entry, of_entries, _ERROR_MARGIN * errors)
        return components(overlaps(values, radii) & (owners[:, None] != owners))[1]

    @functools.cached_property
    def _snapped(self) -> HostArray:
        """The matrix, with one value for the diagonal entries that are the same eigenvalue."""
        A = self.entries.values.copy()
        for group in groups_of(self._labels):
            rows = self._rows(group[self._is_entry[group]])
            if len(rows):
                A[rows, rows] = np.sort(A[rows, rows])[(len(rows) - 1) // 2]
        return A

    def _rows(self, cluster: HostArray) -> HostArray:
        """Return the indices of the blocks that hold some eigenvalues."""
        owners = np.unique(self.spectra.owners[cluster])
        return np.array([row for owner in owners for row in self.parts[owner].indices], int)

    def _submatrix(self, cluster: HostArray) -> tuple[HostArray, ...]:
        """Index the rows and the columns of those blocks."""
        rows = self._rows(cluster)
        return np.ix_(rows, rows)

    def _values(self, cluster: HostArray) -> HostArray:
        values: HostArray = self.spectra.values[cluster]
        return values.repeat(np.array(self.spectra.pattern.multiplicities)[cluster])

    def _is_coupled(self, group: HostArray) -> bool:
        """Tell whether a path leads from the block of one eigenvalue to that of another."""
        firsts = [self.parts[owner].indices[0] for owner in self.spectra.owners[group]]
        is_nonzero = self.entries.values != 0
        return any(reachable(is_nonzero, first)[firsts].sum() > 1 for first in firsts)

    @functools.cached_property
    def _couplings(self) -> HostArray:
        """The matrix, with zeros for its diagonal blocks."""
        couplings = self.entries.values.copy()
        for part in self.parts:
            couplings[np.ix_(part.indices, part.indices)] = 0
        return couplings

    def _exact_structure(self) -> FoundStructure | None:
        """Take exact ranks, if the eigenvalues that are to be equal are exactly so."""
        snapped = Entries(self._snapped, self.entries.exponent, self.entries.given_eps)
        counts = exact_multiplicities(snapped)
        if counts is None or len(counts) != self._labels.max() + 1:
            return None
        solution = solve_exactly(snapped, FULL_WORK)
        if solution is None:
            return None
        moves = abs(np.diagonal(self._snapped - self.entries.values))
        largest_moves = np.zeros(len(counts))
        first_rows = [self.parts[owner].indices[0] for owner in self.spectra.owners]
        np.maximum.at(largest_moves, self._labels, moves[first_rows])
        errors = self.spectra.errors + largest_moves[self._labels]
        found = solution.with_errors(self.spectra.values, errors)
        staircase = dataclasses.replace(found.staircase, distance=norm_of(moves))
        found = dataclasses.replace(found, staircase=staircase, status=joint_status(self.parts))
        return self._with_checked_links(found, solution)

    def _with_checked_links(self, found: FoundStructure, solution: ExactSolution) -> FoundStructure:
        """Doubt the exact ranks if they rest on cancellation, or on entries that may be noise."""
        tolerance = self.controls.tolerance
        if found.staircase.distance_to_shorter_chain > _WEAK_LINK * tolerance:
            return found
        if self._moves_a_pivot(solution, tolerance * abs(self._couplings)):
            # The entries allow a shorter chain, which the search can find.
            longest = max(found.staircase.pattern.multiplicities)
            can_search = self._looks_computed or longest <= _SEARCH_MULTIPLICITY
            return self._searched if can_search and self._search_agrees() else found.flagged()
        if not self._moves_a_pivot(solution, self._noise_in_couplings()):
            return found
        if self._has_noise_floor and self._search_fits():
            return self._searched
        if self._looks_computed and self._search_agrees():
            if self._searched.staircase.codimension <= found.staircase.codimension:
                return found
            if not self._is_typed:
                return self._searched.flagged()
        return found.flagged()

    def _moves_a_pivot(self, solution: ExactSolution, sizes: HostArray) -> bool:
        """Tell whether random changes of these sizes in the entries put a rank in doubt."""
        if not sizes.any():
            return False
        change = sizes * np.random.default_rng(0).uniform(0.5, 1.5, sizes.shape)
        signs = np.random.default_rng(1).choice([-1, 1], sizes.shape)
        try:
            return solution.moves_a_pivot(signs * change)
        except WorkLimitError:
            return True

    def _noise_in_couplings(self) -> HostArray:
        """Return the error that each coupling may have, if the matrix was computed."""
        sizes = abs(self._couplings)
        is_snapped = (self._snapped != self.entries.values).any()
        if self._looks_computed and (is_snapped or not is_graded(sizes, self.controls.tolerance)):
            return np.where(sizes > 0, self.controls.tolerance, 0.0)
        noise = np.zeros(sizes.shape)
        eps = 0 if is_compartmental(self.entries) else self.entries.eps
        moves = abs(self._snapped - self.entries.values)
        for group in groups_of(self._labels):
            own = self._submatrix(group)
            rounding = max(
                eps * max(sizes[own].max(), abs(self._values(group)).max()), moves[own].max()
            )
            noise[own] = np.where(sizes[own] <= _NOISE_MARGIN * rounding, sizes[own], noise[own])
        return noise

    @functools.cached_property
    def _suspects(self) -> list[HostArray]:
        """The eigenvalues that the entries keep apart, but rounding may have split."""
        if is_compartmental(self.entries):
            return []
        return [
            cluster
            for cluster in nested_clusters(self.spectra.values)
            if len(set(self._labels[cluster])) > 1
            and (self._may_be_zeros(cluster) or self._may_be_scattered(cluster))
        ]

    def _may_be_zeros(self, cluster: HostArray) -> bool:
        """Tell whether some eigenvalues may be nothing but noise."""
        tolerance = self.controls.tolerance
        values = self._values(cluster)
        if abs(values).max() > tolerance or not is_isolated(self.spectra.values, cluster):
            return False
        owners = [self.parts[owner] for owner in set(self.spectra.owners[cluster])]
        if any(part.multiples and len(part.indices) > 2 for part in owners):
            return False  # a block of noise would have no structure on its own scale
        coupling = abs(self._couplings[self._submatrix(cluster)]).max()
        if abs(values).max() <= tolerance * coupling:
            return True
        return self._looks_computed and any(
            is_at_noise_level(numbers, 1, self.entries.eps, tolerance)
            for numbers in (values, self._couplings)
        )

    def _may_be_scattered(self, cluster: HostArray) -> bool:
        """Tell whether some eigenvalues lie as those of a Jordan block with noise do."""
        tolerance = self.controls.tolerance
        values = self._values(cluster)
        if not may_be_scatter(values, tolerance * self._largest_entry):
            return False
        if is_close_by_chance(self.spectra.values, cluster, self.entries.eps):
            return False
        if self._looks_computed:  # any entry may be off by the tolerance times the norm
            return True
        own = self._submatrix(cluster)
        coupling = abs(self._couplings[own]).max()
        change = tolerance * abs(self.entries.values[own]).max()
        return bool(coupling > 0) and may_be_scatter(values, change * coupling)

    def _shows_noise(self) -> bool:
        """Tell whether a computed matrix has eigenvalues that only rounding would place so."""
        if not self._may_be_schur_form:
            return False
        suspects = self._suspects
        for cluster in suspects:
            values = self._values(cluster)
            scatter = scatter_of(values)
            is_off_zero = scatter is Scatter.AROUND_ZERO and values.sum() != 0
            if scatter is Scatter.RING or is_off_zero:
                return True
        # Equal eigenvalues that differ in their last bits: a diagonal that was computed.
        is_snapped = (self._snapped != self.entries.values).any()
        if not suspects:
            sizes = abs(self._couplings)
            return bool(is_snapped and ((sizes > 0) & (sizes <= self.controls.tolerance)).any())
        are_several = any(not np.isin(suspects[0], other).any() for other in suspects)
        return bool(is_snapped or are_several)

    def _may_merge(self, cluster: HostArray) -> bool:
        """Tell whether the search by norm may merge eigenvalues that the entries keep apart."""
        if self._looks_computed and self.entries.order > _SEARCH_ORDER:
            return True
        if self._looks_computed:
            searched = self._searched
            labels = self._labels
        else:
            own = self.entries.principal(self._rows(cluster))
            searched = search_with_balancing(own.matrix, self.controls, balance=False)
            labels = self._labels[np.isin(self.spectra.owners, self.spectra.owners[cluster])]
        return not searched.is_ok or len(searched.eigenvalues) < len(set(labels))

    def _is_likelier_noise(self) -> bool:
        """Tell whether a close call should go to the search by norm, and not to the entries."""
        if self._is_typed or not self._looks_computed or self.entries.order > _SEARCH_ORDER:
            return False
        if any(scatter_of(self._values(cluster)) for cluster in self._suspects):
            return self._search_fits()
        is_tiny_apart = has_two_sizes(self.entries, self.controls.tolerance)
        return is_tiny_apart and not has_flow_signs(self.entries) and self._search_fits()

    def _search_agrees(self) -> bool:
        """Tell whether the search by norm is sure, and has as many eigenvalues as the entries."""
        return self._searched.is_ok and len(self._searched.eigenvalues) == self._labels.max() + 1

    def _search_fits(self) -> bool:
        """Tell whether the search by norm is sure, and has merged no more than the suspects."""
        may_be_equal = self._labels[:, None] == self._labels
        for cluster in self._suspects:
            may_be_equal[np.ix_(cluster, cluster)] = True
        least_count, _ = components(may_be_equal)
        return self._searched.is_ok and len(self._searched.eigenvalues) >= least_count

    def _checked_search(self) -> FoundStructure:
        """Return the result of the search by norm, flagged if the blocks have shown more."""
        searched = self._searched
        if (self._may_be_schur_form or self._has_noise_floor) and self._search_fits():
            return searched
        has_merged_more = len(searched.eigenvalues) <= self._labels.max()
        least = _NOISE_MARGIN * self.controls.tolerance
        is_in_doubt = has_merged_more or joint_status(self.parts) != Status.OK
        for group in groups_of(self._labels):
            sizes = abs(self._couplings[self._rows(group)])
            is_in_doubt |= bool(((sizes > 0) & (sizes <= least)).any())
            # A block has kept two eigenvalues apart, and another block's has joined them.
            is_in_doubt |= len(set(self.spectra.owners[group])) < len(group)
        return searched.flagged() if is_in_doubt else searched
