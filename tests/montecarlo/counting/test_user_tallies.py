"""Vectors, histograms and whole numbers, against exact arithmetic and numpy.histogram."""

import collections
import math
import statistics
from fractions import Fraction

import mpmath
import numpy as np
import pytest

from polyspec._core.namespaces import namespace_of
from polyspec.montecarlo import Histogram, load, scan
from polyspec.montecarlo.counting import column_sums, tallies
from polyspec.montecarlo.counting.long_integers import LongIntegers

LARGEST = np.finfo(float).max
FAILED = 3
"""The sample that `scan_of` cannot solve."""


def scan_of(table, *, edges=None, **options):
    """The result of a statistic that gives sample i the row i of a table."""
    rows = np.stack([np.arange(1.0, len(table) + 1), np.ones(len(table))], axis=1)
    rows[FAILED : FAILED + 1, 1] = np.nan

    def look_up(coeffs, roots):
        xp = namespace_of(coeffs)
        return xp.asarray(table)[coeffs[:, 0].astype(int) - 1]

    mine = look_up if edges is None else Histogram(look_up, edges)
    result = scan(rows, 1, len(table), statistics={"mine": mine}, resolution=0, **options)
    if "out" in options:
        assert load(options["out"]) == result
    return result.statistics["mine"]


def solved(table):
    return np.delete(table, FAILED, axis=0)


def rounded_root(value):
    with mpmath.workprec(200):
        root = mpmath.sqrt(mpmath.mpf(value.numerator) / value.denominator)
    return float(root.man * Fraction(2) ** root.exp)


def exact_moments(column):
    values = [Fraction(x) for x in column.astype(float).tolist() if math.isfinite(x)]
    mean = float(statistics.mean(values)) if values else math.nan
    if len(values) < 2:
        return mean, math.nan, math.nan, len(column) - len(values)
    variance = statistics.variance(values)
    rounded = float(variance) if variance <= LARGEST else math.inf
    return mean, rounded, rounded_root(variance / len(values)), len(column) - len(values)


def awkward_columns(count):
    rng = np.random.default_rng(count)
    normal = rng.standard_normal(count)
    columns = [
        normal,
        rng.integers(-5, 20, count),
        rng.integers(-(2**53), 2**53, count),
        1 + 1e-12 * normal,
        1e-320 * normal,
        1e300 * normal,
        rng.integers(-(2**63), 2**63, count).view(float),
        rng.choice([LARGEST, -LARGEST, 5e-324], count),
        rng.choice([np.nan, np.inf, -np.inf, 0.1, -0.0], count),
        np.where(np.arange(count) == 5, -7.5, np.nan),
        np.full(count, np.nan),
        np.zeros(count),
    ]
    return np.stack(columns, axis=1)


def assert_exact_moments(found, table):
    columns = solved(table).reshape(len(table) - 1, -1).T
    expected = np.reshape([exact_moments(column) for column in columns], (*table.shape[1:], 4))
    moments = [found.mean, found.variance, found.standard_error, found.undefined]
    np.testing.assert_array_equal(np.stack(moments, axis=-1), expected, strict=True)


@pytest.mark.parametrize("block_size", [2, 7, 64])
def test_every_entry_of_a_vector_is_correctly_rounded(block_size, tmp_path):
    table = awkward_columns(30).reshape(30, 3, 4)
    assert_exact_moments(scan_of(table, block_size=block_size, out=tmp_path), table)


@pytest.mark.parametrize("dtype", [np.float32, np.int8, bool])
@pytest.mark.parametrize("shape", [(1,), (0,), (2, 0), (70,)])
def test_vectors_of_other_types_and_shapes(dtype, shape, tmp_path):
    table = (3 * np.random.default_rng(0).standard_normal((9, *shape))).round(1).astype(dtype)
    found = scan_of(table, out=tmp_path)
    assert found.mean.shape == shape
    if table.size:
        assert_exact_moments(found, table)


def test_chunks_of_rows_and_of_columns(monkeypatch):
    monkeypatch.setattr(column_sums, "_MAX_ROWS", 11)
    monkeypatch.setattr(column_sums, "chunk_entries", lambda like, entries: 55)
    table = awkward_columns(25)
    assert_exact_moments(scan_of(table), table)


def test_the_most_rows_of_the_largest_digits_are_summed_exactly():
    value = float(2**53 - 1) * 2.0**-19  # all ones, across five places
    count = column_sums._MAX_ROWS
    sums = column_sums.sum_columns(np.full((count, 1), value)).as_integers()
    assert Fraction(sums.totals[0], 2**sums.scale) == count * Fraction(value)
    assert Fraction(sums.squares[0], 4**sums.scale) == count * Fraction(value) ** 2


def test_long_integers_never_overflow():
    digits = [2**61, -(2**61), 2**15, -(2**15), -1, 0]
    total = LongIntegers(2, np.array([digits]))
    for _ in range(150):
        total += total
    expected = [digit << (32 + 150) for digit in digits]
    assert total.tolist() == expected
    carried = total.carried()
    assert LongIntegers.from_words(carried.first_place, carried.words()).tolist() == expected


def test_a_shape_may_differ_by_case(tmp_path):
    mine = {"sizes": lambda coeffs, roots: coeffs[:, 0] ** 2 if roots.shape[1] == 1 else coeffs**2}
    result = scan("littlewood", [1, 2], 10, statistics=mine, out=tmp_path)
    assert [case.statistics["sizes"].mean.tolist() for case in result.cases] == [1, [1, 1, 1]]
    assert load(tmp_path) == result


def values_around(edges, shape, dtype):
    rng = np.random.default_rng(0)
    special = [np.nan, np.inf, -np.inf, -0.0, 1e-45, -1e-45, 9.0, -9.0]
    values = rng.choice([*edges, *special], shape).astype(dtype)
    sides = rng.choice([-np.inf, np.inf], shape).astype(dtype)
    return np.where(rng.random(shape) < 0.4, np.nextafter(values, sides), values)


def assert_histogram(found, table, edges):
    rows = solved(table).astype(float).reshape(len(table) - 1, -1)
    by_row = np.array([np.histogram(row[~np.isnan(row)], edges)[0] for row in rows])
    assert found.counts.tolist() == by_row.sum(axis=0).tolist()
    variances = [statistics.variance(map(Fraction, column)) for column in by_row.T.tolist()]
    assert found.standard_error.tolist() == [rounded_root(len(rows) * v) for v in variances]
    assert found.edges.tolist() == edges
    assert (found.below, found.above) == ((rows < edges[0]).sum(), (rows > edges[-1]).sum())
    assert (found.samples, found.undefined) == (len(rows), np.isnan(rows).sum())
    ordered = np.sort(rows[~np.isnan(rows)])
    for probability, bound in found.quantiles.items():
        quantile = ordered[math.ceil(Fraction(str(probability)) * len(ordered)) - 1]
        higher = [edge for edge in edges if edge > quantile or edge == quantile == edges[-1]]
        assert bound == min(higher, default=math.inf)


EDGES = [[-0.7, 0.0, 0.1, 1 / 3, 2.0], [-math.inf, 0.1, math.inf], [0.1, 0.7]]


@pytest.mark.parametrize("edges", EDGES)
@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.parametrize("shape", [(40,), (40, 2, 5)])
def test_histograms_are_numpys(edges, dtype, shape, tmp_path):
    table = values_around(edges, shape, dtype)
    found = scan_of(table, edges=edges, block_size=9, out=tmp_path)
    assert_histogram(found, table, edges)
    assert found == scan_of(table, edges=edges)


def test_a_histogram_in_several_chunks():
    table = values_around(EDGES[0], (6, 30_000), float)
    assert_histogram(scan_of(table, edges=EDGES[0]), table, EDGES[0])


def test_histograms_of_too_little():
    no_values = scan_of(np.zeros((5, 0)), edges=[0, 1])
    assert (no_values.counts.tolist(), no_values.standard_error.tolist()) == ([0], [0])
    assert all(map(math.isnan, no_values.quantiles.values()))
    assert np.isnan(scan_of(np.zeros(1), edges=[0, 1]).standard_error).all()


WHOLE = {
    "small": np.arange(-128, 129),
    "boolean": np.arange(30) % 3 == 0,
    "on edges and between": np.array([130.0, 130, 131, 0.5, 132, 129, np.nan, -0.0, np.inf]),
    "large": np.array([2**53 - 1, 1 - 2**53, 2**40 + 1, 0, 2**40 + 1, 2**40]),
    "single": np.array([2**24, 1001, -1001, 0, 1001], np.float32),
    "none defined": np.full(5, np.nan),
}


def assert_counted_exactly(found, table):
    values = sorted(int(x) for x in solved(table).tolist() if math.isfinite(x))
    assert list(found.counts.items()) == list(collections.Counter(values).items())
    assert {type(key) for key in found.counts} <= {int}
    assert found.histogram == found.counts
    assert {type(key) for key in found.histogram} <= {float}
    for probability, quantile in found.quantiles.items() if values else []:
        assert quantile == values[math.ceil(Fraction(str(probability)) * len(values)) - 1]
    np.testing.assert_equal(found.variance, exact_moments(solved(table))[1])


@pytest.mark.parametrize("kind", WHOLE)
@pytest.mark.parametrize("blocks", [1, 4])
def test_whole_numbers_are_counted_one_by_one(kind, blocks, tmp_path):
    table = WHOLE[kind]
    assert_counted_exactly(scan_of(table, block_size=len(table) // blocks, out=tmp_path), table)


@pytest.mark.parametrize(
    "table",
    [
        [1, 2, 2.5, 0, 1],
        [0.5, 0.5, -0.5, 0, -0.5],
        [1, 2, 2**53, 0],
        [1, 1e-300, 1, 0],
        [1e300] * 4,
    ],
)
@pytest.mark.parametrize("block_size", [1, 8])
def test_other_numbers_are_not(table, block_size, tmp_path):
    assert scan_of(np.array(table), block_size=block_size, out=tmp_path).counts is None


@pytest.mark.parametrize("block_size", [30_000, 2**17])
def test_too_many_whole_numbers_however_they_are_divided(block_size):
    table = np.arange(tallies.MAX_WHOLE_VALUES + 2)
    assert scan_of(table, block_size=block_size).counts is None
    assert len(scan_of(table[:-1], block_size=block_size).counts) == tallies.MAX_WHOLE_VALUES


def test_the_variance_of_the_real_roots():
    found = scan("kac", 6, 200).real_roots
    counts = collections.Counter(found.histogram).elements()
    assert found.variance == float(statistics.variance(map(Fraction, counts)))


@pytest.mark.cuda
def test_all_three_on_a_gpu(backend):
    options = {"device": f"cuda:{backend.device.id}", "block_size": 8}
    table = awkward_columns(12)[:, [0, 1, 2, 4, 5, 8, 10]]
    assert_exact_moments(scan_of(table, **options), table)
    table = values_around(EDGES[0], (12, 9), np.float32)
    assert_histogram(scan_of(table, edges=EDGES[0], **options), table, EDGES[0])
    table = WHOLE["on edges and between"]
    assert_counted_exactly(scan_of(table, **options), table)
