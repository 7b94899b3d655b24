"""The standard errors that `until` asks for, and the first checkpoint at which they are reached."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from polyspec._core.checks import check_nonnegative
from polyspec.montecarlo.checkpoints import checkpoint_after, cut_at_checkpoints
from polyspec.montecarlo.configuration import Configuration, ScanCase, is_user_statistic
from polyspec.montecarlo.counting.tallies import Tally
from polyspec.montecarlo.counting.totals import ScanTotals
from polyspec.montecarlo.store.folder import Store
from polyspec.montecarlo.store.requests import Request
from polyspec.montecarlo.summaries.comparison import REAL_ROOTS
from polyspec.montecarlo.summaries.statistics import RealRootCounts, UserDistribution
from polyspec.montecarlo.summaries.user_statistics import (
    HistogramCounts,
    VectorMoments,
    statistic_of,
)

_MOST_SAMPLES_AWAITED = 2**16
"""A case may never give two values, as when its solver always fails. It holds up a scan so long."""


def checked_until(
    until: Mapping[str, float] | None, configuration: Configuration
) -> dict[str, float]:
    """Return a caller's standard errors by the name of their statistic."""
    if until is None:
        return {}
    if not isinstance(until, Mapping):
        raise TypeError(f'until must be a dict such as {{"real_roots": 1e-3}}, not {until!r}')
    with_errors = [REAL_ROOTS, *filter(is_user_statistic, configuration.statistics)]
    targets = {}
    for name, target in until.items():
        if name not in with_errors:
            raise ValueError(
                f"until must name what has a standard error: {', '.join(with_errors)}; not {name!r}"
            )
        targets[str(name)] = check_nonnegative(f"until for {name}", target)
        if target == 0:
            raise ValueError(f"until for {name} must be above 0")
    if targets and any(map(configuration.is_exhaustive, configuration.cases)):
        raise ValueError("until needs random samples; leave out either it or exhaustive")
    return targets


class _CaseErrors(NamedTuple):
    """The standard errors of a statistic in one case, for the entries that have one."""

    errors: NDArray[np.float64]
    most_values: int
    """The most samples that any entry has a value in."""


def largest_standard_error(configuration: Configuration, totals: ScanTotals, name: str) -> float:
    """Return the largest over a statistic's cases and entries.

    A case in which no entry has one yet counts as infinite, until `_MOST_SAMPLES_AWAITED`.

    A standard error of 0 may only mean that a rare event has not come yet. So a statistic that has
    not varied anywhere gets the error that it would have if one value had differed by 1.
    """
    by_case = _errors_by_case(configuration, totals, name)
    known = [case for case in by_case if case.errors.size]
    samples = int(totals.tallies[0].counts["status"].sum())
    if len(known) < len(by_case) and samples < _MOST_SAMPLES_AWAITED:
        return math.inf
    if not known:
        return 0.0
    largest = max(float(case.errors.max()) for case in known)
    return largest or 1 / max(case.most_values for case in known)


def _errors_by_case(
    configuration: Configuration, totals: ScanTotals, name: str
) -> list[_CaseErrors]:
    return [
        _case_errors(configuration, case, tally, name)
        for case, tally in zip(configuration.cases, totals.tallies, strict=True)
    ]


def _case_errors(
    configuration: Configuration, case: ScanCase, tally: Tally, name: str
) -> _CaseErrors:
    """Return those of a statistic's means. For a histogram, that is the mean count in a sample."""
    errors: float | NDArray[Any]
    most_values = tally.solved
    if name == REAL_ROOTS:
        errors = RealRootCounts.of(tally, expected=None).standard_error
    elif isinstance(statistic := statistic_of(configuration, case, tally, name), HistogramCounts):
        errors = statistic.standard_error / max(1, statistic.samples)
    else:
        errors = cast(UserDistribution | VectorMoments, statistic).standard_error
        most_values -= int(np.min(statistic.undefined, initial=tally.solved))
    flat = np.ravel(errors)
    return _CaseErrors(flat[~np.isnan(flat)], most_values)


def error_over_target(
    configuration: Configuration, totals: ScanTotals, until: dict[str, float]
) -> float:
    """Return the largest ratio of a standard error to its target."""
    return max(
        largest_standard_error(configuration, totals, name) / target
        for name, target in until.items()
    )


def missed_targets(
    configuration: Configuration, totals: ScanTotals, until: dict[str, float]
) -> list[str]:
    """Return a caveat for each standard error that is above its target, or is not known."""
    caveats = []
    for name, target in until.items():
        if largest_standard_error(configuration, totals, name) > target:
            caveats.append(
                f"The samples ran out before the standard error of {name} was known to be "
                f"{target:g}."
            )
            continue
        by_case = zip(
            configuration.cases, _errors_by_case(configuration, totals, name), strict=True
        )
        unknown = [case for case, found in by_case if not found.errors.size]
        if unknown:
            first = f"{configuration.describe_samples(unknown[0])}, method {unknown[0].method}"
            others = f" and {len(unknown) - 1} more" if len(unknown) > 1 else ""
            caveats.append(
                f"The statistic {name} has too few values for a standard error in {first}"
                f"{others}, so until left that out."
            )
    return caveats


class _Stage(NamedTuple):
    """What has arrived of the samples between two checkpoints."""

    samples: int
    totals: ScanTotals


class TargetWatch:
    """Takes blocks in any order, and adds them up to the first checkpoint that meets the targets.

    No block may reach across a checkpoint.
    """

    def __init__(self, configuration: Configuration, request: Request) -> None:
        self._configuration = configuration
        self._request = request
        self._stages: dict[int, _Stage] = {}
        """By the checkpoint that ends each."""
        self._next_to_read = 0
        self.totals = ScanTotals.empty(configuration)
        self.position = 0
        """The totals are those of every sample below this."""
        self.is_finished = False
        """Whether the targets are met, or else the samples have run out."""

    def add(self, block: range, totals: ScanTotals) -> None:
        """Add a block, and every stage that it completes."""
        stop = self._end_of_stage(block.start)
        count, earlier = self._stages.get(stop) or (0, ScanTotals.empty(self._configuration))
        earlier += totals
        self._stages[stop] = _Stage(count + len(block), earlier)
        while not self.is_finished and self._next_stage_is_complete():
            self.position = self._end_of_stage(self.position)
            self.totals += self._stages.pop(self.position).totals
            ratio = error_over_target(self._configuration, self.totals, self._request.until)
            self.is_finished = ratio <= 1 or self.position == self._request.samples

    def read_on(self, store: Store) -> None:
        """Add a store's blocks in order, from where the last call ended to the first gap."""
        block_size = self._configuration.block_size
        while not self.is_finished:
            start = self._next_to_read
            stop = min((start // block_size + 1) * block_size, self._request.samples)
            block = next(cut_at_checkpoints(range(start, stop)))
            stored = store.read(block)
            if stored is None:
                return
            self.add(block, stored.without_roots())
            self._next_to_read = block.stop

    def _end_of_stage(self, sample: int) -> int:
        return min(checkpoint_after(sample), self._request.samples)

    def _next_stage_is_complete(self) -> bool:
        stop = self._end_of_stage(self.position)
        return stop in self._stages and self._stages[stop].samples == stop - self.position
