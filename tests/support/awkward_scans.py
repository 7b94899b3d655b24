"""A scan with every kind of statistic, and with names that clash or need escaping."""

import functools

import numpy as np

import polyspec as ps

SEED = 2**64 - 1
SAMPLES = 40
DEGREES = [2, 3]
SOLVER = "=<i>$x^$/根"
TEXTS = ["-<b>$\\a$", "_two"]
EDGES = [0, 0.5, 1, np.inf]


def ensemble(rng, count, degree, **parameters):
    """Draw normal coefficients. With the second text, about a quarter of the samples fail."""
    coeffs = rng.standard_normal((count, degree + 1))
    if parameters["method"] == TEXTS[1]:
        coeffs[rng.random(count) < 0.25] = np.nan
    return coeffs


@functools.cache
def awkward_scan():
    statistics = {
        "positive": lambda coeffs, roots: (roots.real > 0).sum(axis=1),
        "sizes": lambda coeffs, roots: abs(coeffs),
        "outer": lambda coeffs, roots: coeffs[:, :2, None] * coeffs[:, None, :3],
        "radius": ps.montecarlo.Histogram(lambda coeffs, roots: abs(roots), EDGES),
    }
    return ps.montecarlo.scan(
        ensemble,
        DEGREES,
        SAMPLES,
        seed=SEED,
        method=["auto", {SOLVER: functools.partial(ps.polyroots, on_failure="ignore")}],
        parameters={"x": -1.5, "radius_bin": [1, 2], "big": 2**70},
        sweep={"method": TEXTS},
        statistics=statistics,
        window=(-3, 1, -1, 2),
        resolution=(4, 3),
    )


def samples_of(case):
    """Return the samples of a case that do not fail."""
    options = {"seed": case.seed, "parameters": case.parameters}
    coeffs = ps.montecarlo.sample(ensemble, case.degree, range(SAMPLES), **options)
    return coeffs[np.isfinite(coeffs).all(axis=1)]


def density_of(case):
    """Count a case's roots with NumPy, by rows from the bottom."""
    roots = np.concatenate([np.roots(row[::-1]) for row in samples_of(case)])
    return np.histogram2d(roots.imag, roots.real, bins=(3, 4), range=[(-1, 2), (-3, 1)])[0]
