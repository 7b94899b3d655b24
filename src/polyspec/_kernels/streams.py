"""Ordering CuPy's work on a borrowed buffer against that of the library that owns it.

Each library's pool reuses a freed block at once, trusting that whatever still reads it is ahead in
the same stream. DLPack orders the first use of a buffer, and not the last. So we work in PyTorch's
stream. JAX does not show its own, so its buffers are held until ours is idle.
"""

import contextlib
from collections.abc import Iterator
from contextvars import ContextVar
from types import ModuleType
from typing import Any, NamedTuple

from polyspec._core.namespaces import Array

_LEGACY_STREAM = 1
"""``cudaStreamLegacy``, which is PyTorch's default stream. PyTorch calls it 0, but under
``CUPY_CUDA_PER_THREAD_DEFAULT_STREAM`` CuPy takes 0 for another stream."""

_loans: ContextVar[list[Array] | None] = ContextVar("loans", default=None)


class _ForeignStream(NamedTuple):
    """A stream in the form that CuPy takes, which older PyTorch streams do not have."""

    handle: int

    def __cuda_stream__(self) -> tuple[int, int]:
        protocol_version = 0
        return protocol_version, self.handle


@contextlib.contextmanager
def in_cupy_stream(cupy: ModuleType, device_number: int, stream: Any = None) -> Iterator[None]:
    """Make a GPU current, and keep CuPy in one stream there: by default, its current one.

    Leaving any ``with stream`` block undoes a choice made by `Stream.use`, and CuPy has such a
    block where it copies a strided array to the host. So the stream gets a block of its own, and
    the caller's choice is then made again.
    """
    with cupy.cuda.Device(device_number):
        callers = cupy.cuda.get_current_stream()
        try:
            with callers if stream is None else stream:
                yield
        finally:
            callers.use()


@contextlib.contextmanager
def in_torch_stream(cupy: ModuleType, torch: ModuleType, device_number: int) -> Iterator[None]:
    """Make a GPU current in both libraries, and queue CuPy's work in PyTorch's stream there."""
    handle = torch.cuda.current_stream(device_number).cuda_stream or _LEGACY_STREAM
    with torch.cuda.device(device_number), cupy.cuda.Device(device_number):
        stream = cupy.cuda.Stream.from_external(_ForeignStream(handle))
        with in_cupy_stream(cupy, device_number, stream):
            yield


@contextlib.contextmanager
def holding_loans(cupy: ModuleType, device_number: int) -> Iterator[None]:
    """Make a GPU current, and keep what `hold` is given until the queued work has finished."""
    with in_cupy_stream(cupy, device_number):
        token = _loans.set([])
        try:
            yield
        finally:
            try:
                cupy.cuda.get_current_stream().synchronize()
            finally:
                _loans.reset(token)


def hold(view: Array) -> None:
    """Keep a view of another library's buffer alive, if the call is `holding_loans`."""
    loans = _loans.get()
    if loans is not None:
        loans.append(view)
