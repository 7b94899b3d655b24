"""Count the instructions of the CUDA path beside those of the first release, and check the targets.

Run it in a clone, with what the GPU simulator needs: ``python benchmarks/gpu_costs.py``. It needs
no GPU and times nothing. It exits with 1 if a target is missed or an answer is wrong.

A slot is one lane of an instruction that a warp issues, whether the lane is busy or idle.
"""

import sys
from collections.abc import Callable
from typing import NamedTuple

import click
import numpy as np
from gpu_counting import ROOT, Count, Version, versions
from numpy.polynomial import polynomial
from scipy.optimize import linear_sum_assignment
from timing import Score

import polyspec as ps
from polyspec.montecarlo import scan

sys.path.insert(0, str(ROOT))
from tests.support import families

Family = Callable[[np.random.Generator], np.ndarray]

RELEASE = "28112ed"

FP64_GAINS = {10: 5, 20: 6, 50: 5, 100: 7}
"""By degree, how many times fewer FP64 slots than the release a Gaussian row must take."""

QR_DEGREE = 100
QR_GAIN = 3
QR_ORDERS = (4, 5, 10, 20, 32, 48, 63, 64, 80, 95, 96, 104, 105, 150, 200)
"""These lie on both sides of each change of layout, now or in the release."""

HARD_ROW_PERIOD = 32
HARD_ROW_DEGREES = (4, 10, 20, 50, 100)
MOST_HARD_ROW_COST = 1.5
"""In both kinds of slot, at the degrees of `FP64_GAINS`."""

SCAN_DEGREE = 20
SCAN_SAMPLES = 1024
"""Few enough to be one piece."""
MOST_SCAN_OPERATIONS = 25

ALLOWED_ERRORS = {"auto": 10, "find_roots": 10, "qr": 100, "eigvals": 100}
"""In units of n eps. The first two are guarantees, and the others only tell right from wrong."""


class Card(NamedTuple):
    """What the estimates assume of a GPU."""

    name: str
    multiprocessors: int
    gigahertz: float
    fp64_lanes: int
    """On each multiprocessor, as are the next."""
    lanes: int = 128

    def ceiling(self, fp64_slots: float, slots: float) -> float:
        """Return the rows a second that the scarcer kind of slot allows."""
        cycles = max(fp64_slots / self.fp64_lanes, slots / self.lanes)
        return self.multiprocessors * self.gigahertz * 1e9 / cycles


CARDS = (
    Card("RTX 4090", multiprocessors=128, gigahertz=2.52, fp64_lanes=2),
    Card("A100", multiprocessors=108, gigahertz=1.41, fp64_lanes=32),
)


class Slots(NamedTuple):
    """The cost of a row, or the ratio of two."""

    fp64: float
    all: float

    def over(self, other: "Slots") -> "Slots":
        """Return the ratios, with NaN where the other has no slots."""
        return Slots(self.fp64 / (other.fp64 or np.nan), self.all / other.all)


class Comparison(NamedTuple):
    """The cost of a row in each version."""

    ours: Slots
    release: Slots

    @property
    def gain(self) -> Slots:
        """How many times fewer slots it takes now."""
        return self.release.over(self.ours)


def row_count(n: int) -> int:
    """Return enough rows to fill several warps in both launches, up to degree 100."""
    if n <= 32:
        return 4096
    return 512 if n <= 100 else 16


def gaussian_rows(n: int, count: int | None = None) -> np.ndarray:
    """Return real Gaussian rows."""
    return families.draw_batch(families.gaussian(n), count or row_count(n))


def with_multiple_root(n: int, multiplicity: int) -> Family:
    """Return a Gaussian factor times a power of a linear one, rounded."""

    def draw(rng: np.random.Generator) -> np.ndarray:
        power = polynomial.polyfromroots([rng.standard_normal()] * multiplicity)
        return np.convolve(rng.standard_normal(n + 1 - multiplicity), power)

    return draw


def with_exact_multiple_root(n: int, multiplicity: int) -> Family:
    """Return the same in small integers, which nothing rounds."""

    def draw(rng: np.random.Generator) -> np.ndarray:
        power = polynomial.polyfromroots([rng.choice([-3, -2, -1, 1, 2, 3])] * multiplicity)
        length = n + 1 - multiplicity
        return np.convolve(rng.choice([-1, 1], length) * rng.integers(1, 10, length), power)

    return draw


def wilkinson_like(n: int) -> Family:
    """Return polynomials with a real root near each of 1 to n."""
    return lambda rng: polynomial.polyfromroots(np.arange(1, n + 1) + rng.uniform(-0.25, 0.25, n))


def among_gaussian_rows(family: Family, n: int) -> np.ndarray:
    """Return the Gaussian batch, with a different row of the family in each warp's share."""
    rows = gaussian_rows(n)
    rows[::HARD_ROW_PERIOD] = families.draw_batch(family, len(rows) // HARD_ROW_PERIOD, seed=1)
    return rows


def worst_error(call: str, inputs: np.ndarray, answer: np.ndarray) -> float:
    """Measure an answer on the CPU: by its backward error, or against LAPACK's eigenvalues."""
    if call != "eigvals":
        kind = "normwise" if call == "qr" else "minmax"
        return ps.backward_error(inputs, answer, kind=kind).max()
    distances = abs(answer[:, :, None] - np.linalg.eigvals(inputs)[:, None, :])
    errors = [each[linear_sum_assignment(each)].max() for each in distances]
    return (errors / np.linalg.norm(inputs, axis=(1, 2))).max()


class Report:
    """Counts calls in both versions, prints a line for each, and keeps the score."""

    def __init__(self, ours: Version, release: Version) -> None:
        self.versions = (ours, release)
        self.score = Score()

    def count(self, call: str, *arguments: object) -> list[Count]:
        """Run a call in both versions at once."""
        for version in self.versions:
            version.start(call, *arguments)
        return [version.finish() for version in self.versions]

    def heading(self, title: str) -> None:
        """Start a table."""
        ceilings = "".join(f"{card.name + ' est.':>15}" for card in CARDS)
        print(f"\n{title}\n{'':<28}{'degree':>6}", end="")
        print(f"{'FP64 slots':>13}{'gain':>7}{'all slots':>13}{'gain':>7}{ceilings}")

    def compare(self, label: str, inputs: np.ndarray, call: str = "auto") -> Comparison:
        """Print the cost of a row, and check both answers."""
        counts = self.count(call, inputs)
        n = counts[0].answer.shape[1]
        rows = len(inputs)
        cost = Comparison(*(Slots(each.fp64_slots / rows, each.slots / rows) for each in counts))
        fp64_gain = "-" if np.isnan(cost.gain.fp64) else f"{cost.gain.fp64:.2f}"
        ceilings = "".join(f"{card.ceiling(*cost.ours):>15.2g}" for card in CARDS)
        print(f"{label:<28}{n:>6}{cost.ours.fp64:>13,.0f}{fp64_gain:>7}", end="")
        print(f"{cost.ours.all:>13,.0f}{cost.gain.all:>7.2f}{ceilings}", flush=True)

        allowed = ALLOWED_ERRORS[call] * n * np.finfo(inputs.dtype).eps
        for name, each in zip(("ours", RELEASE), counts, strict=True):
            error = worst_error(call, inputs, each.answer)
            if not error <= allowed:
                verdict = self.score.verdict(False, f"{allowed:.1e}")
                print(f"    WRONG ANSWER from {name}: its error is {error:.1e}; {verdict}")
        return cost

    def judge_gain(self, cost: Comparison, least: Slots) -> None:
        """Print the verdicts on both kinds of slot."""
        fp64 = self.score.at_least(cost.gain.fp64, least.fp64)
        print(f"    FP64: {fp64}; all: {self.score.at_least(cost.gain.all, least.all)}")


def gaussian_targets(report: Report) -> None:
    """Judge clean batches."""
    report.heading("Gaussian float64 rows")
    for n, gain in FP64_GAINS.items():
        report.judge_gain(report.compare("auto", gaussian_rows(n)), Slots(fp64=gain, all=1))
    cost = report.compare("qr", gaussian_rows(QR_DEGREE, 16), "qr")
    report.judge_gain(cost, Slots(fp64=QR_GAIN, all=QR_GAIN))


def hard_row_targets(report: Report) -> None:
    """Judge batches with a few multiple roots against clean ones."""
    report.heading(f"One hard row in {HARD_ROW_PERIOD}")
    for n in HARD_ROW_DEGREES:
        clean = report.compare("none", gaussian_rows(n))
        for label, multiplicity in ("a double root", 2), ("a triple root", 3):
            rows = among_gaussian_rows(with_multiple_root(n, multiplicity), n)
            ratio = report.compare(label, rows).ours.over(clean.ours)
            verdict = "no target"
            if n in FP64_GAINS:
                is_cheap = max(ratio) <= MOST_HARD_ROW_COST
                verdict = report.score.verdict(is_cheap, f"{MOST_HARD_ROW_COST}")
            print(
                f"    over the clean batch, FP64: {ratio.fp64:.2f}; all: {ratio.all:.2f}; {verdict}"
            )


def scan_target(report: Report) -> None:
    """Judge a whole scan of one piece, and check its tally against the CPU's."""
    ours, release = report.count("scan", SCAN_DEGREE, SCAN_SAMPLES)
    expected = scan("kac", SCAN_DEGREE, SCAN_SAMPLES).real_roots.histogram
    few = report.score.verdict(ours.operations <= MOST_SCAN_OPERATIONS, f"{MOST_SCAN_OPERATIONS}")
    right = report.score.verdict(ours.answer == expected, "the CPU's counts of real roots")
    print(f"\nA piece of a Kac scan of degree {SCAN_DEGREE}")
    print(f"    {ours.operations} device operations, from {release.operations}; {few}; {right}")


def other_rows(report: Report) -> None:
    """Print the cases that have no target."""
    report.heading("Other rows")
    for n in 4, 32, 33, 255, 256:
        report.compare("Gaussian", gaussian_rows(n))
    for n in 20, 100:
        count = 1024 if n <= 32 else 32
        report.compare("complex128", families.draw_batch(families.complex_gaussian(n), count))
        report.compare("float32", gaussian_rows(n, count).astype(np.float32))
        report.compare("Kostlan", families.draw_batch(families.kostlan(n), count))
        report.compare("Weyl", families.draw_batch(families.weyl(n), count))
        report.compare("find_roots", gaussian_rows(n, count), "find_roots")
    for n in HARD_ROW_DEGREES:
        for label, family in {
            "exact double root": with_exact_multiple_root(n, 2),
            "exact triple root": with_exact_multiple_root(n, 3),
            "an n-fold root": with_multiple_root(n, n),
        }.items():
            report.compare(f"{label}, 1 in {HARD_ROW_PERIOD}", among_gaussian_rows(family, n))

    report.heading("Every row hard")
    for n, count in (10, 1024), (20, 256), (50, 32):
        for label, family in {
            "Wilkinson-like real roots": wilkinson_like(n),
            "a root of multiplicity n": with_multiple_root(n, n),
            "an exact double root": with_exact_multiple_root(n, 2),
            "coefficients 1e-100 to 1e100": families.magnitudes(n, 100),
        }.items():
            report.compare(label, families.draw_batch(family, count))


def integer_rows(report: Report) -> None:
    """Print the cost of solving integers exactly, over that of the same rows as floats."""
    print("\nIntegers, over the same rows as floats")
    ours = report.versions[0]
    for n in 4, 10, 20, 50, 100:
        floats = np.ceil(gaussian_rows(n, row_count(n) // 4) * 1e9)
        counts = []
        for rows in floats.astype(np.int64), floats:
            ours.start("auto", rows)
            counts.append(ours.finish())
        exact, rounded = (Slots(each.fp64_slots, each.slots) for each in counts)
        ratio = exact.over(rounded)
        agrees = np.allclose(counts[0].answer, ps.polyroots(floats, exact=True), 2.0**-51, 0)
        verdict = report.score.verdict(agrees, "the CPU's roots")
        print(f"    degree {n}, FP64: {ratio.fp64:.2f}; all: {ratio.all:.2f}; {verdict}")


def other_matrices(report: Report) -> None:
    """Print the cases of the QR algorithm that have no target."""
    report.heading("The QR algorithm")
    for n in QR_ORDERS:
        count = 1024 if n <= 10 else 32 if n <= 104 else 4  # whole warps, where a row has a thread
        report.compare("Gaussian", gaussian_rows(n, count), "qr")
    for n, count in (20, 128), (QR_DEGREE, 4):
        report.compare("complex128", families.draw_batch(families.complex_gaussian(n), count), "qr")
        report.compare("float32", gaussian_rows(n, count).astype(np.float32), "qr")
        report.compare("Kostlan", families.draw_batch(families.kostlan(n), count), "qr")
        matrices = np.random.default_rng(0).standard_normal((count, n, n))
        report.compare("eigvals, Gaussian matrices", matrices, "eigvals")


SECTIONS = {
    "gaussian": gaussian_targets,
    "hard": hard_row_targets,
    "scan": scan_target,
    "others": other_rows,
    "integers": integer_rows,
    "qr": other_matrices,
}


@click.command(help=__doc__)
@click.argument("sections", nargs=-1, type=click.Choice(list(SECTIONS)))
def main(sections: tuple[str, ...]) -> None:
    """Run the named sections, or all."""
    print(f"Slots are for one row. A gain is the count of {RELEASE} over ours.")
    print("The estimates are ceilings in rows a second, and no measurements. They assume that the")
    print("scarcer kind of slot is never idle, and so ignore memory, latency and launches:")
    for card in CARDS:
        lanes = f"{card.fp64_lanes} FP64 slots and {card.lanes} in all a cycle"
        print(f"    {card.name}: {card.multiprocessors} multiprocessors", end="")
        print(f" at {card.gigahertz} GHz, each with {lanes}")
    with versions(RELEASE) as (ours, release):
        report = Report(ours, release)
        for name in sections or SECTIONS:
            SECTIONS[name](report)
    report.score.exit()


if __name__ == "__main__":
    main()
