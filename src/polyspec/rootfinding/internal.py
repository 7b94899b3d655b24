"""What the other packages may use of this one, beside its public names."""

from polyspec.rootfinding.degrees import SolvedRows
from polyspec.rootfinding.exact.limits import (
    INSTALL_FLINT,
    MAX_DIGITS,
    PRECISION_LOCK,
    Budget,
    WorkLimitError,
    has_flint,
)
from polyspec.rootfinding.exact.settle import settle_counts
from polyspec.rootfinding.from_roots import expand_rows, product_of_factors
from polyspec.rootfinding.methods import METHODS, ErrorReport, Method, solve_rows
from polyspec.rootfinding.realness import flag_unproved_counts
from polyspec.rootfinding.stages import TOLERANCE

__all__ = [
    "INSTALL_FLINT",
    "MAX_DIGITS",
    "METHODS",
    "PRECISION_LOCK",
    "TOLERANCE",
    "Budget",
    "ErrorReport",
    "Method",
    "SolvedRows",
    "WorkLimitError",
    "expand_rows",
    "flag_unproved_counts",
    "has_flint",
    "product_of_factors",
    "settle_counts",
    "solve_rows",
]
