"""Spreading calls over threads that last for one batch, so that a fork inherits none."""

import contextlib
import math
import os
import threading
from collections.abc import Callable, Iterable
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from pathlib import Path
from typing import TypeVar

from polyspec._core.interruption import check_for_stop

Item = TypeVar("Item")

_CPU_QUOTA_FILE = Path("/sys/fs/cgroup/cpu.max")
_SLURM_LIMITS = ("SLURM_CPUS_PER_TASK", "SLURM_CPUS_ON_NODE")

SIGNAL_CHECK_SECONDS = 0.1
"""The longest that the main thread blocks, because Ctrl-C may be delivered to another thread."""


def usable_cores() -> int:
    """Count the cores that this process may use, by its affinity, its container and SLURM."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    limits = [cores or 1]
    with contextlib.suppress(OSError, ValueError):  # no such file, or "max" for no quota
        quota, period = map(int, _CPU_QUOTA_FILE.read_text().split())
        limits.append(math.ceil(quota / period))
    for name in _SLURM_LIMITS:  # not every cluster binds its jobs
        with contextlib.suppress(KeyError, ValueError):
            limits.append(max(1, int(os.environ[name])))
    return min(limits)


def run_on_threads(
    call: Callable[[Item], None], items: Iterable[Item], workers: int, cancel: Callable[[], None]
) -> None:
    """Call a function on every item, while this thread stays free to take Ctrl-C.

    `cancel` must make the calls in progress return soon.
    """
    remaining = iter(list(items))  # unlike a generator, a list's iterator is safe to share
    stopped = threading.Event()

    def work() -> None:
        for item in remaining:
            if stopped.is_set():
                return
            call(item)

    with ThreadPoolExecutor(workers, thread_name_prefix="polyspec") as pool:
        try:
            running = {pool.submit(work) for _ in range(workers)}
            while running:
                check_for_stop()
                finished, running = wait(
                    running, timeout=SIGNAL_CHECK_SECONDS, return_when=FIRST_EXCEPTION
                )
                for future in finished:
                    future.result()
        except BaseException:
            stopped.set()
            cancel()
            raise
