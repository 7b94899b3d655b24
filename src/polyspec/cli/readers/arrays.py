"""Read .npy and .npz files, checking each header before trusting it and never unpickling."""

import io
import math
import tokenize
import warnings
import zipfile
import zlib
from typing import Any

import numpy as np
from numpy.typing import NDArray

from polyspec.cli.readers.rows import MAX_BYTES, MAX_ROWS, InputError, Row, quote

NPY_MAGIC = b"\x93NUMPY"
_MAX_COEFFICIENTS = MAX_BYTES // 8
_RESAVE = "save a real or complex array with numpy.save"


def read_npy(data: bytes, notes: list[str]) -> list[Row]:
    """Read the polynomials along the last axis of a .npy file.

    Parameters
    ----------
    data : bytes
        The whole file.
    notes : list of str
        Receives a note on everything that was assumed.

    Returns
    -------
    list of Row
        At least one row.

    Examples
    --------
    >>> file = io.BytesIO()
    >>> np.save(file, [[1, 2]])
    >>> read_npy(file.getvalue(), [])
    [Row(coefficients=array([1., 2.]), exact=True, where=(0,), label='')]
    """
    array = _load(data)
    if reason := _why_not_polynomials(array):
        raise InputError(f"the array {reason}; {_RESAVE}")
    return _to_rows({"": array}, notes)


def read_npz(data: bytes, notes: list[str]) -> list[Row]:
    """Read the polynomials of every numeric array in a .npz file.

    Parameters
    ----------
    data : bytes
        The whole file.
    notes : list of str
        Receives a note on everything that was skipped or assumed.

    Returns
    -------
    list of Row
        At least one row, each labelled with the name of its array.

    Examples
    --------
    >>> file = io.BytesIO()
    >>> np.savez(file, p=[1, 2], q=[3, 4, 5])
    >>> [row.label for row in read_npz(file.getvalue(), [])]
    ['p', 'q']
    """
    arrays = {}
    for name, content in _unzip(data).items():
        try:
            array = _load(content)
        except InputError as error:
            raise InputError(f"array {quote(name)}: {error}") from None
        if reason := _why_not_polynomials(array):
            notes.append(f"skipped array {quote(name)}, which {reason}")
        else:
            arrays[name] = array
    if not arrays:
        raise InputError("the archive has no array of coefficients")
    if len(arrays) > 1:
        notes.append(f"read all {len(arrays)} arrays as coefficients")
    return _to_rows(arrays, notes)


def _unzip(data: bytes) -> dict[str, bytes]:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            members = archive.infolist()
            if not all(member.filename.endswith(".npy") for member in members):
                raise InputError(
                    "this is a spreadsheet or a zip archive, not a .npz file;"
                    " save the table as CSV, or unpack the archive"
                )
            if sum(member.file_size for member in members) > MAX_BYTES:
                raise InputError(f"the archive expands to over {MAX_BYTES >> 20} MiB; split it")
            contents = {}
            for member in members:
                name = member.filename.removesuffix(".npy")
                # zipfile bounds its output for NumPy's two methods only.
                if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                    raise InputError(f"array {quote(name)} is not compressed as NumPy does it")
                if name in contents:
                    raise InputError(f"two arrays are named {quote(name)}")
                with archive.open(member) as stream:
                    contents[name] = stream.read(member.file_size)
            return contents
    except InputError:
        raise
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ValueError) as error:
        raise InputError("the archive is damaged, cut short or encrypted") from error


def _load(data: bytes) -> NDArray[Any]:
    stream = io.BytesIO(data)
    npy = np.lib.format
    try:
        with warnings.catch_warnings(action="ignore"):  # NumPy warns of Python 2's headers
            old = npy.read_magic(stream) == (1, 0)
            read_header = npy.read_array_header_1_0 if old else npy.read_array_header_2_0
            shape, fortran_order, dtype = read_header(stream)
        if dtype.hasobject:
            raise InputError(
                "it holds Python objects, which are never unpickled; save rows of differing"
                " length as text, or as separate arrays with numpy.savez"
            )
        promised, present = math.prod(shape) * dtype.itemsize, len(data) - stream.tell()
        if promised != present:
            cause = "it is cut short" if present < promised else "use numpy.savez for more arrays"
            raise InputError(
                f"the header promises {promised:,} bytes of data but {present:,} follow; {cause}"
            )
        flat = np.frombuffer(data, dtype, offset=stream.tell())
        return flat.reshape(shape, order="F" if fortran_order else "C")
    except InputError:
        raise
    except (ValueError, TypeError, SyntaxError, RecursionError, tokenize.TokenError) as error:
        raise InputError("the .npy header is damaged or cut short") from error


def _why_not_polynomials(array: NDArray[Any]) -> str:
    if array.dtype.kind not in "iufc":
        return f"has dtype {array.dtype.name}"
    if array.ndim == 0:
        return "is a single number"
    return "" if array.size else "is empty"


def _to_rows(arrays: dict[str, NDArray[Any]], notes: list[str]) -> list[Row]:
    if (
        sum(array.size for array in arrays.values()) > _MAX_COEFFICIENTS
        or sum(math.prod(array.shape[:-1]) for array in arrays.values()) > MAX_ROWS
    ):
        raise InputError(
            f"more than {MAX_ROWS:,} rows or {_MAX_COEFFICIENTS:,} coefficients; split the file"
        )
    rows = []
    for name, array in arrays.items():
        if array.ndim == 2 and array.shape[0] > array.shape[1] == 1:
            notes.append(f"read the column {quote(name) + ' ' if name else ''}as one polynomial")
            array = array[:, 0]
        rows += _round_to_doubles(name, array)
    return rows


def _round_to_doubles(name: str, array: NDArray[Any]) -> list[Row]:
    given = array.reshape(-1, array.shape[-1])
    with np.errstate(all="ignore"):
        doubles = given.astype(np.complex128 if array.dtype.kind == "c" else np.float64)
        rounded = (doubles.astype(given.dtype) != given) & np.isfinite(given)
        if array.dtype.kind in "iu":  # the largest integers round up, out of their own type
            rounded |= doubles >= float(np.iinfo(array.dtype).max + 1)
        out_of_range = rounded & (np.isinf(doubles) | (np.abs(doubles) < np.finfo(np.float64).tiny))
    exact = (~rounded.any(axis=1)).tolist()
    indices = np.ndindex(array.shape[:-1])
    rows = [Row(*fields, name) for fields in zip(doubles, exact, indices, strict=True)]
    if out_of_range.any():
        place = rows[out_of_range.any(axis=1).argmax()].place
        raise InputError(f"{place}: a number is beyond the range of double precision; rescale it")
    return rows
