"""Pieces: the samples that are drawn, solved, measured and tallied in one go."""

import functools
import importlib.metadata
import itertools
import time
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from polyspec._core.host import to_host
from polyspec._core.namespaces import Array, ignore_float_errors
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
    user_measure,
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
                totals = runs.pop(other) + totals
                samples = range(other.start, samples.stop)
            elif other.start == samples.stop:
                totals = totals + runs.pop(other)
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
    """One for each degree."""
    user_statistics: dict[str, UserFunction]
    device: str

    @property
    def entries_per_sample(self) -> int:
        """How many numbers a sample counts as, in sizing a piece."""
        entries = max(source.entries for source in self.sources) + _EXTRA_ENTRIES_PER_SAMPLE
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
        configuration = self.configuration
        rows_of_parts = _rows_of(parts)
        tallies_by_case = []
        roots_by_case = []
        with using_device(self.device) as like:
            for source in self.sources:
                drawn = source.draw(join_adjacent(parts), like, workers)
                for method in configuration.method:
                    measured = self._solve_and_measure(source, drawn, method, workers)
                    case = ScanCase(source.degree, method)
                    tallies_by_case.append(self._tallies(case, parts, measured))
                    roots_by_case.append(
                        [to_host(measured.roots)] if configuration.keep_roots else []
                    )
            environment = f"{_library_versions()}, {_kernels_in_use(like)}"
        seconds_per_sample = (time.perf_counter() - started) / drawn.coeffs.shape[0]
        return [
            ScanTotals(
                tallies=[tallies[k] for tallies in tallies_by_case],
                roots=[[roots[rows] for roots in kept] for kept in roots_by_case],
                seconds=seconds_per_sample * len(parts[k]),
                environments=frozenset([environment]),
            )
            for k, rows in enumerate(rows_of_parts)
        ]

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

    def _solve_and_measure(
        self, source: SampleSource, drawn: DrawnSamples, method: str, workers: int | None
    ) -> MeasuredSamples:
        if self.configuration.has_matrix_coefficients:
            measured = measure_matrix_polynomials(drawn.coeffs, workers)
        else:
            measured = measure_polynomials(
                drawn, method, self.configuration.statistics, workers, regular=source.is_regular
            )
        for name, function in self.user_statistics.items():
            measured.measures[name] = user_measure(name, function, drawn.coeffs, measured.roots)
        return measured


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
