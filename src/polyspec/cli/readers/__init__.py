"""Readers for files of polynomial coefficients.

A reader notes whatever it skips or assumes, and refuses a file that is ambiguous.

- `formats`: tells the format from the content, and calls its reader.
- `arrays`: .npy and .npz files.
- `text`: CSV and text files.
- `records`: what the readers return, and the choice of what they round.
- `errors`: what they raise, and how a message quotes the user's text.
- `limits`: the largest input that they accept.
"""

from polyspec.cli.readers.errors import InputError, quote
from polyspec.cli.readers.formats import read_polynomials
from polyspec.cli.readers.records import Conversion, FileContents, Rounding, Row

__all__ = [
    "Conversion",
    "FileContents",
    "InputError",
    "Rounding",
    "Row",
    "quote",
    "read_polynomials",
]
