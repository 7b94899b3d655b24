"""The roots, as doubles, of the exact rows that the kernels could not certify."""

import contextlib
import math
from typing import Any, NamedTuple

import numpy as np
from flint import acb, arb
from numpy.typing import NDArray

from polyspec._core.interruption import check_for_stop
from polyspec._core.namespaces import DOUBLE
from polyspec._core.split_complex import SplitComplex, ldexp
from polyspec._core.status import Status
from polyspec.rootfinding.aberth import Iterates
from polyspec.rootfinding.degrees import SolvedRows
from polyspec.rootfinding.exact.balls import FactorRoots, Root, merged, widened
from polyspec.rootfinding.exact.factorisation import (
    Factorisation,
    KernelRoots,
    factorise,
    solve_with_kernels,
)
from polyspec.rootfinding.exact.limits import MAX_HOST_DEGREE, Budget, WorkLimitError
from polyspec.rootfinding.exact.precision import own_precision
from polyspec.rootfinding.exact.squarefree import Factor
from polyspec.rootfinding.stages import conjugate_pairs

_ROWS_AT_ONCE = 4096
"""Bounds the memory of the factors, and still gives the kernels batches."""

_IRRATIONAL_ROOT_BITS = 72
"""With irrational coefficients, roots closer than a relative 2**-this count as one. It is so far
below eps that a chain of `MAX_HOST_DEGREE` such roots is within a last place."""

_PROMISED_ERROR = 4 * DOUBLE.eps
"""Only a subnormal root can be rounded by more."""

_NEARLY_REAL = 2.0**-30
"""An uncertified root of a real polynomial is made real if its argument is below this."""


class _Problem(NamedTuple):
    """One polynomial that has been factorised."""

    row: int
    factorisation: Factorisation
    budget: Budget


class _Solved(NamedTuple):
    """Some roots, in any order, repeated by multiplicity."""

    roots: NDArray[np.complex128]
    status: Status


def solve_on_host(
    solved: SolvedRows,
    numbers: NDArray[Any],
    shifts: NDArray[np.int64] | None,
    *,
    workers: int | None,
) -> SolvedRows:
    """Solve finite rows that are not zero. One that is too large to factorise stays as it was."""
    roots = solved.roots.copy()
    status = solved.status.copy()
    with own_precision():
        for first in range(0, len(numbers), _ROWS_AT_ONCE):
            problems = []
            for row in range(first, min(first + _ROWS_AT_ONCE, len(numbers))):
                check_for_stop()
                shift = 0 if shifts is None else int(shifts[row])
                budget = Budget()
                with contextlib.suppress(WorkLimitError):
                    found = factorise(numbers[row].tolist(), shift, _IRRATIONAL_ROOT_BITS, budget)
                    problems.append(_Problem(row, found, budget))
            _solve_problems(problems, roots, status, workers)
    return SolvedRows(np.sort(roots, axis=1) + 0.0, status)


def _solve_problems(
    problems: list[_Problem],
    roots: NDArray[np.complex128],
    status: NDArray[np.int8],
    workers: int | None,
) -> None:
    """Write the roots and the status of each problem into its row."""
    factors = [f.polynomial for problem in problems for f in problem.factorisation.factors]
    from_kernels = iter(solve_with_kernels(factors, workers))
    for problem in problems:
        parts = [
            _solve_factor(factor, next(from_kernels), problem)
            for factor in problem.factorisation.factors
        ]
        statuses = {part.status for part in parts}
        fatal = statuses - {Status.OK, Status.INACCURATE}
        status[problem.row] = max(fatal or statuses, default=Status.OK)
        if fatal:
            roots[problem.row] = complex(math.nan, math.nan)
            continue
        finite = np.concatenate(
            [np.zeros(problem.factorisation.zero_roots), *(part.roots for part in parts)]
        )
        roots[problem.row, : finite.size] = finite
        roots[problem.row, finite.size :] = math.inf


def _solve_factor(factor: Factor, from_kernels: KernelRoots, problem: _Problem) -> _Solved:
    """Take the kernels' roots of a factor if they are certified, and otherwise isolate them."""
    p = factor.polynomial
    if from_kernels.certified and from_kernels.shift == 0:
        return _Solved(from_kernels.roots.repeat(factor.multiplicity), Status.OK)
    if p.degree > MAX_HOST_DEGREE:
        roots = ldexp(from_kernels.roots, np.array(float(from_kernels.shift)))
        if not (np.isfinite(roots) & (abs(roots) >= DOUBLE.tiny)).all():
            return _Solved(roots, Status.NO_CONVERGENCE)
        status = Status.OK if from_kernels.certified else Status.INACCURATE
        return _Solved(roots.repeat(factor.multiplicity), status)

    isolated = FactorRoots(factor, from_kernels.as_starts(p), problem.budget)
    if not isolated.certified:
        return _best_values(isolated.roots(), is_real=p.is_real)
    balls = isolated.roots()
    root_error = problem.factorisation.root_error
    if root_error is not None:
        balls = merged(widened(balls, root_error))
    return _rounded(balls)


def _rounded(balls: list[Root]) -> _Solved:
    """Round each ball to a double, which must be in range."""
    roots = []
    status = Status.OK
    for ball, multiplicity in balls:
        root = complex(_rounded_part(ball.real), _rounded_part(ball.imag))
        size = max(abs(root.real), abs(root.imag))
        if size == math.inf or complex(ball) == 0:
            return _Solved(np.empty(0, complex), Status.OUT_OF_RANGE)
        if size < DOUBLE.tiny and not abs(acb(root) - ball) < abs(ball) * _PROMISED_ERROR:
            status = Status.INACCURATE
        roots += [root] * multiplicity
    return _Solved(np.array(roots), status)


def _rounded_part(part: arb) -> float:
    """Return zero if and only if the part may be zero, so that a root is on an axis or off it."""
    if part.contains(0):
        return 0.0
    return float(part) or math.copysign(math.ulp(0.0), 1 if part > 0 else -1)


def _best_values(discs: list[Root], *, is_real: bool) -> _Solved:
    """Return the centres of discs that may be large, in conjugate pairs for a real polynomial."""
    centres = np.array([[complex(disc.ball) for disc in discs]])
    if not np.isfinite(centres).all():
        return _Solved(centres[0], Status.OUT_OF_RANGE)
    if is_real:
        estimates = np.full(centres.shape, _NEARLY_REAL)
        centres = conjugate_pairs(Iterates(SplitComplex.of(centres), estimates)).join()
    return _Solved(centres[0].repeat(discs[0].multiplicity), Status.INACCURATE)
