"""Companion and block companion matrices."""

from typing import NamedTuple

from polyspec._core.checks import check_choice, check_order
from polyspec._core.dense import identity_like
from polyspec._core.inputs import as_coefficients, as_matrix_polynomials
from polyspec._core.namespaces import (
    Array,
    ArrayLike,
    filled,
    is_complex,
    namespace_of,
    precision_of,
)
from polyspec._core.scaled_polynomial import ScaledPolynomial
from polyspec._core.scaling import EXPONENT_FLOOR, settled, times_power_of_two
from polyspec._core.status import ON_FAILURE, OnFailure, Status, WithStatus, all_ok, flag
from polyspec._kernels import borrow, public_function
from polyspec.companions.monic import monic_blocks, monic_rows


@public_function
def companion(coeffs: ArrayLike, *, on_failure: OnFailure = "warn") -> Array:
    """Build the companion matrices of polynomials.

    Parameters
    ----------
    coeffs : array_like, shape (..., n + 1)
        Ascending coefficients, with n at most 20,000.
    on_failure : {"warn", "raise", "ignore"}
        What to do about rows that get NaN: those that are not finite, whose leading coefficient
        is zero, or whose monic coefficients are out of range.

    Returns
    -------
    array, shape (..., n, n)
        Ones below the diagonal, and ``-coeffs[:n] / coeffs[n]`` in the last column.

    See Also
    --------
    block_companion : The same for matrix polynomials.
    polyroots : The eigenvalues of these matrices, by default without building them.
    companion_jordan : Their Jordan form.

    Examples
    --------
    >>> import polyspec as ps
    >>> ps.companion([6, -5, 1])
    array([[ 0., -6.],
           [ 1.,  5.]])
    """
    check_choice("on_failure", on_failure, ON_FAILURE)
    batch = borrow(as_coefficients(coeffs))
    count, length = batch.rows.shape
    check_order("coeffs", length - 1, count, remedy="polyroots finds the roots without one")
    matrices = companion_rows(batch.rows)
    return batch.finish(matrices.status, on_failure, matrices.values)


@public_function
def block_companion(coeffs: ArrayLike, *, on_failure: OnFailure = "warn") -> Array:
    """Build the block companion matrices of matrix polynomials.

    Parameters
    ----------
    coeffs : array_like, shape (..., degree + 1, n, n)
        Ascending coefficients ``A[0], ..., A[degree]``, with ``degree * n`` at most 20,000.
    on_failure : {"warn", "raise", "ignore"}
        What to do about rows that get NaN: those that are not finite, whose leading coefficient
        is singular to working precision, or whose monic coefficients overflow.

    Returns
    -------
    array, shape (..., degree * n, degree * n)
        Identity blocks below the diagonal, and ``-inv(A[degree]) @ A[k]`` in the last block
        column. Its rounding errors grow with the condition number of ``A[degree]``.

    See Also
    --------
    companion : The same for scalar polynomials.
    polyeig : The eigenvalues of a matrix polynomial, whose leading coefficient may be singular.

    Examples
    --------
    >>> import numpy as np
    >>> import polyspec as ps
    >>> ps.block_companion([np.diag([4, 9]), np.zeros((2, 2)), np.eye(2)])
    array([[ 0.,  0., -4.,  0.],
           [ 0.,  0.,  0., -9.],
           [ 1.,  0.,  0.,  0.],
           [ 0.,  1.,  0.,  0.]])
    """
    check_choice("on_failure", on_failure, ON_FAILURE)
    batch = borrow(as_matrix_polynomials(coeffs))
    xp = namespace_of(batch.rows)
    count, length, size, _ = batch.rows.shape
    order = (length - 1) * size
    check_order("coeffs", order, count)
    monic = monic_blocks(batch.rows)
    last_columns = _negated(xp.reshape(monic.values, (count, order, size)))
    return batch.finish(monic.status, on_failure, with_shift(last_columns))


def companion_rows(coeffs: Array) -> WithStatus:
    """Return the companion matrix of each row of coefficients, and its status."""
    monic = monic_rows(coeffs)
    last_columns = _negated(monic.values[:, :, None])
    return WithStatus(with_shift(last_columns), monic.status)


def _negated(array: Array) -> Array:
    """Return ``-array``, with no negative zeros."""
    return 0.0 - array


def with_shift(last_columns: Array, subdiagonal: Array | None = None) -> Array:
    """Complete the last columns of (block) companion matrices, by the shift matrix before them.

    Its nonzero entries are ones, or those of `subdiagonal`.
    """
    xp = namespace_of(last_columns)
    count, order, size = last_columns.shape
    if order == 0:
        return filled((count, 0, 0), 0, last_columns)
    identity = identity_like(last_columns, order)
    shift = xp.broadcast_to(identity[:, size:], (count, order, order - size))
    if subdiagonal is not None:
        shift = shift * subdiagonal[:, None, :]
    return xp.concat([shift, last_columns], axis=2)


class GradedBands(NamedTuple):
    """The entries of a scaled companion matrix that can be nonzero."""

    subdiagonal: Array
    """The Newton polygon's estimates of the root moduli. Entry i belongs at (i, i - 1), so the
    first is not in the matrix."""
    last_column: Array
    status: Array


def graded_bands(coeffs: Array) -> GradedBands:
    """Scale companion matrices by a diagonal similarity that is in range if the roots are."""
    xp = namespace_of(coeffs)
    p = ScaledPolynomial.of(coeffs)
    envelope = settled(p.envelope()[:, :-1])
    log_scales = xp.concat([xp.round(envelope), p.exponent[:, -1:]], axis=1)
    lower_scales = log_scales[:, :-1]
    upper_scales = log_scales[:, 1:]

    quotients = p.mantissa[:, :-1] / p.mantissa[:, -1:]
    column = -quotients.scaled(p.exponent[:, :-1] - upper_scales)
    last_column = column.join() if is_complex(coeffs) else column.re

    subdiagonal = times_power_of_two(xp.ones_like(upper_scales), lower_scales - upper_scales)
    is_zero_root = lower_scales < EXPONENT_FLOOR
    subdiagonal = xp.where(is_zero_root, 1.0, subdiagonal)

    is_finite = xp.isfinite(last_column) & xp.isfinite(subdiagonal)
    in_range = is_finite & (subdiagonal >= precision_of(coeffs).tiny)
    status = flag(all_ok(coeffs), ~xp.all(in_range, axis=1), Status.OUT_OF_RANGE)
    return GradedBands(subdiagonal=subdiagonal, last_column=last_column, status=status)


def graded_companion_rows(coeffs: Array) -> WithStatus:
    """Return the matrices of `graded_bands`, and their status."""
    bands = graded_bands(coeffs)
    matrices = with_shift(bands.last_column[:, :, None], bands.subdiagonal[:, 1:])
    return WithStatus(matrices, bands.status)
