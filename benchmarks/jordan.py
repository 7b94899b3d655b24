"""Run a reliability trial of `jordan_form` on one core, time it on graphs, and measure its memory.

The trial is modelled on Zeng and Li's Example 7, but the block sizes are our own, so the paper's
failure counts are not for the same matrices.

Run it on an idle machine: ``python benchmarks/jordan.py``. It exits with 1 if a target is missed.
"""

import sys
import time
import tracemalloc
from collections import Counter

import click
import flint
import numpy as np
import scipy.linalg
from threadpoolctl import threadpool_limits

import polyspec as ps

STRUCTURE = {1.0: [5, 4, 3, 1], 2.0: [6, 2]}
SIMPLE = 80

MOST_FAILURES = 0.005
"""The share of the matrices whose structure may be wrong or flagged."""

MOST_COST = 100
"""The median time, over that of a Schur form."""

MOST_MEMORY_GROWTH = 4.4
"""How much the peak may grow when the order doubles: a little more than quadratically."""

GRAPH_ORDERS = (50, 100, 200)
GRAPH_DENSITIES = (0.01, 0.03, 0.1, 0.3, 0.5, 0.7, 0.9)

MOST_GRAPH_SECONDS = 2
"""For the exact blocks of one acyclic graph."""

PRIME = 2**61 - 1

RIGHT_EIGENVALUE = 1e-6
"""A multiple eigenvalue counts as found if its error is below this."""


def hidden_jordan(structure: dict[float, list[int]], simple: int, seed: int) -> np.ndarray:
    """Return X diag(J, B) inv(X), with X and B uniform in [-1, 1]."""
    rng = np.random.default_rng(seed)
    blocks = [z * np.eye(k) + np.eye(k, k=1) for z, sizes in structure.items() for k in sizes]
    middle = scipy.linalg.block_diag(*blocks, rng.uniform(-1, 1, (simple, simple)))
    X = rng.uniform(-1, 1, middle.shape)
    return X @ middle @ np.linalg.inv(X)


def eigenvalue_error(form: ps.JordanForm, structure: dict[float, list[int]]) -> float:
    """Return the largest error of a multiple eigenvalue, or inf if the structure is wrong."""
    found = [k for k, sizes in enumerate(form.segre) if sizes != [1]]
    if [form.segre[k] for k in found] != list(structure.values()):
        return np.inf
    return abs(form.eigenvalues[found] - list(structure)).max()


def run_trial(seeds: range) -> list[bool]:
    """Print the outcome, and return whether each target is met."""
    outcomes = Counter()
    costs = []
    errors = []
    for seed in seeds:
        A = hidden_jordan(STRUCTURE, SIMPLE, seed)
        started = time.perf_counter()
        scipy.linalg.schur(A)
        between = time.perf_counter()
        form = ps.jordan_form(A, on_failure="ignore")
        costs.append((time.perf_counter() - between) / (between - started))
        errors.append(eigenvalue_error(form, STRUCTURE))
        outcome = "right" if errors[-1] < RIGHT_EIGENVALUE else "wrong", ps.Status(form.status).name
        outcomes[outcome] += 1
        if outcome != ("right", "OK"):
            print(f"seed {seed}: {outcome[0]}, status {outcome[1]}", flush=True)
    failures = len(seeds) - outcomes["right", "OK"]
    silent = outcomes["wrong", "OK"]
    print(f"{len(seeds)} matrices of order {len(A)}: {failures} failed, {silent} with status OK")
    print(f"eigenvalue error: median {np.median(errors):.1e}")
    print(f"cost over scipy.linalg.schur: median {np.median(costs):.0f}, largest {max(costs):.0f}")
    return [failures <= MOST_FAILURES * len(seeds), silent == 0, np.median(costs) < MOST_COST]


def blocks_by_ranks(A: np.ndarray) -> list[int]:
    """Return a nilpotent matrix's blocks, from FLINT's ranks of its powers modulo a prime."""
    # A float is a whole number over a power of two, and 2**60 clears those of these weights.
    power = matrix = flint.nmod_mat((A * 2.0**60).astype(np.int64).tolist(), PRIME)
    ranks = [len(A)]
    while ranks[-1]:
        ranks.append(power.rank())
        power *= matrix
    return ps.segre_from_weyr((-np.diff(ranks)).tolist())


def run_graphs(*, weighted: bool) -> list[bool]:
    """Print the best and worst times on permuted acyclic graphs, and return the verdicts."""
    rng = np.random.default_rng(0)
    ps.jordan_form([[0, 1], [0, 0]])  # the imports
    verdicts = []
    for order in GRAPH_ORDERS:
        seconds = {}
        ratios = []
        for density in GRAPH_DENSITIES:
            A = np.triu(rng.random((order, order)) < density, 1)
            A = A * rng.random(A.shape) if weighted else A
            shuffled = rng.permutation(order)
            A = A[np.ix_(shuffled, shuffled)]
            started = time.perf_counter()
            blocks = blocks_by_ranks(A)
            between = time.perf_counter()
            form = ps.jordan_form(A, on_failure="ignore")
            seconds[density] = time.perf_counter() - between
            ratios.append(seconds[density] / (between - started))
            verdicts.append(form.segre == [blocks] and form.status == ps.Status.OK)
        worst = max(seconds, key=seconds.get)
        print(
            f"{'weighted' if weighted else '0/1'} graphs of order {order}: "
            f"{sum(verdicts[-len(seconds) :])} of {len(seconds)} right, "
            f"in {min(seconds.values()):.2f} to {seconds[worst]:.2f} s (density {worst}); "
            f"{min(ratios):.1f} to {max(ratios):.1f} times FLINT's ranks of the powers alone"
        )
        verdicts.append(seconds[worst] < MOST_GRAPH_SECONDS)
    return verdicts


def run_memory() -> list[bool]:
    """Print the peak of NumPy's allocations at two orders, and return whether it is quadratic."""
    structure = {1.0: [3, 2], 2.0: [4]}
    peaks = []
    verdicts = []
    for order in (500, 1000):
        A = hidden_jordan(structure, order - 9, order)
        tracemalloc.start()
        form = ps.jordan_form(A)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
        verdicts.append(eigenvalue_error(form, structure) < RIGHT_EIGENVALUE)
        print(f"order {order}: peak {peaks[-1] / 1e6:.0f} MB, {peaks[-1] / A.nbytes:.0f} times A")
    return [*verdicts, peaks[1] / peaks[0] <= MOST_MEMORY_GROWTH]


@click.command(help=__doc__)
@click.option("--matrices", default=1000, show_default=True)
@click.option("--first-seed", default=0, show_default=True)
@click.option("--graphs/--no-graphs", default=True)
@click.option("--memory/--no-memory", default=True)
def main(matrices: int, first_seed: int, graphs: bool, memory: bool) -> None:
    """Print the figures."""
    with threadpool_limits(1):
        verdicts = run_trial(range(first_seed, first_seed + matrices))
        verdicts += run_graphs(weighted=False) + run_graphs(weighted=True) if graphs else []
        verdicts += run_memory() if memory else []
    print("Every target is met." if all(verdicts) else "A target is MISSED.")
    sys.exit(0 if all(verdicts) else 1)


if __name__ == "__main__":
    main()
