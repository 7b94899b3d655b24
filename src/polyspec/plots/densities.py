"""Pictures of the grids that a scan counts."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from polyspec.montecarlo import Grid, ScanResult
from polyspec.montecarlo.internal import checked_cases
from polyspec.plots.canvas import axes_or_new

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SCALE_QUANTILES = (0.01, 0.99)
"""The colour scale runs between these quantiles of the cells that are not empty."""

_MIN_SCALE_RATIO = 4
"""The colour scale spans at least this ratio, so that it does not magnify sampling noise."""

_FINE_TICKS_RATIO = 300
"""A colour bar that spans less has ticks at 1, 2 and 5 in each decade."""

_PALEST = 0.06
"""Where the colour map starts. Its first colours could hardly be told from an empty cell."""

_CELLS_ALWAYS_DRAWN = 1024
"""So many cells a side are kept however small the axes are, since a figure may be saved larger."""

_MAX_ELONGATION = 8
"""A window with a greater ratio of its sides is stretched to fill the axes."""


def plot_root_density(result: ScanResult, *, ax: "Axes | None" = None) -> "Axes":
    """Draw where the roots of a scan's first case lie, on a logarithmic scale.

    The scale ends below the real axis and the fullest few cells, which all get its last colour, so
    that they cannot wash out the rest. A grid much finer than the axes' pixels is summed over
    blocks of cells; for more detail, pass the axes of a larger figure.

    Parameters
    ----------
    result : ScanResult
        From `polyspec.montecarlo.scan` or `polyspec.montecarlo.load`, or one of its `cases`.
    ax : matplotlib.axes.Axes, optional
        By default, those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    See Also
    --------
    plot_roots : The roots themselves, of a few polynomials.
    write_report : A page with all of a scan's pictures.

    Examples
    --------
    >>> import polyspec as ps
    >>> from matplotlib.figure import Figure
    >>> result = ps.montecarlo.scan("littlewood", 8, 100)
    >>> int(ps.plots.plot_root_density(result, ax=Figure().subplots()).images[0].get_array().sum())
    800
    """
    grid = checked_cases(result)[0].root_density
    if grid.counts.size == 0:
        raise ValueError("this scan has no density; repeat it with a resolution above 0")
    ax = _draw_grid(grid, ax, counted="roots", has_real_axis=True)
    ax.set(xlabel="Re z", ylabel="Im z")
    return ax


def plot_predicted_observed(result: ScanResult, *, ax: "Axes | None" = None) -> "Axes":
    """Draw each coefficient's observed error against its predicted one, for a scan's first case.

    Parameters
    ----------
    result, ax
        As for `plot_root_density`. The scan must have the statistic ``"pessimism"``.

    Returns
    -------
    matplotlib.axes.Axes

    See Also
    --------
    plot_errors : The same comparison for one polynomial.
    polyspec.predicted_errors : The prediction.

    Examples
    --------
    >>> import polyspec as ps
    >>> from matplotlib.figure import Figure
    >>> result = ps.montecarlo.scan("kac", 8, 100, method="qr", statistics="pessimism")
    >>> ps.plots.plot_predicted_observed(result, ax=Figure().subplots()).get_xlabel()
    'log10 of the predicted error'
    """
    grid = checked_cases(result)[0].predicted_observed
    if grid is None:
        raise ValueError("this scan has no predictions; repeat it with the statistic pessimism")
    ax = _draw_grid(grid, ax, counted="coefficients", has_real_axis=False)
    left, right, bottom, top = grid.window
    ax.plot([left, right], [bottom, top], "C0--", linewidth=1)
    ax.set(xlabel="log10 of the predicted error", ylabel="log10 of the observed error")
    # Zoom to the cells in use. Row 0 holds the errors of zero, and is left out of that choice,
    # because it would leave most of the picture empty.
    rows, columns = np.nonzero(grid.counts)
    has_error = rows > 0
    indices = np.concatenate([rows[has_error], columns[has_error]])
    if indices.size:
        edges = np.linspace(left, right, len(grid.counts) + 1)
        limits = (edges[indices.min()], edges[indices.max() + 1])
        ax.set(xlim=limits, ylim=limits)
    return ax


def _draw_grid(grid: Grid, ax: "Axes | None", *, counted: str, has_real_axis: bool) -> "Axes":
    """Draw a grid's counts on a logarithmic colour scale, and leave its empty cells blank."""
    ax = axes_or_new(ax)  # first, because it explains a missing Matplotlib
    from matplotlib import colormaps
    from matplotlib.colors import ListedColormap, LogNorm
    from matplotlib.ticker import LogLocator, NullLocator

    left, right, bottom, top = grid.window
    rows, columns = grid.counts.shape
    most_cells = max(_CELLS_ALWAYS_DRAWN, ax.bbox.width, ax.bbox.height)
    block_height = math.ceil(rows / most_cells)
    block_width = math.ceil(columns / most_cells)
    counts = _summed_over_blocks(grid.counts, block_height, block_width)
    # The last blocks may reach past the window, and are cut off by the limits of the axes.
    padded_right = left + (right - left) * (counts.shape[1] * block_width / columns)
    padded_top = bottom + (top - bottom) * (counts.shape[0] * block_height / rows)
    ordinary = _off_the_real_axis(counts, bottom, padded_top) if has_real_axis else counts
    low, high = _colour_range(ordinary)
    elongation = max(right - left, top - bottom) / min(right - left, top - bottom)
    image = ax.imshow(
        np.ma.masked_equal(counts, 0),
        origin="lower",
        extent=(left, padded_right, bottom, padded_top),
        aspect="equal" if elongation <= _MAX_ELONGATION else "auto",
        norm=LogNorm(low, high),
        cmap=ListedColormap(colormaps["magma_r"](np.linspace(_PALEST, 1, 256))),
    )
    ax.set(xlim=(left, right), ylim=(bottom, top))
    area = "a cell" if counts is grid.counts else f"{block_width} by {block_height} cells"
    extend = "max" if counts.max() > high else "neither"
    bar = ax.figure.colorbar(
        image,
        ax=ax,
        label=f"{counted} in {area}",
        extend=extend,
        ticks=LogLocator(subs=(1, 2, 5) if high < _FINE_TICKS_RATIO * low else (1,)),
        format="{x:g}",
    )
    bar.ax.yaxis.set_minor_locator(NullLocator())
    return ax


def _summed_over_blocks(counts: NDArray[Any], height: int, width: int) -> NDArray[Any]:
    """Add up the cells in blocks, without copying the grid."""
    if height == width == 1:
        return counts
    column_starts = np.arange(0, counts.shape[1], width)
    strips = (counts[row : row + height].sum(axis=0) for row in range(0, len(counts), height))
    return np.stack([np.add.reduceat(strip, column_starts) for strip in strips])


def _off_the_real_axis(counts: NDArray[Any], bottom: float, top: float) -> NDArray[Any]:
    """Leave out the rows that touch the real axis, where real polynomials have many roots."""
    edges = np.linspace(bottom, top, len(counts) + 1)
    slack = (edges[1] - edges[0]) / 4  # since an edge at 0 may be rounded
    off_axis: NDArray[Any] = counts[(edges[:-1] > slack) | (edges[1:] < -slack)]
    return off_axis if off_axis.any() else counts


def _colour_range(counts: NDArray[Any]) -> tuple[float, float]:
    """Return the ends of a colour scale that suits most of the cells which are not empty."""
    if not counts.any():
        return 1.0, float(_MIN_SCALE_RATIO)
    low, high = np.quantile(counts[counts > 0], _SCALE_QUANTILES).tolist()
    high = max(high, _MIN_SCALE_RATIO)
    return min(low, high / _MIN_SCALE_RATIO), high
