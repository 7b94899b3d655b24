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


def multiple_roots(left: Axes, right: Axes) -> None:
    """Draw the cloud round multiple roots, and the errors with and without multiplicities."""
    coeffs = ps.polyfromroots([0.9] * 20 + [1] * 20 + [-0.5] * 5)
    plots.plot_spectrum(ps.polyroots(coeffs), ax=left, label="polyroots")
    plots.plot_spectrum(ps.multiroots(coeffs).roots, ax=left, label="multiroots", marker="o")
    left.set_title("(z - 0.9)²⁰ (z - 1)²⁰ (z + 0.5)⁵")
    orders = range(1, 21)
    rows = [ps.polyfromroots([0.7] * m + [-0.3]) for m in orders]
    solvers = {"polyroots": ps.polyroots, "multiroots": lambda row: ps.multiroots(row).roots}
    for name, solve in solvers.items():
        misses = [abs(solve(row)[1:] - 0.7).max() for row in rows]
        right.semilogy(orders, np.maximum(misses, 1e-16), "o-", label=name)
    right.set(
        title="(z - 0.7)ᵐ (z + 0.3)", xlabel="m", ylabel="error, or 1e-16", xticks=orders[1::2]
    )
    right.legend()


def initial_values(left: Axes, right: Axes) -> None:
    """Draw closed-form solutions, and the error where two roots nearly meet."""
    t = np.linspace(0, 20, 400)
    for m in (1, 2, 3):
        y = ps.solve_initial_value([-0.3 + 2j, -0.3 - 2j], [m, m], np.eye(2 * m)[0])
        left.plot(t, y(t).real, label=f"multiplicity {m}")
    left.set(title="roots -0.3 ± 2i, and y(0) = 1", xlabel="t", ylabel="y")
    gaps = 2.0 ** -np.arange(2, 46)
    y = ps.solve_initial_value(np.stack([-np.ones_like(gaps), gaps - 1], axis=1), [1, 1], [0, 1])
    true = np.exp(-1) * np.expm1(gaps) / gaps
    right.loglog(gaps, y.error_estimate(1), label="error_estimate")
    right.loglog(gaps, abs(y(1) - true), ".", label="error")
    right.set(title="y(1), for the roots -1 and -1 + gap", xlabel="gap")
    left.legend()
    right.legend()


def numerical_jordan(left: Axes, right: Axes) -> None:
    """Draw a defective matrix's eigenvalues, and the Frank matrix's distance from each block."""
    basis = np.random.default_rng(0).standard_normal((22, 22))
    jordan = ps.companion_jordan([0, 0.5], [14, 8]).J
    matrix = basis @ jordan @ np.linalg.inv(basis)
    plots.plot_spectrum(ps.eigvals(matrix), ax=left, label="eigvals")
    form = ps.jordan_form(matrix)
    plots.plot_spectrum(form.eigenvalues, ax=left, label="jordan_form", marker="o")
    left.set_title(f"Jordan blocks {form.segre}")
    frank = ps.gallery.frank(12)
    sizes = range(2, 7)
    smallest = ps.eigvals(frank).real
    triplets = [ps.refine_eigentriplet(frank, smallest[:m].mean(), [m]) for m in sizes]
    right.semilogy(sizes, [triplet.residual for triplet in triplets], "o-")
    right.set(
        title="Frank matrix of order 12", xlabel="block size", ylabel="distance", xticks=sizes
    )


def matrix_polynomials(left: Axes, right: Axes) -> None:
    """Draw the spectrum of a chain of masses with two dampers, and its backward errors."""
    n = 30
    stiffness = 2 * np.eye(n) - np.eye(n, k=1) - np.eye(n, k=-1)
    damping = np.diag(0.02 + 0.6 * np.isin(np.arange(n), [4, 17]))
    result = ps.polyeig([stiffness, damping, np.eye(n)], vectors=True)
    plots.plot_spectrum(result, ax=left).set(title="30 masses, two dampers", aspect="auto")
    right.semilogy(abs(result.eigenvalues), result.backward_error, ".", label="backward error")
    right.axhline(20 * n * np.finfo(float).eps, color="gray", label="the aim")
    right.set(title="Each eigenvalue's residual", xlabel="modulus")
    right.legend()


def prediction(left: Axes, right: Axes) -> None:
    """Draw the sensitivity of the Mini-Mast poles."""
    poles = ps.gallery.mini_mast()
    rng = np.random.default_rng(0)
    for q in (1, 2, 3, 4):
        half = rng.standard_normal((5, q)) + 1j * rng.standard_normal((5, q))
        inputs = np.concatenate([half, half.conj()])
        plots.plot_sensitivity(poles, inputs, ax=left)
        plots.plot_sensitivity(poles, inputs, measure="departure_squared", ax=right)
    left.set_title("Mini-Mast poles, with random inputs")


def estimation(left: Axes, right: Axes) -> None:
    """Draw a noisy record with its fit, and its stabilisation diagram."""
    steps = np.arange(600)
    poles = ps.gallery.mini_mast()
    samples = (poles ** steps[:, None]).sum(axis=1).real + np.random.default_rng(0).normal(
        0, 1, 600
    )
    result = ps.estimate_poles(samples, dt=0.03)
    fit = result.poles ** steps[:, None] @ (result.right[0] * result.left[:, 0])
    left.plot(0.03 * steps[:100], samples[:100], ".", label="samples")
    left.plot(0.03 * steps[:100], fit.real[:100], label=f"{result.order} poles")
    left.set(title="The start of a noisy Mini-Mast response", xlabel="seconds")
    left.legend()
    plots.plot_stabilisation(samples, dt=0.03, max_order=30, ax=right)


def scans(left: Axes, right: Axes) -> None:
    """Draw the real roots against the degree, and the tails of the backward error."""
    result = ps.montecarlo.scan("kac", [2**k for k in range(1, 8)], 1000)
    plots.plot_comparison(result, ax=left).set(xlabel="degree of a Kac polynomial")
    result = ps.montecarlo.scan("wide_range", 10, 100_000, method=["auto", "aberth", "qr"])
    plots.plot_distribution(result, ax=right).set(xlabel="backward error, on wide_range")


def littlewood(figure: Figure) -> None:
    """Draw the roots of all Littlewood polynomials of degree 20."""
    grid = {"window": (-2, 2, -1.5, 1.5), "resolution": (1001, 751)}
    every = ps.montecarlo.scan("littlewood", 20, None, parameters={"exhaustive": True}, **grid)
    plots.plot_root_density(every, ax=figure.subplots())


PICTURES = (
    *(roots, pseudozeros, errors, multiple_roots, initial_values, numerical_jordan),
    *(matrix_polynomials, reduction, prediction, estimation, scans),
)

if __name__ == "__main__":
    folder = Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parents[1] / "pictures"
    folder.mkdir(exist_ok=True)
    for draw in PICTURES:
        figure = Figure(figsize=(11, 4), layout="constrained")
        draw(*figure.subplots(1, 2))
        figure.savefig(folder / f"{draw.__name__}.png", dpi=80)
    figure = Figure(figsize=(12, 8), layout="constrained")
    littlewood(figure)
    figure.savefig(folder / "littlewood.png", dpi=100)
