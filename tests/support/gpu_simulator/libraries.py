"""Thrust, cuBLAS and cuSOLVER, which come as machine code. NumPy does their work."""

import functools
import inspect
import math
import types

import numpy as np

from .log import LibraryCall
from .memory import host_view
from .settings import current, machine

_CUDA_DTYPES = {0: "f", 1: "d", 4: "F", 5: "D"}
_BLAS_PREFIXES = {"s": "f", "d": "d", "c": "F", "z": "D"}
_TRANSPOSE = 1
_CONJUGATE_TRANSPOSE = 2

_LINALG = [
    "cholesky",
    "det",
    "eig",
    "eigh",
    "eigvals",
    "eigvalsh",
    "inv",
    "qr",
    "slogdet",
    "solve",
    "svd",
]


def _log(name, shape, dtype):
    import cupy

    stream = cupy.cuda.get_current_stream().ptr
    machine.log.append(
        LibraryCall(name, tuple(shape), np.dtype(dtype).name, current.device, stream)
    )


def _sort(dtype, values, keys, shape):
    if math.prod(shape):
        _log("sort", shape, dtype)
        host_view(values, shape, dtype).sort(kind="stable")


def _argsort(dtype, indices, values, keys, shape):
    if math.prod(shape):
        _log("argsort", shape, dtype)
        order = host_view(values, shape, dtype).argsort(kind="stable")
        host_view(indices, shape, np.int64)[...] = order


def replace_thrust(thrust):
    thrust.sort = _sort
    thrust.argsort = _argsort


def _matrix(address, rows, columns, leading, dtype, operation=0):
    """View a matrix that is stored by columns, after the given operation."""
    if operation:
        stored = _matrix(address, columns, rows, leading, dtype)
        return stored.T.conj() if operation == _CONJUGATE_TRANSPOSE else stored.T
    assert leading >= rows, "cuBLAS refuses this leading dimension"
    itemsize = np.dtype(dtype).itemsize
    return host_view(address, (rows, columns), dtype, (itemsize, itemsize * leading))


def _multiply(dtype, sizes, left, lda, right, ldb, products, ldc):
    """Multiply the matrices at three lists of addresses. CuPy's alpha is 1, and its beta 0."""
    left_operation, right_operation, m, n, k = sizes
    _log("gemm", (len(products), n, m), dtype)
    with np.errstate(all="ignore"):
        for a, b, c in zip(left, right, products, strict=True):
            first = _matrix(a, m, k, lda, dtype, left_operation)
            second = _matrix(b, k, n, ldb, dtype, right_operation)
            _matrix(c, m, n, ldc, dtype)[...] = first @ second


def _gemm(dtype, handle, *arguments):
    *sizes, _alpha, a, lda, b, ldb, _beta, c, ldc = arguments
    _multiply(dtype, sizes, [a], lda, [b], ldb, [c], ldc)


def _gemm_batched(dtype, handle, *arguments):
    *sizes, _alpha, a, lda, b, ldb, _beta, c, ldc, count = arguments
    a, b, c = (host_view(table, (count,), np.int64).tolist() for table in (a, b, c))
    _multiply(dtype, sizes, a, lda, b, ldb, c, ldc)


def _gemm_ex(handle, *arguments):
    *sizes, _alpha, a, _, lda, b, _, ldb, _beta, c, c_type, ldc, _, _algorithm = arguments
    _multiply(_CUDA_DTYPES[c_type], sizes, [a], lda, [b], ldb, [c], ldc)


def _gemm_strided_batched_ex(handle, *arguments):
    *sizes, _alpha, a, _, lda, a_stride, b, _, ldb, b_stride = arguments[:14]
    _beta, c, c_type, ldc, c_stride, count, _, _algorithm = arguments[14:]
    dtype = np.dtype(_CUDA_DTYPES[c_type])

    def stack(start, stride):
        return [start + k * stride * dtype.itemsize for k in range(count)]

    _multiply(
        dtype, sizes, stack(a, a_stride), lda, stack(b, b_stride), ldb, stack(c, c_stride), ldc
    )


def cublas_module(name):
    """Return as much of cuBLAS as CuPy's matrix products use."""
    module = types.ModuleType(name)
    vars(module).update(
        create=lambda: 1,
        destroy=lambda handle: None,
        setStream=lambda handle, stream: None,
        getMathMode=lambda handle: 0,
        setMathMode=lambda handle, mode: None,
        gemmEx=_gemm_ex,
        gemmStridedBatchedEx=_gemm_strided_batched_ex,
        CUBLAS_OP_N=0,
        CUBLAS_OP_T=_TRANSPOSE,
        CUBLAS_OP_C=_CONJUGATE_TRANSPOSE,
        CUBLAS_GEMM_DEFAULT=-1,
        CUBLAS_GEMM_DEFAULT_TENSOR_OP=99,
        CUBLAS_COMPUTE_32F=68,
        CUBLAS_COMPUTE_32F_PEDANTIC=69,
        CUBLAS_COMPUTE_64F=70,
        CUBLAS_COMPUTE_64F_PEDANTIC=71,
        CUBLAS_COMPUTE_32F_FAST_TF32=77,
    )
    for prefix, dtype in _BLAS_PREFIXES.items():
        setattr(module, f"{prefix}gemm", functools.partial(_gemm, dtype))
        setattr(module, f"{prefix}gemmBatched", functools.partial(_gemm_batched, dtype))
    return module


def _view(array):
    if array.size == 0:
        return np.empty(array.shape, array.dtype)
    return host_view(array.data.ptr, array.shape, array.dtype, array.strides)


def _as_tuple(results):
    return results if isinstance(results, tuple) else (results,)


def _without_raising(function, matrices, *others):
    """Apply a function to a stack. cuSOLVER raises nothing, so a matrix that fails gives NaN."""
    try:
        return function(matrices, *others)
    except np.linalg.LinAlgError:
        matrices = matrices.copy()
    failed = np.zeros(matrices.shape[:-2], bool)
    for index in np.ndindex(failed.shape):
        try:
            function(matrices[index], *(x[index] if x.ndim > 1 else x for x in others))
        except np.linalg.LinAlgError:
            failed[index] = True
    matrices[failed] = np.eye(*matrices.shape[-2:])
    results = function(matrices, *others)
    for result in _as_tuple(results):
        result[failed] = np.nan
    return results


def _linalg_function(cupy, name):
    real = getattr(cupy.linalg, name)
    signature = inspect.signature(real)

    def to_device(result):
        array = cupy.empty(np.shape(result), result.dtype)
        _view(array)[...] = result
        return array

    @functools.wraps(real)
    def on_host(*arguments, **keywords):
        options = signature.bind(*arguments, **keywords).arguments
        arrays = [options.pop(operand) for operand in ("a", "b") if operand in options]
        for array in arrays:
            if not isinstance(array, cupy.ndarray):
                raise TypeError(f"{name} needs CuPy arrays, not {type(array)}")
            if array.device.id != current.device:
                raise ValueError(f"{name} was given an array that is not on the current device")
        matrices = arrays[0]
        if name == "solve" and arrays[1].ndim > 1 and matrices.shape[:-1] != arrays[1].shape[:-1]:
            raise ValueError("CuPy's solve does not broadcast its stacks")
        _log(name, matrices.shape, matrices.dtype)
        function = functools.partial(getattr(np.linalg, name), **options)
        with np.errstate(all="ignore"):
            results = _without_raising(function, *map(_view, arrays))
        outputs = _as_tuple(results)
        if name in ("eig", "eigvals") and matrices.size:
            outputs = [output.astype(np.result_type(output, np.complex64)) for output in outputs]
        outputs = tuple(map(to_device, outputs))
        return outputs if isinstance(results, tuple) else outputs[0]

    return on_host


def replace_linalg(cupy):
    for name in _LINALG:
        setattr(cupy.linalg, name, _linalg_function(cupy, name))
