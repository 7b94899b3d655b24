"""Launching the kernels on CuPy arrays: on their device, in the current stream, asynchronously."""

import dataclasses
import functools
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

from polyspec._core.namespaces import Array
from polyspec._kernels.constants import Acceptance
from polyspec._kernels.cuda_compiler import binary_path
from polyspec._kernels.cuda_device import (
    NO_MEMORY,
    GpuMemoryError,
    free_bytes,
    is_out_of_gpu_memory,
)
from polyspec._kernels.cuda_grid import Gpu, Grid
from polyspec._kernels.cuda_source import KERNEL_NAME, Rows, Variant, variants_for
from polyspec._kernels.jobs import Job
from polyspec._kernels.launcher import KernelRoots, Launcher

MAX_LAUNCH_ROWS = 2**20
"""Several times what any GPU runs at once."""

_MEMORY_SHARE = 0.5
"""The part of the free memory that a launch may take, which leaves some for the steps around it."""


class CudaLauncher(Launcher):
    """Queues the kernels on one GPU."""

    def __init__(self, cupy: ModuleType, device_id: int) -> None:
        self.cupy = cupy
        self.device_id = device_id

    def empty(self, shape: tuple[int, ...], dtype_char: str) -> Array:
        with self.cupy.cuda.Device(self.device_id):
            return self.cupy.empty(shape, dtype_char)

    def roots(
        self,
        coeffs: Array,
        *,
        starts: Array | None = None,
        acceptance: Acceptance,
        tolerance: float,
        workers: int | None,
    ) -> KernelRoots:
        """As `Launcher.roots`. The GPU's own check rounds otherwise than the errors task does."""
        measure_again = acceptance is Acceptance.SORTED_MINMAX
        if measure_again:
            acceptance = Acceptance.MINMAX
        found = super().roots(
            coeffs, starts=starts, acceptance=acceptance, tolerance=tolerance, workers=workers
        )
        if not measure_again:
            return found
        errors = self.backward_errors(coeffs, found.roots, kind="minmax", workers=workers)
        return found._replace(backward_error=self.cupy.where(found.status, np.nan, errors))

    def run(self, job: Job, workers: int | None) -> None:
        """Queue a job, in as many launches as memory and time require."""
        if job.rows == 0:
            return
        variants = variants_for(type(job), job.dtype_char, job.n)
        with self.cupy.cuda.Device(self.device_id) as device:
            grid = Grid.plan(job, variants[0].layout, Gpu.from_attributes(device.attributes))
            max_rows = min(MAX_LAUNCH_ROWS, grid.rows_in_time(variants[0].rows))
            scratch = _allocate_scratch(self.cupy, job, grid, max_rows)
            for start in range(0, job.rows, scratch.rows):
                part = job.part(start, min(start + scratch.rows, job.rows))
                self._launch(part, variants, grid, scratch.memory)

    def _launch(self, job: Job, variants: tuple[Variant, ...], grid: Grid, scratch: Array) -> None:
        """Queue each variant in turn, over rows that the scratch can hold.

        If one launch has the time for them all, every row gets a team in case it is hard, and those
        that find no row in the queue return at once. Otherwise the host waits for the count.
        """
        cupy = self.cupy
        architecture = cupy.cuda.Device().compute_capability
        fields = _field_arguments(cupy, job)
        queue = None if variants[0].rows is Rows.ALL else cupy.zeros(1 + job.rows, np.uint32)
        for variant in variants:
            # mypy takes a class, which a variant holds, for unhashable.
            kernel = _load(cupy, variant, self.device_id, architecture, grid.cooperative)  # type: ignore[arg-type]
            most_teams = grid.rows_in_time(variant.rows)
            rows = job.rows
            if queue is not None and variant.rows is Rows.HARD and rows > most_teams:
                rows = int(queue[0])
            for first in range(0, rows, most_teams):
                teams = min(most_teams, rows - first)
                arrivals = cupy.zeros(teams, np.uint64) if grid.cooperative else None
                kernel(
                    (grid.blocks(teams),),
                    (grid.block_threads,),
                    (scratch, arrivals, queue, np.uint64(first), np.uint64(teams), *fields),
                    shared_mem=grid.shared_bytes,
                )


def _field_arguments(cupy: ModuleType, job: Job) -> list[Any]:
    """Return a job's fields as kernel arguments of eight bytes each."""
    arguments = []
    for field in dataclasses.fields(job):
        value = getattr(job, field.name)
        if value is None or field.name in job.outputs:
            arguments.append(value)
        elif field.name in job.inputs:
            # CuPy passes an array as the pointer to its first entry, whatever its strides.
            arguments.append(cupy.ascontiguousarray(value))
        elif field.type is float:
            arguments.append(np.float64(value))
        else:  # no integer is negative, so these bits serve the signed ones too
            arguments.append(np.uint64(value))
    return arguments


@functools.cache
def _load(
    cupy: ModuleType, variant: Variant, device_id: int, architecture: str, cooperative: bool
) -> Any:
    """Load a kernel on the current device, whose number only keys the cache."""
    path = str(binary_path(variant, architecture))
    module = cupy.RawModule(path=path, enable_cooperative_groups=cooperative)
    return module.get_function(KERNEL_NAME)


class _LaunchScratch(NamedTuple):
    """Working memory, and the number of rows that a launch can take with it."""

    memory: Array
    rows: int


def _allocate_scratch(cupy: ModuleType, job: Job, grid: Grid, max_rows: int) -> _LaunchScratch:
    """Allocate scratch for as many rows as fit, in groups that fill whole blocks."""
    # Beside its scratch, a row may need contiguous copies of its inputs.
    input_bytes = sum(array.nbytes for array in job.arrays(job.inputs).values())
    row_bytes = grid.global_bytes + input_bytes // job.rows

    group_rows = grid.rows_per_block
    wanted_groups = -(-min(job.rows, max_rows) // group_rows)
    fitting_groups = int(_MEMORY_SHARE * free_bytes(cupy)) // max(1, group_rows * row_bytes)
    groups = max(1, min(wanted_groups, fitting_groups))
    while True:
        rows = groups * group_rows
        try:
            return _LaunchScratch(cupy.empty(rows * grid.global_bytes, np.uint8), rows)
        except Exception as error:  # the free bytes may be in pieces, or only an upper bound
            if not is_out_of_gpu_memory(error):
                raise
            if groups == 1:
                raise GpuMemoryError(NO_MEMORY) from None
            groups //= 2
