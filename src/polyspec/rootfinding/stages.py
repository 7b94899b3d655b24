"""The ``auto`` and ``aberth`` root finders.

``auto`` works in stages. After each it measures the min-max backward error of every row, and only
the rows that miss the tolerance go on:

1. a formula, for degrees 1 and 2;
2. Aberth's iteration in plain arithmetic, from the caller's starts if any, then from our own;
3. the same with compensated evaluation, which finds correctly rounded roots as long as their
   condition numbers are below about 1 / eps;
4. the same on a copy of the polynomial whose coefficients are dithered by a few eps. That splits
   every multiple root, and caps every condition number near 1 / eps. The copy's roots can then be
   found to full accuracy, and they are, as a set, the roots of a nearby polynomial.

``aberth`` skips stage 1, and accepts stage 2 whenever each root has a small residual.
"""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from polyspec._core.batching import in_chunks, update_rows
from polyspec._core.host import from_host
from polyspec._core.namespaces import (
    Array,
    as_complex,
    filled,
    ignore_float_errors,
    is_complex,
    namespace_of,
    precision_of,
    real_dtype,
)
from polyspec._core.scaled_polynomial import ScaledPolynomial
from polyspec._core.scaling import clamp, times_exp2
from polyspec._core.split_complex import SplitComplex, select, sort_rows, sorting_order
from polyspec._core.status import Status, all_ok, blank_failures, flag
from polyspec._kernels import Acceptance, constants, launcher_for
from polyspec.accuracy.internal import relative_error
from polyspec.companions.internal import companion_rows, solve_two_by_two
from polyspec.rootfinding.aberth import (
    Iterates,
    evaluate_compensated,
    evaluate_plain,
    is_within_limit,
    iterate,
    plain_iterate_exponent,
    plain_root_exponent,
)
from polyspec.rootfinding.degrees import SolvedRows

PROMISE = 10
"""The min-max backward error of a solved row is at most this times n eps."""

TOLERANCE = 8
"""A row is accepted at this times n eps, which leaves a margin for the error of the measurement."""

_ENTRIES_PER_ROOT = 4
"""Sizes the chunks: compensated evaluation holds four real numbers for each root."""

_GOLDEN_FRACTION = (math.sqrt(5) - 1) / 2
"""The angle between successive starts, in revolutions."""


class _RowsToSolve(NamedTuple):
    """Regular rows: finite, and nonzero at both ends."""

    coeffs: Array
    envelope: Array
    """The Newton polygon: the upper concave envelope of ``log2|coeffs|``."""


class _Attempt(NamedTuple):
    """How far each row has come."""

    roots: Array
    """The answer that the last stage proposes."""
    backward_error: Array
    """That of `roots`, or infinite before any is known. It is NaN where they were accepted by
    their residuals instead, because NaN exceeds no tolerance."""
    iterates: Iterates
    """Where the iteration stopped, and the next stage starts."""


_Stage: TypeAlias = Callable[[Acceptance, _RowsToSolve, Iterates], _Attempt]


def solve_in_stages(
    coeffs: Array, starts: Array | None, acceptance: Acceptance, workers: int | None
) -> SolvedRows:
    """Solve regular rows: by ``aberth`` under `Acceptance.ROOTWISE`, and otherwise by ``auto``."""
    n = coeffs.shape[1] - 1
    tolerance = TOLERANCE * n * precision_of(coeffs).eps
    launcher = launcher_for(coeffs)
    if launcher is None:
        solve = functools.partial(_solve_chunk, acceptance=acceptance, tolerance=tolerance)
        return in_chunks(solve, [coeffs, starts], _ENTRIES_PER_ROOT * n)
    found = launcher.roots(
        coeffs, starts=starts, acceptance=acceptance, tolerance=tolerance, workers=workers
    )
    return SolvedRows(roots=found.roots, status=found.status, backward_error=found.backward_error)


@ignore_float_errors
def _solve_chunk(
    coeffs: Array, starts: Array | None, *, acceptance: Acceptance, tolerance: float
) -> SolvedRows:
    """Run each stage on the rows that the earlier ones left."""
    xp = namespace_of(coeffs)
    precision = precision_of(coeffs)
    n = coeffs.shape[1] - 1
    rows = _RowsToSolve(coeffs, ScaledPolynomial.of(coeffs).envelope())
    bits_out_of_range = _extreme_root_exponent(rows.envelope) - precision.max_exponent
    may_be_in_range = bits_out_of_range < precision.fraction_bits + constants.UNSOLVABLE_RANGE_BITS

    def retry(attempt: _Attempt, stage: _Stage, iterates: Iterates) -> _Attempt:
        unsolved = may_be_in_range & (attempt.backward_error > tolerance)
        run = functools.partial(stage, acceptance)
        return update_rows(attempt, unsolved, run, [rows, iterates])

    own_starts = _starting_points(rows.envelope, None)
    attempt = _Attempt(
        roots=own_starts.z.join(),
        backward_error=filled((coeffs.shape[0],), xp.inf, rows.envelope),
        iterates=own_starts,
    )
    if n <= 2 and acceptance is not Acceptance.ROOTWISE:
        attempt = retry(attempt, _formula_stage, own_starts)
    if starts is not None:
        attempt = retry(attempt, _plain_stage, _starting_points(rows.envelope, starts))
    attempt = retry(attempt, _plain_stage, own_starts)
    attempt = retry(attempt, _compensated_stage, attempt.iterates)
    for trial in range(len(constants.DITHER_SIZES)):
        dithered_stage = functools.partial(_dithered_stage, trial=trial)
        attempt = retry(attempt, dithered_stage, attempt.iterates)

    failed = attempt.backward_error > tolerance
    near_range_end = bits_out_of_range > -constants.NEAR_RANGE_END_BITS
    status = flag(all_ok(coeffs), failed & near_range_end, Status.OUT_OF_RANGE)
    status = flag(status, failed, Status.NO_CONVERGENCE)
    roots = sort_rows(SplitComplex.of(attempt.roots)).join()
    return SolvedRows(
        roots=blank_failures(roots, status),
        status=status,
        backward_error=blank_failures(attempt.backward_error, status),
    )


def _formula_stage(acceptance: Acceptance, rows: _RowsToSolve, iterates: Iterates) -> _Attempt:
    """Solve degrees 1 and 2, as the eigenvalues of the companion matrix."""
    matrices = SplitComplex.of(as_complex(companion_rows(rows.coeffs).values))
    is_quadratic = rows.coeffs.shape[1] == 3
    roots = solve_two_by_two(matrices) if is_quadratic else matrices[:, :, 0]
    return _end_stage(rows, roots, iterates, acceptance)


def _plain_stage(acceptance: Acceptance, rows: _RowsToSolve, iterates: Iterates) -> _Attempt:
    """Iterate in working precision, on the rows whose coefficients and roots fit its range."""
    xp = namespace_of(rows.coeffs)
    precision = precision_of(rows.coeffs)
    envelope = rows.envelope
    highest = xp.max(envelope, axis=1, keepdims=True)
    lowest = xp.minimum(envelope[:, :1], envelope[:, -1:])
    usable_bits = (
        precision.max_exponent - precision.fraction_bits - constants.COEFFICIENT_MARGIN_BITS
    )
    coeffs_fit = highest - lowest < 2 * usable_bits
    roots_fit = _extreme_root_exponent(envelope)[:, None] < plain_root_exponent(envelope)
    in_range = coeffs_fit & roots_fit

    middle_exponent = xp.round((highest + lowest) / 2)
    centred = SplitComplex.of(rows.coeffs).scaled(-middle_exponent).join()
    iterates = Iterates(iterates.z, xp.where(in_range, constants.MOVING, iterates.error_estimate))
    iterates = iterate(evaluate_plain, centred, iterates, constants.PLAIN_SWEEPS)
    roots = _symmetrised(rows.coeffs, iterates)
    if acceptance is not Acceptance.ROOTWISE:
        return _end_stage(rows, roots, iterates, acceptance)

    terms = evaluate_plain(centred, roots)
    converged = iterates.error_estimate >= 0
    small_residual = terms.value.modulus() <= constants.ROOTWISE_NOISE_FACTOR * terms.noise_level
    accepted = xp.all(in_range & converged & small_residual, axis=1)
    error = xp.where(accepted, xp.nan, filled(accepted.shape, xp.inf, envelope))
    return _Attempt(roots=roots.join(), backward_error=error, iterates=iterates)


def _compensated_stage(acceptance: Acceptance, rows: _RowsToSolve, iterates: Iterates) -> _Attempt:
    """Iterate with evaluation in twice the working precision."""
    starts = _restarted(iterates, at_least=0)
    iterates = iterate(evaluate_compensated, rows.coeffs, starts, constants.COMPENSATED_SWEEPS)
    return _end_stage(rows, _symmetrised(rows.coeffs, iterates), iterates, acceptance)


def _dithered_stage(
    acceptance: Acceptance, rows: _RowsToSolve, iterates: Iterates, *, trial: int
) -> _Attempt:
    """Run the compensated iteration on randomly changed coefficients, more so in later trials."""
    n = rows.coeffs.shape[1] - 1
    size = min(n, constants.DITHER_SIZES[trial]) * precision_of(rows.coeffs).eps
    on_host = np.random.default_rng(trial).uniform(-size, size, n + 1)
    dither = from_host(on_host.tolist(), rows.envelope, rows.envelope.dtype)
    evaluate = functools.partial(evaluate_compensated, dither=dither)
    starts = _restarted(iterates, at_least=1)  # 1 exceeds the cap, so each moves by the cap
    iterates = iterate(evaluate, rows.coeffs, starts, constants.DITHERED_SWEEPS)
    return _end_stage(rows, _symmetrised(rows.coeffs, iterates), iterates, acceptance)


def _end_stage(
    rows: _RowsToSolve, roots: SplitComplex, iterates: Iterates, acceptance: Acceptance
) -> _Attempt:
    """End a stage, by measuring the min-max backward error of the roots that it proposes."""
    if acceptance is Acceptance.SORTED_MINMAX:
        roots = sort_rows(roots)
    error = relative_error(ScaledPolynomial.of(rows.coeffs), roots, rows.envelope)
    return _Attempt(roots=roots.join(), backward_error=error, iterates=iterates)


def _symmetrised(coeffs: Array, iterates: Iterates) -> SplitComplex:
    return iterates.z if is_complex(coeffs) else conjugate_pairs(iterates)


def conjugate_pairs(iterates: Iterates) -> SplitComplex:
    """Make the roots of real rows real, or exact conjugate pairs.

    A root whose imaginary part is within its error estimate is real, and the lower half plane
    mirrors the upper. A root left without a partner becomes real too.
    """
    z = iterates.z
    xp = namespace_of(z.re)
    is_real = abs(z.im) <= iterates.error_estimate * abs(z.re)
    z = SplitComplex(z.re, xp.where(is_real, 0.0, z.im))
    z = z.take_along_rows(sorting_order(z.im, z.re))
    partner = z.map(lambda part: xp.flip(part, axis=1))
    lower_of_pair = (z.im < 0) & (partner.im > 0)
    upper_of_pair = (z.im > 0) & (partner.im < 0)
    upper_or_real = SplitComplex(z.re, xp.where(upper_of_pair, z.im, 0.0))
    return select(lower_of_pair, partner.conjugate(), upper_or_real)


def _extreme_root_exponent(envelope: Array) -> Array:
    """Estimate the largest |log2 |z|| among the roots of each row, from its Newton polygon."""
    largest = envelope[:, -2] - envelope[:, -1]
    smallest = envelope[:, 0] - envelope[:, 1]
    return namespace_of(envelope).maximum(largest, -smallest)


def _starting_points(envelope: Array, given: Array | None) -> Iterates:
    """Start each root at its modulus from the Newton polygon, unless a usable start is given."""
    xp = namespace_of(envelope)
    precision = precision_of(envelope)
    limit = precision.max_exponent - constants.START_MARGIN_BITS
    log_moduli = clamp(envelope[:, :-1] - envelope[:, 1:], -limit, limit)
    z = _directions(log_moduli) * times_exp2(xp.ones_like(log_moduli), log_moduli)
    no_estimate = xp.zeros_like(log_moduli)
    if given is not None:
        points = SplitComplex.of(given)
        z = select(is_within_limit(points, plain_iterate_exponent(envelope)), points, z)
        z = _perturbed(Iterates(z, no_estimate), at_least=math.sqrt(precision.eps))
    return Iterates(z, no_estimate)


def _restarted(iterates: Iterates, *, at_least: float) -> Iterates:
    """Perturb the roots, and set them all moving again."""
    moving = namespace_of(iterates.error_estimate).full_like(
        iterates.error_estimate, constants.MOVING
    )
    return Iterates(_perturbed(iterates, at_least=at_least), moving)


def _perturbed(iterates: Iterates, *, at_least: float) -> SplitComplex:
    """Move each root by its relative error estimate, raised to `at_least` and then capped.

    The iteration cannot separate equal roots, or leave the real axis, by itself.
    """
    estimate = iterates.error_estimate
    cap = 1 / (constants.PERTURBATION_DIVISOR * estimate.shape[1])
    distance = clamp(estimate, min(at_least, cap), cap)
    change: SplitComplex = _directions(estimate) * distance
    return iterates.z + iterates.z * change


def golden_angles(count: int) -> NDArray[np.float64]:
    """Return steps of the golden angle, any run of which spreads evenly around the circle."""
    revolutions = np.arange(count) * _GOLDEN_FRACTION + constants.FIRST_DIRECTION
    return 2 * np.pi * revolutions


def _directions(like: Array) -> SplitComplex:
    angles = golden_angles(like.shape[1])
    on_host = SplitComplex(np.cos(angles).tolist(), np.sin(angles).tolist())
    return on_host.map(lambda part: from_host(part, like, real_dtype(like)))
