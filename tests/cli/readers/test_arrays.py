import io
import zipfile

import numpy as np
import pytest

from polyspec.cli.readers import Conversion, InputError, Rounding
from tests.cli.readers.reading import read, saved


def zipped(name, content, method=zipfile.ZIP_DEFLATED):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", method) as archive:
        archive.writestr(name, content)
    return file.getvalue()


def header_only(shape):
    header = {"descr": "<f8", "fortran_order": False, "shape": shape}
    return saved(np.lib.format.write_array_header_1_0, header)


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("dtype", ["i1", "u8", "f2", "f4", ">f8", "g", "c8", ">c16"])
def test_npy_rows_follow_the_last_axis(dtype, order):
    array = np.arange(12).reshape(2, 2, 3).astype(dtype, order=order)
    rows, notes = read(saved(np.save, array))
    assert [row.coefficients.tolist() for row in rows] == array.reshape(4, 3).tolist()
    assert [row.description for row in rows[1:3]] == ["row [0, 1]", "row [1, 0]"]
    assert all(row.exact for row in rows)
    assert notes == []


def test_rounded_integers_are_recorded():
    rows, _ = read(saved(np.save, [[1, 2**60], [1, 2**53 + 1], [1, 2**63 - 1]]))
    assert [row.exact for row in rows] == [True, False, False]


@pytest.mark.skipif(np.finfo(np.longdouble).maxexp <= 1024, reason="long double is double")
@pytest.mark.parametrize("number", ["1e400", "1e-400"])
def test_long_doubles_out_of_range_are_refused(number):
    with pytest.raises(InputError, match=r"row \[1\]: .* beyond the range"):
        read(saved(np.save, np.array([[1, 1], [1, np.longdouble(number)]])))


@pytest.mark.skipif(np.finfo(np.longdouble).maxexp <= 1024, reason="long double is double")
def test_long_doubles_are_kept_exactly():
    array = np.array([[1, np.longdouble(1) / 3], [1, np.longdouble("1e400")]])
    rows = read(saved(np.save, array), Rounding.DECIMALS).rows
    assert {row.conversion for row in rows} == {Conversion.EXACT}
    assert np.array_equal([row.coefficients for row in rows], array)


@pytest.mark.parametrize("dtype", ["i1", "<i8", ">i8", "u8"])
def test_integer_arrays_are_kept(dtype):
    extremes = [np.iinfo(dtype).min, np.iinfo(dtype).max]
    [row] = read(saved(np.savez, np.array(extremes, dtype)), Rounding.DECIMALS).rows
    assert row.conversion is Conversion.EXACT
    assert row.coefficients.tolist() == extremes


def test_single_precision_is_widened_when_it_is_kept():
    [row] = read(saved(np.save, np.float32([0.1, 1])), Rounding.NONE).rows
    assert (row.conversion, row.dtype) == (Conversion.EXACT, np.float64)
    assert row.coefficients.tolist() == [13421773 / 2**27, 1]


def test_a_column_is_one_polynomial():
    [row], notes = read(saved(np.save, [[1], [2], [3]]))
    assert row.coefficients.tolist() == [1, 2, 3]
    assert notes == ["read the column as one polynomial"]


@pytest.mark.parametrize("save", [np.savez, np.savez_compressed])
def test_npz_gives_every_numeric_array(save):
    rows, notes = read(saved(save, p=[1, 2], seed=7, q=[[3, 4, 5j]], names=["a"]))
    assert [(row.description, row.coefficients.tolist()) for row in rows] == [
        ("array 'p'", [1, 2]),
        ("row [0] 'q'", [3, 4, 5j]),
    ]
    assert notes == [
        "skipped array 'seed', which is a single number",
        "skipped array 'names', which has dtype str32",
        "read all 2 arrays as coefficients",
    ]


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (saved(np.save, [1.0, 2.0])[:-1], "cut short"),
        (saved(np.save, [1.0, 2.0])[:20], "header is damaged"),
        (saved(np.save, [1.0, 2.0]) * 2, "numpy.savez"),
        (header_only((10**9, 10**9)), "cut short"),
        (header_only((10**12, 0)), "is empty"),
        (header_only((-1, -1)) + bytes(8), "header is damaged"),
        (saved(np.save, 3.0), "single number"),
        (saved(np.save, [True, False]), "dtype bool"),
        (saved(np.savez), "no array of coefficients"),
        (saved(np.savez, p=[1, 2])[:-30], "archive is damaged"),
        (zipped("p.npy", header_only((10**12,))), "array 'p': the header promises"),
        (zipped("p.npy", saved(np.save, [1, 2]), zipfile.ZIP_BZIP2), "as NumPy does"),
        (zipped("xl/workbook.xml", "<x/>"), "save the table as CSV"),
    ],
    ids=lambda value: value if isinstance(value, str) else "file",
)
def test_unreadable_arrays_name_the_cause(data, cause):
    with pytest.raises(InputError, match=cause):
        read(data)
