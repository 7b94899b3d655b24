"""All the eigenvalues and vectors of a large polynomial, in O(order^3).

With its pencil ``A - w B`` and a pole s, take the Schur form of ``M = (A - s B)^-1 B``. An
eigenvalue m of M gives ``w = s + 1 / m``, so a singular B does no harm. A system with P(w) then
costs O(order^2) at any w. Its solution is only approximate, but residuals are computed from the
coefficients themselves, and corrected (Neumaier, "Residual inverse iteration for the nonlinear
eigenvalue problem").
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from polyspec._core.dense import inverse_or_nan
from polyspec._core.interruption import check_for_stop
from polyspec._core.namespaces import DOUBLE
from polyspec._core.schur import HostArray, Schur
from polyspec.matpoly.eigenproblem.host.measures import (
    MeasuredPairs,
    ScaledVectors,
    measure,
    product,
    products,
    weighted_sum,
)
from polyspec.matpoly.eigenproblem.host.pencils import Pencil
from polyspec.matpoly.eigenproblem.host.polynomial import ScaledPolynomial

_POLES = (0.8304172, -1.1730529, 3.7140583, -0.2619407)
"""Arbitrary, but real, so that M may be. At the first, a stable model has no eigenvalue."""

_LARGE_INVERSE = 1e4
"""The next pole is tried if the inverse has an entry above this, which would cost as many eps.

The pole need not be near an eigenvalue for that, if the problem is far from normal.
"""

_START_OFFSET = 16 * DOUBLE.eps
"""The first solve is at this relative distance from the eigenvalue.

The computed copies of a multiple eigenvalue are then about equally near, so that different random
vectors give independent eigenvectors (test_a_large_problem_has_independent_vectors).
"""

_CORRECTION_OFFSET = 2.0**-20
"""Corrections are solved for at this relative distance from the eigenvalue.

Each reduces the error by about this over the gap to the next eigenvalue. Much nearer, it would
bring back the Schur form's own error.
"""

_BLOCK_ROWS = 24
"""Back substitution takes this many rows at a time, so that matrix products do most of the work."""


class _Inverse(NamedTuple):
    """The inverse of P(w), or of its transpose, from ``outer @ inv(I - (w - s) T) @ inner``.

    Each block in the last block row of the pencil's inverse is a power of w times the inverse of
    P(w). The largest is the most accurate: the first inside the unit circle, and the last outside.
    """

    T: HostArray
    """Upper triangular."""
    pole: float
    outer: tuple[HostArray, HostArray]
    """For the points inside the circle, and for those outside."""
    inner: tuple[HostArray, HostArray]

    def transposed(self) -> "_Inverse":
        """Return that of the transpose, in reverse order so that T stays upper triangular."""
        return _Inverse(
            T=self.T.T[::-1, ::-1].copy(),
            pole=self.pole,
            outer=(self.inner[0].T[:, ::-1].copy(), self.inner[1].T[:, ::-1].copy()),
            inner=(self.outer[0].T[::-1].copy(), self.outer[1].T[::-1].copy()),
        )

    def solve(self, w: HostArray, right_sides: HostArray) -> HostArray:
        """Solve with P(w), divided by the largest power of w, for a row of `right_sides` each."""
        is_outside = abs(w) > 1
        regions = (~is_outside, is_outside)
        columns = np.empty((len(self.T), len(w)), complex)
        for inner, chosen in zip(self.inner, regions, strict=True):
            columns[:, chosen] = product(inner, right_sides[chosen].T)
        self._back_substitute(w - self.pole, columns)
        solution = np.empty(right_sides.shape, complex)
        for outer, chosen in zip(self.outer, regions, strict=True):
            solution[chosen] = (outer @ columns[:, chosen]).T
        return np.asarray(solution * np.where(is_outside, -w, -1)[:, None])

    def _back_substitute(self, shifts: HostArray, columns: HostArray) -> None:
        """Solve with ``I - shift T`` in place, for a shift and a column each."""
        check_for_stop()
        pivots = 1 - np.diagonal(self.T)[:, None] * shifts
        reciprocals = 1 / np.where(pivots == 0, DOUBLE.eps, pivots)
        factors = shifts * reciprocals
        columns *= reciprocals
        for stop in range(len(self.T), 0, -_BLOCK_ROWS):
            start = max(stop - _BLOCK_ROWS, 0)
            block = slice(start, stop)
            columns[block] += factors[block] * (self.T[block, stop:] @ columns[stop:])
            for k in reversed(range(start, stop - 1)):
                columns[k] += factors[k] * (self.T[k, k + 1 : stop] @ columns[k + 1 : stop])


class _ShiftedInverse(NamedTuple):
    """The inverse of ``A - pole B``."""

    pole: float
    inverse: HostArray
    largest_entry: float


def _shift_and_invert(pencil: Pencil) -> _ShiftedInverse:
    """Take the first pole at which the inverse is not large, or else the best."""
    best = None
    for pole in _POLES:
        check_for_stop()
        inverse = inverse_or_nan(pencil.A - pole * pencil.B)
        largest_entry = abs(inverse).max() if np.isfinite(inverse).all() else np.inf
        if best is None or largest_entry < best.largest_entry:
            best = _ShiftedInverse(pole, inverse, largest_entry)
        if largest_entry <= _LARGE_INVERSE:
            break
    assert best is not None
    return best


@dataclass(frozen=True)
class Resolvent:
    """The Schur form of one scaling of a polynomial, as a solver at any point."""

    scaled: ScaledPolynomial
    eigenvalues: HostArray
    """All of them, unrefined. The infinite ones come out merely large."""
    right: _Inverse
    left: _Inverse

    @classmethod
    def of(cls, scaled: ScaledPolynomial) -> Self | None:
        """Factorise; None if every pole is an eigenvalue, or the QR algorithm fails."""
        n = scaled.coeffs.shape[1]
        pencil = Pencil.of(scaled.coeffs)
        pole, inverse, largest_entry = _shift_and_invert(pencil)
        if np.isinf(largest_entry):
            return None
        try:
            T, basis = Schur.of(inverse @ pencil.B).triangular
        except np.linalg.LinAlgError:
            return None
        adjoint = basis.conj().T
        inner = (product(adjoint, inverse[:, :n]), product(adjoint, inverse[:, -n:]))
        right = _Inverse(T, pole, outer=(basis[-n:], basis[-n:]), inner=inner)
        eigenvalues = scaled.to_z(pole + 1 / np.diagonal(T))
        eigenvalues = np.where(np.isfinite(eigenvalues), eigenvalues, np.inf)
        return cls(scaled, eigenvalues, right, left=right.transposed())

    def eigenpairs(self, z: HostArray) -> MeasuredPairs:
        """Find and measure the vectors of finite, nonzero points, by one inverse iteration."""
        w = self.scaled.to_w(z) * (1 + _START_OFFSET)
        n = self.scaled.coeffs.shape[1]
        start = np.random.default_rng(0).standard_normal((len(w), n))
        x = self.right.solve(w, start)
        u = self.left.solve(w, start)
        return measure(self.scaled, z, ScaledVectors(x, u))

    def improved(self, pairs: MeasuredPairs) -> MeasuredPairs:
        """Correct the vectors by their residuals, after the points have moved."""
        x, u = ScaledVectors.of(pairs, self.scaled)
        powers = self.scaled.powers(pairs.z)
        w = self.scaled.to_w(pairs.z)
        # The offset leads away from the unit circle, at which the division by powers changes.
        w = w * np.where(abs(w) > 1, 1 + _CORRECTION_OFFSET, 1 - _CORRECTION_OFFSET)
        right_residual = weighted_sum(powers, products(self.scaled.coeffs, x))
        left_residual = weighted_sum(powers, products(self.scaled.coeffs.mT, u))
        x = x - self.right.solve(w, right_residual)
        u = u - self.left.solve(w, left_residual)
        return measure(self.scaled, pairs.z, ScaledVectors(x, u))
