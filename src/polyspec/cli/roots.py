"""The ``polyspec roots`` command."""

import sys

import click

from polyspec._core import Status
from polyspec.cli.output import encodable
from polyspec.cli.readers import FileContents, InputError, Rounding, quote, read_polynomials
from polyspec.cli.roots_output import render_digits, render_json, render_text
from polyspec.cli.roots_solving import Order, solve_in_doubles, solve_to_digits
from polyspec.rootfinding.internal import INSTALL_FLINT, MAX_DIGITS, METHODS, Method, has_flint

_MAX_FILE_NAME_LENGTH = 1000
"""The characters of a path that a message shows. By default `quote` would cut ordinary paths."""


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
    help="The root finder. Only auto takes integers and fractions exactly.",
)
@click.option(
    "--digits",
    type=click.IntRange(1, MAX_DIGITS),
    metavar="N",
    help="Print each distinct root to N significant digits, taking decimals as written.",
)
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
def roots_command(
    file: str, order: Order, method: Method, digits: int | None, as_json: bool
) -> None:
    """Find the roots of the polynomials in FILE, one a row.

    FILE is .npy, .npz, CSV or text; without it, or with -, standard input is read.
    Exits with 1 if any row fails, and with 2 for bad input.

    \b
    Example, for x^2 - 3x + 2:
      echo 2 -3 1 | polyspec roots
    """  # noqa: D301 (click needs the literal \b)
    if digits is not None:
        _check_digits_can_be_given(method)
    rows, notes = read_file(file, _choose_rounding(method, digits))
    precise = None if digits is None else solve_to_digits(rows, order, digits)
    if precise is not None and not as_json:
        pieces = render_digits(rows, precise, order)
        failures = sum(found.status != Status.OK for found in precise)
    else:
        solved = solve_in_doubles(rows, order, method, precise)
        pieces = (
            render_json(solved.rows, order, notes) if as_json else render_text(solved.rows, order)
        )
        failures = solved.failures

    for note in notes:
        click.echo(f"note: {note}", err=True)
    for piece in pieces:
        sys.stdout.write(encodable(piece))
    sys.stdout.flush()
    if failures:
        click.echo(f"{failures} of {len(rows)} polynomials failed; see their status", err=True)
        raise click.exceptions.Exit(1)


def _check_digits_can_be_given(method: Method) -> None:
    if method != "auto":
        raise click.UsageError(f"--method {method} cannot give --digits; drop one of the two")
    if not has_flint():
        raise click.ClickException(f"--digits needs multiple precision; {INSTALL_FLINT}")


def _choose_rounding(method: Method, digits: int | None) -> Rounding:
    if digits is not None:
        return Rounding.NONE
    return Rounding.DECIMALS if method == "auto" else Rounding.ALL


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
