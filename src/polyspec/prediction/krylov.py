"""The block Krylov matrix K = [L, ZL, ..., Z**(degree - 1) L], and its triangular factor.

Write the QR factorisation of the adjoint as K* = V U. The n x n triangle U holds all that the
theory needs, whatever the degree. The Gramian K K* = U* U is never inverted, because that would
square the condition number. Equation numbers are those of Bazán's paper.
"""

import math
from typing import NamedTuple, Self

from polyspec._core.dense import adjoint, invert_each, svdvals, triangular_factor
from polyspec._core.namespaces import Array, filled, namespace_of, precision_of
from polyspec._core.split_complex import largest_exponents, ldexp
from polyspec._core.status import Status, flag, flag_nonfinite, replace_failures

_INACCURATE_ERROR = 1e-3
"""The estimated relative error above which a result is INACCURATE: three digits are promised."""

_SINGULAR_ERROR = 0.25
"""The estimated relative error from which no digit is left, and the modes count as dependent."""

_EXTRA_DOUBLINGS = 8
"""Squarings beyond the number of fraction bits. They take the largest float below 1 to e**-128."""


def powers_of(values: Array, count: int) -> Array:
    """Return the powers from 0 to count - 1, along a new last axis."""
    xp = namespace_of(values)
    powers = xp.ones_like(values)[..., None]
    next_power = values[..., None]
    while powers.shape[-1] < count:
        known = powers.shape[-1]
        added = min(known, count - known)
        powers = xp.concat([powers, powers[..., :added] * next_power], axis=-1)
        next_power = next_power * next_power
    return powers[..., :count]


def bounded_powers(poles: Array, count: int) -> Array:
    """Return `powers_of`, divided by the last power for each pole outside the unit circle.

    No entry is then above 1 in modulus, so none overflows.
    """
    xp = namespace_of(poles)
    outside = abs(poles) > 1
    powers = powers_of(xp.where(outside, 1 / poles, poles), count)
    return xp.where(outside[:, :, None], xp.flip(powers, axis=2), powers)


def unit_disc_scale(poles: Array) -> Array:
    """Return 1 / |z| for each pole z outside the unit circle, and 1 for the others."""
    moduli = abs(poles)
    return 1 / namespace_of(poles).where(moduli > 1, moduli, 1.0)


def krylov_matrix(powers: Array, left: Array) -> Array:
    """Return K from the powers of the poles, of shape (rows, n, degree), and from L."""
    rows, n, degree = powers.shape
    q = left.shape[2]
    blocks = powers[:, :, :, None] * left[:, :, None, :]
    return namespace_of(left).reshape(blocks, (rows, n, degree * q))


def stacked_triangle(upper: Array, lower: Array) -> Array:
    """Return the triangle in the QR factorisation of one matrix above another."""
    return triangular_factor(namespace_of(upper).concat([upper, lower], axis=-2))


def triangle_at_degree_one(left: Array) -> Array:
    """Return U for K = L. Rows of zeros make it square even if q < n."""
    rows, n, _ = left.shape
    return stacked_triangle(adjoint(left), filled((rows, n, n), 0, left))


def doubling_shape(n: int) -> tuple[int, int]:
    """Return the shape of the matrices that are factorised as the degree grows, for n poles."""
    return 2 * n, n


def doublings_to_limit(like: Array) -> int:
    """Count the squarings after which every number inside the unit circle is negligible."""
    return precision_of(like).fraction_bits + _EXTRA_DOUBLINGS


class KrylovFactor(NamedTuple):
    """The triangle U at some degree, with what is needed to raise that degree."""

    triangle: Array
    """U * `scale`, of shape (..., n, n). It has a column for each pole."""
    power: Array
    """poles**degree * `scale`, of shape (..., 1, n)."""
    scale: Array
    """|z|**-degree for a pole z outside the unit circle and otherwise 1, of shape (..., 1, n).

    It keeps a growing pole's column in range, and changes no pole's condition number.
    """

    @classmethod
    def of(cls, poles: Array, left: Array, degree: float) -> "KrylovFactor":
        """Build the factor at a degree, which may be infinite, by repeated doubling."""
        scale = unit_disc_scale(poles)[:, None, :]
        degree_one = cls(
            triangle=triangle_at_degree_one(left) * scale,
            power=poles[:, None, :] * scale,
            scale=scale,
        )
        if degree == math.inf:
            degree = 2 ** doublings_to_limit(poles)
        factor = degree_one
        bits_after_leading = f"{degree:b}"[1:]
        for bit in bits_after_leading:
            factor = factor.followed_by(factor)
            if bit == "1":
                factor = factor.followed_by(degree_one)
        return factor

    def followed_by(self, later: Self) -> "KrylovFactor":
        """Return the factor at the sum of two degrees, from K_(a+b) = [K_a, Z**a K_b]."""
        xp = namespace_of(self.power)
        upper = self.triangle * later.scale
        lower = later.triangle * xp.conj(self.power)
        scale = self.scale * later.scale
        power = self.power * later.power
        # A growing pole's scaled power has modulus 1. Doubling would compound its rounding error.
        power = xp.where(scale < 1, power / abs(power), power)
        return KrylovFactor(triangle=stacked_triangle(upper, lower), power=power, scale=scale)


class InvertedFactor(NamedTuple):
    """The triangle U and its inverse, from which the poles' condition numbers follow."""

    triangle: Array
    """U * 2**-`exponents`, of shape (rows, n, n): each column's largest entry is about 1."""
    exponents: Array
    """One for each column, of shape (rows, 1, n)."""
    inverse: Array
    """The inverse of `triangle`; zero in a row that failed."""
    condition: Array
    """Each pole's condition number (50) in the projected companion; infinite in a failed row."""
    status: Array

    @classmethod
    def of(cls, triangle: Array, status: Array) -> Self:
        """Invert U, and flag the rows in which it is nearly singular."""
        xp = namespace_of(triangle)
        n = triangle.shape[1]
        status = flag_nonfinite(status, triangle, Status.OUT_OF_RANGE)
        triangle = replace_failures(triangle, status, 0.0)
        exponents = largest_exponents(triangle, 1)
        triangle = ldexp(triangle, -exponents)
        inverse = invert_each(triangle)

        # Column j of U and row j of its inverse are the left and right eigenvectors of pole j.
        left_norms = xp.linalg.vector_norm(triangle, axis=1)
        right_norms = xp.linalg.vector_norm(inverse, axis=2)
        condition = left_norms * right_norms
        relative_error = xp.max(condition, axis=1) * (n * precision_of(triangle).eps)
        is_invertible = relative_error < _SINGULAR_ERROR  # false for NaN too
        status = flag(status, ~is_invertible, Status.DEPENDENT_MODES)

        condition = xp.where(condition > 1, condition, 1.0)  # only rounding puts it below 1
        return cls(
            triangle=triangle,
            exponents=exponents,
            inverse=replace_failures(inverse, status, 0.0),
            condition=replace_failures(condition, status, xp.inf),
            status=flag(status, relative_error > _INACCURATE_ERROR, Status.INACCURATE),
        )

    def projected_companion(self, eigenvalues: Array) -> Array:
        """Return V* C V, which is lower triangular, for a C with K C = diag(eigenvalues) K."""
        return (adjoint(self.inverse) * eigenvalues[:, None, :]) @ adjoint(self.triangle)

    def solve_in_basis(self, right_side: Array) -> Array:
        """Return V* X, which is the same for every X that solves K X = right_side."""
        return adjoint(self.inverse) @ ldexp(right_side, -self.exponents.mT)

    def gramian_condition(self, scale: Array | float = 1.0) -> Array:
        """Return the 2-norm condition number of U* U. `scale` is that of the `KrylovFactor`."""
        xp = namespace_of(self.triangle)
        relative_exponents = self.exponents - xp.max(self.exponents, axis=2, keepdims=True)
        unscaled = ldexp(self.triangle, relative_exponents) / scale
        unscaled_inverse = ldexp(self.inverse.mT, -relative_exponents) * scale
        condition = (two_norms(unscaled) * two_norms(unscaled_inverse)) ** 2
        was_inverted = xp.isfinite(self.condition[:, 0])
        return xp.where(was_inverted & ~xp.isnan(condition), condition, xp.inf)


def two_norms(matrices: Array) -> Array:
    """Return the largest singular values; infinity for the matrices that are not finite."""
    xp = namespace_of(matrices)
    largest = svdvals(matrices)[:, 0]
    return xp.where(xp.isnan(largest), xp.inf, largest)
