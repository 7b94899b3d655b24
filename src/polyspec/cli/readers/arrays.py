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

from polyspec.cli.readers.errors import InputError, quote
from polyspec.cli.readers.limits import MAX_BYTES, MAX_COEFFICIENTS, MAX_MEBIBYTES, MAX_ROWS
from polyspec.cli.readers.records import Conversion, Rounding, Row

NPY_SIGNATURE = b"\x93NUMPY"

ZIP_SIGNATURES = (b"PK\x03\x04", b"PK\x05\x06")
"""The start of an archive that has members, and of an empty one."""

_NUMPY_COMPRESSIONS = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
"""The methods that NumPy writes. For the others, zipfile does not bound its output."""

# What zipfile and NumPy raise for a damaged file.
_ZIP_ERRORS = (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ValueError)
_NPY_ERRORS = (ValueError, TypeError, SyntaxError, RecursionError, tokenize.TokenError)


def read_npy(data: bytes, rounding: Rounding, notes: list[str]) -> list[Row]:
    """Read the polynomials along the last axis of a .npy file, and add to `notes`.

    Examples
    --------
    >>> file = io.BytesIO()
    >>> np.save(file, [[1, 2]])
    >>> [row.coefficients for row in read_npy(file.getvalue(), Rounding.ALL, [])]
    [array([1., 2.])]
    """
    array = _load_array(data)
    reason = _why_not_polynomials(array)
    if reason:
        raise InputError(f"the array {reason}; save a real or complex array with numpy.save")
    return _rows_of_arrays({"": array}, rounding, notes)


def read_npz(data: bytes, rounding: Rounding, notes: list[str]) -> list[Row]:
    """Read the polynomials of every numeric array in a .npz file, and add to `notes`.

    Each row is labelled with the name of its array.

    Examples
    --------
    >>> file = io.BytesIO()
    >>> np.savez(file, p=[1, 2], q=[3, 4, 5])
    >>> [row.label for row in read_npz(file.getvalue(), Rounding.ALL, [])]
    ['p', 'q']
    """
    arrays = {}
    for name, content in _unzip(data).items():
        try:
            array = _load_array(content)
        except InputError as error:
            raise InputError(f"array {quote(name)}: {error}") from None
        reason = _why_not_polynomials(array)
        if reason:
            notes.append(f"skipped array {quote(name)}, which {reason}")
        else:
            arrays[name] = array
    if not arrays:
        raise InputError("the archive has no array of coefficients")
    if len(arrays) > 1:
        notes.append(f"read all {len(arrays)} arrays as coefficients")
    return _rows_of_arrays(arrays, rounding, notes)


def _unzip(data: bytes) -> dict[str, bytes]:
    """Return the .npy files in an archive, by the names of their arrays."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            return _read_members(archive)
    except InputError:  # a ValueError too, but it already names its cause
        raise
    except _ZIP_ERRORS as error:
        raise InputError("the archive is damaged, cut short or encrypted") from error


def _read_members(archive: zipfile.ZipFile) -> dict[str, bytes]:
    members = archive.infolist()
    if not all(member.filename.endswith(".npy") for member in members):
        raise InputError(
            "this is a spreadsheet or a zip archive, not a .npz file;"
            " save the table as CSV, or unpack the archive"
        )
    if sum(member.file_size for member in members) > MAX_BYTES:
        raise InputError(f"the archive expands to over {MAX_MEBIBYTES} MiB; split it")

    contents = {}
    for member in members:
        name = member.filename.removesuffix(".npy")
        if member.compress_type not in _NUMPY_COMPRESSIONS:
            raise InputError(f"array {quote(name)} is not compressed as NumPy does it")
        if name in contents:
            raise InputError(f"two arrays are named {quote(name)}")
        with archive.open(member) as stream:
            contents[name] = stream.read(member.file_size)
    return contents


def _load_array(data: bytes) -> NDArray[Any]:
    """Return the array of a .npy file, of any dtype, as a view of its bytes."""
    try:
        return _parse_npy(data)
    except InputError:  # a ValueError too, but it already names its cause
        raise
    except _NPY_ERRORS as error:
        raise InputError("the .npy header is damaged or cut short") from error


def _parse_npy(data: bytes) -> NDArray[Any]:
    stream = io.BytesIO(data)
    with warnings.catch_warnings(action="ignore"):  # NumPy warns of Python 2's headers
        version = np.lib.format.read_magic(stream)
        if version == (1, 0):
            shape, fortran_order, dtype = np.lib.format.read_array_header_1_0(stream)
        else:
            shape, fortran_order, dtype = np.lib.format.read_array_header_2_0(stream)
    if dtype.hasobject:
        raise InputError(
            "it holds Python objects, which are never unpickled; save rows of differing"
            " length as text, or as separate arrays with numpy.savez"
        )

    header_size = stream.tell()
    promised = math.prod(shape) * dtype.itemsize
    present = len(data) - header_size
    if promised != present:
        cause = "it is cut short" if present < promised else "use numpy.savez for more arrays"
        raise InputError(
            f"the header promises {promised:,} bytes of data but {present:,} follow; {cause}"
        )
    entries = np.frombuffer(data, dtype, offset=header_size)
    return entries.reshape(shape, order="F" if fortran_order else "C")


def _why_not_polynomials(array: NDArray[Any]) -> str | None:
    """Finish the sentence "The array ...", or return None if it holds coefficients."""
    if array.dtype.kind not in "iufc":
        return f"has dtype {array.dtype.name}"
    if array.ndim == 0:
        return "is a single number"
    if array.size == 0:
        return "is empty"
    return None


def _rows_of_arrays(
    arrays: dict[str, NDArray[Any]], rounding: Rounding, notes: list[str]
) -> list[Row]:
    coefficient_count = sum(array.size for array in arrays.values())
    row_count = sum(math.prod(array.shape[:-1]) for array in arrays.values())
    if coefficient_count > MAX_COEFFICIENTS or row_count > MAX_ROWS:
        raise InputError(
            f"more than {MAX_ROWS:,} rows or {MAX_COEFFICIENTS:,} coefficients; split the file"
        )

    rows = []
    for name, array in arrays.items():
        is_column = array.ndim == 2 and array.shape[0] > 1 and array.shape[1] == 1
        if is_column:
            column = f"the column {quote(name)}" if name else "the column"
            notes.append(f"read {column} as one polynomial")
            array = array[:, 0]
        is_exact = array.dtype.kind in "iu" or array.dtype.char in "gG"
        if rounding is Rounding.NONE or (rounding is Rounding.DECIMALS and is_exact):
            rows += _exact_rows(array, label=name)
        else:
            rows += _rows_of_doubles(array, label=name)
    return rows


def _exact_rows(array: NDArray[Any], *, label: str) -> list[Row]:
    """Keep the numbers of an array. Single precision is widened, for roots in double."""
    dtype = array.dtype if array.dtype.kind in "iu" else np.promote_types(array.dtype, np.float64)
    with np.errstate(invalid="ignore"):  # a signalling NaN
        given = array.reshape(-1, array.shape[-1]).astype(dtype.newbyteorder("="), copy=False)
    return [
        Row(coefficients=coefficients, conversion=Conversion.EXACT, position=index, label=label)
        for coefficients, index in zip(given, np.ndindex(array.shape[:-1]), strict=True)
    ]


def _rows_of_doubles(array: NDArray[Any], *, label: str) -> list[Row]:
    """Round an array to doubles, and refuse it if that overflows or underflows."""
    given = array.reshape(-1, array.shape[-1])
    with np.errstate(all="ignore"):
        doubles = given.astype(np.complex128 if given.dtype.kind == "c" else np.float64)
        rounded = _was_rounded(given, doubles)
        subnormal_or_zero = np.abs(doubles) < np.finfo(np.float64).smallest_normal
        out_of_range = rounded & (np.isinf(doubles) | subnormal_or_zero)

    conversions = [
        Conversion.ROUNDED if changed else Conversion.DOUBLES
        for changed in np.any(rounded, axis=1).tolist()
    ]
    indices = np.ndindex(array.shape[:-1])
    rows = [
        Row(coefficients=coefficients, conversion=conversion, position=index, label=label)
        for coefficients, conversion, index in zip(doubles, conversions, indices, strict=True)
    ]
    if out_of_range.any():
        first = rows[out_of_range.any(axis=1).argmax()]
        raise InputError(
            f"{first.description}: a number is beyond the range of double precision; rescale it"
        )
    return rows


def _was_rounded(given: NDArray[Any], doubles: NDArray[Any]) -> NDArray[np.bool_]:
    """Tell which finite entries differ from their doubles."""
    converted_back = doubles.astype(given.dtype)
    rounded: NDArray[np.bool_] = (converted_back != given) & np.isfinite(given)
    if given.dtype.kind in "iu":  # the largest integers round up, out of their own type
        rounded |= doubles >= float(np.iinfo(given.dtype).max + 1)
    return rounded
