"""Batched eigenvalues of general and of companion matrices.

The kernel is in ``_kernels/cpp/eigenvalues.hpp``. Its definition here leaves the QR algorithm to
the array library, or for a GPU's arrays to LAPACK.
"""

import numpy as np

from polyspec._core import dense
from polyspec._core.batching import in_chunks, update_rows
from polyspec._core.checks import check_choice, check_workers
from polyspec._core.inputs import as_matrices
from polyspec._core.namespaces import (
    Array,
    ArrayLike,
    complex_dtype,
    filled,
    ignore_float_errors,
    namespace_of,
)
from polyspec._core.split_complex import SplitComplex, sort_rows
from polyspec._core.status import (
    ON_FAILURE,
    OnFailure,
    Status,
    WithStatus,
    all_ok,
    blank_failures,
    flag,
    flag_nonfinite,
    replace_failures,
    report_failures,
)
from polyspec._kernels import MAX_DENSE_ORDER, borrow, launcher_for, public_function
from polyspec.companions.balancing import balance_rows
from polyspec.companions.matrices import companion_rows, graded_companion_rows
from polyspec.companions.two_by_two import solve_two_by_two

_MATRIX_CHUNK_FACTOR = 8
"""Chunks of matrices are this many times the usual size. Empirical."""


@public_function
def eigvals(A: ArrayLike, *, workers: int | None = None, on_failure: OnFailure = "warn") -> Array:
    """Compute the eigenvalues of a batch of matrices by balancing and the QR algorithm.

    Parameters
    ----------
    A : array_like, shape (..., n, n)
        Real or complex matrices of order at most 20,000.
    workers : int, optional
        Threads for the CPU kernel. By default, every core that the process may use.
    on_failure : {"warn", "raise", "ignore"}
        What to do about matrices that are not finite or do not converge. They get NaN, and the
        others are solved as usual.

    Returns
    -------
    complex array, shape (..., n)
        Sorted by real part, then imaginary part. A real matrix gives exactly real eigenvalues
        and exact conjugate pairs.

    See Also
    --------
    balance : The scaling that comes first.
    polyeig : Eigenvalues and eigenvectors of matrix polynomials.
    jordan_form : Multiple eigenvalues, which rounding errors split here.

    References
    ----------
    B. N. Parlett and C. Reinsch, "Balancing a Matrix for Calculation of Eigenvalues and
    Eigenvectors", doi:10.1007/BF02165404.

    M. Ahues and F. Tisseur, "A New Deflation Criterion for the QR Algorithm", LAPACK Working Note
    122. The kernel uses it in Francis's double-shift iteration.

    Examples
    --------
    >>> import polyspec as ps
    >>> ps.eigvals([[[2, 1], [1, 2]], [[0, -1], [1, 0]]])
    array([[1.+0.j, 3.+0.j],
           [0.-1.j, 0.+1.j]])
    """
    check_choice("on_failure", on_failure, ON_FAILURE)
    batch = borrow(as_matrices("A", A))
    workers = check_workers(workers)
    eigenvalues = eigenvalue_rows(batch.rows, workers)
    report_failures(batch.reshaped(eigenvalues.status), on_failure)
    return batch.restore(eigenvalues.values)


def eigenvalue_rows(matrices: Array, workers: int | None) -> WithStatus:
    """Return the sorted eigenvalues and the status of each matrix."""
    count, n = matrices.shape[:2]
    if count * n == 0:
        no_values = filled((count, n), 0, matrices, complex_dtype(matrices))
        return WithStatus(no_values, all_ok(matrices))
    launcher = launcher_for(matrices, dense_order=n)
    if launcher is not None:
        return launcher.eigenvalues(matrices, workers=workers)

    def solve_chunk(matrices: Array) -> WithStatus:
        status = flag_nonfinite(all_ok(matrices), matrices)
        return _balance_and_solve(matrices, status, diagonal=True)

    return in_chunks(solve_chunk, [matrices], _entries_per_row(n))


@ignore_float_errors
def companion_eigenvalue_rows(coeffs: Array, workers: int | None) -> WithStatus:
    """Return the sorted roots and the status of finite rows that are nonzero at both ends."""
    n = coeffs.shape[1] - 1
    launcher = launcher_for(coeffs, dense_order=n)
    if launcher is not None:
        return launcher.companion_eigenvalues(coeffs, workers=workers)

    def solve_chunk(coeffs: Array) -> WithStatus:
        companions = companion_rows(coeffs)
        # Where a monic coefficient is out of range, a diagonally similar matrix may be in range.
        out_of_range = companions.status != int(Status.OK)
        companions = update_rows(companions, out_of_range, graded_companion_rows, [coeffs])
        return _balance_and_solve(companions.values, companions.status, diagonal=False)

    return in_chunks(solve_chunk, [coeffs], _entries_per_row(n))


def _entries_per_row(n: int) -> int:
    """Return what a matrix of order n counts as, in sizing a chunk."""
    return max(1, n * n // _MATRIX_CHUNK_FACTOR)


@ignore_float_errors
def _balance_and_solve(matrices: Array, status: Array, *, diagonal: bool) -> WithStatus:
    """Return the sorted eigenvalues of the matrices that are OK so far, and NaN for the others.

    `diagonal` says whether balancing counts the diagonal in its norms.
    """
    n = matrices.shape[1]
    matrices = replace_failures(matrices, status, 0.0)
    # LAPACK balances too, and at high orders ours would take longer than its whole solve.
    if n <= MAX_DENSE_ORDER or not isinstance(matrices, np.ndarray):
        matrices = balance_rows(matrices, diagonal=diagonal).matrices

    if n == 2:
        values = solve_two_by_two(SplitComplex.of(matrices))
    else:
        values = SplitComplex.of(dense.eigvals(matrices))
        xp = namespace_of(matrices)
        status = flag(status, xp.any(xp.isnan(values.re), axis=1), Status.NO_CONVERGENCE)
    status = flag_nonfinite(status, values.largest_part(), Status.OUT_OF_RANGE)
    sorted_values = sort_rows(values).join()
    return WithStatus(blank_failures(sorted_values, status), status)
