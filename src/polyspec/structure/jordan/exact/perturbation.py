"""Accurate eigenvalues of a matrix of doubles, and how a relative change in its entries moves them.

Eigenvectors would give that only for simple eigenvalues, and only if their smallest components
were right. The characteristic polynomial of a changed matrix has neither trouble.
"""

import math
from typing import NamedTuple

import numpy as np
from flint import acb_mat, arb_mat, ctx

from polyspec._core.interruption import check_for_stop
from polyspec._core.schur import HostArray
from polyspec.rootfinding.internal import PRECISION_LOCK, Budget
from polyspec.structure.jordan.exact.integer_matrix import IntegerMatrix, bits_of
from polyspec.structure.jordan.exact.spectrum import (
    irreducible_factors,
    precise_eigenvalues,
    unit_of,
)

_TRIALS = 3
"""One random change may happen to leave an eigenvalue where it is."""

_CHANGE = 2.0**-44
"""Large enough for doubles to hold it, and small enough to act linearly."""

_ROOT_BITS = 192

_MAX_CANCELLED_BITS = 2000
"""The most that is allowed for cancellation in the polynomial. More only overstates the change."""


class PerturbedSpectrum(NamedTuple):
    """The distinct eigenvalues, each rounded to a double."""

    values: HostArray
    multiplicities: HostArray
    log_changes: HostArray
    """The logarithm of the change in the characteristic polynomial at each one, per relative
    change in the entries."""


def perturbed_spectrum(
    matrix: IntegerMatrix, values: HostArray, budget: Budget
) -> PerturbedSpectrum:
    """Examine a matrix that is given both ways: exactly, and as doubles."""
    factors = irreducible_factors(matrix, budget)
    with PRECISION_LOCK, ctx.workprec(_ROOT_BITS):
        eigenvalues = precise_eigenvalues(matrix, factors, _ROOT_BITS)
        points = [(each.value * unit_of(matrix)).mid() for each in eigenvalues]

    rng = np.random.default_rng(0)
    matrix_type = acb_mat if np.iscomplexobj(values) else arb_mat
    cancelled_bits = min(len(values) * bits_of(matrix.real) // 2, _MAX_CANCELLED_BITS)
    log_changes = np.full(len(points), -math.inf)
    with PRECISION_LOCK, ctx.workprec(_ROOT_BITS + cancelled_bits):
        for _ in range(_TRIALS):
            check_for_stop()
            changed = values * (1 + _CHANGE * rng.standard_normal(values.shape))
            polynomial = matrix_type(changed.tolist()).charpoly()
            sizes = [polynomial(point).abs_upper() for point in points]
            logs = [-math.inf if size.is_zero() else float(size.log()) for size in sizes]
            log_changes = np.maximum(log_changes, logs)
    return PerturbedSpectrum(
        values=np.array([complex(point) for point in points]),
        multiplicities=np.array([sum(each.segre) for each in eigenvalues]),
        log_changes=log_changes - math.log(_CHANGE),
    )
