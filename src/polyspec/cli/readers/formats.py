"""Choose a reader by a file's content, since its name may mislead."""

import re
from typing import IO

from polyspec.cli.readers.arrays import NPY_SIGNATURE, ZIP_SIGNATURES, read_npy, read_npz
from polyspec.cli.readers.errors import InputError
from polyspec.cli.readers.limits import MAX_BYTES, MAX_MEBIBYTES
from polyspec.cli.readers.records import FileContents, Rounding
from polyspec.cli.readers.text import read_text

_COMPRESSED_SIGNATURE = re.compile(
    rb"""
      \x1f\x8b          # gzip
    | BZh\d1AY          # bzip2
    | \xfd7zXZ          # xz
    | \x28\xb5\x2f\xfd  # Zstandard
    """,
    re.VERBOSE,
)
_MATLAB_SIGNATURE = re.compile(rb"MATLAB \d\.\d MAT-file")
_OFFICE_SIGNATURE = re.compile(rb"\xd0\xcf\x11\xe0")
_HDF5_SIGNATURE = re.compile(rb"\x89HDF")
_PICKLE_SIGNATURE = re.compile(rb"\x80[\x02-\x05]")
_DOCUMENT_SIGNATURE = re.compile(rb"%PDF-|\{\\rtf")

_UNSUPPORTED_FORMATS = {
    _COMPRESSED_SIGNATURE: "a compressed file; decompress it first",
    _MATLAB_SIGNATURE: "a MATLAB .mat file; export it with writematrix",
    _OFFICE_SIGNATURE: "an Excel or Office file; save the table as CSV",
    _HDF5_SIGNATURE: "an HDF5 file; save the array with numpy.save",
    _PICKLE_SIGNATURE: "a pickle, which is never loaded; save the array with numpy.save",
    _DOCUMENT_SIGNATURE: "a PDF or rich-text document; save the numbers as plain text",
}


def read_polynomials(stream: IO[bytes], rounding: Rounding) -> FileContents:
    r"""Read a .npy, .npz, CSV or text file that has one polynomial in each row.

    Parameters
    ----------
    stream : binary file
        The input, which need not be seekable.
    rounding : Rounding
        Which rows become doubles. The others keep their exact numbers.

    Returns
    -------
    FileContents
        The polynomials, and a note on each thing that was skipped or assumed.

    Raises
    ------
    InputError
        If the input is bad, ambiguous or too large.

    Examples
    --------
    >>> import io
    >>> contents = read_polynomials(io.BytesIO(b"My cubics\n1 0 0 1\n"), Rounding.ALL)
    >>> contents.rows[0].coefficients
    [1.0, 0.0, 0.0, 1.0]
    >>> contents.notes
    ["line 1: skipped as a title or header: 'My cubics'"]
    """
    data = stream.read(MAX_BYTES + 1)
    if len(data) > MAX_BYTES:
        raise InputError(f"the input is over {MAX_MEBIBYTES} MiB; split it")
    for signature, description in _UNSUPPORTED_FORMATS.items():
        if signature.match(data):
            raise InputError(f"this is {description}")

    notes: list[str] = []
    if data.startswith(NPY_SIGNATURE):
        rows = read_npy(data, rounding, notes)
    elif data.startswith(ZIP_SIGNATURES):
        rows = read_npz(data, rounding, notes)
    else:
        rows = read_text(data, rounding, notes)
    return FileContents(rows=rows, notes=notes)
