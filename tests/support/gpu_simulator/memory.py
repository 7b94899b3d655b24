"""Device memory: the host's own, with a table of the arrays that kernels may touch."""

import ctypes
import mmap
import types
import weakref
from typing import NamedTuple

import numpy as np

from . import native, sanitizers
from .settings import current, machine

_POISON = 0xFF
"""New memory is all ones, which is NaN, so that reading it shows."""

_MAX_POISONED_BYTES = 2**27
"""A larger array stays mere address space until it is touched."""

_RED_ZONE_BYTES = 64
_NO_RESERVE = 0x4000


class Allocation(NamedTuple):
    pages: np.ndarray
    device: int


allocations = {}
"""What the driver has handed out, by address."""


def _open_region(address, size, device):
    native.interpreter().add_region(address, size, device)
    if size <= _MAX_POISONED_BYTES:
        sanitizers.set_accessible(address, size, True)
        ctypes.memset(address, _POISON, size)


def _close_region(address, size):
    native.interpreter().remove_region(address)
    if size <= _MAX_POISONED_BYTES:
        sanitizers.set_accessible(address, size, False)


def allocate(size, device):
    pages = np.frombuffer(mmap.mmap(-1, max(size, 1), mmap.MAP_PRIVATE | _NO_RESERVE), np.uint8)
    address = pages.ctypes.data
    allocations[address] = Allocation(pages, device)
    _open_region(address, size, device)
    return address


def release(address):
    if address:
        pages = allocations.pop(address).pages
        native.interpreter().remove_region(address)
        # The host may be given these addresses next.
        sanitizers.set_accessible(address, min(pages.size, _MAX_POISONED_BYTES), True)


def device_holding(address):
    """Return the device whose memory holds an address, or None if it is the host's."""
    for start, allocation in list(allocations.items()):
        if start <= address < start + allocation.pages.size:
            return None if allocation.device == native.ANY_DEVICE else allocation.device
    return None


def host_view(address, shape, dtype, strides=None):
    """Return a NumPy array on device memory, which is not logged as a copy."""
    interface = {
        "data": (address, False),
        "shape": tuple(shape),
        "strides": strides,
        "typestr": np.dtype(dtype).str,
        "version": 3,
    }
    return np.asarray(types.SimpleNamespace(__array_interface__=interface))


class _Lease:
    """Keeps a chunk of the pool open to kernels for as long as an array uses it."""

    def __init__(self, chunk, size):
        self.chunk = chunk
        _open_region(chunk.ptr, size, chunk.device_id)
        weakref.finalize(self, _close_region, chunk.ptr, size).atexit = False


def guard_default_pool(cupy):
    """Make CuPy's pool declare the exact bounds of each array, and leave a gap after it."""
    cuda = cupy.cuda

    def reserve(size):
        memory = cuda.Memory(size)
        _close_region(memory.ptr, size)
        return cuda.MemoryPointer(memory, 0)

    class GuardedPool(cuda.MemoryPool):
        def malloc(self, size):
            if size > machine.of(current.device).largest_allocation:
                raise cuda.memory.OutOfMemoryError(size, self.total_bytes())
            if size == 0:
                return super().malloc(0)
            chunk = super().malloc(size + _RED_ZONE_BYTES)
            memory = cuda.UnownedMemory(chunk.ptr, size, _Lease(chunk, size), current.device)
            return cuda.MemoryPointer(memory, 0)

    cupy._default_memory_pool = GuardedPool(reserve)
    cuda.set_allocator(cupy._default_memory_pool.malloc)
