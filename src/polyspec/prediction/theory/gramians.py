"""The condition of a discrete system's controllability Gramian: Bazán's section 4.1."""

import math
from dataclasses import dataclass

from polyspec._core.batching import in_chunks
from polyspec._core.checks import check_choice, check_integer
from polyspec._core.dense import adjoint, eig, invert_each, on_host_if_small, solve_each
from polyspec._core.inputs import as_matrices, broadcast_together
from polyspec._core.namespaces import Array, ArrayLike, as_complex, namespace_of, to_double
from polyspec._core.results import ArrayResult
from polyspec._core.split_complex import largest_exponents, ldexp
from polyspec._core.status import (
    ON_FAILURE,
    OnFailure,
    Status,
    all_ok,
    flag,
    flag_nonfinite,
    replace_failures,
)
from polyspec._kernels import borrow, public_function
from polyspec.prediction.krylov import (
    InvertedFactor,
    KrylovFactor,
    doubling_shape,
    doublings_to_limit,
    stacked_triangle,
    triangle_at_degree_one,
    two_norms,
)
from polyspec.prediction.modes import MAX_POLES, as_columns, unit_rows
from polyspec.prediction.output import finish_in_given_precision
from polyspec.prediction.theory.bounds import is_stable, limit_gramian_bound


@dataclass(frozen=True, repr=False, eq=False)
class GramianCondition(ArrayResult):
    """What `gramian_condition` returns: 2-norm condition numbers, each of shape (...).

    Attributes
    ----------
    estimate : array
        The square of the bound in Bazán's Corollary 4.4, from the eigenvalues alone. It bounds
        `modal_condition`. It need not bound `condition`, which depends on the basis.
    modal_condition : array
        That of the Gramian in the modal basis, where A is diagonal and the rows of B have length 1.
        It is infinite if there is no such basis.
    bound : array
        An upper bound on `condition`: `estimate` times the modal basis's squared condition number.
    condition : array
        That of the Gramian itself, ``sum(A**j @ B @ B* @ (A*)**j)``.
    status : int8 array
        Values of `Status`. ``DEPENDENT_MODES`` means that the system is not controllable.

    See Also
    --------
    gramian_condition : The function that returns this.

    Examples
    --------
    >>> import polyspec as ps
    >>> result = ps.gramian_condition([[0.5, 0], [0, -0.5]], [[1], [10]])
    >>> print(f"{result.estimate:.1f} {result.condition:.1f} {result.bound:.1f}")
    4.0 157.4 400.0
    """

    estimate: Array
    modal_condition: Array
    bound: Array
    condition: Array
    status: Array


@public_function
def gramian_condition(
    A: ArrayLike, B: ArrayLike, *, on_failure: OnFailure = "warn"
) -> GramianCondition:
    """Estimate, bound and compute the condition of the Gramian of ``x[k+1] = A x[k] + B u[k]``.

    Parameters
    ----------
    A : array_like, shape (..., n, n)
        With its eigenvalues inside the unit circle, and n at most 2,000.
    B : array_like, shape (..., n, q)
        The inputs; a vector is one. For the observability Gramian, pass the adjoints of A and C.
    on_failure : {"warn", "raise", "ignore"}
        What to do about a status other than OK.

    Returns
    -------
    GramianCondition

    See Also
    --------
    pole_sensitivity : The Gramian of a system in the modal basis, at any degree.

    References
    ----------
    F. S. V. Bazán, "Matrix Polynomials with Partially Prescribed Eigenstructure: Eigenvalue
    Sensitivity and Condition Estimation", section 4.1 and Corollary 4.4.

    Examples
    --------
    >>> import polyspec as ps
    >>> print(f"{ps.gramian_condition([[0.5, 0], [0, -0.5]], [[1], [1]]).condition:.6f}")
    4.000000
    """
    check_choice("on_failure", on_failure, ON_FAILURE)
    system = as_matrices("A", A, like=B)
    inputs = as_columns("B", B, system.rows)
    n = check_integer("the order of A", system.rows.shape[1], 1, MAX_POLES)
    q = inputs.rows.shape[2]
    if inputs.rows.shape[1] != n or q == 0:
        shape = (*inputs.shape, *inputs.rows.shape[1:])
        raise ValueError(f"B must have shape (..., {n}, q), with q at least 1, not {shape}")

    dtype = namespace_of(system.rows).result_type(system.rows, inputs.rows)
    system, inputs = broadcast_together(A=system.astype(dtype), B=inputs.astype(dtype))
    system = borrow(system)
    inputs = borrow(inputs)
    measure = on_host_if_small(_measure_gramians, doubling_shape(n))
    result = in_chunks(measure, [system.rows, inputs.rows], n * (n + q))
    return finish_in_given_precision(system, result.status, on_failure, result)


def _measure_gramians(given_A: Array, given_B: Array) -> GramianCondition:
    """Compute every field, for some rows of the batch."""
    xp = namespace_of(given_A)
    status = flag_nonfinite(all_ok(given_A), given_A)
    status = flag_nonfinite(status, given_B)
    A = to_double(replace_failures(given_A, status, 0.0))
    B = to_double(replace_failures(given_B, status, 0.0))
    B = ldexp(B, -largest_exponents(B, (1, 2)))  # which changes no condition number

    poles, eigenvectors = eig(A)
    status = flag_nonfinite(status, eigenvectors, Status.NO_CONVERGENCE)
    status = flag(status, ~is_stable(poles, rounded_like=given_A), Status.UNSTABLE)
    poles = replace_failures(poles, status, 0.0)
    A = replace_failures(A, status, 0.0)
    factor = InvertedFactor.of(_gramian_triangle(A, B), status)

    # In the basis of eigenvectors, A becomes Z and B becomes L.
    left = solve_each(eigenvectors, as_complex(B))
    left = xp.where(xp.isfinite(left), left, 0.0)
    modal_triangle = KrylovFactor.of(poles, unit_rows(left), math.inf).triangle
    modal_factor = InvertedFactor.of(modal_triangle, status)

    estimate = limit_gramian_bound(poles)
    bound = estimate * _modal_basis_condition(eigenvectors, left) ** 2
    return GramianCondition(
        estimate=estimate,
        modal_condition=modal_factor.gramian_condition(),
        bound=xp.where(xp.isnan(bound), xp.inf, bound),
        condition=factor.gramian_condition(),
        status=factor.status,
    )


def _gramian_triangle(A: Array, B: Array) -> Array:
    """Return a triangle U for which U* U is the Gramian. Each step doubles the terms summed."""
    triangle = triangle_at_degree_one(B)
    power = adjoint(A)
    for _ in range(doublings_to_limit(A)):
        triangle = stacked_triangle(triangle, triangle @ power)
        power = power @ power
    return triangle


def _modal_basis_condition(eigenvectors: Array, left: Array) -> Array:
    """Return the condition number of the eigenvectors, scaled so that L gets rows of length 1."""
    xp = namespace_of(eigenvectors)
    basis = eigenvectors * xp.linalg.vector_norm(left, axis=2)[:, None, :]
    basis = xp.where(xp.isfinite(basis), basis, 0.0)
    return two_norms(basis) * two_norms(invert_each(basis))
