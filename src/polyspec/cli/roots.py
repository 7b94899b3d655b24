"""The ``polyspec roots`` command."""

import itertools
import sys
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import click
import numpy as np

from polyspec._core import Status
from polyspec.cli.output import encodable
from polyspec.cli.readers import FileContents, InputError, Rounding, Row, quote, read_polynomials
from polyspec.cli.roots_output import Order, SolvedRow, render_json, render_text
from polyspec.rootfinding import MAX_DEGREE, RootResult, find_roots
from polyspec.rootfinding.internal import METHODS, Method

_UNIT_ROUNDOFF = 2.0**-53
"""The relative uncertainty of a coefficient that was rounded to a double as it was read."""

_MAX_FILE_NAME_LENGTH = 1000
"""The characters of a path that a message shows. By default `quote` would cut ordinary paths."""


class _BatchKey(NamedTuple):
    """What rows must share to be solved in one batch."""

    degree: int
    is_complex: bool
    exact: bool


@click.command("roots")
@click.argument("file", default="-")
@click.option(
    "--order",
    type=click.Choice(["ascending", "descending"]),
    default="ascending",
    show_default=True,
    help="Whether a row starts with the constant term or, as in MATLAB, the highest power.",
)
@click.option(
    "--method",
    type=click.Choice(METHODS),
    default="auto",
    show_default=True,
    help="The root finder.",
)
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
def roots_command(file: str, order: Order, method: Method, as_json: bool) -> None:
    """Find the roots of the polynomials in FILE, one a row.

    FILE is .npy, .npz, CSV or text; without it, or with -, standard input is read.
    Exits with 1 if any row fails, and with 2 for bad input.

    \b
    Example, for x^2 - 3x + 2:
      echo 2 -3 1 | polyspec roots
    """  # noqa: D301 (click needs the literal \b)
    rows, notes = read_file(file, Rounding.ALL)
    keys = [_batch_key(row) for row in rows]
    results = _solve_batches(rows, keys, order, method)
    for note in notes:
        click.echo(f"note: {note}", err=True)

    solved_rows = _in_file_order(rows, keys, results)
    pieces = render_json(solved_rows, order, notes) if as_json else render_text(solved_rows, order)
    for piece in pieces:
        sys.stdout.write(encodable(piece))
    sys.stdout.flush()

    failures = sum(np.count_nonzero(result.status != Status.OK) for result in results.values())
    if failures:
        click.echo(f"{failures} of {len(rows)} polynomials failed; see their status", err=True)
        raise click.exceptions.Exit(1)


def read_file(file: str, rounding: Rounding) -> FileContents:
    """Read a file, or standard input for ``-``. Any problem is raised as one line for click."""
    if file == "-":
        if sys.stdin is None or sys.stdin.isatty():
            raise click.UsageError("give a FILE, or pipe rows of coefficients to standard input")
        name = "standard input"
    else:
        name = quote(file, limit=_MAX_FILE_NAME_LENGTH)
    try:
        with click.open_file(file, "rb") as stream:
            return read_polynomials(stream, rounding)
    except OSError as error:
        raise click.ClickException(f"cannot read {name}: {error.strerror}") from error
    except InputError as error:
        raise click.ClickException(f"{name}: {error}") from error


def _batch_key(row: Row) -> _BatchKey:
    return _BatchKey(degree=len(row.coefficients) - 1, is_complex=row.is_complex, exact=row.exact)


def _solve_batches(
    rows: list[Row], keys: list[_BatchKey], order: Order, method: Method
) -> dict[_BatchKey, RootResult]:
    batches: dict[_BatchKey, list[Row]] = defaultdict(list)
    for row, key in zip(rows, keys, strict=True):
        if key.degree > MAX_DEGREE:
            raise click.ClickException(
                f"{row.description}: degree {key.degree:,} is over the limit of {MAX_DEGREE:,};"
                " each row must be one polynomial"
            )
        batches[key].append(row)
    return {key: _solve_batch(batch, order, method) for key, batch in batches.items()}


def _solve_batch(batch: list[Row], order: Order, method: Method) -> RootResult:
    coeffs = np.array([row.coefficients for row in batch])
    if order == "descending":
        coeffs = coeffs[:, ::-1]
    uncertainty = 0.0 if batch[0].exact else _UNIT_ROUNDOFF
    try:
        return find_roots(coeffs, method=method, uncertainty=uncertainty, on_failure="ignore")
    except ValueError as error:  # such as a method's own limit on the degree
        raise click.ClickException(f"{batch[0].description}: {error}") from error


def _in_file_order(
    rows: list[Row], keys: list[_BatchKey], results: dict[_BatchKey, RootResult]
) -> Iterator[SolvedRow]:
    """Pair each row with its part of a result. A batch has its rows in the file's order."""
    indices_in_batch = {key: itertools.count() for key in results}
    for row, key in zip(rows, keys, strict=True):
        result = results[key]
        index = next(indices_in_batch[key])
        yield SolvedRow(
            row=row,
            status=Status(int(result.status[index])),
            backward_error=float(result.backward_error[index]),
            roots=result.roots[index].tolist(),
            radius=result.radius[index].tolist(),
            is_real=result.is_real[index].tolist(),
            isolated=result.isolated[index].tolist(),
        )
