"""Solving the rows of a file: in batches of doubles, or one by one to many digits."""

import itertools
from collections.abc import Iterator
from typing import Any, Literal, NamedTuple, TypeAlias

import click
import numpy as np
from numpy.typing import NDArray

from polyspec._core import Status
from polyspec.cli.readers import Conversion, Row
from polyspec.cli.roots_digits import DecimalRoots, decimal_roots
from polyspec.rootfinding import MAX_DEGREE, RootResult, find_roots
from polyspec.rootfinding.internal import Method

Order: TypeAlias = Literal["ascending", "descending"]
"""The order of the coefficients in a row of the file."""

_UNIT_ROUNDOFF = 2.0**-53
"""The relative uncertainty of a coefficient that was rounded to a double as it was read."""


class SolvedRow(NamedTuple):
    """A row of the input, the fields of `RootResult` for it, and its longer roots if any."""

    row: Row
    status: Status
    backward_error: float
    roots: list[complex]
    radius: list[float]
    is_real: list[bool]
    isolated: list[bool]
    precise: DecimalRoots | None = None


class SolvedFile(NamedTuple):
    """The results in the file's order, and how many of them are not OK."""

    rows: Iterator[SolvedRow]
    failures: int


class _BatchKey(NamedTuple):
    """What rows must share to be solved in one batch."""

    degree: int
    dtype: np.dtype[Any]
    conversion: Conversion


def solve_to_digits(rows: list[Row], order: Order, digits: int) -> list[DecimalRoots]:
    """Find the distinct roots of each row, to `digits` significant digits."""
    results = []
    for row in rows:
        [coeffs] = _ascending_array([row], order)
        try:
            results.append(decimal_roots(coeffs, digits))
        except ValueError as error:  # such as the limit on the degree
            raise click.ClickException(f"{row.description}: {error}") from error
    return results


def solve_in_doubles(
    rows: list[Row], order: Order, method: Method, precise: list[DecimalRoots] | None
) -> SolvedFile:
    """Solve the rows in batches. A row is OK only if its `precise` roots, if given, are too."""
    batch_numbers: dict[_BatchKey, int] = {}
    batch_of_row = [batch_numbers.setdefault(_batch_key(row), len(batch_numbers)) for row in rows]
    batches: list[list[Row]] = [[] for _ in batch_numbers]
    for row, number in zip(rows, batch_of_row, strict=True):
        batches[number].append(row)
    results = [_solve_batch(batch, order, method) for batch in batches]

    solved_rows = _in_file_order(rows, batch_of_row, results)
    if precise is None:
        failures = sum(np.count_nonzero(result.status) for result in results)
        return SolvedFile(solved_rows, int(failures))
    joined = [_with_precise(*pair) for pair in zip(solved_rows, precise, strict=True)]
    return SolvedFile(iter(joined), sum(solved.status != Status.OK for solved in joined))


def _batch_key(row: Row) -> _BatchKey:
    if row.degree > MAX_DEGREE:
        raise click.ClickException(
            f"{row.description}: degree {row.degree:,} is over the limit of {MAX_DEGREE:,};"
            " each row must be one polynomial"
        )
    return _BatchKey(degree=row.degree, dtype=row.dtype, conversion=row.conversion)


def _solve_batch(batch: list[Row], order: Order, method: Method) -> RootResult:
    conversion = batch[0].conversion
    try:
        return find_roots(
            _ascending_array(batch, order),
            method=method,
            exact=conversion is Conversion.EXACT,
            uncertainty=_UNIT_ROUNDOFF if conversion is Conversion.ROUNDED else 0.0,
            on_failure="ignore",
        )
    except ValueError as error:  # such as a method's own limit on the degree
        raise click.ClickException(f"{batch[0].description}: {error}") from error


def _ascending_array(batch: list[Row], order: Order) -> NDArray[Any]:
    """Stack rows that have one degree and one dtype."""
    coeffs = np.array([row.coefficients for row in batch], batch[0].dtype)
    return coeffs[:, ::-1] if order == "descending" else coeffs


def _in_file_order(
    rows: list[Row], batch_of_row: list[int], results: list[RootResult]
) -> Iterator[SolvedRow]:
    """Pair each row with its part of a result. A batch has its rows in the file's order."""
    indices_in_batch = [itertools.count() for _ in results]
    for row, number in zip(rows, batch_of_row, strict=True):
        result = results[number]
        index = next(indices_in_batch[number])
        yield SolvedRow(
            row=row,
            status=Status(int(result.status[index])),
            backward_error=float(result.backward_error[index]),
            roots=result.roots[index].tolist(),
            radius=result.radius[index].tolist(),
            is_real=result.is_real[index].tolist(),
            isolated=result.isolated[index].tolist(),
        )


def _with_precise(solved: SolvedRow, precise: DecimalRoots) -> SolvedRow:
    status = precise.status if solved.status == Status.OK else solved.status
    return solved._replace(status=status, precise=precise)
