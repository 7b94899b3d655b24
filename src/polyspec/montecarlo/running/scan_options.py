"""From the arguments of `scan` to the configuration that a store records."""

import dataclasses
import itertools
from collections.abc import Iterable, Sequence
from typing import cast

from polyspec._core.checks import check_flag, check_integer
from polyspec.montecarlo import user_code
from polyspec.montecarlo.configuration import (
    Configuration,
)
from polyspec.montecarlo.histogram import Histogram
from polyspec.montecarlo.running.choices import ChosenStatistics, is_single_value
from polyspec.montecarlo.running.costs import sample_cost
from polyspec.montecarlo.sampling.ensembles import BUILT_IN
from polyspec.montecarlo.sampling.parameters import default_half_width
from polyspec.montecarlo.sampling.sources import SampleSource
from polyspec.montecarlo.user_code import UserFunction

_BLOCK_COST = 2**28
"""What a default block costs, in the units of `sample_cost`: a second or two on one core."""

_MIN_DEFAULT_BLOCK_SIZE = 16
"""The fewest samples in a default block, however slow each is, unless their roots are too many."""

_BLOCK_SIZE_MARGIN = 8
"""To spare memory, a default block is this many times smaller than the largest allowed."""


def checked_configuration(
    sources_by_point: list[list[SampleSource]],
    statistics: ChosenStatistics,
    *,
    swept: list[str],
    methods: list[str],
    window: Sequence[float] | None,
    resolution: int | Sequence[int],
    keep_roots: bool,
    block_size: int | None,
) -> Configuration:
    """Build a configuration from each point's source for each degree, and other arguments.

    It lacks the `shapes`, which take a trial of the users' statistics.
    """
    check_flag("keep_roots", keep_roots)
    _check_alike(sources_by_point)
    sources = list(itertools.chain.from_iterable(sources_by_point))
    first = sources[0]
    if window is None:
        half_width = max(default_half_width(s.name, s.degree, s.parameters) for s in sources)
        window = [-half_width, half_width, -half_width, half_width]
    points = [at_point[0] for at_point in sources_by_point]
    sizes = [source.size for source in points]
    # A built-in ensemble may leave out a parameter that has its default.
    defaults = BUILT_IN[first.name].defaults if first.name in BUILT_IN else {}
    sweep = [{name: {**defaults, **s.parameters}[name] for name in swept} for s in points]
    configuration = Configuration(
        ensemble=first.name,
        parameters={name: value for name, value in first.parameters.items() if name not in swept},
        dtype=first.dtype,
        size=first.size,
        degree=[source.degree for source in sources_by_point[0]],
        seed=first.seed,
        statistics=statistics.names,
        window=_checked_window(window),
        fingerprint="",
        method=methods,
        resolution=_checked_resolution(resolution),
        keep_roots=bool(keep_roots),
        block_size=1 if block_size is None else check_integer("block_size", block_size, 1),
        sweep=sweep if swept else [],
        sizes=sizes if len(set(sizes)) > 1 else [],
        histograms=_edges_of_histograms(statistics.functions),
    )
    if block_size is None:  # the default follows from the other fields, once they are checked
        return dataclasses.replace(configuration, block_size=_default_block_size(configuration))
    return configuration


def with_shapes(
    configuration: Configuration, shapes_by_case: list[dict[str, tuple[int, ...]]]
) -> Configuration:
    """Record which of the users' statistics give each sample an array, and of what shape."""
    shapes = {}
    for name in shapes_by_case[0]:
        own = [list(by_name[name]) for by_name in shapes_by_case]
        if name not in configuration.histograms and any(own):
            shapes[name] = own
    return dataclasses.replace(configuration, shapes=shapes)


def _check_alike(sources_by_point: list[list[SampleSource]]) -> None:
    """Raise unless the sources differ only as the cases of one scan may."""
    first = sources_by_point[0][0]
    degrees = [source.degree for source in sources_by_point[0]]
    for sources in sources_by_point:
        if any(s.dtype != sources[0].dtype or s.size != sources[0].size for s in sources):
            raise ValueError(f"{first.name} must give the same dtype and size at every degree")
        if sources[0].dtype != first.dtype:
            raise ValueError(f"{first.name} changes its dtype along the sweep; choose a dtype")
        is_same_kind = sources[0].has_matrix_coefficients == first.has_matrix_coefficients
        if not is_same_kind or [source.degree for source in sources] != degrees:
            raise ValueError(f"{first.name} must give one kind and degree along the whole sweep")


def _edges_of_histograms(functions: dict[str, UserFunction]) -> dict[str, list[str]]:
    resolved = {name: user_code.resolve(function) for name, function in functions.items()}
    return {
        name: [repr(edge) for edge in function.edges.tolist()]
        for name, function in resolved.items()
        if isinstance(function, Histogram)
    }


def _checked_resolution(resolution: int | Sequence[int]) -> int | list[int]:
    """Return the cells a side of a square grid, or else its columns and rows."""
    if is_single_value(resolution):
        return check_integer("resolution", resolution, 0)
    sides = list(itertools.islice(cast(Iterable[int], resolution), 3))
    if len(sides) != 2:
        raise TypeError(f"resolution must be a number, or (columns, rows), not {resolution!r}")
    columns, rows = (check_integer("resolution", side, 0) for side in sides)
    return columns if columns == rows else [columns, rows]


def _checked_window(window: Sequence[float]) -> list[float]:
    """Return a caller's window as four floats."""
    message = f"window must be left, right, bottom, top, not {window!r}"
    if isinstance(window, str | bytes):  # "1234" would pass for four numbers
        raise TypeError(message)
    try:
        left, right, bottom, top = map(float, window)
    except (TypeError, ValueError) as error:
        raise TypeError(message) from error
    # Adding 0.0 turns -0.0 into 0.0, so that both give a store the same identity.
    return [edge + 0.0 for edge in (left, right, bottom, top)]


def _default_block_size(configuration: Configuration) -> int:
    """Return the largest power of two that suits both the time and the memory."""
    by_time = max(_BLOCK_COST // sample_cost(configuration), _MIN_DEFAULT_BLOCK_SIZE)
    by_memory = configuration.max_block_size // _BLOCK_SIZE_MARGIN
    limit = max(1, min(by_time, by_memory))
    return 1 << (limit.bit_length() - 1)
