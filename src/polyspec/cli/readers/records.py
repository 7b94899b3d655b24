"""What the readers return, and the choice of what they round."""

import enum
from fractions import Fraction
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from polyspec._core.exact_numbers import ExactComplex
from polyspec._core.python_numbers import EXACT_INTEGER_LIMIT
from polyspec.cli.readers.errors import quote

Number: TypeAlias = int | float | complex | Fraction | ExactComplex

_INT64_LIMIT = 2**63 - 1


class Rounding(enum.Enum):
    """Which rows a reader rounds to doubles."""

    ALL = enum.auto()
    """Every row. A number beyond the range of doubles is refused."""
    DECIMALS = enum.auto()
    """Rows of decimals or floats, which were probably rounded before they were written."""
    NONE = enum.auto()


class Conversion(enum.Enum):
    """What a reader did with the numbers of a row."""

    ROUNDED = enum.auto()
    """It made them doubles, and that changed at least one."""
    DOUBLES = enum.auto()
    """It made them doubles, and that changed none."""
    EXACT = enum.auto()
    """It kept them as they are, for the row to be solved exactly."""


class Row(NamedTuple):
    """One polynomial of a file.

    Attributes
    ----------
    coefficients : list or ndarray
        In the file's order.
    conversion : Conversion
        Whether they are doubles, and whether they equal the file's numbers.
    position : int or tuple of int
        The line of a text file, from 1, or the index in an array, from 0.
    label : str
        The row's label cells, or the name of its array in an archive.
    """

    coefficients: list[Number] | NDArray[Any]
    conversion: Conversion
    position: int | tuple[int, ...]
    label: str = ""

    @property
    def degree(self) -> int:
        """The number of coefficients less one."""
        return len(self.coefficients) - 1

    @property
    def exact(self) -> bool:
        """Whether the coefficients equal the file's numbers, with no rounding."""
        return self.conversion is not Conversion.ROUNDED

    @property
    def dtype(self) -> np.dtype[Any]:
        """A dtype that holds the coefficients unchanged: a machine type if there is one."""
        if not isinstance(self.coefficients, list):
            return self.coefficients.dtype
        if self.conversion is Conversion.EXACT:
            return _dtype_of_exact_numbers(self.coefficients)
        return np.dtype(np.complex128 if self.is_complex else np.float64)

    @property
    def is_complex(self) -> bool:
        """Whether the coefficients are held as complex numbers."""
        if isinstance(self.coefficients, list):
            return not {complex, ExactComplex}.isdisjoint(map(type, self.coefficients))
        return self.coefficients.dtype.kind == "c"

    @property
    def description(self) -> str:
        """The position and the label, as a message names the row."""
        if isinstance(self.position, int):
            position = f"line {self.position}"
        elif self.position:
            position = f"row {list(self.position)}"
        else:
            position = "array"
        return f"{position} {quote(self.label)}" if self.label else position


def _dtype_of_exact_numbers(numbers: list[Any]) -> np.dtype[Any]:
    types = set(map(type, numbers))
    if types == {int} and max(map(abs, numbers)) <= _INT64_LIMIT:
        return np.dtype(np.int64)
    if types <= {int, complex} and max(map(abs, numbers)) <= EXACT_INTEGER_LIMIT:
        return np.dtype(np.complex128)
    return np.dtype(object)


class FileContents(NamedTuple):
    """What was read from a file.

    Attributes
    ----------
    rows : list of Row
        At least one polynomial, in the file's order.
    notes : list of str
        One line on each thing that was skipped or assumed.
    """

    rows: list[Row]
    notes: list[str]
