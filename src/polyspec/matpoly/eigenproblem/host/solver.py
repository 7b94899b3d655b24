"""The host route's entry: from rows of a batch to irreducible blocks, and back."""

import functools
from typing import NamedTuple

import numpy as np

from polyspec._core.batching import concatenate
from polyspec._core.host import through_host
from polyspec._core.interruption import check_for_stop
from polyspec._core.namespaces import DOUBLE, Array, precision_of
from polyspec._core.schur import HostArray
from polyspec._core.status import Status
from polyspec.matpoly.eigenproblem.bounds import PROMISED_ERROR, TARGET_ERROR
from polyspec.matpoly.eigenproblem.eigensystem import Eigensystem
from polyspec.matpoly.eigenproblem.eigenvectors import find_eigenpairs
from polyspec.matpoly.eigenproblem.host.assignment import irreducible_blocks
from polyspec.matpoly.eigenproblem.host.irreducible import solve_irreducible
from polyspec.matpoly.eigenproblem.host.measures import MeasuredPairs
from polyspec.matpoly.eigenproblem.host.newton import is_ordinary
from polyspec.matpoly.eigenproblem.host.polynomial import HostPolynomial
from polyspec.matpoly.eigenproblem.host.vectors import find_vectors
from polyspec.matpoly.eigenproblem.normalised import NormalisedPolynomials, PointsOfRows

_WORST_FIRST = (Status.SINGULAR_POLYNOMIAL, Status.OUT_OF_RANGE, Status.INACCURATE, Status.OK)
"""A polynomial has the first of these statuses that one of its blocks has."""

_WITH_VALUES = (Status.OK, Status.INACCURATE)


class HostEigenvalues(NamedTuple):
    """What is found for one polynomial, in double precision."""

    eigenvalues: HostArray
    """In no order. They mean nothing unless the status is OK or INACCURATE."""
    status: Status
    pairs: MeasuredPairs | None = None
    """The vectors of those that are finite and not zero, if one search found them all."""


def solve_rows_on_host(coeffs: Array, *, vectors: bool) -> Eigensystem:
    """Solve finite rows one at a time, and return the results in their precision and device."""
    return through_host(functools.partial(_solve_rows, vectors=vectors), coeffs)


def find_eigenvalues(coeffs: HostArray, eps: float) -> HostEigenvalues:
    """Solve one finite polynomial, whose entries have relative errors of up to `eps`."""
    coeffs = _in_double(coeffs)
    length, n, _ = coeffs.shape
    order = (length - 1) * n
    blocks = irreducible_blocks(np.count_nonzero(coeffs, axis=0) > 0)
    if blocks is None:
        return HostEigenvalues(np.full(order, np.nan), Status.SINGULAR_POLYNOMIAL)
    parts = [coeffs] if len(blocks) == 1 else [block.of(coeffs) for block in blocks]

    found = []
    statuses = [Status.OK]
    pairs = None
    for part in parts:
        check_for_stop()
        # Each zero coefficient at an end gives eigenvalues 0, or infinite ones, and nothing else.
        degrees = np.flatnonzero(part.any(axis=(1, 2)))
        trimmed = part[degrees[0] : degrees[-1] + 1]
        found.append(np.zeros(degrees[0] * part.shape[1], complex))
        if (roots := _obvious_roots(trimmed)) is not None:
            found.append(roots)
            continue
        solved = solve_irreducible(HostPolynomial(trimmed), eps, unit=order * eps)
        found += [solved.pairs.z, np.zeros(solved.zeros)]
        statuses.append(solved.status)
        pairs = solved.pairs if len(parts) == 1 else None
    finite = np.concatenate(found)
    return HostEigenvalues(
        eigenvalues=np.pad(finite, (0, order - len(finite)), constant_values=np.inf),
        status=min(statuses, key=_WORST_FIRST.index),
        pairs=pairs,
    )


def _obvious_roots(coeffs: HostArray) -> HostArray | None:
    """Solve a 1 by 1 block of degree 0 or 1, of which a plant has many. Otherwise return None."""
    if coeffs.shape[1] > 1 or len(coeffs) > 2:
        return None
    entries = coeffs[:, 0, 0]
    roots = -entries[:-1] / entries[1:]
    return roots if is_ordinary(np.append(entries, roots)).all() else None


def _solve_rows(rows: HostArray, *, vectors: bool) -> Eigensystem:
    return concatenate([_solve_row(row, vectors=vectors) for row in rows])


def _solve_row(coeffs: HostArray, *, vectors: bool) -> Eigensystem:
    """Return a batch of one."""
    precision = precision_of(coeffs)
    complex_type = np.result_type(coeffs, np.complex64)
    found = find_eigenvalues(coeffs, precision.eps)
    status = found.status
    eigenvalues = found.eigenvalues.astype(complex_type) + 0  # no negative zeros
    if status in _WITH_VALUES and not _survive_rounding(coeffs, found.eigenvalues, eigenvalues):
        status = Status.OUT_OF_RANGE
    if status not in _WITH_VALUES:
        eigenvalues[:] = complex(np.nan, np.nan)
    if not vectors:
        return Eigensystem(np.sort(eigenvalues)[None], np.array([status], np.int8))

    pairs = MeasuredPairs.unmeasured(eigenvalues, coeffs.shape[1])
    if status in _WITH_VALUES:
        unit = len(eigenvalues) * precision.eps
        is_reusable = status == Status.OK and precision.eps == DOUBLE.eps
        pairs = find_vectors(
            HostPolynomial(_in_double(coeffs)),
            eigenvalues.astype(complex),
            known=found.pairs if is_reusable else None,
            eps=precision.eps,
            tolerance=TARGET_ERROR * unit,
        )
        if (pairs.normwise_error > PROMISED_ERROR * unit).any():
            status = Status.INACCURATE

    def as_row(numbers: HostArray) -> HostArray:
        return np.where(status in _WITH_VALUES, numbers, np.nan).astype(coeffs.real.dtype)[None]

    return Eigensystem(
        eigenvalues=np.sort(eigenvalues)[None],
        status=np.array([status], np.int8),
        right=pairs.right.T.astype(complex_type)[None],
        left=pairs.left.T.astype(complex_type)[None],
        backward_error=as_row(pairs.normwise_error),
        condition=as_row(pairs.condition),
    )


def _survive_rounding(coeffs: HostArray, eigenvalues: HostArray, rounded: HostArray) -> bool:
    """Tell whether none overflows, and those that underflow keep a small normwise error."""
    eps = precision_of(coeffs).eps
    is_changed = abs(rounded - eigenvalues) > eps * abs(eigenvalues)
    if not is_changed.any():
        return True
    if np.isinf(rounded[is_changed]).any():
        return False
    polynomial = NormalisedPolynomials.of(_in_double(coeffs)[None])
    points = PointsOfRows.of_first_row(rounded[is_changed].astype(complex))
    errors = find_eigenpairs(polynomial, points).backward_error
    return bool(errors.max() <= PROMISED_ERROR * len(eigenvalues) * eps)


def _in_double(coeffs: HostArray) -> HostArray:
    """Widen, and drop imaginary parts that are all zero, so as to get exact conjugate pairs."""
    return coeffs.astype(complex) if coeffs.imag.any() else coeffs.real.astype(float)
