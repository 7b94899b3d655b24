"""Roots of millions of polynomials, and how far to trust them.

Coefficients ascend along the last axis, and the other axes are the batch.

Examples
--------
>>> import polyspec as ps
>>> ps.polyroots([6, -5, 1])
array([2.+0.j, 3.+0.j])
"""

import importlib
from typing import TYPE_CHECKING

from polyspec import gallery
from polyspec._core import PolyspecError, PolyspecWarning, Status
from polyspec._kernels import CudaError
from polyspec.accuracy import (
    DeflatedCondition,
    PerturbationSplit,
    backward_error,
    block_centralizer_basis,
    block_charpoly_perturbation,
    block_split_perturbation,
    centralizer_basis,
    charpoly_perturbation,
    coefficient_errors,
    deflated_condition,
    perturbation_matrix,
    pessimism_index,
    predicted_errors,
    pseudospectrum,
    pseudozeros,
    root_condition,
    root_error_estimate,
    split_perturbation,
)
from polyspec.companions import Balanced, balance, block_companion, companion, eigvals
from polyspec.rootfinding import (
    PreciseRoots,
    RootResult,
    find_roots,
    polyfromroots,
    polyroots,
    precise_roots,
    roots,
    track_roots,
)

if TYPE_CHECKING:
    from polyspec import montecarlo, plots
    from polyspec.matpoly import (
        Eigensystem,
        Reduction,
        StandardPair,
        controller_permutation,
        matrix_polyval,
        polyeig,
        polynomial_from_pair,
        reduce_polynomial,
        standard_pair,
    )
    from polyspec.prediction import (
        DegreeChoice,
        GramianCondition,
        PoleEstimate,
        PoleSensitivity,
        PredictorCompanion,
        block_krylov,
        estimate_poles,
        gramian_condition,
        pole_sensitivity,
        predictor_companion,
        predictor_polynomial,
        smallest_degree,
    )
    from polyspec.structure import (
        CompanionJordan,
        Eigentriplet,
        ExponentialSum,
        JordanForm,
        MultipleRoots,
        StaircaseForm,
        bundle_codimension,
        companion_jordan,
        confluent_vandermonde,
        confluent_vandermonde_inverse,
        jordan_form,
        multiroots,
        refine_eigentriplet,
        refine_multiroots,
        segre_from_weyr,
        solve_initial_value,
        solve_ode,
        staircase_form,
        weyr_from_segre,
    )

__version__ = "0.1.0"

__all__ = [
    "Balanced",
    "CompanionJordan",
    "CudaError",
    "DeflatedCondition",
    "DegreeChoice",
    "Eigensystem",
    "Eigentriplet",
    "ExponentialSum",
    "GramianCondition",
    "JordanForm",
    "MultipleRoots",
    "PerturbationSplit",
    "PoleEstimate",
    "PoleSensitivity",
    "PolyspecError",
    "PolyspecWarning",
    "PreciseRoots",
    "PredictorCompanion",
    "Reduction",
    "RootResult",
    "StaircaseForm",
    "StandardPair",
    "Status",
    "backward_error",
    "balance",
    "block_centralizer_basis",
    "block_charpoly_perturbation",
    "block_companion",
    "block_krylov",
    "block_split_perturbation",
    "bundle_codimension",
    "centralizer_basis",
    "charpoly_perturbation",
    "coefficient_errors",
    "companion",
    "companion_jordan",
    "confluent_vandermonde",
    "confluent_vandermonde_inverse",
    "controller_permutation",
    "deflated_condition",
    "eigvals",
    "estimate_poles",
    "find_roots",
    "gallery",
    "gramian_condition",
    "jordan_form",
    "matrix_polyval",
    "montecarlo",
    "multiroots",
    "perturbation_matrix",
    "pessimism_index",
    "plots",
    "pole_sensitivity",
    "polyeig",
    "polyfromroots",
    "polynomial_from_pair",
    "polyroots",
    "precise_roots",
    "predicted_errors",
    "predictor_companion",
    "predictor_polynomial",
    "pseudospectrum",
    "pseudozeros",
    "reduce_polynomial",
    "refine_eigentriplet",
    "refine_multiroots",
    "root_condition",
    "root_error_estimate",
    "roots",
    "segre_from_weyr",
    "smallest_degree",
    "solve_initial_value",
    "solve_ode",
    "split_perturbation",
    "staircase_form",
    "standard_pair",
    "track_roots",
    "weyr_from_segre",
]

# These load on first use, so that a job that only finds roots starts quickly.
_LAZY_PACKAGES_WITH_NAMES_HERE = ("structure", "matpoly", "prediction")
_LAZY_PACKAGES = (*_LAZY_PACKAGES_WITH_NAMES_HERE, "montecarlo", "plots")


def _load(name: str) -> object:
    if name in _LAZY_PACKAGES:
        return importlib.import_module(f"{__name__}.{name}")
    if name in __all__:
        for package_name in _LAZY_PACKAGES_WITH_NAMES_HERE:
            package = importlib.import_module(f"{__name__}.{package_name}")
            if name in package.__all__:
                globals()[name] = getattr(package, name)
                return globals()[name]
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


if not TYPE_CHECKING:  # or type checkers would accept any name
    __getattr__ = _load


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__, *_LAZY_PACKAGES})
