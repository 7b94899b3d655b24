"""Matplotlib figures. Each function draws on the axes `ax`, or on new ones, and returns them.

Matplotlib is imported on the first call: ``pip install "polyspec[plot]"``.
"""

from polyspec.plots.errors import plot_errors
from polyspec.plots.matrices import plot_sparsity, plot_spectrum
from polyspec.plots.modal import plot_sensitivity, plot_stabilisation
from polyspec.plots.plane import plot_pseudozeros, plot_root_loci, plot_roots

__all__ = [
    "plot_errors",
    "plot_pseudozeros",
    "plot_root_loci",
    "plot_roots",
    "plot_sensitivity",
    "plot_sparsity",
    "plot_spectrum",
    "plot_stabilisation",
]
