"""What the other packages may use of this one, beside its public names."""

from polyspec.rootfinding.exact.limits import exact_remedy
from polyspec.rootfinding.from_roots import expand_rows, product_of_factors
from polyspec.rootfinding.methods import METHODS, ErrorReport, Method, solve_rows
from polyspec.rootfinding.stages import TOLERANCE

__all__ = [
    "METHODS",
    "TOLERANCE",
    "ErrorReport",
    "Method",
    "exact_remedy",
    "expand_rows",
    "product_of_factors",
    "solve_rows",
]
