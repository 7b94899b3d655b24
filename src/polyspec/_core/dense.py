"""Dense linear algebra: every factorisation of a caller's arrays, and where it runs.

Arrays in the host's memory go to their own library. A GPU's library takes a stack of QR
factorisations, SVDs or eigenproblems one matrix at a time, at far more than the host's time for
each. The exception is the SVD up to order 32, which is by Jacobi's method, and whose failures CuPy
does not report. So on a GPU:

=============  ================================  ====================================
step           small                             large
=============  ================================  ====================================
QR, SVD        the host, the whole stack at once the device, one matrix at a time
eigenproblems  the host                          the host
LU             the device, batched               the device, one matrix at a time
=============  ================================  ====================================

Eigenvalues without vectors get here only if `companions` has no kernel for them. An algorithm that
factorises again and again goes to the host whole, by `on_host_if_small`.
"""

import contextlib
import functools
import importlib
import itertools
import math
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import array_api_compat
import numpy as np
from numpy.typing import NDArray

from polyspec._core.batching import each_matrix
from polyspec._core.convergence import IterativeFactorisation
from polyspec._core.host import from_host, through_host, to_host
from polyspec._core.namespaces import (
    Array,
    as_complex,
    complex_dtype,
    device_of,
    filled,
    index_dtype,
    is_complex,
    is_on_gpu,
    namespace_of,
)
from polyspec._core.records import Rows, first_array
from polyspec._core.schur import scipy_linalg

_LARGE_WORK = 512**3
"""A matrix is large if m * n * min(m, n) reaches this.

Its QR or SVD then takes a CPU core tens of milliseconds, which is enough to pay for a GPU's many
short launches. The figure is an estimate, not a measurement.
"""

_MAX_BATCHED_LU_ORDER = 256
"""CuPy's limit for a batched solve. It still batches a larger inverse, by a routine that is meant
for small ones."""


class QR(NamedTuple):
    """``matrices = Q @ R``."""

    Q: Array
    R: Array


class SVD(NamedTuple):
    """``matrices = U @ diag(S) @ Vh``, with S descending, and as long as the shorter side."""

    U: Array
    S: Array
    Vh: Array


class Eigenvectors(NamedTuple):
    """``matrices @ vectors = vectors @ diag(values)``. Both are complex."""

    values: Array
    vectors: Array


def belongs_on_host(like: Array, shape: tuple[int, int]) -> bool:
    """Tell whether matrices of a shape are too small to factorise on the GPU that holds `like`."""
    return is_on_gpu(like) and math.prod(shape) * min(shape) < _LARGE_WORK


def on_host_if_small(function: Callable[..., Rows], shape: tuple[int, int]) -> Callable[..., Rows]:
    """Wrap a function of arrays or records, whose largest factorisations have the given shape.

    It then makes one round trip from a GPU, and not one for each factorisation. It must take all
    its arrays as arguments.
    """

    def placed(*arguments: Any) -> Rows:
        if belongs_on_host(first_array(arguments[0]), shape):
            return through_host(function, *arguments)
        return function(*arguments)

    return placed


def adjoint(matrices: Array) -> Array:
    """Return the conjugate transposes."""
    return namespace_of(matrices).conj(matrices).mT if is_complex(matrices) else matrices.mT


def norm_of(array: Array) -> float:
    """Copy the 2-norm of all the entries to the host. Their squares must be in range."""
    norm = namespace_of(array).linalg.vector_norm(array)
    return float(to_host(norm)[()])


def identity_like(like: Array, rows: int, columns: int | None = None) -> Array:
    """Return an identity matrix with the dtype and device of an array."""
    return namespace_of(like).eye(rows, columns, dtype=like.dtype, device=device_of(like))


def squared_norms(array: Array, axis: int | tuple[int, ...] = -1) -> Array:
    """Sum the squared moduli, which must be in range."""
    moduli = abs(array)
    return namespace_of(array).sum(moduli * moduli, axis=axis)


def qr(matrices: Array) -> QR:
    """Return the reduced QR factorisation."""
    return _placed(lambda stack: QR(*namespace_of(stack).linalg.qr(stack)), matrices)


def triangular_factor(matrices: Array) -> Array:
    """Return the R of a QR factorisation."""
    return _placed(_triangular_factor, matrices)


def _triangular_factor(matrices: Array) -> Array:
    """Spare the forming of Q, in the libraries that can. The standard has no such mode."""
    if isinstance(matrices, np.ndarray):
        return np.linalg.qr(matrices, mode="r")
    if array_api_compat.is_cupy_array(matrices):
        return importlib.import_module("cupy").linalg.qr(matrices, mode="r")
    xp = namespace_of(matrices)
    if array_api_compat.is_jax_array(matrices):
        return xp.linalg.qr(matrices, mode="r")
    mode = "r" if array_api_compat.is_torch_array(matrices) else "reduced"
    return xp.linalg.qr(matrices, mode=mode).R


def orthonormalised(columns: Array) -> Array:
    """Return what Gram-Schmidt would, by Householder QR. No column changes its phase."""
    return _placed(_orthonormalised, columns)


def _orthonormalised(columns: Array) -> Array:
    xp = namespace_of(columns)
    basis, triangle = xp.linalg.qr(columns)
    pivots = xp.linalg.diagonal(triangle)
    phases = xp.where(pivots == 0, 1.0, pivots / abs(pivots))
    return basis * phases[..., None, :]


def complement(basis: Array) -> Array:
    """Return an orthonormal basis of the orthogonal complement of some independent columns."""
    order, count = basis.shape
    if count == 0:
        return identity_like(basis, order)
    if count >= order:
        return basis[:, :0]

    def last_columns(basis: Array) -> Array:
        return namespace_of(basis).linalg.qr(basis, mode="complete").Q[:, count:]

    return on_host_if_small(last_columns, (order, order))(basis)


def svd(matrices: Array) -> SVD:
    """Return the reduced SVD, with NaN for the matrices that are not finite.

    What a library fails to converge on goes to LAPACK's divide and conquer, and from there to its
    QR iteration. If that fails too, its error is raised.
    """

    def by_library(stack: Array) -> SVD:
        return SVD(*namespace_of(stack).linalg.svd(stack, full_matrices=False))

    def last_resort(matrix: Array) -> SVD:
        return SVD(*_svd_by_qr_iteration(matrix, full_matrices=False))

    return _placed(IterativeFactorisation(by_library, last_resort).run, matrices)


def svdvals(matrices: Array) -> Array:
    """Return the descending singular values, as `svd` does."""

    def by_library(stack: Array) -> Array:
        return namespace_of(stack).linalg.svdvals(stack)

    last_resort = functools.partial(_svd_by_qr_iteration, compute_uv=False)
    return _placed(IterativeFactorisation(by_library, last_resort).run, matrices)


def _svd_by_qr_iteration(matrix: NDArray[Any], **options: bool) -> Any:
    return scipy_linalg().svd(matrix, lapack_driver="gesvd", **options)


def eig(matrices: Array) -> Eigenvectors:
    """Solve eigenproblems, with NaN for those that are not finite or do not converge."""

    def by_library(stack: Array) -> Eigenvectors:
        return Eigenvectors(*map(as_complex, namespace_of(stack).linalg.eig(stack)))

    def last_resort(matrix: Array) -> Eigenvectors:
        return Eigenvectors(_unconverged_eigenvalues(matrix), as_complex(matrix) * math.nan)

    return _off_the_gpu(IterativeFactorisation(by_library, last_resort).run, matrices)


def eigvals(matrices: Array) -> Array:
    """Return the eigenvalues, as `eig` does."""

    def by_library(stack: Array) -> Array:
        return as_complex(namespace_of(stack).linalg.eigvals(stack))

    return _off_the_gpu(IterativeFactorisation(by_library, _unconverged_eigenvalues).run, matrices)


def _unconverged_eigenvalues(matrix: Array) -> Array:
    return filled(matrix.shape[:1], math.nan, matrix, complex_dtype(matrix))


def inverse_or_nan(matrix: Array) -> Array:
    """Invert one matrix, as `invert_each` does."""
    return invert_each(matrix[None, ...])[0, ...]


def invert_each(matrices: Array) -> Array:
    """Invert a stack of finite matrices, with NaN for those that are exactly singular."""
    invert = functools.partial(_unless_singular, "inv")
    return _by_lu(invert, matrices)


def solve_each(matrices: Array, right_sides: Array) -> Array:
    """Solve a stack of finite systems, with NaN for those that are exactly singular."""
    solve = functools.partial(_unless_singular, "solve")
    return _by_lu(solve, matrices, right_sides)


def solve_invertible(matrices: Array, right_sides: Array) -> Array:
    """Solve systems whose matrices `invert_each` has inverted, without testing them again."""
    if right_sides.shape[-1] == 0:  # CuPy cannot solve for no columns
        return right_sides
    return _by_lu(namespace_of(matrices).linalg.solve, matrices, right_sides)


def log_determinants(matrices: Array) -> Array:
    """Return the natural logarithms of the determinants' moduli."""
    return _by_lu(lambda stack: namespace_of(stack).linalg.slogdet(stack).logabsdet, matrices)


def _unless_singular(name: str, matrices: Array, *others: Array) -> Array:
    """Call a solver, which never sees the singular matrices unless it can report them."""
    xp = namespace_of(matrices)
    function = getattr(xp.linalg, name)
    if isinstance(matrices, np.ndarray):  # NumPy raises, for the whole stack; CuPy gives junk
        with contextlib.suppress(np.linalg.LinAlgError):
            return function(matrices, *others)
    if array_api_compat.is_torch_array(matrices):  # its determinant may factorise the transpose
        reporting = getattr(xp.linalg, f"{name}_ex")
        results, errors = reporting(matrices, *others)
        return xp.where((errors > 0)[..., None, None], xp.nan, results)
    singular = (xp.linalg.slogdet(matrices).sign == 0)[..., None, None]
    identity = identity_like(matrices, matrices.shape[-1])
    invertible = xp.where(singular, identity, matrices)
    return xp.where(singular, xp.nan, function(invertible, *others))


def _placed(factorise: Callable[[Array], Rows], matrices: Array) -> Rows:
    """Run a QR factorisation or an SVD, of a matrix or a stack, where it belongs."""
    if not is_on_gpu(matrices):
        return factorise(matrices)
    if 0 in matrices.shape or belongs_on_host(matrices, matrices.shape[-2:]):
        return through_host(factorise, matrices)
    return each_matrix(factorise, matrices)


def _off_the_gpu(solve: Callable[[Array], Rows], matrices: Array) -> Rows:
    """Run an eigensolver. A GPU's does much of its work on the host anyway, if it exists at all."""
    return through_host(solve, matrices) if is_on_gpu(matrices) else solve(matrices)


def _by_lu(function: Callable[..., Array], matrices: Array, *others: Array) -> Array:
    """Run a function that takes the LU factorisation of a matrix or a stack."""
    if matrices.shape[-1] > _MAX_BATCHED_LU_ORDER and is_on_gpu(matrices) and matrices.shape[0]:
        return each_matrix(function, matrices, *others)
    return function(matrices, *others)


def consecutive_slices(sizes: Iterable[int], start: int = 0) -> list[slice]:
    """Return slices of the given sizes, each of which starts where the last one stops."""
    edges = itertools.accumulate(sizes, initial=start)
    return [slice(begin, end) for begin, end in itertools.pairwise(edges)]


def take_columns(matrix: Array, indices: NDArray[Any]) -> Array:
    """Pick columns by indices on the host."""
    chosen = from_host(indices.astype(np.int32), matrix, index_dtype(matrix))
    return namespace_of(matrix).take(matrix, chosen, axis=1)


def random_like(like: Array, shape: tuple[int, ...], rng: "np.random.Generator") -> Array:
    """Draw normal numbers on the host, so that every device gets the same ones."""
    real, imag = rng.standard_normal((2, *shape))
    values = real + 1j * imag if is_complex(like) else real
    return from_host(values, like, like.dtype)
