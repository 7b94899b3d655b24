"""Multiplicities and ranks of an integer matrix, modulo a prime.

A prime can only make a structure look more degenerate, and only if it divides one of a few
determinants. So simplicity is proved, and a wrong multiplicity has a chance of about 2**-60.
``flags.py`` would not converge with a wrong rank.
"""

from collections import Counter
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from flint import fmpz, fmpz_mat, fmpz_poly, nmod_mat, nmod_poly

from polyspec._core.schur import HostArray
from polyspec.rootfinding.internal import Budget
from polyspec.structure.jordan.diagonal_blocks import diagonal_blocks
from polyspec.structure.jordan.exact.integer_matrix import IntegerMatrix

_PRIMES_FROM = 0x0B7E_1516_28AE_D2A7
"""Odd, and of 60 bits that nobody's entries are likely to share: those of Euler's number."""

# Estimated nanoseconds: for a product of two residues, and to pass one through Python.
_PRODUCT_WORK = 2
_ENTRY_WORK = 400


def _primes() -> Iterator[int]:
    """Yield the same large primes in every call."""
    candidate = _PRIMES_FROM
    while True:
        if fmpz(candidate).is_prime():
            yield candidate
        candidate += 2


def multiplicities(matrix: IntegerMatrix, budget: Budget) -> list[int]:
    """Return the algebraic multiplicities of the distinct eigenvalues, in ascending order."""
    prime = next(_primes())
    integers = matrix.real_form()
    polynomial = nmod_poly([1], prime)
    for block in diagonal_blocks(integers != 0):
        budget.spend(_PRODUCT_WORK * len(block) ** 3)
        polynomial *= nmod_mat(integers[np.ix_(block, block)].tolist(), prime).charpoly()
    _, factors = polynomial.factor_squarefree()
    counts = sorted(power for factor, power in factors for _ in range(factor.degree()))
    return counts if matrix.imag is None else counts[::2]


class Generator(NamedTuple):
    """The start of the rows ``e, e N, ..., e N**(length - 1)``, with ``N = A - eigenvalue I``."""

    row: int
    """Which unit vector e is."""
    length: int


class Residues:
    """An integer matrix modulo whichever primes are needed."""

    def __init__(self, integers: HostArray, budget: Budget) -> None:
        self.order = len(integers)
        self.matrix = fmpz_mat(integers.tolist())
        self.identity = fmpz_mat(np.eye(self.order, dtype=int).tolist())
        self.budget = budget

    def generators(self, factor: fmpz_poly, multiplicity: int) -> list[Generator]:
        """Return one generator for each Jordan block of an irreducible factor's roots.

        The lengths are the sizes of the blocks, largest first. Modulo the other eigenvalues' left
        invariant subspace, the rows with j or more factors N are a basis of the rows of ``N**j``.
        """
        n = self.order
        shifted = self._shifted_by_root(factor)
        prime = shifted.modulus()
        own_columns = self._invariant_columns(shifted, multiplicity)
        nullity = own_columns.ncols()

        # The unit vectors that complete the rows of N generate all the rest.
        self.budget.spend(4 * _PRODUCT_WORK * n**3)
        starts = sorted(set(range(n)) - set(_pivot_columns(shifted)))
        rows = nmod_mat(np.eye(n, dtype=int)[starts].tolist(), prime)
        deepest_first: list[Any] = []
        for _ in range(multiplicity):
            self.budget.spend(len(starts) * (_PRODUCT_WORK * n * n + _ENTRY_WORK * nullity))
            # This takes away the other eigenvalues' part of each row.
            level = rows * own_columns if nullity < n else rows
            if not level:
                break
            deepest_first = level.tolist() + deepest_first
            rows = rows * shifted

        self.budget.spend(_PRODUCT_WORK * len(deepest_first) * nullity**2)
        independent = _pivot_columns(nmod_mat(deepest_first, prime).transpose())
        lengths = Counter(starts[index % len(starts)] for index in independent)
        return [Generator(row, length) for row, length in lengths.most_common()]

    def _invariant_columns(self, shifted: nmod_mat, multiplicity: int) -> nmod_mat:
        """Return a basis of the invariant subspace for the eigenvalue zero."""
        n = self.order
        prime = shifted.modulus()
        if multiplicity == n:
            return nmod_mat(self.identity, prime)
        power = shifted
        for _ in range((multiplicity - 1).bit_length()):
            self.budget.spend(_PRODUCT_WORK * n**3)
            power = power * power
        null_vectors, nullity = power.nullspace()
        return null_vectors * nmod_mat(np.eye(n, nullity, dtype=int).tolist(), prime)

    def _shifted_by_root(self, factor: fmpz_poly) -> nmod_mat:
        """Return ``A - root I``, modulo the first prime at which the factor has a root."""
        primes = _primes()
        while True:
            prime = next(primes)
            self.budget.spend(_ENTRY_WORK * prime.bit_length() * factor.degree())
            roots = nmod_poly(factor.coeffs(), prime).roots()
            if roots:
                root, _ = roots[0]
                return nmod_mat(self.matrix - self.identity * int(root), prime)


def _pivot_columns(matrix: nmod_mat) -> list[int]:
    """Return the columns that are independent of those before them."""
    echelon, rank = matrix.rref()
    pivots: list[int] = []
    for column in range(matrix.ncols()):
        if len(pivots) < rank and int(echelon[len(pivots), column]):
            pivots.append(column)
    return pivots
