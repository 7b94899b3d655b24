"""Eigenvectors, backward errors and condition numbers of true eigenvalues.

Where the normal rank is not full, P(z) has null vectors at every z. Those that belong to an
eigenvalue are the ones that stop being null as z moves: the pair that makes ``y^H P'(z) x``
largest. See Lotz and Noferini, "Wilkinson's bus: weak condition numbers, with an application to
singular polynomial eigenproblems".
"""

from typing import NamedTuple

import numpy as np

from polyspec._core.namespaces import DOUBLE
from polyspec._core.schur import HostArray
from polyspec.matpoly.eigenproblem.host.assignment import log_moduli, scaled_exactly
from polyspec.matpoly.eigenproblem.singular.ranks import Thresholds
from polyspec.matpoly.eigenproblem.singular.values import (
    RectangularPolynomial,
    is_end,
    terms_at_end,
    whole,
)

_COPY_EPS_POWER = 0.5
"""Eigenvalues within a relative distance of eps to this power count as copies of one."""


class NullVectors(NamedTuple):
    """The fields of `Eigensystem`, for one eigenvalue or with a last axis for several."""

    right: HostArray
    left: HostArray
    backward_error: HostArray
    condition: HostArray


class _Normalised(NamedTuple):
    """P(z) and ``z P'(z)`` over the s of `Eigensystem`. At 0 and infinity, the slope lacks z."""

    value: HostArray
    slope: HostArray


def find_null_vectors(
    polynomial: RectangularPolynomial, rank: int, values: HostArray
) -> list[NullVectors]:
    """Measure each eigenvalue. The copies of one get different vectors, as far as it has them."""
    closeness = polynomial.eps**_COPY_EPS_POWER
    found = []
    for k, z in enumerate(values.tolist()):
        is_copy = np.isclose(values[:k], z, rtol=closeness, atol=0)
        first = complex(values[is_copy.argmax()]) if is_copy.any() else z
        found.append(_vectors_at(polynomial, rank, z, first, int(is_copy.sum())))
    return found


def _vectors_at(
    polynomial: RectangularPolynomial, rank: int, z: complex, first: complex, copy: int
) -> NullVectors:
    """Choose the vectors of a copy at the first one, with P balanced, and measure them at z."""
    tolerance = Thresholds.of(polynomial).zero
    scaled = polynomial.at(first)
    U, singular_values, Vh = np.linalg.svd(scaled.value)
    rank_there = np.count_nonzero(singular_values[: rank - 1] > tolerance * scaled.size)
    left_space = U[:, rank_there:]
    right_space = Vh[rank_there:].conj().T
    U, _, Vh = np.linalg.svd(left_space.conj().T @ scaled.slope @ right_space)
    choice = copy % (rank - rank_there)
    right = _in_given_units(right_space @ Vh[choice].conj(), scaled.scaling.columns)
    left = _in_given_units(left_space @ U[:, choice], scaled.scaling.rows)

    value, slope = _normalised(polynomial, z)
    right = _with_small_residual(value, right, rank, tolerance)
    left = _with_small_residual(value.conj().T, left, rank, tolerance)
    return NullVectors(
        right=right,
        left=left,
        backward_error=np.maximum(
            np.linalg.norm(value @ right), np.linalg.norm(left.conj() @ value)
        ),
        condition=1 / abs(left.conj() @ slope @ right),
    )


def _normalised(polynomial: RectangularPolynomial, z: complex) -> _Normalised:
    if is_end(z):
        value, slope = terms_at_end(polynomial.in_double, z)
        size = np.linalg.norm(value, 2) or np.linalg.norm(slope, 2) or 1
        return _Normalised(value / size, slope / size)
    powers = np.arange(polynomial.degree + 1)
    log_norms = log_moduli(polynomial.in_double).max(axis=(1, 2)) + np.log2(abs(z)) * powers
    terms = polynomial.terms(z, -whole(log_norms.max()))
    terms = terms / np.linalg.norm(terms, 2, axis=(1, 2)).sum()
    return _Normalised(terms.sum(axis=0), np.tensordot(powers, terms, 1))


def _in_given_units(vector: HostArray, exponents: HostArray) -> HostArray:
    """Undo the scaling of a unit vector, without magnifying the entries that are mere rounding."""
    vector = np.where(abs(vector) < len(vector) * DOUBLE.eps, 0, vector)
    largest = (np.log2(abs(vector)) + exponents).max()
    return _unit_vector(scaled_exactly(vector, exponents - whole(largest)))


def _with_small_residual(
    value: HostArray, vector: HostArray, rank: int, tolerance: float
) -> HostArray:
    """Project a vector on the null space, if undoing the scaling has left it too far from that."""
    if np.linalg.norm(value @ vector) <= tolerance / 2:
        return vector
    _, singular_values, Vh = np.linalg.svd(value)
    null_rows = Vh[np.count_nonzero(singular_values[: rank - 1] > tolerance / 2) :]
    weights = null_rows @ vector
    return _unit_vector(weights @ null_rows.conj() if weights.any() else null_rows[-1].conj())


def _unit_vector(vector: HostArray) -> HostArray:
    """Scale to norm 1, with the largest entry real and positive."""
    vector = vector / vector[abs(vector).argmax()]
    return np.asarray(vector / np.linalg.norm(vector))
