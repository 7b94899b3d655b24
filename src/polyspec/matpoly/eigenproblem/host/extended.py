"""Newton steps with residuals in extended precision, for ill-conditioned simple eigenvalues.

A backward error of eps leaves such an eigenvalue an error of eps times its condition number, as in
the slow modes of a stiff structure. Errors in the vectors count only to second order, so a step
from an accurate residual squares that.
"""

from typing import NamedTuple

import numpy as np

from polyspec._core.dense import solve_each
from polyspec._core.double_double import DoubleDouble
from polyspec._core.interruption import check_for_stop
from polyspec._core.namespaces import DOUBLE
from polyspec._core.schur import HostArray
from polyspec._core.split_complex import SplitComplex
from polyspec.matpoly.eigenproblem.host.measures import (
    MeasuredPairs,
    ScaledVectors,
    products,
    weighted_sum,
)
from polyspec.matpoly.eigenproblem.host.polynomial import HostPolynomial

_ROUGH_UNCERTAINTY = 3e-4
"""Above this relative error, whose square is about `DOUBTFUL_FORWARD_ERROR`, the right vector is
corrected first."""


def accurate_newton_steps(polynomial: HostPolynomial, pairs: MeasuredPairs) -> HostArray:
    """Return `MeasuredPairs.newton_step` again, without the rounding errors of its residual."""
    steps = np.empty(len(pairs.z), complex)
    for indices, scaled in polynomial.scaled_for(pairs.z):
        chosen = pairs.take(indices)
        x, u = ScaledVectors.of(chosen, scaled)
        w = scaled.to_w(chosen.z)[:, None]
        # Outside the unit circle the polynomial is reversed, so that no power overflows.
        is_outside = abs(w[:, 0]) > 1
        for side, coeffs, points, sign in (
            (~is_outside, scaled.coeffs, w, 1),
            (is_outside, scaled.coeffs[::-1], 1 / w, -1),
        ):
            for k in np.flatnonzero(side & (chosen.uncertainty > _ROUGH_UNCERTAINTY)):
                x[k] = _corrected_vector(coeffs, points[[k]], x[[k]], u[[k]])
            if side.any():
                step = _step(coeffs, points[side], x[side], u[side])
                steps[indices[side]] = sign * step.relative
    return steps


class _Step(NamedTuple):
    """Newton's step for each point."""

    relative: HostArray
    residual: HostArray
    """``P x`` after the step, to first order."""


def _step(coeffs: HostArray, w: HostArray, x: HostArray, u: HostArray) -> _Step:
    degrees = np.arange(len(coeffs))
    derivative = weighted_sum(degrees * w**degrees, products(coeffs, x))
    residual = _residuals(coeffs, w, x)
    relative = -(u * residual).sum(axis=1) / (u * derivative).sum(axis=1)
    return _Step(relative, residual + relative[:, None] * derivative)


def _corrected_vector(coeffs: HostArray, w: HostArray, x: HostArray, u: HostArray) -> HostArray:
    """Take Newton's step in the right vector of one point, in O(n^3)."""
    check_for_stop()
    step = _step(coeffs, w, x, u)
    # Just off the eigenvalue, P is invertible, and the correction is nearly the same.
    beside = w * (1 + _ROUGH_UNCERTAINTY * 1j)
    value = np.tensordot(beside ** np.arange(len(coeffs)), coeffs, 1)
    corrected = x[0] - solve_each(value, step.residual[:, :, None])[0, :, 0]
    return np.asarray(corrected if np.isfinite(corrected).all() else x[0])


def _residuals(coeffs: HostArray, w: HostArray, x: HostArray) -> HostArray:
    """Return ``P(w) x``, with about 20 more bits before it is rounded.

    The leading parts of the factors have so few bits that their matrix product is exact (Ozaki,
    Ogita, Oishi and Rump, "Error-free transformations of matrix multiplication").
    """
    term_count = 2 * x.shape[1]
    bits = (DOUBLE.fraction_bits - term_count.bit_length()) // 2
    leading_coeffs = _leading_part(coeffs, bits)
    leading_x = _leading_part(x, bits)
    exact = products(leading_coeffs, leading_x)
    rest = products(leading_coeffs, x - leading_x) + products(coeffs - leading_coeffs, x)
    terms = DoubleDouble(SplitComplex.of(exact), SplitComplex.of(rest))

    point = SplitComplex.of(w)
    total = terms[:, -1]
    for degree in reversed(range(len(coeffs) - 1)):
        total = total.multiply_add(point, terms[:, degree])
    return np.asarray(total.rounded().join())


def _leading_part(rows: HostArray, bits: int) -> HostArray:
    """Round each row to a multiple of a power of two, `bits` places below its largest entry."""
    exponents = np.frexp(abs(rows).max(axis=-1, keepdims=True))[1]
    unit = np.maximum(np.ldexp(1.0, exponents - bits), DOUBLE.tiny)
    return np.asarray(np.rint(rows / unit) * unit)
