"""The root finders, on each kind of exact input from other libraries."""

from fractions import Fraction

import flint
import mpmath
import numpy as np
import pytest
import sympy
from numpy.polynomial import Polynomial
from sympy import QQ, ZZ_I, I, Poly, Rational, pi, sqrt
from sympy.abc import x

import polyspec as ps
from tests.support.compare import EPS, assert_same_bits

ASCENDING = [-2, 13, -30, 28, -8]
"""A triple root at 1/2, which rounding errors would split, and a simple one at 2."""

ROOTS = np.array([0.5, 0.5, 0.5, 2])


def _gmpy2(kind):
    return lambda row: [getattr(pytest.importorskip("gmpy2"), kind)(c) for c in row]


def _each(convert):
    return lambda row: [convert(c) for c in row]


REAL_ROWS = {
    "Integer": _each(sympy.Integer),
    "Rational": _each(lambda c: Rational(c, 7)),
    "Float": _each(sympy.Float),
    "irrational": _each(lambda c: c * pi),
    "QQ": _each(lambda c: QQ(c, 7)),
    "Matrix": sympy.Matrix,
    "mpf": _each(mpmath.mpf),
    "mpmath.matrix": mpmath.matrix,
    "fmpz": _each(flint.fmpz),
    "fmpq": _each(lambda c: flint.fmpq(c, 7)),
    "arb": _each(flint.arb),
    "mpz": _gmpy2("mpz"),
    "mpfr": _gmpy2("mpfr"),
    "0-d": _each(np.array),
    "0-d objects": _each(lambda c: np.array(Fraction(c, 7))),
}

COMPLEX_ROWS = {
    "I": _each(lambda c: c * (1 + I) / 7),
    "ZZ_I": _each(lambda c: ZZ_I(c, c)),
    "mpc": _each(mpmath.mpc),
    "acb": _each(lambda c: flint.acb(0, c)),
    "gmpy2": _gmpy2("mpc"),
}


@pytest.mark.parametrize("kind", REAL_ROWS | COMPLEX_ROWS)
def test_rows_of_numbers(kind):
    convert = (REAL_ROWS | COMPLEX_ROWS)[kind]
    assert_same_bits(ps.polyroots(convert(ASCENDING)), ROOTS + 0j)
    assert_same_bits(ps.roots(convert(ASCENDING[::-1])), ROOTS if kind in REAL_ROWS else ROOTS + 0j)


@pytest.mark.parametrize(
    ("polynomial", "dtype"),
    [
        ((2 * x - 1) ** 3 * (2 - x), float),
        ((x - 0.5) ** 3 * (x / 7 - Rational(2, 7)), float),
        (Poly(ASCENDING[::-1], x), float),
        (sympy.ring("x", QQ)[0].from_list(ASCENDING[::-1]), float),
        (flint.fmpz_poly(ASCENDING), float),
        (flint.fmpq_poly(ASCENDING, 7), float),
        (flint.arb_poly(ASCENDING), float),
        (flint.acb_poly(ASCENDING), complex),
        (Poly(ASCENDING[::-1], x) * I, complex),
    ],
    ids=lambda value: type(value).__name__,
)
def test_polynomial_objects(polynomial, dtype):
    assert_same_bits(ps.polyroots(polynomial), ROOTS + 0j)
    assert_same_bits(ps.roots(polynomial), ROOTS.astype(dtype))
    assert ps.precise_roots(polynomial, 30).multiplicities == [3, 1]


@pytest.mark.parametrize(
    "root", [sqrt(2), -pi, Rational(1, 3) + I / 7, sympy.exp(I * pi / 5), sympy.Float(0.1)], ids=str
)
def test_a_multiple_root_is_repeated_identically(root):
    (found,) = set(ps.roots((x - root) ** 4).tolist())
    assert abs(found - complex(root)) <= 4 * EPS * abs(found)
    assert isinstance(found, float) == root.is_real


def test_a_batch_of_objects_keeps_its_width():
    batch = [x - 3, flint.fmpz_poly([6, -5, 1])]
    assert ps.roots(batch).tolist() == ps.polyroots(batch).tolist() == [[3, np.inf], [2, 3]]


@pytest.mark.parametrize("constant", [sympy.Integer(3), sqrt(2), mpmath.pi, flint.arb(3)], ids=str)
def test_a_lone_number_is_a_constant(constant):
    assert_same_bits(ps.roots(constant), ps.roots(3))
    with pytest.raises(ValueError, match="coeffs must have shape"):
        ps.polyroots(constant)


def test_a_complex_polynomial_with_a_domain():
    squared = Polynomial([-1, 2j, 1], domain=[0, 3])  # (t + i)**2, for t = 2 x / 3 - 1
    assert ps.roots(squared, exact=True).tolist() == [1.5 - 1.5j] * 2
    assert ps.companion(squared).tolist() == [[0, 4.5j], [1, 3 - 3j]]


def test_a_constant_generator_is_the_variable_and_a_condition_is_refused():
    assert ps.roots(sympy.Poly([1, 0, -4], sympy.pi)).tolist() == [-2, 2]
    for condition in (x**2 > 2, sympy.Eq(x, x + 1)):
        with pytest.raises(TypeError, match="is the condition"):
            ps.roots(condition)
