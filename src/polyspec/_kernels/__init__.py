"""The fused C++ kernels, their launchers, and the choice between them and the array API.

A function asks `launcher_for` for a `Launcher`, which has a typed call for each task, and runs its
own array-API definition if there is none. ``docs/architecture.md`` lists how the two differ.

- ``dispatch.py`` makes that choice, and borrows the buffers of PyTorch and JAX.
- ``launcher.py`` has the typed calls, each of which fills in a record of ``jobs.py``.
- ``cpu.py`` runs a job with SIMD instructions, on the threads of ``threads.py``.
- ``cuda.py`` runs it on a GPU that ``cuda_device.py`` finds. ``cuda_layouts.py`` gives each row its
  threads, ``cuda_source.py`` lists the variants, ``cuda_compiler.py`` compiles and caches them,
  and ``cuda_grid.py`` sizes the launches.
- ``streams.py`` orders that work against that of PyTorch and JAX.
- ``constants.py`` has the numbers that the kernels in ``cpp/`` share with Python.
"""

from polyspec._kernels import constants
from polyspec._kernels.constants import Acceptance
from polyspec._kernels.cpu import MAX_DENSE_ORDER
from polyspec._kernels.cuda import MAX_LAUNCH_ROWS
from polyspec._kernels.cuda_compiler import binary_path, compile_variant
from polyspec._kernels.cuda_device import (
    CudaError,
    check_device_name,
    devices_named,
    free_bytes,
    import_cupy,
    is_out_of_gpu_memory,
    using_device,
)
from polyspec._kernels.cuda_grid import SEVERAL_BLOCKS_DEGREE
from polyspec._kernels.cuda_source import Variant, all_variants, variants_for
from polyspec._kernels.dispatch import borrow, cpu_path, launcher_for, public_function
from polyspec._kernels.jobs import TallyJob, TallyMeasure, TallyTile
from polyspec._kernels.launcher import (
    KernelEigenpairs,
    KernelLinearisation,
    KernelResiduals,
    KernelRoots,
    Launcher,
)
from polyspec._kernels.threads import SIGNAL_CHECK_SECONDS, usable_cores

__all__ = [
    "MAX_DENSE_ORDER",
    "MAX_LAUNCH_ROWS",
    "SEVERAL_BLOCKS_DEGREE",
    "SIGNAL_CHECK_SECONDS",
    "Acceptance",
    "CudaError",
    "KernelEigenpairs",
    "KernelLinearisation",
    "KernelResiduals",
    "KernelRoots",
    "Launcher",
    "TallyJob",
    "TallyMeasure",
    "TallyTile",
    "Variant",
    "all_variants",
    "binary_path",
    "borrow",
    "check_device_name",
    "compile_variant",
    "constants",
    "cpu_path",
    "devices_named",
    "free_bytes",
    "import_cupy",
    "is_out_of_gpu_memory",
    "launcher_for",
    "public_function",
    "usable_cores",
    "using_device",
    "variants_for",
]
