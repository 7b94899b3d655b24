"""The coefficients of objects that know their own order and variable."""

import numbers
from fractions import Fraction
from types import UnionType
from typing import Any

import numpy as np
from numpy.typing import NDArray

from polyspec._core.exact_numbers import exact_parts

_NUMPY_SERIES = np.polynomial.Polynomial.__bases__[0]
"""The base class of `Polynomial`, `Chebyshev` and the rest, which NumPy does not export."""


def contains_instance(value: object, types: type | UnionType) -> bool:
    """Tell whether a value, or a row in nested lists, is an instance of the given types."""
    if not isinstance(value, list | tuple):
        return isinstance(value, types)
    if not value or isinstance(value[0], numbers.Number):  # a row of numbers is not searched
        return False
    return any(contains_instance(row, types) for row in value)


def unwrap_polynomials(name: str, value: Any, *, descending: bool = False) -> Any:
    """Replace the objects that know their own coefficient order by their coefficients."""
    if not contains_instance(value, np.poly1d | _NUMPY_SERIES):
        return value
    if isinstance(value, np.poly1d):
        return value.coeffs if descending else value.coeffs[::-1]
    if isinstance(value, np.polynomial.Polynomial):
        ascending = coefficients_in_domain(value)
        return ascending[::-1] if descending else ascending
    if isinstance(value, _NUMPY_SERIES):
        raise TypeError(
            f"{name} is a {type(value).__name__} series; pass its "
            "convert(kind=numpy.polynomial.Polynomial)"
        )
    return [unwrap_polynomials(name, item, descending=descending) for item in value]


def _is_finite(number: object) -> bool:
    return exact_parts("coeffs", number).is_finite()


def check_intervals(polynomial: np.polynomial.Polynomial) -> None:
    """Raise unless there is a linear map between a polynomial's domain and its window."""
    ends = np.array([polynomial.window, polynomial.domain])
    if not all(map(_is_finite, ends.flat)) or (ends[:, 0] == ends[:, 1]).any():
        raise ValueError("the polynomial's domain and window must be finite and of nonzero length")


def coefficients_in_domain(polynomial: np.polynomial.Polynomial) -> list[Any]:
    """Return the ascending coefficients in the polynomial's own variable, exactly if real."""
    if np.array_equal(polynomial.domain, polynomial.window):
        return list(polynomial.coef)
    check_intervals(polynomial)
    given = [*polynomial.coef, *polynomial.domain, *polynomial.window]
    if any(np.iscomplexobj(x) or not _is_finite(x) for x in given):
        converted = list(polynomial.convert().coef)
        return converted + [0] * (len(polynomial) - len(converted))

    domain_start, domain_end = _real_parts(polynomial.domain)
    window_start, window_end = _real_parts(polynomial.window)
    scale = (window_end - window_start) / (domain_end - domain_start)
    offset = window_start - domain_start * scale
    # Horner's rule, at the polynomial offset + scale * x.
    result: list[Any] = []
    for coefficient in reversed(_real_parts(polynomial.coef)):
        same_and_lower = zip([*result, 0], [0, *result], strict=True)
        result = [offset * same + scale * lower for same, lower in same_and_lower]
        result[0] += coefficient
    return result


def _real_parts(values: NDArray[Any]) -> list[Fraction | float]:
    return [exact_parts("coeffs", value).real for value in values]
