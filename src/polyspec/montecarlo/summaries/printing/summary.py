"""The summary of a result that the command prints, and that Python and notebooks show.

One case is described in detail, and several make a table with a line for each.
"""

import html
from typing import Any, NamedTuple

import numpy as np

from polyspec.montecarlo.summaries.comparison import ComparedStatistic, Comparison, Setting
from polyspec.montecarlo.summaries.notices import failure_notices, notices
from polyspec.montecarlo.summaries.printing.case_details import case_details
from polyspec.montecarlo.summaries.printing.tables import (
    Column,
    number_cells,
    table_html,
    table_lines,
)
from polyspec.montecarlo.summaries.scan_fields import ScanFields
from polyspec.montecarlo.summaries.statistics import RealRootCounts, UserDistribution
from polyspec.montecarlo.summaries.user_statistics import HistogramCounts, VectorMoments

_ENTRIES_IN_TABLE = 3
"""A case's line has room for this many entries of a vector."""


class _Summary(NamedTuple):
    warnings: list[str]
    title: str
    table: list[Column]
    lines: list[str]


def summary_text(result: ScanFields) -> str:
    """Summarise a result as text."""
    summary = _summary(Comparison(result.cases))
    table = table_lines(summary.table) if summary.table else []
    return "\n".join([*summary.warnings, summary.title, *table, *summary.lines])


def summary_html(result: ScanFields) -> str:
    """Summarise a result as a fragment of HTML."""
    summary = _summary(Comparison(result.cases))
    parts = [f"<p><strong>{html.escape(warning)}</strong></p>" for warning in summary.warnings]
    parts.append(f"<p>{html.escape(summary.title)}</p>")
    if summary.table:
        parts.append(table_html(summary.table))
    if summary.lines:
        lines = "\n".join(summary.lines)
        parts.append(f"<pre>{html.escape(lines)}</pre>")
    # The classes keep MathJax from reading the dollar signs in a user's names.
    return "\n".join(['<div class="tex2jax_ignore mathjax_ignore">', *parts, "</div>"])


def _summary(comparison: Comparison) -> _Summary:
    title = scan_title(comparison)
    if len(comparison.cases) == 1:
        details = case_details(comparison.cases[0])
        return _Summary(warnings=notices(comparison), title=title, table=[], lines=details)
    return _Summary(
        warnings=notices(comparison),
        title=title,
        table=comparison_table(comparison),
        lines=failure_notices(comparison),
    )


def scan_title(comparison: Comparison) -> str:
    """Say in one line what all the cases share."""
    first = comparison.cases[0]
    *parameters, degree, method = comparison.settings
    counts = {case.samples for case in comparison.cases}
    title = f"{max(counts):,} {first.ensemble} polynomials"
    if len(counts) > 1:
        title = f"Up to {title}"
    if len(degree.levels) == 1:
        title += f" of degree {first.degree}"
    if len(comparison.cases) > 1:
        title += f" in each of {len(comparison.cases):,} cases"
    parts = [title]
    if first.dtype != "float64":
        parts.append(first.dtype)
    parts += _described_if_fixed(parameters)
    parts.append(f"seed {first.seed}")
    parts += _described_if_fixed([method])
    return ", ".join(parts)


def _described_if_fixed(settings: list[Setting]) -> list[str]:
    return [setting.describe(0) for setting in settings if len(setting.levels) == 1]


def setting_columns(comparison: Comparison) -> list[Column]:
    """Return the columns that tell the cases apart."""
    return [
        Column(setting.title, setting.labels, flush_left=not setting.is_numeric)
        for setting in comparison.varied
    ]


def comparison_table(comparison: Comparison) -> list[Column]:
    """Return a table with a row for each case, and the main numbers of each statistic."""
    columns = setting_columns(comparison)
    samples = [case.samples for case in comparison.cases]
    if len(set(samples)) > 1:
        columns.append(Column("samples", number_cells(samples, ",")))
    failures = [case.failures for case in comparison.cases]
    columns.append(Column("failures", number_cells(failures, ",")))
    for statistic in comparison.statistics:
        columns += [column._replace(group=statistic.title) for column in _main_columns(statistic)]
    return columns


def _main_columns(statistic: ComparedStatistic) -> list[Column]:
    results = statistic.results
    if isinstance(results[0], RealRootCounts):
        columns = _mean_columns(results, ".4f")
        theory = [result.expected for result in results]
        if any(value is not None for value in theory):
            columns.append(Column("theory", number_cells(theory, ".4f")))
        return columns
    if isinstance(results[0], VectorMoments):
        columns = _vector_columns(results)
    elif isinstance(results[0], UserDistribution):
        columns = _mean_columns(results, "#.6g")
    elif isinstance(results[0], HistogramCounts):
        medians = [result.quantiles[0.5] for result in results]
        outside = [result.below + result.above for result in results]
        columns = [
            Column("median", number_cells(medians, ".4g")),
            Column("outside", number_cells(outside, ",")),
        ]
    else:
        columns = [
            Column("median", number_cells([result.quantiles[0.5] for result in results], "#.3g")),
            Column("max", number_cells([result.max for result in results], "#.3g")),
        ]
    undefined = [int(np.sum(result.undefined)) for result in results]
    if any(undefined):
        columns.append(Column("undefined", number_cells(undefined, ",")))
    return columns


def _mean_columns(results: list[Any], spec: str) -> list[Column]:
    return [
        Column("mean", number_cells([result.mean for result in results], spec)),
        Column("+/-", number_cells([result.standard_error for result in results], "#.2g")),
    ]


def _vector_columns(results: list[VectorMoments]) -> list[Column]:
    """Give the first entries, and their number if those are not all."""
    sizes = [result.mean.size for result in results]
    columns = []
    for k in range(min(max(sizes), _ENTRIES_IN_TABLE)):
        means = [x.mean.flat[k] if k < x.mean.size else None for x in results]
        errors = [x.standard_error.flat[k] if k < x.mean.size else None for x in results]
        columns.append(Column(f"mean[{k}]", number_cells(means, "#.4g")))
        columns.append(Column("+/-", number_cells(errors, "#.2g")))
    if max(sizes) > _ENTRIES_IN_TABLE:
        columns.append(Column("entries", number_cells(sizes, ",")))
    return columns
