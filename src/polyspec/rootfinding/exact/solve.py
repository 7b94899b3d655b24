"""Solving exact rows: on the device where that certifies them, and otherwise on the host."""

import functools
from typing import NamedTuple

from polyspec._core.batching import update_rows
from polyspec._core.host import any_true, through_host
from polyspec._core.namespaces import Array, namespace_of
from polyspec._core.status import Status
from polyspec.rootfinding.degrees import SolvedRows
from polyspec.rootfinding.exact.limits import has_flint
from polyspec.rootfinding.methods import Method, solve_rows


class ExactRows(NamedTuple):
    """Ascending coefficients, as they were given and as doubles."""

    coeffs: Array
    """The nearest doubles, after any scaling of the row and of its variable."""
    numbers: Array
    """Floats, integers or Python objects."""
    rounding: Array | None = None
    """Each scaled number is its double times ``1 + rounding``. None stands for zeros."""
    shifts: Array | None = None
    """The roots of `numbers` are those of `coeffs` times ``2**shifts``. None stands for zeros."""
    too_wide: Array | None = None
    """Marks the rows that doubles cannot hold at any scale. Their `coeffs` are NaN."""


def solve_exactly(
    rows: ExactRows, starts: Array | None, *, method: Method, workers: int | None
) -> SolvedRows:
    """Return the roots in the variable of ``rows.coeffs``. Those with status OK are certified."""
    solved = solve_rows(
        rows.coeffs, method, workers, starts=starts, certify=True, rounding=rows.rounding
    )
    status = solved.status
    if not any_true(status):
        return solved
    if rows.too_wide is not None:
        status = namespace_of(status).where(rows.too_wide, int(Status.NO_CONVERGENCE), status)
        solved = solved._replace(status=status)
    has_no_roots = (status == int(Status.NONFINITE)) | (status == int(Status.ZERO_POLYNOMIAL))
    uncertified = (status != int(Status.OK)) & ~has_no_roots

    def on_host(solved: SolvedRows, rows: ExactRows) -> SolvedRows:
        if not has_flint():
            return solved
        from polyspec.rootfinding.exact.host import solve_on_host

        solve = functools.partial(solve_on_host, workers=workers)
        return through_host(solve, solved, rows.numbers, rows.shifts)

    return update_rows(solved, uncertified, on_host, [solved, rows])
