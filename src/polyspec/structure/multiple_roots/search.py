"""The search for the fewest distinct roots that a polynomial within a tolerance can have.

It starts from the computed roots, all taken as simple. Only the roots of one cluster can merge, so
the best possible structure has one root for each cluster, and is tried first. If that fails, the
candidates come from approximate GCDs of the factor that holds the clustered roots. Each candidate
is fitted to the coefficients, and replaces the best so far if the tolerance admits it.
"""

import functools
from dataclasses import dataclass
from typing import NamedTuple

from polyspec._core.batching import (
    BULK_ENTRIES,
    in_chunks,
    in_groups,
    order_marked_last,
    update_rows,
)
from polyspec._core.dense import on_host_if_small
from polyspec._core.host import any_true
from polyspec._core.namespaces import Array, arange_like, filled, namespace_of
from polyspec._core.records import map_arrays
from polyspec._core.split_complex import SplitComplex, is_self_conjugate
from polyspec.structure.multiple_roots.approximate_gcd import (
    GcdProposal,
    factor_with_roots,
    propose_multiplicities,
)
from polyspec.structure.multiple_roots.clusters import SensitivityDiscs, merge_clusters
from polyspec.structure.multiple_roots.distinct_roots import (
    CandidateRoots,
    RootStructure,
    count_distinct,
    relative_condition,
    repeat_roots,
    sort_structure,
)
from polyspec.structure.multiple_roots.fitting import RootFit, fit_roots

_PAIR_ENTRIES = BULK_ENTRIES // 16
"""Pairs of roots in one chunk. The search holds many arrays with an entry for each pair."""

_DISC_MARGIN = 4
"""Multiplies the change that sets the discs' radii. They are only estimates, and a disc that is too
small would keep apart roots that should merge. The value is empirical."""

_MAX_GCD_CANDIDATES = 64
"""How many values of k, the number of distinct roots in a factor, are tried. It bounds the cost of
a search that finds nothing, since each candidate takes two SVDs with 2k + 1 columns."""

_MAX_GCD_ROOTS = 256
"""The largest k that is tried, which bounds the cost of one SVD."""


@dataclass(frozen=True)
class MergeTolerance:
    """How far from the polynomial a structure may be, in the sense of `RootFit.distance`."""

    distance: float
    allow_expansion_error: bool = False
    """Allow c**2 times the distance to a well-conditioned structure in which merging has removed c
    roots. So many coincidences are no accident, and multiplying out their factors rounds more than
    once."""
    use_lower_bound: bool = False
    """Judge a fit by `RootFit.distance_lower_bound`. A structure that lies within the distance is
    then admitted even if its least-squares fit does not: see test_noise_that_just_fits."""

    def largest_distance(self, n: int) -> float:
        """Return the most that any structure of degree n is allowed."""
        if self.allow_expansion_error:
            return self.distance * max(1, n - 1) ** 2
        return self.distance

    def admits(self, fit: RootFit) -> Array:
        """Tell which rows are near enough."""
        fit_distance = fit.distance_lower_bound if self.use_lower_bound else fit.distance
        near = fit_distance <= self.distance
        if not self.allow_expansion_error:
            return near

        xp = namespace_of(fit_distance)
        structure = fit.structure
        is_movable = structure.sensitivity > 0  # unlike the exact roots 0 and inf
        removed = xp.sum(xp.where(is_movable, structure.multiplicities - 1, 0.0), axis=1)
        within_expansion_error = fit_distance <= self.distance * removed**2
        # The roots must still have half the digits of the coefficients.
        root_error = fit_distance * relative_condition(structure)
        well_conditioned = root_error <= self.distance**0.5
        return near | (within_expansion_error & well_conditioned)


def find_structure(
    coeffs: Array, scales: Array, roots: Array, tolerance: MergeTolerance, workers: int | None
) -> RootStructure:
    """Merge the n computed roots of finite rows into as few as the tolerance allows.

    `scales` has shape (rows, n): the error of each coefficient but the last is divided by its
    scale. The result is sorted as by `polyroots`, and padded to n roots a row.
    """
    n = roots.shape[1]
    search = _MultiplicitySearch(tolerance, workers)
    found = in_chunks(search.run, [coeffs, scales, roots], n * n, entries=_PAIR_ENTRIES)
    return sort_structure(found)


class _RootClustering(NamedTuple):
    """The clusters that the computed roots form under one change in the coefficients."""

    change: Array
    """Shape (rows, 1), in multiples of the scales."""
    merged: CandidateRoots
    """One root for each cluster. A root that is alone is a cluster too."""
    is_clustered: Array
    """Shape (rows, n): the root is not exact, and shares its cluster with another."""
    is_new: Array
    """Shape (rows,): the clusters differ from those of the clustering that was tried before."""


class _ClusteredFirst(NamedTuple):
    """The computed roots, with the clustered ones first in each row."""

    roots: Array
    multiplicities: Array
    """1, except at the exact roots 0 and ``inf``."""
    moduli: Array
    """Each root's modulus, or the radius of its disc if that is more."""
    cluster_count: Array
    """Shape (rows,): how many clusters those first roots form. They cannot merge into fewer."""


@dataclass(frozen=True)
class _MultiplicitySearch:
    """The steps of the search. Those that take the `best` structure so far return the new best."""

    tolerance: MergeTolerance
    workers: int | None

    def run(self, coeffs: Array, scales: Array, roots: Array) -> RootStructure:
        """Take the roots as simple, and search further in the rows where some discs overlap."""
        xp = namespace_of(roots)
        discs = SensitivityDiscs.of(coeffs, scales, roots, self.workers)
        distinct = merge_clusters(roots, discs.identical)
        simple = RootStructure(
            roots=distinct.roots,
            multiplicities=distinct.multiplicities,
            sensitivity=discs.simple_sensitivity(),
        )
        largest_distance = self.tolerance.largest_distance(roots.shape[1])
        overlaps = discs.overlaps(_change_with_margin(discs, largest_distance))
        has_cluster = xp.any(overlaps & ~discs.identical, axis=(1, 2))
        n = roots.shape[1]
        search = on_host_if_small(self._search, (n, n))
        return update_rows(simple, has_cluster, search, [coeffs, scales, roots, simple])

    def _search(
        self, coeffs: Array, scales: Array, roots: Array, simple: RootStructure
    ) -> RootStructure:
        """Merge whole clusters at three sizes of disc, then try GCDs at the larger two."""
        xp = namespace_of(roots)
        discs = SensitivityDiscs.of(coeffs, scales, roots, self.workers)
        distance = self.tolerance.distance
        largest_distance = self.tolerance.largest_distance(roots.shape[1])
        coarse = _cluster(roots, discs, _change_with_margin(discs, largest_distance))
        medium = _cluster(roots, discs, _change_with_margin(discs, distance), previous=coarse)
        # With no margin, a cluster holds only the roots that surely merge.
        bare_change = xp.full_like(discs.backward_error, distance)
        fine = _cluster(roots, discs, bare_change, previous=medium)

        best = simple
        for clustering in (coarse, medium, fine):
            best = self._try_candidate(coeffs, scales, clustering.merged, clustering.is_new, best)

        for clustering in (coarse, medium):
            fewest_possible = count_distinct(clustering.merged.multiplicities)
            may_improve = count_distinct(best.multiplicities) > fewest_possible
            clustered_count = xp.count_nonzero(clustering.is_clustered, axis=1)
            # A factor of degree 0 leaves its row as it is.
            factor_degrees = xp.where(clustering.is_new & may_improve, clustered_count, 0)
            moduli = xp.maximum(abs(roots), discs.radii(clustering.change))
            ordered = _clustered_first(simple, moduli, clustering)
            best = in_groups(factor_degrees, self._try_gcds, [coeffs, scales, ordered, best])
        return best

    def _try_gcds(
        self,
        degree: int,
        coeffs: Array,
        scales: Array,
        ordered: _ClusteredFirst,
        best: RootStructure,
    ) -> RootStructure:
        """Try k = 1, 2, ... distinct roots for the factor that has the first `degree` roots."""
        if degree == 0:
            return best
        factor = factor_with_roots(
            coeffs, scales, ordered.roots[:, :degree], ordered.moduli[:, :degree], self.workers
        )
        # Sliced twice, because the array API lets no slice start at the end of an axis.
        other_root_count = count_distinct(ordered.multiplicities[:, degree - 1 :][:, 1:])

        for k in range(1, min(degree, _MAX_GCD_ROOTS + 1)):
            would_improve = k + other_root_count < count_distinct(best.multiplicities)
            unfinished = would_improve & (k < ordered.cluster_count + _MAX_GCD_CANDIDATES)
            if not any_true(unfinished):
                break
            possible = unfinished & (k >= ordered.cluster_count)
            propose = functools.partial(propose_multiplicities, k=k, workers=self.workers)
            proposal = update_rows(_no_proposal(ordered, k), possible, propose, [factor])
            candidate = _replace_factor(ordered, degree, proposal.candidate)
            best = self._try_candidate(coeffs, scales, candidate, proposal.plausible, best)
        return best

    def _try_candidate(
        self,
        coeffs: Array,
        scales: Array,
        candidate: CandidateRoots,
        eligible: Array,
        best: RootStructure,
    ) -> RootStructure:
        """Fit the candidate in the eligible rows where it has fewer roots than the best so far."""
        has_fewer = count_distinct(candidate.multiplicities) < count_distinct(best.multiplicities)
        arguments = [coeffs, scales, candidate, best]
        return update_rows(best, eligible & has_fewer, self._fit_and_choose, arguments)

    def _fit_and_choose(
        self, coeffs: Array, scales: Array, candidate: CandidateRoots, best: RootStructure
    ) -> RootStructure:
        """Return the fitted candidate in the rows where it is acceptable, and `best` elsewhere."""
        xp = namespace_of(coeffs)
        n = candidate.roots.shape[1]
        largest_distance = self.tolerance.largest_distance(n)
        fit = fit_roots(coeffs, scales, candidate, self.workers, wanted_distance=largest_distance)

        # The roots of a real polynomial must be real or in exact conjugate pairs.
        repeated = repeat_roots(fit.structure.roots, fit.structure.multiplicities, n)
        is_paired = is_self_conjugate(SplitComplex.of(repeated))
        is_complex_row = xp.any(SplitComplex.of(coeffs).im != 0, axis=1)
        accepted = fit.converged & self.tolerance.admits(fit) & (is_paired | is_complex_row)
        return map_arrays(
            lambda new, old: xp.where(accepted[:, None], new, old), fit.structure, best
        )


def _change_with_margin(discs: SensitivityDiscs, distance: float) -> Array:
    """Return a change that safely covers a distance, and the error of the computed roots too."""
    return _DISC_MARGIN * (distance + discs.backward_error)


def _cluster(
    roots: Array, discs: SensitivityDiscs, change: Array, previous: _RootClustering | None = None
) -> _RootClustering:
    """Group the roots whose discs overlap under a change."""
    xp = namespace_of(roots)
    same_cluster = discs.same_cluster(change)
    merged = merge_clusters(roots, same_cluster)
    # Every row has a nonzero multiplicity, so the first clustering is new in all of them.
    previous_multiplicities = 0 if previous is None else previous.merged.multiplicities
    return _RootClustering(
        change=change,
        merged=merged,
        is_clustered=xp.any(same_cluster & ~discs.identical, axis=2),
        is_new=xp.any(merged.multiplicities != previous_multiplicities, axis=1),
    )


def _clustered_first(
    simple: RootStructure, moduli: Array, clustering: _RootClustering
) -> _ClusteredFirst:
    """Move the clustered roots to the start of each row."""
    xp = namespace_of(moduli)
    order = order_marked_last(~clustering.is_clustered)
    starts_cluster = (clustering.merged.multiplicities > 0) & clustering.is_clustered
    return _ClusteredFirst(
        roots=xp.take_along_axis(simple.roots, order, axis=1),
        multiplicities=xp.take_along_axis(simple.multiplicities, order, axis=1),
        moduli=xp.take_along_axis(moduli, order, axis=1),
        cluster_count=xp.count_nonzero(starts_cluster, axis=1),
    )


def _no_proposal(ordered: _ClusteredFirst, k: int) -> GcdProposal:
    """Return a proposal of k roots that is plausible in no row."""
    xp = namespace_of(ordered.roots)
    zeros = CandidateRoots(
        roots=xp.zeros_like(ordered.roots[:, :k]),
        multiplicities=xp.zeros_like(ordered.multiplicities[:, :k]),
    )
    return GcdProposal(zeros, plausible=xp.zeros_like(ordered.cluster_count, dtype=xp.bool))


def _replace_factor(
    ordered: _ClusteredFirst, degree: int, proposed: CandidateRoots
) -> CandidateRoots:
    """Put the proposed roots, and then padding, in the first `degree` positions of each row."""
    xp = namespace_of(ordered.roots)
    count, n = ordered.roots.shape
    k = proposed.roots.shape[1]
    in_factor = arange_like(n, ordered.roots) < degree

    def replace(old: Array, new: Array) -> Array:
        padded = xp.concat([new, filled((count, n - k), 0, old)], axis=1)
        return xp.where(in_factor, padded, old)

    return CandidateRoots(
        roots=replace(ordered.roots, proposed.roots),
        multiplicities=replace(ordered.multiplicities, proposed.multiplicities),
    )
