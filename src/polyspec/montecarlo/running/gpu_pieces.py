"""How large a piece is on a GPU, and cutting blocks into such pieces.

A block is sized for a CPU core, and a store fixes that size. So a piece on a GPU may hold several
blocks, each of which gets its own tally, or it may hold part of a large one.
"""

import collections
from collections.abc import Iterable
from typing import NamedTuple

from polyspec._kernels import MAX_LAUNCH_ROWS, free_bytes, import_cupy, using_device
from polyspec.montecarlo.counting.kernel_tally import bytes_per_tally
from polyspec.montecarlo.running.pieces import (
    PIECE_COST,
    BlockPart,
    PieceRunner,
    join_adjacent,
    split_into_pieces,
)

_COST_PER_MULTIPROCESSOR = PIECE_COST // 2
"""By instruction count a multiprocessor is at least as fast as a core, so a piece should take a
fifth of a second at most. That is an estimate, and is not measured."""

_BYTES_PER_ENTRY = 256
"""Several times what the coefficients, roots and measures take, which leaves room for scratch."""

_MAX_PIECE_ENTRIES = 2**25
"""However much memory is free. A user's samples and the kept roots pass through the host."""

_MAX_TALLY_BYTES = 2**25
"""The most that the tallies of a piece's blocks take, on the device and again on the host."""

_TALLY_MEMORY_SHARE = 1 / 8
"""The most that they take of the free memory."""

_MAX_RUNS = 4
"""A shard's blocks are not adjacent, and each run of adjacent ones is drawn by its own launch."""


class PieceLimits(NamedTuple):
    """The most that a piece may hold."""

    samples: int
    parts: int


def piece_limits(runner: PieceRunner) -> PieceLimits:
    """Size a piece for the multiprocessors and the free memory of the runner's one GPU."""
    cupy = import_cupy()
    with using_device(runner.device) as like:
        multiprocessors = like.device.attributes["MultiProcessorCount"]
        free = free_bytes(cupy)
        cost = runner.sample_cost(like)
    by_time = multiprocessors * max(1, _COST_PER_MULTIPROCESSOR // cost)
    by_memory = min(_MAX_PIECE_ENTRIES, free // _BYTES_PER_ENTRY) // runner.entries_per_sample

    configuration = runner.configuration
    bytes_per_part = sum(bytes_per_tally(configuration, case) for case in configuration.cases)
    tally_bytes = min(_MAX_TALLY_BYTES, int(_TALLY_MEMORY_SHARE * free))
    return PieceLimits(
        samples=max(1, min(by_time, by_memory, MAX_LAUNCH_ROWS)),
        parts=max(1, tally_bytes // bytes_per_part),
    )


class Backlog:
    """The samples that no GPU has taken yet. A block is asked for only when it is next."""

    def __init__(self, blocks: Iterable[range]) -> None:
        self._blocks = iter(blocks)
        self._next_parts: collections.deque[BlockPart] = collections.deque()

    def take(self, limits: PieceLimits) -> list[BlockPart]:
        """Remove and return the next piece, which is empty if nothing is left."""
        piece: list[BlockPart] = []
        room = limits.samples
        while room and len(piece) < limits.parts and self._has_more():
            part = self._next_parts[0]
            if len(part.samples) > room:
                return piece or [self._take_start(room)]
            if len(join_adjacent(each.samples for each in [*piece, part])) > _MAX_RUNS:
                break
            piece.append(self._next_parts.popleft())
            room -= len(part.samples)
        return piece

    def put_back(self, piece: list[BlockPart]) -> None:
        """Make a piece's samples the next to be taken."""
        self._next_parts.extendleft(reversed(piece))

    def _has_more(self) -> bool:
        if not self._next_parts and (block := next(self._blocks, None)) is not None:
            self._next_parts.append(BlockPart(block, block))
        return bool(self._next_parts)

    def _take_start(self, max_length: int) -> BlockPart:
        """Remove and return the start of the next part, which is too long for one piece."""
        part = self._next_parts.popleft()
        start = next(split_into_pieces(part.samples, max_length))
        self.put_back([BlockPart(part.samples[len(start) :], part.block)])
        return BlockPart(start, part.block)
