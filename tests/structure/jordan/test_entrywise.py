import numpy as np
import pytest
import scipy.linalg

import polyspec as ps
from tests.structure.jordan.assertions import (
    assert_both_forms,
    assert_finds,
    assert_is_jordan_form,
    permuted,
)
from tests.support.compare import EPS, gaussian
from tests.support.structures import disguised, jordan_matrix, random_structure

FAST = np.log(2) / 164e-6
SLOW = np.log(2) / 7.04e8


def decay_chain(*rates):
    return np.diag(np.negative(rates)) + np.diag(rates[:-1], -1)


def free_chain(masses, stiffness, damping, *, form="velocities", to_ground=True):
    """Masses joined by springs, in a first-order form."""
    n = len(masses)
    stretches = np.diff(np.eye(n), axis=0)
    K = stiffness * stretches.T @ stretches
    C = damping * (np.eye(n) if to_ground else stretches.T @ stretches)
    inverse, zeros, identity = np.diag(np.reciprocal(masses)), np.zeros((n, n)), np.eye(n)
    blocks = {
        "velocities": [[zeros, identity], [-inverse @ K, -inverse @ C]],
        "momenta": [[zeros, inverse], [-K, -C @ inverse]],
        "velocities first": [[-inverse @ C, -inverse @ K], [identity, zeros]],
    }
    return np.block(blocks[form])


def sorted_blocks(segres):
    return sorted(map(list, segres))


def test_a_decay_chain():
    A = [[-FAST, 0, 0], [FAST, -SLOW, 0], [0, SLOW, 0]]
    assert_both_forms(np.array(A), {-FAST: [1], -SLOW: [1], 0: [1]}, relative_error=0)
    form = ps.jordan_form(A)
    assert (form.error <= EPS * abs(form.eigenvalues)).all()
    assert np.linalg.cond(form.X) < 10
    assert ps.jordan_form(A, tol=1e-12).segre == [[1], [1, 1]]


@pytest.mark.parametrize("seed", range(6))
def test_long_decay_chains_in_any_order_and_units(seed):
    rng = np.random.default_rng(seed)
    rates = [*10 ** rng.uniform(-18, 4, 12), 0]
    rates[7] = rates[2] if seed % 2 else rates[7]
    units = 10 ** rng.uniform(-2, 2, 13) if seed > 2 else np.ones(13)
    A = permuted(decay_chain(*rates) * units / units[:, None])
    np.fill_diagonal(A, np.diagonal(permuted(decay_chain(*rates))))
    assert_both_forms(A, {-rate: [rates.count(rate)] for rate in rates}, relative_error=0)


def test_the_chain_of_two_slow_rates_is_accurate():
    A = decay_chain(1e-9, 1e4, 1e-9, 1e-20, 0)
    form = ps.jordan_form(A, real=True)
    assert form.segre == [[1], [2], [1], [1]]
    eigenvector, second = form.X[:, 1:3].T / form.X[2, 1]
    np.testing.assert_allclose(eigenvector, [0, 0, 1, -1 / (1 - 1e-11), 1e-11], atol=10 * EPS)
    assert second[0] == pytest.approx(1e9 * (1 - 1e-13), rel=10 * EPS)


@pytest.mark.parametrize("form", ["velocities", "momenta", "velocities first"])
@pytest.mark.parametrize(("k", "c"), [(1e8, 0.01), (1e14, 0.001), (1.0, 1e-6)])
def test_a_free_spring(form, k, c):
    upper = complex(-c / 2, (2 * k - c * c / 4) ** 0.5)
    expected = {0: [1], -c: [1], upper: [1], upper.conjugate(): [1]}
    assert_both_forms(free_chain([1.0, 1.0], k, c, form=form), expected, relative_error=2 * EPS)


@pytest.mark.parametrize("count", [3, 6, 30])
def test_free_chains_of_unequal_masses(count):
    masses = np.random.default_rng(count).uniform(0.5, 3, count)
    form = ps.jordan_form(free_chain(masses, 1.1e8, 0.01))
    assert form.segre == [[1]] * (2 * count)
    slowest = np.argsort(abs(form.eigenvalues))[:2]
    # So stiff a chain moves as one body.
    errors = abs(form.eigenvalues[slowest] - [0, -0.01 / masses.mean()])
    assert (errors <= form.error[slowest]).all()
    assert (form.error[slowest] < 1e-3).all()


@pytest.mark.parametrize("masses", [[1.0, 1.0], [0.3, 1.7, 1.1]])
def test_with_no_damper_to_the_ground_the_block_is_real(masses):
    form = ps.jordan_form(free_chain(masses, 1.1e8, 0.01, to_ground=False))
    assert form.segre[abs(form.eigenvalues).argmin()] == [2]
    assert len(form.segre) == 2 * len(masses) - 1


@pytest.mark.parametrize(
    "A",
    [
        free_chain([1.0, 1.0], 1e12, 0.01) - 0.001 * np.eye(4),
        np.eye(4) + 0.001 * free_chain([1.0, 1.0], 1e8, 0.01),
        [[1, 1], [0, 1 + 1e-9]],
        [[1e-3, 1e6], [0, -1e-3]],
        np.array([[-15, 0, 0], [0.056, -2.2e-15, 0], [1.7e-5, 4e-16, 0]]) / 7,
    ],
)
def test_close_calls_stay_apart_and_name_tol(A):
    for function in (ps.jordan_form, ps.staircase_form):
        with pytest.warns(ps.PolyspecWarning, match="AMBIGUOUS.*pass tol"):
            assert function(A).segre == [[1]] * len(A)


@pytest.mark.parametrize(
    "A",
    [
        [[-1e-3, 1e6], [0, -2e-3]],
        [[0, 1], [-1e16, -10]],
        np.diag([1e6, 1, 1 + 1e-10, 1e-17, 0]),
        np.diag(np.arange(20) + 0.5) + 20 * np.eye(20, k=1),
        np.triu(gaussian((60, 60))),
        decay_chain(1e6, 1e-9, 1e-11, 2.5) + 2.5 * np.eye(4, k=3),
    ],
)
def test_what_the_entries_determine_is_simple(A):
    assert ps.jordan_form(A).segre == [[1]] * len(A)


def test_each_block_has_its_own_scale():
    planted = jordan_matrix({1: [3], 2: [1]})
    A = scipy.linalg.block_diag(1e9 * disguised(planted), 1e-9 * disguised(planted, seed=1))
    A[0, 5] = 1.0
    expected = {1e-9: [3], 2e-9: [1], 1e9: [3], 2e9: [1]}
    assert_both_forms(permuted(A), expected, relative_error=1e3 * EPS)


def test_equal_oscillators_chain_through_a_weak_coupling():
    oscillator = [[0, 1], [-1.5, -1]]
    A = scipy.linalg.block_diag(oscillator, oscillator, -1e12)
    upper = complex(-0.5, 1.25**0.5)
    assert_both_forms(A, {upper: [1, 1], upper.conjugate(): [1, 1], -1e12: [1]}, 10 * EPS)
    A[3, 0] = 1e-6
    assert_both_forms(A, {upper: [2], upper.conjugate(): [2], -1e12: [1]}, 10 * EPS)


def test_a_markov_chain_with_two_closed_classes():
    rates = scipy.linalg.block_diag(*(abs(gaussian((3, 3), seed=k)) * 1e5**-k for k in range(3)))
    rates[0, 3] = rates[1, 7] = 0.1
    A = permuted(rates - np.diag(rates.sum(axis=1)))
    form = ps.jordan_form(A)
    assert sorted_blocks(form.segre) == [[1]] * 7 + [[1, 1]]
    assert_is_jordan_form(A, form, 10 * EPS)


def test_entries_that_differ_by_rounding_are_equal():
    assert_finds(ps.jordan_form([[0.1 + 0.2, 1], [0, 0.3]]), {0.3: [2]}, EPS)
    # The two paths from the first row to the last cancel, but for rounding.
    A = [[0, 0.1, 0.3, 0], [0, 0, 0, 3], [0, 0, 0, -1], [0, 0, 0, 0]]
    assert ps.jordan_form(A).segre == [[2, 2]]


def with_noise(J, kind, seed):
    noise = 1e-16 * gaussian(J.shape, seed=seed)
    if kind == "Schur":
        return scipy.linalg.schur(disguised(J, 10, seed))[0]
    if kind == "triangle":
        return J + np.triu(noise)
    return J + noise * (abs(noise) > (1.2e-16 if kind == "sparse" else 0))


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("kind", ["Schur", "triangle", "sparse", "dense"])
def test_rounding_noise_does_not_change_a_structure(kind, seed):
    planted = random_structure(seed, real=seed % 2 == 0)
    A = with_noise(jordan_matrix(planted, real=seed % 2 == 0), kind, seed)
    form = ps.jordan_form(A, on_failure="ignore")
    assert sorted_blocks(form.segre) == sorted_blocks(planted.values())


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("kind", ["sparse", "triangular", "integer"])
def test_a_similarity_that_leaves_zeros_keeps_its_blocks(kind, seed):
    planted = {0.5: [1], -0.7: [3, 1], 1.1: [2]}
    G = gaussian((7, 7), seed=seed) / 2
    sparse = G * (abs(gaussian((7, 7), seed=seed + 100)) > 1.2)
    P = {"sparse": sparse, "triangular": np.triu(G), "integer": np.round(3 * sparse)}[kind]
    P = P + 2.5 * np.eye(7)
    assert_finds(ps.jordan_form(P @ jordan_matrix(planted) @ np.linalg.inv(P)), planted, 1e-12)


@pytest.mark.parametrize(
    "A",
    [
        np.eye(4) + 1e-16 * np.eye(4, k=1),
        (np.diag([-2, -2, -3, 0]) + np.diag([1e-16, 1, 1], 1)) / 7,
        [[1, 1, 1], [0, 1, 1e-16], [0, 0, 1]],
    ],
)
def test_a_tiny_link_that_is_typed_or_in_a_cascade_is_a_close_call(A):
    with pytest.warns(ps.PolyspecWarning, match="AMBIGUOUS"):
        ps.jordan_form(A)


def test_a_graded_triangle_keeps_its_diagonal():
    A = np.diag([-350, -350, -1.4e-7, -9.3e-12, 0])
    A[np.triu_indices(5, 1)] = [7e-12, 3e5, 1e4, 2e3, 8e-12, 1e-11, 0.01, 1e6, 5e3, 0.5]
    form = ps.jordan_form(A / 7, on_failure="ignore")
    assert form.segre == [[2], [1], [1], [1]]
    np.testing.assert_array_equal(form.eigenvalues, np.unique(np.diagonal(A / 7)))


@pytest.mark.parametrize(
    ("rates", "parent"),
    [
        ([1e4, 1e10, 1e-16, 0.1, 1e10, 1e-7, 1e7, 0], 0),
        ([1e6, 1e-13, 1e-14, 1e5, 100, 1e-8, 1e6, 0], 5),
        ([1e5, 1e10, 1e-18, 100, 1e-3, 1e-5, 1e10, 0], 3),
    ],
)
def test_a_branching_chain_whose_pivots_need_more_precision(rates, parent):
    A = decay_chain(*rates)
    A[parent + 1 : parent + 3, parent] = rates[parent] / 2
    assert_both_forms(A, {-rate: [rates.count(rate)] for rate in rates}, relative_error=0)


@pytest.mark.parametrize("planted", [{1: [3], 2: [1]}, {1: [2], 3: [2]}, {1: [1, 1, 1], 2: [1]}])
def test_a_computed_schur_form_keeps_its_blocks(planted):
    assert_finds(ps.jordan_form(with_noise(jordan_matrix(planted), "Schur", 0)), planted, 1e-12)


@pytest.mark.parametrize("order", [3, 4, 6, 7])
def test_the_noise_in_a_schur_form_of_low_rank_is_not_trusted(order):
    form = ps.jordan_form(scipy.linalg.schur(np.full((order, order), 0.3))[0], on_failure="ignore")
    assert form.segre == [[1] * (order - 1), [1]]


def test_an_entry_that_underflows_beside_the_norm_is_flagged():
    with pytest.warns(ps.PolyspecWarning, match="AMBIGUOUS"):
        ps.jordan_form(np.diag([1e300, 1e-300, 0]))


def test_every_backend(backend):
    A = decay_chain(1e4, 1e-9, 0).astype(np.float32)
    form = backend.jordan_form(A, real=True)
    np.testing.assert_array_equal(form.eigenvalues, np.diagonal(A))
    assert_is_jordan_form(A, form, 10 * np.finfo(np.float32).eps)
