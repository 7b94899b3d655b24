"""A check of each kernel, on a problem whose answer comes from elsewhere."""

import functools
import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.polynomial import polynomial

import polyspec as ps
from polyspec._core.host import from_host, to_host
from polyspec._core.namespaces import Array
from polyspec._core.schur import HostArray
from polyspec._kernels import SEVERAL_BLOCKS_DEGREE, all_variants, public_function
from polyspec.cli.selftest.checks import Check, require
from polyspec.cli.selftest.invariants import promised_error
from polyspec.cli.selftest.samples import DTYPES, gaussian
from polyspec.companions.internal import Bands
from polyspec.matpoly.internal import solve_on_device
from polyspec.montecarlo.internal import standard_normals
from polyspec.rootfinding.internal import ErrorReport, flag_unproved_counts, solve_rows

_CPU_DEGREES = (4, 20, 100)
"""The CPU's kernels have closed forms at the first, and lanes that share a row at the last."""

_MAX_ROWS = 301
"""Several blocks of threads, the last of them ragged."""

_MASSLESS_ROWS = 27
"""Their eigenvalues fill one block of threads, and part of a second."""

_BATCH_WORK = 60_000
"""Rows times squared degree, which leaves a few rows at degree 100."""

_LARGEST_CONDITION = 1000
"""About the largest condition number among the seeded Gaussian problems, which sets a tolerance."""

_UNITY_TOLERANCE = 1e-14
"""For the roots of ``z**n - 1``, which are perfectly conditioned."""

_PLANTED_CHANGE = 1e-6
"""The relative change in a constant term that the backward errors must measure."""

_PLANTED_ROUNDING = 1e-12
"""The relative change in the roots that the polish must make. It is far above the tolerance."""

_MEASURE_RTOL = 1e-4
"""For errors and condition numbers. It allows for second-order terms and for rounded roots."""

_STANDARD_ERRORS = 5
"""How far the mean and the standard deviation of normal numbers may be from 0 and 1."""


def layout_degrees(dtype: str, *tasks: str) -> list[int]:
    """Return the degrees on both sides of each change of these tasks' CUDA variants."""
    least = {
        variant.sample_order
        for variant in all_variants()
        if variant.job_type.task in tasks and np.dtype(variant.dtype_char) == dtype
    }
    return sorted(least | {n - 1 for n in least if n > 1})


def known_answer_checks(*, for_gpu: bool = False) -> Iterator[Check]:
    """Yield checks that between them run every kernel in each of its forms."""

    def degrees(dtype: str, *tasks: str) -> list[int]:
        return layout_degrees(dtype, *tasks) if for_gpu else list(_CPU_DEGREES)

    for dtype in DTYPES:
        for n in degrees(dtype, "roots"):
            yield _root_check("auto", n, dtype)
            yield _root_check("aberth", n, dtype)
        for n in degrees(dtype, "roots", "residuals"):
            run = functools.partial(_from_starts, n, dtype)
            yield Check("find_roots", f"from starts, degree {n}, {dtype}", run)
        for n in degrees(dtype, "eigenvalues"):
            yield _root_check("qr", n, dtype)
            yield Check("eigvals", f"order {n}, {dtype}", functools.partial(_eigenvalues, n, dtype))
    for dtype in ("float64", "complex128"):
        for n in degrees(dtype, "errors", "residuals"):
            yield from _backward_error_checks(n, dtype)
        for n in degrees(dtype, "polish"):
            run = functools.partial(_polish, n, dtype)
            yield Check("polyroots", f"exact, degree {n}, {dtype}", run)
        run = functools.partial(_massless, dtype)
        yield Check("polyeig", f"a massless node, {dtype}", run)
    for n in degrees("float32", "realness"):  # one kernel reads every dtype
        run = functools.partial(_realness, n)
        yield Check("montecarlo.scan", f"proof of real roots, degree {n}", run)
    if for_gpu:
        yield Check("polyroots", f"auto, degree {SEVERAL_BLOCKS_DEGREE}, float64", _high_degree)
        yield from _backward_error_checks(SEVERAL_BLOCKS_DEGREE, "float64")
    yield Check("polyroots", "auto, a tenfold root", _multiple_root)
    yield Check("polyroots", "exact, 64-bit integers", _long_integers)
    yield Check("predicted_errors", "balancing, degree 10", _balancing)
    yield Check("montecarlo.sample", "normal numbers", _sampling)


def _distinct_rows(n: int) -> int:
    return max(1, min(_MAX_ROWS, _BATCH_WORK // n**2) // 2)


def _twice(
    function: Callable[..., Array], rows: HostArray, like: Array, **options: Any
) -> HostArray:
    """Compute on two copies of a batch, which must give the same bits, and return one."""
    batch = from_host(np.concatenate([rows, rows]), like)
    first, second = np.split(to_host(function(batch, on_failure="ignore", **options)), 2)
    require(np.isfinite(first), "a row failed")
    require(first == second, "a row's result depends on its place in the batch")
    return first


def _require_same_sets(found: HostArray, expected: HostArray, tolerance: float) -> None:
    """Require that, in each row, every number of either set is near one of the other."""
    distances = abs(found[:, :, None] - expected[:, None, :]) / (1 + abs(expected[:, None, :]))
    to_nearest_found = distances.min(axis=1)
    to_nearest_expected = distances.min(axis=2)
    worst = np.maximum(to_nearest_found, to_nearest_expected).max()
    require(worst <= tolerance, f"an answer is off by {worst:.1e} (tolerance {tolerance:.1e})")


def _gaussian_tolerance(n: int, dtype: str) -> float:
    return _LARGEST_CONDITION * n * float(np.finfo(dtype).eps)


def _roots_of_unity(n: int) -> HostArray:
    return np.exp(2j * np.pi * np.arange(n) / n)


def _power_minus_one(n: int, dtype: str) -> HostArray:
    coeffs = np.zeros((1, n + 1), dtype)
    coeffs[0, 0] = -1
    coeffs[0, n] = 1
    return coeffs


def _root_check(method: str, n: int, dtype: str) -> Check:
    """Compare the roots of Gaussian polynomials with NumPy's."""

    def run(like: Array) -> None:
        coeffs = gaussian((_distinct_rows(n), n + 1), dtype)
        expected = np.array([polynomial.polyroots(row) for row in coeffs.astype(complex)])
        found = _twice(ps.polyroots, coeffs, like, method=method)
        _require_same_sets(found, expected, _gaussian_tolerance(n, dtype))

    return Check("polyroots", f"{method}, degree {n}, {dtype}", run)


def _from_starts(n: int, dtype: str, like: Array) -> None:
    """Solve ``z**n - 1`` from nearby starts. Each root's condition number is ``2 / n``."""
    expected = _roots_of_unity(n)[None, :]
    starts = (expected * (1 + (0.1 + 0.1j) / n)).astype(np.result_type(dtype, np.complex64))
    coeffs = from_host(_power_minus_one(n, dtype), like)
    result = ps.find_roots(coeffs, initial=starts, on_failure="ignore")
    roots = to_host(result.roots)
    tolerance = promised_error(n, dtype)
    _require_same_sets(roots, expected, tolerance)
    errors = abs(roots[:, :, None] - expected).min(axis=2) - _UNITY_TOLERANCE
    radii = to_host(result.radius)
    require((errors <= radii) & (radii <= n * tolerance), "a disc misses its root, or is too wide")
    conditions = to_host(result.condition)
    require(abs(conditions * n / 2 - 1) <= _MEASURE_RTOL, "a condition number is wrong")


def _eigenvalues(n: int, dtype: str, like: Array) -> None:
    """Compare the eigenvalues of Gaussian matrices with NumPy's."""
    matrices = gaussian((_distinct_rows(n), n, n), dtype)
    expected = np.linalg.eigvals(matrices.astype(complex))
    _require_same_sets(_twice(ps.eigvals, matrices, like), expected, _gaussian_tolerance(n, dtype))


def _massless(dtype: str, like: Array) -> None:
    """Solve a diagonal quadratic in other bases, with no help from the host."""
    diagonal = [np.diag([2, 5, 3]), np.diag([-3, 2, 1]), np.diag([1, 1, 0])]
    finite = np.array([[1, 2, -1 + 2j, -1 - 2j, -3]])
    left, right = np.linalg.qr(gaussian((2, _MASSLESS_ROWS, 1, 3, 3), dtype)).Q
    coeffs = from_host(left @ np.array(diagonal) @ right, like)
    result = public_function(solve_on_device)(coeffs, vectors=True, workers=None)
    require(to_host(result.status) == ps.Status.OK, "a row was left to the host")
    values = to_host(result.eigenvalues)
    require(values[:, -1] == np.inf, "the infinite eigenvalue is missing")
    _require_same_sets(values[:, :-1], finite, _gaussian_tolerance(3, dtype))
    require(to_host(result.backward_error) <= promised_error(6, dtype), "a vector is wrong")


def _high_degree(like: Array) -> None:
    """Solve ``z**n - 1``, at a degree for which several CUDA blocks share the row."""
    n = SEVERAL_BLOCKS_DEGREE
    coeffs = from_host(_power_minus_one(n, "float64"), like)
    found = to_host(ps.polyroots(coeffs, on_failure="ignore"))
    _require_same_sets(found, _roots_of_unity(n)[None, :], _UNITY_TOLERANCE)


def _backward_error_checks(n: int, dtype: str) -> Iterator[Check]:
    """Change ``c (z**n - 1)`` by a known amount, and measure the roots of unity against it."""

    def run(kind: str, expected: float, like: Array) -> None:
        coeffs = np.zeros((_distinct_rows(n), n + 1), dtype)
        coeffs[:, n] = gaussian((len(coeffs),), dtype)
        coeffs[:, 0] = -coeffs[:, n] * (1 + _PLANTED_CHANGE)
        found = _twice(ps.backward_error, coeffs, like, roots=_roots_of_unity(n), kind=kind)
        worst = abs(found / expected - 1).max()
        require(worst <= _MEASURE_RTOL, f"a planted error is measured {worst:.1e} off")

    for kind, expected in {"minmax": _PLANTED_CHANGE, "rootwise": _PLANTED_CHANGE / 2}.items():
        case = f"{kind}, degree {n}, {dtype}"
        yield Check("backward_error", case, functools.partial(run, kind, expected))


def _multiple_root(like: Array) -> None:
    """Solve ``(z + 1)**10``, and check the sum of the roots: plain iteration gets it wrong."""
    n = 10
    binomials = [float(math.comb(n, k)) for k in range(n + 1)]
    (roots,) = _twice(ps.polyroots, np.array([binomials]), like)
    error = abs(math.fsum([*roots.real, n])) / n
    require(error <= promised_error(n, float), f"the sum of the roots is off by {error:.1e}")


def _polish(n: int, dtype: str, like: Array) -> None:
    """Certify the roots of ``z**n - c``, with no help from the host, where c was rounded to 1."""
    coeffs = _power_minus_one(n, dtype) * (1j if dtype == "complex128" else 1)
    rounding = np.zeros_like(coeffs)
    rounding[0, 0] = n * _PLANTED_ROUNDING
    solved = solve_rows(
        from_host(coeffs, like), "auto", None, certify=True, rounding=from_host(rounding, like)
    )
    require(to_host(solved.status) == ps.Status.OK, "the roots were not certified")
    expected = _roots_of_unity(n)[None, :] * (1 + _PLANTED_ROUNDING)
    _require_same_sets(to_host(solved.roots), expected, _UNITY_TOLERANCE)


def _realness(n: int, like: Array) -> None:
    """Prove the count for ``z**n - 1``, but not where an error as large as 1 would allow others."""
    coeffs = np.repeat(_power_minus_one(n, "float64"), 2, axis=0)
    solved = solve_rows(from_host(coeffs, like), "auto", None, error=ErrorReport.FASTEST)
    solved = solved._replace(backward_error=solved.backward_error + from_host([0.0, 1.0], like))
    status = to_host(flag_unproved_counts(from_host(coeffs, like), solved, None).status)
    require(status[0] == ps.Status.OK, "simple roots were not proved real")
    require(status[1] == ps.Status.AMBIGUOUS, "roots with a large error were proved real")


def _long_integers(like: Array) -> None:
    """Solve for two roots that rounding the coefficients to doubles would move."""
    root = 3**19
    coeffs = np.array([[root * (root + 1), -2 * root - 1, 1]], np.int64)
    found = _twice(ps.polyroots, coeffs, like)
    require(found == [root, root + 1], "integer roots are not exact")


def _balancing(like: Array) -> None:
    """Balance companion matrices by their two bands, and compare with balancing them whole."""
    n = 10
    coeffs = gaussian((200, n + 1)) * 5.0 ** np.arange(n + 1)
    balanced = ps.balance(ps.companion(coeffs)).matrix
    expected = np.diagonal(balanced, offset=-1, axis1=1, axis2=2)
    found = to_host(Bands.of(from_host(coeffs, like), workers=None).subdiagonal)[:, 1:]
    require(found == expected, "the bands are not balanced as the whole matrix is")


def _sampling(like: Array) -> None:
    """Check the first two moments of the normal numbers, whose bits no device changes."""
    draw = functools.partial(standard_normals, seed=0, first_sample=0, shape=(10_000, 21))
    normals = to_host(draw(like=like))
    margin = _STANDARD_ERRORS / math.sqrt(normals.size)
    require(abs(normals.mean()) < margin, "the mean is not 0")
    require(abs(normals.std() - 1) < margin, "the standard deviation is not 1")
    require(normals == draw(like=np.empty(0)), "the numbers are not the CPU's")
