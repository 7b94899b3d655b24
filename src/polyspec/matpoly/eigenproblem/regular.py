"""The routes by which square polynomials are solved, and the rows that take each."""

import functools

from polyspec._core.batching import BULK_ENTRIES, in_chunks, update_rows
from polyspec._core.namespaces import (
    Array,
    filled,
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
from polyspec.matpoly.eigenproblem.bounds import PROMISED_ERROR, TARGET_ERROR
from polyspec.matpoly.eigenproblem.companion_route import CompanionEigenvalues, solve_by_companions
from polyspec.matpoly.eigenproblem.eigensystem import Eigensystem
from polyspec.matpoly.eigenproblem.eigenvectors import find_eigenpairs, with_independent_vectors
from polyspec.matpoly.eigenproblem.host.qz_route import solve_rows_by_qz
from polyspec.matpoly.eigenproblem.normalised import NormalisedPolynomials, PointsOfRows

_CHUNK_ENTRIES = BULK_ENTRIES // 4
"""Entries in the companion matrices of one chunk. Several arrays of that size exist at once."""


def solve_regular(coeffs: Array, *, vectors: bool, workers: int | None) -> Eigensystem:
    """Solve rows of square coefficients. A singular polynomial gets a status, and NaN."""
    _, length, n, _ = coeffs.shape
    order = (length - 1) * n
    solve = functools.partial(_solve_chunk, vectors=vectors, workers=workers)
    return in_chunks(solve, [coeffs], order**2, entries=_CHUNK_ENTRIES)


def polyeig_rows(coeffs: Array, *, workers: int | None) -> WithStatus:
    """Return the sorted eigenvalues and the status of each row."""
    count, _, n, _ = coeffs.shape
    status = flag_nonfinite(all_ok(coeffs), coeffs)
    if count * n == 0:
        return WithStatus(CompanionEigenvalues.none_solved(coeffs).values, status)
    on_device = _try_companions(replace_failures(coeffs, status, 0.0), workers)
    needs_qz = ~on_device.solved & (status == int(Status.OK))
    found = update_rows(WithStatus(on_device.values, status), needs_qz, solve_rows_by_qz, [coeffs])
    return WithStatus(blank_failures(found.values, fatal_status(found.status)), found.status)


def _solve_chunk(coeffs: Array, *, vectors: bool, workers: int | None) -> Eigensystem:
    """Do the work of `polyeig` for some rows."""
    found = polyeig_rows(coeffs, workers=workers)
    if not vectors:
        return Eigensystem(eigenvalues=found.values, status=found.status)
    result = _add_vectors(coeffs, found)

    # The backward errors expose the rare row whose companion matrix was wrongly trusted.
    xp = namespace_of(coeffs)
    order = found.values.shape[1]
    promised = PROMISED_ERROR * order * precision_of(coeffs).eps
    missed = (found.status == int(Status.OK)) & xp.any(result.backward_error > promised, axis=1)
    return update_rows(result, missed, _solve_by_qz_with_vectors, [coeffs])


def _solve_by_qz_with_vectors(coeffs: Array) -> Eigensystem:
    return _add_vectors(coeffs, solve_rows_by_qz(coeffs))


def _try_companions(coeffs: Array, workers: int | None) -> CompanionEigenvalues:
    """Solve those finite rows that the companion route can, in real arithmetic where possible."""
    degree = coeffs.shape[1] - 1
    if degree == 0:  # there are no eigenvalues, but the QZ route must test for singularity
        return CompanionEigenvalues.none_solved(coeffs)
    solve = functools.partial(solve_by_companions, workers=workers)
    if not is_complex(coeffs):
        return solve(coeffs)
    # A real row of a complex batch must get exact conjugate pairs too.
    xp = namespace_of(coeffs)
    is_real = xp.all(xp.imag(coeffs) == 0, axis=(1, 2, 3))
    found = update_rows(CompanionEigenvalues.none_solved(coeffs), is_real, solve, [xp.real(coeffs)])
    return update_rows(found, ~is_real, solve, [coeffs])


def _add_vectors(coeffs: Array, found: WithStatus) -> Eigensystem:
    """Complete the eigenvalues of each row with vectors, backward errors and condition numbers."""
    xp = namespace_of(coeffs)
    count, order = found.values.shape
    n = coeffs.shape[2]
    if count * order == 0:
        no_vectors = filled((count, n, order), 0, found.values)
        no_numbers = filled((count, order), 0, coeffs, real_dtype(coeffs))
        return Eigensystem(
            eigenvalues=found.values,
            status=found.status,
            right=no_vectors,
            left=no_vectors,
            backward_error=no_numbers,
            condition=no_numbers,
        )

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
