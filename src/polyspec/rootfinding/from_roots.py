"""Polynomials from their roots."""

import functools

from polyspec._core.batching import BULK_ENTRIES, in_chunks
from polyspec._core.checks import check_choice, check_degree, check_workers
from polyspec._core.inputs import as_batch
from polyspec._core.namespaces import Array, ArrayLike, filled, is_complex, namespace_of
from polyspec._core.scaled_polynomial import rotate_rows
from polyspec._core.split_complex import SplitComplex, is_self_conjugate
from polyspec._core.status import (
    ON_FAILURE,
    OnFailure,
    Status,
    WithStatus,
    blank_failures,
    flag_nonfinite,
    report_failures,
)
from polyspec._kernels import borrow, public_function
from polyspec.accuracy.internal import coefficient_error_rows


@public_function
def polyfromroots(
    roots: ArrayLike, *, workers: int | None = None, on_failure: OnFailure = "warn"
) -> Array:
    """Build the monic polynomials that have the given roots.

    The product is expanded in double-double arithmetic, in an order that avoids cancellation,
    and rounded once; a coefficient too small for its dtype rounds to zero.

    Parameters
    ----------
    roots : array_like, shape (..., n)
        At most 200,000 a row. Each ``inf`` gives a zero leading coefficient, as in `polyroots`.
    workers : int, optional
        Threads for the CPU kernel. By default, every core that the process may use.
    on_failure : {"warn", "raise", "ignore"}
        What to do about rows that get NaN: those with a NaN root, or whose coefficients overflow.

    Returns
    -------
    array, shape (..., n + 1)
        Ascending coefficients, with the dtype of the roots. The imaginary parts are exactly zero
        where the roots come in conjugate pairs.

    See Also
    --------
    polyroots : The inverse.
    coefficient_errors : How the product differs from a given polynomial, without rounding it.

    Examples
    --------
    >>> import polyspec as ps
    >>> ps.polyfromroots([1, 2, 3])
    array([-6., 11., -6.,  1.])
    """
    check_choice("on_failure", on_failure, ON_FAILURE)
    batch = borrow(as_batch("roots", roots, ("n",)))
    workers = check_workers(workers)
    n = batch.rows.shape[1]
    check_degree("roots", n, batch.rows)
    expand = functools.partial(expand_rows, workers=workers)
    coeffs = in_chunks(expand, [batch.rows], n, entries=BULK_ENTRIES)
    report_failures(batch.reshaped(coeffs.status), on_failure)
    return batch.restore(coeffs.values)


def expand_rows(roots: Array, workers: int | None, leading: Array | None = None) -> WithStatus:
    """Return the ascending coefficients of ``leading * prod(z - roots)`` for each row.

    `leading` is a real column, by default of ones.
    """
    xp = namespace_of(roots)
    count, n = roots.shape
    infinite = xp.isinf(roots) & ~xp.isnan(roots)
    roots = xp.where(infinite, 0.0, roots)
    leading = filled((count, 1), 1, roots) if leading is None else xp.astype(leading, roots.dtype)

    product = product_of_factors(roots, leading, workers)
    # Each infinite root stood in as a zero, whose zero coefficient belongs at the other end.
    coeffs = rotate_rows(product.values, xp.count_nonzero(infinite, axis=1), n + 1)
    if is_complex(roots):
        paired = is_self_conjugate(SplitComplex.of(roots))
        real = xp.astype(xp.real(coeffs), coeffs.dtype)
        coeffs = xp.where(paired[:, None], real, coeffs)
    status = flag_nonfinite(product.status, coeffs, Status.OUT_OF_RANGE)
    return WithStatus(blank_failures(coeffs, status), status)


def product_of_factors(
    roots: Array, leading: Array, workers: int | None, *, screened: bool = False
) -> WithStatus:
    """Expand ``leading * prod(z - roots)``, where `leading` is a column of the roots' dtype.

    `screened` is as for `coefficient_error_rows`.
    """
    xp = namespace_of(roots)
    # The lower coefficients are the errors of these roots as roots of leading * z**n.
    monomial = xp.concat([xp.zeros_like(roots), leading], axis=1)
    lower = coefficient_error_rows(monomial, roots, workers, screened=screened)
    return WithStatus(xp.concat([lower.values, leading], axis=1), lower.status)
