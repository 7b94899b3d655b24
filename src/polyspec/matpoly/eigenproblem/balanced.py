"""The scaling of the variable, the rows and the columns, with which the batched route begins.

Every factor is a power of two, so the eigenvalues and the entrywise errors are unchanged.
"""

from typing import NamedTuple, Self

from polyspec._core.namespaces import Array, arange_like, namespace_of
from polyspec._core.scaling import clamp, exponent_of, power_of_two
from polyspec._core.split_complex import SplitComplex, ldexp
from polyspec.matpoly.scaling import is_log_of_nonzero


class BalancedPolynomials(NamedTuple):
    """Polynomials in a scaled variable, with the fields of `KernelLinearisation` that say how."""

    coeffs: Array
    units: Array
    log_scale: Array
    log_factor: Array

    @classmethod
    def of(cls, coeffs: Array, *, passes: int) -> Self:
        """Scale the variable, the rows and the columns of finite polynomials, so many times."""
        xp = namespace_of(coeffs)
        given = exponent_of(SplitComplex.of(coeffs).largest_part())
        powers = arange_like(coeffs.shape[1], given, given.dtype)[:, None, None]
        log_columns = xp.zeros_like(given[:, :1, :1, :])
        for _ in range(passes):
            log_scale = _mean_log_modulus(xp.max(given - log_columns, axis=3))
            log_powers = powers * log_scale[:, None, None, None]
            largest = xp.max(given + log_powers, axis=1, keepdims=True)
            log_rows = _largest_exponents(largest - log_columns, axis=3)
            log_columns = _largest_exponents(largest - log_rows, axis=2)

        log_units = xp.concat([log_rows[:, :, :, 0], log_columns[:, :, 0, :]], axis=1)
        log_largest_units = xp.max(log_units, axis=2, keepdims=True)
        return cls(
            coeffs=ldexp(coeffs, log_powers - log_rows - log_columns),
            units=power_of_two(log_units - log_largest_units),
            log_scale=log_scale,
            log_factor=xp.sum(log_largest_units, axis=(1, 2)),
        )


def _largest_exponents(exponents: Array, *, axis: int) -> Array:
    """Return the largest exponent in each row or column, and 0 in one that holds only zeros."""
    xp = namespace_of(exponents)
    largest = xp.max(exponents, axis=axis, keepdims=True)
    return xp.where(is_log_of_nonzero(largest), largest, 0.0)


def _mean_log_modulus(row_exponents: Array) -> Array:
    """Estimate the mean exponent of the eigenvalues, apart from 0 and infinity.

    The argument has shape (batch, degree + 1, n). Each row of P is taken for a scalar polynomial,
    the product of whose roots is the ratio of its lowest and its highest nonzero coefficient.
    """
    xp = namespace_of(row_exponents)
    powers = arange_like(row_exponents.shape[1], row_exponents, row_exponents.dtype)[:, None]
    is_nonzero = is_log_of_nonzero(row_exponents)
    highest = xp.max(xp.where(is_nonzero, powers, 0.0), axis=1, keepdims=True)
    lowest = xp.min(xp.where(is_nonzero, powers, highest), axis=1, keepdims=True)
    at_lowest = xp.where(powers == lowest, row_exponents, 0.0)
    at_highest = xp.where(powers == highest, row_exponents, 0.0)
    log_product = xp.sum(at_lowest - at_highest, axis=(1, 2))
    root_count = xp.sum(highest - lowest, axis=(1, 2))
    return xp.round(log_product / clamp(root_count, 1.0, xp.inf))
