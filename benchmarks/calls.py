"""Time the cases that a Gaussian batch hides: hard rows, one small polynomial, and two cores.

Run it on an idle machine: ``python benchmarks/calls.py``. It exits with 1 if a target is missed.
"""

from functools import partial

import numpy as np
import peers
from scipy.signal import butter, cheby1
from threadpoolctl import threadpool_limits
from timing import Score, best_seconds, describe_machine

import polyspec as ps

ROWS, CALLS = 2000, 500


def hard_batches() -> dict[str, np.ndarray]:
    """Draw rows whose roots are ill conditioned."""
    uniform = np.random.default_rng(0).uniform
    cutoffs = uniform(0.02, 0.5, ROWS)
    return {
        "Wilkinson-like, 20": ps.polyfromroots(np.arange(1, 21) + uniform(-0.1, 0.1, (ROWS, 20))),
        "roots in [-1, 1], 20": ps.polyfromroots(uniform(-1, 1, (ROWS, 20))),
        "Butterworth, 12": np.array([butter(12, cutoff)[1][::-1] for cutoff in cutoffs]),
        "Chebyshev filter, 16": np.array([cheby1(16, 1, cutoff)[1][::-1] for cutoff in cutoffs]),
        "triple roots, 12": ps.polyfromroots(uniform(-2, 2, (ROWS, 4)).repeat(3, axis=1)),
    }


def ill_conditioned(score: Score) -> None:
    """Print the speed over stacked `eigvals`."""
    for name, coeffs in hard_batches().items():
        peer, ours = best_seconds(
            partial(np.linalg.eigvals, peers.stack_companions(coeffs)),
            partial(ps.polyroots, coeffs, workers=1, on_failure="raise"),
        )
        verdict = score.over_eigvals(peer / ours, 2)
        print(f"{name:<24}{ours / ROWS * 1e6:8.1f} us {peer / ours:6.2f}x eigvals  {verdict}")


def single_calls(score: Score) -> None:
    """Print the speed over `numpy.roots`, a polynomial of degree 10 a call."""
    rows = list(np.random.default_rng(0).standard_normal((CALLS, 11)))
    solvers = np.roots, ps.polyroots, ps.roots, ps.find_roots
    times = best_seconds(*(lambda f=f: [*map(f, rows)] for f in solvers), repeats=15)
    for solver, seconds in zip(solvers[1:], times[1:], strict=True):
        speed = times[0] / seconds
        verdict = "" if solver is ps.find_roots else score.at_least(speed, 1)
        name = f"one call of {solver.__name__}"
        print(f"{name:<24}{seconds / CALLS * 1e6:8.1f} us {speed:6.2f}x numpy.roots  {verdict}")


def two_cores(score: Score) -> None:
    """Print the gain from a second thread."""
    for degree in (4, 20, 100, 1000):
        shape = 150_000_000 // (degree + 4) ** 2, degree + 1
        coeffs = np.random.default_rng(degree).standard_normal(shape)
        one, two = best_seconds(*(partial(ps.polyroots, coeffs, workers=k) for k in (1, 2)))
        print(
            f"two cores, degree {degree:<18}{one / two:6.2f}x one  {score.at_least(one / two, 1.8)}"
        )


if __name__ == "__main__":
    describe_machine()
    total = Score()
    with threadpool_limits(1):
        for part in (ill_conditioned, single_calls, two_cores):
            print()
            part(total)
    total.exit()
