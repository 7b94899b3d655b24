"""Backward errors and roots by exact and ball arithmetic. Nothing here uses polyspec."""

import itertools
import math
from fractions import Fraction

import flint
import numpy as np


def rational(x):
    x = Fraction(x) if isinstance(x, int | Fraction) else Fraction(float(x))
    return flint.fmpq(x.numerator, x.denominator)


def multiply_out(leading, roots):
    """The real and imaginary parts of leading * prod(z - roots), as rational polynomials."""
    poly = flint.fmpq_poly
    factors = [(poly([rational(leading.real)]), poly([rational(leading.imag)]))]
    factors += [(poly([-rational(z.real), 1]), poly([-rational(z.imag)])) for z in roots]
    while len(factors) > 1:
        pairs = zip(factors[::2], factors[1::2], strict=False)
        odd = factors[-1:] if len(factors) % 2 else []
        factors = [(a * c - b * d, a * d + b * c) for (a, b), (c, d) in pairs] + odd
    return factors[0]


def _differences(coeffs, roots):
    real, imag = multiply_out(coeffs[-1], roots)
    return [(real[k] - rational(a.real), imag[k] - rational(a.imag)) for k, a in enumerate(coeffs)]


def to_float(x):
    return int(x.p) / int(x.q)


def _log2(real, imag):
    squared = real * real + imag * imag
    return (math.log2(int(squared.p)) - math.log2(int(squared.q))) / 2 if squared else -math.inf


def from_roots(roots):
    """The monic coefficients, correctly rounded; real where they are exactly real."""
    real, imag = multiply_out(1, roots)
    coeffs = np.array(
        [complex(to_float(real[k]), to_float(imag[k])) for k in range(len(roots) + 1)]
    )
    return coeffs if coeffs.imag.any() else coeffs.real.copy()


def coefficient_errors(coeffs, roots):
    return np.array([complex(*map(to_float, d)) for d in _differences(coeffs, roots)[:-1]])


def envelope(levels):
    """The upper concave envelope, by a monotone chain."""
    hull = []
    for point in [(k, level) for k, level in enumerate(levels) if level > -math.inf]:
        while len(hull) > 1:
            (x0, y0), (x1, y1) = hull[-2:]
            if (y1 - y0) * (point[0] - x0) > (point[1] - y0) * (x1 - x0):
                break
            hull.pop()
        hull.append(point)
    return np.interp(range(len(levels)), *zip(*hull, strict=True))


def backward_error(coeffs, roots, kind="minmax"):
    """Zero coefficients at the ends must have their exact roots, 0 and inf."""
    nonzero = np.flatnonzero(coeffs)
    assert np.count_nonzero(roots == 0) >= nonzero[0]
    coeffs, roots = coeffs[nonzero[0] : nonzero[-1] + 1], roots[np.isfinite(roots)]
    roots = np.delete(roots, np.flatnonzero(roots == 0)[: nonzero[0]])
    assert len(roots) == len(coeffs) - 1
    if kind == "rootwise":
        return max(_relative_residual(coeffs, z) for z in roots)
    levels = np.array([_log2(rational(a.real), rational(a.imag)) for a in coeffs])
    scale = {
        "minmax": envelope(levels),
        "normwise": levels.max(),
        "componentwise": np.where(levels == -math.inf, math.inf, levels),
    }[kind]
    errors = np.array(list(itertools.starmap(_log2, _differences(coeffs, roots))))
    return 2.0 ** min(float((errors - scale).max()), 1000)


def _ball(x):
    return flint.acb(flint.arb(rational(x.real)), flint.arb(rational(x.imag)))


def _relative_residual(coeffs, z):
    with flint.ctx.workprec(400):
        balls, point = [_ball(a) for a in coeffs], _ball(z)
        bound = flint.arb_poly([abs(a) for a in balls])(abs(point))
        return float((abs(flint.acb_poly(balls)(point)) / bound).mid())


def true_roots(coeffs):
    """The roots, with multiplicity, rounded from certified balls. Complex ones must be simple."""
    with flint.ctx.workprec(300):
        if any(a.imag for a in coeffs):
            balls = flint.acb_poly([_ball(a) for a in coeffs]).roots(tol=1e-60, maxprec=4000)
        else:
            found = flint.fmpq_poly([rational(a.real) for a in coeffs]).complex_roots()
            balls = [ball for ball, multiplicity in found for _ in range(multiplicity)]
        return np.sort(np.array([complex(ball) for ball in balls]))


def condition(coeffs, z):
    """The relative condition number of a simple root."""
    with flint.ctx.workprec(400):
        balls, point = [_ball(a) for a in coeffs], _ball(z)
        bound = flint.arb_poly([abs(a) for a in balls])(abs(point))
        return float((bound / abs(point * flint.acb_poly(balls).derivative()(point))).mid())
