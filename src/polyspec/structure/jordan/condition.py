"""The condition numbers of a staircase eigentriplet, after section 4 of Zeng and Li.

The eigenvalue's sensitivity and the staircase condition number are for changes in A that keep the
Jordan structure. The cluster condition number is for any change.
"""

import math
from typing import NamedTuple

import numpy as np

from polyspec._core.dense import adjoint, complement, norm_of, random_like, svdvals
from polyspec._core.host import from_host, to_host
from polyspec._core.namespaces import Array, namespace_of
from polyspec.structure.jordan.elimination import SylvesterSolver
from polyspec.structure.jordan.gauss_newton import StaircaseTriplet
from polyspec.structure.jordan.least_squares import IterativeInverse
from polyspec.structure.jordan.linearisation import Linearisation

# The power method stops when its estimate grows by less than this fraction, or after so many
# iterations. It gets few where each one runs conjugate gradients twice. All three are empirical.
_POWER_TOLERANCE = 1e-5
_MAX_POWER_ITERATIONS = 100
_MAX_COSTLY_POWER_ITERATIONS = 3


def eigenvalue_sensitivity(linearisation: Linearisation, column: int) -> float:
    """Return how far the eigenvalue that starts at a column of M moves, per change in A.

    That is the norm of its row in the pseudo-inverse of the Jacobian.
    """
    if linearisation.inverse.is_singular:
        return math.inf
    basis = linearisation.basis
    is_eigenvalue = np.zeros((basis.shape[0], linearisation.jacobian.pattern.order), bool)
    is_eigenvalue[column, column] = True
    unit_matrix = namespace_of(basis).astype(from_host(is_eigenvalue, basis), basis.dtype)
    return norm_of(linearisation.inverse.apply_adjoint(unit_matrix))


def cluster_condition(A: Array, triplet: StaircaseTriplet) -> float:
    """Return the norm of the spectral projector, for the nearby matrix that has the triplet."""
    rest = complement(triplet.U)
    if rest.shape[1] == 0:
        return 1.0
    # In the basis [U, rest] the projector is [[I, P], [0, 0]], where P solves a Sylvester equation.
    solver = SylvesterSolver.of(adjoint(rest) @ A @ rest, triplet.M, triplet.pattern)
    P_adjoint = solver.solve_adjoint(adjoint(rest) @ adjoint(A) @ triplet.U)
    if not math.isfinite(norm_of(P_adjoint)):
        return math.inf
    singular_values = to_host(svdvals(P_adjoint))
    return math.hypot(1, float(singular_values[0]))


class _FullEquations(NamedTuple):
    """The right side of Zeng and Li's system. Both parts have shape (n, m)."""

    residual: Array
    """For every entry of ``A U - U M``."""
    constraint: Array
    """For the equations that fix the basis, one for each entry of the gauge."""


class _FullUnknowns(NamedTuple):
    """A solution of Zeng and Li's system. Both parts have shape (n, m)."""

    U_change: Array
    M_change: Array
    """Above the steps, and in the first diagonal entry of each eigenvalue."""


def staircase_condition(linearisation: Linearisation, scale: float) -> float:
    """Return Zeng and Li's staircase condition number, for the matrix ``scale * A``.

    It is the norm of the pseudo-inverse of their Jacobian, which the power method finds. Theirs is
    the full form of ours: it has the entries of M among its unknowns, and equations for the gauge.
    """
    if linearisation.inverse.is_singular:
        return math.inf
    basis = linearisation.basis
    gauge = linearisation.jacobian.gauge
    xp = namespace_of(basis)

    # The pseudo-inverse for ``scale * A`` divides the residual by `scale`, applies the one for A,
    # and multiplies the change in M by `scale`. So that no square overflows, write the scale as
    # top / bottom, with neither above 1, and iterate with top * bottom times that map.
    top = min(1.0, scale)
    bottom = min(1.0, 1 / scale)

    residual = random_like(basis, gauge.shape, np.random.default_rng(0))
    constraint = random_like(basis, gauge.shape, np.random.default_rng(1))
    is_costly = isinstance(linearisation.inverse, IterativeInverse)
    max_iterations = _MAX_COSTLY_POWER_ITERATIONS if is_costly else _MAX_POWER_ITERATIONS
    estimate = 0.0
    for _ in range(max_iterations):
        equations = _FullEquations(
            residual=bottom * residual, constraint=xp.where(gauge, top * constraint, 0.0)
        )
        unknowns = _solve_full_system(linearisation, equations)
        length = math.hypot(bottom * norm_of(unknowns.U_change), top * norm_of(unknowns.M_change))
        if not 0 < length < math.inf:
            return math.inf

        # Each weight comes twice: at the end of the map, and at the start of its adjoint.
        unknowns = _FullUnknowns(
            U_change=unknowns.U_change * (bottom * bottom / length),
            M_change=unknowns.M_change * (top * top / length),
        )
        equations = _solve_full_system_adjoint(linearisation, unknowns)
        residual = bottom * equations.residual
        constraint = top * equations.constraint

        previous = estimate
        estimate = math.hypot(norm_of(residual), norm_of(constraint))
        if not estimate > previous * (1 + _POWER_TOLERANCE):
            break
        residual = residual / estimate
        constraint = constraint / estimate
    return estimate / top / bottom


def _solve_full_system(linearisation: Linearisation, equations: _FullEquations) -> _FullUnknowns:
    """Apply the pseudo-inverse of Zeng and Li's Jacobian, by means of ours."""
    jacobian = linearisation.jacobian
    xp = namespace_of(equations.residual)
    # The constraints give the change in U within the gauge, and our Jacobian gives the rest.
    right_side = equations.residual - jacobian.commutator(equations.constraint)
    correction = linearisation.inverse.apply(xp.where(jacobian.above, 0.0, right_side))
    U_change = xp.where(jacobian.gauge, equations.constraint, correction)
    # The free entries of M then satisfy their own equations exactly.
    free_entries = jacobian.commutator(U_change) - equations.residual
    eigenvalue_changes = xp.where(jacobian.gauge, correction, 0.0)
    M_change = xp.where(jacobian.above, free_entries, eigenvalue_changes)
    return _FullUnknowns(U_change=U_change, M_change=M_change)


def _solve_full_system_adjoint(
    linearisation: Linearisation, unknowns: _FullUnknowns
) -> _FullEquations:
    """Apply the adjoint of `_solve_full_system`, by going through its steps backwards."""
    jacobian = linearisation.jacobian
    xp = namespace_of(unknowns.U_change)
    free_entries = xp.where(jacobian.above, unknowns.M_change, 0.0)
    U_change = unknowns.U_change + jacobian.commutator_adjoint(free_entries)
    correction = xp.where(jacobian.gauge, unknowns.M_change - free_entries, U_change)
    right_side = linearisation.inverse.apply_adjoint(correction)
    constraint = xp.where(jacobian.gauge, U_change - jacobian.commutator_adjoint(right_side), 0.0)
    return _FullEquations(residual=right_side - free_entries, constraint=constraint)
