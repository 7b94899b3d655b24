"""The ``polyspec selftest`` command."""

import time

import click

from polyspec import __version__
from polyspec._kernels import cpu_path
from polyspec._kernels.threads import usable_cores
from polyspec.cli.selftest_checks import checks


@click.command("selftest")
@click.option("--device", type=click.Choice(["cpu"]), default="cpu", show_default=True)
def selftest_command(device: str) -> None:
    """Say which path is active, and check it. Exits with 1 if a check fails."""
    path = cpu_path()
    if path.target is None:
        click.echo(f"polyspec {__version__}, path: array API, because {path.reason}")
    else:
        click.echo(f"polyspec {__version__}, path: {path.target} kernels on {usable_cores()} cores")
    outcomes = []
    for check in checks():
        started = time.perf_counter()
        result = check.compute(check.batch)
        rate = len(check.batch) / (time.perf_counter() - started)
        outcomes.append(check.passes(result))
        click.echo(f"{'pass' if outcomes[-1] else 'FAIL'}  {check.name:<40}{rate:>12,.0f} a second")
    click.echo(f"{sum(outcomes)} of {len(outcomes)} checks passed on the {device.upper()}")
    if not all(outcomes):
        raise click.exceptions.Exit(1)
