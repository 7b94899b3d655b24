"""The CUDA kernels against the CPU's, on a GPU or with --backend simulated."""

import dataclasses
import sys
import warnings

import numpy as np
import pytest

import polyspec as ps
from polyspec._core.host import to_host
from polyspec._core.records import map_arrays
from polyspec._kernels import (
    Acceptance,
    cuda,
    cuda_grid,
    launcher_for,
    public_function,
    variants_for,
)
from polyspec._kernels.constants import (
    BLOCK_THREADS,
    LARGEST_THREAD_DEGREE,
    LARGEST_WARP_DEGREE,
    WARP_THREADS,
)
from polyspec._kernels.cuda_layouts import Layout
from polyspec._kernels.cuda_source import Rows, all_variants
from polyspec._kernels.jobs import EigenvaluesJob, RootsJob
from polyspec.cli import main
from tests.support import exact, families, gpu_simulator
from tests.support.backends import SIMULATED
from tests.support.compare import DTYPES, EPS, assert_same_bits, gaussian, paired_with
from tests.support.gpu_simulator import machine as simulated
from tests.support.public_calls import CALLS, PER_PASS, SEARCHES, assert_like_numpy

pytestmark = pytest.mark.cuda

LONG_ROW = max(300, LARGEST_WARP_DEGREE + 2)
"""The coefficients of a row that gets a block, and has work for three."""


def fetch(result):
    return map_arrays(lambda array: np.array(to_host(array)), result)


def order_for(variant):
    if variant.layout is Layout.REGISTERS:
        return variant.sample_order
    return max(7, variant.sample_order + 1)


def tolerance_for(variant):
    return 8 * order_for(variant) * float(np.finfo(variant.dtype_char).eps)


def run_variant(variant, move):
    """Run a batch whose last block is ragged, on the device to which `move` takes arrays."""
    launcher = launcher_for(move(np.zeros(1)))
    task = variant.job_type.task
    n = order_for(variant)
    count = 2 if variant.threads_per_row > 1 else BLOCK_THREADS + 3
    if task == "normals":
        return launcher.normals((count, n), seed=2**64 - 1, first_sample=2**62, workers=1)
    if task == "balancing":
        subdiagonal, last_column = np.exp(5 * gaussian((2, count, n)))
        return launcher.balancing_exponents(move(subdiagonal), move(last_column), workers=1)
    if task == "eigenvalues":
        return launcher.eigenvalues(move(gaussian((count, n, n), variant.dtype_char)), workers=1)
    if task == "linearisation":
        quadratics = gaussian((count, 3, 3, 3), variant.dtype_char)
        quadratics[::2, 1:, 0] = 0
        return launcher.linearisation(move(quadratics), passes=2, shift=0.9, eps=EPS, workers=1)
    if task == "eigenpairs":
        matrices = gaussian((count, 3, 3), variant.dtype_char)
        pencils = np.stack([matrices, -np.eye(3) + 0 * matrices], axis=1)
        starts = np.linalg.eigvals(matrices)[::-1, 0] * (1 + 1e-9 + 0j)
        arrays = map(move, [pencils, np.ones((count, 2, 3)), np.arange(count)[::-1].copy(), starts])
        tolerances = {"normwise_tolerance": 1e-14, "entrywise_tolerance": 1e-13}
        return launcher.eigenpairs(*arrays, steps=2, eps=EPS, **tolerances, vectors=True, workers=1)
    coeffs = gaussian((count, n + 1), variant.dtype_char)
    if task == "roots":
        return launcher.roots(
            move(coeffs), acceptance=Acceptance.MINMAX, tolerance=tolerance_for(variant), workers=1
        )
    roots = np.array([np.polynomial.polynomial.polyroots(row) for row in coeffs], complex)
    if task == "realness":
        errors = np.resize([1e-15, 1.0], count)
        status = move(np.zeros(count, np.int8))
        arrays = move(coeffs.astype(float)), move(roots), move(errors), status
        launcher.flag_unproved_counts(*arrays, measurement_error=0.0, workers=1)
        return status
    roots = move(roots * (1 + 1e-13))
    if task == "polish":
        return launcher.polish(move(coeffs), move(coeffs * 1e-17), roots, workers=1)
    if task == "errors":
        return launcher.coefficient_errors(move(coeffs), roots, workers=1)
    return launcher.residuals(move(coeffs), roots, with_condition=True, workers=1)


def assert_same_sets(found, expected, tolerance):
    for row, other in zip(found, expected, strict=True):
        np.testing.assert_allclose(paired_with(row, other), other, tolerance, tolerance)


def assert_same_outputs(first, second):
    for one, other in zip(first, second, strict=True):
        if one is not None:
            assert_same_bits(one, other)


VARIANTS = [
    variant
    for variant in all_variants()
    if variant.job_type.runs_on_cpu and variant.rows is not Rows.HARD
]
"""Gaussian rows leave a second launch nothing to do; test_cuda_roots.py has rows that do."""


@pytest.mark.sanitize
@pytest.mark.parametrize("variant", VARIANTS, ids=lambda variant: variant.name)
def test_agrees_with_the_cpu_kernel_in_any_thread_order(backend, variant):
    task = variant.job_type.task
    found = fetch(run_variant(variant, backend.asarray))
    expected = run_variant(variant, np.asarray)
    root_tolerance = 1000 * order_for(variant) * np.finfo(variant.dtype_char).eps
    if task in ("normals", "balancing"):
        assert_same_bits(found, expected)
    elif task == "realness":
        assert_same_bits(found, expected)
        assert not found[::2].any()
        assert (found[1::2] == ps.Status.AMBIGUOUS).all()
    elif task in ("residuals", "errors"):
        np.testing.assert_allclose(found, expected, 1e-6, 1e-25)
    elif task == "linearisation":
        map_arrays(lambda *pair: np.testing.assert_allclose(*pair, 1e-9, 1e-9), found, expected)
        assert found.infinite[:2].tolist() == [2, 0]
    elif task == "eigenpairs":
        assert (found.error <= 1).all()
        np.testing.assert_allclose(found.values, expected.values, root_tolerance)
        np.testing.assert_allclose(abs(found.right), abs(expected.right), atol=1e-9)
    elif task == "polish":
        assert not found.status.any()
        np.testing.assert_allclose(found.values, expected.values, np.finfo(float).eps)
    elif task == "eigenvalues":
        assert not found.status.any()
        assert_same_sets(found.values, expected.values, root_tolerance)
    else:
        assert not found.status.any()
        assert (found.backward_error <= tolerance_for(variant)).all()
        assert_same_sets(found.roots, expected.roots, root_tolerance)
    if backend.name in SIMULATED:
        launch = {launch.kernel: launch for launch in simulated.launches}[variant.name]
        # A block for each row that threads share, or a full block and a ragged one.
        assert (launch.blocks, launch.device) == (2, backend.device.id)
    map_arrays(assert_same_bits, fetch(run_variant(variant, backend.asarray)), found)


@pytest.mark.sanitize
@pytest.mark.parametrize("dtype", DTYPES)
@pytest.mark.parametrize("n", [1, 2, 3, 4, 7, 33])
def test_every_stage_and_the_ends_of_the_range(backend, n, dtype):
    coeffs = families.awkward_rows(n, dtype)
    result = backend.find_roots(coeffs, on_failure="ignore")
    np.testing.assert_array_equal(result.status, ps.find_roots(coeffs, on_failure="ignore").status)
    for row, roots in zip(coeffs[:2], result.roots, strict=False):
        assert exact.backward_error(row, roots) <= 10 * n * np.finfo(dtype).eps
    assert_same_bits(backend.polyroots(coeffs, on_failure="ignore"), result.roots)
    for options in ({"initial": coeffs[:, 1:]}, {"method": "aberth"}, {"method": "qr"}):
        assert backend.find_roots(coeffs, on_failure="ignore", **options).status[0] == 0


@pytest.mark.sanitize
def test_one_long_row_is_spread_over_the_device(backend, machine, monkeypatch):
    monkeypatch.setattr(cuda_grid, "SEVERAL_BLOCKS_DEGREE", LONG_ROW - 1)
    machine.multiprocessors = 1
    coeffs = gaussian((2, LONG_ROW))
    coeffs[1] = np.convolve(coeffs[1, 2:], [0.49, -1.4, 1])  # for the second launch
    alone = backend.find_roots(coeffs)
    np.testing.assert_allclose(alone.roots[0], ps.polyroots(coeffs[0]), rtol=1e-13)
    assert exact.backward_error(coeffs[1], alone.roots[1]) <= 10 * LONG_ROW * 2.0**-52
    for multiprocessors, blocks_per_row in [(4, 2), (99, -(-LONG_ROW // BLOCK_THREADS))]:
        machine.multiprocessors = multiprocessors
        machine.log.clear()
        assert_same_outputs(vars(backend.find_roots(coeffs)).values(), vars(alone).values())
        assert {launch.blocks for launch in machine.launches} == {2 * blocks_per_row}


@pytest.mark.sanitize
def test_one_long_row_is_polished_by_several_blocks(backend, machine, monkeypatch):
    monkeypatch.setattr(cuda_grid, "SEVERAL_BLOCKS_DEGREE", LONG_ROW - 1)
    coeffs = gaussian((1, LONG_ROW))
    coeffs[0, -1] *= 1e-9  # a root whose terms need exponents
    expected = ps.polyroots(coeffs, exact=True)
    arrays = backend.asarray(coeffs), None, backend.asarray(expected * (1 + 1e-12))
    found = fetch(launcher_for(arrays[0]).polish(*arrays, workers=1))
    assert machine.launches[-1].blocks > 1
    assert not found.status.any()
    np.testing.assert_allclose(found.values, expected, np.finfo(float).eps)


@pytest.mark.sanitize
@pytest.mark.parametrize("limit", ["free_bytes", "largest_allocation"])
@pytest.mark.parametrize("shape", [(1000, 8), (5, LONG_ROW)])
def test_little_memory_means_more_launches(backend, machine, shape, limit):
    coeffs = gaussian(shape)
    expected = backend.polyroots(coeffs)
    usual_launches = len(machine.launches)
    machine.reset()
    setattr(machine, limit, 4 * coeffs.nbytes)
    assert_same_bits(backend.polyroots(coeffs), expected)
    assert len(machine.launches) > usual_launches


def test_samples_carry_on_from_one_launch_to_the_next(backend, monkeypatch):
    monkeypatch.setattr(cuda, "MAX_LAUNCH_ROWS", BLOCK_THREADS)
    launcher = launcher_for(backend.asarray(np.zeros(1)))
    found = launcher.normals((300, 3), seed=0, first_sample=7, workers=1)
    assert_same_bits(fetch(found), ps.montecarlo.sample("kac", 2, range(7, 307)))


def test_no_memory_gets_a_remedy(backend, machine):
    machine.largest_allocation = 1000
    with pytest.raises(MemoryError, match="split the batch"):
        backend.polyroots(gaussian((2, 8)))


def test_a_scan_with_no_memory_for_scratch_gets_a_remedy(backend, machine, capsys):
    machine.largest_allocation = 5000
    arguments = ["scan", "--degree", "8", "--samples", "2", "--device", "cuda", "--no-progress"]
    assert main(arguments) == 2
    assert "the GPU has no memory left" in capsys.readouterr().err


def test_launches_are_shorter_under_a_watchdog(backend, machine, monkeypatch):
    monkeypatch.setattr(cuda_grid, "_WATCHDOG_LAUNCH_SECONDS", 0)
    machine.multiprocessors = 2
    coeffs = gaussian((600, 8))
    expected = backend.polyroots(coeffs)
    machine.watchdog = True
    assert_same_bits(backend.polyroots(coeffs), expected)
    first = machine.launches[0].kernel
    assert [each.blocks for each in machine.launches if each.kernel == first] == [5, 2, 2, 1]


@pytest.mark.parametrize("n", [4, 8, 40])
def test_the_hard_rows_take_several_launches_under_a_watchdog(backend, machine, monkeypatch, n):
    machine.multiprocessors = 1
    monkeypatch.setitem(cuda_grid._SLOTS_PER_WORK, Rows.HARD, 2**60)
    count = 3 if n > LARGEST_THREAD_DEGREE else 3 * BLOCK_THREADS
    triple = exact.from_roots(np.full(3, 0.7))
    coeffs = np.array([np.convolve(row, triple) for row in gaussian((count, n - 2))])
    found = backend.polyroots(coeffs)
    assert [each.kernel.rpartition("-")[2] for each in machine.launches] == ["easy", *["hard"] * 3]
    assert (ps.backward_error(coeffs, found) <= 10 * n * 2.0**-52).all()
    machine.log.clear()
    backend.polyroots(gaussian(coeffs.shape))
    assert len(machine.launches) == 1


@pytest.mark.parametrize("method", ["auto", "qr"])
@pytest.mark.parametrize("n", [4, 12, 40, 100])
def test_the_worst_rows_would_not_trip_a_watchdog(backend, machine, method, n):
    """By their FP64 slots, on a laptop's GPU. Windows allows two seconds."""
    attributes = {"MultiProcessorCount": 24, "ClockRate": 1_500_000, "KernelExecTimeout": 1}
    attributes |= {"SingleToDoublePrecisionPerfRatio": 64, "CooperativeLaunch": 1}
    slots_per_second = 24 * 2 * 1.5e9
    machine.detect_races = False
    coeffs = backend.asarray(exact.from_roots(np.ones(n)) if n <= 40 else gaussian((n + 1,)))
    _, cost = gpu_simulator.measure(lambda: ps.polyroots(coeffs, method=method))
    job_type = RootsJob if method == "auto" else EigenvaluesJob
    job = job_type(1, n, *[coeffs] * (len(dataclasses.fields(job_type)) - 2))
    for variant in variants_for(job_type, "d", n):
        grid = cuda_grid.Grid.plan(job, variant.layout, cuda_grid.Gpu.from_attributes(attributes))
        rows_per_warp = max(1, WARP_THREADS // variant.threads_per_row)
        slots_per_row = cost.by_kernel[variant.name].fp64 / rows_per_warp
        assert grid.rows_in_time(variant.rows) * slots_per_row / slots_per_second < 1


def test_an_old_cupy_is_refused(backend, monkeypatch):
    monkeypatch.setattr(sys.modules["cupy"], "__version__", "13.6.0")
    with pytest.raises(ps.CudaError, match="older than 14"):
        backend.polyroots(gaussian((2, 8)))


def test_calls_leave_the_warning_filters_alone(backend, machine, monkeypatch):
    """Swapping them, even for a moment, is not safe in threads."""
    with monkeypatch.context() as patch:
        patch.delattr(warnings, "catch_warnings")
        assert backend.polyroots(np.array([2.0, -1])) == 2


@pytest.mark.sanitize
def test_offsets_past_32_bits(backend, machine):
    """The last block's scratch lies beyond entry 2**32. Nothing else is touched."""
    machine.free_bytes = machine.total_bytes = 2**40
    machine.multiprocessors = 2**12  # so that one launch has the time for every row
    machine.last_block_only = True
    row = gaussian((1, 96), np.float32)
    with backend.device:
        coeffs = backend.xp.empty((2**19 + 1, 96), dtype=np.float32)
        coeffs[-1:] = backend.asarray(row)
        found = fetch(launcher_for(coeffs).companion_eigenvalues(coeffs, workers=1).values[-1])
    assert len(machine.launches) == 1
    assert_same_bits(found, backend.polyroots(row, method="qr")[0])


FACTORISING_ON_THE_HOST = {
    ps.gramian_condition: 3,
    ps.pole_sensitivity: 4,
    ps.predictor_companion: 2,
    ps.predictor_polynomial: 2,
    ps.pseudospectrum: PER_PASS,
}
"""The synchronisations of the calls that send stacks of small matrices there and back."""


@pytest.mark.parametrize("call", CALLS, ids=str)
@pytest.mark.parametrize("single", [False, True])
def test_calls_keep_their_device_and_synchronise_as_documented(backend, call, single):
    results = call.run(backend.asarray, copies=100, single=single)
    if backend.name in SIMULATED:
        expected = FACTORISING_ON_THE_HOST.get(call.function, call.synchronisations)
        assert expected in (simulated.synchronisations, PER_PASS)
        if call.function not in FACTORISING_ON_THE_HOST:  # each reads a flag or a count
            assert simulated.bytes_read <= 8 * simulated.synchronisations
    assert_like_numpy(call, (backend.fetch(result)[:2] for result in results), single=single)


@pytest.mark.parametrize("call", SEARCHES, ids=str)
def test_searches_keep_their_device(backend, call):
    assert_like_numpy(call, map(backend.fetch, call.run(backend.asarray)), single=False)


def test_strided_input(backend):
    coeffs = gaussian((9, 40))
    assert_same_bits(
        backend.call(public_function(lambda rows: ps.polyroots(rows.T[::-2])), coeffs),
        backend.polyroots(coeffs.T[::-2]),
    )


@pytest.mark.parametrize("method", ["auto", "qr"])
def test_scan(backend, method):
    simulated.free_bytes = 2**21  # for several blocks
    found = ps.montecarlo.scan(
        "kostlan", 6, 2000, method=method, device=f"cuda:{backend.device.id}"
    )
    assert found.real_roots == ps.montecarlo.scan("kostlan", 6, 2000, method=method).real_roots
    worst = ps.montecarlo.sample("kostlan", 6, found.backward_error.worst_sample)
    error = exact.backward_error(worst, backend.polyroots(worst, method=method))
    assert found.backward_error.max == pytest.approx(error, rel=0.01, abs=0)


@pytest.mark.parametrize("ensemble", ["littlewood", "uniform", "wide_range", "weyl"])
@pytest.mark.parametrize("dtype", ["float64", "complex128"])
def test_a_stored_scan_of_the_same_samples(backend, ensemble, dtype, tmp_path):
    options = {"dtype": dtype, "statistics": {"constant": lambda coeffs, roots: coeffs[:, 0].real}}
    device = f"cuda:{backend.device.id}"
    ps.montecarlo.scan(ensemble, 4, 40, device=device, out=tmp_path, keep_roots=True, **options)
    found = ps.montecarlo.load(tmp_path)
    expected = ps.montecarlo.scan(ensemble, 4, 40, **options)
    assert found.statistics == expected.statistics
    assert found.root_density == expected.root_density


def test_scan_of_the_error_model(backend):
    options = {"method": "qr", "statistics": ["predicted_error", "pessimism"]}
    found = ps.montecarlo.scan("kac", 6, 500, device=f"cuda:{backend.device.id}", **options)
    assert backend.name not in SIMULATED or simulated.synchronisations == 1
    expected = ps.montecarlo.scan("kac", 6, 500, **options).statistics["predicted_error"]
    assert found.statistics["predicted_error"].median_decades == expected.median_decades
    assert found.statistics["predicted_error"].max == pytest.approx(expected.max, 1e-12, 0)
    assert found.statistics["pessimism"].quantiles[0.5] < 0.5


@pytest.mark.parametrize(
    ("status", "device", "remedy"),
    [
        (35, "cuda", "update the NVIDIA driver"),
        (100, "cuda", "CUDA_VISIBLE_DEVICES"),
        (2, "cuda", "no memory left"),
        (0, "cuda:2", "choose from cuda:0 to cuda:1"),
    ],
)
def test_selftest_gives_a_remedy(backend, machine, status, device, remedy, capsys):
    machine.startup_error = status
    assert main(["selftest", "--device", device]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert remedy in line
