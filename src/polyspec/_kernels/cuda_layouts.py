"""Which threads of a GPU work on a row, and where its state lives."""

import enum

import numpy as np

from polyspec._kernels import constants
from polyspec._kernels.jobs import EigenvaluesJob, Job, RootsJob

_LEAST_PACKED_ORDER = 64
"""From this order a matrix gets a warp. One thread issues a third of the warp's instructions, but
moves 9 MB to and from global memory at this order, which takes an RTX 4090 as long."""

_WARP_BYTES = 47 * 2**10
"""The most scratch that a warp keeps in shared memory. With the kernel's own arrays, this is within
the 48 KiB that every GPU gives a block."""


class Layout(enum.Enum):
    """Which threads work on a row, and where its state lives."""

    REGISTERS = "registers"
    """One thread, in its registers."""
    THREAD = "thread"
    """One thread, in global memory, with entry k of a warp's rows side by side."""
    WARP = "warp"
    """One warp, in shared memory."""
    PACKED = "packed"
    """One warp, in global memory until its matrix is Hessenberg, and then in shared memory."""
    BLOCK = "block"
    """One or more blocks, in global memory."""
    STRIDED = "strided"
    """A few blocks for each multiprocessor, among which the task itself shares out the rows."""


def row_bytes(job_type: type[Job], dtype_char: str, n: int) -> int:
    """Count the bytes of a row's scratch."""
    return job_type.columns(n, dtype_char) * (n + 1) * np.dtype(dtype_char.lower()).itemsize


def packed_bytes(dtype_char: str, n: int) -> int:
    """Count the bytes of a Hessenberg matrix in the `PackedStorage` of ``cpp/matrix.hpp``."""
    return (n + 9) // 2 * (n + 1) * np.dtype(dtype_char).itemsize


def layout_for(job_type: type[Job], dtype_char: str, n: int) -> Layout:
    """Choose the layout of a job's rows."""
    if job_type.strides_over_rows:
        return Layout.STRIDED
    if not job_type.can_share_row:
        return Layout.THREAD
    if job_type is EigenvaluesJob:
        return _matrix_layout(dtype_char, n)
    if n <= constants.LARGEST_REGISTER_ORDER:
        return Layout.REGISTERS
    # Only the root finder does enough work on each root to fill a warp at a low degree.
    if job_type is RootsJob:
        largest_for_thread = constants.LARGEST_THREAD_DEGREE
    else:
        largest_for_thread = constants.SHARED_ROW_DEGREE - 1
    if n <= largest_for_thread:
        return Layout.THREAD
    if n <= constants.LARGEST_WARP_DEGREE and row_bytes(job_type, dtype_char, n) <= _WARP_BYTES:
        return Layout.WARP
    return Layout.BLOCK


def _matrix_layout(dtype_char: str, n: int) -> Layout:
    is_complex = dtype_char in "FD"
    if n <= constants.LARGEST_REGISTER_ORDER - is_complex:
        return Layout.REGISTERS
    if n < _LEAST_PACKED_ORDER:
        return Layout.THREAD
    return Layout.PACKED if packed_bytes(dtype_char, n) <= _WARP_BYTES else Layout.BLOCK
