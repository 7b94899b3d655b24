"""Rows of coefficients: their mantissas and exponents, Newton polygons and zero ends."""

from dataclasses import dataclass
from typing import Self

from polyspec._core.namespaces import Array, counting, namespace_of, precision_of
from polyspec._core.scaling import NO_EXPONENT, exponent_of
from polyspec._core.split_complex import Split, times_powers


@dataclass(frozen=True)
class ScaledPolynomial:
    """Rows of ascending coefficients ``mantissa * 2**exponent``."""

    mantissa: Split
    exponent: Array

    @classmethod
    def of(cls, coeffs: Array) -> Self:
        """Decompose coefficients of shape ``(rows, n + 1)``."""
        return cls(*Split.of(coeffs).decompose())

    @property
    def degree(self) -> int:
        """One less than the number of coefficients."""
        return int(self.exponent.shape[1]) - 1

    def levels(self) -> Array:
        """Return log2 of each coefficient's modulus, and NO_EXPONENT for the zeros."""
        xp, squared = namespace_of(self.exponent), self.mantissa.squared()
        return self.exponent + xp.log2(xp.where(squared > 0, squared, 1.0)) / 2

    def envelope(self) -> Array:
        """Return the upper concave envelope of the levels, from the first nonzero coefficient."""
        levels = self.levels()
        xp = namespace_of(levels)
        distances = counting(self.degree, levels, levels.dtype) + 1
        heights = [levels[:, :1]]
        for k in range(self.degree - 1):
            height = heights[-1]
            slopes = (levels[:, k + 1 :] - height) / distances[: self.degree - k]
            following = height + xp.max(slopes, axis=1, keepdims=True)
            heights.append(xp.where(height < NO_EXPONENT / 2, levels[:, k + 1 : k + 2], following))
        return xp.concat([*heights, levels[:, -1:]], axis=1) if self.degree else levels


def centred(coeffs: Array) -> Array:
    """Scale each row by a power of two, so that its errors neither underflow nor overflow."""
    xp, sizes = namespace_of(coeffs), Split.of(coeffs).largest_part()
    top = exponent_of(xp.max(sizes, axis=1, keepdims=True))
    bottom = exponent_of(xp.min(xp.where(sizes > 0, sizes, xp.inf), axis=1, keepdims=True))
    shift = xp.maximum(xp.round((top + bottom) / 2), top - precision_of(coeffs).max_exponent)
    return times_powers(coeffs, xp.where(xp.isfinite(shift), -shift, 0.0))


def count_zero_ends(coeffs: Array) -> tuple[Array, Array]:
    """Count the zero coefficients at the constant end, and at the leading end, of each row."""
    xp = namespace_of(coeffs)
    nonzero = xp.astype(coeffs != 0, xp.int8)
    return xp.argmax(nonzero, axis=1), xp.argmax(xp.flip(nonzero, axis=1), axis=1)


def rotate_rows(rows: Array, shifts: Array, width: int) -> Array:
    """Return `width` entries of each row, starting from its shift and wrapping round."""
    positions = (shifts[:, None] + counting(width, shifts)) % rows.shape[1]
    return namespace_of(rows).take_along_axis(rows, positions, axis=1)
