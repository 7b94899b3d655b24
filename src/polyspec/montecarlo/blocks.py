"""How samples are divided into blocks, and blocks among shards."""

import os
import re
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from polyspec._core.checks import check_integer


class Shard(NamedTuple):
    """Every `total`-th block, from block `number`. More samples never move a block."""

    number: int
    total: int

    def blocks(self, samples: int, size: int) -> Iterator[range]:
        """Yield the samples of each block. The last may be short."""
        for start in range(self.number * size, samples, self.total * size):
            yield range(start, min(start + size, samples))

    def samples(self, samples: int, size: int) -> int:
        """Count the samples."""
        rounds, rest = divmod(samples, self.total * size)
        return rounds * size + min(max(rest - self.number * size, 0), size)


def pieces(block: range, length: int) -> Iterator[range]:
    """Cut a block into parts of nearly equal length, and at most the given one."""
    count = -(-len(block) // length)
    return (block[k * len(block) // count : (k + 1) * len(block) // count] for k in range(count))


def checked_shard(shard: Any) -> Shard:
    """Read None, a pair, "I/N", "slurm" or "slurm/N"."""
    if shard is None:
        return Shard(0, 1)
    match = re.fullmatch(r"([0-9]{1,18}|slurm)(?:/([0-9]{1,18}))?", str(shard).strip().lower())
    if match and match[1] == "slurm":
        shard = _from_slurm(os.environ, match[2] and int(match[2]))
    elif match and match[2]:
        shard = int(match[1]), int(match[2])
    if not isinstance(shard, tuple | list) or len(shard) != 2:
        raise ValueError(f"shard must be I/N, slurm or slurm/N, not {shard!r}")
    total = check_integer("the number of shards", shard[1], 1)
    return Shard(check_integer("the shard, counting from 0,", shard[0], 0, total - 1), total)


def _from_slurm(variables: Mapping[str, str], array_size: Any) -> tuple[int, int]:
    """Take the place in the job array, and within that the rank among srun's tasks."""

    def read(name: str, default: int | None = None) -> int:
        text = variables.get(f"SLURM_{name}", str(default))
        if not (text.isascii() and text.isdigit()):
            raise ValueError(f"shard slurm needs SLURM_{name}; run in a job array or under srun")
        return int(text)

    ranks = read("STEP_NUM_TASKS", 1)
    rank = read("PROCID") if ranks > 1 else 0
    if "SLURM_ARRAY_TASK_ID" not in variables and array_size is None:
        if "SLURM_STEP_NUM_TASKS" not in variables:
            ranks = read("NTASKS", 1) if "SLURM_JOB_ID" not in variables else 1
            rank = read("PROCID" if "SLURM_PROCID" in variables else "ARRAY_TASK_ID")
        return rank, ranks
    place = read("ARRAY_TASK_ID")
    if array_size is None:
        array_size, lowest = read("ARRAY_TASK_COUNT"), read("ARRAY_TASK_MIN", 0)
        step = max(1, read("ARRAY_TASK_STEP", 1))
        if read("ARRAY_TASK_MAX", last := lowest + (array_size - 1) * step) != last:
            raise ValueError(
                "this job array has gaps; use shard slurm/N, with N the size of the whole array"
            )
        place = (place - lowest) // step
    return place * ranks + rank, array_size * ranks
