"""The shape of a job's launches on one GPU, and how many rows each may take."""

from typing import NamedTuple, Self

import numpy as np

from polyspec._kernels.constants import BLOCK_THREADS, WARP_THREADS
from polyspec._kernels.cuda_layouts import Layout, packed_bytes, row_bytes
from polyspec._kernels.cuda_source import Rows
from polyspec._kernels.jobs import EigenvaluesJob, Job

SEVERAL_BLOCKS_DEGREE = 1024
"""From this degree a few rows are spread over all the multiprocessors, at the cost of barriers."""

_STRIDING_BLOCKS = 4
"""The blocks on each multiprocessor for a task that strides over its rows."""

_LAUNCH_SECONDS = 4.0
"""The longest that a launch should take, since Ctrl-C cannot stop it."""

_WATCHDOG_LAUNCH_SECONDS = 0.2
"""The same on a GPU that drives a display, whose watchdog ends a launch after 2 s on Windows."""

_SLOTS_PER_WORK = {Rows.ALL: 512, Rows.EASY: 128, Rows.HARD: 8192}
"""The FP64 instruction slots that a launch is allowed for each unit of `Job.work_per_row`. These
are about the most that the simulator has counted, for hard rows at two (n / 2)-fold roots."""

_LEAST_FP32_LANES = 64
"""Of a multiprocessor, on any GPU that CUDA 12 supports."""

_LEAST_FP64_LANES = 2
"""The same for double precision, which is what most workstation cards have."""

_LEAST_KILOHERTZ = 500_000
"""Stands for a clock rate that the driver does not report."""


class Gpu(NamedTuple):
    """What the launcher needs to know of a device."""

    multiprocessors: int
    can_cooperate: bool
    slots_per_launch: int
    """The FP64 instruction slots that it issues in the time that a launch may take."""

    @classmethod
    def from_attributes(cls, attributes: dict[str, int]) -> Self:
        """Read CuPy's `Device.attributes`, assuming the slowest device where one is missing."""
        multiprocessors = attributes["MultiProcessorCount"]
        fp32_per_fp64 = attributes.get("SingleToDoublePrecisionPerfRatio") or _LEAST_FP32_LANES
        fp64_lanes = max(_LEAST_FP64_LANES, _LEAST_FP32_LANES // fp32_per_fp64)
        hertz = 1000 * (attributes.get("ClockRate") or _LEAST_KILOHERTZ)
        has_watchdog = attributes.get("KernelExecTimeout")
        seconds = _WATCHDOG_LAUNCH_SECONDS if has_watchdog else _LAUNCH_SECONDS
        return cls(
            multiprocessors=multiprocessors,
            can_cooperate=bool(attributes["CooperativeLaunch"]),
            slots_per_launch=int(multiprocessors * fp64_lanes * hertz * seconds),
        )


class Grid(NamedTuple):
    """How a job's rows are laid over a GPU."""

    gpu: Gpu
    work_per_row: int
    block_threads: int = BLOCK_THREADS
    rows_per_block: int = 1
    blocks_per_row: int = 1
    most_blocks: int | None = None
    """If the blocks stride over the rows."""
    shared_bytes: int = 0
    """Of scratch for each block."""
    global_bytes: int = 0
    """Of scratch for each row."""

    @classmethod
    def plan(cls, job: Job, layout: Layout, gpu: Gpu) -> Self:
        """Return the grid that the kernels of a layout expect."""
        grid = cls(gpu=gpu, work_per_row=job.work_per_row())
        scratch_bytes = row_bytes(type(job), job.dtype_char, job.n)
        match layout:
            case Layout.REGISTERS:
                return grid._replace(rows_per_block=BLOCK_THREADS)
            case Layout.THREAD:
                return grid._replace(rows_per_block=BLOCK_THREADS, global_bytes=scratch_bytes)
            case Layout.WARP:
                return grid._replace(block_threads=WARP_THREADS, shared_bytes=scratch_bytes)
            case Layout.PACKED:
                return grid._replace(
                    block_threads=WARP_THREADS,
                    shared_bytes=packed_bytes(job.dtype_char, job.n),
                    global_bytes=scratch_bytes,
                )
            case Layout.BLOCK:
                blocks = _blocks_per_row(job, gpu)
                partials_bytes = blocks * np.dtype(job.dtype_char.lower()).itemsize
                global_bytes = scratch_bytes + partials_bytes
                return grid._replace(blocks_per_row=blocks, global_bytes=global_bytes)
            case Layout.STRIDED:
                most_blocks = _STRIDING_BLOCKS * gpu.multiprocessors
                return grid._replace(rows_per_block=BLOCK_THREADS, most_blocks=most_blocks)

    @property
    def cooperative(self) -> bool:
        """Whether blocks meet at barriers, and so must all be resident."""
        return self.blocks_per_row > 1

    def blocks(self, rows: int) -> int:
        """Count the blocks of a launch."""
        blocks = -(-rows // self.rows_per_block) * self.blocks_per_row
        return min(blocks, self.most_blocks or blocks)

    def rows_in_time(self, kind: Rows) -> int:
        """Return how many rows a launch may take: at least a block for each multiprocessor."""
        slots_per_block = _SLOTS_PER_WORK[kind] * self.work_per_row * self.rows_per_block
        blocks = max(self.gpu.multiprocessors, self.gpu.slots_per_launch // slots_per_block)
        return blocks * self.rows_per_block


def _blocks_per_row(job: Job, gpu: Gpu) -> int:
    # QR is a long chain of short steps, which barriers between blocks would only slow.
    if job.n < SEVERAL_BLOCKS_DEGREE or isinstance(job, EigenvaluesJob) or not gpu.can_cooperate:
        return 1
    blocks_for_every_root = -(-job.n // BLOCK_THREADS)
    # Each multiprocessor can always hold one block.
    resident = gpu.multiprocessors // job.rows
    return max(1, min(blocks_for_every_root, resident))
