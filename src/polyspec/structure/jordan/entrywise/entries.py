"""The caller's matrix, entry by entry, and whether those entries are exact."""

import functools
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from typing import Any, Self

import numpy as np

from polyspec._core.exact_numbers import exact_parts, is_instance
from polyspec._core.host import to_host
from polyspec._core.inputs import as_numbers, holds_objects
from polyspec._core.namespaces import DOUBLE, Array, ArrayLike, is_integer
from polyspec._core.python_numbers import EXACT_INTEGER_LIMIT
from polyspec._core.schur import HostArray
from polyspec.structure.jordan.diagonal_blocks import diagonal_blocks
from polyspec.structure.jordan.exact.integer_matrix import IntegerMatrix, is_whole
from polyspec.structure.jordan.scaled_matrix import (
    ScaledMatrix,
    ldexp_from_host,
    scale_to_unit_norm,
)

_CHANCE_BITS = 16
"""Large floats are whole by chance, or of necessity. Whole floats count as exact if their
fractions have this many bits in all, since those would hardly all be zero after rounding."""


@dataclass(frozen=True)
class Entries:
    """The matrix ``matrix * 2**exponent``."""

    matrix: Array
    """Of norm about 1, where the search is to run."""
    exponent: int
    given_eps: float
    """Of the caller's dtype."""
    rationals: HostArray | None = None
    """The integers or Fractions that were given, if all the entries were such. The first axis has
    the real parts, and the imaginary parts if there are any."""
    has_underflowed: bool = False
    """Whether some entry is too far below the norm for `matrix` to hold it."""

    @classmethod
    def read(cls, A: ArrayLike, given: ScaledMatrix) -> Self:
        """Read a caller's argument, which has been checked and scaled as `given`."""
        numbers = as_numbers("A", A)
        rationals = None
        if holds_objects(numbers):
            rationals = _rationals(numbers)
        elif is_integer(numbers):
            rationals = to_host(numbers)[None, ...]
        is_lost = (to_host(given.batch.rows)[0] != 0) & (abs(to_host(given.matrix)) < DOUBLE.tiny)
        return cls(
            given.matrix, given.exponent, given.precision.eps, rationals, bool(is_lost.any())
        )

    @functools.cached_property
    def values(self) -> HostArray:
        """`matrix` on the host, in double precision."""
        host = to_host(self.matrix)
        return host.astype(np.result_type(host, float), copy=False)

    @property
    def unscaled(self) -> HostArray:
        """The entries as they were given, in double precision."""
        unscaled: HostArray = ldexp_from_host(self.values, self.exponent)
        return unscaled

    @property
    def order(self) -> int:
        """The number of rows."""
        return len(self.values)

    @functools.cached_property
    def blocks(self) -> list[HostArray]:
        """The indices of the irreducible diagonal blocks, in upper triangular order."""
        return diagonal_blocks(self.values != 0)

    @functools.cached_property
    def is_exact(self) -> bool:
        """Whether the entries mean themselves: they are rationals, or floats that are whole."""
        if self.rationals is not None:
            return True
        unscaled = self.unscaled
        if not is_whole(unscaled, 2 / self.given_eps):
            return False
        spacings = abs(unscaled[unscaled != 0]) * self.given_eps
        return bool(-np.log2(spacings).sum() >= _CHANCE_BITS or not spacings.size)

    @property
    def eps(self) -> float:
        """The relative error that `values` may have."""
        return DOUBLE.eps if self.is_exact else self.given_eps

    def principal(self, indices: HostArray) -> "Entries":
        """Return the matrix of some rows and the same columns, on its own scale, on the host."""
        values = self.values[np.ix_(indices, indices)]
        scaled = scale_to_unit_norm(values)
        rationals = None if self.rationals is None else self.rationals[:, indices][:, :, indices]
        return Entries(scaled.matrix, self.exponent + scaled.exponent, self.given_eps, rationals)

    def integers(self) -> IntegerMatrix:
        """Return `matrix` with no rounding, whether or not the entries are meant to be exact."""
        if self.rationals is not None:
            return IntegerMatrix.of(self.rationals, -self.exponent)
        values, exponent = (self.unscaled, -self.exponent) if self.is_exact else (self.values, 0)
        parts = [values.real, values.imag] if np.iscomplexobj(values) else [values]
        return IntegerMatrix.of(np.stack(parts), exponent)


def _rationals(numbers: HostArray) -> HostArray | None:
    """Return the real and any imaginary parts as Fractions; None if some may have been rounded."""
    real = []
    imag = []
    for number in numbers.flat:
        parts = exact_parts("A", number)
        is_whole_float = all(
            Fraction(part).denominator == 1 and -EXACT_INTEGER_LIMIT < part < EXACT_INTEGER_LIMIT
            for part in (parts.real, parts.imag)
        )
        if parts.is_irrational or parts.radius or not (_has_exact_type(number) or is_whole_float):
            return None
        real.append(parts.real)
        imag.append(parts.imag)
    rationals = np.array([real, imag] if any(imag) else [real], object)
    return rationals.reshape(-1, *numbers.shape)


def _has_exact_type(number: Any) -> bool:
    """Tell a rational, or a SymPy constant with no Float in it, from a float of any precision."""
    if is_instance(number, "sympy", "Expr"):
        return not any(atom.is_Float for atom in number.atoms())
    return isinstance(number, Decimal) or hasattr(number, "denominator")
