"""The values of matrix polynomials and their derivatives, on the scale of the backward error.

P(z) is divided by ``s(z) = sum(|z|**k * norm(coeffs[k], 2))``. It then never overflows, and the
norm of its product with a unit vector is the backward error of that eigenpair (Tisseur).
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

from polyspec._core.batching import take_rows, update_rows
from polyspec._core.dense import adjoint, svdvals
from polyspec._core.namespaces import (
    Array,
    arange_like,
    as_complex,
    filled,
    index_dtype,
    is_on_gpu,
    namespace_of,
)
from polyspec._core.scaling import NO_EXPONENT, settled
from polyspec._core.split_complex import SplitComplex, ldexp
from polyspec._core.status import Status
from polyspec._kernels import launcher_for
from polyspec.companions.internal import eigenvalue_rows
from polyspec.matpoly.scaling import coefficient_log_norms, is_log_of_nonzero

_LARGEST_KERNEL_NORM = 16
"""On a CPU, LAPACK finds the 2-norms of larger matrices. Empirical."""


class PointsOfRows(NamedTuple):
    """A flat list of complex points, each of which belongs to one polynomial of a batch."""

    row: Array
    """The index of that polynomial."""
    z: Array
    """The point, which may be infinite."""

    @classmethod
    def flattened(cls, values: Array) -> "PointsOfRows":
        """List the points of an array that has one row for each polynomial."""
        count, per_row = values.shape
        row = arange_like(count * per_row, values) // per_row
        return cls(row, namespace_of(values).reshape(values, (-1,)))

    @classmethod
    def of_first_row(cls, z: Array) -> "PointsOfRows":
        """Give all the points to the first polynomial."""
        return cls(filled(z.shape, 0, z, index_dtype(z)), z)


class TermWeights(NamedTuple):
    """For each point, what to multiply the mantissas by. Both have shape (points, degree + 1).

    At infinity they are those of the reversed polynomial at 0.
    """

    value: Array
    """For ``P(z) / s(z)``."""
    derivative: Array
    """For ``z P'(z) / s(z)``, and at 0 for ``P'(0) / s(0)``."""


class _ScaledPowers(NamedTuple):
    """``z**k = mantissas[:, k] * 2**exponents[:, k]``, which may be far out of range."""

    mantissas: Array
    exponents: Array


@dataclass(frozen=True)
class NormalisedPolynomials:
    """A batch of finite polynomials, with each coefficient as ``mantissa * 2**exponent``."""

    mantissas: Array
    """Matrices with norms of about 1, in shape (rows, degree + 1, n, n)."""
    exponents: Array
    """Of shape (rows, degree + 1)."""
    norms: Array
    """The 2-norms of the mantissas, from which s(z) is summed."""

    @classmethod
    def of(cls, coeffs: Array, *, norms_at_least_one: bool = False) -> Self:
        """Split coefficients. With the option, s(z) counts a norm below 1 as 1."""
        xp = namespace_of(coeffs)
        exponents = xp.round(settled(coefficient_log_norms(coeffs)))
        if norms_at_least_one:
            exponents = xp.where(exponents > 0, exponents, 0.0)
        mantissas = ldexp(coeffs, -exponents[:, :, None, None])
        norms = _two_norms(mantissas)
        if norms_at_least_one:
            norms = xp.where(norms > 1, norms, 1.0)
        return cls(mantissas=mantissas, exponents=exponents, norms=norms)

    @property
    def degree(self) -> int:
        """The degree of every row."""
        return int(self.mantissas.shape[1]) - 1

    @property
    def n(self) -> int:
        """The size of the coefficients."""
        return int(self.mantissas.shape[2])

    def weights(self, points: PointsOfRows) -> TermWeights:
        """Return the weights that `combine` needs to evaluate at some points."""
        xp = namespace_of(points.z)
        norms = take_rows(self.norms, points.row)
        is_infinite = xp.isinf(points.z)[:, None]
        is_zero_or_infinite = is_infinite | (points.z == 0)[:, None]
        ascending = arange_like(self.degree + 1, norms, norms.dtype)
        term_degrees = xp.where(is_infinite, self.degree - ascending, ascending)
        # At 0, only the constant term counts in the value, and the linear one in the derivative.
        in_value = ~is_zero_or_infinite | (term_degrees == 0)
        in_derivative = ~is_zero_or_infinite | (term_degrees == 1)

        # Divide each term by the largest power of two among those that count in the value.
        z = xp.where(is_zero_or_infinite, 1.0, points.z[:, None])
        powers = _scaled_powers(z, self.degree)
        log_terms = powers.exponents + take_rows(self.exponents, points.row)
        log_largest = xp.max(xp.where(in_value, log_terms, NO_EXPONENT), axis=1, keepdims=True)
        log_ratios = xp.where(is_log_of_nonzero(log_largest), log_terms - log_largest, 0.0)
        factors = ldexp(powers.mantissas, log_ratios)

        value = xp.where(in_value, factors, 0.0)
        derivative = xp.where(in_derivative, factors * term_degrees, 0.0)
        s = xp.sum(abs(value) * norms, axis=1, keepdims=True)
        s = xp.where(s > 0, s, 1.0)
        return TermWeights(value / s, derivative / s)

    def combine(self, points: PointsOfRows, weights: Array) -> Array:
        """Return the weighted sum of the mantissas for each point, in shape (points, n, n)."""
        return self._weighted_sum(weights, as_complex(self._flat_mantissas(points)))

    def combine_moduli(self, points: PointsOfRows, weights: Array) -> Array:
        """Sum the moduli of the same terms, which is the scale of that sum's rounding errors."""
        return self._weighted_sum(abs(weights), abs(self._flat_mantissas(points)))

    def _flat_mantissas(self, points: PointsOfRows) -> Array:
        """Return those of each point's polynomial, in shape (points or 1, degree + 1, n * n)."""
        mantissas = self.mantissas
        if mantissas.shape[0] != 1:  # one polynomial broadcasts, and need not be copied
            mantissas = take_rows(mantissas, points.row)
        return namespace_of(mantissas).reshape(mantissas, (-1, self.degree + 1, self.n**2))

    def _weighted_sum(self, weights: Array, flat_mantissas: Array) -> Array:
        sums = weights[:, None, :] @ flat_mantissas
        return namespace_of(sums).reshape(sums, (-1, self.n, self.n))


def _two_norms(mantissas: Array) -> Array:
    """Return the 2-norm of each coefficient.

    It is the root of the largest eigenvalue of A* A, which the kernel finds to full precision. That
    is faster for small matrices, and on a GPU sends no coefficient to the host.
    """
    count, length, n, _ = mantissas.shape
    suits_kernel = n <= _LARGEST_KERNEL_NORM or is_on_gpu(mantissas)
    if not suits_kernel or launcher_for(mantissas) is None:
        return svdvals(mantissas)[:, :, 0]
    xp = namespace_of(mantissas)
    matrices = xp.reshape(mantissas, (count * length, n, n))
    squares = eigenvalue_rows(adjoint(matrices) @ matrices, None)
    norms = xp.sqrt(abs(squares.values[:, -1]))
    failed = squares.status != int(Status.OK)
    norms = update_rows(norms, failed, lambda stack: svdvals(stack)[:, 0], [matrices])
    return xp.reshape(norms, (count, length))


def _scaled_powers(z: Array, degree: int) -> _ScaledPowers:
    """Return the powers 0 to `degree` of a column of nonzero numbers."""
    xp = namespace_of(z)
    base = SplitComplex.of(z).decompose()
    mantissas = [SplitComplex.of(xp.ones_like(base.exponent))]
    exponents = [xp.zeros_like(base.exponent)]
    for _ in range(degree):
        product = (mantissas[-1] * base.mantissa).decompose()
        mantissas.append(product.mantissa)
        exponents.append(exponents[-1] + base.exponent + product.exponent)
    return _ScaledPowers(
        mantissas=xp.concat([mantissa.join() for mantissa in mantissas], axis=1),
        exponents=xp.concat(exponents, axis=1),
    )
