"""Under ``auto``, a scan counts the real roots of its samples exactly."""

import collections
import itertools
import threading
import time

import numpy as np
import pytest
from numpy.polynomial import polynomial

import polyspec as ps
from polyspec.montecarlo import sample, scan
from polyspec.rootfinding.exact import host, limits, settle, solve
from tests.support.compare import assert_same_bits
from tests.support.sturm import real_root_count

EXHAUSTIVE = {"exhaustive": True}


@pytest.fixture
def device(backend):
    if backend.name in ("simulated", "cupy"):
        return "cuda"
    if backend.xp is not np:
        pytest.skip("scans run on NumPy and CuPy")
    return "cpu"


def signs(n):
    return np.array(list(itertools.product([1.0, -1.0], repeat=n + 1)))


def sturm_histogram(rows):
    return collections.Counter(map(real_root_count, rows))


def exactly_real(coeffs, roots):
    return (roots.imag == 0).sum(1)


@pytest.mark.parametrize("dtype", ["float64", "float32"])
def test_the_littlewood_polynomials_of_degree_seven(dtype):
    result = scan("littlewood", 7, 256, parameters=EXHAUSTIVE, dtype=dtype)
    assert result.failures == 0
    assert result.real_roots.mean == 1.75


@pytest.mark.parametrize("n", [3, 5, 7, 8])
def test_all_littlewood_polynomials(n):
    result = scan("littlewood", n, 2 ** (n + 1), parameters=EXHAUSTIVE)
    assert result.real_roots.histogram == sturm_histogram(signs(n))


@pytest.mark.parametrize("dtype", ["float64", "complex64"])
def test_a_statistic_and_the_kept_roots_agree_with_the_count(device, dtype):
    options = {"statistics": {"exactly_real": exactly_real}, "keep_roots": True}
    result = scan("littlewood", 3, 40, dtype=dtype, device=device, **options)
    expected = [real_root_count(row) for row in sample("littlewood", 3, range(40), dtype=dtype)]
    assert exactly_real(None, result.roots).tolist() == expected
    assert result.real_roots.histogram == collections.Counter(expected)
    assert result.statistics["exactly_real"].mean == pytest.approx(np.mean(expected))


@pytest.mark.parametrize(
    ("ensemble", "degree", "options"),
    [
        ("noisy", 4, {"parameters": {"coeffs": [1, -4, 6, -4, 1], "noise": 1e-16}}),
        ("noisy", 4, {"parameters": {"coeffs": [1, -4, 6, -4, 1]}, "dtype": "float32"}),
        ("random_roots", 12, {"parameters": {"region": "interval"}, "dtype": "float32"}),
        ("wide_range", 5, {"parameters": {"decades": 100}}),
    ],
)
def test_ensembles_that_the_first_proof_mostly_leaves(ensemble, degree, options):
    rows = sample(ensemble, degree, range(40), **options)
    assert scan(ensemble, degree, 40, **options).real_roots.histogram == sturm_histogram(rows)


def test_files_and_functions(tmp_path):
    def squares(rng, count, degree):
        return np.array([polynomial.polypow(row, 2) for row in rng.integers(1, 9, (count, 3))])

    rows = sample(squares, 4, range(60))
    np.save(tmp_path / "rows.npy", rows)
    for ensemble in squares, tmp_path / "rows.npy":
        assert scan(ensemble, 4, 60).real_roots.histogram == sturm_histogram(rows)


def test_the_measures_and_the_other_methods_keep_their_own_roots():
    rows = signs(7)
    options = {"statistics": ["normwise_error", "condition"], "keep_roots": True}
    result = scan(rows, 7, 256, **options)
    own_roots = ps.polyroots(rows)
    assert (result.roots != own_roots).any()
    assert result.backward_error.max == pytest.approx(ps.backward_error(rows, own_roots).max())
    assert result.statistics["condition"].max == ps.root_condition(rows, own_roots).max()
    for method in "qr", "aberth":
        kept = scan(rows, 7, 256, method=method, keep_roots=True).roots
        assert_same_bits(kept, ps.polyroots(rows, method=method))


def test_built_in_statistics_are_the_same_for_known_regular_rows():
    options = {"statistics": ["normwise_error", "rootwise_error"]}
    rows = sample("littlewood", 7, range(300))
    expected = scan(rows, 7, 300, **options)
    assert scan("littlewood", 7, 300, **options).statistics == expected.statistics


def test_the_division_of_a_scan_changes_nothing(device):
    options = {"parameters": EXHAUSTIVE, "device": device}
    whole = scan("littlewood", 3, 16, workers=1, **options)
    assert whole.real_roots.histogram == sturm_histogram(signs(3))
    assert scan("littlewood", 3, 16, workers=2, block_size=3, **options) == whole


def test_without_flint_a_sample_in_doubt_fails(monkeypatch):
    monkeypatch.setattr(solve, "has_flint", lambda: False)
    monkeypatch.setattr(settle, "has_flint", lambda: False)
    rows = np.array([[1, -2, 1], [2, -3, 1], [1j, -1 - 1j, 1], [2, -2j, 1]])
    result = scan(rows, 2, 4, keep_roots=True)
    assert result.failures_by_status == {"INACCURATE": 2}
    assert result.real_roots.histogram == {0: 1, 2: 1}
    assert np.isnan(result.roots[::2]).all()


def test_past_the_work_limit_a_sample_fails(monkeypatch):
    monkeypatch.setattr(limits, "MAX_WORK", 0)
    mignotte = [-2.0, 2**22, -(2**41), 0, 0, 0, 0, 0, 1]
    result = scan(np.array([mignotte, np.ones(9)]), 8, 2)
    assert result.failures_by_status == {"INACCURATE": 1}
    assert result.real_roots.histogram == {0: 1}


def test_a_scan_that_ends_stops_the_exact_solver_on_its_other_threads(monkeypatch):
    """An error ends it as Ctrl-C does, by leaving the loop that awaits the pieces."""
    settling = threading.Event()
    calls = []
    factorise = host.factorise

    def slowly(*arguments):
        calls.append(None)
        settling.set()
        time.sleep(0.02)
        return factorise(*arguments)

    def ends_the_first_piece(coeffs, roots):
        if len(coeffs) == 200 and settling.wait(10):
            raise KeyboardInterrupt
        return coeffs[:, 0]

    monkeypatch.setattr(host, "factorise", slowly)
    rows = np.array([[-1.0, 0, 1]] * 200 + [[k * k, -2 * k, 1] for k in range(1, 201)])
    with pytest.raises(KeyboardInterrupt):
        scan(rows, 2, 400, workers=2, block_size=200, statistics=[ends_the_first_piece])
    assert 0 < len(calls) < 100
