"""Measure what exact counts of real roots cost a scan, beside a polyspec that does without them.

Usage: scan_counts.py PYTHON, where PYTHON is an interpreter that has release 0.1.0 installed.
"""

import json
import statistics
import subprocess
import sys
from typing import Any, NamedTuple

import numpy as np

import polyspec as ps

PLAIN_TARGET = 1.05
ROUNDS = 6

PLAIN_PROCESS_PAIRS = 7
"""A process keeps its own luck with memory, which can be worth several percent."""


class Workload(NamedTuple):
    """The arguments of a scan."""

    ensemble: str
    degree: int
    samples: int
    dtype: str = "float64"
    parameters: dict[str, Any] | None = None


PLAIN = [
    Workload("kac", 3, 1_000_000),
    Workload("kac", 10, 250_000),
    Workload("kac", 20, 100_000),
    Workload("kac", 100, 6000),
    Workload("kac", 1000, 64),
]

_WILKINSON = np.poly(np.arange(1.0, 21))[::-1].tolist()

OTHERS = [
    Workload("kac", 20, 100_000, "float32"),
    Workload("kac", 1000, 64, "float32"),
    Workload("littlewood", 7, 100_000),
    Workload("littlewood", 23, 50_000),
    Workload("littlewood", 7, 100_000, "complex128"),
    Workload("littlewood", 23, 50_000, "complex128"),
    Workload("random_roots", 20, 10_000),
    Workload("random_roots", 200, 64),
    Workload("wide_range", 20, 20_000),
    Workload("wide_range", 20, 20_000, parameters={"decades": 100}),
    Workload("noisy", 20, 4000, parameters={"coeffs": _WILKINSON, "noise": 1e-15}),
    Workload("__main__:with_double_root", 20, 1000),
]


def with_double_root(rng: np.random.Generator, count: int, degree: int) -> Any:
    """Draw whole coefficients with the factor (z - 1)**2."""
    factors = rng.integers(1, 100, (count, degree - 1))
    return np.diff(np.pad(factors, [(0, 0), (2, 2)]), n=2, axis=1).astype(float)


def serve() -> None:
    """Time each scan that standard input describes, on one core."""
    for line in sys.stdin:
        print(ps.montecarlo.scan(**json.loads(line), workers=1).seconds, flush=True)


def seconds_of(server: "subprocess.Popen[str]", workload: Workload) -> float:
    """Have a process that runs `serve` time a scan."""
    assert server.stdin is not None
    assert server.stdout is not None
    print(json.dumps(workload._asdict()), file=server.stdin, flush=True)
    return float(server.stdout.readline())


def time_ratios(other_python: str, workload: Workload) -> list[float]:
    """Time the two versions in turn, in a new pair of processes."""
    pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with (
        subprocess.Popen([sys.executable, __file__, "--serve"], **pipes) as ours,
        subprocess.Popen([other_python, __file__, "--serve"], **pipes) as other,
    ):
        ratios = [seconds_of(ours, workload) / seconds_of(other, workload) for _ in range(ROUNDS)]
    return ratios[1:]  # the first includes loading


def compare(other_python: str) -> None:
    """Print the median ratio for each workload."""
    for workload in PLAIN + OTHERS:
        pairs = PLAIN_PROCESS_PAIRS if workload in PLAIN else 1
        ratios = [ratio for _ in range(pairs) for ratio in time_ratios(other_python, workload)]
        numbers = {k: v for k, v in (workload.parameters or {}).items() if k != "coeffs"}
        label = f"{workload.ensemble}, degree {workload.degree}, {workload.dtype} {numbers or ''}"
        target = f" (target {PLAIN_TARGET})" if workload in PLAIN else ""
        print(f"{label.strip()}: {statistics.median(ratios):.3f} times as long{target}")


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    if sys.argv[1] == "--serve":
        serve()
    else:
        compare(sys.argv[1])
