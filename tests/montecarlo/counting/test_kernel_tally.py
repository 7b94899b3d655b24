"""The tally kernel against the host's tally of the same numbers, which is its definition."""

import dataclasses

import numpy as np
import pytest

from polyspec._kernels import cuda, launcher_for
from polyspec.montecarlo.configuration import ERROR_MODEL, Configuration
from polyspec.montecarlo.counting import kernel_tally
from polyspec.montecarlo.counting.reduction import MeasuredSamples, tally_of
from polyspec.montecarlo.counting.tallies import BIN_EDGES, DECADE_BINS, JOINT_BINS

pytestmark = pytest.mark.cuda

SPECIAL = [0.0, -0.0, np.inf, -np.inf, np.nan, -np.nan, 5e-324, -5e-324, 1e-40, -1e-45, 1.0, -1.0]
SPECIAL += [np.finfo(float).max, -np.finfo(float).max, np.finfo(float).tiny, 2 - 2.0**-52]


def configuration_of(n, **changes):
    usual = Configuration(
        ensemble="kac",
        parameters={},
        fingerprint="",
        dtype="float64",
        size=0,
        degree=[n],
        method=["auto"],
        seed=0,
        statistics=["condition", *ERROR_MODEL, "mine"],
        window=[-1.5, 1.0, -0.7, 2.0],
        resolution=37,
        keep_roots=False,
        block_size=1,
    )
    return dataclasses.replace(usual, **changes)


def awkward(rng, edges, shape, dtype=float, special_share=0.2):
    """Numbers on the given edges, one step to either side of them, and at the ends of the range."""
    with np.errstate(over="ignore"):
        values = rng.choice(edges, shape).astype(dtype)
        sides = rng.choice([-np.inf, np.inf], shape).astype(dtype)
        values = np.where(rng.random(shape) < 0.6, np.nextafter(values, sides), values)
        special = rng.choice(SPECIAL, shape).astype(dtype)
    return np.where(rng.random(shape) < special_share, special, values)


def awkward_samples(configuration, count, dtype):
    rng = np.random.default_rng(count)
    shape = (count, configuration.degree[0])
    left, right, bottom, top = configuration.window
    rows, columns = configuration.grid_shape
    roots = np.empty(shape, dtype.upper())
    roots.real = awkward(rng, np.linspace(left, right, columns + 1), shape, dtype)
    roots.imag = awkward(rng, np.linspace(bottom, top, rows + 1), shape, dtype, special_share=0.4)
    status = rng.choice([0, 0, 0, 0, 0, 0, 1, 3, 15], count).astype(np.int8)
    ends = BIN_EDGES[[0, 1, len(BIN_EDGES) // 2 - 2, len(BIN_EDGES) // 2, -3, -2]]
    any_bits = rng.integers(-(2**63), 2**63, count).view(float)
    measures = {
        "backward_error": awkward(rng, BIN_EDGES, count, dtype),
        "condition": awkward(rng, ends, count, dtype),
        "predicted_error": awkward(rng, JOINT_BINS.edges, shape),
        "observed_error": awkward(rng, JOINT_BINS.edges, shape),
        "pessimism": awkward(rng, DECADE_BINS.edges, shape),
        "mine": awkward(rng, any_bits[np.isfinite(any_bits)], count, dtype),
    }
    return MeasuredSamples(roots, status, measures)


def assert_kernel_agrees(backend, configuration, parts, measured):
    on_device = MeasuredSamples(
        roots=backend.asarray(measured.roots),
        status=backend.asarray(measured.status),
        measures={name: backend.asarray(values) for name, values in measured.measures.items()},
    )
    launcher = launcher_for(on_device.roots)
    with backend.device:
        tallies = kernel_tally.tallies_by_kernel(
            launcher, configuration, configuration.cases[0], parts, on_device
        )
    start = 0
    for samples, found in zip(parts, tallies, strict=True):
        rows = slice(start, start + len(samples))
        expected = tally_of(configuration, samples.start, measured.rows(rows))
        np.testing.assert_equal(found.counts, expected.counts)
        np.testing.assert_equal(found.density.nonzero(), expected.density.nonzero())
        assert repr(found.extremes) == repr(expected.extremes)  # which tells 0.0 from -0.0
        assert found.sums == expected.sums
        start = rows.stop


@pytest.mark.sanitize
@pytest.mark.parametrize("dtype", ["d", "f"])
@pytest.mark.parametrize(("n", "resolution"), [(1, 0), (3, [37, 11]), (5, 1), (2, [8192, 3000])])
def test_edges_ties_failures_and_the_ends_of_the_range(backend, n, resolution, dtype, monkeypatch):
    monkeypatch.setattr(kernel_tally, "_TILE_ROWS", 300)
    configuration = configuration_of(n, resolution=resolution)
    parts = [range(2**62, 2**62 + 701), range(5, 6), range(6, 13), range(1000, 1129)]
    measured = awkward_samples(configuration, sum(map(len, parts)), dtype)
    assert_kernel_agrees(backend, configuration, parts, measured)


def test_a_job_that_takes_several_launches(backend, monkeypatch):
    monkeypatch.setattr(kernel_tally, "_TILE_ROWS", 100)
    monkeypatch.setattr(cuda, "MAX_LAUNCH_ROWS", 128)
    configuration = configuration_of(2, statistics=["mine"])
    measured = awkward_samples(configuration, 520, "d")
    assert_kernel_agrees(backend, configuration, [range(250), range(250, 520)], measured)


@pytest.mark.parametrize("value", [2 - 2.0**-52, -np.finfo(float).max, np.nan])
def test_whole_tiles_on_the_same_counters(backend, value):
    count = kernel_tally._TILE_ROWS + 1
    values = np.full(count, value)
    measures = {"backward_error": values, "mine": values}
    measured = MeasuredSamples(np.zeros((count, 1), complex), np.zeros(count, np.int8), measures)
    assert_kernel_agrees(
        backend, configuration_of(1, statistics=["mine"]), [range(count)], measured
    )


def test_the_largest_values_all_in_one_threads_rows(backend):
    count = kernel_tally._TILE_ROWS
    values = np.random.default_rng(0).random(count)
    values[7::128] += 1
    status = np.where(np.arange(count) % 128 == 9, 3, 0).astype(np.int8)
    measured = MeasuredSamples(np.ones((count, 1), complex), status, {"backward_error": values})
    assert_kernel_agrees(backend, configuration_of(1, statistics=[]), [range(count)], measured)
