import ast
import graphlib
import importlib.metadata
import inspect
import subprocess
import sys
from pathlib import Path

import pytest

import polyspec as ps

LAYERS = [
    "_core",
    "gallery",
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
        PreciseRoots precise_roots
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


def modules_after(code):
    report = f"import sys; {code}; print(*sys.modules)"
    return set(subprocess.check_output([sys.executable, "-c", report], text=True).split())


def test_import_loads_no_extra_and_nothing_slow():
    extras = {"cupy", "matplotlib", "distributed", "flint", "torch", "jax", "sympy", "mpmath"}
    extras |= {"pandas", "xarray", "pyarrow"}
    slow = {"tqdm", "scipy", "numpy.testing", "numpy.random", "click"}
    later_layers = ("structure", "matpoly", "prediction", "montecarlo", "plots")
    lazy = {f"polyspec.{package}" for package in later_layers}
    assert not (extras | slow | lazy) & modules_after("import polyspec")


def test_the_rest_loads_on_first_use():
    loaded = modules_after("import polyspec; polyspec.montecarlo.scan")
    assert "polyspec.montecarlo" in loaded
    assert "polyspec.plots" not in loaded
    assert "polyspec.prediction" in modules_after("from polyspec import estimate_poles")
    modules_after("import polyspec; assert set(polyspec.__all__) <= set(dir(polyspec))")
    modules_after("from polyspec import *; polyeig, jordan_form")
    with pytest.raises(AttributeError, match="no attribute 'absent'"):
        _ = ps.absent


def import_graph():
    """Map each module to those of ours that it imports, inside functions too."""
    root = Path(ps.__file__).parent
    paths = {
        ".".join(path.relative_to(root.parent).with_suffix("").parts).removesuffix(
            ".__init__"
        ): path
        for path in root.rglob("*.py")
    }
    graph = {module: set() for module in paths}
    for module, path in paths.items():
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                graph[module] |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                assert node.level == 0, f"{module} has a relative import"
                names = (f"{node.module}.{alias.name}" for alias in node.names)
                graph[module] |= {name if name in paths else node.module for name in names}
    return {module: imported & paths.keys() for module, imported in graph.items()}


def test_imports_run_one_way():
    # The top level gathers every package but the command, which uses it as a caller would.
    order = [*LAYERS[:-1], "", "cli", "__main__"]

    def rank(module):
        return order.index(package_of(module))

    upward = [
        (a, b) for a, imported in import_graph().items() for b in imported if rank(b) > rank(a)
    ]
    assert upward == []


def test_no_modules_import_each_other():
    graph = import_graph()
    assert "polyspec._core.host" in graph["polyspec._core.status"]
    graphlib.TopologicalSorter(graph).prepare()  # which raises, and names the cycle


def package_of(module):
    return f"{module}.".split(".")[1]


def test_packages_use_each_other_through_their_entry_points():
    def is_entry_point(module):
        package = package_of(module)
        entry_points = "polyspec", f"polyspec.{package}", f"polyspec.{package}.internal"
        is_shared = package == "_core" or module == "polyspec._kernels.constants"
        return is_shared or module in entry_points

    trespasses = [
        (user, used)
        for user, imported in import_graph().items()
        for used in imported
        if package_of(user) != package_of(used) and not is_entry_point(used)
    ]
    assert trespasses == []
