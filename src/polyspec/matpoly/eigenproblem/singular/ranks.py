"""How far P(z) is from losing rank, by relative changes in the entries of its coefficients.

Let E be the sum of the moduli of the terms of P(z), and scale the rows and columns of both in any
way. If singular value number r of P(z) is then m times the norm of E, no relative change below m
brings the rank under r. The largest m that a search over scalings finds is called the margin.

The search is the power iteration for Bauer's optimal scaling ("Optimally scaled matrices"). It
scales the columns by the null vectors, until those show that a change of about m is enough, as in
Oettli and Prager's backward error.
"""

import itertools
from collections.abc import Iterator
from typing import NamedTuple, Self

import numpy as np

from polyspec._core.interruption import check_for_stop
from polyspec._core.namespaces import DOUBLE
from polyspec.matpoly.eigenproblem.bounds import PROMISED_ERROR
from polyspec.matpoly.eigenproblem.singular.values import (
    RectangularPolynomial,
    ScaledValue,
    generic_point,
)

_CLOSE_CALL_EPS_POWER = -0.2
"""A margin is a close call from the tolerance up to eps to this power times it. Empirical."""

_MAX_RESCALINGS = 20
"""Each resolves 16 more decades in the entries of a null vector, and 20 cover the doubles."""

_RESIDUAL_SLACK = 8
"""The search ends when the null vectors bound the margin from above within this factor."""

_SETTLED_SPREAD = 4
"""It also ends when the new factors of the columns are all within this factor of each other."""

_PROBE_LOG_OFFSETS = (0, -4, 4, -12, 12)
"""The normal rank is sampled at these distances from the tropical roots, in log2.

A long Jordan chain hides the rank far around its eigenvalue.
"""


class Thresholds(NamedTuple):
    """What margins mean, for one size and precision."""

    zero: float
    """Up to this the rank is lost."""
    clear: float
    """Above this it is kept. Between the two is a close call."""

    @classmethod
    def of(cls, polynomial: RectangularPolynomial) -> Self:
        """Return those for a polynomial's size and precision."""
        order = polynomial.degree * min(polynomial.coeffs.shape[1:])
        zero = PROMISED_ERROR * order * polynomial.eps
        return cls(zero=zero, clear=zero * polynomial.eps**_CLOSE_CALL_EPS_POWER)


class RankTest(NamedTuple):
    """The margin by which P(z) has a given rank, and the scaling that shows it."""

    margin: float
    scaled: ScaledValue


class NormalRank(NamedTuple):
    """The rank of P(z) at almost every z."""

    rank: int
    is_clear: bool
    """False if a higher rank is a close call."""


def rank_margin(
    polynomial: RectangularPolynomial, z: complex, rank: int, *, enough: float
) -> RankTest:
    """Find the margin by which P(z) has at least this rank. The search stops above `enough`."""
    check_for_stop()
    scaled = polynomial.at(z)
    singular_values = np.linalg.svd(scaled.value, compute_uv=False)
    best = RankTest(float(singular_values[rank - 1]) / scaled.size, scaled)
    if best.margin > enough:
        return best
    for test in _rescaled_tests(scaled, rank, Thresholds.of(polynomial).zero):
        if test.margin > best.margin:
            best = test
        if best.margin > enough:
            break
    return best


def find_normal_rank(polynomial: RectangularPolynomial, upper_bound: int) -> NormalRank:
    """Sample the rank at points of every scale, until it reaches a known bound."""
    zero, clear = Thresholds.of(polynomial)
    rank = 0
    next_margin = 0.0
    for offset, log_scale in itertools.product(_PROBE_LOG_OFFSETS, polynomial.log_scales):
        z = generic_point(log_scale + offset)
        while rank < upper_bound:
            test = rank_margin(polynomial, z, rank + 1, enough=clear)
            if test.margin <= clear:
                next_margin = max(next_margin, test.margin)
                break
            singular_values = np.linalg.svd(test.scaled.value, compute_uv=False)
            clear_count = int(np.count_nonzero(singular_values > clear * test.scaled.size))
            rank = max(rank + 1, clear_count)
            next_margin = 0.0
    return NormalRank(rank, is_clear=next_margin <= zero)


def _rescaled_tests(scaled: ScaledValue, rank: int, tolerance: float) -> Iterator[RankTest]:
    """Yield the margins under scalings by the null vectors, on each side where they can tell.

    If the rank is that of all the rows, the right null vectors say nothing, and likewise.
    """
    height, width = scaled.value.shape
    if rank < height or height == width:
        yield from _tests_by_right_vectors(scaled, rank, tolerance)
    if rank < width:
        for test in _tests_by_right_vectors(scaled.transposed(), rank, tolerance):
            yield RankTest(test.margin, test.scaled.transposed())


def _tests_by_right_vectors(scaled: ScaledValue, rank: int, tolerance: float) -> Iterator[RankTest]:
    height, width = scaled.value.shape
    for rescalings in range(_MAX_RESCALINGS):
        _, singular_values, Vh = np.linalg.svd(scaled.value, full_matrices=height < width)
        margin = float(singular_values[rank - 1]) / scaled.size
        yield RankTest(margin, scaled)

        # Entries at the level of rounding are dropped, or exact zeros could never be confirmed.
        null_space = Vh[rank - 1 :].conj().T
        is_noise = np.linalg.norm(null_space, axis=1, keepdims=True) < width * DOUBLE.eps
        null_space = np.where(is_noise, 0, null_space)
        residuals = np.linalg.norm(scaled.value @ null_space, axis=1)
        allowed = scaled.bound @ np.linalg.norm(null_space, axis=1)
        if (residuals <= max(tolerance, _RESIDUAL_SLACK * margin) * allowed).all():
            return

        # The columns of the pseudoinverse weigh each singular vector by 1 / sigma.
        least = max(singular_values[rank - 1], DOUBLE.eps * scaled.size)
        weights = np.ones(width)
        weights[: rank - 1] = least / np.maximum(singular_values[: rank - 1], least)
        column_sizes = np.linalg.norm(Vh.T * weights, axis=1)
        if rescalings > 0 and column_sizes.max() <= _SETTLED_SPREAD * column_sizes.min():
            return
        scaled = scaled.rescaled(column_sizes)
