"""The numerical Jordan form, and the unitary staircase form.

Both come from one search, which gives a staircase decomposition of the scaled, and perhaps
balanced, matrix. This module makes that into results for the caller's matrix.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from polyspec._core.checks import check_choice, check_flag
from polyspec._core.dense import adjoint, identity_like, norm_of, orthonormalised
from polyspec._core.host import from_host, to_host
from polyspec._core.namespaces import (
    Array,
    ArrayLike,
    as_complex,
    is_complex,
    namespace_of,
)
from polyspec._core.results import ArrayResult
from polyspec._core.schur import HostArray, Similarity
from polyspec._core.status import ON_FAILURE, OnFailure, Status
from polyspec._kernels import public_function
from polyspec.structure.jordan.balanced_search import FoundStructure, search_with_balancing
from polyspec.structure.jordan.controls import DEFAULT_GAP, SearchControls
from polyspec.structure.jordan.entrywise.entries import Entries
from polyspec.structure.jordan.entrywise.structure import structure_from_entries
from polyspec.structure.jordan.jordan_basis import jordan_basis
from polyspec.structure.jordan.scaled_matrix import (
    ScaledMatrix,
    ldexp_from_host,
    scale_to_unit_norm,
)
from polyspec.structure.jordan.staircase import nearest_staircase

_RESIDUAL_MARGIN = 100
"""The chains are not orthogonal, so their residual can exceed the distance of the structure. Past
this many tolerances, the status is INACCURATE. Empirical."""


@dataclass(frozen=True, repr=False, eq=False)
class JordanForm(ArrayResult):
    """What `jordan_form` returns: ``A @ X = X @ J``.

    Attributes
    ----------
    eigenvalues : complex array, shape (k,)
        The distinct ones, sorted by real part, then imaginary part. A real matrix gives exactly
        real eigenvalues and exact conjugate pairs. Those of an exact matrix may round to the same
        number.
    segre : list of lists of int
        The sizes of each eigenvalue's blocks, largest first.
    J, X : array, shape (n, n)
        The blocks and their chains, in that order. With ``real=True``, the pair ``a - ib, a + ib``
        has ``[[a, b], [-b, a]]`` on the diagonal and 2x2 identities above it.
    residual : array, shape ()
        ``norm(A @ X - X @ J) / (norm(A) * norm(X))``, in the Frobenius norm.
    distance : array, shape ()
        The relative distance to a matrix that has this form exactly; after balancing, if any.
    error : array, shape (k,)
        An estimate of each eigenvalue's absolute error, if the structure is right and the error
        in A is that distance plus rounding; entry by entry, where the entries decided it.
    condition : array, shape ()
        The largest staircase condition number of a multiple eigenvalue of ``A / norm(A)``, or the
        largest condition number of a simple one. For exact blocks above order 64 or multiplicity
        16, the first is the reciprocal of the change that shortens a chain. A rounded matrix that
        is solved block by block has that of its worst diagonal block.
    status : int8 array, shape ()
        A value of `Status`. With ``AMBIGUOUS`` the form is still within the tolerance, but another
        may fit as well. The eigenvalues that it leaves simple may be equal, and X singular.
    balanced : bool
        Whether A, or one of its diagonal blocks, was balanced.

    See Also
    --------
    jordan_form : Computes it.
    StaircaseForm : The same structure in a unitary basis.

    Examples
    --------
    >>> import polyspec as ps
    >>> ps.jordan_form([[5, -3, 2], [15, -9, 6], [10, -6, 4]]).segre
    [[2, 1]]
    """

    eigenvalues: Array
    segre: list[list[int]]
    J: Array
    X: Array
    residual: Array
    distance: Array
    error: Array
    condition: Array
    status: Array
    balanced: bool


@dataclass(frozen=True, repr=False, eq=False)
class StaircaseForm(ArrayResult):
    """What `staircase_form` returns: ``nearby = U @ T @ U^H``.

    Attributes
    ----------
    eigenvalues, segre, error, condition, status, balanced
        As in `JordanForm`, but in the order of T, which has the multiple eigenvalues first.
    U : array, shape (n, n)
        Unitary.
    T : array, shape (n, n)
        Upper triangular. Each eigenvalue has diagonal blocks that are multiples of the identity,
        of sizes ``weyr_from_segre(segre)``. With ``real=True``, a conjugate pair has 2x2 blocks on
        the diagonal instead.
    nearby : array, shape (n, n)
        A matrix that has the structure exactly.
    residual : array, shape ()
        Its distance from A, relative to A, in the Frobenius norm.

    See Also
    --------
    staircase_form : Computes it.
    JordanForm : The same structure, with its Jordan chains.

    Examples
    --------
    >>> import polyspec as ps
    >>> abs(ps.staircase_form([[3, 1], [-1, 1]]).T).round(12)
    array([[2., 2.],
           [0., 2.]])
    """

    eigenvalues: Array
    segre: list[list[int]]
    U: Array
    T: Array
    nearby: Array
    residual: Array
    error: Array
    condition: Array
    status: Array
    balanced: bool


@public_function
def jordan_form(
    A: ArrayLike,
    *,
    tol: float | None = None,
    rng: int | np.random.Generator | None = 0,
    real: bool = False,
    balance: bool | None = None,
    deflation: float | None = None,
    gap: float = DEFAULT_GAP,
    root_tol: float | None = None,
    refine_tol: float | None = None,
    attempts: int = 4,
    on_failure: OnFailure = "warn",
) -> JordanForm:
    """Find the Jordan form of A, or of the most degenerate matrix within a tolerance of it.

    With no `tol`, what is exact comes first. Integers, rationals and whole floats get their exact
    blocks. Any other matrix is permuted to block triangular form, and eigenvalues that its entries
    determine stay apart, however small they are. A close call is ``AMBIGUOUS``.

    What rounding or noise has split is joined by the method of Zeng and Li. Stage I proposes Jordan
    blocks from the multiple roots of minimal polynomials, and Stage II verifies them by
    Gauss-Newton iteration. A multiple eigenvalue comes out about as accurate as a simple one. X can
    be very ill conditioned; `staircase_form` shows the same structure in a unitary basis.

    Parameters
    ----------
    A : array_like, shape (n, n)
        Finite, and of order at most 5,000.
    tol : float, optional
        The distance allowed, relative to A in the Frobenius norm. Give a few times the noise in
        A. The default covers rounding errors: ``max(500, 5 n) eps`` of double precision, and 10
        eps of A's own dtype. If the structure is ambiguous at that tolerance, the search is
        repeated at ``tol / 30``. Passing `tol` or `root_tol` turns that off. Passing either, or
        `balance` or `deflation`, leaves everything to the search by norm.
    rng : int or numpy.random.Generator, optional
        For the random vectors. None takes a new seed.
    real : bool
        Give the real block form of a real matrix.
    balance : bool, optional
        Balance A first, and measure the distance after that. By default it does so if `tol` is
        not given and that reduces the norm 1000 times, unless A is nilpotent but for rounding.
    deflation : float, optional
        Also search among the eigenvalues whose condition numbers are at least this. By default,
        all are taken as simple except those that a change within `tol` could merge with another.
    gap : float
        The drop in the least singular value that suggests the degree of a minimal polynomial.
    root_tol : float, optional
        The tolerance for the multiple roots of a minimal polynomial, as a relative change in its
        matrix. By default it follows `tol`.
    refine_tol : float, optional
        As for `refine_eigentriplet`.
    attempts : int
        How often to try, with new random vectors, before settling for an ``AMBIGUOUS`` result.
        If more than 12 eigenvalues may be multiple, it stops sooner when it verifies nothing.
    on_failure : {"warn", "raise", "ignore"}
        What to do about a status other than OK.

    Returns
    -------
    JordanForm
        Complex, unless `real` is set.

    See Also
    --------
    staircase_form : The same structure in a unitary basis.
    refine_eigentriplet : One multiple eigenvalue whose blocks are known.
    companion_jordan : The explicit Jordan form of a companion matrix.
    multiroots : The multiple roots of a polynomial.

    References
    ----------
    Z. Zeng and T.-Y. Li, "A Numerical Method for Computing the Jordan Canonical Form",
    sections 5 to 7.

    V. N. Kublanovskaya, "On a method of solving the complete eigenvalue problem for a degenerate
    matrix", USSR Computational Math. and Math. Phys. 6 (1968), 1-14.

    Examples
    --------
    >>> import polyspec as ps
    >>> form = ps.jordan_form([[-5, -5, -9], [8, 9, 18], [-2, -3, -7]], real=True)
    >>> form.J.round(12)
    array([[-1.,  1.,  0.],
           [ 0., -1.,  1.],
           [ 0.,  0., -1.]])

    The slow rate of a decay chain is not taken for zero:

    >>> ps.jordan_form([[-4e3, 0, 0], [4e3, -1e-10, 0], [0, 1e-10, 0]]).segre
    [[1], [1], [1]]
    """
    given = _checked_matrix(A, real=real, balance=balance, on_failure=on_failure)
    controls = SearchControls.checked(
        given.matrix,
        given_eps=given.precision.eps,
        tol=tol,
        attempts=attempts,
        rng=rng,
        deflation=deflation,
        gap=gap,
        root_tol=root_tol,
        refine_tol=refine_tol,
    )
    found = _find_structure(A, given, controls, balance=balance)

    # Sort the eigenvalues as the caller will see them, since rounding can make real parts equal.
    rounded = to_host(given.deliver_from_host(found.eigenvalues))
    order = np.lexsort((rounded.imag, rounded.real))
    spectrum = _deliver_spectrum(given, found, order)

    basis = jordan_basis(found, given.exponent, order, real=real)
    ones = from_host(basis.ones, basis.X, basis.X.dtype)
    diagonal = from_host(basis.diagonal, basis.X, basis.X.dtype)
    diagonal = ldexp_from_host(diagonal, found.searched.exponent)
    residual = _jordan_residual(given, basis.X, diagonal, ones)
    J = given.deliver(ldexp_from_host(diagonal, given.exponent) + ones)
    X = given.deliver(basis.X)

    status = found.status
    if status == Status.OK and not basis.in_range(given.precision):
        status = Status.OUT_OF_RANGE
    if status == Status.OK and residual > _RESIDUAL_MARGIN * controls.tolerance:
        status = Status.INACCURATE
    return JordanForm(
        eigenvalues=spectrum.eigenvalues,
        segre=spectrum.segre,
        J=J,
        X=X,
        residual=given.deliver_from_host(residual),
        distance=given.deliver_from_host(found.staircase.distance / found.norm),
        error=spectrum.error,
        condition=spectrum.condition,
        status=given.report(status, on_failure, delivered=[J, X]),
        balanced=found.searched.is_balanced,
    )


@public_function
def staircase_form(
    A: ArrayLike,
    *,
    tol: float | None = None,
    rng: int | np.random.Generator | None = 0,
    real: bool = False,
    balance: bool | None = None,
    deflation: float | None = None,
    gap: float = DEFAULT_GAP,
    root_tol: float | None = None,
    refine_tol: float | None = None,
    attempts: int = 4,
    on_failure: OnFailure = "warn",
) -> StaircaseForm:
    """Find the unitary triangular form that shows the structure of `jordan_form`.

    Parameters
    ----------
    A, tol, rng, real, balance, deflation, gap, root_tol, refine_tol, attempts, on_failure
        As for `jordan_form`. The residual can exceed the tolerance where balancing is undone, or
        where a real matrix has ill-conditioned complex eigenvalues, which are kept in exact pairs.

    Returns
    -------
    StaircaseForm
        Complex, unless `real` is set.

    See Also
    --------
    jordan_form : The same structure, with its Jordan chains.
    weyr_from_segre : The sizes of the diagonal blocks of T.

    References
    ----------
    Z. Zeng and T.-Y. Li, "A Numerical Method for Computing the Jordan Canonical Form",
    sections 2.3 and 7.1.

    Examples
    --------
    >>> import polyspec as ps
    >>> form = ps.staircase_form([[1, 1], [1e-9, 1]], tol=1e-8, real=True)
    >>> form.segre, form.nearby.round(12)
    ([[2]], array([[1., 1.],
                   [0., 1.]]))
    """
    given = _checked_matrix(A, real=real, balance=balance, on_failure=on_failure)
    controls = SearchControls.checked(
        given.matrix,
        given_eps=given.precision.eps,
        tol=tol,
        attempts=attempts,
        rng=rng,
        deflation=deflation,
        gap=gap,
        root_tol=root_tol,
        refine_tol=refine_tol,
    )
    found = _find_structure(A, given, controls, balance=balance)
    spectrum = _deliver_spectrum(given, found, order=np.arange(len(found.eigenvalues)))

    similarity = _complex_staircase(given, found)
    if real:
        similarity = _real_staircase(found, similarity)
    nearby = similarity.basis @ similarity.form @ adjoint(similarity.basis)
    residual = norm_of(nearby - given.matrix) / (norm_of(given.matrix) or 1)

    T = given.deliver(similarity.form, unscale=True)
    nearby = given.deliver(nearby, unscale=True)
    return StaircaseForm(
        eigenvalues=spectrum.eigenvalues,
        segre=spectrum.segre,
        U=given.deliver(similarity.basis),
        T=T,
        nearby=nearby,
        residual=given.deliver_from_host(residual),
        error=spectrum.error,
        condition=spectrum.condition,
        status=given.report(found.status, on_failure, delivered=[T, nearby]),
        balanced=found.searched.is_balanced,
    )


def _checked_matrix(
    A: ArrayLike, *, real: bool, balance: bool | None, on_failure: OnFailure
) -> ScaledMatrix:
    """Check the arguments that `SearchControls` does not, and scale the matrix."""
    check_choice("on_failure", on_failure, ON_FAILURE)
    check_flag("real", real)
    if balance is not None:
        check_flag("balance", balance)
    given = ScaledMatrix.convert(A)
    if real and is_complex(given.matrix):
        raise ValueError("real=True needs a real matrix A; drop it, or pass the real part")
    return given


def _find_structure(
    A: ArrayLike, given: ScaledMatrix, controls: SearchControls, *, balance: bool | None
) -> FoundStructure:
    """Go by the entries, unless the caller has chosen how the search by norm is to run."""
    has_thresholds = controls.root_tol is not None or controls.deflation is not None
    is_chosen = not controls.is_default_tolerance or has_thresholds or balance is not None
    if is_chosen or given.matrix.shape[0] <= 1:
        return search_with_balancing(given.matrix, controls, balance=balance)
    return structure_from_entries(Entries.read(A, given), controls)


class _DeliveredSpectrum(NamedTuple):
    """The fields that `JordanForm` and `StaircaseForm` share, as the caller gets them."""

    eigenvalues: Array
    segre: list[list[int]]
    error: Array
    condition: Array


def _deliver_spectrum(
    given: ScaledMatrix, found: FoundStructure, order: HostArray
) -> _DeliveredSpectrum:
    """Deliver the eigenvalues in a given order, with their blocks, errors and condition."""
    staircase = found.staircase
    sensitivities = staircase.sensitivities()
    errors = found.errors(given.precision.eps)
    staircase_conditions = [multiple.condition for multiple in staircase.multiples]
    condition = max([1.0, *sensitivities, *staircase_conditions])
    return _DeliveredSpectrum(
        eigenvalues=given.deliver_from_host(found.eigenvalues[order], unscale=True),
        segre=[staircase.segres[k] for k in order],
        error=given.deliver_from_host(errors[order], unscale=True),
        condition=given.deliver_from_host(condition),
    )


def _jordan_residual(given: ScaledMatrix, X: Array, diagonal: Array, ones: Array) -> float:
    """Return ``norm(A X - X J) / (norm(A) norm(X))``, without overflow.

    It works with the scaled matrix. `diagonal` is on that scale, and the ones must be put on it.
    """
    X = scale_to_unit_norm(X).matrix
    A = namespace_of(X).astype(given.matrix, X.dtype)
    mismatch = norm_of(A @ X - X @ diagonal - ldexp_from_host(X @ ones, -given.exponent))
    if mismatch == 0:  # as for a zero or an empty matrix, which has no norm to divide by
        return 0.0
    return mismatch / (norm_of(A) * norm_of(X))


def _complex_staircase(given: ScaledMatrix, found: FoundStructure) -> Similarity:
    """Return T and U for the scaled matrix, with any balancing undone."""
    staircase = found.staircase
    if not found.searched.is_balanced:
        return Similarity(form=staircase.T, basis=staircase.U)
    U = _unbalanced_basis(found, staircase.U)
    nearest = nearest_staircase(as_complex(given.matrix), U, found.eigenvalues, staircase.pattern)
    return Similarity(form=nearest.T, basis=U)


def _real_staircase(found: FoundStructure, complex_staircase: Similarity) -> Similarity:
    """Write the T of a real matrix in the real basis, with its zeros and real eigenvalues exact."""
    staircase = found.staircase
    T = complex_staircase.form
    xp = namespace_of(T)
    n = T.shape[0]
    real_U = staircase.real_U
    if found.searched.is_balanced:
        real_U = _unbalanced_basis(found, real_U)
    unitary = adjoint(complex_staircase.basis) @ as_complex(real_U)
    real_T = xp.real(adjoint(unitary) @ T @ unitary)

    # The columns of a pair keep 2x2 diagonal blocks. The others keep only what is above the steps.
    is_in_pair = np.repeat(staircase.eigenvalues.imag != 0, staircase.pattern.multiplicities)
    starts_block = is_in_pair & (np.cumsum(is_in_pair) % 2 == 1)
    last_rows = np.where(starts_block, np.arange(n) + 1, np.arange(n))
    on_or_above_blocks = np.arange(n)[:, None] <= last_rows
    is_free = np.where(is_in_pair, on_or_above_blocks, staircase.pattern.above(n))
    diagonal = xp.real(T) * identity_like(real_T, n)
    return Similarity(form=xp.where(from_host(is_free, T), real_T, diagonal), basis=real_U)


def _unbalanced_basis(found: FoundStructure, basis: Array) -> Array:
    """Return the orthonormal basis whose leading columns span the matching subspaces of A."""
    return orthonormalised(ldexp_from_host(basis, found.searched.unbalance_exponents()))
