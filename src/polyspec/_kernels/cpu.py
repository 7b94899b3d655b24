"""Launching the SIMD kernels on NumPy arrays."""

import importlib
from typing import Any

import numpy as np
from numpy.typing import NDArray

from polyspec._kernels.tasks import (
    ONE_FORM_TASKS,
    SHARED_ROW_DEGREE,
    Job,
    Outputs,
    Task,
    allocate_outputs,
    work_per_row,
)
from polyspec._kernels.threads import run_on_threads, usable_cores

try:
    _native: Any = importlib.import_module("polyspec._kernels._native")
except ImportError as error:
    TARGETS: tuple[str, ...] = ()
    LOAD_FAILURE = str(error)
else:
    TARGETS = tuple(_native.supported_targets())
    LOAD_FAILURE = ""

MAX_DENSE_ORDER = 128
"""Past this order LAPACK, which vectorises one matrix, takes over from the eigenvalue kernel."""

_MOST_LANES = 16

# In the units of work_per_row.
_WORK_WORTH_A_THREAD = 100_000
_WORK_PER_CHUNK = 1_000_000
_WORK_BETWEEN_SIGNALS = 10_000_000


def _contiguous(array: NDArray[Any]) -> NDArray[Any]:
    flags = array.flags
    return array if flags.c_contiguous and flags.aligned else array.copy()


def _run(target: str, job: Job, outputs: Outputs, along_row: bool, cancel: Any) -> None:
    kind = job.input.dtype.char
    _native.run(
        target,
        job.task,
        kind in "fF",
        kind in "FD",
        along_row,
        cancel,
        _contiguous(job.input),
        None if job.points is None else _contiguous(job.points),
        *outputs,
        len(job.input),
        job.n,
        job.option,
        job.tolerance,
        job.seed,
        job.first_sample,
    )


def launch(target: str, job: Job) -> Outputs:
    """Run a job with the given instruction set."""
    outputs, cancel = allocate_outputs(job, np.empty), _native.CancelFlag()
    count, work = len(job.input), work_per_row(job)
    along_row = job.n >= SHARED_ROW_DEGREE and job.task not in (Task.EIGENVALUES, *ONE_FORM_TASKS)
    if count * work < 2 * _WORK_WORTH_A_THREAD:
        _run(target, job, outputs, along_row, cancel)
        return outputs

    def run(rows: slice) -> None:
        _run(target, job.part(rows), outputs.part(rows), along_row, cancel)

    workers = max(1, min(job.workers or usable_cores(), count * work // _WORK_WORTH_A_THREAD))
    group = 1 if along_row else _MOST_LANES
    step = group * max(1, min(_WORK_PER_CHUNK // work, -(-count // (4 * workers))) // group)
    chunks = [slice(start, min(start + step, count)) for start in range(0, count, step)]
    if workers == 1 and step * work <= _WORK_BETWEEN_SIGNALS:
        for chunk in chunks:
            run(chunk)
    else:
        run_on_threads(run, chunks, min(workers, len(chunks)), cancel.set)
    return outputs
