"""The ``polyspec report`` command."""

from collections.abc import Callable

import click

from polyspec.cli.scan_output import print_result
from polyspec.montecarlo import ScanResult, export_csv, export_parquet, load
from polyspec.montecarlo.internal import is_part_of_store
from polyspec.plots import write_report

_OUTPUT_FILE = click.Path(dir_okay=False, writable=True)


@click.command("report")
@click.argument("folder", metavar="DIR")
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
@click.option("--html", type=_OUTPUT_FILE, help="Also write a page with the plots.")
@click.option("--csv", type=_OUTPUT_FILE, help="Also write every statistic as a table.")
@click.option("--parquet", type=_OUTPUT_FILE, help="Also write that table as Parquet.")
def report_command(
    folder: str, as_json: bool, html: str | None, csv: str | None, parquet: str | None
) -> None:
    """Summarise the store that 'scan --out DIR' wrote, and say what it lacks."""
    try:
        result = load(folder)
        if csv:
            _write_file(export_csv, result, path=csv, store_folder=folder)
        if parquet:
            _write_file(export_parquet, result, path=parquet, store_folder=folder)
        if html:
            _write_file(write_report, result, path=html, store_folder=folder)
    except (ValueError, TypeError, ImportError, OSError) as error:
        raise click.ClickException(str(error)) from error
    footer = [f"computed    with {environment}" for environment in result.environments]
    footer.append(f"time        {result.seconds:.2f} s, summed over the threads")
    print_result(result, as_json=as_json, footer=footer)


def _write_file(
    write: Callable[[ScanResult, str], None], result: ScanResult, *, path: str, store_folder: str
) -> None:
    """Write a result to the user's file, unless that would overwrite a part of the store."""
    if is_part_of_store(path, store_folder):
        raise ValueError(f"{path} belongs to the store; choose another file")
    try:
        write(result, path)
    except OSError as error:
        raise click.ClickException(f"cannot write {path}: {error.strerror or error}") from error
