"""A scan's report, as one HTML page that needs no other file and runs no script.

The page is the Jinja template `report.html`. Its tables are made here, and its pictures in
`report_pictures.py`.
"""

import importlib.resources
import os
import re
from typing import NamedTuple

import numpy as np

from polyspec.montecarlo import (
    ENSEMBLES,
    Distribution,
    HistogramCounts,
    ScanResult,
    VectorMoments,
)
from polyspec.montecarlo.internal import (
    Column,
    ComparedStatistic,
    Comparison,
    checked_cases,
    comparison_table,
    entry_columns,
    failure_notices,
    notices,
    number_cells,
    scan_title,
    setting_columns,
    summary_arrays,
    table_html,
    writing_text,
)
from polyspec.plots.report_pictures import (
    Picture,
    case_of,
    choice_note,
    comparison_pictures,
    density_pictures,
    distribution_pictures,
    heading_of,
)

_MAX_OPEN_ROWS = 12
"""A longer table is folded away until it is clicked."""

_MAX_LISTED_ENTRIES = 200
"""The most entries of a vector, or bins of a histogram, in a table."""

_WORST_SAMPLES_SHOWN = 10

_MAX_PARAMETER_LENGTH = 400
"""The most characters shown of a parameter, which may be a long list of coefficients."""

_HEADINGS = {
    "expected": "in theory",
    "q90": "90%",
    "q99": "99%",
    "q999": "99.9%",
    "below": "below the bins",
    "above": "above the bins",
}

_IMPORTABLE_FUNCTION = re.compile(r"(?!__main__)[\w.]+:[\w.]+")
"""A name ``module:function`` that another program could import: no lambda, and no script's own."""


class _Table(NamedTuple):
    caption: str
    html: str
    is_open: bool
    code: str = ""
    """Python to show under it."""


class _Section(NamedTuple):
    heading: str
    pictures: list[Picture]
    tables: list[_Table]
    text: str = ""


def write_report(result: ScanResult, path: str | os.PathLike[str]) -> None:
    """Write a page that compares a scan's cases, with its distributions and worst samples.

    Parameters
    ----------
    result : ScanResult
        From `polyspec.montecarlo.scan` or `polyspec.montecarlo.load`.
    path : str or path
        The HTML file.

    See Also
    --------
    plot_comparison, plot_real_roots, plot_root_density, plot_distribution : Its pictures.
    polyspec.montecarlo.export_csv : Every number, as a table.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import polyspec as ps
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "scan.html")
    ...     ps.plots.write_report(ps.montecarlo.scan("kac", 3, 10), path)
    ...     path.read_text(encoding="utf-8").count("<img")
    3
    """
    try:
        import jinja2
        import matplotlib.figure  # noqa: F401 - so that its absence is reported here
    except ImportError as error:
        raise ImportError(
            'the page needs Matplotlib and Jinja; pip install "polyspec[plot]"'
        ) from error

    cases = checked_cases(result)
    comparison = Comparison(cases)
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    template = importlib.resources.files(__package__).joinpath("report.html").read_text("utf-8")
    page = environment.from_string(template).render(
        scan=result,
        title=scan_title(comparison),
        varied=comparison.varied,
        parameters=comparison.parameters,
        notices=notices(comparison) + failure_notices(comparison),
        sections=_sections(comparison),
        max_parameter_length=_MAX_PARAMETER_LENGTH,
    )
    with writing_text(path) as file:
        file.write(page)


def _sections(comparison: Comparison) -> list[_Section]:
    """Lead with the comparison, and go on to the roots and to each statistic."""
    cases = comparison.cases
    has_results = any(case.failures < case.samples for case in cases)
    if not has_results:
        return [_Section("No results", [], [], "No sample has been solved.")]
    if len(cases) == 1:
        first = _Section("Summary", [], [_table("", comparison_table(comparison))])
    else:
        table = _table(f"The table of all {len(cases):,} cases", comparison_table(comparison))
        first = _Section("Comparison", comparison_pictures(comparison), [table])
    if len(cases) > 1 and any(case.failures for case in cases):
        first.tables.append(_failures_table(comparison))
    sections = [first]
    if densities := density_pictures(comparison):
        sections.append(_Section("Where the roots lie", densities, [], choice_note(comparison)))
    for statistic in comparison.statistics:
        pictures = distribution_pictures(comparison, statistic)
        tables = _tables(comparison, statistic)
        if pictures or tables:
            sections.append(_Section(heading_of(statistic), pictures, tables))
    return sections


def _failures_table(comparison: Comparison) -> _Table:
    """List the cases that have failures, with their statuses and first samples."""
    failing = [k for k, case in enumerate(comparison.cases) if case.failures]
    statuses = []
    samples = []
    for k in failing:
        case = comparison.cases[k]
        statuses.append(", ".join(f"{n:,} {name}" for name, n in case.failures_by_status.items()))
        samples.append(", ".join(map(str, case.failed_samples)))
    columns = _settings_of(comparison, failing)
    columns += [Column("failures", statuses), Column("first samples", samples)]
    return _table("The failures", columns)


def _settings_of(comparison: Comparison, cases: list[int]) -> list[Column]:
    return [
        column._replace(cells=[column.cells[case] for case in cases])
        for column in setting_columns(comparison)
    ]


def _table(caption: str, columns: list[Column]) -> _Table:
    return _Table(caption, table_html(columns), is_open=len(columns[0].cells) <= _MAX_OPEN_ROWS)


def _tables(comparison: Comparison, statistic: ComparedStatistic) -> list[_Table]:
    """Return the tables of one statistic."""
    first = statistic.results[0]
    is_single = len(comparison.cases) == 1
    tables = []
    columns = [] if isinstance(first, VectorMoments) else _number_columns(statistic)
    if columns:
        if is_single:
            names = Column("quantity", [column.heading for column in columns])
            values = Column("value", [column.cells[0] for column in columns])
            tables.append(_table("", [names, values]))
        else:
            tables.append(_table("The numbers of each case", setting_columns(comparison) + columns))
    if isinstance(first, VectorMoments | HistogramCounts) and is_single:
        columns = entry_columns(first, _MAX_LISTED_ENTRIES)
        is_cut = len(columns[0].cells) == _MAX_LISTED_ENTRIES
        caption = f"The first {_MAX_LISTED_ENTRIES}" if is_cut else f"Each {columns[0].heading}"
        tables.append(_table(caption, columns))
    if isinstance(first, Distribution) and any(x.worst_samples for x in statistic.results):
        tables.append(_worst_samples(comparison, statistic))
    return tables


def _number_columns(statistic: ComparedStatistic) -> list[Column]:
    columns = []
    for name, array in summary_arrays(statistic.results).quantities.items():
        is_blank = np.isnan(array.values).all() or (name == "undefined" and not array.values.any())
        if is_blank:
            continue
        if name == "worst_sample":
            spec = ".0f"
        elif array.values.dtype.kind == "i":
            spec = ","
        else:
            spec = "#.6g" if name in ("mean", "expected") else "#.3g"
        heading = _HEADINGS.get(name, name.replace("_", " "))
        columns.append(Column(heading, number_cells(array.values.tolist(), spec)))
    return columns


class _Extreme(NamedTuple):
    value: float
    case: int
    sample: int


def _worst_samples(comparison: Comparison, statistic: ComparedStatistic) -> _Table:
    """List the largest values in all the cases, with the call that draws the first again."""
    extremes = [
        _Extreme(value, case, sample)
        for case, result in enumerate(statistic.results)
        for sample, value in result.worst_samples.items()
    ]
    worst = sorted(extremes, key=lambda extreme: -extreme.value)[:_WORST_SAMPLES_SHOWN]
    columns = _settings_of(comparison, [extreme.case for extreme in worst])
    columns.append(Column("sample", [str(extreme.sample) for extreme in worst]))
    columns.append(Column("value", number_cells([extreme.value for extreme in worst], ".3g")))
    call = _regenerating_call(case_of(comparison, worst[0].case), worst[0].sample)
    caption = f"The samples with the largest values, up to {worst[0].value:.3g}"
    return _Table(caption, table_html(columns), is_open=False, code=call)


def _regenerating_call(case: ScanResult, index: int) -> str:
    """Return the Python that draws one of a scan's samples again."""
    arguments = [_ensemble_argument(case.ensemble), str(case.degree), str(index)]
    arguments.append(f"seed={case.seed}")
    if case.dtype != "float64" or case.ensemble not in ENSEMBLES:  # yours may have its own
        arguments.append(f"dtype={case.dtype!r}")
    if case.parameters:
        arguments.append(f"parameters={case.parameters!r}")
    return f"polyspec.montecarlo.sample({', '.join(arguments)})"


def _ensemble_argument(name: str) -> str:
    """Write an ensemble as Python, with capitals for what only the reader can fill in."""
    if name.lower().endswith(".npy"):
        return repr(f"ITS_FOLDER/{name}")
    if name in ENSEMBLES or _IMPORTABLE_FUNCTION.fullmatch(name):
        return repr(name)
    return "YOUR_ENSEMBLE"
