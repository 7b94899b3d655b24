"""Scaling the variable and the coefficients of matrix polynomials, by powers of two.

Sizes are held as logarithms to base 2, so that none overflows. A `log_scale` is a whole number, and
stands for the substitution ``z = 2**log_scale * w``.
"""

from typing import NamedTuple

import numpy as np

from polyspec._core.namespaces import Array, arange_like, namespace_of
from polyspec._core.scaling import EXPONENT_FLOOR, NO_EXPONENT, settled
from polyspec._core.schur import HostArray
from polyspec._core.split_complex import largest_exponents, ldexp


class RescaledCoefficients(NamedTuple):
    """What `rescale_variable` returns."""

    coeffs: Array
    log_norms: Array
    """As `coefficient_log_norms` gives them."""


def coefficient_log_norms(coeffs: Array) -> Array:
    """Return log2 of the Frobenius norm of each coefficient, and NO_EXPONENT for the zero ones."""
    xp = namespace_of(coeffs)
    exponents = largest_exponents(coeffs, (-2, -1))
    norms = xp.linalg.vector_norm(ldexp(coeffs, -exponents), axis=(-2, -1))
    return xp.where(norms > 0, exponents[..., 0, 0] + xp.log2(norms), NO_EXPONENT)


def is_log_of_nonzero(logs: Array) -> Array:
    """Tell true logarithms from NO_EXPONENT, even after a scaling has been added to it."""
    return logs > EXPONENT_FLOOR


def central_log_scale(log_norms: Array) -> Array:
    """Return the scale of Fan, Lin and Van Dooren, which gives the end coefficients like norms.

    The last axis is kept, with length 1. The result is zero if either end coefficient is.
    """
    xp = namespace_of(log_norms)
    degree = log_norms.shape[-1] - 1
    constant = log_norms[..., :1]
    leading = log_norms[..., -1:]
    log_scale = xp.round(settled((constant - leading) / max(1, degree)))
    return xp.where(is_log_of_nonzero(xp.minimum(constant, leading)), log_scale, 0.0)


def tropical_log_scales(log_norms: HostArray) -> list[float]:
    """Return the scales of one polynomial's tropical roots, ascending. A constant has scale 0.

    The tropical roots are the moduli at which the largest term changes. Each belongs to an edge of
    the Newton polygon of the norms, and eigenvalues tend to gather near them (Gaubert and Sharify).
    """
    degree = len(log_norms) - 1
    log_scales = set()
    vertex = 0
    while vertex < degree:
        rises = log_norms[vertex + 1 :] - log_norms[vertex]
        slopes = rises / np.arange(1, len(rises) + 1)
        log_scales.add(float(np.round(-slopes.max())))
        vertex += int(slopes.argmax()) + 1
    return sorted(log_scales) or [0.0]


def rescale_variable(coeffs: Array, log_norms: Array, log_scale: Array) -> RescaledCoefficients:
    """Return ``P(2**log_scale * w)``, divided so that its largest coefficient has norm about 1."""
    xp = namespace_of(log_norms)
    powers = arange_like(log_norms.shape[-1], log_norms, log_norms.dtype)
    log_factors = log_scale * powers
    log_largest = xp.round(settled(xp.max(log_norms + log_factors, axis=-1, keepdims=True)))
    exponents = xp.where(is_log_of_nonzero(log_largest), log_factors - log_largest, 0.0)
    return RescaledCoefficients(ldexp(coeffs, exponents[..., None, None]), log_norms + exponents)
