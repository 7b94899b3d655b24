"""The data of a scan's result, apart from the methods that show and export it."""

import dataclasses
from dataclasses import dataclass, field
from typing import Any, Self

from numpy.typing import NDArray

from polyspec.montecarlo.summaries.statistics import Distribution, Grid, RealRootCounts
from polyspec.montecarlo.summaries.user_statistics import HistogramCounts, VectorMoments


@dataclass(frozen=True)
class ScanFields:
    """The fields of `ScanResult`, which describes them. The modules that it calls take these."""

    ensemble: str
    parameters: dict[str, Any]
    dtype: str
    degree: int
    seed: int
    method: str
    samples: int
    failures: int
    failures_by_status: dict[str, int]
    failed_samples: list[int]
    real_roots: RealRootCounts
    backward_error: Distribution
    statistics: dict[str, Distribution | VectorMoments | HistogramCounts]
    root_density: Grid
    predicted_observed: Grid | None
    requested: int = field(default=0, compare=False)
    missing: list[tuple[int, int]] = field(default_factory=list, compare=False)
    damaged: list[str] = field(default_factory=list, compare=False)
    roots: NDArray[Any] | None = field(default=None, compare=False, repr=False)
    environments: list[str] = field(default_factory=list, compare=False)
    seconds: float = field(default=0.0, compare=False)
    others: list[Self] = field(default_factory=list, repr=False)
    swept: list[str] = field(default_factory=list, compare=False)
    caveats: list[str] = field(default_factory=list, compare=False)

    @property
    def cases(self) -> list[Self]:
        """A result for each point of the sweep, within that each degree, and then each method."""
        return [dataclasses.replace(self, others=[]), *self.others]
