"""Reading the statistics, or the roots, that a store holds."""

import bisect
import os
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from polyspec.montecarlo.checkpoints import checkpoint_after
from polyspec.montecarlo.configuration import Configuration, ScanCase
from polyspec.montecarlo.counting.totals import ScanTotals
from polyspec.montecarlo.sampling.parameters import parameters_as_given
from polyspec.montecarlo.sampling.regeneration import checked_range
from polyspec.montecarlo.sampling.sources import MAX_SAMPLES
from polyspec.montecarlo.store.folder import Store, checked_folder
from polyspec.montecarlo.store.requests import Request, latest_request
from polyspec.montecarlo.summaries.caveats import caveats_of_store
from polyspec.montecarlo.summaries.scan_result import ScanResult
from polyspec.montecarlo.summaries.summarise import summarise
from polyspec.montecarlo.summaries.targets import TargetWatch, error_over_target, missed_targets


def load(path: str | os.PathLike[str]) -> ScanResult:
    """Summarise what a store holds, finished or not. It changes nothing, and runs no user's code.

    Parameters
    ----------
    path : str or path
        The folder that `scan` was given as `out`.

    Returns
    -------
    ScanResult
        Its `missing` and `damaged` say what the statistics lack of the latest call of `scan`. If
        that had `until`, the statistics end where it stops. Otherwise they hold all the samples.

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
    request = latest_request(store)
    contents = _read_to_targets(store, request) if request.until else _read_all(store, request)
    caveats = caveats_of_store(store)
    if not contents.missing:
        caveats += missed_targets(store.configuration, contents.totals, request.until)
    return summarise(
        store.configuration,
        contents.totals,
        requested=contents.samples + sum(gap.stop - gap.start for gap in contents.missing),
        missing=contents.missing,
        damaged=contents.damaged,
        seconds=contents.totals.seconds,
        caveats=caveats,
    )


class _Contents(NamedTuple):
    """What a store has of a request."""

    totals: ScanTotals
    samples: int
    """How many are in those totals."""
    missing: list[range]
    damaged: list[str]


def _read_to_targets(store: Store, request: Request) -> _Contents:
    """Read up to where `until` stops the scan; or everything, if a gap comes before that."""
    watch = TargetWatch(store.configuration, request)
    watch.read_on(store)
    if watch.is_finished:
        return _Contents(watch.totals, watch.position, missing=[], damaged=[])
    known_to_be_needed = max(checkpoint_after(watch.position), _end_of(store.list_blocks()))
    end = min(request.samples, known_to_be_needed)
    contents = _read_all(store, request._replace(samples=end))
    if contents.missing or end == request.samples:
        return contents
    # A scan without `until` has filled the gap, with blocks that reach across checkpoints.
    if error_over_target(store.configuration, contents.totals, request.until) <= 1:
        return contents
    return contents._replace(missing=[range(end, min(request.samples, checkpoint_after(end)))])


def _read_all(store: Store, request: Request) -> _Contents:
    """Read every stored sample once. Those past the request are counted, but not missed."""
    totals = ScanTotals.empty(store.configuration)
    count = 0
    gaps = []
    damaged = []
    next_sample = 0  # every earlier one is either counted or in a gap
    for block, stored in _read_without_overlap(store, request.samples):
        if stored is None:
            damaged.append(store.relative_path_of(block))
            continue
        gaps.append(range(next_sample, min(block.start, request.samples)))
        totals += stored.without_roots()
        count += len(block)
        next_sample = block.stop
    gaps.append(range(next_sample, request.samples))
    return _Contents(totals, count, missing=[gap for gap in gaps if gap], damaged=damaged)


def _read_without_overlap(
    store: Store, requested: int
) -> Iterator[tuple[range, ScanTotals | None]]:
    """Yield, in order, the blocks that hold the most requested samples, and then the most others.

    A damaged one has None. Blocks overlap where a scan was extended, or was run both with `until`
    and without.
    """
    blocks = store.list_blocks()
    starts = [block.start for block in blocks]
    first_after = [bisect.bisect_left(starts, block.stop) for block in blocks]
    # One requested sample outweighs all the others together.
    worth = [
        MAX_SAMPLES * len(range(block.start, min(block.stop, requested))) + len(block)
        for block in blocks
    ]
    most_from = [0] * (len(blocks) + 1)  # the most worth in the blocks from each onwards
    for k in reversed(range(len(blocks))):
        most_from[k] = max(most_from[k + 1], worth[k] + most_from[first_after[k]])
    k = 0
    while k < len(blocks):
        stored = None
        if worth[k] + most_from[first_after[k]] == most_from[k]:
            stored = store.read(blocks[k])
            yield blocks[k], stored
        k = k + 1 if stored is None else first_after[k]


def load_roots(
    path: str | os.PathLike[str],
    index: int | range,
    *,
    degree: int | None = None,
    method: str | None = None,
    parameters: Mapping[str, Any] | None = None,
) -> NDArray[Any]:
    """Read roots from a store that was made with ``keep_roots``.

    Parameters
    ----------
    path : str or path
        The store.
    index : int or range
        A sample's number, or a range of consecutive ones.
    degree, method, parameters : optional
        Which case: the first that has these. `parameters` holds values of a sweep.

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
    case = _chosen_case(configuration, degree, method, parameters)
    case_index = configuration.cases.index(case)
    n = configuration.root_count(case)
    scan_size = max(latest_request(store).samples, _end_of(blocks))
    length = configuration.samples_of(case, range(scan_size)).stop
    wanted = checked_range(index, length=length, entries_per_sample=n)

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


def _chosen_case(
    configuration: Configuration,
    degree: int | None,
    method: str | None,
    parameters: Mapping[str, Any] | None,
) -> ScanCase:
    """Return the first case that has all that a caller gave."""
    if not isinstance(parameters, Mapping | None):
        raise TypeError(f"parameters must be a dict, not {parameters!r}")
    for case in configuration.cases:
        own = parameters_as_given(configuration.ensemble, configuration.parameters_of(case))
        has_parameters = all(
            name in own and np.array_equal(own[name], value)
            for name, value in (parameters or {}).items()
        )
        if has_parameters and degree in (None, case.degree) and method in (None, case.method):
            return case
    choices = f"degrees {configuration.degree}, methods {configuration.method}"
    if parameters:
        choices += f", and no case with the parameters {dict(parameters)}"
    raise ValueError(f"the store has {choices}")


def _end_of(blocks: list[range]) -> int:
    return max((block.stop for block in blocks), default=0)
