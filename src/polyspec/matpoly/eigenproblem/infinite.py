"""Counting the eigenvalues that the entries put at infinity, for a whole batch.

It builds a polynomial matrix Y(z), from the identity, such that ``Y(z) P(z)`` keeps P's degree.
Elimination finds combinations of rows in which that product's leading coefficient A vanishes. Each
is one infinite eigenvalue. It is multiplied by z and replaces a row of Y, and the search repeats.

Zeros in the pattern stay exact. Any other number counts as zero only if it is a rounding error
beside the given entries that it depends on: ``|y^T A x| <= tolerance |y|^T |A| |x|``, for null
vectors y and x. So a small mass does not, even where the elimination's fill-in swamps it.

The count is a lower bound, which the batched route confirms by finding all the other eigenvalues.
"""

import math
from typing import NamedTuple, Self

from polyspec._core.dense import identity_like
from polyspec._core.host import any_true
from polyspec._core.namespaces import (
    Array,
    arange_like,
    filled,
    namespace_of,
    precision_of,
    real_dtype,
)
from polyspec._kernels import constants


class _Product(NamedTuple):
    """A coefficient of ``Y(z) P(z)``."""

    entries: Array
    terms: Array
    """For each entry, the sum of the moduli of its terms."""

    @classmethod
    def of(cls, weights: list[Array], descending: tuple[Array, ...]) -> Self:
        """Multiply the ascending coefficients of Y by the descending ones of P, and add up."""
        pairs = list(zip(weights, descending, strict=False))
        return cls(sum(Y @ A for Y, A in pairs), sum(abs(Y) @ abs(A) for Y, A in pairs))


class _NullVectors(NamedTuple):
    """What elimination says of square matrices."""

    left: Array
    """A left null vector in each row without a pivot, and zeros in the others."""
    right: Array
    """In each column without a pivot, a lower bound on the moduli of a right null vector."""


def count_infinite(descending: Array, eps: float) -> Array:
    """Count infinite eigenvalues, given balanced coefficients with the leading one first."""
    xp = namespace_of(descending)
    count, length, n, _ = descending.shape
    tolerance = constants.CANCELLATION * n * eps
    coeffs = xp.unstack(descending, axis=1)
    weights = [xp.broadcast_to(identity_like(descending, n), (count, n, n))]
    total = filled((count,), 0, descending, real_dtype(descending))
    searching = total == 0
    for _ in range(min(constants.LONGEST_CHAIN, (length - 1) * n)):
        weights, found = _deflate(weights, coeffs, tolerance)
        total = xp.where(searching, total + found, total)
        searching = searching & (found > 0)
        if not any_true(searching):
            break
    return total


def _deflate(
    weights: list[Array], descending: tuple[Array, ...], tolerance: float
) -> tuple[list[Array], Array]:
    """Replace rows of Y by z times combinations that lower the degree of P, and count them."""
    xp = namespace_of(weights[0])
    null = _eliminate(_Product.of(weights, descending), tolerance)
    candidates = [null.left @ coefficient for coefficient in weights]
    leading = _Product.of(candidates, descending)
    vanishes = abs(leading.entries) <= tolerance * leading.terms @ null.right
    # Earlier rounds made the higher coefficients vanish, unless this one has cancelled their terms.
    for power in range(1, len(candidates)):
        higher = _Product.of(candidates[power:], descending)
        vanishes = vanishes & (abs(higher.entries) <= math.sqrt(tolerance) * higher.terms)
    lacks_pivot = xp.any(null.left != 0, axis=2, keepdims=True)
    is_found = lacks_pivot & xp.all(vanishes, axis=2, keepdims=True)

    zero = xp.zeros_like(candidates[0])
    new_and_old = zip([zero, *candidates], [*weights, zero], strict=True)
    found = xp.sum(xp.astype(is_found, leading.terms.dtype), axis=(1, 2))
    return [xp.where(is_found, new, old) for new, old in new_and_old], found


def _eliminate(matrices: _Product, tolerance: float) -> _NullVectors:
    """Run Gauss and Jordan's elimination on ``[A, I]``, with complete pivoting."""
    xp = namespace_of(matrices.entries)
    count, n, _ = matrices.entries.shape
    identity = xp.broadcast_to(identity_like(matrices.entries, n), (count, n, n))
    entries = xp.concat([matrices.entries, identity], axis=2)
    terms = matrices.terms
    numbers = arange_like(n, entries)
    is_pivot = filled((count, n, n), False, entries, xp.bool)
    for _ in range(n):
        sizes = abs(entries[:, :, :n])
        is_nonzero = sizes > tolerance * terms
        candidates = xp.where(is_nonzero & ~xp.any(is_pivot, axis=2, keepdims=True), sizes, 0.0)
        position = xp.argmax(xp.reshape(candidates, (count, n * n)), axis=1)[:, None, None]
        row = position // n
        column = position % n
        pivot_size = xp.max(candidates, axis=(1, 2), keepdims=True)
        is_pivot = is_pivot | ((pivot_size > 0) & (numbers[:, None] == row) & (numbers == column))
        changes = (pivot_size > 0) & (numbers[:, None] != row)

        pivot_row = xp.take_along_axis(entries, row, axis=1)
        pivot = xp.take_along_axis(pivot_row, column, axis=2)
        below = xp.take_along_axis(entries, column, axis=2)
        below_terms = xp.take_along_axis(terms, column, axis=2)
        multipliers = xp.where(changes & (abs(below) > tolerance * below_terms), below / pivot, 0.0)
        entries = entries - multipliers * pivot_row

        from_row = abs(multipliers) * xp.take_along_axis(terms, row, axis=1)
        multiplier_terms = xp.maximum(below_terms, xp.take_along_axis(from_row, column, axis=2))
        from_multipliers = multiplier_terms / pivot_size * abs(pivot_row[:, :, :n])
        terms = xp.where(changes, xp.maximum(terms, xp.maximum(from_row, from_multipliers)), terms)

    sizes = abs(entries[:, :, :n])
    has_pivot = xp.any(is_pivot, axis=2, keepdims=True)
    pivot_sizes = xp.max(xp.where(is_pivot, sizes, 0.0), axis=2, keepdims=True)
    ratios = sizes / pivot_sizes - math.sqrt(precision_of(sizes).eps)  # less what may be noise
    ratios = xp.where(has_pivot & (ratios > 0), ratios, 0.0)
    return _NullVectors(
        left=xp.where(has_pivot, 0.0, entries[:, :, n:]),
        right=abs(identity) + xp.astype(is_pivot, ratios.dtype).mT @ ratios,
    )
