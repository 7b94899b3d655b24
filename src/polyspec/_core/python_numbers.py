"""Rounding exact numbers to doubles, and keeping track of where that changed them."""

import cmath
import numbers
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from polyspec._core.namespaces import DOUBLE

_Part = Fraction | float  # a float only where it is NaN or infinite


def round_numbers(
    name: str, objects: NDArray[Any], *, rescale_rows: bool
) -> tuple[NDArray[Any], NDArray[np.bool_]]:
    """Return the nearest doubles, and a mask of the entries that they do not equal.

    With `rescale_rows`, a row that leaves the range of doubles is first multiplied by a power of
    two, which keeps its roots.
    """
    rows = objects.reshape(-1, objects.shape[-1] if objects.ndim and objects.size else 1)
    values = np.empty(rows.shape, np.complex128)
    rounded = np.empty(rows.shape, np.bool_)
    for index, row in enumerate(rows):
        exact = [exact_parts(name, number) for number in row]
        if not all(map(_fits, exact)) and rescale_rows:
            exact = _centred(exact)
        if not all(map(_fits, exact)):
            raise ValueError(f"{name} holds numbers beyond the range of float64; rescale them")
        values[index] = nearest = [complex(real, imag) for real, imag in exact]
        rounded[index] = [
            (z.real, z.imag) != parts for z, parts in zip(nearest, exact, strict=True)
        ]
    any_complex = any(isinstance(x, complex | np.complexfloating) for x in objects.flat)
    result = values if any_complex else values.real.copy()
    return result.reshape(objects.shape), rounded.reshape(objects.shape)


def exact_parts(name: str, number: Any) -> tuple[_Part, _Part]:
    """Return the real and the imaginary part of any kind of number."""
    if isinstance(number, complex | np.complexfloating):
        return _exact(number.real), _exact(number.imag)
    if isinstance(number, numbers.Rational):
        return Fraction(int(number.numerator), int(number.denominator)), Fraction()
    if isinstance(number, float | np.floating | Decimal):
        return _exact(number), Fraction()
    raise TypeError(
        f"{name} must hold numbers, not {type(number).__name__}; "
        "convert each to int, float, complex or Fraction"
    )


def _exact(number: Any) -> _Part:
    try:
        return Fraction(*number.as_integer_ratio())
    except (OverflowError, ValueError):
        return float(number)


def _is_finite(number: Any) -> bool:
    return all(isinstance(part, Fraction) for part in exact_parts("coeffs", number))


def _size(parts: tuple[_Part, _Part]) -> _Part:
    return max(parts[0], -parts[0], parts[1], -parts[1])


def _fits(parts: tuple[_Part, _Part]) -> bool:
    """Tell whether rounding to a double changes a number by at most half an eps."""
    if any(isinstance(part, Fraction) and abs(part) > DOUBLE.huge for part in parts):
        return False
    z = complex(*parts)
    return not cmath.isfinite(z) or _size(parts) >= DOUBLE.tiny or (z.real, z.imag) == parts


def _centred(row: list[tuple[_Part, _Part]]) -> list[tuple[_Part, _Part]]:
    sizes = [_size(parts) for parts in row]
    exponents = [
        size.numerator.bit_length() - size.denominator.bit_length()
        for size in sizes
        if isinstance(size, Fraction) and size
    ]
    scale = Fraction(2) ** -((max(exponents) + min(exponents)) // 2)
    return [
        (real * scale, imag * scale)
        if isinstance(real, Fraction) and isinstance(imag, Fraction)
        else (np.nan, np.nan)
        for real, imag in row
    ]


def check_intervals(polynomial: np.polynomial.Polynomial) -> None:
    """Raise unless there is a linear map between a polynomial's domain and its window."""
    ends = np.array([polynomial.window, polynomial.domain])
    if not all(map(_is_finite, ends.flat)) or (ends[:, 0] == ends[:, 1]).any():
        raise ValueError("the polynomial's domain and window must be finite and of nonzero length")


def coefficients_in_domain(polynomial: np.polynomial.Polynomial) -> list[Any]:
    """Return the ascending coefficients in the polynomial's own variable, exactly if real."""
    given = [*polynomial.coef, *polynomial.domain, *polynomial.window]
    if np.array_equal(polynomial.domain, polynomial.window):
        return list(polynomial.coef)
    check_intervals(polynomial)
    if any(np.iscomplexobj(x) or not _is_finite(x) for x in given):
        converted = list(polynomial.convert().coef)
        return converted + [0] * (len(polynomial) - len(converted))
    *coeffs, start, end, low, high = (exact_parts("coeffs", x)[0] for x in given)
    scale = (high - low) / (end - start)
    offset = low - start * scale
    result: list[Any] = []
    for coefficient in reversed(coeffs):
        shifted = zip([*result, 0], [0, *result], strict=True)
        result = [offset * here + scale * below for here, below in shifted]
        result[0] += coefficient
    return result
