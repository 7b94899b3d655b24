"""Transfers between a device and the host. Everything that synchronises with a device is here."""

from collections.abc import Callable
from typing import Any

import array_api_compat
import numpy as np
from numpy.typing import NDArray

from polyspec._core.namespaces import (
    Array,
    DType,
    device_of,
    namespace_of,
    supports_double,
    unflushed,
)
from polyspec._core.records import Rows, first_array, map_arrays

_ON_HOST = np.ndarray, np.generic

_SINGLE_OF_DOUBLE = {"d": np.float32, "D": np.complex64}


def to_host(array: Array) -> NDArray[Any]:
    """Return an array's values as a NumPy array, which may share its memory."""
    if isinstance(array, _ON_HOST):
        return np.asarray(array)
    if array_api_compat.is_jax_array(array):  # it copies when asked this way
        return np.asarray(array)
    if array_api_compat.is_torch_array(array):
        array = array.cpu()
    return np.from_dlpack(array, device="cpu")


def from_host(values: Any, like: Array, dtype: DType | None = None) -> Array:
    """Return host values as an array on the device of `like`."""
    return namespace_of(like).asarray(values, dtype=dtype, device=device_of(like))


def copy_to_device(array: NDArray[Any] | np.generic, like: Array) -> Array:
    """Return a copy of a NumPy array on the device of `like`, in a precision that it has."""
    dtype = None if supports_double(like) else _SINGLE_OF_DOUBLE.get(array.dtype.char)
    return from_host(np.array(array, dtype, order="C"), like)


def through_host(function: Callable[..., Rows], *arguments: Any) -> Rows:
    """Call a function on host copies of some arrays or records, and copy its result back."""
    like = first_array(arguments[0])
    result = function(*(map_arrays(to_host, argument) for argument in arguments))
    return map_arrays(lambda array: copy_to_device(array, like), result)


def to_library_of(result: Array, owner: Array) -> Array:
    """Return a NumPy or CuPy result in the library and on the device of `owner`."""
    xp = namespace_of(owner)
    if not result.flags.c_contiguous:
        result = result.copy()
    shared = xp.from_dlpack(result)
    is_from_cupy = not isinstance(result, np.ndarray)
    if is_from_cupy and array_api_compat.is_torch_array(owner):
        # `record_stream` ignores memory that PyTorch did not allocate, so CuPy could reuse this
        # while another stream still read it. The copy is queued in the stream that both are using.
        return shared.clone()
    if is_from_cupy and array_api_compat.is_jax_array(owner):
        # JAX computes in streams of its own, so neither library knows when the other is done
        # with a buffer. After this copy has finished, both are.
        return xp.array(shared, copy=True).block_until_ready()
    if device_of(shared) != device_of(owner):  # JAX may have several CPU devices
        return array_api_compat.to_device(shared, device_of(owner))
    return shared


def any_true(mask: Array) -> bool:
    """Tell whether any entry is nonzero."""
    if isinstance(mask, _ON_HOST):
        return bool(np.count_nonzero(mask))
    return bool(namespace_of(mask).any(mask))


def all_true(*masks: Array) -> bool:
    """Tell whether every entry of every array is true or nonzero, with one synchronisation."""
    if type(masks[0]) is np.ndarray:
        for mask in masks:  # noqa: SIM110, since a generator would slow a small call
            if np.count_nonzero(mask) != mask.size:
                return False
        return True
    xp = namespace_of(masks[0])
    return not any_true(~xp.stack([xp.all(mask) for mask in masks]))


def significant_length(row: Array) -> int:
    """Count the entries of a one-dimensional array up to its last nonzero one."""
    if type(row) is not np.ndarray:
        row = to_host(unflushed(row) != 0)
    (nonzero,) = row.nonzero()
    return int(nonzero[-1]) + 1 if nonzero.size else 0


def true_rows(mask: Array) -> Array:
    """Return the indices at which a one-dimensional mask is true."""
    (indices,) = namespace_of(mask).nonzero(mask)
    return indices
