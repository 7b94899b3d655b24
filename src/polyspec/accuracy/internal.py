"""What the other packages may use of this one, beside its public names."""

from polyspec.accuracy.allowed_changes import PerturbationKind
from polyspec.accuracy.backward import (
    backward_error_rows,
    coefficient_error_rows,
    match_roots,
)
from polyspec.accuracy.error_model import compare_with_prediction
from polyspec.accuracy.expansion import relative_error
from polyspec.accuracy.inclusion import (
    InclusionDiscs,
    condition_from_distances,
    correction_bounds,
    evaluation_error,
    inclusion_radii,
    underflow_error,
)
from polyspec.accuracy.magnitudes import power_sum
from polyspec.accuracy.residuals import ENTRIES_PER_POINT, diagnose_scaled, evaluate_accurately

__all__ = [
    "ENTRIES_PER_POINT",
    "InclusionDiscs",
    "PerturbationKind",
    "backward_error_rows",
    "coefficient_error_rows",
    "compare_with_prediction",
    "condition_from_distances",
    "correction_bounds",
    "diagnose_scaled",
    "evaluate_accurately",
    "evaluation_error",
    "inclusion_radii",
    "match_roots",
    "power_sum",
    "relative_error",
    "underflow_error",
]
