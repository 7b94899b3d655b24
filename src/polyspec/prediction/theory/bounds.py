"""The closed forms and bounds of Bazán's paper, with its numbers and its letters.

Where its hypotheses fail, a lower bound is 0 and an upper bound is infinity.
"""

from typing import NamedTuple, Self

from polyspec._core.dense import squared_norms
from polyspec._core.namespaces import Array, namespace_of, precision_of
from polyspec._core.status import all_ok, replace_failures
from polyspec.prediction.krylov import InvertedFactor, KrylovFactor, two_norms

_CANCELLATION_MARGIN = 8
"""The error allowed for in 1 - ||P_1||**2, in units of eps times the poles' summed conditions.

That difference can be exactly 0, as when q is 1 and the degree is n. Its rounding error must not
then pass for a positive lower bound. The factor is empirical: see `test_corollary_2_5`.
"""

_NEGLIGIBLE_LOSS = 1e-6
"""A bound is raised by its rounding error only if that may be above this fraction of it."""

_STABILITY_MARGIN = 4
"""How far inside the unit circle a stable pole must be, in units of n * eps.

Rounding can put an undamped pole just inside: see `test_no_undamped_system_has_a_limit`.
"""


class ProjectedCompanion(NamedTuple):
    """What the bounds need of the projected companion C. By (21), C C* = I - P P* + X X*."""

    factor: InvertedFactor
    scale: Array
    """The `scale` of the `KrylovFactor` that `factor` inverts."""
    first_block: Array
    """P = V* P_1, where P_1 is the solution of least norm of K P_1 = L; (rows, n, q)."""
    predictor: Array
    """X = V* X_A, where X_A is the solution of least norm of K X_A = Z**degree L; (rows, n, q)."""
    departure_squared: Array
    """The square of Henrici's departure of C from normality, (39)."""

    @classmethod
    def of(cls, poles: Array, left: Array, degree: float, status: Array) -> Self:
        """Project the companion of some degree."""
        xp = namespace_of(poles)
        krylov = KrylovFactor.of(poles, left, degree)
        factor = InvertedFactor.of(krylov.triangle, status)
        # C is triangular, so the departure is the norm of its part off the diagonal. Henrici's
        # difference of two norms would cancel.
        off_diagonal = xp.tril(factor.projected_companion(poles), k=-1)
        return cls(
            factor=factor,
            scale=krylov.scale,
            first_block=factor.solve_in_basis(krylov.scale.mT * left),
            predictor=factor.solve_in_basis(krylov.power.mT * left),
            departure_squared=squared_norms(off_diagonal, (1, 2)),
        )

    @classmethod
    def of_single_input(cls, poles: Array, degree: float) -> Self:
        """Project the companion for q = 1, whose measures do not depend on L."""
        ones = namespace_of(poles).ones_like(poles)[:, :, None]
        return cls.of(poles, ones, degree, all_ok(poles))

    def gramian_condition(self) -> Array:
        """Return the 2-norm condition number of K K*."""
        return self.factor.gramian_condition(self.scale)

    def relative_error(self) -> Array:
        """Return the error to allow for in the squared norms of P and X."""
        condition = self.factor.condition
        total = namespace_of(condition).sum(condition, axis=1)
        return _CANCELLATION_MARGIN * precision_of(condition).eps * total

    def where_accurate(self, values: Array, *, otherwise: float) -> Array:
        """Keep values that were computed from this companion in the rows where its status is OK."""
        return replace_failures(values, self.factor.status, otherwise)


class BoundPair(NamedTuple):
    """A lower and an upper bound for each row."""

    lower: Array
    upper: Array

    def stacked(self) -> Array:
        """Return them as one array, of shape (rows, 2)."""
        return namespace_of(self.lower).stack([self.lower, self.upper], axis=1)


class ExtremeSingularValues(NamedTuple):
    """The least and largest singular values of each row's projected companion for q = 1."""

    least: Array
    largest: Array


def extreme_singular_values(
    single_input: ProjectedCompanion, poles: Array
) -> ExtremeSingularValues:
    """Evaluate the closed form (18), in a way that does not cancel."""
    xp = namespace_of(poles)
    determinant = xp.prod(abs(poles), axis=1)
    if poles.shape[1] == 1:
        return ExtremeSingularValues(least=determinant, largest=determinant)

    x = single_input.predictor[:, :, 0]
    p = single_input.first_block[:, :, 0]
    # Once p has the phase that makes p* x positive, the discriminant is ||x - p||^2 ||x + p||^2.
    inner_product = xp.sum(xp.conj(p) * x, axis=1)
    phase = xp.where(inner_product == 0, 1.0, inner_product / abs(inner_product))
    aligned_p = p * phase[:, None]
    discriminant = squared_norms(x - aligned_p) * squared_norms(x + aligned_p)
    largest = xp.sqrt((2 + squared_norms(x) - squared_norms(p) + xp.sqrt(discriminant)) / 2)
    # The other singular values are 1, so the product of these two is the determinant's modulus.
    return ExtremeSingularValues(least=determinant / largest, largest=largest)


def singular_value_bounds(companion: ProjectedCompanion) -> BoundPair:
    """Bound the singular values of the projected companion, by Corollary 2.5."""
    xp = namespace_of(companion.predictor)
    rounding_error = companion.relative_error()
    lower_squared = 1 - two_norms(companion.first_block) ** 2 - rounding_error
    upper_squared = 1 + two_norms(companion.predictor) ** 2
    return BoundPair(
        lower=xp.sqrt(xp.where(lower_squared > 0, lower_squared, 0.0)),
        upper=xp.sqrt(upper_squared),
    )


def departure_bounds(
    single_input: ProjectedCompanion,
    extremes: ExtremeSingularValues,
    singular_values: Array,
    q: int,
) -> BoundPair:
    """Bound the squared departure from normality for q inputs, by Theorem 3.1.

    The theorem bounds the squared Frobenius norm, which is larger by sum |z|^2.
    """
    xp = namespace_of(singular_values)
    n = singular_values.shape[1]
    a = extremes.largest
    b = extremes.least
    if 2 * q > n:
        return BoundPair(lower=xp.zeros_like(a), upper=xp.full_like(a, xp.inf))

    # Each singular value, over the corresponding one for q = 1.
    first_ratio = singular_values[:, 0] / a
    last_ratio = singular_values[:, -1] / b
    ratios = xp.concat(
        [first_ratio[:, None], singular_values[:, 1:-1], last_ratio[:, None]], axis=1
    )
    k_hat = xp.max(ratios, axis=1) / xp.min(ratios, axis=1)
    rho = (1 - first_ratio**2) * (a**2 - 1) + (last_ratio**2 - 1) * (1 - b**2)

    lower = single_input.departure_squared - rho
    upper = lower + q / 2 * (k_hat - 1 / k_hat) ** 2
    lower = xp.where(lower > 0, lower, 0.0)
    upper = xp.where(b > 0, upper, xp.inf)
    return BoundPair(
        lower=single_input.where_accurate(lower, otherwise=0.0),
        upper=single_input.where_accurate(upper, otherwise=xp.inf),
    )


def smith_bounds(poles: Array, departure_squared: Array) -> Array:
    """Return Smith's bound (41) on the condition number of each pole."""
    xp = namespace_of(poles)
    other_poles = max(1, poles.shape[1] - 1)
    ratios = departure_squared[:, None] / (other_poles * _separations(poles) ** 2)
    return xp.where(xp.isnan(ratios), xp.inf, (1 + ratios) ** (other_poles / 2))


def _separations(poles: Array) -> Array:
    """Return the distance from each pole to its nearest neighbour; infinity if it has none."""
    xp = namespace_of(poles)
    distances = abs(poles[:, :, None] - poles[:, None, :])
    if poles.shape[1] == 1:
        return distances[:, :, 0] + xp.inf
    return xp.sort(distances, axis=2)[:, :, 1]  # the least is the pole's distance from itself


def condition_bounds(single_input: ProjectedCompanion, poles: Array) -> Array:
    """Return the bound (51) on the condition number of each pole, which holds for every L."""
    xp = namespace_of(poles)
    predictor_squared = squared_norms(single_input.predictor, (1, 2))
    departure_bound = _limit_departure_squared(poles) + predictor_squared
    # The two terms cancel if a pole is far outside the unit circle. Allow for what that loses.
    rounding_error = single_input.relative_error() * predictor_squared
    has_cancelled = rounding_error > _NEGLIGIBLE_LOSS * departure_bound
    departure_bound = xp.where(
        has_cancelled, abs(departure_bound) + rounding_error, departure_bound
    )
    bounds = smith_bounds(poles, departure_bound)
    return single_input.where_accurate(bounds, otherwise=xp.inf)


def _limit_departure_squared(poles: Array) -> Array:
    """Return n - 1 + prod |z|^2 - sum |z|^2, which is the limit for one input and stable poles."""
    xp = namespace_of(poles)
    squares = abs(poles) ** 2
    # Written as a sum of products, it does not cancel for poles near the unit circle.
    earlier_products = xp.cumulative_prod(squares, axis=1, include_initial=True)[:, :-1]
    return xp.sum((1 - squares) * (1 - earlier_products), axis=1)


def is_stable(poles: Array, *, rounded_like: Array | None = None) -> Array:
    """Tell whether all of a row's poles are inside the unit circle by more than rounding error.

    `rounded_like` has the precision of the data that they came from, if that is not their own.
    """
    eps = precision_of(poles if rounded_like is None else rounded_like).eps
    margin = _STABILITY_MARGIN * poles.shape[1] * eps
    return namespace_of(poles).all(abs(poles) < 1 - margin, axis=1)


def limit_companion_bound(poles: Array) -> Array:
    """Bound the projected companion's condition number at infinite degree, by Corollary 2.7."""
    xp = namespace_of(poles)
    return xp.where(is_stable(poles), 1 / xp.prod(abs(poles), axis=1), xp.inf)


def limit_gramian_bound(poles: Array) -> Array:
    """Bound the Gramian's condition number at infinite degree, by Corollary 4.4.

    What the paper prints is a bound on the square root of that number, so it is squared here.
    """
    xp = namespace_of(poles)
    n = poles.shape[1]
    squares = abs(poles) ** 2
    alpha_squared = xp.max(squares, axis=1)
    beta_squared = xp.min(squares, axis=1)
    largest_smith_bound = xp.max(smith_bounds(poles, _limit_departure_squared(poles)), axis=1)
    row_norm_ratio = xp.sqrt((1 - beta_squared) / (1 - alpha_squared))  # of the rows of K
    excess = largest_smith_bound * row_norm_ratio - 1
    eta = n * xp.where(excess < 0, 0.0, excess) + 2  # only rounding makes the excess negative
    printed_bound = (eta + xp.sqrt((eta - 2) * (eta + 2))) / 2
    return xp.where(is_stable(poles), printed_bound**2, xp.inf)
