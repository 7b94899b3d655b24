"""The result of a scan, and how it is made from the totals."""

import dataclasses
from dataclasses import dataclass, field
from typing import Any

from numpy.typing import NDArray

from polyspec.montecarlo.summaries.statistics import (
    Distribution,
    Grid,
    RealRootCounts,
)
from polyspec.montecarlo.summaries.user_statistics import HistogramCounts, VectorMoments

_NOT_IN_DICT = ("root_density", "predicted_observed", "roots", "others")


@dataclass(frozen=True)
class ScanResult:
    """What `scan` and `load` return. Two are equal if their statistics are, however they were run.

    Where degrees or methods are compared, the fields are those of the first case, and `cases` has
    a result for each. In comparisons, the NaN of a statistic with too few samples equals NaN.

    Attributes
    ----------
    ensemble, parameters, dtype, degree, seed, method
        As given, with the defaults filled in.
    samples : int
        How many are in these statistics.
    failures : int
        Samples that could not be solved. They are left out of the statistics below.
    failures_by_status : dict of str to int
        The same, by the name of their `Status`.
    failed_samples : list of int
        The numbers of the first ten that failed.
    real_roots : RealRootCounts
        With ``mean``, ``standard_error``, ``histogram`` and ``expected``.
    backward_error : Distribution
        The min-max kind, or that of `polyspec.polyeig`, with ``quantiles``, ``max``,
        ``worst_samples`` and ``histogram``.
    statistics : dict of str to Distribution
        Those that were asked for.
    root_density : Grid
        With ``window``, ``counts`` and ``outside``.
    predicted_observed : Grid or None
        With pessimism: the coefficients, by log10 of their predicted (x) and observed (y) error.
    requested : int
        The size of the whole scan, of which this may be a shard or an unfinished part.
    missing : list of tuple
        From `load`, the start and stop of each run of samples that the store lacks.
    damaged : list of str
        The store's files that could not be read. `scan` has replaced them.
    roots : ndarray or None
        With ``keep_roots`` and no store. See `load_roots` for a store's.
    environments : list of str
        The versions and the paths that did the work.
    seconds : float
        The time that `scan` took, or from `load` the sum over the threads that did the work.
    swept : list of str
        The names of the `parameters` that a sweep varies.
    caveats : list of str
        A sentence for each further reason to doubt the statistics. Usually there are none.

    See Also
    --------
    scan, load : Return one.
    export_csv, polyspec.plots.write_report : Write one as a table, or as a page.

    Examples
    --------
    >>> import polyspec as ps
    >>> result = ps.montecarlo.scan("kostlan", [1, 4], 100)
    >>> [case.real_roots.expected for case in result.cases]
    [1.0, 2.0]
    """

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
    others: list["ScanResult"] = field(default_factory=list, repr=False)
    swept: list[str] = field(default_factory=list, compare=False)
    caveats: list[str] = field(default_factory=list, compare=False)

    @property
    def cases(self) -> list["ScanResult"]:
        """A result for each point of the sweep, within that each degree, and then each method."""
        return [dataclasses.replace(self, others=[]), *self.others]

    def to_dict(self) -> dict[str, Any]:
        """Return the fields as nested dictionaries, without the grids and the roots."""
        # These are blanked first, because `asdict` would copy them.
        blanks: dict[str, Any] = dict.fromkeys(_NOT_IN_DICT)
        fields = dataclasses.asdict(dataclasses.replace(self, **blanks))
        for name in _NOT_IN_DICT:
            del fields[name]
        if self.others:
            fields["cases"] = [case.to_dict() for case in self.cases]
        return fields


def checked_cases(result: ScanResult) -> list[ScanResult]:
    """Return the cases of a caller's result, or raise if it is not one."""
    if not isinstance(result, ScanResult):
        raise TypeError(f"result must come from scan or load, not be a {type(result).__name__}")
    return result.cases
