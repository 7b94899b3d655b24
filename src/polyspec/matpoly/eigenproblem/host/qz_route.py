"""Eigenvalues on the host, by QZ, for the polynomials that have no well-conditioned companion.

A run scales the variable, deflates the zero and infinite eigenvalues, and calls QZ. Its backward
errors are then measured on the polynomial as given, and Newton's method reduces the large ones.
There are up to four attempts, which stop as soon as one meets the target:

1. one run on the balanced polynomial, at the central scale of Fan, Lin and Van Dooren;
2. that run and one at the scale of each tropical root, spliced together: each run supplies the
   eigenvalues in the range of moduli where it is the most accurate;
3. as 1, without balancing;
4. as 2, without balancing.
"""

import functools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from polyspec._core.host import from_host, to_host
from polyspec._core.namespaces import DOUBLE, Array, namespace_of, precision_of, to_double
from polyspec._core.schur import HostArray
from polyspec._core.split_complex import ldexp
from polyspec._core.status import Status, WithStatus
from polyspec.matpoly.eigenproblem.bounds import PROMISED_ERROR, TARGET_ERROR
from polyspec.matpoly.eigenproblem.eigenvectors import find_eigenpairs
from polyspec.matpoly.eigenproblem.host.pencils import Pencil
from polyspec.matpoly.eigenproblem.host.preparation import (
    at_scale,
    balance_polynomial,
    is_invertible,
    is_singular_polynomial,
)
from polyspec.matpoly.eigenproblem.host.refinement import EigenvalueRefiner, QZRun, splice_runs
from polyspec.matpoly.eigenproblem.normalised import NormalisedPolynomials, PointsOfRows
from polyspec.matpoly.scaling import central_log_scale, coefficient_log_norms, tropical_log_scales

_BASE_RANK_TOLERANCE = 2
"""The tolerance of rank decisions is this plus ``sqrt(n * (degree + 1))``, times eps. Empirical."""

_INVERTIBILITY_MARGIN = 100
"""The constant or the leading coefficient counts as invertible if, once balanced, its reciprocal
condition number exceeds the rank tolerance by this factor. No 0, or no infinity, is then deflated.

The staircase algorithm judges by norms, and would take entries that are merely small for zeros
(test_small_entries_make_no_infinite_eigenvalue). The value is empirical.
"""


class QZSolution(NamedTuple):
    """What the QZ route finds for one polynomial."""

    eigenvalues: HostArray
    """Sorted, in double precision. They are NaN unless the status is OK or INACCURATE."""
    status: Status


class _QZAttempt(NamedTuple):
    """A full set of eigenvalues, in no order."""

    eigenvalues: HostArray
    backward_error: float
    """The largest of their backward errors."""


class _EndStructure(NamedTuple):
    """The Weyr characteristics of the eigenvalues 0 and infinity. Either may be empty."""

    zero: list[int]
    infinite: list[int]


def solve_rows_by_qz(coeffs: Array) -> WithStatus:
    """Solve finite rows one at a time, and return the results in their precision and device."""
    eps = precision_of(coeffs).eps
    rows = to_host(coeffs)
    solutions = [solve_by_qz(row, eps) for row in rows]
    values = np.array([solution.eigenvalues for solution in solutions])
    statuses = np.array([solution.status for solution in solutions], np.int8)

    # Rounding to single precision can overflow or underflow.
    rounded = values.astype(np.result_type(rows, np.complex64))
    overflows = np.isinf(rounded) != np.isinf(values)
    statuses[overflows.any(axis=1)] = Status.OUT_OF_RANGE
    # An underflow is harmless if the rounded number still has a small backward error.
    underflows = abs(rounded - values) > eps * abs(values)
    promised = PROMISED_ERROR * values.shape[1] * eps
    for k in np.flatnonzero(underflows.any(axis=1)):
        polynomial = NormalisedPolynomials.of(to_double(rows[k, None]))
        points = PointsOfRows.of_first_row(to_double(rounded[k, underflows[k]]))
        backward_errors = find_eigenpairs(polynomial, points).backward_error
        if backward_errors.max() > promised:
            statuses[k] = Status.OUT_OF_RANGE
    return WithStatus(
        values=from_host(np.sort(rounded), coeffs),
        status=from_host(statuses, coeffs, namespace_of(coeffs).int8),
    )


def solve_by_qz(coeffs: HostArray, eps: float) -> QZSolution:
    """Solve one finite polynomial, whose entries have relative errors of up to `eps`."""
    length, n, _ = coeffs.shape
    degree = length - 1
    order = degree * n
    all_nan = np.full(order, complex(np.nan, np.nan))
    coeffs = coeffs.astype(complex) if coeffs.imag.any() else coeffs.real.astype(float)

    # Each zero coefficient at an end gives n eigenvalues 0, or n infinite ones.
    nonzero_powers = np.flatnonzero(coeffs.any(axis=(1, 2)))
    if nonzero_powers.size == 0:
        return QZSolution(all_nan, Status.SINGULAR_POLYNOMIAL)
    lowest = nonzero_powers[0]
    highest = nonzero_powers[-1]
    trimmed = coeffs[lowest : highest + 1]
    trimmed_eigenvalues = _zeros_and_infinities(zeros=lowest * n, infinities=(degree - highest) * n)

    balanced = balance_polynomial(trimmed)
    if is_singular_polynomial(balanced, eps):
        return QZSolution(all_nan, Status.SINGULAR_POLYNOMIAL)
    best = _best_attempt(trimmed, balanced, order, eps)
    if best is None:
        return QZSolution(all_nan, Status.NO_CONVERGENCE)
    if best.backward_error <= PROMISED_ERROR * order * eps:
        status = Status.OK
    elif _has_scale_out_of_range(trimmed):
        return QZSolution(all_nan, Status.OUT_OF_RANGE)
    else:
        status = Status.INACCURATE
    eigenvalues = np.concatenate([best.eigenvalues, trimmed_eigenvalues]) + 0j  # no negative zeros
    return QZSolution(np.sort(eigenvalues), status)


def _best_attempt(
    coeffs: HostArray, balanced: HostArray, order: int, eps: float
) -> _QZAttempt | None:
    """Return the first attempt that meets the target, or else the best; None if all break down.

    `order` is ``degree * n`` before trimming, on which the target depends.
    """
    if len(coeffs) == 1:  # an invertible constant has no eigenvalues
        return _QZAttempt(np.empty(0, complex), backward_error=0.0)
    refiner = EigenvalueRefiner(
        polynomial=NormalisedPolynomials.of(coeffs[None]),
        is_real=np.isrealobj(coeffs),
        tolerance=TARGET_ERROR * order * DOUBLE.eps,
    )
    best = None
    least_error = np.inf
    for attempt in _attempts(coeffs, balanced, refiner, eps):
        if attempt.backward_error < least_error:
            best = attempt
            least_error = attempt.backward_error
        if least_error <= TARGET_ERROR * order * eps:
            break
    return best


def _attempts(
    coeffs: HostArray, balanced: HostArray, refiner: EigenvalueRefiner, eps: float
) -> Iterator[_QZAttempt]:
    """Yield the attempts that the module's docstring lists, each only when it is asked for."""
    ends = _find_end_structure(balanced, eps)
    deflated_values = _zeros_and_infinities(zeros=sum(ends.zero), infinities=sum(ends.infinite))
    distinct_deflated = np.unique(deflated_values) + 0j
    deflation_error = refiner.measure(distinct_deflated).backward_errors.max(initial=0)

    def with_deflated(run: QZRun) -> _QZAttempt:
        eigenvalues = np.concatenate([run.values, deflated_values])
        run_error = run.backward_errors.max(initial=0)
        return _QZAttempt(eigenvalues, backward_error=max(deflation_error, run_error))

    # Where balancing would not help, `balance_polynomial` returns its argument itself.
    variants = [coeffs] if balanced is coeffs else [balanced, coeffs]
    for variant in variants:
        log_norms = coefficient_log_norms(variant)
        central = central_log_scale(log_norms).item()
        runs = {central: _run_qz(variant, central, ends, refiner)}
        yield with_deflated(runs[central])

        for log_scale in tropical_log_scales(log_norms):
            if log_scale != central:
                runs[log_scale] = _run_qz(variant, log_scale, ends, refiner)
        by_ascending_scale = [runs[log_scale] for log_scale in sorted(runs)]
        yield with_deflated(functools.reduce(splice_runs, by_ascending_scale))


def _find_end_structure(coeffs: HostArray, eps: float) -> _EndStructure:
    """Decide the structure of the eigenvalues 0 and infinity, once for all the runs."""
    length, n, _ = coeffs.shape
    tolerance = (_BASE_RANK_TOLERANCE + np.sqrt(n * length)) * eps
    # The leading coefficient is the largest one at the highest of these scales, and the constant
    # one at the lowest, so that is where their ranks can be judged.
    log_scales = tropical_log_scales(coefficient_log_norms(coeffs))

    infinite: list[int] = []
    if not is_invertible(coeffs[-1], _INVERTIBILITY_MARGIN * tolerance):
        pencil = Pencil.of(at_scale(coeffs, log_scales[-1]))
        infinite = pencil.weyr_at_infinity(tolerance)

    zero: list[int] = []
    if not is_invertible(coeffs[0], _INVERTIBILITY_MARGIN * tolerance):
        # The whole pencil is judged, because deflating infinity would add errors to its null
        # vectors (test_deflating_infinity_costs_no_zero).
        pencil = Pencil.of(at_scale(coeffs, log_scales[0]))
        zero = pencil.weyr_at_zero(tolerance)
        if sum(zero) + sum(infinite) > pencil.order:  # an eigenvalue was counted at both ends
            zero = pencil.deflate_infinity(infinite).weyr_at_zero(tolerance)
    return _EndStructure(zero, infinite)


def _run_qz(
    coeffs: HostArray, log_scale: float, ends: _EndStructure, refiner: EigenvalueRefiner
) -> QZRun:
    """Solve at one scale, and refine the eigenvalues. If QZ fails, they and the errors are NaN."""
    pencil = Pencil.of(at_scale(coeffs, log_scale))
    pencil = pencil.deflate_infinity(ends.infinite).deflate_zero(ends.zero)
    scaled = pencil.eigenvalues()
    if scaled is None:
        all_nan = np.full(pencil.order, np.nan)
        return QZRun(values=all_nan, backward_errors=all_nan)
    unscaled = ldexp(scaled, np.array(log_scale))
    values = np.where(np.isfinite(scaled), unscaled, np.inf)
    values = np.where(np.isfinite(values), values, np.inf)  # those that unscaling made overflow
    return refiner.refine(values)


def _zeros_and_infinities(*, zeros: int, infinities: int) -> HostArray:
    return np.repeat([0, np.inf], [zeros, infinities])


def _has_scale_out_of_range(coeffs: HostArray) -> bool:
    """Tell whether a tropical root overflows or underflows, as some eigenvalues then must."""
    log_scales = tropical_log_scales(coefficient_log_norms(coeffs))
    return any(abs(log_scale) > DOUBLE.max_exponent for log_scale in log_scales)
