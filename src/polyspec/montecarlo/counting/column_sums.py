"""The sums of each column of doubles, and of their squares, with no rounding.

Every column is cut into digits at once, from the largest place that it uses down to the last. Sums
of digits, and of their products, are small enough to be exact in doubles in any order. Small whole
numbers take one step, and ordinary doubles about five. `exact_sums.py` sums a single column in a
fixed number of steps instead, which suits a device better, but needs a sort.
"""

import collections
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from polyspec._core.batching import chunk_entries
from polyspec._core.host import any_true, from_host, to_host
from polyspec._core.namespaces import DOUBLE, Array, namespace_of
from polyspec.montecarlo.counting.long_integers import DIGIT_BITS, LongIntegers

UNIT_SCALE = DOUBLE.max_exponent + DOUBLE.fraction_bits - 1
"""Place 0 is worth 2**-UNIT_SCALE, the smallest double. This is part of the store's format."""

_PLACES_SPANNED = math.ceil(DOUBLE.fraction_bits / DIGIT_BITS) + 1
"""The most places that the digits of one double span."""

_MAX_ROWS = 2 ** (DOUBLE.fraction_bits + 1 - 2 * DIGIT_BITS) // _PLACES_SPANNED
"""Each row adds up to `_PLACES_SPANNED` products to a place, which must stay below 2**53."""

_CHUNK_ENTRIES = 2**15
"""Keeps the digits of a chunk in a CPU's cache. It affects only the speed."""


class ColumnSums(NamedTuple):
    """The sums of some columns, and of their squares."""

    totals: LongIntegers
    """In units of 2**-UNIT_SCALE."""
    squares: LongIntegers
    """In units of 4**-UNIT_SCALE."""

    def as_integers(self) -> "ScaledSums":
        """Return Python integers, in a unit that keeps them short."""
        place = UNIT_SCALE // DIGIT_BITS
        if self.totals.places:
            place = min(place, self.totals.first_place)
        if self.squares.places:
            place = min(place, self.squares.first_place // 2)
        return ScaledSums(
            totals=self.totals.tolist(place),
            squares=self.squares.tolist(2 * place),
            scale=UNIT_SCALE - DIGIT_BITS * place,
        )


class ScaledSums(NamedTuple):
    """Totals in units of 2**-scale, and squares in units of 4**-scale. The scale is positive."""

    totals: list[int]
    squares: list[int]
    scale: int


class _Terms(NamedTuple):
    """The digits of some columns' sums. Row k is k places below each column's top place."""

    top_places: NDArray[np.int64]
    digits: NDArray[np.int64]


def sum_columns(values: Array) -> ColumnSums:
    """Sum the columns of a matrix of finite doubles, on its device."""
    row_count, column_count = values.shape
    totals = squares = LongIntegers.zeros(column_count)
    for first_row in range(0, row_count, _MAX_ROWS):
        rows = values[first_row : min(first_row + _MAX_ROWS, row_count), ...]
        width = max(1, chunk_entries(values, _CHUNK_ENTRIES) // rows.shape[0])
        chunks = [
            _sum_digits(rows[:, start : min(start + width, column_count)])
            for start in range(0, column_count, width)
        ]
        totals += _aligned([of_values for of_values, _ in chunks], column_count)
        squares += _aligned([of_squares for _, of_squares in chunks], column_count)
    return ColumnSums(totals, squares)


def _sum_digits(values: Array) -> tuple[_Terms, _Terms]:
    """Return the terms of each column's sum, and of its sum of squares."""
    xp = namespace_of(values)
    if isinstance(values, np.ndarray):  # NumPy is fast only along the axis that is contiguous
        values = np.asarray(values, order="F" if values.shape[0] > values.shape[1] else "C")
    largest = to_host(xp.max(abs(values), axis=0))
    top_places = (np.frexp(largest)[1].astype(np.int64) - 1 + UNIT_SCALE) // DIGIT_BITS
    units = from_host(np.ldexp(1.0, DIGIT_BITS * top_places - UNIT_SCALE), values)

    sums: list[Array] = []
    products: dict[int, Array] = collections.defaultdict(float)
    recent: collections.deque[Array] = collections.deque(maxlen=_PLACES_SPANNED - 1)
    remainders = values
    while not sums or any_true(remainders != 0):
        digits = xp.trunc(remainders / units)
        remainders = remainders - digits * units
        depth = 2 * len(sums)
        products[depth] += _column_products(digits, digits)
        for distance, higher_digits in enumerate(recent, start=1):
            products[depth - distance] += 2 * _column_products(digits, higher_digits)
        sums.append(xp.sum(digits, axis=0))
        recent.appendleft(digits)
        # A column that has reached place 0 has nothing left, and must not divide that by zero.
        units = xp.where(units > 2.0**-UNIT_SCALE, units * 2.0**-DIGIT_BITS, units)
    terms = xp.stack(sums + [products[depth] for depth in range(len(products))])
    of_values, of_squares = np.split(to_host(terms).astype(np.int64), [len(sums)])
    return _Terms(top_places, of_values), _Terms(2 * top_places, of_squares)


def _column_products(first: Array, second: Array) -> Array:
    """Return the dot product of each column with its fellow."""
    if isinstance(first, np.ndarray):  # with no temporary
        return np.einsum("ij,ij->j", first, second)
    return namespace_of(first).sum(first * second, axis=0)


def _aligned(chunks: list[_Terms], column_count: int) -> LongIntegers:
    """Put the digits of consecutive chunks of columns in their places."""
    if not chunks:
        return LongIntegers.zeros(column_count)
    lowest = min(int(terms.top_places.min()) - len(terms.digits) + 1 for terms in chunks)
    highest = max(int(terms.top_places.max()) for terms in chunks)
    digits = np.zeros((highest - lowest + 1, column_count), np.int64)
    first_column = 0
    for terms in chunks:
        depths = np.arange(len(terms.digits))[:, None]
        columns = first_column + np.arange(len(terms.top_places))
        digits[terms.top_places - lowest - depths, columns] = terms.digits
        first_column += len(terms.top_places)
    return LongIntegers(max(lowest, 0), digits[max(-lowest, 0) :])  # all are zero below place 0
