"""The caller's matrix, brought to a scale at which no product overflows, and the way back."""

import math
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from polyspec._core.dense import belongs_on_host, norm_of
from polyspec._core.host import any_true, copy_to_device, from_host, to_host
from polyspec._core.inputs import Batch, as_matrices
from polyspec._core.namespaces import (
    Array,
    ArrayLike,
    Precision,
    complex_dtype,
    filled,
    is_complex,
    namespace_of,
    precision_of,
    real_dtype,
    to_double,
)
from polyspec._core.schur import HostArray
from polyspec._core.split_complex import SplitComplex, ldexp
from polyspec._core.status import OnFailure, Status, report_failures
from polyspec._kernels import borrow

MAX_JORDAN_ORDER = 5000
"""A larger matrix is refused. The search holds about 33 copies of it, and its time is cubic."""

_MESSAGES = {
    Status.AMBIGUOUS: "the result is kept, but it is a close call, and another Jordan structure "
    "may fit as well; pass tol as a few times the noise in A relative to its norm, or, if the "
    "entries are exact, give them as Fractions with no tol"
}


@dataclass(frozen=True)
class ScaledMatrix:
    """The caller's matrix is ``matrix * 2**exponent``."""

    batch: Batch
    """The matrix as it was given, as a batch of one row."""
    matrix: Array
    """In the widest precision, with a norm from 1/2 to 1 unless zero, and real if it can be.

    A small one is on the host, even if it came from a GPU.
    """
    exponent: int

    @classmethod
    def convert(cls, value: ArrayLike) -> Self:
        """Check and scale a caller's argument A."""
        batch = borrow(as_matrices("A", value))
        n = batch.rows.shape[1]
        if batch.shape:
            raise ValueError(
                f"A must be one matrix, not a batch of shape {batch.shape}; call this for each, "
                "because their structures differ in size"
            )
        if n > MAX_JORDAN_ORDER:
            raise ValueError(f"A has order {n}, above the limit of {MAX_JORDAN_ORDER}")
        matrix = batch.rows[0, ...]
        if belongs_on_host(matrix, (n, n)):
            matrix = to_host(matrix)
        matrix = to_double(matrix)
        xp = namespace_of(matrix)
        if any_true(~xp.isfinite(matrix)):
            raise ValueError("A must be finite; remove or replace NaN and infinity")
        if is_complex(matrix) and not any_true(xp.imag(matrix) != 0):
            matrix = xp.real(matrix)
        scaled = scale_to_unit_norm(matrix)
        return cls(batch=batch, matrix=scaled.matrix, exponent=scaled.exponent)

    @property
    def precision(self) -> Precision:
        """That of the caller's dtype, which the results have too."""
        return precision_of(self.batch.rows)

    def deliver(self, array: Array, *, unscale: bool = False) -> Array:
        """Return a result in the caller's library and precision.

        Set `unscale` for one that grows with the matrix, such as an eigenvalue.
        """
        if unscale:
            array = ldexp_from_host(array, self.exponent)
        like = self.batch.rows
        if isinstance(array, np.ndarray | np.generic) and not isinstance(like, np.ndarray):
            array = copy_to_device(array, like)
        dtype = complex_dtype(like) if is_complex(array) else real_dtype(like)
        rounded = namespace_of(array).astype(array, dtype)
        return self.batch.restore(rounded[None, ...])

    def deliver_from_host(self, values: HostArray | float, *, unscale: bool = False) -> Array:
        """Do as `deliver` does, for numbers on the host."""
        host = np.array(values)
        dtype = complex_dtype(self.matrix) if np.iscomplexobj(host) else real_dtype(self.matrix)
        return self.deliver(from_host(host, self.matrix, dtype), unscale=unscale)

    def report(self, status: Status, on_failure: OnFailure, delivered: list[Array]) -> Array:
        """Warn or raise as asked, and deliver the status.

        It becomes OUT_OF_RANGE if a delivered result is not finite. AMBIGUOUS takes precedence,
        because OUT_OF_RANGE says that the structure holds.
        """
        if status != Status.AMBIGUOUS and not all(map(_is_finite, delivered)):
            status = Status.OUT_OF_RANGE
        like = self.batch.rows
        codes = filled((1,), int(status), like, namespace_of(like).int8)
        report_failures(self.batch.reshaped(codes), on_failure, _MESSAGES)
        return self.batch.restore(codes)


def _is_finite(array: Array) -> bool:
    return not any_true(~namespace_of(array).isfinite(array))


class UnitNormMatrix(NamedTuple):
    """A matrix, written as ``matrix * 2**exponent``."""

    matrix: Array
    """With a Frobenius norm from 1/2 to 1, unless it is zero."""
    exponent: int


def scale_to_unit_norm(matrix: Array) -> UnitNormMatrix:
    """Divide by the power of two that brings the Frobenius norm just under 1."""
    xp = namespace_of(matrix)
    if matrix.shape[0] == 0:
        return UnitNormMatrix(matrix=matrix, exponent=0)
    # The squares in the norm are in range once the largest entry is near 1.
    largest_entry = xp.max(SplitComplex.of(matrix).largest_part())
    _, entry_exponent = math.frexp(float(to_host(largest_entry)[()]))
    _, norm_exponent = math.frexp(norm_of(ldexp_from_host(matrix, -entry_exponent)))
    exponent = entry_exponent + norm_exponent
    return UnitNormMatrix(matrix=ldexp_from_host(matrix, -exponent), exponent=exponent)


def ldexp_from_host(array: Array, exponents: HostArray | int) -> Array:
    """Return ``array * 2**exponents``, for whole exponents that are on the host."""
    return ldexp(array, from_host(np.array(exponents, float), array, real_dtype(array)))
