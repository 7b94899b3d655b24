"""The routes by which square polynomials are solved, and the rows that take each."""

import functools
import math

from polyspec._core.batching import BULK_ENTRIES, in_chunks, update_rows
from polyspec._core.namespaces import (
    Array,
    complex_dtype,
    filled,
    ignore_float_errors,
    is_complex,
    namespace_of,
    real_dtype,
)
from polyspec._core.status import (
    Status,
    WithStatus,
    all_ok,
    flag_nonfinite,
)
from polyspec.matpoly.eigenproblem.batched_route import solve_on_device
from polyspec.matpoly.eigenproblem.eigensystem import Eigensystem
from polyspec.matpoly.eigenproblem.host.solver import solve_rows_on_host

_COMPLEX_NAN = complex(math.nan, math.nan)

_CHUNK_ENTRIES = BULK_ENTRIES // 8
"""Entries in the companion matrices of one chunk. Several arrays of that size exist at once."""

_LARGEST_BATCHED_SIZE = 64
"""The batched route factorises P(z) at each eigenvalue, which costs ``degree * n**4``. Above this
size, that is more than the host's ``(degree * n)**3``, unless the degree is high."""

_BATCHED_SIZE_PER_DEGREE = 16
"""The largest size at a high degree, over the degree. Empirical."""


def solve_regular(coeffs: Array, *, vectors: bool, workers: int | None) -> Eigensystem:
    """Solve rows of square coefficients. A singular polynomial gets a status, and NaN."""
    _, length, n, _ = coeffs.shape
    order = (length - 1) * n
    solve = functools.partial(_solve_chunk, vectors=vectors, workers=workers)
    return in_chunks(solve, [coeffs], order**2, entries=_CHUNK_ENTRIES)


def polyeig_rows(coeffs: Array, *, workers: int | None) -> WithStatus:
    """Return the sorted eigenvalues and the status of each row."""
    result = solve_regular(coeffs, vectors=False, workers=workers)
    return WithStatus(result.eigenvalues, result.status)


@ignore_float_errors
def _solve_chunk(coeffs: Array, *, vectors: bool, workers: int | None) -> Eigensystem:
    """Solve the finite rows on their device, and those that fail there on the host."""
    xp = namespace_of(coeffs)
    count, length, n, _ = coeffs.shape
    degree = length - 1
    status = flag_nonfinite(all_ok(coeffs), coeffs)
    result = _without_values(coeffs, status, vectors=vectors)
    if count * n == 0:
        return result

    is_finite = status == int(Status.OK)
    unsolved = is_finite
    # A constant has no eigenvalues, but the host must test it for singularity.
    if degree > 0 and n <= max(_LARGEST_BATCHED_SIZE, _BATCHED_SIZE_PER_DEGREE * degree):
        on_device = functools.partial(solve_on_device, vectors=vectors, workers=workers)
        is_real = is_finite
        if is_complex(coeffs):  # its real rows must get exact conjugate pairs too
            is_real = is_finite & xp.all(xp.imag(coeffs) == 0, axis=(1, 2, 3))
            result = update_rows(result, is_finite & ~is_real, on_device, [coeffs])
        real_parts = xp.real(coeffs) if is_complex(coeffs) else coeffs
        result = update_rows(result, is_real, on_device, [real_parts])
        unsolved = is_finite & (result.status != int(Status.OK))
    on_host = functools.partial(solve_rows_on_host, vectors=vectors)
    return update_rows(result, unsolved, on_host, [coeffs])


def _without_values(coeffs: Array, status: Array, *, vectors: bool) -> Eigensystem:
    """Return a result that holds NaN."""
    count, length, n, _ = coeffs.shape
    order = (length - 1) * n
    eigenvalues = filled((count, order), _COMPLEX_NAN, coeffs, complex_dtype(coeffs))
    if not vectors:
        return Eigensystem(eigenvalues=eigenvalues, status=status)
    no_vectors = filled((count, n, order), _COMPLEX_NAN, eigenvalues)
    no_numbers = filled((count, order), math.nan, coeffs, real_dtype(coeffs))
    return Eigensystem(
        eigenvalues=eigenvalues,
        status=status,
        right=no_vectors,
        left=no_vectors,
        backward_error=no_numbers,
        condition=no_numbers,
    )
