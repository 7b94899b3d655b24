"""The eigenvectors of a whole polynomial, once its blocks have given the eigenvalues."""

import numpy as np

from polyspec._core.batching import concatenate, take_rows
from polyspec._core.dense import qr, svd
from polyspec._core.schur import HostArray
from polyspec.matpoly.eigenproblem.eigenvectors import (
    COPY_EPS_POWER,
    Eigenpairs,
    find_eigenpairs,
    with_independent_vectors,
    with_largest_entry_positive,
)
from polyspec.matpoly.eigenproblem.host.assignment import log_moduli
from polyspec.matpoly.eigenproblem.host.irreducible import FEW_MISSES, LARGE_SIZE
from polyspec.matpoly.eigenproblem.host.measures import MeasuredPairs, ScaledVectors, measure
from polyspec.matpoly.eigenproblem.host.newton import is_ordinary, refine_by_newton
from polyspec.matpoly.eigenproblem.host.pointwise import PointwiseSolver
from polyspec.matpoly.eigenproblem.host.polynomial import HostPolynomial, ScaledPolynomial
from polyspec.matpoly.eigenproblem.host.resolvent import Resolvent
from polyspec.matpoly.eigenproblem.normalised import NormalisedPolynomials, PointsOfRows

_INDEPENDENT_SINE = 0.1
"""Vectors whose angles to each other's span have sines above this are independent enough."""


def find_vectors(
    polynomial: HostPolynomial,
    eigenvalues: HostArray,
    known: MeasuredPairs | None,
    *,
    eps: float,
    tolerance: float,
) -> MeasuredPairs:
    """Return a pair for each eigenvalue, sorted. `known` may have those that are not 0 or inf.

    The eigenvalues were computed to `eps`, and `tolerance` is for their backward errors.
    """
    is_end = ~is_ordinary(eigenvalues)
    pairs = _ordinary_pairs(polynomial, eigenvalues[~is_end], tolerance) if known is None else known
    _separate_copies(polynomial, pairs, eps, tolerance)
    if is_end.any():
        ends = _end_pairs(polynomial, eigenvalues[is_end], eps, tolerance)
        pairs = concatenate([pairs, ends])
    pairs = pairs.take(np.argsort(pairs.z, kind="stable"))
    return pairs._replace(
        right=with_largest_entry_positive(pairs.right), left=with_largest_entry_positive(pairs.left)
    )


def _ordinary_pairs(polynomial: HostPolynomial, z: HostArray, tolerance: float) -> MeasuredPairs:
    """Try Schur forms, and then a factorisation for each point: both with scaling, and without."""
    pairs = MeasuredPairs.unmeasured(z, polynomial.n)
    for scale in (polynomial.at_scale, polynomial.in_given_units):
        is_missed = pairs.normwise_error > tolerance
        missed = pairs.z[is_missed]
        if polynomial.n < LARGE_SIZE or len(missed) <= FEW_MISSES:
            break
        resolvent = Resolvent.of(scale(round(log_moduli(missed).mean())))
        if resolvent is not None:
            found = refine_by_newton(polynomial, resolvent, missed, tolerance, may_move=False)
            pairs.put(is_missed, found)

    is_missed = pairs.normwise_error > tolerance
    pairs.put(is_missed, PointwiseSolver(polynomial).eigenpairs(pairs.z[is_missed]))

    is_missed = pairs.normwise_error > tolerance
    if is_missed.any():
        normalised = NormalisedPolynomials.of(polynomial.coeffs[None])
        unscaled = find_eigenpairs(normalised, PointsOfRows.of_first_row(pairs.z[is_missed]))
        pairs.put(is_missed, _as_measured(pairs.z[is_missed], unscaled))
    return pairs


def _end_pairs(
    polynomial: HostPolynomial, z: HostArray, eps: float, tolerance: float
) -> MeasuredPairs:
    """Find null vectors of the constant and the leading coefficient, with one SVD of each."""
    normalised = NormalisedPolynomials.of(polynomial.coeffs[None])
    distinct, positions = np.unique(z, return_inverse=True)
    found = take_rows(find_eigenpairs(normalised, PointsOfRows.of_first_row(distinct)), positions)
    found = with_independent_vectors(normalised, z[None], found, given_eps=eps, tolerance=tolerance)
    return _as_measured(z, found)


def _as_measured(z: HostArray, found: Eigenpairs) -> MeasuredPairs:
    return MeasuredPairs.unmeasured(z, found.right.shape[1])._replace(
        right=found.right,
        left=found.left,
        normwise_error=found.backward_error,
        condition=found.condition,
    )


def _separate_copies(
    polynomial: HostPolynomial, pairs: MeasuredPairs, eps: float, tolerance: float
) -> None:
    """Give the copies of a multiple eigenvalue orthonormal vectors, in place, as far as it has any.

    A defective eigenvalue has too few, so that its last copies keep theirs.
    """
    is_free = np.ones(len(pairs.z), bool)
    for z in pairs.z:
        is_copy = is_free & (abs(pairs.z - z) <= eps**COPY_EPS_POWER * abs(z))
        is_free &= ~is_copy
        copies = np.flatnonzero(is_copy)[: polynomial.n]
        if len(copies) < 2:
            continue
        old = pairs.take(copies)
        scaled = next(polynomial.scaled_for(old.z[:1])).scaled
        spanning = old if _are_independent(old) else _null_vectors(scaled, old.z)
        orthonormal = spanning._replace(
            right=qr(spanning.right.T).Q.T, left=qr(spanning.left.T).Q.T
        )
        # Orthogonality gives way to accuracy, in coordinates too badly scaled for both.
        for candidate in (spanning, orthonormal):
            new = measure(scaled, old.z, ScaledVectors.of(candidate, scaled))
            is_accurate = (new.normwise_error <= tolerance) & (
                new.error <= np.maximum(old.error, tolerance)
            )
            pairs.put(copies[is_accurate], new.take(is_accurate))


def _are_independent(pairs: MeasuredPairs) -> bool:
    sines = [abs(np.diagonal(qr(vectors.T).R)) for vectors in (pairs.right, pairs.left)]
    return bool(np.min(sines) > _INDEPENDENT_SINE)


def _null_vectors(scaled: ScaledPolynomial, z: HostArray) -> MeasuredPairs:
    """Give copy number k the vectors of the k-th smallest singular value of P at the first copy."""
    U, _, Vh = svd(scaled.values(scaled.powers(z[:1]))[0])
    smallest = -1 - np.arange(len(z))
    return measure(scaled, z, ScaledVectors(x=Vh[smallest].conj(), u=U.T[smallest].conj()))
