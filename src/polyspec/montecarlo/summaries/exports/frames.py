"""A result as a pandas data frame, or as an xarray dataset. The two use the same names."""

import itertools
import re
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from polyspec.montecarlo.summaries.comparison import (
    Comparison,
    Setting,
    free_name,
    quoted_if_needed,
)
from polyspec.montecarlo.summaries.exports.arrays import (
    Array,
    all_arrays,
    cell_centres,
    summary_arrays,
)
from polyspec.montecarlo.summaries.exports.extras import import_for
from polyspec.montecarlo.summaries.notices import notices
from polyspec.montecarlo.summaries.scan_fields import ScanFields

_GRID_AXES = {
    "root_density": ("im_z", "re_z"),
    "predicted_observed": ("log10_observed", "log10_predicted"),
}

_FIXED_NAMES = (
    *("ensemble", "dtype", "seed", "degree", "method", "root_density_outside"),
    *_GRID_AXES,
    *itertools.chain.from_iterable(_GRID_AXES.values()),
)

_MAX_CLASSIC_INTEGER = 2**31 - 1
"""The largest integer of netCDF 3, which xarray writes where it has only SciPy."""


class _Names:
    """Gives each setting and statistic names that nothing else has. Ours are given first."""

    def __init__(self, comparison: Comparison, spell: Callable[[str], str]) -> None:
        self._spell = spell
        self._taken = {*_FIXED_NAMES, *_sample_counts(comparison)}
        self._stems: dict[str, str] = {}
        statistics = comparison.statistics
        ours = [statistic for statistic in statistics if not statistic.is_users]
        for statistic in ours:
            self._add_statistic(statistic.name, statistic.results)
        self._parameters = {}
        for parameter in comparison.parameters:
            name = free_name(spell(parameter.name), "parameter", self._taken)
            self._parameters[parameter.name] = name
            self._taken.add(name)
        for statistic in statistics:
            if statistic.is_users:
                self._add_statistic(statistic.name, statistic.results)

    def _add_statistic(self, name: str, results: list[Any]) -> None:
        arrays = all_arrays(results)
        endings = [*arrays.quantities, *arrays.coordinates]
        for quantity, array in summary_arrays(results).quantities.items():
            endings += _entry_names(quantity, array.values)
        stem = self._spell(name)
        while any(f"{stem}_{ending}" in self._taken for ending in endings):
            stem = f"statistic_{stem}"
        self._stems[name] = stem
        self._taken.update(f"{stem}_{ending}" for ending in endings)

    def of_setting(self, setting: Setting) -> str:
        return self._parameters[setting.name] if setting.is_parameter else setting.name

    def of_quantity(self, statistic: str, quantity: str) -> str:
        return f"{self._stems[statistic]}_{quantity}"


def _entry_names(quantity: str, values: NDArray[Any]) -> list[str]:
    """Name each number that one case has of a quantity, as in "mean" or "mean_0"."""
    return ["_".join([quantity, *map(str, index)]) for index in np.ndindex(values.shape[1:])]


def _sample_counts(comparison: Comparison) -> dict[str, NDArray[np.int64]]:
    """Count each case's samples and failures, and the failures of each status that occurs."""
    cases = comparison.cases
    counts = {
        name: [getattr(case, name) for case in cases]
        for name in ("samples", "requested", "failures")
    }
    for status in sorted({status for case in cases for status in case.failures_by_status}):
        counts[f"failures_{status}"] = [case.failures_by_status.get(status, 0) for case in cases]
    return {name: np.array(values, np.int64) for name, values in counts.items()}


def data_frame(result: ScanFields) -> Any:
    """Return what `ScanResult.to_pandas` describes."""
    pandas = import_for("to_pandas", "pandas")
    comparison = Comparison(result.cases)
    names = _Names(comparison, quoted_if_needed)
    columns: dict[str, Any] = {"ensemble": result.ensemble, "dtype": result.dtype}
    columns["seed"] = np.full(len(comparison.cases), result.seed, np.uint64)
    for setting in comparison.settings:
        columns[names.of_setting(setting)] = setting.plain_values
    columns |= _sample_counts(comparison)
    for statistic in comparison.statistics:
        for quantity, array in summary_arrays(statistic.results).quantities.items():
            by_entry = array.values.reshape(len(comparison.cases), -1).T
            for entry, values in zip(_entry_names(quantity, array.values), by_entry, strict=True):
                columns[names.of_quantity(statistic.name, entry)] = values
    frame = pandas.DataFrame(columns)
    frame.attrs["notices"] = notices(comparison)
    return frame


def dataset(result: ScanFields) -> Any:
    """Return what `ScanResult.to_xarray` describes."""
    xarray = import_for("to_xarray", "xarray")
    comparison = Comparison(result.cases)
    names = _Names(comparison, _netcdf_name)
    case_axes = tuple(names.of_setting(setting) for setting in comparison.varied)
    case_shape = tuple(len(setting.levels) for setting in comparison.varied)
    variables = {}
    coordinates = {}

    def variable(values: NDArray[Any], axes: Iterable[str], long_name: str) -> Any:
        is_long = values.dtype.kind == "i" and _largest_size(values) > _MAX_CLASSIC_INTEGER
        encoding = {"dtype": "float64"} if is_long else {}
        return xarray.Variable(tuple(axes), values, {"long_name": long_name}, encoding)

    def add(name: str, array: Array, long_name: str) -> None:
        if array.values.size:  # netCDF would take an empty axis for an unlimited one
            values = array.values.reshape(case_shape + array.values.shape[1:])
            variables[name] = variable(values, case_axes + array.axes, long_name)

    for setting in comparison.settings:
        name = names.of_setting(setting)
        levels = np.array(setting.levels)
        if name in case_axes:
            coordinates[name] = variable(levels, [name], setting.title)
        else:
            coordinates[name] = variable(levels.reshape(()), [], setting.title)
    for name, counts in _sample_counts(comparison).items():
        add(name, Array(counts), name)
    for statistic in comparison.statistics:
        arrays = all_arrays(statistic.results)
        for quantity, array in (arrays.quantities | arrays.coordinates).items():
            name = names.of_quantity(statistic.name, quantity)
            axes = tuple(names.of_quantity(statistic.name, axis) for axis in array.axes)
            long_name = f"{statistic.title}: {quantity.replace('_', ' ')}"
            if quantity in arrays.quantities:
                add(name, Array(array.values, axes), long_name)
            elif array.values.size:
                coordinates[name] = variable(array.values, axes, long_name)
    for name, (y_axis, x_axis) in _GRID_AXES.items():
        grids = [getattr(case, name) for case in comparison.cases]
        if grids[0] is not None and grids[0].counts.size:
            centres = cell_centres(grids[0])
            coordinates[x_axis] = variable(centres.x, [x_axis], x_axis)
            coordinates[y_axis] = variable(centres.y, [y_axis], y_axis)
            stacked = np.stack([grid.counts for grid in grids])
            add(name, Array(stacked, (y_axis, x_axis)), "count in a cell")
    outside = np.array([case.root_density.outside for case in comparison.cases])
    add("root_density_outside", Array(outside), "roots outside the window")
    attributes = {
        "ensemble": result.ensemble,
        "dtype": result.dtype,
        "seed": str(result.seed),
        "notices": "\n".join(notices(comparison)),
        "environments": "\n".join(result.environments),
    }
    return xarray.Dataset(variables, coordinates, attributes)


def _largest_size(values: NDArray[Any]) -> int:
    return max(int(values.max()), -int(values.min()))


def _netcdf_name(name: str) -> str:
    """Spell a name with the characters that every netCDF writer accepts."""
    escaped = name.encode("ascii", "backslashreplace").decode()
    return re.sub(r"\W", "_", escaped) or "_"
