"""Putting the simulator under CuPy."""

import functools
import os
import sys
import warnings

from . import compiler, libraries, memory, sanitizers
from .building import CACHE
from .driver import Driver
from .kernels import interpreted_kernel
from .patching import replace_functions
from .runtime import Runtime


def install(*, sanitize=False):
    """Give this process the simulated devices, for good, and return CuPy.

    With `sanitize`, our kernels are compiled for the host and run under ASan and UBSan.
    """
    return _install(sanitize)


@functools.cache
def _install(sanitize):
    if "cupy" in sys.modules:
        raise RuntimeError("the simulator must be installed once, before CuPy is imported")
    if sanitize and not sanitizers.IS_PRELOADED:
        raise RuntimeError("the sanitizers' library must be preloaded, as .ci/simulate does it")
    os.environ.update(
        CUPY_ACCELERATORS="",  # CUB comes as machine code
        CUPY_COMPILE_WITH_PTX="1",
        CUPY_NVRTC_USE_PCH="1",  # which halves the time of a compilation
        # These "binaries" must stay out of the caches that a real GPU would read.
        CUPY_CACHE_DIR=str(CACHE / "cupy"),
        POLYSPEC_CACHE_DIR=str(CACHE / ("sanitized" if sanitize else "interpreted")),
    )
    from cupy_backends.cuda import libs
    from cupy_backends.cuda.api import driver, runtime

    mock_runtime = Runtime(runtime)
    replace_functions(runtime, mock_runtime)
    load_own_kernel = sanitizers.host_kernel if sanitize else interpreted_kernel
    replace_functions(driver, Driver(mock_runtime, load_own_kernel))
    libs.cublas = libraries.cublas_module(f"{libs.__name__}.cublas")
    sys.modules[libs.cublas.__name__] = libs.cublas

    with warnings.catch_warnings(action="ignore"):  # it warns if CUDA is missing
        import cupy
        from cupy.cuda import thrust

    cupy.cuda.device._get_attributes = mock_runtime.device_attributes
    memory.guard_default_pool(cupy)
    libraries.replace_thrust(thrust)
    libraries.replace_linalg(cupy)
    if sanitize:
        sanitizers.load_nvrtc_builtins()
        sanitizers.give_source_for_binaries(cupy.cuda.nvrtc)
    else:
        compiler.give_ptx_for_binaries(cupy.cuda.nvrtc)
    return cupy
