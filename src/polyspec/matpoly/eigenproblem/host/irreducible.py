"""The eigenvalues of one irreducible block.

1. Count those that are 0 or infinite.
2. Approximate the others from a linearisation, at the scale of their geometric mean.
3. Refine and measure each on the polynomial itself.
4. Seek those that miss their tolerance: in other linearisations if they are many, at the means of
   their clusters, and by Aberth's method.
5. Check that none is missing.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from polyspec._core.namespaces import DOUBLE
from polyspec._core.schur import HostArray
from polyspec._core.status import Status
from polyspec.matpoly.eigenproblem.bounds import PROMISED_ERROR, TARGET_ERROR
from polyspec.matpoly.eigenproblem.host.aberth import (
    complete_by_aberth,
    starts_for,
    tropical_starts,
)
from polyspec.matpoly.eigenproblem.host.assignment import log_moduli, optimal_assignment
from polyspec.matpoly.eigenproblem.host.clusters import gather_clusters
from polyspec.matpoly.eigenproblem.host.ends import count_zeros, examine_end
from polyspec.matpoly.eigenproblem.host.measures import MeasuredPairs
from polyspec.matpoly.eigenproblem.host.newton import is_ordinary, refine_by_newton
from polyspec.matpoly.eigenproblem.host.pencils import Pencil
from polyspec.matpoly.eigenproblem.host.pointwise import PointwiseSolver
from polyspec.matpoly.eigenproblem.host.polynomial import HostPolynomial
from polyspec.matpoly.eigenproblem.host.probes import is_complete, is_singular
from polyspec.matpoly.eigenproblem.host.resolvent import Resolvent

LARGE_SIZE = 32
"""From this n, one Schur form costs less than a factorisation of P(z) for each eigenvalue."""

_END_GAP = 100
"""The eigenvalues that are 0 or infinite are told by their moduli alone if these are so many times
below or above all the others. Otherwise they are deflated."""

FEW_MISSES = 12
"""Factorisations for this many eigenvalues take about as long as another Schur form."""

_MISSED_SHARE_FOR_QZ = 1 / 4
"""Aberth's sweeps over this part of the eigenvalues cost more than QZ, and measuring them all."""

_MAX_SCALES = 8
"""The most further scales that are tried. Each serves about six decades."""

_WELL_DETERMINED = 1e-4
"""An eigenvalue from another scale is taken only if its relative error is below this. Any other
may be one of the infinite ones, or a second approximation of one that is known."""

_DISTINCT_MARGIN = 10
"""It must also differ from each known one by this many times the sum of their errors."""


class BlockEigenvalues(NamedTuple):
    """What is found for one block. It means nothing unless the status is OK or INACCURATE."""

    pairs: MeasuredPairs
    """The eigenvalues that are finite and not zero."""
    zeros: int
    status: Status


def solve_irreducible(polynomial: HostPolynomial, eps: float, unit: float) -> BlockEigenvalues:
    """Solve a block whose entries have relative errors of `eps`. Its bounds are in `unit`s."""
    coeffs = polynomial.coeffs
    no_pairs = MeasuredPairs.unmeasured(np.empty(0), polynomial.n)
    low = examine_end(coeffs, eps)
    high = examine_end(coeffs[::-1], eps)
    most = polynomial.order - low.forced - high.forced
    log_scale = round((low.log_coefficient - high.log_coefficient) / max(most, 1))
    if low.cancels and high.cancels:
        log_scales = _tropical_range(polynomial, low.forced, most)
        if is_singular(polynomial, log_scales, eps):
            return BlockEigenvalues(no_pairs, 0, Status.SINGULAR_POLYNOMIAL)

    # In a nearly singular polynomial, an eigenvalue may be counted at both ends.
    infinities = min(count_zeros(coeffs[::-1], high, eps), polynomial.order - low.forced)
    zeros = min(count_zeros(coeffs, low, eps), polynomial.order - infinities)
    if most == 0:
        return BlockEigenvalues(no_pairs, zeros, Status.OK)

    cancels = (low.cancels, high.cancels)
    found = _Search(polynomial, zeros, infinities, log_scale, cancels, eps, unit).solve()
    if found.status == Status.INACCURATE and (zeros, infinities) != (low.forced, high.forced):
        # A rank decision may have cost eigenvalues. Without any, the row keeps all that the entries
        # determine, and rounding errors stand in for the others.
        undecided = _Search(polynomial, low.forced, high.forced, log_scale, cancels, eps, unit)
        retried = undecided.solve()
        if retried.status == Status.OK:
            return retried._replace(status=Status.INACCURATE)
    return found


def _tropical_range(polynomial: HostPolynomial, first_rank: int, count: int) -> range:
    """Return the scales of some eigenvalues that are consecutive by modulus."""
    if count == 0:
        return range(0)
    last_rank = first_rank + count - 1
    return range(
        polynomial.tropical_log_scale(first_rank), polynomial.tropical_log_scale(last_rank)
    )


@dataclass(frozen=True)
class _Search:
    """The search for the eigenvalues that are finite and not zero."""

    polynomial: HostPolynomial
    zeros: int
    infinities: int
    log_scale: int
    """That of their geometric mean."""
    cancels: tuple[bool, bool]
    """Whether the determinant's terms cancel at 0, and at infinity."""
    eps: float
    unit: float

    @property
    def tolerance(self) -> float:
        """The error at which work stops."""
        return TARGET_ERROR * self.unit

    @property
    def count(self) -> int:
        """How many there are."""
        return self.polynomial.order - self.zeros - self.infinities

    def solve(self) -> BlockEigenvalues:
        """Take steps 2 to 5, and if they fail, try once more."""
        pairs = self._from_linearisation()
        if self._is_verified(pairs):
            return BlockEigenvalues(pairs, self.zeros, Status.OK)
        log_scales = _tropical_range(self.polynomial, self.zeros, self.count)
        if max(-log_scales.start, log_scales.stop) >= DOUBLE.max_exponent:
            return BlockEigenvalues(pairs, self.zeros, Status.OUT_OF_RANGE)
        afresh = self._afresh(pairs)
        if self._is_verified(afresh):
            return BlockEigenvalues(afresh, self.zeros, Status.OK)
        return BlockEigenvalues(pairs, self.zeros, Status.INACCURATE)

    def _is_verified(self, pairs: MeasuredPairs) -> bool:
        if (pairs.error > PROMISED_ERROR * self.unit).any():
            return False
        return is_complete(
            self.polynomial,
            pairs,
            zeros=self.zeros,
            log_scale=self.log_scale,
            cancels=self.cancels,
            eps=self.eps,
        )

    def _from_linearisation(self) -> MeasuredPairs:
        pairs = self._first_approximations()
        if self.polynomial.n >= LARGE_SIZE:
            self._add_other_scales(pairs)
            pairs = self._or_by_qz(pairs)
        if self._misses(pairs) > 0:
            gather_clusters(self.polynomial, pairs, self.tolerance)
        is_missed = pairs.error > self.tolerance
        if not is_missed.any():
            return pairs
        starts = starts_for(self.polynomial, pairs, is_missed, self.zeros)
        return self._completed(pairs.take(~is_missed), starts)

    def _afresh(self, pairs: MeasuredPairs) -> MeasuredPairs:
        """Seek again, from tropical starts, all that are not both verified and clearly simple."""
        is_close = _are_indistinct(pairs, pairs).sum(axis=1) > 1
        is_kept = self._is_well_determined(pairs) & ~is_close
        ranks = self.zeros + np.argsort(np.argsort(abs(pairs.z)))
        starts = tropical_starts(self.polynomial, ranks[~is_kept])
        return self._completed(pairs.take(is_kept), starts)

    def _completed(self, known: MeasuredPairs, starts: HostArray) -> MeasuredPairs:
        return complete_by_aberth(
            self.polynomial, known, starts, zeros=self.zeros, tolerance=self.tolerance
        )

    def _first_approximations(self) -> MeasuredPairs:
        if self.count == 0:
            return MeasuredPairs.unmeasured(np.empty(0), self.polynomial.n)
        is_large = self.polynomial.n >= LARGE_SIZE
        resolvent = Resolvent.of(self.polynomial.at_scale(self.log_scale)) if is_large else None
        z = self._without_ends(resolvent.eigenvalues) if resolvent else None
        if z is None:
            z = self._by_qz()
        solver = resolvent or PointwiseSolver(self.polynomial)
        return refine_by_newton(self.polynomial, solver, z, self.tolerance)

    def _by_qz(self) -> HostArray:
        scaled = self.polynomial.at_scale(self.log_scale)
        pencil = Pencil.of(scaled.coeffs).deflate_infinity(self.infinities)
        w = pencil.deflate_zero(self.zeros).eigenvalues()
        return np.full(self.count, np.inf, complex) if w is None else scaled.to_z(w)

    def _or_by_qz(self, pairs: MeasuredPairs) -> MeasuredPairs:
        """Try the way of a small problem, if Schur forms have left many misses.

        Far from normal, they lose digits that QZ keeps and that Newton's method cannot regain.
        """
        if self._misses(pairs) <= max(FEW_MISSES, _MISSED_SHARE_FOR_QZ * self.count):
            return pairs
        solver = PointwiseSolver(self.polynomial)
        by_qz = refine_by_newton(self.polynomial, solver, self._by_qz(), self.tolerance)
        return min(pairs, by_qz, key=self._misses)

    def _misses(self, pairs: MeasuredPairs) -> int:
        return int(np.count_nonzero(pairs.error > self.tolerance))

    def _without_ends(self, eigenvalues: HostArray) -> HostArray | None:
        """Drop those that stand for 0 and infinity; None if their moduli do not tell them."""
        z = eigenvalues[np.argsort(abs(eigenvalues))]
        stop = self.zeros + self.count
        for cut in (self.zeros, stop):
            if 0 < cut < len(z) and not abs(z[cut - 1]) * _END_GAP < abs(z[cut]):
                return None
        return np.asarray(z[self.zeros : stop])

    def _add_other_scales(self, pairs: MeasuredPairs) -> None:
        """Replace misses, in place, by what a Schur form at their own scale finds."""
        tried = {self.log_scale}
        for _ in range(_MAX_SCALES):
            is_missed = pairs.error > self.tolerance
            missed = np.flatnonzero(is_missed)
            if len(missed) <= FEW_MISSES:
                return
            starts = starts_for(self.polynomial, pairs, is_missed, self.zeros)
            log_scale = round(np.sort(log_moduli(starts))[len(starts) // 2])
            if log_scale in tried:
                return
            tried.add(log_scale)
            resolvent = Resolvent.of(self.polynomial.at_scale(log_scale))
            if resolvent is None:
                return
            z = resolvent.eigenvalues
            found = refine_by_newton(self.polynomial, resolvent, z[is_ordinary(z)], self.tolerance)
            known = pairs.take(~is_missed)
            is_new = self._is_well_determined(found) & ~_are_indistinct(found, known).any(axis=1)
            new = found.take(is_new)
            if not 0 < len(new.z) <= len(missed):
                return
            distances = abs(np.log(new.z)[:, None] - np.log(starts))
            pairs.put(missed[optimal_assignment(-distances)], new)

    def _is_well_determined(self, pairs: MeasuredPairs) -> HostArray:
        return np.asarray((pairs.error <= self.tolerance) & (pairs.uncertainty < _WELL_DETERMINED))


def _are_indistinct(first: MeasuredPairs, second: MeasuredPairs) -> HostArray:
    """Tell which of two lists' eigenvalues lie within each other's errors, in a table."""
    first_radii = np.minimum(first.uncertainty, _WELL_DETERMINED) * abs(first.z)
    second_radii = np.minimum(second.uncertainty, _WELL_DETERMINED) * abs(second.z)
    distances = abs(first.z[:, None] - second.z)
    return np.asarray(distances <= _DISTINCT_MARGIN * (first_radii[:, None] + second_radii))
