"""From the arguments of `scan` to the configuration that a store records."""

import dataclasses
import itertools
import math
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence, Set
from typing import Any, NamedTuple, TypeAlias, cast

from polyspec._core.checks import check_choice, check_flag, check_integer
from polyspec.montecarlo import user_code
from polyspec.montecarlo.configuration import (
    BACKWARD_ERROR,
    MAX_CASES,
    STATISTICS,
    Configuration,
    check_case_count,
)
from polyspec.montecarlo.histogram import Histogram
from polyspec.montecarlo.running.costs import sample_cost
from polyspec.montecarlo.sampling.ensembles import BUILT_IN
from polyspec.montecarlo.sampling.parameters import default_half_width
from polyspec.montecarlo.sampling.sources import SampleSource
from polyspec.montecarlo.user_code import UserFunction
from polyspec.rootfinding.internal import METHODS

StatisticsLike: TypeAlias = UserFunction | Iterable[Any] | Mapping[str, UserFunction]
MethodsLike: TypeAlias = StatisticsLike

_RESERVED_NAMES = (
    *STATISTICS,
    BACKWARD_ERROR,
    "scan",
    "real_roots",
    "root_density",
    "predicted_observed",
)
"""What the CSV table's column `statistic` already holds, so that a user's may not take these."""

_BLOCK_COST = 2**28
"""What a default block costs, in the units of `sample_cost`: a second or two on one core."""

_MIN_DEFAULT_BLOCK_SIZE = 16
"""The fewest samples in a default block, however slow each is, unless their roots are too many."""

_BLOCK_SIZE_MARGIN = 8
"""To spare memory, a default block is this many times smaller than the largest allowed."""


class ChosenStatistics(NamedTuple):
    """The statistics that a caller asked for."""

    names: list[str]
    """All of them, in the order of `Configuration.statistics`."""
    functions: dict[str, UserFunction]
    """The users' own, by name."""


class ChosenMethods(NamedTuple):
    """The root finders that a caller asked for."""

    names: list[str]
    """All of them, in the caller's order."""
    solvers: dict[str, UserFunction]
    """The users' own, by name."""


def distinct_values(name: str, option: Any) -> list[Any]:
    """List the values of an option that takes one or several, in order and without repeats."""
    if _is_single_value(option):
        return [option]
    values: list[Any] = []
    for value in option:
        if value not in values:
            values.append(value)
        if len(values) > MAX_CASES:
            raise ValueError(f"{name} may list at most {MAX_CASES} values; split the scan")
    return values


def _is_single_value(option: object) -> bool:
    return (
        not isinstance(option, Iterable)
        or isinstance(option, str)
        or callable(option)
        or getattr(option, "ndim", None) == 0
    )


def checked_sweep(
    sweep: Mapping[str, Iterable[Any]] | None, parameters: Mapping[str, Any] | None
) -> list[dict[str, Any]]:
    """Return every combination of a caller's swept values; with no sweep, one that is empty."""
    if sweep is None:
        return [{}]
    if not isinstance(sweep, Mapping):
        raise TypeError(f"sweep must be a dict from parameters to their values, not {sweep!r}")
    values_by_name = {}
    for name, values in sweep.items():
        if not isinstance(name, str):
            raise TypeError(f"sweep must name parameters, not {name!r}")
        if isinstance(parameters, Mapping) and name in parameters:
            raise ValueError(f"{name} is both swept and fixed; leave it out of the parameters")
        if name == "degree":
            raise ValueError("degree is no parameter of the ensemble; give a list of degrees")
        if _is_single_value(values) or isinstance(values, Mapping | Set):
            raise TypeError(f"sweep must give {name} a list of values, not {values!r}")
        values_by_name[name] = distinct_values(f"the sweep of {name}", map(_as_plain, values))
        if not values_by_name[name]:
            raise ValueError(f"sweep gives {name} no values")
    check_case_count(1, 1, math.prod(map(len, values_by_name.values())))
    combinations = itertools.product(*values_by_name.values())
    return [dict(zip(values_by_name, values, strict=True)) for values in combinations]


def _as_plain(value: Any) -> Any:
    """Turn an array into a list or a number, so that it can be compared with others."""
    return value.tolist() if hasattr(value, "tolist") else value


def checked_methods(method: MethodsLike) -> ChosenMethods:
    """Read a caller's `method`: a name, a solver, a dict of solvers, or a list of such."""
    names = []
    solvers: dict[str, UserFunction] = {}
    for name, item in _named_items("method", method):
        if name is None and not _is_user_function(item):
            check_choice("method", item, [*METHODS, "module:function"])
            names.append(str(item))
        else:
            names.append(_add_user_function(solvers, name, item, option="method", taken=METHODS))
    return ChosenMethods(names, solvers)


def _named_items(option: str, given: Any) -> Iterator[tuple[str | None, Any]]:
    """Yield each item of an option, with the name that a dict gives it, or else None."""
    for item in distinct_values(option, [given] if isinstance(given, Mapping) else given):
        if isinstance(item, Mapping):
            yield from item.items()
        else:
            yield None, item


def _is_user_function(item: object) -> bool:
    return ":" in item if isinstance(item, str) else callable(item)


def checked_statistics(statistics: StatisticsLike, source: SampleSource) -> ChosenStatistics:
    """Read a caller's `statistics`: a name, a function, a dict of functions, or a list of such."""
    built_in: set[str] = set()
    functions: dict[str, UserFunction] = {}
    for name, item in _named_items("statistics", statistics):
        if name is None and isinstance(item, str) and ":" not in item:
            built_in.update(_built_in_statistics(item, source))
        else:
            _add_user_function(functions, name, item, option="statistics", taken=_RESERVED_NAMES)
    names = [name for name in STATISTICS if name in built_in] + sorted(functions)
    return ChosenStatistics(names, functions)


def _built_in_statistics(choice: str, source: SampleSource) -> list[str]:
    """Return the statistics that a name stands for: itself, or for "all" each one that applies."""
    if source.has_matrix_coefficients:
        available = ["condition"]
    elif source.name == "random_roots":
        available = list(STATISTICS)
    else:
        available = [name for name in STATISTICS if name != "forward_error"]
    if choice == "all":
        return available
    if choice not in available:
        raise ValueError(
            f"statistics for {source.name} must be one of {', '.join(available)}, all, or "
            f"a function such as module:function, not {choice!r}"
        )
    return [choice]


def _add_user_function(
    functions: dict[str, UserFunction],
    name: str | None,
    function: UserFunction,
    *,
    option: str,
    taken: Collection[str],
) -> str:
    """Check a user's function, add it under the given name or else its own, and return that."""
    if not _is_user_function(function):
        raise TypeError(f"{option} must be names or functions, not {function!r}")
    if name is None:
        name = user_code.name_of(function)
    if not isinstance(name, str) or name in functions or name in taken:
        raise ValueError(
            f"the name {name!r} is taken, or is not text; give {option} as a dict from "
            "names to functions"
        )
    resolved = user_code.resolve(function)  # raises if it cannot be imported
    if isinstance(resolved, Histogram):
        user_code.resolve(resolved.function)
    functions[str(name)] = function
    return str(name)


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
    if _is_single_value(resolution):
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
