"""Stage II: a staircase eigentriplet, from a first guess to a least-squares fit.

This follows section 5 of Zeng and Li. Their eigentriplet is an eigenvalue z, an orthonormal U and
a nilpotent staircase matrix S, with ``A U = U (z I + S)``. Here M stands for ``z I + S``, and may
hold several eigenvalues, so that they can be refined together.
"""

import dataclasses
import itertools
import math
from dataclasses import dataclass
from typing import NamedTuple, Self

from polyspec._core.dense import adjoint, identity_like, norm_of, orthonormalised, svdvals
from polyspec._core.host import from_host, to_host
from polyspec._core.namespaces import Array, namespace_of, precision_of
from polyspec.structure.jordan.linearisation import Linearisation
from polyspec.structure.jordan.pattern import StaircasePattern

# The values of all these constants are empirical.

_MAX_ITERATIONS = 100
"""Ends an iteration that neither converges nor is given up."""

_ROUNDING_EPS = 10
"""A residual under this many eps, times sqrt(n), is rounding error. The iteration has converged if
it stalls there."""

_NEGLIGIBLE_GAIN = 1e-5
"""A step that can remove only this fraction of the residual is at a least-squares minimum. This
ends the iteration where A lies at a distance from the structure."""

_PROGRESS_RATIO = 0.9
"""An iteration counts as a stall unless it brings the least residual below this fraction."""

# The iteration on a wrong proposal stalls at a residual above the tolerance. To save time, it is
# given up after some stalls in a row: sooner if the residual is `_FAR_RATIO` times the tolerance.
_STALLS_IF_FAR = 4
_STALLS_IF_NEAR = 9
_FAR_RATIO = 10

# Full steps may raise the residual for a while, and still converge. Only after this many stalls
# does the iteration go back to its best triplet and damp the steps, as Levenberg and Marquardt do.
_STALLS_BEFORE_DAMPING = 16
_FIRST_DAMPING = 0.1  # times the square root of the residual
_DAMPING_GROWTH = 10  # after a step that fails
_DAMPING_DECAY = 3  # after one that succeeds


@dataclass(frozen=True)
class StaircaseTriplet:
    """``A U = U M + R``, with orthonormal U and M of staircase shape. A has norm about 1."""

    pattern: StaircasePattern
    U: Array
    M: Array
    R: Array
    residual: float
    """The Frobenius norm of R. The matrix ``A - R U^H`` has the triplet exactly."""

    @classmethod
    def fit(cls, A: Array, U: Array, diagonal: Array, pattern: StaircasePattern) -> Self:
        """Find the M that leaves the least residual for a basis.

        `diagonal` estimates the eigenvalue of each column. Working with the difference from it
        keeps the rounding errors small.
        """
        xp = namespace_of(A)
        m = pattern.order
        shifted_image = A @ U - U * diagonal
        projected = adjoint(U) @ shifted_image

        # The diagonal of each eigenvalue must stay constant, so it changes by the mean.
        starts = pattern.eigenvalue_starts
        same_eigenvalue = starts[:, None] == starts
        averaging = from_host(same_eigenvalue / same_eigenvalue.sum(axis=1), A, A.dtype)
        eigenvalue_changes = identity_like(A, m) * (averaging @ xp.linalg.diagonal(projected))
        shifted_M = xp.where(from_host(pattern.above(m), A), projected, eigenvalue_changes)

        M = identity_like(A, m) * diagonal + shifted_M
        R = shifted_image - U @ shifted_M
        return cls(pattern=pattern, U=U, M=M, R=R, residual=norm_of(R))

    @property
    def diagonal(self) -> Array:
        """The eigenvalue of each column."""
        return namespace_of(self.M).linalg.diagonal(self.M)

    def distance_to_shorter_chain(self) -> float:
        """Return the least change in M that shortens a Jordan chain.

        A chain ends early if the block between two steps of one eigenvalue loses rank.
        """
        xp = namespace_of(self.M)
        least_singular_values = []
        for step, next_step in itertools.pairwise(self.pattern.steps):
            if step.eigenvalue_start == next_step.eigenvalue_start:
                between = self.M[step.columns, next_step.columns]
                least_singular_values.append(svdvals(between)[-1:])
        if not least_singular_values:
            return math.inf
        return float(to_host(xp.concat(least_singular_values)).min())


@dataclass(frozen=True)
class RefinedTriplet:
    """The best triplet that an iteration met."""

    triplet: StaircaseTriplet
    linearisation: Linearisation
    """At that triplet, or at the one before it."""
    converged: bool


def refine_triplet(
    A: Array,
    start: StaircaseTriplet,
    *,
    least_gain: float,
    give_up_above: float = math.inf,
    stop_below: float = 0.0,
) -> RefinedTriplet:
    """Run Gauss-Newton iteration until a step can take no more than `least_gain` off the residual.

    It also ends when the residual stalls above `give_up_above`, or falls to `stop_below`. All
    three are absolute.
    """
    rounding_error = _ROUNDING_EPS * math.sqrt(A.shape[0]) * precision_of(A).eps
    current = start
    linearisation = Linearisation.at(A, start.U, start.M, start.pattern)
    best = RefinedTriplet(triplet=start, linearisation=linearisation, converged=False)
    damping = 0.0
    stalls = 0
    for _ in range(_MAX_ITERATIONS):
        step = _take_step(A, current, linearisation, damping)
        trial = step.triplet
        previous_best = best.triplet.residual
        if trial.residual <= previous_best:
            best = RefinedTriplet(triplet=trial, linearisation=linearisation, converged=False)
        has_progressed = trial.residual < _PROGRESS_RATIO * previous_best
        stalls = 0 if has_progressed else stalls + 1

        is_at_minimum = step.predicted_gain <= max(least_gain, _NEGLIGIBLE_GAIN * current.residual)
        is_at_rounding_error = stalls > 0 and previous_best <= rounding_error
        if is_at_minimum or is_at_rounding_error or best.triplet.residual <= stop_below:
            return dataclasses.replace(best, converged=True)
        if _should_give_up(best.triplet.residual, give_up_above, stalls):
            break

        # An undamped step is kept even if it failed. A damped one must succeed.
        if trial.residual < previous_best:
            damping /= _DAMPING_DECAY
        elif damping > 0:
            trial = best.triplet
            damping *= _DAMPING_GROWTH
        elif stalls >= _STALLS_BEFORE_DAMPING or not math.isfinite(trial.residual):
            trial = best.triplet
            damping = _FIRST_DAMPING * math.sqrt(previous_best)
        if trial is not current:
            current = trial
            linearisation = Linearisation.at(A, current.U, current.M, current.pattern)
    return best


def _should_give_up(residual: float, limit: float, stalls: int) -> bool:
    """Tell whether an iteration has stalled for too long with its residual above the limit."""
    if stalls >= _STALLS_IF_NEAR:
        return residual > limit
    return stalls >= _STALLS_IF_FAR and residual > _FAR_RATIO * limit


class _TripletStep(NamedTuple):
    """The outcome of one Gauss-Newton step."""

    triplet: StaircaseTriplet
    """Its residual is infinite if the correction was not finite."""
    predicted_gain: float
    """The norm of the part of R that the step removes, to first order."""


def _take_step(
    A: Array, current: StaircaseTriplet, linearisation: Linearisation, damping: float
) -> _TripletStep:
    """Correct U by the least-squares solution of the linearised equation, and fit M to it."""
    xp = namespace_of(A)
    jacobian = linearisation.jacobian
    inverse = linearisation.inverse
    if damping > 0:
        inverse = inverse.damped(damping)
    right_side = -(adjoint(linearisation.basis) @ current.R)
    correction = inverse.apply(xp.where(jacobian.above, 0.0, right_side))

    D = xp.where(jacobian.gauge, 0.0, correction)
    length = norm_of(D)
    if not math.isfinite(length):
        failed = dataclasses.replace(current, residual=math.inf)
        return _TripletStep(failed, predicted_gain=math.inf)
    # A length of at most 1 rotates the basis by at most 45 degrees.
    U = orthonormalised(current.U + linearisation.basis @ D / max(1, length))
    triplet = StaircaseTriplet.fit(A, U, current.diagonal, current.pattern)
    return _TripletStep(triplet, predicted_gain=norm_of(jacobian.forward(correction)))
