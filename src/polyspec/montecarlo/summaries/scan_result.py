"""The result of a scan."""

import dataclasses
from dataclasses import dataclass
from typing import Any

import numpy as np

from polyspec.montecarlo.summaries.exports.frames import data_frame, dataset
from polyspec.montecarlo.summaries.printing.summary import summary_html, summary_text
from polyspec.montecarlo.summaries.scan_fields import ScanFields

_NOT_IN_DICT = ("root_density", "predicted_observed", "roots", "others")


@dataclass(frozen=True, repr=False)
class ScanResult(ScanFields):
    """What `scan` and `load` return. Two are equal if their statistics are, however they were run.

    Where degrees, methods or parameters are compared, the fields are those of the first case, and
    `cases` has a result for each. It prints as a table of them all, in a notebook too. In tests of
    equality, the NaN of a statistic with too few samples equals NaN.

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
    statistics : dict of str to Distribution, VectorMoments or HistogramCounts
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
    export_csv, export_parquet, polyspec.plots.write_report : Write one as a table, or as a page.

    Examples
    --------
    >>> import polyspec as ps
    >>> result = ps.montecarlo.scan("kostlan", [1, 4], 100)
    >>> [case.real_roots.expected for case in result.cases]
    [1.0, 2.0]
    """

    def __repr__(self) -> str:
        return summary_text(self)

    def _repr_html_(self) -> str:
        return summary_html(self)

    def to_dict(self) -> dict[str, Any]:
        """Return the fields as nested dictionaries and lists, without the grids and the roots."""
        # These are blanked first, because `asdict` would copy them.
        blanks: dict[str, Any] = dict.fromkeys(_NOT_IN_DICT)
        blanked = dataclasses.replace(self, **blanks)
        fields = dataclasses.asdict(blanked, dict_factory=_with_lists_for_arrays)
        for name in _NOT_IN_DICT:
            del fields[name]
        if self.others:
            fields["cases"] = [case.to_dict() for case in self.cases]
        return fields

    def to_pandas(self) -> Any:
        """Return a table with a row for each case. It needs the ``tables`` extra.

        Returns
        -------
        pandas.DataFrame
            The columns are ``ensemble``, ``dtype``, ``seed``, each parameter, ``degree``,
            ``method``, the counts of samples and failures, and each statistic's numbers, such as
            ``real_roots_mean``, ``backward_error_q99`` and, for a vector, ``NAME_mean_0``. A list
            among the parameters becomes text. A name that is taken gets ``parameter_`` or
            ``statistic_`` before it. ``attrs["notices"]`` says what the result lacks.

        See Also
        --------
        to_xarray : The histograms and densities too.

        Examples
        --------
        >>> import polyspec as ps
        >>> table = ps.montecarlo.scan("kostlan", [1, 4], 100).to_pandas()
        >>> table[["degree", "real_roots_expected"]]
           degree  real_roots_expected
        0       1                  1.0
        1       4                  2.0
        """
        return data_frame(self)

    def to_xarray(self) -> Any:
        """Return the statistics as arrays over what the scan varies. It needs the ``tables`` extra.

        Returns
        -------
        xarray.Dataset
            Each swept parameter, ``degree`` and ``method`` is a dimension if it has several values.
            It holds the numbers of `to_pandas`, and the histograms, vectors and densities on
            coordinates of their own. A vector that is shorter in some cases is padded with NaN.
            So that any netCDF file can hold them, the seed is text, and names keep only ASCII
            letters, digits and underscores; ``long_name`` has the original. Choose a method by
            ``.sel({"method": "qr"})``, since xarray has its own keyword of that name.

        See Also
        --------
        to_pandas : A row for each case.

        Examples
        --------
        >>> import polyspec as ps
        >>> result = ps.montecarlo.scan("wide_range", [3, 4], 100, sweep={"decades": [1, 2]})
        >>> result.to_xarray().root_density.dims
        ('decades', 'degree', 'im_z', 're_z')
        """
        return dataset(self)


def _with_lists_for_arrays(fields: list[tuple[str, Any]]) -> dict[str, Any]:
    return {
        name: value.tolist() if isinstance(value, np.ndarray | np.generic) else value
        for name, value in fields
    }


def checked_cases(result: ScanResult) -> list[ScanResult]:
    """Return the cases of a caller's result, or raise if it is not one."""
    if not isinstance(result, ScanResult):
        raise TypeError(f"result must come from scan or load, not be a {type(result).__name__}")
    return result.cases
