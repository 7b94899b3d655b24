"""Every public array function keeps its device, and seldom synchronises with it."""

import dataclasses

import array_api_strict as strict
import numpy as np
import pytest

import polyspec as ps
from polyspec._core import batching
from polyspec._core.host import to_host
from polyspec._core.records import map_arrays
from polyspec._kernels import cpu, dispatch
from tests.support.backends import needs_kernels
from tests.support.public_calls import (
    CALLS,
    COEFFS,
    PER_PASS,
    SEARCHES,
    assert_like_numpy,
)

each_call = pytest.mark.parametrize("call", CALLS, ids=str)
StrictArray = type(strict.empty(0))


def mover(name="device1"):
    return lambda array: strict.asarray(array, device=strict.Device(name))


@pytest.fixture
def host_reads(monkeypatch):
    """The size of each thing that the host reads. Masks as indices read too, and are refused."""
    sizes = []

    def count(owner, name, size):
        def counted(array, *arguments, original=getattr(owner, name), **options):  # noqa: B008
            sizes.append(size(array))
            return original(array, *arguments, **options)

        monkeypatch.setattr(owner, name, counted)

    for name in ("bool", "int", "float", "complex", "index", "dlpack"):
        count(StrictArray, f"__{name}__", lambda array: array.size)
    for name in ("nonzero", "repeat", "unique_values", "unique_counts", "unique_inverse"):
        count(strict, name, lambda array: 1)
    with strict.ArrayAPIStrictFlags(boolean_indexing=False):
        yield sizes


@pytest.fixture
def device_kernels(monkeypatch):
    """Let the CPU kernels work in the memory of array-api-strict's devices, as a GPU's would."""

    def on_host(value):
        return value._array if isinstance(value, StrictArray) else value

    class DeviceLauncher:
        is_gpu = False  # so it is not asked for the kernels that only a GPU has

        def __getattr__(self, task):
            def call(*arrays, **options):
                kernel = getattr(cpu.CpuLauncher(cpu.TARGETS[0]), task)
                options = {name: on_host(value) for name, value in options.items()}
                return map_arrays(mover(), kernel(*map(on_host, arrays), **options))

            return call

    monkeypatch.setattr(dispatch, "_device_launcher", lambda array: DeviceLauncher())


@pytest.mark.parametrize("call", CALLS + SEARCHES, ids=str)
@pytest.mark.parametrize("device", ["device2", "no_float64"])  # its own argsort fails on no_x64
def test_results_stay_on_the_device(call, device):
    results = call.run(mover(device), single=True)
    assert {result.device for result in results} == {strict.Device(device)}
    assert_like_numpy(call, map(to_host, results), single=True)


@each_call
def test_the_array_api_path_reads_only_flags(call, host_reads):
    call.run(mover())
    few = host_reads.copy()
    host_reads.clear()
    call.run(mover(), copies=50)
    assert host_reads == few
    assert set(host_reads) == {1}


@needs_kernels
@each_call
@pytest.mark.parametrize("copies", [1, 200])
def test_the_kernel_path_synchronises_as_documented(
    call, copies, host_reads, device_kernels, monkeypatch
):
    for module in (batching, ps.accuracy.backward, ps.accuracy.inclusion):
        monkeypatch.setattr(module, "BULK_ENTRIES", 500)  # so that there are several chunks
    results = call.run(mover(), copies=copies)
    assert set(host_reads) == {1}
    assert len(host_reads) == call.synchronisations or call.synchronisations == PER_PASS
    assert_like_numpy(call, (to_host(result)[:2] for result in results), single=False)


@needs_kernels
@pytest.mark.parametrize("copies", [1, 200])
def test_only_uncertified_integer_rows_go_to_the_host(copies, host_reads, device_kernels):
    easy = [[-6, 11, -6, 1]] * copies
    ps.polyroots(mover()(np.array(easy)))
    assert host_reads == [1] * 4
    host_reads.clear()
    roots = ps.polyroots(mover()(np.array([*easy, [-1, 3, -3, 1]])))
    assert max(host_reads) == 4
    assert to_host(roots)[-1].tolist() == [1, 1, 1]


@pytest.mark.parametrize("dtype", [np.int32, np.float32])
def test_exact_rows_on_a_device_without_doubles(dtype):
    move = mover("no_float64")
    coeffs = move(np.array([[-1, 3, -3, 1], [-6, 11, -6, 1]], dtype))
    result = ps.find_roots(coeffs, exact=True, initial=[0.9, 2.1, 2.9])
    assert {field.device for field in vars(result).values()} == {coeffs.device}
    assert result.roots.dtype == strict.complex64
    assert to_host(result.roots).tolist() == [[1, 1, 1], [1, 2, 3]]


@needs_kernels
@pytest.mark.parametrize("copies", [1, 200])
def test_irregular_rows_cost_one_more_synchronisation(copies, host_reads, device_kernels):
    coeffs = np.concatenate([COEFFS, [[0, 1, 1, 0], [1, 1, 1, 0], [np.nan, 1, 1, 1]]])
    call = dataclasses.replace(CALLS[0], arrays=(coeffs,), options={"on_failure": "ignore"})
    call.run(mover(), copies=copies)
    assert host_reads == [1, 2 * 3 + 3]
