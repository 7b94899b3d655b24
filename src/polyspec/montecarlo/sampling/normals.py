"""Standard normal numbers from a counter, so that any sample can be drawn on its own.

Threefry-2x64 (Salmon, Moraes, Dror and Shaw, "Parallel Random Numbers: As Easy as 1, 2, 3") turns
the pair (sample, k // 2) into two uniform numbers, and the Box-Muller transform turns those into
entries k and k + 1. Logarithms and cosines differ between libraries in their last place, so these
are series in + - * /, and every path and machine gives the same bits.

This is the definition of the kernel in ``_kernels/cpp/normals.hpp``.
"""

import math
from typing import NamedTuple

from polyspec._core.host import from_host
from polyspec._core.namespaces import Array, arange_like, namespace_of
from polyspec._core.scaling import exponent_of, power_of_two
from polyspec._kernels import constants, launcher_for

_WORD_BITS = 64


class WordPair(NamedTuple):
    """Threefry's block. The words are int64, because PyTorch has no arithmetic on uint64."""

    first: Array
    second: Array


class _CirclePoint(NamedTuple):
    """A point on the unit circle."""

    cosine: Array
    sine: Array


def standard_normals(
    seed: int, first_sample: int, shape: tuple[int, int], like: Array, workers: int | None = None
) -> Array:
    """Return one row of doubles for each of the samples from `first_sample`, on `like`'s device."""
    launcher = launcher_for(like)
    if launcher is not None:
        return launcher.normals(shape, seed=seed, first_sample=first_sample, workers=workers)

    xp = namespace_of(like)
    count, width = shape
    pair_count = (width + 1) // 2
    samples = arange_like(count, like, xp.int64) + first_sample
    pairs = arange_like(pair_count, like, xp.int64)
    words = threefry(samples[:, None], pairs[None, :], seed)

    radius = xp.sqrt(-2 * _logarithm(_uniform(words.first)))
    direction = _cosine_and_sine(_uniform(words.second))
    normals = xp.stack([radius * direction.cosine, radius * direction.sine], axis=2)
    return xp.reshape(normals, (count, 2 * pair_count))[:, :width]


def threefry(first: Array, second: Array, seed: int) -> WordPair:
    """Encrypt pairs of int64 counters, with the key (seed, 0)."""
    signed_seed = seed if seed < 2 ** (_WORD_BITS - 1) else seed - 2**_WORD_BITS
    key_schedule = [signed_seed, 0, signed_seed ^ constants.THREEFRY_KEY_PARITY]
    keys = from_host(key_schedule, first, first.dtype)
    rotations = constants.THREEFRY_ROTATIONS
    first = first + keys[0]
    for index in range(constants.THREEFRY_ROUNDS):
        first = first + second
        second = _rotated_left(second, rotations[index % len(rotations)]) ^ first
        injection, rounds_since_key = divmod(index + 1, constants.THREEFRY_ROUNDS_PER_KEY)
        if rounds_since_key == 0:
            first = first + keys[injection % 3]
            second = second + keys[(injection + 1) % 3] + injection
    return WordPair(first, second)


def _rotated_left(words: Array, bits: int) -> Array:
    return (words << bits) | _top_bits(words, bits)


def _top_bits(words: Array, count: int) -> Array:
    """Shift the highest bits to the bottom. The mask undoes the extension of the sign."""
    return (words >> (_WORD_BITS - count)) & (2**count - 1)


def _uniform(words: Array) -> Array:
    """Return the top bits as a number strictly between 0 and 1."""
    xp = namespace_of(words)
    whole = xp.astype(_top_bits(words, constants.UNIFORM_BITS), xp.float64)
    return (whole + 0.5) * 2.0**-constants.UNIFORM_BITS


def _logarithm(x: Array) -> Array:
    """Return log(x), by the series of ``2 atanh((m - 1) / (m + 1))`` for a mantissa m near 1."""
    exponent = exponent_of(x * math.sqrt(2))  # which puts m between 1 / sqrt(2) and sqrt(2)
    mantissa = x * power_of_two(-exponent)

    t = (mantissa - 1) / (mantissa + 1)
    t_squared = t * t
    series = 2 / (2 * constants.LOGARITHM_TERMS - 1)
    for k in reversed(range(constants.LOGARITHM_TERMS - 1)):
        series = series * t_squared + 2 / (2 * k + 1)
    return exponent * constants.LOG_OF_TWO + t * series


def _cosine_and_sine(revolutions: Array) -> _CirclePoint:
    """Sum the Taylor series from the nearest axis, for a fraction of a revolution."""
    xp = namespace_of(revolutions)
    right_angles = xp.round(revolutions * 4)
    x = (revolutions * 4 - right_angles) * (math.pi / 2)
    x_squared = x * x
    cosine = 1.0
    sine_over_x = 1.0
    for k in range(constants.COSINE_TERMS, 0, -1):
        cosine = 1 - cosine * (x_squared * (1 / (2 * k * (2 * k - 1))))
        sine_over_x = 1 - sine_over_x * (x_squared * (1 / (2 * k * (2 * k + 1))))
    sine = sine_over_x * x

    # Add the right angles back: one if their number is odd, and then two if it is 2 or 3.
    is_odd = right_angles % 2 == 1
    has_half_revolution = (right_angles == 2) | (right_angles == 3)
    rotated_cosine = xp.where(is_odd, -sine, cosine)
    rotated_sine = xp.where(is_odd, cosine, sine)
    return _CirclePoint(
        cosine=xp.where(has_half_revolution, -rotated_cosine, rotated_cosine),
        sine=xp.where(has_half_revolution, -rotated_sine, rotated_sine),
    )
