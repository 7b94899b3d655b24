from decimal import Decimal
from fractions import Fraction

import mpmath
import numpy as np
import pytest
import scipy.linalg
import sympy

import polyspec as ps
from polyspec.structure.jordan.entrywise import exactly, sensitivity, structure
from tests.structure.jordan.assertions import (
    assert_both_forms,
    assert_finds,
    assert_is_jordan_form,
    permuted,
)
from tests.support.compare import EPS
from tests.support.structures import jordan_matrix, random_structure

PRIME = 1_000_003


def acyclic_graph(order, density, seed=0):
    return np.triu(np.random.default_rng(seed).random((order, order)) < density, 1)


def row_basis(rows):
    """By elimination modulo a prime."""
    basis = []
    while (rows := rows[rows.any(axis=1)]).size:
        column = rows[0].argmax()
        basis.append(rows[0] * pow(int(rows[0, column]), -1, PRIME) % PRIME)
        rows = (rows - np.outer(rows[:, column], basis[-1])) % PRIME
    return np.array(basis, int).reshape(-1, rows.shape[1])


def residues(A):
    fractions = map(Fraction, np.ravel(A).tolist())
    values = [x.numerator * pow(x.denominator, -1, PRIME) % PRIME for x in fractions]
    return np.reshape(values, np.shape(A))


def nilpotent_blocks(A):
    A = residues(A)
    rows = np.eye(len(A), dtype=int)
    ranks = [len(A)]
    while len(rows):
        rows = row_basis(rows @ A % PRIME)
        ranks.append(len(rows))
    return ps.segre_from_weyr((-np.diff(ranks)).tolist())


def hidden_in_integers(J, seed):
    rng = np.random.default_rng(seed)
    A = J.copy()
    for _ in range(3 * len(A)):
        i, j = rng.choice(len(A), 2, replace=False)
        A[i] += A[j]
        A[:, j] -= A[:, i]
    return A


def wilkinson(order):
    return np.diag(abs(np.arange(order) - order // 2)) + np.eye(order, k=1) + np.eye(order, k=-1)


@pytest.mark.parametrize("kind", [bool, int, float, np.float32, list])
def test_a_graph_with_a_chain_of_35(kind):
    A = acyclic_graph(60, 0.5)
    form = ps.jordan_form(A.tolist() if kind is list else A.astype(kind))
    assert form.segre == [[35, 16, 8, 1]]
    assert form.eigenvalues == 0
    assert form.residual <= np.finfo(form.X.dtype).eps


@pytest.mark.parametrize(("order", "density"), [(9, 0.3), (40, 0.05), (50, 0.9), (200, 0.3)])
def test_acyclic_graphs(order, density):
    A = permuted(acyclic_graph(order, density, order) * 1.0)
    form = ps.jordan_form(A, real=True)
    assert form.segre == [nilpotent_blocks(A)]
    assert len(row_basis(residues(form.X))) == order
    sizes = abs(form.X).max(axis=0)
    assert (abs(A @ form.X - form.X @ form.J) <= order**2 * EPS * sizes).all()


@pytest.mark.parametrize(("order", "density", "digits"), [(12, 0.4, 6), (33, 0.9, 6), (60, 0.2, 1)])
def test_acyclic_graphs_with_weights(order, density, digits):
    weights = 10 ** np.random.default_rng(3).uniform(-digits, digits, (order, order))
    A = permuted(acyclic_graph(order, density) * weights)
    assert ps.staircase_form(A).segre == [nilpotent_blocks(A)]


@pytest.mark.parametrize("seed", range(1, 6))
def test_planted_structures(seed):
    is_real = seed % 2 == 0
    planted = {2 * z: sizes for z, sizes in random_structure(seed, real=is_real).items()}
    A = hidden_in_integers(jordan_matrix(planted, real=is_real), seed)
    assert_both_forms(A, planted, relative_error=0)


def test_irrational_and_complex_multiple_eigenvalues():
    roots_of_two = scipy.linalg.companion([1, 0, -4, 0, 4])
    thirds_of_a_turn = scipy.linalg.companion([1, 3, 6, 7, 6, 3, 1])
    A = scipy.linalg.block_diag(roots_of_two, thirds_of_a_turn, [[0, 2], [1, 0]])
    turn = complex(-0.5, 0.75**0.5)
    planted = {-(2**0.5): [2, 1], 2**0.5: [2, 1], turn: [3], turn.conjugate(): [3]}
    assert_both_forms(hidden_in_integers(A, 0), planted, relative_error=EPS)


@pytest.mark.parametrize(
    ("first", "second"),
    [
        (2**60, 2**60 + 1),
        (10**40, 10**40 + 1),
        (Fraction(1, 3), Fraction(1, 3) + Fraction(1, 10**30)),
        (Decimal("0.3"), Decimal("0.3000000000000000000001")),
        (sympy.I / 3, sympy.I / 3 + sympy.Rational(1, 10**20)),
    ],
)
def test_every_kind_of_exact_number(first, second):
    assert ps.jordan_form([[first, 1], [0, second]]).segre == [[1], [1]]
    assert ps.jordan_form([[first, 1], [0, first]]).segre == [[2]]


def test_a_sympy_matrix_gets_sympys_blocks():
    A = sympy.Matrix(hidden_in_integers(jordan_matrix({1: [2, 1], 2: [2]}).astype(int), 1)) / 7
    J = np.array(A.jordan_form(calc_transform=False), float)
    np.testing.assert_array_equal(ps.jordan_form(A, real=True).J, J)


def test_floats_among_fractions_are_not_exact():
    assert ps.jordan_form([[Fraction(3, 10), 1], [0, 0.1 + 0.2]]).segre == [[2]]


@pytest.mark.parametrize("A", [wilkinson(21), ps.gallery.frank(20)], ids=["Wilkinson", "Frank"])
def test_close_eigenvalues_are_simple_and_accurate(A):
    form = ps.jordan_form(A)
    assert form.segre == [[1]] * len(A)
    assert_is_jordan_form(A, form, 10 * EPS)
    assert (form.error <= 2 * EPS * abs(form.eigenvalues)).all()
    # A sign change within each error estimate shows a root there.
    polynomial = sympy.Matrix(A.astype(int)).charpoly()
    for value, error in zip(form.eigenvalues.real, form.error, strict=True):
        ends = [sympy.Rational(value) + side * sympy.Rational(error) for side in (-1, 1)]
        assert polynomial.eval(ends[0]) * polynomial.eval(ends[1]) < 0


def test_eigenvalues_that_round_to_one_double_keep_their_own_vectors():
    form = ps.jordan_form(wilkinson(31))
    assert form.segre == [[1]] * 31
    assert form.eigenvalues[-1] == form.eigenvalues[-2]
    assert np.linalg.cond(form.X / np.linalg.norm(form.X, axis=0)) < 1.001


@pytest.mark.parametrize(
    "A",
    [np.random.default_rng(0).integers(-9, 10, (80, 80)), wilkinson(81)],
    ids=["dense", "Wilkinson"],
)
def test_a_large_simple_spectrum_needs_no_exact_form(A, monkeypatch):
    monkeypatch.delattr(structure, "solve_exactly")
    assert ps.jordan_form(A).segre == [[1]] * len(A)


def test_past_the_work_limit_no_wrong_structure_is_ok(monkeypatch):
    monkeypatch.setattr(structure, "FULL_WORK", 0)
    assert ps.jordan_form([[3, 1], [-1, 1]]).segre == [[2]]
    with pytest.warns(ps.PolyspecWarning, match="INACCURATE"):
        assert ps.jordan_form(ps.gallery.frank(24)).segre == [[1]] * 24
    close_pair = [[2**50 + 1, 1], [1, 2**50]]
    A = scipy.linalg.block_diag(close_pair, close_pair)
    form = ps.jordan_form(A, on_failure="ignore")
    assert form.segre == [[1, 1], [1, 1]] or form.status == ps.Status.AMBIGUOUS


def test_without_flint(monkeypatch):
    for module in (exactly, sensitivity, structure):
        monkeypatch.setattr(module, "has_flint", lambda: False)
    assert_finds(ps.jordan_form([[3, 1], [-1, 1]]), {2: [2]}, 10 * EPS)
    assert ps.jordan_form([[1, 1], [0, 1]]).segre == [[2]]
    assert ps.jordan_form([[-1e4, 0, 0], [1e4, -1e-12, 0], [0, 1e-12, 0]]).segre == [[1]] * 3
    with pytest.warns(ps.PolyspecWarning, match="AMBIGUOUS"):
        ps.jordan_form([[-1e4, 0, 0], [1e4, -1e-12, 0], [0, 1e-12, -1e-12]])


def test_numbers_of_high_precision_may_be_rounded():
    third = mpmath.mpf(1) / 3
    assert ps.jordan_form([[third, 1], [0, 1 - 2 * third]]).segre == [[2]]


def test_exact_chains_can_be_out_of_range():
    A = (10**150 * np.eye(8, k=1, dtype=int).astype(object)).tolist()
    with pytest.warns(ps.PolyspecWarning, match="OUT_OF_RANGE"):
        assert ps.jordan_form(A).segre == [[8]]


def test_every_backend(backend):
    A = np.array([[1, 1, 0], [0, 1, 0], [0, 3, 2]])
    form = backend.jordan_form(A)
    assert form.segre == [[2], [1]]
    assert_is_jordan_form(A, form, 10 * np.finfo(form.X.dtype).eps)
