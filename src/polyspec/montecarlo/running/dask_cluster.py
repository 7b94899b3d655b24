"""Computing blocks on a Dask cluster, where only the client writes the store.

A task is one block on a CPU, and enough of them for a piece on a GPU.
"""

import contextlib
import dataclasses
import functools
import itertools
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import CancelledError
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from polyspec._kernels import devices_named
from polyspec.montecarlo.running.gpu_pieces import piece_limits
from polyspec.montecarlo.running.local_threads import run_locally
from polyspec.montecarlo.running.pieces import FinishedBlock, PieceRunner
from polyspec.montecarlo.sampling.sources import ArraySource

if TYPE_CHECKING:
    from distributed import Client, Future

_Result = TypeVar("_Result")

_TASKS_QUEUED_PER_THREAD = 3
"""Keeps the workers busy, without describing the whole scan to the scheduler."""

_EXTRA_TASKS_QUEUED = 8
"""So that a cluster which has no workers yet is given some tasks too."""


class ClusterError(ConnectionError):
    """Dask has lost its scheduler, or too many workers on one block."""


@contextlib.contextmanager
def dask_client(scheduler: Any, runner: PieceRunner) -> Iterator["Client"]:
    """Give a client for a caller's address, cluster or client. The caller's own stays open."""
    try:
        import distributed
    except ImportError as error:
        raise ImportError('a scheduler needs Dask; pip install "polyspec[dask]"') from error
    source = runner.sources[0]
    if isinstance(source, ArraySource) and isinstance(source.array_or_path, np.ndarray):
        raise ValueError("workers need the samples in a .npy file that they all see; give its path")
    if isinstance(scheduler, distributed.Client):
        yield scheduler
        return
    is_address = isinstance(scheduler, str) and scheduler != ""
    is_cluster = hasattr(scheduler, "scheduler_address")
    if not (is_address or is_cluster):
        raise TypeError(f"scheduler must be an address, or a Dask client, not {scheduler!r}")
    try:
        client = distributed.Client(scheduler, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ValueError(f"cannot reach a Dask scheduler at {scheduler}: {error}") from error
    with client:
        yield client


def run_on_dask(
    runner: PieceRunner,
    blocks: Iterable[range],
    client: "Client",
    *,
    sample_count: int,
    report_progress: Callable[[int], object],
) -> Generator[FinishedBlock, None, None]:
    """Yield each block as it is finished, in any order. Dask repeats what a lost worker held.

    `sample_count` is the most that the blocks hold, and `report_progress` is given the number of
    samples in each.
    """
    import distributed

    remaining = iter(blocks)
    submitted: set[Future] = set()
    completed = distributed.as_completed(loop=client.loop, with_results=True, raise_errors=False)

    def submit_more(blocks_per_task: int) -> None:
        threads = sum(client.nthreads().values())
        vacancies = _EXTRA_TASKS_QUEUED + _TASKS_QUEUED_PER_THREAD * threads - len(submitted)
        for _ in range(vacancies):
            task_blocks = list(itertools.islice(remaining, blocks_per_task))
            if not task_blocks:
                return
            future = client.submit(_run_blocks, runner, task_blocks, pure=False)
            submitted.add(future)
            completed.add(future)

    with contextlib.ExitStack() as stack:
        stack.enter_context(_reporting_a_lost_cluster())
        stack.callback(_release, submitted)
        blocks_per_task = _blocks_per_task(runner, client, sample_count)
        submit_more(blocks_per_task)
        for newly_completed in completed.batches():
            for future, finished in newly_completed:
                submitted.remove(future)
                if not isinstance(finished, list):  # the task failed, so this raises its error
                    finished = future.result()
                for block in finished:
                    report_progress(len(block.samples))
                    yield block
            submit_more(blocks_per_task)


def call_on_dask(client: "Client", function: Callable[..., _Result], *arguments: Any) -> _Result:
    """Return what a function gives on any one worker."""
    with _reporting_a_lost_cluster():
        # Bound here, or Dask would search the arguments for tasks, and rebuild their records.
        future = client.submit(functools.partial(function, *arguments), pure=False)
        result: _Result = future.result()
    return result


@contextlib.contextmanager
def _reporting_a_lost_cluster() -> Iterator[None]:
    import distributed

    try:
        yield
    except (distributed.KilledWorker, CancelledError, distributed.comm.CommClosedError) as error:
        raise ClusterError(f"the Dask cluster gave up on a block: {error}") from error


def _release(futures: Iterable["Future"]) -> None:
    for future in futures:
        future.release()


def _blocks_per_task(runner: PieceRunner, client: "Client", sample_count: int) -> int:
    """Fill the GPUs of one worker, taken as typical, but leave a task for every thread."""
    block_size = runner.configuration.block_size
    if runner.device == "cpu" or sample_count <= block_size:
        return 1
    filling = call_on_dask(client, _samples_to_fill_gpus, runner)
    threads = max(1, sum(client.nthreads().values()))
    return max(1, min(filling, sample_count // threads) // block_size)


def _samples_to_fill_gpus(runner: PieceRunner) -> int:
    """Count the samples in a piece for each GPU that this worker uses."""
    block_size = runner.configuration.block_size
    samples = 0
    for device in devices_named(runner.device):
        limits = piece_limits(dataclasses.replace(runner, device=device))
        samples += min(limits.samples, limits.parts * block_size)
    return samples


def _run_blocks(runner: PieceRunner, blocks: list[range]) -> list[FinishedBlock]:
    """Compute with one CPU thread, because a worker runs a task on each of its threads."""
    finished = run_locally(
        runner,
        blocks,
        sample_count=sum(map(len, blocks)),
        threads=1,
        report_progress=lambda samples: None,
    )
    return list(finished)
