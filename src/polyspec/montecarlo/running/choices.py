"""The arguments of `scan` that list what to compare and gather: sweep, methods and statistics."""

import itertools
import math
from collections.abc import Collection, Iterable, Iterator, Mapping, Set
from typing import Any, NamedTuple, TypeAlias

from polyspec._core.checks import check_choice
from polyspec.montecarlo import user_code
from polyspec.montecarlo.configuration import (
    BACKWARD_ERROR,
    MAX_CASES,
    STATISTICS,
    check_case_count,
)
from polyspec.montecarlo.histogram import Histogram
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
    if is_single_value(option):
        return [option]
    values: list[Any] = []
    for value in option:
        if value not in values:
            values.append(value)
        if len(values) > MAX_CASES:
            raise ValueError(f"{name} may list at most {MAX_CASES} values; split the scan")
    return values


def is_single_value(option: object) -> bool:
    """Tell whether an option that takes one value or several was given just one."""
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
        if is_single_value(values) or isinstance(values, Mapping | Set):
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
