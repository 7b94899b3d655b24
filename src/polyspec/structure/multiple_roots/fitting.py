"""Gauss-Newton iteration on roots whose multiplicities are fixed.

It minimises the residual: the coefficient errors, each divided by its scale. Multiple roots are
well conditioned under the changes that keep them multiple, and the residual is computed in
double-double arithmetic, so they come out to nearly full precision. The search fits each of its
candidates in this way, and `refine_multiroots` fits the caller's.
"""

import functools
from typing import NamedTuple

from polyspec._core.batching import (
    BULK_ENTRIES,
    in_chunks,
    in_groups,
    order_marked_last,
    update_rows,
)
from polyspec._core.dense import svd
from polyspec._core.namespaces import (
    Array,
    arange_like,
    filled,
    index_dtype,
    namespace_of,
    precision_of,
)
from polyspec._core.scaled_polynomial import count_zero_ends
from polyspec._core.split_complex import SplitComplex
from polyspec.accuracy.internal import coefficient_error_rows
from polyspec.structure.multiple_roots.distinct_roots import (
    CandidateRoots,
    RootStructure,
    count_distinct,
    gaps_between,
    repeat_roots,
)

_JACOBIAN_ENTRIES = BULK_ENTRIES // 8
"""Entries in the Jacobians of one chunk. A step holds several arrays of that shape at once."""

_MAX_STEPS = 60
"""Ends an iteration that neither converges nor is given up. The value is empirical."""

_STEPS_BEFORE_GIVING_UP = 4
"""The first steps from a rough start may gain little, so none of them counts as a stall."""

_STALL_RATIO = 0.7
"""A step has stalled if it leaves more than this fraction of the distance. It is empirical."""

_ROUNDING_MARGIN = 2
"""A step, or the part of the residual that it removes, is negligible within this multiple of what
rounding the roots causes. Without a margin, the last bits could alternate for ever."""

_NEGLIGIBLE_STEP = 1e-4
"""A step is also negligible at this fraction of ``sensitivity * distance``, the error that noise as
large as the distance causes in a root. Gauss-Newton converges only linearly on such a residual."""

_NEGLIGIBLE_RESIDUAL = 1e-3
"""The part of the residual that a step removes is also negligible at this fraction of the distance.
It is empirical."""

_SYMMETRY_ROUNDING = 4
"""In eps, the relative change in a root that is put down to rounding when pairs are made exact."""


class RootFit(NamedTuple):
    """The least-squares fit of each row. The arrays beside `structure` have shape (rows,)."""

    structure: RootStructure
    distance: Array
    """The largest scaled coefficient error that the roots would leave if they were not rounded."""
    distance_lower_bound: Array
    """A lower bound on that error over all nearby roots with these multiplicities. It can be below
    `distance`, because least squares does not minimise the largest error."""
    converged: Array


class _FitState(NamedTuple):
    """The roots after a Gauss-Newton step, and what was measured just before it: see `RootFit`."""

    roots: Array
    sensitivity: Array
    distance: Array
    distance_lower_bound: Array
    converged: Array
    active: Array
    """The row needs another step."""


class _LinearisedResidual(NamedTuple):
    """The residual near some roots, as ``residual + jacobian @ step``."""

    residual: Array
    """Shape (rows, n, 1)."""
    jacobian: Array
    """Shape (rows, n, k), and zero in the columns of the roots that are not free."""
    free: Array
    """Shape (rows, k): false for the exact roots 0 and ``inf``, which stay as they are."""
    finite: Array
    """Shape (rows,). Where false, the residual and the Jacobian have been replaced by zeros."""


class _JacobianPseudoinverse(NamedTuple):
    """What the truncated SVD of the Jacobians gives."""

    matrix: Array
    """Shape (rows, k, n)."""
    range_basis: Array
    """Shape (rows, n, k): orthonormal columns that span the Jacobian's range, then zeros."""
    rank: Array


def fit_roots(
    coeffs: Array,
    scales: Array,
    candidate: CandidateRoots,
    workers: int | None,
    *,
    wanted_distance: float = 0.0,
) -> RootFit:
    """Refine the roots of finite rows, whose multiplicities add up to the degree.

    The padding is moved to the end of each row, and the roots otherwise keep their order. If
    `wanted_distance` is positive, a row that stalls above it is given up early.
    """
    xp = namespace_of(coeffs)
    order = order_marked_last(candidate.multiplicities == 0)
    roots = xp.take_along_axis(candidate.roots, order, axis=1)
    multiplicities = xp.take_along_axis(candidate.multiplicities, order, axis=1)
    fit_group = functools.partial(_fit_group, workers=workers, wanted_distance=wanted_distance)
    arguments = [coeffs, scales, roots, multiplicities]
    return in_groups(count_distinct(multiplicities), fit_group, arguments)


def _fit_group(
    k: int,
    coeffs: Array,
    scales: Array,
    roots: Array,
    multiplicities: Array,
    *,
    workers: int | None,
    wanted_distance: float,
) -> RootFit:
    """Fit rows that have k distinct roots: take off their padding, iterate, and put it back."""
    xp = namespace_of(roots)
    n = coeffs.shape[1] - 1
    iterate = functools.partial(_iterate, workers=workers, wanted_distance=wanted_distance)
    arguments = [coeffs, scales, roots[:, :k], multiplicities[:, :k]]
    state = in_chunks(iterate, arguments, k * n, entries=_JACOBIAN_ENTRIES)

    padding = xp.zeros_like(multiplicities[:, : roots.shape[1] - k])

    def padded(array: Array) -> Array:
        return xp.concat([array, xp.astype(padding, array.dtype)], axis=1)

    structure = RootStructure(
        roots=padded(state.roots),
        multiplicities=multiplicities,
        sensitivity=padded(state.sensitivity),
    )
    return RootFit(
        structure=structure,
        distance=state.distance,
        distance_lower_bound=state.distance_lower_bound,
        converged=state.converged,
    )


def _iterate(
    coeffs: Array,
    scales: Array,
    roots: Array,
    multiplicities: Array,
    *,
    workers: int | None,
    wanted_distance: float,
) -> _FitState:
    """Take Gauss-Newton steps on rows with no padding, until none of them is active."""
    xp = namespace_of(roots)
    count = roots.shape[0]
    unmeasured = filled((count,), xp.inf, multiplicities)
    no_row = filled((count,), False, multiplicities, xp.bool)
    state = _FitState(
        roots=roots,
        sensitivity=xp.full_like(multiplicities, xp.inf),
        distance=unmeasured,
        distance_lower_bound=unmeasured,
        converged=no_row,
        active=~no_row,
    )
    for steps_taken in range(_MAX_STEPS):
        may_give_up = wanted_distance > 0 and steps_taken >= _STEPS_BEFORE_GIVING_UP
        give_up_above = wanted_distance if may_give_up else xp.inf
        take_step = functools.partial(_take_step, workers=workers, give_up_above=give_up_above)
        arguments = [coeffs, scales, state.roots, multiplicities, state.distance]
        updated = update_rows(state, state.active, take_step, arguments)
        if updated is state:  # no row was active
            break
        state = updated
    return state._replace(roots=_conjugate_symmetric_roots(coeffs, multiplicities, state))


def _take_step(
    coeffs: Array,
    scales: Array,
    roots: Array,
    multiplicities: Array,
    previous_distance: Array,
    *,
    workers: int | None,
    give_up_above: float,
) -> _FitState:
    """Take one damped Gauss-Newton step, and decide which rows need another."""
    xp = namespace_of(roots)
    linear = _linearise(coeffs, scales, roots, multiplicities, workers)
    pseudoinverse = _pseudoinverse(linear)
    step = -(pseudoinverse.matrix @ linear.residual)[:, :, 0]
    sensitivity = xp.sum(xp.abs(pseudoinverse.matrix), axis=2)

    # The step removes the part of the residual that lies in the Jacobian's range.
    basis = pseudoinverse.range_basis
    removable = basis @ (xp.conj(basis).mT @ linear.residual)
    remaining = xp.abs(linear.residual - removable)
    distance = xp.max(remaining, axis=(1, 2))
    # The remainder r is orthogonal to that range, so no step gets below |r|_2**2 / |r|_1.
    lower_bound = xp.sum(remaining**2, axis=(1, 2)) / xp.sum(remaining, axis=(1, 2))
    lower_bound = xp.where(distance > 0, lower_bound, 0.0)

    converged = linear.finite & _is_negligible(
        step, removable, roots=roots, linear=linear, sensitivity=sensitivity, distance=distance
    )
    distance = xp.where(linear.finite, distance, xp.inf)
    stalled = (distance > give_up_above) & (distance > _STALL_RATIO * previous_distance)
    rank_deficient = pseudoinverse.rank < xp.count_nonzero(linear.free, axis=1)
    return _FitState(
        roots=roots + _damped(step, roots, multiplicities),
        sensitivity=xp.where(linear.free & rank_deficient[:, None], xp.inf, sensitivity),
        distance=distance,
        distance_lower_bound=lower_bound,
        converged=converged,
        active=~converged & ~stalled & (distance < xp.inf),
    )


def _linearise(
    coeffs: Array, scales: Array, roots: Array, multiplicities: Array, workers: int | None
) -> _LinearisedResidual:
    """Return the residual at these roots, and its derivatives with respect to them."""
    xp = namespace_of(roots)
    n = coeffs.shape[1] - 1
    weights = xp.where(scales > 0, 1 / scales, 0.0)
    repeated = repeat_roots(roots, multiplicities, n)
    residual = coefficient_error_rows(coeffs, repeated, workers).values * weights

    # The derivative of p with respect to a root z of multiplicity m is -m p(t) / (t - z).
    quotients = _quotients(coeffs, repeated, multiplicities, workers)
    derivatives = quotients * (-multiplicities[:, :, None] * weights[:, None, :])
    constant_may_change = scales[:, :1] > 0  # otherwise a root at 0 is exact
    free = xp.isfinite(roots) & ((roots != 0) | constant_may_change)
    jacobian = xp.where(free[:, :, None], derivatives, 0.0).mT

    finite = xp.all(xp.isfinite(residual), axis=1) & xp.all(xp.isfinite(jacobian), axis=(1, 2))
    return _LinearisedResidual(
        residual=xp.where(finite[:, None], residual, 0.0)[:, :, None],
        jacobian=xp.where(finite[:, None, None], jacobian, 0.0),
        free=free,
        finite=finite,
    )


def _quotients(coeffs: Array, repeated: Array, multiplicities: Array, workers: int | None) -> Array:
    """Return the coefficients of ``p(t) / (t - z)`` for each distinct root z, as (rows, k, n).

    Here p has the `repeated` roots, and the leading coefficient of `coeffs`.
    """
    xp = namespace_of(multiplicities)
    count, n = repeated.shape
    k = multiplicities.shape[1]

    # Each quotient has all the roots but the last copy of its own.
    ends = xp.astype(xp.cumulative_sum(multiplicities, axis=1), index_dtype(multiplicities))
    last_copies = ends[:, :, None] - 1
    positions = arange_like(n - 1, multiplicities)
    kept = xp.where(positions < last_copies, positions, positions + 1)
    other_roots = xp.take_along_axis(repeated, xp.reshape(kept, (count, k * (n - 1))), axis=1)
    other_roots = xp.reshape(other_roots, (count * k, n - 1))

    degrees = n - count_zero_ends(coeffs).leading[:, None]
    leading_term = xp.where(arange_like(n, multiplicities) + 1 == degrees, coeffs[:, 1:], 0.0)
    leading_term = xp.broadcast_to(leading_term[:, None, :], (count, k, n))
    leading_term = xp.reshape(leading_term, (count * k, n))

    # The coefficient errors are the product over the roots, less the polynomial that is passed. So
    # passing the leading term alone gives the product's lower terms, as in polyfromroots.
    lower_terms = coefficient_error_rows(leading_term, other_roots, workers).values
    lower_terms = xp.concat([lower_terms, filled((count * k, 1), 0, lower_terms)], axis=1)
    return xp.reshape(lower_terms + leading_term, (count, k, n))


def _pseudoinverse(linear: _LinearisedResidual) -> _JacobianPseudoinverse:
    """Invert the Jacobians by SVD, with their columns equilibrated."""
    xp = namespace_of(linear.jacobian)
    eps = precision_of(linear.jacobian).eps
    column_norms = xp.max(xp.abs(linear.jacobian), axis=1, keepdims=True)
    column_norms = xp.where(column_norms > 0, column_norms, 1.0)
    left, singular_values, right_adjoint = svd(linear.jacobian / column_norms)
    kept = singular_values > eps * singular_values[:, :1]
    left = xp.where(kept[:, None, :], left, 0.0)
    divisors = xp.where(kept, singular_values, 1.0)
    inverse = (xp.conj(right_adjoint).mT / divisors[:, None, :]) @ xp.conj(left).mT
    return _JacobianPseudoinverse(
        matrix=xp.where(linear.free[:, :, None], inverse / column_norms.mT, 0.0),
        range_basis=left,
        rank=xp.count_nonzero(kept, axis=1),
    )


def _is_negligible(
    step: Array,
    removable: Array,
    *,
    roots: Array,
    linear: _LinearisedResidual,
    sensitivity: Array,
    distance: Array,
) -> Array:
    """Tell in which rows both the step and the part of the residual that it removes are noise."""
    xp = namespace_of(roots)
    eps = precision_of(roots).eps
    residual_precision = eps * eps  # that of double-double arithmetic
    root_rounding = xp.where(linear.free, eps * xp.abs(roots), 0.0)

    negligible_change = _NEGLIGIBLE_STEP * distance + residual_precision
    step_tolerance = _ROUNDING_MARGIN * root_rounding + sensitivity * negligible_change[:, None]
    small_step = xp.all(xp.abs(step) <= step_tolerance, axis=1)

    # No step can remove what rounding the roots adds to the residual.
    from_rounding = xp.abs(linear.jacobian) @ root_rounding[:, :, None]
    noise_level = xp.max(from_rounding, axis=(1, 2)) + residual_precision
    residual_tolerance = _ROUNDING_MARGIN * noise_level + _NEGLIGIBLE_RESIDUAL * distance
    small_removable = xp.max(xp.abs(removable), axis=(1, 2)) <= residual_tolerance
    return small_step & small_removable


def _damped(step: Array, roots: Array, multiplicities: Array) -> Array:
    """Shorten each row's step, so that no root goes more than half way to its nearest neighbour.

    If two roots passed each other, they would swap their multiplicities.
    """
    xp = namespace_of(roots)
    half_gaps = xp.min(gaps_between(roots, multiplicities > 0), axis=2) / 2
    overshoot = xp.max(xp.abs(step) / half_gaps, axis=1, keepdims=True)
    return xp.where(overshoot > 1, step / overshoot, step)


def _conjugate_symmetric_roots(coeffs: Array, multiplicities: Array, state: _FitState) -> Array:
    """Give real rows real roots and exact pairs, if that moves no root by more than its error."""
    roots = state.roots
    xp = namespace_of(roots)
    eps = precision_of(roots).eps
    residual_error = _NEGLIGIBLE_RESIDUAL * state.distance[:, None] + coeffs.shape[1] * eps
    tolerance = state.sensitivity * residual_error + _SYMMETRY_ROUNDING * eps * xp.abs(roots)

    # A root's partner is the one of its multiplicity nearest its conjugate: itself, if it is real.
    gaps = xp.abs(roots[:, :, None] - xp.conj(roots)[:, None, :])
    unsuitable = xp.isnan(gaps) | (multiplicities[:, :, None] != multiplicities[:, None, :])
    partners = xp.argmin(xp.where(unsuitable, xp.inf, gaps), axis=2)
    mutual = xp.take_along_axis(partners, partners, axis=1) == arange_like(roots.shape[1], partners)

    z = SplitComplex.of(roots)
    mirrored_partners = z.take_along_rows(partners).conjugate()
    symmetric = (z * 0.5 + mirrored_partners * 0.5).join()
    paired = xp.isinf(roots) | (mutual & (xp.abs(symmetric - roots) <= tolerance))
    is_real = xp.all(SplitComplex.of(coeffs).im == 0, axis=1)
    accepted = xp.all(paired, axis=1) & is_real
    return xp.where(accepted[:, None] & xp.isfinite(roots), symmetric, roots)
