"""What the inverse of P(z) gives: eigenvectors, and the slope and sensitivity of the determinant.

Each point gets the scaling for its own modulus, so this works however the entries are graded. It
costs O(n^3) a point.
"""

import functools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from polyspec._core.batching import BULK_ENTRIES, in_chunks, take_rows, where_rows
from polyspec._core.dense import invert_each, random_like, solve_each
from polyspec._core.interruption import check_for_stop
from polyspec._core.namespaces import DOUBLE
from polyspec._core.records import map_arrays
from polyspec._core.schur import HostArray
from polyspec.matpoly.eigenproblem.bounds import TARGET_ERROR
from polyspec.matpoly.eigenproblem.eigenvectors import unit_vectors
from polyspec.matpoly.eigenproblem.host.measures import (
    MeasuredPairs,
    ScaledVectors,
    measure,
)
from polyspec.matpoly.eigenproblem.host.polynomial import HostPolynomial, ScaledPolynomial

_CHUNK_ENTRIES = BULK_ENTRIES // 8
"""Entries in the matrices of one chunk of points. Several arrays of that size exist at once."""

_PERTURBATIONS = (0.25, 1, 1, 2, 2, 4, 4, 8, 8)
"""The random relative changes in each entry of P(z) that are tried in turn, in eps, until it is not
exactly singular."""

_FURTHER_STEPS = 2
"""Careful steps of inverse iteration after the first, where that leaves a miss."""

_LEAST_ROW_SIZE = 2.0**-500
"""A row whose terms are smaller, as where a vector has zeros, is scaled as if they were this."""


class Determinants(NamedTuple):
    """How ``det P`` behaves at some points."""

    slope: HostArray
    """``z det'(z) / det(z)``, which is the sum of ``z / (z - eigenvalue)``."""
    sensitivity: HostArray
    """Its relative change for each unit of relative change in the entries, to first order."""


class _Inverted(NamedTuple):
    """Matrices for each point, of the scaled polynomial."""

    value: HostArray
    """P(w), perturbed so as to be invertible."""
    inverse: HostArray
    terms: HostArray
    """The sums of the moduli of the terms in each entry of P(w)."""


@dataclass(frozen=True)
class PointwiseSolver:
    """Finds eigenvectors by inverse iteration, with a factorisation for each point."""

    polynomial: HostPolynomial

    def eigenpairs(self, z: HostArray) -> MeasuredPairs:
        """Find and measure the vectors of finite, nonzero points."""
        pairs = MeasuredPairs.unmeasured(z, self.polynomial.n)
        for indices, scaled in self.polynomial.scaled_for(z):
            iterate = functools.partial(_inverse_iteration, scaled)
            found = in_chunks(iterate, [z[indices]], self.polynomial.n**2, entries=_CHUNK_ENTRIES)
            pairs.put(indices, found)
        return pairs

    def improved(self, pairs: MeasuredPairs) -> MeasuredPairs:
        """Find the vectors again, after the points have moved."""
        return self.eigenpairs(pairs.z)


def determinants(polynomial: HostPolynomial, z: HostArray) -> Determinants:
    """Examine the determinant at finite, nonzero points."""
    slope = np.empty(len(z), complex)
    sensitivity = np.empty(len(z))
    for indices, scaled in polynomial.scaled_for(z):
        examine = functools.partial(_determinants, scaled)
        found = in_chunks(examine, [z[indices]], polynomial.n**2, entries=_CHUNK_ENTRIES)
        slope[indices] = found.slope
        sensitivity[indices] = found.sensitivity
    return Determinants(slope, sensitivity)


def slope_errors(polynomial: HostPolynomial, z: HostArray) -> HostArray:
    """Estimate the error that elimination leaves in `Determinants.slope`, at a few points.

    It can be far above what the sensitivity implies, since elimination fills in zeros.
    """
    errors = np.empty(len(z))
    for indices, scaled in polynomial.scaled_for(z):
        powers = scaled.powers(z[indices])
        value, inverse, _ = _invert(scaled, powers)
        residual = np.eye(polynomial.n) - inverse @ value
        quotient = inverse @ scaled.derivatives(powers)
        errors[indices] = abs((residual.mT * quotient).sum(axis=(1, 2)))
    return errors


def _determinants(scaled: ScaledPolynomial, z: HostArray) -> Determinants:
    powers = scaled.powers(z)
    _, inverse, terms = _invert(scaled, powers)
    slope = (inverse.mT * scaled.derivatives(powers)).sum(axis=(1, 2))
    sensitivity = (abs(inverse).mT * terms).sum(axis=(1, 2))
    return Determinants(slope, np.where(np.isnan(sensitivity), np.inf, sensitivity))


def _inverse_iteration(scaled: ScaledPolynomial, z: HostArray) -> MeasuredPairs:
    """Take three steps with the inverse, from a random vector, and a careful one on each side."""
    value, inverse, terms = _invert(scaled, scaled.powers(z))
    start = random_like(terms, (inverse.shape[1],), np.random.default_rng(0))
    x = unit_vectors(inverse @ start)
    u = unit_vectors(_times(inverse.mT, x.conj()))
    x = unit_vectors(_times(inverse, u.conj()))
    plain = ScaledVectors(x, u)
    careful = _proportioned(value, terms, plain)
    pairs = measure(scaled, z, careful)
    order = (len(scaled.coeffs) - 1) * value.shape[1]
    missed = np.flatnonzero(pairs.error > TARGET_ERROR * order * DOUBLE.eps)
    if missed.size == 0:
        return pairs

    # Where the two vectors hardly overlap, as at a defective eigenvalue, one careful step may spoil
    # the normwise error, or fall short of the entrywise one.
    best = _best_of(pairs.take(missed), measure(scaled, z[missed], take_rows(plain, missed)))
    vectors = take_rows(careful, missed)
    for _ in range(_FURTHER_STEPS):
        vectors = _proportioned(value[missed], terms[missed], vectors)
        best = _best_of(best, measure(scaled, z[missed], vectors))
    pairs.put(missed, best)
    return pairs


def _best_of(first: MeasuredPairs, second: MeasuredPairs) -> MeasuredPairs:
    """Keep the vectors with the smaller normwise error, and the smaller entrywise bound."""
    by_normwise = functools.partial(where_rows, second.normwise_error < first.normwise_error)
    by_entrywise = functools.partial(where_rows, second.entrywise_error < first.entrywise_error)
    tighter = map_arrays(by_entrywise, second, first)
    return map_arrays(by_normwise, second, first)._replace(
        entrywise_error=tighter.entrywise_error,
        entrywise_condition=tighter.entrywise_condition,
        newton_step=tighter.newton_step,
    )


def _proportioned(value: HostArray, terms: HostArray, vectors: ScaledVectors) -> ScaledVectors:
    x = _proportioned_step(value, terms, vectors.x, opposite=vectors.u)
    u = _proportioned_step(value.mT, terms.mT, vectors.u, opposite=x)
    return ScaledVectors(x, u)


def _proportioned_step(
    value: HostArray, terms: HostArray, x: HostArray, *, opposite: HostArray
) -> HostArray:
    """Solve for a vector whose residual is in proportion to the terms of each row of ``P x``.

    Elimination is accurate in that sense once those terms are alike in all rows (Skeel, "Scaling
    for numerical stability in Gaussian elimination").
    """
    row_sizes = np.maximum(_times(terms, abs(x)), _LEAST_ROW_SIZE)
    row_factors = np.exp2(-np.rint(np.log2(row_sizes)))[:, :, None]
    right_side = np.sign(opposite.conj())[:, :, None]
    solution = solve_each(value * row_factors, right_side)
    # Other pivots than those of the inverse may show a matrix to be exactly singular after all.
    failed = ~np.isfinite(solution).all(axis=(1, 2))
    if failed.any():
        _, solution[failed] = _solve_perturbed(
            (value * row_factors)[failed], (terms * row_factors)[failed], right_side[failed]
        )
    stepped = unit_vectors(solution[:, :, 0])
    return np.where(np.isfinite(stepped).all(axis=1, keepdims=True), stepped, x)


def _invert(scaled: ScaledPolynomial, powers: HostArray) -> _Inverted:
    check_for_stop()
    terms = scaled.terms(powers)
    value, inverse = _solve_perturbed(scaled.values(powers), terms)
    return _Inverted(value, inverse, terms)


def _solve_perturbed(
    exact: HostArray, terms: HostArray, right_sides: HostArray | None = None
) -> tuple[HostArray, HostArray]:
    """Return matrices perturbed so as to be invertible, and their solutions or else inverses."""
    rng = np.random.default_rng(0)
    value = np.empty_like(exact)
    solution = np.empty_like(exact if right_sides is None else right_sides)
    pending = np.ones(len(value), bool)
    for size in _PERTURBATIONS:
        noise = random_like(terms, value.shape[1:], rng) * (size * DOUBLE.eps)
        value[pending] = exact[pending] + terms[pending] * noise
        if right_sides is None:
            solution[pending] = invert_each(value[pending])
        else:
            solution[pending] = solve_each(value[pending], right_sides[pending])
        pending &= ~np.isfinite(solution).all(axis=(1, 2))
        if not pending.any():
            break
    return value, solution


def _times(matrices: HostArray, vectors: HostArray) -> HostArray:
    return np.asarray((matrices @ vectors[:, :, None])[:, :, 0])
