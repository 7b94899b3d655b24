"""Correcting roots to the last place, with a proof. It defines ``_kernels/cpp/polish.hpp``.

With Weierstrass's corrections ``w_j = p(z_j) / (a_n prod(z_j - z_k))`` of distinct points z_j, the
roots of p are those of ``1 + sum(w_j / (x - z_j))``. Let the gap of z_j be its distance from the
nearest other point, and the *crowding* t of the row be ``sum(|w_j| / gap_j)``.

If t <= 1/8, then within ``2 |w_j|`` of z_j the other terms add up to at most 4 t / 3. By Rouché's
theorem that disc holds exactly one root, which is within ``2 t |w_j|`` of ``z_j - w_j``. The discs
are disjoint, so every root is simple, and that of a real point of a real row is real.
"""

from typing import NamedTuple

from polyspec._core.batching import in_chunks, update_rows, where_rows
from polyspec._core.namespaces import (
    DOUBLE,
    Array,
    filled,
    ignore_float_errors,
    is_complex,
    namespace_of,
)
from polyspec._core.scaled_polynomial import ScaledPolynomial
from polyspec._core.scaling import times_power_of_two
from polyspec._core.split_complex import Decomposed, SplitComplex, select, sort_rows
from polyspec._core.status import Status, WithStatus, all_ok, flag, flag_nonfinite
from polyspec._kernels import constants, launcher_for
from polyspec.accuracy.internal import ENTRIES_PER_POINT, evaluate_accurately, evaluation_error


def polish_rows(
    coeffs: Array, rounding: Array | None, starts: Array, workers: int | None
) -> WithStatus:
    """Correct the roots of regular rows, whose true coefficients are ``coeffs * (1 + rounding)``.

    The starts of a real row are real or exact conjugate pairs.

    A row that is not certified keeps its starts. It is INACCURATE, or NO_CONVERGENCE if
    they are NaN.
    """
    launcher = launcher_for(coeffs)
    if launcher is not None:
        return launcher.polish(coeffs, rounding, starts, workers=workers)
    entries_per_row = ENTRIES_PER_POINT * starts.shape[1]
    return in_chunks(_polish_chunk, [coeffs, rounding, starts], entries_per_row)


class _Progress(NamedTuple):
    """How far each row has come."""

    roots: Array
    certified: Array
    pending: Array
    """Marks the rows that another sweep may certify."""


@ignore_float_errors
def _polish_chunk(coeffs: Array, rounding: Array | None, starts: Array) -> WithStatus:
    pending = filled((starts.shape[0],), True, starts, namespace_of(starts).bool)
    progress = _Progress(roots=starts, certified=~pending, pending=pending)
    for _ in range(constants.POLISH_SWEEPS):
        arguments = [coeffs, rounding, progress.roots]
        progress = update_rows(progress, progress.pending, _sweep, arguments)
    status = flag_nonfinite(all_ok(starts), starts, Status.NO_CONVERGENCE)
    status = flag(status, ~progress.certified, Status.INACCURATE)
    return WithStatus(where_rows(progress.certified, progress.roots, starts), status)


def _sweep(coeffs: Array, rounding: Array | None, roots: Array) -> _Progress:
    """Correct every root once."""
    xp = namespace_of(roots)
    z = SplitComplex.of(roots)
    corrections = _corrections(coeffs, rounding, z)
    largest_size = corrections.value.taxicab() + corrections.error
    crowding = xp.sum(largest_size / corrections.gap, axis=1, keepdims=True)
    error = corrections.error + 2 * crowding * largest_size

    # A part that may be zero becomes zero, which puts every real or imaginary root on its axis.
    corrected = (z - corrections.value).map(lambda part: xp.where(abs(part) <= error, 0.0, part))
    size = corrected.largest_part()
    accurate = xp.isfinite(size) & (error <= size * (constants.CERTIFIED_ERROR * DOUBLE.eps))
    isolated = crowding[:, 0] <= constants.LARGEST_CROWDING
    certified = isolated & xp.all(accurate, axis=1)
    return _Progress(sort_rows(corrected).join(), certified, pending=isolated & ~certified)


class _Corrections(NamedTuple):
    """Weierstrass's correction of each root."""

    value: SplitComplex
    error: Array
    """A bound on that of `value`."""
    gap: Array


def _corrections(coeffs: Array, rounding: Array | None, roots: SplitComplex) -> _Corrections:
    n = roots.re.shape[1]
    p = ScaledPolynomial.of(coeffs)
    # A real row's lower half plane repeats the arithmetic of the upper, to stay its mirror image.
    z = roots if is_complex(coeffs) else SplitComplex(roots.re, abs(roots.im))
    low_parts = None if rounding is None else p.mantissa * SplitComplex.of(rounding)
    at_z = evaluate_accurately(p, z, low_parts)
    distances = _distances(z, roots)

    divisor = distances.product.mantissa * p.mantissa[:, n:]
    inverse = divisor.conjugate() * (1 / divisor.squared())
    shift = at_z.exponent - p.exponent[:, n:] - distances.product.exponent
    w = (at_z.value * inverse).scaled(shift)

    noise = evaluation_error(z.re)
    value_error = times_power_of_two(at_z.bound * noise * inverse.taxicab(), shift)
    product_error = w.taxicab() * (constants.PRODUCT_ERROR_FACTOR * n * DOUBLE.eps)
    return _Corrections(
        value=select(roots.im == z.im, w, w.conjugate()),
        error=value_error + product_error + constants.UNDERFLOW_ERROR,
        gap=distances.gap,
    )


class _Distances(NamedTuple):
    """What the other roots z_k of its row say of a root z."""

    product: Decomposed
    """Of ``z - z_k``."""
    gap: Array
    """At most the least ``|z - z_k|``; zero unless just one root equals z."""


def _distances(z: SplitComplex, roots: SplitComplex) -> _Distances:
    xp = namespace_of(z.re)
    zeros = xp.zeros_like(z.re)
    product = Decomposed(SplitComplex(zeros + 1, zeros), zeros)
    gap = zeros + xp.inf
    equal_roots = zeros
    for k in range(z.re.shape[1]):
        difference = z - roots[:, k : k + 1]
        distance = difference.largest_part()
        is_self = distance == 0
        equal_roots = equal_roots + xp.astype(is_self, zeros.dtype)
        gap = xp.where(is_self, gap, xp.minimum(gap, distance))
        factor = SplitComplex(xp.where(is_self, 1.0, difference.re), difference.im)
        carried = (product.mantissa * factor).decompose()
        product = Decomposed(carried.mantissa, product.exponent + carried.exponent)
    return _Distances(product, xp.where(equal_roots == 1, gap, 0.0))
