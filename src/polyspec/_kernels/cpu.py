"""Launching the SIMD kernels on NumPy arrays."""

import importlib
from typing import Any

import numpy as np
from numpy.typing import NDArray

from polyspec._core.interruption import check_for_stop
from polyspec._kernels.constants import SHARED_ROW_DEGREE
from polyspec._kernels.jobs import EigenvaluesJob, Job
from polyspec._kernels.launcher import Launcher
from polyspec._kernels.threads import run_on_threads, usable_cores

try:
    _native: Any = importlib.import_module("polyspec._kernels._native")
except ImportError as error:
    TARGETS: tuple[str, ...] = ()
    """The instruction sets that are built and that this processor has, the fastest first."""
    LOAD_FAILURE = str(error)
else:
    TARGETS = tuple(_native.supported_targets())
    LOAD_FAILURE = ""

MAX_DENSE_ORDER = 128
"""Past this order LAPACK, which vectorises one matrix, takes over from the eigenvalue kernel."""

_MAX_LANES = 16
"""The floats in the widest vector. A chunk of a multiple of this many rows leaves no lane idle."""

_CHUNKS_PER_THREAD = 4
"""Threads take chunks as they become free, so several each even out the rows' costs."""

# The next three are empirical, and in the units of `Job.work_per_row`.
_WORK_WORTH_A_THREAD = 100_000
"""Less than this, about 0.5 ms, does not repay starting a thread."""
_WORK_PER_CHUNK = 1_000_000
"""About 5 ms, which hides the cost of a call."""
_WORK_BETWEEN_SIGNALS = 10_000_000
"""A longer chunk runs on another thread, so that this one can take Ctrl-C."""


class CpuLauncher(Launcher):
    """Runs the kernels that were compiled for one instruction set."""

    is_gpu = False

    def __init__(self, target: str) -> None:
        self.target = target

    def empty(self, shape: tuple[int, ...], dtype_char: str) -> NDArray[Any]:
        return np.empty(shape, dtype_char)

    def run(self, job: Job, workers: int | None) -> None:
        cancel = _native.CancelFlag()
        row_work = job.work_per_row()
        useful_threads = job.rows * row_work // _WORK_WORTH_A_THREAD
        if useful_threads < 2:
            self._run_on_this_thread(job, cancel)
            return

        threads = min(workers or usable_cores(), useful_threads)
        chunk_rows = _rows_per_chunk(job, threads)
        starts = range(0, job.rows, chunk_rows)

        def run_chunk(start: int) -> None:
            stop = min(start + chunk_rows, job.rows)
            self._run_on_this_thread(job.part(start, stop), cancel)

        if threads == 1 and chunk_rows * row_work <= _WORK_BETWEEN_SIGNALS:
            for start in starts:
                check_for_stop()
                run_chunk(start)
        else:
            run_on_threads(run_chunk, starts, min(threads, len(starts)), cancel.set)

    def _run_on_this_thread(self, job: Job, cancel: Any) -> None:
        dtype_char = job.dtype_char
        kernel = getattr(_native, job.task)
        _make_inputs_contiguous(job)
        kernel(
            job,
            target=self.target,
            is_single=dtype_char in "fF",
            is_complex=dtype_char in "FD",
            lanes_along_row=lanes_along_row(job),
            cancel=cancel,
        )


def lanes_along_row(job: Job) -> bool:
    """Tell whether a vector holds consecutive roots of one row, and not one root of several."""
    return job.n >= SHARED_ROW_DEGREE and job.can_share_row and type(job) is not EigenvaluesJob


def _rows_per_chunk(job: Job, threads: int) -> int:
    """Size a chunk by its work, but leave several for each thread, and fill whole vectors."""
    by_work = _WORK_PER_CHUNK // job.work_per_row()
    by_threads = -(-job.rows // (_CHUNKS_PER_THREAD * threads))
    group_rows = 1 if lanes_along_row(job) else _MAX_LANES
    groups = max(1, min(by_work, by_threads) // group_rows)
    return groups * group_rows


def _make_inputs_contiguous(job: Job) -> None:
    """Give the job a copy of each input that the kernels cannot read where it is."""
    for name in job.inputs:
        array = getattr(job, name)
        if array is None:
            continue
        flags = array.flags
        if not (flags.c_contiguous and flags.aligned):
            setattr(job, name, array.copy())
