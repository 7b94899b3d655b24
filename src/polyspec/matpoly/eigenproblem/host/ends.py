"""How many eigenvalues are 0 and how many are infinite, as the entries determine it.

The degrees of the entries bound the degree of the determinant, by an optimal assignment. The bound
is attained unless the terms of that degree cancel, which they do if one matrix is singular (Murota,
"Computing the degree of determinants via combinatorial relaxation"). Only then are ranks decided.
No decision compares an entry with a norm, so a tiny mass keeps its eigenvalues.

Everything here counts the eigenvalue 0. The infinite ones are those of the reversed polynomial.
"""

from typing import NamedTuple

import numpy as np

from polyspec._core.schur import HostArray
from polyspec.matpoly.eigenproblem.host.assignment import (
    assignment_scaling,
    balancing_exponents,
    irreducible_blocks,
    largest_term,
    log_moduli,
    scaled_exactly,
)
from polyspec.matpoly.eigenproblem.host.elimination import count_by_elimination
from polyspec.matpoly.eigenproblem.host.invertibility import (
    is_exactly_invertible,
    is_surely_invertible,
)
from polyspec.matpoly.eigenproblem.host.polynomial import HostPolynomial

_TIGHT_SLACK = 1e-6
"""An entry with less slack than this attains its bound. Any other has at least 1 / (2 n)."""


class End(NamedTuple):
    """The eigenvalue 0 of a polynomial."""

    forced: int
    """The multiplicity that the zero pattern forces."""
    cancels: bool
    """Whether the determinant's coefficient of that degree is zero too, to rounding."""
    log_coefficient: float
    """log2 of the largest term in that coefficient."""


def examine_end(coeffs: HostArray, eps: float) -> End:
    """Find the lowest coefficient of the determinant that the pattern allows, and test it."""
    is_nonzero = coeffs != 0
    lowest_degrees = is_nonzero.argmax(axis=0)
    weights = np.where(is_nonzero.any(axis=0), -lowest_degrees, -np.inf)
    forced = -round(largest_term(weights))

    # That coefficient is the determinant of the lowest terms that attain their bounds.
    lowest_terms = np.take_along_axis(coeffs, lowest_degrees[None], axis=0)[0]
    if forced == 0:
        tight = coeffs[0]
    else:
        slack = -(weights + assignment_scaling(weights).entries)
        tight = np.where(slack < _TIGHT_SLACK, lowest_terms, 0)
    has_one_term = np.count_nonzero(tight) == len(tight)
    blocks = [] if has_one_term else irreducible_blocks(tight != 0) or []
    cancels = any(_is_singular(block.of(tight), eps) for block in blocks if len(block.rows) > 1)
    return End(forced, cancels, log_coefficient=largest_term(log_moduli(tight)))


def count_zeros(coeffs: HostArray, end: End, eps: float) -> int:
    """Return the multiplicity of 0. It exceeds the order if the elimination finds no end."""
    if not end.cancels:
        return end.forced
    polynomial = HostPolynomial(coeffs)
    has_others = end.forced < polynomial.order
    log_scale = polynomial.tropical_log_scale(end.forced) if has_others else 0
    return max(end.forced, count_by_elimination(polynomial.at_scale(log_scale).coeffs, eps))


def _is_singular(matrix: HostArray, eps: float) -> bool:
    """Tell whether rounding errors in the entries of an irreducible matrix may make it singular."""
    scaled = scaled_exactly(matrix, balancing_exponents(log_moduli(matrix)).entries)
    return not (
        is_surely_invertible(scaled, abs(scaled), eps) or is_exactly_invertible(matrix, eps)
    )
