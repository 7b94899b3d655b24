"""Stage II alone: the nearest matrix that has an eigenvalue with given Jordan blocks."""

import cmath
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from polyspec._core.checks import check_choice
from polyspec._core.dense import adjoint, identity_like, norm_of
from polyspec._core.host import to_host
from polyspec._core.inputs import Batch, as_batch
from polyspec._core.namespaces import Array, ArrayLike, as_complex, filled, is_complex, precision_of
from polyspec._core.results import ArrayResult
from polyspec._core.status import ON_FAILURE, OnFailure, Status
from polyspec._kernels import public_function
from polyspec.structure.jordan.condition import cluster_condition, staircase_condition
from polyspec.structure.jordan.controls import checked_refine_tol
from polyspec.structure.jordan.gauss_newton import RefinedTriplet, StaircaseTriplet, refine_triplet
from polyspec.structure.jordan.initial_eigentriplet import staircase_basis
from polyspec.structure.jordan.partitions import as_partition, conjugate_partition
from polyspec.structure.jordan.pattern import StaircasePattern
from polyspec.structure.jordan.scaled_matrix import ScaledMatrix, ldexp_from_host

_MAX_SCALE_EXPONENT = 1000
"""Keeps the scale of A, and its reciprocal, within the range of a Python float."""


@dataclass(frozen=True, repr=False, eq=False)
class Eigentriplet(ArrayResult):
    """What `refine_eigentriplet` returns: ``nearby @ U = U @ (eigenvalue * I + S)``.

    Attributes
    ----------
    eigenvalue : array, shape ()
        Of multiplicity m.
    U : array, shape (n, m)
        Orthonormal. Its first columns are eigenvectors, and each further step of the staircase
        adds the next vectors of the Jordan chains.
    S : array, shape (m, m)
        Zero on and below diagonal blocks whose sizes are ``weyr_from_segre(segre)``.
    nearby : array, shape (n, n)
        A matrix that has this triplet exactly.
    residual : array, shape ()
        Its distance from A, relative to A, in the Frobenius norm.
    condition : array, shape ()
        The staircase condition number: the change in the triplet per absolute change in A, among
        the matrices that have the structure. It depends on the scale of A. It is huge if the
        eigenvalue has more, or shorter, blocks than were asked for.
    cluster_condition : array, shape ()
        The norm of the spectral projector of `nearby`. It governs the error of the mean of the
        computed eigenvalues, and can be far larger.
    status : int8 array, shape ()
        A value of `Status`. With ``NO_CONVERGENCE`` the fields hold the best triplet that was met.

    See Also
    --------
    refine_eigentriplet : Computes it.
    StaircaseForm : The same form for all the eigenvalues.

    Examples
    --------
    >>> import polyspec as ps
    >>> abs(ps.refine_eigentriplet([[2, 1], [0, 2]], 2, [2]).S)
    array([[0., 1.],
           [0., 0.]])
    """

    eigenvalue: Array
    U: Array
    S: Array
    nearby: Array
    residual: Array
    condition: Array
    cluster_condition: Array
    status: Array


@public_function
def refine_eigentriplet(
    A: ArrayLike,
    eigenvalue: ArrayLike,
    segre: Iterable[int],
    *,
    refine_tol: float | None = None,
    on_failure: OnFailure = "warn",
) -> Eigentriplet:
    """Find a multiple eigenvalue whose Jordan blocks are known, by Gauss-Newton iteration.

    It converges to a locally nearest matrix that has such an eigenvalue, whether or not A has one.
    So a status of OK means that it converged, and the residual says how near that matrix is.

    Parameters
    ----------
    A : array_like, shape (n, n)
        Finite, and of order at most 5,000.
    eigenvalue : number
        A first guess, such as the mean of a cluster. If it and A are real, only real
        eigenvalues are searched for, and the result is real.
    segre : iterable of int
        The sizes of its Jordan blocks.
    refine_tol : float, optional
        Stop when a step can take no more than this off the relative residual; by default 4 eps.
    on_failure : {"warn", "raise", "ignore"}
        What to do if the iteration does not converge.

    Returns
    -------
    Eigentriplet

    See Also
    --------
    jordan_form : Finds the Jordan blocks too.
    staircase_form : The same form for all the eigenvalues.
    refine_multiroots : The same task for the multiple roots of a polynomial.

    References
    ----------
    Z. Zeng and T.-Y. Li, "A Numerical Method for Computing the Jordan Canonical Form",
    sections 4 and 5.

    Examples
    --------
    >>> import polyspec as ps
    >>> result = ps.refine_eigentriplet([[-5, -5, -9], [8, 9, 18], [-2, -3, -7]], -0.9, [3])
    >>> print(result.eigenvalue.round(13), result.residual < 1e-15)
    -1.0 True
    """
    check_choice("on_failure", on_failure, ON_FAILURE)
    given = ScaledMatrix.convert(A)
    weyr = conjugate_partition(as_partition("segre", segre))
    guess = as_batch("eigenvalue", eigenvalue, ())
    n = given.matrix.shape[0]
    m = sum(weyr)
    if not 0 < m <= n:
        raise ValueError(f"segre must add up to between 1 and the order of A, {n}, not to {m}")
    value = _one_finite_number(guess)
    if value is None:
        raise ValueError(f"eigenvalue must be one finite number, not {eigenvalue!r}")
    refine_tol = checked_refine_tol(given.matrix, refine_tol)

    if value.imag == 0:
        matrix = given.matrix
        diagonal = filled((m,), value.real, matrix)
    else:
        matrix = as_complex(given.matrix)
        diagonal = filled((m,), value, matrix)
    diagonal = ldexp_from_host(diagonal, -given.exponent)
    # Subtracting a larger guess would round all of A away.
    if not norm_of(diagonal[:1]) < 1 / precision_of(matrix).eps:
        raise ValueError(
            f"eigenvalue is {eigenvalue!r}, far beyond the norm of A; give a nearer guess"
        )

    norm = norm_of(matrix) or 1.0
    U = staircase_basis(matrix, diagonal[0], weyr, np.random.default_rng(0))
    start = StaircaseTriplet.fit(matrix, U, diagonal, StaircasePattern([weyr]))
    refined = refine_triplet(matrix, start, least_gain=refine_tol * norm)

    triplet = refined.triplet
    S = triplet.M - identity_like(matrix, m) * triplet.diagonal
    nearby = matrix - triplet.R @ adjoint(triplet.U)
    # A complex argument gives complex results, even if its imaginary part is zero.
    wants_complex = is_complex(guess.rows) or is_complex(given.batch.rows)

    def deliver(array: Array, *, unscale: bool) -> Array:
        return given.deliver(as_complex(array) if wants_complex else array, unscale=unscale)

    eigenvalue = deliver(triplet.M[0, 0], unscale=True)
    U = deliver(triplet.U, unscale=False)
    S = deliver(S, unscale=True)
    nearby = deliver(nearby, unscale=True)
    status = Status.OK if refined.converged else Status.NO_CONVERGENCE
    return Eigentriplet(
        eigenvalue=eigenvalue,
        U=U,
        S=S,
        nearby=nearby,
        residual=given.deliver_from_host(triplet.residual / norm),
        condition=given.deliver_from_host(_unscaled_condition(given, refined)),
        cluster_condition=given.deliver_from_host(cluster_condition(matrix, triplet)),
        status=given.report(status, on_failure, delivered=[eigenvalue, U, S, nearby]),
    )


def _one_finite_number(numbers: Batch) -> complex | None:
    """Read an argument that should be one finite number, or return None if it is not."""
    if numbers.shape:
        return None
    value = complex(to_host(numbers.rows)[0])
    return value if cmath.isfinite(value) else None


def _unscaled_condition(given: ScaledMatrix, refined: RefinedTriplet) -> float:
    """Return the staircase condition number for the matrix as the caller gave it."""
    exponent = max(-_MAX_SCALE_EXPONENT, min(_MAX_SCALE_EXPONENT, given.exponent))
    return staircase_condition(refined.linearisation, scale=2.0**exponent)
