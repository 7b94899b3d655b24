"""Compiling the CUDA kernels with NVRTC, and keeping the results on disk.

CuPy's own compiler always flushes single-precision subnormals, which would make the kernels wrong
near underflow. So we compile through its NVRTC binding, and give it the finished binary.
"""

import atexit
import contextlib
import functools
import hashlib
import os
import re
import shutil
import tempfile
from pathlib import Path
from types import ModuleType
from typing import NamedTuple

from polyspec._kernels.cuda_device import INSTALL, CudaError, import_cupy
from polyspec._kernels.cuda_source import Variant


class CompiledKernel(NamedTuple):
    """A binary, and what one of its threads uses. A figure that NVRTC did not log is -1."""

    cubin: bytes
    registers: int
    stack_bytes: int
    spill_bytes: int


def compiler_options(architecture: str) -> tuple[str, ...]:
    """Return the options for an architecture such as "80". The rounding must be IEEE's."""
    return (
        f"--gpu-architecture=sm_{architecture}",
        "--std=c++17",
        "--device-as-default-execution-space",  # or NVRTC 12 and 13.0 refuse generic lambdas
        "--fmad=false",
        "--ftz=false",
        "--prec-div=true",
        "--prec-sqrt=true",
        "--ptxas-options=-v",
    )


def _nvrtc() -> ModuleType:
    """Return CuPy's binding of NVRTC, once the library behind it has loaded."""
    nvrtc: ModuleType = import_cupy().cuda.nvrtc
    try:
        nvrtc.getVersion()
    except (RuntimeError, OSError) as error:
        raise CudaError(f"NVRTC, the CUDA compiler library, was not found; {INSTALL}") from error
    return nvrtc


def _nvrtc_version() -> tuple[int, int]:
    major, minor = _nvrtc().getVersion()
    return major, minor


def compile_variant(variant: Variant, architecture: str) -> CompiledKernel:
    """Compile one kernel. This needs neither a GPU nor a driver."""
    nvrtc = _nvrtc()
    program = nvrtc.createProgram(variant.source(), f"{variant.name}.cu", (), ())
    try:
        nvrtc.compileProgram(program, compiler_options(architecture))
        # CuPy takes the binary for a C string, and drops its last byte, which is zero.
        cubin = nvrtc.getCUBIN(program) + b"\0"
        log = nvrtc.getProgramLog(program)
    except nvrtc.NVRTCError as error:
        log = nvrtc.getProgramLog(program)
        cause = next((line for line in log.splitlines() if "error" in line), error)
        raise CudaError(
            f"NVRTC could not compile {variant.name} for sm_{architecture} ({cause}); {INSTALL}"
        ) from RuntimeError(log)
    finally:
        nvrtc.destroyProgram(program)
    return CompiledKernel(
        cubin=cubin,
        registers=_largest_logged(r"Used (\d+) registers", log),
        stack_bytes=_largest_logged(r"(\d+) bytes stack frame", log),
        spill_bytes=_largest_logged(r"(\d+) bytes spill stores", log),
    )


def _largest_logged(pattern: str, log: str) -> int:
    return max((int(figure) for figure in re.findall(pattern, log)), default=-1)


def binary_path(variant: Variant, architecture: str) -> Path:
    """Return a file that holds the kernel, compiling it unless the cache has an intact copy."""
    recipe = (variant.source(), compiler_options(architecture), _nvrtc_version())
    recipe_digest = _digest(repr(recipe).encode())
    stem = f"{variant.name}-{recipe_digest}"
    # A name ends with the digest of the contents, so a damaged file is never loaded.
    with contextlib.suppress(OSError, RuntimeError):
        for path in _cache_folder().glob(f"{stem}-*.cubin"):
            if path.stem.endswith(_digest(path.read_bytes())):
                return path
    cubin = compile_variant(variant, architecture).cubin
    name = f"{stem}-{_digest(cubin)}.cubin"
    with contextlib.suppress(OSError, RuntimeError):  # a read-only or missing home
        return _store(_cache_folder() / name, cubin)
    return _store(_private_folder() / name, cubin)


def _digest(contents: bytes) -> str:
    return hashlib.sha256(contents).hexdigest()[:16]


def _cache_folder() -> Path:
    chosen = os.environ.get("POLYSPEC_CACHE_DIR")
    if chosen:
        return Path(chosen)
    all_caches = os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"
    return Path(all_caches, "polyspec")


@functools.cache
def _private_folder() -> Path:
    """Return a folder that lasts as long as this process."""
    folder = tempfile.mkdtemp(prefix="polyspec-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return Path(folder)


def _store(path: Path, contents: bytes) -> Path:
    """Write by rename, because the jobs of a cluster may share the folder."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=path.parent) as folder:
        draft = Path(folder, path.name)
        draft.write_bytes(contents)
        draft.replace(path)
    return path
