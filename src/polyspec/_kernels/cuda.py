"""Launching the kernels on CuPy arrays: on their device, in the current stream, without waiting."""

import functools
from typing import Any

import numpy as np

from polyspec._kernels.cuda_compiler import binary_path
from polyspec._kernels.cuda_device import NO_MEMORY, GpuMemoryError, free_bytes, import_cupy
from polyspec._kernels.cuda_source import BLOCK_THREADS, KERNEL_NAME, Layout, Variant
from polyspec._kernels.tasks import Job, Outputs, Task, allocate_outputs, work_per_row

MAX_LAUNCH_ROWS = 2**20
"""Several times what any GPU runs at once."""

SEVERAL_BLOCKS_DEGREE = 1024
"""From this degree a few rows are spread over all the multiprocessors, at the cost of barriers."""

_MEMORY_SHARE = 0.5

# A launch cannot be interrupted, and a GPU that drives a display kills one that takes seconds.
_LAUNCH_WORK, _WATCHED_LAUNCH_WORK = 2**36, 2**29


def launch(job: Job) -> Outputs:
    """Queue a job, in as many launches as memory and time require."""
    cupy, count = import_cupy(), job.input.shape[0]
    variant = Variant.choose(job.task, job.input.dtype.char, job.n)
    with cupy.cuda.Device(job.input.device.id) as device:
        outputs = allocate_outputs(job, cupy.empty)
        if count == 0:
            return outputs
        attributes = device.attributes
        blocks = _blocks_per_row(variant, job.n, count, attributes)
        most_rows = _rows_in_time(job, blocks, attributes)
        scratch, step = _allocate_scratch(cupy, variant, job, blocks, most_rows)
        cooperative = blocks > 1
        kernel = _load(cupy, variant, device.id, device.compute_capability, cooperative)
        for start in range(0, count, step):
            rows = slice(start, min(start + step, count))
            part = job.part(rows)
            length = len(part.input)
            grid = length * blocks if blocks else -(-length // BLOCK_THREADS)
            # CuPy passes an array as the pointer to its first entry, whatever its strides.
            arguments = (
                cupy.ascontiguousarray(part.input),
                None if part.points is None else cupy.ascontiguousarray(part.points),
                *outputs.part(rows),
                scratch,
                cupy.zeros(length, np.uint64) if cooperative else None,
                np.int64(length),
                np.int64(job.n),
                np.int64(job.option),
                np.float64(job.tolerance),
                np.uint64(job.seed),
                np.uint64(part.first_sample),
            )
            kernel((grid,), (BLOCK_THREADS,), arguments)
    return outputs


@functools.cache
def _load(cupy: Any, variant: Variant, device_id: int, architecture: str, cooperative: bool) -> Any:
    """Load a kernel on the current device, whose number only keys the cache."""
    path = str(binary_path(variant, architecture))
    module = cupy.RawModule(path=path, enable_cooperative_groups=cooperative)
    return module.get_function(KERNEL_NAME)


def _blocks_per_row(variant: Variant, n: int, count: int, attributes: dict[str, int]) -> int:
    """Return how many blocks share a row; none if each thread has a row to itself."""
    if variant.layout is not Layout.SHARED:
        return 0
    # QR is a long chain of short steps, which barriers between blocks would only slow.
    if n < SEVERAL_BLOCKS_DEGREE or variant.task is Task.EIGENVALUES:
        return 1
    if not attributes["CooperativeLaunch"]:
        return 1
    # Blocks that wait for each other must all be resident, and one a multiprocessor always is.
    return int(max(1, min(-(-n // BLOCK_THREADS), attributes["MultiProcessorCount"] // count)))


def _rows_in_time(job: Job, blocks: int, attributes: dict[str, int]) -> int:
    """Limit the work of a launch, but to no less than a block for each multiprocessor."""
    budget = _WATCHED_LAUNCH_WORK if attributes.get("KernelExecTimeout") else _LAUNCH_WORK
    least = attributes["MultiProcessorCount"] * (1 if blocks else BLOCK_THREADS)
    return min(MAX_LAUNCH_ROWS, max(least, budget // work_per_row(job)))


def _allocate_scratch(
    cupy: Any, variant: Variant, job: Job, blocks: int, most_rows: int
) -> tuple[Any, int]:
    """Return the scratch, and the number of rows that a launch can take."""
    real = np.dtype(variant.kind.lower())
    in_registers = variant.layout is Layout.REGISTERS
    per_row = 0 if in_registers else variant.columns(job.n) * (job.n + 1) + blocks
    group = 1 if blocks else BLOCK_THREADS
    # Beside its scratch, a row may need contiguous copies of its input and its points.
    copies = (job.input.nbytes + (0 if job.points is None else job.points.nbytes)) // len(job.input)
    group_bytes = max(1, group * (per_row * real.itemsize + copies))
    wanted = -(-min(job.input.shape[0], most_rows) // group)
    groups = max(1, min(wanted, int(_MEMORY_SHARE * free_bytes(cupy)) // group_bytes))
    while True:
        try:
            return cupy.empty(groups * group * per_row, real), groups * group
        except MemoryError:  # the pool's free bytes may be in pieces
            if groups == 1:
                raise GpuMemoryError(NO_MEMORY) from None
            groups //= 2
