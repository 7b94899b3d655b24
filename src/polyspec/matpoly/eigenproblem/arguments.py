"""The coefficients that `polyeig` is given: in one array, or one by one.

Separate coefficients broadcast in their batch axes only. NumPy's rules for the matrix axes would
make a scalar a matrix full of it, and a diagonal a matrix of equal rows.
"""

import math
import numbers
import sys
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from polyspec._core.batching import BULK_ENTRIES, in_chunks, take_rows
from polyspec._core.checks import check_entries, check_order
from polyspec._core.host import any_true
from polyspec._core.inputs import (
    Batch,
    as_batch,
    as_numbers,
    broadcast_together,
    is_non_numpy_array,
    to_batch,
    to_device_of,
    to_floats,
)
from polyspec._core.namespaces import (
    SINGLE,
    Array,
    ArrayLike,
    DType,
    arange_like,
    is_complex,
    is_single,
    namespace_of,
    supports_double,
    to_double,
)
from polyspec._core.polynomial_objects import contains_instance
from polyspec._core.records import Rows
from polyspec._kernels import borrow

_SCALAR_SHAPE = (1, 1)


class Dimensions(NamedTuple):
    """The size of each problem."""

    degree: int
    height: int
    width: int

    @property
    def max_eigenvalues(self) -> int:
        """The length of a row of results."""
        return self.degree * min(self.height, self.width)


class StackedProblems(NamedTuple):
    """Problems whose coefficients came in one array."""

    batch: Batch
    dimensions: Dimensions

    def solved_by(self, solve: Callable[[Array], Rows]) -> Rows:
        """Apply a function to the rows, of shape (rows, degree + 1, m, n)."""
        return solve(self.batch.rows)


class BroadcastProblems(NamedTuple):
    """Problems whose coefficients came one by one, and are stacked a chunk at a time."""

    batch: Batch
    """Its shape and owner are those of the problems. Its rows are not their coefficients."""
    dimensions: Dimensions
    terms: list[Array]
    """For each power, the matrices that were given, or scalars in shape (count, 1, 1)."""
    indices: list[Array]
    """For each power, which of those each problem takes."""

    def solved_by(self, solve: Callable[[Array], Rows]) -> Rows:
        """Apply a function to chunks of rows, of shape (rows, degree + 1, m, n)."""
        xp = namespace_of(self.batch.rows)

        def on_chunk(*indices: Array) -> Rows:
            chosen = map(take_rows, self.terms, indices)
            return solve(xp.stack([self._as_matrices(term) for term in chosen], axis=1))

        entries_per_row = len(self.terms) * self.dimensions.height * self.dimensions.width
        return in_chunks(on_chunk, self.indices, entries_per_row, entries=BULK_ENTRIES)

    def _as_matrices(self, term: Array) -> Array:
        """Turn scalars into multiples of the identity."""
        _, height, width = self.dimensions
        if term.shape[1:] == (height, width):
            return term
        xp = namespace_of(term)
        is_diagonal = arange_like(height, term)[:, None] == arange_like(width, term)
        return xp.where(is_diagonal, term, xp.zeros_like(term))


class _Coefficient(NamedTuple):
    """One coefficient as it was given."""

    name: str
    value: Any
    """A sparse matrix, or a floating-point array with no axes or at least two."""
    has_precision: bool = True
    """False for a Python number, which takes the precision of the others."""

    @property
    def matrix_shape(self) -> tuple[int, ...]:
        """The last two axes, or 1 by 1 for a scalar."""
        return tuple(self.value.shape[-2:]) or _SCALAR_SHAPE


def lists_separate_coefficients(coeffs: ArrayLike) -> bool:
    """Tell whether a list holds scalars or sparse matrices, and so is no array of coefficients.

    Its first axis can then only count the powers. That is not so for a list of stacks, so the two
    may not be mixed.
    """
    if not isinstance(coeffs, list | tuple):
        return False
    if not any(_is_sparse(item) or _is_scalar(item) for item in coeffs):
        return False
    if any(_count_axes(item) > 2 for item in coeffs):
        raise ValueError(
            "coeffs is a list that mixes stacks of matrices with scalars or sparse matrices; "
            "to broadcast them, pass them as separate arguments: polyeig(*coeffs)"
        )
    return True


def read_problems(
    arguments: Sequence[ArrayLike], *, square_only: bool
) -> StackedProblems | BroadcastProblems:
    """Check and convert the positional arguments of `polyeig`."""
    if len(arguments) > 1:
        return _read_separate(arguments, square_only=square_only)
    if lists_separate_coefficients(arguments[0]):
        return _read_separate(arguments[0], square_only=square_only)
    return _read_stacked(arguments[0], square_only=square_only)


def _read_stacked(coeffs: ArrayLike, *, square_only: bool) -> StackedProblems:
    if _is_sparse(coeffs) and coeffs.ndim > 2:
        _check_dimensions(Dimensions(coeffs.shape[-3] - 1, *coeffs.shape[-2:]), square_only)
        coeffs = _densified("coeffs", coeffs)
    if contains_instance(coeffs, _sparse_types()):
        raise ValueError(
            "coeffs must have shape (..., degree + 1, n, n); give sparse matrices as separate "
            "arguments or in one flat list, and the standard eigenproblem as polyeig(A, -1)"
        )
    batch = as_batch("coeffs", coeffs, ("degree + 1", "n", "n"))
    _, length, height, width = batch.rows.shape
    if length == 0:
        raise ValueError("coeffs has no coefficients along axis -3; give at least one")
    dimensions = Dimensions(length - 1, height, width)
    _check_dimensions(dimensions, square_only)
    return StackedProblems(borrow(batch), dimensions)


def _read_separate(arguments: Sequence[ArrayLike], *, square_only: bool) -> BroadcastProblems:
    given = [_read_coefficient(f"coefficient {k}", value) for k, value in enumerate(arguments)]
    dimensions = Dimensions(len(given) - 1, *_common_matrix_shape(given))
    _check_dimensions(dimensions, square_only)
    _check_scalars(given, dimensions)
    terms = _in_one_library_and_dtype(given)

    # Only the numbers of the matrices are broadcast, which takes less memory than the result.
    numbered = {
        coefficient.name: term._replace(rows=arange_like(term.rows.shape[0], term.rows))
        for coefficient, term in zip(given, terms, strict=True)
    }
    indices = broadcast_together(**numbered)
    return BroadcastProblems(
        batch=indices[0],
        dimensions=dimensions,
        terms=[term.rows for term in terms],
        indices=[index.rows for index in indices],
    )


def _read_coefficient(name: str, value: ArrayLike) -> _Coefficient:
    """Convert one coefficient, unless it is sparse: its size has not been checked yet."""
    if value is None or isinstance(value, bool | np.bool_ | str):
        raise TypeError(
            f"{name} must be a matrix or a number, not {value!r}; "
            "give options by name, as in vectors=True, and 0 for a term that is absent"
        )
    array = value if _is_sparse(value) else to_floats(name, as_numbers(name, value))
    if array.ndim == 1:
        raise ValueError(
            f"{name} has the one axis {tuple(array.shape)}; for a diagonal matrix pass diag(x), "
            "and for a batch of scalars x[:, None, None]"
        )
    return _Coefficient(name, array, has_precision=array.ndim > 0 or hasattr(value, "dtype"))


def _common_matrix_shape(given: list[_Coefficient]) -> tuple[int, ...]:
    """Return the shape of the matrices among the coefficients, which must all have the same."""
    matrices = [each for each in given if each.matrix_shape != _SCALAR_SHAPE] or given
    first = matrices[0]
    for other in matrices:
        if other.matrix_shape != first.matrix_shape:
            raise ValueError(
                f"{other.name} has matrices of shape {other.matrix_shape}, but {first.name} of "
                f"shape {first.matrix_shape}; only batch axes broadcast, so give whole matrices "
                "of one shape, or scalars"
            )
    return first.matrix_shape


def _check_dimensions(dimensions: Dimensions, square_only: bool) -> None:
    degree, height, width = dimensions
    if square_only and height != width:
        raise ValueError(
            f"coeffs must be square in its last two axes, not {height} by {width}; "
            'singular="solve" finds the eigenvalues of a non-square problem'
        )
    check_order("coeffs", max(degree, 1) * max(height, width))


def _check_scalars(given: list[_Coefficient], dimensions: Dimensions) -> None:
    """Refuse a scalar other than 0 where there is no identity matrix for it to multiply."""
    if dimensions.height == dimensions.width:
        return
    for each in given:
        if each.matrix_shape == _SCALAR_SHAPE:
            array = _densified(each.name, each.value)
            if any_true(array != 0):
                raise ValueError(
                    f"{each.name} is a scalar other than 0, which stands for a multiple of the "
                    f"identity, but the matrices are {dimensions.height} by {dimensions.width}; "
                    "pass a matrix of that shape"
                )


def _in_one_library_and_dtype(given: list[_Coefficient]) -> list[Batch]:
    """Return dense stacks, in the library of any array that is not NumPy's, and promoted."""
    arrays = [to_floats(each.name, _densified(each.name, each.value)) for each in given]
    like = next(filter(is_non_numpy_array, arrays), arrays[0])
    typed = [array for array, each in zip(arrays, given, strict=True) if each.has_precision]
    in_single = not supports_double(like) or (bool(typed) and all(map(is_single, typed)))
    dtype = _dtype_for(like, in_single=in_single, has_complex=any(map(is_complex, arrays)))

    terms = []
    for array, each in zip(arrays, given, strict=True):
        if in_single and not each.has_precision:
            _check_single_range(each.name, complex(array))
        if is_non_numpy_array(like):
            array = to_device_of(each.name, array, like)
        xp = namespace_of(array)
        array = xp.astype(array if in_single else to_double(array), dtype, copy=False)
        matrices = xp.reshape(array, _SCALAR_SHAPE) if array.ndim == 0 else array
        terms.append(borrow(to_batch(each.name, matrices, ("m", "n"))))
    return terms


def _dtype_for(like: Array, *, in_single: bool, has_complex: bool) -> DType:
    xp = namespace_of(like)
    if in_single:
        return xp.complex64 if has_complex else xp.float32
    return xp.complex128 if has_complex else xp.float64


def _check_single_range(name: str, number: complex) -> None:
    """Refuse a Python number that single precision would turn into 0 or infinity."""
    if 0 < abs(number) < SINGLE.tiny or SINGLE.huge < abs(number) < math.inf:
        raise ValueError(
            f"{name} is beyond the range of float32, the precision of the other coefficients; "
            "rescale it, or convert them to float64"
        )


def _densified(name: str, value: Any) -> Array:
    if not _is_sparse(value):
        return value
    check_entries(name, math.prod(value.shape))
    return value.toarray()


def _sparse_types() -> Any:
    """Return SciPy's sparse classes. If they have not been imported, no argument can be one."""
    sparse = sys.modules.get("scipy.sparse")
    return () if sparse is None else (sparse.sparray, sparse.spmatrix)


def _is_sparse(value: object) -> bool:
    return isinstance(value, _sparse_types())


def _is_scalar(value: object) -> bool:
    return isinstance(value, numbers.Number) or getattr(value, "ndim", None) == 0


def _count_axes(value: Any) -> int:
    if isinstance(value, list | tuple):
        return 1 + (_count_axes(value[0]) if value else 0)
    return int(getattr(value, "ndim", 0))
