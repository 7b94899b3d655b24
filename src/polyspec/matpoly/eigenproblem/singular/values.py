"""The values of one polynomial of any shape, with their rows and columns balanced."""

import cmath
import functools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from polyspec._core.namespaces import DOUBLE
from polyspec._core.schur import HostArray
from polyspec.matpoly.eigenproblem.host.assignment import Scaling, log_moduli, scaled_exactly
from polyspec.matpoly.scaling import tropical_log_scales

_BALANCING_SWEEPS = 12
"""Sweeps of Sinkhorn's iteration, which undo the pull of tiny entries on a least-squares fit."""

_RIDGE = 1e-9
"""Fixes the factor that could be moved from all rows to all columns in a least-squares fit."""

_GENERIC_DIRECTION = complex(np.exp(1.1j))
"""Arbitrary, but off the axes, where eigenvalues often lie."""


class ScaledValue(NamedTuple):
    """P at one point, with its rows and columns scaled. At infinity, the reversed P at 0."""

    value: HostArray
    slope: HostArray
    """``z P'(z)``, and at 0 ``P'(0)`` up to a factor."""
    bound: HostArray
    """The sum of the moduli of the terms of the value."""
    scaling: Scaling

    @property
    def size(self) -> float:
        """An upper bound on the 2-norm of `bound`, which is 1 if that is zero."""
        product = self.bound.sum(axis=0).max() * self.bound.sum(axis=1).max()
        return float(np.sqrt(product)) or 1.0

    def transposed(self) -> "ScaledValue":
        """Exchange the rows and the columns."""
        scaling = Scaling(rows=self.scaling.columns, columns=self.scaling.rows)
        return ScaledValue(self.value.T, self.slope.T, self.bound.T, scaling)

    def rescaled(self, column_sizes: HostArray) -> "ScaledValue":
        """Multiply the columns by about these sizes, and bring each row of `bound` to about 1."""
        columns = whole(np.log2(column_sizes))
        row_sums = self.bound @ np.exp2(columns)
        rows = -whole(np.log2(np.where(row_sums > 0, row_sums, 1)))
        factors = np.exp2(rows[:, None] + columns)
        scaling = Scaling(self.scaling.rows + rows, self.scaling.columns + columns)
        return ScaledValue(
            self.value * factors, self.slope * factors, self.bound * factors, scaling
        )


@dataclass(frozen=True)
class RectangularPolynomial:
    """One finite polynomial, which can be evaluated anywhere without overflow."""

    coeffs: HostArray
    """Of shape (degree + 1, m, n), in the caller's precision, and real if they can be."""

    @property
    def degree(self) -> int:
        """The degree, even if the leading coefficient is zero."""
        return len(self.coeffs) - 1

    @property
    def is_real(self) -> bool:
        """Whether the eigenvalues come in conjugate pairs."""
        return bool(np.isrealobj(self.coeffs))

    @property
    def eps(self) -> float:
        """The relative error that each entry may have."""
        return float(np.finfo(self.coeffs.dtype).eps)

    @functools.cached_property
    def log_scales(self) -> list[float]:
        """Log2 of the moduli at which the largest term changes, ascending, in no one's units."""
        is_nonzero = self.coeffs != 0
        powers = np.broadcast_to(np.arange(self.degree + 1.0)[:, None, None], is_nonzero.shape)
        # Fit the scale of the variable along with those of the rows and columns.
        logs_left = (self._log_moduli + _fitted_scaling(self._log_moduli).entries)[is_nonzero]
        powers_fit = _fitted_scaling(np.where(is_nonzero, powers, -np.inf))
        powers_left = (powers + powers_fit.entries)[is_nonzero]
        central = -(powers_left @ logs_left) / max(powers_left @ powers_left, 0.25)

        scaling = _balancing(self._log_moduli + central * powers)
        log_norms = (self._log_moduli + scaling.entries).max(axis=(1, 2))
        present = np.flatnonzero(np.isfinite(log_norms))
        log_scales = tropical_log_scales(log_norms[present[0] : present[-1] + 1])
        return [_within_range(each) for each in log_scales]

    def at(self, z: complex) -> ScaledValue:
        """Evaluate, with the rows and columns balanced at the modulus of z."""
        if is_end(z):
            return self._at_end(z)
        powers = np.arange(self.degree + 1)
        scaling = _balancing(self._log_moduli + np.log2(abs(z)) * powers[:, None, None])
        terms = self.terms(z, scaling.entries)
        return ScaledValue(
            value=terms.sum(axis=0),
            slope=np.tensordot(powers, terms, 1),
            bound=abs(terms).sum(axis=0),
            scaling=scaling,
        )

    def terms(self, z: complex, exponents: HostArray) -> HostArray:
        """Return each ``coeffs[k] * z**k * 2**exponents``, for a finite z other than 0."""
        # z**k is a factor near 1 times a power of two, which joins the exponents.
        log_powers = whole(np.log2(abs(z)) * np.arange(self.degree + 1))
        ratios = scaled_exactly(np.full(self.degree, z if z.imag else z.real), -np.diff(log_powers))
        factors = np.cumprod(np.append(1, ratios))[:, None, None]
        scaled = scaled_exactly(self.in_double, exponents + log_powers[:, None, None])
        return np.asarray(factors * scaled)

    @functools.cached_property
    def in_double(self) -> HostArray:
        """The coefficients in double precision."""
        return self.coeffs.astype(float if self.is_real else complex)

    @functools.cached_property
    def _log_moduli(self) -> HostArray:
        return log_moduli(self.in_double)

    def _at_end(self, z: complex) -> ScaledValue:
        value, slope = terms_at_end(self.in_double, z)
        log_value, log_slope = terms_at_end(self._log_moduli, z)
        scaling = _balancing(log_value[None])
        largest = whole((log_slope + scaling.entries).max())
        value = scaled_exactly(value, scaling.entries)
        return ScaledValue(
            value, scaled_exactly(slope, scaling.entries - largest), abs(value), scaling
        )


def whole(logs: HostArray | float) -> HostArray:
    """Round logarithms to exponents. That of zero becomes 0."""
    return np.asarray(np.rint(np.where(np.isfinite(logs), logs, 0)), np.intc)


def is_end(z: complex) -> bool:
    """Tell whether a point is 0 or infinity."""
    return z == 0 or cmath.isinf(z)


def terms_at_end(coeffs: HostArray, z: complex) -> HostArray:
    """Return the two coefficients that are the value and the slope at 0, or at infinity."""
    return coeffs[:2] if z == 0 else coeffs[:-3:-1]


def generic_point(log_scale: float) -> complex:
    """Return a point of about this modulus that is unlikely to be an eigenvalue."""
    return complex(_GENERIC_DIRECTION * 2.0 ** _within_range(log_scale))


def _within_range(log_scale: float) -> float:
    limit = DOUBLE.max_exponent - 2
    return min(max(log_scale, -limit), limit)


def _balancing(log_terms: HostArray) -> Scaling:
    """Return whole exponents that bring the sum of some matrices to rows and columns of about 1.

    The terms are given by log2 of their moduli. The result does not depend on their units.
    """
    logs = log_terms.max(axis=0)
    rows, columns = _fitted_scaling(logs[None])
    rows = rows - whole((logs + rows[:, None] + columns).max(axis=1))
    columns = columns - whole((logs + rows[:, None] + columns).max(axis=0))

    moduli = np.exp2(logs + rows[:, None] + columns)
    row_factors = np.ones(len(rows))
    column_factors = np.ones(len(columns))
    for _ in range(_BALANCING_SWEEPS):
        row_factors = _reciprocals(moduli @ column_factors)
        column_factors = _reciprocals(row_factors @ moduli)
    return Scaling(rows + np.log2(row_factors), columns + np.log2(column_factors)).rounded()


def _fitted_scaling(log_terms: HostArray) -> Scaling:
    """Bring the finite logarithms as near to 0 as can be, by least squares (Curtis and Reid)."""
    _, height, width = log_terms.shape
    if width > height:  # which keeps the linear system small
        transposed = _fitted_scaling(log_terms.mT)
        return Scaling(rows=transposed.columns, columns=transposed.rows)
    is_present = np.isfinite(log_terms)
    counts = is_present.sum(axis=0).astype(float)
    sums = np.where(is_present, log_terms, 0).sum(axis=0)
    row_weights = _reciprocals(counts.sum(axis=1))
    row_means = sums.sum(axis=1) * row_weights
    # The normal equations, with the rows eliminated.
    laplacian = np.diag(counts.sum(axis=0) + _RIDGE) - (counts.T * row_weights) @ counts
    columns = np.linalg.solve(laplacian, row_means @ counts - sums.sum(axis=0))
    return Scaling(rows=-row_means - (counts @ columns) * row_weights, columns=columns)


def _reciprocals(sums: HostArray) -> HostArray:
    """Return ``1 / sums``, and 1 for an empty row or column."""
    return 1 / np.where(sums > 0, sums, 1)
