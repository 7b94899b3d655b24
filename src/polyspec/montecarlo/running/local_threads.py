"""Computing blocks on this machine: on its CPU threads, or else on its GPUs."""

import collections
import contextlib
import itertools
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import Future, wait
from typing import NamedTuple

from polyspec._core.interruption import stoppable_pool
from polyspec._kernels import SIGNAL_CHECK_SECONDS
from polyspec.montecarlo.counting.totals import ScanTotals
from polyspec.montecarlo.running.blas_threads import one_blas_thread
from polyspec.montecarlo.running.costs import sample_cost
from polyspec.montecarlo.running.gpu_threads import run_on_gpus
from polyspec.montecarlo.running.pieces import (
    PIECE_COST,
    BlockPart,
    FinishedBlock,
    PieceRunner,
    UnfinishedBlocks,
    split_into_pieces,
)

_PIECES_QUEUED_PER_THREAD = 3
"""Keeps the threads busy while the oldest piece is awaited, and bounds the results held."""


class _QueuedPiece(NamedTuple):
    piece: BlockPart
    future: Future[list[ScanTotals]]


class _FinishedPiece(NamedTuple):
    piece: BlockPart
    totals: ScanTotals


def run_locally(
    runner: PieceRunner,
    blocks: Iterable[range],
    *,
    sample_count: int,
    threads: int,
    report_progress: Callable[[int], object],
) -> Generator[FinishedBlock, None, None]:
    """Yield each block as it is finished.

    Usually each thread takes whole pieces, so that drawing and tallying run in parallel too. But
    only the kernels and the exact solver can be stopped on such a thread. So if even one sample
    takes long, the pieces are run serially, and the threads work inside the kernels.

    `sample_count` is the most that the blocks hold, and `report_progress` is given the number of
    samples in each finished piece.
    """
    if runner.device != "cpu":
        yield from run_on_gpus(
            runner,
            blocks,
            sample_count=sample_count,
            threads=threads,
            report_progress=report_progress,
        )
        return
    is_slow = sample_cost(runner.configuration) > PIECE_COST
    if threads == 1 or is_slow:
        pieces = _pieces_of(blocks, runner.max_piece_length(threads))
        finished_pieces = _run_serially(runner, pieces, threads)
    else:
        samples_per_thread = (sample_count + threads - 1) // threads
        max_length = max(1, min(runner.max_piece_length(threads=1), samples_per_thread))
        finished_pieces = _run_in_pool(runner, _pieces_of(blocks, max_length), threads)

    with one_blas_thread(), contextlib.closing(finished_pieces):
        unfinished = UnfinishedBlocks()
        for piece, totals in finished_pieces:
            report_progress(len(piece.samples))
            if block := unfinished.add(piece, totals):
                yield block


def _pieces_of(blocks: Iterable[range], max_length: int) -> Iterator[BlockPart]:
    for block in blocks:
        for samples in split_into_pieces(block, max_length):
            yield BlockPart(samples, block)


def _run_serially(
    runner: PieceRunner, pieces: Iterator[BlockPart], threads: int
) -> Generator[_FinishedPiece, None, None]:
    """Run one piece at a time, with all the threads inside its kernels."""
    for piece in pieces:
        (totals,) = runner.run([piece.samples], workers=threads)
        yield _FinishedPiece(piece, totals)


def _run_in_pool(
    runner: PieceRunner, pieces: Iterator[BlockPart], threads: int
) -> Generator[_FinishedPiece, None, None]:
    """Run a piece on each thread, and yield them in their order."""
    queue: collections.deque[_QueuedPiece] = collections.deque()
    with stoppable_pool(threads, "polyspec") as pool:
        while True:
            vacancies = _PIECES_QUEUED_PER_THREAD * threads - len(queue)
            for piece in itertools.islice(pieces, vacancies):
                future = pool.submit(runner.run, [piece.samples], workers=1)
                queue.append(_QueuedPiece(piece, future))
            if not queue:
                return
            oldest = queue.popleft()
            # A signal that is delivered to another thread would not end a wait with no timeout.
            while not oldest.future.done():
                wait([oldest.future], timeout=SIGNAL_CHECK_SECONDS)
            (totals,) = oldest.future.result()
            yield _FinishedPiece(oldest.piece, totals)
