"""The stores that a release wrote open with the same report, and extend."""

import shutil
from collections import Counter

import numpy as np
import pytest

from polyspec.montecarlo import UserDistribution, export_csv, load, load_roots, sample, scan
from polyspec.montecarlo.running.pieces import PieceRunner
from tests.release import user_functions
from tests.release.command import run_command, strict_json
from tests.release.pins import PINS, RELEASES, read_json
from tests.release.stores import (
    EXTENDED_SAMPLES,
    as_json,
    read_arrays,
    read_table,
    report_breaks,
    scan_options,
)

STORES = [folder for release in RELEASES for folder in sorted((release / "stores").iterdir())]
FIRST_STORES = PINS / "0.1.0" / "stores"

each_store = pytest.mark.parametrize(
    "pinned", STORES, ids=lambda folder: f"{folder.parents[1].name}-{folder.name}"
)


@pytest.fixture
def store(pinned, tmp_path):
    """A copy, so that no fault can spoil the pin."""
    return shutil.copytree(pinned, tmp_path / "store")


def snapshot(folder):
    """Return what changes when a file is written, even with the bytes that it had."""
    files = filter(lambda path: path.is_file(), folder.rglob("*"))
    return {path: (path.read_bytes(), path.stat().st_mtime_ns) for path in files}


@each_store
def test_opens_with_the_same_report_and_is_not_modified(pinned, store, tmp_path):
    before = snapshot(store)
    report = read_json(pinned / "report.json")
    table = read_table(pinned / "report.csv")

    result = load(store)
    export_csv(result, tmp_path / "python.csv")
    assert list(report_breaks(report, as_json(result.to_dict()))) == []
    assert list(report_breaks(read_json(pinned / "arrays.json"), read_arrays(store))) == []

    finished = run_command(["report", store, "--json", "--csv", tmp_path / "command.csv"])
    assert finished.status == 0
    assert list(report_breaks(report, strict_json(finished.output))) == []

    for name in ("python.csv", "command.csv"):
        exported = read_table(tmp_path / name, width=len(table["columns"]))
        assert list(report_breaks(table, exported)) == []
    assert snapshot(store) == before


def distributions(case):
    return {"backward_error": case.backward_error, **case.statistics}


def assert_same_samples(found, expected):
    """Compare two results in all that the last places of their roots do not decide."""
    assert found.samples == expected.samples
    assert found.failures_by_status == expected.failures_by_status
    assert found.failed_samples == expected.failed_samples
    assert found.real_roots.histogram == expected.real_roots.histogram
    assert found.root_density == expected.root_density
    assert found.statistics.keys() == expected.statistics.keys()
    tolerance = np.sqrt(np.finfo(found.dtype).eps)
    for name, statistic in found.statistics.items():
        other = expected.statistics[name]
        if name == "condition" or isinstance(statistic, UserDistribution):
            assert statistic.worst_samples == pytest.approx(other.worst_samples, rel=tolerance)
        if isinstance(statistic, UserDistribution):
            assert statistic.mean == pytest.approx(other.mean, rel=tolerance)


@each_store
def test_extends(pinned, store):
    before = snapshot(store)
    options = scan_options(store)
    # A short last block is done again, so only the whole ones are reused.
    whole_blocks = options["samples"] - options["samples"] % options["block_size"]
    stored_part = options | {"samples": whole_blocks}
    everything = options | {"samples": EXTENDED_SAMPLES, "shard": None}

    stored = scan(**stored_part, out=store)
    extended = scan(**everything, out=store)
    assert extended.samples == EXTENDED_SAMPLES
    assert stored.damaged == extended.damaged == []
    assert before.items() <= snapshot(store).items()
    reopened = load(store)
    assert reopened == extended
    assert reopened.missing == []
    assert set(read_json(pinned / "report.json")["environments"]) <= set(reopened.environments)

    repeated = scan(**stored_part)
    fresh = scan(**everything)
    for index, case in enumerate(extended.cases):
        assert_same_samples(case, fresh.cases[index])
        # Rounding errors differ between the release and this run, but each sample's are counted
        # once: the extended scan is the fresh one, with the stored samples in place of its own.
        for name, distribution in distributions(case).items():
            counts = Counter(distributions(fresh.cases[index])[name].histogram)
            counts.subtract(distributions(repeated.cases[index])[name].histogram)
            counts.update(distributions(stored.cases[index])[name].histogram)
            assert Counter(distribution.histogram) == counts, name


@pytest.mark.parametrize(
    "pinned",
    [folder for folder in STORES if scan_options(folder).get("keep_roots")],
    ids=lambda folder: f"{folder.parents[1].name}-{folder.name}",
)
def test_kept_roots_survive_an_extension_and_solve_the_samples(pinned, store):
    options = scan_options(store)
    reused = range(options["samples"] - options["samples"] % options["block_size"])
    for case in scan(**options | {"samples": EXTENDED_SAMPLES}, out=store).cases:
        which = {"degree": case.degree, "method": case.method}
        roots = load_roots(store, range(EXTENDED_SAMPLES), **which)
        np.testing.assert_array_equal(roots[reused], load_roots(pinned, reused, **which))

        coeffs = sample(
            options["ensemble"], case.degree, range(len(roots)), seed=case.seed, dtype=case.dtype
        )
        assert np.flatnonzero(np.isnan(roots).any(axis=1)).tolist() == case.failed_samples
        finite = np.isfinite(roots).all(axis=1)
        powers = roots[finite, :, None].astype(complex) ** np.arange(case.degree + 1)
        terms = coeffs[finite, None, :] * powers
        tolerance = 100 * case.degree * np.finfo(case.dtype).eps
        assert np.all(np.abs(terms.sum(axis=2)) <= tolerance * np.abs(terms).sum(axis=2))


@pytest.mark.parametrize("pinned", [FIRST_STORES / "user_functions"], ids=["0.1.0"])
class TestUsersFunctions:
    def test_the_stored_samples_are_checked_only_once(self, store, monkeypatch):
        options = scan_options(store)
        scan(**options, out=store)
        solved = []
        run = PieceRunner.run

        def watched(self, parts, workers):
            solved.extend(index for part in parts for index in part)
            return run(self, parts, workers)

        monkeypatch.setattr(PieceRunner, "run", watched)
        scan(**options | {"samples": EXTENDED_SAMPLES}, out=store)
        assert sorted(solved) == list(range(12, EXTENDED_SAMPLES))

    def test_another_statistic_of_the_same_name_is_refused(self, store):
        def edited(coeffs, roots):
            return 1.000001 * user_functions.largest_modulus(coeffs, roots)

        before = snapshot(store)
        options = scan_options(store)
        (name,) = options["statistics"]
        with pytest.raises(ValueError, match=f"the statistic {name} no longer gives"):
            scan(**options | {"statistics": {name: edited}}, out=store)
        assert snapshot(store) == before

    def test_callables_have_the_stored_names(self, store):
        options = scan_options(store) | {
            "samples": EXTENDED_SAMPLES,
            "ensemble": user_functions.evenly_spread,
            "statistics": user_functions.largest_modulus,
        }
        assert scan(**options, out=store).samples == EXTENDED_SAMPLES


@each_store
def test_a_lost_manifest_is_written_again(pinned, store):
    (store / "manifest.json").unlink()
    scan(**scan_options(store), out=store)
    assert read_json(store / "manifest.json") == read_json(pinned / "manifest.json")


@pytest.mark.parametrize("pinned", [FIRST_STORES / "failing_rows"], ids=["0.1.0"])
def test_an_edited_file_is_refused_until_that_is_allowed(store):
    options = scan_options(store)
    rows = np.load(options["ensemble"])
    rows[7, 0] += 1
    np.save(options["ensemble"], rows)
    with pytest.raises(ValueError, match=r"the data coefficients\.npy has changed"):
        scan(**options, out=store)
    scan(**options, out=store, allow_changes=True)
    scan(**options, out=store)
    assert "the data coefficients.npy has changed" in load(store).caveats[0]


@pytest.mark.parametrize("pinned", [FIRST_STORES / "several_cases"], ids=["0.1.0"])
def test_the_command_extends(store):
    before = snapshot(store)
    line = "scan --degree 3,6 --method auto,qr --resolution 5 --samples 30 --json --out"
    finished = run_command([*line.split(), store])
    assert finished.status == 0
    assert [case["samples"] for case in strict_json(finished.output)["cases"]] == [30] * 4
    assert before.items() <= snapshot(store).items()


@pytest.mark.parametrize("pinned", [FIRST_STORES / "several_cases"], ids=["0.1.0"])
def test_other_samples_are_noticed(store):
    with pytest.raises(AssertionError):
        assert_same_samples(load(store), scan(**scan_options(store), seed=1))
