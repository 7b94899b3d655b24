"""Which rows of text keep their exact numbers, and what those numbers are."""

import math
import sys
from fractions import Fraction

import numpy as np
import pytest

from polyspec._core.exact_numbers import ExactComplex
from polyspec.cli.readers import Conversion, InputError, Rounding
from polyspec.cli.readers.limits import MAX_DIGITS, MAX_EXPONENT
from polyspec.cli.readers.text import exact
from tests.cli.readers.reading import coefficients, read


def short(value):
    return value[:30] if isinstance(value, str) else ""


def gaussian(real, imag):
    return ExactComplex(Fraction(real), Fraction(imag), is_complex=True)


@pytest.mark.parametrize(
    ("text", "expected", "dtype"),
    [
        ("2 -3 +1", [2, -3, 1], np.int64),
        (f"{2**63 - 1} 1+0i", [2**63 - 1, 1], np.int64),
        (f"{2**63} -1", [2**63, -1], object),
        ("1+2i, -i, 3", [1 + 2j, -1j, 3], np.complex128),
        (f"{2**53 + 1}, 2i", [2**53 + 1, 2j], object),
        (f"1+{2**53 + 1}i, 1", [gaussian(1, 2**53 + 1), 1], object),
        ("1/2-3i, -2/6", [gaussian("1/2", -3), Fraction(-1, 3)], object),
        ("1/3 0.1 -.5D-2", [Fraction(1, 3), Fraction(1, 10), Fraction(-1, 200)], object),
        ("1/3;0,1", [Fraction(1, 3), Fraction(1, 10)], object),
        (f"0.1 -{2**53 + 1}", [Fraction(1, 10), -(2**53) - 1], object),
        ("0.1 -1.5e700", [Fraction(1, 10), -15 * 10**699], object),
        ("1e-320 1", [Fraction(1, 10**320), 1], object),
        ("1/3 inf", [Fraction(1, 3), math.inf], object),
        ("1/3 0e99999999999999999999", [Fraction(1, 3), 0], object),
        ("0.1\n1/3\n2", [Fraction(1, 10), Fraction(1, 3), 2], object),
        ("0.1\n1e400", [Fraction(1, 10), 10**400], object),
    ],
    ids=short,
)
def test_exact_rows(text, expected, dtype):
    [row] = read(text, Rounding.DECIMALS).rows
    assert row.conversion is Conversion.EXACT
    assert row.coefficients == expected
    assert row.dtype == dtype


@pytest.mark.parametrize(
    "text",
    [
        "1 0.1",
        "1. -2 1",
        "1 1e30",
        "1 nan",
        "1+0.5i, 2",
        f"0.1 {2**53}",
        "1 0.12345678901234567890",
        "1 12345678901234567890.5",
        "1 12345678901234567890e3",
        "1 0e-99999999999999999999",
        "1\n0.1\n2",
    ],
)
def test_rows_of_decimals_are_doubles(text):
    [row] = read(text, Rounding.DECIMALS).rows
    assert row.conversion is not Conversion.EXACT
    assert repr(row) == repr(read(text, Rounding.ALL).rows[0])


def test_decimals_can_be_kept_as_written():
    expected = [Fraction(1, 10), 10**23, gaussian("-2.5", "0.001")]
    assert coefficients("0.1, 1e23, -2.5+1E-3j", Rounding.NONE) == [expected]


@pytest.mark.parametrize("length", [639, 640, 641, 4301, MAX_DIGITS])
def test_long_numbers_ignore_the_limit_of_int(length):
    sevens = 7 * (10**length - 1) // 9
    text = f"-{'7' * length} 1/{'7' * length} 1{'0' * (length - 2)}3"
    previous_limit = sys.get_int_max_str_digits()
    sys.set_int_max_str_digits(640)
    try:
        [found] = coefficients(text, Rounding.DECIMALS)
    finally:
        sys.set_int_max_str_digits(previous_limit)
    assert found == [-sevens, Fraction(1, sevens), 10 ** (length - 1) + 3]


@pytest.mark.parametrize(
    ("cell", "cause"),
    [
        ("9" * (MAX_DIGITS + 1), "over 100,000 digits"),
        ("1/" + "9" * (MAX_DIGITS + 1), "over 100,000 digits"),
        (f"1e{MAX_EXPONENT + 1}", "exponent beyond"),
        ("1e-" + "9" * 5000, "exponent beyond"),
        ("9" * 5000 + "/0", "divides by zero"),
        ("1_000", "thousands separators"),
        ("--1", "not a number"),
        ("2\N{SUPERSCRIPT TWO}", "not a number"),
    ],
    ids=short,
)
@pytest.mark.parametrize("layout", ["1 2\n1 {}", "1\n{}\n1"], ids=["rows", "column"])
def test_bad_or_oversized_numbers_name_their_line(layout, cell, cause):
    with pytest.raises(InputError, match=f"^line 2: .*{cause}") as caught:
        read(layout.format(cell), Rounding.DECIMALS)
    assert len(str(caught.value)) < 250


def test_exponents_cannot_make_a_small_file_huge(monkeypatch):
    monkeypatch.setattr(exact, "MAX_EXPONENT_SUM", 1000)
    with pytest.raises(InputError, match=r"line 3: .* split the file"):
        read("1 1e400\n1 1e-400\n1 1e400", Rounding.DECIMALS)
