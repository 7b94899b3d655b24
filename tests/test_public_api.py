import ast
import importlib.metadata
import inspect
import subprocess
import sys
from pathlib import Path

import pytest

import polyspec as ps

LAYERS = [
    "_core",
    "_kernels",
    "companions",
    "accuracy",
    "rootfinding",
    "structure",
    "matpoly",
    "prediction",
    "montecarlo",
    "plots",
    "cli",
]
PACKAGES = ps, ps.gallery, ps.montecarlo, ps.plots
PUBLIC = [getattr(package, name) for package in PACKAGES for name in package.__all__]


def test_exports():
    expected = """
        Balanced CompanionJordan CudaError DeflatedCondition Eigentriplet ExponentialSum JordanForm
        MultipleRoots PerturbationSplit PolyspecError PolyspecWarning RootResult StaircaseForm
        Status backward_error balance block_centralizer_basis block_charpoly_perturbation
        block_companion block_split_perturbation bundle_codimension centralizer_basis
        charpoly_perturbation coefficient_errors companion companion_jordan confluent_vandermonde
        confluent_vandermonde_inverse deflated_condition eigvals find_roots gallery jordan_form
        montecarlo multiroots perturbation_matrix pessimism_index plots polyfromroots polyroots
        predicted_errors pseudospectrum pseudozeros refine_eigentriplet refine_multiroots
        root_condition root_error_estimate roots segre_from_weyr solve_initial_value solve_ode
        split_perturbation staircase_form track_roots weyr_from_segre
        Eigensystem Reduction StandardPair controller_permutation matrix_polyval polyeig
        polynomial_from_pair reduce_polynomial standard_pair
        DegreeChoice GramianCondition PoleEstimate PoleSensitivity PredictorCompanion block_krylov
        estimate_poles gramian_condition pole_sensitivity predictor_companion predictor_polynomial
        smallest_degree
    """
    assert sorted(ps.__all__) == sorted(expected.split())


def test_version_is_the_installed_one():
    assert ps.__version__ == importlib.metadata.version("polyspec")


@pytest.mark.parametrize("item", [*filter(callable, PUBLIC)], ids=lambda item: item.__name__)
def test_has_an_example_and_keyword_only_options(item):
    assert ">>>" in item.__doc__
    if inspect.isfunction(item):
        for parameter in inspect.signature(item).parameters.values():
            is_option = (
                parameter.default is not parameter.empty and parameter.name != "multiplicities"
            )
            assert not is_option or parameter.kind is parameter.KEYWORD_ONLY


def test_the_reference_lists_every_name():
    listed = (Path(__file__).parents[1] / "docs" / "api.rst").read_text().split()
    names = {name.rpartition(".")[2] for name in listed}
    assert {item.__name__ for item in PUBLIC if callable(item)} <= names


def test_import_loads_no_extra():
    code = "import polyspec, sys; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"cupy", "matplotlib", "distributed", "flint", "torch", "jax"} & set(loaded)


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_run_one_way(layer):
    for path in (Path(ps.__file__).parent / layer).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("polyspec."):
                assert LAYERS.index(node.module.split(".")[1]) <= LAYERS.index(layer), path
