"""The eigenvalues and eigenvectors of batches of matrix polynomials."""

import functools
import math
from typing import Literal

from polyspec._core.checks import check_choice, check_entries, check_flag, check_workers
from polyspec._core.namespaces import ArrayLike
from polyspec._core.status import ON_FAILURE, OnFailure, Status, report_failures
from polyspec._kernels import public_function
from polyspec.matpoly.eigenproblem.arguments import lists_separate_coefficients, read_problems
from polyspec.matpoly.eigenproblem.eigensystem import Eigensystem
from polyspec.matpoly.eigenproblem.regular import solve_regular
from polyspec.matpoly.eigenproblem.singular.rows import solve_regular_or_singular

_SOLVERS = {"flag": solve_regular, "solve": solve_regular_or_singular}

_SOLVE_MESSAGES = {
    Status.INACCURATE: "the result is kept, but it misses its accuracy, or the rank of a singular "
    "problem was a close call and an eigenvalue may be spurious or missing; check the error "
    "measures of vectors=True",
    Status.SINGULAR_POLYNOMIAL: "the polynomial is so nearly singular that its normal rank is a "
    "close call; remove the dependent rows and columns",
}


@public_function
def polyeig(
    coeffs: ArrayLike,
    *higher: ArrayLike,
    vectors: bool = False,
    workers: int | None = None,
    on_failure: OnFailure = "warn",
    singular: Literal["flag", "solve"] = "flag",
) -> Eigensystem:
    """Find the z at which ``P(z) = A0 + A1 z + A2 z**2 + ...`` loses rank.

    Call it as ``polyeig(K, C, M)``, or on one array as ``polyeig(coeffs)``.

    In a regular row with status OK, every eigenvalue has a normwise backward error within
    ``10 * n * degree * eps``, and an entrywise one within ``100 * n * degree * eps``. The second
    is a relative change in each entry, so zeros stay zero. That holds with or without `vectors`.
    Small problems are solved and measured in batches on their device. Large ones, and the rows
    that miss those bounds, are solved on the host.

    Parameters
    ----------
    coeffs : array_like
        Alone, ascending coefficients of shape ``(..., degree + 1, n, n)``, or a list of matrices,
        sparse matrices and scalars. With `higher`, the constant coefficient. The leading one may
        be singular, and ``degree * n`` is at most 20,000.
    *higher : array_like, sparse matrix or scalar
        The coefficients of z, z**2 and so on, each of shape ``(..., n, n)``. Their batch axes
        broadcast, and their dtypes promote. A scalar is that multiple of the identity, and so is
        a 1 by 1 matrix: ``c[:, None, None]`` is a batch of them. Sparse matrices are made dense.
    vectors : bool
        Also find eigenvectors, backward errors and condition numbers, in O(n^3) for a regular
        problem.
    workers : int, optional
        Threads for the CPU kernel. By default, every core that the process may use.
    on_failure : {"warn", "raise", "ignore"}
        What to do about rows that fail. They get NaN, unless their status is ``INACCURATE``.
    singular : {"flag", "solve"}
        A polynomial is singular if its determinant is zero for every z, or if it is m by n and
        not square. With "flag" the first kind fails, and the second is refused. With "solve" they
        get the z at which the rank of P(z) falls below its normal rank, padded with NaN. That
        takes O(n^3) an eigenvalue, on the host, and a close call is ``INACCURATE``.

    Returns
    -------
    Eigensystem
        In the library and on the device of any argument that is not NumPy's.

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

    M. Olschowka and A. Neumaier, "A new pivoting strategy for Gaussian elimination", Linear
    Algebra Appl. 240 (1996), 131-151.

    D. A. Bini and V. Noferini, "Solving polynomial eigenvalue problems by means of the
    Ehrlich-Aberth method", Linear Algebra Appl. 439 (2013), 1130-1149.

    P. Van Dooren, "The computation of Kronecker's canonical form of a singular pencil", Linear
    Algebra Appl. 27 (1979), 103-140.

    M. E. Hochstenbach, C. Mehl and B. Plestenjak, "Solving singular generalized eigenvalue
    problems. Part II: projection and augmentation", SIAM J. Matrix Anal. Appl. 44 (2023).

    Examples
    --------
    >>> import numpy as np
    >>> import polyspec as ps
    >>> stiffness, damping, mass = np.diag([4, 3]), np.diag([0, 1]), np.diag([1, 0])
    >>> ps.polyeig(stiffness, damping, mass).eigenvalues.round(12) + 0
    array([-3.+0.j,  0.-2.j,  0.+2.j, inf+0.j])

    The column of ``(z - 2)(z - 1)`` and ``(z - 2)(z + 1)`` vanishes only at 2:

    >>> ps.polyeig([[2], [-2]], [[-3], [-1]], [[1], [1]], singular="solve").eigenvalues.round(12)
    array([ 2. +0.j, nan+nanj])
    """
    if not higher and lists_separate_coefficients(coeffs) and len(coeffs) > 1:
        # `public_function` looks for a GPU in every argument, but only at the start of a list.
        return polyeig(
            *coeffs, vectors=vectors, workers=workers, on_failure=on_failure, singular=singular
        )
    check_flag("vectors", vectors)
    check_choice("on_failure", on_failure, ON_FAILURE)
    check_choice("singular", singular, _SOLVERS)
    workers = check_workers(workers)
    problems = read_problems([coeffs, *higher], square_only=singular == "flag")
    batch = problems.batch
    dimensions = problems.dimensions
    entries_per_eigenvalue = max(dimensions.height, dimensions.width) if vectors else 1
    eigenvalue_count = math.prod(batch.shape) * dimensions.max_eigenvalues
    check_entries("coeffs", eigenvalue_count * entries_per_eigenvalue)

    solve = functools.partial(_SOLVERS[singular], vectors=vectors, workers=workers)
    result = problems.solved_by(solve)
    messages = _SOLVE_MESSAGES if singular == "solve" else None
    report_failures(batch.reshaped(result.status), on_failure, messages)
    return batch.restore(result)
