"""Exact exponents, and exact scaling by powers of two. Exponents are held as floats.

No library promises that log2, pow or exp2 is exact, even at a power of two: CUDA's ``log2(8.0)`` is
below 3. NumPy and CuPy have C's frexp and ldexp, which are exact by definition. The standard has
neither, so the other libraries look their exponents and powers up in tables.
"""

from typing import Any, NamedTuple

import array_api_compat
import numpy as np
from numpy.typing import NDArray

from polyspec._core.host import from_host
from polyspec._core.namespaces import (
    Array,
    DType,
    Namespace,
    device_of,
    index_dtype,
    is_single,
    namespace_of,
    precision_of,
)

NO_EXPONENT = -(2.0**30)
"""Stands for the exponent, and the logarithm, of zero.

Unlike ``-inf``, it gives no NaN in a difference. Test for it by ``x < EXPONENT_FLOOR``.
"""

EXPONENT_FLOOR = NO_EXPONENT / 2
"""Below every true exponent, and above `NO_EXPONENT` even after true ones are added to that."""

_SATURATING_EXPONENT = 4096
"""A shift by this much takes any double to zero or infinity, and still fits an integer."""

_SETTLED_BITS_DOUBLE = 20
_SETTLED_BITS_SINGLE = 9
"""The bits after the point that `settled` keeps: far fewer than a sum of logarithms gets right."""

_NUMPY_TYPES = np.ndarray, np.generic


class _Tables(NamedTuple):
    """The powers of two in one precision, on one device."""

    powers: Array
    """Every power, from the least subnormal one up, and then infinity."""
    exponents: Array
    """`NO_EXPONENT`, and then the exponent of each of `powers`."""
    factors: Array
    """Shape (3, 2 * reach + 1): normal powers, whose product in column k is ``2**(k - reach)``."""
    reach: int
    """A shift by this much takes any number to zero or infinity."""
    index_dtype: DType


_TABLES: dict[tuple[Namespace, str, int], _Tables] = {}


def _has_ldexp(x: Any) -> bool:
    """Tell whether x is an array whose library has C's frexp and ldexp.

    Those of PyTorch and JAX do not count, because their ldexp calls pow.
    """
    return isinstance(x, _NUMPY_TYPES) or bool(array_api_compat.is_cupy_array(x))


def clamp(x: Array, low: float, high: float) -> Array:
    """Limit x to a range; NaN becomes `low`."""
    if type(x) is np.ndarray:
        return np.fmin(np.fmax(x, low), high)
    xp = namespace_of(x)
    return xp.where(x > low, xp.where(x < high, x, high), low)


def finite_log2(x: Array) -> Array:
    """Return log2(x) to a few units in the last place for x > 0, and NO_EXPONENT for zero."""
    xp = namespace_of(x)
    return xp.where(x > 0, xp.log2(x), NO_EXPONENT)


def settled(logarithm: Array) -> Array:
    """Round a computed logarithm to a grid, so that one which should be whole or a half is.

    Powers of two are common in data. After this, no library's last bits decide how their logarithms
    round or compare.
    """
    bits = _SETTLED_BITS_SINGLE if is_single(logarithm) else _SETTLED_BITS_DOUBLE
    return namespace_of(logarithm).round(logarithm * 2.0**bits) * 2.0**-bits


def exponent_of(x: Array) -> Array:
    """Return floor(log2(x)) exactly for x > 0, and otherwise NO_EXPONENT."""
    xp = namespace_of(x)
    if _has_ldexp(x):
        fraction, exponent_above = xp.frexp(x)
        # The floor of the fraction is 0, unless x is infinite.
        exponent = xp.floor(fraction) + xp.subtract(exponent_above, 1, dtype=x.dtype)
        return xp.where(x > 0, exponent, NO_EXPONENT)
    tables = _tables_for(x)
    # Zero would not be below all the powers in a library that flushes the subnormal ones.
    keys = xp.reshape(xp.where(x > 0, x, -1.0), (-1,))
    positions = xp.searchsorted(tables.powers, keys, side="right")
    return xp.reshape(xp.take(tables.exponents, positions, axis=0), x.shape)


def power_of_two(exponent: Array) -> Array:
    """Return 2**exponent for whole exponents, zero below the normal range and capped above it."""
    xp = namespace_of(exponent)
    precision = precision_of(exponent)
    bias = precision.max_exponent
    exponent = clamp(exponent, -bias, bias)
    is_normal = exponent > -bias
    if _has_ldexp(exponent):
        return xp.ldexp(xp.astype(is_normal, exponent.dtype), xp.astype(exponent, xp.int32))
    tables = _tables_for(exponent)
    least_exponent = 1 - bias - precision.fraction_bits
    positions = xp.astype(exponent - least_exponent, tables.index_dtype)
    return xp.where(is_normal, _look_up(tables.powers, positions), 0.0)


def times_power_of_two(x: Any, exponent: Array) -> Any:
    """Return x * 2**exponent, for a real array or a split complex or double-double number."""
    xp = namespace_of(exponent)
    if _has_ldexp(exponent):
        whole = clamp(exponent, -_SATURATING_EXPONENT, _SATURATING_EXPONENT).astype(np.int32)
        if _has_ldexp(x):
            return xp.ldexp(x, whole)
        return x.map(lambda part: xp.ldexp(part, whole))
    tables = _tables_for(exponent)
    exponent = clamp(exponent, -tables.reach, tables.reach)
    positions = xp.astype(exponent + tables.reach, tables.index_dtype)
    factors = _look_up(tables.factors, positions)
    return x * factors[0, ...] * factors[1, ...] * factors[2, ...]


def times_exp2(x: Array, exponent: Array) -> Array:
    """Return x * 2**exponent for any real exponent."""
    xp = namespace_of(x)
    exponent = clamp(exponent, -_SATURATING_EXPONENT, _SATURATING_EXPONENT)
    whole = xp.round(exponent)
    return times_power_of_two(x * 2.0 ** (exponent - whole), whole)


def _look_up(table: Array, positions: Array) -> Array:
    """Index the last axis of a table by an array of any shape."""
    xp = namespace_of(table)
    entries = xp.take(table, xp.reshape(positions, (-1,)), axis=table.ndim - 1)
    return xp.reshape(entries, (*table.shape[:-1], *positions.shape))


def _tables_for(like: Array) -> _Tables:
    """Return the tables with the precision and device of a real array."""
    precision = precision_of(like)
    bias = precision.max_exponent
    key = (namespace_of(like), repr(device_of(like)), bias)  # not all devices can be hashed
    if key not in _TABLES:
        exponents = np.arange(1 - bias - precision.fraction_bits, bias + 1)
        reach = exponents.size + 1
        steps = _split_into_steps(np.arange(-reach, reach + 1), largest_step=bias - 1)
        powers = from_host([*np.ldexp(1.0, exponents).tolist(), np.inf], like, like.dtype)
        _TABLES[key] = _Tables(
            powers=powers,
            exponents=from_host([NO_EXPONENT, *exponents.tolist(), np.inf], like, like.dtype),
            factors=from_host(np.ldexp(1.0, steps).tolist(), like, like.dtype),
            reach=reach,
            index_dtype=index_dtype(powers),
        )
    return _TABLES[key]


def _split_into_steps(shifts: NDArray[Any], largest_step: int) -> NDArray[Any]:
    """Write each shift as a sum of three. The largest is last, so that only that one can round."""
    last = shifts.clip(-largest_step, largest_step)
    middle = (shifts - last).clip(-largest_step, largest_step)
    return np.stack([shifts - last - middle, middle, last])
