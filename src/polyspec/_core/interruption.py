"""Stopping long work on a thread that Ctrl-C does not reach."""

import contextlib
import threading
from collections.abc import Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor

_this_thread = threading.local()


@contextlib.contextmanager
def stoppable_pool(threads: int, name: str) -> Iterator[ThreadPoolExecutor]:
    """Provide a pool. On leaving, its queued calls are dropped, and its running ones stopped.

    They stop at their next `check_for_stop`, or else run to their end.
    """
    stopped = threading.Event()

    def start_thread() -> None:
        _this_thread.stopped = stopped

    pool = ThreadPoolExecutor(threads, thread_name_prefix=name, initializer=start_thread)
    try:
        yield pool
    finally:
        stopped.set()
        pool.shutdown(cancel_futures=True)


def check_for_stop() -> None:
    """Raise if this is a thread of a `stoppable_pool` whose results are no longer wanted."""
    stopped = getattr(_this_thread, "stopped", None)
    if stopped is not None and stopped.is_set():
        raise CancelledError
