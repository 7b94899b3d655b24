"""Balanced companion matrices held as two bands, so that a step on them costs O(n).

`_balance_bands` is the definition of the kernel in ``_kernels/cpp/balancing.hpp``.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from polyspec._core.batching import in_chunks
from polyspec._core.host import any_true
from polyspec._core.namespaces import Array, arange_like, is_single, namespace_of
from polyspec._core.scaled_polynomial import count_zero_ends
from polyspec._core.scaling import exponent_of, power_of_two, times_power_of_two
from polyspec._core.split_complex import SplitComplex
from polyspec._core.status import Status
from polyspec._kernels import launcher_for
from polyspec.companions.balancing import balancing_step, max_balancing_passes
from polyspec.companions.matrices import graded_bands
from polyspec.companions.monic import monic_rows

_SECULAR_STEPS = 4
"""For the secular equation of `Bands.norm`, which three steps solve to full precision."""

_ENTRIES_PER_ROW = 4
"""Sizes the chunks of `_balance_bands`, each of whose temporaries has one entry a row."""


@dataclass(frozen=True)
class Bands:
    """The balanced companion matrices that ``polyroots(method="qr")`` solves, in modulus.

    As there, the exact roots 0 are split off first: their rows and columns are zero.
    """

    subdiagonal: Array
    """Entry i is ``B[i, i - 1]``, a power of two; with k exact roots 0, entries
    0 to k are zero."""
    last_column: Array
    """Entry i is ``|B[i, n - 1]|``."""
    status: Array

    @classmethod
    def of(cls, coeffs: Array, workers: int | None) -> Self:
        """Balance the companion matrices of finite rows whose leading coefficient is nonzero."""
        xp = namespace_of(coeffs)
        n = coeffs.shape[1] - 1
        monic = monic_rows(coeffs)
        last_column = monic.values
        status = monic.status
        subdiagonal = xp.ones_like(xp.real(last_column))

        # Rows whose monic coefficients are out of range start from a graded matrix. A device always
        # builds it, because asking whether there are such rows would cost a synchronisation.
        if not isinstance(coeffs, np.ndarray) or status.any():
            graded = graded_bands(coeffs)
            in_range = status == int(Status.OK)
            subdiagonal = xp.where(in_range[:, None], subdiagonal, graded.subdiagonal)
            last_column = xp.where(in_range[:, None], last_column, graded.last_column)
            status = xp.where(in_range, status, graded.status)

        usable = (status == int(Status.OK))[:, None]
        zero_roots = count_zero_ends(coeffs).constant
        after_zero_roots = arange_like(n, zero_roots) > zero_roots[:, None]
        subdiagonal = xp.where(usable & after_zero_roots, subdiagonal, 0.0)
        split_column = SplitComplex.of(xp.where(usable, last_column, 0.0))

        exponents = _balancing_exponents(subdiagonal, split_column.taxicab(), workers)
        return cls(
            subdiagonal=times_power_of_two(subdiagonal, xp.roll(exponents, 1, axis=1) - exponents),
            last_column=split_column.scaled(exponents[:, -1:] - exponents).modulus(),
            status=status,
        )

    def norm(self) -> Array:
        """Return the 2-norms, as a column.

        ``B B^H`` is ``diag(subdiagonal**2)`` plus a matrix of rank one. Its largest eigenvalue
        exceeds the largest diagonal entry by the root x of ``sum(weights / (x + gaps)) = 1``, where
        the weights are ``last_column**2``. The gaps are zero or nearly equal, because they are
        between powers of four. So each step lumps the nonzero ones into one pole, and solves a
        quadratic.
        """
        xp = namespace_of(self.subdiagonal)

        def total(terms: Array) -> Array:
            return xp.sum(terms, axis=1, keepdims=True)

        largest_entry = xp.max(
            xp.maximum(self.subdiagonal, self.last_column), axis=1, keepdims=True
        )
        exponent = exponent_of(largest_entry)
        # `square` multiplies. A power need not be exact, and then equal entries could leave a gap.
        diagonal = xp.square(times_power_of_two(self.subdiagonal, -exponent))
        weights = xp.square(times_power_of_two(self.last_column, -exponent))
        largest_diagonal = xp.max(diagonal, axis=1, keepdims=True)
        gaps = largest_diagonal - diagonal
        no_gap = gaps == 0
        near_weight = total(xp.where(no_gap, weights, 0.0))
        far_weights = xp.where(no_gap, 0.0, weights)

        x = total(weights)  # an upper bound
        for _ in range(_SECULAR_STEPS):
            distances = xp.where(no_gap, 1.0, x + gaps)
            value = total(far_weights / distances)
            slope = total(far_weights / xp.square(distances))
            # One term, lumped_weight / (x + lumped_gap), has the same value and slope.
            lumped_distance = xp.where(slope > 0, value / slope, x)
            lumped_gap = xp.abs(lumped_distance - x)
            lumped_weight = value * lumped_distance
            # Solve near_weight / x + lumped_weight / (x + lumped_gap) = 1.
            half_sum = (near_weight + lumped_weight - lumped_gap) / 2
            x = half_sum + xp.sqrt(half_sum * half_sum + near_weight * lumped_gap)
        return times_power_of_two(xp.sqrt(largest_diagonal + x), exponent)


def _balancing_exponents(subdiagonal: Array, last_column: Array, workers: int | None) -> Array:
    """Return log2 of the scaling that balances matrices with entries of these sizes."""
    launcher = None if is_single(subdiagonal) else launcher_for(subdiagonal)
    if launcher is not None:
        return launcher.balancing_exponents(subdiagonal, last_column, workers=workers)
    return in_chunks(_balance_bands, [subdiagonal, last_column], _ENTRIES_PER_ROW)


def _balance_bands(subdiagonal: Array, last_column: Array) -> Array:
    """Take the steps of `balance_rows`, on the entries that are not zero."""
    xp = namespace_of(subdiagonal)
    n = subdiagonal.shape[1]
    # Lists of columns, because the standard does not promise assignment to part of an array.
    below = list(xp.unstack(subdiagonal, axis=1))
    last = list(xp.unstack(last_column, axis=1))
    zero = xp.zeros_like(below[0])
    exponents = [zero] * n
    for _ in range(max_balancing_passes(n)):
        steps = []
        for i in range(n - 1):
            step = balancing_step(column_norm=below[i + 1], row_norm=below[i] + last[i])
            row_factor = power_of_two(-step)
            below[i + 1] = below[i + 1] * power_of_two(step)
            below[i] = below[i] * row_factor
            last[i] = last[i] * row_factor
            steps.append(step)

        # The last index differs: its column is full, and its row has one entry off the diagonal.
        step = balancing_step(column_norm=sum(last[:-1], zero), row_norm=below[-1])
        column_factor = power_of_two(step)
        below[-1] = below[-1] * power_of_two(-step)
        last = [entry * column_factor for entry in last]
        steps.append(step)

        exponents = [exponent + step for exponent, step in zip(exponents, steps, strict=True)]
        if not any_true(xp.stack(steps) != 0):
            break
    return xp.stack(exponents, axis=1)
