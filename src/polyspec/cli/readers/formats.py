"""Choose a reader by a file's content, since its name may mislead."""

import re
from typing import IO

from polyspec.cli.readers.arrays import NPY_MAGIC, read_npy, read_npz
from polyspec.cli.readers.rows import MAX_BYTES, InputError, Row
from polyspec.cli.readers.text import read_text

_UNSUPPORTED = {
    rb"\x1f\x8b|BZh\d1AY|\xfd7zXZ|\x28\xb5\x2f\xfd": "a compressed file; decompress it first",
    rb"MATLAB \d\.\d MAT-file": "a MATLAB .mat file; export it with writematrix",
    rb"\xd0\xcf\x11\xe0": "an Excel or Office file; save the table as CSV",
    rb"\x89HDF": "an HDF5 file; save the array with numpy.save",
    rb"\x80[\x02-\x05]": "a pickle, which is never loaded; save the array with numpy.save",
    rb"%PDF-|\{\\rtf": "a PDF or rich-text document; save the numbers as plain text",
}


def read_polynomials(stream: IO[bytes]) -> tuple[list[Row], list[str]]:
    r"""Read a .npy, .npz, CSV or text file, a polynomial a row.

    Parameters
    ----------
    stream : binary file
        The input, which need not be seekable.

    Returns
    -------
    rows : list of Row
        At least one polynomial, in the file's order.
    notes : list of str
        One line on each thing that was skipped or assumed.

    Raises
    ------
    InputError
        If the input is bad, ambiguous or too large.

    Examples
    --------
    >>> import io
    >>> rows, notes = read_polynomials(io.BytesIO(b"My cubics\n1 0 0 1\n"))
    >>> rows[0].coefficients, notes
    ([1.0, 0.0, 0.0, 1.0], ["line 1: skipped as a title or header: 'My cubics'"])
    """
    data = stream.read(MAX_BYTES + 1)
    if len(data) > MAX_BYTES:
        raise InputError(f"the input is over {MAX_BYTES >> 20} MiB; split it")
    for signature, description in _UNSUPPORTED.items():
        if re.match(signature, data):
            raise InputError(f"this is {description}")
    notes: list[str] = []
    if data.startswith(NPY_MAGIC):
        return read_npy(data, notes), notes
    if data.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return read_npz(data, notes), notes
    return read_text(data, notes), notes
