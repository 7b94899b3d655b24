"""Tests of the determinant at points that are not eigenvalues.

A small backward error says that a number is an eigenvalue. It does not say that the list is
complete, and for a singular polynomial it holds everywhere.
"""

import numpy as np

from polyspec._core.schur import HostArray
from polyspec.matpoly.eigenproblem.host.aberth import repulsion
from polyspec.matpoly.eigenproblem.host.assignment import log_moduli
from polyspec.matpoly.eigenproblem.host.invertibility import is_surely_invertible
from polyspec.matpoly.eigenproblem.host.measures import MeasuredPairs
from polyspec.matpoly.eigenproblem.host.newton import is_ordinary
from polyspec.matpoly.eigenproblem.host.pointwise import determinants, slope_errors
from polyspec.matpoly.eigenproblem.host.polynomial import HostPolynomial

_ANGLE = 1.0
"""The argument of the probes: arbitrary, but off the axes, where eigenvalues often lie."""

_LOG_SPACING = 6
"""The probes' moduli are at least this far apart, in log2."""

_MAX_PROBES = 8
"""The most that are spread over the range of the eigenvalues."""

_MAX_SINGULAR_PROBES = 32
"""The same in the test for a singular polynomial, which the first nonzero determinant ends."""

_OUTSIDE_LOG_DISTANCE = 1
"""One more lies this far beyond the largest eigenvalue, in log2. Far from normal, the determinant
may be noise at all the others."""

_OUTER_LOG_DISTANCES = np.array([12, 36])
"""Where a count rests on cancellation, there are probes this far beyond the last eigenvalue, in
log2. Each sees a lost eigenvalue up to about 2**24 times further out."""

_NOISE_MARGIN = 100
"""The slope of the determinant is allowed this many times its rounding errors. That covers the
eigenvalues which were counted as 0 or infinite, but are only so to rounding."""

_ELIMINATION_MARGIN = 10
"""Or it is allowed this many times the error that the residual of the inverse shows."""

_UNCERTAINTY_MARGIN = 10
"""It is allowed this many times the first-order effect of the eigenvalues' errors."""

_MAX_UNCERTAINTY = 0.25
"""That estimate is infinite for a defective eigenvalue. A lost one changes the slope by about 1."""


def is_singular(polynomial: HostPolynomial, log_scales: range, eps: float) -> bool:
    """Tell whether the determinant is zero to rounding, in and around a range of scales."""
    # A long Jordan chain makes the determinant look zero far around its eigenvalue
    # (test_a_long_chain_at_infinity_is_not_singular).
    margin = 2 * _LOG_SPACING
    log_sizes = _spread(log_scales.start - margin, log_scales.stop + margin, _MAX_SINGULAR_PROBES)
    for probe in _probes(log_sizes):
        scaled = next(polynomial.scaled_for(probe[None])).scaled
        powers = scaled.powers(probe[None])
        if is_surely_invertible(scaled.values(powers)[0], scaled.terms(powers)[0], eps):
            return False
    return True


def is_complete(
    polynomial: HostPolynomial,
    pairs: MeasuredPairs,
    *,
    zeros: int,
    log_scale: int,
    cancels: tuple[bool, bool],
    eps: float,
) -> bool:
    """Tell whether some eigenvalues, and `zeros` at 0, explain the slope of the determinant.

    `cancels` says whether the counts at 0 and at infinity rest on cancellation.
    """
    log_sizes = np.append(log_moduli(pairs.z), log_scale)
    lowest = log_sizes.min()
    highest = log_sizes.max()
    log_sizes = _spread(lowest, highest, _MAX_PROBES)
    log_sizes = np.append(log_sizes, highest + _OUTSIDE_LOG_DISTANCE)
    if cancels[0]:
        log_sizes = np.append(log_sizes, lowest - _OUTER_LOG_DISTANCES)
    if cancels[1]:
        log_sizes = np.append(log_sizes, highest + _OUTER_LOG_DISTANCES)
    probes = _probes(log_sizes)

    found = determinants(polynomial, probes)
    mismatch = abs(found.slope - repulsion(probes, pairs.z, zeros))
    ratios = pairs.z / probes[:, None]
    effects = pairs.uncertainty / abs((1 - ratios) * (1 - 1 / ratios))
    uncertainty = np.fmin(_UNCERTAINTY_MARGIN * effects.sum(axis=1), _MAX_UNCERTAINTY)
    noise = _NOISE_MARGIN * eps * found.sensitivity * polynomial.order
    is_suspect = mismatch > uncertainty + noise
    elimination_noise = _ELIMINATION_MARGIN * slope_errors(polynomial, probes[is_suspect])
    return bool((mismatch[is_suspect] <= elimination_noise).all())


def _spread(lowest: float, highest: float, most: int) -> HostArray:
    """Return evenly spaced logarithms, which include both ends of a range."""
    return np.linspace(lowest, highest, min(2 + int((highest - lowest) / _LOG_SPACING), most))


def _probes(log_sizes: HostArray) -> HostArray:
    probes = np.exp2(log_sizes) * np.exp(1j * _ANGLE)
    return np.asarray(probes[is_ordinary(probes)])
