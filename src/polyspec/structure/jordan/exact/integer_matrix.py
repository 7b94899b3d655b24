"""Writing a matrix of rationals, or of doubles, as whole numbers times one unit."""

import math
from fractions import Fraction
from typing import NamedTuple, Self

import numpy as np

from polyspec._core.interruption import check_for_stop
from polyspec._core.python_numbers import EXACT_INTEGER_LIMIT
from polyspec._core.schur import HostArray
from polyspec.rootfinding.internal import WorkLimitError

_MAX_ORDER = 1500
"""Above this, even a characteristic polynomial modulo one prime takes many seconds."""

_MAX_BITS = 2**30
"""Of all the numerators together."""


class IntegerMatrix(NamedTuple):
    """The matrix ``(real + 1j * imag) * unit``. The arrays hold Python's integers."""

    real: HostArray
    imag: HostArray | None
    unit: Fraction

    @classmethod
    def of(cls, parts: HostArray, exponent: int) -> Self:
        """Convert ``2**exponent`` times a real part, stacked on any imaginary part.

        They hold integers, floats or Fractions.
        """
        if parts.shape[1] > _MAX_ORDER:
            raise WorkLimitError
        denominator = 1
        if parts.dtype.kind == "O" or not is_whole(parts.astype(float), EXACT_INTEGER_LIMIT):
            is_nonzero = parts != 0
            ratios = [number.as_integer_ratio() for number in parts[is_nonzero].tolist()]
            for divisor in {divisor for _, divisor in ratios}:
                check_for_stop()
                denominator = math.lcm(denominator, divisor)
                if denominator.bit_length() * parts.size > _MAX_BITS:
                    raise WorkLimitError
            cleared = [numerator * (denominator // divisor) for numerator, divisor in ratios]
            numerators = np.zeros(parts.shape, object)
            numerators[is_nonzero] = np.array(cleared, object)
        else:
            numerators = parts.astype(np.int64).astype(object)
        return cls(
            real=numerators[0],
            imag=numerators[1] if len(parts) > 1 else None,
            unit=Fraction(2) ** exponent / denominator,
        )

    @property
    def shift(self) -> int:
        """A number t for which ``real + 1j * (imag + t I)`` has its spectrum above the axis."""
        if self.imag is None:
            return 0
        return int((abs(self.real) + abs(self.imag)).sum(axis=1).max()) + 1

    def real_form(self) -> HostArray:
        """Return a real matrix that has the same Jordan blocks.

        For a complex matrix it has twice the order, and every block twice: with the eigenvalue
        plus ``1j * shift``, which is above the real axis, and with the conjugate of that.
        """
        if self.imag is None:
            return self.real
        imag = self.imag + np.eye(len(self.imag), dtype=int).astype(object) * self.shift
        return np.block([[self.real, -imag], [imag, self.real]])


def is_whole(numbers: HostArray, limit: float) -> bool:
    """Tell whether real or complex floats are all whole numbers of modulus below a limit."""
    return bool(((np.round(numbers) == numbers) & (abs(numbers) < limit)).all())


def bits_of(integers: HostArray) -> int:
    """Return the length of the longest of some of Python's integers."""
    return int(abs(integers).max()).bit_length()
