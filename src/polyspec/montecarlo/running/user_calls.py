"""Calling a user's statistic or solver on some samples, and checking what it returns."""

import itertools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from polyspec._core.batching import update_rows
from polyspec._core.host import to_host, true_rows
from polyspec._core.inputs import Batch, as_batch
from polyspec._core.namespaces import (
    Array,
    complex_dtype,
    filled,
    is_complex,
    namespace_of,
    real_dtype,
)
from polyspec._core.status import Status, blank_failures, flag, screen_coefficients
from polyspec.montecarlo import user_code
from polyspec.montecarlo.user_code import UserFunction
from polyspec.rootfinding.internal import SolvedRows


class RowOrigins(NamedTuple):
    """Which samples some rows are, for the message of an error."""

    case: str
    """Such as "degree 10"."""
    runs: Sequence[range]
    """Runs of consecutive samples, whose rows lie end to end."""
    chosen: Array | None = None
    """Marks those of them that the function was given. None stands for all."""

    def describe(self, rows: range) -> str:
        """Name the samples in some of the rows that the function was given."""
        first = self._sample_in(rows[0])
        if len(rows) == 1:
            return f"sample {first} of {self.case}"
        return f"samples {first} to {self._sample_in(rows[-1])} of {self.case}"

    def _sample_in(self, row: int) -> int:
        if self.chosen is not None:
            row = int(to_host(true_rows(self.chosen))[row])
        for run in self.runs:
            if row < len(run):
                break
            row -= len(run)
        return run[row]


def statistic_values(
    name: str, function: UserFunction, coeffs: Array, roots: Array, origins: RowOrigins
) -> Array:
    """Call a user's statistic, and return its real numbers, with a row of any shape a sample."""
    returned = _call_on_rows(name, function, [coeffs, roots], origins)
    batch = _as_result(name, returned, like=roots, padding="NaN")
    count = roots.shape[0]
    if batch.shape[:1] != (count,) or is_complex(batch.rows):
        raise ValueError(
            f"{name} must return one real number for each sample, or an array of them in which NaN "
            f"stands for no value: shape ({count},) or ({count}, k), not {batch.rows.dtype} of "
            f"shape {batch.shape}"
        )
    return namespace_of(roots).reshape(batch.rows, batch.shape)


def as_measure(name: str, values: Array, shape: tuple[int, ...] | None) -> Array:
    """Check that each sample's values have a shape, unless that is None, and flatten them."""
    count = values.shape[0]
    if shape is not None and values.shape[1:] != shape:
        raise ValueError(
            f"{name} must give every sample the same shape: {(count, *shape)} here, not "
            f"{values.shape}; pad with NaN"
        )
    if shape == ():
        return values
    return namespace_of(values).reshape(values, (count, math.prod(values.shape[1:])))


def solve_by_user(
    name: str, solver: UserFunction, coeffs: Array, origins: RowOrigins
) -> SolvedRows:
    """Give a user's solver the rows that have roots. A row with a NaN root has not converged."""
    xp = namespace_of(coeffs)
    count, width = coeffs.shape
    status = screen_coefficients(coeffs)
    has_roots = status == int(Status.OK)

    def solve(rows: Array) -> Array:
        returned = _call_on_rows(name, solver, [rows], origins._replace(chosen=has_roots))
        batch = _as_result(name, returned, like=rows, padding="inf, for each root at infinity")
        shape = (rows.shape[0], width - 1)
        if batch.shape != shape:
            raise ValueError(
                f"{name} must take a batch of ascending coefficients, of shape {rows.shape}, and "
                f"return their roots, of shape {shape}, not {batch.shape}"
            )
        return xp.astype(xp.reshape(batch.rows, shape), complex_dtype(coeffs))

    no_roots = filled((count, width - 1), 0, coeffs, complex_dtype(coeffs))
    roots = update_rows(no_roots, has_roots, solve, [coeffs])
    # NumPy's 1 / 0j has a NaN part, but is infinite.
    is_infinite = xp.isinf(roots)
    roots = xp.where(is_infinite, filled((1, 1), math.inf, roots, real_dtype(roots)), roots)
    status = flag(status, xp.any(xp.isnan(roots), axis=1), Status.NO_CONVERGENCE)
    return SolvedRows(blank_failures(roots, status), status)


def _as_result(name: str, returned: Any, *, like: Array, padding: str) -> Batch:
    """Convert what a function returned. The usual advice, to pad with zeros, would be wrong."""
    if isinstance(returned, list | tuple):
        has_length = (isinstance(row, list | tuple) or getattr(row, "ndim", 0) for row in returned)
        if len({len(row) for row in itertools.compress(returned, has_length)}) > 1:
            raise ValueError(f"{name} returned rows of differing length; pad them with {padding}")
    return as_batch(f"the result of {name}", returned, (), like=like)


def _call_on_rows(
    name: str, function: UserFunction, arrays: Sequence[Array], origins: RowOrigins
) -> Any:
    """Call a function on copies, which it may change. If it raises, find the first bad sample."""
    xp = namespace_of(arrays[0])
    resolved = user_code.resolve(function)

    def attempt(rows: range) -> user_code.Outcome:
        copies = [xp.asarray(array[rows.start : rows.stop, ...], copy=True) for array in arrays]
        return user_code.attempt(resolved, *copies)

    rows = range(arrays[0].shape[0])
    returned, error = attempt(rows)
    if error is None:
        return returned
    while len(rows) > 1:
        for half in (rows[: len(rows) // 2], rows[len(rows) // 2 :]):
            error_of_half = attempt(half).error
            if type(error_of_half) is type(error) and error_of_half is not None:
                rows = half
                error = error_of_half
                break
        else:  # only these rows together fail
            break
    raise user_code.failure(name, resolved, error, origins.describe(rows)) from error
