"""Finding CuPy and a GPU, or saying in one line what is missing."""

import contextlib
import importlib
import re
import sys
import threading
import warnings
from collections.abc import Iterator
from types import ModuleType
from typing import Any

import numpy as np

from polyspec._core.namespaces import Array

_OUT_OF_MEMORY = 2  # cudaErrorMemoryAllocation, and the driver's CUDA_ERROR_OUT_OF_MEMORY
_NO_DEVICE = 100  # cudaErrorNoDevice

_CUDA_ERRORS = ("CUDARuntimeError", "CUDADriverError")
"""The names of CuPy's exceptions that carry a status from CUDA."""

_EVERY_GPU = "cuda:all"
_RMM_MESSAGES = ("std::bad_alloc: ", "out_of_memory")
"""How RMM's errors begin. The host's C++ libraries say ``std::bad_alloc`` and no more."""

_DEVICE_NAME = re.compile(rf"cpu|cuda(:[0-9]{{1,4}})?|{_EVERY_GPU}")

_OLDEST_CUPY = 14  # before it, a kernel got a stray pointer for None
_IMPORT_LOCK = threading.Lock()  # catch_warnings is not safe in threads

INSTALL = 'pip install "polyspec[cuda13]", or [cuda12] for a CUDA 12 driver or a GPU below sm_75'
NO_MEMORY = (
    "the GPU has no memory left; split the batch, or free what other programs and array "
    "libraries hold"
)


class GpuMemoryError(MemoryError):
    """The GPU has too little memory for a kernel's scratch."""


class CudaError(RuntimeError):
    """The GPU cannot be used. The message is one line, and gives the remedy.

    See Also
    --------
    polyspec.montecarlo.scan : Runs on a GPU under ``device="cuda"``.

    Examples
    --------
    >>> import polyspec as ps
    >>> try:
    ...     result = ps.montecarlo.scan("kac", 5, 100, device="cuda")
    ... except ps.CudaError:
    ...     result = ps.montecarlo.scan("kac", 5, 100)
    >>> result.failures
    0
    """


def import_cupy() -> ModuleType:
    """Import CuPy, which no other module of this package does."""
    try:
        with _IMPORT_LOCK:
            cupy = sys.modules.get("cupy")
            if cupy is None:
                with warnings.catch_warnings(action="ignore"):  # it warns if CUDA is missing
                    cupy = importlib.import_module("cupy")
    except ImportError as error:
        state = "is not installed" if error.name == "cupy" else "failed to import"
        raise CudaError(f"CuPy {state}; {INSTALL}") from error
    major_version = int(cupy.__version__.partition(".")[0])
    if major_version < _OLDEST_CUPY:
        raise CudaError(f"CuPy {cupy.__version__} is older than {_OLDEST_CUPY}; {INSTALL}")
    return cupy


def has_driver(cupy: ModuleType) -> bool:
    """Tell whether CuPy can use a GPU. It may be built for a newer driver than PyTorch is."""
    try:
        return bool(cupy.cuda.runtime.getDeviceCount())
    except cupy.cuda.runtime.CUDARuntimeError:
        return False


def free_bytes(cupy: ModuleType) -> int:
    """Estimate what CuPy's allocator can still give on the current device.

    The figure may be too high, so a caller must be ready to ask for less: see
    `is_out_of_gpu_memory`.
    """
    unallocated, total = cupy.cuda.runtime.memGetInfo()
    allocator = cupy.cuda.get_allocator()
    pool = getattr(allocator, "__self__", None)
    if isinstance(pool, cupy.cuda.MemoryPool | cupy.cuda.MemoryAsyncPool):
        free = min(unallocated + pool.free_bytes(), total)  # a managed pool may exceed the device
        pool_limit = pool.get_limit()  # zero for none
        if pool_limit:
            free = min(free, pool_limit - pool.used_bytes())
        return max(0, int(free))
    if getattr(allocator, "__module__", None) == cupy.cuda.memory.__name__:
        return int(unallocated)  # one of CuPy's that keep no pool
    # The driver counts all of RMM's or PyTorch's pool as taken, and CuPy cannot see into either.
    return int(total)


def is_out_of_gpu_memory(error: BaseException | None) -> bool:
    """Tell whether an error, or one that caused it, is some allocator's lack of GPU memory.

    CuPy's pools and PyTorch each raise an `OutOfMemoryError`, and RMM a plain `MemoryError`. CuPy
    with no pool passes on CUDA's status.
    """
    if error is None:
        return False
    kind = type(error)
    if kind is MemoryError:
        return str(error).startswith(_RMM_MESSAGES)
    if kind.__name__ in _CUDA_ERRORS:
        return getattr(error, "status", None) == _OUT_OF_MEMORY
    if kind is GpuMemoryError or kind.__name__ == "OutOfMemoryError":
        return True
    return is_out_of_gpu_memory(error.__cause__)


def check_device_name(name: object) -> None:
    """Raise unless a name is "cpu", "cuda", "cuda:N" or "cuda:all"."""
    if not isinstance(name, str) or not _DEVICE_NAME.fullmatch(name):
        raise ValueError(f"device must be 'cpu', 'cuda', 'cuda:N' or 'cuda:all', not {name!r}")


def devices_named(name: str) -> list[str]:
    """List the devices that a name stands for, each as "cpu" or "cuda:N".

    "cuda" is this thread's current GPU, and "cuda:all" is every visible one.
    """
    check_device_name(name)
    if name == "cpu":
        return [name]
    cupy = import_cupy()
    try:
        count = cupy.cuda.runtime.getDeviceCount()  # which raises if there is no driver or no GPU
        if name == "cuda":
            return [f"cuda:{cupy.cuda.Device().id}"]
    except cupy.cuda.runtime.CUDARuntimeError as error:
        raise CudaError(_remedy(error)) from error
    if name == _EVERY_GPU:
        return [f"cuda:{number}" for number in range(count)]
    number = _gpu_number(name)
    if number >= count:
        raise CudaError(f"there is no {name}; choose from cuda:0 to cuda:{count - 1}")
    return [f"cuda:{number}"]


def _gpu_number(name: str) -> int:
    return int(name.removeprefix("cuda:"))


@contextlib.contextmanager
def using_device(name: str) -> Iterator[Array]:
    """Make "cpu", "cuda" or "cuda:N" the current device, and give a small array that is on it."""
    if name == _EVERY_GPU:
        raise ValueError(f"device must be one device here, not {name!r}")
    (name,) = devices_named(name)
    if name == "cpu":
        yield np.empty(1)
        return
    cupy = import_cupy()
    with _reporting_failures(name), contextlib.ExitStack() as stack:
        try:
            stack.enter_context(cupy.cuda.Device(_gpu_number(name)))
            like = cupy.empty(1)
        except cupy.cuda.runtime.CUDARuntimeError as error:
            raise CudaError(f"{name}: {_remedy(error)}") from error
        yield like


@contextlib.contextmanager
def _reporting_failures(name: str) -> Iterator[None]:
    """Turn a GPU's failure, or its lack of memory, into a `CudaError` that names it."""
    try:
        yield
    except CudaError:
        raise
    except Exception as error:
        if is_out_of_gpu_memory(error):
            raise CudaError(f"{name}: {NO_MEMORY}") from error
        if type(error).__name__ in _CUDA_ERRORS:
            remedy = "check it with nvidia-smi, and with polyspec selftest"
            raise CudaError(f"{name} failed ({_status_name(error)}); {remedy}") from error
        raise


def _status_name(error: Exception) -> str:
    return str(error).split(":")[0]


def _remedy(error: Any) -> str:
    """Say what to do about CuPy's `CUDARuntimeError`."""
    if error.status == _OUT_OF_MEMORY:
        return NO_MEMORY
    if error.status == _NO_DEVICE:
        return "no GPU is visible; check nvidia-smi and CUDA_VISIBLE_DEVICES, or use the CPU"
    cause = _status_name(error)
    return f"CUDA did not start ({cause}); install or update the NVIDIA driver, or use the CPU"
