"""Solving a matrix with its entries taken exactly, where python-flint and the work limit allow."""

import dataclasses
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from polyspec._core.dense import norm_of
from polyspec._core.schur import HostArray, sorted_schur
from polyspec._core.status import Status
from polyspec.rootfinding.internal import Budget, WorkLimitError, has_flint
from polyspec.structure.jordan.balanced_search import FoundStructure, SearchedMatrix
from polyspec.structure.jordan.condition import eigenvalue_sensitivity, staircase_condition
from polyspec.structure.jordan.entrywise.entries import Entries
from polyspec.structure.jordan.linearisation import Linearisation
from polyspec.structure.jordan.pattern import StaircasePattern
from polyspec.structure.jordan.staircase import MultipleEigenvalue, StaircaseDecomposition

FULL_WORK = 30 * 10**9
"""In estimated nanoseconds, for a result that there is no other way to get."""

SPARE_WORK = 2 * 10**9
"""For a result that is only better than another."""

# The staircase condition number costs O(m**4 + n**3) for each multiple eigenvalue, so it is
# computed only up to this order and multiplicity.
_CONDITION_ORDER = 64
_CONDITION_MULTIPLICITY = 16

_SMALL_ORDER = 32
_RELATIVE_ACCURACY = 1e-10
_NORMWISE_ACCURACY = 1e-8
"""Simple eigenvalues are computed again exactly if they may be worse than this: relative to
themselves up to that order, and relative to the norm above it."""


class ExactSolution(NamedTuple):
    """What `solve_exactly` returns."""

    found: FoundStructure
    """On the host. Its errors are zero."""
    moves_a_pivot: Callable[[HostArray], bool]
    """See `Flags.moves_a_pivot`."""

    def with_errors(self, values: HostArray, errors: HostArray) -> FoundStructure:
        """Give each eigenvalue the error of the nearest of some estimates."""
        nearest = abs(self.found.eigenvalues[:, None] - values).argmin(axis=1)
        return dataclasses.replace(self.found, known_errors=errors[nearest])


def are_accurate(values: HostArray, errors: HostArray) -> bool:
    """Tell whether the simple eigenvalues of a matrix of norm about 1 need no exact work."""
    if len(values) <= _SMALL_ORDER:
        return bool((errors <= _RELATIVE_ACCURACY * abs(values)).all())
    return bool((errors <= _NORMWISE_ACCURACY).all())


def exact_multiplicities(entries: Entries) -> list[int] | None:
    """Return the algebraic multiplicities in ascending order, if they can be had."""
    if not has_flint():
        return None
    from polyspec.structure.jordan.exact.modular import multiplicities

    try:
        return multiplicities(entries.integers(), Budget(FULL_WORK))
    except WorkLimitError:
        return None


def solve_exactly(entries: Entries, work: float) -> ExactSolution | None:
    """Return the exact structure, with its form right to double precision, if that can be had."""
    if not has_flint():
        return None
    from polyspec.structure.jordan.exact.flags import Flags
    from polyspec.structure.jordan.exact.spectrum import irreducible_factors

    budget = Budget(work)
    try:
        integers = entries.integers()
        flags = Flags(integers, irreducible_factors(integers, budget), budget)
        form = flags.staircase()
    except WorkLimitError:
        return None

    A = entries.values
    multiples = []
    for k, weyr in enumerate(form.pattern.weyrs):
        if sum(weyr) > 1:
            own = form.pattern.eigenvalue_columns[k]
            conditions = _conditions(form.T, form.pattern, k, form.distance_to_shorter_chain)
            multiple = MultipleEigenvalue(
                eigenvalue=complex(form.eigenvalues[k]),
                weyr=weyr,
                basis=form.U[:, own],
                sensitivity=conditions.sensitivity,
                condition=conditions.staircase,
            )
            multiples.append(multiple)
    staircase = StaircaseDecomposition(
        eigenvalues=form.eigenvalues,
        pattern=form.pattern,
        U=form.U,
        T=form.T,
        real_U=form.real_U,
        distance=0.0,
        multiples=multiples,
        distance_to_shorter_chain=form.distance_to_shorter_chain,
    )
    found = FoundStructure(
        searched=SearchedMatrix.as_it_is(A),
        norm=norm_of(A) or 1.0,
        staircase=staircase,
        status=Status.OK,
        known_errors=np.zeros(len(form.eigenvalues)),
    )
    return ExactSolution(found, flags.moves_a_pivot)


class _Conditions(NamedTuple):
    sensitivity: float
    staircase: float


def _conditions(
    T: HostArray, pattern: StaircasePattern, k: int, distance_to_shorter_chain: float
) -> _Conditions:
    """Return the condition numbers of a staircase's k-th eigenvalue, or else a rough guess."""
    own = pattern.eigenvalue_columns[k]
    m = own.stop - own.start
    if len(T) > _CONDITION_ORDER or m > _CONDITION_MULTIPLICITY:
        return _Conditions(sensitivity=1.0, staircase=1 / distance_to_shorter_chain)
    labels = (np.arange(len(T)) < own.start) | (np.arange(len(T)) >= own.stop)
    reordered = sorted_schur(T, labels).form
    own_pattern = StaircasePattern([pattern.weyrs[k]])
    U = np.eye(len(T), m, dtype=complex)
    linearisation = Linearisation.at(reordered, U, reordered[:m, :m], own_pattern)
    return _Conditions(
        sensitivity=eigenvalue_sensitivity(linearisation, column=0),
        staircase=staircase_condition(linearisation, scale=1 / (norm_of(T) or 1.0)),
    )
