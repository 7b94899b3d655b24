"""Pictures of matrix polynomials."""

from typing import TYPE_CHECKING

import numpy as np

from polyspec._core.checks import check_choice
from polyspec._core.host import to_host
from polyspec._core.inputs import as_batch, as_matrix_polynomials
from polyspec._core.namespaces import ArrayLike
from polyspec.companions import block_companion
from polyspec.matpoly import Eigensystem, Reduction, controller_permutation
from polyspec.plots.canvas import axes_or_new, complex_plane, legend_as_text

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_sparsity(
    coeffs: Reduction | ArrayLike, *, ax: "Axes | None" = None, layout: str = "coefficients"
) -> "Axes":
    """Shade the entries of a matrix polynomial by their size. Exact zeros stay white.

    Parameters
    ----------
    coeffs : Reduction or array_like, shape (degree + 1, n, n)
        Finite ascending coefficients.
    ax : matplotlib.axes.Axes, optional
        By default, those of a new figure.
    layout : {"coefficients", "companion", "controller"}
        The coefficients side by side, the block companion matrix, or its controller form.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import numpy as np
    >>> import polyspec as ps
    >>> from matplotlib.figure import Figure
    >>> ax = ps.plots.plot_sparsity(np.triu(np.ones((3, 4, 4))), ax=Figure().subplots())
    >>> ax.images[0].get_array().shape
    (4, 12)
    """
    check_choice("layout", layout, ("coefficients", "companion", "controller"))
    batch = as_matrix_polynomials(coeffs.coeffs if isinstance(coeffs, Reduction) else coeffs)
    blocks = to_host(batch.rows)
    if batch.shape or not (np.isfinite(blocks).all() and blocks.any()) or blocks.shape[1] < 2:
        raise ValueError("coeffs must be one finite, nonzero polynomial of degree at least 1")
    _, length, n, _ = blocks.shape
    if layout == "coefficients":
        matrix, step = np.hstack(list(blocks[0])), n
    else:
        matrix, step = block_companion(blocks[0], on_failure="raise"), n
    if layout == "controller":
        order, step = controller_permutation(n, length - 1), length - 1
        matrix = matrix[order][:, order]

    ax = axes_or_new(ax)
    image = ax.imshow(np.ma.log10(abs(matrix)), interpolation="nearest", cmap="viridis_r")
    ax.figure.colorbar(image, ax=ax, label="log10 of the modulus", shrink=0.7)
    for draw, size in ((ax.axhline, matrix.shape[0]), (ax.axvline, matrix.shape[1])):
        for edge in range(step, size, step):
            draw(edge - 0.5, color="gray", linewidth=0.6)
    ax.set(xticks=[], yticks=[])
    if layout == "coefficients":
        ax.set_xticks(np.arange(length) * n + (n - 1) / 2, [f"$z^{{{k}}}$" for k in range(length)])
    return ax


def plot_spectrum(
    eigenvalues: Eigensystem | ArrayLike,
    *,
    ax: "Axes | None" = None,
    label: str = "eigenvalues",
    marker: str = "+",
) -> "Axes":
    """Draw eigenvalues in the complex plane. The legend counts the infinite ones.

    Parameters
    ----------
    eigenvalues : Eigensystem or array_like
        From `polyspec.polyeig`, or numbers in any shape. NaN is left out.
    ax : matplotlib.axes.Axes, optional
        By default, those of a new figure. Draw on the same ones again to compare spectra.
    label, marker : str
        For the legend, and as for Matplotlib.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import polyspec as ps
    >>> from matplotlib.figure import Figure
    >>> ax = ps.plots.plot_spectrum(ps.polyeig([[[2]], [[1]], [[0]]]), ax=Figure().subplots())
    >>> ax.get_legend().get_texts()[0].get_text()
    'eigenvalues (1 infinite)'
    """
    given = eigenvalues.eigenvalues if isinstance(eigenvalues, Eigensystem) else eigenvalues
    values, ax = to_host(as_batch("eigenvalues", given, ()).rows), complex_plane(ax)
    finite, infinite = values[np.isfinite(values)], np.count_nonzero(np.isinf(values))
    text = f"{label} ({infinite} infinite)" if infinite else label
    ax.plot(finite.real, finite.imag, marker=marker, linestyle="", fillstyle="none", label=text)
    return legend_as_text(ax)
