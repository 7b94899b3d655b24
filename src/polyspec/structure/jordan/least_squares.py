"""Linear least-squares problems whose unknowns and equations are some entries of matrices.

The Gauss-Newton steps of both stages are such problems.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Protocol, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

from polyspec._core.dense import adjoint, identity_like, inverse_or_nan, norm_of, qr, svd
from polyspec._core.host import any_true, from_host
from polyspec._core.namespaces import Array, filled, index_dtype, namespace_of, precision_of

LinearMap: TypeAlias = Callable[[Array], Array]

_RANK_CUTOFF_EPS = 0.25
"""Singular values under this many eps of the largest count as zero. The value is low, so that a
matrix that is only ill conditioned keeps its rank. Empirical."""

# Conjugate gradients stop after about this many flops, which take some seconds. A large problem
# still gets a few steps, and a small one that does not converge is not iterated for long.
_FLOP_BUDGET = 2e10
_MIN_STEPS = 20
_MAX_STEPS = 1000

FLOPS_PER_PRODUCT = 8.0
"""The real floating-point operations in one complex multiplication and addition."""


class PseudoInverse(Protocol):
    """The pseudo-inverse of a linear map between matrices."""

    @property
    def is_singular(self) -> bool:
        """Whether the map is known to have lost rank."""

    def apply(self, right_side: Array) -> Array:
        """Return the least-squares solution."""

    def apply_adjoint(self, solution: Array) -> Array:
        """Apply the adjoint of `apply`."""

    def damped(self, damping: float) -> "PseudoInverse":
        """Return one that suppresses the singular values below `damping`."""


@dataclass(frozen=True)
class MatrixEntries:
    """Some positions in matrices of one shape, which are listed row by row."""

    shape: tuple[int, ...]
    flat_positions: Array
    """Where each listed entry is, in a flattened matrix."""
    list_positions: Array
    """Where each entry of a flattened matrix is in the list, counted from 1; 0 if it is not."""

    @classmethod
    def of(cls, mask: NDArray[np.bool_], like: Array) -> Self:
        """Take the positions where a mask on the host is true."""
        flat_positions = np.flatnonzero(mask).astype(np.int32)
        list_positions = (np.cumsum(mask) * mask.ravel()).astype(np.int32)
        return cls(
            shape=mask.shape,
            flat_positions=from_host(flat_positions, like, index_dtype(like)),
            list_positions=from_host(list_positions, like, index_dtype(like)),
        )

    def gather(self, matrices: Array) -> Array:
        """List the entries of each matrix."""
        xp = namespace_of(matrices)
        flat = xp.reshape(matrices, (*matrices.shape[:-2], math.prod(self.shape)))
        return xp.take(flat, self.flat_positions, axis=-1)

    def scatter(self, vectors: Array) -> Array:
        """Undo `gather`, with zeros elsewhere."""
        xp = namespace_of(vectors)
        stack_shape = vectors.shape[:-1]
        after_zero = xp.concat([filled((*stack_shape, 1), 0, vectors), vectors], axis=-1)
        flat = xp.take(after_zero, self.list_positions, axis=-1)
        return xp.reshape(flat, (*stack_shape, *self.shape))

    def unit_matrices(self, like: Array) -> Array:
        """Return the stack of the matrices that have a 1 in one of the positions."""
        return self.scatter(identity_like(like, self.flat_positions.shape[0]))


class DenseInverse(NamedTuple):
    """A pseudo-inverse, written out."""

    matrix: Array
    is_singular: bool
    """Whether a singular value was taken as zero."""


def invert_densely(matrix: Array) -> DenseInverse:
    """Return the pseudo-inverse of a tall matrix: by QR, or by the SVD if it may be singular."""
    xp = namespace_of(matrix)
    eps = precision_of(matrix).eps
    Q, R = qr(matrix)
    R_inverse = inverse_or_nan(R)
    condition = norm_of(R_inverse) * norm_of(R)
    if condition * eps < 1:
        return DenseInverse(R_inverse @ adjoint(Q), is_singular=False)
    left, singular_values, right_adjoint = svd(matrix)
    kept = singular_values > singular_values[:1] * (_RANK_CUTOFF_EPS * eps)
    scaled_right = adjoint(right_adjoint) * xp.where(kept, 1 / singular_values, 0.0)
    return DenseInverse(scaled_right @ adjoint(left), is_singular=any_true(~kept))


@dataclass(frozen=True)
class IterativeInverse:
    """A pseudo-inverse by conjugate gradients on the normal equations (CGLS).

    It stores only a few vectors. Its work is bounded, so for an ill-conditioned map it gives only
    part of the solution.
    """

    forward: LinearMap
    backward: LinearMap
    """The adjoint of `forward`."""
    flops_per_step: float
    is_singular: bool = False
    """Always false, since the iteration cannot tell."""

    def apply(self, right_side: Array) -> Array:
        """Return the least-squares solution."""
        return self._solve(self.forward, self.backward, right_side)

    def apply_adjoint(self, solution: Array) -> Array:
        """Apply the adjoint of `apply`."""
        return self._solve(self.backward, self.forward, solution)

    def damped(self, damping: float) -> Self:
        """Return this one: an iteration that is cut short suppresses small singular values."""
        return self

    def _solve(self, forward: LinearMap, backward: LinearMap, right_side: Array) -> Array:
        """Minimise the norm of ``forward(x) - right_side``, starting from zero."""
        residual = right_side
        direction = backward(residual)
        solution = direction * 0
        gradient_norm = norm_of(direction)
        tolerance = math.sqrt(precision_of(residual).eps) * gradient_norm
        steps = int(np.clip(_FLOP_BUDGET / self.flops_per_step, _MIN_STEPS, _MAX_STEPS))
        for _ in range(steps):
            if gradient_norm <= tolerance:
                break
            image = forward(direction)
            image_norm = norm_of(image)
            if image_norm == 0:
                break
            step_length = (gradient_norm / image_norm) ** 2
            solution = solution + step_length * direction
            residual = residual - step_length * image
            gradient = backward(residual)
            previous_norm = gradient_norm
            gradient_norm = norm_of(gradient)
            direction = gradient + (gradient_norm / previous_norm) ** 2 * direction
        return solution
