"""The step of pole estimation that finds poles and rows of L, from the signal subspace.

The subspace is the row space of [K, Z**m L]. Multiplying K by the block companion drops its first
block and appends Z**m L. So the projected companion is the matrix that shifts a basis of the
subspace by one block, and the predictor itself need not be formed.
"""

import functools
import math
from typing import NamedTuple

from polyspec._core.batching import in_groups
from polyspec._core.dense import adjoint, eig, identity_like, invert_each, qr, solve_each
from polyspec._core.namespaces import (
    Array,
    as_complex,
    complex_dtype,
    filled,
    namespace_of,
    precision_of,
)
from polyspec._core.status import Status, all_ok, flag_nonfinite, replace_failures
from polyspec.companions.internal import eigenvalue_rows
from polyspec.prediction.estimation.hankel import HankelSVD
from polyspec.prediction.krylov import bounded_powers
from polyspec.prediction.modes import unit_rows

_MAX_GROWTH_FRACTION = 0.9
"""How much of the exponent range a pole's powers may cover, over the signal's length.

A pole that grows faster would need an amplitude at or near underflow, so it is left out of the fit.
"""


class CandidateModes(NamedTuple):
    """Modes along axis 1 that have no amplitudes yet, padded with zeros to a common width."""

    poles: Array
    left: Array
    """L, of shape (rows, width, q)."""
    usable: Array
    """False for the padding, and for a pole that grows too fast to be fitted."""
    status: Array
    """The status of each row's eigenvalue problem."""


class _SubspaceModes(NamedTuple):
    """The n modes of a subspace of dimension n."""

    poles: Array
    left: Array
    status: Array


def candidate_modes(svd: HankelSVD, ranks: Array, *, width: int, length: int) -> CandidateModes:
    """Find as many modes as each row's rank, to be fitted to `length` samples."""
    find = functools.partial(_candidates_at_rank, q=svd.shape.q, width=width, length=length)
    return in_groups(ranks, find, [svd.vectors])


def resized(array: Array, width: int) -> Array:
    """Cut the modes along axis 1 to a width, or pad them to it with zeros."""
    rows, present = array.shape[:2]
    if width <= present:
        return array[:, :width, ...]
    zeros = filled((rows, width - present, *array.shape[2:]), False, array)
    return namespace_of(array).concat([array, zeros], axis=1)


def _candidates_at_rank(
    rank: int, vectors: Array, *, q: int, width: int, length: int
) -> CandidateModes:
    """Find the modes of some rows that have the same rank."""
    xp = namespace_of(vectors)
    modes = _subspace_modes(vectors[:, :rank, :], q)
    log_growth = xp.log(abs(modes.poles)) * (length - 1)
    usable = log_growth < _MAX_GROWTH_FRACTION * math.log(precision_of(modes.poles).huge)
    return CandidateModes(
        poles=resized(modes.poles, width),
        left=resized(modes.left, width),
        usable=resized(usable, width),
        status=modes.status,
    )


def _subspace_modes(vectors: Array, q: int) -> _SubspaceModes:
    """Solve the projected companion's eigenproblem. The rows of `vectors` span the subspace."""
    xp = namespace_of(vectors)
    rows, n, columns = vectors.shape
    if n == 0:
        dtype = complex_dtype(vectors)
        return _SubspaceModes(
            poles=filled((rows, 0), 0, vectors, dtype),
            left=filled((rows, 0, q), 0, vectors, dtype),
            status=all_ok(vectors),
        )

    without_last_block = adjoint(vectors[:, :, :-q])
    without_first_block = adjoint(vectors[:, :, q:])
    # The ridge keeps the triangle invertible when the last samples follow from no earlier ones.
    ridge = xp.broadcast_to(precision_of(vectors).eps * identity_like(vectors, n), (rows, n, n))
    basis, triangle = qr(xp.concat([without_last_block, ridge], axis=1))
    basis = basis[:, : columns - q, :]  # V, whose columns span the range of K*
    companion = adjoint(adjoint(basis) @ without_first_block @ invert_each(triangle))
    companion = xp.where(xp.isfinite(companion), companion, 0.0)

    if q == 1:  # L is a column of ones, so no eigenvectors are needed
        eigenvalues = eigenvalue_rows(companion, None)
        poles = xp.where(xp.isnan(eigenvalues.values), 0.0, eigenvalues.values)
        ones = filled((rows, n, 1), 1, poles)
        return _SubspaceModes(poles=poles, left=ones, status=eigenvalues.status)

    poles, eigenvectors = eig(companion)
    status = flag_nonfinite(all_ok(poles), poles, Status.NO_CONVERGENCE)
    poles = replace_failures(poles, status, 0.0)
    krylov = solve_each(eigenvectors, as_complex(adjoint(basis)))
    return _SubspaceModes(poles=poles, left=_left_vectors(poles, krylov, q), status=status)


def _left_vectors(poles: Array, krylov: Array, q: int) -> Array:
    """Return L from an estimate of K whose rows have any scale.

    Row j of K should be the powers of pole j times row j of L, so that is fitted to all its blocks.
    Each row of L gets length 1, and its largest entry is made positive.
    """
    xp = namespace_of(poles)
    rows, n, columns = krylov.shape
    degree = columns // q
    weights = xp.conj(bounded_powers(poles, degree))[:, :, None, :]
    blocks = xp.reshape(krylov, (rows, n, degree, q))
    left = (weights @ blocks)[:, :, 0, :]
    left = unit_rows(xp.where(xp.isfinite(left), left, 1.0))

    largest_index = xp.argmax(abs(left), axis=2, keepdims=True)
    largest = xp.take_along_axis(left, largest_index, axis=2)
    return left * xp.where(largest == 0, 0.0, abs(largest) / largest)
