"""What the other packages may use of this one, beside its public names.

`find_staircase` gives the `StaircaseDecomposition` of a matrix of order up to `MAX_JORDAN_ORDER`,
which `scale_to_unit_norm` has scaled; `ldexp_from_host` undoes that. Of the decomposition, read
`eigenvalues`, `weyrs`, `segres`, `multiple_count`, `U` and `T`, or pass it to `jordan_chains`.
`staircase_basis` serves where an eigenvalue and its structure are known already, and
`nearest_gaps` says how well some eigenvalues are separated. `components` labels the connected parts
of a graph.
"""

from polyspec.structure.jordan.chains import jordan_chains
from polyspec.structure.jordan.deflation import nearest_gaps
from polyspec.structure.jordan.diagonal_blocks import components
from polyspec.structure.jordan.initial_eigentriplet import staircase_basis
from polyspec.structure.jordan.scaled_matrix import (
    MAX_JORDAN_ORDER,
    ldexp_from_host,
    scale_to_unit_norm,
)
from polyspec.structure.jordan.search import find_staircase
from polyspec.structure.jordan.staircase import StaircaseDecomposition

__all__ = [
    "MAX_JORDAN_ORDER",
    "StaircaseDecomposition",
    "components",
    "find_staircase",
    "jordan_chains",
    "ldexp_from_host",
    "nearest_gaps",
    "scale_to_unit_norm",
    "staircase_basis",
]
