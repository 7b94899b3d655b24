"""Measure what users' vectors, histograms and a large density add to a scan, on one core."""

import functools
import tempfile
from typing import Any

import numpy as np

import polyspec as ps

DEGREE = 20
SAMPLES = 2**17
ROUNDS = 3
RADII = np.linspace(0, 2, 40)


def roots_within(coeffs: Any, roots: Any) -> Any:
    """Count each sample's roots within each radius."""
    return (abs(roots)[:, :, None] < RADII).sum(axis=1)


def best_seconds(statistic: Any, samples: int = SAMPLES) -> float:
    """Return the shortest time for a sample, with a statistic or with none."""
    statistics = {} if statistic is None else {"mine": statistic}
    scan = functools.partial(ps.montecarlo.scan, "kac", DEGREE, samples, statistics=statistics)
    return min(scan(workers=1).seconds for _ in range(ROUNDS)) / samples


def print_statistics() -> None:
    """Compare each with a scan that calls the same function, and keeps one number of it."""
    functions = {
        "40 whole numbers": (roots_within, SAMPLES),
        "40 fractions": (lambda coeffs, roots: roots_within(coeffs, roots) / DEGREE, SAMPLES),
        "400 doubles": (lambda coeffs, roots: np.tile(abs(roots), 20), SAMPLES // 8),
        "10,000 doubles": (lambda coeffs, roots: np.tile(abs(roots), 500), SAMPLES // 64),
    }
    for label, (function, samples) in functions.items():
        one_entry = best_seconds(lambda *given, f=function: f(*given)[:, -1], samples)
        print(f"{label}: {best_seconds(function, samples) / one_entry:.2f} times one of them")
    histogram = ps.montecarlo.Histogram(lambda coeffs, roots: abs(roots), RADII)
    print(
        f"a histogram of the moduli: {best_seconds(histogram) / best_seconds(None):.2f} times none"
    )


def littlewood_seconds(resolution: int) -> float:
    """Time a stored scan of all the Littlewood polynomials."""
    options: dict[str, Any] = {"parameters": {"exhaustive": True}, "resolution": resolution}
    with tempfile.TemporaryDirectory(dir=".") as out:
        return ps.montecarlo.scan("littlewood", DEGREE, None, out=out, workers=1, **options).seconds


if __name__ == "__main__":
    print_statistics()
    ratio = littlewood_seconds(8192) / littlewood_seconds(129)
    print(f"a density of 8192 cells a side: {ratio:.2f} times one of 129")
