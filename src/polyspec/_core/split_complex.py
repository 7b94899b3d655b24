"""Complex arrays with separate real and imaginary parts.

Libraries differ in how they round a complex product, and NumPy differs with the memory layout.
Real operations are the same everywhere, and error-free transformations need the parts anyway.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from polyspec._core.namespaces import Array, complex_dtype, is_complex, namespace_of
from polyspec._core.scaling import exponent_of, times_power_of_two


@dataclass(frozen=True, slots=True)
class SplitComplex:
    """The complex array ``re + 1j * im``."""

    re: Array
    im: Array

    @classmethod
    def of(cls, array: Array) -> Self:
        """Split a real or complex array."""
        xp = namespace_of(array)
        if is_complex(array):
            return cls(xp.real(array), xp.imag(array))
        return cls(array, xp.zeros_like(array))

    def join(self) -> Array:
        """Return the complex array, with no negative zeros. The imaginary part must be finite."""
        xp = namespace_of(self.re)
        dtype = complex_dtype(self.re)
        return xp.astype(self.re + 0.0, dtype) + xp.astype(self.im, dtype) * 1j

    def __getitem__(self, key: Any) -> "SplitComplex":
        return SplitComplex(self.re[key], self.im[key])

    def __neg__(self) -> "SplitComplex":
        return SplitComplex(-self.re, -self.im)

    def __add__(self, other: "SplitComplex") -> "SplitComplex":
        return SplitComplex(self.re + other.re, self.im + other.im)

    def __sub__(self, other: "SplitComplex") -> "SplitComplex":
        return SplitComplex(self.re - other.re, self.im - other.im)

    def __mul__(self, other: "SplitComplex | Array") -> "SplitComplex":
        if not isinstance(other, SplitComplex):
            return SplitComplex(self.re * other, self.im * other)
        return SplitComplex(
            self.re * other.re - self.im * other.im, self.re * other.im + self.im * other.re
        )

    def __truediv__(self, other: "SplitComplex") -> "SplitComplex":
        """Divide by Smith's method, which rounds once when the divisor is real."""
        xp = namespace_of(other.re)
        a, a_exponent = self.decompose()
        b, b_exponent = other.decompose()
        # Multiply both by -i where needed, so that the divisor's real part is the larger.
        rotate = xp.abs(b.im) > xp.abs(b.re)
        a = select(rotate, SplitComplex(a.im, -a.re), a)
        b = select(rotate, SplitComplex(b.im, -b.re), b)
        slope = b.im / b.re
        denominator = b.re + b.im * slope
        re = divide(a.re + a.im * slope, denominator)
        im = divide(a.im - a.re * slope, denominator)
        return SplitComplex(re, im).scaled(a_exponent - b_exponent)

    def map(self, function: Callable[[Array], Array]) -> "SplitComplex":
        """Apply a function to each part."""
        return SplitComplex(function(self.re), function(self.im))

    def conjugate(self) -> "SplitComplex":
        """Return the complex conjugate."""
        return SplitComplex(self.re, -self.im)

    def squared(self) -> Array:
        """Return the squared modulus, which may overflow."""
        return self.re * self.re + self.im * self.im

    def modulus(self) -> Array:
        """Return the modulus."""
        return namespace_of(self.re).hypot(self.re, self.im)

    def taxicab(self) -> Array:
        """Return ``|re| + |im|``."""
        return abs(self.re) + abs(self.im)

    def largest_part(self) -> Array:
        """Return ``max(|re|, |im|)``."""
        return namespace_of(self.re).maximum(abs(self.re), abs(self.im))

    def scaled(self, exponent: Array) -> "SplitComplex":
        """Multiply by ``2**exponent``, for any whole exponent."""
        result: SplitComplex = times_power_of_two(self, exponent)
        return result

    def decompose(self) -> "Decomposed":
        """Return a mantissa of size about 1, or zero, and its exponent."""
        exponent = exponent_of(self.largest_part())
        return Decomposed(self.scaled(-exponent), exponent)

    def sqrt(self) -> "SplitComplex":
        """Return a square root. That of a real number is real or imaginary, exactly."""
        xp = namespace_of(self.re)
        major = xp.sqrt((self.modulus() + abs(self.re)) / 2)
        minor = xp.where(major == 0, 0.0, self.im / (2 * major))
        return select(self.re < 0, SplitComplex(minor, major), SplitComplex(major, minor))

    def take_along_rows(self, indices: Array) -> "SplitComplex":
        """Pick entries along the last axis."""
        xp = namespace_of(indices)
        return self.map(lambda part: xp.take_along_axis(part, indices, axis=-1))


class Decomposed(NamedTuple):
    """The complex array ``mantissa * 2**exponent``, which may be far out of range."""

    mantissa: SplitComplex
    exponent: Array


def divide(x: Array, divisor: Array | int) -> Array:
    """Divide real numbers with one rounding, by a number or an array that broadcasts to x.

    JAX would multiply by the reciprocal of any divisor that broadcasts, and PyTorch on CUDA by that
    of a number.
    """
    if type(x) is np.ndarray:
        return x / divisor
    xp = namespace_of(x)
    if isinstance(divisor, int):
        return x / xp.full_like(x, divisor)
    return x / xp.broadcast_to(divisor, x.shape)


def select(mask: Array, chosen: SplitComplex, otherwise: SplitComplex) -> SplitComplex:
    """Choose between two complex arrays, entry by entry."""
    xp = namespace_of(mask)
    return SplitComplex(
        xp.where(mask, chosen.re, otherwise.re), xp.where(mask, chosen.im, otherwise.im)
    )


def ldexp(array: Array, exponents: Array) -> Array:
    """Return ``array * 2**exponents``, for a real or complex array and any whole exponents."""
    if is_complex(array):
        return SplitComplex.of(array).scaled(exponents).join()
    return times_power_of_two(array, exponents)


def largest_exponents(array: Array, axis: int | tuple[int, ...]) -> Array:
    """Return the exponent of the largest entry along some axes, which are kept."""
    sizes = SplitComplex.of(array).largest_part() if is_complex(array) else abs(array)
    return exponent_of(namespace_of(array).max(sizes, axis=axis, keepdims=True))


def sorting_order(major: Array, minor: Array) -> Array:
    """Return the indices that sort each row by `major`, and equal entries by `minor`."""
    xp = namespace_of(major)
    # Adding zero removes negative zeros, which some libraries sort before positive ones.
    by_minor = xp.argsort(minor + 0.0, axis=-1, stable=True)
    major = xp.take_along_axis(major + 0.0, by_minor, axis=-1)
    by_major = xp.argsort(major, axis=-1, stable=True)
    return xp.take_along_axis(by_minor, by_major, axis=-1)


def sort_rows(z: SplitComplex) -> SplitComplex:
    """Sort each row by real part, then by imaginary part."""
    return z.take_along_rows(sorting_order(z.re, z.im))


def is_self_conjugate(z: SplitComplex) -> Array:
    """Tell which rows hold only real numbers and exact conjugate pairs."""
    numbers = sort_rows(z).join()
    conjugates = sort_rows(z.conjugate()).join()
    return namespace_of(z.re).all(numbers == conjugates, axis=1)
