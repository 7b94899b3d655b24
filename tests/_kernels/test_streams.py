"""Which stream a call works in, and when a borrowed buffer goes back to its owner.

The simulator logs streams, but runs everything at once. PyTorch and JAX are the real ones on the
CPU, with their side of DLPack and of the streams replaced, so this fails without them.
"""

import contextlib
import ctypes
import gc
import importlib
import types
import weakref

import numpy as np
import pytest

import polyspec as ps
from tests.support.compare import assert_same_bits, gaussian
from tests.support.gpu_simulator import Synchronisation
from tests.support.gpu_simulator.log import is_operation
from tests.support.public_calls import CALLS, SEARCHES

pytestmark = pytest.mark.cuda

each_call = pytest.mark.parametrize("call", CALLS + SEARCHES, ids=str)

GPU = 1
DLPACK_CUDA = 2
LEGACY_STREAM = 1


@pytest.fixture
def cupy(machine):
    return importlib.import_module("cupy")


def new_stream(cupy):
    with cupy.cuda.Device(GPU):
        return cupy.cuda.Stream(non_blocking=True)


@contextlib.contextmanager
def chosen_by_use(cupy, stream):
    """Choose a stream in the way that CuPy forgets most easily, and assert that it stays chosen."""
    with cupy.cuda.Device(GPU):
        stream.use()
        try:
            yield
            assert cupy.cuda.get_current_stream() == stream
        finally:
            cupy.cuda.Stream.null.use()


def places(machine):
    """The devices and streams in which anything was queued."""
    return {(entry.device, entry.stream) for entry in machine.log if is_operation(entry)}


def used_bytes(cupy):
    gc.collect()
    with cupy.cuda.Device(GPU):
        return cupy.get_default_memory_pool().used_bytes()


def host_view(array):
    """The memory of a simulated GPU is the host's."""
    buffer = (ctypes.c_char * array.nbytes).from_address(array.data.ptr)
    buffer.owner = array
    return np.frombuffer(buffer, array.dtype).reshape(array.shape)


def pretend_cuda(array_type, cupy, machine, monkeypatch):
    """Make a library's arrays claim the GPU. Returns a record of what they lend."""
    loans = types.SimpleNamespace(streams=[], returned_while_busy=[])
    export_on_host = array_type.__dlpack__

    def is_busy():
        work = [x for x in machine.log if is_operation(x) or isinstance(x, Synchronisation)]
        return not isinstance(work[-1], Synchronisation)

    def export(array, *, stream=None, dl_device=None, **options):
        if dl_device is not None:
            return export_on_host(array, dl_device=dl_device, **options)
        loans.streams.append(stream)
        lent = cupy.asarray(np.asarray(array))
        weakref.finalize(lent, lambda: loans.returned_while_busy.append(is_busy()))
        return lent.__dlpack__(stream=stream, **options)

    monkeypatch.setattr(array_type, "__dlpack_device__", lambda array: (DLPACK_CUDA, GPU))
    monkeypatch.setattr(array_type, "__dlpack__", export)
    return loans


@pytest.fixture
def pytorch(cupy, machine, monkeypatch):
    torch = importlib.import_module("torch")
    state = pretend_cuda(torch.Tensor, cupy, machine, monkeypatch)
    state.asarray = torch.tensor
    state.stream = new_stream(cupy)
    state.devices = []

    def current_stream(device):
        assert device == GPU
        return types.SimpleNamespace(cuda_stream=state.stream.ptr)

    def from_dlpack(array):
        array.__dlpack__(stream=state.stream.ptr or LEGACY_STREAM)  # for CuPy to order the streams
        return torch.from_numpy(host_view(array))

    def device(number):
        state.devices.append(number)
        return contextlib.nullcontext()

    monkeypatch.setattr(torch.cuda, "current_stream", current_stream)
    monkeypatch.setattr(torch.cuda, "device", device)
    monkeypatch.setattr("array_api_compat.torch.from_dlpack", from_dlpack)
    return state


@pytest.fixture
def jax(cupy, machine, monkeypatch):
    jax = importlib.import_module("jax")
    jax.config.update("jax_enable_x64", True)
    state = pretend_cuda(type(jax.numpy.ones(1)), cupy, machine, monkeypatch)
    state.asarray = jax.numpy.asarray
    state.imported = []

    def from_dlpack(array):
        state.imported.append(jax.numpy.asarray(host_view(array)))
        return state.imported[-1]

    monkeypatch.setattr(jax.numpy, "from_dlpack", from_dlpack)
    return state


@each_call
def test_cupy_works_in_its_current_stream_and_keeps_nothing(backend, machine, cupy, call):
    """An array kept for a later call could be read in another stream before it was written."""
    stream = new_stream(cupy)
    before = used_bytes(cupy)
    with chosen_by_use(cupy, stream):
        call.run(backend.asarray)
    assert places(machine) == {(GPU, stream.ptr)}
    assert used_bytes(cupy) == before


@each_call
def test_pytorch_gets_its_own_stream_and_memory(backend, machine, cupy, pytorch, call):
    before = used_bytes(cupy)
    results = call.run(pytorch.asarray)
    assert places(machine) == {(GPU, pytorch.stream.ptr)}
    assert set(pytorch.streams) == {pytorch.stream.ptr}
    assert set(pytorch.devices) == {GPU}
    assert not [entry for entry in machine.log if getattr(entry, "action", None) == "wait"]
    assert results
    assert used_bytes(cupy) == before  # so PyTorch holds the results, and record_stream works


def test_pytorch_gets_the_kernels_without_waiting(backend, machine, pytorch):
    coeffs = gaussian((5, 7))
    roots = ps.polyroots(pytorch.asarray(coeffs))
    on_pytorch = (machine.launches, machine.synchronisations, machine.bytes_read)
    machine.log.clear()
    on_cupy = ps.polyroots(backend.asarray(coeffs))
    launches, *waiting = on_pytorch
    assert [launch.kernel for launch in launches] == [launch.kernel for launch in machine.launches]
    assert waiting == [machine.synchronisations, machine.bytes_read]
    assert_same_bits(roots.numpy(), backend.fetch(on_cupy))


def test_the_default_stream_of_pytorch_is_the_legacy_one(backend, machine, cupy, pytorch):
    pytorch.stream = cupy.cuda.Stream.null
    with cupy.cuda.Device(GPU), cupy.cuda.Stream.ptds:  # which PyTorch refuses to export to
        ps.polyroots(pytorch.asarray([2.0, -1]))
    assert places(machine) == {(GPU, LEGACY_STREAM)}
    assert pytorch.streams == [LEGACY_STREAM]


@pytest.mark.parametrize("coeffs", [[2.0, -1], [np.nan, 1]], ids=["returns", "raises"])
def test_the_stream_that_the_caller_gave_cupy_is_put_back(backend, cupy, pytorch, coeffs):
    with chosen_by_use(cupy, new_stream(cupy)), contextlib.suppress(ps.PolyspecError):
        ps.polyroots(pytorch.asarray(coeffs), on_failure="raise")


def test_pytorch_keeps_its_buffers_if_cupy_has_no_driver(backend, machine, pytorch):
    machine.startup_error = 35
    assert ps.polyroots(pytorch.asarray([2.0, -1])).tolist() == [2]
    assert pytorch.streams == []


@each_call
def test_jax_gets_its_buffers_back_only_when_the_gpu_is_idle(backend, cupy, jax, call):
    call.run(jax.asarray)
    gc.collect()
    assert jax.streams
    assert jax.returned_while_busy == [False] * len(jax.streams)


def test_so_it_does_after_an_error(backend, jax, monkeypatch):
    def interrupt(*arguments):
        raise KeyboardInterrupt

    monkeypatch.setattr("polyspec._kernels.cuda.CudaLauncher.run", interrupt)
    with contextlib.suppress(KeyboardInterrupt):
        ps.eigvals(jax.asarray(gaussian((2, 3, 3))))
    gc.collect()
    assert jax.returned_while_busy == [False]


def test_jax_gets_a_copy_of_its_own(backend, jax):
    roots = ps.polyroots(jax.asarray([2.0, -1]))
    (shared,) = jax.imported
    assert roots.tolist() == [2]
    assert roots.unsafe_buffer_pointer() != shared.unsafe_buffer_pointer()
