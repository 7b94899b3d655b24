"""Which blocks a job does, where it stops, and adding up what they gave."""

import dataclasses
import math
from collections.abc import Callable, Iterator
from typing import Any

from numpy.typing import NDArray

from polyspec.montecarlo.checkpoints import FIRST_CHECKPOINT, checkpoint_after, cut_at_checkpoints
from polyspec.montecarlo.configuration import Configuration
from polyspec.montecarlo.counting.totals import ScanTotals
from polyspec.montecarlo.running.pieces import FinishedBlock
from polyspec.montecarlo.running.shards import Shard
from polyspec.montecarlo.store.folder import Store
from polyspec.montecarlo.store.requests import Request
from polyspec.montecarlo.summaries.targets import TargetWatch, error_over_target, missed_targets

_MARGIN_FOR_ABSENT_SHARDS = 2
"""A shard that is ahead of the others does its part of this many times the samples that seem to be
needed. The variance would have to be underestimated by this factor for it to stop too soon."""


class BlockCollector:
    """Adds up a job's share of a fixed number of samples, and reads and writes any store."""

    def __init__(
        self, configuration: Configuration, request: Request, shard: Shard, store: Store | None
    ) -> None:
        self.configuration = configuration
        self.request = request
        self.shard = shard
        self.store = store
        self.totals = ScanTotals.empty(configuration)
        """Without the roots."""
        self.end = request.samples
        """The size of the whole scan, as far as this job knows it."""
        self.damaged: list[str] = []
        """The stored files that could not be read."""
        self._roots_by_start: dict[int, list[list[NDArray[Any]]]] = {}
        """With no store, each block's kept roots: blocks finish in any order."""

    @property
    def needs_no_more(self) -> bool:
        """Whether the blocks in progress may be dropped."""
        return False

    def blocks_to_compute(self, report_progress: Callable[[int], object]) -> Iterator[range]:
        """Add each of the job's blocks that the store has, and yield each of the others.

        A block is looked for only when it is next, so that what another job has stored in the
        meantime is used too.
        """
        for block in self._blocks():
            if self.store is None or not self.store.path_of(block).exists():
                yield block
                continue
            stored = self.store.read(block)
            if stored is None:
                self.damaged.append(self.store.relative_path_of(block))
                yield block
            else:
                self._add(block, stored.without_roots())
                report_progress(len(block))

    def add_computed(self, block: FinishedBlock) -> None:
        """Add a block that has just been computed, and store it."""
        if self.store is not None:
            self.store.write(block.samples, block.totals)
        elif any(block.totals.roots):
            self._roots_by_start[block.samples.start] = block.totals.roots
        self._add(block.samples, block.totals.without_roots())

    def totals_with_roots(self) -> ScanTotals:
        """Return the totals, with the roots that are kept in memory in the samples' order."""
        roots: list[list[NDArray[Any]]] = [[] for _ in self.totals.tallies]
        for start in sorted(start for start in self._roots_by_start if start < self.end):
            for case_roots, block_roots in zip(roots, self._roots_by_start[start], strict=True):
                case_roots.extend(block_roots)
        return dataclasses.replace(self.totals, roots=roots)

    def caveats(self) -> list[str]:
        """Say how the job fell short of its request."""
        return []

    def _whole_blocks(self) -> Iterator[range]:
        return self.shard.blocks(self.request.samples, self.configuration.block_size)

    def _blocks(self) -> Iterator[range]:
        for block in self._whole_blocks():
            if self._is_stored_in_parts(block):
                yield from cut_at_checkpoints(block)
            else:
                yield block

    def _is_stored_in_parts(self, block: range) -> bool:
        """Tell whether a scan with `until` has begun a block that the store lacks as a whole."""
        if self.store is None or self.store.path_of(block).exists():
            return False
        return self.store.path_of(next(cut_at_checkpoints(block))).exists()

    def _add(self, block: range, totals: ScanTotals) -> None:
        self.totals += totals


class _WholeScanUntil(BlockCollector):
    """Stops at the first checkpoint that meets the targets, and leaves out any later blocks."""

    def __init__(
        self, configuration: Configuration, request: Request, shard: Shard, store: Store | None
    ) -> None:
        super().__init__(configuration, request, shard, store)
        self._watch = TargetWatch(configuration, request)

    @property
    def needs_no_more(self) -> bool:
        return self._watch.is_finished

    def caveats(self) -> list[str]:
        return missed_targets(self.configuration, self.totals, self.request.until)

    def _blocks(self) -> Iterator[range]:
        for block in self._whole_blocks():
            for part in cut_at_checkpoints(block):
                if self._watch.is_finished:
                    return
                yield part

    def _add(self, block: range, totals: ScanTotals) -> None:
        self._watch.add(block, totals)
        self.totals = self._watch.totals
        self.end = self._watch.position


class _ShardUntil(BlockCollector):
    """Goes on until the store shows that the targets are met, or until it is well past them.

    Where a shard stops does not change the scan's statistics: `load` finds the checkpoint.
    """

    def __init__(
        self, configuration: Configuration, request: Request, shard: Shard, store: Store
    ) -> None:
        super().__init__(configuration, request, shard, store)
        self._shared_store = store
        self._watch = TargetWatch(configuration, request)
        self._own_count = 0

    def caveats(self) -> list[str]:
        return [
            "A shard may run past where the scan stops. The report of the store has its result."
        ]

    def _blocks(self) -> Iterator[range]:
        next_look = 0
        for block in self._whole_blocks():
            for part in cut_at_checkpoints(block):
                if part.start >= next_look:
                    next_look = checkpoint_after(part.start)
                    if self._has_done_enough(part.start):
                        self.end = self._watch.position if self._watch.is_finished else part.start
                        return
                yield part

    def _add(self, block: range, totals: ScanTotals) -> None:
        super()._add(block, totals)
        self._own_count += len(block)

    def _has_done_enough(self, position: int) -> bool:
        needed = self._samples_needed(self.totals, self._own_count)
        if position < needed < math.inf:  # too early to be worth reading the others' blocks
            return False
        self._watch.read_on(self._shared_store)
        if self._watch.is_finished:
            return position >= self._watch.position
        if self._watch.position > self._own_count:
            needed = self._samples_needed(self._watch.totals, self._watch.position)
        return position >= _MARGIN_FOR_ABSENT_SHARDS * needed

    def _samples_needed(self, totals: ScanTotals, count: int) -> float:
        """Estimate the size of the whole scan from some of its samples; infinity from too few."""
        if count < FIRST_CHECKPOINT:
            return math.inf
        ratio = error_over_target(self.configuration, totals, self.request.until)
        return count * ratio * ratio


def collector_for(
    configuration: Configuration, request: Request, shard: Shard, store: Store | None
) -> BlockCollector:
    """Return the collector that stops where a request says."""
    if not request.until:
        return BlockCollector(configuration, request, shard, store)
    if shard.total == 1:
        return _WholeScanUntil(configuration, request, shard, store)
    assert store is not None  # `scan` has checked it
    return _ShardUntil(configuration, request, shard, store)
