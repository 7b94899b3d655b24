import math
from collections import deque
from fractions import Fraction

import flint
import mpmath
import numpy as np
import pytest
import sympy
from numpy.polynomial import Polynomial
from sympy import QQ, ZZ, I, Poly, Rational, pi, sqrt
from sympy.abc import a, b, x

import polyspec as ps
from polyspec._core.domains import coefficients_in_domain
from polyspec._core.exact_numbers import exact_parts
from polyspec._core.polynomial_objects import unwrap_polynomials


def unwrap(value, **options):
    return unwrap_polynomials("coeffs", value, **options)


def exact(row):
    """Return numbers of any kind as SymPy's Gaussian rationals."""
    parts = [exact_parts("coeffs", number) for number in row]
    return [Rational(z.real) + I * Rational(z.imag) for z in parts]


def type_name(value):
    return type(value).__name__


QUADRATICS = [
    x**2 - 5 * x + 6,
    (x - 2) * (x - 3),
    (x - 1) ** 3 - x**3 + 4 * x**2 - 8 * x + 7,
    x**2.0 - 5.0 * x + 6,
    sympy.Eq(x**2, 5 * x - 6),
    Poly([1, -5, 6], x),
    Poly([1, -5, 6], x, domain="QQ"),
    Poly([1, -5, 6], x, domain="RR"),
    Poly([1, -5, 6], x, domain="ZZ_I"),
    Poly([1, -5, 6], x, domain="EX"),
    Poly(x**2 - 5 * x + 6, x, a),
    sympy.ring("x", ZZ)[0](x**2 - 5 * x + 6),
    sympy.ring("x, a", QQ)[0](x**2 - 5 * x + 6),
    flint.fmpz_poly([6, -5, 1]),
    flint.fmpq_poly([6, -5, 1]),
    flint.arb_poly([6, -5, 1]),
    flint.acb_poly([6, -5, 1]),
]


@pytest.mark.parametrize("polynomial", QUADRATICS, ids=type_name)
def test_objects_know_their_order(polynomial):
    assert exact(unwrap(polynomial)) == [6, -5, 1]
    assert exact(unwrap(polynomial, descending=True)) == [1, -5, 6]
    assert exact(unwrap(deque([(polynomial,)]), descending=True)[0][0]) == [1, -5, 6]
    np.testing.assert_array_equal(ps.companion(polynomial), [[0, -6], [1, 5]])


@pytest.mark.parametrize(
    "polynomial",
    [2 * x / 3 * (3 * x + 6), Poly(x + 2, domain="QQ"), flint.fmpz_poly([1]), flint.fmpq_poly([1])],
    ids=type_name,
)
def test_integers_are_pythons(polynomial):
    assert set(map(type, unwrap(polynomial))) == {int}


@pytest.mark.parametrize(
    "zero",
    [
        (x + 1) ** 2 - x * (x + 2) - 1,
        Poly(0, x),
        sympy.ring("x", ZZ)[0].zero,
        flint.fmpz_poly(),
        flint.fmpq_poly(),
        flint.acb_poly(),
    ],
    ids=type_name,
)
def test_the_zero_polynomial(zero):
    assert unwrap(zero) == [0]


def test_a_power_is_expanded():
    expected = [(-1) ** k * math.comb(44, k) for k in range(45)]
    expected[0] -= 1
    expected[1] += 1
    assert unwrap((x - 1) ** 44 + (x - 1)) == expected


@pytest.mark.parametrize("seed", range(5))
def test_random_expressions_agree_with_sympy(seed):
    rng = np.random.default_rng(seed)
    constants = [1, -2, Rational(2, 3), I, sqrt(2), sqrt(6) / 5, pi, 1 / (1 + I)]

    def draw(depth):
        if depth == 0:
            return rng.choice(constants) * x + rng.choice(constants)
        return draw(depth - 1) ** int(rng.integers(3)) * draw(0) + draw(depth - 1)

    expression = draw(2)
    found = sum(c * x**k for k, c in enumerate(unwrap(expression)))
    assert sympy.expand(found - expression) == 0


def test_a_recurrence_and_horners_form_are_expanded():
    previous, chebyshev = 1, x
    for _ in range(15):
        previous, chebyshev = chebyshev, 2 * x * chebyshev - previous
    assert unwrap(chebyshev) == np.polynomial.chebyshev.cheb2poly([0] * 16 + [1]).tolist()
    nested = 1
    for k in range(2, 101):
        nested = nested * x + k
    assert unwrap(nested, descending=True) == list(range(1, 101))
    for k in range(500):
        nested = nested * x + k + 1
    with pytest.raises(ValueError, match="coeffs is nested too deeply"):
        unwrap(nested)


def test_floats_are_not_rounded_again():
    tenth = Fraction(0.1)
    assert exact(unwrap((x - 0.1) ** 3)) == [-(tenth**3), 3 * tenth**2, -3 * tenth, 1]
    assert exact(unwrap(sympy.Eq(x + 0.1, 1e-30))) == [tenth - Fraction(1e-30), 1]
    wide = sympy.Float(2**150 + 1, 50)
    assert exact(unwrap((x + wide) * (x - wide)))[0] == -((2**150 + 1) ** 2)
    assert exact(unwrap(Poly(x + wide)))[0] == 2**150 + 1


@pytest.mark.parametrize("options", [{}, {"extension": True}, {"gens": x}], ids=str)
def test_a_poly_may_have_irrational_coefficients(options):
    assert unwrap(Poly(x**2 - sqrt(2), **options)) == [-sqrt(2), 0, 1]


def test_objects_of_differing_degree_are_padded():
    batch = [[x - 1, flint.fmpz_poly([6, -5, 1])], [np.poly1d([2]), Polynomial([3, 1])]]
    assert unwrap(batch) == [[[-1, 1, 0], [6, -5, 1]], [[2, 0, 0], [3, 1, 0]]]
    assert unwrap(batch, descending=True) == [[[0, 1, -1], [1, -5, 6]], [[0, 0, 2], [0, 1, 3]]]
    assert unwrap([x - 1, [1, 2, 3]], descending=True) == [[0, 1, -1], [1, 2, 3]]
    assert unwrap([np.ones(3), x - 1])[1] == [-1, 1, 0]


def test_padding_keeps_single_precision():
    batch = [np.poly1d(np.float32([1, -1])), Polynomial(np.float32([6, -5, 1]))]
    found = ps.polyroots(batch)
    assert found.dtype == np.complex64
    assert found.tolist() == [[1, math.inf], [2, 3]]


@pytest.mark.parametrize(
    "number", [sympy.Integer, lambda n: n * sqrt(4 * pi), mpmath.mpf, flint.fmpz, flint.arb]
)
def test_a_list_of_numbers_is_one_row(number):
    row = [number(6), number(-5), number(1)]
    assert unwrap(row, descending=True) == row
    assert unwrap(row[0]) is row[0]
    np.testing.assert_allclose(ps.companion(row), [[0, -6], [1, 5]], rtol=1e-15)


@pytest.mark.parametrize("matrix", [sympy.Matrix, mpmath.matrix, flint.fmpz_mat], ids=str)
def test_a_column_is_a_vector_and_other_matrices_are_rows(matrix):
    assert ps.roots(matrix([[1], [-5], [6]])).tolist() == [2, 3]
    assert ps.polyroots(matrix([[6, -5, 1]])).tolist() == [[2, 3]]
    assert ps.polyroots(matrix([[6, -5, 1], [2, -3, 1]])).tolist() == [[2, 3], [1, 2]]


@pytest.mark.parametrize("vector", [sympy.Matrix, sympy.Array, lambda v: sympy.Tuple(*v)])
def test_sympy_vectors_hold_numbers_or_polynomials(vector):
    assert ps.polyroots(vector([6, -5, 1])).tolist() == [2, 3]
    assert ps.roots(vector([x - 2, x - 3])).tolist() == [[2], [3]]


@pytest.mark.parametrize(
    ("value", "message"),
    [
        ([1, a, 2], "symbolic coefficient a"),
        ([a, 1, 2], "symbolic coefficient a"),
        ([a, sqrt(2)], "symbolic coefficient a"),
        ([a, b, x], "symbolic coefficient a"),
        (sympy.Matrix([a, 1, 2]), "symbolic coefficient a"),
        (Poly(x**2 + a, x), "symbolic coefficient a"),
        (x**2 + a, r"several variables \(a, x\)"),
        (Poly(x * a), "several variables"),
        (x + 1 / x, "not a polynomial, since it holds 1/x"),
        (sqrt(x) - 1, "not a polynomial"),
        (2**x - 1, "not a polynomial"),
        (Poly(sympy.sin(x) ** 2 - 1), "not a polynomial"),
        (sympy.exp(x).series(x), "not a polynomial"),
        (Poly(x + 1, modulus=5), "modular"),
        (Poly(x + 1, x, domain=sympy.GF(5)[a]), "modular"),
        (sympy.ring("x", sympy.GF(5))[1], "modular"),
        (flint.nmod_poly([1, 2], 5), "modular"),
        ([flint.fmpz_mod_poly_ctx(7)([1, 2])], "modular"),
        (flint.fmpz_mpoly_ctx.get(("x", "y")).gens()[0], "several variables"),
        (flint.fmpz_series([1, 2]), "power series"),
    ],
    ids=type_name,
)
def test_what_is_no_polynomial_is_refused(value, message):
    with pytest.raises(TypeError, match=f"^coeffs .*{message}"):
        ps.polyroots(value)


@pytest.mark.parametrize(
    ("value", "message"),
    [
        ((x + 1) ** 10**9, "degree 1000000000, above the limit of 200000"),
        (((x + 1) ** 500 + 1) ** 500, "degree 250000"),
        (sympy.ring("x", ZZ)[1] ** 10**12, "above the limit of 200000"),
        ((x + 10**1000) ** 100_000, "products to multiply out"),
    ],
    ids=type_name,
)
def test_the_work_is_bounded(value, message):
    with pytest.raises(ValueError, match=f"^coeffs .*{message}"):
        unwrap(value)


@pytest.mark.parametrize(
    ("coef", "domain", "window"),
    [
        ([0.1, -2, 0, 3.7], [0.3, 1.1], [-1, 1]),
        ([Fraction(1, 3), 10**30, 0], [Fraction(1, 7), -2], [0, 5]),
        ([0.1j, 2, 1 - 0.3j], [0, 3], [-1, 1]),
        ([1, 2, 3, 4], [0.1j, 1 + 2j], [-1j, 0.7]),
        ([5], [0, 1], [-1, 1]),
        ([1, 2, 3], [-3, 3], [-1, 1]),
    ],
)
def test_the_change_of_variable_is_exact(coef, domain, window):
    found = coefficients_in_domain(Polynomial(coef, domain, window))
    start, end = exact(domain)
    window_start, window_end = exact(window)
    mapped = window_start + (x - start) * sympy.expand((window_end - window_start) / (end - start))
    expected = sum(c * mapped**k for k, c in enumerate(exact(coef)))
    assert len(found) == len(coef)
    assert sympy.expand(sum(c * x**k for k, c in enumerate(exact(found))) - expected) == 0
    is_complex = any(isinstance(number, complex) for number in coef + domain)
    assert {exact_parts("coeffs", number).is_complex for number in found} == {is_complex}


def test_the_change_of_variable_at_high_degree():
    coef = np.random.default_rng(0).standard_normal(201)
    found = coefficients_in_domain(Polynomial(coef, domain=[0.1, 0.7]))
    at_end = sum(c * Fraction(0.7) ** k for k, c in enumerate(found))
    assert at_end == sum(map(Fraction, coef))


def test_a_domain_with_entries_that_are_not_exact():
    with pytest.warns(ps.PolyspecWarning, match="NONFINITE"):
        assert np.isnan(ps.polyroots([Polynomial([math.inf, 1], domain=[0, 1])])).all()
    with pytest.raises(TypeError, match="irrational"):
        ps.companion(Polynomial([sqrt(2), 1], domain=[0, 1]))
