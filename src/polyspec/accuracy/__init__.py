"""Backward errors, perturbation theory, condition numbers and pseudozeros."""

from polyspec.accuracy.backward import backward_error, coefficient_errors
from polyspec.accuracy.centralizer import block_centralizer_basis, centralizer_basis
from polyspec.accuracy.conditioning import (
    DeflatedCondition,
    deflated_condition,
    root_condition,
    root_error_estimate,
)
from polyspec.accuracy.error_model import pessimism_index, predicted_errors
from polyspec.accuracy.perturbation import (
    PerturbationSplit,
    block_charpoly_perturbation,
    block_split_perturbation,
    charpoly_perturbation,
    perturbation_matrix,
    split_perturbation,
)
from polyspec.accuracy.pseudo import pseudospectrum, pseudozeros

__all__ = [
    "DeflatedCondition",
    "PerturbationSplit",
    "backward_error",
    "block_centralizer_basis",
    "block_charpoly_perturbation",
    "block_split_perturbation",
    "centralizer_basis",
    "charpoly_perturbation",
    "coefficient_errors",
    "deflated_condition",
    "perturbation_matrix",
    "pessimism_index",
    "predicted_errors",
    "pseudospectrum",
    "pseudozeros",
    "root_condition",
    "root_error_estimate",
    "split_perturbation",
]
