"""Free memory and its lack, under each kind of allocator."""

import numpy as np
import pytest

from polyspec._kernels import free_bytes, import_cupy, is_out_of_gpu_memory

MIB = 2**20


@pytest.fixture
def cupy(backend, monkeypatch):
    cupy = import_cupy()
    monkeypatch.setattr(cupy.cuda.runtime, "memGetInfo", lambda: (3 * MIB, 100 * MIB))
    return cupy


@pytest.mark.cuda
def test_the_pool_in_use_counts_and_not_the_default_one(cupy):
    pool = cupy.cuda.MemoryPool()
    with cupy.cuda.using_allocator(pool.malloc):
        held = cupy.empty(MIB, np.uint8)
        cupy.empty(2 * MIB, np.uint8)
        assert free_bytes(cupy) == 5 * MIB
        pool.set_limit(4 * MIB)
        assert free_bytes(cupy) == 4 * MIB - held.nbytes


@pytest.mark.cuda
@pytest.mark.parametrize("name", ["_malloc", "malloc_managed", "malloc_async"])
def test_with_no_pool_the_drivers_figure_holds(cupy, name):
    with cupy.cuda.using_allocator(getattr(cupy.cuda.memory, name)):
        assert free_bytes(cupy) == 3 * MIB


@pytest.mark.cuda
def test_another_librarys_pool_may_hold_the_whole_device(cupy):
    def like_rmm(size):
        raise MemoryError("std::bad_alloc: out_of_memory: Maximum pool size exceeded")

    like_torch = cupy.cuda.memory.PythonFunctionAllocator(like_rmm, print).malloc
    for allocator in (like_rmm, like_torch):
        with cupy.cuda.using_allocator(allocator):
            assert free_bytes(cupy) == 100 * MIB


def test_the_hosts_lack_of_memory_is_not_the_gpus():
    with pytest.raises(MemoryError) as from_numpy:
        np.empty(2**62, np.uint8)
    from_cpp = MemoryError("std::bad_alloc")
    for error in (from_numpy.value, from_cpp, MemoryError(), RuntimeError("out of range")):
        assert not is_out_of_gpu_memory(error)
