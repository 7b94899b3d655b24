"""Array namespaces, devices and dtypes."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ParamSpec, TypeAlias, TypeVar

import array_api_compat
import numpy as np

Array: TypeAlias = Any
"""An array of any library that follows the array API standard."""

ArrayLike: TypeAlias = Any
"""An array, or anything that `polyspec._core.inputs` can turn into one."""

DType: TypeAlias = Any
Namespace: TypeAlias = Any

Parameters = ParamSpec("Parameters")
Result = TypeVar("Result")

_SINGLE_FRACTION_MASK = 0x007FFFFF
_SINGLE_EXPONENT_MASK = 0x7F800000
_SMALLEST_SINGLE = 2.0**-149


@functools.cache
def _numpy_namespace() -> Namespace:
    # On first use: this imports every submodule of NumPy, which takes longer than NumPy itself.
    return array_api_compat.array_namespace(np.empty(0))


def ignore_float_errors(function: Callable[Parameters, Result]) -> Callable[Parameters, Result]:
    """Silence NumPy in code that makes infinities and NaNs on purpose, and reports statuses."""

    # Not errstate's own decorator, whose frame would be taken for the caller's in a warning.
    @functools.wraps(function)
    def silenced(*arguments: Parameters.args, **options: Parameters.kwargs) -> Result:
        with np.errstate(all="ignore"):
            return function(*arguments, **options)

    return silenced


def namespace_of(array: Array) -> Namespace:
    """Return the array API namespace of an array."""
    if type(array) is np.ndarray:
        return _numpy_namespace()
    return array_api_compat.array_namespace(array)


def device_of(array: Array) -> Any:
    """Return the device that holds an array."""
    return "cpu" if type(array) is np.ndarray else array_api_compat.device(array)


def is_on_gpu(array: Array) -> bool:
    """Tell whether an array of CuPy, PyTorch or JAX is outside the host's memory."""
    if type(array) is np.ndarray:
        return False
    if array_api_compat.is_torch_array(array):
        return bool(array.device.type != "cpu")
    if array_api_compat.is_jax_array(array):
        return any(device.platform != "cpu" for device in array.devices())
    return bool(array_api_compat.is_cupy_array(array))


def is_complex(array: Array) -> bool:
    """Tell whether a floating-point array has a complex dtype."""
    if type(array) is np.ndarray:
        return array.dtype.char in "FD"
    xp = namespace_of(array)
    return bool(array.dtype == xp.complex128 or array.dtype == xp.complex64)


def is_integer(array: Array) -> bool:
    """Tell whether an array has an integer or the boolean dtype."""
    if type(array) is np.ndarray:
        return array.dtype.kind in "biu"
    return bool(namespace_of(array).isdtype(array.dtype, ("integral", "bool")))


def is_single(array: Array) -> bool:
    """Tell whether a floating-point array is in single precision."""
    if type(array) is np.ndarray:
        return array.dtype.char in "fF"
    xp = namespace_of(array)
    return bool(array.dtype == xp.float32 or array.dtype == xp.complex64)


def real_dtype(array: Array) -> DType:
    """Return the real dtype with the precision of an array."""
    xp = namespace_of(array)
    return xp.float32 if is_single(array) else xp.float64


def complex_dtype(array: Array) -> DType:
    """Return the complex dtype with the precision of an array."""
    xp = namespace_of(array)
    return xp.complex64 if is_single(array) else xp.complex128


def finest_dtype(first: Array, second: Array) -> DType:
    """Return the real dtype with the higher precision of two arrays."""
    return real_dtype(second) if is_single(first) else real_dtype(first)


def supports_double(array: Array) -> bool:
    """Tell whether the device that holds an array has float64."""
    if type(array) is np.ndarray:
        return True
    info = namespace_of(array).__array_namespace_info__()
    return "float64" in info.dtypes(device=device_of(array), kind="real floating")


def index_dtype(array: Array) -> DType:
    """Return the dtype of index arrays on the device that holds an array."""
    info = namespace_of(array).__array_namespace_info__()
    return info.default_dtypes(device=device_of(array))["indexing"]


def to_double(array: Array) -> Array:
    """Return a floating-point array in double precision, if its device has that."""
    if not is_single(array) or not supports_double(array):
        return array
    xp = namespace_of(array)
    if _flushes_singles(array):
        return _to_double_by_bits(array)
    return xp.astype(array, xp.complex128 if is_complex(array) else xp.float64)


def unflushed(array: Array) -> Array:
    """Return the same values, in a form whose subnormal numbers do not compare equal to zero."""
    return to_double(array) if _flushes_singles(array) else array


def _flushes_singles(array: Array) -> bool:
    """CuPy compiles its own operations, casts included, to treat float32 subnormals as zero."""
    return type(array) is not np.ndarray and bool(array_api_compat.is_cupy_array(array))


def _to_double_by_bits(array: Array) -> Array:
    """Convert singles to doubles, building the subnormal ones from their bits."""
    xp = namespace_of(array)
    bits = xp.ascontiguousarray(array).view(xp.int32)
    normal = xp.astype(bits.view(xp.float32), xp.float64)
    magnitude = xp.astype(bits & _SINGLE_FRACTION_MASK, xp.float64) * _SMALLEST_SINGLE
    subnormal = xp.where(bits < 0, -magnitude, magnitude)
    parts = xp.where((bits & _SINGLE_EXPONENT_MASK) != 0, normal, subnormal)
    return parts.view(xp.complex128) if is_complex(array) else parts


def as_complex(array: Array) -> Array:
    """Return a floating-point array as a complex one of the same precision."""
    return namespace_of(array).astype(array, complex_dtype(array), copy=False)


def reshaped(array: Array, shape: tuple[int, ...]) -> Array:
    """Reshape an array. NumPy's method takes a fifth of the time of its function."""
    if type(array) is np.ndarray:
        return array.reshape(shape)
    return namespace_of(array).reshape(array, shape)


def reverse_rows(rows: Array) -> Array:
    """Reverse each row. PyTorch has no negative steps, and NumPy's `flip` is slow."""
    return rows[:, ::-1] if type(rows) is np.ndarray else namespace_of(rows).flip(rows, axis=1)


def filled(
    shape: tuple[int, ...], value: complex, like: Array, dtype: DType | None = None
) -> Array:
    """Return a constant array on the device of `like`, by default with its dtype."""
    dtype = like.dtype if dtype is None else dtype
    return namespace_of(like).full(shape, value, dtype=dtype, device=device_of(like))


def arange_like(count: int, like: Array, dtype: DType | None = None) -> Array:
    """Return 0, 1, ..., count - 1 on the device of `like`, by default as indices."""
    dtype = index_dtype(like) if dtype is None else dtype
    return namespace_of(like).arange(count, dtype=dtype, device=device_of(like))


@dataclass(frozen=True)
class Precision:
    """The constants of a floating-point format."""

    fraction_bits: int
    max_exponent: int

    @functools.cached_property
    def eps(self) -> float:
        """The gap between 1 and the next number."""
        return float(2.0**-self.fraction_bits)

    @functools.cached_property
    def tiny(self) -> float:
        """The smallest normal number."""
        return float(2.0 ** (1 - self.max_exponent))

    @functools.cached_property
    def huge(self) -> float:
        """The largest finite number."""
        return float(2.0**self.max_exponent * (2 - self.eps))


SINGLE = Precision(fraction_bits=23, max_exponent=127)
DOUBLE = Precision(fraction_bits=52, max_exponent=1023)


def precision_of(array: Array) -> Precision:
    """Return the format of a floating-point array."""
    return SINGLE if is_single(array) else DOUBLE
