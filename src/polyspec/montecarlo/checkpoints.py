"""The sample counts at which a scan with `until` may stop.

They are the same for every scan, whatever its blocks, shards or workers, and blocks are cut at
them. So they are part of the store's format.
"""

from collections.abc import Iterator

FIRST_CHECKPOINT = 256
"""Also the least distance between two. Fewer samples would give too rough a standard error."""

_SIGNIFICANT_BITS = 4
"""So that there are eight checkpoints to a doubling, and a scan runs at most an eighth too long."""


def checkpoint_after(position: int) -> int:
    """Return the least checkpoint that is above a sample count."""
    spacing = max(FIRST_CHECKPOINT, 2 ** position.bit_length() >> _SIGNIFICANT_BITS)
    return (position // spacing + 1) * spacing


def cut_at_checkpoints(block: range) -> Iterator[range]:
    """Cut consecutive samples wherever a checkpoint falls among them."""
    start = block.start
    while start < block.stop:
        stop = min(checkpoint_after(start), block.stop)
        yield range(start, stop)
        start = stop
