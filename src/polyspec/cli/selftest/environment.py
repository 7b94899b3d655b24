"""The versions and the hardware, with nothing that names a user, a host or a file."""

import importlib.metadata
import os
import platform
import re
from typing import Any

from polyspec import __version__
from polyspec._core.namespaces import Array
from polyspec._kernels import cpu_path, import_cupy, usable_cores

# These bear on speed or on the launches. The others include the card's address in its machine.
_GPU_ATTRIBUTES = (
    "MultiProcessorCount",
    "MaxThreadsPerMultiProcessor",
    "MaxRegistersPerMultiprocessor",
    "MaxSharedMemoryPerMultiprocessor",
    "ClockRate",
    "MemoryClockRate",
    "GlobalMemoryBusWidth",
    "L2CacheSize",
    "SingleToDoublePrecisionPerfRatio",
    "KernelExecTimeout",
    "CooperativeLaunch",
    "EccEnabled",
)

# A path may hold spaces, so this runs from the first word with a separator to the last.
_PATHS = re.compile(r"\S*[/\\](.*[/\\])?\S*")


def without_paths(message: str) -> str:
    """Blank the paths in a message, since they often hold a user's name."""
    home = os.path.expanduser("~")  # its last word may follow a space
    return _PATHS.sub("<path>", message.replace(home, "/"))


def versions() -> dict[str, str]:
    """Return the versions of polyspec and of what it always needs."""
    found = {"polyspec": __version__, "python": platform.python_version()}
    for package in ("numpy", "scipy", "array-api-compat"):
        found[package.replace("-", "_")] = importlib.metadata.version(package)
    return found


def compiler_versions() -> dict[str, str]:
    """Return the versions of CuPy and NVRTC, which need no driver."""
    cupy = import_cupy()
    major, minor = cupy.cuda.nvrtc.getVersion()
    return {"cupy": cupy.__version__, "nvrtc": f"{major}.{minor}"}


def driver_versions() -> dict[str, str]:
    """Return the version of CUDA's runtime, and the latest version that the driver supports."""
    runtime = import_cupy().cuda.runtime
    return {
        "cuda_runtime": _cuda_version(runtime.runtimeGetVersion()),
        "cuda_driver": _cuda_version(runtime.driverGetVersion()),
    }


def _cuda_version(code: int) -> str:
    major, rest = divmod(code, 1000)
    return f"{major}.{rest // 10}"


def describe_cpu() -> dict[str, Any]:
    """Say what processes NumPy arrays."""
    path = cpu_path()
    return {
        "system": platform.system(),
        "machine": platform.machine(),
        "cores": usable_cores(),
        "kernels": path.target,
        "why_no_kernels": without_paths(path.reason) or None,
    }


def describe_gpu(like: Array) -> dict[str, Any]:
    """Describe the GPU that holds an array, which must be the current one."""
    runtime = import_cupy().cuda.runtime
    device = like.device
    attributes = device.attributes
    _, total_bytes = runtime.memGetInfo()
    return {
        "name": runtime.getDeviceProperties(device.id)["name"].decode(errors="replace"),
        "architecture": f"sm_{device.compute_capability}",
        "memory_bytes": total_bytes,
        "attributes": {name: attributes.get(name) for name in _GPU_ATTRIBUTES},
    }
