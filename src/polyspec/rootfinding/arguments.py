"""Reading a root finder's coefficients: which rows are exact, and the precision to solve in."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from polyspec._core.batching import in_chunks
from polyspec._core.checks import check_coefficients
from polyspec._core.domains import has_window
from polyspec._core.host import any_true, significant_length, to_host
from polyspec._core.inputs import Batch, as_numbers, holds_objects, is_native, to_batch, to_floats
from polyspec._core.namespaces import (
    Array,
    ArrayLike,
    is_complex,
    is_integer,
    is_single,
    namespace_of,
    reverse_rows,
    supports_double,
    to_double,
)
from polyspec._core.polynomial_objects import unwrap_polynomials
from polyspec._core.python_numbers import (
    EXACT_INTEGER_LIMIT,
    Rescaling,
    is_typed_integer,
    round_rows,
)
from polyspec._kernels import borrow
from polyspec.rootfinding.exact.solve import ExactRows
from polyspec.rootfinding.methods import Method
from polyspec.rootfinding.window import AffineMap

_FEW_ENTRIES = 32
"""Up to this many, Python inspects an array faster than NumPy does."""

_LOW_BITS = 2**16
"""Rounding changes a 64-bit integer by less than half of this."""


class Polynomials(NamedTuple):
    """What a root finder was given."""

    batch: Batch
    """Its rows are the coefficients as floats, ascending, and borrowed for the kernels."""
    rows: ExactRows
    """The same floats, beside the numbers that they stand for."""
    exact: bool | NDArray[np.bool_]
    """Which rows are to be solved exactly: all, none, or some on the host."""
    to_domain: AffineMap | None = None
    """From the variable of the floats to the caller's; None if they are the same."""
    to_single: bool = False
    """Whether the rows are doubles, but the results must be in single precision."""
    radius: NDArray[np.float64] | None = None
    """The relative radius of each row's coefficients, if some are balls."""

    def without_leading_zeros(self) -> "Polynomials":
        """Drop the zero leading coefficients of a single polynomial, even if that leaves none."""
        rows = self.rows
        length = significant_length(rows.coeffs[0, :])
        if length == rows.coeffs.shape[1]:
            return self
        rows = rows._replace(
            coeffs=rows.coeffs[:, :length],
            numbers=rows.numbers[:, :length],
            rounding=None if rows.rounding is None else rows.rounding[:, :length],
        )
        return self._replace(batch=self.batch._replace(rows=rows.coeffs), rows=rows)


def read_polynomials(
    name: str,
    value: ArrayLike,
    exact: bool | None,
    method: Method,
    *,
    descending: bool = False,
    in_double: bool = False,
) -> Polynomials:
    """Convert coefficients. With `in_double`, single precision is widened even if it is not exact.

    The caller checks the degree.
    """
    if exact is not None or method != "auto":
        exact = bool(exact)
    if type(value) is not np.ndarray:
        if has_window(value) and not _is_exact_series(value, exact):
            given = read_polynomials(name, value.coef, False, method, in_double=in_double)
            return given._replace(to_domain=AffineMap.of_window(value).after(given.to_domain))
        value = unwrap_polynomials(name, value, descending=descending)
    numbers = value
    if not is_native(value):
        numbers = as_numbers(name, value)
        if holds_objects(numbers):
            return _from_objects(name, _as_rows(name, numbers, descending), exact)
        if is_integer(numbers):
            batch = _where_doubles_are(_as_rows(name, numbers, descending))
            return _from_integers(batch, exact is not False, not supports_double(numbers))
        numbers = to_floats(name, numbers)

    batch = _as_rows(name, numbers, descending)
    wanted = _typed_rows(value, batch) if exact is None else exact
    to_single = (in_double or wanted is not False) and is_single(numbers)
    if to_single:
        batch = _where_doubles_are(batch)
        batch = Batch(_as_doubles(batch.rows), batch.shape, batch.owner)
    return Polynomials(batch, ExactRows(batch.rows, batch.rows), wanted, None, to_single)


def read_ascending(coeffs: ArrayLike, exact: bool | None, method: Method) -> Polynomials:
    """Convert the argument `coeffs` of `polyroots` or `find_roots`."""
    given = read_polynomials("coeffs", coeffs, exact, method)
    check_coefficients("coeffs", given.batch.rows)
    return given


def _is_exact_series(series: np.polynomial.Polynomial, exact: bool | None) -> bool:
    """Tell whether to expand a series in the caller's variable, to which 4 eps refers."""
    if exact is None and holds_objects(series.coef):
        return bool(round_rows("coeffs", series.coef[None, :], Rescaling.NONE).is_exact[0])
    return bool(exact)


def _as_rows(name: str, numbers: Array, descending: bool) -> Batch:
    if type(numbers) is np.ndarray and numbers.ndim == 1:  # for the speed of one small call
        return Batch(numbers[None, ::-1] if descending else numbers[None], ())
    batch = borrow(to_batch(name, numbers, ("n + 1",)))
    return Batch(reverse_rows(batch.rows), batch.shape, batch.owner) if descending else batch


def _where_doubles_are(batch: Batch) -> Batch:
    """Move a batch to the host, if its own device has no double precision."""
    if supports_double(batch.rows):
        return batch
    return Batch(to_host(batch.rows), batch.shape, owner=batch.rows)


def _as_doubles(rows: Array) -> Array:
    if type(rows) is np.ndarray:  # in C order, to which the kernels would otherwise copy it
        return rows.astype(np.complex128 if is_complex(rows) else np.float64, order="C")
    xp = namespace_of(rows)
    return xp.astype(rows, xp.float64) if is_integer(rows) else to_double(rows)


def _from_objects(name: str, batch: Batch, exact: bool | None) -> Polynomials:
    rounded = round_rows(name, batch.rows, Rescaling.VARIABLE)
    wanted = _all_none_or_some(rounded.is_exact) if exact is None else exact
    if wanted is False and rounded.too_wide.any():
        raise ValueError(
            f"{name} holds numbers beyond the range of float64, at any scale of the variable; "
            "pass exact=True"
        )
    rows = ExactRows(rounded.values, batch.rows, rounded.rounding, rounded.shifts, rounded.too_wide)
    to_domain = AffineMap.of_shifts(rounded.shifts) if rounded.shifts.any() else None
    batch = batch._replace(rows=rounded.values)
    return Polynomials(batch, rows, wanted, to_domain, radius=rounded.radius)


def _from_integers(batch: Batch, exact: bool, to_single: bool) -> Polynomials:
    integers = batch.rows
    floats = _as_doubles(integers)
    rounding = None
    if _may_be_rounded(floats):
        rounding = in_chunks(_rounding, [integers, floats], floats.shape[1])
    rows = ExactRows(floats, integers, rounding)
    return Polynomials(Batch(floats, batch.shape, batch.owner), rows, exact, None, to_single)


def _may_be_rounded(floats: Array) -> bool:
    """Tell whether any of some whole numbers is so large that its neighbours are no doubles."""
    if type(floats) is np.ndarray and floats.size <= _FEW_ENTRIES:
        return bool(math.hypot(*floats.ravel().tolist()) >= EXACT_INTEGER_LIMIT)
    return any_true(abs(floats) >= EXACT_INTEGER_LIMIT)


def _rounding(integers: Array, floats: Array) -> Array:
    """Return ``integers / floats - 1``, from their low bits, since a cast back could saturate."""
    xp = namespace_of(floats)
    low_bits = xp.astype(xp.astype(integers, xp.int64) & (_LOW_BITS - 1), xp.float64)
    difference = low_bits - (floats - _LOW_BITS * xp.floor(floats / _LOW_BITS))
    difference = difference - _LOW_BITS * xp.round(difference / _LOW_BITS)
    return difference / xp.where(floats == 0, 1.0, floats)


def _typed_rows(value: Any, batch: Batch) -> bool | NDArray[np.bool_]:
    """Find the rows of integers that became floats beside their neighbours, or beside a mask."""
    rows = batch.rows
    if type(value) is np.ndarray or type(rows) is not np.ndarray or not rows.size:
        return False
    if not isinstance(value, list | tuple):
        return isinstance(value, np.ma.MaskedArray) and is_integer(np.asarray(value))
    if not batch.shape:
        return all(map(is_typed_integer, value))
    # Each test is dearer than the last, and the first rules out most floats.
    typed: NDArray[np.bool_] = _is_whole(rows[:, 0]) & _is_whole(rows[:, -1])
    if typed.any():
        typed &= _is_whole(rows).all(axis=1)
    if typed.any():
        typed &= np.fromiter(_marks_of_typed_rows(value, len(batch.shape)), bool, rows.shape[0])
    return _all_none_or_some(typed)


def _is_whole(values: NDArray[Any]) -> Any:
    return values == values.round()


def _marks_of_typed_rows(value: Any, batch_ndim: int) -> Iterator[bool]:
    """Tell of each row, in nested lists or the arrays within them, if it has only integers."""
    if not isinstance(value, list | tuple):
        array = np.asarray(value)
        yield from [is_integer(array)] * math.prod(array.shape[:-1])
    elif batch_ndim == 0:
        yield all(map(is_typed_integer, value))
    else:
        for item in value:
            if type(item) is list and type(item[0]) is float:  # the usual case, spared a call
                yield False
            else:
                yield from _marks_of_typed_rows(item, batch_ndim - 1)


def _all_none_or_some(marks: NDArray[np.bool_]) -> bool | NDArray[np.bool_]:
    if marks.all():
        return True
    return marks if marks.any() else False
