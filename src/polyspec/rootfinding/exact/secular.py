"""The secular equation ``1 + sum(w_k / (x - z_k)) = 0``, solved in doubles.

With Weierstrass's corrections as the weights w_k, it has the roots of the polynomial, and the
nearer the nodes z_k are to those, the better it is conditioned: see D. A. Bini and L. Robol,
"Solving Secular and Polynomial Equations: A Multiprecision Algorithm".

Doubles can hold neither the nodes nor their differences. So each node has a *unit*, a power of two
that is at most its distance from zero and from any other node, and root j is sought as a
displacement from node j in that unit. Clusters of any size, at any scale, then look alike.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from polyspec._core.namespaces import DOUBLE
from polyspec.rootfinding.exact.limits import Budget

Complexes = NDArray[np.complex128]
Integers = NDArray[np.int64]

_BLOCK_ENTRIES = 2**13
"""The entries of an n by n matrix that are worked on at once, which stay in the cache."""

_MAX_SWEEPS = 40
"""Enough for two roots to close in on each other from a unit apart to rounding error."""

_NOISE = 4 * DOUBLE.eps
"""The relative size at which a residual or a step is taken for rounding error."""

_LARGEST_WEIGHT_EXPONENT = 200
"""Larger weights are scaled down, with the whole equation, so that nothing overflows."""

_LARGEST_STEP = 2.0**200
"""In units. A root that is farther away takes another equation."""

_SWEEP_WORK = 100_000
_ENTRY_WORK = 35
"""The work of a sweep: for each block, and for each of its entries."""


class SecularEquation(NamedTuple):
    """The equation, in the units u_j of its nodes."""

    couplings: Complexes
    """The matrix of ``u_j / (z_j - z_k)``, with a zero diagonal."""
    unit_exponents: Integers
    weight_mantissas: Complexes
    """Of ``w_j / u_j``, with a modulus in [1/2, 1), or zero."""
    weight_exponents: Integers

    def weights(self, exponent: int = 0) -> Complexes:
        """Return each ``w_j / u_j``, times ``2**exponent``."""
        return self.weight_mantissas * np.ldexp(1.0, self.weight_exponents + exponent)


def row_blocks(rows: Integers, n: int) -> Iterator[Integers]:
    """Split the indices of some rows of an n by n matrix into blocks."""
    size = max(1, _BLOCK_ENTRIES // n)
    return (rows[start : start + size] for start in range(0, rows.size, size))


def solve_secular(equation: SecularEquation, wanted: Integers, budget: Budget) -> Complexes:
    """Return the displacement of each root, by Aberth's iteration on the wanted ones.

    The others must be so near their nodes that Weierstrass's correction gives them.
    """
    n = equation.couplings.shape[0]
    excess = max(0, int(equation.weight_exponents.max()) - _LARGEST_WEIGHT_EXPONENT)
    weights = equation.weights(-excess)
    constant = np.ldexp(1.0, -excess)
    displacements = -equation.weights()
    displacements[wanted] = 0

    moving = wanted
    for _ in range(_MAX_SWEEPS):
        still_moving = []
        for rows in row_blocks(moving, n):
            budget.spend(_SWEEP_WORK + _ENTRY_WORK * rows.size * n)
            steps = _aberth_steps(equation.couplings, weights, constant, displacements, rows)
            displacements[rows] -= steps
            still_moving.append(rows[abs(steps) > _NOISE * abs(displacements[rows])])
        moving = np.concatenate(still_moving)
        if not moving.size:
            break
    return displacements


def _aberth_steps(
    couplings: Complexes,
    weights: Complexes,
    constant: float,
    displacements: Complexes,
    rows: Integers,
) -> Complexes:
    """Return the step of some roots x_j, or zero where the residual is rounding error.

    The equation is multiplied by ``x - z_j``, which removes the pole that the root is nearest to.
    """
    d = displacements[rows]
    outgoing = couplings[rows]
    incoming = couplings[:, rows].T
    to_nodes = 1 + d[:, None] * outgoing  # (x_j - z_k) / (z_j - z_k)
    to_roots = to_nodes + displacements * incoming  # (x_j - x_k) / (z_j - z_k)
    inverse = np.reciprocal(to_nodes)
    terms = incoming * inverse * -weights  # w_k / (x_j - z_k)
    poles = outgoing * inverse  # u_j / (x_j - z_k)

    others = constant + terms.sum(axis=1)
    value = d * others + weights[rows]
    slope = others - d * np.einsum("jk,jk->j", terms, poles)
    repulsion = (outgoing * np.reciprocal(to_roots) - poles).sum(axis=1)
    steps = value / (slope - value * repulsion)

    term_sizes = abs(terms.real).sum(axis=1) + abs(terms.imag).sum(axis=1)
    noise = _NOISE * (abs(d) * (constant + term_sizes) + abs(weights[rows]))
    sizes = abs(steps)
    capped = steps * np.minimum(1, _LARGEST_STEP / sizes)
    return np.where((abs(value) > noise) & (sizes < np.inf), capped, 0)
