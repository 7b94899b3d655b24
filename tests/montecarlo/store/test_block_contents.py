"""What version 2 adds to a block: its absence from older ones, and damage that no CRC shows."""

import io
import json
import tracemalloc
import zipfile

import numpy as np
import pytest

from polyspec.montecarlo import Histogram, load, load_roots, scan
from polyspec.montecarlo.store.folder import Store
from tests.montecarlo.store.test_store_fuzz import with_odd_value
from tests.support.mutations import saved, with_member

BLOCK = "blocks/000000/0-20.npz"
MEMBERS = ["counts", "large_counts", "entry_sums", "whole_values"]

STATISTICS = {
    "vector": lambda coeffs, roots: coeffs,
    "histogram": Histogram(lambda coeffs, roots: abs(roots), [0, 1, 2]),
    "small": lambda coeffs, roots: (coeffs > 0).sum(axis=1) - 2,
    "large": lambda coeffs, roots: 1001 * (coeffs > 0).sum(axis=1),
}


def run(samples, **options):
    usual = {"statistics": STATISTICS, "resolution": [2050, 2], "block_size": 20}
    return scan("kac", 3, samples, **usual | options)


@pytest.fixture
def rewrite(tmp_path):
    """Make a store of one block. This changes an array of that block as it first was, and loads."""
    run(20, out=tmp_path)
    original = (tmp_path / BLOCK).read_bytes()

    def rewrite(member, change):
        def changed(content):
            return saved(np.save, change(np.load(io.BytesIO(content))))

        (tmp_path / BLOCK).write_bytes(with_member(original, f"{member}.npy", changed))
        return load(tmp_path)

    return rewrite


def in_header(change):
    def changed(array):
        header = change(json.loads(array.tobytes()))
        return np.frombuffer(json.dumps(header).encode(), np.uint8)

    return changed


def with_entry(index, value):
    def changed(array):
        array[index] = value
        return array

    return changed


def test_small_whole_numbers_are_proved_from_a_block_that_does_not_list_them(rewrite, tmp_path):
    def as_in_version_1(header):
        assert list(header["cases"][0].pop("whole_values")) == ["large"]
        return header

    assert not rewrite("header", in_header(as_in_version_1)).damaged
    extended = run(50, out=tmp_path).statistics
    fresh = run(50).statistics
    assert extended["small"] == fresh["small"]
    assert sum(extended["small"].counts.values()) == 50
    assert extended["large"].counts is None
    assert extended["large"].variance == fresh["large"].variance


@pytest.mark.parametrize("member", MEMBERS)
@pytest.mark.parametrize(
    "change",
    [
        lambda array: array[..., 1:],
        lambda array: np.concatenate([array, array], axis=-1),
        lambda array: array.astype(float),
        lambda array: array[None],
        np.zeros_like,
    ],
)
def test_a_member_of_the_wrong_form_is_damage(rewrite, member, change):
    result = rewrite(member, change)
    assert (result.samples, result.damaged) == (0, [BLOCK])


@pytest.mark.parametrize(
    ("member", "index", "value"),
    [
        ("whole_values", 0, 1),
        ("whole_values", 1, -(2**63)),
        ("whole_values", -1, 2**63 - 1),
        ("entry_sums", 0, 1),  # a bin's sum of squares, below its count
        ("entry_sums", -1, 2**15 - 1),  # a sum that its squares cannot have
        ("large_counts", 0, -1),
        ("large_counts", -1, 2**63 - 1),
        ("counts", (0, 1), 0),
        ("counts", (1, 0), 0),
    ],
)
def test_an_impossible_number_is_damage(rewrite, member, index, value):
    assert not rewrite(member, lambda array: array).damaged
    assert rewrite(member, with_entry(index, value)).damaged == [BLOCK]


def test_any_one_number_changed_gives_damage_or_a_result(rewrite):
    rng = np.random.default_rng(0)

    def change(array):
        array.flat[rng.integers(array.size)] ^= 1 << int(rng.integers(8 * array.itemsize - 1))
        return array

    outcomes = {rewrite(member, change).samples for member in MEMBERS * 15}
    outcomes |= {
        rewrite(
            "header", in_header(lambda h: h | {"cases": with_odd_value(h["cases"], rng)})
        ).samples
        for _ in range(60)
    }
    assert outcomes == {0, 20}


@pytest.mark.parametrize("member", MEMBERS)
@pytest.mark.parametrize("lie", ["none", "shape", "size"])
def test_no_member_unpacks_to_fill_the_memory(member, lie, tmp_path):
    run(20, out=tmp_path)
    content = io.BytesIO()
    claimed = {"descr": "<i8", "fortran_order": False, "shape": (2**40,)}
    np.lib.format.write_array_header_1_0(content, claimed)
    content.write(bytes(0 if lie == "shape" else 2**23))
    original = io.BytesIO((tmp_path / BLOCK).read_bytes())
    with (
        zipfile.ZipFile(original) as old,
        zipfile.ZipFile(tmp_path / BLOCK, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as new,
    ):
        for name in old.namelist():
            new.writestr(name, content.getvalue() if name == f"{member}.npy" else old.read(name))
        if lie == "size":
            new.getinfo(f"{member}.npy").file_size = 200
    store = Store.for_reading(tmp_path)
    tracemalloc.start()
    try:
        assert store.read(range(20)) is None
        assert tracemalloc.get_traced_memory()[1] < 2**22
    finally:
        tracemalloc.stop()


def test_an_exhaustive_case_may_end_inside_a_block_or_before_it(tmp_path):
    options = {"parameters": {"exhaustive": True}, "statistics": STATISTICS, "keep_roots": True}
    in_memory = scan("littlewood", [2, 4], None, **options)
    scan("littlewood", [2, 4], None, out=tmp_path, block_size=5, **options)
    stored = load(tmp_path)
    assert [case.samples for case in stored.cases] == [8, 32]
    assert stored == in_memory
    assert np.array_equal(load_roots(tmp_path, range(8), degree=2), in_memory.roots)
