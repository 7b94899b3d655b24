"""The proof that a row has as many real roots as ``auto`` found.

Let the computed roots z_j of p be distinct, and let ``q = a_n prod(x - z_j)``. Then
``p / q = 1 + sum(w_j / (x - z_j))``, with Weierstrass's corrections ``w_j = p(z_j) / q'(z_j)``.

Let the *clearance* c_j be ``|Im z_j|``, except that for a real root of a real row it is at most the
distance to the nearest other root. Draw a disc of radius ``c_j / 2`` around each such root. The
discs are disjoint. On their edges, and on the real axis outside them, ``|x - z_j| >= c_j / 2`` for
every j. So if the *crowding* ``sum(|w_j| / c_j)`` is below 1/2, then ``|p / q - 1| < 1`` there.
Thus p has no real root outside the discs. By Rouché's theorem it has one root in each, which is
its own conjugate.

There are two ways to bound the corrections. `flag_unproved_counts`, which defines
``_kernels/cpp/realness.hpp``, does not evaluate p. If the min-max backward error is b, the n
coefficients of ``p - q`` are within b times the Newton polygon, so
``|p(z_j)| <= n b max(|a_k| |z_j|**k)``. `is_proved_by_residuals` evaluates p in twice double
precision, which is sharper, and costs about as much as solving.
"""

import functools

from polyspec._core.batching import in_chunks
from polyspec._core.namespaces import (
    Array,
    ignore_float_errors,
    is_complex,
    namespace_of,
    precision_of,
    to_double,
)
from polyspec._core.scaled_polynomial import ScaledPolynomial
from polyspec._core.scaling import clamp
from polyspec._core.split_complex import SplitComplex
from polyspec._core.status import Status, flag
from polyspec._kernels import constants, launcher_for
from polyspec.accuracy.internal import correction_bounds
from polyspec.rootfinding.degrees import SolvedRows
from polyspec.rootfinding.stages import PROMISE, TOLERANCE


def flag_unproved_counts(coeffs: Array, solved: SolvedRows, workers: int | None) -> SolvedRows:
    """Mark as AMBIGUOUS each solved regular row whose number of real roots is not proved.

    `solved` has the backward errors that ``auto`` measured. Its status may be overwritten.
    """
    n = coeffs.shape[1] - 1
    measurement_error = (PROMISE - TOLERANCE) * n * precision_of(coeffs).eps
    launcher = launcher_for(coeffs)
    if launcher is not None:
        launcher.flag_unproved_counts(
            coeffs,
            solved.roots,
            solved.backward_error,
            solved.status,
            measurement_error=measurement_error,
            workers=workers,
        )
        return solved
    measure = functools.partial(_crowding, measurement_error=measurement_error)
    crowding = in_chunks(measure, [coeffs, solved.roots, solved.backward_error], n)
    proved = crowding <= constants.REALNESS_CROWDING
    return solved._replace(status=flag(solved.status, ~proved, Status.AMBIGUOUS))


@ignore_float_errors
def is_proved_by_residuals(coeffs: Array, roots: Array, workers: int | None) -> Array:
    """Tell which solved rows, regular or not, have as many real roots as their sorted `roots`."""
    xp = namespace_of(roots)
    n = roots.shape[1]
    z = SplitComplex.of(to_double(roots))
    # No other root is nearer than the next real part on either side, or than the largest double.
    steps = clamp(z.re[:, 1:] - z.re[:, :-1], 0, precision_of(z.re).huge)
    no_step = xp.full_like(z.re[:, :1], xp.inf)
    gap = xp.minimum(xp.concat([no_step, steps], axis=1), xp.concat([steps, no_step], axis=1))
    is_real_row = xp.all(SplitComplex.of(to_double(coeffs)).im == 0, axis=1, keepdims=True)
    clearance = xp.where(is_real_row & (z.im == 0), gap, abs(z.im))

    bounds = correction_bounds(coeffs, roots, workers)
    shares = xp.where(bounds == 0, 0.0, bounds / clearance)
    return xp.sum(shares, axis=1) <= n * constants.REALNESS_CROWDING


@ignore_float_errors
def _crowding(
    coeffs: Array, roots: Array, backward_error: Array, *, measurement_error: float
) -> Array:
    """Bound the crowding of each row, in logarithms. It is infinite or NaN if two roots meet."""
    xp = namespace_of(roots)
    n = roots.shape[1]
    z = SplitComplex.of(to_double(roots))
    log_sizes = ScaledPolynomial.of(to_double(coeffs)).log_moduli()
    log_sizes = log_sizes - log_sizes[:, n:]
    log_modulus = xp.log2(z.modulus())

    log_largest_term = n * log_modulus
    log_product = xp.zeros_like(z.re)
    gap = xp.full_like(z.re, xp.inf)
    equal_roots = xp.zeros_like(z.re)
    for k in range(n):
        log_largest_term = xp.maximum(log_largest_term, log_sizes[:, k : k + 1] + k * log_modulus)
        distance = (z - z[:, k : k + 1]).modulus()
        is_self = distance == 0
        equal_roots = equal_roots + xp.astype(is_self, gap.dtype)
        gap = xp.where(is_self, gap, xp.minimum(gap, distance))
        log_product = log_product + xp.log2(xp.where(is_self, 1.0, distance))

    clearance = abs(z.im) if is_complex(coeffs) else xp.where(z.im == 0, gap, abs(z.im))
    shares = 2.0 ** (log_largest_term - log_product - xp.log2(clearance))
    shares = xp.where((equal_roots == 1) & xp.isfinite(log_product), shares, xp.inf)
    return n * (to_double(backward_error) + measurement_error) * xp.sum(shares, axis=1)
