"""Whether a stored tally could be that of today's functions, given another machine or solver.

Each sample is solved again with jittered coefficients, which shows how far each root may have been
from where it is now. The sums of what that allows each sample bound the tally.
"""

import contextlib
import itertools
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from polyspec._core.batching import CHUNK_ENTRIES
from polyspec._core.namespaces import ignore_float_errors
from polyspec.montecarlo.changes import subjects
from polyspec.montecarlo.changes.rounding import (
    Reading,
    Rows,
    Statistic,
    Values,
    are_identical,
    jittered,
    scattered,
)
from polyspec.montecarlo.changes.solving import draw_rows, solve_as_case
from polyspec.montecarlo.configuration import ScanCase
from polyspec.montecarlo.counting.tallies import Tally
from polyspec.montecarlo.running.pieces import PieceRunner, split_into_pieces
from polyspec.montecarlo.sampling.sources import SampleSource
from polyspec.montecarlo.summaries.statistics import UserDistribution
from polyspec.montecarlo.summaries.user_statistics import (
    HistogramCounts,
    VectorMoments,
    statistic_of,
)

_BACKWARD_ERROR_UNITS = 2**8
"""In eps: well above what either solver of a sample may have left."""

_ERROR_MARGIN = 4
"""The jitter also covers this many times the backward error that is stored."""

_SOLVES = 2
"""One jittered solve may by chance move a root very little."""

_MAX_RADIUS = 0.5

_SUM_ROUNDING = 2**-40
"""Covers the rounding of our own sums, as a share of the sum of the sizes."""


class StoredCase(NamedTuple):
    """One case of a stored block."""

    case: ScanCase
    samples: range
    tally: Tally


class _Variant(NamedTuple):
    """The roots in another solve's order, and how far each moved, as a share of its size."""

    rows: Rows
    radius: Values


class _Solved(NamedTuple):
    """Some samples that were solved, and the same roots as other solvers might give them."""

    rows: Rows
    variants: list[_Variant]

    def trials(self) -> Iterator[Rows]:
        rng = np.random.default_rng(0)
        for rows, radius in self.variants:
            yield from jittered(rows, rng, radius)
            # Where roots meet, another solver may have left them on the real axis, or off it.
            is_multiple = _is_repeated(rows.roots)
            if is_multiple.any():
                real = rows.roots.real
                for moved in (real, real + 1j * radius * abs(rows.roots)):
                    roots = np.where(is_multiple, moved, rows.roots).astype(rows.roots.dtype)
                    yield Rows(rows.coeffs, roots)


def _is_repeated(roots: NDArray[Any]) -> NDArray[np.bool_]:
    """Mark the finite roots that occur more than once in their row."""
    order = np.argsort(roots, axis=1)
    ascending = np.take_along_axis(roots, order, axis=1)
    is_pair = np.pad(np.diff(ascending, axis=1) == 0, [(0, 0), (1, 1)])
    return np.take_along_axis(is_pair[:, :-1] | is_pair[:, 1:], np.argsort(order, axis=1), axis=1)


@ignore_float_errors
def outside_bounds(
    runner: PieceRunner, stored: StoredCase, wanted: set[str], error: float | None
) -> set[str]:
    """Name those of the wanted statistics, or else the samples, that cannot have given a tally.

    `error` is the backward error of the stored roots. None says that they are today's, and that
    only the rounding of the values themselves is to be allowed for.
    """
    configuration = runner.configuration
    source = _source_of(runner, stored.case)
    bounds = {
        name: _StatisticBounds(statistic_of(configuration, stored.case, stored.tally, name))
        for name in runner.user_statistics
        if subjects.statistic(name) in wanted
    }
    checks_samples = error is not None and subjects.samples(runner) in wanted
    roots = _RootBounds(runner, stored.tally) if checks_samples else None
    bins = sum(len(edges) for edges in configuration.histograms.values())
    length = max(1, CHUNK_ENTRIES // (runner.entries_per_sample + bins))
    for piece in split_into_pieces(configuration.samples_of(stored.case, stored.samples), length):
        coeffs = draw_rows(runner, source, [piece])
        solved = _solve(runner, source, stored.case, coeffs, error)
        if len(solved.rows.roots) == 0:
            continue
        for name, bound in bounds.items():
            statistic = Statistic(runner, stored.case, name)
            bound.add(statistic.reading(statistic.values(solved.rows), solved.trials()))
        if roots is not None:
            roots.add(solved)
    if roots is not None and not roots.hold():
        return {subjects.samples(runner)}
    return {
        subjects.statistic(name) for name, b in bounds.items() if not b.hold(stored.tally.solved)
    }


@ignore_float_errors
def differing_extremes(
    runner: PieceRunner, case: ScanCase, stored: dict[str, dict[int, float]], error: float
) -> set[str]:
    """Name the statistics that no longer give the stored values, which are listed by sample."""
    source = _source_of(runner, case)
    samples = sorted({*itertools.chain.from_iterable(stored.values())})
    coeffs = draw_rows(runner, source, [range(sample, sample + 1) for sample in samples])
    solution = solve_as_case(runner, source, case, coeffs)
    if not solution.is_solved.all():  # the samples or the solver differ, which whole blocks show
        return set()
    rows = Rows(coeffs, solution.roots)
    differing = set()
    for name, by_sample in stored.items():
        statistic = Statistic(runner, case, name)
        values = statistic.values(rows)
        old = np.array(
            [[by_sample.get(s, new)] for s, new in zip(samples, values[:, 0], strict=True)]
        )
        if (
            are_identical(old, values).all()
            or not are_identical(values, statistic.values(rows)).all()
        ):
            continue
        new = statistic.reading(values, _solve(runner, source, case, coeffs, error).trials())
        # An extreme of noise is an outlier, which no trial bounds.
        if not np.all(new.agrees_with(Reading(old, np.zeros_like(old))) | new.is_noise):
            differing.add(subjects.statistic(name))
    return differing


def _source_of(runner: PieceRunner, case: ScanCase) -> SampleSource:
    return next(source for source, cases in runner.cases_by_source() if case in cases)


def _solve(
    runner: PieceRunner,
    source: SampleSource,
    case: ScanCase,
    coeffs: NDArray[Any],
    error: float | None,
) -> _Solved:
    """Solve some rows, drop those that fail, and jitter the others by more than an error."""
    solution = solve_as_case(runner, source, case, coeffs)
    rows = Rows(coeffs[solution.is_solved], solution.roots[solution.is_solved])
    rng = np.random.default_rng(0)
    if error is None or len(rows.roots) == 0:
        return _Solved(rows, variants=[])
    jitter = _BACKWARD_ERROR_UNITS * float(np.finfo(coeffs.dtype).eps) + _ERROR_MARGIN * error
    variants = []
    for _ in range(_SOLVES):
        moved = rows.roots
        with contextlib.suppress(ValueError):  # a user's solver may insist on whole coefficients
            other = solve_as_case(runner, source, case, scattered(rows.coeffs, jitter, rng))
            moved = np.where(other.is_solved[:, None], other.roots, rows.roots)
        nearest = _nearest(rows.roots, moved)
        radius = np.nan_to_num(2 * abs(moved - nearest) / abs(nearest), nan=0.0)
        variants.append(_Variant(Rows(rows.coeffs, nearest), np.minimum(radius, _MAX_RADIUS)))
    return _Solved(rows, variants)


def _nearest(roots: NDArray[Any], points: NDArray[Any]) -> NDArray[Any]:
    """Return the nearest root in its row to each point. An infinite point is its own."""
    indices = np.empty(points.shape, np.intp)
    for columns in split_into_pieces(range(points.shape[1]), max(1, CHUNK_ENTRIES // roots.size)):
        distances = abs(points[:, columns, None] - roots[:, None, :])
        indices[:, columns] = np.argmin(distances, axis=2)
    return np.where(np.isfinite(points), np.take_along_axis(roots, indices, axis=1), points)


@dataclass
class _StatisticBounds:
    """Sums over the samples, for each entry of a statistic, to set against its stored summary."""

    stored: Any
    total: Any = 0.0
    tolerance: Any = 0.0
    undefined: Any = 0
    doubtful: Any = 0
    """The values that may be finite on one machine, and not on another."""
    fewest_below: Any = 0
    most_below: Any = 0
    """For one number a sample: how many values may lie at or below each stored bin's edge."""

    def add(self, reading: Reading) -> None:
        is_finite = np.isfinite(reading.values)
        values = np.where(is_finite, reading.values, 0.0)
        self.total += values.sum(axis=0)
        self.tolerance += (reading.tolerance + _SUM_ROUNDING * abs(values)).sum(axis=0)
        self.undefined += np.sum(~is_finite, axis=0)
        self.doubtful += reading.is_noise.sum(axis=0)
        if isinstance(self.stored, UserDistribution):
            edges = list(self.stored.histogram)
            highest = np.sort((values + reading.tolerance)[is_finite])
            lowest = np.sort((values - reading.tolerance)[is_finite])
            self.fewest_below += np.searchsorted(highest, edges, side="right")
            self.most_below += np.searchsorted(lowest, edges, side="right")

    def hold(self, solved: int) -> bool:
        stored = self.stored
        if isinstance(stored, HistogramCounts):
            total = np.cumsum([stored.below, *stored.counts, stored.above])
            return not np.any(abs(total - self.total) > self.tolerance)
        undefined = np.ravel(stored.undefined)
        surplus = abs(undefined - self.undefined)
        total = np.ravel(stored.mean) * (solved - undefined)
        is_apart = (surplus == 0) & (abs(total - self.total) > self.tolerance)
        if np.any(is_apart | (surplus > self.doubtful)):
            return False
        if isinstance(stored, VectorMoments):
            return True
        below = np.cumsum(list(stored.histogram.values()))
        margin = self.doubtful if np.any(surplus) or np.any(np.isinf(self.tolerance)) else 0
        return bool(
            np.all((self.fewest_below - margin <= below) & (below <= self.most_below + margin))
        )


@dataclass
class _RootBounds:
    """Sets the roots whose place is certain against a stored density and count of real roots."""

    runner: PieceRunner
    stored: Tally
    unexplained: NDArray[np.int64] = field(init=False)
    """The stored density, less the roots that are certain of their cell."""
    doubtful: int = 0
    real: int = 0
    perhaps_real: int = 0

    def __post_init__(self) -> None:
        self.unexplained = self.stored.density.grid().copy()

    def add(self, solved: _Solved) -> None:
        rows = solved.rows
        roots = rows.roots[np.isfinite(rows.roots)].astype(np.complex128)
        eps = float(np.finfo(rows.coeffs.dtype).eps)
        largest = np.hstack([each.radius for each in solved.variants]).max(axis=1, keepdims=True)
        shares = np.broadcast_to(largest, rows.roots.shape)[np.isfinite(rows.roots)]
        margins = abs(roots) * (shares + _BACKWARD_ERROR_UNITS * eps)
        first = self._cells(roots - margins * (1 + 1j))
        is_certain = (first == self._cells(roots + margins * (1 + 1j))) & (shares < _MAX_RADIUS)
        is_certain &= (first >= 0) | (self._cells(roots) < 0)
        np.subtract.at(self.unexplained, first[is_certain & (first >= 0)], 1)
        self.doubtful += int(np.sum(~is_certain))
        # Only roots that have nearly met can leave the axis, or reach it.
        may_cross = np.iscomplexobj(rows.coeffs) | (shares > eps ** (2 / 3))
        self.real += int(np.sum(roots.imag == 0))
        self.perhaps_real += int(np.sum(may_cross & (abs(roots.imag) <= margins)))

    def _cells(self, points: NDArray[np.complex128]) -> NDArray[np.intp]:
        """Return each point's cell, or outside the window a negative number for its direction."""
        left, right, bottom, top = self.runner.configuration.window
        shape = self.runner.configuration.grid_shape
        column = np.floor((points.real - left) / (right - left) * shape.columns)
        row = np.floor((points.imag - bottom) / (top - bottom) * shape.rows)
        sides = [column < 0, column >= shape.columns, row < 0, row >= shape.rows]
        return np.select(sides, [-1, -2, -3, -4], row * shape.columns + column).astype(np.intp)

    def hold(self) -> bool:
        histogram = self.stored.counts["real_roots"]
        real = int(histogram @ np.arange(len(histogram)))
        fits_density = np.all(self.unexplained >= 0) and self.unexplained.sum() <= self.doubtful
        return bool(fits_density) and abs(real - self.real) <= self.perhaps_real
