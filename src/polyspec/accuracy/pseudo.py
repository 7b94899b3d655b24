"""Where the roots of nearby polynomials lie, and the eigenvalues of nearby matrices."""

import math
from functools import partial

from polyspec._core.batching import BULK_ENTRIES, in_chunks
from polyspec._core.checks import check_choice, check_entries, check_flag, check_order
from polyspec._core.dense import on_host_if_small, svdvals
from polyspec._core.host import any_true
from polyspec._core.inputs import Batch, as_batch, as_coefficients, broadcast_together
from polyspec._core.namespaces import (
    Array,
    ArrayLike,
    DType,
    as_complex,
    device_of,
    filled,
    finest_dtype,
    namespace_of,
    real_dtype,
    to_double,
)
from polyspec._core.split_complex import SplitComplex
from polyspec._core.status import (
    ON_FAILURE,
    OnFailure,
    Status,
    WithStatus,
    flag,
    replace_failures,
    screen_coefficients,
)
from polyspec._kernels import borrow, public_function
from polyspec.accuracy.allowed_changes import (
    AllowedChanges,
    PerturbationKind,
    as_weights,
    screen_weights,
)
from polyspec.accuracy.residuals import ENTRIES_PER_POINT, taylor_modulus
from polyspec.companions.internal import balance_rows, companion_rows


@public_function
def pseudozeros(
    coeffs: ArrayLike,
    points: ArrayLike,
    *,
    kind: PerturbationKind = "componentwise",
    weights: ArrayLike | None = None,
    on_failure: OnFailure = "warn",
) -> Array:
    """Find the smallest change in the coefficients that makes each point a root.

    The pseudozero set of size e is where the result is at most e. The polynomial is evaluated in
    double-double arithmetic, so sets far below eps are resolved.

    Parameters
    ----------
    coeffs : array_like, shape (..., n + 1)
        Ascending coefficients, with n at most 200,000.
    points : array_like
        Finite numbers in any shape, such as a grid. Each polynomial is tried at all of them, for
        up to 2**34 results.
    kind, weights
        How the coefficients may change, as for `root_condition`.
    on_failure : {"warn", "raise", "ignore"}
        What to do about rows that are not finite or all zero, which get NaN.

    Returns
    -------
    real array, shape (..., *points.shape)
        ``inf`` where no allowed change will do.

    See Also
    --------
    pseudospectrum : The same for changes in the companion matrix.
    root_condition : How fast the sets grow from each root.
    polyspec.plots.plot_pseudozeros : Draw the sets.

    References
    ----------
    K.-C. Toh and L. N. Trefethen, "Pseudozeros of Polynomials and Pseudospectra of Companion
    Matrices", Numerische Mathematik 68 (1994), doi:10.1007/s002110050069.

    Examples
    --------
    >>> import polyspec as ps
    >>> ps.pseudozeros([-1, 0, 1], [1, 1.5, 0])
    array([0.  , 1.25, 1.  ])
    """
    check_choice("on_failure", on_failure, ON_FAILURE)
    batch = as_coefficients(coeffs, like=(points, weights), rescale_rows=weights is None)
    grid = _as_grid(points, batch)
    given_weights = as_weights(weights, kind, batch)
    weight_rows = None
    if given_weights is not None:
        batch, given_weights = broadcast_together(coeffs=batch, weights=given_weights)
        weight_rows = borrow(given_weights).rows
    batch = borrow(batch)

    status = screen_weights(screen_coefficients(batch.rows), weight_rows)
    usable_coeffs = replace_failures(batch.rows, status, 1.0)
    dtype = finest_dtype(batch.rows, grid.rows)
    measure = partial(_smallest_coefficient_changes, points=grid.rows, kind=kind, dtype=dtype)
    entries_per_row = ENTRIES_PER_POINT * grid.rows.shape[0] + batch.rows.shape[1]
    changes = in_chunks(measure, [usable_coeffs, weight_rows], entries_per_row)
    return batch.finish(status, on_failure, _shaped_like_grid(changes, grid))


@public_function
def pseudospectrum(
    coeffs: ArrayLike,
    points: ArrayLike,
    *,
    balanced: bool = True,
    relative: bool = False,
    on_failure: OnFailure = "warn",
) -> Array:
    """Find the smallest change in a companion matrix B that makes each point an eigenvalue.

    That is the smallest singular value of ``z I - B``. Each costs O(n^3), and those below about
    ``eps * norm(B, 2)`` are rounding noise.

    Parameters
    ----------
    coeffs : array_like, shape (..., n + 1)
        Ascending coefficients, with n at most 20,000.
    points : array_like
        As for `pseudozeros`.
    balanced : bool
        Take the matrix from ``balance(companion(coeffs))``, and not from `companion` itself.
    relative : bool
        Divide by ``norm(B, 2)``, to compare with the componentwise `pseudozeros`.
    on_failure : {"warn", "raise", "ignore"}
        As for `companion`.

    Returns
    -------
    real array, shape (..., *points.shape)

    See Also
    --------
    pseudozeros : The same for changes in the coefficients.
    balance : How the companion matrix is balanced.
    polyspec.plots.plot_pseudozeros : Draw both.

    References
    ----------
    K.-C. Toh and L. N. Trefethen, "Pseudozeros of Polynomials and Pseudospectra of Companion
    Matrices", Numerische Mathematik 68 (1994), doi:10.1007/s002110050069.

    Examples
    --------
    >>> import polyspec as ps
    >>> ps.pseudospectrum([-1, 0, 1], [1.5, 0])
    array([0.5, 1. ])
    """
    check_choice("on_failure", on_failure, ON_FAILURE)
    check_flag("balanced", balanced)
    check_flag("relative", relative)
    batch = as_coefficients(coeffs, like=points)
    grid = _as_grid(points, batch)
    batch = borrow(batch)
    n = batch.rows.shape[1] - 1
    check_order("coeffs", n)

    xp = namespace_of(grid.rows)
    measure = partial(_smallest_matrix_changes, balanced=balanced, relative=relative)
    placed_measure = on_host_if_small(measure, (n, n))
    changes = in_chunks(lambda rows: placed_measure(rows, grid.rows), [batch.rows], n * n)
    overflowed = xp.any(xp.isnan(changes.values), axis=1)
    status = flag(changes.status, overflowed, Status.OUT_OF_RANGE)
    return batch.finish(status, on_failure, _shaped_like_grid(changes.values, grid))


def _as_grid(points: ArrayLike, polynomials: Batch) -> Batch:
    """Check the points, and flatten them to one point a row."""
    grid = borrow(as_batch("points", points, (), like=polynomials.rows))
    check_entries("coeffs and points", polynomials.rows.shape[0] * grid.rows.shape[0])
    if any_true(~namespace_of(grid.rows).isfinite(grid.rows)):
        raise ValueError("points must be finite; remove NaN and infinity")
    return grid


def _shaped_like_grid(values: Array, grid: Batch) -> Array:
    """Give each row of values the shape that the caller gave the points."""
    return namespace_of(values).reshape(values, (values.shape[0], *grid.shape))


def _smallest_coefficient_changes(
    coeffs: Array, weights: Array | None, *, points: Array, kind: PerturbationKind, dtype: DType
) -> Array:
    """Return |p(z)| over its largest change of size 1, with shape (rows, points)."""
    xp = namespace_of(points)
    changes = AllowedChanges.of(to_double(coeffs), kind, weights)

    def at_points(points: Array) -> Array:
        shape = (coeffs.shape[0], points.shape[0])
        z = SplitComplex.of(xp.broadcast_to(to_double(points), shape))
        residual = taylor_modulus(changes.coeffs, z, order=0)
        ratio = (residual / changes.largest_change_at(z)).rounded()
        ratio = xp.where(residual.mantissa > 0, ratio, 0.0)  # a root needs no change
        return xp.astype(ratio, dtype).T  # chunks are joined along the first axis

    return in_chunks(at_points, [points], ENTRIES_PER_POINT).T


def _smallest_matrix_changes(
    coeffs: Array, points: Array, *, balanced: bool, relative: bool
) -> WithStatus:
    """Return the smallest singular value of each ``z I - B``, with shape (rows, points)."""
    xp = namespace_of(points)
    count = coeffs.shape[0]
    n = coeffs.shape[1] - 1
    dtype = finest_dtype(coeffs, points)
    companions = companion_rows(to_double(coeffs))
    if count * n * points.shape[0] == 0:  # nothing is an eigenvalue of an empty matrix
        infinities = filled((count, points.shape[0]), xp.inf, coeffs, dtype)
        return WithStatus(infinities, companions.status)
    matrices = replace_failures(companions.values, companions.status, 0.0)
    if balanced:
        matrices = balance_rows(matrices, diagonal=False).matrices
    identity = xp.eye(n, dtype=real_dtype(matrices), device=device_of(matrices))

    def at_points(points: Array) -> Array:
        shifted = as_complex(to_double(points))[:, None, None, None] * identity - matrices
        return svdvals(shifted)[:, :, -1]

    entries_per_point = math.prod(matrices.shape)
    smallest = in_chunks(at_points, [points], entries_per_point, entries=BULK_ENTRIES).T
    if relative:
        norms = svdvals(matrices)[:, :1]
        smallest = xp.where(smallest == 0, 0.0, smallest / norms)
    return WithStatus(xp.astype(smallest, dtype), companions.status)
