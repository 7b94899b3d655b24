"""The first and the last step of a reduction: scaling the polynomial, and measuring the result.

Here `lower` is the coefficients of one monic polynomial but the leading one, in shape
(degree, n, n).
"""

import math
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from polyspec._core.dense import identity_like, norm_of, svdvals
from polyspec._core.host import any_true, to_host
from polyspec._core.namespaces import Array, is_complex, namespace_of, precision_of, to_double
from polyspec._core.schur import HostArray
from polyspec._core.status import fatal_status
from polyspec.companions.internal import balance_rows
from polyspec.matpoly.eigenproblem.eigenvectors import find_eigenpairs
from polyspec.matpoly.eigenproblem.host.solver import find_eigenvalues
from polyspec.matpoly.eigenproblem.normalised import NormalisedPolynomials, PointsOfRows
from polyspec.matpoly.eigenproblem.regular import polyeig_rows
from polyspec.matpoly.reduction.generating_vectors import ReducedCompanion, companion_of_stacked
from polyspec.matpoly.scaling import coefficient_log_norms
from polyspec.structure.internal import ldexp_from_host, scale_to_unit_norm

_MONIC_ERROR = 100
"""The relative error assumed in coefficients that were made monic, in eps. Empirical.

A zero eigenvalue that those errors have moved must still count as zero, or it would set the scale.
"""

_ROUNDING_ALLOWANCE = 4
"""A relative change of up to this many eps is put down to rounding, and a larger one to range."""


class SimilarityMeasures(NamedTuple):
    """The fields of `Reduction` that describe its transform."""

    condition: float
    residual: float


@dataclass(frozen=True)
class ScaledCompanion:
    """The block companion of ``inv(D) P(2**log_scale * w) D``, made monic, for a diagonal D."""

    C: Array
    log_scale: int
    log_balance: HostArray
    """log2 of the diagonal of D."""

    @classmethod
    def of(cls, lower: Array) -> Self:
        """Bring the typical eigenvalue to modulus 1, as the Krylov matrices need, and balance."""
        xp = namespace_of(lower)
        n = lower.shape[1]
        if is_complex(lower) and not any_true(xp.imag(lower) != 0):
            lower = xp.real(lower)
        log_scale = _typical_log_modulus(lower)
        lower = _with_eigenvalues_scaled(lower, -log_scale)

        moduli = abs(lower)
        summed_moduli = xp.sum(moduli, axis=0, keepdims=True) + identity_like(moduli, n)
        exponents = balance_rows(summed_moduli, diagonal=True).exponents
        log_balance = np.array(to_host(exponents)[0], float)
        lower = ldexp_from_host(lower, log_balance - log_balance[:, None])
        return cls(C=_companion(lower), log_scale=log_scale, log_balance=log_balance)

    @property
    def n(self) -> int:
        """The size of the polynomial."""
        return len(self.log_balance)

    @property
    def degree(self) -> int:
        """The degree of the polynomial."""
        return int(self.C.shape[0]) // self.n

    def unscaled_lower(self, reduced: ReducedCompanion) -> Array:
        """Return the lower coefficients of a reduction, in the caller's variable."""
        return _with_eigenvalues_scaled(self._unstacked(reduced.stacked_lower), self.log_scale)

    def unscaled_transform(self, reduced: ReducedCompanion) -> Array:
        """Return the transform of a reduction, between the companions that are not scaled."""
        column_exponents = np.repeat(np.arange(self.degree), self.n) * self.log_scale
        row_exponents = np.tile(self.log_balance, self.degree) - column_exponents
        return ldexp_from_host(reduced.transform, row_exponents[:, None] + column_exponents)

    def stayed_in_range(self, reduced: ReducedCompanion, returned_lower: Array) -> bool:
        """Tell whether unscaling, and rounding to the caller's dtype, kept the coefficients."""
        xp = namespace_of(returned_lower)
        scaled_back = _with_eigenvalues_scaled(to_double(returned_lower), -self.log_scale)
        expected = reduced.stacked_lower
        change = norm_of(xp.reshape(scaled_back, expected.shape) - expected)
        eps = precision_of(returned_lower).eps
        return change <= _ROUNDING_ALLOWANCE * eps * (1 + norm_of(expected))

    def backward_error(self, reduced: ReducedCompanion) -> float:
        """Return the largest backward error of a reduction's eigenvalues, for this polynomial."""
        reduced_coeffs = _with_identity(self._unstacked(reduced.stacked_lower))
        eigenvalues = polyeig_rows(reduced_coeffs[None, ...], workers=1)
        if any_true(fatal_status(eigenvalues.status)):
            return math.inf
        coeffs = _with_identity(self._unstacked(-self.C[:, -self.n :]))
        # A zero coefficient cannot stay exactly zero, so it must not count as such
        # (test_a_zero_constant_coefficient_is_no_inaccuracy).
        polynomial = NormalisedPolynomials.of(coeffs[None, ...], norms_at_least_one=True)
        pairs = find_eigenpairs(polynomial, PointsOfRows.of_first_row(eigenvalues.values[0, :]))
        return float(to_host(pairs.backward_error).max())

    def _unstacked(self, stacked: Array) -> Array:
        return namespace_of(stacked).reshape(stacked, (self.degree, self.n, self.n))


def measure_similarity(
    given_lower: Array, reduced_lower: Array, transform: Array
) -> SimilarityMeasures:
    """Measure the arrays that the caller will get; NaN if the transform has overflowed."""
    xp = namespace_of(given_lower)
    if any_true(~xp.isfinite(transform)):
        return SimilarityMeasures(condition=math.nan, residual=math.nan)
    # Neither measure depends on the scale of S, or on a common scale of C and R.
    unit_companion = scale_to_unit_norm(_companion(given_lower))
    C = unit_companion.matrix
    R = ldexp_from_host(_companion(to_double(reduced_lower)), -unit_companion.exponent)
    S = scale_to_unit_norm(to_double(transform)).matrix
    mismatch = norm_of(xp.astype(C, xp.result_type(C, S)) @ S - S @ R)
    singular_values = to_host(svdvals(S))
    return SimilarityMeasures(
        condition=singular_values[0] / singular_values[-1],
        residual=mismatch / ((norm_of(C) or 1) * norm_of(S)),
    )


def _typical_log_modulus(lower: Array) -> int:
    """Return log2 of the median modulus of the nonzero eigenvalues, or else of a bound on them."""
    # QZ finds zeros exactly, where a companion matrix would scatter them.
    eps = _MONIC_ERROR * precision_of(lower).eps
    values = find_eigenvalues(to_host(_with_identity(lower)), eps).eigenvalues
    moduli = abs(values[np.isfinite(values) & (values != 0)])
    if moduli.size > 0:
        return round(float(np.median(np.log2(moduli))))
    if not any_true(lower != 0):
        return 0
    # The largest norm(lower[k]) ** (1 / (degree - k)) is a bound, up to a factor of 2.
    degree = lower.shape[0]
    log_bounds = to_host(coefficient_log_norms(lower)) / (degree - np.arange(degree))
    return round(float(log_bounds.max()))


def _with_eigenvalues_scaled(lower: Array, log_factor: int) -> Array:
    """Return the monic polynomial whose eigenvalues are these times ``2**log_factor``."""
    degree = lower.shape[0]
    exponents = log_factor * (degree - np.arange(degree))
    return ldexp_from_host(lower, exponents[:, None, None])


def _with_identity(lower: Array) -> Array:
    """Append the leading coefficient."""
    identity = identity_like(lower, lower.shape[1])
    return namespace_of(lower).concat([lower, identity[None, ...]])


def _companion(lower: Array) -> Array:
    degree, n, _ = lower.shape
    return companion_of_stacked(namespace_of(lower).reshape(lower, (degree * n, n)))
