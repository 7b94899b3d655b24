"""Regular polynomials that hold the entries of a singular one, and have all its eigenvalues.

Each has spurious eigenvalues too. It is made for one modulus of z, and the true eigenvalues are
best conditioned near that. See Hochstenbach, Mehl and Plestenjak, "Solving singular generalized
eigenvalue problems. Part II: projection and augmentation".
"""

import numpy as np

from polyspec._core.schur import HostArray, column_pivots
from polyspec.matpoly.eigenproblem.host.assignment import scaled_exactly
from polyspec.matpoly.eigenproblem.singular.ranks import Thresholds, rank_margin
from polyspec.matpoly.eigenproblem.singular.values import (
    RectangularPolynomial,
    ScaledValue,
    generic_point,
    whole,
)

_CHOICE_SPREAD = 1.0
"""Rows and columns get random weights within 2 to this power, so that ties fall differently."""


def regular_submatrix(
    polynomial: RectangularPolynomial, rank: int, log_scale: float, rng: np.random.Generator
) -> HostArray:
    """Choose rows and columns that are far from dependent.

    The determinant is one minor, which may have a true eigenvalue more often than the others do.
    """
    value = _value_of_full_rank(polynomial, rank, log_scale).value
    U, _, Vh = np.linalg.svd(value, full_matrices=False)
    rows = _independent_columns(U[:, :rank].T, rng)
    columns = _independent_columns(Vh[:rank], rng)
    return polynomial.coeffs[:, rows][:, :, columns]


def bordered(
    polynomial: RectangularPolynomial, rank: int, log_scale: float, rng: np.random.Generator
) -> HostArray:
    """Add random rows and columns, as large as those of P are at this scale.

    The determinant is a random combination of all the minors, so it has each true eigenvalue just
    as often as P does. The border has the full degree, and so adds no infinite eigenvalues.
    """
    length, height, width = polynomial.coeffs.shape
    scaling = _value_of_full_rank(polynomial, rank, log_scale).scaling
    size = height + width - rank
    completion = np.zeros((length, size, size), polynomial.coeffs.dtype)
    completion[:, :height, :width] = polynomial.coeffs
    limit = np.finfo(completion.dtype).maxexp - 4
    powers = whole(log_scale) * np.arange(length, dtype=np.intc)

    def border(log_factors: HostArray, count: int) -> HostArray:
        """Return columns, each of them a constant vector times a scalar polynomial."""
        exponents = -powers[:, None, None] - log_factors[:, None]
        exponents -= whole((exponents.max() + exponents.min()) / 2)
        scalars = _signed_numbers((length, 1, count), rng)
        scalars[1:-1] = 0
        vectors = _signed_numbers((len(log_factors), count), rng)
        return scaled_exactly(scalars * vectors, exponents.clip(-limit, limit))

    completion[:, :height, width:] = border(scaling.rows, height - rank)
    completion[:, height:, :width] = border(scaling.columns, width - rank).mT
    return completion


def _value_of_full_rank(
    polynomial: RectangularPolynomial, rank: int, log_scale: float
) -> ScaledValue:
    """Return P at a point of this scale, in a scaling that shows its normal rank."""
    z = generic_point(log_scale)
    return rank_margin(polynomial, z, rank, enough=np.sqrt(Thresholds.of(polynomial).clear)).scaled


def _independent_columns(matrix: HostArray, rng: np.random.Generator) -> HostArray:
    """Choose as many columns as there are rows, by QR with pivoting."""
    count, width = matrix.shape
    weights = np.exp2(rng.uniform(-_CHOICE_SPREAD, _CHOICE_SPREAD, width))
    return np.sort(column_pivots(matrix * weights).columns[:count])


def _signed_numbers(shape: tuple[int, ...], rng: np.random.Generator) -> HostArray:
    """Draw numbers of either sign, none of which is small.

    They have 12 bits, so that the product of two is exact in single precision.
    """
    return np.asarray(rng.choice([-1, 1], shape) * rng.integers(2**10, 2**12, shape) / 2**11)
