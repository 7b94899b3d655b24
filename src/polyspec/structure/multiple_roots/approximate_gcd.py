"""Multiplicities from the approximate greatest common divisor of a polynomial and its derivative.

If p has k distinct roots, then ``p' v - p w = 0`` for a v of degree k and a w of degree k - 1: they
are p and p' divided by their GCD. The distinct roots are those of v, and their multiplicities are
the residues of ``w / v``. The search applies this to the factor that holds the clustered roots,
for one k after another.
"""

from typing import NamedTuple

from polyspec._core.dense import svd
from polyspec._core.namespaces import Array, arange_like, is_complex, namespace_of
from polyspec._core.scaled_polynomial import ScaledPolynomial
from polyspec._core.scaling import clamp, finite_log2, settled, times_exp2
from polyspec._core.split_complex import SplitComplex
from polyspec._core.status import Status
from polyspec.rootfinding.internal import expand_rows, solve_rows
from polyspec.structure.multiple_roots.distinct_roots import CandidateRoots

_MAX_LOG_MODULUS = 4000
"""Limits log2 of the estimated moduli of v's coefficients. It is beyond the range of any float, and
keeps the NO_EXPONENT of a zero coefficient from swamping the logarithms that are added to it."""

_RESIDUE_TOLERANCE = 0.45
"""How far a residue may be from a whole number. It is loose, just under the 1/2 at which rounding
would be a guess, because the fit that follows rejects wrong multiplicities."""


class ScaledFactor(NamedTuple):
    """A factor of each polynomial, in the variable ``z / 2**shift``: its roots are around 1."""

    coeffs: Array
    log_noise: Array
    """log2 of the noise in each coefficient, up to a term that is common to the row."""
    shift: Array
    """Shape (rows, 1)."""


class GcdProposal(NamedTuple):
    """The k distinct roots that an approximate GCD suggests for each row."""

    candidate: CandidateRoots
    plausible: Array
    """The residues are near positive whole numbers, which add up to the degree."""


class _Cofactors(NamedTuple):
    """The ascending coefficients of the solution of ``p' v - p w = 0``."""

    v: Array
    w_over_n: Array
    """Dividing by the degree of p makes these about as large as v's."""


def factor_with_roots(
    coeffs: Array, scales: Array, roots: Array, moduli: Array, workers: int | None
) -> ScaledFactor:
    """Return the factor of each polynomial that has some of its computed roots.

    `moduli` holds, for each of those roots, its modulus or the radius of its disc if that is more.
    """
    xp = namespace_of(roots)
    degree = roots.shape[1]
    log_moduli = xp.sort(finite_log2(moduli), axis=1, descending=True)
    shift = xp.round(settled(xp.mean(log_moduli, axis=1, keepdims=True)))
    if degree == scales.shape[1]:
        # The factor is the whole polynomial, whose coefficients and noise are known.
        p = ScaledPolynomial.of(coeffs)
        powers = arange_like(degree + 1, shift, shift.dtype)
        exponents = shift * (powers - degree) - p.exponent[:, degree:]
        factor = p.mantissa.scaled(p.exponent + exponents).join()
        log_scales = xp.concat([finite_log2(scales), p.log_moduli()[:, degree:]], axis=1)
        log_noise = log_scales + exponents
    else:
        scaled_roots = SplitComplex.of(roots).scaled(-shift).join()
        factor = expand_rows(scaled_roots, workers).values
        # However much its terms cancel, a coefficient is as noisy as its largest product of roots.
        log_products = xp.cumulative_sum(log_moduli - shift, axis=1, include_initial=True)
        envelope = ScaledPolynomial.of(factor).envelope()
        log_noise = xp.maximum(envelope, xp.flip(log_products, axis=1))
    if not is_complex(coeffs):
        factor = xp.real(factor)
    return ScaledFactor(coeffs=factor, log_noise=log_noise, shift=shift)


def propose_multiplicities(factor: ScaledFactor, k: int, workers: int | None) -> GcdProposal:
    """Return k distinct roots of each factor, unscaled, and their multiplicities."""
    xp = namespace_of(factor.coeffs)
    n = factor.coeffs.shape[1] - 1
    cofactors = _find_cofactors(factor, k)
    solved = solve_rows(cofactors.v, "auto", workers)

    z = SplitComplex.of(solved.roots)
    powers = arange_like(k, factor.log_noise, factor.log_noise.dtype) + 1
    v_derivative = cofactors.v[:, 1:] * powers
    residues_over_n = _horner(cofactors.w_over_n, z) / _horner(v_derivative, z)
    residues = residues_over_n * float(n)
    multiplicities = xp.round(residues.re)

    nearly_whole = abs(residues.re - multiplicities) + abs(residues.im) < _RESIDUE_TOLERANCE
    all_valid = xp.all(nearly_whole & (multiplicities > 0), axis=1)
    sum_to_degree = xp.sum(multiplicities, axis=1) == n
    plausible = all_valid & sum_to_degree & (solved.status == int(Status.OK))
    roots = z.scaled(factor.shift).join()
    return GcdProposal(CandidateRoots(roots, multiplicities), plausible)


def _find_cofactors(factor: ScaledFactor, k: int) -> _Cofactors:
    """Solve for v and w twice, because the weights of the equations depend on v's moduli."""
    xp = namespace_of(factor.coeffs)
    n = factor.coeffs.shape[1] - 1
    # The first guess is the Newton polygon of p, shrunk to degree k with its slopes kept.
    nearest_powers = (arange_like(k + 1, factor.log_noise) * n + k // 2) // k
    log_v = xp.take(factor.log_noise, nearest_powers, axis=1) * (k / n)
    first = _solve_sylvester(factor, log_v)

    envelope = ScaledPolynomial.of(first.v).envelope()
    log_v = clamp(envelope, -_MAX_LOG_MODULUS, _MAX_LOG_MODULUS)
    return _solve_sylvester(factor, log_v)


def _solve_sylvester(factor: ScaledFactor, log_v: Array) -> _Cofactors:
    """Return the smallest right singular vector of the weighted Sylvester matrix, unweighted.

    `log_v` estimates log2 of the moduli of v's coefficients.
    """
    xp = namespace_of(log_v)
    k = log_v.shape[1] - 1
    # Coefficient j of w / n is about as large as coefficient j + 1 of v.
    log_unknowns = xp.concat([log_v, log_v[:, 1:]], axis=1)
    matrices = _weighted_sylvester(factor, log_unknowns)
    null_vector = xp.conj(svd(matrices).Vh[:, -1, :])

    log_column_scales = log_unknowns - xp.max(log_unknowns, axis=1, keepdims=True)
    unknowns = null_vector * times_exp2(xp.ones_like(log_unknowns), log_column_scales)
    return _Cofactors(v=unknowns[:, : k + 1], w_over_n=unknowns[:, k + 1 :])


def _weighted_sylvester(factor: ScaledFactor, log_unknowns: Array) -> Array:
    """Return the matrices that take v and w / n to the coefficients of ``(p' v - p w) / n``.

    They have shape (rows, n + k, 2k + 1). Each column is multiplied by the expected modulus of its
    unknown, and each equation is then divided by the noise of its noisiest term.
    """
    xp = namespace_of(factor.coeffs)
    log_noise = factor.log_noise
    n = factor.coeffs.shape[1] - 1
    k = log_unknowns.shape[1] // 2

    # In the equation for z**i, v[j] multiplies p[i + 1 - j], and w[j] multiplies p[i - j].
    equations = arange_like(n + k, log_noise)[:, None]
    v_block = equations + 1 - arange_like(k + 1, log_noise)
    w_block = equations - arange_like(k, log_noise)
    indices = xp.concat([v_block, w_block], axis=1)
    in_band = (indices >= 0) & (indices <= n)
    flat_indices = xp.reshape(xp.where(in_band, indices, 0), (-1,))

    def in_sylvester_layout(rows: Array) -> Array:
        return xp.reshape(xp.take(rows, flat_indices, axis=1), (-1, n + k, 2 * k + 1))

    # p[j] is multiplied by j / n in the derivative, and by -1 in the other block.
    powers = arange_like(n + 1, log_noise, log_noise.dtype)
    derivative_multipliers = in_sylvester_layout(powers[None, :] / n)[0, ...]
    in_v_block = arange_like(2 * k + 1, log_noise) <= k
    multipliers = xp.where(in_v_block, derivative_multipliers, -1.0)
    multipliers = xp.where(in_band, multipliers, 0.0)

    log_term_noise = (
        in_sylvester_layout(log_noise) + log_unknowns[:, None, :] + finite_log2(abs(multipliers))
    )
    log_weights = log_term_noise - xp.max(log_term_noise, axis=2, keepdims=True)
    signs = xp.sign(multipliers) + 0 * log_term_noise  # a copy for each row of the batch
    weights = times_exp2(signs, log_weights)

    coeffs_over_noise = factor.coeffs * times_exp2(xp.ones_like(log_noise), -log_noise)
    matrices = in_sylvester_layout(coeffs_over_noise) * weights
    return xp.where(xp.isfinite(matrices), matrices, 0.0)


def _horner(coeffs: Array, z: SplitComplex) -> SplitComplex:
    """Evaluate each row's polynomial at that row's points."""
    split = SplitComplex.of(coeffs)
    value = split[:, -1:]
    for k in reversed(range(coeffs.shape[1] - 1)):
        value = value * z + split[:, k : k + 1]
    return value
