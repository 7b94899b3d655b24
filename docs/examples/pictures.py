"""Draw the pictures of the manual, into the folder that is named or else into docs/pictures."""

import sys
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import polyspec as ps
from polyspec import plots

GALLERY = ps.gallery.polynomials()


def roots(left: Axes, right: Axes) -> None:
    """Draw inclusion discs, and root loci."""
    result = ps.find_roots(GALLERY["wilkinson"], uncertainty=2e-16)
    plots.plot_roots(result, ax=left).set_title("Wilkinson's polynomial, known to 2e-16")
    gains = np.linspace(0, 12, 400)[:, None] ** 2
    tracks = ps.track_roots([0, -16, 12, 3, 1] + gains * [1, 1, 0, 0, 0])
    plots.plot_root_loci(tracks, ax=right).set_title("s (s - 1) (s² + 4s + 16) + K (s + 1)")


def pseudozeros(left: Axes, right: Axes) -> None:
    """Draw pseudozero sets, alone and with pseudospectra."""
    plots.plot_pseudozeros(GALLERY["wilkinson"], ax=left, limits=(0, 25, -10, 10))
    plots.plot_pseudozeros(GALLERY["exponential"], ax=right, with_pseudospectrum=True)
    left.set_title("wilkinson")
    right.set_title("exponential")


def errors(left: Axes, right: Axes) -> None:
    """Draw predicted and observed errors, of one polynomial and of a batch."""
    plots.plot_errors(GALLERY["powers_of_two"], ax=left).set_title("powers_of_two")
    batch = ps.montecarlo.sample("kac", 20, range(2000))
    plots.plot_errors(batch, ax=right).set_title("2,000 Kac polynomials")


def reduction(left: Axes, right: Axes) -> None:
    """Draw a reduced matrix polynomial, and its spectrum before and after."""
    coeffs = np.random.default_rng(1).standard_normal((4, 8, 8))
    reduced = ps.reduce_polynomial(coeffs, "triangular", real=True).coeffs
    plots.plot_sparsity(reduced, ax=left).set_title("real triangular form")
    plots.plot_spectrum(ps.polyeig(coeffs), ax=right, label="given", marker="o")
    plots.plot_spectrum(ps.polyeig(reduced), ax=right, label="reduced")


def prediction(left: Axes, right: Axes) -> None:
    """Draw the sensitivity of the Mini-Mast poles, and a stabilisation diagram."""
    poles, rng = ps.gallery.mini_mast(), np.random.default_rng(0)
    for q in (1, 2, 3, 4):
        half = rng.standard_normal((5, q)) + 1j * rng.standard_normal((5, q))
        inputs = np.concatenate([half, half.conj()])
        plots.plot_sensitivity(poles, inputs, measure="departure_squared", ax=left)
    left.set_title("Mini-Mast poles, with random inputs")
    samples = (poles ** np.arange(600)[:, None]).sum(axis=1).real + rng.normal(0, 0.05, 600)
    plots.plot_stabilisation(samples, dt=0.03, max_order=30, ax=right)
    right.set_title("Their noisy response to one input")


def scans(left: Axes, right: Axes) -> None:
    """Draw a density of roots, and the tails of the backward error."""
    result = ps.montecarlo.scan("littlewood", 18, 200_000, resolution=401)
    plots.plot_root_density(result, ax=left).set_title("Littlewood, degree 18")
    result = ps.montecarlo.scan("wide_range", 10, 100_000, method=["auto", "aberth", "qr"])
    plots.plot_distribution(result, ax=right).set_title("wide_range")


if __name__ == "__main__":
    folder = Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parents[1] / "pictures"
    folder.mkdir(exist_ok=True)
    for draw in (roots, pseudozeros, errors, reduction, prediction, scans):
        figure = Figure(figsize=(11, 4), layout="constrained")
        draw(*figure.subplots(1, 2))
        figure.savefig(folder / f"{draw.__name__}.png", dpi=80)
