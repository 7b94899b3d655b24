"""Whether a matrix stays invertible under rounding errors in each of its entries."""

import numpy as np

from polyspec._core.dense import inverse_or_nan
from polyspec._core.schur import HostArray

_ROUNDING_LEVEL = 4
"""The relative change in each entry that counts as a rounding error, in eps."""

_POWER_ITERATIONS = 8
"""Each tightens a bound on a spectral radius. A nearly singular matrix needs only two."""

_WHOLE_BITS_TO_SPARE = 12
"""Whole numbers count as exact if they leave this many bits unused, as rounded ones would not."""

_PRIME = 2**31 - 1
"""The product of two residues fits in 64 bits."""


def is_exactly_invertible(matrix: HostArray, eps: float) -> bool:
    """Tell whether a matrix holds exact whole numbers, and its determinant is proved not zero."""
    if np.iscomplexobj(matrix):
        matrix = np.block([[matrix.real, -matrix.imag], [matrix.imag, matrix.real]])
    is_small = abs(matrix) * eps < 2.0**-_WHOLE_BITS_TO_SPARE
    if not (is_small & (np.rint(matrix) == matrix)).all():
        return False
    residues = matrix.astype(np.int64) % _PRIME
    unused = np.ones(len(residues), bool)
    for column in residues.T:
        rows = np.flatnonzero(unused & (column != 0))
        if rows.size == 0:
            return False
        pivot, others = rows[0], rows[1:]
        unused[pivot] = False
        cleared = residues[others] * column[pivot] - column[others, None] * residues[pivot]
        residues[others] = cleared % _PRIME
    return True


def is_surely_invertible(matrix: HostArray, terms: HostArray, eps: float) -> bool:
    """Tell whether no change of a few eps times `terms` makes a well-scaled matrix singular.

    With any approximate inverse Z, that is so if ``|I - Z A| + |Z| |change|`` has a spectral radius
    below 1 (Rex and Rohn, "A note on checking regularity of interval matrices"). The first term
    matters, since elimination makes errors where the matrix has zeros.
    """
    inverse = inverse_or_nan(matrix)
    residual = abs(np.eye(len(matrix)) - inverse @ matrix)
    contraction = residual + abs(inverse) @ terms * (_ROUNDING_LEVEL * eps)
    vector = np.ones(len(matrix))
    for _ in range(_POWER_ITERATIONS):
        image = contraction @ vector
        if (image < vector).all():
            return True
        vector = image / image.max()
    return False
