"""The pseudo-inverse of Stage II's Jacobian, by eliminating most rows of the correction.

In the notation of jacobian.py, the rows of D below the first m solve a Sylvester equation.
Eliminating them leaves a weighted problem with about m^2 / 2 equations. That takes
O(n^3 + n^2 m^3) operations, against O(n^3 m^3) for the whole Jacobian.

Where an eigenvalue of the rest of A lies so near one of M that this would be unstable, its rows
are kept in the small problem too. linearisation.py chooses them.
"""

import dataclasses
from dataclasses import dataclass
from typing import NamedTuple, Self

from polyspec._core.dense import adjoint, identity_like, inverse_or_nan, norm_of, qr
from polyspec._core.namespaces import Array, namespace_of, precision_of
from polyspec.structure.jordan.jacobian import StaircaseJacobian
from polyspec.structure.jordan.least_squares import MatrixEntries, invert_densely
from polyspec.structure.jordan.pattern import StaircasePattern


@dataclass(frozen=True)
class SylvesterSolver:
    """Solves ``T P - P M = E``, for stacks of E, by substitution along the staircase of M."""

    M: Array
    pattern: StaircasePattern
    shifted_inverses: dict[int, Array]
    """``inv(T - z I)`` for each eigenvalue z of M, by its first column."""

    @classmethod
    def of(cls, T: Array, M: Array, pattern: StaircasePattern) -> Self:
        """Prepare the solver. If T and M share an eigenvalue, the solutions are not finite."""
        identity = identity_like(T, T.shape[0])
        starts = [columns.start for columns in pattern.eigenvalue_columns]
        inverses = {k: inverse_or_nan(T - M[k, k] * identity) for k in starts}
        return cls(M=M, pattern=pattern, shifted_inverses=inverses)

    def solve(self, E: Array) -> Array:
        """Return P, which is found from the left, a step at a time."""
        xp = namespace_of(E)
        P = E[..., :0]
        for step in self.pattern.steps:
            above_step = self.M[: step.columns.start, step.columns]
            right_side = E[..., step.columns] + P @ above_step
            inverse = self.shifted_inverses[step.eigenvalue_start]
            P = xp.concat([P, _multiply_stack(inverse, right_side)], axis=-1)
        return P

    def solve_adjoint(self, P: Array) -> Array:
        """Apply the adjoint of `solve`, from the right."""
        xp = namespace_of(P)
        E = P[..., :0]
        for step in reversed(self.pattern.steps):
            # Sliced twice, because the array API lets no slice start at the end of an axis.
            right_of_step = self.M[step.columns, step.columns.stop - 1 :][:, 1:]
            right_side = P[..., step.columns] + E @ adjoint(right_of_step)
            inverse = self.shifted_inverses[step.eigenvalue_start]
            E = xp.concat([_multiply_stack(adjoint(inverse), right_side), E], axis=-1)
        return E


def _multiply_stack(matrix: Array, stack: Array) -> Array:
    """Return ``matrix @ stack`` as one large product, which is faster for thin matrices."""
    xp = namespace_of(stack)
    product = xp.tensordot(matrix, stack, axes=((1,), (stack.ndim - 2,)))
    return xp.moveaxis(product, 0, -2)


class EliminatedRows(NamedTuple):
    """What recovers the eliminated rows of a correction from the kept ones.

    Those rows can leave any residual e in their own equations, and e then adds ``B e`` to the kept
    equations. With the QR factorisation ``[B^H; I] = [own_weights; kept_weights] R``, the best e
    leaves the kept equations, multiplied by ``kept_weights^H``.
    """

    solver: SylvesterSolver
    own_weights: Array
    kept_weights: Array


@dataclass(frozen=True)
class EliminationInverse:
    """The pseudo-inverse of a Jacobian, with all but the leading rows eliminated."""

    kept_rows: int
    unknowns: MatrixEntries
    """Their positions in the kept rows of a correction."""
    equations: MatrixEntries
    """Their positions in the kept rows of the residual."""
    small_matrix: Array
    """Maps those unknowns to those equations, with their weights."""
    small_inverse: Array
    is_singular: bool
    eliminated: EliminatedRows | None
    """None if every row is kept."""

    @classmethod
    def of(cls, jacobian: StaircaseJacobian, kept_rows: int) -> Self | None:
        """Factor, or return None if the elimination would lose half the digits."""
        A = jacobian.A
        pattern = jacobian.pattern
        is_unknown = ~pattern.on_or_above(kept_rows)
        is_unknown[pattern.eigenvalue_starts, pattern.eigenvalue_starts] = True  # the eigenvalues
        unknowns = MatrixEntries.of(is_unknown, A)
        equations = MatrixEntries.of(~pattern.above(kept_rows), A)
        kept_jacobian = dataclasses.replace(jacobian, A=A[:kept_rows, :kept_rows])
        images = kept_jacobian.forward(unknowns.unit_matrices(A))
        small_matrix = equations.gather(images).mT

        eliminated = None
        if kept_rows < A.shape[0]:
            eliminated = _eliminate(jacobian, kept_rows, equations)
            if eliminated is None:
                return None
            small_matrix = adjoint(eliminated.kept_weights) @ small_matrix
        inverse = invert_densely(small_matrix)
        return cls(
            kept_rows=kept_rows,
            unknowns=unknowns,
            equations=equations,
            small_matrix=small_matrix,
            small_inverse=inverse.matrix,
            is_singular=inverse.is_singular,
            eliminated=eliminated,
        )

    def apply(self, right_side: Array) -> Array:
        """Return the least-squares correction."""
        xp = namespace_of(right_side)
        kept_side = self.equations.gather(right_side[: self.kept_rows, :])
        eliminated = self.eliminated
        if eliminated is None:
            return self.unknowns.scatter(self.small_inverse @ kept_side)

        lower_side = right_side[self.kept_rows :, :]
        from_lower = adjoint(eliminated.own_weights) @ xp.reshape(lower_side, (-1,))
        small_side = adjoint(eliminated.kept_weights) @ kept_side - from_lower
        small_solution = self.small_inverse @ small_side
        small_residual = small_side - self.small_matrix @ small_solution
        lower_residual = xp.reshape(eliminated.own_weights @ small_residual, lower_side.shape)
        lower_rows = eliminated.solver.solve(lower_side + lower_residual)
        return xp.concat([self.unknowns.scatter(small_solution), lower_rows])

    def apply_adjoint(self, solution: Array) -> Array:
        """Apply the adjoint of `apply`, by going through its steps backwards."""
        xp = namespace_of(solution)
        small_solution = self.unknowns.gather(solution[: self.kept_rows, :])
        eliminated = self.eliminated
        if eliminated is None:
            return self.equations.scatter(adjoint(self.small_inverse) @ small_solution)

        lower_side = eliminated.solver.solve_adjoint(solution[self.kept_rows :, :])
        small_residual = adjoint(eliminated.own_weights) @ xp.reshape(lower_side, (-1,))
        small_solution = small_solution - adjoint(self.small_matrix) @ small_residual
        small_side = small_residual + adjoint(self.small_inverse) @ small_solution
        lower_side = lower_side - xp.reshape(eliminated.own_weights @ small_side, lower_side.shape)
        kept_side = self.equations.scatter(eliminated.kept_weights @ small_side)
        return xp.concat([kept_side, lower_side])

    def damped(self, damping: float) -> Self:
        """Return one with a penalty of `damping` on the unknowns of the small problem."""
        xp = namespace_of(self.small_matrix)
        rows, columns = self.small_matrix.shape
        penalty = damping * identity_like(self.small_matrix, columns)
        inverse = invert_densely(xp.concat([self.small_matrix, penalty]))
        return dataclasses.replace(self, small_inverse=inverse.matrix[:, :rows])


def _eliminate(
    jacobian: StaircaseJacobian, kept_rows: int, equations: MatrixEntries
) -> EliminatedRows | None:
    """Find the weights, or return None if B is so large that half the digits would be lost."""
    A = jacobian.A
    xp = namespace_of(A)
    solver = SylvesterSolver.of(A[kept_rows:, kept_rows:], jacobian.M, jacobian.pattern)
    upper_right = A[:kept_rows, kept_rows:]
    # One matrix for each kept equation. Flattened, they are the columns of B^H.
    right_sides = _multiply_stack(adjoint(upper_right), equations.unit_matrices(A))
    coupling = solver.solve_adjoint(right_sides)
    max_coupling = precision_of(A).eps ** -0.5
    if not norm_of(coupling) <= max_coupling:  # which rejects NaN too
        return None
    count = coupling.shape[0]
    B_adjoint = xp.reshape(coupling, (count, -1)).mT
    Q = qr(xp.concat([B_adjoint, identity_like(A, count)])).Q
    return EliminatedRows(solver=solver, own_weights=Q[:-count, :], kept_weights=Q[-count:, :])
