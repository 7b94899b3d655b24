"""The values of matrix polynomials."""

import math

from polyspec._core.checks import check_choice, check_entries, check_integer
from polyspec._core.inputs import as_batch, as_matrix_polynomials
from polyspec._core.namespaces import Array, ArrayLike, filled, is_complex, namespace_of
from polyspec._core.split_complex import Split
from polyspec._core.status import ON_FAILURE, OnFailure, Status, all_ok, flag_nonfinite
from polyspec._kernels import borrow, entry_point


@entry_point
def matrix_polyval(
    coeffs: ArrayLike, points: ArrayLike, *, derivative: int = 0, on_failure: OnFailure = "warn"
) -> Array:
    """Evaluate ``coeffs[0] + coeffs[1] z + ...`` at numbers z, by Horner's rule.

    Parameters
    ----------
    coeffs : array_like, shape (..., degree + 1, n, n)
        Ascending coefficients, with ``degree * n`` at most 20,000.
    points : array_like
        Numbers in any shape. Each polynomial is evaluated at all of them, for up to 2**34 entries.
    derivative : int
        Its order.
    on_failure : {"warn", "raise", "ignore"}
        What to do about polynomials that get NaN, because an input or a value is not finite.

    Returns
    -------
    array, shape (..., *points.shape, n, n)

    Examples
    --------
    >>> import numpy as np
    >>> import polyspec as ps
    >>> ps.matrix_polyval([[[0, 1], [1, 0]], np.zeros((2, 2)), np.eye(2)], 3)
    array([[9., 1.],
           [1., 9.]])
    """
    check_choice("on_failure", on_failure, ON_FAILURE)
    order, given = (
        check_integer("derivative", derivative, 0),
        as_matrix_polynomials(coeffs, like=points),
    )
    grid = as_batch("points", points, (), like=given.rows)
    dtype = namespace_of(given.rows).result_type(given.rows, grid.rows)
    batch, grid = borrow(given.astype(dtype)), borrow(grid.astype(dtype))
    xp, (count, length, n, _), size = namespace_of(batch.rows), batch.rows.shape, grid.rows.shape[0]
    check_entries("coeffs and points", count * size * n * n)

    z, total = (
        Split.of(grid.rows[:, None, None]),
        Split.of(filled((count, size, n, n), 0, batch.rows)),
    )
    for k in reversed(range(order, length)):
        factor = math.prod(map(float, range(k - order + 1, k + 1)))
        total = total * z + Split.of(batch.rows[:, k : k + 1, ...]) * factor
    values = total.join() if is_complex(batch.rows) else total.re
    status = flag_nonfinite(all_ok(values), batch.rows)
    status = flag_nonfinite(status, xp.broadcast_to(grid.rows, (count, size)))
    status = flag_nonfinite(status, values, Status.OUT_OF_RANGE)
    return batch.finish(status, on_failure, xp.reshape(values, (count, *grid.shape, n, n)))[0]
