"""Describing numbers, text, arrays and files, alike in every process and on every machine."""

import enum
import hashlib
import math
import numbers
import os
from pathlib import PurePath
from typing import Any

import array_api_compat
import numpy as np

from polyspec._core.host import to_host
from polyspec.montecarlo.store.probe_files import Part

_ROUNDING_UNITS = 16
"""A number that a script computes may differ by this many eps on another machine."""

_AGREEING_DIGITS = 0.8
"""The share of an array's digits that must agree, since LAPACK may have computed it."""

_MAX_ARRAY_ENTRIES = 2**24
"""A larger array is thinned."""

_MAX_FILE_BYTES = 2**28
"""Of a larger file, only the start and the size count."""

_DIGEST_DIGITS = 16

_PRINTABLE = (type(None), bool, str, bytes, range, slice, PurePath, np.dtype, numbers.Number)


def plain_part(value: Any) -> Part | None:
    """Describe a number, some text or an array, and return None for anything else."""
    if isinstance(value, type):
        return None
    if isinstance(value, enum.Enum):
        return Part(digest([value.name, key_text(value.value)]))
    if isinstance(value, float | complex | np.inexact):
        return array_part(np.asarray(value))
    if isinstance(value, (*_PRINTABLE, np.generic)):
        return Part(digest(key_text(value)))
    if array_api_compat.is_array_api_obj(value) or hasattr(type(value), "__array__"):
        array = to_host(value) if array_api_compat.is_array_api_obj(value) else np.asarray(value)
        return array_part(array)
    return None


def array_part(array: np.ndarray[Any, Any]) -> Part:
    """Hash exact entries. Sum rounded ones with weights, so that they compare to a tolerance."""
    entries = array.flat[:: 1 + array.size // _MAX_ARRAY_ENTRIES]
    if array.dtype.kind in "biu":
        return Part(digest([array.shape, _digest_of_bytes(entries.astype("<i8"))]))
    if array.dtype.kind not in "fc":
        return Part(digest([array.shape, *map(key_text, entries.tolist())]))
    reals = np.concatenate([entries.real, entries.imag]) if array.dtype.kind == "c" else entries
    is_finite = np.isfinite(reals)
    others = [np.flatnonzero(~is_finite).astype("<i8"), np.nan_to_num(reals[~is_finite])]
    # The weights are irregular, so that a permutation shows, and small, so that no sum overflows.
    weights = (1 + np.sqrt(math.pi * np.arange(len(reals))) % 1) / (2 * max(1, len(reals)))
    terms = weights * np.where(is_finite, reals, 0).astype(np.float64)
    eps = float(np.finfo(reals.dtype).eps)
    share = _ROUNDING_UNITS * eps if array.ndim == 0 else eps**_AGREEING_DIGITS
    tolerance = share * float(np.abs(terms).sum())
    text = digest([array.shape, *map(_digest_of_bytes, others)])
    return Part(text, float(terms.sum()), tolerance, _digest_of_bytes(reals.astype("<f8")))


def file_part(path: str) -> Part:
    """Describe what a file holds. An array in it may have been rounded on another machine."""
    if path.endswith(".npy"):
        return array_part(np.load(path, mmap_mode="r"))
    with open(path, "rb") as file:
        start = file.read(_MAX_FILE_BYTES)
    return Part(digest([os.path.getsize(path), _digest_of_bytes(start)]))


def key_text(value: object) -> str:
    """Print a plain value alike in every process, and anything else as nothing."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, tuple):
        return repr([*map(key_text, value)])
    if isinstance(value, enum.Enum):
        return value.name
    if type(value) is int:
        return hex(value)  # which has no limit on its length
    return str(value) if isinstance(value, _PRINTABLE) else ""


def digest(value: object) -> str:
    """Hash a list of plain values."""
    return _digest_of_bytes(ascii(value).encode())


def _digest_of_bytes(content: Any) -> str:
    return hashlib.sha256(content).hexdigest()[:_DIGEST_DIGITS]
