"""Settling the rows whose number of real roots ``../realness.py`` has left unproved."""

import functools

import numpy as np

from polyspec._core.batching import take_rows, update_rows
from polyspec._core.host import from_host, through_host, to_host
from polyspec._core.interruption import check_for_stop
from polyspec._core.namespaces import (
    SINGLE,
    Array,
    ignore_float_errors,
    is_complex,
    is_single,
    namespace_of,
    to_double,
)
from polyspec._core.status import Status, all_ok, blank_failures, flag
from polyspec.rootfinding.degrees import SolvedRows
from polyspec.rootfinding.exact.limits import has_flint
from polyspec.rootfinding.exact.solve import ExactRows, solve_exactly
from polyspec.rootfinding.realness import is_proved_by_residuals
from polyspec.rootfinding.single_precision import to_single


@ignore_float_errors
def settle_counts(coeffs: Array, solved: SolvedRows, workers: int | None) -> SolvedRows:
    """Make sure that each AMBIGUOUS row has as many exactly real roots as its polynomial.

    A row keeps its roots if their residuals prove that, and otherwise gets the exact solver's. If
    that solver cannot finish, the row fails, with its status and with NaN for roots.
    """
    unproved = solved.status == int(Status.AMBIGUOUS)
    settle = functools.partial(_settle_distinct_rows, workers=workers)
    kept = SolvedRows(solved.roots, solved.status)
    return update_rows(kept, unproved, settle, [coeffs, solved.roots])


def _settle_distinct_rows(coeffs: Array, roots: Array, *, workers: int | None) -> SolvedRows:
    """Settle one of each set of equal rows, which are common where coefficients are discrete."""
    on_host = np.ascontiguousarray(to_host(coeffs))
    as_bytes = on_host.view(f"V{on_host[0].nbytes}")[:, 0]
    _, firsts, copies = np.unique(as_bytes, return_index=True, return_inverse=True)
    distinct = from_host(firsts, coeffs)
    settled = _settle(take_rows(coeffs, distinct), take_rows(roots, distinct), workers=workers)
    return take_rows(settled, from_host(copies, coeffs))


def _settle(coeffs: Array, roots: Array, *, workers: int | None) -> SolvedRows:
    check_for_stop()
    unproved = ~is_proved_by_residuals(coeffs, roots, workers)
    solve = functools.partial(_exact_roots, workers=workers)
    return update_rows(SolvedRows(roots, all_ok(roots)), unproved, solve, [coeffs])


def _exact_roots(coeffs: Array, *, workers: int | None) -> SolvedRows:
    check_for_stop()
    doubles = to_double(coeffs)
    solved = solve_exactly(ExactRows(doubles, doubles), None, method="auto", workers=workers)
    if is_complex(coeffs):
        solved = _confirm_real_roots(doubles, solved, workers)
    if is_single(coeffs):
        solved = through_host(_round_to_single, solved)  # CuPy's cast would flush small parts
    return SolvedRows(blank_failures(solved.roots, solved.status), solved.status)


def _round_to_single(solved: SolvedRows) -> SolvedRows:
    """Keep tiny imaginary parts normal where that costs no accuracy, for CuPy's ``imag == 0``."""
    roots = solved.roots.copy()
    is_subnormal = (roots.imag != 0) & (abs(roots.imag) < SINGLE.tiny)
    lifted = is_subnormal & (abs(roots.real) * SINGLE.eps > SINGLE.tiny)
    roots.imag[lifted] = np.copysign(SINGLE.tiny, roots.imag[lifted])
    return to_single(solved._replace(roots=roots))


def _confirm_real_roots(coeffs: Array, solved: SolvedRows, workers: int | None) -> SolvedRows:
    """Check the rows that are not real, where a root within its error of the axis was put on it."""
    xp = namespace_of(coeffs)
    roots = solved.roots
    on_axis = (xp.imag(roots) == 0) & xp.isfinite(roots) & (roots != 0)
    unconfirmed = xp.any(on_axis, axis=1) & xp.any(xp.imag(coeffs) != 0, axis=1)
    unconfirmed = unconfirmed & (solved.status == int(Status.OK))
    if not has_flint():
        return solved._replace(status=flag(solved.status, unconfirmed, Status.INACCURATE))

    def on_host(coeffs: Array, roots: Array) -> SolvedRows:
        from polyspec.rootfinding.exact.real_factor import keep_true_real_roots

        return through_host(functools.partial(keep_true_real_roots, workers=workers), coeffs, roots)

    return update_rows(solved, unconfirmed, on_host, [coeffs, roots])
