"""Arrays of integers of any size, which are added with no Python loop over their entries."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

DIGIT_BITS = 16

_DIGITS_IN_INT64 = 64 // DIGIT_BITS

_CARRY_ABOVE = 2**61
"""Two digits up to this size can be added, and then carried, within int64."""


@dataclass(frozen=True, eq=False)
class LongIntegers:
    """Entry j is the sum over k of ``digits[k, j] << DIGIT_BITS * (first_place + k)``."""

    first_place: int
    digits: NDArray[np.int64]
    """Of either sign, and up to `_CARRY_ABOVE` in size, since carries are put off."""

    @classmethod
    def zeros(cls, entries: int) -> Self:
        """Return entries that are all zero."""
        return cls(first_place=0, digits=np.zeros((0, entries), np.int64))

    @classmethod
    def from_words(cls, first_place: int, words: NDArray[np.uint16]) -> Self:
        """Undo `words`, given the `first_place` of the carried integers."""
        digits = words.T.astype(np.int64, order="C")
        digits[-1:] = digits[-1:].astype(np.int16)
        return cls(first_place, digits)

    @property
    def entry_count(self) -> int:
        """How many integers there are."""
        return int(self.digits.shape[1])

    @property
    def places(self) -> range:
        """The places that have digits."""
        return range(self.first_place, self.first_place + len(self.digits))

    def __add__(self, other: "LongIntegers") -> "LongIntegers":
        if not (self.places and other.places):
            return self if self.places else other
        first_place = min(self.places.start, other.places.start)
        stop = max(self.places.stop, other.places.stop)
        digits = np.zeros((stop - first_place, self.entry_count), np.int64)
        for term in (self, other):
            digits[term.places.start - first_place : term.places.stop - first_place] += term.digits
        total = LongIntegers(first_place, digits)
        return total.carried() if abs(digits).max(initial=0) > _CARRY_ABOVE else total

    def carried(self) -> "LongIntegers":
        """Return the same integers in two's complement, in the fewest places that hold them all."""
        digits = np.pad(self.digits, [(0, _DIGITS_IN_INT64), (0, 0)])
        for k in range(len(digits) - 1):
            digits[k + 1] += digits[k] >> DIGIT_BITS
            digits[k] &= 2**DIGIT_BITS - 1
        used = np.flatnonzero(digits.any(axis=1))
        if not len(used):
            return LongIntegers.zeros(self.entry_count)
        start = int(used[0])
        top = len(digits) - 1
        while top > start:
            signed = digits[top - 1].astype(np.int16)
            if not np.array_equal(digits[top], signed >> (DIGIT_BITS - 1)):
                break
            top -= 1  # that digit only repeated the sign of the one below
            digits[top] = signed
        return LongIntegers(self.first_place + start, digits[start : top + 1])

    def words(self) -> NDArray[np.uint16]:
        """Return the digits of carried integers, with a row for each entry."""
        return self.digits.T.astype("<u2", order="C")

    def tolist(self, unit_place: int = 0) -> list[int]:
        """Return Python integers, in units of a place that is at most `first_place`."""
        carried = self.carried()
        if not carried.places:
            return [0] * self.entry_count
        shift = DIGIT_BITS * (carried.first_place - unit_place)
        data = carried.words().tobytes()
        width = len(carried.places) * DIGIT_BITS // 8
        return [
            int.from_bytes(data[start : start + width], "little", signed=True) << shift
            for start in range(0, len(data), width)
        ]
