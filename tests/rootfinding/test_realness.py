"""The proof of a row's number of real roots, and the settling of the rows that it leaves."""

import itertools

import numpy as np
import pytest
from numpy.polynomial import polynomial

import polyspec as ps
from polyspec._core.host import to_host
from polyspec._core.records import map_arrays
from polyspec._kernels import public_function
from polyspec.rootfinding.internal import (
    ErrorReport,
    SolvedRows,
    flag_unproved_counts,
    settle_counts,
    solve_rows,
)
from polyspec.rootfinding.realness import is_proved_by_residuals
from tests.support.compare import DTYPES, assert_same_bits, gaussian
from tests.support.sturm import real_root_count

WIDTH = 9


@pytest.fixture
def backend(backend):
    """Only scans prove counts, and they run on NumPy and CuPy."""
    if backend.name.startswith("jax"):
        pytest.skip("eager JAX takes minutes to compile these loops")
    return backend


@pytest.fixture
def quick(backend):
    """A backend on which multiple roots take less than seconds."""
    if backend.cost == 2:
        pytest.skip("too slow; test_a_row_is_settled_alike_in_any_company covers it")
    return backend


def solve(backend, coeffs):
    """Return the rows before and after settling."""

    @public_function
    def run(coeffs):
        first = solve_rows(coeffs, "auto", 1, error=ErrorReport.FASTEST, prove_count=True)
        return map_arrays(to_host, first), map_arrays(to_host, settle_counts(coeffs, first, 1))

    return run(backend.asarray(coeffs))


def counts(roots):
    return ((roots.imag == 0) & np.isfinite(roots)).sum(axis=1).tolist()


def padded(rows, dtype):
    return np.array([np.pad(row, (0, WIDTH - len(row))) for row in rows]).astype(dtype)


def awkward_real_rows(dtype):
    """Multiple roots, and the same split to either side by the least change and by larger ones."""
    eps = float(np.finfo(dtype).eps)
    rows = []
    for roots in [[1] * 2, [3] * 3 + [-1], [0.5] * 4 + [1j, -1j], [-1] * 8, [1j, -1j] * 2 + [2]]:
        planted = polynomial.polyfromroots(roots).real
        for change in 0, eps, -eps, 1000 * eps, -1000 * eps:
            rows.append(planted * np.r_[1 + change, np.ones(len(roots))])
    rows.append([0, 0, 1, -2, 1])
    rows.append([0, 0, 0, 5])
    # Mignotte's: two roots 2**-50 apart, real or not.
    rows += [[-2, 2**12, -(2**21), 0, 0, 0, 0, 0, sign] for sign in (1, -1)]
    return padded(rows, dtype)


def test_sturms_counts():
    assert real_root_count(polynomial.polyfromroots([1, 1, 1, -2, 0, 1j, -1j])) == 5
    assert real_root_count(polynomial.polyfromroots([1, 1, 2j, 3 + 1j])) == 2
    assert real_root_count(np.array([1j, 0, -1j, 0])) == 2
    assert real_root_count(np.array([1, -2, 1 + 2.0**-52])) == 0


@pytest.mark.parametrize("dtype", DTYPES)
def test_multiple_and_nearly_multiple_roots(quick, dtype):
    rows = awkward_real_rows(dtype)[:: quick.choose(1, 3)]
    first, settled = solve(quick, rows)
    assert not settled.status.any()
    assert settled.roots.dtype == first.roots.dtype
    expected = [real_root_count(row) for row in rows]
    assert counts(settled.roots) == expected != counts(first.roots)
    proved = first.status == ps.Status.OK
    assert_same_bits(settled.roots[proved], first.roots[proved])


@pytest.mark.parametrize(("dtype", "shifts"), [("float64", [-110, -58, 61, 110]), ("float32", [9])])
def test_the_units_change_no_count(quick, dtype, shifts):
    rows = awkward_real_rows(dtype)[:: quick.choose(2, 7)]
    expected = [real_root_count(row) for row in rows]
    powers = np.arange(WIDTH) - WIDTH // 2
    scaled = np.concatenate([np.ldexp(rows, shift * powers) for shift in shifts])
    assert counts(solve(quick, scaled)[1].roots) == expected * len(shifts)


@pytest.mark.parametrize("dtype", ["complex128", "complex64"])
def test_complex_rows_have_the_real_roots_of_their_real_factor(quick, dtype):
    info = np.finfo(dtype)
    rows = [
        polynomial.polyfromroots([1, 1j]),
        polynomial.polyfromroots([1, 1, 1, -3, 2 + 1j]),
        polynomial.polymul([-2, 0, 1], [1j, 1]),
        [-2j, 0, 1j],
        [0, 1j, 1],
        # Roots that are nearer to the axis than their last place, or than any number.
        [-1 + 1j * info.eps**2, 1],
        [-(2.0**20) + 1j * info.tiny, 0, 2.0**20],
        polynomial.polymul([-2, 1], [-1 + 1j * info.eps**2, 1]),
    ]
    settled = solve(quick, padded(rows, dtype))[1]
    assert not settled.status.any()
    assert counts(settled.roots) == [1, 4, 2, 2, 1, 0, 0, 1]
    assert settled.roots[-1, 1] == 2


def test_an_imaginary_part_below_single_precision_stays_a_normal_number(quick):
    """``z**8 + 2 (2**40 z - 1)**2`` has the roots ``2**-40 +- 2**-200.5 i``."""
    rows = padded([[2, -(2.0**42), 2.0**81, 0, 0, 0, 0, 0, 1]], "float32")
    (roots,) = solve(quick, rows)[1].roots
    assert abs(roots.imag).min() == np.finfo("float32").tiny


@pytest.mark.parametrize("dtype", DTYPES)
@pytest.mark.parametrize("n", [1, 2, 4, 20])
def test_ordinary_rows_need_no_settling(backend, n, dtype):
    rows = gaussian((20, n + 1), dtype)
    roots = ps.polyroots(rows)
    errors = ps.backward_error(rows, roots).astype(roots.real.dtype)
    solved = SolvedRows(roots, np.zeros(len(rows), np.int8), errors)
    flagged = flag_unproved_counts(backend.asarray(rows), map_arrays(backend.asarray, solved), 1)
    assert not to_host(flagged.status).any()


def true_crowding(coeffs, roots):
    """Over the worst polynomial within a min-max backward error of 1, by the definitions."""
    n = len(roots)
    distances = abs(roots[:, None] - roots) + np.diag(np.full(n, np.inf))
    products = np.where(np.isinf(distances), 1, distances).prod(axis=1)
    largest_terms = (abs(coeffs) * abs(roots[:, None]) ** np.arange(n + 1)).max(axis=1)
    clearances = np.where(roots.imag == 0, distances.min(axis=1), abs(roots.imag))
    return (n * largest_terms / abs(coeffs[n] * products) / clearances).sum()


@pytest.mark.parametrize("dtype", ["float64", "complex128"])
@pytest.mark.parametrize("n", [2, 3, 12, 130])
def test_the_bound_on_the_crowding_is_true_and_not_wasteful(backend, n, dtype):
    plain = gaussian((20 if n < 100 else 2, n + 1), dtype)
    rows = plain * 3.0 ** np.arange(n + 1) * 1e-200
    roots = np.array([polynomial.polyroots(row) for row in plain], complex) / 3
    limits = np.array(
        [0.5 / true_crowding(*pair) for pair in zip(rows * 1e200, roots, strict=True)]
    )

    def statuses(errors):
        solved = SolvedRows(roots, np.zeros(len(rows), np.int8), errors)
        moved = map_arrays(backend.asarray, solved)
        return to_host(flag_unproved_counts(backend.asarray(rows), moved, 1).status)

    assert (statuses(limits) == ps.Status.AMBIGUOUS).all()
    assert np.mean(statuses(limits / 5) == ps.Status.OK) >= 0.8


def test_at_high_degree_close_roots_are_proved_and_the_bound_is_still_true():
    n = 4096
    coeffs = np.r_[-1.0, np.zeros(n - 1), 1]
    angles = 2 * np.pi * np.arange(n) / n
    roots = np.exp(1j * angles)
    roots[n // 2] = -1
    # For the roots of unity, each one's share of the crowding is 1 over its clearance.
    limit = 0.5 / np.sum(1 / np.where(roots.imag == 0, 2 * np.sin(np.pi / n), abs(roots.imag)))
    close = roots.copy()
    close[n // 4] = close[n // 4 + 1] + 1e-5
    solved = SolvedRows(np.array([roots, close]), np.zeros(2, np.int8), np.array([limit, 0]))
    status = flag_unproved_counts(np.array([coeffs, coeffs]), solved, 1).status
    assert status.tolist() == [ps.Status.AMBIGUOUS, ps.Status.OK]


def test_residuals_prove_ill_conditioned_roots_and_refuse_wrong_ones(backend):
    def proved(coeffs, roots):
        arrays = backend.asarray(np.array([coeffs])), backend.asarray(np.array([roots], complex))
        return to_host(public_function(is_proved_by_residuals)(*arrays, 1))[0]

    wilkinson = polynomial.polyfromroots(np.arange(1.0, 18))
    assert proved(wilkinson, np.arange(1, 18))
    assert proved([0.0, 0, -1, 1, 0], [0, 0, 1, np.inf])
    for split in 1e-8, 1e-8j, 0:
        assert not proved([1.0, -2, 1], [1 - split, 1 + split])
    assert not proved([1.0, -2, 1 + 2.0**-52], [1 - 1e-8, 1 + 1e-8])
    assert not proved([-1 + 1e-30j, 1], [1])


def test_a_row_is_settled_alike_in_any_company(backend):
    signs = np.array(list(itertools.product([1.0, -1.0], repeat=4)))
    rows = np.concatenate([signs, [[np.nan] * 4, [0] * 4], signs[::-1]])
    together = solve(backend, rows)[1]
    assert together.status[16:18].tolist() == [ps.Status.NONFINITE, ps.Status.ZERO_POLYNOMIAL]
    assert_same_bits(together.roots[:16], together.roots[:17:-1])
    assert_same_bits(solve(backend, rows[5:7])[1].roots, together.roots[5:7])
