"""Matplotlib figures. Each plot draws on the axes `ax`, or on new ones, and returns them.

Matplotlib is imported on the first call: ``pip install "polyspec[plot]"``.
"""

from polyspec.plots.comparisons import plot_comparison
from polyspec.plots.densities import plot_predicted_observed, plot_root_density
from polyspec.plots.errors import plot_errors
from polyspec.plots.matrices import plot_sparsity, plot_spectrum
from polyspec.plots.modal import plot_sensitivity, plot_stabilisation
from polyspec.plots.plane import plot_pseudozeros, plot_root_loci, plot_roots
from polyspec.plots.report import write_report
from polyspec.plots.scans import plot_distribution, plot_real_roots

__all__ = [
    "plot_comparison",
    "plot_distribution",
    "plot_errors",
    "plot_predicted_observed",
    "plot_pseudozeros",
    "plot_real_roots",
    "plot_root_density",
    "plot_root_loci",
    "plot_roots",
    "plot_sensitivity",
    "plot_sparsity",
    "plot_spectrum",
    "plot_stabilisation",
    "write_report",
]
