"""Aberth's iteration on det P, for the eigenvalues that a linearisation did not find.

It converges from far away, since each iterate is repelled by the others and by the eigenvalues
that are known (Bini and Noferini, "Solving polynomial eigenvalue problems by means of the
Ehrlich-Aberth method").
"""

import numpy as np

from polyspec._core.batching import concatenate
from polyspec._core.namespaces import DOUBLE
from polyspec._core.schur import HostArray
from polyspec.matpoly.eigenproblem.host.measures import MeasuredPairs
from polyspec.matpoly.eigenproblem.host.newton import is_ordinary, refine_by_newton
from polyspec.matpoly.eigenproblem.host.pointwise import PointwiseSolver, determinants
from polyspec.matpoly.eigenproblem.host.polynomial import HostPolynomial

_MAX_SWEEPS = 100
"""Convergence to a cluster is linear, and takes some tens of sweeps."""

_USELESS_ERROR = 1e-2
"""An approximation whose entrywise error is above this gives way to a tropical start."""

_GOLDEN_ANGLE = np.pi * (3 - np.sqrt(5))
"""The angle between consecutive starts, which spreads any number of them round a circle."""

_DISPLACEMENT = 2.0**-30
"""The other starts move by this fraction. Equal ones could not part, nor real ones leave the
axis."""

_CONVERGED_ERROR = 2 * DOUBLE.eps
"""An iterate stops when a relative change of this much in the entries makes the determinant zero.

It also stops within the tolerance, once a sweep no longer halves that change.
"""


def repulsion(points: HostArray, eigenvalues: HostArray, zeros: int) -> HostArray:
    """Return `Determinants.slope` as it would be, for these eigenvalues and some at 0.

    An eigenvalue that equals the point is left out.
    """
    terms = 1 / (1 - eigenvalues / points[:, None])
    terms[(eigenvalues == points[:, None]) | ~np.isfinite(terms)] = 0
    return np.asarray(zeros + terms.sum(axis=1))


def starts_for(
    polynomial: HostPolynomial, pairs: MeasuredPairs, is_sought: HostArray, zeros: int
) -> HostArray:
    """Return starts for some eigenvalues: near their approximations, if those are of any use."""
    ranks = zeros + np.argsort(np.argsort(abs(pairs.z)))
    starts = pairs.z * (1 + _DISPLACEMENT * _directions(ranks))
    is_useless = is_sought & (pairs.entrywise_error > _USELESS_ERROR)
    starts[is_useless] = tropical_starts(polynomial, ranks[is_useless])
    return np.asarray(starts[is_sought])


def tropical_starts(polynomial: HostPolynomial, ranks: HostArray) -> HostArray:
    """Return starts for the eigenvalues that have these ranks by modulus."""
    log_scales = np.array([polynomial.tropical_log_scale(rank) for rank in ranks.tolist()])
    limit = DOUBLE.max_exponent - 2
    return np.asarray(np.exp2(np.clip(log_scales - 0.5, -limit, limit)) * _directions(ranks))


def complete_by_aberth(
    polynomial: HostPolynomial,
    known: MeasuredPairs,
    starts: HostArray,
    *,
    zeros: int,
    tolerance: float,
) -> MeasuredPairs:
    """Add an eigenvalue for each start to those that are known, and to `zeros` at 0."""
    z = starts.copy()
    last_errors = np.full(len(z), np.inf)
    moving = np.arange(len(z))
    for _ in range(_MAX_SWEEPS):
        points = z[moving]
        found = determinants(polynomial, points)
        errors = 1 / found.sensitivity
        has_stalled = (errors <= tolerance) & (errors > last_errors[moving] / 2)
        last_errors[moving] = errors
        slope = found.slope - repulsion(points, np.append(known.z, z), zeros)
        proposed = points - points / slope
        # A step to a far smaller eigenvalue can cancel to 0. The next one will go on from here.
        proposed = np.where(proposed == 0, points * DOUBLE.eps, proposed)
        moves = (errors > _CONVERGED_ERROR) & ~has_stalled & is_ordinary(proposed)
        moving = moving[moves]
        z[moving] = proposed[moves]
        if moving.size == 0:
            break
    if polynomial.is_real:
        z = _in_conjugate_pairs(z)
    solver = PointwiseSolver(polynomial)
    return concatenate([known, refine_by_newton(polynomial, solver, z, tolerance)])


def _directions(ranks: HostArray) -> HostArray:
    return np.asarray(np.exp(1j * _GOLDEN_ANGLE * (ranks + 1)))


def _in_conjugate_pairs(z: HostArray) -> HostArray:
    """Make each point real, or the conjugate of another, taking the smallest changes first."""
    first, second = np.triu_indices(len(z))
    changes = abs(z[first] - z[second].conj()) / np.maximum(abs(z[first]), abs(z[second]))
    paired = z.copy()
    is_free = np.ones(len(z), bool)
    for k in np.argsort(changes, kind="stable"):
        i = first[k]
        j = second[k]
        if is_free[i] and is_free[j]:
            paired[j] = z[i].real if i == j else z[i].conjugate()
            is_free[[i, j]] = False
            if not is_free.any():
                break
    return paired
