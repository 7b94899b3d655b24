"""Newton's method on P itself, for approximate eigenvalues that are already near their own."""

from typing import Protocol

import numpy as np

from polyspec._core.batching import concatenate
from polyspec._core.namespaces import DOUBLE
from polyspec._core.schur import HostArray
from polyspec.matpoly.eigenproblem.host.measures import MeasuredPairs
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
    stays_real = polynomial.is_real & (start.imag == 0)
    pairs = solver.eigenpairs(start)

    radii = _GAP_FRACTION * np.minimum(nearest_gaps(z)[is_kept], abs(start))
    free_radii = np.where(pairs.error > tolerance, _FREE_DISTANCE * abs(start), 0)
    radii = np.maximum(radii, free_radii) * may_move
    is_active = _is_unfinished(pairs, tolerance)
    for _ in range(_MAX_STEPS):
        active = np.flatnonzero(is_active)
        if active.size == 0:
            break
        steps = pairs.z * np.where(stays_real, pairs.newton_step.real, pairs.newton_step)
        proposed = np.where(abs(pairs.z + steps - start) < radii, pairs.z + steps, pairs.z)
        trial = solver.improved(pairs._replace(z=proposed).take(active))
        is_better = _is_better(trial, pairs.take(active), tolerance)
        pairs.put(active[is_better], trial.take(is_better))
        is_active[active] = is_better & _is_unfinished(trial, tolerance)

    conjugates = pairs.take(polynomial.is_real & ~stays_real).conjugated()
    return concatenate([pairs, conjugates, others])


def _is_unfinished(pairs: MeasuredPairs, tolerance: float) -> HostArray:
    return np.asarray((pairs.error > tolerance) | (pairs.entrywise_error > _POLISHED_ERROR))


def _is_better(new: MeasuredPairs, old: MeasuredPairs, tolerance: float) -> HostArray:
    """Within the tolerance, prefer the smaller entrywise error, on which the digits depend."""
    is_polished = (new.error <= tolerance) & (new.entrywise_error < old.entrywise_error)
    return np.asarray(is_polished | ((old.error > tolerance) & (new.error < old.error)))
