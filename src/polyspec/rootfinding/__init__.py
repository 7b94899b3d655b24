"""Root finders.

A call goes down through these files:

- ``solvers.py``, ``verified.py`` and ``tracking.py`` have the public functions. ``arguments.py``
  reads their coefficients, ``window.py`` has any change of variable, and ``single_precision.py``
  rounds what was solved in double. ``evidence.py`` measures the roots for `find_roots`.
- ``exact/`` certifies the roots of exact input, and has `precise_roots`.
- ``methods.py`` chooses the method, and returns the backward error with the roots.
- ``degrees.py`` sets aside bad rows and zero ends, and groups the rest by degree.
- ``stages.py`` solves and checks one group, by the iteration of ``aberth.py``.

``from_roots.py`` goes the other way, from roots to coefficients.
"""

from polyspec._core.checks import MAX_DEGREE
from polyspec.rootfinding.exact.precise import PreciseRoots, precise_roots
from polyspec.rootfinding.from_roots import polyfromroots
from polyspec.rootfinding.solvers import polyroots, roots
from polyspec.rootfinding.tracking import track_roots
from polyspec.rootfinding.verified import RootResult, find_roots

__all__ = [
    "MAX_DEGREE",
    "PreciseRoots",
    "RootResult",
    "find_roots",
    "polyfromroots",
    "polyroots",
    "precise_roots",
    "roots",
    "track_roots",
]
