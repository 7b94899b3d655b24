"""A result seen as a comparison: what its cases vary, and each statistic across them."""

import functools
from collections.abc import Container, Sequence
from dataclasses import dataclass
from typing import Any

from polyspec._core.checks import check_choice
from polyspec.montecarlo.configuration import BACKWARD_ERROR, STATISTICS
from polyspec.montecarlo.summaries.scan_fields import ScanFields

REAL_ROOTS = "real_roots"

_TITLES = {
    REAL_ROOTS: "real roots",
    BACKWARD_ERROR: "backward error",
    "componentwise_error": "componentwise backward error",
    "normwise_error": "normwise backward error",
    "rootwise_error": "rootwise backward error",
    "condition": "condition number",
    "predicted_error": "predicted error",
    "observed_error": "observed error",
    "pessimism": "pessimism index",
    "forward_error": "forward error",
}

_MAX_LABEL_LENGTH = 32
"""The most characters of a value in a table or a legend. It may be a long list of coefficients."""

_MAX_EXACT_INTEGER = 2**53
"""A larger parameter is exported as text, because some formats would round it."""

_LABEL_DIGITS = 6


@dataclass(frozen=True)
class Setting:
    """The degree, the method, or one of the ensemble's parameters, with its value in each case."""

    name: str
    values: list[Any]
    is_parameter: bool = False

    @property
    def is_method(self) -> bool:
        """Whether this is the scan's method, and not a parameter of that name."""
        return self.name == "method" and not self.is_parameter

    @functools.cached_property
    def is_numeric(self) -> bool:
        """Whether every value is a number that a double holds."""
        return all(
            isinstance(value, float) or (type(value) is int and abs(value) <= _MAX_EXACT_INTEGER)
            for value in self.values
        )

    @functools.cached_property
    def plain_values(self) -> list[Any]:
        """The values in one type that any file holds: numbers, flags, or else printable text."""
        if self.is_numeric or all(isinstance(value, bool) for value in self.values):
            return self.values
        if all(isinstance(value, str) and value and value.isprintable() for value in self.values):
            return self.values
        return [repr(value) for value in self.values]

    @functools.cached_property
    def levels(self) -> list[Any]:
        """The distinct `plain_values`, in the order of the scan."""
        return list(dict.fromkeys(self.plain_values))

    @functools.cached_property
    def labels(self) -> list[str]:
        """A short text for each case, which differs wherever the value does."""
        short = [_short_text(level) for level in self.levels]
        if len(set(short)) < len(short) and self.is_numeric:
            short = [repr(level) for level in self.levels]
        elif len(set(short)) < len(short):
            short = [f"#{k} {text}" for k, text in enumerate(short)]
        by_level = dict(zip(self.levels, short, strict=True))
        return [by_level[value] for value in self.plain_values]

    @property
    def title(self) -> str:
        """The name, as it is shown."""
        if self.is_parameter and self.name in ("degree", "method"):
            return f"parameter {self.name}"
        return quoted_if_needed(self.name)

    def describe(self, case: int) -> str:
        """Name the value in one case, as in "degree 3"."""
        return f"{self.title} {self.labels[case]}"


@dataclass(frozen=True)
class ComparedStatistic:
    """One statistic, with its result in each case."""

    name: str
    results: list[Any]

    @property
    def is_users(self) -> bool:
        """Whether it comes from a user's function."""
        return self.name not in (REAL_ROOTS, BACKWARD_ERROR, *STATISTICS)

    @property
    def title(self) -> str:
        """The name in words. A user's stays as it is."""
        return _TITLES.get(self.name, self.name)


@dataclass(frozen=True)
class Comparison:
    """Some cases of one scan."""

    cases: Sequence[ScanFields]

    @functools.cached_property
    def parameters(self) -> list[Setting]:
        """The ensemble's parameters, with the swept ones first."""
        swept = [name for case in self.cases for name in case.swept]
        given = [name for case in self.cases for name in case.parameters]
        return [
            Setting(name, [case.parameters.get(name) for case in self.cases], is_parameter=True)
            for name in dict.fromkeys(swept + given)
        ]

    @functools.cached_property
    def settings(self) -> list[Setting]:
        """The parameters, the degree and the method, from the slowest to vary to the quickest."""
        degree = Setting("degree", [case.degree for case in self.cases])
        method = Setting("method", [case.method for case in self.cases])
        return [*self.parameters, degree, method]

    @functools.cached_property
    def varied(self) -> list[Setting]:
        """The settings that have several values."""
        return [setting for setting in self.settings if len(setting.levels) > 1]

    @functools.cached_property
    def statistics(self) -> list[ComparedStatistic]:
        """The real roots, the backward error, and then those that were asked for."""
        compared = [
            ComparedStatistic(REAL_ROOTS, [case.real_roots for case in self.cases]),
            ComparedStatistic(BACKWARD_ERROR, [case.backward_error for case in self.cases]),
        ]
        for name in self.cases[0].statistics:
            compared.append(ComparedStatistic(name, [case.statistics[name] for case in self.cases]))
        return compared

    def statistic(self, name: str) -> ComparedStatistic:
        """Find a statistic by its name, or raise if there is none."""
        by_name = {each.name: each for each in self.statistics}
        check_choice("statistic", name, list(by_name))
        return by_name[name]

    def describe(self, case: int) -> str:
        """Tell one case from the others, as in "noise 0.1, degree 3"."""
        return ", ".join(setting.describe(case) for setting in self.varied)


def free_name(name: str, kind: str, taken: Container[str]) -> str:
    """Return a user's name, with its kind put before it as often as it takes to be unused."""
    while name in taken:
        name = f"{kind}_{name}"
    return name


def quoted_if_needed(text: str) -> str:
    """Quote a text that is empty, or that has line breaks or other control characters."""
    return text if text and text.isprintable() else repr(text)


def _short_text(value: object) -> str:
    text = f"{value:.{_LABEL_DIGITS}g}" if isinstance(value, float) else str(value)
    if len(text) <= _MAX_LABEL_LENGTH:
        return text
    return text[: _MAX_LABEL_LENGTH - len("...")] + "..."
