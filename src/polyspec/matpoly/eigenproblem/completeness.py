"""The check that eigenvalues with small backward errors are all there are, with none twice.

Every one has a disc, within which its backward error can have moved it. If the discs are small and
apart, they hold different eigenvalues. Where they overlap, as at a multiple eigenvalue, the
determinant decides: divided by the product of the ``w - z``, it must be the same at a point w just
beside each z, and at one far from them all.
"""

import cmath
import functools

from polyspec._core.batching import update_rows
from polyspec._core.namespaces import DOUBLE, Array, namespace_of, precision_of
from polyspec._core.scaling import clamp
from polyspec.matpoly.eigenproblem.balanced import BalancedPolynomials
from polyspec.matpoly.eigenproblem.bounds import DOUBTFUL_FORWARD_ERROR
from polyspec.matpoly.eigenproblem.newton import refine_eigenvalues
from polyspec.matpoly.eigenproblem.normalised import PointsOfRows

_DISC_MARGIN = 4
"""A disc has this times the first-order radius, which is only an estimate."""

_LARGEST_DISC = 1 / 16
"""The largest radius of a disc, over the modulus of its centre.

A Jordan chain of length k at 0 or infinity, scattered by rounding errors, has ``4 / k`` or more.
"""

_PROBE_DISTANCE = 8
"""From z to its w, over the sum of the radii of the discs that meet z's."""

_FARTHEST_PROBE_EPS_POWER = 0.25
"""That distance is at most eps to this power, over ``|z|``: discs are too wide at a defective z."""

_PROBE_DIRECTION = cmath.exp(1j)
"""Arbitrary, but off the axes, along which eigenvalues often lie."""

_LARGEST_LOG_SPREAD = 0.5
"""How much log2 of that quotient may vary. A copy too many adds the log of its distance from the
lost eigenvalue, over that from w."""


def are_complete(
    polynomials: BalancedPolynomials,
    values: Array,
    radii: Array,
    accurate: Array,
    *,
    eps: float,
    workers: int | None,
) -> Array:
    """Tell which of the `accurate` rows have every eigenvalue. `radii` are relative to the moduli.

    The zeros and infinities among `values` must be known to be eigenvalues at least that often.
    """
    xp = namespace_of(values)
    discs = _DISC_MARGIN * radii
    determined = accurate & xp.all(discs <= _LARGEST_DISC, axis=1)
    # Each zero and infinity meets no disc, and each other eigenvalue meets its own.
    is_end = xp.isinf(values) | (values == 0)
    meetings = xp.count_nonzero(_overlaps(values, discs), axis=2)
    if eps == DOUBLE.eps:  # the host can do better for an ill-conditioned simple eigenvalue
        is_doubtful = (meetings == 1) & (radii > DOUBTFUL_FORWARD_ERROR)
        determined = determined & ~xp.any(is_doubtful, axis=1)
    crowded = determined & (xp.sum(meetings, axis=1) > xp.count_nonzero(~is_end, axis=1))
    probe = functools.partial(_determinants_agree, eps=eps, workers=workers)
    return update_rows(determined, crowded, probe, [polynomials, values, discs])


def _overlaps(values: Array, discs: Array) -> Array:
    """Tell, at [row, i, j], whether the discs of eigenvalues i and j overlap."""
    widths = discs * abs(values)
    return abs(values[:, :, None] - values[:, None, :]) < widths[:, :, None] + widths[:, None, :]


def _determinants_agree(
    polynomials: BalancedPolynomials,
    values: Array,
    discs: Array,
    *,
    eps: float,
    workers: int | None,
) -> Array:
    xp = namespace_of(values)
    count, order = values.shape
    is_infinite = xp.isinf(values)
    finite = xp.where(is_infinite, 0.0, values)
    crowding = xp.sum(xp.where(_overlaps(values, discs), discs[:, None, :], 0.0), axis=2)
    distances = clamp(_PROBE_DISTANCE * crowding, 0.0, eps**_FARTHEST_PROBE_EPS_POWER)
    beside = finite + distances * abs(finite) * _PROBE_DIRECTION
    far = 2 * xp.max(abs(finite), axis=1, keepdims=True) * _PROBE_DIRECTION
    probes = xp.concat([xp.where(finite == 0, far, beside), far], axis=1)

    measured = refine_eigenvalues(
        polynomials,
        PointsOfRows.flattened(probes),
        steps=0,
        eps=precision_of(values).eps,
        vectors=False,
        workers=workers,
    )
    # Outside the unit circle, the determinant is that of the reversed polynomial.
    log_determinants = xp.reshape(measured.log_determinant, (count, order + 1))
    log_determinants = log_determinants + order * xp.log2(clamp(abs(probes), 1.0, xp.inf))
    factors = xp.where(is_infinite[:, None, :], 1.0, abs(probes[:, :, None] - finite[:, None, :]))
    log_quotients = log_determinants - xp.sum(xp.log2(factors), axis=2)
    return xp.max(log_quotients, axis=1) - xp.min(log_quotients, axis=1) <= _LARGEST_LOG_SPREAD
