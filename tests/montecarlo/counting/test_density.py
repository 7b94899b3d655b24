"""Density grids of any shape, against numpy.histogram2d of the kept roots."""

import tracemalloc

import numpy as np
import pytest

from polyspec.montecarlo import load, sample, scan
from polyspec.montecarlo.counting.density import Density

WINDOW = [-1.0, 1.0, -0.5, 1.5]


def rows_with_a_failure(count):
    rows = sample("kac", 4, range(count), dtype="complex128")
    rows[2, 1] = np.nan
    rows[count // 2 :] = rows[0]  # so that some cells have counts that a byte cannot hold
    return rows


@pytest.mark.parametrize("resolution", [[7, 3], [1, 8192], [8192, 2], [300, 200], [2050, 130]])
@pytest.mark.parametrize("block_size", [70, 1000])
def test_a_grid_of_any_shape_is_numpys(resolution, block_size, tmp_path):
    rows = rows_with_a_failure(600)
    options = {"window": WINDOW, "resolution": resolution, "block_size": block_size}
    result = scan(rows, 4, None, keep_roots=True, **options)
    roots = np.delete(result.roots, 2, axis=0).ravel()
    sides = [WINDOW[2:], WINDOW[:2]]
    expected, _, _ = np.histogram2d(roots.imag, roots.real, resolution[::-1], sides)
    assert expected.max() > 255
    assert np.array_equal(result.root_density.counts, expected)
    assert result.root_density.outside == len(roots) - expected.sum() > 0
    scan(rows, 4, None, out=tmp_path, **options)
    assert load(tmp_path) == result


@pytest.mark.parametrize("seed", range(10))
def test_every_form_of_density_adds_to_every_other(seed):
    rng = np.random.default_rng(seed)
    cell_count = 20_000

    def any_density():
        cells = rng.integers(100, size=rng.choice([0, 30, 900])).astype(np.int32)
        grid = np.bincount(cells, minlength=cell_count)
        forms = [
            Density.of_cells(cell_count, cells),
            Density.of_cells(cell_count, *np.unique(cells, return_counts=True)),
            Density.of_grid(grid.copy()),
        ]
        return forms[rng.choice(3, p=[0.5, 0.4, 0.1])], grid

    terms = [any_density() for _ in range(8)]
    running = Density(cell_count)
    expected = 0
    for density, grid in terms:
        copy = running + density
        running += density
        expected = expected + grid
        for total in (copy, running):
            cells, counts = total.nonzero()
            assert np.array_equal(cells, np.flatnonzero(expected))
            assert np.array_equal(counts, expected[cells])
        assert np.array_equal(copy.grid(), expected)
    assert all(np.array_equal(density.grid(), grid) for density, grid in terms)


@pytest.mark.parametrize(("samples", "block_size"), [(500, 100), (250_000, 250_000)])
def test_a_scan_and_its_store_make_no_needless_grid(samples, block_size, tmp_path):
    def peak_in_grids(call):
        tracemalloc.start()
        try:
            grid = call().root_density.counts
            return tracemalloc.get_traced_memory()[1] / grid.nbytes
        finally:
            tracemalloc.stop()

    options = {"resolution": 4096, "block_size": block_size, "out": tmp_path, "workers": 1}
    assert 1 < peak_in_grids(lambda: scan("kac", 2, samples, **options)) < 1.3
    assert 1 < peak_in_grids(lambda: load(tmp_path)) < 1.3


@pytest.mark.cuda
def test_a_large_grid_needs_no_room_on_the_gpu(machine):
    options = {"resolution": [4096, 2049], "block_size": 8}
    machine.largest_allocation = 2**25  # half of one grid
    found = scan("kac", 1, 30, device="cuda", **options)
    assert found.root_density == scan("kac", 1, 30, **options).root_density
