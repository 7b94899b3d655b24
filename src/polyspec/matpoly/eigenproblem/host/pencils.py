"""The companion pencil of one matrix polynomial, on the host.

The QZ route removes the infinite eigenvalues before it runs QZ, so that they come back exact. It
removes the zero ones in the same way, as the infinite eigenvalues of the reversed pencil.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from polyspec._core.schur import HostArray, generalized_eigenvalues

_MAX_TOLERANCE_GROWTH = 1e4
"""Each step of a staircase magnifies earlier errors. The tolerance follows, up to this factor.

With no growth, chains would be cut short. With no limit, large finite eigenvalues would join them.
The value is empirical.
"""

_SMALL_ANGLE = 1e-9
"""A first-order rotation by less than this is orthogonal to working precision."""


class _DeflationStep(NamedTuple):
    """One step of the staircase algorithm."""

    remainder: "Pencil"
    pivot: float
    """The smallest singular value of A on the null space of B. Errors grow by its reciprocal."""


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

    def weyr_at_infinity(self, tolerance: float) -> list[int]:
        """Return the Weyr characteristic of the infinite eigenvalue, by Van Dooren's staircase.

        Each Weyr number is the nullity of B, after the earlier steps have been deflated. At first,
        singular values up to `tolerance` count as zero.
        """
        pencil = self
        weyr: list[int] = []
        growth = 1.0
        max_growth = _MAX_TOLERANCE_GROWTH
        while pencil.order > 0:
            singular_values = np.linalg.svd(pencil.B, compute_uv=False)
            threshold = tolerance * min(growth, max_growth)
            nullity = int(np.count_nonzero(singular_values <= threshold))
            if weyr:
                nullity = min(nullity, weyr[-1])  # Weyr numbers never increase
            if nullity == 0:
                break
            weyr.append(nullity)
            step = pencil._deflate_step(nullity)
            pencil = step.remainder
            smallest_kept = max(singular_values[:-nullity].min(initial=1.0), tolerance)
            growth /= max(min(step.pivot, smallest_kept), tolerance)
            # A singular value that was kept comes back in later steps, and must be kept again. So
            # the threshold stays below the geometric mean of that value and the tolerance
            # (test_a_small_eigenvalue_does_not_join_a_chain_at_zero).
            max_growth = min(max_growth, np.sqrt(smallest_kept / tolerance))
        return weyr

    def weyr_at_zero(self, tolerance: float) -> list[int]:
        """Return the Weyr characteristic of the eigenvalue 0."""
        return self.reversed().weyr_at_infinity(tolerance)

    def deflate_infinity(self, weyr: list[int]) -> "Pencil":
        """Remove an infinite eigenvalue whose Weyr characteristic is known."""
        pencil = self
        for nullity in weyr:
            pencil = pencil._deflate_step(nullity).remainder
        return pencil

    def deflate_zero(self, weyr: list[int]) -> "Pencil":
        """Remove an eigenvalue 0 whose Weyr characteristic is known."""
        return self.reversed().deflate_infinity(weyr).reversed()

    def eigenvalues(self) -> HostArray | None:
        """Run QZ; None if it fails."""
        return generalized_eigenvalues(self.A, self.B)

    def _deflate_step(self, nullity: int) -> _DeflationStep:
        """Remove the null space of B from the columns, and its image under A from the rows."""
        split = _split_null_space(self.B, nullity)
        U, singular_values, _ = np.linalg.svd(self.A @ split.null_space)
        rows = U[:, nullity:].conj().T
        columns = split.row_space
        remainder = Pencil(rows @ self.A @ columns, rows @ self.B @ columns)
        return _DeflationStep(remainder, pivot=float(singular_values[-1]))


def _split_null_space(matrix: HostArray, nullity: int) -> _NullSpaceSplit:
    """Return orthonormal bases of the row space and of the numerical null space.

    LAPACK's null vectors can leave residuals of 30 eps, which the next step of a staircase would
    take for a nonzero singular value. One small rotation brings them down to rounding.
    """
    U, singular_values, Vh = np.linalg.svd(matrix)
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
