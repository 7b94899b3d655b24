"""The coefficients of SymPy's polynomials, and of expressions in one variable.

Expressions are multiplied out here, in integers. SymPy's own expansion rounds every product of
Floats, and puts no bound on its work.
"""

import functools
import math
import sys
from collections import defaultdict
from collections.abc import Iterable
from typing import Any, NamedTuple

from polyspec._core.checks import MAX_DEGREE
from polyspec._core.exact_complex import modular_error
from polyspec._core.sympy_numbers import rational_value, shown

MAX_EXPANSION_WORK = 2**24
"""The most products of two small terms that one expression may take: some seconds' worth."""

_SMALL_TERM_BITS = 512
"""A product of longer integers counts as several."""

_CONSTANTS_WORK = 256
"""What SymPy's product of two irrational constants counts as."""


def poly_coefficients(name: str, poly: Any) -> list[Any]:
    """Return the ascending coefficients of a ``Poly``."""
    _check_domain(name, poly.domain)
    if len(poly.gens) == 1 and (poly.gen.is_symbol or not poly.free_symbols):
        return _from_domain(name, poly.domain, poly.rep.terms())
    # SymPy makes generators of constants too: Poly(x - pi) is in x and pi.
    return expression_coefficients(name, poly.as_expr())


def ring_element_coefficients(name: str, element: Any) -> list[Any]:
    """Return the ascending coefficients of a ``PolyElement``."""
    ring = element.ring
    _check_domain(name, ring.domain)
    if ring.ngens == 1 and ring.symbols[0].is_symbol:
        return _from_domain(name, ring.domain, element.terms())
    return expression_coefficients(name, element.as_expr())


def expression_coefficients(name: str, expression: Any) -> list[Any]:
    """Return the ascending coefficients of an expression, or of an equation's two sides."""
    sympy = sys.modules["sympy"]
    if expression.is_Equality:
        negated = sympy.Mul(-1, expression.rhs, evaluate=False)
        expression = sympy.Add(expression.lhs, negated, evaluate=False)
    variables = expression.free_symbols
    if len(variables) > 1:
        listed = shown(", ".join(sorted(map(str, variables))))
        raise TypeError(
            f"{name} has several variables ({listed}); give all but one a value with subs()"
        )
    expander = _Expander(name)
    _check_degree(name, expander.degree_bound(expression))
    return expander.expand(expression).coefficients()


def _check_domain(name: str, domain: Any) -> None:
    ground = domain
    while ground.is_Composite:
        ground = ground.domain
    if ground.is_FiniteField:
        raise modular_error(name, domain)


def _check_degree(name: str, degree: int) -> None:
    if degree > MAX_DEGREE:
        raise ValueError(
            f"{name} has degree {shown(degree)}, above the limit of {MAX_DEGREE}; "
            "if it is a polynomial in a power of its variable, solve for that power"
        )


def _from_domain(name: str, domain: Any, terms: list[tuple[tuple[int], Any]]) -> list[Any]:
    """Lay out terms, each a power and an element of the domain, as ascending coefficients."""
    degree = max((power for (power,), _ in terms), default=0)
    _check_degree(name, degree)
    coefficients: list[Any] = [0] * (degree + 1)
    for (power,), element in terms:
        # The inexact domains hold mpmath's numbers, which to_sympy may round.
        number = domain.to_sympy(element) if domain.is_Exact else element
        coefficients[power] = _int_if_whole(number)
    return coefficients


def _int_if_whole(number: Any) -> Any:
    return int(number) if getattr(number, "is_Integer", False) else number


def _whole_exponent(name: str, node: Any) -> int | None:
    """Return the exponent of a power, if it is one of 0, 1, 2, ..."""
    if not node.is_Pow or not (node.exp.is_Integer or node.exp.is_Float):
        return None
    exponent = rational_value(name, node.exp)
    return int(exponent) if exponent >= 0 and exponent.denominator == 1 else None


class _Expansion(NamedTuple):
    """A sum of constants, such as 1, I and sqrt(2), each times a rational polynomial."""

    numerators: dict[Any, dict[int, int]]
    """For each constant, the integer that goes with each power of the variable."""
    denominator: int = 1

    def term_count(self) -> int:
        """Return the number of integers."""
        return sum(map(len, self.numerators.values()))

    def bit_length(self) -> int:
        """Return the length of the longest integer."""
        lengths = (n.bit_length() for terms in self.numerators.values() for n in terms.values())
        return max(self.denominator.bit_length(), *lengths, 0)

    def coefficients(self) -> list[Any]:
        """Return the ascending coefficients, up to the last that is not plainly zero."""
        sympy = sys.modules["sympy"]
        summands = defaultdict(list)
        for constant, terms in self.numerators.items():
            for power, numerator in terms.items():
                if numerator:
                    summands[power].append(sympy.Rational(numerator, self.denominator) * constant)
        coefficients: list[Any] = [0] * (max(summands, default=0) + 1)
        for power, parts in summands.items():
            coefficients[power] = _int_if_whole(sympy.Add(*parts))
        return coefficients


class _Expander:
    """Multiplies out one expression, within the limit on work."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.one = sys.modules["sympy"].S.One
        self.work = 0
        # A three-term recurrence builds an expression that uses each node exponentially often.
        self.degree_bound = functools.cache(self._degree_bound)
        self.expand = functools.cache(self._expand)

    def _degree_bound(self, node: Any) -> int:
        """Return the degree if nothing cancels. Raise unless the expression is a polynomial."""
        if node.is_Symbol:
            return 1
        if node.is_Add:
            return max(map(self.degree_bound, node.args))
        if node.is_Mul:
            return sum(map(self.degree_bound, node.args))
        exponent = _whole_exponent(self.name, node)
        if exponent is not None:
            return exponent * self.degree_bound(node.base)
        if node.free_symbols:
            raise TypeError(
                f"{self.name} is not a polynomial, since it holds {shown(node)}; "
                "clear any denominator, and write it in whole powers of one symbol"
            )
        return 0

    def _expand(self, node: Any) -> _Expansion:
        """Multiply out an expression that has a `degree_bound`."""
        if node.is_Symbol or (node.is_Pow and node.base.is_Symbol):
            return _Expansion({self.one: {self.degree_bound(node): 1}})
        if node.is_Rational or node.is_Float:
            value = rational_value(self.name, node)
            return _Expansion({self.one: {0: value.numerator}}, value.denominator)
        if node.is_Add:
            return _sum([self.expand(term) for term in node.args])
        if node.is_Mul:
            return self._product(map(self.expand, node.args))
        exponent = _whole_exponent(self.name, node)
        if exponent is not None and self.degree_bound(node):
            return self._power(self.expand(node.base), exponent)
        return _Expansion({node: {0: 1}})

    def _product(self, factors: Iterable[_Expansion]) -> _Expansion:
        result = _Expansion({self.one: {0: 1}})
        for factor in factors:
            result = self._multiply(result, factor)
        return result

    def _power(self, base: _Expansion, exponent: int) -> _Expansion:
        result = _Expansion({self.one: {0: 1}})
        for digit in f"{exponent:b}":
            result = self._multiply(result, result)
            if digit == "1":
                result = self._multiply(result, base)
        return result

    def _multiply(self, left: _Expansion, right: _Expansion) -> _Expansion:
        self._count_work(left, right)
        numerators: dict[Any, dict[int, int]] = defaultdict(lambda: defaultdict(int))
        for left_constant, left_terms in left.numerators.items():
            for right_constant, right_terms in right.numerators.items():
                factor, constant = self._split_integer(left_constant * right_constant)
                terms = numerators[constant]
                for left_power, left_numerator in left_terms.items():
                    scaled = factor * left_numerator
                    for right_power, right_numerator in right_terms.items():
                        terms[left_power + right_power] += scaled * right_numerator
        return _Expansion(numerators, left.denominator * right.denominator)

    def _split_integer(self, constant: Any) -> tuple[int, Any]:
        """Take the integer out of a product such as ``I * I``, so that like terms meet."""
        factor, rest = constant.as_coeff_Mul()
        return (int(factor), rest) if factor.is_Integer else (1, constant)

    def _count_work(self, left: _Expansion, right: _Expansion) -> None:
        per_product = 1 + left.bit_length() * right.bit_length() // _SMALL_TERM_BITS**2
        self.work += left.term_count() * right.term_count() * per_product
        self.work += (len(left.numerators) * len(right.numerators) - 1) * _CONSTANTS_WORK
        if self.work > MAX_EXPANSION_WORK:
            raise ValueError(
                f"{self.name} takes more than the limit of {MAX_EXPANSION_WORK} products to "
                "multiply out; solve its factors one by one, or pass it as a sympy.Poly"
            )


def _sum(summands: list[_Expansion]) -> _Expansion:
    denominator = math.lcm(*(summand.denominator for summand in summands))
    numerators: dict[Any, dict[int, int]] = defaultdict(lambda: defaultdict(int))
    for summand in summands:
        factor = denominator // summand.denominator
        for constant, terms in summand.numerators.items():
            for power, numerator in terms.items():
                numerators[constant][power] += factor * numerator
    return _Expansion(numerators, denominator)
