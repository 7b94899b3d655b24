"""Discs round computed roots that are sure to hold the true ones.

For distinct nodes y_j, the roots of p are the eigenvalues of ``diag(y) - w e^T``, with
``w_j = p(y_j) / (a_n prod(y_j - y_k))``. By Gerschgorin's theorem the discs of radius ``n |w_j|``
round the nodes hold every root, and m discs that touch no others hold exactly m.
"""

import math

from polyspec._core.batching import Arrays, in_chunks, revise_rows
from polyspec._core.namespaces import Array, counting, namespace_of, precision_of
from polyspec._core.scaled_polynomial import ScaledPolynomial
from polyspec._core.scaling import clamp, logarithm, times_exp2
from polyspec._core.split_complex import Split
from polyspec.accuracy.residuals import evaluate_accurately, scan_residuals

# Covers the logarithms and exponentials, which are good to seven digits.
_SAFETY = 1.01
_NEWTON_STEPS = 6


def inclusion_radii(coeffs: Array, roots: Array, uncertainty: Array, workers: int | None) -> Arrays:
    """Return the radius and the condition number of each root.

    The discs hold the roots of every polynomial whose coefficients differ from `coeffs` by a
    relative `uncertainty`, of shape (rows, 1). The arrays are finite and of one precision.
    """
    xp = namespace_of(roots)
    radius, condition = _gerschgorin(coeffs, roots, uncertainty, workers)

    def tighten(coeffs: Array, roots: Array, uncertainty: Array, radius: Array) -> Arrays:
        nodes = _spread_clusters(coeffs, Split.of(roots), uncertainty)
        moved, _ = _gerschgorin(coeffs, nodes, uncertainty, workers)
        moved = moved + _SAFETY * xp.abs(nodes - roots)
        # The theorem is about one set of nodes, so a row takes all the new radii or none.
        gain = xp.sum(xp.log2(radius) - xp.log2(moved), axis=1, keepdims=True)
        return (xp.where(gain > 0, moved, radius),)

    # Nodes much closer than the roots can be told apart give needlessly large discs.
    crowded = ~xp.all(condition * condition * (uncertainty + _evaluation_error(roots)) < 1, axis=1)
    (radius,) = revise_rows(
        (radius,),
        crowded,
        lambda *rows: in_chunks(tighten, rows, roots.shape[1]),
        [coeffs, roots, uncertainty, radius],
    )
    return radius, condition


def _evaluation_error(roots: Array) -> float:
    """Bound the error of the compensated Horner rule, relative to the sum of |a_k| |z|^k."""
    return float(16 * ((roots.shape[1] + 1) * precision_of(roots).eps) ** 2)


def _gerschgorin(coeffs: Array, nodes: Array, uncertainty: Array, workers: int | None) -> Arrays:
    xp, n = namespace_of(nodes), nodes.shape[1]
    residual, condition, leverage = scan_residuals(coeffs, nodes, workers, full=True)
    rounding = _SAFETY * math.exp(16 * n * precision_of(nodes).eps)
    largest_residual = (residual + _evaluation_error(nodes) + uncertainty) / (1 - uncertainty)
    radius = times_exp2(largest_residual * (n * rounding), leverage)
    return xp.where(xp.isnan(radius) | xp.isnan(leverage), xp.inf, radius), condition


def _spread_clusters(coeffs: Array, z: Split, uncertainty: Array) -> Array:
    """Move the roots of each tight cluster out to a ring on which p is no longer all noise."""
    xp, n = namespace_of(z.re), z.re.shape[1]
    p, positions, eps = ScaledPolynomial.of(coeffs), counting(n, z.re), precision_of(z.re).eps
    at = evaluate_accurately(p, z)
    noise = at.value.modulus() + at.bound * (uncertainty + _evaluation_error(z.re))
    target = xp.log2(noise) + at.exponent - p.levels()[:, n:]

    def log_distance(k: int) -> Array:
        return logarithm((z - z[:, k : k + 1]).modulus())

    # Solve prod(max(ring, distance)) = noise / |a_n|. In logarithms the left side is convex, so
    # Newton's method converges from above.
    ring = xp.broadcast_to(xp.max(logarithm(z.modulus()), axis=1, keepdims=True), z.re.shape) + 2
    for _ in range(_NEWTON_STEPS):
        outer = inner = xp.zeros_like(z.re)
        for k in range(n):
            distance = log_distance(k)
            inner = inner + xp.astype(distance <= ring, inner.dtype)
            outer = outer + xp.where(distance <= ring, 0.0, distance)
        ring = (target - outer) / inner
    ring = xp.maximum(ring, logarithm(z.modulus()) + math.log2(4 * n * eps))

    members = rank = xp.zeros_like(z.re)
    for k in range(n):
        near = log_distance(k) < ring - 1
        members = members + xp.astype(near, members.dtype)
        rank = rank + xp.astype(near & (positions > k), rank.dtype)
    angle = 2 * math.pi * rank / members
    length = xp.where(members > 1, times_exp2(xp.ones_like(ring), ring), 0.0)
    huge = precision_of(ring).huge
    nodes = z + Split(xp.cos(angle), xp.sin(angle)) * length
    return nodes.map(lambda part: clamp(part, -huge, huge)).join()


def isolated_discs(roots: Array, radius: Array) -> Array:
    """Tell which discs touch no other in their row."""
    xp, n = namespace_of(roots), roots.shape[1]

    def test(roots: Array, radius: Array) -> Arrays:
        alone, positions = xp.isfinite(roots), counting(n, roots)
        radius = radius * (1 + 4 * precision_of(radius).eps)
        for k in range(n):
            touches = xp.abs(roots - roots[:, k : k + 1]) <= radius + radius[:, k : k + 1]
            alone = alone & ~(touches & (positions != k))
        return (alone,)

    return in_chunks(test, [roots, radius], n)[0]
