"""Time exact input: ill-conditioned polynomials, batches of integers, and one small call.

Run it on an idle machine: ``python benchmarks/exact.py``. It exits with 1 if a target is missed.
"""

import math
import shutil
import subprocess
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from flint import fmpz_poly
from threadpoolctl import threadpool_limits
from timing import Score, best_seconds, describe_machine

import polyspec as ps

CALLS = 500
BATCH_WORK = 30_000_000
"""The rows of a batch, times the square of about their degree."""

X = fmpz_poly([0, 1])


def wilkinson(n: int) -> fmpz_poly:
    """Return the polynomial whose roots are 1 to n."""
    return math.prod(X - k for k in range(1, n + 1))


def mandelbrot(n: int) -> fmpz_poly:
    """Return the Mandelbrot polynomial of degree n, which is one less than a power of two."""
    return X + 1 if n == 1 else X * mandelbrot(n // 2) ** 2 + 1


def bessel(n: int) -> fmpz_poly:
    """Return the denominator of a Bessel filter."""
    descending = [math.perm(n + k, 2 * k) // (2**k * math.factorial(k)) for k in range(n + 1)]
    return fmpz_poly(descending[::-1])


def run_mpsolve(path: Path) -> None:
    """Run MPSolve's secular method on one thread, for 16 digits."""
    subprocess.run(["mpsolve", "-as", "-Ga", "-o16", "-j1", path], check=True, capture_output=True)


def mpsolve_file(folder: str, coeffs: list[int]) -> Path:
    """Write a polynomial for MPSolve."""
    path = Path(folder, f"{len(coeffs)}.pol")
    header = f"Degree={len(coeffs) - 1};\nMonomial;\nReal;\nInteger;\n\n"
    path.write_text(header + "\n".join(map(str, coeffs)) + "\n")
    return path


def ill_conditioned(score: Score) -> None:
    """Print the speed over FLINT's own solver, and over MPSolve without its start-up."""
    targeted = {
        "Wilkinson 80": wilkinson(80),
        "Mandelbrot 127": mandelbrot(127),
        "Mandelbrot 255": mandelbrot(255),
        "Bessel 186": bessel(186),
    }
    others = {"Wilkinson 20": wilkinson(20), "Chebyshev 160": fmpz_poly.chebyshev_t(160)}
    for name, p in (targeted | others).items():
        coeffs = [int(a) for a in p.coeffs()]
        solve = partial(ps.polyroots, coeffs, workers=1, on_failure="raise")
        with tempfile.TemporaryDirectory() as folder:
            rivals = [solve, p.complex_roots]
            if name in targeted and shutil.which("mpsolve"):
                rivals.append(partial(run_mpsolve, mpsolve_file(folder, coeffs)))
                rivals.append(partial(run_mpsolve, mpsolve_file(folder, [-2, 0, 1])))
            ours, flint, *mpsolve = best_seconds(*rivals)
        line = f"{name:<16}{ours * 1e3:8.1f} ms {flint / ours:6.2f}x complex_roots"
        if name in targeted:
            line += f"  {score.at_least(flint / ours, 3)}"
        if mpsolve:
            whole, start_up = mpsolve
            speed = (whole - start_up) / ours
            line += f" {speed:6.2f}x MPSolve  {score.at_least(speed, 1)}"
        print(line, flush=True)


def integer_batches(score: Score) -> None:
    """Print the cost of integer rows over that of the same rows as floats."""
    for bound in (1000, 2**62, 9):
        for degree in (2, 3, 4, 10, 20, 100, 1000):
            rng = np.random.default_rng(degree)
            shape = BATCH_WORK // (degree + 4) ** 2, degree + 1
            integers = rng.integers(1, bound, shape, endpoint=True) * rng.choice([-1, 1], shape)
            batches = integers, integers.astype(float)
            exact, rounded = best_seconds(*(partial(ps.polyroots, c, workers=1) for c in batches))
            cost = exact / rounded
            # Among single digits, multiple roots are common: they are not well conditioned.
            verdict = "" if bound == 9 else score.verdict(cost <= 3, "at most 3x")
            name = f"up to {bound:.0e}, degree {degree}"
            print(f"{name:<28}{exact / shape[0] * 1e6:9.2f} us {cost:6.2f}x floats  {verdict}")


def single_calls(score: Score) -> None:
    """Print the cost of one call over that of `numpy.roots`."""
    for p in ([1, -5, 6], [1, -3, 3, -1]):
        calls = [lambda f=f, p=p: [f(p) for _ in range(CALLS)] for f in (ps.roots, np.roots)]
        ours, peer = best_seconds(*calls, repeats=15)
        verdict = score.verdict(ours <= 2 * peer, "at most 2x") if len(p) == 3 else ""
        name = f"roots({p})"
        print(f"{name:<28}{ours / CALLS * 1e6:9.1f} us {ours / peer:6.2f}x numpy.roots  {verdict}")


if __name__ == "__main__":
    describe_machine()
    total = Score()
    with threadpool_limits(1):
        for part in (single_calls, integer_batches, ill_conditioned):
            print()
            part(total)
    total.exit()
