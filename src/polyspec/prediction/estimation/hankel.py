"""The block Hankel matrix of a signal, and its singular value decomposition.

Block row k is [h[k], ..., h[k + m]]: both sides of the prediction equation
``h[k] A_0 + ... + h[k + m - 1] A_(m-1) = h[k + m]`` of degree m. Without noise, the row space is
that of [K, Z**m L]. Truncating the two sides together, as in total least squares, keeps white noise
from biasing the damping.
"""

from dataclasses import dataclass
from typing import Self

from polyspec._core.batching import BULK_ENTRIES
from polyspec._core.dense import svd, triangular_factor
from polyspec._core.namespaces import Array, arange_like, namespace_of
from polyspec.prediction.krylov import stacked_triangle

STRIP_ENTRIES = BULK_ENTRIES // 4
"""The entries in a strip: the consecutive rows of one signal's tall matrix that exist at a time.

It bounds the memory: see `test_a_long_signal_is_never_a_whole_matrix`.
"""

_TALL_RATIO = 1.5
"""With more rows per column than this, a QR factorisation comes before the SVD.

That saves forming the left singular vectors, which are not needed. The ratio is empirical.
"""


@dataclass(frozen=True)
class HankelShape:
    """The shape of the matrix, for `length` samples that are each p x q."""

    length: int
    p: int
    q: int
    degree: int

    @property
    def block_rows(self) -> int:
        """The number of prediction equations."""
        return self.length - self.degree

    @property
    def matrix_rows(self) -> int:
        """The number of rows: p for each equation."""
        return self.block_rows * self.p

    @property
    def columns(self) -> int:
        """The number of columns, those of the right side included."""
        return (self.degree + 1) * self.q

    @property
    def shorter_side(self) -> int:
        """The lesser dimension, which is the number of singular values."""
        return min(self.matrix_rows, self.columns)

    @property
    def longer_side(self) -> int:
        """The greater dimension."""
        return max(self.matrix_rows, self.columns)

    @property
    def strip_rows(self) -> int:
        """The most rows in a strip. Fewer than the triangle has would waste each factorisation."""
        return min(self.matrix_rows, max(STRIP_ENTRIES // self.columns, self.columns))

    @property
    def highest_order(self) -> int:
        """The most poles that the equations can determine."""
        return min(self.degree * self.q, self.matrix_rows)

    def residual_freedom(self, ranks: Array) -> Array:
        """Return the degrees of freedom that a matrix of this shape has left beyond each rank."""
        return (self.shorter_side - ranks) * (self.longer_side - ranks)


@dataclass(frozen=True)
class HankelSVD:
    """The singular values and right singular vectors of each signal's Hankel matrix."""

    shape: HankelShape
    singular_values: Array
    """Descending, of shape (rows, shorter_side)."""
    vectors: Array
    """V*, of shape (rows, shorter_side, columns). Its leading rows span the signal subspace."""

    @classmethod
    def of(cls, samples: Array, shape: HankelShape) -> Self:
        """Decompose the matrix of the first `shape.length` of some samples, (rows, T, p, q)."""
        reduced = _reduced_hankel(samples[:, : shape.length, ...], shape)
        factors = svd(reduced)
        return cls(shape=shape, singular_values=factors.S, vectors=factors.Vh)

    def numerical_ranks(self, tolerance: float) -> Array:
        """Count the singular values that are above a fraction of the largest."""
        values = self.singular_values
        return namespace_of(values).count_nonzero(values > tolerance * values[:, :1], axis=1)

    def tail_energies(self) -> Array:
        """Return, at each index r from 0 to `shorter_side`, the sum of squares beyond rank r.

        That is the squared Frobenius distance to the nearest matrix of rank r.
        """
        xp = namespace_of(self.singular_values)
        ascending_squares = xp.flip(self.singular_values**2, axis=1)
        sums = xp.cumulative_sum(ascending_squares, axis=1, include_initial=True)
        return xp.flip(sums, axis=1)


def _reduced_hankel(samples: Array, shape: HankelShape) -> Array:
    """Return a small matrix with the Hankel matrix's singular values and right singular vectors.

    A tall Hankel matrix is never formed whole. Its triangular factor takes in a strip at a time.
    """
    xp = namespace_of(samples)
    rows, length, p, q = samples.shape
    by_output = xp.reshape(xp.permute_dims(samples, (0, 2, 1, 3)), (rows, p, length * q))
    block_rows_per_strip = max(1, shape.strip_rows // p)

    def strip_from(start: int) -> Array:
        block_rows = min(block_rows_per_strip, shape.block_rows - start)
        times = arange_like(block_rows, samples) + start
        indices = xp.reshape(q * times[:, None] + arange_like(shape.columns, samples), (-1,))
        entries = xp.take(by_output, indices, axis=2)
        return xp.reshape(entries, (rows, p * block_rows, shape.columns))

    reduced = strip_from(0)
    for start in range(block_rows_per_strip, shape.block_rows, block_rows_per_strip):
        reduced = stacked_triangle(reduced, strip_from(start))
    if reduced.shape[1] > _TALL_RATIO * shape.columns:
        reduced = triangular_factor(reduced)
    return reduced
