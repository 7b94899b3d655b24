"""Working with FLINT's balls: their precision, their exponents, and polynomials at them.

All threads share FLINT's precision, and one of the caller's may change it at any moment. A ball
is true even then, but may be wide. So a midpoint that is relied on comes from `rounded_to`.
"""

import contextlib
import functools
import math
import operator
from collections.abc import Callable, Iterator
from typing import NamedTuple

from flint import acb, arb, ctx

from polyspec._core.scaling import NO_EXPONENT
from polyspec.rootfinding.exact.limits import PRECISION_LOCK, Budget
from polyspec.rootfinding.exact.squarefree import IntegerPolynomial

BASE_BITS = 128
"""The precision where no other is set. It is more than two doubles hold."""

_WORD_BITS = 64

_ROUNDING_BITS = 4
"""The accuracy that FLINT reports for one operation is within this of its precision."""

_NO_EXPONENT = int(NO_EXPONENT)

_CALL_WORK = 25_000
_TERM_WORK = 100
_SCALAR_PRODUCT_WORK = 4
_FULL_PRODUCT_WORK = 15
"""The work of an evaluation: once, for each term, and for each word of its two kinds of product."""


@contextlib.contextmanager
def own_precision() -> Iterator[None]:
    """Keep our other threads from FLINT's precision, and restore it afterwards."""
    with PRECISION_LOCK, ctx.workprec(BASE_BITS):
        yield


def rounded_to(precision: int, operation: Callable[..., acb], *operands: acb | arb) -> acb:
    """Apply a well-conditioned operation to exact operands, and check that it had its precision."""
    while True:
        ctx.prec = precision
        result = operation(*operands)
        ctx.prec = BASE_BITS
        if result.rel_accuracy_bits() >= precision - _ROUNDING_BITS:
            return result


def with_radius(centre: acb, radius: arb) -> acb:
    """Return a ball that holds every point within a distance of another, with no rounding."""
    return acb(arb(centre.real, radius), arb(centre.imag, radius))


def scaled(z: acb, exponent: int) -> acb:
    """Return a ball's midpoint times ``2**exponent``, rounded to `BASE_BITS`."""
    return rounded_to(BASE_BITS, operator.mul, z.mid(), power_of_two(exponent)).mid()


@functools.lru_cache(maxsize=4096)
def power_of_two(exponent: int) -> arb:
    """Return ``2**exponent``, exactly."""
    return arb((1, int(exponent)))


def exponent_above(z: acb) -> int:
    """Return the least e for which both parts of a ball's midpoint are below ``2**e``."""
    largest = _NO_EXPONENT
    middle = z.mid()
    for mantissa, exponent in (middle.real.man_exp(), middle.imag.man_exp()):
        if mantissa:
            largest = max(largest, int(exponent) + mantissa.bit_length())
    return largest


class Rounded(NamedTuple):
    """The number ``mantissa * 2**exponent``, of any size, to double precision."""

    mantissa: complex
    exponent: int

    @classmethod
    def of(cls, z: acb) -> "Rounded":
        """Round the midpoint of a ball."""
        exponent = exponent_above(z)
        return cls(complex(scaled(z, -exponent)), exponent)


class Value(NamedTuple):
    """A polynomial's value, and the precision that was enough to compute it."""

    ball: acb
    precision: int


class Evaluator:
    """Evaluates one polynomial at exact points, and accounts for the work."""

    def __init__(self, p: IntegerPolynomial, budget: Budget) -> None:
        self.budget = budget
        self.real = p.real
        self.imag = None if p.is_real else p.imag
        self.terms = p.degree if p.is_real else 2 * p.degree
        self.coefficient_words = 1 + p.bits / _WORD_BITS

    def __call__(self, z: acb, accuracy: int, precision: int) -> Value:
        """Return p(z) to some bits of relative accuracy, raising the precision as that requires.

        The point has no radius, so a high enough precision makes even a zero exact.
        """
        while True:
            self.budget.spend(self._work(precision))
            ctx.prec = precision
            value = self.real(z) if self.imag is None else self.real(z) + self.imag(z) * 1j
            ctx.prec = BASE_BITS
            known_bits = value.rel_accuracy_bits()
            if known_bits >= accuracy:
                spare_bits = 0 if value.is_exact() else known_bits - accuracy
                return Value(value, max(precision - spare_bits, accuracy))
            # A ball that holds zero does not show how many bits are missing.
            precision += accuracy - known_bits + _WORD_BITS if known_bits > 0 else precision

    def _work(self, precision: int) -> float:
        """Estimate rectangular splitting: n products by a coefficient, and sqrt(n) full ones."""
        words = precision / _WORD_BITS
        scalar_product = words * math.sqrt(min(words, self.coefficient_words))
        full_products = math.sqrt(self.terms * words) * words
        term = _TERM_WORK + self.coefficient_words + _SCALAR_PRODUCT_WORK * scalar_product
        return _CALL_WORK + self.terms * term + _FULL_PRODUCT_WORK * full_products
