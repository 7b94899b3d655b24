"""The selftest's findings, printed as they come and gathered as JSON."""

import json
from typing import Any

import click

from polyspec import __version__
from polyspec.cli.output import encodable
from polyspec.cli.selftest import environment
from polyspec.cli.selftest.checks import Outcome
from polyspec.cli.selftest.compilation import KernelResources
from polyspec.cli.selftest.throughput import Rate
from polyspec.cli.selftest.workloads import Workload


class Report:
    """Prints text on standard output, or on standard error if the JSON is to go there."""

    def __init__(self, *, as_json: bool) -> None:
        self.as_json = as_json
        self.versions = environment.versions()
        self.cpu = environment.describe_cpu()
        self.devices: list[dict[str, Any]] = []
        self.kernels: list[KernelResources] = []

    def say(self, line: str) -> None:
        """Print a line of text."""
        click.echo(encodable(line), err=self.as_json)

    def begin_device(self, name: str, path: str, gpu: dict[str, Any] | None = None) -> None:
        """Start the section that the next checks and rates belong to."""
        self.devices.append({"device": name, "gpu": gpu, "checks": [], "rates": []})
        self.say(f"polyspec {__version__}, path: {path}")

    def add_outcome(self, outcome: Outcome) -> None:
        """Record a check, and print it if it failed."""
        self.devices[-1]["checks"].append({**outcome._asdict(), "passed": outcome.passed})
        if not outcome.passed:
            self.say(f"FAIL  {outcome.function} ({outcome.case}): {outcome.problem}")

    def sum_up_function(self, function: str, outcomes: list[Outcome]) -> None:
        """Print how the checks of one function went."""
        passed = sum(outcome.passed for outcome in outcomes)
        verdict = "pass" if passed == len(outcomes) else "FAIL"
        self.say(f"{verdict}  {function:<32}{passed:>4} of {len(outcomes)}")

    def begin_rates(self, *, beside_cpu: bool) -> None:
        """Print the headings of the table of rates."""
        line = f"{'polynomials a second':<36}{'degree':>6}{'dtype':>9}{'batch':>12}{'median':>15}"
        self.say(line + (f"{'CPU':>13}{'ratio':>8}" if beside_cpu else ""))

    def add_rate(self, workload: Workload, rate: Rate, on_cpu: Rate | None) -> None:
        """Record and print a rate, with the CPU's if that is another device."""
        self.devices[-1]["rates"].append(
            {
                "function": workload.function,
                "case": workload.case,
                "degree": workload.degree,
                "dtype": workload.dtype,
                **rate._asdict(),
                "rows_per_second": rate.rows_per_second,
                "cpu_rows_per_second": on_cpu.rows_per_second if on_cpu else None,
            }
        )
        name = f"{workload.function}, {workload.case}"
        line = f"{name:<36}{workload.degree:>6}{workload.dtype:>9}"
        line += f"{rate.rows:>12,}{rate.rows_per_second:>15,.0f}"
        if on_cpu:
            ratio = rate.rows_per_second / on_cpu.rows_per_second
            line += f"{on_cpu.rows_per_second:>13,.0f}{ratio:>8.1f}"
        self.say(line)

    def end_device(self) -> None:
        """Print how many of the device's checks passed."""
        device = self.devices[-1]
        passed = sum(check["passed"] for check in device["checks"])
        self.say(f"{passed} of {len(device['checks'])} checks passed on {device['device']}")

    def add_kernel(self, by_architecture: list[KernelResources]) -> None:
        """Record and print what a kernel uses."""
        headings = f"{'kernel':<36}"
        line = f"{by_architecture[0].kernel:<36}"
        for used in by_architecture:
            headings += f"{used.architecture + ' registers':>18}{'stack':>7}{'spills':>7}"
            line += f"{used.registers:>18}{used.stack_bytes:>7}{used.spill_bytes:>7}"
        if not self.kernels:  # not sooner, so that a missing compiler prints only its remedy
            self.say(headings)
        self.say(line)
        self.kernels += by_architecture

    @property
    def passed(self) -> bool:
        """Whether no check has failed."""
        return all(check["passed"] for device in self.devices for check in device["checks"])

    def finish(self) -> None:
        """Print the JSON, if it was asked for."""
        if not self.as_json:
            return
        document = {
            "passed": self.passed,
            "versions": self.versions,
            "cpu": self.cpu,
            "devices": self.devices,
            "kernels": [used._asdict() for used in self.kernels],
        }
        click.echo(json.dumps(document, indent=2, allow_nan=False))
