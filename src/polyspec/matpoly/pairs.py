"""Standard pairs: a matrix, and the vectors from which it generates a monic polynomial."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from polyspec._core.checks import check_choice, check_integer, check_order
from polyspec._core.dense import identity_like
from polyspec._core.inputs import as_batch, as_matrices, as_matrix_polynomials, broadcast_together
from polyspec._core.namespaces import Array, ArrayLike, namespace_of, precision_of
from polyspec._core.results import same_fields
from polyspec._core.scaling import settled
from polyspec._core.status import (
    ON_FAILURE,
    OnFailure,
    Status,
    WithStatus,
    all_ok,
    flag,
    flag_nonfinite,
)
from polyspec._kernels import borrow, public_function
from polyspec.companions import block_companion
from polyspec.companions.internal import divide_out


class StandardPair(NamedTuple):
    """What `standard_pair` returns. Two pairs are equal if their arrays hold the same values.

    Attributes
    ----------
    A : array, shape (..., degree * n, degree * n)
    X : array, shape (..., degree * n, n)
        The block Krylov matrix ``[X, A X, ..., A**(degree - 1) X]`` is invertible, and the sum of
        ``A**k @ X @ P[k]`` is zero for the monic coefficients P.

    See Also
    --------
    standard_pair, polynomial_from_pair

    Examples
    --------
    >>> import polyspec as ps
    >>> ps.standard_pair([[[6]], [[-5]], [[1]]]).X
    array([[1.],
           [0.]])
    """

    A: Array
    X: Array

    # A tuple's own comparisons ask for the truth value of an array, which raises.
    def __eq__(self, other: object) -> bool:
        if not isinstance(other, tuple):
            return NotImplemented
        return len(other) == len(self) and same_fields(self, other)

    def __ne__(self, other: object) -> bool:
        if not isinstance(other, tuple):
            return NotImplemented
        return not self == other


@public_function
def standard_pair(coeffs: ArrayLike, *, on_failure: OnFailure = "warn") -> StandardPair:
    """Return the block companion matrix of a polynomial, and the vectors that generate it.

    Every other left standard pair is ``(T A inv(T), T X)`` for some T.

    Parameters
    ----------
    coeffs, on_failure
        As for `block_companion`.

    Returns
    -------
    StandardPair

    See Also
    --------
    polynomial_from_pair : The way back.
    block_companion : The matrix alone.

    References
    ----------
    I. Gohberg, P. Lancaster and L. Rodman, "Matrix Polynomials", Academic Press, 1982.

    Examples
    --------
    >>> import polyspec as ps
    >>> ps.polynomial_from_pair(*ps.standard_pair([[[12]], [[-10]], [[2]]])).ravel()
    array([ 6., -5.,  1.])
    """
    batch = as_matrix_polynomials(coeffs)
    A = block_companion(batch.restore(batch.rows), on_failure=on_failure)
    xp = namespace_of(A)
    n = batch.rows.shape[2]
    first_unit_vectors = identity_like(A, A.shape[-1], n)
    X = xp.broadcast_to(first_unit_vectors, (*batch.shape, *first_unit_vectors.shape))
    return StandardPair(A=A, X=xp.asarray(X, copy=True))


@public_function
def polynomial_from_pair(A: ArrayLike, X: ArrayLike, *, on_failure: OnFailure = "warn") -> Array:
    """Find the monic matrix polynomial that has a given left standard pair.

    With ``S = [X, A X, ..., A**(degree - 1) X]``, its block companion is ``inv(S) @ A @ S``. Its
    rounding errors grow with the condition number of S.

    Parameters
    ----------
    A : array_like, shape (..., degree * n, degree * n)
        Of order at most 20,000.
    X : array_like, shape (..., degree * n, n)
        The batch axes broadcast.
    on_failure : {"warn", "raise", "ignore"}
        What to do about rows that get NaN: those that are not finite or whose powers overflow,
        and those whose S is singular to working precision.

    Returns
    -------
    array, shape (..., degree + 1, n, n)

    See Also
    --------
    standard_pair : A pair for a given polynomial.
    reduce_polynomial : Chooses X so that the polynomial has a simple form.

    References
    ----------
    I. Gohberg, P. Lancaster and L. Rodman, "Matrix Polynomials", Academic Press, 1982.

    I. Zaballa, with Y. Nakatsukasa, L. Taslaman and F. Tisseur, "Reducing Matrix Polynomials to
    Simpler Forms" (slides, 2017), under "Standard Pairs".

    Examples
    --------
    >>> import polyspec as ps
    >>> ps.polynomial_from_pair([[2, 0], [0, 3]], [[1], [1]]).ravel()
    array([ 6., -5.,  1.])
    """
    check_choice("on_failure", on_failure, ON_FAILURE)
    matrices = as_matrices("A", A, like=X)
    vectors = as_batch("X", X, ("degree * n", "n"), like=matrices.rows)
    order = matrices.rows.shape[1]
    _, vector_length, n = vectors.rows.shape
    if vector_length != order or n == 0 or order % n != 0:
        raise ValueError(
            f"X must have the {order} rows of A, and a number of columns that divides that, not "
            f"shape {(vector_length, n)}"
        )
    dtype = namespace_of(matrices.rows).result_type(matrices.rows, vectors.rows)
    matrices, vectors = broadcast_together(A=matrices.astype(dtype), X=vectors.astype(dtype))
    matrices = borrow(matrices)
    vectors = borrow(vectors)
    check_order("A", order, matrices.rows.shape[0])
    coeffs = _monic_coefficients(matrices.rows, vectors.rows)
    return matrices.finish(coeffs.status, on_failure, coeffs.values)


def _monic_coefficients(A: Array, X: Array) -> WithStatus:
    """Solve ``sum(A**k @ X @ P[k]) = 0``, with ``P[degree] = I``, for each row."""
    xp = namespace_of(A)
    count, order, n = X.shape
    degree = order // n
    powers = krylov_blocks(A, X, degree + 1)
    status = flag_nonfinite(all_ok(powers), A)
    status = flag_nonfinite(status, X)
    status = flag_nonfinite(status, powers, Status.OUT_OF_RANGE)
    if count * order > 0:
        status = flag(status, _last_power_underflows(A, X, degree), Status.OUT_OF_RANGE)

    krylov = powers[:, :, :order]
    last_power = powers[:, :, order:]
    solution = divide_out(krylov, last_power, status)
    is_singular = solution.status == int(Status.SINGULAR_LEADING)
    status = xp.where(is_singular, int(Status.SINGULAR_KRYLOV), solution.status)
    lower = 0.0 - xp.reshape(solution.values, (count, degree, n, n))  # with no negative zeros
    leading = xp.broadcast_to(identity_like(lower, n), (count, 1, n, n))
    return WithStatus(xp.concat([lower, leading], axis=1), status)


def _last_power_underflows(A: Array, X: Array, degree: int) -> Array:
    """Tell for which rows ``A**degree @ X`` underflows, to judge by the largest entries."""
    xp = namespace_of(A)
    log_A = xp.log2(xp.max(abs(A), axis=(1, 2)))
    log_X = xp.log2(xp.max(abs(X), axis=(1, 2)))
    are_finite_and_nonzero = xp.isfinite(log_A + log_X)
    log_last_power = settled(degree * log_A + log_X)
    return are_finite_and_nonzero & (log_last_power < -precision_of(log_A).max_exponent)


def controller_permutation(size: int, degree: int) -> NDArray[np.intp]:
    """Return the order of rows and columns that takes a block companion matrix to controller form.

    That form has one block for each entry of the polynomial, and scalar companion matrices on its
    diagonal. So it is block triangular, diagonal or Hessenberg exactly when the polynomial is.

    Parameters
    ----------
    size, degree : int
        Those of the polynomial, with a product of at most 20,000.

    Returns
    -------
    ndarray of int, shape (size * degree,)
        The indices p for ``C[p][:, p]``.

    See Also
    --------
    block_companion : The matrix C.
    polyspec.plots.plot_sparsity : Draws both forms.

    References
    ----------
    I. Zaballa, with Y. Nakatsukasa, L. Taslaman and F. Tisseur, "Reducing Matrix Polynomials to
    Simpler Forms" (slides, 2017), under "Controller form".

    Examples
    --------
    >>> import polyspec as ps
    >>> ps.controller_permutation(3, 2)
    array([0, 3, 1, 4, 2, 5])
    """
    size = check_integer("size", size, 0)
    degree = check_integer("degree", degree, 0)
    check_order("size * degree", size * degree)
    return np.arange(size * degree).reshape(degree, size).T.ravel()


def krylov_blocks(A: Array, X: Array, count: int) -> Array:
    """Return the block Krylov matrix ``[X, A X, ..., A**(count - 1) X]``."""
    blocks = [X]
    for _ in range(count - 1):
        blocks.append(A @ blocks[-1])
    return namespace_of(X).concat(blocks, axis=-1)
