"""The structure of a rounded matrix that no permutation makes block triangular.

The search by norm goes first. Where it merges eigenvalues, or cannot tell them apart, the entries
are asked whether they allow that.
"""

import dataclasses
import functools
from dataclasses import dataclass

import numpy as np

from polyspec._core.dense import norm_of
from polyspec._core.namespaces import DOUBLE
from polyspec._core.schur import HostArray
from polyspec.structure.jordan.balanced_search import (
    FoundStructure,
    search_with_balancing,
    take_as_simple,
)
from polyspec.structure.jordan.controls import SearchControls
from polyspec.structure.jordan.deflation import nearest_gaps
from polyspec.structure.jordan.entrywise.entries import Entries
from polyspec.structure.jordan.entrywise.exactly import SPARE_WORK, are_accurate, solve_exactly
from polyspec.structure.jordan.entrywise.rounding_signs import (
    ROUNDING_EPS,
    deviation_of,
    is_at_noise_level,
    is_compartmental,
    looks_computed,
    may_be_scatter,
    nested_clusters,
    scatter_of,
)
from polyspec.structure.jordan.entrywise.sensitivity import EntrywiseSpectrum, groups_of

# The values of all these constants are empirical.

_SMALL_ENTRY = 1e-4
_FEW_ENTRIES = 0.1
"""If under this share of the entries are that small beside the largest, they say no more than the
norm does."""

_LINK_MARGIN = 4
"""The entries of a computed matrix may change by this many tolerances to allow a merge. Those of a
model have seen few operations, and may change by the tolerance over this."""

_CLEAR_MARGIN = 1e4
"""Eigenvalues that look scattered are distinct only if it takes this many tolerances in each entry
to merge them. Cancellation can leave errors of that size."""

_STORAGE_EPS = 2
"""The relative error of an entry that a few operations gave, such as a stiffness over a mass."""

# Slow modes are this small beside the matrix, they deviate by this fraction of their mean, and the
# mean is this many times its own error.
_SLOW_RATIO = 1e-3
_LOOSE_RATIO = 0.1
_MEAN_MARGIN = 10


def irreducible_structure(entries: Entries, controls: SearchControls) -> FoundStructure:
    """Return the result of the search by norm, unless the entries contradict it."""
    searched = search_with_balancing(entries.matrix, controls, balance=None)
    sizes = abs(entries.values)
    if np.mean(sizes < _SMALL_ENTRY * sizes.max()) < _FEW_ENTRIES:
        return searched
    is_simple = searched.is_ok and not searched.staircase.multiples
    if is_simple and are_accurate(searched.eigenvalues, searched.errors(DOUBLE.eps)):
        return searched
    review = _Review(entries, controls, searched, EntrywiseSpectrum.of(entries))
    if is_simple:
        return review.exact_structure() or searched
    return review.verdict()


@dataclass(frozen=True)
class _Review:
    """The two views of one matrix. A cluster is an array of indices into the `spectrum`."""

    entries: Entries
    controls: SearchControls
    searched: FoundStructure
    spectrum: EntrywiseSpectrum

    def verdict(self) -> FoundStructure:
        """Choose between the views, and flag a close call."""
        margin = _LINK_MARGIN if self._looks_computed else 1 / _LINK_MARGIN
        labels = self.spectrum.labels(margin * self.controls.tolerance)
        groups = groups_of(labels)
        if not all(map(self._are_slow_modes, groups)):
            # Rounding has split some eigenvalue, and only the search can put it together.
            is_disputed = any(self._is_disputed(cluster, labels) for cluster in self._merges())
            return self._verdict_if_balanced() if is_disputed else self.searched

        has_same_count = len(self.searched.eigenvalues) == len(labels)
        if self.searched.is_ok and (has_same_count or self._is_plain_noise()):
            return self.searched
        apart = self.exact_structure() or self._simple_structure()
        if apart is None:
            return self.searched.flagged()
        # Rounding would not split an eigenvalue so that one half is exactly zero.
        linked = groups_of(self.spectrum.labels(_STORAGE_EPS * self.entries.eps))
        may_merge = any(len(group) > 2 or self.spectrum.values[group].all() for group in linked)
        return apart.flagged() if may_merge or self._may_be_noise() else apart

    def _verdict_if_balanced(self) -> FoundStructure:
        """Judge a search of the balanced matrix instead, if that is a different one."""
        if not self.searched.searched.is_balanced:
            balanced = search_with_balancing(self.entries.matrix, self.controls, balance=True)
            if balanced.searched.is_balanced:
                return dataclasses.replace(self, searched=balanced).verdict()
        return self.searched.flagged()

    def exact_structure(self) -> FoundStructure | None:
        """Return the structure of the entries as they stand, if it can be had."""
        solution = solve_exactly(self.entries, SPARE_WORK)
        if solution is None:
            return None
        errors = self.spectrum.radii(_STORAGE_EPS * self.entries.eps)
        return solution.with_errors(self.spectrum.values, errors)

    def _simple_structure(self) -> FoundStructure | None:
        """Return the Schur form, if it is accurate enough to show the eigenvalues apart."""
        simple = take_as_simple(self.entries.matrix)
        errors = simple.errors(self.entries.eps)
        if (errors < nearest_gaps(simple.eigenvalues)).all():
            return dataclasses.replace(simple, known_errors=errors)
        return None

    @functools.cached_property
    def _looks_computed(self) -> bool:
        return looks_computed(self.entries, self.controls.tolerance)

    @property
    def _scale(self) -> float:
        """A size of the matrix that no balancing changes."""
        sizes = np.sqrt(abs(self.entries.values))
        return max(norm_of(sizes * sizes.T), float(abs(self.spectrum.values).max()))

    def _values(self, cluster: HostArray) -> HostArray:
        values: HostArray = self.spectrum.values[cluster]
        return values.repeat(self.spectrum.multiplicities[cluster])

    def _merges(self) -> list[HostArray]:
        """Return the clusters that the search has made into one eigenvalue."""
        repeated = self.spectrum.repeated
        clusters = []
        for k, multiple in enumerate(self.searched.staircase.multiples):
            distances = abs(self.spectrum.values[repeated] - self.searched.eigenvalues[k])
            clusters.append(np.unique(repeated[np.argsort(distances)[: multiple.multiplicity]]))
        return [cluster for cluster in clusters if len(cluster) > 1]

    def _is_loose(self, cluster: HostArray) -> bool:
        """Tell whether eigenvalues are small, and differ by about as much as their size."""
        values = self._values(cluster)
        is_small = abs(values).max() <= _SLOW_RATIO * self._scale
        is_spread = deviation_of(values) >= _LOOSE_RATIO * abs(values.mean())
        return bool(is_small and is_spread and scatter_of(values) is None)

    def _are_slow_modes(self, cluster: HostArray) -> bool:
        """Tell whether eigenvalues are loose, about a mean that is too large to be noise.

        It would be a coincidence if rounding split a multiple eigenvalue by just its own size.
        """
        mean = self._values(cluster).mean()
        error = self.controls.tolerance * self._scale
        nearest = abs(self.searched.eigenvalues - mean).argmin()
        if nearest < self.searched.staircase.multiple_count:
            error = max(error, self.searched.errors(self.entries.eps)[nearest])
        return self._is_loose(cluster) and bool(abs(mean) > _MEAN_MARGIN * error)

    def _is_disputed(self, cluster: HostArray, labels: HostArray) -> bool:
        """Tell whether a merge is not explained by rounding, in a matrix that shows some."""
        values = self._values(cluster)
        if self._are_slow_modes(cluster):
            return True
        if self._looks_computed:
            return False
        # One that is exactly zero is not scattered, and the other is more than rounding error.
        rounding = ROUNDING_EPS * DOUBLE.eps * self._scale
        is_beside_zero = (values == 0).any() and abs(values.mean()) > rounding
        is_beside_zero &= scatter_of(values) is None
        return bool(is_beside_zero) or len(set(labels[cluster])) > 1

    def _is_plain_noise(self) -> bool:
        """Tell whether the search has only removed rounding errors that fill the zeros."""
        rounding = ROUNDING_EPS * self.entries.eps * self.searched.norm
        is_scattered = any(scatter_of(self._values(cluster)) for cluster in self._merges())
        is_near = self.searched.staircase.distance <= rounding
        return self._looks_computed and is_scattered and is_near

    def _may_be_noise(self) -> bool:
        """Tell whether the entries that keep the eigenvalues apart may be rounding errors."""
        if is_compartmental(self.entries):
            return False
        A = self.entries.values
        unscaled = self.entries.unscaled
        is_tiny = (abs(A) <= self.controls.tolerance * abs(A).max()) & (A != 0)
        if is_tiny.any() and not self.searched.is_ok and not np.diagonal(A).any():
            return True  # it may be nilpotent: see balanced_search.py
        has_noise = self._looks_computed or (is_tiny & (np.round(unscaled) != unscaled)).any()

        scale = self._scale
        clusters = self._merges()
        if not self.searched.is_ok:
            for cluster in nested_clusters(self.spectrum.values):
                if may_be_scatter(self._values(cluster), self.controls.tolerance * scale**2):
                    clusters.append(cluster)
        labels = self.spectrum.labels(_CLEAR_MARGIN * self.controls.tolerance)
        for cluster in clusters:
            values = self._values(cluster)
            is_clear = len(set(labels[cluster])) == len(cluster)
            if scatter_of(values) is not None and (has_noise or not is_clear):
                return True
            if has_noise and is_at_noise_level(
                values, scale, self.entries.eps, self.controls.tolerance
            ):
                return True
        return False
