"""The true eigenvalues of a polynomial of known normal rank, from several completions.

Every completion has each true eigenvalue at least as often as P does. So one that two completions
have just once is simple. Any other is counted by bordering P at the modulus of that eigenvalue,
until two borders confirm the least count that has been seen.
"""

import cmath
import itertools
from typing import NamedTuple

import numpy as np

from polyspec._core.schur import HostArray
from polyspec._core.status import Status
from polyspec.matpoly.eigenproblem.regular import solve_regular
from polyspec.matpoly.eigenproblem.singular.completions import bordered, regular_submatrix
from polyspec.matpoly.eigenproblem.singular.rank_drops import RankDrop, RankDropFinder
from polyspec.matpoly.eigenproblem.singular.ranks import Thresholds
from polyspec.matpoly.eigenproblem.singular.values import RectangularPolynomial, is_end

_WITNESSES = 2
"""This many completions must agree, since one can have a spurious eigenvalue in a bad place."""

_MAX_ATTEMPTS = 8
"""The most completions that are solved to find the eigenvalues, and again to count each."""

_LOCAL_LOG_DISTANCE = 3
"""A border counts the eigenvalues whose moduli are within 2 to this power of its own."""

_LOG_JITTER = 0.5
"""Each completion is made at a random point within 2 to this power of its scale."""


class TrueEigenvalues(NamedTuple):
    """The eigenvalues of one polynomial, in no order and without padding."""

    values: HostArray
    status: Status


class _Completion(NamedTuple):
    """What one completion showed."""

    drops: list[RankDrop]
    status: Status
    border_log_scale: float | None
    """None for a submatrix."""

    @property
    def is_accurate(self) -> bool:
        """If not, it may lack some eigenvalues."""
        return self.status == Status.OK


class _Sighting(NamedTuple):
    """The points of one cluster that one completion has."""

    completion: _Completion
    drops: list[RankDrop]


class _Verdict(NamedTuple):
    """The eigenvalues for which one cluster stands."""

    drops: list[RankDrop]
    is_settled: bool
    wants_border: bool = False
    """Whether a further border could settle it."""
    log_scale: float = 0.0
    """The scale of that border."""


def find_true_eigenvalues(polynomial: RectangularPolynomial, rank: int) -> TrueEigenvalues:
    """Find the points at which the rank falls below `rank`, each as often as its multiplicity."""
    search = _Search(polynomial, rank)
    explored = search.explore()
    if explored == Status.OUT_OF_RANGE:
        return TrueEigenvalues(np.empty(0, complex), explored)
    verdicts = search.verdicts()
    while unsettled := [each for each in verdicts if each.wants_border]:
        search.solve_bordered(unsettled[0].log_scale)
        verdicts = search.verdicts()

    drops = [drop for verdict in verdicts for drop in verdict.drops]
    values = np.array([drop.z for drop in drops], complex)
    if polynomial.is_real:
        upper = values[values.imag > 0]
        values = np.concatenate([values[values.imag == 0], upper, upper.conj()])
    is_sure = (
        explored == Status.OK
        and all(verdict.is_settled for verdict in verdicts)
        and all(drop.margin <= Thresholds.of(polynomial).zero for drop in drops)
        and len(values) == len(drops) <= polynomial.degree * rank
    )
    return TrueEigenvalues(values, Status.OK if is_sure else Status.INACCURATE)


class _Search:
    """The completions that have been solved so far."""

    def __init__(self, polynomial: RectangularPolynomial, rank: int) -> None:
        self._polynomial = polynomial
        self._rank = rank
        self._tolerance = Thresholds.of(polynomial).zero
        self._finder = RankDropFinder(polynomial, rank)
        self._rng = np.random.default_rng(0)  # the same for every row, whatever its neighbours
        # The ends are tested in any case, so that a completion that lacks them is found out.
        ends = self._finder.among(np.array([0, np.inf], complex))
        self._completions = [_Completion(ends, status=Status.INACCURATE, border_log_scale=None)]

    def explore(self) -> Status:
        """Solve completions at different scales, until enough of them are accurate.

        Submatrices come first, because they are small and sparse.
        """
        scales = self._polynomial.log_scales
        spread = itertools.cycle([scales[-1], scales[0], float(np.median(scales))])
        submatrices: list[HostArray] = []
        for log_scale in itertools.islice(spread, _MAX_ATTEMPTS):
            near = self._near(log_scale)
            coeffs = regular_submatrix(self._polynomial, self._rank, near, self._rng)
            if any(np.array_equal(coeffs, earlier) for earlier in submatrices):
                self.solve_bordered(log_scale)
            else:
                submatrices.append(coeffs)
                self._solve(coeffs, border_log_scale=None)
            if sum(each.is_accurate for each in self._completions) == _WITNESSES:
                return Status.OK
            if sum(each.status == Status.OUT_OF_RANGE for each in self._completions) == _WITNESSES:
                return Status.OUT_OF_RANGE
        return Status.INACCURATE

    def solve_bordered(self, log_scale: float) -> None:
        """Solve P with a new border."""
        coeffs = bordered(self._polynomial, self._rank, self._near(log_scale), self._rng)
        self._solve(coeffs, border_log_scale=log_scale)

    def verdicts(self) -> list[_Verdict]:
        """Gather the points of all the completions in clusters, and judge each."""
        points = [drop.z for completion in self._completions for drop in completion.drops]
        if not points:
            return []
        labels = self._finder.cluster_labels(points)
        label_of = dict(zip(points, labels, strict=True))
        clusters = [[_Sighting(each, []) for each in self._completions] for _ in set(labels)]
        for index, completion in enumerate(self._completions):
            for drop in completion.drops:
                clusters[label_of[drop.z]][index].drops.append(drop)
        return [self._judge(sightings) for sightings in clusters]

    def _near(self, log_scale: float) -> float:
        return log_scale + self._rng.uniform(-_LOG_JITTER, _LOG_JITTER)

    def _solve(self, coeffs: HostArray, *, border_log_scale: float | None) -> None:
        solution = solve_regular(coeffs[None], vectors=False, workers=1)
        completion = _Completion(
            drops=self._finder.among(solution.eigenvalues[0]),
            status=Status(solution.status[0]),
            border_log_scale=border_log_scale,
        )
        self._completions.append(completion)

    def _judge(self, sightings: list[_Sighting]) -> _Verdict:
        """Decide how many eigenvalues a cluster stands for, and whose values to take."""
        offers = [each for each in sightings if each.completion.is_accurate and each.drops]
        singles = [each.drops for each in offers if len(each.drops) == 1]
        if sum(drops[0].was_found_there for drops in singles) >= _WITNESSES:
            return _Verdict(min(singles, key=_preference), is_settled=True)

        drops = [drop for each in sightings for drop in each.drops]
        points = np.array([drop.z for drop in drops])
        log_scale = self._log_scale_of(points)
        borders = [each for each in sightings if _is_border_near(each.completion, log_scale)]
        best = min((each.drops for each in offers or sightings if each.drops), key=_preference)
        counts = [_sure_count(each.drops, best) for each in borders if each.completion.is_accurate]
        support = counts.count(len(best)) - sum(count < len(best) for count in counts)
        # A doubtful point that most of the borders made for it lack was spurious.
        has_it = [bool(each.drops) for each in borders if each.completion.is_accurate]
        absences = has_it.count(False) - has_it.count(True)
        if absences >= _WITNESSES and all(drop.margin > self._tolerance for drop in drops):
            return _Verdict([], is_settled=True)
        # Beside an infinite eigenvalue, a large one may be spurious, or true, or infinite itself.
        is_pure = not np.isinf(points).any() or all(cmath.isinf(drop.z) for drop in best)
        return _Verdict(
            drops=best,
            is_settled=support >= _WITNESSES and is_pure,
            wants_border=support < _WITNESSES and len(borders) < _MAX_ATTEMPTS,
            log_scale=log_scale,
        )

    def _log_scale_of(self, points: HostArray) -> float:
        """Return the scale at which a cluster is counted. The ends have the extreme ones of P."""
        if np.isinf(points).any():
            return self._polynomial.log_scales[-1]
        if (points == 0).any():
            return self._polynomial.log_scales[0]
        return float(np.log2(abs(points[0])))


def _is_border_near(completion: _Completion, log_scale: float) -> bool:
    own_scale = completion.border_log_scale
    return own_scale is not None and abs(own_scale - log_scale) <= _LOCAL_LOG_DISTANCE


def _sure_count(drops: list[RankDrop], claimed: list[RankDrop]) -> int:
    """Count the points of a border's cluster that bear out the claimed ones.

    The rank stays low far around a long chain, so a spurious eigenvalue may well lie there. So only
    exact values count at infinity, and at 0 too if both sides have them.
    """
    exact_count = sum(is_end(drop.z) for drop in drops)
    claims_infinity = any(cmath.isinf(drop.z) for drop in claimed)
    if claims_infinity or (exact_count and all(drop.z == 0 for drop in claimed)):
        return exact_count
    return sum(drop.was_found_there for drop in drops)


class _Preference(NamedTuple):
    """Orders the offers for one cluster, with the best first."""

    size: int
    inexact_count: int
    """How many are neither 0 nor infinite."""
    margin: float


def _preference(drops: list[RankDrop]) -> _Preference:
    return _Preference(
        size=len(drops),
        inexact_count=sum(0 < abs(drop.z) < np.inf for drop in drops),
        margin=max(drop.margin for drop in drops),
    )
