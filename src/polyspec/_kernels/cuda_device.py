"""Finding CuPy and a GPU, or saying in one line what is missing."""

import contextlib
import importlib
import re
import sys
import threading
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

from polyspec._core.namespaces import Array

_OUT_OF_MEMORY = 2  # cudaErrorMemoryAllocation
_NO_DEVICE = 100  # cudaErrorNoDevice

_OLDEST_CUPY = 14  # before it, a kernel got a stray pointer for None
_IMPORT_LOCK = threading.Lock()  # catch_warnings is not safe in threads

INSTALL = 'pip install "polyspec[cuda13]", or [cuda12] for a CUDA 12 driver or a GPU below sm_75'
NO_MEMORY = (
    "the GPU has no memory left; split the batch, or free what other programs and array "
    "libraries hold"
)


class GpuMemoryError(MemoryError):
    """There is no room for a kernel's scratch."""


class CudaError(RuntimeError):
    """The GPU cannot be used. The message is one line, and gives the remedy.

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


def import_cupy() -> Any:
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
    if int(cupy.__version__.partition(".")[0]) < _OLDEST_CUPY:
        raise CudaError(f"CuPy {cupy.__version__} is older than {_OLDEST_CUPY}; {INSTALL}")
    return cupy


def has_driver(cupy: Any) -> bool:
    """Tell whether CuPy can reach a GPU. It may be built for a newer driver than PyTorch is."""
    try:
        return bool(cupy.cuda.runtime.getDeviceCount())
    except cupy.cuda.runtime.CUDARuntimeError:
        return False


def free_bytes(cupy: Any) -> int:
    """Count what CuPy can still allocate on the current device."""
    pool = cupy.get_default_memory_pool()
    free = cupy.cuda.runtime.memGetInfo()[0] + pool.free_bytes()
    return int(min(free, pool.get_limit() - pool.used_bytes()) if pool.get_limit() else free)


def check_device_name(name: Any) -> re.Match[str]:
    """Raise unless a name is "cpu", "cuda" or "cuda:N". The match's group is N."""
    match = re.fullmatch(r"cpu|cuda(?::([0-9]{1,4}))?", name) if isinstance(name, str) else None
    if match is None:
        raise ValueError(f"device must be 'cpu', 'cuda' or 'cuda:N', not {name!r}")
    return match


@contextlib.contextmanager
def using_device(name: str) -> Iterator[Array]:
    """Make "cpu", "cuda" or "cuda:N" the current device, and give a small array that is on it."""
    match = check_device_name(name)
    if name == "cpu":
        yield np.empty(1)
        return
    cupy = import_cupy()
    with contextlib.ExitStack() as stack:
        try:
            count = cupy.cuda.runtime.getDeviceCount()
            if match[1] and int(match[1]) >= count:
                raise CudaError(f"there is no {name}; choose from cuda:0 to cuda:{count - 1}")
            stack.enter_context(cupy.cuda.Device(int(match[1]) if match[1] else None))
            like = cupy.empty(1)
        except cupy.cuda.runtime.CUDARuntimeError as error:
            raise CudaError(_remedy(error)) from error
        except MemoryError as error:
            raise CudaError(NO_MEMORY) from error
        try:
            yield like
        except (cupy.cuda.memory.OutOfMemoryError, GpuMemoryError) as error:
            raise CudaError(NO_MEMORY) from error


def _remedy(error: Any) -> str:
    if error.status == _OUT_OF_MEMORY:
        return NO_MEMORY
    if error.status == _NO_DEVICE:
        return "no GPU is visible; check nvidia-smi and CUDA_VISIBLE_DEVICES, or use the CPU"
    cause = str(error).split(":")[0]
    return f"CUDA did not start ({cause}); install or update the NVIDIA driver, or use the CPU"
