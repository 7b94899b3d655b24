"""From a block form to the polynomial that its generating vectors define.

Vectors X generate a matrix T if the Krylov matrix ``K = [X, T X, ...]`` is invertible. Then
``inv(K) T K`` is a block companion matrix. If each vector lies within one diagonal block of T, the
polynomial of that companion has the block structure of T.
"""

import math
from typing import NamedTuple

import numpy as np

from polyspec._core.dense import (
    adjoint,
    consecutive_slices,
    identity_like,
    inverse_or_nan,
    invert_each,
    log_determinants,
    norm_of,
    random_like,
    solve_invertible,
    take_columns,
)
from polyspec._core.host import to_host
from polyspec._core.namespaces import Array, filled, namespace_of
from polyspec.companions.internal import with_shift
from polyspec.matpoly.pairs import controller_permutation, krylov_blocks
from polyspec.matpoly.reduction.block_forms import BlockForm

_RANDOM_STARTS = 3
"""The ascent runs from this many random vectors, in case one starts badly. Empirical."""

_ASCENT_STEPS = 12
"""The steps from each start. The vector need only be good, not the best. Empirical."""


class ReducedCompanion(NamedTuple):
    """A monic polynomial whose block companion R has ``C @ transform = transform @ R``, nearly."""

    stacked_lower: Array
    """All its coefficients except the leading one, stacked in shape (degree * n, n)."""
    transform: Array
    distance: float
    """From C to a matrix for which the equation holds exactly, relative to C. It may be inf."""


def companion_of_stacked(stacked_lower: Array) -> Array:
    """Return the block companion of one monic polynomial, from its stacked lower coefficients."""
    last_columns = 0.0 - stacked_lower[None, ...]  # with no negative zeros
    return with_shift(last_columns)[0, ...]


def reduce_by_block_form(
    C: Array, form: BlockForm, rng: np.random.Generator
) -> ReducedCompanion | None:
    """Find the polynomial for a block form of C; None if its Krylov matrix is singular."""
    xp = namespace_of(C)
    order = C.shape[0]
    n = int(form.widths.sum())
    degree = order // n
    powers = krylov_blocks(form.T, _generating_vectors(form, degree, rng), degree + 1)
    krylov = powers[:, :order]
    last_power = powers[:, order:]

    # In the controller order the Krylov matrix is block triangular, so elimination keeps zeros.
    permutation = controller_permutation(n, degree)
    permuted_krylov = take_columns(krylov, permutation)
    if not math.isfinite(norm_of(inverse_or_nan(permuted_krylov))):
        return None
    permuted_lower = 0.0 - solve_invertible(permuted_krylov, last_power)
    stacked_lower = take_columns(permuted_lower.mT, np.argsort(permutation)).mT

    transform = form.basis @ krylov
    R = companion_of_stacked(stacked_lower)
    residual = xp.astype(C, form.T.dtype) @ transform - transform @ R
    distance = norm_of(residual @ inverse_or_nan(transform)) / (norm_of(C) or 1)
    if math.isnan(distance):
        distance = math.inf
    return ReducedCompanion(stacked_lower=stacked_lower, transform=transform, distance=distance)


def _generating_vectors(form: BlockForm, degree: int, rng: np.random.Generator) -> Array:
    """Return the block diagonal X, with as many columns for each block as its width."""
    T = form.T
    xp = namespace_of(T)
    order = T.shape[0]
    columns = []
    for rows in consecutive_slices((form.widths * degree).tolist()):
        if form.is_hessenberg:
            vectors = identity_like(T, degree, 1)
        else:
            vectors = _best_generators(T[rows, rows], degree, rng)
        width = vectors.shape[1]
        zeros_above = filled((rows.start, width), 0, T)
        zeros_below = filled((order - rows.stop, width), 0, T)
        columns.append(xp.concat([zeros_above, vectors, zeros_below]))
    return xp.concat(columns, axis=1)


def _best_generators(block: Array, degree: int, rng: np.random.Generator) -> Array:
    """Return unit vectors for one block, whose Krylov matrix has a large determinant.

    For a normal block the best vector has equal parts along all the eigenvectors, as Zaballa's
    vector of ones has. Gradient ascent finds that in any basis.
    """
    xp = namespace_of(block)
    order = block.shape[0]
    width = order // degree
    vectors = _unit_columns(random_like(block, (_RANDOM_STARTS, order, width), rng))
    for _ in range(_ASCENT_STEPS):
        gradient = _log_determinant_gradient(block, vectors, degree)
        stepped = _unit_columns(vectors + _unit_columns(gradient))
        vectors = xp.where(xp.isfinite(stepped), stepped, vectors)
    log_volumes = to_host(log_determinants(krylov_blocks(block, vectors, degree)))
    best_start = int(np.nan_to_num(log_volumes, nan=-np.inf).argmax())
    return vectors[best_start, ...]


def _log_determinant_gradient(block: Array, vectors: Array, degree: int) -> Array:
    """Return the gradient of ``log |det K|`` in the vectors, for the Krylov matrix K of each start.

    It is the sum of ``adjoint(block)**k @ G[k]``, where G[k] is block column k of ``inv(K)^H``.
    """
    _, order, width = vectors.shape
    G = adjoint(invert_each(krylov_blocks(block, vectors, degree)))
    gradient = G[:, :, order - width :]
    for k in reversed(range(degree - 1)):  # Horner's rule
        gradient = adjoint(block) @ gradient + G[:, :, k * width : (k + 1) * width]
    return gradient


def _unit_columns(columns: Array) -> Array:
    return columns / namespace_of(columns).linalg.vector_norm(columns, axis=1, keepdims=True)
