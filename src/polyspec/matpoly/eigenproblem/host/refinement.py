"""The last steps of the QZ route: measuring eigenvalues, refining them, and splicing runs.

A run is one solution of the whole problem by QZ, at one scale of the variable. It tends to be
accurate for the eigenvalues whose moduli are near that scale.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from polyspec._core.namespaces import DOUBLE
from polyspec._core.schur import HostArray
from polyspec.matpoly.eigenproblem.eigenvectors import find_eigenpairs
from polyspec.matpoly.eigenproblem.normalised import NormalisedPolynomials, PointsOfRows
from polyspec.structure.internal import nearest_gaps

_MAX_NEWTON_STEPS = 6
"""Convergence is quadratic, so this many take a simple eigenvalue from one digit to all of them."""

_GAP_RATIO = 1.001
"""Two moduli have a gap between them if their ratio is above this. Empirical.

It keeps a splice from parting a conjugate pair, or a cluster that two runs order differently.
"""

_WIDE_GAP_RATIO = 2
"""The ratio across a splice that is enough even if the runs disagree beside it. Empirical."""


class QZRun(NamedTuple):
    """The eigenvalues of one run, without the deflated ones, by ascending modulus."""

    values: HostArray
    backward_errors: HostArray


class EigenvalueErrors(NamedTuple):
    """How far some numbers are from being eigenvalues."""

    backward_errors: HostArray
    newton_steps: HostArray
    """What Newton's method would add to each."""


@dataclass(frozen=True)
class EigenvalueRefiner:
    """Measures and refines eigenvalues on the polynomial as it was given, without balancing."""

    polynomial: NormalisedPolynomials
    """A batch of one."""
    is_real: bool
    tolerance: float
    """The backward error above which an eigenvalue is refined."""

    def measure(self, values: HostArray) -> EigenvalueErrors:
        """Return the backward errors of complex numbers, and Newton's steps from them."""
        if values.size == 0:
            return EigenvalueErrors(np.empty(0), np.empty(0, complex))
        pairs = find_eigenpairs(self.polynomial, PointsOfRows.of_first_row(values))
        return EigenvalueErrors(pairs.backward_error, pairs.relative_newton_step * values)

    def refine(self, eigenvalues: HostArray) -> QZRun:
        """Apply Newton's method to those eigenvalues of a run that miss the tolerance."""
        # For a real polynomial, those below the axis are rebuilt from their conjugates at the end.
        is_kept = ~(self.is_real & (eigenvalues.imag < 0))
        start = eigenvalues[is_kept]
        values = start.copy()
        measured = self.measure(start)
        errors = measured.backward_errors
        steps = measured.newton_steps

        if (errors > self.tolerance).any():
            # No eigenvalue may go halfway to another, so two cannot converge to the same one.
            radii = nearest_gaps(eigenvalues)[is_kept] / 2
            stays_real = self.is_real & (start.imag == 0)
            for _ in range(_MAX_NEWTON_STEPS):
                proposed = values + np.where(stays_real, steps.real, steps)
                moving = np.flatnonzero((errors > self.tolerance) & (abs(proposed - start) < radii))
                if moving.size == 0:
                    break
                trial = self.measure(proposed[moving])
                is_better = trial.backward_errors < errors[moving]
                improved = moving[is_better]
                values[improved] = proposed[improved]
                errors[improved] = trial.backward_errors[is_better]
                # A step of NaN stops an eigenvalue that did not improve.
                steps[moving] = np.where(is_better, trial.newton_steps, np.nan)

        has_conjugate = self.is_real & (start.imag > 0)
        values = np.append(values, values[has_conjugate].conj())
        errors = np.append(errors, errors[has_conjugate])
        by_modulus = np.argsort(abs(values), kind="stable")
        return QZRun(values[by_modulus], errors[by_modulus])


def splice_runs(lower: QZRun, upper: QZRun) -> QZRun:
    """Take the small eigenvalues from the run at a lower scale, and the large ones from the other.

    Of the cuts that are safe, this chooses the one with the least product of backward errors.
    """
    # costs[k] is the log of that product for k eigenvalues from `lower`, less that for none.
    costs = np.append(0, np.cumsum(_log_errors(lower) - _log_errors(upper)))
    is_safe = np.ones(len(costs), bool)  # all of one run is always safe
    is_safe[1:-1] = _safe_inner_cuts(abs(lower.values), abs(upper.values))
    cut = int(np.where(is_safe, costs, np.inf).argmin())
    return QZRun(
        values=np.append(lower.values[:cut], upper.values[cut:]),
        backward_errors=np.append(lower.backward_errors[:cut], upper.backward_errors[cut:]),
    )


def _log_errors(run: QZRun) -> HostArray:
    """Return finite logarithms of the backward errors. One that is not finite counts as 1."""
    errors = np.nan_to_num(run.backward_errors, nan=1, posinf=1)
    return np.asarray(np.log(errors + DOUBLE.eps))


def _safe_inner_cuts(lower: HostArray, upper: HostArray) -> HostArray:
    """Tell between which neighbours two runs' ascending moduli may be spliced.

    A cut must lie in a gap of both runs, or an eigenvalue could be taken twice and another lost
    (test_coefficients_of_wildly_different_sizes).
    """
    largest_before = np.maximum(lower, upper)[:-1]
    smallest_after = np.minimum(lower, upper)[1:]
    in_common_gap = largest_before * _GAP_RATIO < smallest_after
    # A run can be far off where it is not used. Then the two gaps need not overlap.
    in_gap_of_lower = lower[:-1] * _GAP_RATIO < lower[1:]
    in_gap_of_upper = upper[:-1] * _GAP_RATIO < upper[1:]
    parts_are_far_apart = lower[:-1] * _WIDE_GAP_RATIO < upper[1:]
    return np.asarray(in_common_gap | (in_gap_of_lower & in_gap_of_upper & parts_are_far_apart))
