"""The rows of a batch that are singular or not square, and their padded results."""

import functools

import numpy as np

from polyspec._core.batching import BULK_ENTRIES, in_chunks, update_rows
from polyspec._core.host import through_host
from polyspec._core.namespaces import Array, precision_of, to_double
from polyspec._core.schur import HostArray
from polyspec._core.status import Status, fatal_status
from polyspec.matpoly.eigenproblem.eigensystem import Eigensystem
from polyspec.matpoly.eigenproblem.regular import solve_regular
from polyspec.matpoly.eigenproblem.singular.blocks import Block, split_into_blocks
from polyspec.matpoly.eigenproblem.singular.null_vectors import find_null_vectors
from polyspec.matpoly.eigenproblem.singular.search import TrueEigenvalues, find_true_eigenvalues
from polyspec.matpoly.eigenproblem.singular.values import RectangularPolynomial

_PADDING = complex(np.nan, np.nan)

_EXACT_BITS = 12
"""Rounding to the 24 bits of single precision hardly ever leaves only this many."""


def solve_regular_or_singular(coeffs: Array, *, vectors: bool, workers: int | None) -> Eigensystem:
    """Solve rows of any shape. The regular ones are left as `solve_regular` gives them."""
    _, length, height, width = coeffs.shape

    def solve_singular(rows: Array) -> Eigensystem:
        solve = functools.partial(through_host, functools.partial(_solve_rows, vectors=vectors))
        return in_chunks(solve, [rows], length * height * width, entries=BULK_ENTRIES)

    if height != width:
        return solve_singular(coeffs)
    result = solve_regular(coeffs, vectors=vectors, workers=workers)
    is_singular = result.status == int(Status.SINGULAR_POLYNOMIAL)
    return update_rows(result, is_singular, solve_singular, [coeffs])


def _solve_rows(rows: HostArray, *, vectors: bool) -> Eigensystem:
    result = _all_padding(rows, vectors=vectors)
    for index, coeffs in enumerate(rows):
        if not np.isfinite(coeffs).all():
            result.status[index] = Status.NONFINITE
        elif result.eigenvalues.size:
            _fill_row(result, index, coeffs if coeffs.imag.any() else coeffs.real)
    return result


def _all_padding(rows: HostArray, *, vectors: bool) -> Eigensystem:
    """Return the result for rows that have no eigenvalues."""
    count, length, height, width = rows.shape
    order = (length - 1) * min(height, width)
    complex_dtype = np.result_type(rows, np.complex64)
    eigenvalues = np.full((count, order), _PADDING, complex_dtype)
    status = np.zeros(count, np.int8)
    if not vectors:
        return Eigensystem(eigenvalues=eigenvalues, status=status)
    return Eigensystem(
        eigenvalues=eigenvalues,
        status=status,
        right=np.full((count, width, order), _PADDING, complex_dtype),
        left=np.full((count, height, order), _PADDING, complex_dtype),
        backward_error=eigenvalues.real.copy(),
        condition=eigenvalues.real.copy(),
    )


def _fill_row(result: Eigensystem, index: int, coeffs: HostArray) -> None:
    """Write the status of one finite polynomial, and its eigenvalues over the padding."""
    blocks = list(split_into_blocks(_widened_if_exact(coeffs)))
    solutions = [_solve_block(block) for block in blocks]
    statuses = np.array([Status.OK, *(each.status for each in solutions)], np.int8)
    if failure := fatal_status(statuses).max():
        result.status[index] = failure
        return
    found = np.concatenate([np.empty(0, complex), *(each.values for each in solutions)])
    values = found.astype(result.eigenvalues.dtype) + 0j  # no negative zeros
    if (abs(values - found) > precision_of(coeffs).eps * abs(found)).any():
        result.status[index] = Status.OUT_OF_RANGE
        return
    result.status[index] = statuses.max()
    values = np.sort(values)
    values = values[: result.eigenvalues.shape[1]]  # only a close call can have more
    result.eigenvalues[index, : len(values)] = values
    if result.right is None:
        return
    rank = sum(block.normal_rank.rank for block in blocks)
    for k, vectors in enumerate(find_null_vectors(RectangularPolynomial(coeffs), rank, values)):
        for name, field in vectors._asdict().items():
            getattr(result, name)[index, ..., k] = field


def _widened_if_exact(coeffs: HostArray) -> HostArray:
    """Judge single precision as double if no entry was rounded, as with small integers."""
    mantissas, _ = np.frexp([coeffs.real, coeffs.imag])
    is_exact = not (np.ldexp(mantissas, _EXACT_BITS) % 1).any()
    return to_double(coeffs) if is_exact else coeffs


def _solve_block(block: Block) -> TrueEigenvalues:
    coeffs = block.polynomial.coeffs
    rank = block.normal_rank.rank
    if coeffs.shape[1:] == (rank, rank):
        solution = solve_regular(coeffs[None], vectors=False, workers=1)
        return TrueEigenvalues(solution.eigenvalues[0], Status(solution.status[0]))
    found = find_true_eigenvalues(block.polynomial, rank)
    return found if block.normal_rank.is_clear else found._replace(status=Status.INACCURATE)
