"""Sums of doubles, and of their squares, with no rounding.

A double is an integer mantissa times a power of two. On the device, each mantissa and its square
are cut into limbs of 27 bits, and the limbs of the values that share an exponent are summed. On the
host, those sums are shifted and added as Python integers.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from polyspec._core.namespaces import Array, arange_like, namespace_of
from polyspec._core.scaling import clamp, exponent_of, times_power_of_two

SUM_SCALE = 1130
"""A sum is a whole number of units of 2**-SUM_SCALE. This is part of the store's format."""

_EXPONENTS = range(-1075, 1024)
"""All that `exponent_of` gives for a nonzero double, and below them one for zero."""

_MANTISSA_SHIFT = 52
"""A double times 2**(52 - exponent) is an integer."""

_LIMB_BITS = 27
"""Half of a mantissa. The product of two limbs fits in int64, and 2**25 limbs sum exactly in the
doubles that carry them to the host."""


class ExactSums(NamedTuple):
    """The sums of some values and of their squares."""

    total: int
    """In units of 2**-SUM_SCALE."""
    squares: int
    """In units of 4**-SUM_SCALE."""


class _Limbs(NamedTuple):
    """Integers, as high * 2**_LIMB_BITS + low."""

    high: Array
    low: Array


def _split(integers: Array) -> _Limbs:
    return _Limbs(integers >> _LIMB_BITS, integers & (2**_LIMB_BITS - 1))


def sum_limbs(values: Array) -> Array:
    """Return the sums of the limbs of finite doubles, for `join_limbs` to finish.

    The result is a flattened table of shape (4, 2, exponents). Its first axis is for the mantissa
    and the three products that make up its square, and the second is for the high and low limb.
    """
    xp = namespace_of(values)
    exponents = clamp(exponent_of(abs(values)), _EXPONENTS[0], _EXPONENTS[-1])
    order = xp.argsort(exponents)
    # Once sorted, the values that share an exponent lie between two of these boundaries.
    each_exponent = arange_like(len(_EXPONENTS) + 1, values, values.dtype) + _EXPONENTS[0]
    boundaries = xp.searchsorted(xp.take(exponents, order), each_exponent)

    mantissas = times_power_of_two(values, _MANTISSA_SHIFT - exponents)
    mantissa = _split(xp.astype(xp.take(mantissas, order), xp.int64))
    terms = [
        mantissa,
        _split(mantissa.high * mantissa.high),
        _split(mantissa.high * mantissa.low),
        _split(mantissa.low * mantissa.low),
    ]
    sums = []
    for term in terms:
        for limb in (term.high, term.low):
            running_sum = xp.cumulative_sum(limb, include_initial=True)
            sums.append(xp.diff(xp.take(running_sum, boundaries)))
    return xp.concat(sums)


def join_limbs(limb_sums: NDArray[np.float64] | NDArray[np.int64]) -> ExactSums:
    """Put the result of `sum_limbs` together, on the host."""
    table = limb_sums.reshape(-1, 2, len(_EXPONENTS)).astype(np.int64)
    total = 0
    squares = 0
    for k in np.flatnonzero(table.any(axis=(0, 1))).tolist():
        terms = [(high << _LIMB_BITS) + low for high, low in table[:, :, k].tolist()]
        mantissas, high_high, high_low, low_low = terms
        squared_mantissas = (high_high << (2 * _LIMB_BITS)) + (2 * high_low << _LIMB_BITS) + low_low
        shift = _EXPONENTS[k] - _MANTISSA_SHIFT + SUM_SCALE
        total += mantissas << shift
        squares += squared_mantissas << (2 * shift)
    return ExactSums(total, squares)
