"""The route that solves a batch on its device, and measures every eigenvalue there.

An attempt balances each polynomial, takes starts from the QR algorithm, and refines them on P
itself. A row is solved if both backward errors of every eigenvalue meet their targets, and the
eigenvalues are complete. The other rows get another attempt, and after the last are left as
``INACCURATE``, for the host.
"""

import functools
from typing import NamedTuple

from polyspec._core.batching import take_rows, update_rows
from polyspec._core.host import true_rows
from polyspec._core.namespaces import (
    Array,
    arange_like,
    complex_dtype,
    index_dtype,
    is_complex,
    namespace_of,
    precision_of,
    real_dtype,
    to_double,
)
from polyspec._core.records import map_arrays
from polyspec._core.split_complex import SplitComplex, ldexp, sorting_order
from polyspec._core.status import Status, all_ok, flag
from polyspec._kernels import KernelEigenpairs
from polyspec.matpoly.eigenproblem.balanced import BalancedPolynomials
from polyspec.matpoly.eigenproblem.bounds import TARGET_ERROR
from polyspec.matpoly.eigenproblem.completeness import are_complete
from polyspec.matpoly.eigenproblem.eigensystem import Eigensystem
from polyspec.matpoly.eigenproblem.eigenvectors import (
    Eigenpairs,
    with_independent_vectors,
    with_largest_entry_positive,
)
from polyspec.matpoly.eigenproblem.newton import refine_eigenvalues
from polyspec.matpoly.eigenproblem.normalised import NormalisedPolynomials, PointsOfRows
from polyspec.matpoly.eigenproblem.starts import find_starts

_NEWTON_STEPS = 8
"""Enough for a start with one right digit, and for a double eigenvalue, where each step halves."""


class _Attempt(NamedTuple):
    """The choices in which attempts differ."""

    shift: float
    """Real, so that real rows stay real, and no round number, which might be an eigenvalue."""
    balancing_passes: int


_ATTEMPTS = (
    _Attempt(shift=0.9713, balancing_passes=1),  # a stable system has no positive eigenvalue
    _Attempt(shift=-1.0371, balancing_passes=4),
)


def solve_on_device(coeffs: Array, *, vectors: bool, workers: int | None) -> Eigensystem:
    """Solve finite rows that have eigenvalues. Those whose status is not OK hold nothing of use."""
    first, *others = (
        functools.partial(_attempt, attempt=attempt, vectors=vectors, workers=workers)
        for attempt in _ATTEMPTS
    )
    result = first(coeffs)
    for solve in others:
        result = update_rows(result, result.status != int(Status.OK), solve, [coeffs])
    return result


def _attempt(
    coeffs: Array, *, attempt: _Attempt, vectors: bool, workers: int | None
) -> Eigensystem:
    xp = namespace_of(coeffs)
    precision = precision_of(coeffs)
    eps = precision.eps
    doubles = to_double(coeffs)
    starts = find_starts(
        doubles, passes=attempt.balancing_passes, shift=attempt.shift, eps=eps, workers=workers
    )
    balanced = starts.polynomials
    found = _refine_rows(balanced, starts.values, eps=eps, vectors=vectors, workers=workers)

    unscaled = SplitComplex.of(found.values).scaled(balanced.log_scale[:, None])
    sizes = unscaled.largest_part()
    is_end = xp.isinf(found.values) | (found.values == 0)
    in_range = is_end | ((sizes >= precision.tiny) & (sizes <= precision.huge))
    accurate = starts.usable & xp.all(in_range & (found.error <= 1), axis=1)
    solved = are_complete(balanced, found.values, found.radius, accurate, eps=eps, workers=workers)

    # Distinct numbers stand in for those of the other rows, which then have no copies to separate.
    stand_ins = arange_like(sizes.shape[1], sizes, sizes.dtype)
    values = xp.where(solved[:, None], unscaled.join(), stand_ins)
    result = Eigensystem(
        eigenvalues=xp.astype(values, complex_dtype(coeffs), copy=False),
        status=flag(all_ok(coeffs), ~solved, Status.INACCURATE),
    )
    return _with_vectors(result, doubles, balanced, found) if vectors else result


def _refine_rows(
    polynomials: BalancedPolynomials,
    starts: Array,
    *,
    eps: float,
    vectors: bool,
    workers: int | None,
) -> KernelEigenpairs:
    """Refine a row of starts for each polynomial, and sort the results along the second axis.

    Of a conjugate pair of a real polynomial, only the upper one is refined.
    """
    xp = namespace_of(starts)
    count, order = starts.shape
    is_real = not is_complex(polynomials.coeffs)
    # In this order, the conjugate of a start is as far from the end as that is from the beginning.
    starts = xp.take_along_axis(starts, xp.argsort(xp.imag(starts), axis=1, stable=True), axis=1)
    heights = xp.imag(starts)
    is_paired = (heights == -xp.flip(heights, axis=1)) | (not is_real)
    is_mirrored = (heights < 0) & is_paired & is_real

    is_refined = xp.reshape(~is_mirrored, (-1,))
    indices = true_rows(is_refined)
    points = PointsOfRows(indices // order, take_rows(xp.reshape(starts, (-1,)), indices))
    found = refine_eigenvalues(
        polynomials, points, steps=_NEWTON_STEPS, eps=eps, vectors=vectors, workers=workers
    )
    places = xp.cumulative_sum(xp.astype(is_refined, index_dtype(starts))) - 1
    places = xp.reshape(places, (count, order))
    places = xp.where(is_mirrored, xp.flip(places, axis=1), places)

    def in_rows(array: Array) -> Array:
        taken = take_rows(array, xp.reshape(places, (-1,)))
        return xp.reshape(taken, (count, order, *array.shape[1:]))

    def mirrored(array: Array) -> Array:
        if not is_complex(array):
            return array
        mask = is_mirrored if array.ndim == 2 else is_mirrored[:, :, None]
        return xp.where(mask, xp.conj(array), array)

    values = mirrored(in_rows(found.values))
    ascending = sorting_order(xp.real(values), xp.imag(values))
    places = xp.take_along_axis(places, ascending, axis=1)
    is_mirrored = xp.take_along_axis(is_mirrored, ascending, axis=1)
    found = map_arrays(lambda array: mirrored(in_rows(array)), found)
    # A start lacks its conjugate if that was taken for 0 or infinity. Such a row must fail.
    return found._replace(error=xp.where(is_paired, found.error, xp.inf))


def _with_vectors(
    result: Eigensystem, coeffs: Array, balanced: BalancedPolynomials, found: KernelEigenpairs
) -> Eigensystem:
    """Add the vectors, with backward errors and condition numbers that refer to the 2-norms."""
    xp = namespace_of(coeffs)
    count, order = found.values.shape
    n = coeffs.shape[2]
    polynomials = NormalisedPolynomials.of(coeffs)
    sums = _sums_of_norms(polynomials, balanced, found.values)
    # At 0 and infinity the condition number is absolute, and so depends on the variable's scale.
    log_scale = balanced.log_scale[:, None]
    log_unit = xp.where(found.values == 0, log_scale, 0.0)
    log_unit = xp.where(xp.isinf(found.values), -log_scale, log_unit)
    backward_error = xp.where(sums > 0, found.residual / sums, 0.0)
    condition = xp.where(sums > 0, ldexp(sums / found.slope, log_unit), 0.0)
    pairs = Eigenpairs(
        right=with_largest_entry_positive(xp.reshape(found.right, (-1, n))),
        left=with_largest_entry_positive(xp.reshape(found.left, (-1, n))),
        backward_error=xp.reshape(backward_error, (-1,)),
        condition=xp.reshape(condition, (-1,)),
    )
    values = result.eigenvalues
    eps = precision_of(values).eps
    pairs = with_independent_vectors(
        polynomials, to_double(values), pairs, given_eps=eps, tolerance=TARGET_ERROR * order * eps
    )

    def as_columns(vectors: Array) -> Array:
        return xp.astype(xp.reshape(vectors, (count, order, n)).mT, values.dtype, copy=False)

    def as_rows(numbers: Array) -> Array:
        return xp.astype(xp.reshape(numbers, (count, order)), real_dtype(values), copy=False)

    return Eigensystem(
        eigenvalues=values,
        status=result.status,
        right=as_columns(pairs.right),
        left=as_columns(pairs.left),
        backward_error=as_rows(pairs.backward_error),
        condition=as_rows(pairs.condition),
    )


def _sums_of_norms(
    polynomials: NormalisedPolynomials, balanced: BalancedPolynomials, values: Array
) -> Array:
    """Return s(z) on the scale of `refine_eigenvalues`, at values of the balanced variable."""
    xp = namespace_of(values)
    powers = arange_like(polynomials.degree + 1, values, polynomials.norms.dtype)
    log_factors = powers * balanced.log_scale[:, None] - balanced.log_factor[:, None]
    norms = ldexp(polynomials.norms, polynomials.exponents + log_factors)
    moduli = abs(values)
    is_reversed = moduli > 1
    radii = xp.where(is_reversed, 1 / moduli, moduli)
    sums = xp.zeros_like(radii)
    for k in range(polynomials.degree + 1):
        sums = sums * radii + xp.where(is_reversed, norms[:, k, None], norms[:, -1 - k, None])
    return sums
