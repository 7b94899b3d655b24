"""Triangular, diagonal and Hessenberg matrix polynomials with the same elementary divisors.

The method is from Zaballa, "Reducing Matrix Polynomials to Simpler Forms".
"""

import functools
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from polyspec._core.checks import (
    as_generator,
    check_choice,
    check_flag,
    check_nonnegative,
    check_order,
    check_rng,
)
from polyspec._core.dense import identity_like, on_host_if_small
from polyspec._core.host import any_true, from_host, to_host
from polyspec._core.inputs import as_matrix_polynomials
from polyspec._core.namespaces import (
    Array,
    ArrayLike,
    DType,
    complex_dtype,
    filled,
    is_complex,
    is_single,
    namespace_of,
    precision_of,
    real_dtype,
    to_double,
)
from polyspec._core.results import ArrayResult
from polyspec._core.status import (
    ON_FAILURE,
    OnFailure,
    Status,
    WithStatus,
    blank_failures,
    fatal_status,
    report_failures,
)
from polyspec._kernels import borrow, public_function
from polyspec.companions.internal import monic_blocks
from polyspec.matpoly.reduction.candidates import FORMS, Form, ReductionRequest, best_reduction
from polyspec.matpoly.reduction.scaled_companion import ScaledCompanion, measure_similarity
from polyspec.structure.internal import MAX_JORDAN_ORDER

_ACCURACY_PER_TOL = 10
"""Errors up to this times `tol` are OK, since imposing a Jordan structure may itself cost `tol`."""


@dataclass(frozen=True, repr=False, eq=False)
class Reduction(ArrayResult):
    """What `reduce_polynomial` returns.

    With C and R the block companions of the given and the reduced polynomial,
    ``C @ transform = transform @ R``.

    Attributes
    ----------
    coeffs : array, shape (..., degree + 1, n, n)
        Monic, with exact zeros outside the form.
    transform : array, shape (..., degree * n, degree * n)
        The block Krylov matrix ``[X, C X, ...]`` of the generating vectors X.
    condition : array, shape (...)
        The 2-norm condition number of the transform. It includes what is due to the scale of
        the eigenvalues, which costs no accuracy.
    residual : array, shape (...)
        ``norm(C @ transform - transform @ R) / (norm(C) * norm(transform))``, in the Frobenius
        norm. It can be small when the eigenvalues are lost.
    distance : array, shape (...)
        The relative distance from C to a matrix that is similar to R, with both scaled. It does
        not show the loss of eigenvalues that are far smaller than the largest.
    backward_error : array, shape (...)
        The largest backward error of the result's eigenvalues, as eigenvalues of the given
        polynomial. For this measure that polynomial is made monic and scaled, and no coefficient
        counts as smaller than the leading one.
    status : int8 array, shape (...)
        Values of `Status`. A row is ``INACCURATE``, and keeps its values, if ``distance`` or
        ``backward_error`` is above both ``sqrt(eps)`` and ten times `tol`.

    See Also
    --------
    reduce_polynomial : Returns this.
    polyspec.plots.plot_sparsity : Draws its coefficients.

    Examples
    --------
    >>> import numpy as np
    >>> import polyspec as ps
    >>> jordan_block = [[[0, 1], [0, 0]], np.eye(2)]
    >>> result = ps.reduce_polynomial(jordan_block, "diagonal", on_failure="ignore")
    >>> ps.Status(result.status).name
    'NO_DIAGONAL_FORM'
    """

    coeffs: Array
    transform: Array
    condition: Array
    residual: Array
    distance: Array
    backward_error: Array
    status: Array


class _ReducedRow(NamedTuple):
    """The fields of `Reduction` for one polynomial, with the numbers on the host."""

    lower: Array
    """All the coefficients except the leading one."""
    transform: Array
    status: Status
    condition: float = math.nan
    residual: float = math.nan
    distance: float = math.nan
    backward_error: float = math.nan


@public_function
def reduce_polynomial(
    coeffs: ArrayLike,
    form: Form,
    *,
    real: bool = False,
    tol: float | None = None,
    rng: int | np.random.Generator | None = 0,
    on_failure: OnFailure = "warn",
) -> Reduction:
    """Find a simpler monic polynomial of the same size, degree, eigenvalues and Jordan structure.

    Parameters
    ----------
    coeffs : array_like, shape (..., degree + 1, n, n)
        Ascending coefficients, with ``degree * n`` at most 5,000. The leading one is divided out.
        If it is singular, one polynomial raises `ValueError`, and a row of a batch fails.
    form : {"triangular", "diagonal", "hessenberg"}
        The shape of every coefficient: upper triangular, diagonal or upper Hessenberg.
    real : bool
        Keep a real polynomial real. The triangular and the diagonal form then have 2x2 blocks on
        the diagonal, where they must. Its Hessenberg form is always real.
    tol : float, optional
        For the Jordan structure of the scaled block companion matrix, as in `jordan_form`.
    rng : int or numpy.random.Generator, optional
        For the random vectors. With a seed, every row gets the same ones.
    on_failure : {"warn", "raise", "ignore"}
        What to do about a status other than OK.

    Returns
    -------
    Reduction

    See Also
    --------
    polyeig : The eigenvalues alone, more accurately.
    polynomial_from_pair : The polynomial of any matrix and generating vectors.
    jordan_form : The Jordan structure that is kept.

    References
    ----------
    I. Zaballa, with Y. Nakatsukasa, L. Taslaman and F. Tisseur, "Reducing Matrix Polynomials to
    Simpler Forms" (slides, 2017).

    Examples
    --------
    >>> import numpy as np
    >>> import polyspec as ps
    >>> coeffs = [[[2, 1], [1, 2]], np.zeros((2, 2)), np.eye(2)]
    >>> reduced = ps.reduce_polynomial(coeffs, "diagonal", real=True).coeffs
    >>> np.sort(np.diagonal(reduced[0])).round(12), reduced[0, 0, 1]
    (array([1., 3.]), np.float64(0.0))
    """
    check_flag("real", real)
    check_choice("form", form, FORMS)
    check_choice("on_failure", on_failure, ON_FAILURE)
    batch = borrow(as_matrix_polynomials(coeffs))
    check_rng(rng)
    if tol is not None:
        tol = check_nonnegative("tol", tol, below=1)
    _check_size(batch.rows)
    given = _real_coefficients(batch.rows) if real else batch.rows

    _, length, n, _ = given.shape
    order = (length - 1) * n
    reduce = functools.partial(
        _reduce_rows, form=form, real=real, tol=tol, rng=rng, is_one_problem=batch.shape == ()
    )
    result = on_host_if_small(reduce, (order, order))(given)
    report_failures(batch.reshaped(result.status), on_failure)
    return batch.restore(result)


def _reduce_rows(
    given: Array,
    *,
    form: Form,
    real: bool,
    tol: float | None,
    rng: int | np.random.Generator | None,
    is_one_problem: bool,
) -> Reduction:
    """Reduce each polynomial in turn."""
    monic = _make_monic(given)
    statuses = [Status(code) for code in to_host(monic.status).tolist()]
    if is_one_problem and statuses[0] == Status.SINGULAR_LEADING:
        raise ValueError(
            "the leading coefficient of coeffs is singular, so there is no monic form; reverse the "
            "polynomial, or use polyeig for its eigenvalues"
        )

    is_real = real or (form == "hessenberg" and not is_complex(given))
    dtype = real_dtype(given) if is_real else complex_dtype(given)
    request = ReductionRequest(form=form, real=is_real, tol=tol, given_eps=precision_of(given).eps)
    reduced_rows = []
    for k, status in enumerate(statuses):
        lower = monic.values[k, ...]
        if status == Status.OK:
            row_rng = as_generator(rng)  # a seed starts afresh, so every row gets the same vectors
            reduced_rows.append(_reduce_row(lower, request, dtype, row_rng))
        else:
            reduced_rows.append(_blank_row(lower, dtype, status))
    return _join_rows(reduced_rows, given, dtype)


def _check_size(coeffs: Array) -> None:
    """Refuse companion matrices that are too large for the Jordan form, or too large a batch."""
    count, length, n, _ = coeffs.shape
    order = (length - 1) * n
    if order > MAX_JORDAN_ORDER:
        raise ValueError(f"coeffs has degree * n = {order}, above the limit of {MAX_JORDAN_ORDER}")
    check_order("coeffs", order, count)


def _real_coefficients(coeffs: Array) -> Array:
    """Return coefficients in a real dtype, and refuse those that have an imaginary part."""
    xp = namespace_of(coeffs)
    if is_complex(coeffs) and any_true(abs(xp.imag(coeffs)) > 0):
        raise ValueError("real=True needs real coeffs; drop it, or pass the real part")
    return xp.real(coeffs)


def _make_monic(coeffs: Array) -> WithStatus:
    """Divide out the leading coefficient in double precision, and return the lower ones."""
    monic = monic_blocks(to_double(coeffs))
    if not is_single(coeffs):
        return monic
    # Rounding to single precision can leave a singular matrix looking invertible in double.
    is_singular = monic_blocks(coeffs).status == int(Status.SINGULAR_LEADING)
    status = namespace_of(coeffs).where(is_singular, int(Status.SINGULAR_LEADING), monic.status)
    return WithStatus(monic.values, status)


def _reduce_row(
    given_lower: Array, request: ReductionRequest, dtype: DType, rng: np.random.Generator
) -> _ReducedRow:
    """Reduce one monic polynomial, round the result to `dtype`, and measure it."""
    xp = namespace_of(given_lower)
    degree, n, _ = given_lower.shape
    if degree * n == 0:
        empty = _blank_row(given_lower, dtype, Status.OK)
        return empty._replace(condition=1.0, residual=0.0, distance=0.0, backward_error=0.0)

    scaled = ScaledCompanion.of(given_lower)
    reduced = best_reduction(scaled.C, n, request, rng)
    if isinstance(reduced, Status):
        return _blank_row(given_lower, dtype, reduced)
    lower = xp.astype(scaled.unscaled_lower(reduced), dtype)
    transform = xp.astype(scaled.unscaled_transform(reduced), dtype)
    if not scaled.stayed_in_range(reduced, lower):
        return _ReducedRow(lower=lower, transform=transform, status=Status.OUT_OF_RANGE)
    similarity = measure_similarity(given_lower, lower, transform)
    if math.isnan(similarity.residual):
        return _ReducedRow(lower=lower, transform=transform, status=Status.OUT_OF_RANGE)

    backward_error = scaled.backward_error(reduced)
    tolerance = max(math.sqrt(request.given_eps), _ACCURACY_PER_TOL * (request.tol or 0))
    is_accurate = max(reduced.distance, backward_error) <= tolerance
    return _ReducedRow(
        lower=lower,
        transform=transform,
        status=Status.OK if is_accurate else Status.INACCURATE,
        condition=similarity.condition,
        residual=similarity.residual,
        distance=reduced.distance,
        backward_error=backward_error,
    )


def _blank_row(given_lower: Array, dtype: DType, status: Status) -> _ReducedRow:
    """Return arrays of the right shapes for a row that has no reduction."""
    degree, n, _ = given_lower.shape
    return _ReducedRow(
        lower=filled((degree, n, n), math.nan, given_lower, dtype),
        transform=filled((degree * n, degree * n), math.nan, given_lower, dtype),
        status=status,
    )


def _join_rows(rows: list[_ReducedRow], given: Array, dtype: DType) -> Reduction:
    """Gather the rows on the device of the given coefficients, with NaN in those that failed."""
    xp = namespace_of(given)
    count, length, n, _ = given.shape
    degree = length - 1
    status = from_host(np.array([row.status for row in rows], np.int8), given, xp.int8)
    fatal = fatal_status(status)

    def stacked(arrays: list[Array], shape: tuple[int, ...]) -> Array:
        no_rows = filled((0, *shape), 0, given, dtype)  # so that an empty batch has a result too
        return xp.concat([no_rows] + [array[None, ...] for array in arrays])

    def on_device(numbers: list[float]) -> Array:
        array = from_host(np.array(numbers, float), given, real_dtype(given))
        return blank_failures(array, fatal)

    lower = stacked([row.lower for row in rows], (degree, n, n))
    leading = xp.broadcast_to(identity_like(lower, n), (count, 1, n, n))
    transform = stacked([row.transform for row in rows], (degree * n, degree * n))
    return Reduction(
        coeffs=blank_failures(xp.concat([lower, leading], axis=1), fatal),
        transform=blank_failures(transform, fatal),
        condition=on_device([row.condition for row in rows]),
        residual=on_device([row.residual for row in rows]),
        distance=on_device([row.distance for row in rows]),
        backward_error=on_device([row.backward_error for row in rows]),
        status=status,
    )
