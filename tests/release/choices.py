"""The strings that options accept: read from a release's refusals, and tried by real calls."""

import functools
import inspect
import re

import numpy as np

import polyspec as ps

_COEFFS = [2.0, -3.0, 1.0]
_ROOTS = [1.0, 2.0]
_MATRIX = np.array([[0.5, 0.25], [0.0, -0.25]])
_BLOCKS = np.array([[[2.0, 1], [0, 12]], [[-3, 0], [0, -7]], [[1, 0], [0, 1]]])
_POLES = [0.5, -0.25]
_LEFT = [[1.0], [1.0]]

# The required arguments of a small call that succeeds, for each function with a choice to make.
_ARGUMENTS = {
    "backward_error": {"coeffs": _COEFFS, "roots": _ROOTS},
    "balance": {"A": _MATRIX},
    "block_centralizer_basis": {"coeffs": _BLOCKS},
    "block_charpoly_perturbation": {"coeffs": _BLOCKS, "E": np.eye(4)},
    "block_companion": {"coeffs": _BLOCKS},
    "block_krylov": {"poles": _POLES, "left": _LEFT, "degree": 2},
    "block_split_perturbation": {"coeffs": _BLOCKS, "E": np.eye(4)},
    "centralizer_basis": {"coeffs": _COEFFS},
    "charpoly_perturbation": {"coeffs": _COEFFS, "E": _MATRIX},
    "coefficient_errors": {"coeffs": _COEFFS, "roots": _ROOTS},
    "companion": {"coeffs": _COEFFS},
    "companion_jordan": {"roots": _ROOTS, "multiplicities": [1, 1]},
    "confluent_vandermonde": {"nodes": _ROOTS},
    "confluent_vandermonde_inverse": {"nodes": _ROOTS},
    "deflated_condition": {"coeffs": _COEFFS, "roots": _ROOTS, "multiplicities": [1, 1]},
    "eigvals": {"A": _MATRIX},
    "estimate_poles": {"samples": 0.5 ** np.arange(12), "order": 1},
    "find_roots": {"coeffs": _COEFFS},
    "gramian_condition": {"A": _MATRIX, "B": _LEFT},
    "jordan_form": {"A": _MATRIX},
    "matrix_polyval": {"coeffs": _BLOCKS, "points": [0.5]},
    "multiroots": {"coeffs": _COEFFS},
    "perturbation_matrix": {"E": _MATRIX},
    "pessimism_index": {"coeffs": _COEFFS, "roots": [1.01, 2.01]},
    "pole_sensitivity": {"poles": _POLES, "left": _LEFT, "degree": 3},
    "polyeig": {"coeffs": _BLOCKS},
    "polyfromroots": {"roots": _ROOTS},
    "polynomial_from_pair": {"A": _MATRIX, "X": _LEFT},
    "polyroots": {"coeffs": _COEFFS},
    "predicted_errors": {"coeffs": _COEFFS},
    "predictor_companion": {"poles": _POLES, "left": _LEFT, "degree": 3},
    "predictor_polynomial": {"poles": _POLES, "left": _LEFT, "degree": 3},
    "pseudospectrum": {"coeffs": _COEFFS, "points": [0.5]},
    "pseudozeros": {"coeffs": _COEFFS, "points": [0.5]},
    "reduce_polynomial": {"coeffs": _BLOCKS, "form": "triangular"},
    "refine_eigentriplet": {"A": _MATRIX, "eigenvalue": 0.51, "segre": [1]},
    "refine_multiroots": {"coeffs": _COEFFS, "roots": _ROOTS, "multiplicities": [1, 1]},
    "root_condition": {"coeffs": _COEFFS, "roots": _ROOTS},
    "root_error_estimate": {"coeffs": _COEFFS, "roots": _ROOTS},
    "roots": {"p": _COEFFS},
    "smallest_degree": {"poles": _POLES, "left": _LEFT, "condition": 100},
    "solve_initial_value": {"roots": _ROOTS, "multiplicities": [1, 1], "initial": [1.0, 0.0]},
    "solve_ode": {"coeffs": _COEFFS, "initial": [1.0, 0.0]},
    "split_perturbation": {"coeffs": _COEFFS, "E": _MATRIX},
    "staircase_form": {"A": _MATRIX},
    "standard_pair": {"coeffs": _BLOCKS},
    "track_roots": {"coeffs": [_COEFFS, _COEFFS]},
    "montecarlo.expected_real_roots": {"ensemble": "kac", "degree": 2},
    "montecarlo.sample": {"ensemble": "kac", "degree": 2, "index": 0},
    "montecarlo.scan": {"ensemble": "kac", "degree": 2, "samples": 2},
    "plots.plot_pseudozeros": {"coeffs": _COEFFS, "resolution": 8},
    "plots.plot_sensitivity": {"poles": _POLES, "left": _LEFT, "degrees": [2, 3]},
    "plots.plot_sparsity": {"coeffs": _BLOCKS},
}
_OPTIONS = (
    "dtype",
    "ensemble",
    "form",
    "kind",
    "layout",
    "measure",
    "method",
    "on_failure",
    "singular",
)


def _function(name):
    return functools.reduce(getattr, name.split("."), ps)


def _refusal(name, option, choice):
    """Make a small call with this choice. Return the error's message, or None if there is none."""
    arguments = _ARGUMENTS[name] | {option: choice}
    if name.startswith("plots."):
        from matplotlib.figure import Figure

        arguments["ax"] = Figure().add_subplot()
    try:
        _function(name)(**arguments)
    except (ValueError, TypeError) as error:
        return str(error)
    return None


def describe_choices():
    """Map each function and option to the choices that it lists when it refuses another."""
    for name in ps.__all__:
        if inspect.isfunction(function := getattr(ps, name)) and name not in _ARGUMENTS:
            options = set(_OPTIONS) & set(inspect.signature(function).parameters)
            assert not options, f"add a call of {name} to _ARGUMENTS, to pin {options}"

    described = {}
    for name in _ARGUMENTS:
        described[name] = {}
        for option in inspect.signature(_function(name)).parameters:
            # The ensembles of a scan are open-ended. `ENSEMBLES` and the stores pin them.
            is_open = option == "ensemble" and name in ("montecarlo.sample", "montecarlo.scan")
            if option in _OPTIONS and not is_open:
                listed = re.findall(r"'(\w+)'", _refusal(name, option, "no such choice"))
                assert listed, f"{name} does not list the choices of {option}"
                described[name][option] = listed
    return described


def choice_breaks(name, options):
    """Yield a sentence for each pinned choice that a function refuses."""
    for option, choices in options.items():
        for choice in choices:
            if (message := _refusal(name, option, choice)) is not None:
                yield f"{name} refuses {option}={choice!r}: {message}"
