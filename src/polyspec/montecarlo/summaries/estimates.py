"""Means, variances and quantiles, from exact sums and counts. Each is rounded once."""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from polyspec.montecarlo.counting.tallies import Counts

QUANTILE_PROBABILITIES = (0.5, 0.9, 0.99, 0.999)

_ROOT_BITS = 64
"""The bits to which a square root is found before it is rounded: more than a double has."""


class MeanEstimate(NamedTuple):
    """What is known of the mean of some values. A field is NaN if they are too few for it."""

    mean: float
    standard_error: float
    variance: float
    """Of the values, with ddof 1."""


def estimate_mean(count: int, total: int, squares: int, scale: int = 0) -> MeanEstimate:
    """Summarise values from their sum in units of 2**-scale, and their squares' in 4**-scale."""
    if count == 0:
        return MeanEstimate(math.nan, math.nan, math.nan)
    mean = _rounded_ratio(total, count << scale)
    if count == 1:
        return MeanEstimate(mean, math.nan, math.nan)
    spread = count * squares - total**2
    divisor = count * (count - 1) << (2 * scale)
    return MeanEstimate(
        mean=mean,
        # Not from the variance, which may overflow or underflow where its square root does not.
        standard_error=_rounded_root(spread, count * divisor),
        variance=_rounded_ratio(spread, divisor),
    )


def standard_error_of_total(count: int, total: int, squares: int) -> float:
    """Return the standard error of the sum of some whole numbers, given that of their squares."""
    return _rounded_root(count * squares - total**2, count - 1) if count > 1 else math.nan


def _rounded_ratio(numerator: int, denominator: int) -> float:
    try:
        return numerator / denominator
    except OverflowError:
        return math.inf


def _rounded_root(numerator: int, denominator: int) -> float:
    """Return the square root of a ratio."""
    shift = max(0, _ROOT_BITS + (denominator.bit_length() - numerator.bit_length()) // 2)
    scaled = numerator << (2 * shift)
    root = math.isqrt(scaled // denominator)
    # An odd last bit stands for all that was cut off, so that no false tie is rounded.
    is_inexact = root * root * denominator != scaled
    return _rounded_ratio(root | is_inexact, 1 << shift)


def quantiles_of(counts: Counts, values: NDArray[np.float64]) -> dict[float, float]:
    """Return the least of some ascending values at which each share of the counts is reached."""
    count = int(counts.sum())
    if count == 0:
        return dict.fromkeys(QUANTILE_PROBABILITIES, math.nan)
    # By way of its digits, so that 0.9 is exactly 9 / 10.
    ranks = [math.ceil(Fraction(str(p)) * count) for p in QUANTILE_PROBABILITIES]
    reached = values[np.searchsorted(np.cumsum(counts), ranks)]
    return dict(zip(QUANTILE_PROBABILITIES, reached.tolist(), strict=True))
