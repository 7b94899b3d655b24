"""Reducing any batch to groups of rows that are finite and nonzero at both ends."""

from collections.abc import Callable, Mapping
from typing import TypeAlias

import numpy as np

from polyspec._core.batching import take_rows
from polyspec._core.host import any_true, to_host
from polyspec._core.namespaces import (
    Array,
    complex_dtype,
    counting,
    filled,
    index_dtype,
    is_complex,
    namespace_of,
    real_dtype,
)
from polyspec._core.scaled_polynomial import count_zero_ends, rotate_rows
from polyspec._core.split_complex import sorting_order
from polyspec._core.status import blank_failures
from polyspec.accuracy.backward import screen_coefficients

Fields: TypeAlias = dict[str, Array]
"""Named results, each with one entry a row or one a root."""

Solver: TypeAlias = Callable[[Array, Array | None], Fields]
"""Maps regular coefficients and their row numbers (None for all) to at least roots and status."""


def solve_by_degree(coeffs: Array, solver: Solver, extras: Mapping[str, int]) -> Fields:
    """Solve every row, with exact zeros and infinities for the zero coefficients at its ends.

    `extras` names the solver's other real results, with their number of axes. They are zero for
    the exact roots. Complex rows with no imaginary part are solved as real ones.
    """
    xp = namespace_of(coeffs)
    count, n = coeffs.shape[0], coeffs.shape[1] - 1
    if count == 0:
        return _no_roots(coeffs, n, extras)
    if is_regular(coeffs):
        return solver(coeffs, None)

    screened = screen_coefficients(coeffs)
    zeros, infinities = count_zero_ends(coeffs)
    keys = 2 * xp.where(screened == 0, n - zeros - infinities, 0)
    if is_complex(coeffs):
        keys = keys + xp.astype(xp.all(xp.imag(coeffs) == 0, axis=1), index_dtype(keys))
    order = xp.argsort(keys, stable=True)
    edges = to_host(xp.searchsorted(take_rows(keys, order), counting(2 * n + 3, keys)))
    groups = []
    for key in np.flatnonzero(np.diff(edges)).tolist():
        rows, degree = order[int(edges[key]) : int(edges[key + 1])], key // 2
        core = rotate_rows(take_rows(coeffs, rows), take_rows(zeros, rows), degree + 1)
        core = xp.real(core) if key % 2 else core
        fields = solver(core, rows) if degree else _no_roots(core, 0, extras)
        groups.append(
            _with_exact_roots(fields, take_rows(zeros, rows), n) if degree < n else fields
        )

    place = xp.argsort(order)
    merged = {name: take_rows(xp.concat([g[name] for g in groups]), place) for name in groups[0]}
    status = xp.maximum(merged.pop("status"), screened)
    return {"status": status} | {name: blank_failures(x, status) for name, x in merged.items()}


def is_regular(coeffs: Array) -> bool:
    """Tell whether there are rows and roots, and a solver can take the rows as they are."""
    xp, n = namespace_of(coeffs), coeffs.shape[1] - 1
    return not (
        coeffs.shape[0] * n == 0
        or any_true(~xp.isfinite(coeffs))
        or any_true(coeffs[:, ::n] == 0)
        or (is_complex(coeffs) and any_true(xp.all(xp.imag(coeffs) == 0, axis=1)))
    )


def _no_roots(coeffs: Array, n: int, extras: Mapping[str, int]) -> Fields:
    """Return the results for no rows, or for constants."""
    shape = (coeffs.shape[0], n)
    return {
        "roots": filled(shape, 0, coeffs, complex_dtype(coeffs)),
        "status": filled(shape[:1], 0, coeffs, namespace_of(coeffs).int8),
    } | {name: filled(shape[:axes], 0, coeffs, real_dtype(coeffs)) for name, axes in extras.items()}


def _with_exact_roots(fields: Fields, zeros: Array, n: int) -> Fields:
    """Widen the results to n roots a row, and sort them again."""
    xp = namespace_of(zeros)
    count, degree = fields["roots"].shape
    wide = {
        name: xp.concat([values, filled((count, n - degree), 0, values)], axis=1)
        for name, values in fields.items()
        if values.ndim == 2
    }
    wide["roots"] = xp.where(counting(n, zeros) < degree + zeros[:, None], wide["roots"], xp.inf)
    order = sorting_order(xp.real(wide["roots"]), xp.imag(wide["roots"]))
    return fields | {name: xp.take_along_axis(x, order, axis=1) for name, x in wide.items()}
