"""Error-free transformations, and complex arithmetic in twice the working precision."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Generic, NamedTuple, Self, TypeVar

from polyspec._core.namespaces import Array, namespace_of, precision_of
from polyspec._core.split_complex import SplitComplex

Number = TypeVar("Number")


class Rounded(NamedTuple, Generic[Number]):
    """The result of one operation, which is exactly ``value + error``."""

    value: Number
    error: Number


def two_sum(a: Any, b: Any) -> Rounded[Any]:
    """Add two real or split complex arrays, by Knuth's error-free transformation."""
    total = a + b
    b_part = total - a
    a_part = total - b_part
    return Rounded(total, (a - a_part) + (b - b_part))


@dataclass(frozen=True, slots=True)
class _Halves:
    """Veltkamp's splitting of a real array into two parts, whose products are exact."""

    whole: Array
    high: Array
    low: Array

    @classmethod
    def of(cls, x: Array) -> Self:
        half_of_the_bits = precision_of(x).fraction_bits // 2 + 1
        big = x * (2.0**half_of_the_bits + 1)
        high = big - (big - x)
        return cls(whole=x, high=high, low=x - high)

    def times(self, other: "_Halves") -> Rounded[Array]:
        """Return Dekker's product. The standard has no fused multiply-add."""
        product = self.whole * other.whole
        error = (self.high * other.high - product) + self.high * other.low + self.low * other.high
        return Rounded(product, error + self.low * other.low)


@dataclass(frozen=True, slots=True)
class DoubleDouble:
    """The unevaluated complex sum ``high + low``, of doubles or of singles."""

    high: SplitComplex
    low: SplitComplex

    @classmethod
    def of(cls, z: SplitComplex) -> Self:
        """Extend a number with a zero low part."""
        return cls(z, z.map(namespace_of(z.re).zeros_like))

    def __getitem__(self, key: Any) -> "DoubleDouble":
        return DoubleDouble(self.high[key], self.low[key])

    def __mul__(self, power_of_two: Array) -> "DoubleDouble":
        return DoubleDouble(self.high * power_of_two, self.low * power_of_two)

    def map(self, function: Callable[[Array], Array]) -> "DoubleDouble":
        """Apply a function to each of the four real parts."""
        return DoubleDouble(self.high.map(function), self.low.map(function))

    def rounded(self) -> SplitComplex:
        """Return the sum in working precision."""
        return self.high + self.low

    def multiply_add(self, w: SplitComplex, addend: "DoubleDouble") -> "DoubleDouble":
        """Return ``self * w + addend``."""
        x_re = _Halves.of(self.high.re)
        x_im = _Halves.of(self.high.im)
        w_re = _Halves.of(w.re)
        w_im = _Halves.of(w.im)
        re_re = x_re.times(w_re)
        re_im = x_re.times(w_im)
        im_im = x_im.times(w_im)
        im_re = x_im.times(w_re)

        product = two_sum(
            SplitComplex(re_re.value, re_im.value), SplitComplex(-im_im.value, im_re.value)
        )
        total = two_sum(product.value, addend.high)

        product_errors = SplitComplex(re_re.error - im_im.error, re_im.error + im_re.error)
        errors = product_errors + (product.error + total.error)
        return DoubleDouble(total.value, (self.low * w + addend.low) + errors)
