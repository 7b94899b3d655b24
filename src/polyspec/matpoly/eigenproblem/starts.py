"""First approximations to all the eigenvalues of each polynomial, by the batched QR algorithm.

The companion pencil ``A - z B`` is shifted and inverted: the matrix ``inv(A - shift B) B`` has the
eigenvalues ``1 / (z - shift)``. Only P(shift) is inverted, so the leading coefficient may be
singular. A shift of modulus about 1 treats large and small eigenvalues alike.
"""

from typing import NamedTuple

from polyspec._core.batching import update_rows
from polyspec._core.dense import identity_like, invert_each
from polyspec._core.namespaces import Array, namespace_of, precision_of
from polyspec._core.split_complex import SplitComplex
from polyspec._core.status import Status
from polyspec._kernels import KernelLinearisation, launcher_for
from polyspec.companions.internal import eigenvalue_rows
from polyspec.matpoly.eigenproblem.balanced import BalancedPolynomials
from polyspec.matpoly.eigenproblem.infinite import count_infinite

_REGULARITY_MARGIN = 8
"""P(shift) must stay invertible if each entry of each coefficient changes by this many eps."""


class Starts(NamedTuple):
    """What `find_starts` gives for each row."""

    polynomials: BalancedPolynomials
    values: Array
    """In their variable, and in no order. Only the entries make one exactly 0 or ``inf``."""
    usable: Array
    """Whether the polynomial is regular for certain, and QR converged."""


def find_starts(
    coeffs: Array, *, passes: int, shift: float, eps: float, workers: int | None
) -> Starts:
    """Balance polynomials whose entries are known to `eps`, and approximate their eigenvalues."""
    xp = namespace_of(coeffs)
    launcher = launcher_for(coeffs)
    if launcher is None:
        linear = _linearise(coeffs, passes=passes, shift=shift, eps=eps)
    else:
        linear = launcher.linearisation(
            coeffs, passes=passes, shift=shift, eps=eps, workers=workers
        )
    found = eigenvalue_rows(linear.matrices, workers)
    is_regular = linear.inverse_norm * (_REGULARITY_MARGIN * coeffs.shape[1] * eps) < 1
    usable = is_regular & (found.status == int(Status.OK))

    values = xp.where(usable[:, None], _invert_and_shift(found.values, shift), 1.0)
    has_ends = linear.zero + linear.infinite > 0
    values = update_rows(values, has_ends, _with_exact_ends, [values, linear.zero, linear.infinite])
    polynomials = BalancedPolynomials(
        coeffs=linear.balanced,
        units=linear.units,
        log_scale=linear.log_scale,
        log_factor=linear.log_factor,
    )
    return Starts(polynomials, values, usable)


def _linearise(coeffs: Array, *, passes: int, shift: float, eps: float) -> KernelLinearisation:
    """Define the kernel in ``_kernels/cpp/linearisation.hpp``."""
    xp = namespace_of(coeffs)
    count, length, n, _ = coeffs.shape
    polynomials = BalancedPolynomials.of(coeffs, passes=passes)
    balanced = polynomials.coeffs
    underflows = (coeffs != 0) & (abs(balanced) < precision_of(coeffs).tiny)

    partial_sums = [balanced[:, -1, ...]]  # of Horner's rule
    for power in reversed(range(length - 1)):
        partial_sums.insert(0, partial_sums[0] * shift + balanced[:, power, ...])
    inverse = invert_each(partial_sums[0])
    inverse_norm = xp.sum(xp.reshape(abs(inverse), (count, n * n)), axis=1)
    identity = identity_like(coeffs, (length - 1) * n)
    block_rows = [-inverse @ xp.concat(partial_sums[1:], axis=2)]
    for start in range(0, (length - 2) * n, n):
        block_rows.append(block_rows[-1] * shift + identity[start : start + n, :])

    return KernelLinearisation(
        balanced=balanced,
        units=polynomials.units,
        log_scale=polynomials.log_scale,
        log_factor=polynomials.log_factor,
        infinite=count_infinite(xp.flip(balanced, axis=1), eps),
        zero=count_infinite(balanced, eps),  # the infinite eigenvalues of the reversed polynomial
        matrices=xp.concat(block_rows, axis=1),
        inverse_norm=xp.where(xp.any(underflows, axis=(1, 2, 3)), xp.inf, inverse_norm),
    )


def _invert_and_shift(values: Array, shift: float) -> Array:
    """Return ``shift + 1 / values``, with eps in place of a zero before or after."""
    xp = namespace_of(values)
    eps = precision_of(values).eps
    parts = SplitComplex.of(xp.where(abs(values) < eps**2, eps, values))
    squares = parts.squared()
    z = SplitComplex(parts.re / squares + shift, -parts.im / squares).join()
    return xp.where(z == 0, eps, z)


def _with_exact_ends(values: Array, zero: Array, infinite: Array) -> Array:
    """Put so many of the smallest starts at 0, and so many of the largest at infinity."""
    xp = namespace_of(values)
    ranks = xp.argsort(xp.argsort(abs(values), axis=1, stable=True), axis=1)
    ranks = xp.astype(ranks, zero.dtype)
    values = xp.where(ranks < zero[:, None], 0.0, values)
    return xp.where(ranks >= values.shape[1] - infinite[:, None], xp.inf, values)
