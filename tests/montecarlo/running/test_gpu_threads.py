"""Scans on one GPU and on several."""

import signal
import threading

import numpy as np
import pytest

import polyspec as ps
from polyspec._kernels import cuda, devices_named, import_cupy, using_device
from polyspec.cli import main
from polyspec.montecarlo import load, load_roots, sample, scan
from polyspec.montecarlo.running import gpu_pieces, pieces
from polyspec.montecarlo.running.pieces import PieceRunner
from polyspec.montecarlo.sampling.source_options import checked_source
from tests.support.compare import DTYPES, assert_same_bits

pytestmark = pytest.mark.cuda

PATIENCE = 120
"""Seconds after which a thread that waits for another gives up, and fails the test."""


def first_coefficient(coeffs, roots):
    return coeffs[:, 0].real


def small_scan(samples=200, **options):
    usual = {"statistics": first_coefficient, "resolution": 9, "block_size": 30}
    return scan("kac", 3, samples, **usual | options)


@pytest.fixture
def gpu(backend):
    return f"cuda:{backend.device.id}"


@pytest.fixture
def two_gpus(backend):
    if len(devices_named("cuda:all")) != 2:
        pytest.skip("needs exactly two GPUs")


@pytest.fixture
def before_each_piece(monkeypatch):
    """Install a function of the device and the parts. The trial of one sample does not call it."""
    original = PieceRunner.run

    def install(hook):
        def run(self, parts, workers):
            if parts != [range(1)]:
                hook(self.device, parts)
            return original(self, parts, workers)

        monkeypatch.setattr(PieceRunner, "run", run)

    return install


@pytest.fixture
def short_pieces(monkeypatch):
    monkeypatch.setattr(gpu_pieces, "MAX_LAUNCH_ROWS", 30)


@pytest.mark.parametrize("dtype", DTYPES)
@pytest.mark.parametrize("method", ["auto", "qr"])
def test_statistics_equal_the_hosts_tally_of_the_same_roots(
    backend, gpu, dtype, method, monkeypatch
):
    rows = sample("kac", 3, range(70), dtype=dtype)
    rows[0, 0] = rows[1, -1] = 0
    rows[2, 1] = float("nan")
    rows[40] = rows[41] = rows[3].real
    options = {"method": method, "statistics": ["all", first_coefficient], "block_size": 32}
    found = scan(rows, 3, 70, device=gpu, **options)
    assert found.failed_samples == [2]

    def on_host(launcher, configuration, case, parts, measured):
        measures = {name: values.get() for name, values in measured.measures.items()}
        fetched = type(measured)(measured.roots.get(), measured.status.get(), measures)
        return [
            pieces.tally_of(configuration, part.start, fetched.rows(slice(part.start, part.stop)))
            for part in parts
        ]

    monkeypatch.setattr(pieces, "tallies_by_kernel", on_host)
    assert found == scan(rows, 3, 70, device=gpu, **options)


def test_a_piece_of_several_blocks_stores_each_blocks_own_tally(gpu, before_each_piece, tmp_path):
    seen = []
    before_each_piece(lambda device, parts: seen.append(len(parts)))
    options = {"device": gpu, "keep_roots": True}
    whole = small_scan(out=tmp_path, **options)
    assert seen == [7]
    for number in range(7):
        stored = small_scan(out=tmp_path, shard=(number, 7), **options)
        assert len(seen) == 1 + number
        assert stored == small_scan(out=tmp_path / str(number), shard=(number, 7), **options)
    in_one_block = small_scan(block_size=200, **options)
    assert whole.statistics == in_one_block.statistics
    assert whole.backward_error == in_one_block.backward_error
    assert_same_bits(load_roots(tmp_path, range(200)), in_one_block.roots)


def test_shards_on_a_gpu_finish_a_store_that_the_cpu_began(gpu, tmp_path):
    small_scan(70, out=tmp_path)
    for number in range(2):
        small_scan(400, out=tmp_path, shard=(number, 2), device=gpu, block_size=None)
    found = load(tmp_path)
    expected = small_scan(400)
    assert not found.missing
    assert found.statistics == expected.statistics
    assert found.real_roots == expected.real_roots
    assert found.root_density == expected.root_density


def test_the_definition_runs_on_the_gpu_without_kernels(gpu, monkeypatch):
    monkeypatch.setenv("POLYSPEC_KERNELS", "0")
    options = {"statistics": first_coefficient, "resolution": 5, "block_size": 4}
    found = scan("kac", 1, 7, device=gpu, **options)
    expected = scan("kac", 1, 7, **options)
    assert found.statistics == expected.statistics
    assert found.root_density == expected.root_density


class OutOfMemoryError(RuntimeError):
    """As PyTorch's allocator raises it."""


def lack_of_memory(allocator):
    return {
        "rmm": MemoryError("std::bad_alloc: out_of_memory: Maximum pool size exceeded"),
        "torch": OutOfMemoryError("CUDA out of memory"),
        "no pool": import_cupy().cuda.runtime.CUDARuntimeError(2),
    }[allocator]


@pytest.mark.parametrize("allocator", ["rmm", "torch", "no pool"])
def test_a_piece_that_does_not_fit_is_split(gpu, allocator):
    cupy = import_cupy()
    refused = []

    def stingy(size):
        if size > 400_000:
            refused.append(size)
            raise lack_of_memory(allocator)
        return cupy.get_default_memory_pool().malloc(size)

    with cupy.cuda.using_allocator(stingy):
        found = small_scan(device=gpu, keep_roots=True)
    expected = small_scan(device=gpu, keep_roots=True)
    assert refused
    assert found == expected
    assert_same_bits(found.roots, expected.roots)


def test_each_gpu_gets_pieces_that_fit_its_own_memory(machine, before_each_piece):
    machine.exceptions = {1: {"free_bytes": 2**15}}
    longest = {"cuda:0": 0, "cuda:1": 0}

    def record(device, parts):
        longest[device] = max(longest[device], sum(map(len, parts)))

    before_each_piece(record)
    found = small_scan(device="cuda:all")
    assert 0 < 2 * longest["cuda:1"] < longest["cuda:0"]
    assert found == small_scan(device="cuda:0")


def test_a_statistic_that_does_not_fit_gets_fewer_rows(gpu):
    def greedy(coeffs, roots):
        if len(coeffs) > 20:
            raise lack_of_memory("torch")
        return coeffs[:, 0]

    found = small_scan(60, device=gpu, statistics={"x": greedy})
    assert found == small_scan(60, device=gpu, statistics={"x": first_coefficient})


def test_no_memory_for_even_one_sample(gpu, monkeypatch):
    def refuse(*arguments, **options):
        raise lack_of_memory("rmm")

    monkeypatch.setattr(cuda.CudaLauncher, "run", refuse)
    with pytest.raises(ps.CudaError, match=f"{gpu}: the GPU has no memory left"):
        scan("kac", 3, 100, device=gpu)


@pytest.mark.parametrize("block_size", [7, 30, 200])
def test_every_gpu_gives_what_one_does(gpu, two_gpus, before_each_piece, short_pieces, block_size):
    options = {"block_size": block_size, "keep_roots": True}
    expected = small_scan(device=gpu, **options)
    devices = set()
    before_each_piece(lambda device, parts: devices.add(device))
    found = small_scan(device="cuda:all", workers=1, **options)
    assert devices == {"cuda:0", "cuda:1"}
    assert found == expected
    assert_same_bits(found.roots, expected.roots)


def test_a_faster_gpu_does_more(two_gpus, before_each_piece, short_pieces):
    done = {"cuda:0": 0, "cuda:1": 0}
    nothing_left = threading.Event()

    def hold_up_the_first(device, parts):
        done[device] += 1
        if parts[-1].stop == 300:
            nothing_left.set()
        assert device == "cuda:1" or nothing_left.wait(PATIENCE)

    before_each_piece(hold_up_the_first)
    assert small_scan(300, device="cuda:all").samples == 300
    assert done == {"cuda:0": 2, "cuda:1": 8}


def test_a_gpu_that_fails_is_named_and_the_others_blocks_are_stored(
    gpu, two_gpus, short_pieces, tmp_path, monkeypatch, capsys
):
    command = ["scan", "--degree", "3", "--samples", "300", "--block-size", "30", "--no-progress"]
    command += ["--device", "cuda:all", "--out", str(tmp_path)]
    run = cuda.CudaLauncher.run

    def fail_on_the_second(self, job, workers):
        if self.device_id == 1:
            raise import_cupy().cuda.runtime.CUDARuntimeError(700)
        run(self, job, workers)

    with monkeypatch.context() as patched:
        patched.setattr(cuda.CudaLauncher, "run", fail_on_the_second)
        assert main(command) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert line.startswith("polyspec: cuda:1 failed (cudaErrorIllegalAddress)")
    assert "CUDA_VISIBLE_DEVICES" in line
    assert load(tmp_path).missing[0] == (30, 60)
    assert load(tmp_path).samples >= 60
    assert main(command) == 0
    assert load(tmp_path) == scan("kac", 3, 300, device=gpu)


@pytest.fixture
def interruptible():
    """A process that a script starts in the background ignores Ctrl-C."""
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, inherited)


# The signal may come between the opening of a block's file and the start of its `with`.
@pytest.mark.filterwarnings("ignore:unclosed file:ResourceWarning")
@pytest.mark.usefixtures("interruptible")
def test_ctrl_c_stops_every_gpu_and_keeps_the_store(gpu, before_each_piece, short_pieces, tmp_path):
    def interrupt(device, parts):
        if parts[0].start == 300:
            signal.raise_signal(signal.SIGINT)

    before_each_piece(interrupt)
    with pytest.raises(KeyboardInterrupt):
        small_scan(30_000, device="cuda:all", out=tmp_path)
    assert not [each for each in threading.enumerate() if each.name.startswith("polyspec")]
    stored = load(tmp_path)
    assert 0 < stored.samples < 30_000
    assert not stored.damaged
    before_each_piece(lambda device, parts: None)
    assert small_scan(330, device="cuda:all", out=tmp_path) == small_scan(330, device=gpu)


@pytest.mark.parametrize("every_gpu", [False, True])
def test_a_dask_task_fills_its_workers_gpus(gpu, before_each_piece, every_gpu):
    distributed = pytest.importorskip("distributed")
    expected = small_scan(device=gpu)
    seen = []
    before_each_piece(lambda device, parts: seen.append(len(parts)))
    addresses = {"protocol": "tcp", "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    in_this_process = {"processes": False, "n_workers": 1, "threads_per_worker": 1}
    with distributed.Client(**in_this_process, **addresses) as client:
        assert small_scan(device="cuda:all" if every_gpu else gpu, scheduler=client) == expected
    assert max(seen) > 1


@pytest.mark.parametrize("dtype", DTYPES)
@pytest.mark.parametrize("ensemble", [*ps.montecarlo.ENSEMBLES, "array"])
def test_a_gpu_draws_the_hosts_bits(gpu, ensemble, dtype):
    # In single precision these are subnormal, or round up to the least normal number.
    tiny = [1e-40, -3e-45, 2.0**-126 - 2.0**-151, -1e-50, 1]
    parameters = {"coeffs": tiny} if ensemble == "noisy" else None
    given = np.tile(tiny, (50, 1)) if ensemble == "array" else ensemble
    source = checked_source(given, 4, seed=3, dtype=dtype, parameters=parameters)
    runs = [range(30, 50), range(2, 9)]
    with using_device(gpu) as like:
        found = source.draw(runs, like).coeffs.get()
    options = {"seed": 3, "dtype": dtype, "parameters": parameters}
    assert_same_bits(found, np.concatenate([sample(given, 4, run, **options) for run in runs]))
