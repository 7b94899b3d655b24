"""The ``polyspec scan`` command."""

import json
import math
from decimal import Decimal, InvalidOperation
from typing import Any

import click

from polyspec._core.namespaces import DOUBLE
from polyspec.cli.roots_output import json_number
from polyspec.montecarlo import ENSEMBLES, STATISTICS, ScanResult, scan
from polyspec.rootfinding.solvers import METHODS


def _whole_number(text: str) -> int:
    """Read 1000000, 1_000_000 or 1e6."""
    try:
        number = Decimal(text)
        if number.adjusted() < 30 and number == number.to_integral_value():
            return int(number)
    except (InvalidOperation, OverflowError):
        pass
    raise ValueError(f"{text!r} is not a whole number of at most 30 digits")


@click.command("scan")
@click.option("--ensemble", type=click.Choice(ENSEMBLES), default="kac", show_default=True)
@click.option("--degree", type=int, required=True)
@click.option(
    "--samples", type=_whole_number, required=True, metavar="COUNT", help="Such as 1000000 or 1e6."
)
@click.option("--seed", type=int, default=0, show_default=True)
@click.option("--method", type=click.Choice(METHODS), default="auto", show_default=True)
@click.option(
    "--statistic",
    "statistics",
    type=click.Choice(STATISTICS),
    multiple=True,
    help="One more to gather; may be repeated. The prediction is for --method qr.",
)
@click.option("--device", default="cpu", show_default=True, metavar="[cpu|cuda|cuda:N]")
@click.option("--workers", type=int, help="CPU threads.  [default: every usable core]")
@click.option("--progress/--no-progress", default=True, help="Show a bar on standard error.")
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
def scan_command(as_json: bool, **options: Any) -> None:
    """Solve random polynomials, and summarise their real roots and backward errors."""
    try:
        result = scan(**options)
    except ValueError as error:
        raise click.UsageError(str(error)) from error
    click.echo(json.dumps(_finite(result.to_dict()), indent=2) if as_json else _summary(result))


def _finite(value: Any) -> Any:
    """Spell NaN and infinity as ``polyspec roots`` does: JSON has no such numbers."""
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    return json_number(value) if isinstance(value, float) else value


def _summary(result: ScanResult) -> str:
    counts, errors = result.real_roots, result.backward_error
    causes = "".join(f", {count:,} {name}" for name, count in result.failures_by_status.items())
    spread = "" if math.isnan(counts.standard_error) else f" +/- {counts.standard_error:.2g}"
    rows = {f"{100 * level:g}%": error for level, error in errors.quantiles.items()}
    lines = [
        f"{result.samples:,} {result.ensemble} polynomials of degree {result.degree}, "
        f"seed {result.seed}, method {result.method}",
        f"failures    {result.failures:,}{causes}",
        f"real roots  {counts.mean:.4f}{spread} on average",
        "min-max backward error",
        *(
            f"  {name:<9} {error:.2e}  = {error / DOUBLE.eps:.3g} eps"
            for name, error in (rows | {"max": errors.max}).items()
        ),
        f"worst       sample {errors.worst_sample}",
        *_statistics_table(result),
        *(
            ["The prediction is for --method qr."]
            if result.statistics and result.method != "qr"
            else []
        ),
        f"time        {result.seconds:.2f} s, {result.samples / result.seconds:,.0f} a second",
    ]
    return "\n".join(lines)


def _statistics_table(result: ScanResult) -> list[str]:
    if not result.statistics:
        return []
    columns = []
    for name, found in result.statistics.items():
        values = (*found.quantiles.values(), found.max)
        shown = [f"{value:.2f}" if name == "pessimism" else f"{value:.2e}" for value in values]
        columns.append([name, *shown, found.worst_sample, "", *found.median_decades])
    labels = [
        "worst coefficient",
        *(f"  {100 * level:g}%" for level in result.backward_error.quantiles),
        "  max",
        "  at sample",
        "median decade",
        *(f"  z^{k}" for k in range(result.degree)),
    ]
    rows = zip(labels, *columns, strict=False)  # with no solved sample there are no medians
    return [
        (f"{label:<20}" + "".join(f"{cell!s:>17}" for cell in cells)).rstrip()
        for label, *cells in rows
    ]
