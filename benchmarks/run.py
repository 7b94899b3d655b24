"""Time polyspec beside its peers on one core, with each one's accuracy, and check the targets.

Run it on an idle machine: ``python benchmarks/run.py``. It exits with 1 if a target is missed.
"""

import contextlib
import functools
import os
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass

import click
import numpy as np
import peers
import scans
from threadpoolctl import threadpool_info, threadpool_limits

import polyspec as ps
from polyspec._core.host import from_host, to_host
from polyspec._kernels import cpu_path
from polyspec._kernels.cuda_device import using_device

BASELINE = "stacked eigvals"
REPEATS = 5
MEMORY_SAMPLES, MEMORY_LIMIT_MB = 10**7, 500

# Least speed over the baseline with AVX-512, by solver and degree; half of it without.
TARGETS = {("auto", n): 10 for n in (4, 10, 20, 50)} | {("auto", 100): 20, ("qr", 20): 5}
PREDICTION_DEGREE = 20
"""At this degree, `predicted_errors` must cost no more than the baseline."""


@dataclass
class Entry:
    """One solver at one degree."""

    solve: Callable[[], np.ndarray]
    count: int
    seconds: float = np.inf
    """A polynomial, in the best run."""


def gpu() -> list[object]:
    """Return an array on the GPU in a list, which is empty if there is no GPU."""
    with contextlib.suppress(ps.CudaError), using_device("cuda") as like:
        return [like]
    return []


def solve_on_gpu(coeffs: object, method: str) -> object:
    """Solve, and wait for the end. The best run leaves out the compilation in the first."""
    roots = ps.polyroots(coeffs, method=method)
    to_host(roots[-1])
    return roots


def measure(degree: int, gsl: peers.Solver | None) -> dict[str, tuple[float, float]]:
    """Return each solver's seconds a polynomial and worst min-max backward error in eps."""
    count = max(1, 4_000_000 // (degree + 4) ** 2)
    coeffs = np.random.default_rng(degree).standard_normal((16 * count, degree + 1))
    few = coeffs[: max(1, count // 2)]

    def entry(solver: Callable[..., np.ndarray], batch: np.ndarray, **options: object) -> Entry:
        return Entry(functools.partial(solver, batch, **options), len(batch))

    entries = {
        BASELINE: entry(np.linalg.eigvals, peers.stack_companions(few)),
        "numpy.roots loop": entry(peers.numpy_roots_loop, few[:5000]),
        **({"GSL": entry(gsl, few)} if gsl else {}),
        "qr": entry(
            ps.polyroots, coeffs[: 2 * count] if degree <= 128 else few, method="qr", workers=1
        ),
        "aberth": entry(ps.polyroots, coeffs[: 8 * count], method="aberth", workers=1),
        "auto": entry(ps.polyroots, coeffs[: 8 * count], workers=1),
    }
    if degree == PREDICTION_DEGREE:
        entries["predicted_errors"] = entry(ps.predicted_errors, coeffs[: 2 * count], workers=1)
    if like := gpu():
        for method, rows in (("qr", 2 * count), ("auto", 16 * count)):
            on_device = from_host(coeffs[:rows], like[0])
            entries[f"{method}, GPU"] = entry(solve_on_gpu, on_device, method=method)
    errors = {}
    for _ in range(REPEATS):  # in turn, so that a slow spell of the machine hits them alike
        for name, each in entries.items():
            started = time.perf_counter()
            roots = each.solve()
            each.seconds = min(each.seconds, (time.perf_counter() - started) / each.count)
            errors[name] = to_host(roots[: min(len(few), 5000)])
    errors = {name: worst_error(coeffs[: len(roots)], roots) for name, roots in errors.items()}
    errors["predicted_errors"] = np.nan  # it finds no roots
    return {name: (each.seconds, errors[name]) for name, each in entries.items()}


def worst_error(coeffs: np.ndarray, roots: np.ndarray) -> float:
    """Return the largest min-max backward error in eps; NaN if a solver failed."""
    return ps.backward_error(coeffs, roots, on_failure="ignore").max() / np.finfo(float).eps


@click.command(help=__doc__)
@click.option("--degree", "degrees", type=int, multiple=True, default=(3, 4, 10, 20, 50, 100, 1000))
@click.option("--memory/--no-memory", default=True, help="Also measure a scan's peak memory.")
def main(degrees: tuple[int, ...], memory: bool) -> None:
    """Print the table."""
    target, gsl, verdicts = cpu_path().target, peers.load_gsl(), []
    blas = {f"{pool['internal_api']} {pool.get('architecture')}" for pool in threadpool_info()}
    print(f"polyspec {ps.__version__} ({target or 'array API'}), NumPy {np.__version__}, {blas}")
    if "OPENBLAS_CORETYPE" in os.environ:
        print("OPENBLAS_CORETYPE is set, and may slow NumPy: unset it and OPENBLAS_L2_SIZE.")
    if gsl is None:
        print("GSL is not installed, and is left out.")
    print(f"\n{'degree':>6}  {'solver':<17}{'us each':>12}{'speed':>8}{'error/eps':>11}  target")
    for degree in degrees:
        with threadpool_limits(1):
            results = measure(degree, gsl)
        for name, (seconds, error) in results.items():
            speed, note = results[BASELINE][0] / seconds, ""
            wanted = TARGETS.get((name, degree), 0) / (1 if target == "avx512" else 2)
            if wanted := 1 if name == "predicted_errors" else wanted:
                verdicts.append(speed >= wanted)
                note = f"{wanted:g}x {'met' if verdicts[-1] else 'MISSED'}"
            print(
                f"{degree:>6}  {name:<17}{seconds * 1e6:>12.2f}{speed:>7.1f}x{error:>11.1f}  {note}"
            )
        print(flush=True)
    if memory:
        peak = scans.peak_megabytes("--degree", 20, "--samples", MEMORY_SAMPLES)
        verdicts.append(peak < MEMORY_LIMIT_MB)
        verdict = f"{MEMORY_LIMIT_MB} MB {'met' if verdicts[-1] else 'MISSED'}"
        print(f"Peak memory of a scan of {MEMORY_SAMPLES:,} samples: {peak:.0f} MB; {verdict}")
    sys.exit(0 if all(verdicts) else 1)


if __name__ == "__main__":
    main()
