"""The start of Stage II: Zeng and Li's Algorithm InitialEigentriplet, from their section 5.1.

It finds the basis U of ``A U = U (z I + S)`` one column at a time. Let V hold the columns of the
staircase's earlier steps, and W all the columns so far. The next column u, with the entries s of S
above it, spans the null space of::

    [ B^H        0 ]  [ u ]
    [ A - z I   -V ]  [ s ]
    [ W^H        0 ]

B has a random column for each vector that the step needs after this one. That makes the nullity
one, so inverse iteration finds u, and no rank has to be decided. For the step's next vector, the
top row goes and ``u^H`` joins the bottom. A new step brings columns for V, and a new B.

So one QR factorisation is updated throughout, at O(n^2) for each vector. That is sequential, and
is done on the host.
"""

import numpy as np

from polyspec._core.dense import complement, identity_like, random_like
from polyspec._core.host import through_host
from polyspec._core.namespaces import Array
from polyspec._core.schur import HostArray
from polyspec._core.updated_qr import UpdatedQR
from polyspec.structure.jordan.scaled_matrix import scale_to_unit_norm

_BORDER_WEIGHT = 2
"""The columns of B, V and W have this norm, while that of ``A - z I`` is below 1. So even if the
system has no null vector, the nearest thing to one cannot lie in the span of W."""


def staircase_basis(
    A: Array, eigenvalue: Array | float, weyr: list[int], rng: np.random.Generator
) -> Array:
    """Return an orthonormal U for an eigenvalue whose Weyr characteristic is known.

    U has the dtype of A, and is orthonormal however wrong the eigenvalue or `weyr` may be. The
    least-squares S for it comes from `StaircaseTriplet.fit`.
    """
    shifted = scale_to_unit_norm(A - eigenvalue * identity_like(A, A.shape[0])).matrix
    return through_host(lambda matrix: _basis_at_zero(matrix, weyr, rng), shifted)


def _basis_at_zero(shifted: HostArray, weyr: list[int], rng: np.random.Generator) -> HostArray:
    """Return the basis for the eigenvalue 0 of a matrix whose norm is below 1."""
    if sum(weyr) == len(shifted):  # the last step is all that the others leave
        earlier = _basis_at_zero(shifted, weyr[:-1], rng)
        return np.hstack([earlier, complement(earlier)])
    if not weyr:
        return shifted[:, :0]

    system = _BorderedSystem(shifted, weyr[0], rng)
    system.solve_step(weyr[0])
    for width in weyr[1:]:
        system.start_step(width)
        system.solve_step(width)
    return system.basis


class _BorderedSystem:
    """The matrix at the head of this file, as a QR factorisation, and the basis found so far."""

    def __init__(self, shifted: HostArray, width: int, rng: np.random.Generator) -> None:
        """Factorise the system for the first step, which has `width` vectors."""
        self.order = len(shifted)
        self.rng = rng
        self.basis = shifted[:, :0]
        self.columns_in_V = 0
        self.factors = UpdatedQR.of(np.vstack([self._random_rows(width - 1), shifted]))

    def start_step(self, width: int) -> None:
        """Add the step that has ended to V, its last vector to W, and the rows of a new B."""
        self.factors.append_rows(self._as_rows(self.basis[:, -1:]))
        last_step = self.basis[:, self.columns_in_V :]
        self.columns_in_V = self.basis.shape[1]
        new_columns = _with_zeros_below(-_BORDER_WEIGHT * last_step, self.columns_in_V)
        self.factors.append_columns(new_columns)
        self.factors.prepend_rows(self._random_rows(width - 1))

    def solve_step(self, width: int) -> None:
        """Add a step's vectors to the basis. Each but the last takes the place of a random one."""
        self._find_vector()
        for _ in range(width - 1):
            self.factors.append_rows(self._as_rows(self.basis[:, -1:]))
            self.factors.delete_top_row()
            self._find_vector()

    def _find_vector(self) -> None:
        """Add the u of the null vector to the basis."""
        start = random_like(self.basis, (self.order + self.columns_in_V, 1), self.rng)
        u = self.factors.null_vector(start)[: self.order]
        # It is orthogonal to the basis only as nearly as the system is singular.
        for _ in range(2):  # again, for the rounding errors
            u = u - self.basis @ (self.basis.conj().T @ u)
        self.basis = np.hstack([self.basis, u / np.linalg.norm(u)])

    def _random_rows(self, count: int) -> HostArray:
        """Return the rows of a new B."""
        B = random_like(self.basis, (self.order, count), self.rng)
        return self._as_rows(B / np.linalg.norm(B, axis=0))

    def _as_rows(self, vectors: HostArray) -> HostArray:
        """Return the equations that make u orthogonal to some unit vectors."""
        return _with_zeros_below(_BORDER_WEIGHT * vectors, self.columns_in_V).conj().T


def _with_zeros_below(columns: HostArray, count: int) -> HostArray:
    return np.vstack([columns, np.zeros((count, columns.shape[1]), columns.dtype)])
