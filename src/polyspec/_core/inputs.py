"""Turning what callers pass into floating-point arrays with one problem a row."""

import contextlib
import math
import sys
from typing import Any, NamedTuple, cast

import array_api_compat
import numpy as np
from numpy.typing import NDArray

from polyspec._core.checks import check_coefficients, check_order
from polyspec._core.host import from_host, to_library_of
from polyspec._core.namespaces import (
    Array,
    ArrayLike,
    DType,
    device_of,
    is_complex,
    is_integer,
    namespace_of,
    reshaped,
    supports_double,
)
from polyspec._core.polynomial_objects import contains_instance, unwrap_polynomials
from polyspec._core.python_numbers import EXACT_INTEGER_LIMIT, Rescaling, round_numbers
from polyspec._core.records import Rows, map_arrays
from polyspec._core.status import OnFailure, blank_failures, report_failures

_NATIVE_DTYPES = frozenset(np.dtype(code) for code in "fdFD")

_PLAIN_ROWS = ({int}, {float}, {int, float})
"""The types in a list that needs no inspection."""


class Batch(NamedTuple):
    """Problems along the first axis, and the shape that the caller gave them."""

    rows: Array
    shape: tuple[int, ...]
    owner: Array | None = None
    """The caller's array, if `rows` is another library's view of it."""

    def reshaped(self, result: Array) -> Array:
        """Replace the first axis of a result by the caller's batch axes."""
        return reshaped(result, (*self.shape, *result.shape[1:]))

    def restore(self, result: Rows) -> Rows:
        """Give an array, or each array of a record, the caller's batch axes and array library."""
        if type(result) is np.ndarray and self.owner is None:  # for the speed of one small call
            return cast(Rows, self.reshaped(result))
        return map_arrays(self._restore_array, result)

    def _restore_array(self, array: Array) -> Array:
        if self.owner is not None:
            array = to_library_of(array, self.owner)
        return self.reshaped(array)

    def finish(self, status: Array, on_failure: OnFailure, result: Rows) -> Rows:
        """Report the failed rows, put NaN in them, and restore the result."""
        report_failures(self.reshaped(status), on_failure)
        return self.restore(blank_failures(result, status))

    def astype(self, dtype: DType) -> "Batch":
        """Convert the rows."""
        rows = namespace_of(self.rows).astype(self.rows, dtype, copy=False)
        return Batch(rows, self.shape, owner=self.owner)

    def broadcast_to(self, shape: tuple[int, ...]) -> "Batch":
        """Repeat the problems over larger batch axes."""
        if shape == self.shape:
            return self
        xp = namespace_of(self.rows)
        core_shape = self.rows.shape[1:]
        repeated = xp.broadcast_to(self.reshaped(self.rows), (*shape, *core_shape))
        rows = xp.reshape(repeated, (math.prod(shape), *core_shape))
        return Batch(rows, shape, owner=self.owner)


def broadcast_together(**batches: Batch) -> list[Batch]:
    """Give arguments the same batch axes. The keywords name them in the error message."""
    try:
        shape = np.broadcast_shapes(*(batch.shape for batch in batches.values()))
    except ValueError:
        listed = ", and of ".join(f"{name}, {x.shape}" for name, x in batches.items() if x.shape)
        raise ValueError(
            f"the batch axes of {listed}, do not broadcast; give one of each for every problem"
        ) from None
    return [batch.broadcast_to(shape) for batch in batches.values()]


def as_batch(
    name: str,
    value: ArrayLike,
    core_shape: tuple[str, ...],
    *,
    like: ArrayLike | None = None,
    rescale_rows: bool = False,
) -> Batch:
    """Convert an argument whose last axes are `core_shape`, and flatten the others.

    Lists and NumPy arrays move to the device of `like`, if that is an array or holds one. With
    `rescale_rows`, a row of exact numbers beyond the range of doubles is scaled into it.
    """
    rescaling = Rescaling.COEFFICIENTS if rescale_rows else Rescaling.NONE
    array = to_floats(name, as_numbers(name, value), rescaling)
    if isinstance(like, list | tuple):
        like = next(filter(is_non_numpy_array, like), None)
    if like is not None and is_non_numpy_array(like):
        array = to_device_of(name, array, like)
    return to_batch(name, array, core_shape)


def to_batch(name: str, array: Array, core_shape: tuple[str, ...]) -> Batch:
    """Flatten the axes of an array that come before `core_shape`."""
    batch_ndim = array.ndim - len(core_shape)
    if batch_ndim < 0:
        wanted = ", ".join(core_shape)
        raise ValueError(f"{name} must have shape (..., {wanted}), not {tuple(array.shape)}")
    shape = tuple(array.shape[:batch_ndim])
    flat_shape = (math.prod(shape), *array.shape[batch_ndim:])
    return Batch(reshaped(array, flat_shape), shape)


def as_coefficients(
    value: ArrayLike,
    *,
    name: str = "coeffs",
    like: ArrayLike | None = None,
    rescale_rows: bool = True,
) -> Batch:
    """Convert ascending coefficients of shape ``(..., n + 1)``."""
    if type(value) is not np.ndarray:
        value = unwrap_polynomials(name, value)
    batch = as_batch(name, value, ("n + 1",), like=like, rescale_rows=rescale_rows)
    check_coefficients(name, batch.rows)
    return batch


class Vectors(NamedTuple):
    """An argument that may be rows of numbers, or a single number."""

    batch: Batch
    is_scalar: bool


def as_vectors(name: str, value: ArrayLike, *, like: ArrayLike | None = None) -> Vectors:
    """Convert numbers of shape ``(..., k)``. A single number becomes one row of one entry."""
    flat = as_batch(name, value, (), like=like)
    is_scalar = flat.shape == ()
    shape = flat.shape[:-1]
    width = 1 if is_scalar else flat.shape[-1]
    rows = namespace_of(flat.rows).reshape(flat.rows, (math.prod(shape), width))
    return Vectors(Batch(rows, shape), is_scalar)


def as_matrix_polynomials(value: ArrayLike, *, like: ArrayLike | None = None) -> Batch:
    """Convert ascending coefficients of shape ``(..., degree + 1, n, n)``."""
    batch = as_matrices("coeffs", value, ("degree + 1",), like=like)
    if batch.rows.shape[1] == 0:
        raise ValueError("coeffs has no coefficients along axis -3; give at least one")
    degree = batch.rows.shape[1] - 1
    size = batch.rows.shape[2]
    check_order("coeffs", degree * size)
    return batch


def as_matrices(
    name: str, value: ArrayLike, leading: tuple[str, ...] = (), *, like: ArrayLike | None = None
) -> Batch:
    """Convert square matrices of shape ``(..., *leading, n, n)``."""
    batch = as_batch(name, value, (*leading, "n", "n"), like=like)
    height, width = batch.rows.shape[-2:]
    if height != width:
        raise ValueError(f"{name} must be square in its last two axes, not {height} by {width}")
    check_order(name, height)
    return batch


def is_non_numpy_array(value: object) -> bool:
    """Tell whether a value is an array of a library other than NumPy."""
    if isinstance(value, np.ndarray | np.generic):
        return False
    return bool(array_api_compat.is_array_api_obj(value))


def to_device_of(name: str, array: Array, like: Array) -> Array:
    """Move a NumPy array to the device of `like`. Any other array must be there already."""
    xp = namespace_of(like)
    if isinstance(array, np.ndarray):
        if not supports_double(like):
            array = array.astype(np.complex64 if is_complex(array) else np.float32)
        return from_host(np.array(array, order="C"), like, getattr(xp, array.dtype.name))
    if namespace_of(array) is not xp or device_of(array) != device_of(like):
        raise TypeError(f"{name} must be in the same array library and device as the other arrays")
    return array


def is_native(value: object) -> bool:
    """Tell whether a value is a NumPy array that needs no conversion."""
    return type(value) is np.ndarray and value.dtype in _NATIVE_DTYPES


def as_numbers(name: str, value: Any) -> Array:
    """Convert any argument to an array, without rounding it. See `holds_objects`."""
    if is_native(value):
        return value
    if type(value) is list and set(map(type, value)) in _PLAIN_ROWS:  # for the speed of one call
        return _unrounded(value, np.array(value))
    if isinstance(value, list | tuple) and value and all(map(is_non_numpy_array, value)):
        value = namespace_of(value[0]).stack(value)
    if array_api_compat.is_jax_array(value) and isinstance(value, sys.modules["jax"].core.Tracer):
        raise TypeError(f"{name} is being traced; call polyspec outside jax.jit, vmap and grad")
    if array_api_compat.is_torch_array(value):
        # No result is differentiable, and DLPack has no lazy conjugates.
        return value.detach().resolve_conj().resolve_neg()
    if is_non_numpy_array(value):
        return value
    array = _as_numpy(name, value)
    if array.dtype.kind == "O" and set(map(type, array.flat)) == {int}:
        with contextlib.suppress(OverflowError):
            return array.astype(np.int64)
    return array.astype(array.dtype.newbyteorder("="), copy=False)


def holds_objects(array: Array) -> bool:
    """Tell whether an array's numbers must be read one by one: Python objects, or long doubles."""
    return type(array) is np.ndarray and array.dtype.char in "OgG"


def _masked_as_nan(name: str, value: Any) -> Any:
    """Put NaN for masked entries, so that their rows fail and are not solved with hidden data."""
    if np.ma.is_masked(value):
        data = _as_numpy(name, value.data)
        if is_integer(data) and (abs(data.astype(float)) >= EXACT_INTEGER_LIMIT).any():
            data = data.astype(object)
        return np.where(value.mask, np.nan, data)
    if isinstance(value, list | tuple):
        return [_masked_as_nan(name, item) for item in value]
    return value


def _with_rows(value: Any, matrix_type: type) -> Any:
    """Replace mpmath's matrices by lists of rows. NumPy would flatten them."""
    if isinstance(value, list | tuple):
        return [_with_rows(item, matrix_type) for item in value]
    return value.tolist() if isinstance(value, matrix_type) else value  # type: ignore[attr-defined]


def _as_numpy(name: str, value: Any) -> NDArray[Any]:
    """Convert numbers on the host to an array, with dtype object if NumPy would round any."""
    if contains_instance(value, np.ma.MaskedArray):
        value = _masked_as_nan(name, value)
    matrices = sys.modules.get("mpmath.matrices.matrices")
    if matrices is not None and contains_instance(value, matrices._matrix):
        value = _with_rows(value, matrices._matrix)
    try:
        array = np.asarray(value)
    except np.ma.MaskError:  # a masked entry in a row of numbers, which are not searched
        return _as_numpy(name, _masked_as_nan(name, value))
    except ValueError as error:
        raise ValueError(f"{name} has rows of differing length; pad them with zeros") from error
    if array.dtype.kind not in "biufcO":
        raise TypeError(f"{name} must hold numbers, not {array.dtype}; convert it first")
    return array if isinstance(value, np.ndarray) else _unrounded(value, array)


def _unrounded(value: Any, array: NDArray[Any]) -> NDArray[Any]:
    """Return a value's array, or its objects if NumPy may have rounded large integers."""
    if array.dtype.char in "dD" and np.count_nonzero(abs(array.real) >= EXACT_INTEGER_LIMIT):
        objects = np.asarray(value, dtype=object)
        if not all(isinstance(x, float | complex | np.inexact) for x in objects.flat):
            return objects
    return array


def to_floats(name: str, array: Array, rescaling: Rescaling = Rescaling.NONE) -> Array:
    """Convert what `as_numbers` gave to single or double precision."""
    if is_native(array):
        return array
    if holds_objects(array):
        return round_numbers(name, array, rescaling)
    xp = namespace_of(array)
    if array.dtype in (xp.float64, xp.float32, xp.complex128, xp.complex64):
        return array
    if is_integer(array):
        return xp.astype(array, xp.float64 if supports_double(array) else xp.float32)
    # Any other floating dtype is narrower than single precision.
    is_real = xp.isdtype(array.dtype, "real floating")
    return xp.astype(array, xp.float32 if is_real else xp.complex64)
