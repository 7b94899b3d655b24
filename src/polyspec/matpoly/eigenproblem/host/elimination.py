"""The multiplicity of the eigenvalue 0, where the terms of the determinant cancel.

Gaussian elimination on the constant coefficient leaves some rows without a constant term. Dividing
one by z takes a factor z from the determinant, and the elimination goes on.

Whether a number is zero depends on how it was computed, and not on its size. So the same steps are
applied to copies whose entries are perturbed at random, and a number is noise unless the copies
agree on it (Vignes, "A stochastic arithmetic for reliable scientific computation"). The axes of the
arrays are copy, row, degree and column, and copy 0 is not perturbed.
"""

from typing import NamedTuple

import numpy as np

from polyspec._core.dense import solve_each
from polyspec._core.interruption import check_for_stop
from polyspec._core.namespaces import DOUBLE
from polyspec._core.schur import HostArray, column_pivots

_COPIES = 5
"""The number of perturbed copies."""

_PERTURBATION = 2
"""The standard deviation of their relative perturbations, in eps of the given entries."""

_LEAST_PERTURBATION = 5 * DOUBLE.eps
"""It is at least this, so as to stand above the elimination's own rounding errors."""

_SIGNIFICANCE = 4
"""A number is significant if it is this many times its largest difference from a copy.

Noise passes by chance, in proportion to the factor to the power -`_COPIES`. So the factor grows
with the number of candidates, and a false pivot stays rarer than one in 10^3 at any size.
"""

_SAFE_PIVOT_EPS_POWER = 0.25
"""Pivots above eps to this power, relative to the largest entry, are taken together, from the
rows whose noise is far below that."""


class _Pivots(NamedTuple):
    """The indices of a square submatrix of the constant coefficient."""

    rows: HostArray
    columns: HostArray
    are_significant: bool


class _Echelon(NamedTuple):
    """The rows after an elimination."""

    independent: list[HostArray]
    dependent: HostArray
    """Those whose constant terms are all noise."""


def count_by_elimination(coeffs: HostArray, eps: float) -> int:
    """Count the zeros of scaled coefficients. A singular polynomial gets more than its order."""
    by_rows = _count_divisions(coeffs, eps)
    if len(by_rows) < 2:
        return sum(by_rows)
    # Along a chain, noise can grow until it hides a small eigenvalue. It seldom does so both ways.
    return min(sum(by_rows), sum(_count_divisions(coeffs.mT, eps)))


def _count_divisions(coeffs: HostArray, eps: float) -> list[int]:
    """Return the number of rows that each elimination leaves without a constant term."""
    length, n, _ = coeffs.shape
    order = (length - 1) * n
    noise = np.random.default_rng(0).standard_normal((1 + _COPIES, n, length, n))
    noise[0] = 0
    rows = coeffs.transpose(1, 0, 2) * (1 + max(_PERTURBATION * eps, _LEAST_PERTURBATION) * noise)
    counts: list[int] = []
    while sum(counts) <= order:
        # The pivots are chosen anew, since a row that was divided may be a better one.
        independent, dependent = _eliminate(rows, eps)
        if dependent.size == 0:
            break
        counts.append(dependent.shape[1])
        rows = np.concatenate([*independent, _divided_by_z(dependent)], axis=1)
    return counts


def _eliminate(rows: HostArray, eps: float) -> _Echelon:
    """Eliminate as far as the last pivot that is significant."""
    confirmed = _Echelon([], dependent=rows)
    independent = []
    pivot_ratios = np.ones((len(rows), 1, 1), rows.dtype)
    while (pivots := _choose_pivots(rows[:, :, 0], pivot_ratios, eps)) is not None:
        check_for_stop()
        pivot_rows = rows[:, pivots.rows]
        independent.append(pivot_rows)
        rows = np.delete(rows, pivots.rows, axis=1)
        block = pivot_rows[:, :, 0, pivots.columns]
        if len(pivots.rows) == 1:  # safe pivots hardly differ between the copies
            pivot_ratios *= block / block[0]
        multipliers = solve_each(block.mT, rows[:, :, 0, pivots.columns].mT).mT
        flat = pivot_rows.reshape(*pivot_rows.shape[:2], -1)
        rows = rows - (multipliers @ flat).reshape(rows.shape)
        rows[:, :, 0, pivots.columns] = 0
        if pivots.are_significant:
            confirmed = _Echelon(independent.copy(), dependent=rows)
    return confirmed


def _choose_pivots(constants: HostArray, pivot_ratios: HostArray, eps: float) -> _Pivots | None:
    """Return safe pivots, or else one in the column of the largest entry that is not noise.

    `pivot_ratios` compares each copy's product of pivots with that of copy 0. An entry times that
    product is a minor, on which the copies may agree even though they differ on a pivot. So if no
    entry is significant, one on which they roughly agree is tried.
    """
    constant = constants[0]
    moduli = abs(constant)
    spread = abs(constants[1:] - constant).max(axis=0)
    spread_of_minor = abs(constants[1:] * pivot_ratios[1:] - constant).max(axis=0)
    agreement = moduli / np.minimum(spread, spread_of_minor)
    factor = _SIGNIFICANCE * np.count_nonzero(constant) ** (1 / _COPIES)
    are_significant = bool((agreement > factor).any())
    candidates = np.where(agreement > (factor if are_significant else 1), moduli, 0)
    if not candidates.any():
        return None
    safe = _safe_pivots(constant, factor * spread, candidates.max() * eps**_SAFE_PIVOT_EPS_POWER)
    if are_significant and safe is not None:
        return safe
    # The largest entry of the column is taken even if it is noise, since large multipliers would
    # magnify the noise (test_a_small_eigenvalue_does_not_join_a_chain_at_zero).
    column = candidates.max(axis=0).argmax(keepdims=True)
    return _Pivots(moduli[:, column].argmax(axis=0), column, are_significant)


def _safe_pivots(constant: HostArray, noise: HostArray, least_size: float) -> _Pivots | None:
    """Return as many pivots above a size as there are, in the rows whose noise is below it."""
    quiet_rows = np.flatnonzero(noise.max(axis=1) < least_size / np.sqrt(len(constant)))
    if len(quiet_rows) < 2:
        return None
    quiet = constant[quiet_rows]
    by_columns = column_pivots(quiet)
    columns = by_columns.columns[: np.count_nonzero(by_columns.sizes > least_size)]
    if len(columns) == 0:
        return None
    rows = column_pivots(quiet[:, columns].T).columns[: len(columns)]
    return _Pivots(quiet_rows[rows], columns, are_significant=True)


def _divided_by_z(rows: HostArray) -> HostArray:
    """Drop the constant terms, and bring each row's largest entry to 1."""
    rows = np.roll(rows, -1, axis=2)
    rows[:, :, -1] = 0
    sizes = abs(rows).max(axis=(0, 2, 3), keepdims=True)
    return np.asarray(rows / np.where(sizes > 0, sizes, 1))
