"""Sweeps, `until`, exhaustive samples and users' solvers on a GPU, against the CPU."""

import pytest

from polyspec._kernels import import_cupy
from polyspec.montecarlo import Histogram, load, scan

pytestmark = pytest.mark.cuda


@pytest.fixture
def gpu(backend):
    return f"cuda:{backend.device.id}"


def assert_same_counts(found, expected):
    """The backward errors may differ by rounding."""
    assert len(found.cases) == len(expected.cases)
    for case, on_cpu in zip(found.cases, expected.cases, strict=True):
        assert (case.samples, case.failures) == (on_cpu.samples, on_cpu.failures)
        assert case.real_roots == on_cpu.real_roots
        assert case.statistics == on_cpu.statistics


def linear_root(coeffs):
    return -coeffs[:, :1] / coeffs[:, 1:]


def test_a_sweep_that_stops_at_a_standard_error(gpu, tmp_path):
    options = {
        "sweep": {"noise": [0.1, 0.2]},
        "parameters": {"coeffs": [1, 1]},
        "statistics": {"first": lambda coeffs, roots: coeffs[:, 0]},
        "until": {"first": 0.01},
        "resolution": 3,
    }
    expected = scan("noisy", None, 600, **options)
    found = scan("noisy", None, 600, device=gpu, out=tmp_path, **options)
    assert found.samples == 512
    assert_same_counts(found, expected)
    assert load(tmp_path) == found


def test_a_shard_on_each_device_with_a_large_grid(gpu, tmp_path):
    options = {
        "parameters": {"coeffs": [1, 1], "noise": 0.2},
        "statistics": {"both": lambda coeffs, roots: coeffs},
        "until": {"both": 0.01},
        "resolution": (1000, 301),
        "block_size": 200,
    }
    for number, device in enumerate([gpu, "cpu"]):
        scan("noisy", None, 600, device=device, out=tmp_path, shard=(number, 2), **options)
    expected = scan("noisy", None, 600, **options)
    assert expected.samples == 512
    assert_same_counts(load(tmp_path), expected)
    assert load(tmp_path).root_density == expected.root_density


@pytest.mark.parametrize("dtype", ["float64", "complex64"])
def test_exhaustive_degrees_that_end_in_different_blocks(gpu, dtype):
    options = {"parameters": {"exhaustive": True}, "dtype": dtype, "block_size": 6, "resolution": 3}
    degrees = [1, 3] if dtype == "float64" else [1]
    found = scan("littlewood", degrees, None, device=gpu, **options)
    assert found.cases[-1].samples == 16
    assert_same_counts(found, scan("littlewood", degrees, None, **options))


def test_a_users_solver_gets_arrays_on_the_device(gpu):
    given = set()

    def solver(coeffs):
        given.add(type(coeffs))
        return linear_root(coeffs)

    sizes = Histogram(lambda coeffs, roots: abs(roots), [0, 1, 2])
    options = {"statistics": {"sizes": sizes}, "resolution": 3}
    found = scan("kac", 1, 20, method={"mine": solver}, device=gpu, **options)
    assert given == {import_cupy().ndarray}
    assert_same_counts(found, scan("kac", 1, 20, method={"mine": linear_root}, **options))
    assert found.backward_error.max < 1e-15


def test_a_users_error_names_its_sample(gpu):
    def solver(coeffs):
        if (coeffs < 0).all(axis=1).any():
            raise ArithmeticError("no plus sign")
        return linear_root(coeffs)

    with pytest.raises(ValueError, match=r"on_a_gpu\.py, line \d+\), on sample 3 of") as caught:
        scan("littlewood", 1, None, parameters={"exhaustive": True}, method=solver, device=gpu)
    assert isinstance(caught.value.__cause__, ArithmeticError)
