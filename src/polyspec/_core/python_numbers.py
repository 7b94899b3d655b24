"""Rounding exact numbers to doubles, and keeping track of where that changed them."""

import cmath
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from polyspec._core.exact_numbers import ExactComplex, exact_parts
from polyspec._core.namespaces import DOUBLE, Array


class Floats(NamedTuple):
    """An argument, converted to floating point."""

    values: Array
    rounded: Array | None
    """Where the conversion changed an entry; None if it cannot have."""


def round_numbers(name: str, objects: NDArray[Any], *, rescale_rows: bool) -> Floats:
    """Round an array of any kinds of number to the nearest doubles.

    With `rescale_rows`, a row that leaves the range of doubles is first multiplied by a power of
    two, which keeps its roots.
    """
    width = objects.shape[-1] if objects.ndim and objects.size else 1
    rows = objects.reshape(-1, width)
    values = np.empty(rows.shape, np.complex128)
    rounded = np.empty(rows.shape, np.bool_)
    for index, row in enumerate(rows):
        exact = [exact_parts(name, number) for number in row]
        if rescale_rows and not all(map(_is_in_range, exact)):
            exact = _centre_exponents(exact)
        if not all(map(_is_in_range, exact)):
            raise ValueError(f"{name} holds numbers beyond the range of float64; rescale them")
        values[index] = [number.nearest() for number in exact]
        rounded[index] = [not number.is_double() for number in exact]
    any_complex = any(isinstance(x, complex | np.complexfloating) for x in objects.flat)
    result = values if any_complex else values.real.copy()
    return Floats(result.reshape(objects.shape), rounded.reshape(objects.shape))


def _is_in_range(number: ExactComplex) -> bool:
    """Tell whether rounding to a double changes a number by at most half an eps."""
    if any(
        isinstance(part, Fraction) and abs(part) > DOUBLE.huge
        for part in (number.real, number.imag)
    ):
        return False
    if not cmath.isfinite(number.nearest()):
        return True
    return number.largest_part() >= DOUBLE.tiny or number.is_double()


def _centre_exponents(row: list[ExactComplex]) -> list[ExactComplex]:
    """Scale a row by the power of two that centres its exponents on zero."""
    sizes = [number.largest_part() for number in row]
    exponents = [
        size.numerator.bit_length() - size.denominator.bit_length()
        for size in sizes
        if isinstance(size, Fraction) and size
    ]
    middle = (max(exponents) + min(exponents)) // 2
    scale = Fraction(2) ** -middle
    not_a_number = ExactComplex(np.nan, np.nan)
    return [
        ExactComplex(number.real * scale, number.imag * scale)
        if number.is_finite()
        else not_a_number
        for number in row
    ]
