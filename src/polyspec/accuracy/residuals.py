"""Polynomials and their derivatives at given points, by the compensated Horner rule.

The results are as accurate as if computed in twice the working precision, which a residual at a
computed root needs. `relative_residuals` and `diagnose_roots` are the definition of the kernel in
``_kernels/cpp/residuals.hpp``.
"""

from dataclasses import dataclass
from typing import NamedTuple

from polyspec._core.batching import in_chunks
from polyspec._core.double_double import DoubleDouble
from polyspec._core.host import from_host
from polyspec._core.namespaces import Array, arange_like, is_single, namespace_of, precision_of
from polyspec._core.scaled_polynomial import ScaledPolynomial
from polyspec._core.scaling import NO_EXPONENT, exponent_of, power_of_two, times_exp2
from polyspec._core.split_complex import SplitComplex
from polyspec._kernels import launcher_for
from polyspec.accuracy.magnitudes import Magnitude

ENTRIES_PER_POINT = 4
"""In sizing a chunk, a point or root counts as this many entries.

Double-double arithmetic keeps many temporaries alive at once. The value is empirical.
"""

_BOUND_OFFSET = 0.5
"""Added to the running bound, which starts at 0, so that its exponent is never that of zero."""

_DISTANCE_SHIFT = 2
"""A distance that overflows is measured again, after dividing the roots by 2**this."""


@dataclass(frozen=True)
class AccurateEvaluation:
    """A polynomial at the points z of its row. The first three fields omit ``2**exponent``."""

    value: SplitComplex
    """p(z)."""
    slope: SplitComplex
    """z p'(z)."""
    bound: Array
    """The sum of |a_k| |z|^k, which bounds |p(z)| and sets the scale of its rounding error."""
    exponent: Array


def evaluate_accurately(
    p: ScaledPolynomial, z: SplitComplex, low: SplitComplex | None = None
) -> AccurateEvaluation:
    """Evaluate by the compensated Horner rule, with `low` added to the coefficients' mantissas.

    The running sums share an exponent that follows their size, so nothing is out of range.
    """
    xp = namespace_of(z.re)
    z_parts = z.decompose()
    point = z_parts.mantissa
    point_exponent = z_parts.exponent
    point_modulus = point.modulus()
    coefficient_moduli = p.mantissa.modulus()
    if low is None:
        low = p.mantissa * 0.0

    zeros = xp.zeros_like(z.re)
    value = DoubleDouble.of(SplitComplex(zeros, zeros))
    derivative = value
    bound = zeros
    exponent = zeros + NO_EXPONENT
    for k in reversed(range(p.degree + 1)):
        coefficient = DoubleDouble(p.mantissa[:, k : k + 1], low[:, k : k + 1])
        coefficient_exponent = p.exponent[:, k : k + 1]

        # The new exponent is that of the larger term of ``sum * z + coefficient``.
        product_exponent = exponent + point_exponent
        bound_exponent = exponent_of(bound + _BOUND_OFFSET)
        exponent = xp.maximum(product_exponent + bound_exponent, coefficient_exponent)
        product_scale = power_of_two(product_exponent - exponent)
        coefficient_scale = power_of_two(coefficient_exponent - exponent)

        scaled_point = point * product_scale
        derivative = derivative.multiply_add(scaled_point, value * product_scale)
        value = value.multiply_add(scaled_point, coefficient * coefficient_scale)
        term_modulus = coefficient_moduli[:, k : k + 1] * coefficient_scale
        bound = bound * (point_modulus * product_scale) + term_modulus
    return AccurateEvaluation(
        value=value.rounded(), slope=derivative.rounded() * point, bound=bound, exponent=exponent
    )


def taylor_modulus(coeffs: Array, z: SplitComplex, order: int) -> Magnitude:
    """Return ``|p^(order)(z)| / order!``, the modulus of a Taylor coefficient of p at z."""
    # That polynomial has the coefficients comb(order + k, order) * coeffs[order + k].
    p = ScaledPolynomial.of(coeffs[:, order:])
    binomials = _binomials(order, count=p.degree + 1, like=p.exponent)
    low_products = DoubleDouble.of(p.mantissa * binomials.low)
    products = DoubleDouble.of(p.mantissa).multiply_add(
        SplitComplex.of(binomials.high), low_products
    )
    derivative = ScaledPolynomial(products.high, p.exponent + binomials.exponent)
    at_z = evaluate_accurately(derivative, z, products.low)
    return Magnitude.of(at_z.value, at_z.exponent)


class _SplitBinomials(NamedTuple):
    """Integers of any size as ``(high + low) * 2**exponent``, to twice the working precision."""

    high: Array
    """In [1, 2)."""
    low: Array
    exponent: Array


def _binomials(order: int, *, count: int, like: Array) -> _SplitBinomials:
    """Return ``comb(order + k, order)`` for k < count, with the dtype and device of `like`."""
    bits = precision_of(like).fraction_bits + 1
    high = []
    low = []
    exponents = []
    binomial = 1
    for k in range(1, count + 1):
        length = binomial.bit_length()
        leading_bits = (binomial << 2 * bits) >> length  # exactly 2 * bits of them
        high_bits, low_bits = divmod(leading_bits, 1 << bits)
        high.append(high_bits * 2.0 ** (1 - bits))
        low.append(low_bits * 2.0 ** (1 - 2 * bits))
        exponents.append(float(length - 1))
        binomial = binomial * (order + k) // k
    return _SplitBinomials(
        high=from_host(high, like, like.dtype),
        low=from_host(low, like, like.dtype),
        exponent=from_host(exponents, like, like.dtype),
    )


def relative_residuals(coeffs: Array, roots: Array, workers: int | None) -> Array:
    """Return ``|p(z)| / sum(|a_k| |z|^k)`` at each of the n roots of each row.

    Both arrays are finite and of one precision.
    """
    launcher = None if is_single(coeffs) else launcher_for(coeffs)
    if launcher is not None:
        return launcher.residuals(coeffs, roots, with_condition=False, workers=workers).residual

    def measure_chunk(coeffs: Array, roots: Array) -> Array:
        at_z = evaluate_accurately(ScaledPolynomial.of(coeffs), SplitComplex.of(roots))
        return _relative_residual(at_z)

    return in_chunks(measure_chunk, [coeffs, roots], ENTRIES_PER_POINT * roots.shape[1])


class RootDiagnostics(NamedTuple):
    """What evaluating p says of each root z, where s is the sum of |a_k| |z|^k."""

    residual: Array
    """``|p(z)| / s``."""
    condition: Array
    """``s / |z p'(z)|``."""
    log_weight: Array
    """``log2(s / |a_n prod(z - z_k)|)``, over the other roots z_k. The residual times this weight
    is the modulus of the Weierstrass correction."""

    def condition_from_distances(self, z: SplitComplex) -> Array:
        """Return the condition numbers with ``a_n prod(z - z_k)`` for p'(z).

        If the roots are accurate then so is this, however the coefficients were rounded.
        """
        parts = z.decompose()
        return times_exp2(1 / parts.mantissa.modulus(), self.log_weight - parts.exponent)


def diagnose_roots(coeffs: Array, roots: Array, workers: int | None) -> RootDiagnostics:
    """Return `relative_residuals`, with each root's condition number and weight."""
    launcher = None if is_single(coeffs) else launcher_for(coeffs)
    if launcher is None:
        return in_chunks(_diagnose_chunk, [coeffs, roots], ENTRIES_PER_POINT * roots.shape[1])
    found = launcher.residuals(coeffs, roots, with_condition=True, workers=workers)
    return RootDiagnostics(
        residual=found.residual, condition=found.condition, log_weight=found.log_weight
    )


def _diagnose_chunk(coeffs: Array, roots: Array) -> RootDiagnostics:
    return diagnose_scaled(ScaledPolynomial.of(coeffs), SplitComplex.of(roots))


def diagnose_scaled(p: ScaledPolynomial, z: SplitComplex) -> RootDiagnostics:
    """Return `diagnose_roots` for coefficients of any range."""
    xp = namespace_of(z.re)
    at_z = evaluate_accurately(p, z)
    log_leading = p.log_moduli()[:, p.degree :]
    log_monic_bound = (at_z.exponent - log_leading) + xp.log2(at_z.bound)
    return RootDiagnostics(
        residual=_relative_residual(at_z),
        condition=at_z.bound / at_z.slope.modulus(),
        log_weight=log_monic_bound - _log_distance_products(z),
    )


def _relative_residual(at_z: AccurateEvaluation) -> Array:
    """Return |p(z)| over its bound. The bound is 0 only at an exact root 0."""
    return namespace_of(at_z.bound).where(at_z.bound == 0, 0.0, at_z.value.modulus() / at_z.bound)


def _log_distance_products(z: SplitComplex) -> Array:
    """Return log2 of the product of each root's distances to the others."""
    xp = namespace_of(z.re)
    n = z.re.shape[1]
    positions = arange_like(n, z.re)
    scaled = z * 2.0**-_DISTANCE_SHIFT
    # Whole exponents add up exactly; large logarithms would not.
    whole = xp.zeros_like(z.re)
    fraction = xp.zeros_like(z.re)
    for k in range(n):
        distance = (z - z[:, k : k + 1]).modulus()
        scaled_distance = (scaled - scaled[:, k : k + 1]).modulus()
        overflows = xp.isinf(distance)
        distance = xp.where(overflows, scaled_distance, distance)
        factor = xp.where(positions == k, 1.0, distance)
        parts = SplitComplex.of(factor).decompose()
        whole = whole + xp.where(overflows, parts.exponent + _DISTANCE_SHIFT, parts.exponent)
        fraction = fraction + xp.log2(parts.mantissa.re)
    return whole + fraction
