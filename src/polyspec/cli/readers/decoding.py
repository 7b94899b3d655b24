"""Bytes to lines of text."""

import codecs

from polyspec.cli.readers.rows import MAX_ROWS, InputError

# UTF-32 comes first because its little-endian mark starts with that of UTF-16.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_NOT_TEXT = "this is neither text nor a .npy or .npz file; save it as one of those"


def decode_lines(data: bytes, notes: list[str]) -> list[str]:
    r"""Decode a text file and split it at any kind of line end.

    Parameters
    ----------
    data : bytes
        The whole file.
    notes : list of str
        Receives a note if the encoding had to be assumed.

    Returns
    -------
    list of str
        The lines, without their ends or byte-order marks.

    Examples
    --------
    >>> decode_lines("1 2\r\n3 4".encode("utf-16"), [])
    ['1 2', '3 4']
    """
    encoding = _detect_encoding(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        if encoding != "utf-8":
            raise InputError(f"the {encoding.upper()} text is damaged or cut short") from error
        text = data.decode("cp1252", errors="replace")
        notes.append("the text is not UTF-8; read it as Windows-1252")
    if "\0" in text:
        raise InputError(_NOT_TEXT)
    if max(text.count("\n"), text.count("\r")) > MAX_ROWS:
        raise InputError(f"more than {MAX_ROWS:,} lines; split the file")
    # Joined files have marks in the middle, and DOS programs end a file with Ctrl-Z.
    return text.replace("\ufeff", "").replace("\u200b", "").rstrip("\x1a").splitlines()


def _detect_encoding(data: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows by the zero half of each digit.
    even, odd = data[:4096:2], data[1:4096:2]
    if 2 * odd.count(0) > len(odd):
        return "utf-16-le"
    return "utf-16-be" if 2 * even.count(0) > len(even) else "utf-8"
