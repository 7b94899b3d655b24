"""Newton's method on P itself, for approximate eigenvalues that are already near their own."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from polyspec._core.batching import concatenate
from polyspec._core.namespaces import DOUBLE
from polyspec._core.schur import HostArray
from polyspec.matpoly.eigenproblem.bounds import DOUBTFUL_FORWARD_ERROR
from polyspec.matpoly.eigenproblem.host.extended import accurate_newton_steps
from polyspec.matpoly.eigenproblem.host.measures import MeasuredPairs
from polyspec.matpoly.eigenproblem.host.pointwise import PointwiseSolver
from polyspec.matpoly.eigenproblem.host.polynomial import HostPolynomial
from polyspec.structure.internal import nearest_gaps

_MAX_STEPS = 5
"""Convergence is quadratic, so this many take a simple eigenvalue from two digits to all."""

_POLISHED_ERROR = 4 * DOUBLE.eps
"""An eigenvalue that meets its tolerance still takes steps, while they reduce an entrywise error
that is above this. One is nearly always enough, and gains the digits that the tolerance leaves."""

_GAP_FRACTION = 1 / 8
"""An eigenvalue moves at most this part of the way to the next, so that no two end at the same.

The copies of a defective eigenvalue then stay where they are, with their mean accurate.
"""

_FREE_DISTANCE = 1e-10
"""One that misses its tolerance may always move this far, relative to its modulus. The copies of a
semisimple eigenvalue must, since their gaps are no larger than their errors."""


class VectorSolver(Protocol):
    """`PointwiseSolver` or `Resolvent`."""

    def eigenpairs(self, z: HostArray) -> MeasuredPairs:
        """Find and measure the vectors of finite, nonzero points."""

    def improved(self, pairs: MeasuredPairs) -> MeasuredPairs:
        """Find better vectors, and measure them, after the points have moved."""


def is_ordinary(z: HostArray) -> HostArray:
    """Tell which points are neither infinite nor below the range of full precision."""
    return np.asarray(np.isfinite(z) & (abs(z) >= DOUBLE.tiny))


def refine_by_newton(
    polynomial: HostPolynomial,
    solver: VectorSolver,
    z: HostArray,
    tolerance: float,
    *,
    may_move: bool = True,
) -> MeasuredPairs:
    """Find the vectors of approximate eigenvalues, and refine both. The order may change.

    The points of a real polynomial must come in exact conjugate pairs, and they stay so.
    """
    is_measurable = is_ordinary(z)
    others = MeasuredPairs.unmeasured(z[~is_measurable], polynomial.n)
    z = z[is_measurable]
    if z.size == 0:
        return others
    is_kept = ~(polynomial.is_real & (z.imag < 0))
    start = z[is_kept]
    pairs = solver.eigenpairs(start)
    radii = _GAP_FRACTION * np.minimum(nearest_gaps(z)[is_kept], abs(start))
    free_radii = np.where(pairs.error > tolerance, _FREE_DISTANCE * abs(start), 0)
    newton = _Newton(
        solver=solver,
        start=start,
        radii=np.maximum(radii, free_radii) * may_move,
        stays_real=polynomial.is_real & (start.imag == 0),
        tolerance=tolerance,
    )
    newton.reduce_backward_errors(pairs)
    newton.reduce_forward_errors(pairs, polynomial)
    conjugates = pairs.take(polynomial.is_real & ~newton.stays_real).conjugated()
    return concatenate([pairs, conjugates, others])


@dataclass(frozen=True)
class _Newton:
    """Steps that keep each eigenvalue within a radius of its start. They change pairs in place."""

    solver: VectorSolver
    start: HostArray
    radii: HostArray
    stays_real: HostArray
    tolerance: float

    def reduce_backward_errors(self, pairs: MeasuredPairs) -> None:
        """Step while that helps."""
        active = np.flatnonzero(_is_unfinished(pairs, self.tolerance))
        for _ in range(_MAX_STEPS):
            if active.size == 0:
                return
            trial = self._stepped(pairs, active, pairs.newton_step[active])
            is_better = _is_better(trial, pairs.take(active), self.tolerance)
            pairs.put(active[is_better], trial.take(is_better))
            active = active[is_better & _is_unfinished(trial, self.tolerance)]

    def reduce_forward_errors(self, pairs: MeasuredPairs, polynomial: HostPolynomial) -> None:
        """Step in extended precision, where an eigenvalue is ill conditioned but clearly simple."""
        is_simple = pairs.uncertainty * abs(self.start) < self.radii
        active = np.flatnonzero(is_simple & (pairs.uncertainty > DOUBTFUL_FORWARD_ERROR))
        for _ in range(_MAX_STEPS):
            if active.size == 0:
                return
            steps = accurate_newton_steps(polynomial, pairs.take(active))
            trial = self._stepped(pairs, active, steps)
            # The vectors from a Schur form may be too rough to verify so fine a step.
            is_unverified = trial.error > self.tolerance
            trial.put(is_unverified, PointwiseSolver(polynomial).eigenpairs(trial.z[is_unverified]))
            is_accurate = trial.error <= self.tolerance
            pairs.put(active[is_accurate], trial.take(is_accurate))
            active = active[is_accurate & (abs(steps) > DOUBTFUL_FORWARD_ERROR)]

    def _stepped(self, pairs: MeasuredPairs, active: HostArray, steps: HostArray) -> MeasuredPairs:
        """Move some eigenvalues by relative steps, where they may go, and measure them again."""
        old = pairs.take(active)
        proposed = old.z + old.z * np.where(self.stays_real[active], steps.real, steps)
        is_allowed = abs(proposed - self.start[active]) < self.radii[active]
        return self.solver.improved(old._replace(z=np.where(is_allowed, proposed, old.z)))


def _is_unfinished(pairs: MeasuredPairs, tolerance: float) -> HostArray:
    return np.asarray((pairs.error > tolerance) | (pairs.entrywise_error > _POLISHED_ERROR))


def _is_better(new: MeasuredPairs, old: MeasuredPairs, tolerance: float) -> HostArray:
    """Within the tolerance, prefer the smaller entrywise error, on which the digits depend."""
    is_polished = (new.error <= tolerance) & (new.entrywise_error < old.entrywise_error)
    return np.asarray(is_polished | ((old.error > tolerance) & (new.error < old.error)))
