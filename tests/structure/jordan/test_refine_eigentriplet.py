import numpy as np
import pytest
import scipy.linalg

import polyspec as ps
from polyspec.structure.jordan import condition, gauss_newton, linearisation
from tests.support.compare import EPS, gaussian
from tests.support.paper_tables import FRANK
from tests.support.structures import disguised, jordan_matrix


def explicit_condition(A, result, weyr):
    """One over the least singular value of the paper's Jacobian, written out in full."""
    U = result.U
    n, m = U.shape
    step = np.repeat(np.arange(len(weyr)), weyr)
    above = step[:, None] < step
    on_or_above = step[:, None] <= step
    on_Y = np.kron(A - result.eigenvalue * np.eye(n), np.eye(m)) - np.kron(np.eye(n), result.S.T)
    on_S = -np.kron(U, np.eye(m))[:, above.ravel()]
    gauge = np.kron(U.conj().T, np.eye(m))[on_or_above.ravel()]
    matrix = np.block(
        [[on_Y, on_S, -U.reshape(-1, 1)], [gauge, np.zeros((len(gauge), above.sum() + 1))]]
    )
    return 1 / scipy.linalg.svdvals(matrix)[-1]


def with_neighbours(segre, others, dtype=float):
    return disguised(
        scipy.linalg.block_diag(jordan_matrix({2: segre}), np.diag(others)).astype(dtype)
    )


@pytest.mark.parametrize("size", FRANK)
@pytest.mark.parametrize("from_zero", [False, True])
def test_the_frank_table(size, from_zero):
    A = ps.gallery.frank(12)
    eigenvalue, digits, residual, *conditions = FRANK[size]
    mean = np.sort(np.linalg.eigvals(A).real)[:size].mean()
    result = ps.refine_eigentriplet(A, 0 if from_zero else mean, [size])
    assert abs(result.eigenvalue - eigenvalue) <= digits
    assert result.residual == pytest.approx(residual, 5e-3, 0)
    np.testing.assert_allclose([result.condition, result.cluster_condition], conditions, 2e-3)
    distance = np.linalg.norm(result.nearby - A) / np.linalg.norm(A)
    assert distance == pytest.approx(result.residual, 1e-3, 0)


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("segre", [[3, 2, 1], [2, 2], [4, 2], [3, 3, 1, 1], [1]], ids=str)
def test_exact_structures(backend, segre, dtype):
    A = with_neighbours(segre, [0, 1, 4], dtype)
    weyr = ps.weyr_from_segre(segre)
    m = sum(segre)
    result = backend.refine_eigentriplet(A, 2.01, segre)
    assert result.U.dtype == dtype
    assert abs(result.eigenvalue - 2) < 1e-13
    U = result.U
    step = np.repeat(np.arange(len(weyr)), weyr)
    np.testing.assert_allclose(U.conj().T @ U, np.eye(m), atol=20 * EPS)
    assert not result.S[step[:, None] >= step].any()
    assert np.linalg.norm(A @ U - U @ (2 * np.eye(m) + result.S)) <= 20 * EPS * np.linalg.norm(A)
    assert result.condition == pytest.approx(explicit_condition(A, result, weyr), 0.01)
    power = np.linalg.matrix_power(A - 2 * np.eye(len(A)), segre[0])
    left = scipy.linalg.null_space(power.conj().T, 1e-10)
    assert result.cluster_condition == pytest.approx(
        np.linalg.norm(np.linalg.inv(left.conj().T @ U), 2), 1e-8
    )


@pytest.mark.parametrize(("solver", "kept_rows"), [("far", 6), ("near", 8), ("iterative", None)])
def test_each_solver_agrees_with_the_whole_jacobian(solver, kept_rows, monkeypatch):
    others = np.linspace(4, 9, 20)
    others[0] = 2.002 if solver == "near" else 3.5
    A = with_neighbours([4, 2], others) + 1e-12 * gaussian((26, 26))
    with monkeypatch.context() as patch:
        patch.setattr(linearisation, "_FEW_UNKNOWNS", np.inf)
        whole = ps.refine_eigentriplet(A, 2, [4, 2])
    if solver == "iterative":
        monkeypatch.setattr(linearisation, "_MAX_DENSE_EQUATIONS", 0)
        monkeypatch.setattr(condition, "_MAX_COSTLY_POWER_ITERATIONS", 20)
    used = []
    original = linearisation.Linearisation.at

    def record(*arguments):
        used.append(original(*arguments))
        return used[-1]

    monkeypatch.setattr(linearisation.Linearisation, "at", record)
    result = ps.refine_eigentriplet(A, 2, [4, 2])
    assert getattr(used[-1].inverse, "kept_rows", None) == kept_rows
    assert abs(result.eigenvalue - whole.eigenvalue) < 1e-11
    assert result.residual == pytest.approx(whole.residual, 1e-3, 0)
    assert result.condition == pytest.approx(explicit_condition(A, result, [2, 2, 1, 1]), 0.01)


@pytest.mark.parametrize("seed", range(3))
def test_a_short_power_iteration_underestimates_the_condition_a_little(seed, monkeypatch):
    monkeypatch.setattr(linearisation, "_MAX_DENSE_EQUATIONS", 0)
    A = disguised(with_neighbours([4, 2], np.linspace(3.5, 9, 20)), 1, seed)
    result = ps.refine_eigentriplet(A, 2, [4, 2])
    assert 0.5 < result.condition / explicit_condition(A, result, [2, 2, 1, 1]) < 1.001


@pytest.mark.parametrize("scale", [1e-100, 1e-3, 1e3, 1e100])
def test_scaling(scale):
    A = with_neighbours([3, 1], [0, 5]) * scale
    result = ps.refine_eigentriplet(A, 2.1 * scale, [3, 1])
    assert result.eigenvalue == pytest.approx(2 * scale, 1e-13, 0)
    assert result.residual < 10 * EPS
    if 1e-9 < scale < 1e9:
        assert result.condition == pytest.approx(explicit_condition(A, result, [2, 1, 1]), 0.01)
    assert 1 < result.condition < np.inf


def test_too_little_structure_shows_in_the_condition():
    result = ps.refine_eigentriplet(with_neighbours([2, 2], [5]), 2, [2], on_failure="ignore")
    assert result.residual < 1e-14
    assert result.condition > 1e10


def test_no_convergence_is_reported(monkeypatch):
    monkeypatch.setattr(gauss_newton, "_MAX_ITERATIONS", 1)
    A = ps.gallery.frank(12)
    with pytest.warns(ps.PolyspecWarning, match="NO_CONVERGENCE"):
        result = ps.refine_eigentriplet(A, 0, [6])
    assert result.status == ps.Status.NO_CONVERGENCE
    distance = np.linalg.norm(result.nearby - A) / np.linalg.norm(A)
    assert result.residual == pytest.approx(distance, 1e-6)


def test_a_larger_refine_tol_takes_fewer_steps(monkeypatch):
    steps = []
    original = gauss_newton._take_step

    def record(*arguments):
        steps.append(arguments)
        return original(*arguments)

    def count_steps(refine_tol):
        steps.clear()
        ps.refine_eigentriplet(ps.gallery.frank(12), 0, [4], refine_tol=refine_tol)
        return len(steps)

    monkeypatch.setattr(gauss_newton, "_take_step", record)
    assert count_steps(1e-3) < count_steps(1e-15)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((1, [2, 1]), "between 1 and the order of A, 2, not to 3"),
        ((1, []), "not to 0"),
        ((np.nan, [2]), "one finite number"),
        (([1, 2], [2]), "one finite number"),
        ((1e300, [2]), "far beyond the norm"),
    ],
)
def test_misuse(arguments, message):
    with pytest.raises(ValueError, match=message):
        ps.refine_eigentriplet(np.eye(2), *arguments)
