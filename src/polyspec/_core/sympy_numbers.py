"""SymPy's constant expressions: exactly if they are Gaussian rationals, else to any precision."""

import functools
import math
import sys
from fractions import Fraction
from typing import Any, NamedTuple

from polyspec._core.exact_complex import MAX_EXPONENT, ZERO, ExactComplex, check_exponent, mpf_value
from polyspec._core.sympy_enclosures import Encloser, NoValueError, UnboundedError

_GUARD_BITS = (32, 256, 1024, 4096)
"""Beyond those asked for, in successive evaluations. The last bounds how far a sum may cancel."""

_MAX_PROOF_OPERATIONS = 100
"""The size of the largest expression that SymPy is asked to prove zero, which can be very slow."""

_SHOWN_CHARACTERS = 60
"""Of an expression in a message."""


def constant_parts(name: str, constant: Any, bits: int) -> ExactComplex:
    """Return the parts of an expression, within ``2**-bits`` times its modulus if not exactly."""
    if constant.free_symbols:
        raise symbol_error(name, constant)
    if _is_nonfinite(constant):
        if constant.is_Number:
            return ExactComplex(float(constant), ZERO)
        return ExactComplex(math.inf, math.nan, is_complex=True)
    parts = _gaussian_rational(name, constant)
    if parts is None:
        parts = _approximate(name, constant, bits)
    parts.is_complex = parts.imag != 0
    return parts


def rational_value(name: str, number: Any) -> Fraction:
    """Read a ``Rational``, or a ``Float`` as the binary number that it is."""
    if number.is_Float:
        return Fraction(mpf_value(name, number))
    return Fraction(int(number.p), int(number.q))


def symbol_error(name: str, coefficient: Any) -> TypeError:
    """Return the error for a coefficient that is not constant."""
    return TypeError(
        f"{name} has the symbolic coefficient {shown(coefficient)}; give its symbols values with "
        "subs(), or, for a batch of polynomials, pass a list of sympy.Poly objects"
    )


def shown(expression: Any) -> str:
    """Return the start of an expression's text."""
    try:
        text = str(expression)
    except ValueError:  # an integer with more digits than Python prints
        return "..."
    return text if len(text) <= _SHOWN_CHARACTERS else text[:_SHOWN_CHARACTERS] + "..."


def _is_nonfinite(constant: Any) -> bool:
    """Tell whether a term or factor is infinite or NaN. The limit of a sum does not count."""
    if constant.is_Add or constant.is_Mul:
        return any(map(_is_nonfinite, constant.args))
    sympy = sys.modules["sympy"]
    return constant in (sympy.oo, -sympy.oo, sympy.zoo, sympy.nan)


def _gaussian_rational(name: str, constant: Any) -> ExactComplex | None:
    """Work out sums, products and whole powers of rationals, Floats and I. Else return None."""
    if constant.is_Rational or constant.is_Float:
        return ExactComplex(rational_value(name, constant), ZERO)
    if constant is sys.modules["sympy"].I:
        return ExactComplex(ZERO, Fraction(1))
    if constant.is_Pow and constant.exp.is_Integer:
        base = _gaussian_rational(name, constant.base)
        return None if base is None else _power(name, base, int(constant.exp))
    if not (constant.is_Add or constant.is_Mul):
        return None
    operands = []
    for argument in constant.args:
        operand = _gaussian_rational(name, argument)
        if operand is None:
            return None
        operands.append(operand)
    if constant.is_Mul:
        return functools.reduce(_product, operands)
    return ExactComplex(sum(z.real for z in operands), sum(z.imag for z in operands))


def _product(a: ExactComplex, b: ExactComplex) -> ExactComplex:
    return ExactComplex(a.real * b.real - a.imag * b.imag, a.real * b.imag + a.imag * b.real)


def _power(name: str, base: ExactComplex, exponent: int) -> ExactComplex | None:
    """Raise to a whole power, by squaring. Return None for a division by zero."""
    squared_modulus = Fraction(base.real**2 + base.imag**2)
    if exponent < 0:
        if not squared_modulus:
            return None
        base = ExactComplex(base.real / squared_modulus, -base.imag / squared_modulus)
    denominator = math.lcm(Fraction(base.real).denominator, Fraction(base.imag).denominator)
    height = max(squared_modulus.numerator, denominator**2)
    check_exponent(name, min(abs(exponent), MAX_EXPONENT**2) * math.log2(height) / 2)
    result = ExactComplex(Fraction(1), ZERO)
    for digit in f"{abs(exponent):b}":
        result = _product(result, result)
        if digit == "1":
            result = _product(result, base)
    return result


class _Interval(NamedTuple):
    """The values that one part of a constant may have."""

    low: Fraction
    high: Fraction

    def is_decided(self) -> bool:
        """Tell whether it is known if the part is zero."""
        return self.low == self.high or not self.low <= 0 <= self.high

    def value(self) -> Fraction:
        """Return zero if that is possible, so that a real number is real, and else the middle."""
        return ZERO if self.low <= 0 <= self.high else (self.low + self.high) / 2


def _approximate(name: str, constant: Any, bits: int) -> ExactComplex:
    """Evaluate with more and more bits, until the error is small and each part's sign is known."""
    best = None
    for guard in _GUARD_BITS:
        try:
            real, imag = _enclose(name, constant, bits + guard, snap=guard == _GUARD_BITS[-1])
        except UnboundedError:
            continue
        value = ExactComplex(real.value(), imag.value(), is_irrational=True)
        error = (real.high - real.low) + (imag.high - imag.low)
        if error == 0:
            return ExactComplex(value.real, value.imag)
        if error * 2 ** (bits + 1) <= value.largest_part():
            best = value
            if real.is_decided() and imag.is_decided():
                break
    if best is not None:
        return best
    if _is_provably_zero(constant):
        return ExactComplex(ZERO, ZERO)
    raise ValueError(
        f"{name} holds {shown(constant)}, which cannot be evaluated because something in it "
        "cancels, perhaps to zero; simplify it first"
    )


def _enclose(name: str, constant: Any, bits: int, *, snap: bool) -> list[_Interval]:
    """Return intervals for the real and the imaginary part."""
    encloser = Encloser(name, bits, snap=snap)
    try:
        rectangle = encloser.enclose(constant)
    except NoValueError:
        raise TypeError(
            f"{name} holds {shown(constant)}, which SymPy cannot evaluate; replace it by a number"
        ) from None
    return [
        _Interval(*(rational_value(name, end) for end in encloser.ends(part)))
        for part in (rectangle.real, rectangle.imag)
    ]


def _is_provably_zero(constant: Any) -> bool:
    """Ask SymPy for a proof, unless that may take minutes."""
    sympy = sys.modules["sympy"]
    if constant.count_ops() > _MAX_PROOF_OPERATIONS or constant.has(sympy.CRootOf):
        return False
    return bool(constant.equals(0))
