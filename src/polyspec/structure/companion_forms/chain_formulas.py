"""The formulas for the Jordan chains of a companion matrix, on one chunk of nodes.

Here p is the monic polynomial that has the nodes as its roots. Every matrix has a row or a column
for each node, and is real if the nodes are. The names R and F are those of Bazán, "An Explicit
Jordan Decomposition of Companion Matrices", Proposition 1.
"""

from typing import NamedTuple

from polyspec._core.namespaces import (
    Array,
    arange_like,
    filled,
    is_complex,
    namespace_of,
    precision_of,
)
from polyspec._core.scaling import clamp, exponent_of, power_of_two
from polyspec._core.split_complex import Decomposed, SplitComplex, divide, select
from polyspec.rootfinding.internal import expand_rows
from polyspec.structure.companion_forms.confluent_nodes import ConfluentNodes

_SHIFT_HEADROOM = 24
"""In bits, how far inside the range of exponents a rescaling stays. Its power of two becomes the
leading coefficient of a right chain, which must not overflow or be subnormal as it is multiplied
out. The value is empirical."""


class ToeplitzFactor(NamedTuple):
    """The block diagonal matrices F, the products of the left chains and the right chains."""

    F: Array
    """Shape (rows, n, n). Each block has been multiplied by ``2**shift``."""
    inverse: Array
    """The inverse of that."""
    shifts: Array
    """Shape (rows, n), and equal within each block."""


class VandermondeInverse(NamedTuple):
    """The inverses of square confluent Vandermonde matrices. Both have shape (rows, n, n)."""

    matrices: Array
    term_moduli: Array
    """For each entry, the sum of the moduli of its terms, which sets its rounding error."""


def vandermonde_rows(nodes: ConfluentNodes, width: int) -> Array:
    """Return the confluent Vandermonde matrices, whose rows are the left chains in reverse.

    In the row for position i of a root z, entry r is ``comb(r, i) * z**(r - i)``.
    """
    xp = namespace_of(nodes.values)
    z = SplitComplex.of(nodes.values)
    starts_block = nodes.positions == 0
    zero = SplitComplex.of(xp.zeros_like(z.re))
    columns = [SplitComplex.of(xp.astype(starts_block, z.re.dtype))]
    for _ in range(width - 1):
        # Pascal's rule: z times the entry on the left, plus the one above that in the same block.
        left = columns[-1]
        above_left = left.map(lambda part: xp.roll(part, 1, axis=1))
        columns.append(left * z + select(starts_block, zero, above_left))
    return _stack_columns(nodes, columns)[:, :, :width]


def right_chains(nodes: ConfluentNodes, workers: int | None, shifts: Array | None = None) -> Array:
    """Return R, whose column for position i of a root z holds ``p(t) / (t - z)**(i + 1)``.

    Each is multiplied out from the remaining roots, because dividing would cancel. With `shifts`,
    of shape (rows, n), the columns are multiplied by those powers of two.
    """
    xp = namespace_of(nodes.values)
    count, n = nodes.values.shape
    if count * n == 0:
        return filled((count, n, n), 0, nodes.values)
    divided_out = nodes.same_block() & (nodes.positions[:, None, :] <= nodes.positions[:, :, None])
    # A root at infinity lowers the degree by one, and leaves the shape alone.
    remaining = xp.where(divided_out, xp.inf, nodes.values[:, None, :])
    leading = None if shifts is None else xp.reshape(power_of_two(shifts), (-1, 1))
    quotients = expand_rows(xp.reshape(remaining, (count * n, n)), workers, leading).values
    return xp.reshape(quotients, (count, n, n + 1))[:, :, :n].mT


def toeplitz_factor(nodes: ConfluentNodes, *, rescale: bool = False) -> ToeplitzFactor:
    """Return F and its inverse.

    The block of a root z is upper triangular Toeplitz. Its first row holds the Taylor coefficients
    at z of the cofactor, which is p without its roots at z. The block of the inverse holds those of
    the cofactor's reciprocal. With `rescale`, each block of F is multiplied by the power of two
    that brings its diagonal near 1. Otherwise the shifts are zero.
    """
    xp = namespace_of(nodes.values)
    z = SplitComplex.of(nodes.values)
    same_block = nodes.same_block()
    gaps = z[:, :, None] - z[:, None, :]
    series = _cofactor_series(nodes, gaps, same_block)
    reciprocal = _reciprocal_series(nodes, gaps, same_block, series.mantissa[:, :, 0])

    max_shift = (precision_of(z.re).max_exponent - _SHIFT_HEADROOM) if rescale else 0
    shifts = clamp(-series.exponent, -max_shift, max_shift)
    exponent = series.exponent + shifts

    superdiagonal = nodes.positions[:, None, :] - nodes.positions[:, :, None]
    in_triangle = same_block & (superdiagonal >= 0)
    term_indices = xp.where(in_triangle, superdiagonal, 0)

    def toeplitz_blocks(terms: SplitComplex) -> Array:
        return xp.where(in_triangle, _join(nodes, terms.take_along_rows(term_indices)), 0.0)

    return ToeplitzFactor(
        F=toeplitz_blocks(series.mantissa.scaled(exponent)),
        inverse=toeplitz_blocks(reciprocal.scaled(-exponent)),
        shifts=shifts[:, :, 0],
    )


def vandermonde_inverse(nodes: ConfluentNodes, workers: int | None) -> VandermondeInverse:
    """Invert the square matrices of `vandermonde_rows`: ``R @ inv(F)``, with blocks reversed."""
    # Both factors can be far out of range when their product is not, so both are rescaled.
    factor = toeplitz_factor(nodes, rescale=True)
    right = right_chains(nodes, workers, factor.shifts)
    return VandermondeInverse(
        matrices=nodes.reverse_blocks(right @ factor.inverse, axis=2),
        term_moduli=nodes.reverse_blocks(abs(right) @ abs(factor.inverse), axis=2),
    )


def _cofactor_series(nodes: ConfluentNodes, gaps: SplitComplex, same_block: Array) -> Decomposed:
    """Expand in u, for each node z, the product of ``u + (z - w)`` over the other blocks' nodes w.

    The mantissa has shape (rows, n, max_multiplicity), and a constant term near 1. The exponent has
    shape (rows, n, 1), and is kept apart because the product may be far out of range.
    """
    xp = namespace_of(nodes.values)
    like = SplitComplex.of(nodes.values).re
    is_constant = xp.astype(arange_like(nodes.max_multiplicity, like) == 0, like.dtype)
    series = SplitComplex.of(xp.ones_like(like))[:, :, None] * is_constant
    exponent = xp.zeros_like(like)[:, :, None]
    for k in range(nodes.values.shape[1]):
        gap = gaps[:, :, k : k + 1].decompose()
        times_u = series.map(lambda part: xp.roll(part, 1, axis=2) * (1 - is_constant))
        product = series * gap.mantissa + times_u.scaled(-gap.exponent)
        growth = exponent_of(product[:, :, :1].largest_part())
        is_own_root = same_block[:, :, k : k + 1]
        series = select(is_own_root, series, product.scaled(-growth))
        exponent = xp.where(is_own_root, exponent, exponent + (gap.exponent + growth))
    return Decomposed(series, exponent)


def _reciprocal_series(
    nodes: ConfluentNodes, gaps: SplitComplex, same_block: Array, constant_term: SplitComplex
) -> SplitComplex:
    """Expand the reciprocal of the cofactor's series, given that series' constant term.

    Newton's identities give its terms from the power sums of ``-1 / (z - w)``: term i is the sum
    over j of power sum j times term i - j, divided by i.
    """
    xp = namespace_of(nodes.values)
    zero = SplitComplex.of(xp.zeros_like(constant_term.re))
    one = SplitComplex.of(xp.ones_like(constant_term.re))
    terms = [one / constant_term]
    if nodes.max_multiplicity > 1:
        ratios = select(same_block, zero[:, :, None], -one[:, :, None] / gaps)
        powers = ratios
        power_sums = []
        for i in range(1, nodes.max_multiplicity):
            power_sums.append(powers.map(lambda part: xp.sum(part, axis=2)))
            total = zero
            for power_sum, term in zip(power_sums, reversed(terms), strict=True):
                total = total + power_sum * term
            terms.append(SplitComplex(divide(total.re, i), divide(total.im, i)))
            powers = powers * ratios
    return SplitComplex.of(_stack_columns(nodes, terms))


def _stack_columns(nodes: ConfluentNodes, columns: list[SplitComplex]) -> Array:
    """Make matrices from columns of shape (rows, n)."""
    return namespace_of(nodes.values).stack([_join(nodes, column) for column in columns], axis=2)


def _join(nodes: ConfluentNodes, z: SplitComplex) -> Array:
    """Return an array that is complex only if the nodes are, and has no negative zeros."""
    return z.join() if is_complex(nodes.values) else z.re + 0.0
