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
    precision_of,
    real_dtype,
    to_double,
)
from polyspec._core.status import (
    Status,
    WithStatus,
    all_ok,
    blank_failures,
    fatal_status,
    flag_nonfinite,
    replace_failures,
)
from polyspec.matpoly.eigenproblem.batched_route import solve_on_device
from polyspec.matpoly.eigenproblem.bounds import TARGET_ERROR
from polyspec.matpoly.eigenproblem.eigensystem import Eigensystem
from polyspec.matpoly.eigenproblem.eigenvectors import find_eigenpairs, with_independent_vectors
from polyspec.matpoly.eigenproblem.host.qz_route import solve_rows_by_qz
from polyspec.matpoly.eigenproblem.normalised import NormalisedPolynomials, PointsOfRows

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
    on_host = functools.partial(_solve_rows_on_host, vectors=vectors)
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


def _solve_rows_on_host(coeffs: Array, *, vectors: bool) -> Eigensystem:
    found = solve_rows_by_qz(coeffs)
    found = WithStatus(blank_failures(found.values, fatal_status(found.status)), found.status)
    if not vectors:
        return Eigensystem(eigenvalues=found.values, status=found.status)
    return _add_vectors(coeffs, found)


def _add_vectors(coeffs: Array, found: WithStatus) -> Eigensystem:
    """Complete the eigenvalues of each row with vectors, backward errors and condition numbers."""
    xp = namespace_of(coeffs)
    count, order = found.values.shape
    n = coeffs.shape[2]
    if order == 0:
        return _without_values(coeffs, found.status, vectors=True)

    # The work is in double precision, with ones standing in for the failed rows.
    failure = fatal_status(found.status)
    polynomials = NormalisedPolynomials.of(to_double(replace_failures(coeffs, failure, 1.0)))
    values = to_double(replace_failures(found.values, failure, 1.0))
    eps = precision_of(coeffs).eps
    pairs = find_eigenpairs(polynomials, PointsOfRows.flattened(values))
    pairs = with_independent_vectors(
        polynomials, values, pairs, given_eps=eps, tolerance=TARGET_ERROR * order * eps
    )

    def as_columns(vectors: Array) -> Array:
        columns = xp.reshape(vectors, (count, order, n)).mT
        return blank_failures(xp.astype(columns, found.values.dtype), failure)

    def as_rows(numbers: Array) -> Array:
        rows = xp.reshape(numbers, (count, order))
        return blank_failures(xp.astype(rows, real_dtype(found.values)), failure)

    return Eigensystem(
        eigenvalues=found.values,
        status=found.status,
        right=as_columns(pairs.right),
        left=as_columns(pairs.left),
        backward_error=as_rows(pairs.backward_error),
        condition=as_rows(pairs.condition),
    )
