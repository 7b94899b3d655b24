"""The public `scan`: check the options, reuse the stored blocks, and compute the others."""

import contextlib
import dataclasses
import itertools
import os
import time
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from numpy.typing import DTypeLike
from tqdm import tqdm

from polyspec._core.checks import check_entries, check_flag, check_integer
from polyspec._kernels import check_device_name
from polyspec.montecarlo.changes.checking import check_for_changes
from polyspec.montecarlo.changes.version_1 import version_1_fingerprint
from polyspec.montecarlo.configuration import check_case_count
from polyspec.montecarlo.running.blas_threads import load_scipy_blas
from polyspec.montecarlo.running.choices import (
    MethodsLike,
    StatisticsLike,
    checked_methods,
    checked_statistics,
    checked_sweep,
    distinct_values,
)
from polyspec.montecarlo.running.collectors import BlockCollector, collector_for
from polyspec.montecarlo.running.executors import Executor, checked_thread_count, executor_for
from polyspec.montecarlo.running.pieces import PieceRunner
from polyspec.montecarlo.running.scan_options import checked_configuration, with_shapes
from polyspec.montecarlo.running.shards import checked_shard
from polyspec.montecarlo.sampling.source_options import EnsembleLike, checked_source
from polyspec.montecarlo.sampling.sources import MAX_SAMPLES, SampleSource
from polyspec.montecarlo.store.folder import Store, checked_folder
from polyspec.montecarlo.store.requests import Request, record_request
from polyspec.montecarlo.summaries.caveats import caveats_of_store
from polyspec.montecarlo.summaries.scan_result import ScanResult
from polyspec.montecarlo.summaries.summarise import summarise
from polyspec.montecarlo.summaries.targets import checked_until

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
    until: Mapping[str, float] | None = None,
    allow_changes: bool = False,
) -> ScanResult:
    """Solve random polynomials and summarise them, in memory that does not grow with their number.

    The statistics do not depend on the blocks, shards, workers or interruptions.

    Parameters
    ----------
    ensemble, degree, seed, dtype, parameters
        As for `sample`. Several degrees are compared on the same random numbers.
    samples : int or None
        How many polynomials: those numbered from 0 to ``samples - 1``. None is all of a file's, or
        of an exhaustive ensemble's. With `until` it is the most that there may be, or None.
    method : str, callable, iterable or dict
        As for `polyspec.polyroots`; or your own ``solver(coeffs)``, which returns the roots of a
        batch of ascending coefficients. Several are compared on the same samples.
    statistics : str, callable, iterable or dict
        More to gather: any of `STATISTICS`, ``"all"``, a `Histogram`, or a function
        ``f(coeffs, roots)`` that returns a real number, or an array of them, for each row. Such
        functions, and solvers, may be named as ``"module:f"``, and a dict gives them their names.
        They are called on the device, from several threads.
    window : (left, right, bottom, top), optional
        Where the density of the roots is counted. The default depends on the ensemble.
    resolution : int or (columns, rows)
        The cells along each side of the window, at most 8,192; 0 for no density.
    keep_roots : bool
        Keep every root, in the store if there is one, and otherwise in the result.
    out : str or path, optional
        A folder in which to store each finished block. The same call resumes the scan, and one with
        more `samples` extends it. Other options raise `ValueError`, and so does a change in
        your own functions or data.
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
    sweep : dict, optional
        Lists of values for some of the ensemble's parameters. Each combination gets its own cases,
        on the same random numbers.
    until : dict, optional
        Stop once these standard errors are reached, in every case and entry. The names are
        ``"real_roots"`` and those of your own statistics. The scan stops at the same sample however
        it is divided, and at most an eighth later than it need.
    allow_changes : bool
        Resume a store even if your functions or data have changed. Its results then mix the old and
        the new, and say so in their ``caveats``.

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
    request = _checked_request(samples, checked_until(until, configuration), sources)
    this_shard = checked_shard(shard)
    folder = None if out is None else checked_folder("out", out)
    if request.until and this_shard.total > 1 and folder is None:
        raise ValueError("shards need a store to agree on where until stops them; give out")
    threads = checked_thread_count(workers)
    check_device_name(device)
    check_flag("allow_changes", allow_changes)
    if keep_roots and folder is None:
        if request.samples == MAX_SAMPLES:
            raise ValueError("keep_roots needs a limit; give samples beside until, or give out")
        check_entries("keep_roots", request.samples * configuration.total_root_count)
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
            # An existing store may have another block size.
            runner = dataclasses.replace(runner, configuration=store.configuration)
            record_request(store, request)
        collector = collector_for(runner.configuration, request, this_shard, store)
        _compute(runner, collector, executor, progress=progress)
    caveats = collector.caveats()
    if store is not None:
        store.remove_abandoned_files()
        caveats += caveats_of_store(store)
    return summarise(
        runner.configuration,
        collector.totals_with_roots(),
        requested=collector.end,
        missing=[],
        damaged=collector.damaged,
        seconds=time.perf_counter() - started,
        caveats=caveats,
    )


def _checked_request(
    samples: int | None, until: dict[str, float], sources: list[SampleSource]
) -> Request:
    longest = max(sources, key=lambda source: source.length)
    if samples is not None:
        return Request(check_integer("samples", samples, 1, longest.length), until)
    is_endless = longest.length == MAX_SAMPLES
    if is_endless and not until:
        raise ValueError(f"{longest.name} is endless; give the number of samples, or until")
    return Request(longest.length, until)


def _compute(
    runner: PieceRunner, collector: BlockCollector, executor: Executor, *, progress: bool
) -> None:
    """Give the collector every block that it needs: from the store, or else newly computed."""
    request = collector.request
    most_samples = collector.shard.count_samples(request.samples, runner.configuration.block_size)
    total = None if request.until else most_samples
    with tqdm(total=total, disable=not progress, unit="poly", unit_scale=True) as bar:
        blocks = collector.blocks_to_compute(bar.update)
        finished = executor.run(
            runner, blocks, sample_count=most_samples, report_progress=bar.update
        )
        with contextlib.closing(finished):  # this cancels any work that is still in progress
            for block in finished:
                collector.add_computed(block)
                if collector.needs_no_more:
                    break
