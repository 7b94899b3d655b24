"""Following roots through a sweep of polynomials.

A *link* is the permutation that says where each root of one step has gone at the next. All the
links are found at once, and then composed, so that no loop runs over the steps.
"""

import functools
from typing import NamedTuple

import numpy as np

from polyspec._core.batching import (
    BULK_ENTRIES,
    in_chunks,
    order_marked_last,
    take_rows,
    update_rows,
)
from polyspec._core.checks import check_order, check_workers
from polyspec._core.host import from_host, to_host
from polyspec._core.namespaces import (
    Array,
    ArrayLike,
    arange_like,
    index_dtype,
    namespace_of,
    to_double,
)
from polyspec._core.scaling import settled
from polyspec._core.split_complex import SplitComplex
from polyspec._core.status import OnFailure
from polyspec._kernels import public_function
from polyspec.rootfinding.arguments import read_ascending
from polyspec.rootfinding.methods import Method
from polyspec.rootfinding.solvers import check_options, solve_and_report

_MAX_REVISIONS = 32
"""A change in one link can change the next, so the links are revised until none changes. In a
sweep too coarse to follow they may never settle, so the revisions are limited."""


class _Extrapolations(NamedTuple):
    """Two guesses at where each root will be at the next step."""

    linear: Array
    reciprocal: Array
    """Linear in 1 / z for a large root, which may pass through infinity."""


class _SpherePoints(NamedTuple):
    """Points on the Riemann sphere, where infinity is a point like any other."""

    x: Array
    y: Array
    z: Array


@public_function
def track_roots(
    coeffs: ArrayLike,
    *,
    method: Method = "auto",
    workers: int | None = None,
    on_failure: OnFailure = "warn",
    exact: bool | None = None,
) -> Array:
    """Find the roots of a sweep of polynomials, with each branch kept in its own column.

    Each root is expected to move as it did in the step before, and the next roots are assigned to
    those guesses by least squares. So branches cross without swapping, and pass through infinity.
    Where they meet and part, any assignment is as good. The steps should be smooth in length,
    and short beside the bends of the branches. The first has no step before it, so no branches
    should cross there.

    Parameters
    ----------
    coeffs : array_like, shape (..., steps, n + 1)
        Ascending coefficients, with n at most 20,000.
    method, workers, on_failure, exact
        As for `polyroots`. A step that fails gets NaN, and the branches go on after it.

    Returns
    -------
    complex array, shape (..., steps, n)
        The roots from `polyroots`, reordered. The first step is sorted.

    See Also
    --------
    polyroots : The same roots, sorted at each step.
    polyspec.plots.plot_root_loci : Draws the branches.

    Examples
    --------
    >>> import polyspec as ps
    >>> ps.track_roots([[0, -s, 1] for s in (-3, -1, 1, 3)]).real
    array([[-3.,  0.],
           [-1.,  0.],
           [ 1.,  0.],
           [ 3.,  0.]])
    """
    check_options(method, on_failure, exact)
    given = read_ascending(coeffs, exact, method)
    batch = given.batch
    if not batch.shape:
        raise ValueError(
            "coeffs must have shape (..., steps, n + 1), with a polynomial for each step; "
            "for a single one, use polyroots"
        )
    xp = namespace_of(batch.rows)
    n = batch.rows.shape[1] - 1
    steps = batch.shape[-1]
    check_order("coeffs", n)
    workers = check_workers(workers)

    solved = solve_and_report(given, method, workers, on_failure)
    if n <= 1 or steps <= 1 or batch.rows.shape[0] == 0:
        return batch.restore(solved.roots)
    sweeps = xp.reshape(solved.roots, (-1, steps, n))
    failed = xp.reshape(xp.isnan(solved.roots[:, 0]), (-1, steps))
    branches = in_chunks(_order_by_branch, [sweeps, failed], steps * n, entries=BULK_ENTRIES)
    return batch.restore(xp.reshape(branches, (-1, n)))


def _order_by_branch(roots: Array, failed: Array) -> Array:
    """Reorder roots of shape (sweeps, steps, n), so that each column is a branch."""
    xp = namespace_of(roots)
    count, steps, n = roots.shape
    # The failed steps are moved to the end until the links are found, so that the links skip them.
    step_order = order_marked_last(failed)
    roots = _reorder_steps(roots, step_order)
    failed = xp.take_along_axis(failed, step_order, axis=1)
    has_link = ~failed & (arange_like(steps, step_order) > 0)

    points = xp.reshape(_normalised(to_double(roots)), (count * steps, n))
    links = _find_links(points, xp.reshape(has_link, (-1,)))
    from_first_step = _compose(xp.reshape(links, roots.shape))
    roots = xp.take_along_axis(roots, from_first_step, axis=2)
    return _reorder_steps(roots, xp.argsort(step_order, axis=1))


def _reorder_steps(roots: Array, step_order: Array) -> Array:
    xp = namespace_of(roots)
    return xp.take_along_axis(roots, xp.broadcast_to(step_order[:, :, None], roots.shape), axis=1)


def _compose(links: Array) -> Array:
    """Compose the links from the first step to each, by a prefix scan that doubles its span."""
    xp = namespace_of(links)
    span = 1
    while span < links.shape[1]:
        joined = xp.take_along_axis(links[:, span:, :], links[:, :-span, :], axis=2)
        links = xp.concat([links[:, :span, :], joined], axis=1)
        span *= 2
    return links


def _normalised(roots: Array) -> Array:
    """Bring each sweep's typical modulus to 1, and make every point that is not finite ``inf``."""
    xp = namespace_of(roots)
    moduli = abs(roots)
    ordinary = (moduli > 0) & (moduli < xp.inf)
    log_moduli = xp.where(ordinary, xp.log2(moduli), 0.0)
    count = xp.sum(xp.astype(ordinary, moduli.dtype), axis=(1, 2), keepdims=True)
    mean = xp.sum(log_moduli, axis=(1, 2), keepdims=True) / xp.where(count > 0, count, 1.0)
    scaled = SplitComplex.of(roots).scaled(-xp.round(settled(mean))).join()
    return xp.where(xp.isfinite(scaled), scaled, xp.inf)


def _find_links(points: Array, has_link: Array) -> Array:
    """Return the link into each step, from one row of points a step; the identity where none."""
    xp = namespace_of(points)
    count, n = points.shape

    def revise(links: Array, steps: Array) -> Array:
        link_steps = functools.partial(_link_steps, points, has_link, links)
        return in_chunks(link_steps, [steps], n * n)

    links = xp.broadcast_to(arange_like(n, points), (count, n))
    all_steps = arange_like(count, points)
    stale = has_link
    for _ in range(_MAX_REVISIONS):
        revised = update_rows(links, stale, functools.partial(revise, links), [all_steps])
        if revised is links:  # none was stale
            break
        changed = xp.any(revised != links, axis=1)
        stale = has_link & xp.roll(changed, 1)
        links = revised
    return links


def _link_steps(points: Array, has_link: Array, links: Array, steps: Array) -> Array:
    """Find the links into some steps, from the motion of the roots over the two steps before."""
    xp = namespace_of(points)
    previous = steps - 1
    earlier = xp.where(take_rows(has_link, previous), steps - 2, previous)
    inverse_links = xp.argsort(take_rows(links, previous), axis=1)
    earlier_points = xp.take_along_axis(take_rows(points, earlier), inverse_links, axis=1)
    guesses = _extrapolate(earlier_points, take_rows(points, previous))
    return _assign(guesses, take_rows(points, steps))


def _extrapolate(earlier: Array, latest: Array) -> _Extrapolations:
    """Continue each root's last move."""
    xp = namespace_of(latest)

    def invert(z: Array) -> Array:
        return xp.where(z == 0, xp.inf, xp.where(xp.isinf(z), 0.0, 1 / z))

    linear = xp.where(xp.isinf(earlier) | xp.isinf(latest), latest, 2 * latest - earlier)
    reciprocal = invert(2 * invert(latest) - invert(earlier))
    is_large = (abs(latest) > 1) & (earlier != 0)
    return _Extrapolations(linear, xp.where(is_large, reciprocal, linear))


def _on_sphere(z: Array) -> _SpherePoints:
    """Project stereographically. The hemispheres mirror each other, so nothing overflows."""
    xp = namespace_of(z)
    modulus = abs(z)
    ordinary = (modulus > 0) & (modulus < xp.inf)
    inner = xp.where(ordinary, xp.minimum(modulus, 1 / modulus), 0.0)
    from_axis = 2 * inner / (1 + inner * inner)
    from_equator = (1 - inner * inner) / (1 + inner * inner)
    return _SpherePoints(
        x=xp.where(ordinary, xp.real(z) / modulus, 0.0) * from_axis,
        y=xp.where(ordinary, xp.imag(z) / modulus, 0.0) * from_axis,
        z=xp.where(modulus <= 1, -from_equator, from_equator),
    )


def _squared_distances(first: _SpherePoints, second: _SpherePoints) -> Array:
    """Return the squared chordal distance between each pair of points of a row."""
    coordinates = zip(first, second, strict=True)
    xp = namespace_of(first.x)
    return sum(xp.square(a[:, :, None] - b[:, None, :]) for a, b in coordinates)


def _assign(guesses: _Extrapolations, points: Array) -> Array:
    """Match each root with a point, one to one, for the least squared distances from a guess."""
    xp = namespace_of(points)
    targets = _on_sphere(points)
    costs = xp.minimum(
        _squared_distances(_on_sphere(guesses.linear), targets),
        _squared_distances(_on_sphere(guesses.reciprocal), targets),
    )
    positions = arange_like(points.shape[1], points)
    stays = xp.linalg.diagonal(costs) <= xp.min(costs, axis=2)
    nearest = xp.where(stays, positions, xp.argmin(costs, axis=2))
    contested = xp.any(xp.sort(nearest, axis=1) != positions, axis=1)
    return update_rows(nearest, contested, _assign_on_host, [costs])


def _assign_on_host(costs: Array) -> Array:
    """Solve the assignment problem, for rows in which two roots are nearest to one point."""
    from scipy.optimize import linear_sum_assignment  # slower to import than polyspec itself

    assignments = []
    for cost in to_host(costs):
        _, columns = linear_sum_assignment(cost)
        assignments.append(columns)
    return from_host(np.array(assignments, np.int32), costs, index_dtype(costs))
