import csv
import dataclasses
import json
import sys

import numpy as np
import pytest

import polyspec as ps
from polyspec.cli.scan_output import print_result
from polyspec.montecarlo.summaries.exports import long_table
from tests.release.command import strict_json
from tests.support.awkward_scans import (
    DEGREES,
    EDGES,
    SEED,
    SOLVER,
    TEXTS,
    awkward_scan,
    density_of,
    samples_of,
)

pandas = pytest.importorskip("pandas")
xarray = pytest.importorskip("xarray")
parquet = pytest.importorskip("pyarrow.parquet")


@pytest.mark.parametrize("export", [ps.montecarlo.export_csv, ps.montecarlo.export_parquet])
def test_only_a_result_is_exported(tmp_path, export):
    with pytest.raises(TypeError, match="result must come from scan or load"):
        export({}, tmp_path / "scan")


def test_a_data_frame_has_a_row_for_each_case():
    result = awkward_scan()
    frame = result.to_pandas()
    assert frame.columns.is_unique
    assert frame.parameter_method.tolist() == [text for text in TEXTS for _ in range(4)]
    assert frame.method.tolist() == ["auto", SOLVER] * 4
    shared = frame[["seed", "x", "radius_bin", "big"]].drop_duplicates()
    assert shared.to_numpy(object).tolist() == [[SEED, -1.5, "[1, 2]", str(2**70)]]
    assert all(dtype.kind in "if" for dtype in frame.loc[:, "samples":].dtypes)
    for row, case in zip(frame.itertuples(), result.cases, strict=True):
        coeffs = samples_of(case)
        roots = np.array([np.roots(each[::-1]) for each in coeffs])
        assert row.samples - row.failures_NONFINITE == len(coeffs)
        assert row.real_roots_mean == pytest.approx((roots.imag == 0).sum(axis=1).mean())
        assert row.positive_mean == pytest.approx((roots.real > 0).sum(axis=1).mean())
        assert row.outer_mean_1_2 == pytest.approx(np.mean(coeffs[:, 1] * coeffs[:, 2]))
        last = abs(coeffs[:, 3]).var(ddof=1) if case.degree == 3 else np.nan
        assert row.sizes_variance_3 == pytest.approx(last, nan_ok=True)
    assert frame.failures.iloc[-1] > 0


def test_a_dataset_has_the_arrays_on_their_coordinates():
    result = awkward_scan()
    data = result.to_xarray()
    assert data.samples.sizes == {"parameter_method": 2, "degree": 2, "method": 2}
    assert data.re_z.values.tolist() == [-2.5, -1.5, -0.5, 0.5]
    assert data.im_z.values.tolist() == [-0.5, 0.5, 1.5]
    assert data.statistic_radius_upper_edge.values.tolist() == EDGES[1:]
    assert int(data.attrs["seed"]) == SEED
    for case in result.cases:
        text = case.parameters["method"]
        found = data.sel({"parameter_method": text, "degree": case.degree, "method": case.method})
        coeffs = samples_of(case)
        roots = np.array([np.roots(each[::-1]) for each in coeffs])
        np.testing.assert_array_equal(found.root_density, density_of(case))
        np.testing.assert_array_equal(
            found.statistic_radius_counts, np.histogram(abs(roots), EDGES)[0]
        )
        np.testing.assert_allclose(found.sizes_mean.dropna("sizes_entry"), abs(coeffs).mean(axis=0))
        all_real = found.real_roots_histogram.sel(real_roots_count=case.degree)
        assert all_real == (roots.imag == 0).all(axis=1).sum()
        one_positive = found.positive_counts.sel(positive_value=1)
        assert one_positive == np.sum((roots.real > 0).sum(axis=1) == 1)


def oddly_named():
    names = ["a/b", "a:b", "根", " "]
    statistics = {name: lambda c, z, k=k: c[:, 0] * 0 + k for k, name in enumerate(names)}
    return ps.montecarlo.scan("kac", 2, 5, statistics=["all", statistics], resolution=0)


def with_long_counts():
    result = ps.montecarlo.scan("kac", 2, 5, resolution=2)
    grid = dataclasses.replace(result.root_density, counts=result.root_density.counts << 40)
    return dataclasses.replace(result, samples=10**12, root_density=grid)


@pytest.mark.parametrize(
    "make",
    [
        awkward_scan,
        oddly_named,
        with_long_counts,
        lambda: ps.montecarlo.scan("kac", DEGREES, 5, statistics="all", shard="1/2"),
        lambda: ps.montecarlo.scan("noisy", None, 5, sweep={"coeffs": [[1, 2j], [3, 4j]]}),
        lambda: ps.montecarlo.scan("littlewood", 2, 8, sweep={"exhaustive": [False, True]}),
    ],
)
def test_a_dataset_survives_netcdf(tmp_path, make):
    data = make().to_xarray()
    data.to_netcdf(tmp_path / "scan.nc", engine="scipy")
    xarray.testing.assert_identical(xarray.load_dataset(tmp_path / "scan.nc"), data)


def test_names_that_are_spelled_alike_stay_apart():
    data = oddly_named().to_xarray()
    means = {
        array.long_name: float(array) for name, array in data.items() if name.endswith("_mean")
    }
    del means["real roots: mean"]
    assert means == {"a/b: mean": 0, "a:b: mean": 1, "根: mean": 2, " : mean": 3}


def test_parquet_and_csv_hold_the_same_numbers(tmp_path, monkeypatch):
    monkeypatch.setattr(long_table, "_CELLS_AT_ONCE", 8)
    result = awkward_scan()
    ps.montecarlo.export_parquet(result, tmp_path / "scan.parquet")
    ps.montecarlo.export_csv(result, tmp_path / "scan.csv")
    table = pandas.read_parquet(tmp_path / "scan.parquet")
    text = pandas.read_csv(tmp_path / "scan.csv")

    assert list(text.columns[10:]) == ["parameter_method", "parameter_x", "radius_bin", "big"]
    assert set(table.columns) == {*text.columns, "status"}
    np.testing.assert_allclose(table[["y", "value"]], text[["y", "value"]], rtol=1e-12)  # parsing
    assert set(text.method) == {"auto", "'" + SOLVER}
    assert set(text.parameter_method) == {"'" + TEXTS[0], TEXTS[1]}
    assert set(text.parameter_x) == set(table.parameter_x) == {-1.5}
    assert set(text.seed) == set(table.seed) == {SEED}

    case = result.cases[-1]
    rows = table.query("parameter_method == @TEXTS[1] and degree == 3 and method == @SOLVER")
    cells = rows.query("statistic == 'root_density' and quantity == 'count'")
    window = [(-1, 2), (-3, 1)]
    counts = np.histogram2d(cells.y, cells.x, (3, 4), window, weights=cells.value)[0]
    np.testing.assert_array_equal(counts, density_of(case))
    coeffs = samples_of(case)
    entry = rows.query("statistic == 'outer' and quantity == 'mean' and x == 1 and y == 2")
    assert entry.value.item() == pytest.approx(np.mean(coeffs[:, 1] * coeffs[:, 2]))
    bins = rows.query("statistic == 'radius' and quantity == 'counts'")
    assert (bins.x.tolist(), bins.y.tolist()) == (EDGES[:-1], EDGES[1:])
    assert bins.value.sum() == 3 * len(coeffs)
    assert rows.query("status == 'NONFINITE'").value.item() == case.samples - len(coeffs)


def test_a_long_list_is_not_repeated_in_the_csv(tmp_path):
    coeffs = (1 / np.arange(1, 20)).tolist()
    result = ps.montecarlo.scan("noisy", None, 2, parameters={"coeffs": coeffs})
    ps.montecarlo.export_csv(result, tmp_path / "scan.csv")
    with (tmp_path / "scan.csv").open(newline="") as file:
        first, *others = csv.DictReader(file)
    assert json.loads(first["coeffs"]) == coeffs
    assert {(row["coeffs"], row["noise"]) for row in others} == {("", "1e-08")}


def test_every_export_but_the_csv_carries_the_notices(tmp_path):
    result = dataclasses.replace(ps.montecarlo.scan("kac", 2, 5), caveats=["Beware."])
    ps.montecarlo.export_parquet(result, tmp_path / "scan.parquet")
    metadata = parquet.read_schema(tmp_path / "scan.parquet").metadata
    assert json.loads(metadata[b"polyspec.notices"]) == ["Beware."]
    assert result.to_pandas().attrs["notices"] == ["Beware."]
    assert result.to_xarray().attrs["notices"] == "Beware."


def test_the_json_has_vectors_and_histograms(capsys):
    result = awkward_scan()
    print_result(result, as_json=True, footer=[])
    printed = strict_json(capsys.readouterr().out)["cases"][-1]["statistics"]
    assert printed["radius"]["edges"] == [0, 0.5, 1, "Infinity"]
    assert printed["outer"]["mean"] == result.cases[-1].statistics["outer"].mean.tolist()


@pytest.mark.parametrize("library", ["pandas", "xarray", "pyarrow"])
def test_a_missing_library_is_named(tmp_path, monkeypatch, library):
    result = awkward_scan()
    calls = {
        "pandas": result.to_pandas,
        "xarray": result.to_xarray,
        "pyarrow": lambda: ps.montecarlo.export_parquet(result, tmp_path / "scan.parquet"),
    }
    monkeypatch.setitem(sys.modules, library, None)
    with pytest.raises(ImportError, match=rf'needs {library}; pip install "polyspec\[tables\]"'):
        calls[library]()
    assert not list(tmp_path.iterdir())
