"""What the kernels can be asked to do. The headers in ``cpp/`` say what each task computes."""

import enum
from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from polyspec._core.namespaces import Array

SHARED_ROW_DEGREE = 96
"""From this degree the lanes or threads share one polynomial, rather than having one each.

It does not depend on the batch, because the two layouts round differently.
"""


class Task(enum.IntEnum):
    """The kernels, numbered as in ``cpp/cpu.hpp``."""

    ROOTS = 0
    EIGENVALUES = 1
    ERRORS = 2
    RESIDUALS = 3
    NORMALS = 4
    BALANCING = 5


ONE_FORM_TASKS = (Task.NORMALS, Task.BALANCING)
"""These work on real doubles, with a row in each lane or thread, at every size."""


class Job(NamedTuple):
    """One task over a batch. The scans and the sampler work in double precision only."""

    task: Task
    input: Array
    """One row a problem. The sampler reads only its length and its device."""
    n: int
    points: Array | None = None
    option: int = 0
    tolerance: float = 0.0
    seed: int = 0
    first_sample: int = 0
    workers: int | None = None

    def part(self, rows: slice) -> "Job":
        """Return the job for some of the rows."""
        points = None if self.points is None else self.points[rows]
        first = self.first_sample + rows.start
        return self._replace(input=self.input[rows], points=points, first_sample=first)


class Outputs(NamedTuple):
    """What a task gave; None for the arrays that it does not fill."""

    values: Array
    measures: Array
    status: Array

    def part(self, rows: slice) -> "Outputs":
        """Return views of some of the rows."""
        return Outputs(*(None if output is None else output[rows] for output in self))


Launcher: TypeAlias = Callable[[Job], Outputs]


def work_per_row(job: Job) -> int:
    """Estimate the cost of a row, in units that take a CPU core some 5 ns."""
    size = job.n + 3
    if job.task is Task.NORMALS:
        return size
    return size * size * (1 + job.n // 16 if job.task is Task.EIGENVALUES else 1)


def allocate_outputs(job: Job, empty: Callable[..., Any]) -> Outputs:
    """Allocate the arrays that a job fills, with NumPy's or CuPy's `empty`."""
    rows, n = job.input.shape[0], job.n
    real, complex_ = ("f", "F") if job.input.dtype.char in "fF" else ("d", "D")
    if job.task is Task.ROOTS:
        return Outputs(empty((rows, n), complex_), empty((rows,), real), empty((rows,), np.int8))
    solves = job.task is Task.EIGENVALUES
    has_values = solves or (job.task is Task.ERRORS and job.option == 0)
    measures: tuple[int, ...] | None
    if job.task in ONE_FORM_TASKS:
        measures = (rows, n)
    elif job.task is Task.RESIDUALS:
        measures = (rows, 3 if job.option else 1, n)
    else:
        measures = None if has_values else (rows,)
    return Outputs(
        empty((rows, n), complex_) if has_values else None,
        None if measures is None else empty(measures, real),
        empty((rows,), np.int8) if solves else None,
    )
