"""Deciding whether to search for the Jordan structure of a matrix as it is, or balanced.

A distance relative to the norm means little for a badly scaled matrix, and balancing mends that.
But it trusts the small entries, which in a nilpotent matrix may be only rounding errors.
"""

import dataclasses
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from polyspec._core.dense import norm_of
from polyspec._core.host import any_true, to_host
from polyspec._core.namespaces import Array, namespace_of, precision_of
from polyspec._core.schur import HostArray, Schur
from polyspec._core.status import Status
from polyspec.companions.internal import balance_rows
from polyspec.structure.jordan.assembly import schur_as_staircase
from polyspec.structure.jordan.chains import JordanChains
from polyspec.structure.jordan.controls import SearchControls
from polyspec.structure.jordan.scaled_matrix import scale_to_unit_norm
from polyspec.structure.jordan.search import search_structure
from polyspec.structure.jordan.staircase import StaircaseDecomposition

_WORTH_BALANCING = 1000
"""Balancing changes what the tolerance means, so unless it is asked for, it must reduce the norm
this many times. Empirical; `jordan_form` documents it."""

_SCATTER_MARGIN = 1000
"""Rounding errors scatter the eigenvalues of a nilpotent matrix by far more than the errors' size.
So a balanced norm within this many tolerances is not taken for such scatter. Empirical."""

_WORKING_ERROR_EPS = 4
"""The relative change in A, in eps of the working precision, that the error estimates allow for the
search's own rounding errors. The measured distance can be zero by chance. Empirical."""


class SearchedMatrix(NamedTuple):
    """``inv(D) A D / 2**exponent``, of norm about 1, with ``D = diag(2**row_exponents)``."""

    matrix: Array
    row_exponents: HostArray
    exponent: int

    @classmethod
    def as_it_is(cls, A: Array) -> "SearchedMatrix":
        """Take a matrix of norm about 1 without balancing it."""
        return cls(matrix=A, row_exponents=np.zeros(A.shape[0]), exponent=0)

    @property
    def is_balanced(self) -> bool:
        """Whether it differs from A."""
        return bool(self.row_exponents.any())

    def unbalance_exponents(self) -> HostArray:
        """Return, as a column, log2 of the multiple of D whose largest entry is 1.

        That matrix takes a vector of the searched matrix to one of A, without overflow.
        """
        exponents: HostArray = self.row_exponents[:, None] - self.row_exponents.max()
        return exponents


@dataclass(frozen=True)
class FoundStructure:
    """The outcome of the whole search."""

    searched: SearchedMatrix
    norm: float
    """The Frobenius norm of the searched matrix; 1 for a zero matrix."""
    staircase: StaircaseDecomposition
    """That of the searched matrix."""
    status: Status
    """OK, AMBIGUOUS or INACCURATE."""
    known_errors: HostArray | None = None
    """Of `eigenvalues`, where the entries say more than the norm does."""
    chains: JordanChains | None = None
    """Those of the searched matrix, where they are more accurate than the staircase's."""

    @property
    def eigenvalues(self) -> HostArray:
        """The distinct ones of A, in the order of the staircase."""
        return self.staircase.eigenvalues * 2.0**self.searched.exponent

    @property
    def is_ok(self) -> bool:
        """Whether the status is OK."""
        return self.status == Status.OK

    def flagged(self, status: Status = Status.AMBIGUOUS) -> "FoundStructure":
        """Return the same structure with another status."""
        return dataclasses.replace(self, status=status)

    def errors(self, given_eps: float) -> HostArray:
        """Estimate the errors of `eigenvalues`, for entries that were rounded to `given_eps`."""
        if self.known_errors is not None:
            return np.maximum(self.known_errors, given_eps * abs(self.eigenvalues))
        rounding = given_eps + _WORKING_ERROR_EPS * precision_of(self.searched.matrix).eps
        change = self.staircase.distance + rounding * self.norm
        errors: HostArray = self.staircase.sensitivities() * change * 2.0**self.searched.exponent
        return errors


def search_with_balancing(
    A: Array, controls: SearchControls, *, balance: bool | None
) -> FoundStructure:
    """Find the structure of a matrix of norm about 1. `balance` is that of `jordan_form`."""
    unbalanced = SearchedMatrix.as_it_is(A)
    is_automatic = balance is None and controls.is_default_tolerance
    if A.shape[0] == 0 or not (balance or is_automatic):
        return _search(unbalanced, controls)
    balanced = _balance(A, only_if_worthwhile=is_automatic)
    if balanced is None:
        return _search(unbalanced, controls)
    if is_automatic and _may_be_nilpotent(A, balanced, controls.tolerance):
        return _search_unless_nilpotent(balanced, unbalanced, controls)
    return _search(balanced, controls)


def take_as_simple(A: Array) -> FoundStructure:
    """Return the Schur form of a matrix of norm about 1, balanced if that is worthwhile."""
    searched = _balance(A, only_if_worthwhile=True) or SearchedMatrix.as_it_is(A)
    staircase = schur_as_staircase(searched.matrix, Schur.of(searched.matrix))
    norm = norm_of(searched.matrix) or 1.0
    return FoundStructure(searched=searched, norm=norm, staircase=staircase, status=Status.OK)


def _balance(A: Array, *, only_if_worthwhile: bool) -> SearchedMatrix | None:
    """Balance A, and scale it back to a norm of about 1; None if that is not worthwhile."""
    # Balancing keeps every product A[i, j] * A[j, i], which bounds what it can do, cheaply.
    if only_if_worthwhile and not _is_far_smaller((abs(A) * abs(A).mT) ** 0.5, A):
        return None
    balanced = balance_rows(A[None, ...], diagonal=True)
    matrix = balanced.matrices[0, ...]
    if only_if_worthwhile and not _is_far_smaller(matrix, A):
        return None
    scaled = scale_to_unit_norm(matrix)
    row_exponents = np.array(to_host(balanced.exponents[0, ...]), float)
    return SearchedMatrix(
        matrix=scaled.matrix, row_exponents=row_exponents, exponent=scaled.exponent
    )


def _is_far_smaller(matrix: Array, A: Array) -> bool:
    return norm_of(matrix) * _WORTH_BALANCING < norm_of(A)


def _search(searched: SearchedMatrix, controls: SearchControls) -> FoundStructure:
    result = search_structure(searched.matrix, controls)
    status = Status.AMBIGUOUS if result.is_ambiguous else Status.OK
    return FoundStructure(
        searched=searched, norm=result.norm, staircase=result.staircase, status=status
    )


def _search_unless_nilpotent(
    balanced: SearchedMatrix, unbalanced: SearchedMatrix, controls: SearchControls
) -> FoundStructure:
    """Search the balanced matrix, unless A is nilpotent but for rounding errors."""
    A = unbalanced.matrix
    as_given = _search(unbalanced, controls)
    is_nilpotent = as_given.status == Status.OK and len(as_given.staircase.eigenvalues) == 1
    if not is_nilpotent:
        return _search(balanced, controls)
    # Rounding errors would show on the diagonal too.
    if any_true(namespace_of(A).linalg.diagonal(A) != 0):
        return as_given
    # There are none, so the small entries may be meant. If they matter, either answer may be right.
    found = _search(balanced, controls)
    if len(found.staircase.eigenvalues) > 1:
        return found.flagged()
    return found


def _may_be_nilpotent(A: Array, balanced: SearchedMatrix, tolerance: float) -> bool:
    """Tell whether the eigenvalues could be the scatter of rounding errors around zero.

    That scatter is far larger than the errors, while its sum, the trace, is not.
    """
    trace_modulus = norm_of(namespace_of(A).linalg.trace(A))
    balanced_norm = 2.0**balanced.exponent
    return trace_modulus <= tolerance and balanced_norm > _SCATTER_MARGIN * tolerance
