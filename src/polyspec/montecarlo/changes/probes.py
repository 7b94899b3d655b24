"""What the user's functions give on a few rows of each case, and whether they still do.

The rows are stored with their roots, so the last digits of our own solver do not matter.
"""

import contextlib
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from polyspec.montecarlo.changes import solver_probes, subjects
from polyspec.montecarlo.changes.rounding import Reading, Rows, Statistic, are_identical, jittered
from polyspec.montecarlo.changes.solving import draw_rows, solve_as_case
from polyspec.montecarlo.configuration import ScanCase
from polyspec.montecarlo.running.costs import sample_cost
from polyspec.montecarlo.running.pieces import PIECE_COST, PieceRunner
from polyspec.montecarlo.sampling.sources import FunctionSource, SampleSource
from polyspec.montecarlo.store.probe_files import Probes

_MAX_NUMBERS = 2**17
"""The most that are kept of each kind, over all the cases: coefficients, roots, values, samples."""

_MAX_SAMPLE_NUMBERS = 2**10
"""The most that are kept of an ensemble's samples at one degree."""

_ROWS = 32
_ROWS_FOR_SOLVERS = 128
"""Enough to tell two distributions of errors apart."""

_STRIDE = 1_000_003
"""A prime, so that its multiples visit every row and column of an array."""


def take_probes(runner: PieceRunner) -> Probes:
    """Choose the rows of each case, and record what each function gives."""
    probes: Probes = {}
    for k, source in enumerate(runner.sources):
        if isinstance(source, FunctionSource):
            probes[f"samples/{k}"] = _thinned(source.page(0), _sample_limit(runner))
    row_count = _row_count(runner)
    for k, source, case in _cases_with_user_code(runner):
        count = min(row_count, source.length)
        while count:  # a function may raise on a sample that the scan has not been asked for
            with contextlib.suppress(ValueError):
                found = _probe_case(runner, source, case, count)
                probes |= {f"{k}/{key}": array for key, array in found.items()}
                break
            count //= 2
    return probes


def changed_behaviour(runner: PieceRunner, probes: Probes) -> set[str]:
    """Name the functions that no longer give what some probes recorded."""
    changed = set()
    for k, source in enumerate(runner.sources):
        if isinstance(source, FunctionSource) and _draws_otherwise(source, probes[f"samples/{k}"]):
            changed.add(subjects.samples(runner))
    errors: dict[str, list[solver_probes.ErrorPairs]] = {name: [] for name in runner.user_solvers}
    for k, source, case in _cases_with_user_code(runner):
        if f"{k}/roots" not in probes:
            continue
        rows = _at_full_width(runner, case, Rows(probes[f"{k}/coeffs"], probes[f"{k}/roots"]))
        for name in runner.user_statistics:
            stored = probes.get(f"{k}/values/{name}")
            if stored is not None and _gives_otherwise(Statistic(runner, case, name), rows, stored):
                changed.add(subjects.statistic(name))
        if case.method in errors:
            try:
                new = solve_as_case(runner, source, case, rows.coeffs).errors
                errors[case.method].append(
                    solver_probes.paired(probes[f"{k}/errors"], new, rows.coeffs)
                )
            except ValueError:
                changed.add(subjects.solver(case.method))
    return changed | {
        subjects.solver(n) for n, pairs in errors.items() if solver_probes.differ(pairs)
    }


def _cases_with_user_code(runner: PieceRunner) -> Iterator[tuple[int, SampleSource, ScanCase]]:
    cases = [(source, case) for source, cases in runner.cases_by_source() for case in cases]
    for k, (source, case) in enumerate(cases):
        if runner.user_statistics or case.method in runner.user_solvers:
            yield k, source, case


def _entries_per_sample(runner: PieceRunner) -> int:
    return len(runner.configuration.method) * sum(source.entries for source in runner.sources)


def _row_count(runner: PieceRunner) -> int:
    by_time = PIECE_COST // sample_cost(runner.configuration)
    wanted = _ROWS_FOR_SOLVERS if runner.user_solvers else _ROWS
    return max(1, min(wanted, _MAX_NUMBERS // _entries_per_sample(runner), by_time))


def _sample_limit(runner: PieceRunner) -> int:
    return min(_MAX_SAMPLE_NUMBERS, _MAX_NUMBERS // len(runner.sources))


def _probe_case(runner: PieceRunner, source: SampleSource, case: ScanCase, count: int) -> Probes:
    coeffs = draw_rows(runner, source, [range(count)])
    roots = solve_as_case(runner, source, case, coeffs).roots
    # Of rows too long to keep, the start is kept, and repeated to fill them.
    share = _MAX_NUMBERS // len(runner.configuration.cases)
    width = share if _entries_per_sample(runner) > _MAX_NUMBERS else None
    kept = Rows(coeffs.reshape(count, -1)[:, :width], roots[:, :width])
    rows = _at_full_width(runner, case, kept)
    probes = {"coeffs": kept.coeffs, "roots": kept.roots}
    if case.method in runner.user_solvers:
        probes["errors"] = solver_probes.take(runner, source, case, rows.coeffs)
    for name in runner.user_statistics:
        limit = max(1, share // len(runner.user_statistics))
        statistic = Statistic(runner, case, name)
        values = statistic.values(rows)
        if are_identical(values, statistic.values(rows)).all():  # or else it is random
            reading = statistic.reading(values, jittered(rows, np.random.default_rng(0)))
            probes[f"values/{name}"] = np.stack([_thinned(each, limit) for each in reading])
    return probes


def _at_full_width(runner: PieceRunner, case: ScanCase, kept: Rows) -> Rows:
    size = runner.configuration.size_of(case)
    shape = (case.degree + 1, size, size) if size else (case.degree + 1,)
    root_count = runner.configuration.root_count(case)
    return Rows(
        coeffs=np.stack([np.resize(row, shape) for row in kept.coeffs]),
        roots=np.stack([np.resize(row, root_count) for row in kept.roots]),
    )


def _thinned(array: NDArray[Any], limit: int) -> NDArray[Any]:
    """Return at most so many entries, from all over an array."""
    if array.size <= limit:
        return array.ravel()
    return array.ravel()[np.arange(limit) * _STRIDE % array.size]


def _gives_otherwise(statistic: Statistic, rows: Rows, stored: NDArray[Any]) -> bool:
    old = Reading(*stored)
    try:
        values = statistic.values(rows)
    except ValueError:
        return True
    if np.array_equal(_thinned(values, len(old.values)), old.values, equal_nan=True):
        return False
    reading = statistic.reading(values, jittered(rows, np.random.default_rng(0)))
    new = Reading(*(_thinned(each, len(old.values)) for each in reading))
    return new.values.shape != old.values.shape or not old.agrees_with(new).all()


def _draws_otherwise(source: FunctionSource, stored: NDArray[Any]) -> bool:
    """Compare to half the digits of each row's largest entry, as the others may have cancelled."""
    page = source.page(0)
    sizes = np.where(np.isfinite(page), abs(page), 0).reshape(len(page), -1)
    scales = np.broadcast_to(sizes.max(axis=1, keepdims=True), sizes.shape)
    eps = max(np.finfo(page.dtype).eps, np.finfo(stored.dtype).eps)
    drawn = _thinned(page, len(stored))
    is_close = abs(drawn - stored) <= math.sqrt(eps) * _thinned(scales, len(stored))
    return not np.all(is_close | are_identical(drawn, stored))
