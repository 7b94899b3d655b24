"""The batches whose throughput the selftest measures."""

import functools
from collections.abc import Callable, Iterator
from typing import NamedTuple

import polyspec as ps
from polyspec._core.host import all_true, from_host
from polyspec._core.namespaces import Array, arange_like, namespace_of
from polyspec._core.schur import HostArray
from polyspec.cli.selftest.checks import require
from polyspec.cli.selftest.invariants import promised_error
from polyspec.cli.selftest.samples import gaussian, with_multiple_root
from polyspec.cli.selftest.scans import device_name

DEGREES = (4, 10, 20, 50, 100)

_TYPICAL_DEGREE = 20

_DISTINCT_ROWS = 1024
"""A larger batch repeats these, so that it is made on the device and all of it can be checked."""

_HARD_ROW_SPACING = 32
"""One in each warp, if a row has a thread."""

_SCAN_OVERHEAD = 5
"""About how many times longer a scan takes to set up and summarise than another call."""


class PreparedBatch(NamedTuple):
    """A batch on a device."""

    compute: Callable[[], Array]
    verify: Callable[[Array], None]
    """Raises if what `compute` gave is wrong."""


class Workload(NamedTuple):
    """A computation on any number of polynomials."""

    function: str
    case: str
    degree: int
    dtype: str
    task: str
    """The kernel that does most of the work."""
    prepare: Callable[[int, Array], PreparedBatch]
    """Takes the number of rows, and an array on the device."""
    overhead: int = 1
    """The fixed cost of a call, relative to that of `polyroots`."""


def workloads() -> Iterator[Workload]:
    """Yield what is timed. The polynomials are real and Gaussian."""
    for method, task in {"auto": "roots", "qr": "eigenvalues"}.items():
        solve = functools.partial(ps.polyroots, method=method)  # type: ignore[arg-type]
        for dtype in ("float64", "float32"):
            for n in DEGREES:
                prepare = functools.partial(_repeat, solve, [_gaussian_rows(n, dtype)])
                yield Workload("polyroots", method, n, dtype, task, prepare)

    n = _TYPICAL_DEGREE
    some_hard = _gaussian_rows(n, "float64")
    some_hard[::_HARD_ROW_SPACING] = with_multiple_root(n)
    prepare = functools.partial(_repeat, ps.polyroots, [some_hard])
    case = f"auto, 1 hard row in {_HARD_ROW_SPACING}"
    yield Workload("polyroots", case, n, "float64", "roots", prepare)

    coeffs = _gaussian_rows(n, "float64")
    prepare = functools.partial(_repeat, ps.backward_error, [coeffs, ps.polyroots(coeffs)])
    yield Workload("backward_error", "minmax", n, "float64", "errors", prepare)

    prepare = functools.partial(_scan, n)
    yield Workload("montecarlo.scan", "kac", n, "float64", "roots", prepare, _SCAN_OVERHEAD)


def _gaussian_rows(n: int, dtype: str) -> HostArray:
    return gaussian((_DISTINCT_ROWS, n + 1), dtype)


def _repeat(
    function: Callable[..., Array], arrays: list[HostArray], rows: int, like: Array
) -> PreparedBatch:
    """Repeat distinct rows to fill a batch. Each must give the bits that it gives among few."""
    xp = namespace_of(like)
    distinct = [from_host(array[:rows], like) for array in arrays]
    origins = arange_like(rows, like) % _DISTINCT_ROWS
    batch = [xp.take(array, origins, axis=0) for array in distinct]

    def verify(result: Array) -> None:
        require(all_true(xp.isfinite(result)), "a row failed")
        expected = xp.take(function(*distinct, on_failure="ignore"), origins, axis=0)
        require(all_true(result == expected), "a row's result depends on its batch")

    return PreparedBatch(functools.partial(function, *batch, on_failure="ignore"), verify)


def _scan(n: int, rows: int, like: Array) -> PreparedBatch:
    def verify(result: ps.montecarlo.ScanResult) -> None:
        solved = result.samples - result.failures
        require(solved == rows, f"{solved} of {rows} samples were solved")
        largest = result.backward_error.max
        require(largest <= promised_error(n, float), f"a backward error is {largest:.1e}")

    compute = functools.partial(ps.montecarlo.scan, "kac", n, rows, device=device_name(like))
    return PreparedBatch(compute, verify)
