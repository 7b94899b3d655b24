"""The detailed summary of a single case, as lines of text."""

import itertools
import math

import numpy as np

from polyspec.montecarlo.summaries.printing.tables import Column, number_cells, table_lines
from polyspec.montecarlo.summaries.scan_fields import ScanFields
from polyspec.montecarlo.summaries.statistics import (
    CoefficientDistribution,
    Distribution,
    RealRootCounts,
    UserDistribution,
)
from polyspec.montecarlo.summaries.user_statistics import HistogramCounts, VectorMoments

_WORST_SAMPLES_SHOWN = 5
"""The summary names this many. The JSON has all that a scan keeps."""

_MAX_ROWS = 50
"""The most entries of a vector, or bins of a histogram, that are listed."""


def case_details(case: ScanFields) -> list[str]:
    """Describe the statistics of one case."""
    lines = [_failures_line(case)]
    if case.failures == case.samples:
        return lines
    lines.append(_real_roots_line(case.real_roots))
    lines += _backward_error_lines(case.backward_error, case.dtype)
    distributions = {
        name: result for name, result in case.statistics.items() if isinstance(result, Distribution)
    }
    lines += _quantiles_table(distributions)
    lines += _distribution_notes(distributions)
    for name, result in case.statistics.items():
        if not isinstance(result, Distribution):
            lines += _entries_lines(name, result)
    lines += _median_decades_table(distributions)
    has_error_model = any(isinstance(x, CoefficientDistribution) for x in distributions.values())
    if has_error_model and case.method != "qr":
        lines.append("The prediction is for --method qr.")
    return lines


def _failures_line(case: ScanFields) -> str:
    line = f"failures    {case.failures:,}"
    for status, count in case.failures_by_status.items():
        line += f", {count:,} {status}"
    if case.failed_samples:
        line += f"; first at sample {case.failed_samples[0]}"
    return line


def _real_roots_line(counts: RealRootCounts) -> str:
    line = f"real roots  {counts.mean:.4f}"
    if not math.isnan(counts.standard_error):
        line += f" +/- {counts.standard_error:.2g}"
    line += " on average"
    if counts.expected is not None:
        line += f", {counts.expected:.4f} in theory"
    return line


def _backward_error_lines(errors: Distribution, dtype: str) -> list[str]:
    eps = float(np.finfo(dtype).eps)
    lines = ["backward error"]
    for label, error in _quantiles_and_max(errors).items():
        lines.append(f"  {label:<9} {error:.2e}  = {error / eps:.3g} eps")
    worst = list(errors.worst_samples)[:_WORST_SAMPLES_SHOWN]
    lines.append(f"worst       samples {', '.join(map(str, worst))}")
    return lines


def _quantiles_and_max(distribution: Distribution) -> dict[str, float]:
    """Return the values that summarise a distribution, by labels such as "90%" and "max"."""
    values = {f"{100 * p:g}%": quantile for p, quantile in distribution.quantiles.items()}
    return values | {"max": distribution.max}


def _quantiles_table(distributions: dict[str, Distribution]) -> list[str]:
    """Return a table with a row for each statistic, if there are any."""
    if not distributions:
        return []
    rows = [_quantiles_and_max(distribution) for distribution in distributions.values()]
    columns = [Column("statistic", list(distributions), flush_left=True)]
    for label in rows[0]:
        columns.append(Column(label, number_cells([row[label] for row in rows], ".3g")))
    worst = [distribution.worst_sample for distribution in distributions.values()]
    return table_lines([*columns, Column("at sample", number_cells(worst, "d"))])


def _distribution_notes(distributions: dict[str, Distribution]) -> list[str]:
    """Give the mean of each user's statistic, and say how often any statistic was undefined."""
    notes = []
    for name, distribution in distributions.items():
        if isinstance(distribution, UserDistribution):
            mean = f"{distribution.mean:.6g} +/- {distribution.standard_error:.2g}"
            notes.append(f"mean of {name}: {mean}, variance {distribution.variance:.4g}")
        if distribution.undefined:
            notes.append(f"{name} is undefined for {distribution.undefined:,} samples")
    return notes


def _entries_lines(name: str, result: VectorMoments | HistogramCounts) -> list[str]:
    """List the first entries of a vector, or the first bins of a histogram."""
    columns = entry_columns(result, _MAX_ROWS)
    lines = table_lines([columns[0]._replace(heading=name), *columns[1:]])
    size = result.mean.size if isinstance(result, VectorMoments) else result.counts.size
    if size > _MAX_ROWS:
        lines.append(f"  and {size - _MAX_ROWS:,} more, which the JSON and the exports have")
    if isinstance(result, HistogramCounts):
        lines.append(f"  {result.below:,} values lie below the bins, and {result.above:,} above")
    if undefined := int(np.sum(result.undefined)):
        lines.append(f"  {undefined:,} values are undefined")
    return lines


def entry_columns(result: VectorMoments | HistogramCounts, rows: int) -> list[Column]:
    """Return a table of a vector's first entries, or of a histogram's first bins."""
    errors = Column("+/-", number_cells(result.standard_error.flat[:rows], "#.2g"))
    if isinstance(result, HistogramCounts):
        edges = result.edges[: rows + 1]
        bins = [f"  {low:.6g} to {high:.6g}" for low, high in itertools.pairwise(edges)]
        counts = Column("count", number_cells(result.counts[:rows], ","))
        errors = errors._replace(cells=number_cells(result.standard_error[:rows], ",.1f"))
        return [Column("bin", bins, flush_left=True), counts, errors]
    indices = itertools.islice(np.ndindex(result.mean.shape), rows)
    return [
        Column("entry", [f"  {list(index)}" for index in indices], flush_left=True),
        Column("mean", number_cells(result.mean.flat[:rows], "#.6g")),
        errors,
        Column("variance", number_cells(result.variance.flat[:rows], "#.4g")),
    ]


def _median_decades_table(distributions: dict[str, Distribution]) -> list[str]:
    """Return a table of the error model's statistics, if any, with a row for each power of z."""
    columns = [
        Column(name, number_cells(distribution.median_decades, "d"))
        for name, distribution in distributions.items()
        if isinstance(distribution, CoefficientDistribution) and distribution.median_decades
    ]
    if not columns:
        return []
    powers = [f"  z^{k}" for k in range(len(columns[0].cells))]
    return table_lines([Column("median decade", powers, flush_left=True), *columns])
