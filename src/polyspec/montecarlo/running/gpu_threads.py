"""Computing blocks on one GPU or several, each driven by a thread of its own.

A GPU is given its next piece when it finishes one, so a faster card does more of the scan. The
calling thread stays free to store the finished blocks meanwhile, and to take Ctrl-C.
"""

import contextlib
import dataclasses
import gc
import math
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from typing import NamedTuple

from polyspec._core.interruption import stoppable_pool
from polyspec._kernels import (
    SIGNAL_CHECK_SECONDS,
    CudaError,
    devices_named,
    import_cupy,
    is_out_of_gpu_memory,
)
from polyspec.montecarlo.counting.totals import ScanTotals
from polyspec.montecarlo.running.blas_threads import one_blas_thread
from polyspec.montecarlo.running.gpu_pieces import Backlog, piece_limits
from polyspec.montecarlo.running.pieces import (
    BlockPart,
    FinishedBlock,
    PieceRunner,
    UnfinishedBlocks,
)

_PIECES_QUEUED_PER_GPU = 2
"""One runs, and the next is ready however long the calling thread takes to store a block."""

_REGROWTH = 1 + 1 / 32
"""Pieces that were halved for lack of memory grow by this factor with each success, since the lack
may pass. If it does not, one piece in about 23 is begun in vain."""


class _Gpu:
    """One GPU, its thread, and the size of its pieces."""

    def __init__(
        self, runner: PieceRunner, thread: ThreadPoolExecutor, *, max_samples: int, workers: int
    ) -> None:
        self._runner = runner
        self._workers = workers
        self._allocator = import_cupy().cuda.get_allocator()  # which may be this thread's alone
        limits = piece_limits(runner)
        self._most_samples = min(limits.samples, max_samples)
        self.limits = limits._replace(samples=self._most_samples)
        self.thread = thread

    def run(self, piece: list[BlockPart]) -> list[ScanTotals] | None:
        """Return the totals of each part; or None if the piece must be split to fit in memory."""
        parts = [part.samples for part in piece]
        length = sum(map(len, parts))
        try:
            with import_cupy().cuda.using_allocator(self._allocator):
                totals = self._runner.run(parts, self._workers)
        except Exception as error:
            if length == 1 or not is_out_of_gpu_memory(error):
                raise
        else:
            self._resize(math.ceil(_REGROWTH * self.limits.samples))
            return totals
        gc.collect()  # the error's frames may still hold the piece's arrays
        self._resize(min(self.limits.samples, length // 2))
        return None

    def _resize(self, samples: int) -> None:
        self.limits = self.limits._replace(samples=min(samples, self._most_samples))


class _QueuedPiece(NamedTuple):
    gpu: _Gpu
    piece: list[BlockPart]


def run_on_gpus(
    runner: PieceRunner,
    blocks: Iterable[range],
    *,
    sample_count: int,
    threads: int,
    report_progress: Callable[[int], object],
) -> Generator[FinishedBlock, None, None]:
    """Yield each block as it is finished, in any order. The arguments are those of `run_locally`.

    If a piece fails, no more are given out. The blocks that the others finish are still yielded,
    and then the error is raised.
    """
    devices = devices_named(runner.device)
    with one_blas_thread(), contextlib.ExitStack() as stack:
        gpus = []
        for device in devices:
            gpu = _Gpu(
                dataclasses.replace(runner, device=device),
                stack.enter_context(stoppable_pool(1, f"polyspec-{device}")),
                max_samples=max(1, math.ceil(sample_count / len(devices))),
                workers=max(1, threads // len(devices)),
            )
            gpus.append(gpu)
        try:
            yield from _share_out(Backlog(blocks), gpus, report_progress)
        except CudaError as error:
            if len(gpus) == 1:
                raise
            remedy = "to go on with the other GPUs, list them in CUDA_VISIBLE_DEVICES"
            raise CudaError(f"{error}; {remedy}") from error


def _share_out(
    backlog: Backlog, gpus: list[_Gpu], report_progress: Callable[[int], object]
) -> Generator[FinishedBlock, None, None]:
    queued: dict[Future[list[ScanTotals] | None], _QueuedPiece] = {}
    unfinished = UnfinishedBlocks()
    failure = None

    def queue_more() -> None:
        for depth in range(_PIECES_QUEUED_PER_GPU):  # so that no GPU gets two before each has one
            for gpu in gpus:
                has_room = sum(entry.gpu is gpu for entry in queued.values()) <= depth
                if has_room and (piece := backlog.take(gpu.limits)):
                    queued[gpu.thread.submit(gpu.run, piece)] = _QueuedPiece(gpu, piece)

    queue_more()
    while queued:
        # A signal that is delivered to another thread would not end a wait with no timeout.
        done = wait(queued, timeout=SIGNAL_CHECK_SECONDS, return_when=FIRST_COMPLETED).done
        finished: list[FinishedBlock | None] = []
        for future in [future for future in queued if future in done]:
            piece = queued.pop(future).piece
            if future.exception() is not None:
                failure = failure or future.exception()
            elif (totals := future.result()) is None:
                backlog.put_back(piece)
            else:
                report_progress(sum(len(part.samples) for part in piece))
                finished += map(unfinished.add, piece, totals)
        if failure is None:
            queue_more()
        yield from filter(None, finished)
    if failure is not None:
        raise failure
