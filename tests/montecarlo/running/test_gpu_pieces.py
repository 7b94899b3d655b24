"""Cutting blocks into pieces and joining them again, which needs no GPU."""

import random

import numpy as np
import pytest

from polyspec.montecarlo.counting.totals import ScanTotals
from polyspec.montecarlo.running import gpu_pieces
from polyspec.montecarlo.running.gpu_pieces import Backlog, PieceLimits
from polyspec.montecarlo.running.pieces import UnfinishedBlocks, join_adjacent
from polyspec.montecarlo.running.shards import Shard


@pytest.mark.parametrize("seed", range(20))
def test_every_block_is_finished_once_and_in_order_whatever_the_pieces(seed):
    rng = random.Random(seed)
    blocks = list(Shard(0, rng.choice([1, 3])).blocks(1000, rng.choice([1, 7, 60, 400])))
    backlog = Backlog(blocks)
    parts = []
    while piece := backlog.take(limits := PieceLimits(rng.randint(1, 150), rng.randint(1, 9))):
        assert 0 < sum(len(part.samples) for part in piece) <= limits.samples
        assert len(piece) <= limits.parts
        assert len(join_adjacent(part.samples for part in piece)) <= gpu_pieces._MAX_RUNS
        if rng.random() < 0.3:
            backlog.put_back(piece)
        else:
            parts += piece
    rng.shuffle(parts)
    unfinished = UnfinishedBlocks()
    finished = []
    for part in parts:
        totals = ScanTotals([], [[np.array(part.samples)]], 0.0, frozenset())
        if block := unfinished.add(part, totals):
            assert np.concatenate(block.totals.roots[0]).tolist() == list(block.samples)
            finished.append(block.samples)
    assert sorted(finished, key=min) == blocks
