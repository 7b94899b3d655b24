"""A ball around each distinct root of a polynomial, as small as is wanted."""

from collections.abc import Sequence
from typing import NamedTuple

from flint import acb, arb, ctx

from polyspec.rootfinding.exact.isolation import IsolatedRoot, isolate
from polyspec.rootfinding.exact.limits import Budget, WorkLimitError
from polyspec.rootfinding.exact.precision import (
    BASE_BITS,
    Evaluator,
    exponent_above,
    power_of_two,
    with_radius,
)
from polyspec.rootfinding.exact.squarefree import Factor, IntegerPolynomial

_GUARD_BITS = 16
"""Newton's step is computed to this many bits beyond those that it can gain."""


class Root(NamedTuple):
    """A ball, and the number of roots in it."""

    ball: acb
    multiplicity: int


class FactorRoots:
    """The roots of one squarefree factor. Those of a real factor are real or conjugate pairs."""

    def __init__(self, factor: Factor, starts: Sequence[acb], budget: Budget) -> None:
        self.factor = factor
        self.budget = budget
        isolation = isolate(factor.polynomial, starts, budget)
        self.certified = isolation.certified
        self.mirrored = isolation.certified and factor.polynomial.is_real
        self.isolated = _upper_half(isolation.roots) if self.mirrored else isolation.roots

    def refine(self, bits: int) -> None:
        """Shrink each ball to ``2**-bits`` of its modulus, as far as the budget goes."""
        if not self.certified:
            return
        try:
            for index, root in enumerate(self.isolated):
                self.isolated[index] = _refined(self.factor.polynomial, root, bits, self.budget)
        except WorkLimitError:
            self.certified = False

    def roots(self) -> list[Root]:
        """Return every root."""
        balls = [root.ball for root in self.isolated]
        if self.mirrored:
            balls += [ball.conjugate(exact=True) for ball in balls if not ball.imag.is_zero()]
        return [Root(ball, self.factor.multiplicity) for ball in balls]


def _upper_half(roots: list[IsolatedRoot]) -> list[IsolatedRoot]:
    """Keep the roots of a real polynomial that are real, or above the real axis.

    If a ball meets that axis, its root's conjugate is within the clearance, so the two are one.
    """
    upper = []
    for root in roots:
        if root.ball.imag.contains(0):
            upper.append(root._replace(ball=acb(root.ball.real)))
        elif root.ball.imag > 0:
            upper.append(root)
    return upper


def _refined(p: IntegerPolynomial, root: IsolatedRoot, bits: int, budget: Budget) -> IsolatedRoot:
    """Apply Newton's method, which keeps a real root real.

    Some root is within ``n |p / p'|`` of any point. If that disc is within the clearance, it holds
    the same root as before.
    """
    size = exponent_above(root.ball)
    wanted_radius = power_of_two(size - bits - 2)
    if root.ball.rad() <= wanted_radius:
        return root
    value_at = Evaluator(p, budget)
    slope_at = Evaluator(p.derivative(), budget)
    point = root.ball.mid()
    known_bits = size - exponent_above(acb(root.ball.rad()))
    lost_bits = BASE_BITS
    while True:
        gain = max(min(known_bits, bits - known_bits), 0) + p.degree.bit_length() + _GUARD_BITS
        value = value_at(point, gain, known_bits + gain + lost_bits)
        slope = slope_at(point, gain, gain + lost_bits)
        lost_bits = max(lost_bits, slope.precision - gain + BASE_BITS)
        with ctx.workprec(gain + _GUARD_BITS):
            step = value.ball / slope.ball
        radius = abs(step) * p.degree
        if radius * 2 <= wanted_radius and abs(point - root.node) + radius <= root.clearance:
            ball = with_radius(point, radius)
            return root._replace(ball=acb(ball.real) if root.ball.imag.is_zero() else ball)
        known_bits = size - exponent_above(step) + gain
        with ctx.workprec(known_bits + _GUARD_BITS):
            point = (point - step).mid()


def widened(roots: list[Root], relative_radius: arb) -> list[Root]:
    """Enlarge each ball by a share of its modulus."""
    return [Root(with_radius(ball, abs(ball) * relative_radius), count) for ball, count in roots]


def merged(roots: list[Root]) -> list[Root]:
    """Replace each set of overlapping balls by one that holds them all."""
    disjoint: list[Root] = []
    for root in roots:
        while touching := [other for other in disjoint if other.ball.overlaps(root.ball)]:
            other = touching[0]
            disjoint = [kept for kept in disjoint if kept is not other]
            root = Root(_union(other.ball, root.ball), root.multiplicity + other.multiplicity)
        disjoint.append(root)
    return disjoint


def _union(first: acb, second: acb) -> acb:
    """Return a ball that holds two, with the midpoint of the first."""

    def join(a: arb, b: arb) -> arb:
        reach = max(a.rad(), abs(b - a.mid()).upper())
        return arb(a.mid(), reach)

    return acb(join(first.real, second.real), join(first.imag, second.imag))
