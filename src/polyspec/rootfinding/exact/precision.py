"""Working with FLINT's balls: their precision, their exponents, and polynomials at them."""

import contextlib
import math
import threading
from collections.abc import Iterator
from typing import NamedTuple

from flint import acb, arb, ctx

from polyspec._core.scaling import NO_EXPONENT
from polyspec.rootfinding.exact.limits import Budget
from polyspec.rootfinding.exact.squarefree import IntegerPolynomial

BASE_BITS = 128
"""The precision where no other is set. It is more than two doubles hold."""

_WORD_BITS = 64

_CALL_WORK = 15_000
_TERM_WORK = 60
_SCALAR_PRODUCT_WORK = 2
_FULL_PRODUCT_WORK = 20
"""The work of an evaluation: once, for each term, and for each word of its two kinds of product."""

_PRECISION_LOCK = threading.RLock()


@contextlib.contextmanager
def own_precision() -> Iterator[None]:
    """Take over FLINT's precision, which all threads share, and give it back afterwards."""
    with _PRECISION_LOCK, ctx.workprec(BASE_BITS):
        yield


def power_of_two(exponent: int) -> arb:
    """Return ``2**exponent``, exactly."""
    return arb((1, int(exponent)))


def exponent_above(z: acb) -> int:
    """Return the least e for which both parts of a ball's midpoint are below ``2**e``."""
    largest = int(NO_EXPONENT)
    for part in (z.real, z.imag):
        mantissa, exponent = part.mid().man_exp()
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
        return cls(complex(z * power_of_two(-exponent)), exponent)


class Value(NamedTuple):
    """A polynomial's value, and the precision that was enough to compute it."""

    ball: acb
    precision: int


def evaluate(p: IntegerPolynomial, z: acb, accuracy: int, precision: int, budget: Budget) -> Value:
    """Return p(z) to some bits of relative accuracy, raising the precision as far as that takes.

    The point has no radius, so a high enough precision makes even a zero exact.
    """
    while True:
        budget.spend(_evaluation_work(p, precision))
        with ctx.workprec(precision):
            value = p.real(z) if p.is_real else p.real(z) + p.imag(z) * acb(0, 1)
        known_bits = value.rel_accuracy_bits()
        if known_bits >= accuracy:
            spare_bits = 0 if value.is_exact() else known_bits - accuracy
            return Value(value, precision - spare_bits)
        # A ball that holds zero does not show how many bits are missing.
        precision += accuracy - known_bits + _WORD_BITS if known_bits > 0 else precision


def _evaluation_work(p: IntegerPolynomial, precision: int) -> float:
    """Estimate rectangular splitting: n products by a coefficient, and some sqrt(n) full ones."""
    words = precision / _WORD_BITS
    coefficient_words = min(words, 1 + p.bits / _WORD_BITS)
    term = _TERM_WORK + _SCALAR_PRODUCT_WORK * words * math.sqrt(coefficient_words)
    full_products = _FULL_PRODUCT_WORK * math.sqrt(p.degree) * words * math.sqrt(words)
    parts = 1 if p.is_real else 2
    return _CALL_WORK + parts * (p.degree * term + full_products)
