"""Discs around computed roots that are sure to hold the true ones.

For distinct nodes y_j, the roots of p are the eigenvalues of ``diag(y) - w e^T``, where
``w_j = p(y_j) / (a_n prod(y_j - y_k))`` is the Weierstrass correction. By Gerschgorin's theorem the
discs of radius ``n |w_j|`` around the nodes hold every root, and m discs that touch no others hold
exactly m.

The nodes are first the computed roots. Where those form a tight cluster the corrections are huge,
so a second attempt spreads the nodes of each cluster on a circle.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from polyspec._core.batching import BULK_ENTRIES, in_chunks, update_rows
from polyspec._core.namespaces import (
    Array,
    arange_like,
    filled,
    namespace_of,
    precision_of,
    real_dtype,
    to_double,
)
from polyspec._core.scaled_polynomial import ScaledPolynomial, count_zero_ends, rotate_rows
from polyspec._core.scaling import clamp, finite_log2, times_exp2
from polyspec._core.split_complex import SplitComplex
from polyspec._kernels.constants import HORNER_ERROR_FACTOR, PRODUCT_ERROR_FACTOR
from polyspec.accuracy.residuals import diagnose_roots, evaluate_accurately

# Every rounding error in a radius is covered by one of these margins or the two imported ones, so
# that a disc is a proof. `test_discs_hold_the_true_roots` checks them together.

_SAFETY_FACTOR = 1.01
"""Covers a few roundings, and the logarithms and exponentials, which are good to seven digits."""

_FINAL_ROUNDING_EPS = 2
"""In units of eps: covers the last sums, and the conversion to the precision of the roots."""

_UNDERFLOW_FACTOR = 2
"""In units of the smallest positive number: covers a root or a radius that underflows."""

_CONTACT_MARGIN_EPS = 4
"""In units of eps: keeps rounding from making two discs that touch look separate."""

# These choose the nodes. Any distinct nodes give true discs, so they affect only the discs' size.

_ZERO_NODE_SPACING = 2
"""In units of the smallest normal number: keeps apart the nodes of roots that underflowed to 0."""

_CIRCLE_NEWTON_STEPS = 6
"""For the radius of a cluster's circle, which is needed only roughly. The count is empirical."""

_LOG_FIRST_CIRCLE = 2
"""Newton's method starts at 2**this times the largest node, which is beyond every distance."""

_SMALLEST_CIRCLE_FACTOR = 4
"""In units of n eps |z|: on a circle this large, n nodes stay distinct when they are rounded."""

_LOG_CLUSTER_MARGIN = 1
"""Nodes form a cluster if they are closer than their circle's radius over 2**this."""


class InclusionDiscs(NamedTuple):
    """A disc for each root. Both fields are real, with the shape and precision of the roots."""

    radius: Array
    """An absolute distance. It is 0 for the exact roots 0 and ``inf``."""
    condition: Array
    """The root's relative condition number, ``sum(|a_k| |z|^k) / |z p'(z)|``."""

    def isolated(self, roots: Array) -> Array:
        """Tell which of the discs, centred at the roots, touch no other in their row."""
        return in_chunks(_touches_no_other, [roots, self.radius], roots.shape[1])


def inclusion_radii(
    coeffs: Array, roots: Array, uncertainty: Array, workers: int | None
) -> InclusionDiscs:
    """Return the radius and the condition number of each root.

    The discs hold the roots of every polynomial whose coefficients differ from `coeffs` by a
    relative `uncertainty`, of shape (rows, 1). The roots are as `polyroots` gives them.
    """
    count, n = roots.shape
    if count * n == 0:
        return InclusionDiscs(
            radius=filled((count, n), 0, roots, real_dtype(roots)),
            condition=filled((count, n), 0, roots, real_dtype(roots)),
        )
    rows = _RootsToEnclose(coeffs=coeffs, roots=roots, uncertainty=uncertainty)
    first = in_chunks(partial(_first_discs, workers=workers), [rows], n, entries=BULK_ENTRIES)

    def tighten(rows: _RootsToEnclose, radius: Array) -> Array:
        return in_chunks(partial(_tightened_radii, workers=workers), [rows, radius], n)

    radius = update_rows(first.radius, first.has_cluster, tighten, [rows, first.radius])
    return InclusionDiscs(radius, first.condition)


def correction_bounds(coeffs: Array, roots: Array, workers: int | None) -> Array:
    """Bound n times Weierstrass's correction of each root, in double precision.

    The roots are as `polyroots` gives them. The bound is 0 just for the exact roots 0 and ``inf``.
    """

    def measure(coeffs: Array, roots: Array) -> Array:
        roots = to_double(roots)
        no_uncertainty = filled((roots.shape[0], 1), 0, roots, real_dtype(roots))
        return _first_discs(_RootsToEnclose(coeffs, roots, no_uncertainty), workers).radius

    return in_chunks(measure, [coeffs, roots], roots.shape[1], entries=BULK_ENTRIES)


def condition_from_distances(coeffs: Array, roots: Array, workers: int | None) -> Array:
    """Return the condition numbers of roots that are accurate, and infinity for a repeated one."""

    def measure(coeffs: Array, roots: Array) -> Array:
        xp = namespace_of(roots)
        problem = _weierstrass_problem(coeffs, roots)
        at_roots = diagnose_roots(problem.coeffs, problem.nodes, workers)
        condition = at_roots.condition_from_distances(SplitComplex.of(problem.nodes))
        return xp.astype(xp.where(problem.exact, 0.0, condition), real_dtype(roots))

    return in_chunks(measure, [coeffs, roots], roots.shape[1], entries=BULK_ENTRIES)


class _RootsToEnclose(NamedTuple):
    """The arguments of `inclusion_radii`."""

    coeffs: Array
    roots: Array
    uncertainty: Array


class _FirstDiscs(NamedTuple):
    """The discs whose nodes are the computed roots."""

    radius: Array
    condition: Array
    has_cluster: Array
    """Marks the rows in which other nodes may give smaller discs."""


class _WeierstrassProblem(NamedTuple):
    """Finite rows in the widest precision, with a nonzero leading coefficient."""

    coeffs: Array
    """Multiplied by z once for each infinite root, which makes that root an exact root 0."""
    roots: Array
    exact: Array
    """Marks the exact roots 0. They cancel from the other nodes' corrections."""
    nodes: Array
    """The roots, except that those which are 0 without being exact are moved apart."""


def _first_discs(rows: _RootsToEnclose, workers: int | None) -> _FirstDiscs:
    """Apply Gerschgorin's theorem at the computed roots, and look for clusters among them."""
    xp = namespace_of(rows.roots)
    problem = _weierstrass_problem(rows.coeffs, rows.roots)
    discs = _gerschgorin_discs(problem.coeffs, problem.nodes, rows.uncertainty, workers)
    condition = xp.where(problem.exact, 0.0, discs.condition)
    # Noise moves a root by a relative condition * noise, and the two roots of a close pair are
    # about 1 / condition apart. Nodes that the noise cannot resolve give needlessly large discs.
    noise = rows.uncertainty + evaluation_error(problem.nodes)
    resolved = condition * condition * noise < 1
    # Roots that are equal, as in single precision they may be for no such reason, give no discs.
    resolved = resolved & (problem.exact | xp.isfinite(discs.radius))
    failed = xp.isnan(rows.roots[:, 0])
    return _FirstDiscs(
        radius=_radii_around_roots(problem, problem.nodes, discs.radius, like=rows.roots),
        condition=xp.astype(condition, real_dtype(rows.roots)),
        has_cluster=~xp.all(resolved, axis=1) & ~failed,
    )


def _tightened_radii(rows: _RootsToEnclose, radius: Array, *, workers: int | None) -> Array:
    """Try again with the clusters spread out, and keep the radii whose product is smaller."""
    xp = namespace_of(rows.roots)
    problem = _weierstrass_problem(rows.coeffs, rows.roots)
    nodes = _spread_clusters(problem, rows.uncertainty)
    discs = _gerschgorin_discs(problem.coeffs, nodes, rows.uncertainty, workers)
    new_radius = _radii_around_roots(problem, nodes, discs.radius, like=rows.roots)
    # The theorem is about one set of nodes, so a row takes all the new radii or none.
    log_gains = xp.where(problem.exact, 0.0, xp.log2(radius) - xp.log2(new_radius))
    improved = xp.sum(log_gains, axis=1, keepdims=True) > 0
    return xp.where(improved, new_radius, radius)


def _weierstrass_problem(coeffs: Array, roots: Array) -> _WeierstrassProblem:
    """Replace failed rows and infinite roots, and choose the first nodes."""
    xp = namespace_of(roots)
    n = roots.shape[1]
    coeffs = to_double(coeffs)
    roots = to_double(roots)
    failed = xp.isnan(roots[:, :1])
    coeffs = xp.where(failed, 1.0, coeffs)
    roots = xp.where(failed, 1.0, roots)

    # Each zero constant term accounts for one root 0. Any further ones have underflowed.
    zero_ends = count_zero_ends(coeffs)
    zeros_so_far = xp.cumulative_sum(xp.astype(roots == 0, zero_ends.constant.dtype), axis=1)
    exact_zero = (roots == 0) & (zeros_so_far <= zero_ends.constant[:, None])
    exact = xp.isinf(roots) | exact_zero
    roots = xp.where(exact, 0.0, roots)
    spacing = _ZERO_NODE_SPACING * precision_of(roots).tiny
    tiny_nodes = xp.astype(zeros_so_far, roots.dtype) * spacing
    return _WeierstrassProblem(
        coeffs=rotate_rows(coeffs, -zero_ends.leading, n + 1),
        roots=roots,
        exact=exact,
        nodes=xp.where((roots == 0) & ~exact, tiny_nodes, roots),
    )


def _gerschgorin_discs(
    coeffs: Array, nodes: Array, uncertainty: Array, workers: int | None
) -> InclusionDiscs:
    """Bound n times the Weierstrass correction of each node, over all the uncertain polynomials."""
    xp = namespace_of(nodes)
    n = nodes.shape[1]
    at_nodes = diagnose_roots(coeffs, nodes, workers)
    rounding_factor = _SAFETY_FACTOR * math.exp(PRODUCT_ERROR_FACTOR * n * precision_of(nodes).eps)
    # The uncertainty can raise |p(y)|, and lower the leading coefficient that divides it.
    raised_residual = at_nodes.residual + evaluation_error(nodes) + uncertainty
    largest_residual = raised_residual / (1 - uncertainty)
    radius = times_exp2(largest_residual * (n * rounding_factor), at_nodes.log_weight)
    unbounded = xp.isnan(radius) | xp.isnan(at_nodes.log_weight) | (uncertainty >= 1)
    return InclusionDiscs(xp.where(unbounded, xp.inf, radius), at_nodes.condition)


def _radii_around_roots(
    problem: _WeierstrassProblem, nodes: Array, node_radius: Array, *, like: Array
) -> Array:
    """Enlarge discs around the nodes to discs around the roots, in the precision of `like`."""
    xp = namespace_of(like)
    eps = precision_of(like).eps
    node_distance = _SAFETY_FACTOR * xp.abs(nodes - problem.roots)
    # This keeps the true root inside the disc even after it is rounded.
    root_rounding = xp.abs(problem.roots * eps)
    offset = node_distance + root_rounding
    radius = (node_radius + offset + underflow_error(like)) * (1 + _FINAL_ROUNDING_EPS * eps)
    return xp.astype(xp.where(problem.exact, 0.0, radius), real_dtype(like))


def underflow_error(roots: Array) -> float:
    """Bound the absolute error of a root that underflows."""
    precision = precision_of(roots)
    if isinstance(roots, np.ndarray):
        return _UNDERFLOW_FACTOR * precision.tiny * precision.eps
    return _UNDERFLOW_FACTOR * precision.tiny  # other libraries may flush subnormal numbers to 0


def evaluation_error(nodes: Array) -> float:
    """Bound the error of the compensated Horner rule, relative to the sum of |a_k| |z|^k."""
    n = nodes.shape[1]
    return float(HORNER_ERROR_FACTOR * ((n + 1) * precision_of(nodes).eps) ** 2)


def _spread_clusters(problem: _WeierstrassProblem, uncertainty: Array) -> Array:
    """Return nodes in which each tight cluster is spread evenly on a circle."""
    xp = namespace_of(problem.nodes)
    n = problem.nodes.shape[1]
    z = SplitComplex.of(problem.nodes)
    movable = ~problem.exact
    log_radius = _log_circle_radii(problem.coeffs, z, movable, uncertainty)

    # Each node counts the members of its cluster, and those before it, which sets its angle.
    positions = arange_like(n, z.re)
    members = xp.zeros_like(z.re)
    earlier_members = xp.zeros_like(z.re)
    for k in range(n):
        close = _log_distances(z, k) < log_radius - _LOG_CLUSTER_MARGIN
        in_cluster = close & movable[:, k : k + 1]
        members = members + xp.astype(in_cluster, members.dtype)
        earlier_members = earlier_members + xp.astype(in_cluster & (positions > k), members.dtype)

    angle = 2 * math.pi * earlier_members / xp.where(members > 0, members, 1.0)
    radius = times_exp2(xp.ones_like(log_radius), log_radius)
    displacement = xp.where((members > 1) & movable, radius, 0.0)
    nodes = z + SplitComplex(xp.cos(angle), xp.sin(angle)) * displacement
    huge = precision_of(z.re).huge
    return nodes.map(lambda part: clamp(part, -huge, huge)).join()


def _log_circle_radii(coeffs: Array, z: SplitComplex, movable: Array, uncertainty: Array) -> Array:
    """Return log2 of the distance from each node at which |p| rises above its noise level.

    At a distance r from a node, |p| is about ``|a_n| prod(max(r, distance to node k))``. The
    logarithm of that is convex in log r, so Newton's method converges from above.
    """
    xp = namespace_of(z.re)
    n = z.re.shape[1]
    p = ScaledPolynomial.of(coeffs)
    at_z = evaluate_accurately(p, z)
    noise_level = at_z.value.modulus() + at_z.bound * (uncertainty + evaluation_error(z.re))
    log_leading = p.log_moduli()[:, n:]
    log_target_product = xp.log2(noise_level) + at_z.exponent - log_leading

    log_moduli = finite_log2(z.modulus())
    log_largest = xp.max(log_moduli, axis=1, keepdims=True)
    log_radius = xp.broadcast_to(log_largest, z.re.shape) + _LOG_FIRST_CIRCLE
    for _ in range(_CIRCLE_NEWTON_STEPS):
        count_inside = xp.zeros_like(z.re)
        log_product_outside = xp.zeros_like(z.re)
        for k in range(n):
            log_distance = _log_distances(z, k)
            inside = (log_distance <= log_radius) & movable[:, k : k + 1]
            count_inside = count_inside + xp.astype(inside, count_inside.dtype)
            log_product_outside = log_product_outside + xp.where(inside, 0.0, log_distance)
        log_radius = (log_target_product - log_product_outside) / count_inside

    smallest_relative = _SMALLEST_CIRCLE_FACTOR * n * precision_of(z.re).eps
    return xp.maximum(log_radius, log_moduli + math.log2(smallest_relative))


def _log_distances(z: SplitComplex, k: int) -> Array:
    """Return log2 of each node's distance from node k of its row."""
    return finite_log2((z - z[:, k : k + 1]).modulus())


def _touches_no_other(roots: Array, radius: Array) -> Array:
    """Compare every pair of discs in each row. A root that is not finite has no disc."""
    xp = namespace_of(roots)
    n = roots.shape[1]
    positions = arange_like(n, roots)
    radius = radius * (1 + _CONTACT_MARGIN_EPS * precision_of(radius).eps)
    isolated = xp.isfinite(roots)
    for k in range(n):
        touches = xp.abs(roots - roots[:, k : k + 1]) <= radius + radius[:, k : k + 1]
        isolated = isolated & ~(touches & (positions != k))
    return isolated
