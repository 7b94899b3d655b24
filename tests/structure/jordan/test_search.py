import numpy as np
import pytest

import polyspec as ps
from polyspec.structure.jordan import group_search, minimal_polynomials, search
from tests.structure.jordan.assertions import (
    assert_finds,
    assert_is_jordan_form,
    assert_is_staircase_form,
)
from tests.support.compare import (
    EPS,
    assert_same_bits,
    gaussian,
)
from tests.support.structures import disguised, jordan_matrix


@pytest.mark.parametrize("seed", range(24))
def test_too_small_a_root_tol_gives_no_wrong_ok(seed):
    structure = [{1: [3, 2], 2: [1]}, {1: [3, 3], 2: [2]}][seed % 2]
    J = jordan_matrix(structure)
    X = np.random.default_rng(seed).standard_normal(J.shape)
    form = ps.jordan_form(X @ J @ np.linalg.inv(X), root_tol=0, on_failure="ignore")
    assert form.segre == [*structure.values()] or form.status == ps.Status.AMBIGUOUS


def test_clusters_that_overlap():
    """The computed eigenvalues form one ring, so no grouping of them finds two eigenvalues."""
    structure = {1: [6, 2], 1.004: [5]}
    nilpotent = np.diag([0.0] * 8 + [0.004] * 5) + jordan_matrix({0: [6, 2, 5]})
    nilpotent[:8, 8:] = gaussian((8, 5))
    A = disguised(np.eye(13) + nilpotent, 1)
    assert np.sort(abs(np.linalg.eigvals(A) - 1))[-10] > 0.008
    assert_finds(ps.jordan_form(A), structure, 1e-9)


@pytest.mark.parametrize("gap", [1e-7, 1e-6, 3e-6])
@pytest.mark.parametrize("rng", [0, 4])
def test_a_pair_that_crosses_the_real_axis(gap, rng):
    A = jordan_matrix({1: [3], 1 + gap: [3]})
    assert_is_jordan_form(A, ps.jordan_form(A, rng=rng, real=True, on_failure="ignore"), 1e-12)


def test_a_small_matrix_gets_every_attempt():
    A = np.diag([0, 1, 0, 0, 0, 2]) + np.diag([46, -16, -26, 37, 57], -1)
    A[3:, 0] = [77, 41, -39]
    A[5, 2] = 66
    assert_finds(ps.jordan_form(A), {0: [4], 1: [1], 2: [1]}, 1e-6)


def test_a_failed_attempt_is_repeated_and_then_reported(monkeypatch):
    A = disguised(jordan_matrix({1: [3, 2]}))
    calls = []

    def fail_once(*arguments):
        calls.append(arguments)
        return group_search.search_group(*arguments) if len(calls) > 1 else []

    monkeypatch.setattr(search, "search_group", fail_once)
    assert ps.jordan_form(A).segre == [[3, 2]]
    assert len(calls) == 2
    calls.clear()
    with pytest.warns(ps.PolyspecWarning, match="AMBIGUOUS"):
        assert_is_staircase_form(A, ps.staircase_form(A, tol=1e-13, attempts=1), 100 * EPS)


@pytest.mark.parametrize("wrong", [[5], [4, 1], [4], [3, 1], [2, 2], [2, 2, 1], [3], [2]], ids=str)
def test_a_wrong_proposal_is_never_ok(wrong, monkeypatch):
    proposal = minimal_polynomials.ProposedEigenvalue(1 + 0j, segre=wrong, error_estimate=0)
    monkeypatch.setattr(group_search, "propose_jordan_blocks", lambda *_: [proposal])
    form = ps.jordan_form(disguised(jordan_matrix({1: [3, 2]})), on_failure="ignore")
    assert form.status == ps.Status.AMBIGUOUS or form.segre == [[3, 2]]


def test_a_spectrum_too_ill_conditioned_to_have_a_structure():
    with pytest.raises(ps.PolyspecError, match="AMBIGUOUS"):
        ps.jordan_form(ps.gallery.frank(24), tol=1e-13, attempts=1, on_failure="raise")


def test_a_clear_structure_does_not_depend_on_the_options():
    A = disguised(jordan_matrix({1: [3, 2], 2: [1]}))
    for options in ({"deflation": 1}, {"root_tol": 1e-10}, {"gap": 1e-4}, {"rng": None}):
        assert ps.jordan_form(A, **options).segre == [[3, 2], [1]]


def test_the_default_seed_is_zero():
    A = disguised(jordan_matrix({1: [3, 2], 2: [1]}))
    assert_same_bits(ps.jordan_form(A).X, ps.jordan_form(A, rng=np.random.default_rng(0)).X)
