"""The public `scan`: check the options, reuse the stored blocks, and compute the others."""

import contextlib
import dataclasses
import itertools
import os
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any

from numpy.typing import DTypeLike, NDArray
from tqdm import tqdm

from polyspec._core.checks import check_entries, check_flag, check_integer
from polyspec._kernels import check_device_name
from polyspec.montecarlo.changes.checking import check_for_changes
from polyspec.montecarlo.changes.version_1 import version_1_fingerprint
from polyspec.montecarlo.configuration import check_case_count
from polyspec.montecarlo.counting.totals import ScanTotals
from polyspec.montecarlo.running.blas_threads import load_scipy_blas
from polyspec.montecarlo.running.executors import Executor, checked_thread_count, executor_for
from polyspec.montecarlo.running.pieces import FinishedBlock, PieceRunner
from polyspec.montecarlo.running.scan_options import (
    MethodsLike,
    StatisticsLike,
    checked_configuration,
    checked_methods,
    checked_statistics,
    checked_sweep,
    distinct_values,
    with_shapes,
)
from polyspec.montecarlo.running.shards import Shard, checked_shard
from polyspec.montecarlo.sampling.source_options import EnsembleLike, checked_source
from polyspec.montecarlo.sampling.sources import MAX_SAMPLES, SampleSource
from polyspec.montecarlo.store.folder import Store, checked_folder
from polyspec.montecarlo.summaries.scan_result import ScanResult
from polyspec.montecarlo.summaries.summarise import summarise

DEFAULT_RESOLUTION = 129
"""Odd, so that the real axis runs through the middle of a row of cells, and not along an edge."""


def scan(
    ensemble: EnsembleLike,
    degree: int | Iterable[int] | None,
    samples: int | None,
    *,
    seed: int = 0,
    method: MethodsLike = "auto",
    dtype: DTypeLike | None = None,
    parameters: Mapping[str, Any] | None = None,
    statistics: StatisticsLike = (),
    window: Sequence[float] | None = None,
    resolution: int | Sequence[int] = DEFAULT_RESOLUTION,
    keep_roots: bool = False,
    out: str | os.PathLike[str] | None = None,
    block_size: int | None = None,
    shard: str | tuple[int, int] | None = None,
    scheduler: Any = None,
    device: str = "cpu",
    workers: int | None = None,
    progress: bool = False,
    sweep: Mapping[str, Iterable[Any]] | None = None,
    allow_changes: bool = False,
) -> ScanResult:
    """Solve random polynomials and summarise them, in memory that does not grow with their number.

    The statistics do not depend on the blocks, shards, workers or interruptions.

    Parameters
    ----------
    ensemble, degree, seed, dtype, parameters
        As for `sample`. Several degrees are compared on the same random numbers.
    samples : int or None
        How many polynomials: those numbered from 0 to ``samples - 1``. None is all of a file's.
    method : str or iterable of str
        As for `polyspec.polyroots`. Several are compared on the same samples.
    statistics : str, callable, iterable or dict
        More to gather: any of `STATISTICS`, ``"all"``, or functions ``f(coeffs, roots)`` that
        return one real number for each row. A function may be named as ``"module:f"``, and a dict
        gives functions their names. They are called on the device, from several threads.
    window : (left, right, bottom, top), optional
        Where the density of the roots is counted. The default depends on the ensemble.
    resolution : int
        The cells along each side of the window, at most 2,049; 0 for no density.
    keep_roots : bool
        Keep every root, in the store if there is one, and otherwise in the result.
    out : str or path, optional
        A folder in which to store each finished block. The same call resumes the scan, and one with
        more `samples` extends it. A different configuration raises `ValueError`.
    block_size : int, optional
        The samples in a block. By default the store's, or about a second's work for one core.
    shard : str or (int, int), optional
        Do only every N-th block, from block I: ``"I/N"``, counting from 0. ``"slurm"`` takes I and
        N from the job array, and ``"slurm/N"`` takes only I. `load` gives the whole scan.
    scheduler : str or distributed.Client, optional
        Run the blocks on a Dask cluster. This process writes the store.
    device : {"cpu", "cuda", "cuda:N", "cuda:all"}
        Where to draw, solve and measure. The samples are the same on each. A GPU needs CuPy, and
        raises `polyspec.CudaError` with a remedy if it cannot be used. ``"cuda:all"`` shares the
        scan among every visible GPU; with a `scheduler`, among those of each worker.
    workers : int, optional
        CPU threads on this machine. By default, and at most, every core that the process may use.
        Each GPU is driven by a thread of its own, whatever this is.
    progress : bool
        Show a progress bar on standard error.

    Returns
    -------
    ScanResult

    See Also
    --------
    load : Summarises a store, finished or not.
    sample : Draws any sample again, such as the worst.
    export_csv, polyspec.plots.write_report : Write the result as a table, or as a page.

    Examples
    --------
    A Kostlan polynomial has ``sqrt(degree)`` real roots on average.

    >>> import polyspec as ps
    >>> result = ps.montecarlo.scan("kostlan", 4, 2000)
    >>> round(result.real_roots.mean), result.failures
    (2, 0)
    """
    load_scipy_blas()  # before the clock starts, so that the import is not timed as work
    started = time.perf_counter()
    degrees = distinct_values("degree", degree) or [None]
    methods = checked_methods(method)
    points = checked_sweep(sweep, parameters)
    check_case_count(len(degrees), len(methods.names), len(points))
    sources_by_point = [
        [
            checked_source(ensemble, n, seed=seed, dtype=dtype, parameters=parameters, swept=point)
            for n in degrees
        ]
        for point in points
    ]
    sources = list(itertools.chain.from_iterable(sources_by_point))
    sample_count = _checked_sample_count(samples, max(sources, key=lambda source: source.length))
    chosen_statistics = checked_statistics(statistics, sources[0])
    configuration = checked_configuration(
        sources_by_point,
        chosen_statistics,
        swept=list(points[0]),
        methods=methods.names,
        window=window,
        resolution=resolution,
        keep_roots=keep_roots,
        block_size=block_size,
    )
    this_shard = checked_shard(shard)
    folder = None if out is None else checked_folder("out", out)
    threads = checked_thread_count(workers)
    check_device_name(device)
    check_flag("allow_changes", allow_changes)
    if keep_roots and folder is None:
        check_entries("keep_roots", sample_count * configuration.total_root_count)
    runner = PieceRunner(
        configuration=configuration,
        sources=sources,
        user_statistics=chosen_statistics.functions,
        user_solvers=methods.solvers,
        device=device,
    )

    with executor_for(scheduler, runner, threads) as executor:
        # A mistake in a user's function raises here, before a store or a progress bar exists.
        if runner.user_statistics or runner.user_solvers or scheduler is not None:
            shapes = executor.call(PieceRunner.try_first_sample, runner)
            configuration = with_shapes(configuration, shapes)
            runner = dataclasses.replace(runner, configuration=configuration)
        store = None
        if folder is not None:
            store = Store.for_writing(
                folder,
                configuration,
                any_block_size=block_size is None,
                version_1_fingerprint=lambda: version_1_fingerprint(runner),
            )
            store = check_for_changes(store, runner, executor, allow_changes=allow_changes)
            store.record_request(sample_count)
            # An existing store may have another block size.
            runner = dataclasses.replace(runner, configuration=store.configuration)
        collector = _BlockCollector(ScanTotals.empty(runner.configuration), store)
        _run_shard(
            runner,
            collector,
            shard=this_shard,
            sample_count=sample_count,
            executor=executor,
            progress=progress,
        )
    if store is not None:
        store.remove_abandoned_files()
    return summarise(
        runner.configuration,
        collector.totals_with_roots(),
        requested=sample_count,
        missing=[],
        damaged=collector.damaged,
        seconds=time.perf_counter() - started,
    )


def _checked_sample_count(samples: int | None, source: SampleSource) -> int:
    if samples is not None:
        return check_integer("samples", samples, 1, source.length)
    is_endless = source.length == MAX_SAMPLES
    if is_endless:
        raise ValueError(f"{source.name} is endless; give the number of samples")
    return source.length


@dataclasses.dataclass
class _BlockCollector:
    """Adds up the blocks of a scan, and reads and writes them in its store if it has one."""

    totals: ScanTotals
    """The totals of the blocks so far, without their roots."""
    store: Store | None
    damaged: list[str] = dataclasses.field(default_factory=list)
    """The stored files that could not be read."""
    roots_by_start: dict[int, list[list[NDArray[Any]]]] = dataclasses.field(default_factory=dict)
    """With no store, each block's kept roots by its first sample: blocks finish in any order."""

    def add_stored_and_yield_others(
        self, blocks: Iterator[range], report_progress: Callable[[int], object]
    ) -> Iterator[range]:
        """Add each block that the store has, and yield each that must be computed.

        A block is looked for only when it is next, so that what another job has stored in the
        meantime is used too.
        """
        for block in blocks:
            if self.store is None or not self.store.path_of(block).exists():
                yield block
                continue
            stored = self.store.read(block)
            if stored is None:
                self.damaged.append(self.store.relative_path_of(block))
                yield block
            else:
                self.totals += stored.without_roots()
                report_progress(len(block))

    def add_computed(self, block: FinishedBlock) -> None:
        """Add a block that has just been computed, and store it."""
        if self.store is not None:
            self.store.write(block.samples, block.totals)
        elif any(block.totals.roots):
            self.roots_by_start[block.samples.start] = block.totals.roots
        self.totals += block.totals.without_roots()

    def totals_with_roots(self) -> ScanTotals:
        """Return the totals, with the roots that are kept in memory in the samples' order."""
        roots: list[list[NDArray[Any]]] = [[] for _ in self.totals.tallies]
        for start in sorted(self.roots_by_start):
            for case_roots, block_roots in zip(roots, self.roots_by_start[start], strict=True):
                case_roots.extend(block_roots)
        return dataclasses.replace(self.totals, roots=roots)


def _run_shard(
    runner: PieceRunner,
    collector: _BlockCollector,
    *,
    shard: Shard,
    sample_count: int,
    executor: Executor,
    progress: bool,
) -> None:
    """Give every block of a shard to the collector: from the store, or else newly computed."""
    block_size = runner.configuration.block_size
    blocks = shard.blocks(sample_count, block_size)
    shard_samples = shard.count_samples(sample_count, block_size)
    with tqdm(total=shard_samples, disable=not progress, unit="poly", unit_scale=True) as bar:
        to_compute = collector.add_stored_and_yield_others(blocks, bar.update)
        finished = executor.run(
            runner, to_compute, sample_count=shard_samples, report_progress=bar.update
        )
        with contextlib.closing(finished):  # after an error, this cancels the work in progress
            for block in finished:
                collector.add_computed(block)
