import itertools
import math
import pickle
from fractions import Fraction

import flint
import mpmath
import numpy as np
import pytest
import sympy

import polyspec as ps
from polyspec.rootfinding.exact import limits, squarefree
from tests.support import planted
from tests.support.planted import from_roots


def holds(ball, root):
    x, y = root if isinstance(root, tuple) else (root, 0)
    parts = [flint.fmpq(*Fraction(part).as_integer_ratio()) for part in (x, y)]
    return ball.real.contains(parts[0]) and ball.imag.contains(parts[1])


def assert_small(result, digits):
    assert all(ball.rad() * flint.arb(10) ** digits <= abs(ball) for ball in result.roots)


def assert_encloses(result, expected):
    """Each ball holds one distinct root and gives its multiplicity, and the balls are in order."""
    assert result.status is ps.Status.OK
    with flint.ctx.workprec(5000):  # at which a rational becomes a ball
        inside = [[root for root in set(expected) if holds(z, root)] for z in result.roots]
    assert sorted(inside) == [[root] for root in sorted(set(expected))]
    assert result.multiplicities == [expected.count(root) for (root,) in inside]
    assert not any(a.real > b.real for a, b in itertools.pairwise(result.roots))


@pytest.mark.parametrize("real", [True, False])
@pytest.mark.parametrize("seed", range(20))
def test_each_ball_holds_one_planted_root(seed, real):
    rng = np.random.default_rng(seed)
    expected = planted.random_roots(rng, real=real)
    digits = int(rng.choice([1, 16, 50, 400]))
    result = ps.precise_roots(from_roots(expected), digits)
    assert_encloses(result, expected)
    assert_small(result, digits)
    if real:
        assert sum(z.imag.is_zero() for z in result.roots) == sum(not y for _, y in set(expected))
    copy = pickle.loads(pickle.dumps(result))
    assert copy == result
    assert_encloses(copy, expected)


@pytest.mark.parametrize("digits", [30, 3000])
def test_chebyshevs_roots(digits):
    n = 40
    result = ps.precise_roots(sympy.chebyshevt_poly(n, polys=True), digits)
    assert_small(result, digits)
    with mpmath.workdps(digits + 30):
        expected = [mpmath.cospi(mpmath.mpf(2 * k + 1) / (2 * n)) for k in reversed(range(n))]
        errors = [planted.to_mpmath(z) / x - 1 for z, x in zip(result.roots, expected, strict=True)]
        assert max(map(abs, errors)) <= mpmath.mpf(10) ** -digits


def test_zero_ends_floats_and_roots_beyond_doubles():
    expected = [0, 0, Fraction(1, 10**500), 10**600]
    assert_encloses(ps.precise_roots([*from_roots(expected), 0, 0], 20), expected)
    assert_encloses(ps.precise_roots(np.float32([-0.1, 1]), 40), [Fraction(float(np.float32(0.1)))])
    assert_encloses(ps.precise_roots([5], 20), [])


def test_an_array_of_any_library(backend):
    assert_encloses(ps.precise_roots(backend.asarray(np.array([4, -4, 1])), 20), [2, 2])


def test_factorising_modulo_primes_survives_an_unlucky_one():
    first, second = itertools.islice(squarefree._primes_with_i(), 2)
    # The first prime divides the leading coefficient, and the second merges two roots.
    expected = [(Fraction(1, first), 0), (2, 1), (2, 1), (2 + second, 1)]
    assert_encloses(ps.precise_roots(from_roots(expected), 30), expected)


def test_real_polynomials_too_long_for_flints_own_factorisation(monkeypatch):
    monkeypatch.setattr(squarefree, "_LARGEST_FOR_FLINT", 0)
    expected = [Fraction(3**100, 7**60)] * 3 + [-5] * 2 + [1]
    assert_encloses(ps.precise_roots(from_roots(expected), 30), expected)


def test_irrational_coefficients():
    result = ps.precise_roots([-sympy.pi, 0, 1], 100)
    assert_small(result, 100)
    assert result.roots[1].imag.is_zero()
    with mpmath.workdps(130):
        assert abs(planted.to_mpmath(result.roots[1]) - mpmath.sqrt(mpmath.pi)) <= 1e-100
    with pytest.warns(ps.PolyspecWarning, match="AMBIGUOUS.*cannot be proved equal"):
        double = ps.precise_roots([2, -2 * sympy.sqrt(2), 1], 30)
    assert double.multiplicities == [2]
    assert_small(double, 30)
    with flint.ctx.workprec(500):
        assert double.roots[0].contains(flint.arb(2).sqrt())


def test_the_callers_precision_is_kept_and_does_not_matter():
    usual = ps.precise_roots(planted.wilkinson(25), 40)
    with flint.ctx.workprec(7):
        assert ps.precise_roots(planted.wilkinson(25), 40) == usual
        assert flint.ctx.prec == 7


@pytest.mark.parametrize("work", [0, 2 * 10**6, 10**7])
def test_past_the_work_limit_the_balls_still_hold_the_roots(monkeypatch, work):
    monkeypatch.setattr(limits, "MAX_WORK", work)
    with pytest.warns(ps.PolyspecWarning, match="INACCURATE.*fewer digits"):
        result = ps.precise_roots(from_roots([Fraction(k, 7) for k in range(1, 31)]), 5000)
    result = pickle.loads(pickle.dumps(result))
    with flint.ctx.workprec(50_000):
        assert all(any(holds(z, Fraction(k, 7)) for z in result.roots) for k in range(1, 31))


@pytest.mark.parametrize(
    ("coeffs", "status"), [([0, 0], "ZERO_POLYNOMIAL"), ([1, math.inf], "NONFINITE")]
)
def test_a_polynomial_with_no_set_of_roots(coeffs, status):
    with pytest.raises(ps.PolyspecError, match=status):
        ps.precise_roots(coeffs, 10, on_failure="raise")
    assert ps.precise_roots(coeffs, 10, on_failure="ignore").roots == []


@pytest.mark.parametrize(
    ("coeffs", "digits", "error", "message"),
    [
        ([1, 1], 0, ValueError, "digits must be from 1 to 100000"),
        ([1, 1], 1.5, TypeError, "digits must be an integer"),
        ([[1, 1], [1, 2]], 10, ValueError, "one polynomial a call"),
        ([], 10, ValueError, "must have shape"),
        ([1] * 5002, 10, ValueError, "above the limit of 5000"),
        ([1 << 2**24] * 5, 10, ValueError, "too large to factorise"),
        ([flint.arb(1, 0.1), 1], 10, ValueError, r"mid\(\)"),
    ],
    ids=range(7),
)
def test_misuse(coeffs, digits, error, message):
    with pytest.raises(error, match=message):
        ps.precise_roots(coeffs, digits)
