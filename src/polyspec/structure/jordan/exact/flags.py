"""The staircase form of a matrix whose Jordan structure is known exactly.

The last k columns of U span a left invariant subspace. Such nested subspaces, a flag, have a basis
of Krylov rows: each generator times the powers of ``A - eigenvalue I``, after factors that remove
the earlier eigenvalues. That basis is far too ill conditioned for doubles, so it is
reduced in high precision, which is raised until T is right even in its smallest steps.
"""

import copy
import itertools
import math
from typing import NamedTuple

import numpy as np
from flint import acb, acb_mat, arb_mat, ctx, fmpz_mat

from polyspec._core.dense import orthonormalised
from polyspec._core.namespaces import DOUBLE
from polyspec._core.schur import HostArray
from polyspec.rootfinding.internal import PRECISION_LOCK, Budget
from polyspec.structure.jordan.exact.integer_matrix import IntegerMatrix
from polyspec.structure.jordan.exact.precise_rows import (
    Balls,
    PrecisionError,
    Row,
    adjoint_of,
    eliminated,
    orthonormal_rows,
    rounded,
)
from polyspec.structure.jordan.exact.spectrum import (
    IrreducibleFactor,
    PreciseEigenvalue,
    precise_eigenvalues,
    unit_of,
)
from polyspec.structure.jordan.partitions import conjugate_partition
from polyspec.structure.jordan.pattern import StaircasePattern

# The first precision: some bits, and more for each link of the longest chain. A link loses a few
# bits, and more if the entries differ in size. These only save time. Empirical.
_FIRST_BITS = 192
_BITS_PER_LINK = 2.5
_BITS_PER_LINK_AND_SPREAD = 3

_SMALL_ORDER = 32
_CLEAR_SIZE = 1e-8
"""Above that order, T is computed in doubles if all its gaps and links are at least this."""

_ROUNDING_EPS = 4
"""The largest error in an entry of T that is computed in doubles."""

_KEPT_BITS = 64
"""What must be left of the precision after every loss: more than a double holds."""

_START_BITS = 40
"""Of the random row that generates the simple eigenvalues. It must miss no eigenvector."""

_PIVOT_BITS = 0.1
"""A rank is in doubt if a change moves the product of the pivots by more bits than this."""

_NOISE_MARGIN = 256
"""An entry within this many times the distance is rounding error where a zero belongs."""

# Estimated nanoseconds: for a product of two real numbers, once and for each word to this power.
_PRODUCT_WORK = 25
_WORD_WORK = 1.5
_WORD_POWER = 1.5


class RoundedStaircase(NamedTuple):
    """``U T U^H``, with the fields of `StaircaseDecomposition`."""

    eigenvalues: HostArray
    pattern: StaircasePattern
    U: HostArray
    T: HostArray
    real_U: HostArray | None
    distance_to_shorter_chain: float


class _Form(NamedTuple):
    """``T = U^H A U``, with its errors still in it."""

    U: HostArray
    T: HostArray
    real_U: HostArray | None = None


class Flags:
    """Builds the staircase form of one matrix, and remembers the precision that this took."""

    def __init__(
        self, matrix: IntegerMatrix, factors: list[IrreducibleFactor], budget: Budget
    ) -> None:
        self.matrix = matrix
        self.factors = factors
        self.budget = budget
        self.order = len(matrix.real)
        self.bits = _first_precision(matrix, factors)
        self.eigenvalues: list[PreciseEigenvalue] = []
        self.log_determinant = 0.0
        """log2 of the modulus of the determinant of the Krylov rows."""

    def staircase(self) -> RoundedStaircase:
        """Return the form of the matrix, right to the precision of doubles."""
        while True:
            try:
                with PRECISION_LOCK, ctx.workprec(self.bits):
                    return self._staircase()
            except PrecisionError:
                self.bits *= 2

    def moves_a_pivot(self, change: HostArray) -> bool:
        """Tell whether a change in the matrix moves the product of the Krylov pivots.

        The change must keep the eigenvalues. A pivot that is only rounding error moves by about
        its own size.
        """
        if abs(self._log_determinant(change) - self.log_determinant) <= _PIVOT_BITS:
            return False
        # A precision that is enough for T may leave the least pivots to its own rounding errors.
        finer = copy.copy(self)
        finer.bits *= 2
        with PRECISION_LOCK, ctx.workprec(finer.bits):
            finer.eigenvalues = precise_eigenvalues(self.matrix, self.factors, finer.bits)
        move = finer._log_determinant(change) - finer._log_determinant(np.zeros_like(change))
        return not abs(move) <= _PIVOT_BITS

    def _log_determinant(self, change: HostArray) -> float:
        """Return `log_determinant` for the changed matrix."""
        with PRECISION_LOCK, ctx.workprec(self.bits):
            A = self._numerators()
            A = A + type(A)(change.tolist()) / unit_of(self.matrix)
            self._spend(self.order**3 / 3)
            try:
                return eliminated(self._krylov_rows(A)).log_determinant
            except PrecisionError:
                return -math.inf

    @property
    def _is_complex(self) -> bool:
        has_pairs = any(not each.value.imag.is_zero() for each in self.eigenvalues)
        return has_pairs or self.matrix.imag is not None

    def _spend(self, products: float) -> None:
        words = self.bits / 64
        parts = 4 if self._is_complex else 1
        self.budget.spend(products * parts * (_PRODUCT_WORK + _WORD_WORK * words**_WORD_POWER))

    def _numerators(self) -> Balls:
        real = arb_mat(fmpz_mat(self.matrix.real.tolist()))
        if self.matrix.imag is not None:
            return acb_mat(real) + acb_mat(fmpz_mat(self.matrix.imag.tolist())) * acb(0, 1)
        return acb_mat(real) if self._is_complex else real

    def _staircase(self) -> RoundedStaircase:
        self._spend(self.order**3 / 3)
        self.eigenvalues = precise_eigenvalues(self.matrix, self.factors, self.bits)
        A = self._numerators()
        reduced = eliminated(self._krylov_rows(A))
        self.log_determinant = reduced.log_determinant

        unit = unit_of(self.matrix)
        values = [each.value * unit for each in self.eigenvalues]
        least_gap = _least_gap(values)
        pattern = StaircasePattern([conjugate_partition(each.segre) for each in self.eigenvalues])
        has_pairs = self._is_complex and self.matrix.imag is None
        form = None
        if self.order > _SMALL_ORDER and least_gap >= _CLEAR_SIZE and not has_pairs:
            form = _in_doubles(rounded(A * unit), rounded(reduced.rows), pattern)
        if form is None:
            form = self._in_high_precision(A * unit, reduced.rows, pattern, least_gap)

        eigenvalues = np.array([complex(value) for value in values])
        diagonal = np.diag(eigenvalues.repeat(pattern.multiplicities))
        real_U = form.real_U if has_pairs else form.U.real
        return RoundedStaircase(
            eigenvalues=eigenvalues,
            pattern=pattern,
            U=form.U,
            T=np.where(pattern.above(self.order), form.T, diagonal),
            real_U=real_U if self.matrix.imag is None else None,
            distance_to_shorter_chain=_least_link(form.T, pattern),
        )

    def _in_high_precision(
        self, A: Balls, rows: Balls, pattern: StaircasePattern, least_gap: float
    ) -> _Form:
        """Orthonormalise the rows, and transform A with errors far below its gaps and links."""
        self._spend(2 * self.order**3)
        adjoint_U = type(A)(orthonormal_rows(rows.tolist()).tolist()[::-1])
        U = adjoint_of(adjoint_U)
        T = rounded((adjoint_U * A).mid() * U)
        error = max(_error_in(T, pattern), 2.0**-self.bits)
        if not error <= min(1, least_gap, _least_link(T, pattern)) * 2.0**-_KEPT_BITS:
            raise PrecisionError
        has_pairs = self._is_complex and self.matrix.imag is None
        noise = _NOISE_MARGIN * error
        return _Form(
            U=_flushed(rounded(U), noise),
            T=_flushed(T, noise),
            real_U=self._real_basis(U, pattern) if has_pairs else None,
        )

    def _krylov_rows(self, A: Balls) -> list[Row]:
        """Return rows whose first k span the last k columns of U, for each k that ends a step."""
        n = self.order
        units = np.eye(n, dtype=int)
        last_use = {row: k for k, each in enumerate(self.eigenvalues) for row, _ in each.generators}
        starts = {row: type(A)([units[row].tolist()]) for row in last_use}
        # One more row, under the key n, serves every simple eigenvalue.
        if not self.eigenvalues[-1].generators:
            last_use[n] = len(self.eigenvalues)
            starts[n] = type(A)(
                np.random.default_rng(0).integers(2**_START_BITS, size=(1, n)).tolist()
            )

        rows = []
        for k, eigenvalue in enumerate(self.eigenvalues):
            value = eigenvalue.value if self._is_complex else eigenvalue.value.real
            lengths = dict(eigenvalue.generators) or {n: 1}
            for depth in range(eigenvalue.segre[0]):
                rows += [starts[key].entries() for key, length in lengths.items() if depth < length]
                needed = [
                    key for key in starts if last_use[key] > k or depth + 1 < lengths.get(key, 0)
                ]
                self._spend(len(needed) * n * n)
                starts = {key: (starts[key] * A - starts[key] * value).mid() for key in needed}
        return rows[::-1]

    def _real_basis(self, U: acb_mat, pattern: StaircasePattern) -> HostArray:
        """Orthonormalise the real parts of the columns, and the imaginary parts for each pair."""
        self._spend(self.order**3 / 4)
        real_parts = U.real.transpose().tolist()
        imaginary_parts = U.imag.transpose().tolist()
        rows = []
        for eigenvalue, own in zip(self.eigenvalues, pattern.eigenvalue_columns, strict=True):
            for column in range(own.start, own.stop):
                if eigenvalue.value.imag >= 0:
                    rows.append(real_parts[column])
                if eigenvalue.value.imag > 0:
                    rows.append(imaginary_parts[column])
        return rounded(orthonormal_rows(rows)).real.T


def _first_precision(matrix: IntegerMatrix, factors: list[IrreducibleFactor]) -> int:
    """Guess the precision that the longest chain needs."""
    longest = max((length for each in factors for _, length in each.generators), default=1)
    log_sizes = np.array([math.log2(abs(entry)) for entry in matrix.real.flat if entry] or [0])
    per_link = _BITS_PER_LINK + _BITS_PER_LINK_AND_SPREAD * log_sizes.std()
    return _FIRST_BITS + int(longest * per_link)


def _in_doubles(A: HostArray, rows: HostArray, pattern: StaircasePattern) -> _Form | None:
    """Finish the form in doubles; None if they are too coarse for the rows or for the links."""
    U = orthonormalised(rows.conj().T)[:, ::-1].copy()
    T = U.conj().T @ A @ U
    error = _error_in(T, pattern)
    if not error <= _CLEAR_SIZE:
        raise PrecisionError
    is_clear = error <= _ROUNDING_EPS * DOUBLE.eps and _least_link(T, pattern) >= _CLEAR_SIZE
    return _Form(U=U, T=T) if is_clear else None


def _error_in(T: HostArray, pattern: StaircasePattern) -> float:
    """Return the largest entry that should be zero."""
    is_zero = ~pattern.above(len(T)) & ~np.eye(len(T), dtype=bool)
    return float(abs(T[is_zero]).max(initial=0))


def _flushed(matrix: HostArray, noise: float) -> HostArray:
    """Put zero for the real and imaginary parts that are only noise."""
    parts = matrix.view(float)
    return np.where(abs(parts) <= noise, 0, parts).view(complex)


def _least_gap(values: list[acb]) -> float:
    """Return the least distance between two numbers, or from zero to one that is not zero."""
    gaps = [abs(complex(a - b)) for a, b in itertools.combinations(values, 2)]
    return min(gaps + [abs(complex(z)) for z in values if not z.is_zero()], default=math.inf)


def _least_link(T: HostArray, pattern: StaircasePattern) -> float:
    """Return the least singular value of the blocks that link the steps of one eigenvalue."""
    least = math.inf
    for step, next_step in itertools.pairwise(pattern.steps):
        if step.eigenvalue_start == next_step.eigenvalue_start:
            least = min(least, np.linalg.svd(T[step.columns, next_step.columns])[1][-1])
    return least
