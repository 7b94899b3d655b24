"""A QR factorisation that follows its matrix as rows and columns come and go.

Each change is a sequence of plane rotations, so SciPy does it, and all the arrays are on the host.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from polyspec._core.schur import HostArray, scipy_linalg

_MAX_INVERSE_ITERATIONS = 30
"""Each divides the error by the squared ratio of the two least singular values. If this many are
too few, those are so close that a mixture of their vectors is about as near to a null vector."""

_STALLED_RATIO = 0.9999
"""Inverse iteration ends when it leaves more than this fraction of the residual. Empirical."""

_ADJOINT = 2
"""How SciPy's `trtrs` is asked for the conjugate transpose."""


@dataclass
class UpdatedQR:
    """``matrix = Q @ R``, with square Q. A row or column of a matrix of order n costs O(n^2)."""

    Q: HostArray
    R: HostArray

    @classmethod
    def of(cls, matrix: HostArray) -> Self:
        """Factorise a finite matrix. Only this costs O(n^3)."""
        Q, R = scipy_linalg().qr(matrix, check_finite=False)
        return cls(Q=Q, R=R)

    def prepend_rows(self, rows: HostArray) -> None:
        """Put rows at the top of the matrix."""
        for row in rows[::-1]:
            self._insert(row, 0, "row")

    def append_rows(self, rows: HostArray) -> None:
        """Put rows at the bottom of the matrix."""
        for row in rows:
            self._insert(row, self.R.shape[0], "row")

    def append_columns(self, columns: HostArray) -> None:
        """Put columns at the right of the matrix."""
        for column in columns.T:
            self._insert(column, self.R.shape[1], "col")

    def delete_top_row(self) -> None:
        """Remove the first row of the matrix."""
        self.Q, self.R = scipy_linalg().qr_delete(
            self.Q, self.R, 0, which="row", overwrite_qr=True, check_finite=False
        )

    def _insert(self, vector: HostArray, position: int, which: str) -> None:
        """Insert one vector. For several rows at once, SciPy takes as long as for a new QR."""
        self.Q, self.R = scipy_linalg().qr_insert(
            self.Q, self.R, vector, position, which=which, check_finite=False
        )

    def null_vector(self, start: HostArray) -> HostArray:
        """Return the unit vector that the matrix shrinks most, by inverse iteration on ``R^H R``.

        The matrix must have a norm of about 1, and no more columns than rows. It may be exactly
        singular. The start and the result are columns.
        """
        triangle = np.asfortranarray(self.R[: self.R.shape[1]])
        rounding_error = np.finfo(triangle.dtype).eps
        vector = start
        residual = math.inf
        for _ in range(_MAX_INVERSE_ITERATIONS):
            left_vector = _solution_direction(triangle, vector, adjoint=True)
            vector = _solution_direction(triangle, left_vector, adjoint=False)
            previous = residual
            residual = float(np.linalg.norm(triangle @ vector))
            if residual <= rounding_error or residual > _STALLED_RATIO * previous:
                break
        return vector


def _solution_direction(triangle: HostArray, right_side: HostArray, *, adjoint: bool) -> HostArray:
    """Solve an upper triangular system or its adjoint, and scale the solution to unit norm."""
    trtrs, trsyl = scipy_linalg().get_lapack_funcs(("trtrs", "trsyl"), (triangle,))
    solution, zero_pivot = trtrs(triangle, right_side, trans=_ADJOINT if adjoint else 0)
    length = scipy_linalg().norm(solution[:, 0], check_finite=False)  # which scales its squares
    if zero_pivot or not math.isfinite(length):
        # Near a long Jordan block, substitution overflows. For the Sylvester equation
        # ``R x + x 0 = b``, LAPACK is slower, but scales x as it grows and raises tiny pivots.
        zero = np.zeros((1, 1), triangle.dtype)
        solution, _scale, _info = trsyl(triangle, zero, right_side, trana="C" if adjoint else "N")
        length = scipy_linalg().norm(solution[:, 0], check_finite=False)
    direction: HostArray = solution / length
    return direction
