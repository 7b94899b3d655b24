"""Newton's method on P itself, one eigenvalue at a time, with the vectors and both backward errors.

The kernel is in ``_kernels/cpp/eigenpairs.hpp``. Write ``|P|`` for the sum of the moduli of the
terms of P(z), and r for ``P(z) x``.

- Outside the unit circle the reversed polynomial is evaluated at ``1 / z``. Nothing then overflows,
  and a huge eigenvalue is found in one step from any huge start.
- Inverse iteration solves for a right side of moduli ``|P| |x|``, with the phases of y. Each entry
  of r is then small beside its own terms, whatever the units of the rows and columns.
- The normwise error divides by the largest column of ``|P|``, which is a lower bound on s(z).
- The entrywise error is the smaller of ``max(|r| / (|P| |x|))``, which is Oettli and Prager's, and
  the mean of those ratios with the weights ``|y| |P| |x|``, which is right to first order and is
  not spoilt by zeros in x. The small entries of y may be noise, so each is taken to be off by the
  root of eps in the worse direction. Both errors are measured from the left too.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from polyspec._core.batching import BULK_ENTRIES, in_chunks, take_rows
from polyspec._core.dense import log_determinants, random_like, solve_each
from polyspec._core.host import any_true
from polyspec._core.namespaces import Array, arange_like, as_complex, namespace_of, precision_of
from polyspec._core.scaling import clamp, exponent_of, power_of_two
from polyspec._core.split_complex import SplitComplex
from polyspec._kernels import KernelEigenpairs, constants, launcher_for
from polyspec.matpoly.eigenproblem.balanced import BalancedPolynomials
from polyspec.matpoly.eigenproblem.bounds import TARGET_ENTRYWISE_ERROR, TARGET_ERROR
from polyspec.matpoly.eigenproblem.normalised import PointsOfRows

_CHUNK_ENTRIES = BULK_ENTRIES // 16
"""Entries in the coefficients gathered for one chunk of points, which needs many temporaries."""


class _Tolerances(NamedTuple):
    """The caller's precision, and the backward errors that go with it."""

    eps: float
    normwise: float
    entrywise: float


class _Value(NamedTuple):
    """P at each point, with its rows and then its columns scaled to a largest term of about 1."""

    matrix: Array
    derivative: Array
    moduli: Array
    row_units: Array
    """Of shape (points, n, 1), as is the next."""
    column_units: Array
    log_factor: Array
    """log2 of the determinant that the scaling took out."""

    def transposed(self) -> "_Value":
        """Return the same for the transpose, whose right vector is the conjugate of y."""
        return self._replace(
            matrix=self.matrix.mT,
            derivative=self.derivative.mT,
            moduli=self.moduli.mT,
            row_units=self.column_units,
            column_units=self.row_units,
        )


class _Errors(NamedTuple):
    """What the vector on one side says of each point."""

    normwise: Array
    entrywise: Array
    unit_vector: Array
    """In the caller's units."""
    length: Array
    """By which it was divided."""


def refine_eigenvalues(
    polynomials: BalancedPolynomials,
    points: PointsOfRows,
    *,
    steps: int,
    eps: float,
    vectors: bool,
    workers: int | None,
) -> KernelEigenpairs:
    """Move each point by up to so many steps, in the precision that has `eps`, and measure it."""
    coeffs = polynomials.coeffs
    _, length, n, _ = coeffs.shape
    unit = (length - 1) * n * eps
    tolerances = _Tolerances(eps, TARGET_ERROR * unit, TARGET_ENTRYWISE_ERROR * unit)
    launcher = launcher_for(coeffs)
    if launcher is not None:
        return launcher.eigenpairs(
            coeffs,
            polynomials.units,
            points.row.astype(np.int64, copy=False),
            points.z,
            steps=steps,
            eps=eps,
            normwise_tolerance=tolerances.normwise,
            entrywise_tolerance=tolerances.entrywise,
            vectors=vectors,
            workers=workers,
        )
    refine = functools.partial(_refine, polynomials, steps=steps, tolerances=tolerances)
    found = in_chunks(refine, [points], length * n * n, entries=_CHUNK_ENTRIES)
    return found if vectors else found._replace(residual=None, slope=None, right=None, left=None)


def _refine(
    polynomials: BalancedPolynomials, points: PointsOfRows, *, steps: int, tolerances: _Tolerances
) -> KernelEigenpairs:
    xp = namespace_of(points.z)
    coeffs = take_rows(polynomials.coeffs, points.row)
    units = take_rows(polynomials.units, points.row)
    is_end = xp.isinf(points.z) | (points.z == 0)
    z = xp.where(is_end, points.z, _rounded(points.z, tolerances.eps))
    for step in range(steps + 1):
        found, moved = _measure_and_step(coeffs, units, z, tolerances)
        is_usable = xp.isfinite(moved) & (moved != 0)
        moves = ~is_end & is_usable & (found.error > constants.NEWTON_STOPPING_SHARE)
        if step == steps or not any_true(moves):
            break
        z = xp.where(moves, _rounded(moved, tolerances.eps), z)
    return found


def _rounded(z: Array, eps: float) -> Array:
    """Round both parts to the precision that has `eps`, by Veltkamp's splitting."""
    parts = SplitComplex.of(z)
    scaled = parts * (eps / precision_of(z).eps + 1)
    return (scaled - (scaled - parts)).join()


def _measure_and_step(
    coeffs: Array, units: Array, z: Array, tolerances: _Tolerances
) -> tuple[KernelEigenpairs, Array]:
    """Return the measures of each point, and where Newton's method would move it."""
    xp = namespace_of(z)
    is_end = xp.isinf(z) | (z == 0)
    is_reversed = abs(z) > 1
    v = xp.where(is_end, 0.0, xp.where(is_reversed, 1 / z, z))
    value = _evaluate(coeffs, units, v, is_reversed)
    matrix = _never_singular(value)
    x, y = _inverse_iteration(matrix, value.moduli, is_end)

    moduli_in_units = value.moduli * value.row_units * value.column_units.mT
    least_norm = xp.max(xp.linalg.vector_norm(moduli_in_units, axis=1), axis=1)
    right = _errors(value, x, y, least_norm)
    left = _errors(value.transposed(), y, x, least_norm)
    normwise = xp.maximum(right.normwise, left.normwise)
    entrywise = xp.where(is_end, 0.0, xp.maximum(right.entrywise, left.entrywise))
    error = xp.maximum(normwise / tolerances.normwise, entrywise / tolerances.entrywise)

    slope = (y.mT @ (value.derivative @ x))[:, 0, 0]
    relative_slope = abs(slope) * xp.where(is_end, 1.0, abs(v))
    condition = (abs(y).mT @ (value.moduli @ abs(x)))[:, 0, 0] / relative_slope
    found = KernelEigenpairs(
        values=z,
        error=xp.where(xp.isnan(error), xp.inf, error),
        radius=xp.where(is_end, 0.0, condition * (entrywise + tolerances.eps)),
        log_determinant=value.log_factor + log_determinants(matrix) / math.log(2),
        residual=normwise * least_norm,
        slope=relative_slope / right.length / left.length,
        right=right.unit_vector,
        left=xp.conj(left.unit_vector),
    )
    change = (y.mT @ (value.matrix @ x))[:, 0, 0] / slope
    growth = _times(z, change / (v - change))
    return found, xp.where(is_reversed, z + growth, z - change)


def _times(a: Array, b: Array) -> Array:
    """Multiply complex arrays, with a rounding that does not depend on their shapes."""
    return (SplitComplex.of(a) * SplitComplex.of(b)).join()


def _evaluate(coeffs: Array, units: Array, v: Array, is_reversed: Array) -> _Value:
    xp = namespace_of(v)
    v = v[:, None, None]
    descending = xp.where(is_reversed[:, None, None, None], coeffs, xp.flip(coeffs, axis=1))
    top, *others = xp.unstack(as_complex(descending), axis=1)
    matrix = top
    derivative = xp.zeros_like(top)
    moduli = abs(top)
    for coefficient in others:
        derivative = _times(derivative, v) + matrix
        matrix = _times(matrix, v) + coefficient
        moduli = moduli * abs(v) + abs(coefficient)

    # Larger factors would magnify the errors of underflow beyond the allowance in `_errors`.
    least_scale = 2.0 ** -(precision_of(v).max_exponent // 4)

    def largest_exponents(moduli: Array, axis: int) -> Array:
        return exponent_of(clamp(xp.max(moduli, axis=axis, keepdims=True), least_scale, xp.inf))

    log_rows = largest_exponents(moduli, axis=2)
    log_columns = largest_exponents(moduli * power_of_two(-log_rows), axis=1)
    scale = power_of_two(-log_rows - log_columns)
    return _Value(
        matrix=matrix * scale,
        derivative=derivative * scale,
        moduli=moduli * scale,
        row_units=units[:, 0, :, None] * power_of_two(log_rows),
        column_units=units[:, 1, :, None] * power_of_two(log_columns.mT),
        log_factor=xp.sum(log_rows + log_columns.mT, axis=(1, 2)),
    )


def _never_singular(value: _Value) -> Array:
    """Change the entries of each exactly singular matrix by about eps, so that it can be solved."""
    xp = namespace_of(value.matrix)
    eps = precision_of(value.matrix).eps
    rng = np.random.default_rng(0)  # the same numbers for every point, whatever its neighbours
    noise = random_like(value.moduli, value.moduli.shape[1:], rng) * (value.moduli + eps) * eps
    matrix = value.matrix
    for size in (1, -2, 4):  # the first may be rounded away, or leave a matrix that is singular too
        is_singular = ~xp.isfinite(log_determinants(matrix) + log_determinants(matrix.mT))
        matrix = xp.where(is_singular[:, None, None], value.matrix + size * noise, matrix)
    return matrix


def _underflow(like: Array) -> float:
    """Return a number above all those whose squares underflow."""
    return 4 * math.sqrt(precision_of(like).tiny)


def _inverse_iteration(matrix: Array, moduli: Array, is_end: Array) -> tuple[Array, Array]:
    """Return x and the conjugate of y, as columns with a largest entry of about 1."""
    xp = namespace_of(matrix)
    count, n, _ = matrix.shape
    # At 0 and infinity the equations that matter may have no terms at all.
    floor = xp.astype(is_end, moduli.dtype)[:, None, None] + precision_of(matrix).eps ** 2

    def solved(matrix: Array, right_side: Array) -> Array:
        solution = solve_each(matrix, right_side)
        return solution * (1 / xp.max(SplitComplex.of(solution).taxicab(), axis=1, keepdims=True))

    def weighed(terms: Array, other: Array) -> Array:
        other_sizes = SplitComplex.of(other).taxicab() + _underflow(other)
        return xp.conj(other) * ((terms + floor) / other_sizes)

    start = 1 / (arange_like(n, moduli, moduli.dtype) + constants.START_OFFSET)
    y = xp.broadcast_to(as_complex(start)[:, None], (count, n, 1))
    x = solved(matrix, y)
    for iteration in range(constants.INVERSE_ITERATIONS):
        if iteration > 0:
            x = solved(matrix, weighed(moduli @ abs(x), y))
        y = solved(matrix.mT, weighed(moduli.mT @ abs(y), x))
    return x, y


def _errors(value: _Value, x: Array, y: Array, least_norm: Array) -> _Errors:
    """Measure the residual of x, normwise in the caller's units and entrywise with weights y."""
    xp = namespace_of(x)
    underflow = _underflow(x)
    residuals = abs(value.matrix @ x)
    in_units = x / value.column_units
    largest = xp.max(abs(in_units), axis=1, keepdims=True)
    length = largest * xp.linalg.vector_norm(in_units / largest, axis=1, keepdims=True)
    norm = clamp(least_norm, underflow, xp.inf)[:, None, None]
    normwise = xp.linalg.vector_norm(residuals * value.row_units / length / norm, axis=(1, 2))

    noise = math.sqrt(precision_of(x).eps)
    residuals = residuals + underflow
    terms = value.moduli @ abs(x)
    worst_ratio = xp.max(residuals / terms, axis=(1, 2))
    most_residuals = xp.sum((abs(y) + noise) * residuals, axis=(1, 2))
    least_terms = xp.sum(clamp(abs(y) - noise, 0.0, xp.inf) * terms, axis=(1, 2))
    return _Errors(
        normwise=normwise,
        entrywise=xp.minimum(worst_ratio, most_residuals / least_terms),
        unit_vector=(in_units / length)[:, :, 0],
        length=length[:, 0, 0],
    )
