"""What every reader returns, raises and is limited by."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

MAX_BYTES = 2**28
MAX_ROWS = 5_000_000


class InputError(ValueError):
    """A file that cannot be read without guessing; the message is one line."""


class Row(NamedTuple):
    """One polynomial, its coefficients in the file's order.

    Attributes
    ----------
    coefficients : list or ndarray
        Real or complex doubles.
    exact : bool
        Whether the doubles equal the file's numbers, with no rounding.
    where : int or tuple of int
        The line of a text file, from 1, or the index in an array, from 0.
    label : str
        The row's label cells, or the name of its array in an archive.
    """

    coefficients: list[complex] | NDArray[np.inexact]
    exact: bool
    where: int | tuple[int, ...]
    label: str = ""

    @property
    def is_complex(self) -> bool:
        """Whether the coefficients are held as complex numbers."""
        if isinstance(self.coefficients, list):
            return complex in map(type, self.coefficients)
        return self.coefficients.dtype.kind == "c"

    @property
    def place(self) -> str:
        """Where the row is in its file, for people to read."""
        if isinstance(self.where, int):
            place = f"line {self.where}"
        else:
            place = f"row {list(self.where)}" if self.where else "array"
        return f"{place} {quote(self.label)}" if self.label else place


def quote(text: str, *, limit: int = 60) -> str:
    r"""Make a user's text safe to show: quoted, short and free of control characters.

    Parameters
    ----------
    text : str
        Text from a file or the command line.
    limit : int
        The most characters to keep.

    Returns
    -------
    str
        One printable line.

    Examples
    --------
    >>> print(quote("red\x1b[31m"))
    'red\x1b[31m'
    """
    return repr(text if len(text) <= limit else text[:limit] + "...")
