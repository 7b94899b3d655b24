"""A store of version 2 with what `until` and the optional members of a block add to the format.

Never write `store_v2_parts` again: a later format gets a folder of its own.
"""

import collections
import shutil
import zipfile
from pathlib import Path

import numpy as np

import polyspec as ps
from polyspec.montecarlo import load, load_roots, sample, scan

PINNED = Path(__file__).with_name("store_v2_parts")
SAMPLES = 512


def thousandths(coeffs, roots):
    return np.round(1000 * coeffs[:, 0])


def run(out, error):
    options = {"resolution": (4100, 1), "keep_roots": True, "block_size": 400, "workers": 1}
    return scan(
        "kac", 1, None, statistics={"k": thousandths}, until={"k": error}, out=out, **options
    )


def test_it_opens_whole():
    with zipfile.ZipFile(PINNED / "blocks/000000/256-400.npz") as block:
        assert {"large_counts.npy", "whole_values.npy", "roots_0.npy"} <= set(block.namelist())
    result = load(PINNED)
    assert (result.samples, result.missing, result.damaged) == (SAMPLES, [], [])
    coeffs = sample("kac", 1, range(SAMPLES))
    roots = ps.polyroots(coeffs)
    assert result.statistics["k"].counts == collections.Counter(thousandths(coeffs, roots))
    cells, _ = np.histogram(roots.real, 4100, (-2, 2))
    np.testing.assert_array_equal(result.root_density.counts, [cells])
    np.testing.assert_allclose(load_roots(PINNED, range(SAMPLES)), roots, rtol=1e-15)


def test_it_extends(tmp_path):
    extended = run(shutil.copytree(PINNED, tmp_path / "store"), error=30)
    assert extended.samples > SAMPLES
    assert extended.statistics == run(tmp_path / "fresh", error=30).statistics
