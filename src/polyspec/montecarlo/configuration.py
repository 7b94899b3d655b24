"""All that decides a scan's results, apart from the number of samples. A store records it."""

import functools
import hashlib
import json
import math
import typing
from dataclasses import dataclass, field, fields
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from polyspec._core.checks import (
    MAX_DEGREE,
    MAX_ORDER,
    USE_AUTO,
    check_choice,
    check_integer,
    check_order,
)
from polyspec.montecarlo.histogram import checked_edges
from polyspec.montecarlo.sampling.sources import DTYPES, MAX_SAMPLES, built_in_length

BACKWARD_ERROR = "backward_error"
"""The measure that every scan takes: the min-max backward error, or that of `polyeig`."""

_OTHER_BACKWARD_ERRORS = ("componentwise_error", "normwise_error", "rootwise_error")

ERROR_MODEL = ("predicted_error", "observed_error", "pessimism")
"""The statistics that have a value for each coefficient, and need the dense companion matrix."""

STATISTICS = (*_OTHER_BACKWARD_ERRORS, "condition", *ERROR_MODEL, "forward_error")
"""The names of the statistics that a scan gathers on request."""

# Limits far above real use. Each case and each statistic has its own arrays of counts.
MAX_CASES = 1000
_MAX_STATISTICS = 100
_MAX_ENTRIES_OF_STATISTIC = 2**16
_MAX_RESOLUTION = 8192
_MAX_BLOCK_SIZE = 2**40

_MAX_DENSITY_CELLS = 2**32
"""Over all the cases: 32 GiB of counts."""

_MAX_KEPT_ROOTS = 2**26
"""The most roots in a block with `keep_roots`, which must fit in memory: 1 GiB of complex128."""

_MAX_WINDOW_EDGE = 1e305
"""Keeps the window's width and height from overflowing."""

_MIN_WINDOW_SIDE = 1e-304
"""Keeps the cells per unit length, resolution / side, from overflowing."""

_ADDED_IN_VERSION_2 = ("sweep", "sizes", "shapes", "histograms")
"""Fields that are recorded only if they are in use, so that older stores keep their identity."""

_MAX_SHOWN_LENGTH = 120
"""The most characters of a field's value in an error message."""


def is_user_statistic(name: str) -> bool:
    """Tell whether a measure comes from a user's function."""
    return name != BACKWARD_ERROR and name not in STATISTICS


class ScanCase(NamedTuple):
    """One degree and method, at one point of a sweep. Each case has its own statistics."""

    degree: int
    method: str
    """One of `METHODS`, or the name of a user's solver."""
    point: int = 0
    """An index into `Configuration.sweep`, or 0 if there is none."""


class GridShape(NamedTuple):
    """The cells of the roots' density."""

    rows: int
    columns: int


@dataclass(frozen=True)
class Configuration:
    """The options of a scan, as plain values. They are checked, because they may come from a file.

    The fields' names and types are part of the store's format. Those with no comment are the
    arguments of `scan`.
    """

    ensemble: str
    """The name of a built-in ensemble, of a user's function, or of a file."""
    parameters: dict[str, Any]
    """Those that are not swept."""
    fingerprint: str
    """Empty, except in a version 1 store: see `changes/version_1.py`."""
    dtype: str
    size: int
    """The size of a matrix polynomial's coefficients; 0 for scalar polynomials."""
    degree: list[int]
    method: list[str]
    seed: int
    statistics: list[str]
    """The built-in ones in the order of `STATISTICS`, and then the users', sorted."""
    window: list[float]
    resolution: int | list[int]
    """The cells a side; or the columns and the rows, if they differ."""
    keep_roots: bool
    block_size: int
    sweep: list[dict[str, Any]] = field(default_factory=list)
    """The values of the swept parameters at each point."""
    sizes: list[int] = field(default_factory=list)
    """The `size` at each point, if that varies."""
    shapes: dict[str, list[list[int]]] = field(default_factory=dict)
    """For each statistic that gives a sample an array, that array's shape in each case."""
    histograms: dict[str, list[str]] = field(default_factory=dict)
    """For each `Histogram`, its edges. They are text, since JSON has no infinity."""

    def __post_init__(self) -> None:
        self._check_types()
        self._check_names()
        check_choice("dtype", self.dtype, DTYPES)
        check_integer("size", self.size, 0, MAX_ORDER)
        self._check_cases()
        check_integer("the number of statistics", len(self.statistics), 0, _MAX_STATISTICS)
        self._check_companion_order()
        self._check_window()
        self._check_resolution()
        self._check_user_statistics()
        check_integer("block_size", self.block_size, 1, self.max_block_size)

    def _check_types(self) -> None:
        for name, annotation in typing.get_type_hints(Configuration).items():
            choices = typing.get_args(annotation) if name == "resolution" else [annotation]
            expected = [typing.get_origin(each) or each for each in choices]  # list, for list[int]
            if type(getattr(self, name)) not in expected:
                raise TypeError(f"{name} must be of type {expected[0].__name__}")
        if not all(type(point) is dict for point in self.sweep):
            raise TypeError("sweep must list the values at each point")

    def _check_names(self) -> None:
        for name in (self.ensemble, *self.method, *self.statistics):
            if not (isinstance(name, str) and name and name.isprintable()):
                raise ValueError(f"a name must be one line of text, not {name!r}")

    def _check_cases(self) -> None:
        for degree in self.degree:
            check_integer("degree", degree, 1, MAX_DEGREE)
            check_order("degree", degree * max([self.size, *self.sizes]))
        if self.has_matrix_coefficients:
            for method in self.method:
                check_choice("method for matrix polynomials", method, ["auto"])
        check_case_count(len(self.degree), len(self.method), max(1, len(self.sweep)))
        for size in self.sizes:
            check_integer("size", size, 1)
        if self.sizes and len(self.sizes) != len(self.sweep):
            raise ValueError("sizes must have an entry for each point of the sweep")

    def _check_companion_order(self) -> None:
        """Refuse a degree whose dense companion matrix is both needed and too large."""
        error_model = [name for name in self.statistics if name in ERROR_MODEL]
        if error_model:
            remedy = f"lower it, or leave out of the statistics: {', '.join(error_model)}"
            check_order("degree", max(self.degree), remedy=remedy)
        if "qr" in self.method:
            check_order("degree", max(self.degree), remedy=USE_AUTO)

    def _check_window(self) -> None:
        left, right, bottom, top = self.window
        in_range = all(abs(edge) < _MAX_WINDOW_EDGE for edge in self.window)
        if not (in_range and min(right - left, top - bottom) > _MIN_WINDOW_SIDE):
            raise ValueError(f"window must be a finite left, right, bottom, top, not {self.window}")

    def _check_resolution(self) -> None:
        is_square = isinstance(self.resolution, int)
        for cells in self.grid_shape:
            check_integer("resolution", cells, 0 if is_square else 1, _MAX_RESOLUTION)
        if math.prod(self.grid_shape) * len(self.cases) > _MAX_DENSITY_CELLS:
            raise ValueError(
                f"the densities of {len(self.cases)} cases would have over 2**32 cells; lower the "
                "resolution"
            )

    def _check_user_statistics(self) -> None:
        for name in (*self.shapes, *self.histogram_edges):
            if name not in self.statistics or not is_user_statistic(name):
                raise ValueError(f"{name!r} is not a user's statistic")
        for name, shapes in self.shapes.items():
            if len(shapes) != len(self.cases):
                raise ValueError(f"{name} must have a shape in each case")
            for shape in shapes:
                sides = [check_integer("a side of a shape", side, 0) for side in shape]
                label = f"the number of values that {name} gives a sample"
                check_integer(label, math.prod(sides), 0, _MAX_ENTRIES_OF_STATISTIC)

    @property
    def has_matrix_coefficients(self) -> bool:
        """Whether the samples are matrix polynomials, and not scalar ones."""
        return self.size != 0

    @functools.cached_property
    def cases(self) -> list[ScanCase]:
        """Each point of the sweep, with each degree, with each method."""
        return [
            ScanCase(degree, method, point)
            for point in range(max(1, len(self.sweep)))
            for degree in self.degree
            for method in self.method
        ]

    @property
    def measures(self) -> list[str]:
        """The names of all that has a distribution: every statistic but vectors and histograms."""
        several_values = {*self.shapes, *self.histograms}
        return [BACKWARD_ERROR, *(name for name in self.statistics if name not in several_values)]

    @property
    def user_measures(self) -> list[str]:
        """The names of the users' statistics that give each sample one number."""
        return [name for name in self.measures if is_user_statistic(name)]

    def vector_shapes(self, case: ScanCase) -> dict[str, tuple[int, ...]]:
        """Return the shape of a sample's values, for each statistic that gives an array."""
        return {name: tuple(each[self.cases.index(case)]) for name, each in self.shapes.items()}

    @functools.cached_property
    def histogram_edges(self) -> dict[str, NDArray[np.float64]]:
        """The edges of each `Histogram`."""
        return {
            name: checked_edges(np.array([float(edge) for edge in edges]))
            for name, edges in self.histograms.items()
        }

    @property
    def grid_shape(self) -> GridShape:
        """The shape of the roots' density."""
        if isinstance(self.resolution, int):
            return GridShape(self.resolution, self.resolution)
        columns, rows = self.resolution
        return GridShape(rows, columns)

    def swept_values(self, case: ScanCase) -> dict[str, Any]:
        """Return the values that a case gives the swept parameters."""
        return self.sweep[case.point] if self.sweep else {}

    def parameters_of(self, case: ScanCase) -> dict[str, Any]:
        """Return all of the ensemble's parameters in a case."""
        return self.parameters | self.swept_values(case)

    def size_of(self, case: ScanCase) -> int:
        """Return the size of a case's coefficients; 0 for scalar polynomials."""
        return self.sizes[case.point] if self.sizes else self.size

    def is_exhaustive(self, case: ScanCase) -> bool:
        """Tell whether a case goes through a finite ensemble in order."""
        return self._length_of(case) < MAX_SAMPLES

    def _length_of(self, case: ScanCase) -> int:
        return built_in_length(self.ensemble, case.degree, self.dtype, self.parameters_of(case))

    def samples_of(self, case: ScanCase, samples: range) -> range:
        """Return those of some samples that a case has. An exhaustive one may run out first."""
        stop = min(samples.stop, self._length_of(case))
        return range(samples.start, max(samples.start, stop))

    def describe_samples(self, case: ScanCase) -> str:
        """Say which of a scan's ensembles a case draws from, as in "degree 3, noise 0.1"."""
        swept = [f"{name} {_abbreviated(value)}" for name, value in self.swept_values(case).items()]
        return ", ".join([f"degree {case.degree}", *swept])

    def root_count(self, case: ScanCase) -> int:
        """Count the roots, or the eigenvalues, of one sample."""
        return case.degree * max(1, self.size_of(case))

    @property
    def total_root_count(self) -> int:
        """The roots of one sample, over all the cases."""
        return sum(self.root_count(case) for case in self.cases)

    @property
    def max_block_size(self) -> int:
        """The most samples that a block may have."""
        if self.keep_roots:
            return max(1, _MAX_KEPT_ROOTS // self.total_root_count)
        return _MAX_BLOCK_SIZE

    def as_recorded(self) -> dict[str, Any]:
        """Return the fields that a store's manifest holds."""
        return {
            name: value
            for name, value in self._fields_by_name().items()
            if value or name not in _ADDED_IN_VERSION_2
        }

    def _fields_by_name(self) -> dict[str, Any]:
        return {item.name: getattr(self, item.name) for item in fields(self)}

    def identity(self) -> str:
        """Return a hash of the recorded fields."""
        return hashlib.sha256(_canonical_json(self.as_recorded()).encode()).hexdigest()

    def differences(self, stored: "Configuration") -> list[str]:
        """Describe each way in which a store's configuration differs from this one."""
        here = self._fields_by_name()
        there = stored._fields_by_name()
        # As text, because the identity tells 2 from 2.0.
        names = [key for key in here if _canonical_json(here[key]) != _canonical_json(there[key])]
        return [
            f"{name} is {_abbreviated(there[name])} there, and {_abbreviated(here[name])} here"
            for name in names
            if name != "fingerprint"  # which is for `check_for_changes` to judge
        ]


def check_case_count(degrees: int, methods: int, points: int) -> None:
    """Refuse a scan with no cases, or too many."""
    label = "the number of degrees times methods" + (" times swept values" if points > 1 else "")
    check_integer(label, degrees * methods * points, 1, MAX_CASES)


def _canonical_json(value: object) -> str:
    return json.dumps(value, sort_keys=True, separators=(",", ":"))


def _abbreviated(value: object) -> str:
    """Show a field's value in a message, with no brackets around a single item."""
    if isinstance(value, list) and len(value) == 1:
        value = value[0]
    text = json.dumps(value)
    if len(text) <= _MAX_SHOWN_LENGTH:
        return text
    return text[: _MAX_SHOWN_LENGTH - len("...")] + "..."
