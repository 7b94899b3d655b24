"""Dividing polynomials and matrix polynomials by their leading coefficients."""

from polyspec._core.dense import identity_like, invert_each, solve_invertible
from polyspec._core.namespaces import Array, is_complex, namespace_of, precision_of
from polyspec._core.split_complex import SplitComplex
from polyspec._core.status import (
    Status,
    WithStatus,
    all_ok,
    flag,
    flag_nonfinite,
    replace_failures,
    screen_coefficients,
)


def monic_rows(coeffs: Array) -> WithStatus:
    """Return the lower coefficients divided by the leading one, and each row's status."""
    xp = namespace_of(coeffs)
    a = SplitComplex.of(coeffs)
    lower = a[:, :-1]
    leading = a[:, -1:]
    quotients = lower / leading

    # A quotient below the normal range has lost digits, unless it is exact.
    sizes = quotients.largest_part()
    is_exact = (quotients * leading - lower).largest_part() == 0
    in_range = xp.isfinite(sizes) & ((sizes >= precision_of(coeffs).tiny) | is_exact)

    status = screen_coefficients(coeffs)
    status = flag(status, coeffs[:, -1] == 0, Status.SINGULAR_LEADING)
    status = flag(status, ~xp.all(in_range, axis=1), Status.OUT_OF_RANGE)
    # Adding zero removes negative zeros, as `join` does.
    monic = quotients.join() if is_complex(coeffs) else quotients.re + 0.0
    return WithStatus(monic, status)


def monic_blocks(blocks: Array) -> WithStatus:
    """Return ``inv(A[degree]) @ A[k]`` for each lower coefficient, and each row's status."""
    xp = namespace_of(blocks)
    count, length, size, _ = blocks.shape
    degree = length - 1
    lower = blocks[:, :degree, ...]
    leading = blocks[:, degree, ...]
    status = flag_nonfinite(all_ok(blocks), blocks)

    # With the blocks side by side, one solve serves them all.
    side_by_side = xp.reshape(xp.permute_dims(lower, (0, 2, 1, 3)), (count, size, degree * size))
    solved = divide_out(leading, side_by_side, status)
    monic = xp.permute_dims(xp.reshape(solved.values, (count, size, degree, size)), (0, 2, 1, 3))

    underflowed = xp.all(monic == 0, axis=(2, 3)) & xp.any(lower != 0, axis=(2, 3))
    status = flag(solved.status, xp.any(underflowed, axis=1), Status.OUT_OF_RANGE)
    return WithStatus(monic, status)


def divide_out(leading: Array, others: Array, status: Array) -> WithStatus:
    """Return ``inv(leading) @ others`` for the rows that are OK so far, and the new status."""
    xp = namespace_of(leading)
    size = leading.shape[1]
    if size == 0:
        return WithStatus(others, status)
    identity = identity_like(leading, size)
    leading = replace_failures(leading, status, identity)

    # Rounding can hide singularity from the pivots. This is the determinant's componentwise
    # condition number, which no scaling of rows or columns changes.
    condition = xp.sum(xp.abs(invert_each(leading).mT) * xp.abs(leading), axis=(1, 2))
    is_invertible = condition * (size * precision_of(leading).eps) < 1
    status = flag(status, ~is_invertible, Status.SINGULAR_LEADING)

    others = solve_invertible(replace_failures(leading, status, identity), others)
    return WithStatus(others, flag_nonfinite(status, others, Status.OUT_OF_RANGE))
