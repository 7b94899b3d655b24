import tracemalloc

import numpy as np
import pytest
import scipy.linalg
from numpy.linalg import norm

import polyspec as ps
from polyspec.structure.jordan import balanced_search, search
from tests.structure.jordan.assertions import (
    assert_finds,
    assert_is_jordan_form,
    assert_is_staircase_form,
)
from tests.support import reference_data, structures
from tests.support.compare import (
    DTYPES,
    EPS,
    assert_conjugate_symmetric,
    gaussian,
)
from tests.support.structures import disguised, jordan_matrix, random_structure

KNOWN = structures.matrices()


def largest_projector_norm(A, eigenvalues):
    """By SciPy. It bounds the change in the mean of each cluster, per change in A."""
    norms = []
    for k in range(len(eigenvalues)):
        T, _, m = scipy.linalg.schur(
            A, "complex", sort=lambda z, k=k: abs(eigenvalues - z).argmin() == k
        )
        coupling = scipy.linalg.solve_sylvester(T[:m, :m], -T[m:, m:], T[:m, m:])
        norms.append(np.hypot(1, norm(coupling, 2)))
    return max(norms)


@pytest.mark.parametrize("name", structures.parameters(KNOWN))
def test_known_matrices(name):
    A, values, segre = KNOWN[name]
    structure = dict(zip(values, segre, strict=True))
    tolerance = 1e-12
    if "symbolic" in name:  # its entries are irrational, and rounding them moves the eigenvalues
        tolerance = EPS * norm(A) * largest_projector_norm(A, values)
    for real in (False, True):
        form = ps.jordan_form(A, real=real)
        assert_finds(form, structure, tolerance)
        assert_is_jordan_form(A, form, 100 * EPS)
        assert_is_staircase_form(A, ps.staircase_form(A, real=real), 100 * EPS)


@reference_data.needed
def test_the_answer_depends_on_the_tolerance():
    A = KNOWN["zeng2016_ex4"][0]
    assert_finds(ps.jordan_form(A, tol=1e-6), {2: [5, 2], 2.001: [1]}, 1e-12)
    form = ps.staircase_form(A, tol=1e-5)
    assert_finds(form, {2.000125: [6, 2]}, 1e-7)
    assert norm(form.nearby - A, 2) == pytest.approx(5.2e-5, 0.01)  # as published


def test_the_frank_matrix_at_three_tolerances():
    A = ps.gallery.frank(12)
    assert ps.jordan_form(A).segre == [[1]] * 12
    for tol, size, eigenvalue in ((1e-11, 2, 0.0386493437), (1e-9, 3, 0.0504338686)):
        form = ps.jordan_form(A, tol=tol)
        assert form.segre == [[size]] + [[1]] * (12 - size)
        assert abs(form.eigenvalues[0] - eigenvalue) < 1e-9


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize(("condition", "noise"), [(10, 0), (1e4, 0), (10, 1e-9), (3, 1e-6)])
def test_random_structures(seed, condition, noise):
    is_real = seed % 2 == 0
    structure = random_structure(seed, real=is_real)
    A = disguised(jordan_matrix(structure, real=is_real), condition, seed)
    change = gaussian(A.shape, A.dtype, seed + 1)
    A = A + change * (noise * norm(A) / norm(change))
    tol = 2 * noise if noise else None
    options = {"tol": tol, "real": seed % 4 == 0}
    form = ps.jordan_form(A, **options)
    staircase = ps.staircase_form(A, **options)
    assert_finds(form, structure, 4 * (noise + EPS) * condition * norm(A))
    assert_is_jordan_form(A, form, tol or 600 * EPS)
    assert_finds(staircase, structure, 4 * (noise + EPS) * condition * norm(A))
    assert_is_staircase_form(A, staircase, tol or 600 * EPS)
    if is_real:
        assert_conjugate_symmetric(form.eigenvalues)
    if noise:  # the nearby matrix has the structure with no tolerance
        assert_finds(ps.jordan_form(ps.staircase_form(A, tol=tol).nearby), structure, 1e-3)


@pytest.mark.parametrize("dtype", DTYPES)
def test_every_backend_and_dtype(backend, dtype):
    structure = {-1 - 1j: [2], -1 + 1j: [2], 0j: [1], 2 + 0j: [2, 1]}
    A = disguised(jordan_matrix(structure, real=np.dtype(dtype).kind == "f"), 3).astype(dtype)
    form = backend.jordan_form(A)
    eps = np.finfo(dtype).eps
    assert form.X.dtype == form.eigenvalues.dtype == np.result_type(dtype, np.complex64)
    assert_finds(form, structure, 20 * eps)
    assert_is_jordan_form(A, form, 20 * eps)
    true_errors = abs(form.eigenvalues[:, None] - list(structure)).min(axis=1)
    assert (form.error >= true_errors).all()
    assert (form.error <= 100 * eps * norm(A)).all()  # so that the estimate says something


@pytest.mark.parametrize("scale", [1e-100, 1e-7, 1e7, 1e100])
def test_scaling(scale):
    structure = {0: [2], 1: [4, 1], 3: [1]}
    A = disguised(jordan_matrix(structure))
    form = ps.jordan_form(A * scale, real=True)
    assert_finds(form, {z * scale: sizes for z, sizes in structure.items()}, 1e-13 * scale)
    sizes = abs(form.X).max(axis=0)
    assert (abs(A * scale @ form.X - form.X @ form.J).max(axis=0) <= 1e-13 * scale * sizes).all()
    assert form.condition == pytest.approx(ps.jordan_form(A).condition, 0.01)
    assert ps.staircase_form(A * scale).residual < 100 * EPS


def test_chains_that_no_scale_can_hold():
    A = disguised(jordan_matrix({1: [6]})) * 1e300
    with pytest.warns(ps.PolyspecWarning, match="OUT_OF_RANGE"):
        assert ps.jordan_form(A).segre == [[6]]
    assert_finds(ps.staircase_form(A), {1e300: [6]}, 1e287)


@pytest.mark.parametrize(
    "structure",
    [
        {0: [1] * 4},
        {0.1: [1] * 5},
        {3: [1]},
        {0: [5]},
        {1: [3, 2, 1], 2: [1]},
        {1j: [2, 2], 1j + 1e-5: [1]},
    ],
    ids=str,
)
def test_a_jordan_matrix_is_its_own_form(structure):
    J = jordan_matrix(structure)
    form = ps.jordan_form(J, tol=0.0)
    # Every spectral projector has norm 1, so no eigenvalue moves by more than the backward error.
    backward_error = len(J) * EPS * norm(J)
    assert_finds(form, structure, backward_error)
    assert norm(J @ form.X - form.X @ J) <= backward_error * norm(form.X)
    assert np.linalg.cond(form.X) < 10


def test_the_empty_matrix(backend):
    for real in (False, True):
        form = backend.jordan_form(np.zeros((0, 0)), real=real)
        assert form.segre == []
        assert form.X.shape == (0, 0)
        assert form.residual == 0
        assert form.status == ps.Status.OK
        assert backend.staircase_form(np.zeros((0, 0)), real=real).T.shape == (0, 0)


@pytest.mark.parametrize("seed", range(3))
def test_the_reliability_trial(seed):
    rng = np.random.default_rng(seed)
    middle = scipy.linalg.block_diag(
        jordan_matrix({1: [5, 4, 3, 1], 2: [6, 2]}), rng.uniform(-1, 1, (80, 80))
    )
    X = rng.uniform(-1, 1, (101, 101))
    structure = {1: [5, 4, 3, 1], 2: [6, 2]} | {z: [1] for z in np.linalg.eigvals(middle[21:, 21:])}
    assert_finds(ps.jordan_form(X @ middle @ np.linalg.inv(X)), structure, 1e-8)


@pytest.mark.parametrize(
    "structure",
    [{0: [1] * 60, 1: [1], 5: [2]}, {1: [2] * 25}, {0: [20]}, {k: [1, 1] for k in range(12)}],
    ids=["low rank", "many blocks", "long block", "many eigenvalues"],
)
def test_large_multiplicities(structure):
    assert_finds(ps.jordan_form(disguised(jordan_matrix(structure), 2)), structure, 1e-12)


def test_memory_is_quadratic():
    rest = np.diag(np.linspace(3, 9, 291))
    A = disguised(scipy.linalg.block_diag(jordan_matrix({1: [3, 2], 2: [4]}), rest))
    tracemalloc.start()
    segre = ps.jordan_form(A).segre
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert segre[:3] == [[3, 2], [4], [1]]
    assert peak < 50 * A.nbytes  # the whole Jacobian alone would take 25 times more for [3, 2]


@pytest.mark.parametrize("scale", [1e-200, 1e-150, 1e150, 1e200])
def test_chains_out_of_range_do_not_hide_an_ambiguous_structure(scale, monkeypatch):
    A = scale * disguised(jordan_matrix({1: [6]}))
    assert ps.jordan_form(A, on_failure="ignore").status == ps.Status.OUT_OF_RANGE

    def always_ambiguous(*arguments):
        return search.search_structure(*arguments)._replace(is_ambiguous=True)

    monkeypatch.setattr(balanced_search, "search_structure", always_ambiguous)
    assert ps.jordan_form(A, on_failure="ignore").status == ps.Status.AMBIGUOUS


@pytest.mark.parametrize(
    ("A", "options", "message"),
    [
        (np.ones((2, 3)), {}, "must be square"),
        (np.ones(3), {}, "must have shape"),
        (np.ones((2, 2, 2)), {}, "one matrix, not a batch"),
        ([[np.inf]], {}, "must be finite"),
        (np.broadcast_to(0.0, (5001, 5001)), {}, "above the limit of 5000"),
        ([[1j]], {"real": True}, "needs a real matrix"),
        ([[1]], {"balance": "no"}, "balance must be True or False"),
        ([[1]], {"tol": 2}, "tol must be in"),
        ([[1]], {"gap": -1}, "gap must be in"),
        ([[1]], {"attempts": 0}, "attempts must be"),
        ([[1]], {"rng": "seed"}, "rng must be"),
    ],
)
@pytest.mark.parametrize("function", [ps.jordan_form, ps.staircase_form])
def test_misuse(function, A, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        function(A, **options)
