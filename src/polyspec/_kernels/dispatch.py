"""The choice between a kernel and the array-API definition."""

import functools
import os
import sys
from collections.abc import Callable
from contextlib import AbstractContextManager
from types import ModuleType
from typing import NamedTuple

import array_api_compat
import numpy as np

from polyspec._core.inputs import Batch
from polyspec._core.namespaces import Array, Parameters, Result
from polyspec._kernels import cpu, cuda, streams
from polyspec._kernels.cuda_device import CudaError, has_driver, import_cupy
from polyspec._kernels.launcher import Launcher

_SWITCH = "POLYSPEC_KERNELS"

_cpu_launcher = functools.cache(cpu.CpuLauncher)

# DLPack's kinds of device.
_DLPACK_CPU = 1
_DLPACK_CUDA = 2
_DLPACK_PINNED = 3


class CpuPath(NamedTuple):
    """How NumPy arrays are processed."""

    target: str | None
    """The kernels' instruction set, or None on the array-API path."""
    reason: str = ""
    """Why the kernels are not in use."""


def kernels_allowed() -> bool:
    """Tell whether ``POLYSPEC_KERNELS`` leaves the kernels on."""
    return os.environ.get(_SWITCH) != "0"


def cpu_path() -> CpuPath:
    """Read ``POLYSPEC_KERNELS``: 0 for no kernels, 1 for the best, or an instruction set."""
    return _chosen_path(os.environ.get(_SWITCH) or "1", cpu.TARGETS)


@functools.cache
def _chosen_path(choice: str, targets: tuple[str, ...]) -> CpuPath:
    if choice == "0":
        return CpuPath(None, f"{_SWITCH}=0 turns the kernels off")
    if choice in targets:
        return CpuPath(choice)
    if choice != "1":
        allowed = ", ".join(["0", "1", *targets])
        raise ValueError(f"{_SWITCH} must be one of {allowed} on this machine, not {choice!r}")
    if targets:
        return CpuPath(targets[0])
    return CpuPath(
        None, f"the kernels did not load ({cpu.LOAD_FAILURE}); install GCC or Clang and reinstall"
    )


def launcher_for(array: Array, *, dense_order: int = 0) -> Launcher | None:
    """Return what runs kernels on this array, or None if the array API must do the work.

    A caller that wants eigenvalues gives the order of its matrices, which the CPU kernel limits.
    """
    if type(array) is not np.ndarray:
        return _device_launcher(array)
    target = cpu_path().target
    if target is None or dense_order > cpu.MAX_DENSE_ORDER:
        return None
    return _cpu_launcher(target)


def _device_launcher(array: Array) -> Launcher | None:
    if not array_api_compat.is_cupy_array(array) or not kernels_allowed():
        return None
    cupy = import_cupy()
    if cupy.cuda.runtime.is_hip:
        return None
    return cuda.CudaLauncher(cupy, array.device.id)


def borrow(batch: Batch) -> Batch:
    """View a PyTorch or JAX batch as NumPy or CuPy arrays, without a copy, if kernels can run.

    The batch's `restore` then hands results back to the owner's library.
    """
    if type(batch.rows) is np.ndarray:
        return batch
    library = _borrowing_library(batch.rows)
    if library is None:
        return batch
    rows = library.from_dlpack(batch.rows)
    streams.hold(rows)
    return batch._replace(rows=rows, owner=batch.rows)


def _borrowing_library(array: Array) -> ModuleType | None:
    """Return NumPy or CuPy, if that library can run kernels on this array's buffer."""
    if not _is_torch_or_jax(array):
        return None
    device = _dlpack_device(array)
    if device is None:
        return None
    if device.kind in (_DLPACK_CPU, _DLPACK_PINNED) and cpu_path().target is not None:
        return np
    if device.kind == _DLPACK_CUDA:
        return _usable_cupy()
    return None


def _is_torch_or_jax(array: Array) -> bool:
    return bool(array_api_compat.is_torch_array(array) or array_api_compat.is_jax_array(array))


class _DlpackDevice(NamedTuple):
    """A device, as DLPack names it."""

    kind: int
    number: int


def _dlpack_device(array: Array) -> _DlpackDevice | None:
    """Return an array's device, or None if it has no single one, as when it is sharded."""
    try:
        kind, number = array.__dlpack_device__()
    except (AttributeError, BufferError, ValueError):
        return None
    return _DlpackDevice(kind=int(kind), number=int(number))


def _usable_cupy() -> ModuleType | None:
    """Return CuPy, or None if it is absent, unusable, built for ROCm, or the kernels are off."""
    if not kernels_allowed():
        return None
    try:
        cupy = import_cupy()
    except CudaError:
        return None
    if cupy.cuda.runtime.is_hip or not has_driver(cupy):
        return None
    return cupy


def public_function(function: Callable[Parameters, Result]) -> Callable[Parameters, Result]:
    """Run a public function without floating-point warnings, on the GPU that holds its arguments.

    That GPU must be the current device: CuPy puts every result there, wherever the operands are,
    and PyTorch exports through DLPack only the tensors that are there. ``streams.py`` orders the
    work against that of PyTorch and JAX.
    """
    silenced = np.errstate(all="ignore")(function)

    @functools.wraps(function)
    def on_their_device(*arguments: Parameters.args, **options: Parameters.kwargs) -> Result:
        for value in (*arguments, *options.values()):
            if type(value) is np.ndarray:  # the usual case, spared a call
                continue
            context = _gpu_context(value)
            if context is not None:
                with context:
                    return silenced(*arguments, **options)
        return silenced(*arguments, **options)

    return on_their_device


def _gpu_context(value: object) -> AbstractContextManager[object] | None:
    """Return the context for a call on an argument's GPU, or None if it is on no GPU."""
    array: Array = value[0] if isinstance(value, list | tuple) and value else value
    if type(array) is np.ndarray or not hasattr(array, "__dlpack_device__"):
        return None
    if array_api_compat.is_cupy_array(array):
        return streams.in_cupy_stream(sys.modules["cupy"], array.device.id)

    device = _dlpack_device(array)
    if device is None or device.kind != _DLPACK_CUDA or not _is_torch_or_jax(array):
        return None
    cupy = _usable_cupy()
    if cupy is None:
        return None
    if array_api_compat.is_torch_array(array):
        return streams.in_torch_stream(cupy, sys.modules["torch"], device.number)
    return streams.holding_loans(cupy, device.number)
