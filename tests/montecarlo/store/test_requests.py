"""The latest request sets a scan's size, so that a mistyped one can be taken back."""

import shutil
from pathlib import Path

import pytest

from polyspec.montecarlo import load, scan
from polyspec.montecarlo.running.pieces import PieceRunner

PINNED = Path(__file__).parents[2] / "release/pins/0.1.0/stores/several_cases"


def run(samples, out=None, **options):
    return scan("kac", 3, samples, out=out, block_size=100, resolution=5, workers=1, **options)


def interrupt_a_huge_scan(out, monkeypatch, *, at_sample, shard=None):
    original = PieceRunner.run

    def interrupted(self, parts, workers):
        if parts[0].start >= at_sample:
            raise KeyboardInterrupt
        return original(self, parts, workers)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):  # noqa: PT012
        patch.setattr(PieceRunner, "run", interrupted)
        run(10**12, out, shard=shard)


@pytest.mark.parametrize("meant", [150, 300, 1000])
def test_a_mistyped_size_is_taken_back(meant, tmp_path, monkeypatch):
    interrupt_a_huge_scan(tmp_path, monkeypatch, at_sample=300)
    assert load(tmp_path).missing == [(300, 10**12)]
    assert run(meant, tmp_path) == run(meant)
    report = load(tmp_path)
    assert report == run(max(meant, 300))
    assert (report.missing, report.requested) == ([], report.samples)
    interrupt_a_huge_scan(tmp_path, monkeypatch, at_sample=1200)
    assert load(tmp_path).missing == [(1200, 10**12)]


def test_the_stray_blocks_of_a_mistyped_shard_are_counted_and_leave_no_gaps(tmp_path, monkeypatch):
    interrupt_a_huge_scan(tmp_path, monkeypatch, at_sample=1000, shard="1/4")
    run(300, tmp_path, shard="0/4")
    assert load(tmp_path).missing == [(200, 300)]
    run(300, tmp_path)
    report = load(tmp_path)
    assert (report.samples, report.requested, report.missing) == (500, 500, [])


def test_a_mistyped_size_in_a_store_of_version_1(tmp_path):
    store = shutil.copytree(PINNED, tmp_path / "store")
    (store / "requests" / str(10**12)).write_text(f"{10**12}\n")
    assert load(store).missing == [(14, 10**12)]
    scan("kac", [3, 6], 20, method=["auto", "qr"], resolution=5, out=store)
    assert (load(store).samples, load(store).missing) == (20, [])


@pytest.mark.parametrize("text", ["", "[]", '{"samples": -1, "until": {}}', '{"samples": 5}'])
def test_a_damaged_request_gives_way_to_the_one_before(text, tmp_path):
    for _ in range(2):
        run(400, tmp_path, shard="0/2")
    assert [path.name for path in (tmp_path / "requests").iterdir()] == ["1.json"]
    (tmp_path / "requests/2.json").write_text(text)
    assert load(tmp_path).missing == [(100, 200), (300, 400)]
    run(100, tmp_path)
    assert load(tmp_path).missing == []
