"""Rounding exact numbers to doubles, and keeping track of how that changed them."""

import enum
import math
from collections.abc import Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from polyspec._core.exact_complex import ZERO, ExactComplex
from polyspec._core.exact_numbers import exact_parts
from polyspec._core.namespaces import DOUBLE
from polyspec._core.scaled_polynomial import ScaledPolynomial
from polyspec._core.scaling import NO_EXPONENT
from polyspec._core.split_complex import SplitComplex

EXACT_INTEGER_LIMIT = 2**53
"""Every integer up to this is a double."""

_LARGEST_ROOT_EXPONENT = 960
"""A change of variable must leave the Newton polygon's roots within 2**this of 1, either way."""

_INTEGER_TYPES = (int, np.integer, np.bool_)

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
    """The radius of the balls in each row, as a relative error in its coefficients of at most 1."""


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
        return result._replace(values=values, rounding=low_parts / np.where(values, values, 1))

    any_complex = False
    for index, given in enumerate(rows):
        exact = [exact_parts(name, number) for number in given]
        row = _round_row(exact, rescaling)
        result.values[index] = row.values
        result.rounding[index] = row.rounding
        result.shifts[index] = row.shift
        result.too_wide[index] = row.too_wide
        result.is_exact[index] = means_itself(given, exact)
        result.radius[index] = _relative_radius(exact)
        any_complex = any_complex or any(number.is_complex for number in exact)
    if any_complex:
        return result
    return result._replace(values=result.values.real.copy(), rounding=result.rounding.real.copy())


def is_typed_integer(number: object) -> bool:
    """Tell whether a number is an integer that a double holds, and was not written as a float.

    Python writes Gaussian integers, such as ``2 - 3j``, only as complex floats.
    """
    if isinstance(number, complex):
        return all(
            p.is_integer() and abs(p) < EXACT_INTEGER_LIMIT for p in (number.real, number.imag)
        )
    if type(number) is np.ndarray:  # with no axes
        number = number[()]
    return isinstance(number, _INTEGER_TYPES) and abs(int(number)) < EXACT_INTEGER_LIMIT


def means_itself(given: Sequence[object] | NDArray[Any], exact: list[ExactComplex]) -> bool:
    """Tell whether a row is exact input: anything but floats, alone or among small integers."""
    others = [x for number, x in zip(given, exact, strict=True) if not is_typed_integer(number)]
    return not others or not all(x.is_float for x in others)


def nonzero_powers(row: list[ExactComplex]) -> list[int]:
    """Return the indices of the coefficients that are not zero."""
    return [k for k, number in enumerate(row) if number.real or number.imag]


def _relative_radius(row: list[ExactComplex]) -> float:
    """Bound the sum of ``radius_k |z|^k`` over that of ``|a_k| |z|^k``, for every z, up to 1.

    No term of the Newton polygon exceeds the second sum, so a ball around zero can count too.
    """
    if not any(number.radius for number in row) or not all(number.is_finite() for number in row):
        return 0.0
    if any(number.radius == math.inf for number in row):
        return 1.0
    radii = decompose_row([ExactComplex(number.radius, ZERO) for number in row])
    log_ratios = radii.log_moduli() - decompose_row(row).envelope()
    ratios = np.exp2(np.minimum(log_ratios[radii.exponent > NO_EXPONENT], 0))
    return min(1.0, float(ratios.sum()))


def _round_row(row: list[ExactComplex], rescaling: Rescaling) -> _RoundedRow:
    """Round a row, after the least rescaling that brings it into range."""
    rounded = _round_in_range(row)
    if rounded is None and rescaling is not Rescaling.NONE:
        if not all(number.is_finite() for number in row):
            return _RoundedRow([math.nan] * len(row), [0] * len(row))
        rounded = _round_in_range(row, _centring_exponent(row, shift=0))
    if rounded is None and rescaling is Rescaling.VARIABLE:
        shift = _balancing_shift(row)
        rounded = _round_in_range(row, _centring_exponent(row, shift), shift)
    if rounded is not None:
        return rounded
    values: list[complex] = [math.nan if number.real or number.imag else 0 for number in row]
    return _RoundedRow(values, [0] * len(row), too_wide=True)


def _round_in_range(row: list[ExactComplex], scale: int = 0, shift: int = 0) -> _RoundedRow | None:
    """Round each a_k times ``2**(scale + shift k)``, unless a part would leave the range."""
    values = []
    rounding = []
    for k, number in enumerate(row):
        real = _round_part(number.real, scale + shift * k)
        imag = _round_part(number.imag, scale + shift * k)
        if not (real.in_range and imag.in_range):
            return None
        values.append(complex(real.value, imag.value))
        rounding.append(_joint_change(real, imag))
    return _RoundedRow(values, rounding, shift)


class _RoundedPart(NamedTuple):
    """A real number, which is ``value * (1 + change)`` if it is in range."""

    value: float
    change: float = 0.0
    in_range: bool = True


def _round_part(part: Fraction | float, exponent: int) -> _RoundedPart:
    """Round ``part * 2**exponent``. This takes linear time, where Fraction's gcd would not."""
    if not part or not isinstance(part, Fraction):
        return _RoundedPart(float(part))
    numerator = part.numerator << max(exponent, 0)
    denominator = part.denominator << max(-exponent, 0)
    try:
        value = numerator / denominator
    except OverflowError:
        return _RoundedPart(math.inf, in_range=False)
    value_numerator, value_denominator = value.as_integer_ratio()
    excess = numerator * value_denominator - value_numerator * denominator
    if excess and abs(value) < DOUBLE.tiny:
        return _RoundedPart(value, in_range=False)
    return _RoundedPart(value, excess / (value_numerator * denominator))


def _joint_change(real: _RoundedPart, imag: _RoundedPart) -> complex:
    """Return the relative change in a complex number, from those in its parts."""
    if not imag.value or not (real.change or imag.change):
        return real.change
    size = max(abs(real.value), abs(imag.value))
    direction = complex(real.value / size, imag.value / size)
    return complex(direction.real * real.change, direction.imag * imag.change) / direction


def _balancing_shift(row: list[ExactComplex]) -> int:
    """Return log2 of the geometric mean of the roots, or 0 if they are too far from it."""
    powers = np.array(nonzero_powers(row))
    if powers.size < 2:
        return 0
    exponents = np.array([_largest_exponent(row[k]) for k in powers])
    from_first = (exponents[0] - exponents[1:]) / (powers[1:] - powers[0])
    to_last = (exponents[:-1] - exponents[-1]) / (powers[-1] - powers[:-1])
    shift: int = round(from_first[-1])
    spread = max(shift - from_first.min(), to_last.max() - shift)
    return shift if spread <= _LARGEST_ROOT_EXPONENT else 0


def _exponents(number: ExactComplex) -> list[int]:
    """Return log2 of each nonzero part of a finite number, to within 1."""
    ratios = [part.as_integer_ratio() for part in (number.real, number.imag) if part]
    return [numerator.bit_length() - denominator.bit_length() for numerator, denominator in ratios]


def _largest_exponent(number: ExactComplex) -> int:
    return max(_exponents(number))


def _centring_exponent(row: list[ExactComplex], shift: int) -> int:
    """Return the scale that centres a row's exponents on zero, once its roots are shifted."""
    exponents = [e + shift * k for k, number in enumerate(row) for e in _exponents(number)]
    return -((max(exponents) + min(exponents)) // 2)


def decompose_row(row: list[ExactComplex]) -> ScaledPolynomial:
    """Round one finite row to mantissas and exponents, which have no limit on their range."""
    mantissas = np.zeros((1, len(row)), complex)
    exponents = np.zeros((1, len(row)))
    for k in nonzero_powers(row):
        exponent = _largest_exponent(row[k])
        real = _round_part(row[k].real, -exponent)
        imag = _round_part(row[k].imag, -exponent)
        mantissas[0, k] = complex(real.value, imag.value)
        exponents[0, k] = exponent
    parts = SplitComplex.of(mantissas).decompose()
    return ScaledPolynomial(parts.mantissa, exponents + parts.exponent)
