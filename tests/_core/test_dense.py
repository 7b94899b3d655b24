"""Where factorisations run, and what becomes of those that fail."""

import re
from pathlib import Path
from typing import NamedTuple

import array_api_strict as strict
import numpy as np
import pytest

import polyspec as ps
from polyspec._core import dense, host
from polyspec._core.host import to_host
from polyspec._core.namespaces import namespace_of
from polyspec._kernels import public_function
from tests.support import gpu_simulator
from tests.support.backends import open_backend
from tests.support.compare import EPS, gaussian
from tests.support.public_calls import CALLS, SEARCHES, assert_like_numpy

LOOPED_OR_SILENT = ["qr", "svd", "svdvals", "eig", "eigvals", "pinv", "matrix_rank"]
BY_LU = ["solve", "inv", "slogdet"]
MAX_SYNCHRONISATIONS = 20
"""For a small call. A round trip for each factorisation would take hundreds."""

FACTORISING = {
    *(ps.pseudospectrum, ps.pole_sensitivity, ps.gramian_condition, ps.smallest_degree),
    *(ps.predictor_polynomial, ps.predictor_companion, ps.estimate_poles, ps.reduce_polynomial),
    *(ps.jordan_form, ps.staircase_form, ps.refine_eigentriplet, ps.refine_multiroots),
    *(ps.multiroots, ps.solve_ode, ps.polyeig, ps.eigvals, ps.polyroots, ps.block_companion),
}
each_factorising_call = pytest.mark.parametrize(
    "call", [call for call in CALLS + SEARCHES if call.function in FACTORISING], ids=str
)


class LibraryCall(NamedTuple):
    name: str
    shape: tuple


class Gpu:
    """A backend whose arrays count as a GPU's, with a log of what is factorised where."""

    def __init__(self, backend, monkeypatch):
        self.backend = backend
        self.library_calls = []
        self.round_trips = 0
        self.linalg = backend.xp.linalg
        for name in LOOPED_OR_SILENT + BY_LU:
            monkeypatch.setattr(self.linalg, name, self._logged(name))
        monkeypatch.setattr(dense, "through_host", self._through_host)

    def _logged(self, name):
        function = getattr(self.linalg, name)

        def logged(matrices, *arguments, **options):
            self.library_calls.append(LibraryCall(name, tuple(matrices.shape)))
            return function(matrices, *arguments, **options)

        return logged

    def _through_host(self, function, *arguments):
        self.round_trips += 1
        return host.through_host(function, *arguments)

    def assert_agrees_with_numpy(self, call):
        results = call.run(self.backend.asarray)
        assert_like_numpy(call, map(self.backend.fetch, results), single=False)


def run(backend, function, *arrays):
    """Return the arrays that a function of `dense` gives."""
    result = public_function(function)(*map(backend.asarray, arrays))
    return [to_host(array) for array in (result if isinstance(result, tuple) else [result])]


def test_only_dense_factorises_a_callers_arrays():
    names = "|".join([*LOOPED_OR_SILENT, *BY_LU, "det", "eigh", "eigvalsh", "matrix_norm", "lstsq"])
    library_call = re.compile(rf"(xp|\))\.linalg\.({names})\b")
    sources = Path(ps.__file__).parent.rglob("*.py")
    assert [path.name for path in sources if library_call.search(path.read_text())] == ["dense.py"]


class Placement:
    @each_factorising_call
    def test_small_problems_take_no_loop_and_at_most_one_round_trip_a_step(self, gpu, call):
        gpu.assert_agrees_with_numpy(call)
        assert {name for name, _ in gpu.library_calls} <= set(BY_LU)
        # Without kernels, polyeig takes one for each attempt, and one for the norms.
        assert gpu.round_trips <= (4 if call.function is ps.polyeig else 1)

    @each_factorising_call
    def test_large_matrices_stay_and_are_taken_one_at_a_time(self, gpu, call, monkeypatch):
        monkeypatch.setattr(dense, "_LARGE_WORK", 1)
        monkeypatch.setattr(dense, "_MAX_BATCHED_LU_ORDER", 0)
        gpu.assert_agrees_with_numpy(call)
        assert all(len(shape) == 2 and "eig" not in name for name, shape in gpu.library_calls)

    def test_the_thresholds(self, gpu):
        run(gpu.backend, dense.svdvals, np.eye(511)[None])
        run(gpu.backend, dense.invert_each, np.eye(256)[None])
        assert gpu.library_calls == [("slogdet", (1, 256, 256)), ("inv", (1, 256, 256))]
        gpu.library_calls.clear()
        run(gpu.backend, dense.svdvals, np.eye(512)[None])
        run(gpu.backend, dense.invert_each, np.eye(257)[None])
        expected = [("svdvals", (512, 512)), ("slogdet", (257, 257)), ("inv", (257, 257))]
        assert gpu.library_calls == expected


class TestPlacementOnStrict(Placement):
    @pytest.fixture
    def gpu(self, monkeypatch):
        monkeypatch.setattr(dense, "is_on_gpu", lambda array: namespace_of(array) is strict)
        return Gpu(open_backend("strict", monkeypatch), monkeypatch)


@pytest.mark.cuda
class TestPlacementOnCupy(Placement):
    @pytest.fixture(params=["1", "0"], ids=["kernels", "no_kernels"])
    def gpu(self, request, backend, monkeypatch):
        monkeypatch.setenv("POLYSPEC_KERNELS", request.param)
        return Gpu(backend, monkeypatch)

    def test_cupy_is_asked_for_the_status_of_its_svd(self, gpu, monkeypatch):
        import cupyx

        monkeypatch.setattr(dense, "_LARGE_WORK", 1)

        def unconverged(matrix):
            if cupyx.geterr()["linalg"] == "raise":
                raise np.linalg.LinAlgError
            return matrix[0]

        monkeypatch.setattr(gpu.linalg, "svdvals", unconverged)
        (values,) = run(gpu.backend, dense.svdvals, np.diag([1.0, -2]))
        np.testing.assert_array_equal(values, [2, 1])


@pytest.mark.cuda
@pytest.mark.parametrize("call", CALLS + SEARCHES, ids=str)
def test_no_public_call_gives_cusolver_a_small_matrix(backend, machine, call):
    _, cost = gpu_simulator.measure(lambda: call.run(backend.asarray))
    routines = {entry.name for entry in cost.log if isinstance(entry, gpu_simulator.LibraryCall)}
    assert routines <= {*BY_LU, "gemm", "sort", "argsort"}
    if call.function in FACTORISING:
        assert cost.synchronisations <= MAX_SYNCHRONISATIONS


@pytest.mark.parametrize("large_work", [1, dense._LARGE_WORK])
@pytest.mark.parametrize("function", [dense.svd, dense.svdvals, dense.eig, dense.eigvals])
def test_matrices_that_are_not_finite_get_nan_and_spoil_no_other(
    backend, function, large_work, monkeypatch
):
    monkeypatch.setattr(dense, "_LARGE_WORK", large_work)
    matrices = gaussian((2, 2, 3, 3))
    clean = run(backend, function, matrices)
    matrices[0, 1, 2, 0] = np.nan
    matrices[1, 0, 1, 1] = np.inf
    is_finite = np.eye(2, dtype=bool)
    for found, expected in zip(run(backend, function, matrices), clean, strict=True):
        np.testing.assert_array_equal(found[is_finite], expected[is_finite])
        assert np.isnan(found[~is_finite]).all()


@pytest.mark.parametrize("max_batched_order", [0, dense._MAX_BATCHED_LU_ORDER])
def test_a_singular_system_gets_nan_and_spoils_no_other(backend, max_batched_order, monkeypatch):
    monkeypatch.setattr(dense, "_MAX_BATCHED_LU_ORDER", max_batched_order)
    matrices = np.array([[[2.0, 0], [0, 4]], [[1, 2], [2, 4]]])
    (solutions,) = run(backend, dense.solve_each, matrices, np.ones((2, 2, 1)))
    np.testing.assert_array_equal(solutions[:, :, 0], [[0.5, 0.25], [np.nan, np.nan]])


def test_the_triangular_factor_is_found_without_q(backend, monkeypatch):
    monkeypatch.setattr(dense, "_LARGE_WORK", 1)
    linalg = namespace_of(backend.asarray(np.zeros(1))).linalg

    def qr_without_q(matrices, mode="reduced", qr=linalg.qr):
        assert mode == "r" or backend.xp is strict
        return qr(matrices, mode=mode)

    monkeypatch.setattr(linalg, "qr", qr_without_q)
    matrices = gaussian((2, 5, 3))
    (triangles,) = run(backend, dense.triangular_factor, matrices)
    np.testing.assert_array_equal(triangles, np.triu(triangles))
    np.testing.assert_allclose(triangles.mT @ triangles, matrices.mT @ matrices, atol=100 * EPS)


def refuse(monkeypatch, linalg, name, is_refused):
    """Make a library's function fail for any stack that holds a certain matrix."""

    def refusing(matrices, original=getattr(linalg, name), **options):  # noqa: B008
        if is_refused(to_host(matrices)).any():
            raise getattr(linalg, "LinAlgError", np.linalg.LinAlgError)("no convergence")
        return original(matrices, **options)

    monkeypatch.setattr(linalg, name, refusing)


NUMPY_LINALG = namespace_of(np.zeros(1)).linalg


def test_an_svd_that_does_not_converge_is_repeated_by_another_method(backend, monkeypatch):
    monkeypatch.setattr(dense, "_LARGE_WORK", 1)
    matrices = gaussian((5, 4, 3))
    for linalg in {NUMPY_LINALG, namespace_of(backend.asarray(matrices)).linalg}:
        for name in ("svd", "svdvals"):
            refuse(monkeypatch, linalg, name, lambda stack: stack == matrices[3, 0, 0])
    U, S, Vh = run(backend, dense.svd, matrices)
    np.testing.assert_allclose(U * S[:, None] @ Vh, matrices, atol=100 * EPS)
    np.testing.assert_allclose(run(backend, dense.svdvals, matrices)[0], S, atol=100 * EPS)


def test_eigenvectors_that_do_not_converge_fail_their_row_alone(monkeypatch):
    refuse(monkeypatch, NUMPY_LINALG, "eig", lambda stack: stack == 0.125)
    systems = np.array([np.diag([0.5, 0.25]), np.diag([0.5, 0.125])])
    result = ps.gramian_condition(systems, [1, 1], on_failure="ignore")
    assert result.status.tolist() == [ps.Status.OK, ps.Status.NO_CONVERGENCE]

    signals = np.array([0.5, 0.9])[:, None, None, None] ** np.arange(12)[:, None, None] * [1, 2]
    refuse(monkeypatch, NUMPY_LINALG, "eig", lambda stack: abs(stack - 0.9) < 1e-6)
    estimate = ps.estimate_poles(signals, on_failure="ignore")
    assert estimate.status.tolist() == [ps.Status.OK, ps.Status.NO_CONVERGENCE]


def test_a_shifted_matrix_that_overflows_fails_its_row_alone(backend):
    coeffs = np.array([[1.5e308, 1], [-1, 1]])
    for relative in (False, True):
        changes = backend.pseudospectrum(coeffs, [1.5e308], relative=relative, on_failure="ignore")
        np.testing.assert_allclose(changes, [[np.nan], [1.5e308]], rtol=4 * EPS)
