"""Timing a workload on a device that is warm and full.

The batch is doubled until it is large enough. Those calls compile the kernels, fill the memory pool
and raise the clocks, and none of them counts. The last batch is then timed several times, each from
an idle device to an idle device. The launcher splits any batch that a watchdog would not allow.
"""

import statistics
from time import perf_counter
from typing import NamedTuple

import numpy as np

from polyspec._core.namespaces import Array
from polyspec._kernels import all_variants, free_bytes, import_cupy, usable_cores, variants_for
from polyspec.cli.selftest.workloads import PreparedBatch, Workload

_BYTES_PER_COEFFICIENT = 128
"""Covers the input, the result, and the copies that checking it takes."""

_GPU_MEMORY_SHARE = 0.5
"""Of the free memory. The rest is for the kernels' scratch."""

_CPU_MEMORY_BYTES = 2**30

_CPU_ROWS_PER_CORE = 16
"""The lanes of the widest SIMD vector."""

_FEWEST_REPEATS = 3

_FIRST_BATCH_IN_WAVES = 1 / 16
"""Small enough to be quick in the slowest workload on a small card."""


class Enough(NamedTuple):
    """A batch is large enough if it has this many waves and takes this long."""

    waves: float
    seconds: float


class Schedule(NamedTuple):
    """How much time a workload gets."""

    enough: tuple[Enough, ...]
    """The batch stops growing when it meets any of these."""
    warm_seconds: float
    timed_seconds: float


GPU_SCHEDULE = Schedule(
    # Several waves hide the last one's idle tail, and 40 ms hide a call's fixed costs. The slowest
    # workloads settle for less, so that the whole takes a minute or two.
    enough=(Enough(4, 0.04), Enough(1, 0.25), Enough(0, 1.0)),
    warm_seconds=0.25,
    timed_seconds=0.25,
)
CPU_SCHEDULE = Schedule(enough=(Enough(0, 0.03),), warm_seconds=0.0, timed_seconds=0.0)


class Rate(NamedTuple):
    """What timing a workload gave."""

    rows: int
    waves: float
    """The batch, in units of the most rows that the device can hold at once."""
    seconds: list[float]

    @property
    def rows_per_second(self) -> float:
        """The median."""
        return self.rows / statistics.median(self.seconds)


class _Capacity(NamedTuple):
    """How many rows of a workload a device takes."""

    wave: int
    """The most that it can work on at once."""
    first_batch: int
    largest_batch: int


def measure(workload: Workload, like: Array) -> Rate:
    """Time a workload on the device that holds `like`, and raise if its result is wrong."""
    is_cpu = isinstance(like, np.ndarray)
    schedule = CPU_SCHEDULE if is_cpu else GPU_SCHEDULE
    capacity = _cpu_capacity(workload) if is_cpu else _gpu_capacity(workload, like)

    rows = capacity.first_batch
    batch = workload.prepare(rows, like)
    _time(batch, like)  # which may compile, and so says nothing of the batch
    while rows < capacity.largest_batch:
        waves = rows / capacity.wave
        seconds = _time(batch, like) / workload.overhead
        if any(waves >= goal.waves and seconds >= goal.seconds for goal in schedule.enough):
            break
        rows = min(2 * rows, capacity.largest_batch)
        del batch  # so that two are never held at once
        batch = workload.prepare(rows, like)

    batch.verify(batch.compute())
    _repeat(batch, like, at_least=0, seconds=schedule.warm_seconds)
    timings = _repeat(batch, like, at_least=_FEWEST_REPEATS, seconds=schedule.timed_seconds)
    return Rate(rows=rows, waves=rows / capacity.wave, seconds=timings)


def _repeat(batch: PreparedBatch, like: Array, *, at_least: int, seconds: float) -> list[float]:
    timings: list[float] = []
    while len(timings) < at_least or sum(timings) < seconds:
        timings.append(_time(batch, like))
    return timings


def _time(batch: PreparedBatch, like: Array) -> float:
    _wait_until_idle(like)
    started = perf_counter()
    batch.compute()
    _wait_until_idle(like)
    return perf_counter() - started


def _wait_until_idle(like: Array) -> None:
    if not isinstance(like, np.ndarray):
        like.device.synchronize()


def _rows_in(memory_bytes: float, workload: Workload) -> int:
    return max(1, int(memory_bytes) // (_BYTES_PER_COEFFICIENT * (workload.degree + 1)))


def _cpu_capacity(workload: Workload) -> _Capacity:
    largest = _rows_in(_CPU_MEMORY_BYTES, workload)
    wave = usable_cores() * _CPU_ROWS_PER_CORE
    return _Capacity(wave=wave, first_batch=min(wave, largest), largest_batch=largest)


def _gpu_capacity(workload: Workload, like: Array) -> _Capacity:
    """Count by the threads that can be resident. A kernel with many registers holds fewer."""
    attributes = like.device.attributes
    threads = attributes["MultiProcessorCount"] * attributes["MaxThreadsPerMultiProcessor"]
    job_types = {variant.job_type.task: variant.job_type for variant in all_variants()}
    variants = variants_for(
        job_types[workload.task], np.dtype(workload.dtype).char, workload.degree
    )
    wave = max(1, threads // variants[0].threads_per_row)
    largest = _rows_in(_GPU_MEMORY_SHARE * free_bytes(import_cupy()), workload)
    first = max(1, int(_FIRST_BATCH_IN_WAVES * wave))
    return _Capacity(wave=wave, first_batch=min(first, largest), largest_batch=largest)
