"""Rows of coefficients: their mantissas and exponents, Newton polygons and zero ends."""

from dataclasses import dataclass
from typing import NamedTuple, Self

from polyspec._core.namespaces import Array, arange_like, namespace_of, precision_of
from polyspec._core.scaling import EXPONENT_FLOOR, exponent_of
from polyspec._core.split_complex import SplitComplex, divide, ldexp


@dataclass(frozen=True)
class ScaledPolynomial:
    """Rows of ascending coefficients ``mantissa * 2**exponent``."""

    mantissa: SplitComplex
    exponent: Array

    @classmethod
    def of(cls, coeffs: Array) -> Self:
        """Decompose coefficients of shape ``(rows, n + 1)``."""
        mantissa, exponent = SplitComplex.of(coeffs).decompose()
        return cls(mantissa, exponent)

    @property
    def degree(self) -> int:
        """One less than the number of coefficients."""
        return int(self.exponent.shape[1]) - 1

    def log_moduli(self) -> Array:
        """Return log2 of each coefficient's modulus, and NO_EXPONENT for the zeros."""
        xp = namespace_of(self.exponent)
        squared = self.mantissa.squared()
        return self.exponent + xp.log2(xp.where(squared > 0, squared, 1.0)) / 2

    def envelope(self) -> Array:
        """Return the Newton polygon: the upper concave envelope of `log_moduli`, at each power.

        It starts from the first nonzero coefficient.
        """
        log_moduli = self.log_moduli()
        xp = namespace_of(log_moduli)
        n = self.degree
        if n == 0:
            return log_moduli
        distances = arange_like(n, log_moduli, log_moduli.dtype) + 1
        columns = [log_moduli[:, :1]]
        for k in range(n - 1):
            # From each point, the envelope follows the steepest line to any later one.
            current = columns[-1]
            slopes = divide(log_moduli[:, k + 1 :] - current, distances[: n - k])
            following = current + xp.max(slopes, axis=1, keepdims=True)
            only_zeros_yet = current < EXPONENT_FLOOR
            columns.append(xp.where(only_zeros_yet, log_moduli[:, k + 1 : k + 2], following))
        return xp.concat([*columns, log_moduli[:, -1:]], axis=1)


def centre_exponents(coeffs: Array) -> Array:
    """Scale each row by a power of two, so that its errors neither underflow nor overflow."""
    xp = namespace_of(coeffs)
    sizes = SplitComplex.of(coeffs).largest_part()
    nonzero_sizes = xp.where(sizes > 0, sizes, xp.inf)
    highest = exponent_of(xp.max(sizes, axis=1, keepdims=True))
    lowest = exponent_of(xp.min(nonzero_sizes, axis=1, keepdims=True))
    middle = xp.round((highest + lowest) / 2)
    shift = xp.maximum(middle, highest - precision_of(coeffs).max_exponent)  # never overflow
    return ldexp(coeffs, xp.where(xp.isfinite(shift), -shift, 0.0))


class ZeroEnds(NamedTuple):
    """How many coefficients are zero at each end of a row."""

    constant: Array
    """Each gives a root at zero."""
    leading: Array
    """Each gives a root at infinity."""


def count_zero_ends(coeffs: Array) -> ZeroEnds:
    """Count the zero coefficients at both ends of each row."""
    xp = namespace_of(coeffs)
    nonzero = xp.astype(coeffs != 0, xp.int8)
    return ZeroEnds(
        constant=xp.argmax(nonzero, axis=1), leading=xp.argmax(xp.flip(nonzero, axis=1), axis=1)
    )


def rotate_rows(rows: Array, shifts: Array, width: int) -> Array:
    """Return `width` entries of each row, starting from its shift and wrapping around."""
    positions = (shifts[:, None] + arange_like(width, shifts)) % rows.shape[1]
    return namespace_of(rows).take_along_axis(rows, positions, axis=1)
