"""Pieces: the samples that are drawn, solved, measured and tallied in one go."""

import functools
import importlib.metadata
import itertools
import math
import time
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from polyspec._core.host import to_host
from polyspec._core.namespaces import Array, ignore_float_errors
from polyspec._core.status import Status
from polyspec._kernels import cpu_path, import_cupy, launcher_for, using_device
from polyspec.montecarlo.configuration import Configuration, ScanCase
from polyspec.montecarlo.counting.kernel_tally import tallies_by_kernel
from polyspec.montecarlo.counting.reduction import MeasuredSamples, tally_of
from polyspec.montecarlo.counting.tallies import Tally
from polyspec.montecarlo.counting.totals import ScanTotals
from polyspec.montecarlo.running.costs import sample_cost
from polyspec.montecarlo.running.measures import (
    measure_matrix_polynomials,
    measure_polynomials,
    measure_users_roots,
    with_exact_counts,
)
from polyspec.montecarlo.running.user_calls import (
    RowOrigins,
    as_measure,
    solve_by_user,
    statistic_values,
)
from polyspec.montecarlo.sampling.ensembles import DrawnSamples
from polyspec.montecarlo.sampling.sources import SampleSource
from polyspec.montecarlo.user_code import UserFunction

PIECE_COST = 2**26
"""What one thread does between checks for a signal, in the units of `sample_cost`: under half a
second."""

_SLOWDOWN_WITHOUT_KERNELS = 64
"""Roughly how many times longer a sample takes on the array API alone."""

_PIECE_ENTRIES = 2**19
"""The most numbers in a piece on the CPU, which bounds the memory of each thread."""

_EXTRA_ENTRIES_PER_SAMPLE = 3
"""An allowance, beside the coefficients, for the arrays that hold one number for each sample."""

_STATISTICS_MEMORY_FACTOR = 2
"""An allowance for the temporaries of any further statistics."""


class BlockPart(NamedTuple):
    """Some consecutive samples, and the block that they are part of."""

    samples: range
    block: range


class FinishedBlock(NamedTuple):
    """A block whose parts have all been computed and added."""

    samples: range
    totals: ScanTotals


class _CaseTotals(NamedTuple):
    """One case's share of `ScanTotals`."""

    tally: Tally
    roots: list[NDArray[Any]]


class UnfinishedBlocks:
    """Adds up the parts of each block, which may be finished in any order."""

    def __init__(self) -> None:
        self._runs: dict[range, dict[range, ScanTotals]] = {}
        """For each block, the totals of each run of adjacent parts."""

    def add(self, part: BlockPart, totals: ScanTotals) -> FinishedBlock | None:
        """Add a part, and return its block if that is now complete."""
        runs = self._runs.pop(part.block, {})
        samples = part.samples
        for other in list(runs):  # the kept roots must be joined in order
            if other.stop == samples.start:
                earlier = runs.pop(other)
                earlier += totals
                totals = earlier
                samples = range(other.start, samples.stop)
            elif other.start == samples.stop:
                totals += runs.pop(other)
                samples = range(samples.start, other.stop)
        if samples == part.block:
            return FinishedBlock(samples, totals)
        self._runs[part.block] = runs | {samples: totals}
        return None


def join_adjacent(parts: Iterable[range]) -> list[range]:
    """Return the same samples in the same order, as the fewest runs of consecutive ones."""
    runs: list[range] = []
    for samples in parts:
        if runs and runs[-1].stop == samples.start:
            runs[-1] = range(runs[-1].start, samples.stop)
        else:
            runs.append(samples)
    return runs


def split_into_pieces(block: range, max_length: int) -> Iterator[range]:
    """Cut a block into the fewest pieces that are short enough, all of nearly equal length."""
    count = (len(block) + max_length - 1) // max_length
    for k in range(count):
        start = k * len(block) // count
        stop = (k + 1) * len(block) // count
        yield block[start:stop]


@dataclass(frozen=True)
class PieceRunner:
    """All that a thread or a Dask worker needs to compute any samples of a scan."""

    configuration: Configuration
    sources: list[SampleSource]
    """One for each point of the sweep and, within that, each degree."""
    user_statistics: dict[str, UserFunction]
    device: str
    user_solvers: dict[str, UserFunction] = field(default_factory=dict)

    @property
    def entries_per_sample(self) -> int:
        """How many numbers a sample counts as, in sizing a piece."""
        entries = max(source.entries for source in self.sources) + _EXTRA_ENTRIES_PER_SAMPLE
        for shapes in self.configuration.shapes.values():
            entries += max(map(math.prod, shapes))
        return entries * _STATISTICS_MEMORY_FACTOR if self.configuration.statistics else entries

    def sample_cost(self, like: Array) -> int:
        """Estimate the cost of a sample on the path that computes on the device of `like`."""
        cost = sample_cost(self.configuration)
        return cost * _SLOWDOWN_WITHOUT_KERNELS if launcher_for(like) is None else cost

    def max_piece_length(self, threads: int) -> int:
        """Return the most samples that fit in memory and cost each CPU thread `PIECE_COST`."""
        by_time = threads * max(1, PIECE_COST // self.sample_cost(like=np.empty(0)))
        by_memory = _PIECE_ENTRIES // self.entries_per_sample
        return max(1, min(by_time, by_memory))

    @ignore_float_errors
    def run(self, parts: Sequence[range], workers: int | None) -> list[ScanTotals]:
        """Compute one piece in every case, and return the totals of each of its parts.

        `workers` is the number of threads in each CPU kernel.
        """
        started = time.perf_counter()
        with using_device(self.device) as like:
            by_case = [
                totals
                for source, cases in self.cases_by_source()
                for totals in self._run_cases(source, cases, parts, like, workers)
            ]
            environment = f"{_library_versions()}, {_kernels_in_use(like)}"
        seconds_per_sample = (time.perf_counter() - started) / sum(map(len, parts))
        return [
            ScanTotals(
                tallies=[totals[samples].tally for totals in by_case],
                roots=[totals[samples].roots for totals in by_case],
                seconds=seconds_per_sample * len(samples),
                environments=frozenset([environment]),
            )
            for samples in parts
        ]

    def cases_by_source(self) -> Iterator[tuple[SampleSource, list[ScanCase]]]:
        """Yield each source with the cases that solve its samples, in the order of the cases."""
        cases = iter(self.configuration.cases)
        for source in self.sources:
            yield source, list(itertools.islice(cases, len(self.configuration.method)))

    @ignore_float_errors
    def try_first_sample(self) -> list[dict[str, tuple[int, ...]]]:
        """Run the users' functions, and return the shape of each statistic's values by case."""
        first_sample = [range(1)]
        shapes = []
        with using_device(self.device) as like:
            for source, cases in self.cases_by_source():
                drawn = source.draw(first_sample, like, workers=1)
                for case in cases:
                    origins = RowOrigins(self.configuration.describe_samples(case), first_sample)
                    solved = self.solve(source, drawn, case, origins, statistics=[], workers=1)
                    values = self.user_values(drawn.coeffs, solved.roots, origins)
                    shapes.append({name: tuple(each.shape[1:]) for name, each in values.items()})
        return shapes

    def _run_cases(
        self,
        source: SampleSource,
        cases: list[ScanCase],
        parts: Sequence[range],
        like: Array,
        workers: int | None,
    ) -> Iterator[dict[range, _CaseTotals]]:
        """Yield, for each case of one source, the totals of each part."""
        configuration = self.configuration
        present = [part for part in parts if part.start < source.length]
        own_parts = [configuration.samples_of(cases[0], part) for part in present]
        drawn = source.draw(join_adjacent(own_parts), like, workers) if present else None
        for case in cases:
            totals = {
                part: _CaseTotals(Tally.empty(configuration, case), roots=[])
                for part in parts
                if part.start >= source.length
            }
            if drawn is not None:
                found = self._run_case(source, drawn, case, own_parts, workers)
                totals.update(zip(present, found, strict=True))
            yield totals

    def _run_case(
        self,
        source: SampleSource,
        drawn: DrawnSamples,
        case: ScanCase,
        parts: Sequence[range],
        workers: int | None,
    ) -> list[_CaseTotals]:
        configuration = self.configuration
        origins = RowOrigins(configuration.describe_samples(case), parts)
        if self._can_settle_late(case):  # the tallies tell whether to, which saves a wait
            measured = measure_polynomials(
                drawn, case.method, configuration.statistics, workers, regular=source.is_regular
            )
            tallies = self._tallies(case, parts, measured)
            if any(tally.counts["status"][Status.AMBIGUOUS] for tally in tallies):
                measured = with_exact_counts(drawn.coeffs, measured, workers)
                tallies = self._tallies(case, parts, measured)
            return [_CaseTotals(tally, roots=[]) for tally in tallies]
        measured = self.solve(
            source, drawn, case, origins, statistics=configuration.statistics, workers=workers
        )
        vector_shapes = configuration.vector_shapes(case)
        for name, values in self.user_values(drawn.coeffs, measured.roots, origins).items():
            shape = None if name in configuration.histograms else vector_shapes.get(name, ())
            measured.measures[name] = as_measure(name, values, shape)
        tallies = self._tallies(case, parts, measured)
        kept = [to_host(measured.roots)] if configuration.keep_roots else []
        return [
            _CaseTotals(tally, [roots[rows] for roots in kept])
            for tally, rows in zip(tallies, _rows_of(parts), strict=True)
        ]

    def _can_settle_late(self, case: ScanCase) -> bool:
        """Tell whether a GPU solves a case by ``auto``, and only the tally reads its roots."""
        configuration = self.configuration
        if self.user_statistics or configuration.keep_roots:
            return False
        is_scalar = not configuration.has_matrix_coefficients
        return self.device != "cpu" and case.method == "auto" and is_scalar

    def _tallies(
        self, case: ScanCase, parts: Sequence[range], measured: MeasuredSamples
    ) -> list[Tally]:
        """Return the tally of each part. Only a GPU has a kernel for it."""
        launcher = launcher_for(measured.roots)
        if launcher is not None and launcher.is_gpu:
            return tallies_by_kernel(launcher, self.configuration, case, parts, measured)
        return [
            tally_of(self.configuration, samples.start, measured.rows(rows))
            for samples, rows in zip(parts, _rows_of(parts), strict=True)
        ]

    def solve(
        self,
        source: SampleSource,
        drawn: DrawnSamples,
        case: ScanCase,
        origins: RowOrigins,
        *,
        statistics: list[str],
        workers: int | None,
    ) -> MeasuredSamples:
        """Solve by a case's method, and take the backward error and some built-in statistics."""
        if self.configuration.has_matrix_coefficients:
            return measure_matrix_polynomials(drawn.coeffs, workers)
        if case.method in self.user_solvers:
            solver = self.user_solvers[case.method]
            found = solve_by_user(case.method, solver, drawn.coeffs, origins)
            return measure_users_roots(drawn, found, statistics, workers)
        measured = measure_polynomials(
            drawn, case.method, statistics, workers, regular=source.is_regular
        )
        if case.method != "auto":
            return measured
        return with_exact_counts(drawn.coeffs, measured, workers)

    def user_values(self, coeffs: Array, roots: Array, origins: RowOrigins) -> dict[str, Array]:
        """Call each of the users' statistics."""
        return {
            name: statistic_values(name, function, coeffs, roots, origins)
            for name, function in self.user_statistics.items()
        }


def _rows_of(parts: Sequence[range]) -> list[slice]:
    """Return the rows of each part, in arrays that hold the parts end to end."""
    edges = itertools.accumulate(map(len, parts), initial=0)
    return [slice(start, stop) for start, stop in itertools.pairwise(edges)]


@functools.cache
def _library_versions() -> str:
    libraries = ("polyspec", "NumPy", "SciPy")
    return ", ".join(f"{name} {importlib.metadata.version(name.lower())}" for name in libraries)


def _kernels_in_use(like: Array) -> str:
    """Name the path that computes on the device of `like`."""
    if not isinstance(like, np.ndarray):
        return f"CuPy {import_cupy().__version__}"
    instruction_set = cpu_path().target
    return f"{instruction_set} kernels" if instruction_set else "no kernels"
