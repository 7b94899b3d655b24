"""Time `polyeig` beside a loop over QZ on one core, and table the accuracy of the reductions.

Run it on an idle machine: ``python benchmarks/matrix_polynomials.py [small] [large] [reductions]``.
It exits with 1 if a target is missed.
"""

import sys
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy.linalg
import scipy.signal
from scipy.optimize import linear_sum_assignment
from threadpoolctl import threadpool_limits
from timing import Score, best_seconds, describe_machine

import polyspec as ps

SMALL_SIZE = 4
SMALL_COUNT = 50_000
PEER_COUNT = 5_000
"""The loop's time is in proportion to the rows, so it is given only the first of them."""
PLANT_COUNT = 200
LARGE_SIZE = 250
REPEATS = 3
SHAPES = [(5, 3), (20, 5), (50, 3), (20, 8), (50, 8), (10, 12), (5, 20)]
FORMS = [("triangular", False), ("triangular", True), ("diagonal", False), ("hessenberg", False)]


class Case(NamedTuple):
    """A batch of polynomials, with its target for the speed over the loop, if it has one."""

    name: str
    coeffs: np.ndarray
    target: float | None = None
    vectors: bool = False


def gaussian_quadratics(count: int, n: int) -> np.ndarray:
    """Return the same Gaussian coefficients at each call."""
    return np.random.default_rng(0).standard_normal((count, 3, n, n))


def massless_quadratics(count: int, n: int) -> dict[str, np.ndarray]:
    """Return each kind of singular mass. The massless nodes differ from row to row."""
    rng = np.random.default_rng(1)
    K, C, M = np.moveaxis(gaussian_quadratics(count, n), 1, 0)
    nodes = rng.permuted(np.tile(np.arange(n), (count, 1)), axis=1)
    kept_rows = (nodes > 0)[:, :, None]
    kept_columns = (nodes > 0)[:, None, :]
    kept = kept_rows & kept_columns
    lumped = np.eye(n) * rng.uniform(0.5, 2, (count, n, 1))
    factor = M[:, :, 1:]
    dampings_and_masses = {
        "a zero row": (C, M * kept_rows),
        "a zero column": (C, M * kept_columns),
        "a zero row and column": (C, M * kept),
        "diagonal, one zero": (C, lumped * kept),
        "diagonal, half zeros": (C, lumped * (nodes >= n // 2)[:, None, :]),
        "B B^T of lower rank": (C, factor @ factor.swapaxes(1, 2)),
        "M = 0": (C, 0 * M),
        "a node undamped too": (C * kept, M * kept),
    }
    return {name: np.stack([K, *pair], axis=1) for name, pair in dampings_and_masses.items()}


def plant_pencils(count: int, poles: int, zeros: int) -> np.ndarray:
    """Return the system pencils of plants whose poles and zeros have moduli from 1e2 to 1e5."""
    roots = -(10 ** np.random.default_rng(2).uniform(2, 5, (count, poles + zeros)))
    plants = [scipy.signal.tf2ss(np.poly(row[poles:]), np.poly(row[:poles])) for row in roots]
    leading = -np.diag([1.0] * poles + [0])
    return np.array([[np.block([[A, B], [C, D]]), leading] for A, B, C, D in plants])


def graded_chain(n: int, lightest: float) -> np.ndarray:
    """Return a chain whose springs span six decades, with masses from `lightest` to 100."""
    rng = np.random.default_rng(3)
    stretches = np.eye(n) - np.eye(n, k=-1)
    K, C = (stretches.T * 10 ** rng.uniform(*span, n) @ stretches for span in [(2, 8), (-2, 2)])
    return np.array([[K, C, np.diag(10 ** rng.uniform(np.log10(lightest), 2, n))]])


def small_cases() -> Iterator[Case]:
    """Yield the batches of small problems."""
    gaussian = gaussian_quadratics(SMALL_COUNT, SMALL_SIZE)
    massless = massless_quadratics(SMALL_COUNT, SMALL_SIZE)
    yield Case("Gaussian", gaussian, 8)
    for factor in (30, 1e3, 1e6):
        yield Case(f"damping times {factor:g}", gaussian * np.reshape([1, factor, 1], (3, 1, 1)), 3)
    for name, coeffs in massless.items():
        yield Case(f"massless: {name}", coeffs, 3)
    yield Case("Gaussian, with vectors", gaussian, 4, vectors=True)
    yield Case("massless, with vectors", massless["diagonal, half zeros"], vectors=True)
    yield Case("plant zeros, relative degree 1", plant_pencils(PEER_COUNT, poles=3, zeros=2))
    yield Case("plant zeros, relative degree 3", plant_pencils(PLANT_COUNT, poles=3, zeros=0))
    yield Case("size 7, relative degree 4", plant_pencils(PLANT_COUNT, poles=6, zeros=2))


def large_cases() -> Iterator[Case]:
    """Yield the single large problems."""
    yield Case("Gaussian, with vectors", gaussian_quadratics(1, LARGE_SIZE), 1, vectors=True)
    for name, coeffs in massless_quadratics(1, LARGE_SIZE).items():
        yield Case(f"massless: {name}", coeffs, 0.5)
    half_rank = gaussian_quadratics(1, LARGE_SIZE)
    factor = half_rank[0, 2, :, ::2].copy()
    half_rank[0, 2] = factor @ factor.T
    yield Case("massless: B B^T of half rank", half_rank, 0.5)
    yield Case("Gaussian", gaussian_quadratics(1, LARGE_SIZE))
    yield Case("graded chain, with vectors", graded_chain(LARGE_SIZE, 1e-2), vectors=True)
    yield Case("the same, masses down to 1e-20", graded_chain(LARGE_SIZE, 1e-20), vectors=True)


def companion_pencils(coeffs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return A and B for each polynomial."""
    count, length, n, _ = coeffs.shape
    order = (length - 1) * n
    A = np.tile(np.eye(order, k=-n), (count, 1, 1))
    B = np.tile(np.eye(order), (count, 1, 1))
    A[:, :, -n:] = -coeffs[:, :-1].reshape(count, -1, n)
    B[:, -n:, -n:] = coeffs[:, -1]
    return A, B


def seconds_each(case: Case) -> np.ndarray:
    """Return the loop's time for a row, on ready-made pencils, and ours. Every row must be OK."""
    A, B = companion_pencils(case.coeffs[:PEER_COUNT])
    peer = scipy.linalg.eig if case.vectors else scipy.linalg.eigvals
    seconds = best_seconds(
        lambda: list(map(peer, A, B)),
        lambda: ps.polyeig(case.coeffs, vectors=case.vectors, workers=1, on_failure="raise"),
        repeats=REPEATS,
    )
    return seconds / [len(A), len(case.coeffs)]


def speed(title: str, cases: Iterator[Case], score: Score) -> None:
    """Print the times of each case, and the worst ratio beside the best."""
    print(f"\n{title:<34}{'QZ loop, us':>14}{'polyeig, us':>14}{'ratio':>8}")
    ratios = {}
    for case in cases:
        peer, ours = seconds_each(case)
        ratios[case.name] = peer / ours
        verdict = "" if case.target is None else score.at_least(peer / ours, case.target)
        times = f"{peer * 1e6:14,.1f}{ours * 1e6:14,.1f}"
        print(f"{case.name:<34}{times}{peer / ours:7.2f}x  {verdict}", flush=True)
    for word, pick in (("worst", min), ("best", max)):
        name = pick(ratios, key=ratios.__getitem__)
        print(f"{word}: {ratios[name]:.2f}x ({name})")


def eigenvalue_error(coeffs: np.ndarray, reduced: np.ndarray) -> float:
    """Return the largest relative change in an eigenvalue, as NumPy computes them."""
    before, after = (np.linalg.eigvals(ps.block_companion(x)) for x in (coeffs, reduced))
    gaps = abs(after / before[:, None] - 1)
    return gaps[linear_sum_assignment(gaps)].max()


def accuracy(draws: int = 5) -> None:
    """Print the median error of monic Gaussian polynomials, and how many are INACCURATE."""
    print(f"\n{'n, degree':<10}", *(f"{'real ' * real + form:>17}" for form, real in FORMS))
    for n, degree in SHAPES:
        coeffs = np.random.default_rng(n * degree).standard_normal((draws, degree + 1, n, n))
        coeffs[:, -1] = np.eye(n)
        cells = []
        for form, real in FORMS:
            result = ps.reduce_polynomial(coeffs, form, real=real, on_failure="ignore")
            error = np.median(list(map(eigenvalue_error, coeffs, result.coeffs)))
            cells.append(f"{error:.0e} ({np.count_nonzero(result.status)})")
        print(f"{f'{n}, {degree}':<10}", *(f"{cell:>17}" for cell in cells), flush=True)


if __name__ == "__main__":
    score = Score()
    parts = {
        "small": lambda: speed(f"size {SMALL_SIZE}", small_cases(), score),
        "large": lambda: speed(f"size {LARGE_SIZE}", large_cases(), score),
        "reductions": accuracy,
    }
    chosen = sys.argv[1:] or list(parts)
    if not set(chosen) <= set(parts):
        sys.exit(f"the parts are {', '.join(parts)}")
    describe_machine()
    with threadpool_limits(1):
        for part in chosen:
            parts[part]()
    score.exit()
