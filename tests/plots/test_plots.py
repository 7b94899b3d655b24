import io
import sys

import numpy as np
import pytest

import polyspec as ps
from tests.support.compare import gaussian

matplotlib = pytest.importorskip("matplotlib")


@pytest.fixture
def ax():
    """Axes that are rendered after the test."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(3, 3), dpi=40)
    yield figure.subplots()
    figure.savefig(io.BytesIO(), format="png")


def test_discs_have_the_centres_and_radii_of_the_result(ax):
    result = ps.find_roots(
        [[-4, 0, 1, 0], [np.nan] * 4, [-3, 7, -5, 1]], uncertainty=1e-3, on_failure="ignore"
    )
    assert ps.plots.plot_roots(result, ax=ax, magnify=2) is ax
    overlapping = ~result.isolated & np.isfinite(result.roots)
    for discs, chosen in zip(ax.collections, (result.isolated, overlapping), strict=True):
        np.testing.assert_array_equal(discs.get_offsets() @ [1, 1j], result.roots[chosen])
        np.testing.assert_array_equal(discs.get_widths(), 4 * result.radius[chosen])
    assert "times 2" in ax.get_legend().get_texts()[0].get_text()


def test_contours_lie_at_their_level(ax):
    coeffs, options = [-1, 0, 0, 1], {"levels": [0.5], "resolution": 80}
    assert ps.plots.plot_pseudozeros(coeffs, ax=ax, with_pseudospectrum=True, **options) is ax
    zeros, spectrum = (x.get_paths()[0].vertices @ [1, 1j] for x in ax.collections)
    np.testing.assert_allclose(abs(zeros**3 - 1), 0.5, rtol=0.02)
    np.testing.assert_allclose(
        abs(spectrum[:, None] - np.roots([1, 0, 0, -1])).min(axis=1), 0.5, rtol=0.02
    )


@pytest.mark.parametrize("coeffs", [ps.gallery.polynomials()["wilkinson"], [1, 1, 0], [0, 0, 1]])
def test_default_levels(ax, coeffs):
    kind = "absolute" if coeffs[0] == 0 else "componentwise"
    (contours,) = ps.plots.plot_pseudozeros(coeffs, ax=ax, resolution=40, kind=kind).collections
    assert len(contours.get_paths()[-1].vertices) > 4


@pytest.mark.parametrize("shape", [(7,), (5, 7)])
def test_errors(backend, ax, shape):
    coeffs = gaussian(shape)
    roots = ps.polyroots(coeffs) * (1 + 1e-9)
    assert ps.plots.plot_errors(backend.asarray(coeffs), roots=roots, ax=ax) is ax
    errors = ps.predicted_errors(coeffs), ps.coefficient_errors(coeffs, roots)
    for line, error in zip(ax.lines[:2], errors, strict=True):
        expected = np.median(abs(error / coeffs[..., :-1]).reshape(-1, 6), axis=0)
        np.testing.assert_allclose(line.get_ydata(), expected, rtol=1e-9)


def test_a_locus_is_not_joined_across_infinity(ax):
    ps.plots.plot_root_loci(ps.track_roots([[1, 1, s] for s in np.linspace(-1, 1, 100)]), ax=ax)
    assert max(np.nanmax(abs(np.diff(line.get_xdata()))) for line in ax.lines[:2]) < 100


def test_loci_on_new_axes():
    matplotlib.use("agg")
    tracks = ps.track_roots([[1, 2, slope] for slope in (0, 0.5, 2)])
    ax = ps.plots.plot_root_loci(tracks)
    np.testing.assert_array_equal(ax.lines[0].get_xydata() @ [1, 1j], tracks[:, 0])
    matplotlib.pyplot.close(ax.figure)


@pytest.mark.parametrize(
    ("draw", "message"),
    [
        (lambda: ps.plots.plot_pseudozeros(np.ones((2, 3))), "one polynomial"),
        (lambda: ps.plots.plot_pseudozeros([1, 0]), "degree at least 1"),
        (lambda: ps.plots.plot_pseudozeros([1, 1], limits=(1, 0, 0, 1)), "limits must"),
        (lambda: ps.plots.plot_pseudozeros([1, 1], levels=[0]), "levels must"),
        (lambda: ps.plots.plot_pseudozeros([0, 0, 1]), "no componentwise change can move"),
        (lambda: ps.plots.plot_roots(ps.polyroots([1, 1])), "pass find_roots"),
        (lambda: ps.plots.plot_errors([1, 1], ax=3), "ax must be"),
        (lambda: ps.plots.plot_pseudozeros([1, 1], limits="a"), "limits must hold"),
        (lambda: ps.plots.plot_roots([1, 1], magnify=-1), "magnify must"),
        (lambda: ps.plots.plot_root_loci(np.ones((2, 2, 2))), "one sweep"),
    ],
)
def test_misuse(draw, message):
    with pytest.raises((ValueError, TypeError), match=message):
        draw()


def test_no_matplotlib_gets_a_remedy(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(ImportError, match=r"polyspec\[plot\]"):
        ps.plots.plot_errors([1, 1])


def test_sparsity_shows_exact_zeros(ax):
    coeffs = np.concatenate([np.triu(gaussian((2, 3, 3))), [np.eye(3)]])
    (image,) = ps.plots.plot_sparsity(coeffs, ax=ax, layout="controller").images
    below = np.kron(np.tri(3, k=-1), np.ones((2, 2))) > 0
    assert image.get_array().mask[below].all()
    assert image.get_array().count() == 3 + 2 * 6
    with pytest.raises(ValueError, match="one finite, nonzero"):
        ps.plots.plot_sparsity(np.zeros((2, 2, 2)))


def test_spectrum_keeps_the_label_as_text(ax):
    ps.plots.plot_spectrum([1j, np.inf, np.nan, 2], ax=ax, label=r"$\nothing$")
    assert (ax.lines[0].get_xydata() @ [1, 1j]).tolist() == [1j, 2]
    assert ax.get_legend().get_texts()[0].get_text() == r"$\nothing$ (1 infinite)"


def test_sensitivity_against_degree(ax):
    poles = ps.gallery.mini_mast()
    options = {"measure": "departure_squared", "label": "$one$", "ax": ax}
    curve, limit = ps.plots.plot_sensitivity(poles, None, degrees=[11, 10], **options).lines
    np.testing.assert_allclose(curve.get_xydata(), [[10, 25877], [11, 3692]], 3e-4)
    np.testing.assert_allclose(limit.get_ydata(), 0.009719, 2e-4)
    assert not ax.get_legend().get_texts()[0].get_parse_math()
    with pytest.raises(ValueError, match="no degree"):
        ps.plots.plot_sensitivity([0.5, 0.5], None, degrees=[4], ax=ax)


@pytest.mark.parametrize("part", [np.real, np.asarray])
def test_a_true_mode_is_a_stable_column(ax, part):
    samples = part(np.exp((-0.01 + 0.2j * np.pi) * np.arange(200))) + gaussian((200,)) / 100
    ps.plots.plot_stabilisation(samples, max_order=12, dt=0.01, ax=ax)
    points = {line.get_label(): line.get_xydata() for line in ax.lines}
    np.testing.assert_allclose(points["stable"][:, 0], 10, 1e-3)
    assert len(points["stable"]) == (5 if part is np.real else 11)
    assert len(points["spurious"]) > 10
    with pytest.raises(ValueError, match="one record"):
        ps.plots.plot_stabilisation(np.ones((2, 9, 1, 1)), ax=ax)
