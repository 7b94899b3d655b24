"""The other way to run our kernels: their source compiled for the host, under ASan and UBSan.

It sees what the interpreter cannot, such as an overflowing integer, or an index past one of a
thread's own arrays. It counts nothing. CuPy's kernels still run in the interpreter.
"""

import ctypes
import functools
import re
from pathlib import Path

from .building import FOLDER, build_library
from .kernels import USUAL_REGISTERS, Counts, KernelFault

_PROCESS = ctypes.CDLL(None)
IS_PRELOADED = hasattr(_PROCESS, "__asan_init")

_FLAGS = (
    "-O0",  # most kernels take longer to compile than to run
    "-w",
    "-fvisibility=hidden",
    "-fno-strict-aliasing",
    "-fsanitize=address,undefined,float-cast-overflow",
    "-fno-sanitize-recover=all",
)
_ENTRY = """
extern "C" __attribute__((visibility("default"))) const char* launch(const shim::Launch* how) {{
  return shim::launch<{name}>(*how);
}}
"""
_DYNAMIC_SHARED = re.compile(r"extern __shared__ (\w+) (\w+)\[\];")
_POINTER_TO_DYNAMIC_SHARED = (
    r"static \1*& \2 = reinterpret_cast<\1*&>(shim::dynamic_shared_memory);"
)


class _Launch(ctypes.Structure):
    """The struct `Launch` of shim.hpp."""

    _fields_ = (
        ("blocks", ctypes.c_uint),
        ("threads", ctypes.c_uint),
        ("shared_bytes", ctypes.c_uint),
        ("first_block", ctypes.c_uint),
        ("cooperative", ctypes.c_uint),
        ("arguments", ctypes.c_void_p),
    )


class _HostKernel:
    registers = USUAL_REGISTERS
    max_threads = None
    shared_bytes = local_bytes = 0

    def __init__(self, source, name):
        source = _DYNAMIC_SHARED.sub(_POINTER_TO_DYNAMIC_SHARED, source)
        whole = (FOLDER / "shim.hpp").read_text() + source + _ENTRY.format(name=name)
        self._launch = ctypes.PyDLL(build_library(whole, _FLAGS)).launch
        self._launch.restype = ctypes.c_char_p

    def run(self, request):
        launch = _Launch(
            blocks=request.blocks,
            threads=request.threads,
            shared_bytes=request.shared_bytes,
            first_block=request.first_block,
            cooperative=request.cooperative,
            arguments=request.arguments,
        )
        if fault := self._launch(ctypes.byref(launch)):
            raise KernelFault(fault.decode())
        return Counts(barriers=0, issued={})


host_kernel = functools.cache(_HostKernel)


def load_nvrtc_builtins():
    """NVRTC opens this library by its bare name, which fails once ASan intercepts the call."""
    from cuda.pathfinder import load_nvidia_dynamic_lib

    folder = Path(load_nvidia_dynamic_lib("nvrtc").abs_path).parent
    for library in folder.glob("libnvrtc-builtins.so.*"):
        ctypes.CDLL(library)


def give_source_for_binaries(nvrtc):
    """Make a binary the source itself, which is compiled when a function of it is asked for."""
    sources = {}
    create_program = nvrtc.createProgram
    compile_program = nvrtc.compileProgram

    def create_and_remember(source, *rest):
        program = create_program(source, *rest)
        sources[program] = source
        return program

    def compile_unless_for_binary(program, options):
        if not any("=sm_" in option for option in options):
            compile_program(program, options)

    nvrtc.createProgram = create_and_remember
    nvrtc.compileProgram = compile_unless_for_binary
    nvrtc.getCUBIN = lambda program: sources[program].encode()


def set_accessible(address, size, accessible):
    """Tell ASan, if it is there, whether some device memory belongs to an array."""
    if IS_PRELOADED:
        mark = _PROCESS[f"__asan_{'unpoison' if accessible else 'poison'}_memory_region"]
        mark(ctypes.c_void_p(address), ctypes.c_size_t(size))
