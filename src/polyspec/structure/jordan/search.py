"""The search for the most degenerate Jordan structure within a tolerance.

One attempt deflates the simple eigenvalues, searches each group of the others, and assembles a
staircase decomposition. If that is too far from A, or its structure is ambiguous, the attempt is
repeated with new random vectors and less deflation, and then perhaps at a smaller tolerance.
"""

import functools
import itertools
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from polyspec._core.dense import norm_of
from polyspec._core.namespaces import Array
from polyspec._core.schur import Schur
from polyspec.structure.jordan.assembly import assemble_staircase, schur_as_staircase
from polyspec.structure.jordan.controls import SearchControls
from polyspec.structure.jordan.deflation import Group, group_eigenvalues, merge_groups
from polyspec.structure.jordan.group_search import JordanProblem, search_group
from polyspec.structure.jordan.staircase import MultipleEigenvalue, StaircaseDecomposition

_EXTRA_NEIGHBOURS = 12
"""How many deflated eigenvalues the widest attempts take back. All of them would cost too much in
a large matrix. Empirical."""

# An attempt fails if it verifies no multiple eigenvalue. With many eigenvalues in the groups, each
# attempt is slow, and a failure suggests that the spectrum is too ill conditioned for any to work.
# So the search stops after two failures above the first count, and after one above the second.
# Both are empirical; test_a_small_matrix_gets_every_attempt needs the first.
_FEW_EIGENVALUES = 12
_MANY_EIGENVALUES = 40

_CHEAP_ORDER = 12
"""Up to this order of A, attempts cost so little that every tolerance gets new ones. Empirical."""


class StructureSearchResult(NamedTuple):
    """What `search_structure` returns."""

    staircase: StaircaseDecomposition
    is_ambiguous: bool
    """If so, `staircase` is the most degenerate one verified, but others may be as near to A."""
    norm: float
    """The norm of A that the tolerance was relative to."""


def find_staircase(
    A: Array, *, tol: float | None, given_eps: float, attempts: int, rng: np.random.Generator
) -> StaircaseDecomposition:
    """Decompose a matrix of norm about 1, with the most degenerate structure that is verified.

    `tol` and `attempts` are those of `jordan_form`, and `given_eps` is that of the dtype in which
    the entries were given. The matrix is not balanced, and the structure may be ambiguous.
    """
    controls = SearchControls.checked(A, given_eps=given_eps, tol=tol, attempts=attempts, rng=rng)
    return search_structure(A, controls).staircase


def search_structure(A: Array, controls: SearchControls) -> StructureSearchResult:
    """Decompose a matrix of norm about 1, at the first tolerance where it is unambiguous."""
    problem = JordanProblem(A=A, schur=Schur.of(A), norm=norm_of(A) or 1.0, controls=controls)
    search = _StaircaseSearch(problem)
    for tolerance in controls.tolerances_to_try:
        staircase = search.run_at(tolerance * problem.norm)
        if staircase is not None:
            return StructureSearchResult(staircase=staircase, is_ambiguous=False, norm=problem.norm)
    return StructureSearchResult(
        staircase=search.best_rejected(), is_ambiguous=True, norm=problem.norm
    )


@dataclass
class _StaircaseSearch:
    """The state of `search_structure`. `allowed_change` is always an absolute tolerance."""

    problem: JordanProblem
    rejected: list[StaircaseDecomposition] = field(default_factory=list)
    """Those that were too far from A, or ambiguous, at a tolerance that has been tried."""

    @property
    def largest_change(self) -> float:
        """The `allowed_change` of the first tolerance, which is the largest."""
        return self.problem.controls.tolerance * self.problem.norm

    @functools.cached_property
    def all_simple(self) -> StaircaseDecomposition:
        """The Schur form, with every eigenvalue taken as simple."""
        return schur_as_staircase(self.problem.A, self.problem.schur)

    def run_at(self, allowed_change: float) -> StaircaseDecomposition | None:
        """Return the first acceptable decomposition, if any, and add the others to `rejected`."""
        candidates: Iterable[StaircaseDecomposition] = self._rejected_within(allowed_change)
        if self._is_worth_new_attempts():
            candidates = itertools.chain(candidates, self._run_attempts(allowed_change))
        highest_codimension = 0
        for staircase in candidates:
            # A more degenerate candidate rules out the later, less degenerate ones, even if it was
            # itself too far from A.
            if staircase.codimension >= highest_codimension:
                highest_codimension = staircase.codimension
                if self._is_acceptable(staircase, allowed_change):
                    return staircase
            self._reject(staircase)
        return None

    def best_rejected(self) -> StaircaseDecomposition:
        """Return the most degenerate decomposition within the tolerance, though it is ambiguous."""
        verified = self._rejected_within(self.largest_change)
        if not verified:
            return self.all_simple
        return max(verified, key=lambda staircase: staircase.codimension)

    def _is_acceptable(self, staircase: StaircaseDecomposition, allowed_change: float) -> bool:
        """Tell whether a decomposition is near enough, and no more degenerate one seems to be."""
        # Whether two eigenvalues may merge is only a first-order estimate, so it is judged at the
        # current tolerance. The distance to a shorter chain is exact, so it must exceed the first.
        return (
            staircase.distance <= allowed_change
            and staircase.distance_to_shorter_chain > self.largest_change
            and not staircase.is_ambiguous(allowed_change)
        )

    def _reject(self, staircase: StaircaseDecomposition) -> None:
        """Record a decomposition, and drop those of its codimension that are no nearer to A."""
        self.rejected = [
            other
            for other in self.rejected
            if other.codimension != staircase.codimension or other.distance < staircase.distance
        ]
        self.rejected.append(staircase)

    def _rejected_within(self, distance: float) -> list[StaircaseDecomposition]:
        return [staircase for staircase in self.rejected if staircase.distance <= distance]

    def _is_worth_new_attempts(self) -> bool:
        """Tell whether to run attempts at this tolerance, or only to judge the earlier ones again.

        A smaller tolerance seldom verifies anything where a larger one did not.
        """
        is_first_tolerance = not self.rejected
        is_cheap = self.problem.A.shape[0] <= _CHEAP_ORDER
        has_found_multiples = any(staircase.multiples for staircase in self.rejected)
        return is_first_tolerance or is_cheap or has_found_multiples

    def _run_attempts(self, allowed_change: float) -> Iterator[StaircaseDecomposition]:
        """Yield the decomposition of each attempt, which is `all_simple` if it verified nothing."""
        problem = self.problem
        groups = group_eigenvalues(
            problem.schur, problem.conditions, allowed_change, problem.controls.deflation
        )
        if not groups:
            yield self.all_simple
            return
        failures = 0
        for attempt in range(problem.controls.attempts):
            chosen = _groups_for_attempt(problem.schur, groups, attempt)
            found = _search_groups(problem, chosen, allowed_change)
            multiplicity = _total_multiplicity(problem, found)
            if 0 < multiplicity <= problem.A.shape[0]:
                yield assemble_staircase(
                    problem.A,
                    found,
                    allowed_change=allowed_change,
                    least_gain=problem.least_gain,
                    rng=problem.controls.rng,
                )
            else:
                yield self.all_simple
                failures += 1
                if failures >= _max_failures(groups):
                    return


def _groups_for_attempt(schur: Schur, groups: list[Group], attempt: int) -> list[Group]:
    """Return the groups to search, in a cycle of four attempts.

    The first and the third take the groups as they are. But splitting off a group magnifies the
    noise in it, so the second joins them all into one, and the fourth adds their neighbours too.
    """
    if attempt % 4 == 1:
        return [merge_groups(schur, groups, extra=0)]
    if attempt % 4 == 3:
        return [merge_groups(schur, groups, extra=_EXTRA_NEIGHBOURS)]
    return groups


def _search_groups(
    problem: JordanProblem, groups: list[Group], allowed_change: float
) -> list[MultipleEigenvalue]:
    """Return the verified multiple eigenvalues of all the groups."""
    deflated = ~np.logical_or.reduce(groups)
    found = []
    for group in groups:
        found += search_group(problem, group, deflated, allowed_change)
    return found


def _total_multiplicity(problem: JordanProblem, found: list[MultipleEigenvalue]) -> int:
    """Add up the multiplicities of the eigenvalues that were found, and of their conjugates.

    The groups are searched independently, so the total can exceed the order of A.
    """
    total = 0
    for multiple in found:
        copies = 2 if problem.stands_for_pair(multiple.eigenvalue) else 1
        total += copies * multiple.multiplicity
    return total


def _max_failures(groups: list[Group]) -> float:
    """Return the number of failed attempts after which the search at one tolerance stops."""
    count = sum(group.sum() for group in groups)
    if count > _MANY_EIGENVALUES:
        return 1
    if count > _FEW_EIGENVALUES:
        return 2
    return math.inf
