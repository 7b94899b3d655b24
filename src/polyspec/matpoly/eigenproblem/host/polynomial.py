"""One matrix polynomial on the host, and its scaling for each modulus of the variable.

No one scaling suits all the eigenvalues of a badly scaled polynomial. A `log_scale` is a whole
number, and stands for the points with ``|z|`` near ``2**log_scale``.
"""

import bisect
import functools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from polyspec._core.dense import svdvals
from polyspec._core.namespaces import DOUBLE
from polyspec._core.schur import HostArray
from polyspec.matpoly.eigenproblem.host.assignment import (
    Scaling,
    balancing_exponents,
    log_moduli,
    optimal_assignment,
    scaled_exactly,
)

_OCTAVES_PER_SCALING = 2
"""Points share a scaling within a range of this many powers of two, which saves assignments."""

_LOG_SCALE_LIMIT = 2 * DOUBLE.max_exponent
"""The search for a tropical eigenvalue ends here, far outside the range of doubles."""


@dataclass(frozen=True)
class ScaledPolynomial:
    """``R P(2**log_scale w) C``, whose entries are at most about 1. R and C are diagonal."""

    coeffs: HostArray
    log_scale: int
    scaling: Scaling
    """The exponents of R and C."""
    log_norms: HostArray
    """log2 of the 2-norms of the coefficients in w, without R and C."""

    def to_w(self, z: HostArray) -> HostArray:
        """Return the scaled variable."""
        return scaled_exactly(z, np.array(-self.log_scale))

    def to_z(self, w: HostArray) -> HostArray:
        """Return the caller's variable."""
        return scaled_exactly(w, np.array(self.log_scale))

    def powers(self, z: HostArray) -> HostArray:
        """Return a row of the powers of w for each point, divided by the largest of them."""
        w = self.to_w(z)[:, None]
        is_outside = abs(w) > 1
        factors = np.where(is_outside, 1 / w, w).repeat(len(self.coeffs), axis=1)
        factors[:, 0] = 1
        powers = np.cumprod(factors, axis=1)
        return np.where(is_outside, powers[:, ::-1], powers)

    def values(self, weights: HostArray) -> HostArray:
        """Return a weighted sum of the coefficients for each row of weights, such as `powers`."""
        return np.tensordot(weights, self.coeffs, 1)

    def derivatives(self, powers: HostArray) -> HostArray:
        """Return ``w P'(w)`` for each row of `powers`, on the same scale as `values`."""
        return self.values(powers * np.arange(len(self.coeffs)))

    def terms(self, weights: HostArray) -> HostArray:
        """Sum the moduli of the same terms, which is the scale of that sum's rounding errors."""
        return np.tensordot(abs(weights), abs(self.coeffs), 1)


class ScaledPoints(NamedTuple):
    """Some points of a list, and the scaling that they share."""

    indices: HostArray
    scaled: ScaledPolynomial


class HostPolynomial:
    """Finite coefficients in double precision, whose pattern allows a nonzero determinant."""

    def __init__(self, coeffs: HostArray) -> None:
        self.coeffs = coeffs
        self.degree = len(coeffs) - 1
        self.n = int(coeffs.shape[1])
        self.order = self.degree * self.n
        self.is_real = np.isrealobj(coeffs)
        self.log_moduli = log_moduli(coeffs)
        self._term_degrees = np.arange(len(coeffs))[:, None, None]
        self._scalings: dict[int, Scaling] = {}
        self._counts_below: dict[int, int] = {}

    def at_scale(self, log_scale: int) -> ScaledPolynomial:
        """Scale the variable, and then the rows and columns by optimal assignment."""
        if log_scale not in self._scalings:
            weights = self._log_terms(log_scale).max(axis=0)
            self._scalings[log_scale] = balancing_exponents(weights)
        return self._scaled(log_scale, self._scalings[log_scale])

    def in_given_units(self, log_scale: int) -> ScaledPolynomial:
        """Scale the variable, and all the rows and columns alike."""
        zeros = np.zeros(self.n)
        scaling = Scaling(rows=zeros - self._log_terms(log_scale).max(), columns=zeros)
        return self._scaled(log_scale, scaling.rounded())

    def _scaled(self, log_scale: int, scaling: Scaling) -> ScaledPolynomial:
        variable_exponents = log_scale * self._term_degrees
        coeffs = scaled_exactly(self.coeffs, variable_exponents + scaling.entries)
        log_norms = self._log_norms + variable_exponents[:, 0, 0]
        return ScaledPolynomial(coeffs, log_scale, scaling, log_norms)

    def scaled_for(self, z: HostArray) -> Iterator[ScaledPoints]:
        """Group finite, nonzero points by their moduli, and scale for each group."""
        log_scales = _OCTAVES_PER_SCALING * np.rint(log_moduli(z) / _OCTAVES_PER_SCALING)
        for log_scale in np.unique(log_scales):
            indices = np.flatnonzero(log_scales == log_scale)
            yield ScaledPoints(indices, self.at_scale(int(log_scale)))

    def tropical_log_scale(self, rank: int) -> int:
        """Estimate the scale of the eigenvalue that has `rank` others below it in modulus.

        It is where the degree of the determinant's largest term passes `rank` (Akian, Bapat and
        Gaubert, "Non-archimedean valuations of eigenvalues of matrix polynomials").
        """
        log_scales = range(-_LOG_SCALE_LIMIT, _LOG_SCALE_LIMIT)
        return bisect.bisect_right(log_scales, rank, key=self._count_below) - _LOG_SCALE_LIMIT

    def _count_below(self, log_scale: int) -> int:
        """Return the degree of the determinant's largest term at a scale."""
        if log_scale not in self._counts_below:
            terms = self._log_terms(log_scale)
            columns = optimal_assignment(terms.max(axis=0))
            degrees = terms[:, np.arange(self.n), columns].argmax(axis=0)
            self._counts_below[log_scale] = int(degrees.sum())
        return self._counts_below[log_scale]

    def _log_terms(self, log_scale: int) -> HostArray:
        return np.asarray(self.log_moduli + log_scale * self._term_degrees)

    @functools.cached_property
    def _log_norms(self) -> HostArray:
        largest = self.log_moduli.max(axis=(1, 2), keepdims=True)
        exponents = np.where(np.isfinite(largest), largest, 0).astype(int)
        mantissas = scaled_exactly(self.coeffs, -exponents)
        return np.asarray(np.log2(svdvals(mantissas)[:, 0]) + exponents[:, 0, 0])
