"""The distributions of a scan's statistics, with a curve for each case."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from polyspec._core.checks import check_choice
from polyspec.montecarlo import Distribution, HistogramCounts, ScanResult, VectorMoments
from polyspec.montecarlo.internal import ComparedStatistic, Comparison, checked_cases
from polyspec.plots.canvas import axes_or_new
from polyspec.plots.scan_curves import Curves, literal, scale_for, set_x_scale

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_real_roots(result: ScanResult, *, ax: "Axes | None" = None) -> "Axes":
    """Draw how often each number of real roots occurs, and its mean in theory where that is known.

    Parameters
    ----------
    result, ax
        As for `plot_root_density`. Every case is drawn.

    Returns
    -------
    matplotlib.axes.Axes

    See Also
    --------
    polyspec.montecarlo.expected_real_roots : The mean in theory.
    plot_root_density : Where all the roots lie.

    Examples
    --------
    >>> import polyspec as ps
    >>> from matplotlib.figure import Figure
    >>> ax = ps.plots.plot_real_roots(ps.montecarlo.scan("kac", 1, 10), ax=Figure().subplots())
    >>> ax.lines[0].get_xydata()
    array([[1., 1.]])
    """
    comparison = Comparison(checked_cases(result))
    ax = axes_or_new(ax)
    curves = Curves(comparison.varied, len(comparison.cases))
    theory_colours = {}
    for curve in curves.all:
        counts = comparison.cases[curve.cases[0]].real_roots
        solved = sum(counts.histogram.values())
        shares = [count / solved for count in counts.histogram.values()]
        curves.draw(ax, curve, list(counts.histogram), shares)
        if counts.expected is not None:
            theory_colours[counts.expected] = curve.style["color"]
    for expected, colour in theory_colours.items():
        ax.axvline(expected, color=colour if len(theory_colours) > 1 else "0.25", linestyle=":")
    ax.locator_params(axis="x", integer=True, min_n_ticks=1)
    scale = "log" if any(case.real_roots.histogram for case in comparison.cases) else "linear"
    ax.set(xlabel="real roots", ylabel="share of the samples", yscale=scale)
    theory_key = {"mean in theory": {"color": "0.25", "linestyle": ":"}}
    curves.add_legend(ax, theory_key if theory_colours else None)
    return ax


def plot_distribution(
    result: ScanResult, *, statistic: str = "backward_error", ax: "Axes | None" = None
) -> "Axes":
    """Draw, for each value of a statistic, the share of a scan's samples at or above it.

    For a `polyspec.montecarlo.Histogram` it draws the density of the values: the mean count in a
    sample, over the width of each bin that is finite. For a vector it draws the mean of each entry.
    Both have bars of one standard error.

    Parameters
    ----------
    result, ax
        As for `plot_root_density`. Every case is drawn.
    statistic : str
        ``"backward_error"``, or one of the result's `statistics`.

    Returns
    -------
    matplotlib.axes.Axes

    See Also
    --------
    polyspec.montecarlo.Distribution : The numbers that are drawn.
    write_report : A page with this picture for every statistic.

    Examples
    --------
    >>> import polyspec as ps
    >>> from matplotlib.figure import Figure
    >>> result = ps.montecarlo.scan("kac", 8, 100, method=["auto", "qr"])
    >>> len(ps.plots.plot_distribution(result, ax=Figure().subplots()).lines)
    2
    """
    comparison = Comparison(checked_cases(result))
    check_choice("statistic", statistic, ["backward_error", *result.statistics])
    chosen = comparison.statistic(statistic)
    ax = axes_or_new(ax)
    curves = Curves(comparison.varied, len(comparison.cases))
    if isinstance(chosen.results[0], VectorMoments):
        _draw_vectors(chosen, curves, ax)
    elif isinstance(chosen.results[0], HistogramCounts):
        _draw_histograms(chosen, curves, ax)
    else:
        _draw_tails(chosen, curves, ax)
    curves.add_legend(ax)
    return ax


def _draw_vectors(statistic: ComparedStatistic, curves: Curves, ax: "Axes") -> None:
    results: list[VectorMoments] = statistic.results
    ax.set_yscale(**scale_for(np.concatenate([result.mean.ravel() for result in results])))
    for curve in curves.all:
        result = results[curve.cases[0]]
        entries = np.arange(result.mean.size)
        curves.draw(ax, curve, entries, result.mean.ravel(), errors=result.standard_error.ravel())
    ax.locator_params(axis="x", integer=True, min_n_ticks=1)
    is_flat = all(result.mean.ndim <= 1 for result in results)
    ax.set_xlabel("entry" if is_flat else "entry, row by row")
    ax.set_ylabel(literal(f"mean of {statistic.title}"))


def _draw_histograms(statistic: ComparedStatistic, curves: Curves, ax: "Axes") -> None:
    results: list[HistogramCounts] = statistic.results
    edges = results[0].edges
    is_finite = np.isfinite(edges[:-1]) & np.isfinite(edges[1:])
    lower = edges[:-1][is_finite]
    upper = edges[1:][is_finite]
    widths = upper - lower
    # Bins whose widths grow over decades are drawn on a logarithmic axis, and counted by decade.
    is_logarithmic = scale_for(widths)["value"] == "log" and lower[0] > 0
    if is_logarithmic:
        set_x_scale(ax, {"value": "log"})
        widths = np.log10(upper) - np.log10(lower)
    centres = np.sqrt(lower) * np.sqrt(upper) if is_logarithmic else lower + widths / 2
    for curve in curves.all:
        result = results[curve.cases[0]]
        divisor = (result.samples or np.nan) * widths
        errors = result.standard_error[is_finite] / divisor
        curves.draw(ax, curve, centres, result.counts[is_finite] / divisor, errors=errors)
    ax.set_xlabel(literal(statistic.title))
    ax.set_ylabel(f"values in a sample, per {'decade' if is_logarithmic else 'unit'}")


def _draw_tails(statistic: ComparedStatistic, curves: Curves, ax: "Axes") -> None:
    is_logarithm = statistic.name == "pessimism"
    # The other built-in statistics are errors and condition numbers, and drawn only where positive.
    positive_only = not statistic.is_users and not is_logarithm
    drawn_values = []
    for curve in curves.all:
        tail = _tail_curve(statistic.results[curve.cases[0]], positive_only=positive_only)
        curves.draw(ax, curve, tail.values, tail.shares, drawstyle="steps-pre")
        drawn_values += tail.values.tolist()
    if drawn_values:
        ax.set_yscale("log")
    if not is_logarithm:
        set_x_scale(ax, scale_for(drawn_values))
    ax.set(xlabel=literal(statistic.title), ylabel="share of the samples that reach it")


class _TailCurve(NamedTuple):
    """The points of a complementary distribution function."""

    values: NDArray[np.float64]
    shares: NDArray[np.float64]
    """The share of the samples that lie in each value's bin, or above it."""


def _tail_curve(distribution: Distribution, *, positive_only: bool) -> _TailCurve:
    upper_edges = list(distribution.histogram)
    counts = list(distribution.histogram.values())
    values = np.minimum(upper_edges, distribution.max)
    at_or_above = np.cumsum(counts[::-1])[::-1]
    total = at_or_above.max(initial=1)
    shown = np.isfinite(values)
    if positive_only:
        shown &= values > 0
    return _TailCurve(values[shown], at_or_above[shown] / total)
