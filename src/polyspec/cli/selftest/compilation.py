"""Compiling every CUDA kernel."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple, TypeVar

from polyspec._kernels import Variant, all_variants, binary_path, compile_variant, usable_cores

ARCHITECTURES = ("80", "90")
"""The compute capabilities that ``--compile-only`` compiles for."""

_Result = TypeVar("_Result")


class KernelResources(NamedTuple):
    """What a thread of one kernel uses on one architecture."""

    kernel: str
    architecture: str
    registers: int
    stack_bytes: int
    spill_bytes: int


def kernel_resources() -> Iterator[list[KernelResources]]:
    """Compile each kernel afresh, and yield what it uses on each of `ARCHITECTURES`."""
    return _for_each_variant(lambda variant: [_resources(variant, x) for x in ARCHITECTURES])


def fill_cache(architecture: str) -> None:
    """Compile the kernels that the cache lacks."""
    list(_for_each_variant(lambda variant: binary_path(variant, architecture)))


def _resources(variant: Variant, architecture: str) -> KernelResources:
    compiled = compile_variant(variant, architecture)
    return KernelResources(
        kernel=variant.name,
        architecture=f"sm_{architecture}",
        registers=compiled.registers,
        stack_bytes=compiled.stack_bytes,
        spill_bytes=compiled.spill_bytes,
    )


def _for_each_variant(work: Callable[[Variant], _Result]) -> Iterator[_Result]:
    """Work on every core, and drop the work not yet begun after an error or Ctrl-C."""
    pool = ThreadPoolExecutor(usable_cores())
    try:
        yield from pool.map(work, all_variants())
    finally:
        pool.shutdown(cancel_futures=True)
