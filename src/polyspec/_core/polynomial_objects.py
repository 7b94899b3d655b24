"""The coefficients of objects that know their own order and variable."""

import numbers
from collections.abc import MutableSequence, Sequence
from fractions import Fraction
from types import UnionType
from typing import Any

import numpy as np

from polyspec._core.domains import coefficients_in_domain
from polyspec._core.exact_complex import modular_error
from polyspec._core.exact_numbers import is_instance, is_number
from polyspec._core.sympy_numbers import shown, symbol_error
from polyspec._core.sympy_polynomials import (
    expression_coefficients,
    poly_coefficients,
    ring_element_coefficients,
)

_NUMPY_SERIES = np.polynomial.Polynomial.__bases__[0]
"""The base class of `Polynomial`, `Chebyshev` and the rest, which NumPy does not export."""

_PLAIN_NUMBERS = frozenset({int, float, complex, bool, Fraction, np.float64, np.int64})
"""The commonest types, which a set finds faster than `isinstance` does."""

_FLINT_BASES = "flint.flint_base.flint_base"


def contains_instance(value: object, types: type | UnionType) -> bool:
    """Tell whether a value, or a row in nested lists, is an instance of the given types."""
    if not isinstance(value, (list, tuple)):
        return isinstance(value, types)
    return not _is_row(value) and any(contains_instance(row, types) for row in value)


def _is_row(items: Sequence[Any]) -> bool:
    """Tell by the first item if these are numbers, which are too many to be searched."""
    return not items or type(items[0]) in _PLAIN_NUMBERS or isinstance(items[0], numbers.Number)


def unwrap_polynomials(name: str, value: Any, *, descending: bool = False) -> Any:
    """Replace the objects that know their own coefficient order by their coefficients.

    Those in nested lists get leading zeros, up to the length of the longest row.
    """
    if _is_plain(value):
        return value
    unwrapper = _Unwrapper(name)
    try:
        unwrapped = unwrapper.unwrap(value)
    except RecursionError:  # such as Horner's form at a degree of some hundreds
        raise ValueError(f"{name} is nested too deeply; pass a list of its coefficients") from None
    for row in unwrapper.polynomials:
        # Beside a Python zero, NumPy would widen single precision.
        zero = type(row[0])(0) if isinstance(row[0], np.number) else 0
        row.extend([zero] * (unwrapper.width - len(row)))
        if descending:
            row.reverse()
    return unwrapped


def _is_plain(value: Any) -> bool:
    """Tell quickly whether a value is made only of arrays and rows of numbers."""
    if type(value) is not list and type(value) is not tuple:
        return hasattr(value, "__dlpack__")
    return _is_row(value) or all(map(_is_plain, value))


class _Unwrapper:
    """Copies nested lists, with a list of ascending coefficients for each polynomial object."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.polynomials: list[list[Any]] = []
        """The lists that stand for polynomial objects in the copy, to be finished in place."""
        self.width = 0
        """The length of the longest row, of any kind."""

    def unwrap(self, value: Any) -> Any:
        """Return the copy of a value."""
        coefficients = _ascending_coefficients(self.name, value)
        if coefficients is not None:
            self.polynomials.append(coefficients)
            self.width = max(self.width, len(coefficients))
            return coefficients
        items = _as_sequence(value)
        if items is None:
            if isinstance(value, np.ndarray) and value.ndim:
                self.width = max(self.width, value.shape[-1])
            return value
        if any(map(_is_coefficient, items)):
            self.width = max(self.width, len(items))
            return items
        _check_one_variable(self.name, items)
        return [self.unwrap(item) for item in items]


def _is_coefficient(item: Any) -> bool:
    return is_number(item) or (isinstance(item, np.ndarray) and not item.ndim)


def _check_one_variable(name: str, items: Any) -> None:
    """Refuse a list such as ``[a, b, c]``, which is a row of unknown coefficients and no batch."""
    expressions = [item for item in items if _is_expression(item)]
    variables = {frozenset(expression.free_symbols) for expression in expressions}
    if len(variables) > 1:
        raise symbol_error(name, expressions[0])


def _is_expression(value: Any) -> bool:
    return is_instance(value, "sympy", "Expr") and not value.is_Matrix and not is_number(value)


def _as_sequence(value: Any) -> Any:
    """Return the items of a list or of a library's matrix, or None. A column is a vector."""
    if isinstance(value, MutableSequence | tuple):
        return value
    if is_instance(value, "sympy", "Tuple"):
        return list(value)
    if is_instance(value, "sympy", "NDimArray") and value.shape:
        return value.tolist()
    if (
        is_instance(value, "sympy", "MatrixBase")
        or is_instance(value, "mpmath.matrices.matrices", "_matrix")
        or is_instance(value, _FLINT_BASES, "flint_mat")
    ):
        rows = value.tolist()
        return [row[0] for row in rows] if rows and len(rows[0]) == 1 else rows
    return None


def _ascending_coefficients(name: str, value: Any) -> list[Any] | None:
    """Return a new list of a polynomial object's coefficients, or None for anything else."""
    if isinstance(value, list | tuple | np.ndarray):
        return None
    if isinstance(value, np.poly1d):
        return list(value.coeffs[::-1])
    if isinstance(value, np.polynomial.Polynomial):
        return coefficients_in_domain(value)
    if isinstance(value, _NUMPY_SERIES):
        raise TypeError(
            f"{name} is a {type(value).__name__} series; pass its "
            "convert(kind=numpy.polynomial.Polynomial)"
        )
    if is_instance(value, "sympy", "Poly"):
        return poly_coefficients(name, value)
    if is_instance(value, "sympy.polys.rings", "PolyElement"):
        return ring_element_coefficients(name, value)
    if _is_expression(value) or is_instance(value, "sympy", "Equality"):
        return expression_coefficients(name, value)
    if is_instance(value, "sympy.logic.boolalg", "Boolean"):
        raise TypeError(f"{name} is the condition {shown(value)}; pass a polynomial or an Eq")
    if is_instance(value, _FLINT_BASES, "flint_poly", "flint_mpoly", "flint_series"):
        return _flint_coefficients(name, value)
    return None


def _flint_coefficients(name: str, polynomial: Any) -> list[Any]:
    kind = type(polynomial).__name__
    if is_instance(polynomial, "flint", "fmpz_poly"):
        return [int(c) for c in polynomial.coeffs()] or [0]
    if is_instance(polynomial, "flint", "fmpq_poly"):
        return [int(c.p) if c.q == 1 else c for c in polynomial.coeffs()] or [0]
    if is_instance(polynomial, "flint", "arb_poly", "acb_poly"):
        return list(polynomial.coeffs()) or [0]
    if "mod" in kind or kind.startswith("fq_"):
        raise modular_error(name, kind)
    what = "a power series" if kind.endswith("series") else "for several variables"
    raise TypeError(
        f"{name} is of type {kind}, which is {what}; "
        "convert it to an fmpz_poly, fmpq_poly, arb_poly or acb_poly"
    )
