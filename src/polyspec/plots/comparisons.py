"""A statistic of a scan against its degree, or against a swept parameter."""

import math
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from polyspec._core.checks import check_choice
from polyspec.montecarlo import (
    Distribution,
    HistogramCounts,
    RealRootCounts,
    ScanResult,
    UserDistribution,
    VectorMoments,
)
from polyspec.montecarlo.internal import ComparedStatistic, Comparison, Setting, checked_cases
from polyspec.plots.canvas import axes_or_new
from polyspec.plots.scan_curves import (
    LARGEST_DRAWN,
    Curves,
    evenly_spaced,
    literal,
    scale_for,
    set_x_scale,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_THEORY_STYLE: dict[str, Any] = {
    "linewidth": 7,
    "alpha": 0.22,
    "zorder": 1,
    "solid_capstyle": "butt",
}
"""A pale band behind the points, so that neither hides the other."""

_LONE_THEORY_STYLE: dict[str, Any] = _THEORY_STYLE | {
    "linestyle": "none",
    "marker": "_",
    "markersize": 36,
    "markeredgewidth": 7,
}
"""A piece of that band, for points that no line joins."""

_MAX_TICKS = 8
_MIN_TICK_GAP = 0.07
"""So many values each get a tick, if no two are closer than this share of the axis."""

_GEOMETRIC_RATIO = 6
"""Values such as 4, 8, 16, 32 get a logarithmic axis, once they span this ratio."""

_MAX_CATEGORY_TICKS = 20
_MAX_UNTURNED_LETTERS = 45
"""Longer labels of categories, in all, are turned so that they do not overlap."""


class Estimate(NamedTuple):
    """A number in one case, with the ends of its error bar as distances. NaN is not drawn."""

    value: float
    below: float = math.nan
    above: float = math.nan
    theory: float = math.nan


def plot_comparison(
    result: ScanResult,
    *,
    statistic: str = "real_roots",
    against: str | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """Draw a statistic against the degree or a swept parameter, with error bars and the theory.

    It draws the mean where the statistic has one, and otherwise the median. A bar spans one
    standard error each way; for a median it is read from the histogram, and for a
    `polyspec.montecarlo.Histogram` it spans the bin that holds the median.

    Parameters
    ----------
    result, ax
        As for `plot_root_density`.
    statistic : str
        ``"real_roots"``, ``"backward_error"``, or one of the result's `statistics` that is no
        vector.
    against : str, optional
        ``"degree"``, ``"method"`` or a parameter. By default, the one with the most numeric
        values. Each combination of the others gets a curve, slightly offset so that none is hidden.

    Returns
    -------
    matplotlib.axes.Axes

    See Also
    --------
    plot_distribution : A statistic's whole distribution, or the entries of a vector.
    polyspec.montecarlo.ScanResult.to_pandas : The numbers, for a picture of your own.

    Examples
    --------
    >>> import polyspec as ps
    >>> from matplotlib.figure import Figure
    >>> result = ps.montecarlo.scan("kac", [2, 8, 32, 128], 20)
    >>> ax = ps.plots.plot_comparison(result, ax=Figure().subplots())
    >>> ax.get_xlabel(), ax.get_xscale()
    ('degree', 'log')
    """
    comparison = Comparison(checked_cases(result))
    chosen = comparison.statistic(statistic)
    if isinstance(chosen.results[0], VectorMoments):
        raise ValueError(f"statistic {statistic} is a vector; draw it with plot_distribution")
    if against is None:
        setting = default_axis(comparison)
    else:
        settings = {setting.title: setting for setting in comparison.settings}
        check_choice("against", against, list(settings))
        setting = settings[against]
    ax = axes_or_new(ax)
    label = f"{typical_name(chosen)} {'of ' * chosen.is_users}{chosen.title}"
    draw_estimates(comparison, typical_estimates(chosen), label=label, against=setting, ax=ax)
    return ax


def default_axis(comparison: Comparison) -> Setting:
    """Choose what to draw against: numbers before categories, and the method last of all."""
    degree = comparison.settings[-2]
    return max(
        comparison.varied,
        key=lambda setting: (not setting.is_method, setting.is_numeric, len(setting.levels)),
        default=degree,
    )


def typical_name(statistic: ComparedStatistic) -> str:
    """Return "mean" if a statistic has one, or else "median"."""
    has_mean = isinstance(statistic.results[0], RealRootCounts | UserDistribution)
    return "mean" if has_mean else "median"


def typical_estimates(statistic: ComparedStatistic) -> list[Estimate]:
    """Return the mean or the median in each case, as `typical_name` says."""
    estimate = _mean if typical_name(statistic) == "mean" else _median
    return [estimate(result) for result in statistic.results]


def _mean(result: Any) -> Estimate:
    theory = getattr(result, "expected", None)
    error = result.standard_error
    return Estimate(result.mean, error, error, math.nan if theory is None else theory)


def _median(result: Distribution | HistogramCounts) -> Estimate:
    """Return the median, with a bar over the ranks within one standard deviation of the middle."""
    median = result.quantiles[0.5]
    if not math.isfinite(median):
        return Estimate(median)
    if isinstance(result, HistogramCounts):
        # One sample's values are correlated, so only the bin that holds the median is known.
        lower_edge = result.edges[max(0, int(np.searchsorted(result.edges, median)) - 1)]
        return Estimate(median, below=float(median - lower_edge), above=0.0)
    cumulative = np.cumsum(list(result.histogram.values()))
    count = int(cumulative[-1])
    ranks = [(count - math.sqrt(count)) / 2, (count + math.sqrt(count)) / 2]
    edges = np.minimum(list(result.histogram), result.max)
    low, high = edges[np.searchsorted(cumulative, ranks)].tolist()
    return Estimate(median, below=median - low, above=high - median)


def draw_estimates(
    comparison: Comparison,
    estimates: list[Estimate],
    *,
    label: str,
    against: Setting,
    ax: "Axes",
) -> None:
    """Draw an estimate for each case against one setting, with a curve for each of the others."""
    values, below, above, theory = np.array(estimates, float).T
    positions = _set_up_x_axis(ax, against)
    ax.set_yscale(**scale_for(values))
    others = [setting for setting in comparison.varied if setting is not against]
    curves = Curves(others, len(estimates))
    theories = {}
    for curve in curves.all:
        cases = sorted(curve.cases, key=positions.__getitem__)
        joining: dict[str, Any] = {"linestyle": "none"} if _is_categorical(against) else {}
        errors = [below[cases], above[cases]]
        curves.draw(ax, curve, positions[cases], values[cases], errors=errors, **joining)
        if not np.isnan(theory[cases]).all():
            theories[theory[cases].tobytes()] = curve._replace(cases=cases)
    for curve in theories.values():
        colour = curve.style["color"] if len(theories) > 1 else "black"
        x = positions[curve.cases]
        if not _is_categorical(against) and len(x) > 1:
            ax.plot(x, theory[curve.cases], color=colour, label="theory", **_THEORY_STYLE)
        else:
            ax.plot(x, theory[curve.cases], color=colour, label="theory", **_LONE_THEORY_STYLE)
    curves.add_legend(ax, {"theory": _THEORY_STYLE | {"color": "black"}} if theories else None)
    ax.set_ylabel(literal(label))
    ax.grid(alpha=0.25)


def _is_categorical(setting: Setting) -> bool:
    return not setting.is_numeric or max(map(abs, setting.levels)) > LARGEST_DRAWN


def _set_up_x_axis(ax: "Axes", setting: Setting) -> NDArray[np.float64]:
    """Scale and label the axis of a setting, and return each case's position on it."""
    ax.set_xlabel(literal(setting.title))
    if _is_categorical(setting):
        labels = list(dict.fromkeys(setting.labels))
        ticks = evenly_spaced(len(labels), _MAX_CATEGORY_TICKS)
        texts = [literal(labels[k]) for k in ticks]
        is_crowded = sum(map(len, texts)) > _MAX_UNTURNED_LETTERS
        turn: dict[str, Any] = {"rotation": 30, "ha": "right"} if is_crowded else {}
        ax.set_xticks(ticks, texts, **turn)
        ax.set_xlim(-0.5, len(labels) - 0.5)
        return np.array([labels.index(label) for label in setting.labels], float)
    levels = np.sort(np.array(setting.levels, float))
    scale = scale_for(levels, _GEOMETRIC_RATIO) if levels[0] > 0 else scale_for(levels)
    if scale["value"] != "linear" and _is_nearer_even_steps(levels):
        scale = {"value": "linear"}
    set_x_scale(ax, scale)
    # The axis spans every case, also those that have no value.
    ax.update_datalim(np.column_stack([levels, levels]), updatey=False)
    places = ax.xaxis.get_transform().transform(levels)
    if len(levels) <= _MAX_TICKS and np.all(np.diff(places) >= _MIN_TICK_GAP * np.ptp(places)):
        labels_by_value = dict(zip(setting.values, setting.labels, strict=True))
        ax.set_xticks(list(labels_by_value), list(labels_by_value.values()))
        ax.set_xticks([], minor=True)
    elif scale["value"] != "linear":
        ax.locator_params(axis="x", numticks=_MAX_TICKS)
    elif all(isinstance(level, int) for level in setting.levels):
        ax.locator_params(axis="x", integer=True)
    return np.array(setting.values, float)


def _is_nearer_even_steps(levels: NDArray[np.float64]) -> bool:
    """Tell whether sorted values leave a smaller gap on a linear axis than on a logarithmic one."""
    logarithms = np.log(levels[levels > 0])
    linear_gap = np.diff(levels).max() / np.ptp(levels)
    return bool(linear_gap < np.diff(logarithms).max() / np.ptp(logarithms))
