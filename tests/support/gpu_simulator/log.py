"""The records of what the devices were asked to do. Stream 0 is a device's default stream."""

import dataclasses
from typing import NamedTuple


@dataclasses.dataclass(frozen=True)
class Launch:
    kernel: str
    """For one of our kernels, its file's name without the digests; otherwise the function's."""
    function: str
    is_ours: bool
    blocks: int
    threads: int
    """In each block."""
    shared_bytes: int
    """The dynamic shared memory of each block."""
    cooperative: bool
    device: int
    stream: int
    barriers: int
    """How often a block passed a `__syncthreads`."""
    issued: dict[str, int] = dataclasses.field(repr=False)
    """How often a warp issued each opcode."""


class Copy(NamedTuple):
    direction: str
    """One of "upload", "download" and "device"."""
    bytes: int
    device: int
    stream: int


class Fill(NamedTuple):
    bytes: int
    device: int
    stream: int


class LibraryCall(NamedTuple):
    """A call of Thrust, cuBLAS or cuSOLVER, such as "sort", "gemm" or "svd"."""

    name: str
    shape: tuple[int, ...]
    """Of the first argument with its stack, or for "gemm" of the result."""
    dtype: str
    device: int
    stream: int


class Synchronisation(NamedTuple):
    """The host waited for a "stream", an "event" or a whole "device"."""

    awaited: str
    device: int
    handle: int


class EventUse(NamedTuple):
    """A stream was told to "record" an event, or to "wait" for one."""

    action: str
    event: int
    device: int
    stream: int


def is_operation(entry):
    return isinstance(entry, Launch | Copy | Fill | LibraryCall)


def count_synchronisations(log):
    """Count the waits of the host. Several in a row, with no operation between, count as one."""
    waits = [isinstance(entry, Synchronisation) for entry in log if not isinstance(entry, EventUse)]
    return sum(wait and not before for before, wait in zip([False, *waits], waits, strict=False))
