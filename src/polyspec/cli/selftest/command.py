"""The ``polyspec selftest`` command."""

import itertools
import operator
from collections.abc import Iterable

import click
import numpy as np

from polyspec._core.namespaces import Array
from polyspec._kernels import (
    CudaError,
    cpu_path,
    devices_named,
    launcher_for,
    usable_cores,
    using_device,
)
from polyspec.cli.selftest import compilation, environment
from polyspec.cli.selftest.checks import Check, Outcome, describe_error, run_check
from polyspec.cli.selftest.comparison import comparison_checks
from polyspec.cli.selftest.known_answers import known_answer_checks, layout_degrees
from polyspec.cli.selftest.report import Report
from polyspec.cli.selftest.samples import DTYPES
from polyspec.cli.selftest.scans import scan_checks
from polyspec.cli.selftest.throughput import Rate, measure
from polyspec.cli.selftest.workloads import Workload, workloads


@click.command("selftest")
@click.option("--device", default="cpu", show_default=True, metavar="[cpu|cuda|cuda:N|cuda:all]")
@click.option(
    "--compile-only", is_flag=True, help="Compile every CUDA kernel with NVRTC. Needs no GPU."
)
@click.option(
    "--json",
    "as_json",
    is_flag=True,
    help="Print JSON, which names no user, host or file, and send the text to standard error.",
)
def selftest_command(device: str, compile_only: bool, as_json: bool) -> None:
    """Say which path is active, check it, and time it. Exits with 1 if a check fails."""
    report = Report(as_json=as_json)
    if compile_only:
        _compile_everything(report)
    elif device == "cpu":
        _test_cpu(report)
    else:
        _test_gpus(device, report)
    report.finish()
    if not report.passed:
        raise click.exceptions.Exit(1)


def _compile_everything(report: Report) -> None:
    compiled = 0
    for by_architecture in compilation.kernel_resources():
        report.add_kernel(by_architecture)
        compiled += 1
    report.versions |= environment.compiler_versions()
    report.say(f"{compiled} kernels compiled, and none was run. Stack and spills are in bytes.")


def _test_cpu(report: Report) -> None:
    path = cpu_path()
    if path.target is None:
        report.begin_device("cpu", f"array API, because {path.reason}")
    else:
        report.begin_device("cpu", f"{path.target} kernels on {usable_cores()} cores")
    like = np.empty(0)
    _run_checks(known_answer_checks(), like, report)
    report.begin_rates(beside_cpu=False)
    for workload in workloads():
        _time_workload(workload, like, report)
    report.end_device()


def _test_gpus(device: str, report: Report) -> None:
    try:
        names = devices_named(device)
    except ValueError as error:
        raise click.UsageError(str(error)) from error
    for name in names:
        try:
            with using_device(name) as like:
                _test_gpu(name, like, report)
        except CudaError as error:
            if len(names) == 1 and report.passed:
                raise
            # A card that is full or too old must not hide the others, nor a fault its own report.
            if not report.devices or report.devices[-1]["device"] != name:
                report.begin_device(name, "none")
            report.add_outcome(Outcome("selftest", "starting the GPU", describe_error(error)))
        report.end_device()


def gpu_checks() -> list[Check]:
    """Return every check that a GPU gets, apart from those of the timed batches."""
    checks = [*known_answer_checks(for_gpu=True), *scan_checks()]
    for dtype in DTYPES:
        checks += comparison_checks(dtype, layout_degrees(dtype, "roots", "errors", "residuals"))
    return checks


def _test_gpu(name: str, like: Array, report: Report) -> None:
    if launcher_for(like) is None:
        raise CudaError("the CUDA kernels are off; unset POLYSPEC_KERNELS, and use an NVIDIA GPU")
    gpu = environment.describe_gpu(like)
    report.begin_device(name, f"CUDA kernels on {gpu['name']} ({gpu['architecture']})", gpu)
    click.echo("Compiling our kernels and CuPy's, which takes minutes the first time.", err=True)
    compilation.fill_cache(like.device.compute_capability)
    report.versions |= environment.compiler_versions() | environment.driver_versions()
    _run_checks(gpu_checks(), like, report)
    report.begin_rates(beside_cpu=True)
    for workload in workloads():
        _time_workload(workload, like, report)


def _run_checks(checks: Iterable[Check], like: Array, report: Report) -> None:
    """Run the checks, a function at a time."""
    function_of = operator.attrgetter("function")
    for function, group in itertools.groupby(sorted(checks, key=function_of), function_of):
        outcomes = []
        for check in group:
            outcomes.append(run_check(check, like))
            report.add_outcome(outcomes[-1])
        report.sum_up_function(function, outcomes)


def _time_workload(workload: Workload, like: Array, report: Report) -> None:
    """Report a rate, unless the batch's result is wrong: that is a check too."""

    def run(like: Array) -> None:
        on_cpu: Rate | None = None
        if not isinstance(like, np.ndarray):
            on_cpu = measure(workload, np.empty(0))
        report.add_rate(workload, measure(workload, like), on_cpu)

    case = f"{workload.case}, degree {workload.degree}, {workload.dtype}, a full device"
    report.add_outcome(run_check(Check(workload.function, case, run), like))
