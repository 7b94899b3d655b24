"""The ``polyspec scan`` command."""

import contextlib
import logging
import signal
from collections.abc import Iterator
from types import FrameType
from typing import Any

import click

from polyspec.cli.readers import Rounding
from polyspec.cli.roots import read_file
from polyspec.cli.scan_arguments import (
    by_name,
    parse_degrees,
    parse_parameter,
    parse_resolution,
    parse_sweep,
    parse_until,
    parse_whole_number,
    split_at_commas,
)
from polyspec.cli.scan_output import print_result
from polyspec.montecarlo import ENSEMBLES, STATISTICS, scan
from polyspec.montecarlo.internal import DEFAULT_RESOLUTION, DTYPES
from polyspec.rootfinding.internal import METHODS

_TERMINATED_EXIT_CODE = 128 + signal.SIGTERM
"""What a shell reports for a process that SIGTERM ended."""


class _Terminated(BaseException):
    """SIGTERM came. Like KeyboardInterrupt, it passes the handlers of ordinary errors."""


def _read_if_file(coeffs: object) -> object:
    """Return the polynomial that the ensemble ``noisy`` perturbs, which text names a file of."""
    if not isinstance(coeffs, str):
        return coeffs
    rows, notes = read_file(coeffs, Rounding.ALL)
    if len(rows) != 1:
        raise ValueError(f"the file of coeffs must hold one polynomial, not {len(rows)}")
    for note in notes:
        click.echo(f"note: {note}", err=True)
    return list(rows[0].coefficients)


def _scan_arguments(options: dict[str, Any]) -> dict[str, Any]:
    """Turn the command's options into the arguments of `scan`, which have the same names."""
    parameters = dict(options["parameters"])
    sweep = by_name("--sweep", options["sweep"])
    if options["ensemble"] == "noisy":
        if "coeffs" in parameters:
            parameters["coeffs"] = _read_if_file(parameters["coeffs"])
        if "coeffs" in sweep:
            sweep["coeffs"] = [_read_if_file(coeffs) for coeffs in sweep["coeffs"]]
    return options | {
        "degree": [n for text in split_at_commas(options["degree"]) for n in parse_degrees(text)],
        "method": split_at_commas(options["method"]),
        "statistics": split_at_commas(options["statistics"]),
        "parameters": parameters,
        "sweep": sweep,
        "until": by_name("--until", options["until"]),
    }


def _raise_terminated(signal_number: int, frame: FrameType | None) -> None:
    signal.signal(signal.SIGTERM, signal.SIG_IGN)  # SLURM may send it twice
    raise _Terminated


@contextlib.contextmanager
def _stopping_on_sigterm() -> Iterator[None]:
    """Turn SIGTERM into the exception `_Terminated`, so that a scan stops cleanly."""
    with contextlib.ExitStack() as stack:
        with contextlib.suppress(ValueError):  # only the main thread may set a handler
            previous_handler = signal.signal(signal.SIGTERM, _raise_terminated)
            stack.callback(signal.signal, signal.SIGTERM, previous_handler)
        yield


@contextlib.contextmanager
def _without_dask_logs() -> Iterator[None]:
    """Keep Dask from logging tracebacks, of errors that the command reports in one line."""
    previous_threshold = logging.root.manager.disable
    try:
        logging.disable(logging.ERROR)
        yield
    finally:
        logging.disable(previous_threshold)


@click.command("scan")
@click.option(
    "--ensemble",
    default="kac",
    show_default=True,
    metavar="NAME",
    help=f"{', '.join(ENSEMBLES)}; or FILE.npy, or module:function.",
)
@click.option(
    "--degree",
    multiple=True,
    metavar="N[,N...]",
    help="Several are compared. 1:100, 10:100:10 and 2:1024:x2 are ranges, with both ends.",
)
@click.option(
    "--samples",
    type=parse_whole_number,
    metavar="COUNT",
    help="Such as 1000000 or 1e6. By default, all of a file's. With --until, the most.",
)
@click.option(
    "--until",
    type=parse_until,
    multiple=True,
    metavar="NAME=ERROR",
    help="Stop at this standard error of real_roots, or of your own statistic; may be repeated.",
)
@click.option("--seed", type=int, default=0, show_default=True)
@click.option(
    "--method",
    multiple=True,
    default=["auto"],
    metavar=f"[{'|'.join(METHODS)}|module:function]",
    help="Several are compared.  [default: auto]",
)
@click.option("--dtype", type=click.Choice(DTYPES), help="[default: float64, or your numbers' own]")
@click.option(
    "--parameter",
    "parameters",
    type=parse_parameter,
    multiple=True,
    metavar="NAME=VALUE",
    help="Of the ensemble; may be repeated. The coeffs of noisy are a list or a file, ascending.",
)
@click.option(
    "--sweep",
    type=parse_sweep,
    multiple=True,
    metavar="NAME=VALUE,...",
    help="A case for each value of a parameter; may be repeated.",
)
@click.option(
    "--statistic",
    "statistics",
    multiple=True,
    metavar="NAME",
    help=f"More to gather: {', '.join(STATISTICS)}, all, or module:function.",
)
@click.option("--window", type=float, nargs=4, help="Left, right, bottom and top of the density.")
@click.option(
    "--resolution",
    type=parse_resolution,
    default=DEFAULT_RESOLUTION,
    show_default=True,
    metavar="N|COLUMNSxROWS",
    help="Its cells a side.",
)
@click.option("--out", metavar="DIR", help="Store each block, so that the scan can be resumed.")
@click.option("--allow-changes", is_flag=True, help="Resume even if your code or data has changed.")
@click.option("--keep-roots", is_flag=True, help="Store the roots too.")
@click.option(
    "--block-size", type=parse_whole_number, metavar="COUNT", help="The samples in a block."
)
@click.option("--shard", metavar="[I/N|slurm|slurm/N]", help="Do one part, counting from 0.")
@click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster.")
@click.option("--device", default="cpu", show_default=True, metavar="[cpu|cuda|cuda:N|cuda:all]")
@click.option("--workers", type=int, help="CPU threads.  [default: every usable core]")
@click.option("--progress/--no-progress", default=True, help="Show a bar on standard error.")
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
def scan_command(as_json: bool, **options: Any) -> None:
    """Solve random polynomials, and summarise their real roots and backward errors."""
    if options["keep_roots"] and options["out"] is None:
        raise click.UsageError("--keep-roots needs --out DIR, to keep them in")
    log_control = _without_dask_logs() if options["scheduler"] else contextlib.nullcontext()
    try:
        arguments = _scan_arguments(options)
        with _stopping_on_sigterm(), log_control:
            result = scan(**arguments)
    except (ValueError, TypeError) as error:
        raise click.UsageError(str(error)) from error
    except ImportError as error:
        raise click.ClickException(str(error)) from error
    except _Terminated:
        message = "polyspec: stopped by SIGTERM"
        if options["out"]:
            message += "; the finished blocks are stored, and the same command resumes"
        click.echo(message, err=True)
        raise click.exceptions.Exit(_TERMINATED_EXIT_CODE) from None
    time_line = f"time        {result.seconds:.2f} s"
    if not options["out"]:  # with a store, some samples may have been read and not computed
        time_line += f", {result.samples / result.seconds:,.0f} a second"
    print_result(result, as_json=as_json, footer=[time_line])
