"""What balanced QR is expected to do to the coefficients, and how that compares with what it did.

The model is that of Edelman and Murakami, "Polynomial Roots from Companion Matrix Eigenvalues".
"""

import functools
from typing import NamedTuple

from polyspec._core.batching import in_chunks
from polyspec._core.checks import check_choice, check_flag, check_order, check_workers
from polyspec._core.inputs import as_coefficients
from polyspec._core.namespaces import (
    Array,
    ArrayLike,
    arange_like,
    filled,
    ignore_float_errors,
    namespace_of,
    precision_of,
    real_dtype,
    to_double,
)
from polyspec._core.scaled_polynomial import centre_exponents, count_zero_ends, rotate_rows
from polyspec._core.scaling import exponent_of, times_power_of_two
from polyspec._core.split_complex import SplitComplex
from polyspec._core.status import (
    ON_FAILURE,
    OnFailure,
    Status,
    WithStatus,
    first_failure,
    flag_nonfinite,
    replace_failures,
    screen_coefficients,
)
from polyspec._kernels import borrow, launcher_for, public_function
from polyspec.accuracy.backward import coefficient_error_rows, match_roots
from polyspec.companions.internal import Bands

_MODEL_SUBDIAGONALS = 2
"""In the paper's model, QR's errors fill the upper triangle and this many subdiagonals."""

_MAX_KERNEL_DEGREE = 1024
"""The kernel gives a row one thread. Above this, that is a long launch however few the rows."""


@public_function
def predicted_errors(
    coeffs: ArrayLike,
    *,
    dense: bool = False,
    workers: int | None = None,
    on_failure: OnFailure = "warn",
) -> Array:
    """Predict the size of `coefficient_errors` for the roots from ``polyroots(method="qr")``.

    The model is that QR adds ``eps * norm(B, 2)`` to each entry of the balanced companion matrix B
    from its second subdiagonal up, and that all the first-order effects on a coefficient have one
    sign. It is an estimate, typically 10 to 100 times too large, and not a bound. It costs O(n^2)
    a polynomial, and finds no roots.

    Parameters
    ----------
    coeffs : array_like, shape (..., n + 1)
        Ascending coefficients, with n at most 20,000. Their dtype sets eps.
    dense : bool
        Add to every entry of B. The paper's model can be many decades too low for steeply graded
        coefficients, and this one is not.
    workers : int, optional
        Threads for the CPU kernel. By default, every core that the process may use.
    on_failure : {"warn", "raise", "ignore"}
        What to do about rows that get NaN: those that are not finite, are all zero, or whose
        roots or prediction overflow.

    Returns
    -------
    real array, shape (..., n)
        The absolute errors in the n lower coefficients. Zero coefficients at the ends give exact
        roots, and so an error of zero.

    See Also
    --------
    coefficient_errors : The errors that a set of roots really has.
    pessimism_index : The observed errors over the predicted ones.
    charpoly_perturbation : The first-order effect of any change in the companion matrix.

    References
    ----------
    A. Edelman and H. Murakami, "Polynomial Roots from Companion Matrix Eigenvalues", section 3.2.

    Examples
    --------
    >>> import numpy as np
    >>> import polyspec as ps
    >>> coeffs = ps.gallery.polynomials()["wilkinson"]
    >>> np.log10(ps.predicted_errors(coeffs) / abs(coeffs[:-1]))[::5].round(1)
    array([-11.6, -12.2, -12.6, -13. ])
    """
    check_flag("dense", dense)
    check_choice("on_failure", on_failure, ON_FAILURE)
    batch = borrow(as_coefficients(coeffs, rescale_rows=False))
    check_order("coeffs", batch.rows.shape[1] - 1)
    workers = check_workers(workers)
    xp = namespace_of(batch.rows)
    eps = precision_of(batch.rows).eps
    predicted = _predict_rows(to_double(batch.rows), eps, dense, workers)
    errors = xp.astype(predicted.values, real_dtype(batch.rows), copy=False)
    status = flag_nonfinite(predicted.status, errors, Status.OUT_OF_RANGE)
    return batch.finish(status, on_failure, errors)


@public_function
def pessimism_index(
    coeffs: ArrayLike,
    roots: ArrayLike,
    *,
    dense: bool = False,
    workers: int | None = None,
    on_failure: OnFailure = "warn",
) -> Array:
    """Compare the errors of computed roots with `predicted_errors`, in decades.

    Parameters
    ----------
    coeffs, roots, workers, on_failure
        As for `coefficient_errors`, with n at most 20,000.
    dense : bool
        As for `predicted_errors`.

    Returns
    -------
    real array, shape (..., n)
        ``log10(observed / predicted)`` for each of the n lower coefficients: -2 means that the
        model is 100 times too pessimistic. It is ``-inf`` where no error is observed.

    See Also
    --------
    predicted_errors : The prediction.
    coefficient_errors : The observed errors.
    polyspec.plots.plot_errors : Draw both.

    References
    ----------
    A. Edelman and H. Murakami, "Polynomial Roots from Companion Matrix Eigenvalues", section 3.2.

    Examples
    --------
    >>> import polyspec as ps
    >>> coeffs = ps.gallery.polynomials()["exponential"]
    >>> bool(ps.pessimism_index(coeffs, ps.polyroots(coeffs, method="qr")).max() < 0)
    True
    """
    check_flag("dense", dense)
    check_choice("on_failure", on_failure, ON_FAILURE)
    given = match_roots(as_coefficients(coeffs, like=roots), "roots", roots)
    batch = given.polynomials
    check_order("coeffs", given.roots.rows.shape[1])
    workers = check_workers(workers)
    xp = namespace_of(batch.rows)
    comparison = compare_with_prediction(batch.rows, given.roots.rows, workers, dense=dense)
    index = xp.astype(xp.log10(comparison.pessimism), real_dtype(batch.rows))
    return batch.finish(comparison.status, on_failure, index)


class ErrorComparison(NamedTuple):
    """The predicted and the observed errors in the n lower coefficients of each row."""

    predicted_error: Array
    """Relative to the coefficient, and zero for a zero coefficient."""
    observed_error: Array
    """Likewise."""
    pessimism: Array
    """The ratio of the observed error to the predicted one, for zero coefficients too."""
    status: Array


@ignore_float_errors
def compare_with_prediction(
    coeffs: Array, roots: Array, workers: int | None, *, dense: bool = False, screened: bool = False
) -> ErrorComparison:
    """Measure the coefficient errors of rows of roots, and predict those of balanced QR.

    `screened` is as for `coefficient_error_rows`.
    """
    xp = namespace_of(coeffs)
    eps = precision_of(coeffs).eps
    scaled_coeffs = centre_exponents(to_double(coeffs))

    prediction = _predict_rows(scaled_coeffs, eps, dense, workers)
    predicted = prediction.values
    status = flag_nonfinite(prediction.status, predicted, Status.OUT_OF_RANGE)
    measurement = coefficient_error_rows(scaled_coeffs, roots, workers, screened=screened)
    observed = xp.abs(measurement.values)

    moduli = xp.abs(scaled_coeffs[:, :-1])
    return ErrorComparison(
        predicted_error=xp.where(moduli > 0, predicted / moduli, 0.0),
        observed_error=xp.where(moduli > 0, observed / moduli, 0.0),
        pessimism=xp.where(observed == 0, 0.0, observed / predicted),
        status=first_failure(status, measurement.status),
    )


def _predict_rows(coeffs: Array, eps: float, dense: bool, workers: int | None) -> WithStatus:
    """Return the predicted absolute errors, for rows of any values."""
    count = coeffs.shape[0]
    n = coeffs.shape[1] - 1
    status = screen_coefficients(coeffs)
    if count * n == 0:
        return WithStatus(filled((count, n), 0, coeffs, real_dtype(coeffs)), status)
    subdiagonals = n if dense else _MODEL_SUBDIAGONALS
    usable = replace_failures(coeffs, status, 1.0)
    launcher = launcher_for(coeffs)
    if launcher is not None and launcher.is_gpu and n <= _MAX_KERNEL_DEGREE:
        predicted = launcher.predicted_errors(usable, eps=eps, subdiagonals=subdiagonals)
    else:
        predict = functools.partial(
            _predict_chunk, eps=eps, subdiagonals=subdiagonals, workers=workers
        )
        predicted = in_chunks(predict, [usable], n)
    return WithStatus(predicted.values, first_failure(status, predicted.status))


def _predict_chunk(
    coeffs: Array, *, eps: float, subdiagonals: int, workers: int | None
) -> WithStatus:
    """Return the predicted absolute errors, for finite rows that are not all zero.

    This is the definition of the kernel in ``_kernels/cpp/prediction.hpp``.
    """
    xp = namespace_of(coeffs)
    n = coeffs.shape[1] - 1
    # Multiplying by z turns a root at infinity into a root at zero, and raises each error's index.
    zero_ends = count_zero_ends(coeffs)
    coeffs = rotate_rows(coeffs, -zero_ends.leading, n + 1)
    balanced = Bands.of(coeffs, workers)

    # With B = inv(T) C T and T[n-1, n-1] = 1, T[k, k] is the product of B's subdiagonal below k.
    log_subdiagonal = xp.where(balanced.subdiagonal > 0, exponent_of(balanced.subdiagonal), 0.0)
    log_total = xp.sum(log_subdiagonal, axis=1, keepdims=True)
    log_scales = log_total - xp.cumulative_sum(log_subdiagonal, axis=1)

    # Error k is eps * norm(B) * |a_n| * T[k, k] * sums[k]. Each factor may be out of range when the
    # product is not, so the exponents are added apart.
    leading = SplitComplex.of(coeffs[:, n:]).decompose()
    norm = SplitComplex.of(balanced.norm()).decompose()
    sums = _first_order_sums(balanced, subdiagonals)
    mantissas = sums * (eps * norm.mantissa.re * leading.mantissa.modulus())
    errors = times_power_of_two(mantissas, log_scales + (norm.exponent + leading.exponent))

    exact_roots = zero_ends.constant + zero_ends.leading
    errors = xp.where(arange_like(n, exact_roots) >= exact_roots[:, None], errors, 0.0)
    return WithStatus(rotate_rows(errors, zero_ends.leading, n), balanced.status)


def _first_order_sums(balanced: Bands, subdiagonals: int) -> Array:
    """Return ``(|perturbation_matrix(T U inv(T))| |a|)[k] / T[k, k]``, with ``T[n-1, n-1] = 1``.

    T balances the companion matrix, and a holds the monic coefficients. U is 1 in its upper
    triangle and on the given number of subdiagonals. T may be far out of range, so the partial sums
    of the diagonals are built from ratios of its entries, which the subdiagonal of B holds.
    """
    subdiagonal = balanced.subdiagonal
    last_column = balanced.last_column
    xp = namespace_of(subdiagonal)
    n = subdiagonal.shape[1]
    divisors = xp.where(subdiagonal > 0, subdiagonal, 1.0)

    # The main diagonal and those above it are summed forward, and multiply a[k + 1 :].
    leading_one = xp.ones_like(subdiagonal[:, :1])
    higher_coeffs = xp.concat([last_column[:, 1:] / divisors[:, 1:], leading_one], axis=1)
    forward = xp.zeros_like(subdiagonal)
    sums = []
    for k in range(n):
        forward = 1 + forward * (subdiagonal[:, k : k + 1] / divisors[:, k:])
        sums.append(xp.sum(forward * higher_coeffs[:, k:], axis=1, keepdims=True))
        forward = forward[:, :-1]

    # The subdiagonals are summed backward, and multiply a[start : k + 1].
    backward = xp.zeros_like(subdiagonal[:, : min(subdiagonals, n)])
    for k in reversed(range(n - 1)):
        width = min(subdiagonals, k + 1)
        start = k + 1 - width
        backward = backward[:, -width:]
        if k + 2 < n:
            backward = backward * (subdiagonal[:, start + 1 : k + 2] / divisors[:, k + 2 : k + 3])
        backward = backward + 1
        lower_coeffs = last_column[:, start : k + 1] / divisors[:, k + 1 : k + 2]
        sums[k] = sums[k] + xp.sum(backward * lower_coeffs, axis=1, keepdims=True)
    return xp.concat(sums, axis=1)
