"""Roots of millions of polynomials, and how far to trust them.

Coefficients ascend along the last axis, and the other axes are the batch.

Examples
--------
>>> import polyspec as ps
>>> ps.polyroots([6, -5, 1])
array([2.+0.j, 3.+0.j])
"""

from polyspec import montecarlo
from polyspec._core import PolyspecError, PolyspecWarning, Status
from polyspec._kernels import CudaError
from polyspec.accuracy import backward_error, coefficient_errors
from polyspec.companions import Balanced, balance, block_companion, companion, eigvals
from polyspec.rootfinding import RootResult, find_roots, polyfromroots, polyroots, roots

__version__ = "0.1.0"

__all__ = [
    "Balanced",
    "CudaError",
    "PolyspecError",
    "PolyspecWarning",
    "RootResult",
    "Status",
    "backward_error",
    "balance",
    "block_companion",
    "coefficient_errors",
    "companion",
    "eigvals",
    "find_roots",
    "montecarlo",
    "polyfromroots",
    "polyroots",
    "roots",
]
