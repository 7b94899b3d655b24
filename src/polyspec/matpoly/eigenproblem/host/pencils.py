"""The companion pencil of one matrix polynomial, on the host.

Rounding errors would scatter a chain of infinite eigenvalues among the finite ones, so they are
removed before QZ runs. So are the zero ones, as the infinite eigenvalues of the reversed pencil.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from polyspec._core.dense import complement, svd
from polyspec._core.interruption import check_for_stop
from polyspec._core.namespaces import DOUBLE
from polyspec._core.schur import HostArray, generalized_eigenvalues

_NULL_TOLERANCE = 100 * DOUBLE.eps
"""Singular values up to this are deflated together, which saves steps. Empirical."""

_SMALL_ANGLE = 1e-9
"""A first-order rotation by less than this is orthogonal to working precision."""


class _NullSpaceSplit(NamedTuple):
    """Orthonormal bases, as columns, of two subspaces that complement each other."""

    row_space: HostArray
    null_space: HostArray


@dataclass(frozen=True)
class Pencil:
    """``A - z B``, with norms of about 1."""

    A: HostArray
    B: HostArray

    @classmethod
    def of(cls, coeffs: HostArray) -> Self:
        """Linearise coefficients of shape (degree + 1, n, n)."""
        length, n, _ = coeffs.shape
        order = (length - 1) * n
        A = np.eye(order, k=-n, dtype=coeffs.dtype)
        A[:, -n:] = -coeffs[:-1].reshape(-1, n)
        B = np.eye(order, dtype=coeffs.dtype)
        B[-n:, -n:] = coeffs[-1]
        return cls(A, B)

    @property
    def order(self) -> int:
        """The order of A and B."""
        return len(self.A)

    def reversed(self) -> "Pencil":
        """Return the pencil of the reciprocal eigenvalues."""
        return Pencil(self.B, self.A)

    def deflate_infinity(self, multiplicity: int) -> "Pencil":
        """Remove an infinite eigenvalue of known multiplicity, by Van Dooren's staircase."""
        pencil = self
        final_order = self.order - multiplicity
        while pencil.order > final_order:
            check_for_stop()
            pencil = pencil._deflate_step(most=pencil.order - final_order)
        return pencil

    def deflate_zero(self, multiplicity: int) -> "Pencil":
        """Remove an eigenvalue 0 of known multiplicity."""
        return self.reversed().deflate_infinity(multiplicity).reversed()

    def eigenvalues(self) -> HostArray | None:
        """Run QZ; None if it fails."""
        return generalized_eigenvalues(self.A, self.B)

    def _deflate_step(self, most: int) -> "Pencil":
        """Remove null vectors of B from the columns, and their images under A from the rows."""
        split = _split_null_space(self.B, most)
        rows = complement(self.A @ split.null_space).conj().T
        columns = split.row_space
        return Pencil(rows @ self.A @ columns, rows @ self.B @ columns)


def _split_null_space(matrix: HostArray, most: int) -> _NullSpaceSplit:
    """Return orthonormal bases of the row space, and of 1 to `most` numerical null vectors.

    LAPACK's null vectors can leave residuals of 30 eps, which the next step of a staircase would
    take for a nonzero singular value. One small rotation brings them down to rounding.
    """
    U, singular_values, Vh = svd(matrix)
    nullity = np.clip(np.count_nonzero(singular_values <= _NULL_TOLERANCE), 1, most)
    row_space = Vh[:-nullity].conj().T
    null_space = Vh[-nullity:].conj().T
    residuals = U[:, :-nullity].conj().T @ (matrix @ null_space)
    kept_values = singular_values[:-nullity, None]
    is_small = abs(residuals) < _SMALL_ANGLE * kept_values
    angles = residuals / np.where(is_small, kept_values, np.inf)  # zero where they would be large
    return _NullSpaceSplit(
        row_space=row_space + null_space @ angles.conj().T,
        null_space=null_space - row_space @ angles,
    )
