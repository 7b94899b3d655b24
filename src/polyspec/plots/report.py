"""A scan's report, as one HTML page that needs no other file and runs no script.

The page is the Jinja template `report.html`, filled in with the values and functions given here.
"""

import base64
import functools
import importlib.resources
import io
import math
import os
import re
from collections.abc import Callable
from typing import Any

from polyspec.montecarlo import ENSEMBLES, ScanResult
from polyspec.montecarlo.internal import Comparison, checked_cases, notices, writing_text
from polyspec.plots.scans import (
    plot_distribution,
    plot_predicted_observed,
    plot_real_roots,
    plot_root_density,
)

_PICTURE_INCHES = (5.4, 4)
_PICTURE_DPI = 120

_MAX_PICTURED_CASES = 24
"""Only so many cases get pictures of their own, which keeps the page small and quick to write."""

_MAX_PARAMETER_LENGTH = 400
"""The most characters shown of a parameter, which may be a long list of coefficients."""

_IMPORTABLE_FUNCTION = re.compile(r"(?!__main__)[\w.]+:[\w.]+")
"""A name ``module:function`` that another program could import: no lambda, and no script's own."""


def write_report(result: ScanResult, path: str | os.PathLike[str]) -> None:
    """Write a page with a scan's tables, pictures, worst samples, versions and seed.

    Parameters
    ----------
    result : ScanResult
        From `polyspec.montecarlo.scan` or `polyspec.montecarlo.load`.
    path : str or path
        The HTML file.

    See Also
    --------
    plot_real_roots, plot_root_density, plot_distribution, plot_predicted_observed : Its pictures.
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
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters |= {
        "thousands": "{:,}".format,
        "three_digits": functools.partial(_format_number, digits=3),
        "six_digits": functools.partial(_format_number, digits=6),
    }
    template = importlib.resources.files(__package__).joinpath("report.html").read_text("utf-8")
    page = environment.from_string(template).render(
        scan=result,
        cases=cases,
        pictured_cases=cases[:_MAX_PICTURED_CASES],
        measures=["backward_error", *result.statistics],
        notices=notices(Comparison(cases)),
        max_parameter_length=_MAX_PARAMETER_LENGTH,
        regenerating_call=_regenerating_call,
        picture=_picture_url,
        plot_distribution=plot_distribution,
        plot_predicted_observed=plot_predicted_observed,
        plot_real_roots=plot_real_roots,
        plot_root_density=plot_root_density,
    )
    with writing_text(path) as file:
        file.write(page)


def _picture_url(plot: Callable[..., object], result: ScanResult, **options: Any) -> str:
    """Draw a plot, and return it as a URL that holds the PNG itself."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=_PICTURE_INCHES, layout="constrained")
    plot(result, **options, ax=figure.subplots())
    png = io.BytesIO()
    figure.savefig(png, format="png", dpi=_PICTURE_DPI, metadata={"Software": None})
    return "data:image/png;base64," + base64.b64encode(png.getvalue()).decode()


def _format_number(value: float | None, digits: int) -> str:
    """Round to some significant digits. A missing value is shown as a dash."""
    if value is None or math.isnan(value):
        return "\N{EN DASH}"
    return f"{value:.{digits}g}"


def _regenerating_call(case: ScanResult, index: int) -> str:
    """Return the Python that draws one of a scan's samples again."""
    arguments = [_ensemble_argument(case.ensemble), str(case.degree), str(index)]
    arguments.append(f"seed={case.seed}")
    if case.dtype != "float64":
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
