"""Stage I: propose a Jordan structure, from the multiple roots of minimal polynomials.

This follows section 6 of Zeng and Li. The Krylov space of a random vector is an invariant subspace
that holds the largest Jordan block of every eigenvalue. So the multiplicities of its characteristic
polynomial are the sizes of those blocks. What is left of the matrix gives the second largest
blocks in the same way, and so on.

`noise` is always the absolute error, in norm, that the matrix at hand is assumed to have.
"""

import math
from typing import NamedTuple

import numpy as np

from polyspec._core.dense import (
    adjoint,
    complement,
    identity_like,
    norm_of,
    orthonormalised,
    random_like,
    svdvals,
)
from polyspec._core.host import from_host, to_host
from polyspec._core.namespaces import Array, filled, is_complex, namespace_of, precision_of
from polyspec._core.schur import HostArray
from polyspec.companions.internal import eigenvalue_rows
from polyspec.rootfinding.internal import expand_rows
from polyspec.structure.jordan.controls import SearchControls
from polyspec.structure.jordan.least_squares import (
    FLOPS_PER_PRODUCT,
    IterativeInverse,
    MatrixEntries,
    invert_densely,
)
from polyspec.structure.multiple_roots.search import MergeTolerance, find_structure

# Near an invariant subspace, Gauss-Newton steps converge fast. So the refinement ends after a few
# iterations, when one fails to halve the residual, or at rounding error. The values are empirical.
_MAX_REFINEMENTS = 4
_PROGRESS_RATIO = 0.5
_ROUNDING_EPS = 4

# Stage I runs many times, so it spends less on a step than Stage II does. The values are empirical.
_MAX_DENSE_EQUATIONS = 400  # above this, conjugate gradients replace the factorisation
_BUDGET_DIVISOR = 50  # they get Stage II's budget of flops, divided by this


class ProposedEigenvalue(NamedTuple):
    """An eigenvalue with its Jordan blocks, which Stage II has yet to verify."""

    eigenvalue: complex
    segre: list[int]
    error_estimate: float
    """The absolute error of the eigenvalue."""


class _MinimalPolynomial(NamedTuple):
    """One of the successive minimal polynomials, given by its distinct roots, on the host."""

    roots: HostArray
    multiplicities: HostArray
    error_estimates: HostArray
    """The absolute errors of the roots."""


def propose_jordan_blocks(
    block: Array, noise: float, controls: SearchControls
) -> list[ProposedEigenvalue] | None:
    """Propose the Jordan blocks of each eigenvalue of a matrix.

    Returns None if a minimal polynomial overflows, or does not divide the one before it.
    """
    centre, centred = _subtract_mean_eigenvalue(block)
    scale = float(to_host(svdvals(centred))[0])
    if scale <= noise:  # a multiple of the identity
        segre = [1] * block.shape[0]
        return [ProposedEigenvalue(eigenvalue=centre, segre=segre, error_estimate=noise)]

    polynomials = _minimal_polynomials(centred / scale, noise / scale, controls)
    if polynomials is None:
        return None
    first = polynomials[0]  # which has every eigenvalue as a root
    # Entry (i, j) is the size of the i-th largest block of eigenvalue j, or 0 if it has no more.
    block_sizes = np.array([_multiplicities_at(first.roots, each) for each in polynomials])
    if (np.diff(block_sizes, axis=0) > 0).any():  # each polynomial must divide the one before
        return None
    return [
        ProposedEigenvalue(
            eigenvalue=centre + scale * complex(root),
            segre=sizes[sizes > 0].tolist(),
            error_estimate=scale * float(error),
        )
        for root, sizes, error in zip(
            first.roots, block_sizes.T, first.error_estimates, strict=True
        )
    ]


def _multiplicities_at(eigenvalues: HostArray, polynomial: _MinimalPolynomial) -> HostArray:
    """Count a polynomial's roots at each eigenvalue, giving each root to the nearest one."""
    nearest = abs(polynomial.roots[:, None] - eigenvalues).argmin(axis=1)
    counts = np.bincount(nearest, weights=polynomial.multiplicities, minlength=len(eigenvalues))
    return counts.astype(int)


class _CentredMatrix(NamedTuple):
    """A matrix, written as ``mean I + centred``."""

    mean: complex
    centred: Array


def _subtract_mean_eigenvalue(matrix: Array) -> _CentredMatrix:
    xp = namespace_of(matrix)
    order = matrix.shape[0]
    # Averaging the differences from one entry is exact where the diagonal is constant.
    mean = matrix[0, 0] + xp.sum(xp.linalg.diagonal(matrix) - matrix[0, 0]) / order
    centred = matrix - mean * identity_like(matrix, order)
    return _CentredMatrix(mean=complex(to_host(mean)[()]), centred=centred)


def _minimal_polynomials(
    matrix: Array, noise: float, controls: SearchControls
) -> list[_MinimalPolynomial] | None:
    """Return the successive minimal polynomials of a matrix of 2-norm 1; None on overflow."""
    root_tol = noise if controls.root_tol is None else controls.root_tol
    polynomials: list[_MinimalPolynomial] = []
    rest = matrix
    while rest.shape[0] > 0:
        mean, centred = _subtract_mean_eigenvalue(rest)
        if norm_of(centred) <= noise:  # a multiple of the identity, so every block is 1x1
            linear = _MinimalPolynomial(
                roots=np.array([mean]),
                multiplicities=np.ones(1, int),
                error_estimates=np.array([noise]),
            )
            return polynomials + [linear] * rest.shape[0]
        split = _split_off_krylov_space(rest, noise, controls)
        polynomial = _factor_characteristic_polynomial(split.cyclic, root_tol)
        if polynomial is None:
            return None
        polynomials.append(polynomial)
        rest = split.rest
    return polynomials


class _KrylovSplit(NamedTuple):
    """The diagonal blocks of a matrix, in a unitary basis that starts with a Krylov space."""

    cyclic: Array
    """The block of the Krylov space, which is invariant."""
    rest: Array
    """The block of its orthogonal complement."""


def _split_off_krylov_space(matrix: Array, noise: float, controls: SearchControls) -> _KrylovSplit:
    """Run Arnoldi's iteration from a random vector, until the Krylov space stops growing.

    A small subdiagonal entry of the Hessenberg matrix H does not always show that, but a drop in
    the least singular value of the triangular matrix ``[e_1, H]`` does.
    """
    xp = namespace_of(matrix)
    order = matrix.shape[0]
    basis = orthonormalised(random_like(matrix, (order, 1), controls.rng))
    triangle = identity_like(matrix, 1)
    least_singular_value = 1.0
    for dimension in range(1, order):
        vector = matrix @ basis[:, -1:]
        column = adjoint(basis) @ vector
        vector = vector - basis @ column
        vector = vector - basis @ (adjoint(basis) @ vector)  # again, for the rounding errors
        subdiagonal = norm_of(vector)
        triangle = _extend_triangle(triangle, column, subdiagonal)

        previous = least_singular_value
        least_singular_value = float(to_host(svdvals(triangle))[-1])
        has_broken_down = subdiagonal <= noise
        has_dropped = least_singular_value <= controls.gap * previous
        if has_broken_down or has_dropped:
            refined = _refine_invariant_subspace(matrix, basis)
            if has_broken_down or refined.residual <= noise:
                return _KrylovSplit(
                    cyclic=refined.transformed[:dimension, :dimension],
                    rest=refined.transformed[dimension:, dimension:],
                )
        basis = xp.concat([basis, vector / subdiagonal], axis=1)
    return _KrylovSplit(cyclic=matrix, rest=matrix[:0, :0])


def _extend_triangle(triangle: Array, column: Array, corner: float) -> Array:
    """Return ``[[triangle, column], [0, corner]]``."""
    xp = namespace_of(triangle)
    zeros = filled((1, triangle.shape[1]), 0, triangle)
    upper_rows = xp.concat([triangle, column], axis=1)
    last_row = xp.concat([zeros, filled((1, 1), corner, triangle)], axis=1)
    return xp.concat([upper_rows, last_row])


class _RefinedSubspace(NamedTuple):
    """A subspace that is nearly invariant under a matrix."""

    transformed: Array
    """The matrix, in a unitary basis that starts with the subspace."""
    residual: float
    """The norm of its lower left block."""


def _refine_invariant_subspace(matrix: Array, basis: Array) -> _RefinedSubspace:
    """Make a subspace as invariant as it can be, by Gauss-Newton steps that fix its first vector.

    Without the random vector in it, the subspace could lose the largest blocks.
    """
    xp = namespace_of(matrix)
    dimension = basis.shape[1]
    rounding_error = _ROUNDING_EPS * precision_of(matrix).eps
    best = _RefinedSubspace(transformed=matrix, residual=math.inf)
    for _ in range(_MAX_REFINEMENTS):
        complement_basis = complement(basis)
        unitary = xp.concat([basis, complement_basis], axis=1)
        transformed = adjoint(unitary) @ matrix @ unitary
        residual = norm_of(transformed[dimension:, :dimension])
        is_worth_a_step = rounding_error < residual < _PROGRESS_RATIO * best.residual
        if residual < best.residual:
            best = _RefinedSubspace(transformed=transformed, residual=residual)
        if dimension == 1 or not is_worth_a_step:
            break
        correction = _subspace_correction(transformed, dimension)
        basis = orthonormalised(basis + complement_basis @ correction)
    return best


def _subspace_correction(transformed: Array, dimension: int) -> Array:
    """Return the P, zero in its first column, that makes the span of ``[I; P]`` most invariant."""
    xp = namespace_of(transformed)
    leading = transformed[:dimension, :dimension]
    trailing = transformed[dimension:, dimension:]
    lower_left = transformed[dimension:, :dimension]
    is_unknown = np.ones(lower_left.shape, bool)
    is_unknown[:, 0] = False
    equation_count = is_unknown.size

    def forward(P: Array) -> Array:
        return trailing @ P - P @ leading

    if equation_count <= _MAX_DENSE_EQUATIONS:
        unknowns = MatrixEntries.of(is_unknown, transformed)
        images = forward(unknowns.unit_matrices(transformed))
        inverse = invert_densely(xp.reshape(images, (-1, equation_count)).mT)
        return unknowns.scatter(inverse.matrix @ xp.reshape(-lower_left, (-1,)))

    mask = from_host(is_unknown, transformed)

    def backward(change: Array) -> Array:
        return xp.where(mask, adjoint(trailing) @ change - change @ adjoint(leading), 0.0)

    flops = FLOPS_PER_PRODUCT * equation_count * transformed.shape[0]
    # Overstating the cost of a step is what divides the budget.
    iterative = IterativeInverse(
        forward=forward, backward=backward, flops_per_step=_BUDGET_DIVISOR * flops
    )
    return iterative.apply(-lower_left)


def _factor_characteristic_polynomial(cyclic: Array, root_tol: float) -> _MinimalPolynomial | None:
    """Find the multiple eigenvalues of a matrix within `root_tol` of this one; None on overflow."""
    xp = namespace_of(cyclic)
    eigenvalues = eigenvalue_rows(cyclic[None, ...], workers=1).values
    coeffs = expand_rows(eigenvalues, workers=1).values
    if not is_complex(cyclic):
        coeffs = xp.real(coeffs)
    scales = _coefficient_sensitivities(cyclic, coeffs[0, :])[None, :]
    if not math.isfinite(norm_of(scales) + norm_of(coeffs)):
        return None
    found = find_structure(coeffs, scales, eigenvalues, MergeTolerance(root_tol), workers=1)
    roots = to_host(found.roots)[0]
    multiplicities = to_host(found.multiplicities)[0]
    sensitivities = to_host(found.sensitivity)[0]
    is_root = multiplicities > 0  # the others are padding
    return _MinimalPolynomial(
        roots=roots[is_root],
        multiplicities=multiplicities[is_root],
        error_estimates=sensitivities[is_root] * root_tol,
    )


def _coefficient_sensitivities(matrix: Array, coeffs: Array) -> Array:
    """Return the absolute condition number of each lower coefficient of ``det(z I - matrix)``.

    To first order, adding E changes a coefficient by the trace of E times the matching coefficient
    of the adjugate of ``z I - matrix``. Horner's rule gives those, from the highest down.
    """
    xp = namespace_of(matrix)
    order = matrix.shape[0]
    identity = identity_like(matrix, order)
    adjugate_coeff = identity
    norms: list[Array] = []
    for k in reversed(range(order)):
        norms.insert(0, xp.linalg.vector_norm(adjugate_coeff))
        adjugate_coeff = matrix @ adjugate_coeff + coeffs[k] * identity
    # To `find_structure`, a scale of zero would mark a coefficient as exact.
    least_scale = precision_of(matrix).tiny ** 0.5
    return xp.stack(norms) + least_scale
