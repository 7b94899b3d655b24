import errno
import functools
import json
import os
import shutil
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest

import polyspec as ps
from polyspec.cli import main
from polyspec.montecarlo import load, load_roots, sample, scan
from polyspec.montecarlo.running.pieces import PieceRunner
from tests.support import user_code
from tests.support.compare import assert_same_bits

TRACE = "tests.support.user_code:trace"
VERSION_1 = Path(__file__).with_name("store_v1")


def run(samples=1000, **options):
    usual = {"ensemble": "kac", "degree": [3, 4], "statistics": ["pessimism", TRACE]}
    return scan(samples=samples, **usual | {"block_size": 300, "resolution": 9} | options)


@pytest.fixture
def computed(monkeypatch):
    """The samples that are solved, apart from the trial of a user's statistic."""
    seen = []
    original = PieceRunner.run

    def recorded(self, parts, workers):
        seen.extend(sample for part in parts if len(part) > 1 for sample in part)
        return original(self, parts, workers)

    monkeypatch.setattr(PieceRunner, "run", recorded)
    return seen


def test_shards_in_any_order_make_the_whole(tmp_path):
    assert run(out=tmp_path, shard="2/3").samples == 300
    assert load(tmp_path).missing == [(0, 600), (900, 1000)]
    assert run(out=tmp_path, shard=(0, 3)).samples == 400
    assert run(out=tmp_path, shard="7/8").samples == 0
    run(out=tmp_path, shard="1/3")
    assert load(tmp_path) == run(block_size=None)
    assert not load(tmp_path).missing


def test_resuming_extending_and_shortening(tmp_path, computed):
    run(700, out=tmp_path)
    before = {path: path.read_bytes() for path in tmp_path.rglob("*.*")}
    computed.clear()
    longer = run(out=tmp_path, block_size=None)
    assert sorted(computed) == list(range(600, 1000))
    shorter = run(700, out=tmp_path)
    assert len(computed) == 400
    assert (shorter, longer, load(tmp_path)) == (run(700), run(), run())
    assert all(path.read_bytes() == content for path, content in before.items())


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"seed": 1}, "seed is 0 there, and 1 here"),
        ({"degree": 3}, r"degree is \[3, 4\] there, and 3 here"),
        ({"method": "qr", "dtype": "float32"}, "dtype is .*; method is"),
        ({"statistics": ()}, "statistics is"),
        ({"block_size": 100}, "block_size is 300 there"),
    ],
)
def test_another_configuration_is_refused(tmp_path, change, named):
    run(10, out=tmp_path)
    with pytest.raises(ValueError, match=named):
        run(20, out=tmp_path, **change)
    assert load(tmp_path).requested == 10


def test_equal_numbers_that_are_written_differently(tmp_path):
    options = {"ensemble": user_code.cauchy, "out": tmp_path}
    run(10, parameters={"scale": 2}, window=(-0.0, 1, 0, 1), **options)
    assert not run(20, parameters={"scale": 2}, window=(0, 1, 0, 1), **options).damaged
    with pytest.raises(ValueError, match=r"2\} there, and .*2\.0\} here"):
        run(30, parameters={"scale": 2.0}, window=(0, 1, 0, 1), **options)
    assert load(tmp_path).samples == 20


def test_other_arguments_of_a_statistic_are_refused(tmp_path):
    def inside(coeffs, roots, radius):
        return (abs(roots) < radius).sum(axis=1)

    for samples in (10, 20):
        run(samples, out=tmp_path, statistics=functools.partial(inside, radius=1))
    with pytest.raises(ValueError, match="inside"):
        run(30, out=tmp_path, statistics=functools.partial(inside, radius=2))
    assert main(["report", str(tmp_path), "--csv", str(tmp_path / "manifest.json")]) == 2


def test_a_changed_file_is_refused(tmp_path):
    path = tmp_path / "mine.npy"
    np.save(path, [[1, 2], [3, 4]])
    scan(path, None, None, out=tmp_path / "run")
    np.save(path, [[1, 2], [3, 5]])
    with pytest.raises(ValueError, match=r"mine\.npy"):
        scan(path, None, None, out=tmp_path / "run")


@pytest.mark.parametrize("harm", ["empty", "cut", "flip", "moved", "foreign"])
def test_a_damaged_block_is_computed_again(tmp_path, computed, harm):
    expected = run(out=tmp_path)
    path = tmp_path / "blocks/000000/300-600.npz"
    run(600, out=tmp_path / "other", seed=1)
    content = path.read_bytes()
    spoiled = {
        "empty": b"",
        "cut": content[:-30],
        "flip": content[:2000] + bytes([content[2000] ^ 4]) + content[2001:],
        "moved": path.with_name("0-300.npz").read_bytes(),
        "foreign": (tmp_path / "other" / path.relative_to(tmp_path)).read_bytes(),
    }
    path.write_bytes(spoiled[harm])
    partial = load(tmp_path)
    assert (partial.missing, partial.damaged) == ([(300, 600)], ["blocks/000000/300-600.npz"])
    computed.clear()
    assert run(out=tmp_path) == load(tmp_path) == expected
    assert sorted(computed) == list(range(300, 600))


def test_no_change_of_a_byte_goes_unnoticed(tmp_path):
    expected = run(8, degree=2, out=tmp_path, keep_roots=True)
    rng = np.random.default_rng(0)
    roots = load_roots(tmp_path, range(8))
    for path in (tmp_path / "manifest.json", next(tmp_path.rglob("*.npz"))):
        content = path.read_bytes()
        for position in rng.integers(len(content), size=150):
            changed = bytearray(content)
            changed[position] ^= 1 << rng.integers(8)
            path.write_bytes(changed)
            try:
                found = load(tmp_path)
            except ValueError:
                assert path.suffix == ".json"
                continue
            assert found.damaged or found == expected
            assert found.damaged or (load_roots(tmp_path, range(8)) == roots).all()
        path.write_bytes(content)


def test_a_lost_manifest_loses_no_block(tmp_path, computed):
    expected = run(out=tmp_path)
    manifest = tmp_path / "manifest.json"
    manifest.write_text(json.dumps(json.loads(manifest.read_text()) | {"version": 3}))
    with pytest.raises(ValueError, match="format version 3"):
        run(out=tmp_path)
    manifest.unlink()
    computed.clear()
    with pytest.raises(ValueError, match="blocks of a different scan"):
        run(out=tmp_path, seed=1)
    assert run(out=tmp_path) == expected
    assert not computed


def test_a_full_disk_loses_nothing(tmp_path, monkeypatch, capsys):
    def fsync(descriptor):
        if len(list(tmp_path.rglob("*.npz"))) == 2:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    command = f"scan --degree 3 --samples 500 --block-size 100 --no-progress --out {tmp_path}"
    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", fsync)
        assert main(command.split()) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert "No space left on device. The finished blocks are safe" in line
    assert load(tmp_path) == scan("kac", 3, 200)
    assert not list(tmp_path.rglob("*.partial"))
    assert main(command.split()) == 0
    assert load(tmp_path) == scan("kac", 3, 500)


def test_kept_roots(tmp_path):
    options = {"ensemble": user_code.cauchy, "dtype": "float32"}
    run(out=tmp_path, keep_roots=True, shard="0/3", **options)
    with pytest.raises(ValueError, match="sample 300 is missing"):
        load_roots(tmp_path, range(250, 950))
    run(out=tmp_path, keep_roots=True, **options)
    expected = ps.polyroots(sample(degree=4, index=range(250, 950), **options))
    assert_same_bits(load_roots(tmp_path, range(250, 950), degree=4), expected)
    assert_same_bits(load_roots(tmp_path, 251, degree=4), expected[1])


def test_a_store_of_version_1_opens_whole(tmp_path, capsys, computed):
    """Never write these files again: a later format gets a folder of its own."""

    def assert_holds(found, recorded):
        if isinstance(recorded, dict | list):
            for key in recorded if isinstance(recorded, dict) else range(len(recorded)):
                assert_holds(found[key], recorded[key])
        else:
            assert found == recorded or found == pytest.approx(recorded, rel=1e-12, abs=0)

    store = shutil.copytree(VERSION_1, tmp_path / "store")
    assert main(["report", str(store), "--json"]) == 0
    recorded = json.loads(VERSION_1.with_suffix(".json").read_text())
    assert_holds(json.loads(capsys.readouterr().out), recorded)
    roots = ps.polyroots(sample("kac", 3, range(25)))
    np.testing.assert_allclose(load_roots(store, range(25)), roots, 1e-12)
    assert load(store).root_density == run(25).root_density
    run(25, out=store, block_size=None, keep_roots=True)  # which checks the stored samples
    computed.clear()
    run(30, out=store, block_size=None, keep_roots=True)
    assert sorted(computed) == list(range(20, 30))


def test_an_array_of_fractions_resumes(tmp_path):
    first, second = (np.array([[Fraction(-k, 3), 1] for k in (1, 2)]) for _ in range(2))
    scan(first, None, 1, out=tmp_path)
    assert scan(second, None, 2, out=tmp_path).real_roots.histogram == {1: 2}


@pytest.mark.parametrize("case", [{"degree": 0}, {"method": ""}])
def test_roots_of_a_case_that_was_not_scanned(tmp_path, case):
    scan("kac", 3, 5, out=tmp_path, keep_roots=True)
    with pytest.raises(ValueError, match=r"has degrees \[3\]"):
        load_roots(tmp_path, 0, **case)
