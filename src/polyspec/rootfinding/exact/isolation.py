"""Isolating the roots of a squarefree polynomial, however ill conditioned they are.

Each round evaluates the polynomial at the nodes, with as many bits as that takes, and moves the
nodes to the roots of the resulting secular equation. It ends when the crowding is so small that the
argument of ``polish.py`` puts each root in a tiny ball.
"""

import math
import operator
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from flint import acb, arb

from polyspec._core.namespaces import DOUBLE
from polyspec._core.scaling import NO_EXPONENT
from polyspec._kernels import constants
from polyspec.rootfinding.exact.limits import Budget, WorkLimitError
from polyspec.rootfinding.exact.precision import (
    BASE_BITS,
    Evaluator,
    Rounded,
    exponent_above,
    power_of_two,
    rounded_to,
    scaled,
    with_radius,
)
from polyspec.rootfinding.exact.secular import (
    Complexes,
    Integers,
    SecularEquation,
    row_blocks,
    solve_secular,
)
from polyspec.rootfinding.exact.squarefree import IntegerPolynomial
from polyspec.rootfinding.stages import golden_angles

_CROWDING_BITS = 30
"""The last round has a crowding below 2**-this, which gives each root to 2**-58 of its unit."""

_VALUE_BITS = 52
"""The relative accuracy of the polynomial's values."""

_BITS_LOST_PER_ROUND = 64
"""A node that moves may have a value that is smaller by about this many bits."""

_JITTER = 2.0**-46
"""Each start and move is changed by this share, in a direction of its own, so that no two nodes
coincide."""

_START_BITS = 64
"""One word, which makes the first evaluations cheap, and resolves those directions."""

_CLOSE = 2.0**-45
"""Two doubles for each node give the differences that are at least this share of it."""

_FAR_BITS = 200
"""A node is negligible beside one that is this many bits larger."""

_FACTORS_PER_PRODUCT = 500
"""The product of this many mantissas is in range."""

_ENTRY_WORK = 70
_CLOSE_PAIR_WORK = 5000
_ROUND_WORK = 200_000
"""The work of forming an equation: for each entry, for each pair of close nodes, and once."""


class IsolatedRoot(NamedTuple):
    """A ball that holds a root, and a disc in which it is the only one."""

    ball: acb
    node: acb
    clearance: arb
    """The radius of that disc around the node."""


class Isolation(NamedTuple):
    """What the rounds achieved."""

    roots: list[IsolatedRoot]
    certified: bool
    """If not, the work ran out, and it is known only that the balls together hold every root."""


def isolate(p: IntegerPolynomial, starts: Sequence[acb], budget: Budget) -> Isolation:
    """Isolate the roots of a squarefree polynomial, none of which is zero, from nonzero starts."""
    n = p.degree
    jitter = _JITTER * np.exp(1j * golden_angles(n))
    points = [
        rounded_to(_START_BITS, lambda z, share: z + z * share, start, acb(share)).mid()
        for start, share in zip(starts, jitter.tolist(), strict=True)
    ]
    nodes = _Nodes(p, budget, points)
    largest_exponent = -_CROWDING_BITS - math.log2(n)
    moved = np.arange(n)
    solved_nodes = list(nodes.points)
    equation = None
    try:
        while True:
            nodes.evaluate(moved)
            equation = _secular_equation(nodes, budget)
            solved_nodes = list(nodes.points)
            unsettled = np.flatnonzero(equation.weight_exponents > largest_exponent)
            if not unsettled.size:
                return Isolation(_certified_roots(solved_nodes, equation), certified=True)
            displacements = solve_secular(equation, unsettled, budget)
            moved = unsettled[displacements[unsettled] != 0]
            nodes.move(moved, displacements * (1 + jitter), equation.unit_exponents)
    except WorkLimitError:
        return Isolation(_gerschgorin_discs(solved_nodes, equation), certified=False)


class _Nodes:
    """Exact points, each also as ``(high + low) * 2**exponent``, and the polynomial's values."""

    def __init__(self, p: IntegerPolynomial, budget: Budget, points: list[acb]) -> None:
        n = len(points)
        self.p = p
        self.evaluator = Evaluator(p, budget)
        self.points = points
        self.high = np.empty(n, complex)
        self.low = np.empty(n, complex)
        self.exponents = np.empty(n, np.int64)
        self.value_mantissas = np.empty(n, complex)
        self.value_exponents = np.empty(n, np.int64)
        self.precisions = [0] * n

    def evaluate(self, indices: Integers) -> None:
        """Bring the arrays up to date for some points."""
        enough = BASE_BITS
        for j in indices.tolist():
            point = self.points[j]
            exponent = exponent_above(point)
            mantissa = scaled(point, -exponent)
            high = complex(mantissa)
            self.high[j] = high
            self.low[j] = complex(rounded_to(BASE_BITS, operator.sub, mantissa, acb(high)))
            self.exponents[j] = exponent

            precision = (self.precisions[j] or enough) + _BITS_LOST_PER_ROUND
            value = self.evaluator(point, _VALUE_BITS, precision)
            enough = value.precision
            self.precisions[j] = enough
            self.value_mantissas[j], self.value_exponents[j] = Rounded.of(value.ball)

    def move(self, indices: Integers, displacements: Complexes, unit_exponents: Integers) -> None:
        """Move some points, and keep no more of their bits than the steps have."""
        step_exponents = np.frexp(abs(displacements))[1] + unit_exponents
        precisions = np.maximum(self.exponents - step_exponents, 0) + DOUBLE.fraction_bits + 2
        for j in indices.tolist():
            step = scaled(acb(displacements[j]), int(unit_exponents[j]))
            self.points[j] = rounded_to(
                int(precisions[j]), operator.add, self.points[j], step
            ).mid()


class _Decomposed(NamedTuple):
    """The complex array ``mantissas * 2**exponents``."""

    mantissas: Complexes
    exponents: Integers

    def normalised(self) -> "_Decomposed":
        """Give each mantissa a modulus in [1/2, 1)."""
        carry = np.frexp(abs(self.mantissas))[1]
        return _Decomposed(self.mantissas * np.ldexp(1.0, -carry), self.exponents + carry)

    def row_products(self) -> "_Decomposed":
        """Multiply the normalised entries of each row."""
        starts = np.arange(0, self.mantissas.shape[1], _FACTORS_PER_PRODUCT)
        partial = _Decomposed(
            np.multiply.reduceat(self.mantissas, starts, axis=1),
            np.add.reduceat(self.exponents, starts, axis=1),
        ).normalised()
        return _Decomposed(partial.mantissas.prod(axis=1), partial.exponents.sum(axis=1))


def _secular_equation(nodes: _Nodes, budget: Budget) -> SecularEquation:
    n = nodes.p.degree
    budget.spend(_ROUND_WORK + _ENTRY_WORK * n * n)
    couplings = np.empty((n, n), complex)
    unit_exponents = np.empty(n, np.int64)
    products = _Decomposed(np.empty(n, complex), np.empty(n, np.int64))
    for rows in row_blocks(np.arange(n), n):
        differences = _differences(nodes, rows, budget)
        diagonal = np.arange(rows.size), rows
        differences.mantissas[diagonal] = 1
        # With the node's own exponent here, its unit is at most its modulus too.
        differences.exponents[diagonal] = nodes.exponents[rows]
        units = differences.exponents.min(axis=1, keepdims=True) - 1
        unit_exponents[rows] = units[:, 0]
        block = np.ldexp(1.0, units - differences.exponents) * np.reciprocal(differences.mantissas)
        block[diagonal] = 0
        couplings[rows] = block
        differences.exponents[diagonal] = 0
        products.mantissas[rows], products.exponents[rows] = differences.row_products()

    leading = Rounded.of(acb(nodes.p.real[n]))
    weights = _Decomposed(
        nodes.value_mantissas / (products.mantissas * leading.mantissa),
        nodes.value_exponents - products.exponents - leading.exponent - unit_exponents,
    ).normalised()
    # Coincident nodes have no correction, and must never pass for settled.
    exponents = np.where(np.isfinite(weights.mantissas), weights.exponents, -int(NO_EXPONENT))
    return SecularEquation(couplings, unit_exponents, weights.mantissas, exponents)


def _differences(nodes: _Nodes, rows: Integers, budget: Budget) -> _Decomposed:
    """Return ``z_j - z_k`` for some j and every k, each with a relative error of about eps."""
    own_exponents = nodes.exponents[rows, None]
    ratio_exponents = nodes.exponents - own_exponents
    clipped = ratio_exponents.clip(-_FAR_BITS, _FAR_BITS)
    ratios = np.ldexp(1.0, clipped)
    high = nodes.high[rows, None] - nodes.high * ratios
    low = nodes.low[rows, None] - nodes.low * ratios
    mantissas = high + low
    exponents = own_exponents + np.maximum(ratio_exponents - clipped, 0)

    mantissas[np.arange(rows.size), rows] = 1
    close_pairs = np.argwhere(abs(mantissas) < _CLOSE).tolist()
    budget.spend(_CLOSE_PAIR_WORK * len(close_pairs))
    for row, k in close_pairs:
        difference = rounded_to(BASE_BITS, operator.sub, nodes.points[rows[row]], nodes.points[k])
        mantissas[row, k], exponents[row, k] = Rounded.of(difference)
    return _Decomposed(mantissas, exponents).normalised()


def _weight_error(n: int) -> float:
    """Bound the relative error of a weight."""
    return constants.PRODUCT_ERROR_FACTOR * n * DOUBLE.eps


def _corrections(equation: SecularEquation) -> list[acb]:
    exponents = equation.weight_exponents + equation.unit_exponents
    pairs = zip(equation.weight_mantissas.tolist(), exponents.tolist(), strict=True)
    return [scaled(acb(mantissa), exponent) for mantissa, exponent in pairs]


def _certified_roots(nodes: list[acb], equation: SecularEquation) -> list[IsolatedRoot]:
    crowding = float(abs(equation.weights()).sum())
    relative_error = 2 * crowding + _weight_error(len(nodes))
    roots = []
    for node, w, unit in zip(nodes, _corrections(equation), equation.unit_exponents, strict=True):
        precision = exponent_above(node) - int(unit) + BASE_BITS
        centre = rounded_to(precision, operator.sub, node, w)
        ball = with_radius(centre, abs(w) * relative_error)
        roots.append(IsolatedRoot(ball, node, clearance=power_of_two(unit - 1)))
    return roots


def _gerschgorin_discs(nodes: list[acb], equation: SecularEquation | None) -> list[IsolatedRoot]:
    n = len(nodes)
    if equation is None:
        radii = [arb("inf")] * n
    else:
        radii = [abs(w) * (n * (1 + _weight_error(n))) for w in _corrections(equation)]
    pairs = zip(nodes, radii, strict=True)
    return [IsolatedRoot(with_radius(node, radius), node, arb(0)) for node, radius in pairs]
