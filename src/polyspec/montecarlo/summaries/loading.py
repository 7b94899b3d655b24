"""Reading the statistics, or the roots, that a store holds."""

import os
from typing import Any

import numpy as np
from numpy.typing import NDArray

from polyspec.montecarlo.configuration import ScanCase
from polyspec.montecarlo.counting.totals import ScanTotals
from polyspec.montecarlo.sampling.regeneration import checked_range
from polyspec.montecarlo.store.folder import Store, checked_folder
from polyspec.montecarlo.summaries.scan_result import ScanResult
from polyspec.montecarlo.summaries.summarise import summarise


def load(path: str | os.PathLike[str]) -> ScanResult:
    """Summarise what a store holds, finished or not. It changes nothing, and runs no user's code.

    Parameters
    ----------
    path : str or path
        The folder that `scan` was given as `out`.

    Returns
    -------
    ScanResult
        Its `missing` and `damaged` say what the statistics lack.

    See Also
    --------
    scan : Writes the store, and computes what it lacks.
    load_roots : Reads the roots that it holds.

    Examples
    --------
    >>> import tempfile
    >>> import polyspec as ps
    >>> with tempfile.TemporaryDirectory() as out:
    ...     _ = ps.montecarlo.scan("kac", 5, 300, out=out, block_size=100, shard="1/3")
    ...     ps.montecarlo.load(out).missing
    [(0, 100), (200, 300)]
    """
    folder = checked_folder("path", path)
    store = Store.for_reading(folder)
    blocks = store.list_blocks()
    totals = ScanTotals.empty(store.configuration)
    missing = []
    damaged = []
    next_sample = 0  # every earlier one is either counted or listed as missing
    for block in blocks:
        if block.start < next_sample:  # a shorter version of a block that is already counted
            continue
        stored = store.read(block)
        if stored is None:
            damaged.append(store.relative_path_of(block))
            continue
        if next_sample < block.start:
            missing.append((next_sample, block.start))
        totals += stored.without_roots()
        next_sample = block.stop
    requested = _scan_size(store, blocks)
    if next_sample < requested:
        missing.append((next_sample, requested))
    return summarise(
        store.configuration,
        totals,
        requested=requested,
        missing=missing,
        damaged=damaged,
        seconds=totals.seconds,
    )


def load_roots(
    path: str | os.PathLike[str],
    index: int | range,
    *,
    degree: int | None = None,
    method: str | None = None,
) -> NDArray[Any]:
    """Read roots from a store that was made with ``keep_roots``.

    Parameters
    ----------
    path : str or path
        The store.
    index : int or range
        A sample's number, or a range of consecutive ones.
    degree, method : optional
        Which case. By default, the scan's first.

    Returns
    -------
    complex ndarray, shape (n,) or (len(index), n)

    See Also
    --------
    load : Reads the store's statistics.
    sample : Draws the polynomials that have these roots.

    Examples
    --------
    >>> import tempfile
    >>> import polyspec as ps
    >>> with tempfile.TemporaryDirectory() as out:
    ...     _ = ps.montecarlo.scan("kac", 5, 300, out=out, keep_roots=True)
    ...     ps.montecarlo.load_roots(out, range(10, 20)).shape
    (10, 5)
    """
    folder = checked_folder("path", path)
    store = Store.for_reading(folder)
    configuration = store.configuration
    blocks = store.list_blocks()
    if not configuration.keep_roots:
        raise ValueError(f"{path} has no roots; scan with keep_roots, or solve what sample gives")
    case = ScanCase(
        degree=configuration.degree[0] if degree is None else degree,
        method=configuration.method[0] if method is None else method,
    )
    if case not in configuration.cases:
        raise ValueError(
            f"{path} has degrees {configuration.degree}, methods {configuration.method}"
        )
    case_index = configuration.cases.index(case)
    n = configuration.root_count(case)
    wanted = checked_range(index, length=_scan_size(store, blocks), entries_per_sample=n)

    no_rows = np.empty((0, n), np.result_type(configuration.dtype, 1j))
    parts = [no_rows]  # so that an empty range gets the right shape and dtype
    next_sample = wanted.start
    for block in blocks:
        if next_sample == wanted.stop or next_sample not in block:
            continue
        stored = store.read(block)
        if stored is None:
            continue
        (block_roots,) = stored.roots[case_index]
        stop = min(block.stop, wanted.stop)
        parts.append(block_roots[next_sample - block.start : stop - block.start])
        next_sample = stop
    if next_sample < wanted.stop:
        raise ValueError(f"sample {next_sample} is missing from {path}; repeat the scan's command")
    roots = np.concatenate(parts)
    return np.asarray(roots if isinstance(index, range) else roots[0])


def _scan_size(store: Store, blocks: list[range]) -> int:
    """Count the whole scan's samples: the largest request, unless a block goes past that."""
    end_of_blocks = max((block.stop for block in blocks), default=0)
    return max(store.largest_request(), end_of_blocks)
