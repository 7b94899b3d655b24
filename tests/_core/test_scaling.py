"""Exponents and powers of two are exact on every library, over the whole range."""

import numpy as np
import pytest

from polyspec._core.namespaces import ignore_float_errors
from polyspec._core.scaling import NO_EXPONENT, exponent_of, power_of_two, times_power_of_two
from polyspec._kernels import public_function
from tests.support.compare import assert_same_bits, gaussian

pytestmark = pytest.mark.parametrize("dtype", [np.float64, np.float32])


def run(backend, function, *arrays):
    return backend.call(public_function(function), *arrays)  # which makes their device current


def least_exponent(backend, dtype):
    """That of the least number which the library does not treat as zero."""
    info = np.finfo(dtype)
    keeps_subnormals = run(backend, lambda x: x > 0, np.array([info.smallest_subnormal]))[0]
    return info.minexp - info.nmant * int(keeps_subnormals)


def every_exponent(backend, dtype):
    return np.arange(least_exponent(backend, dtype), np.finfo(dtype).maxexp)


def test_the_exponent_steps_exactly_at_each_power_of_two(backend, dtype):
    exponents = every_exponent(backend, dtype)
    powers = np.ldexp(dtype(1), exponents)
    just_below = np.nextafter(powers[1:], dtype(0))
    assert_same_bits(run(backend, exponent_of, powers), exponents.astype(dtype))
    assert_same_bits(run(backend, exponent_of, just_below), exponents[:-1].astype(dtype))


def test_the_exponents_of_special_values(backend, dtype):
    info = np.finfo(dtype)
    values = np.array([[0, -0.0, -3], [np.nan, info.max, np.inf]], dtype)
    expected = np.array([[NO_EXPONENT] * 3, [NO_EXPONENT, info.maxexp - 1, np.inf]], dtype)
    assert_same_bits(run(backend, exponent_of, values), expected)


def test_powers_are_exact_then_zero_below_the_range_and_capped_above_it(backend, dtype):
    info = np.finfo(dtype)
    exponents = np.arange(-2 * info.maxexp, 2 * info.maxexp)
    in_range = np.ldexp(dtype(1), exponents.clip(info.minexp, info.maxexp - 1))
    expected = np.where(exponents < info.minexp, 0, in_range)
    assert_same_bits(run(backend, power_of_two, exponents.astype(dtype)), expected)


@ignore_float_errors
def test_scaling_matches_ldexp_from_each_end_of_the_range_to_the_other(backend, dtype):
    info = np.finfo(dtype)
    least = np.ldexp(dtype(1), least_exponent(backend, dtype))
    shifts = np.append(np.arange(-3 * info.maxexp, 3 * info.maxexp), [-(2**30), 2**30])
    ends = np.array([least, 3 * least, -info.tiny, info.max, 0, np.inf], dtype)
    x = np.append(ends, gaussian((2,), dtype))[:, None]
    expected = np.ldexp(x, shifts)
    expected[abs(expected) < least] *= 0
    found = run(backend, times_power_of_two, x, shifts.astype(dtype))
    # A library that flushes may do so before or after it rounds up to the least normal number.
    unambiguous = (abs(expected) != info.tiny) | (least < info.tiny)
    assert_same_bits(found[unambiguous], expected[unambiguous])
