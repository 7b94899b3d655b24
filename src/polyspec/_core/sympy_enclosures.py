"""Rectangles of the complex plane that hold SymPy's constants.

SymPy's ``evalf`` can lose every digit unawares: to it, ``log(cosh(10**-100))`` is 0. So it is
trusted for one function at a time, which is sampled over the rectangles of its arguments. Sums and
products use mpmath's interval arithmetic.
"""

import functools
import itertools
import math
import sys
from typing import Any

from polyspec._core.exact_complex import check_exponent

_SPARE_BITS = 32
"""SymPy works with these beyond the precision that it is trusted to."""

_LARGEST_POWER = 2**64
"""SymPy takes as many extra bits as an exponent has, so a tower of powers would never end."""


class UnboundedError(ArithmeticError):
    """At this precision, a function's argument cannot be told from a pole."""


class NoValueError(TypeError):
    """SymPy has no numerical value for an expression."""


@functools.lru_cache(maxsize=16)
def _interval_context(bits: int) -> Any:
    """Return a context of our own, so that the caller's precision is left alone."""
    context = type(sys.modules["mpmath"].iv)()
    context.prec = bits
    return context


class Encloser:
    """Finds rectangles, as mpmath's complex intervals, at one precision.

    With `snap`, an argument that cannot be told from a point of an axis is taken to lie on it.
    Ferrari's formula puts such arguments on branch cuts, where no precision could settle the side.
    """

    def __init__(self, name: str, bits: int, *, snap: bool) -> None:
        self.name = name
        self.bits = bits
        self.snap = snap
        self.digits = math.ceil((bits + _SPARE_BITS) * math.log10(2))
        self.sympy = sys.modules["sympy"]
        self.intervals = _interval_context(bits)
        self.known: dict[Any, Any] = {}

    def enclose(self, node: Any) -> Any:
        """Return a rectangle that holds a constant."""
        if node not in self.known:
            self.known[node] = self._enclose_anew(node)
        return self.known[node]

    def ends(self, interval: Any) -> list[Any]:
        """Return the ends of a real interval, as SymPy's numbers."""
        make_mpf = sys.modules["mpmath"].mp.make_mpf
        bits = self.bits + _SPARE_BITS
        return [self.sympy.Float(make_mpf(end), precision=bits) for end in interval._mpi_]

    def _enclose_anew(self, node: Any) -> Any:
        if node.is_Rational:
            return self.intervals.mpc(self.intervals.mpf(int(node.p)) / int(node.q))
        if node.is_Add:
            return sum(map(self.enclose, node.args))
        if node.is_Mul:
            return math.prod(map(self.enclose, node.args))
        if isinstance(node, self.sympy.CRootOf):  # whose evalf bisects, which takes minutes
            return self._around([node.eval_approx(self.digits)])
        if not (node.is_Pow or node.is_Function):
            return self._around([node])

        if isinstance(node, self.sympy.Pow | self.sympy.exp):
            self._check_power(node.exp)
        choices = [self._samples(argument) for argument in node.args]
        if node.is_Pow and node.exp.is_Rational:
            choices[1] = [node.exp]
        return self._around([node.func(*choice) for choice in itertools.product(*choices)])

    def _check_power(self, exponent: Any) -> None:
        if abs(self.enclose(exponent)).b > _LARGEST_POWER:
            check_exponent(self.name, math.inf)

    def _samples(self, argument: Any) -> list[Any]:
        """Return the corners and the centre of an argument's rectangle."""
        is_constant = isinstance(argument, self.sympy.Expr) and argument.is_number
        if not is_constant or (argument.is_Integer and abs(argument) < 2**self.bits):
            return [argument]
        rectangle = self.enclose(argument)
        reals = self.ends(rectangle.real)
        imags = self.ends(rectangle.imag)
        if self.snap and 0 not in rectangle.real and 0 in rectangle.imag:
            imags = [self.sympy.S.Zero]
        if self.snap and 0 in rectangle.real and 0 not in rectangle.imag:
            reals = [self.sympy.S.Zero]
        points = [*itertools.product(reals, imags), (sum(reals) / 2, sum(imags) / 2)]
        return [real + imag * self.sympy.I for real, imag in dict.fromkeys(points)]

    def _around(self, samples: list[Any]) -> Any:
        """Return a rectangle around the values of some expressions, with room to spare."""
        reals, imags = zip(*map(self._parts, samples), strict=True)
        rounding = max(map(abs, reals + imags)) / 2**self.bits
        return self.intervals.mpc(self._span(reals, rounding), self._span(imags, rounding))

    def _span(self, values: tuple[Any, ...], rounding: Any) -> Any:
        if all(value.is_zero for value in values):
            return self.intervals.mpf(0)
        margin = max(values) - min(values) + rounding
        return self.intervals.mpf([min(values) - margin, max(values) + margin])

    def _parts(self, expression: Any) -> tuple[Any, Any]:
        """Evaluate an expression, and return its two parts as Floats."""
        value = expression.evalf(self.digits)
        if value.has(self.sympy.zoo, self.sympy.nan) or value.is_infinite:
            raise UnboundedError
        real, rest = value.as_coeff_Add()
        imag, unit = rest.as_coeff_Mul()
        if not rest.is_zero and unit is not self.sympy.I:
            raise NoValueError
        bits = self.bits + _SPARE_BITS
        return self.sympy.Float(real, precision=bits), self.sympy.Float(imag, precision=bits)
