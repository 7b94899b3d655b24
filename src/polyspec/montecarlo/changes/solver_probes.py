"""Whether a user's solver still solves the probe rows as well, or as badly, as it did.

Its last digits are the subject of the experiment, yet they differ between machines. So its roots
are judged by their backward errors: row by row where those are well above rounding, and otherwise
as a distribution. A failure is an infinite error.
"""

import contextlib
import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from polyspec.montecarlo.changes.rounding import Values, scattered, tolerance_for
from polyspec.montecarlo.changes.solving import solve_as_case
from polyspec.montecarlo.configuration import ScanCase
from polyspec.montecarlo.running.pieces import PieceRunner
from polyspec.montecarlo.sampling.sources import SampleSource

SHIFT_FACTOR = 1.5
"""Another BLAS kernel, or fused multiplication, moves the median error by less than this factor."""

_SIGNIFICANCE = 6.0
"""In standard deviations of a sign test. By chance, it is reached less than once in 10**7 times."""

_NOISE_UNITS = 2**10
"""An error may differ by this many times eps times the degree, and be rounding."""

_JITTER_UNITS = 4
_TRIALS = 2

_STRAY_ROWS = 4
"""So many rows may go another way by chance, as when an iteration only just converges."""


class ErrorPairs(NamedTuple):
    """The errors of the same rows, then and now."""

    old: Values
    new: Values
    tolerance: Values
    noise: Values
    """What rounding alone may amount to."""


def take(runner: PieceRunner, source: SampleSource, case: ScanCase, coeffs: NDArray[Any]) -> Values:
    """Return two rows: the errors, and their tolerances, which are infinite for a random solver."""
    first = solve_as_case(runner, source, case, coeffs)
    second = solve_as_case(runner, source, case, coeffs)
    is_repeatable = np.array_equal(first.roots, second.roots, equal_nan=True)
    tolerance = np.full_like(first.errors, 0 if is_repeatable else np.inf)
    rng = np.random.default_rng(0)
    for _ in range(_TRIALS if is_repeatable else 0):
        moved = scattered(coeffs, _JITTER_UNITS * float(np.finfo(coeffs.dtype).eps), rng)
        with contextlib.suppress(ValueError):  # it may insist on whole coefficients
            errors = solve_as_case(runner, source, case, moved).errors
            tolerance = np.maximum(tolerance, tolerance_for(first.errors, errors))
    return np.stack([first.errors, tolerance])


def paired(stored: Values, new: Values, coeffs: NDArray[Any]) -> ErrorPairs:
    """Set the errors of some rows beside what `take` returned for them."""
    old, tolerance = stored
    noise = _NOISE_UNITS * coeffs.shape[1] * float(np.finfo(coeffs.dtype).eps)
    return ErrorPairs(old, new, tolerance, np.full_like(old, noise))


def differ(by_case: list[ErrorPairs]) -> bool:
    """Tell whether a solver has changed, in any one case or over all of them."""
    if not by_case:
        return False
    pooled = ErrorPairs(*map(np.concatenate, zip(*by_case, strict=True)))
    groups = [pooled, *(pairs for pairs in by_case if len(pairs.old) > _STRAY_ROWS)]
    return any(_rows_differ(pairs) or _distributions_differ(pairs) for pairs in groups)


def _rows_differ(pairs: ErrorPairs) -> bool:
    is_apart = abs(pairs.new - pairs.old) > pairs.tolerance + pairs.noise
    is_erratic = pairs.tolerance > pairs.noise
    return bool(is_apart.sum() > is_erratic.sum() + min(_STRAY_ROWS, len(pairs.old) - 1))


def _distributions_differ(pairs: ErrorPairs) -> bool:
    is_unequal = pairs.new != pairs.old
    ratios = pairs.new[is_unequal] / pairs.old[is_unequal]
    balance = np.sum(ratios > 1) - np.sum(ratios < 1)
    if abs(balance) <= _SIGNIFICANCE * math.sqrt(len(ratios)):
        return False
    return not 1 / SHIFT_FACTOR < np.median(ratios) < SHIFT_FACTOR
