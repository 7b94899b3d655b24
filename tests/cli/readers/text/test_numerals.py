import math
from fractions import Fraction

import pytest

from polyspec.cli.readers import InputError
from tests.cli.readers.reading import coefficients, read


@pytest.mark.parametrize(
    "text",
    [
        "1+2i -3-0.5j 4",
        "1 + 2i  -3 - 0.5i  4",
        "1 +2I, -3 -1/2*i, 4+0j",
        "1+2i;-3-0,5i;4",
        "(1+2j) (-3+-0.5j) (4+0j)",
        "( 1.0D0, 2.0D0) (-3.0,-0.5) (4,0)",
        "1 + 2im, -3 - 5e-1im, 4",
    ],
)
def test_complex_numbers(text):
    assert coefficients(text) == [[1 + 2j, -3 - 0.5j, 4]]


def test_imaginary_unit_needs_no_factor():
    assert coefficients("1+i,-j,2j") == [[1 + 1j, -1j, 2j]]


@pytest.mark.parametrize(
    ("cell", "exact"),
    [
        ("0.5", True),
        ("1.0D+3", True),
        ("-0e99999999999999999999999", True),
        ("3/8", True),
        ("0.25-2i", True),
        (str(2**200), True),
        (f"1/{2**1074}", True),
        ("0.1", False),
        ("1/3", False),
        ("1+0.1i", False),
        (str(2**53 + 1), False),
        ("1e23", False),
    ],
    ids=lambda value: str(value)[:30],
)
def test_rounding_is_recorded(cell, exact):
    assert read(f"1, {cell}, 1").rows[0].exact is exact


def test_fractions_are_rounded_once():
    numerator = 10**400 + 1
    denominator = 3 * 10**399
    assert coefficients(f"{numerator}/{denominator} 1") == [[float(Fraction(10, 3)), 1]]


def test_nonfinite_numbers_are_left_to_the_solver():
    [[first, second]] = coefficients("NaN -Inf")
    assert math.isnan(first)
    assert second == -math.inf


@pytest.mark.parametrize("fraction", ["1/" + "3" * 5000, "3" * 5000 + "/7"], ids=["small", "large"])
def test_a_long_fraction_beyond_the_doubles_is_refused(fraction):
    with pytest.raises(InputError, match=r"line 2: .* for double precision"):
        read(f"1 2\n1 {fraction}")
