import dataclasses
import functools
import html
import io
import re

import numpy as np
import pytest

import polyspec as ps
from tests.support.awkward_scans import SOLVER, TEXTS, awkward_scan, samples_of

Figure = pytest.importorskip("matplotlib.figure").Figure


@pytest.fixture
def ax():
    return Figure(figsize=(3, 3), dpi=40).subplots()


def curves(ax):
    return [line for line in ax.lines if line.get_label() != "theory"]


def test_equal_methods_all_show_with_their_errors_and_the_theory(ax):
    methods = ["auto", "qr", "aberth"]
    result = ps.montecarlo.scan("kostlan", [9, 1, 4], 50, method=methods)
    ps.plots.plot_comparison(result, ax=ax)
    by_degree = sorted(result.cases[::3], key=lambda case: case.degree)
    for line, bars in zip(curves(ax), ax.collections, strict=True):
        assert line.get_xydata().tolist() == [[x.degree, x.real_roots.mean] for x in by_degree]
        lengths = [np.ptp(segment[:, 1]) for segment in bars.get_segments()]
        assert lengths == pytest.approx([2 * x.real_roots.standard_error for x in by_degree])
    assert len({line.get_marker() for line in curves(ax)}) == 3
    assert len({line.get_transform().transform((4, 2))[0] for line in curves(ax)}) == 3
    assert ax.lines[-1].get_ydata() == pytest.approx([1, 2, 3])


@pytest.mark.parametrize(
    ("noises", "scale"),
    [
        ([1e-9, 1e-6, 1e-3], "log"),
        (np.logspace(-12, -1, 12), "log"),
        ([0, *np.logspace(-12, -1, 12)], "symlog"),
        (np.linspace(0.001, 0.1, 12), "linear"),
    ],
)
def test_the_axis_suits_the_sweep(ax, noises, scale):
    options = {"parameters": {"coeffs": [1, 2]}, "sweep": {"noise": noises}}
    ps.plots.plot_comparison(ps.montecarlo.scan("noisy", None, 2, **options), ax=ax)
    assert (ax.get_xlabel(), ax.get_xscale()) == ("noise", scale)


def test_the_bar_of_a_median_is_its_standard_error(ax):
    first = {"first": lambda coeffs, roots: coeffs[:, 0]}
    result = ps.montecarlo.scan("kac", 1, 400, statistics=first, resolution=0)
    # As if the errors were normal, since a built-in statistic has no mean.
    fields = {
        name: getattr(result.statistics["first"], name) for name in vars(result.backward_error)
    }
    result = dataclasses.replace(result, backward_error=ps.montecarlo.Distribution(**fields))
    ps.plots.plot_comparison(result, statistic="backward_error", ax=ax)
    ordered = np.sort(ps.montecarlo.sample("kac", 1, range(400))[:, 0])
    (bar,) = ax.collections[0].get_segments()
    assert bar[:, 1] == pytest.approx(ordered[[189, 209]], rel=0.016)


@pytest.mark.parametrize("plot", [ps.plots.plot_comparison, ps.plots.plot_distribution])
def test_values_near_overflow_are_counted_and_not_drawn(ax, plot):
    sizes = {"size": lambda coeffs, roots: np.full(len(roots), 1e100 ** roots.shape[1])}
    plot(ps.montecarlo.scan("kac", [1, 3], 2, statistics=sizes), statistic="size", ax=ax)
    ax.figure.savefig(io.BytesIO(), format="png")
    assert ax.get_title("right") == "points beyond 1e+150, and not drawn: 1"


def test_text_is_drawn_as_text(ax):
    ps.plots.plot_comparison(awkward_scan(), against="parameter method", ax=ax)
    assert [label.get_text() for label in ax.get_xticklabels()] == [r"-<b>\$\a\$", TEXTS[1]]
    ax.figure.savefig(io.BytesIO(), format="png")  # fails on bad mathematics or a missing letter


def test_vectors_and_histograms(ax):
    case = awkward_scan().cases[0]
    with pytest.raises(ValueError, match="sizes is a vector; draw it with plot_distribution"):
        ps.plots.plot_comparison(case, statistic="sizes", ax=ax)
    ps.plots.plot_distribution(case, statistic="sizes", ax=ax)
    ps.plots.plot_distribution(case, statistic="radius", ax=ax)
    coeffs = samples_of(case)
    moduli = abs(np.array([np.roots(row[::-1]) for row in coeffs]))
    density = np.histogram(moduli, [0, 0.5, 1])[0] / len(coeffs) / 0.5
    assert ax.lines[0].get_ydata() == pytest.approx(abs(coeffs).mean(axis=0))
    assert ax.lines[1].get_ydata() == pytest.approx(density)


def with_density(counts):
    grid = ps.montecarlo.Grid(window=(-2, 2, -1, 1), counts=counts, outside=0)
    return dataclasses.replace(awkward_scan().cases[0], root_density=grid)


@pytest.mark.parametrize("rows", [20, 21])
def test_the_real_axis_and_a_few_cells_do_not_stretch_the_colours(ax, rows):
    counts = np.random.default_rng(0).integers(10, 101, (rows, 40))
    counts[10] = counts[3, 3] = 10**9
    low, high = ps.plots.plot_root_density(with_density(counts), ax=ax).images[0].get_clim()
    assert 10 <= low < 15
    assert 95 < high <= 100


def test_a_large_grid_is_summed_in_place(ax):
    counts = np.zeros((1030, 3001), np.int64)
    counts[-1, -1] = 5
    counts[771:773, 750] = 1  # on either side of a block's edge, at about -1 + 0.5i
    (image,) = ps.plots.plot_root_density(with_density(counts), ax=ax).images
    drawn = image.get_array().filled(0)
    assert (drawn.shape, drawn.sum(), drawn[-1, -1]) == ((515, 1001), 7, 5)
    left, right, bottom, top = image.get_extent()
    row, column = np.argwhere(drawn)[1]
    assert left + (right - left) * column / 1001 == pytest.approx(-2 + 4 * 750 / 3001)
    assert bottom + (top - bottom) * row / 515 == pytest.approx(-1 + 2 * 772 / 1030)
    assert (*ax.get_xlim(), *ax.get_ylim()) == (-2, 2, -1, 1)


@pytest.fixture
def page_of(tmp_path, monkeypatch):
    """Write a report, whose pictures are drawn but not rendered."""
    monkeypatch.setattr(Figure, "savefig", lambda *arguments, **options: None)

    def write(result):
        ps.plots.write_report(result, tmp_path / "page.html")
        return (tmp_path / "page.html").read_text(encoding="utf-8")

    return write


def headings(page, tag):
    return [html.unescape(text) for text in re.findall(f"<{tag}>(.*?)</{tag}>", page)]


def test_the_report_of_an_awkward_scan(page_of):
    result = dataclasses.replace(awkward_scan(), caveats=["<b>Beware"])
    page = page_of(result)
    assert not re.search("<[bi]>", page)
    assert "&lt;b&gt;Beware" in page
    assert html.escape(SOLVER) in page
    assert headings(page, "h2")[0] == "Comparison"
    assert "Failures, by degree" in headings(page, "h3")


def test_only_different_densities_are_drawn_and_only_a_few(page_of):
    def negated(coeffs):
        return -ps.polyroots(coeffs)

    scan = functools.partial(ps.montecarlo.scan, "kac", samples=20)
    page = page_of(scan(degree=4, method=["auto", "qr", {"wrong": negated}]))
    assert headings(page, "h3")[-2:] == ["methods auto and qr", "method wrong"]
    page = page_of(scan(degree=range(1, 27), method=["auto", "qr"]))
    densities = [text for text in headings(page, "h3") if text.startswith("degree")]
    assert densities == [f"degree {n}, every method" for n in (1, 6, 11, 16, 21, 26)]
    assert "12 of the 52 cases are shown." in page


def test_the_printed_call_regenerates_the_worst_sample_of_a_sweep(page_of):
    sweep = {"decades": [1, 9, 2]}
    result = ps.montecarlo.scan("wide_range", [3, 6], 30, method="qr", sweep=sweep, seed=2**63)
    (call,) = headings(page_of(result), "code")
    worst = eval(call, {"polyspec": ps})
    error = ps.backward_error(worst, ps.polyroots(worst, method="qr"))
    assert "'decades': 9.0" in call
    assert error == pytest.approx(max(x.backward_error.max for x in result.cases), rel=1e-6, abs=0)
