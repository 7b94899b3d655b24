"""Reading any kind of number, without rounding it.

No library is imported for this: whoever holds one of its numbers has imported it already.
"""

import math
import numbers
import sys
from decimal import Decimal
from fractions import Fraction
from typing import Any

import array_api_compat
import numpy as np

from polyspec._core.exact_complex import (
    ZERO,
    ExactComplex,
    binary_fraction,
    check_exponent,
    modular_error,
    mpf_value,
)
from polyspec._core.namespaces import namespace_of
from polyspec._core.sympy_numbers import constant_parts

__all__ = ["DEFAULT_BITS", "ExactComplex", "exact_parts", "is_instance", "is_number"]

DEFAULT_BITS = 128
"""Of an irrational number: more than two doubles hold."""

_GUARD_BITS = 8
"""Cover the last place of an mpmath constant, which need not be correctly rounded."""

_FLINT_MODULAR = ("nmod", "fmpz_mod", "fq_default")


def is_instance(value: object, module: str, *classes: str) -> bool:
    """Tell whether a value is of one of a module's classes, without importing the module."""
    loaded = sys.modules.get(module)
    if loaded is None:
        return False
    return any(isinstance(value, getattr(loaded, name, ())) for name in classes)


def is_number(value: Any) -> bool:
    """Tell whether a value is one number of any library, and not an array or a polynomial."""
    if type(value) is list:
        return False
    if is_instance(value, "sympy", "Expr"):
        return not value.is_Matrix and not value.free_symbols
    return (
        isinstance(value, numbers.Number | np.bool_ | ExactComplex)
        or is_instance(value, "flint", "fmpz", "fmpq", "arf", "arb", "acb", *_FLINT_MODULAR)
        or is_instance(value, "sympy.external.pythonmpq", "PythonMPQ")
        or is_instance(value, "sympy.polys.domains.gaussiandomains", "GaussianElement")
    )


def exact_parts(name: str, number: Any, bits: int = DEFAULT_BITS) -> ExactComplex:
    """Return the real and the imaginary part of any kind of number.

    An irrational number is approximated, with an error of at most ``2**-bits`` times its modulus.
    """
    kind = type(number)
    if kind is int:
        return ExactComplex(Fraction(number), ZERO)
    if kind is Fraction:
        return ExactComplex(number, ZERO)
    if isinstance(number, float):
        return ExactComplex(_float_value(number), ZERO, is_float=True)
    if kind is ExactComplex:
        return number  # type: ignore[no-any-return]
    if isinstance(number, complex | np.complexfloating):
        is_float = not isinstance(number, np.clongdouble)
        real = _float_value(number.real)
        return ExactComplex(real, _float_value(number.imag), is_complex=True, is_float=is_float)
    if isinstance(number, np.floating):
        is_float = not isinstance(number, np.longdouble)
        return ExactComplex(_float_value(number), ZERO, is_float=is_float)
    if isinstance(number, Decimal):
        return ExactComplex(_decimal_value(name, number), ZERO)
    if isinstance(number, np.bool_):
        return ExactComplex(Fraction(int(number)), ZERO)
    if _is_rational(number):
        return ExactComplex(Fraction(int(number.numerator), int(number.denominator)), ZERO)
    return _library_parts(name, number, bits)


def _is_rational(number: Any) -> bool:
    """Go by the attributes, since FLINT and SymPy's domains do not register with `numbers`."""
    if isinstance(number, np.timedelta64):
        return False
    return hasattr(getattr(number, "denominator", None), "__index__")


def _library_parts(name: str, number: Any, bits: int) -> ExactComplex:
    """Read a number of SymPy, python-flint, mpmath or gmpy2, or an array with no axes."""
    if is_instance(number, "sympy", "Expr") and not number.is_Matrix:
        return constant_parts(name, number, bits)
    if is_instance(number, "sympy.polys.domains.gaussiandomains", "GaussianElement"):
        return constant_parts(name, number.parent().to_sympy(number), bits)
    if is_instance(number, "flint", "arf"):
        return ExactComplex(_flint_value(name, number), ZERO)
    if is_instance(number, "flint", "arb"):
        radius = _flint_value(name, number.rad())
        return ExactComplex(_flint_value(name, number.mid()), ZERO, radius=radius)
    if is_instance(number, "mpmath.ctx_mp_python", "_constant"):
        return _mpmath_constant(name, number, bits)
    if hasattr(number, "_mpf_") and isinstance(number, numbers.Real):
        return ExactComplex(mpf_value(name, number), ZERO)
    if hasattr(number, "_mpc_") or is_instance(number, "gmpy2", "mpc"):
        return _join(exact_parts(name, number.real), exact_parts(name, number.imag))
    if array_api_compat.is_array_api_obj(number) and not isinstance(number, np.generic):
        return exact_parts(name, _only_entry(name, number), bits)

    kind = type(number).__name__
    if is_instance(number, "flint", *_FLINT_MODULAR) or is_instance(
        number, "sympy.polys.domains.modularinteger", "ModularInteger"
    ):
        raise modular_error(name, kind)
    raise TypeError(
        f"{name} must hold numbers, not {kind}; convert each to int, float, complex or Fraction"
    )


def _join(real: ExactComplex, imag: ExactComplex) -> ExactComplex:
    """Make a complex number of two real ones. Two intervals give a disc around their rectangle."""
    radii = (real.radius, imag.radius)
    radius = math.inf if math.inf in radii else sum(radii)
    return ExactComplex(real.real, imag.real, is_complex=True, radius=radius)


def _float_value(number: Any) -> Fraction | float:
    try:
        return Fraction(*number.as_integer_ratio())
    except (OverflowError, ValueError):  # infinity, NaN
        return float(number)


def _decimal_value(name: str, number: Decimal) -> Fraction | float:
    if number.is_nan():  # float() refuses a signalling one
        return math.nan
    if number.is_zero():  # whatever its exponent
        return ZERO
    check_exponent(name, number.adjusted() * math.log2(10))
    return _float_value(number)


def _flint_value(name: str, number: Any) -> Fraction | float:
    """Read an ``arf``, or an ``arb`` of radius zero."""
    if not number.is_finite():
        return float(sys.modules["flint"].arb(number))  # an arf has no float() before 0.9
    return binary_fraction(name, *number.man_exp())


def _mpmath_constant(name: str, constant: Any, bits: int) -> ExactComplex:
    """Evaluate a constant such as ``mpmath.pi``, whatever the working precision."""
    if constant is constant.context.eps:  # is defined by the working precision
        return ExactComplex(mpf_value(name, constant), ZERO)
    value = mpf_value(name, constant(prec=bits + _GUARD_BITS))
    return ExactComplex(value, ZERO, is_irrational=True)


def _only_entry(name: str, array: Any) -> Any:
    """Return the number in an array with no axes: NaN, if it is masked."""
    if array.ndim:
        raise TypeError(
            f"{name} must hold numbers, not arrays of shape {tuple(array.shape)}; "
            "stack them into one array"
        )
    if isinstance(array, np.ndarray):
        return math.nan if np.ma.is_masked(array) else array[()]
    if hasattr(array, "item"):  # not in the standard, but the only way that PyTorch never warns
        return array.item()
    xp = namespace_of(array)
    if xp.isdtype(array.dtype, "complex floating"):
        return complex(array)
    return float(array) if xp.isdtype(array.dtype, "real floating") else int(array)
