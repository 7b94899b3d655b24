"""Keeping BLAS and LAPACK to one thread while a scan runs.

A scan has a thread of its own on each core. More would oversubscribe the cores, and would round
differently from one machine to the next.
"""

import contextlib
import importlib
import threading
from collections.abc import Iterator

from threadpoolctl import OpenBLASController, threadpool_limits

_LOCK = threading.Lock()

_LIMITS_IN_FORCE: list[threadpool_limits] = []
"""One for each thread that is inside `one_blas_thread`. Only the first knows the original counts,
so they are undone from the last to the first, whichever thread leaves."""


def load_scipy_blas() -> None:
    """Load the BLAS that SciPy brings beside NumPy's: only a loaded library can be limited.

    This is not done on import, since it is slow, and reading a store does not need it.
    """
    importlib.import_module("scipy.linalg")


@contextlib.contextmanager
def one_blas_thread() -> Iterator[None]:
    """Limit the whole process's BLAS to one thread, until the last thread to enter has left."""
    with _LOCK:
        load_scipy_blas()
        _LIMITS_IN_FORCE.append(threadpool_limits(1))
        _let_other_threads_set_limits()
    try:
        yield
    finally:
        with _LOCK:
            _LIMITS_IN_FORCE.pop().restore_original_limits()
            _let_other_threads_set_limits()


def _let_other_threads_set_limits() -> None:
    """From version 3.8, threadpoolctl ignores every thread but the first to limit OpenBLAS."""
    if hasattr(OpenBLASController, "clear_controlling_thread"):
        OpenBLASController.clear_controlling_thread()
