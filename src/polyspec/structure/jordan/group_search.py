"""The search for the multiple eigenvalues within one group that deflation has left.

Stage I works on the group's block of the Schur form. The more noise it assumes there, the more
degenerate is the structure that it proposes. So the noise level starts high, and falls until Stage
II, which works on the whole matrix, confirms the proposal.
"""

import functools
import math
from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from polyspec._core.host import to_host
from polyspec._core.namespaces import Array, as_complex, filled, is_complex, precision_of
from polyspec._core.schur import HostArray, Reordered, Schur, triangular_eigenvectors
from polyspec.structure.jordan.condition import eigenvalue_sensitivity, staircase_condition
from polyspec.structure.jordan.controls import SearchControls
from polyspec.structure.jordan.deflation import Group
from polyspec.structure.jordan.gauss_newton import RefinedTriplet, StaircaseTriplet, refine_triplet
from polyspec.structure.jordan.initial_eigentriplet import staircase_basis
from polyspec.structure.jordan.minimal_polynomials import ProposedEigenvalue, propose_jordan_blocks
from polyspec.structure.jordan.partitions import (
    bundle_codimension,
    conjugate_partition,
    weyr_codimension,
)
from polyspec.structure.jordan.pattern import StaircasePattern
from polyspec.structure.jordan.staircase import MultipleEigenvalue

# The values of all these constants are empirical.

_NOISE_MARGIN = 10
"""The first noise level is this many times the first-order change in the group's block, so that
Stage I starts with a structure that is too degenerate rather than too generic."""

# After a failure, the noise level is divided by the larger of `_NOISE_DIVISOR` and this power of
# the norm of the group's spectral projector. The first level grows with that norm, so a fixed
# divisor could need many tries.
_NOISE_DIVISOR = 30
_PROJECTOR_POWER = 0.25

_BISECTIONS = 2
"""Further tries between the last noise level that failed and the next, since a more degenerate
structure may lie between them."""

_MAX_REFUTATIONS = 2
"""Stage II is costly, so it is not run again on Jordan blocks that it has refuted this often. Once
is too few, since the same blocks may come with better estimates of the eigenvalues."""

_COINCIDENCE_MARGIN = 2
"""A deflated eigenvalue may coincide with a proposed one if it lies within the error of that one,
plus this many times its own first-order error."""


@dataclass(frozen=True)
class JordanProblem:
    """What every attempt on one matrix shares."""

    A: Array
    schur: Schur
    norm: float
    """The Frobenius norm of A, which is about 1; exactly 1 for a zero matrix."""
    controls: SearchControls

    @property
    def is_real(self) -> bool:
        """Whether A is real. An eigenvalue above the axis then stands for its conjugate too."""
        return not is_complex(self.A)

    @property
    def least_gain(self) -> float:
        """The drop in the residual at or below which Stage II stops: `refine_tol` made absolute."""
        return self.controls.refine_tol * self.norm

    @functools.cached_property
    def conditions(self) -> HostArray:
        """The condition number of each eigenvalue of the Schur form."""
        return triangular_eigenvectors(self.schur.triangular.form).condition

    def stands_for_pair(self, eigenvalue: complex) -> bool:
        """Tell whether the conjugate of an eigenvalue is another eigenvalue, by symmetry."""
        return self.is_real and eigenvalue.imag != 0


def search_group(
    problem: JordanProblem, group: Group, deflated: Group, allowed_change: float
) -> list[MultipleEigenvalue]:
    """Return the multiple eigenvalues of a group; none if no proposal is verified.

    `deflated` masks the eigenvalues that are in no group. `allowed_change` is the absolute
    tolerance.
    """
    if problem.is_real and (problem.schur.eigenvalues[group].imag < 0).all():
        return []  # the conjugate group stands for it
    reordered = problem.schur.reordered(group)
    if reordered is None:
        return []
    search = _GroupSearch(
        problem=problem,
        group=group,
        deflated=deflated,
        reordered=reordered,
        allowed_change=allowed_change,
    )
    search.scan_noise_levels()
    search.extend_longest_chain()
    return search.best


@dataclass
class _GroupSearch:
    """The state of `search_group`. Its steps update `best` and `refutations`."""

    problem: JordanProblem
    group: Group
    deflated: Group
    reordered: Reordered
    """The Schur form with the group first."""
    allowed_change: float
    best: list[MultipleEigenvalue] = field(default_factory=list)
    """The most degenerate structure that has been verified."""
    refutations: Counter[tuple[tuple[int, ...], ...]] = field(default_factory=Counter)
    """How often Stage II has refuted each structure, keyed by its sorted Segre characteristics."""

    @property
    def highest_noise(self) -> float:
        """A generous bound on what the allowed change in A does to the group's block."""
        return _NOISE_MARGIN * self.allowed_change * self.reordered.projector_norm

    def scan_noise_levels(self) -> None:
        """Lower the noise level until a proposal is confirmed, then bisect the last interval."""
        eps = precision_of(self.problem.A).eps
        divisor = max(_NOISE_DIVISOR, self.reordered.projector_norm**_PROJECTOR_POWER)
        noise = self.highest_noise
        failed_noise = None
        while noise >= eps:
            if self.run_both_stages(noise):
                break
            failed_noise = noise
            noise = noise / divisor
        if failed_noise is None:
            return
        for _ in range(_BISECTIONS):
            middle = math.sqrt(noise * failed_noise)
            if self.run_both_stages(middle):
                noise = middle
            else:
                failed_noise = middle

    def run_both_stages(self, noise: float) -> bool:
        """Run Stage I at a noise level, and return whether Stage II confirms what it proposes.

        A confirmed structure replaces `best`. One that is no more degenerate than `best` counts
        as confirmed, and is dropped.
        """
        proposed = propose_jordan_blocks(self.reordered.block, noise, self.problem.controls)
        if proposed is None:
            return False
        proposals = [proposal for proposal in proposed if self._needs_verifying(proposal)]
        segres = tuple(sorted(tuple(proposal.segre) for proposal in proposals))
        best_codimension = weyr_codimension(multiple.weyr for multiple in self.best)
        if bundle_codimension(segres) <= best_codimension:
            return True
        if self.refutations[segres] < _MAX_REFUTATIONS:
            verified = self._verify_with_deflated(proposals)
            if not verified:
                verified = self._verify(proposals, self.reordered)
            if verified:
                self.best = verified
                return True
        self.refutations[segres] += 1
        return False

    def extend_longest_chain(self) -> None:
        """If `best` is one eigenvalue, add its simple neighbours to its longest chain, one by one.

        Stage I is too inaccurate to propose such a chain if it is only just within the tolerance.
        """
        values = self.problem.schur.eigenvalues[self.group]
        is_real_block = not is_complex(self.reordered.block)
        while len(self.best) == 1 and self.best[0].multiplicity < len(values):
            current = self.best[0]
            if is_real_block and current.eigenvalue.imag != 0:
                return  # the block holds its conjugate too
            by_distance = np.argsort(abs(values - current.eigenvalue))
            nearest = values[by_distance[: current.multiplicity + 1]]
            mean = complex(nearest.mean())
            if is_real_block:
                mean = complex(mean.real)
            segre = conjugate_partition(current.weyr)
            segre[0] += 1
            proposal = ProposedEigenvalue(eigenvalue=mean, segre=segre, error_estimate=0)
            longer = self._verify([proposal], self.reordered)
            if not longer:
                return
            self.best = longer

    def _needs_verifying(self, proposal: ProposedEigenvalue) -> bool:
        """Tell whether an eigenvalue is multiple, and not one that its conjugate stands for."""
        is_lower_conjugate = self.problem.is_real and proposal.eigenvalue.imag < 0
        return sum(proposal.segre) > 1 and not is_lower_conjugate

    def _verify_with_deflated(
        self, proposals: list[ProposedEigenvalue]
    ) -> list[MultipleEigenvalue]:
        """Verify the proposals with a 1x1 block added for each deflated eigenvalue that coincides.

        Rounding scatters a larger block into a ring, and leaves the eigenvalue of a 1x1 block
        alone at its centre, well conditioned. So deflation can take that one for simple. Returns
        nothing if there is no such eigenvalue.
        """
        schur = self.problem.schur
        first_order_radii = _COINCIDENCE_MARGIN * self.allowed_change * self.problem.conditions
        members = self.group
        enlarged = []
        for proposal in proposals:
            radii = first_order_radii + min(proposal.error_estimate, self.highest_noise)
            coincides = abs(schur.eigenvalues - proposal.eigenvalue) <= radii
            added = coincides & self.deflated & ~members
            members = members | added
            unit_blocks = [1] * int(added.sum())
            enlarged.append(proposal._replace(segre=proposal.segre + unit_blocks))
        if not is_complex(self.reordered.block):
            members = members | members[schur.partners]
        if (members == self.group).all():
            return []
        reordered = schur.reordered(members)
        if reordered is None:
            return []
        return self._verify(enlarged, reordered)

    def _verify(
        self, proposals: list[ProposedEigenvalue], reordered: Reordered
    ) -> list[MultipleEigenvalue]:
        """Run Stage II on each proposal; return nothing unless all come within the tolerance."""
        refinements = []
        for proposal in proposals:
            refined = self._refine(proposal, reordered)
            if not refined.triplet.residual <= self.allowed_change:  # which rejects NaN too
                return []
            refinements.append(refined)

        verified = []
        for proposal, refined in zip(proposals, refinements, strict=True):
            multiple = _as_multiple_eigenvalue(refined, self.problem.norm)
            if self.problem.stands_for_pair(proposal.eigenvalue) and multiple.eigenvalue.imag <= 0:
                return []  # it has moved onto or across the real axis, so it is not a pair
            verified.append(multiple)
        return verified

    def _refine(self, proposal: ProposedEigenvalue, reordered: Reordered) -> RefinedTriplet:
        """Find a first triplet in the leading block of a Schur form, and refine it on all of A."""
        A = self.problem.A
        block = reordered.block
        schur_vectors = reordered.basis[:, : block.shape[0]]
        eigenvalue = proposal.eigenvalue
        if is_complex(block) or eigenvalue.imag != 0:
            A = as_complex(A)
            block = as_complex(block)
            schur_vectors = as_complex(schur_vectors)
        else:
            eigenvalue = eigenvalue.real

        weyr = conjugate_partition(proposal.segre)
        diagonal = filled((sum(weyr),), eigenvalue, A)
        U = schur_vectors @ staircase_basis(block, diagonal[0], weyr, self.problem.controls.rng)
        start = StaircaseTriplet.fit(A, U, diagonal, StaircasePattern([weyr]))
        return refine_triplet(
            A, start, least_gain=self.problem.least_gain, give_up_above=self.allowed_change
        )


def _as_multiple_eigenvalue(refined: RefinedTriplet, norm: float) -> MultipleEigenvalue:
    """Keep what is needed of the triplet of one eigenvalue, of a matrix with the given norm."""
    triplet = refined.triplet
    return MultipleEigenvalue(
        eigenvalue=complex(to_host(triplet.diagonal)[0]),
        weyr=triplet.pattern.weyrs[0],
        basis=triplet.U,
        sensitivity=eigenvalue_sensitivity(refined.linearisation, column=0),
        condition=staircase_condition(refined.linearisation, scale=1 / norm),
    )
