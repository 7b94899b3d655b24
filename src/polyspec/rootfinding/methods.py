"""Solving rows of coefficients by any method. Every caller, public or not, comes through here."""

import enum
from typing import Literal, NamedTuple, TypeAlias

from polyspec._core.checks import USE_AUTO, check_order
from polyspec._core.namespaces import Array, is_single
from polyspec._core.status import blank_failures, replace_failures
from polyspec._kernels import Acceptance
from polyspec.accuracy.internal import backward_error_rows
from polyspec.companions.internal import companion_eigenvalue_rows
from polyspec.rootfinding.degrees import SolvedRows, solve_by_degree
from polyspec.rootfinding.exact.polish import polish_rows
from polyspec.rootfinding.realness import flag_unproved_counts
from polyspec.rootfinding.stages import solve_in_stages

Method: TypeAlias = Literal["auto", "qr", "aberth"]
METHODS = ("auto", "qr", "aberth")


class ErrorReport(enum.Enum):
    """Which min-max backward error is wanted with the roots.

    The last two differ only by the rounding of the measurement, which depends on the order of the
    roots. ``auto`` measures while it solves, so most rows cost nothing more for either.
    """

    NONE = enum.auto()
    FASTEST = enum.auto()
    """Measured in whichever way is cheapest."""
    AS_PUBLIC = enum.auto()
    """With the very bits that `polyspec.backward_error` gives for the returned roots."""


def solve_rows(
    coeffs: Array,
    method: Method,
    workers: int | None,
    *,
    starts: Array | None = None,
    error: ErrorReport = ErrorReport.NONE,
    regular: bool = False,
    certify: bool = False,
    rounding: Array | None = None,
    prove_count: bool = False,
) -> SolvedRows:
    """Solve any rows of coefficients, from the given starts if there are any.

    With `regular`, the caller vouches that there are rows, and that each is finite, nonzero at both
    ends, and not real in a complex dtype. That spares a pass over them, and a synchronisation.

    With `certify`, the roots of doubles are then polished, as those of ``coeffs * (1 + rounding)``.
    A row that this does not certify is INACCURATE, or NO_CONVERGENCE if it has no roots to keep.

    `prove_count` is for ``auto`` with `ErrorReport.FASTEST`. A row whose number of real roots is
    not proved then keeps its results, and is AMBIGUOUS.
    """
    if method == "qr":
        check_order("coeffs", coeffs.shape[1] - 1, remedy=USE_AUTO)
    solver = _RootFinder(method, error, workers, regular, certify, prove_count)
    if regular:
        return solver.with_backward_errors(coeffs, solver.solve(coeffs, starts, rounding))
    return solve_by_degree(coeffs, starts, rounding, solver)


class _RootFinder(NamedTuple):
    """A method with its options, as a `RegularSolver`."""

    method: Method
    error: ErrorReport
    workers: int | None
    regular: bool
    """Whether every row is known to be regular."""
    certify: bool
    prove_count: bool

    def solve(self, coeffs: Array, starts: Array | None, rounding: Array | None) -> SolvedRows:
        """Solve regular rows."""
        solved = self._solve_rounded(coeffs, starts)
        if self.prove_count:
            solved = flag_unproved_counts(coeffs, solved, self.workers)
        if not self.certify:
            return solved
        polished = polish_rows(coeffs, rounding, solved.roots, self.workers)
        return SolvedRows(polished.values, polished.status)

    def _solve_rounded(self, coeffs: Array, starts: Array | None) -> SolvedRows:
        """Apply the method, and keep its own measurement if it is the wanted one."""
        if self.method == "qr":
            eigenvalues = companion_eigenvalue_rows(coeffs, self.workers)
            return SolvedRows(eigenvalues.values, eigenvalues.status)

        if self.method == "aberth":
            acceptance = Acceptance.ROOTWISE
            keep_error = False
        elif self.error is ErrorReport.AS_PUBLIC and not is_single(coeffs):
            acceptance = Acceptance.SORTED_MINMAX
            keep_error = True
        else:  # `backward_error` measures single precision in double, which no stage does
            acceptance = Acceptance.MINMAX
            keep_error = self.error is ErrorReport.FASTEST
        solved = solve_in_stages(coeffs, starts, acceptance, self.workers)
        return solved if keep_error else SolvedRows(solved.roots, solved.status)

    def with_backward_errors(self, coeffs: Array, solved: SolvedRows) -> SolvedRows:
        """Supply the backward errors of any solved rows, if they are wanted and missing."""
        if self.error is ErrorReport.NONE or solved.backward_error is not None:
            return solved
        if not self.regular:
            errors = backward_error_rows(coeffs, solved.roots, "minmax", self.workers)
            return solved._replace(backward_error=errors.values)
        finite_roots = replace_failures(solved.roots, solved.status, 0.0)
        errors = backward_error_rows(coeffs, finite_roots, "minmax", self.workers, screened=True)
        return solved._replace(backward_error=blank_failures(errors.values, solved.status))
