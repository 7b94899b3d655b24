"""Reducing any batch to groups of *regular* rows: finite, and nonzero at both ends."""

import functools
import math
from typing import NamedTuple, Protocol

import numpy as np

from polyspec._core.batching import BULK_ENTRIES, concatenate, in_chunks, take_rows
from polyspec._core.host import all_true, to_host
from polyspec._core.namespaces import (
    Array,
    arange_like,
    complex_dtype,
    filled,
    index_dtype,
    is_complex,
    namespace_of,
    unflushed,
)
from polyspec._core.records import map_arrays
from polyspec._core.scaled_polynomial import count_zero_ends, rotate_rows
from polyspec._core.split_complex import sorting_order
from polyspec._core.status import Status, all_ok, blank_failures, fatal_status, screen_coefficients


class SolvedRows(NamedTuple):
    """The roots of each row of coefficients. A row that failed holds NaN."""

    roots: Array
    """Sorted by real part, then by imaginary part."""
    status: Array
    backward_error: Array | None = None
    """The min-max kind, if it was measured."""


class RegularSolver(Protocol):
    """What `solve_by_degree` needs of a root finder."""

    def solve(self, coeffs: Array, starts: Array | None, rounding: Array | None) -> SolvedRows:
        """Solve regular rows of degree 1 or more, from the given starts if there are any."""

    def with_backward_errors(self, coeffs: Array, solved: SolvedRows) -> SolvedRows:
        """Supply the backward errors of any solved rows, if they are wanted and missing."""


class _RowKinds(NamedTuple):
    """What each row is, before it is solved."""

    status: Array
    zero_roots: Array
    """The number of exact roots 0."""
    group: Array
    """Twice the degree without the zero ends, plus 1 for a complex row with no imaginary part."""


def solve_by_degree(
    coeffs: Array, starts: Array | None, rounding: Array | None, solver: RegularSolver
) -> SolvedRows:
    """Solve any rows, with exact zeros and infinities for the zero coefficients at the ends.

    Complex rows with no imaginary part are solved as real ones. A row of lower degree uses the
    first of its starts. `rounding`, if any, has an entry for each coefficient.
    """
    n = coeffs.shape[1] - 1
    if coeffs.shape[0] == 0:
        return solver.with_backward_errors(coeffs, _empty_result(coeffs, n))
    if n > 0 and _is_one_regular_group(coeffs):
        return solver.with_backward_errors(coeffs, solver.solve(coeffs, starts, rounding))

    xp = namespace_of(coeffs)
    kinds = in_chunks(_classify, [coeffs], n, entries=BULK_ENTRIES)

    def solve_rows_at(group: int, indices: Array) -> SolvedRows:
        return _solve_group(
            take_rows(coeffs, indices),
            take_rows(starts, indices),
            take_rows(rounding, indices),
            take_rows(kinds, indices),
            solver,
            degree=group // 2,
            as_real=group % 2 == 1,
        )

    # Unlike `in_groups`, this synchronises once, and copies only a chunk of a group at a time.
    order = xp.argsort(kinds.group, stable=True)
    group_count = 2 * (n + 1)
    all_groups = arange_like(group_count + 1, order)
    edges = to_host(xp.searchsorted(take_rows(kinds.group, order), all_groups))
    parts = []
    for group in np.flatnonzero(np.diff(edges)).tolist():
        indices = order[int(edges[group]) : int(edges[group + 1])]
        solve = functools.partial(solve_rows_at, group)
        parts.append(in_chunks(solve, [indices], n, entries=BULK_ENTRIES))
    original_order = xp.argsort(order)
    return take_rows(concatenate(parts), original_order)


def _is_one_regular_group(coeffs: Array) -> bool:
    """Tell whether a solver can take the rows as they are."""
    xp = namespace_of(coeffs)
    n = coeffs.shape[1] - 1
    if type(coeffs) is np.ndarray and coeffs.shape[0] == 1 and coeffs.dtype.char == "d":
        # For the speed of one small call. A sum that overflows only sends it the long way.
        row = coeffs[0].tolist()
        return row[0] != 0 and row[n] != 0 and math.isfinite(sum(row))
    both_ends = coeffs[:, ::n]
    conditions = [xp.isfinite(coeffs), both_ends]
    if is_complex(coeffs):
        conditions.append(xp.any(xp.imag(coeffs) != 0, axis=1))
    return all_true(*conditions)


def _classify(coeffs: Array) -> _RowKinds:
    """Sort rows into groups. Those that are not finite or all zero count as of degree 0."""
    xp = namespace_of(coeffs)
    coeffs = unflushed(coeffs)
    status = screen_coefficients(coeffs)
    zeros = count_zero_ends(coeffs)
    degree = coeffs.shape[1] - 1 - zeros.constant - zeros.leading
    group = 2 * xp.where(status == int(Status.OK), degree, 0)
    if is_complex(coeffs):
        is_real = xp.all(xp.imag(coeffs) == 0, axis=1)
        group = group + xp.astype(is_real, index_dtype(group))
    return _RowKinds(status=status, zero_roots=zeros.constant, group=group)


def _solve_group(
    coeffs: Array,
    starts: Array | None,
    rounding: Array | None,
    kinds: _RowKinds,
    solver: RegularSolver,
    *,
    degree: int,
    as_real: bool,
) -> SolvedRows:
    """Solve rows that have one degree once their zero ends are removed."""
    xp = namespace_of(coeffs)
    n = coeffs.shape[1] - 1
    if degree == 0:
        solved = _empty_result(coeffs, 0)
    else:

        def reduced(rows: Array) -> Array:
            regular = rotate_rows(rows, kinds.zero_roots, degree + 1)
            return xp.real(regular) if as_real else regular

        starts = None if starts is None else starts[:, :degree]
        solved = solver.solve(reduced(coeffs), starts, map_arrays(reduced, rounding))

    status = xp.maximum(solved.status, kinds.status)
    roots = _with_exact_roots(solved.roots, kinds.zero_roots, n)
    roots = blank_failures(roots, fatal_status(status))
    # The solver's backward error is kept only if it solved these very rows, and not reduced ones.
    solved_as_given = degree == n and not as_real
    error = solved.backward_error if solved_as_given else None
    widened = SolvedRows(roots=roots, status=status, backward_error=error)
    return solver.with_backward_errors(coeffs, widened)


def _empty_result(coeffs: Array, n: int) -> SolvedRows:
    """Return the empty result for no rows, or for no roots."""
    roots = filled((coeffs.shape[0], n), 0, coeffs, complex_dtype(coeffs))
    return SolvedRows(roots, all_ok(coeffs))


def _with_exact_roots(roots: Array, zero_roots: Array, n: int) -> Array:
    """Widen the rows to n roots, with zeros and then infinities, and sort them again."""
    xp = namespace_of(roots)
    count, degree = roots.shape
    if degree == n:
        return roots
    wide = xp.concat([roots, filled((count, n - degree), 0, roots)], axis=1)
    is_finite = arange_like(n, zero_roots) < degree + zero_roots[:, None]
    wide = xp.where(is_finite, wide, xp.inf)
    return xp.take_along_axis(wide, sorting_order(xp.real(wide), xp.imag(wide)), axis=1)
