"""Which eigenvalues of a completion are points at which the whole polynomial loses rank."""

import cmath
import importlib
import itertools
import math
from typing import NamedTuple

import numpy as np

from polyspec._core.schur import HostArray
from polyspec.matpoly.eigenproblem.singular.ranks import RankTest, Thresholds, rank_margin
from polyspec.matpoly.eigenproblem.singular.values import RectangularPolynomial, ScaledValue, is_end

_REFINING_MARGIN_POWER = 0.45
"""A candidate is refined if its margin is below the clear one to this power. Empirical.

A true eigenvalue can be ill conditioned in a completion, as when a spurious one is close to it.
"""

_TARGET_FRACTION = 0.125
"""Refinement stops at this fraction of the tolerance."""

_MAX_STEPS = 30
"""At a defective eigenvalue, a step of the refinement divides the margin only by about e."""

_LEAST_PROGRESS = 0.7
"""Refinement stops unless a step brings the margin below this fraction of what it was."""

_DAMPINGS = (1, 1 / 2, 1 / 4, 1 / 8)
"""The fractions of a step that are tried. Near a defective eigenvalue it can be much too long."""

_LEAST_PROMISE = 0.5
"""A step is tried only if, to first order, it leaves less than this fraction of the residual."""

_SHORT_MOVE_EPS_POWER = 0.25
"""A refinement by a relative eps to this power is no more than a multiple eigenvalue can need."""

_LONGEST_MOVE = 0.1
"""Refinement stops at this relative distance. Further off, it would find another eigenvalue."""

_BETWEEN = 0.382
"""Where on the way between two points the rank is tested. The middle could be a third one."""


class RankDrop(NamedTuple):
    """A point at which P loses rank, or nearly so."""

    z: complex
    margin: float
    """It is above the clear one only if a step that promised to lower it failed to."""
    was_found_there: bool
    """False for a close call, and if refinement brought it from afar, as it can a spurious one."""


class RankDropFinder:
    """Tests points against the normal rank of one polynomial, and remembers the answers."""

    def __init__(self, polynomial: RectangularPolynomial, rank: int) -> None:
        self._polynomial = polynomial
        self._rank = rank
        self._thresholds = Thresholds.of(polynomial)
        self._short_move = polynomial.eps**_SHORT_MOVE_EPS_POWER
        self._drops: dict[complex, RankDrop | None] = {}
        self._is_low_at: dict[complex, bool] = {}

    def among(self, candidates: HostArray) -> list[RankDrop]:
        """Return the points at or close to some candidates where the rank drops."""
        drops = (self._near(z, candidates) for z in candidates.tolist() if not cmath.isnan(z))
        return [drop for drop in drops if drop is not None]

    def cluster_labels(self, points: list[complex]) -> HostArray:
        """Give one label to the points that are joined by a path on which the rank stays low."""
        graphs = importlib.import_module("scipy.sparse.csgraph")
        distinct, inverse = np.unique(points, return_inverse=True)
        finite = distinct[np.isfinite(distinct)]
        is_linked = np.zeros((len(distinct), len(distinct)), bool)
        # Places in order stand for the distances, because SciPy takes a tiny one for no edge.
        distances = abs(finite[:, None] - finite)
        places = np.searchsorted(np.sort(distances, axis=None), distances)
        for i, j in zip(*graphs.minimum_spanning_tree(places).nonzero(), strict=True):
            is_linked[i, j] = self._are_linked(*sorted([finite[i], finite[j]], key=abs))
        if len(finite) < len(distinct):  # infinity was sorted last
            for k in np.argsort(-abs(finite)):
                if not self._reaches_infinity(finite[k]):
                    break
                is_linked[-1, k] = True
        return np.asarray(graphs.connected_components(is_linked, directed=False)[1][inverse])

    def _near(self, candidate: complex, candidates: HostArray) -> RankDrop | None:
        if self._polynomial.is_real and candidate.imag < 0:
            drop = self._near(candidate.conjugate(), candidates)
            return drop and drop._replace(z=drop.z.conjugate())
        if candidate not in self._drops:
            drop = self._refine(candidate)
            if drop is not None and drop.margin > self._thresholds.zero and not is_end(candidate):
                drop = self._at_mean_of_copies(candidate, candidates) or drop
            self._drops[candidate] = drop
        return self._drops[candidate]

    def _at_mean_of_copies(self, candidate: complex, candidates: HostArray) -> RankDrop | None:
        """Try the mean of the candidates near one, which is accurate where they are defective."""
        copies = candidates[abs(candidates - candidate) <= self._short_move * abs(candidate)]
        mean = complex(math.fsum(copies.real), math.fsum(copies.imag)) / len(copies)
        margin = self._test(mean, enough=self._thresholds.zero).margin
        if margin > self._thresholds.zero:
            return None
        return RankDrop(mean, margin, was_found_there=True)

    def _refine(self, candidate: complex) -> RankDrop | None:
        """Apply the method of Gauss and Newton to a candidate at which the rank is nearly lost."""
        zero, clear = self._thresholds
        worth_refining = clear**_REFINING_MARGIN_POWER
        z = candidate
        test = first_test = self._test(z, enough=worth_refining)
        is_stuck = False
        for _ in range(_MAX_STEPS):
            if is_end(z) or not _TARGET_FRACTION * zero < test.margin <= worth_refining:
                break
            steps = _promising_steps(test.scaled, self._rank)
            steps = [each for each in steps if abs(z * (1 + each) / candidate - 1) <= _LONGEST_MOVE]
            needed = _LEAST_PROGRESS * test.margin
            for damping, step in itertools.product(_DAMPINGS, steps):
                proposed = z + z * (damping * step)
                if (trial := self._test(proposed, enough=needed)).margin <= needed:
                    z = proposed
                    test = trial
                    break
            else:
                is_stuck = bool(steps)
                break
        if test.margin > clear and not is_stuck:
            return None
        was_near = first_test.margin <= zero or abs(z - candidate) <= self._short_move * abs(z)
        return RankDrop(z, test.margin, was_found_there=was_near and test.margin <= zero)

    def _test(self, z: complex, *, enough: float) -> RankTest:
        return rank_margin(self._polynomial, z, self._rank, enough=enough)

    def _are_linked(self, smaller: complex, larger: complex) -> bool:
        """Test a point on the way, and one that is on the way at the scale of the smaller too."""
        difference = larger - smaller
        if abs(difference) <= self._thresholds.clear * abs(smaller):
            return True
        fractions = {1, min(1, abs(smaller / difference)) or 1}
        return all(self._is_low(smaller + _BETWEEN * each * difference) for each in fractions)

    def _reaches_infinity(self, z: complex) -> bool:
        """Test points outwards, until they are past the largest scale of P."""
        while z != 0 and np.isfinite(z := z / _BETWEEN) and self._is_low(z):
            if np.log2(abs(z)) > self._polynomial.log_scales[-1]:
                return True
        return False

    def _is_low(self, z: complex) -> bool:
        if z not in self._is_low_at:
            clear = self._thresholds.clear
            self._is_low_at[z] = self._test(z, enough=clear).margin <= clear
        return self._is_low_at[z]


def _promising_steps(scaled: ScaledValue, rank: int) -> list[complex]:
    """Return the relative changes of z that would cancel most of P(z) where it is nearly null.

    At a multiple eigenvalue several singular values may vanish together, so there is one step for
    all the small ones, and one for only the last that counts.
    """
    U, singular_values, Vh = np.linalg.svd(scaled.value)
    small = np.sqrt(singular_values[rank - 1] * scaled.size)
    large_count = int(np.count_nonzero(singular_values[: rank - 1] > small))
    steps = []
    for first in sorted({large_count, rank - 1}):
        left = U[:, first:].conj().T
        right = Vh[first:].conj().T
        value = left @ scaled.value @ right
        slope = left @ scaled.slope @ right
        step = complex(-np.vdot(slope, value) / np.vdot(slope, slope))
        if np.linalg.norm(value + step * slope) <= _LEAST_PROMISE * np.linalg.norm(value):
            steps.append(step)
    return steps
