"""Root finders."""

from polyspec._core.checks import MAX_DEGREE
from polyspec.rootfinding.from_roots import polyfromroots
from polyspec.rootfinding.solvers import polyroots, roots
from polyspec.rootfinding.tracking import track_roots
from polyspec.rootfinding.verified import RootResult, find_roots

__all__ = [
    "MAX_DEGREE",
    "RootResult",
    "find_roots",
    "polyfromroots",
    "polyroots",
    "roots",
    "track_roots",
]
