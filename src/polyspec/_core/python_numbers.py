"""Rounding exact numbers to doubles, and keeping track of how that changed them."""

import enum
import math
from collections.abc import Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from polyspec._core.exact_numbers import ExactComplex, exact_parts
from polyspec._core.namespaces import DOUBLE
from polyspec._core.scaled_polynomial import ScaledPolynomial
from polyspec._core.scaling import NO_EXPONENT
from polyspec._core.split_complex import SplitComplex

EXACT_INTEGER_LIMIT = 2**53
"""Every integer up to this is a double."""

_LARGEST_ROOT_EXPONENT = 960
"""A change of variable must leave the Newton polygon's roots within 2**this of 1, either way."""

_as_ints = np.frompyfunc(int, 1, 1)


class Rescaling(enum.Enum):
    """What may be done to a row that leaves the range of doubles."""

    NONE = enum.auto()
    COEFFICIENTS = enum.auto()
    """Multiply it by a power of two, which keeps its roots."""
    VARIABLE = enum.auto()
    """That, or else divide its roots by a power of two as well."""


class RoundedRows(NamedTuple):
    """Rows of numbers, as the nearest doubles."""

    values: NDArray[Any]
    rounding: NDArray[Any]
    """Each number is its double times ``1 + rounding``."""
    shifts: NDArray[np.int64]
    """The roots of each row were divided by ``2**shifts``."""
    too_wide: NDArray[np.bool_]
    """Marks the rows that no rescaling brings into range. They hold NaN for each nonzero."""
    is_exact: NDArray[np.bool_]
    """Marks the rows that `means_itself`."""
    radius: NDArray[np.float64]
    """The largest relative radius among the balls in each row."""


class _RoundedRow(NamedTuple):
    values: list[complex]
    rounding: list[complex]
    shift: int = 0
    too_wide: bool = False


def round_numbers(name: str, objects: NDArray[Any], rescaling: Rescaling) -> NDArray[Any]:
    """Round an array of any shape, with any kinds of number, to the nearest doubles."""
    width = objects.shape[-1] if objects.ndim and objects.size else 1
    rounded = round_rows(name, objects.reshape(-1, width), rescaling)
    if rounded.too_wide.any():
        raise ValueError(f"{name} holds numbers beyond the range of float64; rescale them")
    return rounded.values.reshape(objects.shape)


def round_rows(name: str, rows: NDArray[Any], rescaling: Rescaling) -> RoundedRows:
    """Round rows of any kinds of number. The result is complex if any of them is."""
    count = rows.shape[0]
    result = RoundedRows(
        values=np.empty(rows.shape, complex),
        rounding=np.empty(rows.shape, complex),
        shifts=np.zeros(count, np.int64),
        too_wide=np.zeros(count, bool),
        is_exact=np.ones(count, bool),
        radius=np.zeros(count),
    )
    if set(map(type, rows.flat)) <= {int} and (abs(rows) <= DOUBLE.huge).all():
        values = rows.astype(float)
        low_parts = (rows - _as_ints(values)).astype(float)
        return result._replace(
            values=values, rounding=low_parts / np.maximum(abs(values), 1) * np.sign(values)
        )

    any_complex = False
    for index, given in enumerate(rows):
        exact = [exact_parts(name, number) for number in given]
        row = _round_row(exact, rescaling)
        result.values[index] = row.values
        result.rounding[index] = row.rounding
        result.shifts[index] = row.shift
        result.too_wide[index] = row.too_wide
        result.is_exact[index] = means_itself(given, exact)
        result.radius[index] = max(map(_relative_radius, exact), default=0)
        any_complex = any_complex or any(number.is_complex for number in exact)
    if any_complex:
        return result
    return result._replace(values=result.values.real.copy(), rounding=result.rounding.real.copy())


def is_typed_integer(number: object) -> bool:
    """Tell whether a number is an integer that a double holds, and was not written as a float.

    Python writes Gaussian integers, such as ``2 - 3j``, only as complex floats.
    """
    if type(number) is complex:
        return all(
            p.is_integer() and abs(p) < EXACT_INTEGER_LIMIT for p in (number.real, number.imag)
        )
    return isinstance(number, int | np.integer) and abs(int(number)) < EXACT_INTEGER_LIMIT


def means_itself(given: Sequence[object] | NDArray[Any], exact: list[ExactComplex]) -> bool:
    """Tell whether a row is exact input: anything but floats, alone or among small integers."""
    others = [x for number, x in zip(given, exact, strict=True) if not is_typed_integer(number)]
    return not others or not all(x.is_float for x in others)


def _relative_radius(number: ExactComplex) -> float:
    if not number.radius or not number.is_finite():
        return 0.0
    size = number.largest_part()
    return float(number.radius / size) if number.radius < size else 1.0


def _round_row(row: list[ExactComplex], rescaling: Rescaling) -> _RoundedRow:
    """Round a row, after the least rescaling that brings it into range."""
    rounded = _round_in_range(row)
    if rounded is None and rescaling is not Rescaling.NONE:
        if not all(number.is_finite() for number in row):
            return _RoundedRow([math.nan] * len(row), [0] * len(row))
        rounded = _round_in_range(_centred(row, shift=0))
    if rounded is None and rescaling is Rescaling.VARIABLE:
        rounded = _round_with_shift(row)
    if rounded is not None:
        return rounded
    values: list[complex] = [math.nan if number.real or number.imag else 0 for number in row]
    return _RoundedRow(values, [0] * len(row), too_wide=True)


def _round_in_range(row: list[ExactComplex]) -> _RoundedRow | None:
    """Round a row, unless that would change some part by more than half an eps."""
    try:
        values = [number.nearest() for number in row]
    except OverflowError:
        return None
    for number, value in zip(row, values, strict=True):
        for exact, nearest in ((number.real, value.real), (number.imag, value.imag)):
            if abs(nearest) < DOUBLE.tiny and exact != nearest:
                return None
    return _RoundedRow(values, [*map(_relative_change, row, values)])


def _relative_change(number: ExactComplex, nearest: complex) -> complex:
    """Return ``number / nearest - 1``, rounded once."""
    if not nearest or not number.is_finite():
        return 0
    real = Fraction(nearest.real)
    if not nearest.imag:
        return float(number.real / real - 1)
    imag = Fraction(nearest.imag)
    square = real * real + imag * imag
    ratio_real = (number.real * real + number.imag * imag) / square
    return complex(ratio_real - 1, (number.imag * real - number.real * imag) / square)


def _round_with_shift(row: list[ExactComplex]) -> _RoundedRow | None:
    """Round a row in the variable that puts the geometric mean of its roots near 1."""
    powers = [k for k, number in enumerate(row) if number.real or number.imag]
    if len(powers) < 2:
        return None
    exponents = np.array([_exponent(row[k].largest_part()) for k in powers])
    distances = np.array(powers[1:]) - powers[0]
    shift = round((exponents[0] - exponents[-1]) / distances[-1])
    smallest_root = ((exponents[0] - exponents[1:]) / distances).min()
    largest_root = ((exponents[:-1] - exponents[-1]) / (powers[-1] - np.array(powers[:-1]))).max()
    if max(shift - smallest_root, largest_root - shift) > _LARGEST_ROOT_EXPONENT:
        return None
    rounded = _round_in_range(_centred(row, shift))
    return None if rounded is None else rounded._replace(shift=shift)


def _exponent(size: Fraction | float) -> int:
    """Return log2 of a nonzero number's modulus, to within 1."""
    numerator, denominator = size.as_integer_ratio()
    return numerator.bit_length() - denominator.bit_length()


def _times_power_of_two(number: ExactComplex, exponent: int) -> ExactComplex:
    if not (number.real or number.imag):
        return number
    scale = Fraction(2) ** exponent
    return ExactComplex(number.real * scale, number.imag * scale)


def with_shifted_roots(row: list[ExactComplex], shift: int, scale: int = 0) -> list[ExactComplex]:
    """Divide the roots of a finite row by ``2**shift``, and multiply it by ``2**scale``."""
    return [_times_power_of_two(number, scale + shift * k) for k, number in enumerate(row)]


def _centred(row: list[ExactComplex], shift: int) -> list[ExactComplex]:
    """Shift the roots, and scale the row by the power of two that centres its exponents on zero."""
    exponents = [
        _exponent(part) + shift * k
        for k, number in enumerate(row)
        for part in (number.real, number.imag)
        if part
    ]
    return with_shifted_roots(row, shift, scale=-((max(exponents) + min(exponents)) // 2))


def decompose_row(row: list[ExactComplex]) -> ScaledPolynomial:
    """Round one finite row to mantissas and exponents, which have no limit on their range."""
    mantissas = np.zeros((1, len(row)), complex)
    exponents = np.full((1, len(row)), NO_EXPONENT)
    for k, number in enumerate(row):
        if number.real or number.imag:
            exponent = _exponent(number.largest_part())
            mantissas[0, k] = _times_power_of_two(number, -exponent).nearest()
            exponents[0, k] = exponent
    parts = SplitComplex.of(mantissas).decompose()
    return ScaledPolynomial(parts.mantissa, np.maximum(exponents + parts.exponent, NO_EXPONENT))
