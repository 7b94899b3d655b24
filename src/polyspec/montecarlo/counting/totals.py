"""All that some samples of a scan gave: what a worker returns, and what a stored block holds."""

import dataclasses
import operator
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

from numpy.typing import NDArray

from polyspec.montecarlo.configuration import Configuration
from polyspec.montecarlo.counting.tallies import Tally


@dataclass(frozen=True)
class ScanTotals:
    """The results of some samples. The lists follow the order of `Configuration.cases`."""

    tallies: list[Tally]
    roots: list[list[NDArray[Any]]]
    """For each case, the kept roots: no arrays, or some that are still to be concatenated."""
    seconds: float
    """The time taken, summed over the threads."""
    environments: frozenset[str]
    """A line for each combination of versions and kernels that did some of the work."""

    @classmethod
    def empty(cls, configuration: Configuration) -> Self:
        """Return the totals of no samples."""
        return cls(
            tallies=[Tally.empty(configuration, case) for case in configuration.cases],
            roots=[[] for _ in configuration.cases],
            seconds=0.0,
            environments=frozenset(),
        )

    def __add__(self, later: "ScanTotals") -> "ScanTotals":
        """Add the totals of other samples. Their order matters only to the kept roots."""
        return self._sum_with(later, operator.add)

    def __iadd__(self, later: "ScanTotals") -> "ScanTotals":
        """Add with no copy of a density. Any other reference to these totals is then invalid."""
        return self._sum_with(later, operator.iadd)

    def _sum_with(self, later: "ScanTotals", add: Callable[[Tally, Tally], Tally]) -> "ScanTotals":
        return ScanTotals(
            tallies=[add(a, b) for a, b in zip(self.tallies, later.tallies, strict=True)],
            roots=[a + b for a, b in zip(self.roots, later.roots, strict=True)],
            seconds=self.seconds + later.seconds,
            environments=self.environments | later.environments,
        )

    def without_roots(self) -> Self:
        """Return the same totals with no kept roots, so that a running sum does not grow."""
        return dataclasses.replace(self, roots=[[] for _ in self.tallies])
