"""The end of Stage II: join the eigentriplets into one staircase decomposition ``U T U^H``.

Each multiple eigenvalue was verified alone, so each belongs to a nearby matrix of its own. If no
one matrix near A has them all as they are, they are refined together. The Schur form of what is
left of A then gives the simple eigenvalues.

For a real matrix, the eigenvalues that are passed in are real or above the real axis. `_join` adds
the conjugates.
"""

import dataclasses
import math
from typing import NamedTuple

import numpy as np

from polyspec._core.dense import adjoint, complement, orthonormalised
from polyspec._core.host import from_host, to_host
from polyspec._core.namespaces import Array, as_complex, is_complex, namespace_of
from polyspec._core.schur import HostArray, Schur
from polyspec.structure.jordan.condition import eigenvalue_sensitivity
from polyspec.structure.jordan.deflation import nearest_gaps
from polyspec.structure.jordan.gauss_newton import RefinedTriplet, StaircaseTriplet, refine_triplet
from polyspec.structure.jordan.initial_eigentriplet import staircase_basis
from polyspec.structure.jordan.pattern import StaircasePattern
from polyspec.structure.jordan.staircase import (
    MultipleEigenvalue,
    StaircaseDecomposition,
    nearest_staircase,
)

_SAFE_FRACTION = 0.5
"""A joint residual within this fraction of the allowed change needs no refining. The rest is a
margin for the errors that the remaining steps add."""

_PAIRING_LOSS = 100
"""Making conjugates exact magnifies the residual of a joint triplet. Up to this many times the
allowed change, that does not refute the structure. Empirical."""

_DEPENDENT_RESIDUAL = 100
"""A joint residual of more than this many times the allowed change suggests that the eigenvalues'
subspaces are nearly dependent, so that their joined basis is a poor start. Empirical."""


class _JoinedTriplets(NamedTuple):
    """All the multiple eigenvalues, as one eigentriplet."""

    triplet: StaircaseTriplet
    """Complex."""
    real_basis: Array | None
    """If A is real, a real orthonormal basis of the span of the triplet's U."""
    multiples: list[MultipleEigenvalue]
    """In the order of the triplet, with the conjugates."""
    verified_distance: float = math.inf
    """The residual before the conjugates were made exact, if they were refined together."""


def schur_as_staircase(A: Array, schur: Schur) -> StaircaseDecomposition:
    """Return the decomposition in which every eigenvalue is taken as simple."""
    return _add_simple_eigenvalues(A, _join(A, []), schur)


def assemble_staircase(
    A: Array,
    found: list[MultipleEigenvalue],
    *,
    allowed_change: float,
    least_gain: float,
    rng: np.random.Generator,
) -> StaircaseDecomposition:
    """Return the decomposition that has the given multiple eigenvalues, and simple ones.

    `allowed_change` is the absolute tolerance, and `least_gain` is as for `refine_triplet`.
    """
    if not is_complex(A):  # the real eigenvalues first, then the pairs
        found = sorted(found, key=lambda multiple: multiple.eigenvalue.imag != 0)
    joined = _join(A, found)
    if _needs_joint_refinement(joined, allowed_change):
        joined = _refine_jointly(A, joined, allowed_change, least_gain, rng)
    return _add_simple_eigenvalues(A, joined)


def _join(A: Array, found: list[MultipleEigenvalue]) -> _JoinedTriplets:
    """Orthonormalise the bases of the eigenvalues in order, and fit one triplet to the result."""
    xp = namespace_of(A)
    multiples = found if is_complex(A) else _with_conjugates(found)
    no_columns = A[:, :0]  # so that there is something to concatenate if nothing was found
    bases = [no_columns] + [multiple.basis for multiple in multiples]
    columns = xp.concat([as_complex(basis) for basis in bases], axis=1)
    if is_complex(A):
        real_basis = None
        U = orthonormalised(columns)
    else:
        # Working in a real basis makes the span of U exactly its own conjugate.
        real_basis = _real_basis(A, found)
        coordinates = as_complex(real_basis).mT @ columns
        U = as_complex(real_basis) @ orthonormalised(coordinates)

    pattern = StaircasePattern([multiple.weyr for multiple in multiples])
    eigenvalues = np.array([multiple.eigenvalue for multiple in multiples], complex)
    diagonal = from_host(eigenvalues.repeat(pattern.multiplicities), U, U.dtype)
    triplet = StaircaseTriplet.fit(as_complex(A), U, diagonal, pattern)
    return _JoinedTriplets(triplet=triplet, real_basis=real_basis, multiples=multiples)


def _with_conjugates(found: list[MultipleEigenvalue]) -> list[MultipleEigenvalue]:
    """Follow each eigenvalue that is not real by its conjugate."""
    multiples = []
    for multiple in found:
        multiples.append(multiple)
        if multiple.eigenvalue.imag != 0:
            multiples.append(_conjugate(multiple))
    return multiples


def _conjugate(multiple: MultipleEigenvalue) -> MultipleEigenvalue:
    basis = namespace_of(multiple.basis).conj(multiple.basis)
    return dataclasses.replace(multiple, eigenvalue=multiple.eigenvalue.conjugate(), basis=basis)


def _real_basis(A: Array, found: list[MultipleEigenvalue]) -> Array:
    """Orthonormalise the real parts of the bases, and the imaginary parts for each pair."""
    xp = namespace_of(A)
    columns = [A[:, :0]]
    for multiple in found:
        if multiple.eigenvalue.imag == 0:
            columns.append(xp.real(multiple.basis))
        else:  # each vector's real part, then its imaginary part
            parts = xp.stack([xp.real(multiple.basis), xp.imag(multiple.basis)], axis=2)
            columns.append(xp.reshape(parts, (A.shape[0], -1)))
    return orthonormalised(xp.concat(columns, axis=1))


def _needs_joint_refinement(joined: _JoinedTriplets, allowed_change: float) -> bool:
    """Tell whether several triplets disagree, or are so sensitive alone that they may merge."""
    if len(joined.multiples) <= 1:
        return False
    if joined.triplet.residual > _SAFE_FRACTION * allowed_change:
        return True
    eigenvalues = np.array([multiple.eigenvalue for multiple in joined.multiples])
    radii = allowed_change * np.array([multiple.sensitivity for multiple in joined.multiples])
    return bool((radii >= nearest_gaps(eigenvalues)).any())


def _refine_jointly(
    A: Array,
    joined: _JoinedTriplets,
    allowed_change: float,
    least_gain: float,
    rng: np.random.Generator,
) -> _JoinedTriplets:
    """Run Gauss-Newton iteration on all the eigenvalues at once, and keep the result if good."""
    safe_residual = _SAFE_FRACTION * allowed_change
    matrix = as_complex(A)
    if not any(is_complex(multiple.basis) for multiple in joined.multiples):
        matrix = namespace_of(A).real(matrix)
    refined = refine_triplet(
        matrix,
        _joint_start(matrix, joined, allowed_change, rng),
        least_gain=least_gain,
        give_up_above=allowed_change,
        stop_below=safe_residual,
    )
    # The iteration does not keep conjugates exact, so take its result apart and join it again.
    separated = _separate(refined, joined.multiples, is_real=not is_complex(A))
    rejoined = _join(A, separated)
    if rejoined.triplet.residual < max(joined.triplet.residual, safe_residual):
        joined = rejoined
    if joined.triplet.residual <= _PAIRING_LOSS * allowed_change:
        joined = joined._replace(verified_distance=refined.triplet.residual)
    return joined


def _joint_start(
    A: Array, joined: _JoinedTriplets, allowed_change: float, rng: np.random.Generator
) -> StaircaseTriplet:
    """Return the triplet that the joint iteration starts from. It is real if A is."""
    xp = namespace_of(A)
    pattern = joined.triplet.pattern
    U = joined.triplet.U
    diagonal = joined.triplet.diagonal
    if not is_complex(A):
        U = xp.real(U)
        diagonal = xp.real(diagonal)
    start = StaircaseTriplet.fit(A, U, diagonal, pattern)
    if not start.residual > _DEPENDENT_RESIDUAL * allowed_change:
        return start

    # Keep the first eigenvalue's basis, and find each further one in what the others leave of A.
    U = U[:, : joined.multiples[0].multiplicity]
    for multiple in joined.multiples[1:]:
        rest = complement(U)
        eigenvalue = diagonal[U.shape[1]]
        basis = staircase_basis(adjoint(rest) @ A @ rest, eigenvalue, multiple.weyr, rng)
        U = xp.concat([U, rest @ basis], axis=1)
    deflated = StaircaseTriplet.fit(A, U, diagonal, pattern)
    return deflated if deflated.residual < start.residual else start


def _separate(
    refined: RefinedTriplet, multiples: list[MultipleEigenvalue], *, is_real: bool
) -> list[MultipleEigenvalue]:
    """Update the eigenvalues from their joint triplet, and leave out a real matrix's conjugates.

    Each is less sensitive than it was alone, because the others' structure must hold too.
    """
    triplet = refined.triplet
    diagonal = to_host(triplet.diagonal)
    found = []
    for old, columns in zip(multiples, triplet.pattern.eigenvalue_columns, strict=True):
        if is_real and old.eigenvalue.imag < 0:
            continue
        eigenvalue = complex(diagonal[columns.start])
        if is_real and old.eigenvalue.imag == 0:
            eigenvalue = complex(eigenvalue.real)
        joint_sensitivity = eigenvalue_sensitivity(refined.linearisation, columns.start)
        new = dataclasses.replace(
            old,
            eigenvalue=eigenvalue,
            basis=triplet.U[:, columns],
            sensitivity=min(old.sensitivity, joint_sensitivity),
        )
        if is_real and eigenvalue.imag < 0:  # the two of a pair have swapped
            new = _conjugate(new)
        found.append(new)
    return found


def _add_simple_eigenvalues(
    A: Array, joined: _JoinedTriplets, rest_schur: Schur | None = None
) -> StaircaseDecomposition:
    """Complete the decomposition by the Schur form of the rest of A, which may be known already."""
    xp = namespace_of(A)
    triplet = joined.triplet
    rest = complement(triplet.U if joined.real_basis is None else joined.real_basis)
    if rest_schur is None:
        rest_schur = Schur.of(adjoint(rest) @ A @ rest)
    schur_vectors = from_host(rest_schur.triangular.basis, A)
    U = xp.concat([triplet.U, as_complex(rest) @ schur_vectors], axis=1)
    real_U = None
    if joined.real_basis is not None:
        real_U = xp.concat([joined.real_basis, rest @ from_host(rest_schur.basis, A)], axis=1)

    first_columns = np.unique(triplet.pattern.eigenvalue_starts)
    multiple_values = to_host(triplet.diagonal)[first_columns]
    has_crossed_axis = False
    if not is_complex(A):
        sides = np.sign([multiple.eigenvalue.imag for multiple in joined.multiples])
        multiple_values = _exactly_symmetric(multiple_values, sides)
        has_crossed_axis = bool((np.sign(multiple_values.imag) != sides).any())

    eigenvalues = np.concatenate([multiple_values, rest_schur.eigenvalues])
    simple_weyrs = [[1]] * len(rest_schur.eigenvalues)
    pattern = StaircasePattern(triplet.pattern.weyrs + simple_weyrs)
    nearest = nearest_staircase(as_complex(A), U, eigenvalues, pattern)
    distance = min(nearest.distance, joined.verified_distance)
    if has_crossed_axis:  # such a pair stands for real eigenvalues, so the structure is wrong
        distance = math.inf
    return StaircaseDecomposition(
        eigenvalues=eigenvalues,
        pattern=pattern,
        U=U,
        T=nearest.T,
        real_U=real_U,
        distance=distance,
        multiples=joined.multiples,
        distance_to_shorter_chain=triplet.distance_to_shorter_chain(),
    )


def _exactly_symmetric(values: HostArray, sides: HostArray) -> HostArray:
    """Make the eigenvalues of a real matrix exactly real, or exact conjugate pairs.

    `sides` holds the sign that each imaginary part should have. A -1 always follows its pair's 1.
    """
    symmetric = values.copy()
    for k, side in enumerate(sides):
        if side == 0:
            symmetric[k] = values[k].real
        elif side < 0:
            symmetric[k] = values[k - 1].conjugate()
    return symmetric
