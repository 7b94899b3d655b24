"""The eigenvalues and eigenvectors of batches of matrix polynomials."""

from polyspec._core.checks import check_choice, check_entries, check_flag, check_workers
from polyspec._core.inputs import as_matrix_polynomials
from polyspec._core.namespaces import (
    ArrayLike,
)
from polyspec._core.status import (
    ON_FAILURE,
    OnFailure,
    report_failures,
)
from polyspec._kernels import borrow, public_function
from polyspec.matpoly.eigenproblem.eigensystem import Eigensystem
from polyspec.matpoly.eigenproblem.regular import solve_regular


@public_function
def polyeig(
    coeffs: ArrayLike,
    *,
    vectors: bool = False,
    workers: int | None = None,
    on_failure: OnFailure = "warn",
) -> Eigensystem:
    """Find the z at which ``P(z) = coeffs[0] + coeffs[1] z + ...`` is singular.

    Rows that have a well-conditioned block companion matrix are solved together on their device.
    The others go one by one to QZ on the host, which verifies that each eigenvalue's backward
    error is at most ``10 * n * degree * eps``. On the device about one row in a thousand exceeds
    that, by a small factor, unless `vectors` is set: then every row is verified.

    Parameters
    ----------
    coeffs : array_like, shape (..., degree + 1, n, n)
        Ascending coefficients, with ``degree * n`` at most 20,000. The leading one may be singular.
    vectors : bool
        Also find eigenvectors, backward errors and condition numbers, in O(n^3) an eigenvalue.
    workers : int, optional
        Threads for the CPU kernel. By default, every core that the process may use.
    on_failure : {"warn", "raise", "ignore"}
        What to do about rows that fail. Those that are not finite get NaN, and so do singular
        polynomials, whose determinant is zero for every z.

    Returns
    -------
    Eigensystem

    See Also
    --------
    polyroots : The roots of scalar polynomials.
    block_companion : A matrix with the same eigenvalues, if the leading coefficient is invertible.
    matrix_polyval : The value of P at given points.

    References
    ----------
    F. Tisseur, "Backward error and condition of polynomial eigenvalue problems", Linear Algebra
    Appl. 309 (2000), 339-361, doi:10.1016/S0024-3795(99)00063-4.

    H.-Y. Fan, W.-W. Lin and P. Van Dooren, "Normwise scaling of second order polynomial matrices",
    SIAM J. Matrix Anal. Appl. 26 (2004), 252-256, doi:10.1137/S0895479803434914.

    S. Gaubert and M. Sharify, "Tropical scaling of polynomial matrices", Lecture Notes in Control
    and Information Sciences 389 (2009), 291-303.

    P. Van Dooren, "The computation of Kronecker's canonical form of a singular pencil", Linear
    Algebra Appl. 27 (1979), 103-140.

    Examples
    --------
    >>> import numpy as np
    >>> import polyspec as ps
    >>> stiffness, damping, mass = np.diag([4, 3]), np.diag([0, 1]), np.diag([1, 0])
    >>> ps.polyeig([stiffness, damping, mass]).eigenvalues.round(12) + 0
    array([-3.+0.j,  0.-2.j,  0.+2.j, inf+0.j])
    """
    check_flag("vectors", vectors)
    check_choice("on_failure", on_failure, ON_FAILURE)
    batch = borrow(as_matrix_polynomials(coeffs))
    workers = check_workers(workers)
    count, length, n, _ = batch.rows.shape
    order = (length - 1) * n
    entries_per_eigenvalue = n if vectors else 1
    check_entries("coeffs", count * order * entries_per_eigenvalue)

    result = solve_regular(batch.rows, vectors=vectors, workers=workers)
    report_failures(batch.reshaped(result.status), on_failure)
    return batch.restore(result)
