"""Eigenvectors, backward errors and condition numbers, from the eigenvalues alone.

The eigenvectors of a linearisation can have far larger residuals than the eigenvalue warrants.
These come from inverse iteration on P(z) itself, so their residuals are about the least possible.
"""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from polyspec._core.batching import BULK_ENTRIES, in_chunks, take_rows, update_rows, where_rows
from polyspec._core.dense import adjoint, random_like, solve_each, svd
from polyspec._core.host import true_rows
from polyspec._core.namespaces import Array, arange_like, namespace_of, precision_of
from polyspec._core.records import Rows, map_arrays
from polyspec.matpoly.eigenproblem.normalised import NormalisedPolynomials, PointsOfRows

_CHUNK_ENTRIES = BULK_ENTRIES // 16
"""Entries in the coefficients gathered for one chunk of points, which needs many temporaries."""

_PERTURBATION = 0.25
"""The random change to each entry of P(z) before inverse iteration, in eps times its terms' sizes.

It is below the rounding errors, and makes an exactly singular P(z), which needs an SVD, rare.
"""

COPY_EPS_POWER = 0.5
"""Eigenvalues within a relative distance of eps to this power count as copies of one."""

_MODULUS_FLOOR = 1e-4
"""That distance is relative to the modulus plus this times the median modulus of the row.

Without it the computed copies of 0 would never be close. The value is empirical.
"""


class Eigenpairs(NamedTuple):
    """Vectors and error measures, with one row for each eigenvalue."""

    right: Array
    """A unit vector x that makes ``P(z) x`` small."""
    left: Array
    """A unit vector y that makes ``y^H P(z)`` small."""
    backward_error: Array
    """The larger of those two residuals, over the s(z) of normalised.py. It is never NaN."""
    condition: Array
    """As in `Eigensystem`."""


class _TwoSidedVectors(NamedTuple):
    """Right and left vectors, which lie along the last axis."""

    right: Array
    left: Array


class _EigenvalueCopies(NamedTuple):
    """Which eigenvalues of a flattened batch are copies of a multiple one."""

    is_copy: Array
    """Whether another eigenvalue of the same row is close to this one."""
    first: Array
    """The index of the first one that is close, which may be this one."""
    earlier_count: Array
    """How many of those that are close come before this one."""


def find_eigenpairs(polynomials: NormalisedPolynomials, eigenvalues: PointsOfRows) -> Eigenpairs:
    """Find the vectors of approximate eigenvalues, and measure them."""
    return _in_chunks(_inverse_iteration, polynomials, eigenvalues)


def with_independent_vectors(
    polynomials: NormalisedPolynomials,
    values: Array,
    pairs: Eigenpairs,
    *,
    given_eps: float,
    tolerance: float,
) -> Eigenpairs:
    """Give the copies of a multiple eigenvalue different vectors, as far as it has them.

    Inverse iteration gives every copy the same vectors. Here copy number k gets the singular
    vectors of the k-th smallest singular value of P(z), if they have a backward error within
    `tolerance`, or no larger than before. So a defective eigenvalue still repeats its vectors.

    `values` has one row for each polynomial, and was computed to `given_eps`. `pairs` is flat.
    """
    xp = namespace_of(values)
    n = polynomials.n
    eigenvalues = PointsOfRows.flattened(values)
    copies = _find_copies(values, given_eps)
    firsts = true_rows(copies.is_copy & (copies.earlier_count == 0))
    group_count = firsts.shape[0]
    if group_count == 0:
        return pairs
    # One SVD serves all the copies of an eigenvalue. These have n rows for each such group.
    bases = _in_chunks(_singular_vectors, polynomials, take_rows(eigenvalues, firsts))
    candidates = map_arrays(lambda basis: xp.reshape(basis, (-1, n)), bases)

    def replace(points: PointsOfRows, copies: _EigenvalueCopies, old: Eigenpairs) -> Eigenpairs:
        group = xp.searchsorted(firsts[:-1], copies.first)
        index_in_group = n - 1 - copies.earlier_count % n
        vectors = take_rows(candidates, group * n + index_in_group)
        new = _in_chunks(_measure, polynomials, points, vectors)
        accepted = (new.backward_error <= tolerance) | (new.backward_error <= old.backward_error)
        return map_arrays(functools.partial(where_rows, accepted), new, old)

    return update_rows(pairs, copies.is_copy, replace, [eigenvalues, copies, pairs])


def _find_copies(values: Array, eps: float) -> _EigenvalueCopies:
    """Compare all the eigenvalues of each row with each other."""
    xp = namespace_of(values)
    count, order = values.shape
    is_infinite = xp.isinf(values)
    finite = xp.where(is_infinite, 0.0, values)
    moduli = abs(finite)
    median = xp.sort(moduli, axis=1)[:, order // 2, None, None]
    radius = eps**COPY_EPS_POWER * (moduli[:, :, None] + _MODULUS_FLOOR * median)

    # Entry [row, i, j] of each mask compares eigenvalue j with eigenvalue i.
    is_close = abs(finite[:, :, None] - finite[:, None, :]) <= radius
    is_close = is_close & (is_infinite[:, :, None] == is_infinite[:, None, :])
    positions = arange_like(order, values)
    is_earlier = positions < positions[:, None]

    row_starts = order * arange_like(count, values)[:, None]
    by_row = _EigenvalueCopies(
        is_copy=xp.count_nonzero(is_close, axis=2) > 1,
        first=xp.argmax(xp.astype(is_close, xp.int8), axis=2) + row_starts,
        earlier_count=xp.count_nonzero(is_close & is_earlier, axis=2),
    )
    return map_arrays(lambda array: xp.reshape(array, (-1,)), by_row)


def _in_chunks(
    function: Callable[..., Rows], polynomials: NormalisedPolynomials, *arguments: Any
) -> Rows:
    """Call ``function(polynomials, *arguments)`` on a bounded number of points at a time."""
    entries_per_point = (polynomials.degree + 1) * polynomials.n**2
    on_chunk = functools.partial(function, polynomials)
    return in_chunks(on_chunk, arguments, entries_per_point, entries=_CHUNK_ENTRIES)


def _inverse_iteration(polynomials: NormalisedPolynomials, points: PointsOfRows) -> Eigenpairs:
    """Solve with P(z), its adjoint and P(z) again, from a random vector, and measure the result."""
    z = points.z
    xp = namespace_of(z)
    n = polynomials.n
    eps = precision_of(z).eps
    rng = np.random.default_rng(0)  # the same numbers for every point, whatever its neighbours

    weights = polynomials.weights(points).value
    noise_level = (polynomials.combine_moduli(points, weights) + eps) * (eps * _PERTURBATION)
    value = polynomials.combine(points, weights) + noise_level * random_like(z, (n, n), rng)
    start = xp.broadcast_to(random_like(z, (n, 1), rng), (z.shape[0], n, 1))
    right = unit_vectors(solve_each(value, start))
    left = unit_vectors(solve_each(adjoint(value), right))
    right = unit_vectors(solve_each(value, left))
    vectors = _TwoSidedVectors(right[:, :, 0], left[:, :, 0])

    exactly_singular = xp.any(xp.isnan(vectors.right), axis=1) & ~xp.isnan(z)
    by_svd = functools.partial(_smallest_singular_vectors, polynomials)
    vectors = update_rows(vectors, exactly_singular, by_svd, [points])
    return _measure(polynomials, points, vectors)


def _singular_vectors(polynomials: NormalisedPolynomials, points: PointsOfRows) -> _TwoSidedVectors:
    """Return all n singular vectors of each P(z) as rows, by descending singular value."""
    xp = namespace_of(points.z)
    value = polynomials.combine(points, polynomials.weights(points).value)
    U, _, Vh = svd(value)
    return _TwoSidedVectors(right=xp.conj(Vh), left=U.mT)


def _smallest_singular_vectors(
    polynomials: NormalisedPolynomials, points: PointsOfRows
) -> _TwoSidedVectors:
    bases = _singular_vectors(polynomials, points)
    return _TwoSidedVectors(bases.right[:, -1, :], bases.left[:, -1, :])


def _measure(
    polynomials: NormalisedPolynomials, points: PointsOfRows, vectors: _TwoSidedVectors
) -> Eigenpairs:
    """Fix the phases of unit vectors, and compute the error measures that they give."""
    xp = namespace_of(points.z)
    right = with_largest_entry_positive(vectors.right)
    left = with_largest_entry_positive(vectors.left)
    weights = polynomials.weights(points)
    value = polynomials.combine(points, weights.value)
    derivative = polynomials.combine(points, weights.derivative)

    x = right[:, :, None]
    yH = xp.conj(left)[:, None, :]
    right_residual = xp.linalg.vector_norm(value @ x, axis=(1, 2))
    left_residual = xp.linalg.vector_norm(yH @ value, axis=(1, 2))
    backward_error = xp.maximum(right_residual, left_residual)
    projected_derivative = (yH @ derivative @ x)[:, 0, 0]
    return Eigenpairs(
        right=right,
        left=left,
        backward_error=xp.where(xp.isnan(backward_error), xp.inf, backward_error),
        condition=1 / abs(projected_derivative),
    )


def unit_vectors(vectors: Array) -> Array:
    """Scale to unit 2-norm along axis 1, by way of the largest entry so no square overflows."""
    xp = namespace_of(vectors)
    vectors = vectors / xp.max(abs(vectors), axis=1, keepdims=True)
    return vectors / xp.linalg.vector_norm(vectors, axis=1, keepdims=True)


def with_largest_entry_positive(vectors: Array) -> Array:
    """Choose the phase of each row so that its largest entry is real and positive."""
    xp = namespace_of(vectors)
    position = xp.argmax(abs(vectors), axis=1, keepdims=True)
    largest = xp.take_along_axis(vectors, position, axis=1)
    return vectors * (abs(largest) / largest)
