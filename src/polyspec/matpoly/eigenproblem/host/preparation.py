"""The first steps of the QZ route: balancing, scaling, and the tests for singularity.

Each function takes the finite coefficients of one polynomial, on the host.
"""

import itertools

import numpy as np

from polyspec._core.schur import HostArray
from polyspec._core.split_complex import ldexp
from polyspec.matpoly.scaling import (
    central_log_scale,
    coefficient_log_norms,
    rescale_variable,
    tropical_log_scales,
)

_MAX_BALANCING_SWEEPS = 30
"""Ends the balancing where it converges slowly, as for a triangular pattern. Empirical."""

_BALANCING_LOG_TOLERANCE = 0.1
"""Balancing stops when no row's factor changes by this, in log2. The factors are rounded anyway."""

_MIN_BALANCING_SUM = 1e-150
"""Stands for the sum of a zero row or column, so that a product of two factors stays finite."""

_NEGLIGIBLE_BALANCING_EXPONENT = 2
"""Balancing is skipped if it scales no entry by more than 2 to this power. Empirical.

It would gain little, and the QZ route would have twice as many attempts to make.
"""

_PROBE_LOG_OFFSETS = (0, -8, 8)
"""Singularity is tested at each tropical root, and at these distances from it, in log2.

Eigenvalues gather near the tropical roots, and a long Jordan chain makes a regular polynomial look
singular far around its eigenvalue (test_a_long_chain_at_infinity_is_not_singular).
"""

_PROBE_ANGLES = (1.0, 2.6)
"""The arguments of those points: arbitrary, but off the axes, where eigenvalues often lie."""

_SINGULARITY_MARGIN = 2
"""P(z) counts as singular within this many times the rounding errors of summing it. Empirical."""


def balance_polynomial(coeffs: HostArray) -> HostArray:
    """Scale rows and columns by powers of two, until their sums over all coefficients are alike.

    If that would change little, or overflow, the result is the very array that was given.
    """
    log_norms = coefficient_log_norms(coeffs)
    scaled = rescale_variable(coeffs, log_norms, central_log_scale(log_norms))
    moduli = abs(scaled.coeffs).sum(axis=0)

    # Sinkhorn's iteration: make the row sums 1, then the column sums, and so on.
    row_factors = np.ones(len(moduli))
    column_factors = np.ones(len(moduli))
    for _ in range(_MAX_BALANCING_SWEEPS):
        previous = row_factors
        row_factors = 1 / np.maximum(moduli @ column_factors, _MIN_BALANCING_SUM)
        column_factors = 1 / np.maximum(row_factors @ moduli, _MIN_BALANCING_SUM)
        if abs(np.log2(row_factors / previous)).max() < _BALANCING_LOG_TOLERANCE:
            break

    exponents = np.round(np.log2(row_factors))[:, None] + np.round(np.log2(column_factors))
    exponents = exponents - np.round(np.median(exponents))
    balanced = np.asarray(ldexp(coeffs, exponents))
    is_worthwhile = abs(exponents).max() > _NEGLIGIBLE_BALANCING_EXPONENT
    return balanced if is_worthwhile and np.isfinite(balanced).all() else coeffs


def at_scale(coeffs: HostArray, log_scale: float) -> HostArray:
    """Return ``P(2**log_scale * w)``, divided so that its largest 2-norm is about 1."""
    scaled = rescale_variable(coeffs, coefficient_log_norms(coeffs), np.array([log_scale])).coeffs
    largest_norm = np.linalg.norm(scaled, 2, axis=(1, 2)).max()
    return np.asarray(ldexp(scaled, -np.round(np.log2(largest_norm))))


def is_singular_polynomial(coeffs: HostArray, eps: float) -> bool:
    """Tell whether P(z) is singular at 0, at infinity, and at sample points of every scale."""
    length, n, _ = coeffs.shape
    tolerance = _SINGULARITY_MARGIN * length * np.sqrt(n) * eps
    end_coefficients = coeffs[[0, -1]]
    if any(is_invertible(end, tolerance) for end in end_coefficients):
        return False
    log_scales = tropical_log_scales(coefficient_log_norms(coeffs))
    probes = itertools.product(_PROBE_LOG_OFFSETS, log_scales, _PROBE_ANGLES)
    for offset, log_scale, angle in probes:
        powers = np.exp(1j * angle * np.arange(length))
        value = np.tensordot(powers, at_scale(coeffs, log_scale + offset), 1)
        if is_invertible(value, tolerance):
            return False
    return True


def is_invertible(matrix: HostArray, tolerance: float) -> bool:
    """Tell whether a matrix, once balanced, has a reciprocal condition number above `tolerance`."""
    balanced = balance_polynomial(matrix[None])[0]  # as a polynomial of degree 0
    singular_values = np.linalg.svd(balanced, compute_uv=False)
    return bool(singular_values[-1] > tolerance * singular_values[0])
