"""Schur, Hessenberg and QZ forms. Computing and reordering them is sequential, so SciPy does it."""

import functools
import importlib
from dataclasses import dataclass
from types import ModuleType
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from polyspec._core.host import from_host, to_host
from polyspec._core.namespaces import Array

HostArray = NDArray[Any]

_SMALLEST_RECIPROCAL_NORM = 1e-30
"""LAPACK may give 0 for a projector's reciprocal norm. This keeps the norm a finite float32."""

_SMALLEST_COSINE = 1e-300
"""The left and right eigenvectors of a defective eigenvalue are orthogonal. This keeps its
condition number finite."""


def scipy_linalg() -> ModuleType:
    """Import `scipy.linalg` on first use, because that takes longer than importing polyspec."""
    return importlib.import_module("scipy.linalg")


class Reordered(NamedTuple):
    """A Schur form with some eigenvalues first, on the device."""

    block: Array
    """The leading block, which holds them."""
    basis: Array
    """All the Schur vectors."""
    projector_norm: float
    """An estimate, at least 1, of how much the block magnifies a change in the matrix."""


class Similarity(NamedTuple):
    """``matrix = basis @ form @ basis^H``, with a unitary basis."""

    form: Array
    basis: Array


class TriangularEigenvectors(NamedTuple):
    """A triangular matrix's eigenvectors, in the order of its diagonal, on the host."""

    right: HostArray
    """Unit eigenvectors, as columns."""
    condition: HostArray
    """The condition number of each eigenvalue."""


@dataclass(frozen=True)
class Schur:
    """``matrix = basis @ form @ basis^H``. The form and basis of a real matrix are real."""

    like: Array
    """The matrix, for the device on which results are wanted."""
    form: HostArray
    basis: HostArray

    @classmethod
    def of(cls, matrix: Array) -> Self:
        """Decompose one finite matrix."""
        host = np.array(to_host(matrix))
        if not host.size:
            return cls(matrix, form=host, basis=host)
        form, basis = scipy_linalg().schur(host)
        return cls(matrix, form=form, basis=basis)

    @functools.cached_property
    def _pair_starts(self) -> HostArray:
        """The first row of each 2x2 block, which holds a conjugate pair."""
        return np.flatnonzero(np.diagonal(self.form, -1))

    @functools.cached_property
    def partners(self) -> HostArray:
        """For each eigenvalue, the position of the other one in its block, or its own."""
        partners = np.arange(len(self.form))
        partners[self._pair_starts] = self._pair_starts + 1
        partners[self._pair_starts + 1] = self._pair_starts
        return partners

    @functools.cached_property
    def triangular(self) -> Similarity:
        """The complex form and basis, with exact conjugates in place of each 2x2 block."""
        form = self.form.astype(np.result_type(self.form, np.complex64))
        basis = self.basis.astype(form.dtype)
        for k in self._pair_starts.tolist():
            # LAPACK leaves the block as [[a, +-p**2], [-+q**2, a]], with eigenvalues a +- i p q.
            above = self.form[k, k + 1]
            p = np.sqrt(abs(above))
            q = np.sqrt(abs(self.form[k + 1, k]))
            eigenvalue = complex(self.form[k, k], p * q)

            cosine = np.copysign(p, above) / np.hypot(p, q)
            sine = 1j * q / np.hypot(p, q)
            rotation = np.array([[cosine, sine], [sine, cosine]], form.dtype)
            block = slice(k, k + 2)
            form[block, k:] = rotation.conj().T @ form[block, k:]
            form[: k + 2, block] = form[: k + 2, block] @ rotation
            basis[:, block] = basis[:, block] @ rotation

            form[k, k] = eigenvalue
            form[k + 1, k] = 0
            form[k + 1, k + 1] = eigenvalue.conjugate()
        return Similarity(form, basis)

    @property
    def eigenvalues(self) -> HostArray:
        """The complex eigenvalues, in their order on the diagonal."""
        return np.diagonal(self.triangular.form)

    def reordered(self, chosen: HostArray) -> Reordered | None:
        """Move the chosen eigenvalues to the front; None if LAPACK cannot swap them stably.

        The result is real if the matrix is, and the choice splits no pair.
        """
        stays_real = np.isrealobj(self.form) and (chosen == chosen[self.partners]).all()
        start = Similarity(self.form, self.basis) if stays_real else self.triangular
        order = len(start.form)
        count = int(chosen.sum())
        trsen = scipy_linalg().get_lapack_funcs("trsen", (start.form,))
        workspace = max(1, 2 * count * (order - count), order)
        # The real routine gives the eigenvalues as two arrays, and the complex one as one.
        form, basis, *_eigenvalues_and_count, reciprocal_norm, _separation, info = trsen(
            chosen, start.form, start.basis, job="E", lwork=workspace
        )
        if info:
            return None
        return Reordered(
            block=from_host(np.array(form[:count, :count]), self.like),
            basis=from_host(np.array(basis), self.like),
            projector_norm=1 / max(float(reciprocal_norm), _SMALLEST_RECIPROCAL_NORM),
        )


def triangular_eigenvectors(form: HostArray) -> TriangularEigenvectors:
    """Return the unit eigenvectors of a complex triangular matrix, and the condition numbers."""
    if not form.size:
        return TriangularEigenvectors(form, np.empty(0))
    _, left, right = scipy_linalg().eig(form, left=True)  # which keeps the order of the diagonal
    # One set is lower and the other upper triangular, so each inner product has a single term.
    cosines = abs(np.diagonal(left) * np.diagonal(right)).astype(float)
    return TriangularEigenvectors(right, 1 / np.maximum(cosines, _SMALLEST_COSINE))


class TwoSidedEigenvectors(NamedTuple):
    """Eigenvalues, and their unit eigenvectors as columns, on the host."""

    values: HostArray
    left: HostArray
    right: HostArray


def two_sided_eigenvectors(matrix: HostArray) -> TwoSidedEigenvectors:
    """Solve the eigenproblem of one finite matrix, which LAPACK balances."""
    return TwoSidedEigenvectors(*scipy_linalg().eig(matrix, left=True))


def invariant_basis(form: HostArray, start: int, stop: int) -> HostArray:
    """Return a basis Y of the invariant subspace of a diagonal block of a triangular matrix.

    ``form @ Y = Y @ form[start:stop, start:stop]``, and ``Y[start:stop]`` is the identity.
    The block has one eigenvalue. LAPACK's Sylvester solver would take any other that is within
    eps times the norm for the same one, which is wrong in a graded matrix.
    """
    basis = np.eye(len(form), stop - start, -start, form.dtype)
    if not form[:start, start:stop].any():
        return basis
    eigenvalue = form[start, start]
    limits = np.finfo(form.dtype)
    least_pivot = max(limits.eps * abs(eigenvalue), limits.tiny)
    pivots = np.diagonal(form)[:start] - eigenvalue
    shifted = np.array(form[:start, :start], order="F")
    np.fill_diagonal(shifted, np.where(abs(pivots) < least_pivot, least_pivot, pivots))
    for k, column in enumerate(range(start, stop)):
        right_side = basis[:start, :k] @ form[start:column, column] - form[:start, column]
        basis[:start, k] = scipy_linalg().solve_triangular(shifted, right_side, check_finite=False)
    return basis


def sorted_schur(form: Array, labels: HostArray) -> Similarity:
    """Order a complex triangular matrix by labels, and give the unitary change of basis too.

    The order is stable, so eigenvalues whose labels ascend already are never swapped.
    """
    host = np.array(to_host(form), order="F")
    basis = np.eye(len(host), dtype=host.dtype, order="F")
    trexc = scipy_linalg().get_lapack_funcs("trexc", (host,))
    unsorted = labels.tolist()
    for target in range(len(host)):
        offset = unsorted.index(min(unsorted))
        del unsorted[offset]
        source = target + offset
        # LAPACK counts from 1.
        host, basis, _ = trexc(
            host, basis, source + 1, target + 1, overwrite_a=True, overwrite_q=True
        )
    return Similarity(
        from_host(np.ascontiguousarray(host), form), from_host(np.ascontiguousarray(basis), form)
    )


def hessenberg_form(matrix: Array) -> Similarity:
    """Return H and a unitary Q, whose first column is the first unit vector, with A Q = Q H."""
    form, basis = scipy_linalg().hessenberg(np.array(to_host(matrix)), calc_q=True)
    return Similarity(
        form=from_host(np.array(form, order="C"), matrix),
        basis=from_host(np.array(basis, order="C"), matrix),
    )


class ColumnPivots(NamedTuple):
    """What QR factorisation with column pivoting shows of a matrix's rank."""

    columns: HostArray
    """In the order chosen."""
    sizes: HostArray
    """The moduli of the diagonal of R, which descend."""


def column_pivots(matrix: HostArray) -> ColumnPivots:
    """Order the columns so that each is the furthest from the span of those before it."""
    R, columns = scipy_linalg().qr(matrix, mode="r", pivoting=True)
    return ColumnPivots(columns, sizes=abs(np.diagonal(R)))


def generalized_eigenvalues(A: HostArray, B: HostArray) -> HostArray | None:
    """Return the eigenvalues of ``A - z B`` by QZ, or None if it fails.

    A real pencil gives exact conjugate pairs.
    """
    if not A.size:
        return np.empty(0, complex)
    try:
        numerators, denominators = scipy_linalg().eigvals(A, B, homogeneous_eigvals=True)
    except np.linalg.LinAlgError:
        return None
    values = numerators / denominators
    if np.isrealobj(A):
        first_of_pair = np.flatnonzero(numerators.imag > 0)
        values[first_of_pair + 1] = values[first_of_pair].conj()
    return np.where(np.isfinite(values), values, np.inf)
