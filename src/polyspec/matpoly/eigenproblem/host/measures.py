"""The backward errors of approximate eigenpairs: in norm, and entry by entry.

The entrywise error is the relative change in each entry of each coefficient that makes z an
eigenvalue. It does not depend on the units of the rows, the columns or the variable, and it leaves
zeros alone. So an eigenvalue that has a small one is as accurate as the entries allow.
"""

from typing import NamedTuple

import numpy as np

from polyspec._core.namespaces import DOUBLE
from polyspec._core.schur import HostArray
from polyspec.matpoly.eigenproblem.bounds import PROMISED_ENTRYWISE_ERROR, PROMISED_ERROR
from polyspec.matpoly.eigenproblem.eigenvectors import unit_vectors
from polyspec.matpoly.eigenproblem.host.assignment import log_moduli, scaled_exactly
from polyspec.matpoly.eigenproblem.host.polynomial import ScaledPolynomial

_VECTOR_NOISE = DOUBLE.eps**0.5
"""The error assumed in each entry of a unit eigenvector of the scaled polynomial, where that
vector weighs the residual of the other."""


class MeasuredPairs(NamedTuple):
    """Approximate eigenvalues with their vectors, one a row. No error is NaN."""

    z: HostArray
    right: HostArray
    """A unit vector x that makes ``P(z) x`` small."""
    left: HostArray
    """A unit vector y that makes ``y^H P(z)`` small."""
    normwise_error: HostArray
    entrywise_error: HostArray
    condition: HostArray
    """As in `Eigensystem`."""
    entrywise_condition: HostArray
    """The relative change in z for each unit of entrywise backward error."""
    newton_step: HostArray
    """Newton's correction of z, divided by z."""

    @classmethod
    def unmeasured(cls, z: HostArray, n: int) -> "MeasuredPairs":
        """Return a copy of some points, with infinite errors."""
        count = len(z)
        return cls(
            z=z.astype(complex),
            right=np.full((count, n), np.nan, complex),
            left=np.full((count, n), np.nan, complex),
            normwise_error=np.full(count, np.inf),
            entrywise_error=np.full(count, np.inf),
            condition=np.full(count, np.inf),
            entrywise_condition=np.full(count, np.inf),
            newton_step=np.full(count, np.nan, complex),
        )

    @property
    def error(self) -> HostArray:
        """Both errors in one, on the scale of the normwise one."""
        entrywise = self.entrywise_error * (PROMISED_ERROR / PROMISED_ENTRYWISE_ERROR)
        return np.asarray(np.maximum(self.normwise_error, entrywise))

    @property
    def uncertainty(self) -> HostArray:
        """The relative error of z, to first order."""
        return np.asarray(self.entrywise_condition * (self.entrywise_error + DOUBLE.eps))

    def take(self, chosen: HostArray) -> "MeasuredPairs":
        """Return a copy of the rows that a mask or some indices choose."""
        return MeasuredPairs(*(field[chosen] for field in self))

    def put(self, chosen: HostArray, new: "MeasuredPairs") -> None:
        """Overwrite the chosen rows."""
        for field, values in zip(self, new, strict=True):
            field[chosen] = values

    def conjugated(self) -> "MeasuredPairs":
        """Return the conjugate pairs, which have the same errors if the polynomial is real."""
        return MeasuredPairs(*(field.conj() for field in self))


class ScaledVectors(NamedTuple):
    """Vectors of a scaled polynomial, one a row, with ``P x`` and ``u^T P`` small."""

    x: HostArray
    u: HostArray
    """The conjugate of the left vector, so that both sides are treated alike."""

    @classmethod
    def of(cls, pairs: MeasuredPairs, scaled: ScaledPolynomial) -> "ScaledVectors":
        """Scale the vectors of the polynomial as it was given."""
        x = _unscaled(pairs.right, -scaled.scaling.columns).unit
        u = _unscaled(pairs.left.conj(), -scaled.scaling.rows).unit
        return cls(x, u)


class _Unscaled(NamedTuple):
    """Vectors, as directions and log2 of their lengths."""

    unit: HostArray
    log_norm: HostArray


class _Residual(NamedTuple):
    """One side's residual, for each point."""

    value: HostArray
    """``P(w) x``."""
    terms: HostArray
    """The sums of the moduli of the terms that each of its entries adds up."""
    derivative: HostArray
    """``w P'(w) x``."""


def product(first: HostArray, second: HostArray) -> HostArray:
    """Multiply two matrices, at half the cost if only the first is complex."""
    if np.isrealobj(first) or np.iscomplexobj(second):
        return np.asarray(first @ second)
    real, imag = np.split(np.concatenate([first.real, first.imag]) @ second, 2)
    return np.asarray(real + 1j * imag)


def products(coeffs: HostArray, vectors: HostArray) -> HostArray:
    """Multiply each vector by each coefficient. The shape is (vectors, degree + 1, n)."""
    length, n, _ = coeffs.shape
    return product(vectors, coeffs.reshape(-1, n).T).reshape(-1, length, n)


def weighted_sum(weights: HostArray, terms: HostArray) -> HostArray:
    """Add up `products`, with a row of weights for each vector."""
    return np.asarray((weights[:, None, :] @ terms)[:, 0])


def measure(scaled: ScaledPolynomial, z: HostArray, vectors: ScaledVectors) -> MeasuredPairs:
    """Measure finite, nonzero points and their vectors, in O(degree n^2) for each."""
    x = unit_vectors(vectors.x)
    u = unit_vectors(vectors.u)
    powers = scaled.powers(z)
    right = _residual(scaled.coeffs, powers, x)
    left = _residual(scaled.coeffs.mT, powers, u)
    slope = (u * right.derivative).sum(axis=1)

    # The normwise measures refer to the rows and columns as they were given.
    row_exponents, column_exponents = scaled.scaling
    given_x = _unscaled(x, column_exponents)
    given_u = _unscaled(u, row_exponents)
    log_sum = np.logaddexp2.reduce(np.log2(abs(powers)) + scaled.log_norms, axis=1)
    log_residual = np.maximum(
        _unscaled(right.value, -row_exponents).log_norm - given_x.log_norm,
        _unscaled(left.value, -column_exponents).log_norm - given_u.log_norm,
    )
    log_condition = log_sum + given_x.log_norm + given_u.log_norm - np.log2(abs(slope))

    entrywise_error = np.fmin(_entrywise_error(right, u), _entrywise_error(left, x))
    return MeasuredPairs(
        z=z,
        right=given_x.unit,
        left=given_u.unit.conj(),
        normwise_error=_infinite_if_nan(np.exp2(log_residual - log_sum)),
        entrywise_error=_infinite_if_nan(entrywise_error),
        condition=np.exp2(log_condition),
        entrywise_condition=_infinite_if_nan((abs(u) * right.terms).sum(axis=1) / abs(slope)),
        newton_step=-(u * right.value).sum(axis=1) / slope,
    )


def _residual(coeffs: HostArray, powers: HostArray, vectors: HostArray) -> _Residual:
    terms = products(coeffs, vectors)
    return _Residual(
        value=weighted_sum(powers, terms),
        terms=weighted_sum(abs(powers), products(abs(coeffs), abs(vectors))),
        derivative=weighted_sum(powers * np.arange(len(coeffs)), terms),
    )


def _entrywise_error(residual: _Residual, opposite: HostArray) -> HostArray:
    """Return the smaller of two bounds, from one side's residual and the other side's vector.

    The largest ratio of an entry of the residual to its terms is exact for the pair (Oettli and
    Prager), but it is large if the vector's tiny entries are noise. The eigenvalue alone feels only
    the mean of those ratios, to first order, with the opposite vector as weights.
    """
    moduli = abs(residual.value)
    largest_ratio = np.fmax.reduce(moduli / residual.terms, axis=1)
    most_weights = abs(opposite) + _VECTOR_NOISE
    least_weights = np.maximum(abs(opposite) - _VECTOR_NOISE, 0)
    mean_ratio = (most_weights * moduli).sum(axis=1) / (least_weights * residual.terms).sum(axis=1)
    return np.asarray(np.fmin(largest_ratio, mean_ratio))


def _unscaled(vectors: HostArray, exponents: HostArray) -> _Unscaled:
    """Return ``vectors * 2**exponents``, which may be far out of range."""
    largest = (log_moduli(vectors) + exponents).max(axis=1, keepdims=True)
    shift = np.where(np.isfinite(largest), largest, 0).astype(int)
    shifted = scaled_exactly(vectors, exponents - shift)
    norm = np.linalg.norm(shifted, axis=1, keepdims=True)
    return _Unscaled(unit=shifted / norm, log_norm=(np.log2(norm) + shift)[:, 0])


def _infinite_if_nan(errors: HostArray) -> HostArray:
    return np.where(np.isnan(errors), np.inf, errors)
