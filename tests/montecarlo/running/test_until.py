"""`until` stops at the first checkpoint that meets its targets, however the work is divided."""

import itertools
import math

import numpy as np
import pytest

import polyspec as ps
from polyspec.montecarlo import load, load_roots, sample, scan
from polyspec.montecarlo.checkpoints import checkpoint_after, cut_at_checkpoints
from tests.support import user_code
from tests.support.compare import assert_same_bits

TARGET = {"real_roots": 0.012}

# As docs/stores.md gives them.
CHECKPOINTS = sorted(
    {256 * k for k in range(1, 17)} | {k << e for k in range(8, 16) for e in range(9, 60)}
)


def run(samples=None, **options):
    return scan("kac", 3, samples, **{"until": TARGET, "resolution": 5} | options)


def first_checkpoint_within(target, *values_by_case):
    def error(values, count):
        return np.max(values[:count].std(axis=0, ddof=1)) / math.sqrt(count)

    return next(
        count
        for count in CHECKPOINTS
        if all(error(values, count) <= target for values in values_by_case)
    )


def roots_of(degree):
    return ps.polyroots(sample("kac", degree, range(30_000)))


@pytest.fixture(scope="module")
def expected():
    return run()


def test_the_checkpoints_are_the_documented_ones():
    assert [checkpoint_after(count) for count in [0, *CHECKPOINTS[:-1]]] == CHECKPOINTS
    assert [checkpoint_after(count - 1) for count in CHECKPOINTS] == CHECKPOINTS
    parts = [range(4000, 4096), range(4096, 4608), range(4608, 5000)]
    assert list(cut_at_checkpoints(range(4000, 5000))) == parts


def test_the_slowest_case_decides():
    counts = [(roots_of(degree).imag == 0).sum(axis=1) for degree in (3, 9)]
    stop = first_checkpoint_within(0.012, *counts)
    assert stop > first_checkpoint_within(0.012, counts[0])
    found = scan("kac", [3, 9], None, until=TARGET)
    assert found == scan("kac", [3, 9], stop)
    assert (found.requested, found.caveats) == (stop, [])


def test_every_entry_of_a_vector_and_every_bin_of_a_histogram():
    moduli = abs(roots_of(3))
    in_bins = [
        (low <= moduli) & (moduli < high) for low, high in itertools.pairwise([0, 0.5, 1, 2])
    ]
    values = {"vector": moduli < 1, "bins": np.sum(in_bins, axis=2).T}
    statistics = {"vector": user_code.is_inside, "bins": user_code.radial}
    for name, target in [("vector", 0.007), ("bins", 0.01)]:
        found = run(statistics=statistics, until={name: target})
        assert found.samples == first_checkpoint_within(target, values[name])


@pytest.mark.parametrize("options", [{"block_size": 100}, {"block_size": 999, "workers": 1}])
def test_blocks_and_workers_change_nothing(expected, options, tmp_path):
    found = run(10**6, keep_roots=True, **options)
    assert found == expected
    assert_same_bits(found.roots, roots_of(3)[: found.samples])
    assert run(out=tmp_path, keep_roots=True, **options) == load(tmp_path) == expected
    assert (load(tmp_path).missing, load(tmp_path).requested) == ([], expected.samples)
    assert_same_bits(load_roots(tmp_path, range(found.samples)), found.roots)


@pytest.mark.parametrize("order", [(0, 1, 2), (2, 0, 1)])
@pytest.mark.parametrize("block_size", [500, None])
def test_endless_shards_that_run_one_after_another(expected, order, block_size, tmp_path):
    for number in order:
        run(out=tmp_path, shard=(number, 3), block_size=block_size, workers=1)
        if number == order[0] and block_size:
            assert load(tmp_path).missing
    assert load(tmp_path) == expected
    assert not load(tmp_path).missing


def test_shards_that_stop_too_soon_say_so_and_go_on_when_repeated(tmp_path):
    # Shard 0 sees a third of the spread that shard 1 does, and so expects an early stop.
    spread = np.where(np.arange(30_000) // 256 % 2, 3.0, 1.0)
    rows = np.column_stack([spread * (-1.0) ** np.arange(30_000), np.ones(30_000)])
    options = {
        "statistics": {"first": lambda coeffs, roots: coeffs[:, 0]},
        "until": {"first": 0.03},
        "block_size": 256,
        "workers": 1,
    }
    unfinished = []
    for _ in range(2):
        for number in (0, 1):
            scan(rows, None, None, out=tmp_path, shard=(number, 2), **options)
        unfinished.append(bool(load(tmp_path).missing))
    assert unfinished == [True, False]
    assert load(tmp_path).samples == first_checkpoint_within(0.03, rows[:, 0])


def test_lost_blocks_a_tighter_target_and_plain_requests_in_one_store(expected, tmp_path):
    stored = {"out": tmp_path, "block_size": 3000}
    assert run(700, until=None, **stored) == run(700, until=None)
    assert run(until={"real_roots": 0.02}, **stored) == run(until={"real_roots": 0.02})
    assert run(**stored) == load(tmp_path) == expected
    (tmp_path / "blocks/000000/1024-1280.npz").unlink()
    assert load(tmp_path).missing[0] == (1024, 1280)
    assert run(**stored) == load(tmp_path) == expected
    assert run(20_000, until=None, **stored) == load(tmp_path) == run(20_000, until=None)
    assert not (tmp_path / "blocks/000000/0-3000.npz").exists()  # its parts were used


def test_samples_that_run_out_are_a_caveat(tmp_path):
    for result in (run(1000, out=tmp_path), load(tmp_path)):
        assert result == run(1000, until=None)
        assert not result.missing
        (caveat,) = result.caveats
        assert "ran out before the standard error of real_roots" in caveat


def test_an_event_that_has_not_come_yet_does_not_stop_the_scan():
    rare = {"rare": lambda coeffs, roots: coeffs[:, 0] > 3.4}
    assert run(512, statistics=rare, until=None).statistics["rare"].standard_error == 0
    assert run(statistics=rare, until={"rare": 1e-4}).statistics["rare"].mean > 0
    assert scan("kac", 1, None, until={"real_roots": 1e-3}).samples == 1024


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"until": {"backward_error": 1}}, "what has a standard error: real_roots;"),
        ({"until": {"real_roots": 0}}, "above 0"),
        ({"until": {"real_roots": math.nan}}, "until for real_roots"),
        ({"until": 1e-3}, "must be a dict"),
        ({"until": {}}, "endless"),
        ({"keep_roots": True}, "keep_roots needs a limit"),
        ({"shard": "0/2"}, "shards need a store"),
    ],
)
def test_misuse(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        run(**options)


def beyond(limit):
    """A statistic that has a value only in the samples whose last coefficient is large."""

    def conditional(coeffs, roots):
        bar = limit if coeffs.shape[1] == 3 else -np.inf
        return np.where(coeffs[:, -1] > bar, coeffs[:, 0], np.nan)

    return {"x": conditional}


def test_a_case_with_no_standard_error_yet_does_not_pass():
    options = {"statistics": beyond(3.0), "resolution": 0}
    assert math.isnan(scan("kac", 2, 256, **options).statistics["x"].standard_error)
    found = scan("kac", [1, 2], None, until={"x": 0.3}, **options)
    assert all(case.statistics["x"].standard_error <= 0.3 for case in found.cases)
    assert not found.caveats


@pytest.mark.parametrize("degrees", [[2], [1, 2]])
@pytest.mark.parametrize("shards", [1, 2])
def test_a_case_that_never_has_a_value_is_given_up_aloud(degrees, shards, tmp_path):
    options = {"statistics": beyond(np.inf), "resolution": 0, "until": {"x": 0.3}}
    for number in range(shards):
        scan("kac", degrees, 10**6, out=tmp_path, shard=(number, shards), **options)
    found = load(tmp_path)
    assert (found.samples, found.missing) == (2**16, [])
    (caveat,) = found.caveats
    assert "x has too few values for a standard error in degree 2" in caveat


def test_a_few_equal_values_among_many_samples_are_not_precise():
    ones = {"x": lambda coeffs, roots: np.where(coeffs[:, 0] > 2, 1.0, np.nan)}
    found = run(statistics=ones, until={"x": 0.01})
    assert found.samples - found.statistics["x"].undefined >= 100


def test_parts_with_a_hole_do_not_hide_a_finished_request(tmp_path):
    stored = {"out": tmp_path, "block_size": 10_000}
    run(4200, until=None, **stored)
    run(4608, until={"real_roots": 1e-9}, **stored)
    (tmp_path / "blocks/000000/256-512.npz").unlink()
    assert run(4200, until=None, **stored) == load(tmp_path)
    assert not load(tmp_path).missing


def test_a_killed_scan_is_unfinished_beside_the_blocks_of_a_plain_one(tmp_path):
    stored = {"out": tmp_path, "block_size": 3000}
    run(3000, until=None, **stored)
    run(**stored)
    for path in tmp_path.glob("blocks/*/*.npz"):
        if path.name not in ("0-3000.npz", "0-256.npz"):
            path.unlink()
    assert (load(tmp_path).missing, load(tmp_path).caveats) == ([(3000, 3072)], [])
