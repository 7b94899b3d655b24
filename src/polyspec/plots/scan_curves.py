"""Telling the curves of a scan's cases apart, even where they coincide."""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from polyspec.montecarlo.internal import Setting

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_COLOURS = ("#0072b2", "#e69f00", "#009e73", "#d55e00", "#cc79a7", "#56b4e9", "#7b52ab", "#555555")
"""Mostly Okabe and Ito's, which the colour-blind can tell apart. More curves get a gradient."""

_MARKERS = ("o", "s", "^", "D", "v", "P", "<", "X")
_DASHES = ("-", (0, (4, 3)), (0, (1, 2)), (0, (6, 2, 1, 2)))

_GRADIENT_END = 0.9
"""The rest of viridis is too pale for a line."""

_GRADIENT_KEYS = 6
"""The legend of a gradient names this many of its curves."""

_MARKERS_ON_A_CURVE = 8
_FEW_POINTS = 30
"""A curve with no more points than this has each of them marked."""

_OFFSET_POINTS = 4.5
_MAX_SPREAD_POINTS = 17
"""Marked points are moved sideways by `_OFFSET_POINTS` for each curve, within this width."""

LARGEST_DRAWN = 1e150
"""Matplotlib's margins and ticks overflow on an axis that reaches much further."""

_LOG_SCALE_RATIO = 30
"""Positive values that span more than this ratio get a logarithmic axis."""


class Curve(NamedTuple):
    """The cases that are drawn as one line, and how."""

    cases: list[int]
    label: str
    style: dict[str, Any]
    place: int
    """Its place among the offsets. Curves of one colour, which often coincide, are far apart."""


class Curves:
    """A curve for each combination of some settings.

    The method, or else the setting with the fewest values, chooses the marker and the dashes. The
    others choose the colour.
    """

    def __init__(self, settings: list[Setting], case_count: int) -> None:
        few_valued = [setting for setting in settings if len(setting.levels) <= len(_MARKERS)]
        few_valued.sort(key=lambda setting: (not setting.is_method, len(setting.levels)))
        marking = few_valued[:1]
        colouring = [setting for setting in settings if setting not in marking] or marking
        self._is_one_key = colouring == marking
        colour_labels = case_labels(colouring, case_count)
        marker_labels = case_labels(marking, case_count)
        self._colours = _colours(list(dict.fromkeys(colour_labels)))
        self._markers = {
            label: _marker_style(k) for k, label in enumerate(dict.fromkeys(marker_labels))
        }
        self._undrawn_points = 0
        self.all = []
        groups = cases_by_label(settings, case_count)
        marker_order = list(self._markers)
        by_marker = sorted(
            groups, key=lambda key: marker_order.index(marker_labels[groups[key][0]])
        )
        for label, cases in groups.items():
            colour = self._colours[colour_labels[cases[0]]]
            style = self._markers[marker_labels[cases[0]]] | {"color": colour}
            if not marking and len(self._colours) > len(_COLOURS):
                style |= {"markersize": 2, "linewidth": 0.8}
            self.all.append(Curve(cases, label, style, place=by_marker.index(label)))

    def draw(
        self,
        ax: "Axes",
        curve: Curve,
        x: ArrayLike,
        y: ArrayLike,
        *,
        errors: ArrayLike | None = None,
        **options: Any,
    ) -> None:
        """Draw one curve. Few points are all marked, and offset; many get staggered markers."""
        from matplotlib.transforms import ScaledTranslation

        is_beyond = np.fmax(np.abs(x), np.abs(y)) > LARGEST_DRAWN
        self._undrawn_points += int(is_beyond.sum())
        x = _drawable(x)
        y = _drawable(y)
        count = len(self.all)
        is_short = np.size(x) <= _FEW_POINTS
        style = curve.style | options
        if not is_short and count == 1:
            style["marker"] = ""
        elif not is_short:
            step = np.size(x) // _MARKERS_ON_A_CURVE
            style["markevery"] = (curve.place * step // count, step)
        artists: list[Any] = [*ax.plot(x, y, label=curve.label, **style)]
        if errors is not None:
            width = 1.2 if is_short else 0.7
            errors = _drawable(errors)
            bars = ax.errorbar(x, y, errors, fmt="none", ecolor=style["color"], elinewidth=width)
            artists += bars.get_children()
        if is_short and count > 1:
            step_points = min(_OFFSET_POINTS, _MAX_SPREAD_POINTS / (count - 1))
            inches = (curve.place - (count - 1) / 2) * step_points / 72
            offset = ScaledTranslation(inches, 0, ax.figure.dpi_scale_trans)
            for artist in artists:
                artist.set_transform(ax.transData + offset)

    def add_legend(self, ax: "Axes", extra: dict[str, dict[str, Any]] | None = None) -> None:
        """Explain the colours and the markers, and some further styles of line by their labels."""
        from matplotlib.lines import Line2D

        if self._undrawn_points:
            note = f"points beyond {LARGEST_DRAWN:g}, and not drawn: {self._undrawn_points}"
            ax.set_title(note, loc="right", fontsize="small")
        styles: dict[str, dict[str, Any]] = {}
        if self._is_one_key:
            styles |= {curve.label: curve.style for curve in self.all}
        else:
            labels = list(self._colours)
            if len(labels) > len(_COLOURS):
                labels = [labels[k] for k in evenly_spaced(len(labels), _GRADIENT_KEYS)]
            styles |= {label: {"color": self._colours[label], "linewidth": 3} for label in labels}
            styles |= {label: style | {"color": "0.25"} for label, style in self._markers.items()}
        styles.pop("", None)
        styles |= extra or {}
        if styles:
            handles = [Line2D([], [], **style) for style in styles.values()]
            # The space keeps a label that starts with an underscore from being dropped.
            labels = [" " + literal(label) for label in styles]
            ax.legend(handles, labels, fontsize="small", handlelength=3, handletextpad=0.3)


def _drawable(values: ArrayLike) -> NDArray[np.float64]:
    """Replace what no axis can show by NaN, which Matplotlib leaves out."""
    return np.where(np.abs(values) <= LARGEST_DRAWN, values, np.nan)


def case_labels(settings: list[Setting], case_count: int) -> list[str]:
    """Describe each case by some of its settings."""
    return [", ".join(setting.describe(k) for setting in settings) for k in range(case_count)]


def cases_by_label(settings: list[Setting], case_count: int) -> dict[str, list[int]]:
    """Group the cases that agree in some settings."""
    groups: dict[str, list[int]] = {}
    for case, label in enumerate(case_labels(settings, case_count)):
        groups.setdefault(label, []).append(case)
    return groups


def _colours(labels: list[str]) -> dict[str, Any]:
    from matplotlib import colormaps

    if len(labels) <= len(_COLOURS):
        return dict(zip(labels, _COLOURS, strict=False))
    gradient = colormaps["viridis"](np.linspace(0, _GRADIENT_END, len(labels)))
    return dict(zip(labels, map(tuple, gradient), strict=True))


def _marker_style(index: int) -> dict[str, Any]:
    """Return a hollow marker and dashes, through which an earlier curve shows."""
    return {
        "marker": _MARKERS[index],
        "markersize": 5,
        "markerfacecolor": "none",
        "linestyle": _DASHES[index % len(_DASHES)],
        "linewidth": 1.3,
    }


def evenly_spaced(count: int, most: int) -> list[int]:
    """Choose at most `most` of `count` indices, with the first and the last among them."""
    return [round(x) for x in np.linspace(0, count - 1, min(count, most)).tolist()]


def scale_for(values: ArrayLike, log_ratio: float = _LOG_SCALE_RATIO) -> dict[str, Any]:
    """Return the arguments of ``set_xscale`` that suit some values: logarithmic over decades."""
    finite = _drawable(values)
    finite = finite[np.isfinite(finite)]
    positive = finite[finite > 0]
    if not positive.size or finite.min() < 0 or positive.max() / log_ratio <= positive.min():
        return {"value": "linear"}
    if positive.size == finite.size:
        return {"value": "log"}
    # Zero gets a place of its own, below the smallest decade.
    decades = np.log10(np.maximum([positive.min(), positive.max()], 1 / LARGEST_DRAWN))
    gap = max(1.0, (decades[1] - decades[0]) / 10)
    return {"value": "symlog", "linthresh": 10 ** np.floor(decades[0]), "linscale": gap}


def set_x_scale(ax: "Axes", scale: dict[str, Any]) -> None:
    """Apply what `scale_for` gave, with few enough ticks for their labels to fit side by side."""
    from matplotlib.ticker import LogLocator

    ax.set_xscale(**scale)
    if scale["value"] == "log":  # over a decade or two, Matplotlib labels the minor ticks as well
        ax.xaxis.set_minor_locator(LogLocator(subs=[3]))


def literal(text: str) -> str:
    """Make a user's text safe to draw: escape dollar signs, and the letters that no font has."""
    from matplotlib import font_manager, rcParams

    fonts = [
        font_manager.get_font(font_manager.findfont(font_manager.FontProperties(family=[family])))
        for family in rcParams["font.family"]
    ]
    drawable = [
        letter if any(font.get_char_index(ord(letter)) for font in fonts) else ascii(letter)[1:-1]
        for letter in text
    ]
    return "".join(drawable).replace("$", r"\$")
