"""The sizes of the coefficients of matrix polynomials, and the scales of the variable they suggest.

Sizes are held as logarithms to base 2, so that none overflows. A `log_scale` is a whole number, and
stands for the substitution ``z = 2**log_scale * w``.
"""

import numpy as np

from polyspec._core.namespaces import Array, namespace_of
from polyspec._core.scaling import EXPONENT_FLOOR, NO_EXPONENT
from polyspec._core.schur import HostArray
from polyspec._core.split_complex import largest_exponents, ldexp


def coefficient_log_norms(coeffs: Array) -> Array:
    """Return log2 of the Frobenius norm of each coefficient, and NO_EXPONENT for the zero ones."""
    xp = namespace_of(coeffs)
    exponents = largest_exponents(coeffs, (-2, -1))
    norms = xp.linalg.vector_norm(ldexp(coeffs, -exponents), axis=(-2, -1))
    return xp.where(norms > 0, exponents[..., 0, 0] + xp.log2(norms), NO_EXPONENT)


def is_log_of_nonzero(logs: Array) -> Array:
    """Tell true logarithms from NO_EXPONENT, even after a scaling has been added to it."""
    return logs > EXPONENT_FLOOR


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
