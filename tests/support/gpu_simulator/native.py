"""The interpreter's library, and the records of interpreter/launch.hpp."""

import ctypes
import functools

import numpy as np

from .building import FOLDER, build_library

NOWHERE = -1
MAX_OPERANDS = 8
ANY_DEVICE = -1
LOCAL_BASE = 2 << 60
PARAMETER_BASE = 3 << 60

_FLAGS = (
    "-O2",
    "-ftree-vectorize",
    "-fno-math-errno",
    "-fno-trapping-math",
    "-fno-strict-aliasing",
    "-fno-semantic-interposition",
    "-fwrapv",
)

INSTRUCTION = np.dtype(
    [
        ("operation", np.uint64),
        ("offset", np.int64),
        ("address", np.intc),
        ("guard", np.intc),
        ("guard_is_negated", np.intc),
        ("target", np.intc),
        ("reconvergence", np.intc),
        ("second_result", np.intc),
        ("result_count", np.intc),
        ("operand_count", np.intc),
        ("operands", np.intc, MAX_OPERANDS),
    ]
)


class Launch(ctypes.Structure):
    _fields_ = (
        ("instructions", ctypes.c_void_p),
        ("constants", ctypes.c_void_p),
        ("parameters", ctypes.c_char_p),
        ("issued", ctypes.c_void_p),
        ("constant_count", ctypes.c_uint64),
        ("register_count", ctypes.c_uint64),
        ("parameter_bytes", ctypes.c_uint64),
        ("local_bytes", ctypes.c_uint64),
        ("static_shared_bytes", ctypes.c_uint64),
        ("dynamic_shared_bytes", ctypes.c_uint64),
        ("grid", ctypes.c_uint64 * 3),
        ("block", ctypes.c_uint64 * 3),
        ("device", ctypes.c_uint64),
        ("first_block", ctypes.c_uint64),
        ("cooperative", ctypes.c_uint64),
        ("detect_races", ctypes.c_uint64),
        ("shuffle_seed", ctypes.c_uint64),
        ("barriers", ctypes.c_uint64),
        ("faulting_instruction", ctypes.c_int64),
        ("earlier_instruction", ctypes.c_int64),
        ("fault", ctypes.c_char * 256),
    )


@functools.cache
def interpreter():
    """Return the library. Its calls keep Python's lock, so the launches of threads take turns."""
    folder = FOLDER / "interpreter"
    source = (folder / "interpreter.cpp").read_text()
    library = ctypes.PyDLL(build_library(source, _FLAGS, [*folder.glob("*.hpp")]))
    library.decode_opcode.restype = ctypes.c_void_p
    library.add_region.argtypes = (ctypes.c_uint64, ctypes.c_uint64, ctypes.c_int)
    library.remove_region.argtypes = (ctypes.c_uint64,)
    library.run_kernel.restype = ctypes.c_bool
    return library


@functools.cache
def operation_for(opcode):
    return interpreter().decode_opcode(opcode.encode())
