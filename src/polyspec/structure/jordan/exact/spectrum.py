"""The eigenvalues of an integer matrix, as the roots of irreducible factors, with their blocks."""

import math
from collections import Counter
from typing import NamedTuple

import numpy as np
from flint import acb, arb, fmpq, fmpz_mat, fmpz_poly

from polyspec._core.status import Status
from polyspec.rootfinding import precise_roots
from polyspec.rootfinding.internal import Budget, WorkLimitError
from polyspec.structure.jordan.diagonal_blocks import diagonal_blocks
from polyspec.structure.jordan.exact.integer_matrix import IntegerMatrix, bits_of
from polyspec.structure.jordan.exact.modular import Generator, Residues

_CHARACTERISTIC_WORK = 0.03
"""Estimated nanoseconds for a characteristic polynomial, per n**3 and per bit of a coefficient."""


class IrreducibleFactor(NamedTuple):
    """A factor of the characteristic polynomial. All its roots have the same Jordan blocks."""

    coefficients: tuple[int, ...]
    """Ascending, and monic."""
    generators: list[Generator]
    """One for each block of a multiple eigenvalue; none for a simple one."""


class PreciseEigenvalue(NamedTuple):
    """One distinct eigenvalue of the numerators."""

    value: acb
    generators: list[Generator]

    @property
    def segre(self) -> list[int]:
        """The sizes of its Jordan blocks."""
        return [generator.length for generator in self.generators] or [1]


def irreducible_factors(matrix: IntegerMatrix, budget: Budget) -> list[IrreducibleFactor]:
    """Factorise the characteristic polynomial of ``matrix.real_form()``, block by block."""
    integers = matrix.real_form()
    powers: Counter[tuple[int, ...]] = Counter()
    for block in diagonal_blocks(integers != 0):
        entries = integers[np.ix_(block, block)]
        coefficient_bits = len(block) * (bits_of(entries) + math.log2(len(block)))
        budget.spend(_CHARACTERISTIC_WORK * len(block) ** 3 * coefficient_bits)
        _, factors = fmpz_mat(entries.tolist()).charpoly().factor()
        for factor, power in factors:
            powers[tuple(map(int, factor.coeffs()))] += power

    residues = Residues(integers, budget)
    order = len(matrix.real)
    found = []
    for coefficients, power in powers.items():
        generators = residues.generators(fmpz_poly(list(coefficients)), power) if power > 1 else []
        if power > 1 and sum(generator.length for generator in generators) != power:
            raise WorkLimitError  # the prime has made two eigenvalues equal
        # The second half of a complex matrix's real form has i times the same unit vectors.
        generators = [Generator(row % order, length) for row, length in generators]
        found.append(IrreducibleFactor(coefficients, generators))
    return found


def precise_eigenvalues(
    matrix: IntegerMatrix, factors: list[IrreducibleFactor], bits: int
) -> list[PreciseEigenvalue]:
    """Return the distinct eigenvalues, with FLINT's precision set to `bits`.

    Those with the most blocks come first, and the simple ones last. Of a real matrix, each one
    above the real axis is followed by its conjugate.
    """
    shift = acb(0, matrix.shift)
    eigenvalues = []
    for factor in factors:
        for root in _roots(factor.coefficients, bits):
            if matrix.imag is None and root.imag.is_zero():
                values = [root]
            elif root.imag < 0:
                values = []
            elif matrix.imag is None:
                values = [root, root.conjugate()]
            else:
                values = [root - shift]
            eigenvalues += [PreciseEigenvalue(_centre(z), factor.generators) for z in values]
    return sorted(eigenvalues, key=lambda eigenvalue: -len(eigenvalue.generators))


def unit_of(matrix: IntegerMatrix) -> arb:
    """Return the factor that takes an eigenvalue of the numerators to one of the matrix."""
    return arb(fmpq(matrix.unit.numerator, matrix.unit.denominator))


def _roots(coefficients: tuple[int, ...], bits: int) -> list[acb]:
    """Enclose the roots of a monic irreducible polynomial."""
    if len(coefficients) == 2:
        return [acb(-coefficients[0])]
    digits = math.ceil(bits * math.log10(2))
    try:
        found = precise_roots(list(coefficients), digits, on_failure="ignore")
    except ValueError as error:  # it is past the limits on digits or size
        raise WorkLimitError from error
    if found.status != Status.OK:
        raise WorkLimitError
    return found.roots


def _centre(ball: acb) -> acb:
    """Return a point of a ball, with zero for each part that may be zero."""
    real, imag = (0 if part.contains(0) else part.mid() for part in (ball.real, ball.imag))
    return acb(real, imag)
