"""The simulated runtime and driver, as CuPy shows them."""

import concurrent.futures
import subprocess
import sys
import threading
from pathlib import Path

import pytest

from tests.support import gpu_simulator
from tests.support.gpu_simulator import (
    Copy,
    EventUse,
    KernelFault,
    Launch,
    LibraryCall,
    Synchronisation,
    load_kernel,
    measure,
)
from tests.support.gpu_simulator.trials import trial_kernel

pytestmark = pytest.mark.cuda


@pytest.fixture
def cupy(machine):
    return sys.modules["cupy"]


def test_memory_and_kernels_belong_to_a_device(cupy):
    kernel = trial_kernel("out[t] = 1;")
    loaded = kernel.kernel
    with cupy.cuda.Device(1):
        elsewhere = cupy.zeros(32)
        with pytest.raises(KernelFault, match="loaded on device 0"):
            loaded((1,), (32,), (elsewhere,))
    with pytest.raises(KernelFault, match="the memory of device 1"):
        kernel((1,), (32,), (cupy.uint64(elsewhere.data.ptr),))
    with pytest.raises(ValueError, match="device"):
        elsewhere + 1


def test_a_freed_array_is_out_of_bounds(cupy):
    address = cupy.uint64(cupy.empty(32).data.ptr)
    with pytest.raises(KernelFault, match="out-of-bounds"):
        trial_kernel("out[t] = 1;")((1,), (32,), (address,))


def test_each_thread_has_its_own_device(cupy, machine):
    both_inside = threading.Barrier(2, timeout=60)

    def work(device):
        with cupy.cuda.Device(device):
            both_inside.wait()
            return [cupy.arange(100.0).sum() for _ in range(20)]

    with concurrent.futures.ThreadPoolExecutor(2) as pool:
        for device, sums in enumerate(pool.map(work, [0, 1])):
            assert {(total.device.id, float(total)) for total in sums} == {(device, 4950)}


def test_the_log_names_streams_events_and_libraries(cupy):
    stream = cupy.cuda.Stream()
    event = cupy.cuda.Event()
    matrices = cupy.ones((4, 3, 2))

    def work():
        with stream:
            factor = cupy.linalg.qr(-matrices, mode="r")
            event.record()
        cupy.cuda.Stream.null.wait_event(event)
        return factor.get()

    launch, *others = measure(work)[1].log
    assert isinstance(launch, Launch)
    assert launch.stream == stream.ptr != 0
    assert others == [
        LibraryCall("qr", (4, 3, 2), "float64", 0, stream.ptr),
        EventUse("record", event.ptr, 0, stream.ptr),
        EventUse("wait", event.ptr, 0, 0),
        Copy("download", 4 * 2 * 2 * 8, 0, 0),
        Synchronisation("stream", 0, 0),
    ]


def test_settings_reach_cupy(cupy, machine):
    machine.multiprocessors = 7
    machine.watchdog = True
    machine.free_bytes = 12345
    machine.largest_allocation = 800
    machine.exceptions = {1: {"multiprocessors": 3}}
    assert cupy.cuda.Device(1).attributes["MultiProcessorCount"] == 3
    attributes = cupy.cuda.Device().attributes
    assert (attributes["MultiProcessorCount"], attributes["KernelExecTimeout"]) == (7, 1)
    assert cupy.cuda.runtime.memGetInfo()[0] == 12345
    cupy.empty(100)
    with pytest.raises(cupy.cuda.memory.OutOfMemoryError):
        cupy.empty(101)
    with pytest.raises(cupy.cuda.runtime.CUDARuntimeError, match="InvalidDevice"):
        cupy.cuda.Device(2).use()


def test_shared_memory_past_48_kib_needs_leave(cupy):
    kernel = trial_kernel("tile[7000 + t] = t; out[t] = tile[7000 + t];")
    out = cupy.empty(32)
    with pytest.raises(KernelFault, match="can ask for 49152"):
        kernel((1,), (32,), (out,), shared_mem=60_000)
    with pytest.raises(KernelFault, match="at most 101376"):
        kernel.max_dynamic_shared_size_bytes = 200_000
    kernel.max_dynamic_shared_size_bytes = 60_000
    kernel((1,), (32,), (out,), shared_mem=60_000)
    assert out.tolist() == [*range(32)]


def test_registers_and_shared_memory_limit_the_resident_blocks(cupy):
    source = """extern "C" __global__ void greedy(double* x) {
        double kept[50];
        for (int k = 0; k < 50; ++k) kept[k] = ((volatile double*)x)[k];
        for (int k = 0; k < 50; ++k) ((volatile double*)x)[k] = kept[49 - k]; }"""
    kernel = load_kernel(source, "greedy")
    resident = cupy.cuda.driver.occupancyMaxActiveBlocksPerMultiprocessor
    assert 100 <= kernel.num_regs <= 128
    assert resident(kernel.kernel.ptr, 128, 0) == 4
    assert resident(kernel.kernel.ptr, 128, 40_000) == 2
    with pytest.raises(KernelFault, match="at most 512 threads"):
        kernel((1,), (1024,), (cupy.empty(50),))


def run_script(script):
    folder = Path(gpu_simulator.__file__).parents[1]
    return subprocess.run([sys.executable, "-Bc", script], cwd=folder, capture_output=True)


def test_a_script_ends_with_its_own_status(machine):
    script = """if True:
        import gpu_simulator
        cupy = gpu_simulator.install()
        kept = cupy.arange(5.0) @ cupy.ones((5, 2)), cupy.cuda.Stream(), cupy.cuda.Event()
        assert not any(name.startswith("polyspec") for name in __import__("sys").modules)
        raise SystemExit(int(kept[0][0]))"""
    ended = run_script(script)
    assert (ended.returncode, ended.stderr) == (10, b"")


@pytest.mark.sanitize
@pytest.mark.parametrize(
    ("body", "sanitized", "simulated"),
    [
        ("out[t + 225] = 1;", "use-after-poison", "out-of-bounds access to global"),
        ("tile[t + 97] = 1;", "heap-buffer-overflow", "out-of-bounds access to shared"),
        ("out[t] = t * 100000000;", "signed integer overflow", None),
    ],
)
def test_a_fault_ends_a_script(backend, machine, body, sanitized, simulated):
    report = sanitized if backend.name == "sanitized" else simulated
    script = f"""if True:
        import gpu_simulator.trials
        gpu_simulator.install(sanitize={backend.name == "sanitized"})
        gpu_simulator.trials.run_body({body!r})"""
    ended = run_script(script)
    assert bool(ended.returncode) == bool(report)
    assert (report or "") in ended.stderr.decode()
