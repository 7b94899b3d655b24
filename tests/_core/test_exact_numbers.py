import math
import subprocess
import sys
from decimal import Decimal
from fractions import Fraction

import array_api_strict
import flint
import mpmath
import numpy as np
import pytest
import sympy
from sympy import QQ, QQ_I, ZZ, ZZ_I, CRootOf, I, Rational, cos, exp, log, pi, sin, sqrt
from sympy.abc import x
from sympy.external.pythonmpq import PythonMPQ

from polyspec._core.exact_numbers import ExactComplex, exact_parts, is_number

WIDE = 2**200 + 1
HIDDEN_ZERO = sin(1) ** 2 + cos(1) ** 2 - 1

PRECISE = mpmath.mp.clone()
PRECISE.prec = 2000


def parts(number, **options):
    return exact_parts("coeffs", number, **options)


def type_name(value):
    return type(value).__name__


@pytest.mark.parametrize(
    ("number", "value"),
    [
        (True, 1),
        (np.True_, 1),
        (np.uint64(2**64 - 1), 2**64 - 1),
        (Decimal("-0.1"), Fraction(-1, 10)),
        (Decimal("0e999999999"), 0),
        (sympy.Integer(WIDE), WIDE),
        (Rational(-1, 3), Fraction(-1, 3)),
        (sympy.Float(0.1), Fraction(0.1)),
        (sympy.Float(-WIDE, 100), -WIDE),
        (sympy.Float(0), 0),
        ((1 + I) ** 4, -4),
        (ZZ(WIDE), WIDE),
        (QQ(1, 3), Fraction(1, 3)),
        (PythonMPQ(1, 3), Fraction(1, 3)),
        (ZZ_I(3, 0), 3),
        (mpmath.mpf(-0.1), Fraction(-0.1)),
        (mpmath.mpf(0), 0),
        (PRECISE.mpf(WIDE) / 2**5000, Fraction(WIDE, 2**5000)),
        (mpmath.eps, Fraction(1, 2**52)),
        (flint.fmpz(-WIDE), -WIDE),
        (flint.fmpq(1, 3), Fraction(1, 3)),
        (flint.arf(-0.1), Fraction(-0.1)),
        (flint.arb(WIDE), WIDE),
        (np.array(2**60 + 1), 2**60 + 1),
        (np.array(Rational(1, 3), object), Fraction(1, 3)),
        (np.ma.array(3), 3),
        (array_api_strict.asarray(2**60 + 1), 2**60 + 1),
    ],
    ids=type_name,
)
def test_real_numbers_are_read_exactly(number, value):
    found = parts(number)
    assert found == ExactComplex(value, 0)
    assert found.is_finite()
    assert type(found.real.numerator) is int


@pytest.mark.parametrize(
    ("number", "real", "imag"),
    [
        (I, 0, 1),
        (Rational(1, 2) + 3 * I, Fraction(1, 2), 3),
        ((1 + I) ** 2, 0, 2),
        ((2 + I) ** -3 * (1 - I), Fraction(-9, 125), Fraction(-13, 125)),
        ((0.1 + I) ** 2, Fraction(0.1) ** 2 - 1, 2 * Fraction(0.1)),
        (ZZ_I(1, WIDE), 1, WIDE),
        (QQ_I(1, 2) / 3, Fraction(1, 3), Fraction(2, 3)),
        (mpmath.mpc(2, 0), 2, 0),
        (PRECISE.mpc(WIDE, -WIDE), WIDE, -WIDE),
        (flint.acb(WIDE, -WIDE), WIDE, -WIDE),
        (ExactComplex(Fraction(1, 3), Fraction(2), is_complex=True), Fraction(1, 3), 2),
    ],
    ids=type_name,
)
def test_complex_numbers_are_read_exactly(number, real, imag):
    assert parts(number) == ExactComplex(real, imag, is_complex=True)


@pytest.mark.parametrize("wrap", [lambda z: z, np.array, array_api_strict.asarray])
def test_floats_are_marked(wrap):
    assert parts(wrap(0.1)) == ExactComplex(Fraction(0.1), 0, is_float=True)
    assert parts(wrap(0.1j)) == ExactComplex(0, Fraction(0.1), is_complex=True, is_float=True)


def test_gmpy2():
    gmpy2 = pytest.importorskip("gmpy2")
    assert parts(gmpy2.mpz(WIDE)) == ExactComplex(WIDE, 0)
    assert parts(gmpy2.mpq(-1, 3)) == ExactComplex(Fraction(-1, 3), 0)
    assert parts(gmpy2.mpfr(-WIDE, 300)) == ExactComplex(-WIDE, 0)
    assert parts(gmpy2.mpfr(0)) == ExactComplex(0, 0)
    assert parts(gmpy2.mpc(1, WIDE, precision=300)) == ExactComplex(1, WIDE, is_complex=True)
    assert parts(gmpy2.mpfr("-inf")).real == -math.inf
    assert math.isnan(parts(gmpy2.mpfr("nan")).real)
    with pytest.raises(ValueError, match="beyond the limit"):
        parts(gmpy2.mpfr("1e100000000"))


def test_balls_keep_their_radius():
    ball = parts(flint.arb(3, 0.25))
    assert ball.real == 3
    assert 0.25 <= ball.radius < 0.2501
    box = parts(flint.acb(flint.arb(1, 3), flint.arb(2, 4)))
    assert (box.real, box.imag) == (1, 2)
    assert 5 <= box.radius < 7.01
    assert parts(flint.acb(flint.arb(1, "inf"), flint.arb(2, 2**2000))).radius == math.inf


@pytest.mark.parametrize(
    ("number", "text"),
    [
        (sympy.oo, "inf"),
        (-sympy.oo, "-inf"),
        (sympy.nan, "nan"),
        (sympy.zoo, "inf"),
        (1 + sympy.oo * I, "inf"),
        (mpmath.mpf("-inf"), "-inf"),
        (mpmath.mpc("nan", 1), "nan"),
        (flint.arb("-inf"), "-inf"),
        (flint.arf(math.nan), "nan"),
        (Decimal("sNaN"), "nan"),
        (Decimal("-inf"), "-inf"),
        (np.ma.masked, "nan"),
        (np.ma.array(3, mask=True), "nan"),
    ],
    ids=type_name,
)
def test_nonfinite_numbers(number, text):
    assert not parts(number).is_finite()
    assert str(parts(number).real) == text


def _quintic_root(start):
    return PRECISE.findroot(lambda z: z**5 - z - 1, start)


IRRATIONAL = {
    "surd": (sqrt(2), lambda: PRECISE.sqrt(2)),
    "pi": (pi / 10**400, lambda: PRECISE.pi / 10**400),
    "mpmath": (mpmath.pi, lambda: +PRECISE.pi),
    "root of unity": (exp(I * pi / 3), lambda: PRECISE.expjpi(PRECISE.mpf(1) / 3)),
    "float inside": (pi**0.3, lambda: PRECISE.pi**0.3),
    "real CRootOf": (CRootOf(x**5 - x - 1, 0), lambda: _quintic_root(1.17)),
    "complex CRootOf": (CRootOf(x**5 - x - 1, 1), lambda: _quintic_root(-0.76 - 0.35j)),
    "series": (sympy.Sum(x**-2, (x, 1, sympy.oo)), lambda: PRECISE.zeta(2)),
    "cancels": (exp(Rational(1, 2**700)) - 1, lambda: PRECISE.expm1(PRECISE.ldexp(1, -700))),
    "evalf gives 1": (
        1 + 4**300 * log(sympy.cosh(Rational(1, 2**300))),
        lambda: 1 + 4**300 * PRECISE.log(PRECISE.cosh(PRECISE.ldexp(1, -300))),
    ),
    "holds a zero": (sqrt(3) + pi * HIDDEN_ZERO, lambda: PRECISE.sqrt(3)),
    "secretly real": (exp(I) + exp(-I), lambda: 2 * PRECISE.cos(1)),
    "on a branch cut": (sqrt(-exp(I) - exp(-I)), lambda: PRECISE.sqrt(-2 * PRECISE.cos(1))),
    "barely complex": (1 + I * sin(1) / 2**900, lambda: 1 + 1j * PRECISE.sin(1) / 2**900),
}


@pytest.mark.parametrize("bits", [10, 128, 1000])
@pytest.mark.parametrize("case", IRRATIONAL)
def test_irrational_numbers_meet_the_precision(case, bits):
    number, compute = IRRATIONAL[case]
    expected = compute()
    found = parts(number, bits=bits)
    real, imag = (PRECISE.mpf(p.numerator) / p.denominator for p in (found.real, found.imag))
    assert abs(real + 1j * imag - expected) <= PRECISE.ldexp(abs(expected), -bits)
    assert found.is_irrational
    assert not found.is_float
    assert found.is_complex == (found.imag != 0) == (expected.imag != 0)
    assert mpmath.mp.prec == mpmath.iv.prec == 53


@pytest.mark.parametrize("coeffs", [[1, 0, -3, 1], [1, 0, 0, 1, 1]])
def test_the_formulas_of_cardano_and_ferrari(coeffs):
    found = [parts(root).nearest() for root in sympy.roots(coeffs)]
    expected = np.sort_complex(np.roots(coeffs))
    np.testing.assert_allclose(np.sort_complex(found), expected, rtol=1e-14)
    assert np.isreal(found).sum() == np.isreal(expected).sum()


@pytest.mark.parametrize(
    "zero",
    [HIDDEN_ZERO, (1 + sqrt(2)) ** 2 - 3 - 2 * sqrt(2), log(6) - log(2) - log(3)],
    ids=str,
)
def test_a_hidden_zero_is_exact(zero):
    assert parts(zero) == ExactComplex(0, 0)


@pytest.mark.parametrize(
    "number",
    [
        1 / HIDDEN_ZERO,
        sympy.sign(HIDDEN_ZERO, evaluate=False),
        sum(CRootOf(x**3 - x - 1, k) for k in range(3)),
        sympy.Pow(0, -1, evaluate=False),
    ],
    ids=type_name,
)
def test_noise_is_never_returned(number):
    with pytest.raises(ValueError, match=r"coeffs holds .* cancels"):
        parts(number)


@pytest.mark.parametrize(
    "build",
    [
        lambda: Decimal("1e999999999"),
        lambda: Decimal("1e-999999999"),
        lambda: mpmath.mpf("1e1000000000"),
        lambda: mpmath.mpc(1, "1e-1000000000"),
        lambda: sympy.Float(2) ** 10**12,
        lambda: flint.arb(2) ** 10**12,
        lambda: (1 + I) ** 10**400,
        lambda: (Rational(3, 5) + 4 * I / 5) ** 10**10,
        lambda: exp(-(10**10)),
        lambda: exp(exp(exp(20))),
    ],
)
def test_vast_exponents_are_refused(build):
    with pytest.raises(ValueError, match=r"coeffs holds .* limit of 16777216"):
        parts(build())


@pytest.mark.parametrize(
    ("value", "message"),
    [
        (flint.nmod(1, 5), "modular"),
        (flint.fmpz_mod_ctx(7)(2), "modular"),
        (sympy.GF(5)(2), "modular"),
        (2 * x, r"symbolic coefficient 2\*x; .* subs"),
        (sympy.Function("f")(1), "cannot evaluate"),
        (sympy.true, "must hold numbers"),
        (mpmath.iv.mpf([1, 2]), "must hold numbers"),
        (np.timedelta64(1), "must hold numbers"),
        (np.array("1"), "must hold numbers"),
        (np.ones(1), r"shape \(1,\)"),
        ("1", "must hold numbers"),
    ],
    ids=type_name,
)
def test_what_is_no_number_is_refused(value, message):
    with pytest.raises(TypeError, match=f"^coeffs .*{message}"):
        parts(value)


def test_is_number():
    assert all(map(is_number, [1, np.True_, sqrt(2), ZZ_I(1, 1), mpmath.pi, flint.acb(1)]))
    others = [[1], np.ones(1), x, sympy.Poly(1, x), flint.fmpz_poly([1]), sympy.eye(1), "1"]
    assert not any(map(is_number, others))


@pytest.mark.parametrize(
    ("setup", "absent"),
    [
        ("p = [Fraction(6), Decimal(-5), np.array(1.0)]", "sympy mpmath gmpy2 flint"),
        ("p = [np.poly1d([1, -5, 6])]", "sympy mpmath gmpy2 flint"),
        ("import mpmath; p = mpmath.matrix([6, -5, 1])", "sympy flint"),
        ("import flint; p = flint.arb_poly([6, -5, 1])", "sympy mpmath gmpy2"),
    ],
)
def test_no_library_is_imported_to_read_a_number(setup, absent):
    program = f"""
import sys
from decimal import Decimal
from fractions import Fraction
import numpy as np
import polyspec as ps
{setup}
assert ps.companion(p).ravel().tolist() == [0, -6, 1, 5]
try:
    ps.companion([object(), 1])
except TypeError:
    print(*sys.modules)
"""
    loaded = subprocess.check_output([sys.executable, "-c", program], text=True).split()
    assert "polyspec" in loaded
    assert not set(absent.split()) & set(loaded)
