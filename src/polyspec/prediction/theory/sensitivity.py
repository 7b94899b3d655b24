"""How sensitive the poles are, as eigenvalues of the projected companion matrix."""

import functools
import math
from dataclasses import dataclass, replace

from polyspec._core.batching import in_chunks
from polyspec._core.checks import check_choice
from polyspec._core.dense import adjoint, on_host_if_small, svdvals
from polyspec._core.namespaces import Array, ArrayLike, filled, namespace_of
from polyspec._core.results import ArrayResult
from polyspec._core.split_complex import ldexp
from polyspec._core.status import ON_FAILURE, OnFailure, Status, flag, replace_failures
from polyspec._kernels import public_function
from polyspec.prediction.krylov import doubling_shape
from polyspec.prediction.modes import Modes, unit_rows
from polyspec.prediction.output import finish_in_given_precision, flag_overflow
from polyspec.prediction.theory import bounds
from polyspec.prediction.theory.bounds import ExtremeSingularValues, ProjectedCompanion


@dataclass(frozen=True, repr=False, eq=False)
class PoleSensitivity(ArrayResult):
    """What `pole_sensitivity` returns.

    C is the projected companion, and K the block Krylov matrix, with the rows of L of length 1.

    A pair of bounds is the lower one, then the upper. A bound whose hypotheses fail, or that
    rounding errors would spoil, is 0 or infinity. The theorems are numbered as in Bazán, "Matrix
    Polynomials with Partially Prescribed Eigenstructure".

    Attributes
    ----------
    condition : array, shape (..., n)
        Wilkinson's condition number of each pole in C, (50).
    departure_squared : array, shape (...)
        The square of Henrici's departure of C from normality, (39).
    singular_values : array, shape (..., n)
        Of C, descending. For q = 1 they are from the closed form (18).
    gramian : array, shape (..., n, n)
        ``K @ K*``; infinite where a growing pole makes it overflow.
    gramian_condition : array, shape (...)
        In the 2-norm. Its square root is the condition number of the eigenvectors of C.
    singular_value_bounds : array, shape (..., 2)
        On `singular_values`, from Corollary 2.5. Both tighten as the degree grows.
    companion_condition_bound : array, shape (...)
        Their ratio (38), which bounds the 2-norm condition number of C.
    departure_bounds : array, shape (..., 2)
        On `departure_squared`, from Theorem 3.1, for q up to n / 2.
    smith_bound, condition_bound : array, shape (..., n)
        On `condition`: (41) from the departure itself, and (51), which holds for every L.
    single_input_condition : array, shape (..., n)
        `condition` for q = 1, which no L exceeds: Theorem 4.2 (c).
    single_input_singular_values : array, shape (..., 2)
        The least and the largest for q = 1, between which all others lie: Theorem 2.4.
    single_input_gramian_condition : array, shape (...)
        `gramian_condition` for q = 1, which no L exceeds: Theorem 4.3.
    limit_companion_condition_bound, limit_gramian_condition_bound : array, shape (...)
        On the condition numbers of C and of the Gramian, for stable poles at infinite degree. The
        first is Corollary 2.7. The second is the square of the bound printed in Corollary 4.4,
        which is false unless it is squared.
    status : int8 array, shape (...)
        Values of `Status`. ``INACCURATE`` means that fewer than three digits are sure.

    See Also
    --------
    pole_sensitivity : The function that returns this.

    Examples
    --------
    >>> import math
    >>> import polyspec as ps
    >>> limit = ps.pole_sensitivity([0.5, -0.5], None, math.inf)
    >>> print(f"{limit.gramian_condition:.6f} <= {limit.limit_gramian_condition_bound:.6f}")
    4.000000 <= 4.000000
    """

    condition: Array
    departure_squared: Array
    singular_values: Array
    gramian: Array
    gramian_condition: Array
    singular_value_bounds: Array
    companion_condition_bound: Array
    departure_bounds: Array
    smith_bound: Array
    condition_bound: Array
    single_input_condition: Array
    single_input_singular_values: Array
    single_input_gramian_condition: Array
    limit_companion_condition_bound: Array
    limit_gramian_condition_bound: Array
    status: Array


@public_function
def pole_sensitivity(
    poles: ArrayLike, left: ArrayLike | None, degree: float, *, on_failure: OnFailure = "warn"
) -> PoleSensitivity:
    """Measure and bound the sensitivity of the poles that a predictor of some degree gives.

    Parameters
    ----------
    poles, left
        As for `block_krylov`. The rows of `left` are scaled to length 1.
    degree : int or math.inf
        With ``degree * q`` at least n. The cost grows only with its logarithm. Infinity gives the
        limits, for poles inside the unit circle.
    on_failure : {"warn", "raise", "ignore"}
        What to do about a status other than OK.

    Returns
    -------
    PoleSensitivity

    See Also
    --------
    predictor_companion : The projected companion matrix itself.
    smallest_degree : The least degree that gives a wanted condition number.
    polyspec.plots.plot_sensitivity : These measures, drawn against the degree.

    References
    ----------
    F. S. V. Bazán, "Matrix Polynomials with Partially Prescribed Eigenstructure: Eigenvalue
    Sensitivity and Condition Estimation", sections 2 to 4.

    R. A. Smith, "The condition numbers of the matrix eigenvalue problem", Numerische Mathematik 10
    (1967).

    Examples
    --------
    >>> import polyspec as ps
    >>> poles = ps.gallery.mini_mast()
    >>> [f"{ps.pole_sensitivity(poles, None, m).condition.max():.3g}" for m in (10, 20, 2000)]
    ['3.11e+07', '4.76e+03', '47.9']
    """
    check_choice("on_failure", on_failure, ON_FAILURE)
    modes = Modes.checked(poles, left)
    _, n, q = modes.left.shape
    status = modes.status
    if isinstance(degree, float) and degree == math.inf:
        has_limit = bounds.is_stable(modes.poles, rounded_like=modes.given.rows)
        status = flag(status, ~has_limit, Status.UNSTABLE)
    else:
        degree = modes.checked_degree(degree)
    modes.check_result_size(n * n)

    measure = functools.partial(_measure_sensitivity, degree=degree)
    result = in_chunks(
        on_host_if_small(measure, doubling_shape(n)),
        [replace_failures(modes.poles, status, 0.0), unit_rows(modes.left), status],
        n * (n + q),
    )
    # The Gramian and the bounds may be infinite in a row that is OK. These three may not.
    status = flag_overflow(
        result.status,
        modes.given,
        result.condition,
        result.departure_squared,
        result.singular_values,
    )
    result = replace(result, status=status)
    return finish_in_given_precision(modes.given, status, on_failure, result)


def _measure_sensitivity(
    poles: Array, left: Array, status: Array, *, degree: float
) -> PoleSensitivity:
    """Compute every field, for some rows of the batch."""
    xp = namespace_of(poles)
    _, n, q = left.shape
    companion = ProjectedCompanion.of(poles, left, degree, status)
    single_input = ProjectedCompanion.of_single_input(poles, degree)
    extremes = bounds.extreme_singular_values(single_input, poles)
    if q == 1:
        singular_values = _single_input_singular_values(extremes, n)
    else:
        matrix = companion.factor.projected_companion(poles)
        singular_values = svdvals(matrix)

    singular_value_bounds = bounds.singular_value_bounds(companion)
    departure_bounds = bounds.departure_bounds(single_input, extremes, singular_values, q)
    single_input_extremes = bounds.BoundPair(
        lower=single_input.where_accurate(extremes.least, otherwise=0.0),
        upper=single_input.where_accurate(extremes.largest, otherwise=xp.inf),
    )
    return PoleSensitivity(
        condition=companion.factor.condition,
        departure_squared=companion.departure_squared,
        singular_values=singular_values,
        gramian=_gramian(companion),
        gramian_condition=companion.gramian_condition(),
        singular_value_bounds=singular_value_bounds.stacked(),
        companion_condition_bound=singular_value_bounds.upper / singular_value_bounds.lower,
        departure_bounds=departure_bounds.stacked(),
        smith_bound=bounds.smith_bounds(poles, companion.departure_squared),
        condition_bound=bounds.condition_bounds(single_input, poles),
        single_input_condition=single_input.where_accurate(
            single_input.factor.condition, otherwise=xp.inf
        ),
        single_input_singular_values=single_input_extremes.stacked(),
        single_input_gramian_condition=single_input.where_accurate(
            single_input.gramian_condition(), otherwise=xp.inf
        ),
        limit_companion_condition_bound=bounds.limit_companion_bound(poles),
        limit_gramian_condition_bound=bounds.limit_gramian_bound(poles),
        status=companion.factor.status,
    )


def _single_input_singular_values(extremes: ExtremeSingularValues, n: int) -> Array:
    """Return all n for q = 1, descending. By (18), those between the extremes are 1."""
    largest = extremes.largest[:, None]
    if n == 1:
        return largest
    ones = filled((largest.shape[0], n - 2), 1, largest)
    return namespace_of(largest).concat([largest, ones, extremes.least[:, None]], axis=1)


def _gramian(companion: ProjectedCompanion) -> Array:
    """Return K K* = U* U, with infinity for the entries that overflow."""
    xp = namespace_of(companion.scale)
    triangle = ldexp(companion.factor.triangle, companion.factor.exponents) / companion.scale
    gramian = adjoint(triangle) @ triangle
    return xp.where(xp.isnan(gramian), xp.inf, gramian)
