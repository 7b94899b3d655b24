"""Finding CuPy and a GPU, or saying in one line what is missing."""

import contextlib
import importlib
import re
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

from polyspec._core.namespaces import Array

_OUT_OF_MEMORY = 2  # cudaErrorMemoryAllocation
_NO_DEVICE = 100  # cudaErrorNoDevice

NO_MEMORY = "the GPU has no memory left; stop what else is using it, or split the batch"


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
        with warnings.catch_warnings(action="ignore"):  # it warns at length if CUDA is missing
            return importlib.import_module("cupy")
    except ImportError as error:
        state = "is not installed" if error.name == "cupy" else "failed to import"
        raise CudaError(
            f'CuPy {state}; pip install "polyspec[cuda13]", or [cuda12] if nvidia-smi shows CUDA 12'
        ) from error


def free_bytes(cupy: Any) -> int:
    """Count what CuPy can still allocate on the current device."""
    pool = cupy.get_default_memory_pool()
    free = cupy.cuda.runtime.memGetInfo()[0] + pool.free_bytes()
    return int(min(free, pool.get_limit() - pool.used_bytes()) if pool.get_limit() else free)


@contextlib.contextmanager
def using_device(name: str) -> Iterator[Array]:
    """Make "cpu", "cuda" or "cuda:N" the current device, and give a small array that is on it."""
    match = re.fullmatch(r"cpu|cuda(?::([0-9]{1,4}))?", name) if isinstance(name, str) else None
    if match is None:
        raise ValueError(f"device must be 'cpu', 'cuda' or 'cuda:N', not {name!r}")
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
        except cupy.cuda.memory.OutOfMemoryError as error:
            raise CudaError(NO_MEMORY) from error


def _remedy(error: Any) -> str:
    if error.status == _OUT_OF_MEMORY:
        return NO_MEMORY
    if error.status == _NO_DEVICE:
        return "no GPU is visible; check nvidia-smi and CUDA_VISIBLE_DEVICES, or use the CPU"
    cause = str(error).split(":")[0]
    return f"CUDA did not start ({cause}); install or update the NVIDIA driver, or use the CPU"
