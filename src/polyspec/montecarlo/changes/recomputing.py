"""Computing stored blocks again, for some seconds, to see whether they still come out the same."""

import math
import random
import time
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from polyspec._core.status import Status
from polyspec.montecarlo.changes import subjects
from polyspec.montecarlo.changes.block_bounds import StoredCase, differing_extremes, outside_bounds
from polyspec.montecarlo.changes.solver_probes import SHIFT_FACTOR
from polyspec.montecarlo.configuration import BACKWARD_ERROR, ScanCase
from polyspec.montecarlo.counting.tallies import BIN_EDGES, Tally
from polyspec.montecarlo.counting.totals import ScanTotals
from polyspec.montecarlo.running.costs import sample_cost
from polyspec.montecarlo.running.executors import Executor
from polyspec.montecarlo.running.pieces import PieceRunner
from polyspec.montecarlo.store.folder import Store
from polyspec.montecarlo.summaries.user_statistics import statistic_of

BUDGET_SECONDS = 10.0
"""No block is begun after this long, and none that took longer when it was stored."""

_EXTREMES_SECONDS = 3.0

_MAX_COST = 2**31
"""About that long on one core, in the units of `sample_cost`. A GPU may have stored the block."""

_SIGNIFICANCE = 3.3
"""A Kolmogorov-Smirnov statistic that chance reaches less than once in 10**9 times."""


@dataclass
class Verdict:
    """What the stored samples showed."""

    differing: set[str] = field(default_factory=set)
    agreeing: int = 0
    """The samples in the blocks that were computed again, and agree."""
    is_complete: bool = True
    """Whether those are all the blocks."""


@dataclass(frozen=True)
class Recomputation:
    """A comparison of a store's blocks with what the user's functions and data give now."""

    store: Store
    runner: PieceRunner
    executor: Executor
    blocks: list[range]
    suspects: set[str]
    """What is known to have been edited. Where the machine is the same, so must the results be."""

    def _stored_blocks(self, seconds: float) -> Iterator[tuple[range, ScanTotals] | None]:
        """Yield the last block, the first, and then the others; and None if time runs out."""
        deadline = time.monotonic() + seconds
        *earlier, last = self.blocks
        between = random.Random(0).sample(earlier[1:], k=len(earlier[1:]))
        for block in [last, *earlier[:1], *between]:
            if time.monotonic() > deadline:
                yield None
                return
            if (stored := self.store.read(block)) is not None:
                yield block, stored

    def compare_extremes(self) -> set[str]:
        """Name the statistics that differ on the samples which the blocks list as extremes."""
        configuration = self.runner.configuration
        names = [name for name in configuration.measures if name in self.runner.user_statistics]
        affordable = max(1, _MAX_COST // (sample_cost(configuration) * max(1, len(names))))
        for _, stored in filter(None, self._stored_blocks(_EXTREMES_SECONDS) if names else []):
            for case, tally in zip(configuration.cases, stored.tallies, strict=True):
                extremes = {name: _extremes(tally, name, affordable) for name in names}
                if any(extremes.values()) and self._has_firm_roots(case, tally):
                    differing = self.executor.call(
                        differing_extremes, self.runner, case, extremes, _worst_error(tally)
                    )
                    if differing:
                        return differing
        return set()

    def _has_firm_roots(self, case: ScanCase, tally: Tally) -> bool:
        """Tell whether any machine finds about the same roots, and in about the same order."""
        return case.method not in self.runner.user_solvers and self._is_accurate(tally)

    def _is_accurate(self, tally: Tally) -> bool:
        """Past half the digits, as for QR on badly scaled rows, another machine's are unrelated."""
        return _worst_error(tally) < math.sqrt(np.finfo(self.runner.configuration.dtype).eps)

    def compare_blocks(self, wanted: set[str]) -> Verdict:
        """Compare whole blocks in all that the wanted functions and data decide."""
        verdict = Verdict()
        cost = sample_cost(self.runner.configuration)
        agreeing = []
        for found in self._stored_blocks(BUDGET_SECONDS):
            if (
                found is None
                or found[1].seconds > BUDGET_SECONDS
                or len(found[0]) * cost > _MAX_COST
            ):
                verdict.is_complete = False
                continue
            block, stored = found
            (fresh,) = self.executor.run(self.runner, [block], sample_count=len(block))
            same_machine = fresh.totals.environments == stored.environments
            cases = self.runner.configuration.cases
            for case, old, new in zip(cases, stored.tallies, fresh.totals.tallies, strict=True):
                self._compare_case(verdict, StoredCase(case, block, old), new, wanted, same_machine)
                if verdict.differing:
                    return verdict
            agreeing.append(block)
        verdict.agreeing = _count_samples(agreeing)
        return verdict

    def _compare_case(
        self, verdict: Verdict, stored: StoredCase, new: Tally, wanted: set[str], same_machine: bool
    ) -> None:
        configuration = self.runner.configuration
        case = stored.case
        old = stored.tally
        samples = subjects.samples(self.runner)
        solver = subjects.solver(case.method)
        unequal = wanted & {
            subjects.statistic(name)
            for name in self.runner.user_statistics
            if statistic_of(configuration, case, old, name)
            != statistic_of(configuration, case, new, name)
        }
        same_roots = _have_same_roots(old, new)
        if not same_roots:
            unequal |= wanted & {samples, solver}
            if same_machine and self.suspects & {samples, solver}:
                verdict.differing = self.suspects & {samples, solver}
            elif solver in wanted and _errors_have_shifted(old, new):
                verdict.differing = {solver}
            elif solver in self.suspects:  # its last digits cannot be checked here
                verdict.is_complete = False
            elif samples in self.suspects and not new.density.nonzero().counts.size:
                verdict.is_complete = False  # nothing else says much about the samples
        if verdict.differing or not unequal - {solver}:
            return
        if not np.array_equal(old.counts["status"], new.counts["status"]):
            unconverged = [tally.counts["status"][Status.NO_CONVERGENCE] for tally in (old, new)]
            if samples in wanted and solver not in wanted and not any(unconverged):
                verdict.differing = {samples}
            verdict.is_complete = False
        elif not same_roots and new.counts["status"][Status.NO_CONVERGENCE]:
            verdict.is_complete = False  # other samples may have failed
        elif not same_roots and not (self._is_accurate(old) and self._is_accurate(new)):
            verdict.is_complete = False
        else:
            exact = same_roots and same_machine and bool(unequal & self.suspects)
            error = 0.0 if same_roots else _worst_error(old)
            verdict.differing = self.executor.call(
                outside_bounds, self.runner, stored, unequal, None if exact else error
            )


def _count_samples(blocks: list[range]) -> int:
    """Count the samples in some blocks, which may overlap."""
    count = 0
    position = 0
    for block in sorted(blocks, key=lambda block: block.start):
        count += len(range(max(position, block.start), block.stop))
        position = max(position, block.stop)
    return count


def _extremes(tally: Tally, name: str, most: int) -> dict[int, float]:
    """Return some of a statistic's stored values, by sample."""
    found = [(entry.sample, -entry.sort_key) for entry in tally.extremes[f"max/{name}"]]
    found += [(entry.sample, entry.sort_key) for entry in tally.extremes[f"min/{name}"]]
    return dict(found[:most])


def _have_same_roots(old: Tally, new: Tally) -> bool:
    """Judge by the backward errors, which any change in a last digit disturbs."""
    keys = ("status", "real_roots", f"bins/{BACKWARD_ERROR}")
    same_counts = all(np.array_equal(old.counts[key], new.counts[key]) for key in keys)
    same_density = all(map(np.array_equal, old.density.nonzero(), new.density.nonzero()))
    worst = f"max/{BACKWARD_ERROR}"
    return same_counts and same_density and old.extremes[worst] == new.extremes[worst]


def _errors_have_shifted(old: Tally, new: Tally) -> bool:
    """Compare two distributions of backward errors, in which a failure is the largest."""
    count = int(old.counts["status"].sum())
    below = [np.cumsum(tally.counts[f"bins/{BACKWARD_ERROR}"]) for tally in (old, new)]
    if np.max(abs(below[0] - below[1])) <= _SIGNIFICANCE * math.sqrt(2 * count):
        return False
    edges = np.append(BIN_EDGES, np.inf)
    low, high = np.sort([edges[np.searchsorted(each, count / 2)] for each in below])
    return bool(high > SHIFT_FACTOR * low)


def _worst_error(tally: Tally) -> float:
    return max((-entry.sort_key for entry in tally.extremes[f"max/{BACKWARD_ERROR}"]), default=0.0)
