"""Choosing and drawing the pictures of a scan's report."""

import base64
import dataclasses
import functools
import io
import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from polyspec.montecarlo import (
    Distribution,
    Grid,
    HistogramCounts,
    RealRootCounts,
    ScanResult,
    VectorMoments,
)
from polyspec.montecarlo.internal import ComparedStatistic, Comparison, first_few
from polyspec.plots.comparisons import (
    Estimate,
    default_axis,
    draw_estimates,
    typical_estimates,
    typical_name,
)
from polyspec.plots.densities import plot_predicted_observed, plot_root_density
from polyspec.plots.scan_curves import cases_by_label, evenly_spaced
from polyspec.plots.scans import plot_distribution, plot_real_roots

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_INCHES = (5.6, 3.5)
_SMALL_INCHES = (4.1, 3.3)
_LARGE_INCHES = (7.6, 6.2)
_DPI = 130

_LEGEND_LETTERS = 88
"""About how many letters fit across a picture. A key's line takes `_HANDLE_LETTERS` of them."""
_HANDLE_LETTERS = 9
_LEGEND_ROW_INCHES = 0.17

_MAX_PICTURED_GROUPS = 8
_CHOSEN_GROUPS = 6
"""Densities and distributions are drawn for so many degrees and swept values, or else a choice."""

_MAX_PICTURED_CASES = 24
"""With many methods fewer are chosen, which keeps the page small and quick to write."""

_MIN_ZOOM = 2.5
_ZOOM_MARGIN = 6
"""Roots in so small a part of the window are magnified, with this many cells around them."""

_MAX_COMPARED_ENTRIES = 4
"""A vector with no more entries has each compared. A longer one is a curve of its own."""

_SAME_PICTURE_SHARE = 0.01
"""Two grids look alike if they differ in less than this share of the cells in use. Rounding moves
the roots that lie on an edge."""


class Picture(NamedTuple):
    """A figure of the page."""

    heading: str
    caption: str
    url: str
    """It holds the PNG itself."""
    size: str = "medium"
    """A class of the page's style."""


class _Panel(NamedTuple):
    """A number in each case, to be compared."""

    heading: str
    label: str
    estimates: list[Estimate]
    caption: str = "Bars span one standard error each way."


def heading_of(statistic: ComparedStatistic) -> str:
    """Name a statistic in a heading."""
    if statistic.is_users:
        return f"Your statistic {_quoted(statistic)}"
    return statistic.title.capitalize()


def _quoted(statistic: ComparedStatistic) -> str:
    return f"\N{LEFT DOUBLE QUOTATION MARK}{statistic.title}\N{RIGHT DOUBLE QUOTATION MARK}"


def comparison_pictures(comparison: Comparison) -> list[Picture]:
    """Draw each statistic, and any failures, against the degree or a swept parameter."""
    against = default_axis(comparison)
    panels = [panel for statistic in comparison.statistics for panel in _panels(statistic)]
    if any(case.failures for case in comparison.cases):
        shares = [Estimate(x.failures / (x.samples or math.nan)) for x in comparison.cases]
        caption = "They are left out of every statistic."
        panels.append(_Panel("Failures", "share of the samples", shares, caption))
    pictures = []
    for panel in panels:
        draw = functools.partial(
            draw_estimates, comparison, panel.estimates, label=panel.label, against=against
        )
        caption = panel.caption
        if _methods_agree(comparison, panel.estimates):
            caption += " The methods give the same values."
        pictures.append(Picture(f"{panel.heading}, by {against.title}", caption, _png_url(draw)))
    for statistic in comparison.statistics:
        is_drawn = isinstance(statistic.results[0], VectorMoments) and _entry_panels(statistic)
        if _is_curve(statistic) and not is_drawn:
            picture = _distribution_picture(comparison, statistic)
            pictures.append(picture._replace(heading=heading_of(statistic)))
    return pictures


def _is_curve(statistic: ComparedStatistic) -> bool:
    """Tell whether each case has a whole curve of a statistic."""
    return isinstance(statistic.results[0], VectorMoments | HistogramCounts)


def _panels(statistic: ComparedStatistic) -> list[_Panel]:
    """Choose the numbers by which a statistic is compared."""
    results = statistic.results
    if isinstance(results[0], VectorMoments):
        return _entry_panels(statistic)
    estimates = typical_estimates(statistic)
    if isinstance(results[0], RealRootCounts):
        panels = [_Panel("Mean number of real roots", "real roots", estimates)]
        if results[0].expected is not None:
            excess = [x._replace(value=x.value - x.theory, theory=0.0) for x in estimates]
            caption = "Cases share their random numbers, so neighbours tend to err alike."
            panels.append(_Panel("Real roots minus theory", "mean - theory", excess, caption))
        return panels
    kind = typical_name(statistic)
    subject = f"of {_quoted(statistic)}" if statistic.is_users else statistic.title
    panel = _Panel(f"{kind.capitalize()} {subject}", kind, estimates)
    if isinstance(results[0], HistogramCounts):
        return [panel._replace(caption="A bar spans the bin that holds the median of all values.")]
    if statistic.is_users:
        return [panel]
    largest = [Estimate(result.max) for result in results]
    return [panel, _Panel(f"Largest {subject}", "largest", largest, "That of the worst sample.")]


def _entry_panels(statistic: ComparedStatistic) -> list[_Panel]:
    """Compare each entry of a short vector, if its shape is the same in every case."""
    results: list[VectorMoments] = statistic.results
    shape = results[0].mean.shape
    if math.prod(shape) > _MAX_COMPARED_ENTRIES or any(x.mean.shape != shape for x in results):
        return []
    panels = []
    for index in np.ndindex(shape):
        errors = [result.standard_error.item(index) for result in results]
        estimates = [
            Estimate(result.mean.item(index), below=error, above=error)
            for result, error in zip(results, errors, strict=True)
        ]
        panels.append(_Panel(f"Mean of {_quoted(statistic)}{list(index)}", "mean", estimates))
    return panels


def _groups(comparison: Comparison) -> dict[str, list[int]]:
    """Group the cases that differ only in their method."""
    settings = [setting for setting in comparison.varied if not setting.is_method]
    return cases_by_label(settings, len(comparison.cases))


def _methods_agree(comparison: Comparison, estimates: list[Estimate]) -> bool:
    groups = _groups(comparison).values()
    values = [{estimates[case].value for case in cases} for cases in groups]
    return len(groups) < len(estimates) and all(len(distinct) == 1 for distinct in values)


def _pictured_groups(comparison: Comparison) -> dict[str, list[int]]:
    """Choose a few of the groups that have results, with evenly spaced values of each setting."""
    solved = [case.samples - case.failures for case in comparison.cases]
    groups = [
        (label, cases)
        for label, cases in _groups(comparison).items()
        if any(solved[case] for case in cases)
    ]
    methods = len(groups[0][1])
    groups = [(label, cases[:_MAX_PICTURED_CASES]) for label, cases in groups]
    most_groups = max(1, _MAX_PICTURED_CASES // methods)
    if len(groups) <= min(_MAX_PICTURED_GROUPS, most_groups):
        return dict(groups)
    settings = [setting for setting in comparison.varied if not setting.is_method]
    settings.sort(key=lambda setting: len(setting.levels))
    room = min(_CHOSEN_GROUPS, most_groups)
    for done, setting in enumerate(settings):
        labels = list(dict.fromkeys(setting.labels[cases[0]] for _, cases in groups))
        share = int(room ** (1 / (len(settings) - done)))
        chosen = {labels[k] for k in evenly_spaced(len(labels), share)}
        groups = [(label, cases) for label, cases in groups if setting.labels[cases[0]] in chosen]
        room //= len(chosen)
    return dict(groups)


def choice_note(comparison: Comparison) -> str:
    """Say how many cases the densities and distributions show, unless that is all."""
    count = sum(map(len, _pictured_groups(comparison).values()))
    total = len(comparison.cases)
    return f"{count:,} of the {total:,} cases are shown." if count < total else ""


def case_of(comparison: Comparison, index: int) -> ScanResult:
    """Return a case of a comparison that was made from a `ScanResult`."""
    return cast(ScanResult, comparison.cases[index])


def _distribution_picture(comparison: Comparison, statistic: ComparedStatistic) -> Picture:
    cases = [case_of(comparison, k) for ks in _pictured_groups(comparison).values() for k in ks]
    chosen = dataclasses.replace(cases[0], others=cases[1:])
    first = statistic.results[0]
    draw: Callable[..., object] = functools.partial(
        plot_distribution, chosen, statistic=statistic.name
    )
    if isinstance(first, RealRootCounts):
        draw = functools.partial(plot_real_roots, chosen)
        caption = "How often each number of real roots occurs."
    elif isinstance(first, Distribution):
        caption = "The share of the samples at or above each value."
    elif isinstance(first, HistogramCounts):
        caption = "The density of the values, with bars of one standard error."
    else:
        caption = "The mean of each entry, with bars of one standard error."
    return Picture("", f"{caption} {choice_note(comparison)}", _png_url(draw))


def distribution_pictures(comparison: Comparison, statistic: ComparedStatistic) -> list[Picture]:
    """Draw a statistic's distribution, unless the comparison has, and pessimism's joint ones."""
    if _is_curve(statistic) and len(comparison.cases) > 1:
        return []
    pictures = [_distribution_picture(comparison, statistic)]
    if statistic.name == "pessimism":
        caption = "The prediction is for qr, and is pessimistic below the line."
        for label, case in _distinct_grids(comparison, "predicted_observed").items():
            url = _png_url(functools.partial(plot_predicted_observed, case), _SMALL_INCHES)
            pictures.append(Picture(label, caption, url, "small"))
    return pictures


def density_pictures(comparison: Comparison) -> list[Picture]:
    """Draw the roots of a few cases, and each different picture only once."""
    if comparison.cases[0].root_density.counts.size == 0:
        return []
    distinct = _distinct_grids(comparison, "root_density")
    size, inches = ("large", _LARGE_INCHES) if len(distinct) == 1 else ("small", _SMALL_INCHES)
    pictures = []
    for label, case in distinct.items():
        grid = case.root_density
        share = grid.outside / max(1, grid.outside + int(grid.counts.sum()))
        caption = f"{grid.outside:,} roots ({share:.1%}) lie outside the window."
        url = _png_url(functools.partial(_draw_density, case), inches)
        pictures.append(Picture(label, caption if grid.outside else "", url, size))
    return pictures


def _draw_density(case: ScanResult, *, ax: "Axes") -> None:
    """Draw a density, and magnify it if the roots fill only a small part of the window."""
    plot_root_density(case, ax=ax)
    grid = case.root_density
    left, right, bottom, top = grid.window
    x_part = _part_in_use(grid.counts.sum(axis=0))
    y_part = _part_in_use(grid.counts.sum(axis=1))
    half_side = max(np.ptp(x_part), np.ptp(y_part)) / 2
    if 2 * half_side * _MIN_ZOOM < 1:
        around = np.array([-half_side, half_side])
        ax.set(xlim=left + (right - left) * np.clip(np.mean(x_part) + around, 0, 1))
        ax.set(ylim=bottom + (top - bottom) * np.clip(np.mean(y_part) + around, 0, 1))


def _part_in_use(counts: NDArray[Any]) -> list[float]:
    """Return where the used cells of a side start and stop, with a margin, as shares of it."""
    used = np.flatnonzero(counts).tolist()
    if not used:
        return [0.0, 1.0]
    return [(used[0] - _ZOOM_MARGIN) / len(counts), (used[-1] + 1 + _ZOOM_MARGIN) / len(counts)]


def _distinct_grids(comparison: Comparison, field: str) -> dict[str, ScanResult]:
    """Return a case for each different picture of a grid, by a label for all that share it."""
    groups = _pictured_groups(comparison)
    grids = [getattr(case, field) for case in comparison.cases]
    sharing: dict[int, list[int]] = {}
    for cases in groups.values():
        for case in cases:
            alike = (first for first in sharing if _look_alike(grids[first], grids[case]))
            sharing.setdefault(next(alike, case), []).append(case)
    pictured = {}
    for first, alike_cases in sharing.items():
        labels = []
        for label, cases in groups.items():
            members = [case for case in cases if case in alike_cases]
            if len(members) == len(comparison.settings[-1].levels) > 1:
                labels.append(f"{label}, every method".removeprefix(", "))
            elif len(members) > 1:
                methods = " and ".join(comparison.cases[case].method for case in members)
                labels.append(f"{label}, methods {methods}".removeprefix(", "))
            elif members:
                labels.append(comparison.describe(members[0]))
        pictured[first_few(labels, "; ")] = case_of(comparison, first)
    return pictured


def _look_alike(first: Grid, second: Grid) -> bool:
    differing = np.count_nonzero(first.counts != second.counts)
    return bool(differing <= _SAME_PICTURE_SHARE * np.count_nonzero(first.counts))


def _png_url(draw: Callable[..., object], inches: tuple[float, float] = _INCHES) -> str:
    """Call ``draw(ax=...)``, and return the picture as a URL that holds the PNG itself."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=inches, dpi=_DPI, layout="compressed")
    ax = figure.subplots()
    draw(ax=ax)
    _move_legend_above(figure, ax)
    png = io.BytesIO()
    figure.savefig(png, format="png", dpi=_DPI, metadata={"Software": None})
    return "data:image/png;base64," + base64.b64encode(png.getvalue()).decode()


def _move_legend_above(figure: "Figure", ax: "Axes") -> None:
    """Take the legend out of the axes, where it might cover a curve."""
    legend = ax.get_legend()
    if legend is None:
        return
    labels = [text.get_text() for text in legend.get_texts()]
    columns = max(1, _LEGEND_LETTERS // (max(map(len, labels)) + _HANDLE_LETTERS))
    figure.legend(
        legend.get_lines(),
        labels,
        loc="outside upper center",
        ncols=columns,
        fontsize="small",
        frameon=False,
        handlelength=3,
        handletextpad=0.2,
        columnspacing=1,
    )
    legend.remove()
    extra_rows = math.ceil(len(labels) / columns) - 1
    figure.set_figheight(figure.get_figheight() + extra_rows * _LEGEND_ROW_INCHES)
