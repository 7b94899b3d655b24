"""A statistic's values, and how far another machine's rounding may move each.

That is measured by jittering its arguments, so it allows for ties, such as ``abs(z) < 1`` on the
unit circle, and for sums that cancel to noise. The arrays here are on the host.
"""

import contextlib
import math
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from polyspec._core.host import from_host, to_host
from polyspec._kernels import using_device
from polyspec.montecarlo.configuration import ScanCase
from polyspec.montecarlo.running.pieces import PieceRunner
from polyspec.montecarlo.running.user_calls import RowOrigins, statistic_values

Values: TypeAlias = NDArray[np.float64]

_JITTER_UNITS = 16
"""How many eps an argument is moved by."""

_SAFETY_FACTOR = 8
"""A few trials do not find the largest movement."""

_ROUNDING_UNITS = 64
"""How many eps a value may always differ by, unless the statistic gives only whole numbers."""

_NOISE_SHARE = 1 / 16
"""A value whose tolerance is above this share of it may be zero, or infinite, elsewhere."""


class Rows(NamedTuple):
    """The arguments of a statistic."""

    coeffs: NDArray[Any]
    roots: NDArray[Any]


class Reading(NamedTuple):
    """A statistic's values with a row for each sample, and by how much each may differ."""

    values: Values
    tolerance: Values

    @property
    def is_noise(self) -> NDArray[np.bool_]:
        """Marks the values that rounding decides."""
        is_lost = (self.values != 0) & (self.tolerance > _NOISE_SHARE * abs(self.values))
        return np.asarray(is_lost | np.isinf(self.tolerance))

    def agrees_with(self, other: "Reading") -> NDArray[np.bool_]:
        """Mark the values that differ by no more than rounding explains."""
        is_close = abs(self.values - other.values) <= self.tolerance + other.tolerance
        are_finite = np.isfinite(self.values) & np.isfinite(other.values)
        is_excused = ~are_finite & (self.is_noise | other.is_noise)
        return np.asarray(are_identical(self.values, other.values) | is_close | is_excused)


def are_identical(first: Values, second: Values) -> NDArray[np.bool_]:
    """Compare values, with NaN equal to NaN."""
    return np.asarray((first == second) | (np.isnan(first) & np.isnan(second)))


class Statistic(NamedTuple):
    """One of the user's statistics, in one case."""

    runner: PieceRunner
    case: ScanCase
    name: str

    def values(self, rows: Rows, runs: list[range] | None = None) -> Values:
        """Call it on the device. A `Histogram` gives the number of values below each bin's end."""
        configuration = self.runner.configuration
        count = len(rows.roots)
        origins = RowOrigins(configuration.describe_samples(self.case), runs or [range(count)])
        function = self.runner.user_statistics[self.name]
        with using_device(self.runner.device) as like:
            coeffs = from_host(rows.coeffs, like)
            roots = from_host(rows.roots, like)
            found = to_host(statistic_values(self.name, function, coeffs, roots, origins))
        values = found.astype(np.float64).reshape(count, math.prod(found.shape[1:]))
        if self.name in configuration.histograms:
            return _cumulative_counts(values, configuration.histogram_edges[self.name])
        return values

    def reading(self, values: Values, trials: Iterable[Rows]) -> Reading:
        """Give its values the tolerance that some jittered copies of their rows call for."""
        finite = np.where(np.isfinite(values), abs(values), 0.0)
        tolerance = np.zeros_like(values)
        if np.any(finite % 1):
            eps = float(np.finfo(self.runner.configuration.dtype).eps)
            tolerance += _ROUNDING_UNITS * eps * (finite + np.median(finite, axis=0))
        for trial in trials:
            with contextlib.suppress(ValueError):  # it may insist on true roots
                tolerance = np.maximum(tolerance, tolerance_for(values, self.values(trial)))
        return Reading(np.asarray(values), tolerance)


def tolerance_for(values: Values, moved: Values) -> Values:
    """Return the tolerance that one trial calls for: infinite where only one value is finite."""
    distance = np.nan_to_num(abs(moved - values), nan=np.inf, posinf=np.inf)
    return np.where(are_identical(values, moved), 0.0, _SAFETY_FACTOR * distance)


def _cumulative_counts(values: Values, edges: Values) -> Values:
    """Count each row's values below the first edge, up to the end of each bin, and in all."""
    slots = np.searchsorted(edges, values, side="right") - (values == edges[-1])
    width = len(edges) + 1
    cells = (slots + width * np.arange(len(values))[:, None])[~np.isnan(values)]
    counts = np.bincount(cells, minlength=width * len(values)).reshape(-1, width)
    return np.cumsum(counts, axis=1, dtype=np.float64)


def jittered(rows: Rows, rng: np.random.Generator, radius: Values | float = 0) -> Iterator[Rows]:
    """Yield copies with the roots moved out, in, round both ways, and at random.

    Each moves by some eps, and by `radius`, times its size. The real roots of a real polynomial
    stay real, and whole coefficients stay whole, since every machine has those exactly.
    """
    coeffs, roots = rows
    jitter = _JITTER_UNITS * float(np.finfo(coeffs.dtype).eps)
    turn = 1j * (1 if np.iscomplexobj(coeffs) else np.sign(roots.imag))
    at_random = rng.uniform(-1, 1, roots.shape) + turn * rng.uniform(-1, 1, roots.shape)
    for direction in (1, -1, turn, -turn, at_random, -at_random):
        moved = roots + roots * direction * (jitter + radius)
        yield Rows(
            coeffs=np.where(coeffs == coeffs.round(), coeffs, scattered(coeffs, jitter, rng)),
            roots=np.where(np.isfinite(moved), moved, roots).astype(roots.dtype),
        )


def scattered(coeffs: NDArray[Any], share: float, rng: np.random.Generator) -> NDArray[Any]:
    """Move each coefficient at random, by up to a share of it."""
    return np.asarray(coeffs * (1 + share * rng.uniform(-1, 1, coeffs.shape)), coeffs.dtype)
