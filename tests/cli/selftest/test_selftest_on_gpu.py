"""The selftest on a GPU, real or simulated, and the faults that it must catch there."""

import getpass
import json
import socket

import numpy as np
import pytest

from polyspec._kernels import all_variants, cuda
from polyspec.cli import main
from polyspec.cli.selftest import command, compilation, throughput
from polyspec.cli.selftest.workloads import workloads
from tests.support.gpu_simulator import LibraryCall

pytestmark = pytest.mark.cuda


@pytest.fixture
def selftest(backend, monkeypatch, capsys):
    """Run the command with the smallest batches, on all checks or on those of some functions."""
    schedule = throughput.Schedule([throughput.Enough(0, 0)], warm_seconds=0, timed_seconds=0)
    monkeypatch.setattr(throughput, "GPU_SCHEDULE", schedule)
    monkeypatch.setattr(throughput, "CPU_SCHEDULE", schedule)
    monkeypatch.setattr(compilation, "fill_cache", lambda architecture: None)
    every_check = command.gpu_checks()

    def run(*, only=None, timed=(), device=f"cuda:{backend.device.id}"):
        checks = [check for check in every_check if only is None or only(check)]
        monkeypatch.setattr(command, "gpu_checks", lambda: checks)
        monkeypatch.setattr(command, "workloads", lambda: timed)
        status = main(["selftest", "--device", device, "--json"])
        out, err = capsys.readouterr()
        document = json.loads(out, parse_constant=pytest.fail)
        assert status == (0 if document["passed"] else 1)
        return document, err

    return run


def failures(document):
    checks = [check for device in document["devices"] for check in device["checks"]]
    return [check for check in checks if not check["passed"]]


def in_float64(*functions, case=""):
    def is_wanted(check):
        return check.function in functions and case in check.case and "float64" in check.case

    return is_wanted


def test_every_public_call_agrees_with_the_cpu(backend, selftest, request):
    document, text = selftest()
    assert failures(document) == []
    assert "path: CUDA kernels on" in text
    if backend.name == "simulated":
        machine = request.getfixturevalue("machine")
        library_calls = {entry.name for entry in machine.log if isinstance(entry, LibraryCall)}
        assert {"gemm", "qr", "solve", "svd"} <= library_calls
        launched = {launch.kernel for launch in machine.launches}
        assert launched == {variant.name for variant in all_variants()}


def test_the_json_describes_the_gpu_and_nobody_else(backend, machine, selftest, monkeypatch):
    machine.multiprocessors = 1
    machine.threads_per_multiprocessor = 512
    timed = list(
        {(each.function, each.case): each for each in workloads() if each.degree == 20}.values()
    )
    document, _ = selftest(only=lambda check: False, timed=timed)
    (device,) = document["devices"]
    assert document["passed"]
    assert {"cupy", "nvrtc", "cuda_runtime", "polyspec"} < document["versions"].keys()
    assert document["versions"]["cuda_driver"] == "13.0"
    assert device["gpu"]["name"] == "simulated GPU"
    assert device["gpu"]["attributes"]["MultiProcessorCount"] == 1
    assert None not in device["gpu"]["attributes"].values()
    assert len(device["rates"]) == len(device["checks"]) == len(timed)
    for rate in device["rates"]:
        assert rate["rows_per_second"] > 0
        assert rate["cpu_rows_per_second"] > 0
    for private in ("/", f'"{getpass.getuser()}"', f'"{socket.gethostname()}"', "Pci"):
        assert private not in json.dumps(document)


def test_every_visible_gpu_is_tested(backend, machine, selftest):
    document, _ = selftest(only=in_float64("eigvals", case="ordinary"), device="cuda:all")
    assert [device["device"] for device in document["devices"]] == ["cuda:0", "cuda:1"]
    assert [len(device["checks"]) for device in document["devices"]] == [1, 1]
    assert {launch.device for launch in machine.launches} == {0, 1}
    assert document["passed"]


def test_a_gpu_that_cannot_start_hides_no_other(backend, machine, selftest, monkeypatch):
    def using_device(name, original=command.using_device):
        if name == "cuda:0":
            raise command.CudaError("the GPU has no memory left")
        return original(name)

    monkeypatch.setattr(command, "using_device", using_device)
    document, _ = selftest(only=in_float64("eigvals", case="ordinary"), device="cuda:all")
    first, second = (device["checks"] for device in document["devices"])
    assert [check["problem"] for check in first] == ["CudaError: the GPU has no memory left"]
    assert [check["passed"] for check in second] == [True]


def test_a_kernel_that_faults_is_named_and_hides_nothing(backend, selftest, monkeypatch):
    def fault(launcher, job, workers):
        raise RuntimeError("an illegal memory access")

    monkeypatch.setattr(cuda.CudaLauncher, "run", fault)
    document, text = selftest(only=in_float64("eigvals", "standard_pair", case="ordinary"))
    assert [check["function"] for check in failures(document)] == ["eigvals"]
    assert "FAIL  eigvals (ordinary, float64): RuntimeError: an illegal memory access" in text
    assert "pass  standard_pair" in text


@pytest.mark.parametrize(
    ("task", "output", "function"),
    [
        ("roots", "roots", "polyroots"),
        ("eigenvalues", "eigenvalues", "eigvals"),
        ("errors", "coefficient_errors", "coefficient_errors"),
    ],
)
def test_a_kernel_that_loses_digits_is_named(
    backend, selftest, monkeypatch, task, output, function
):
    def run(launcher, job, workers, original=cuda.CudaLauncher.run):
        original(launcher, job, workers)
        if job.task == task:
            getattr(job, output)[-1] *= 1 + 1e-9

    monkeypatch.setattr(cuda.CudaLauncher, "run", run)
    document, text = selftest(only=in_float64(function, "standard_pair", case="ordinary"))
    assert {check["function"] for check in failures(document)} == {function}
    assert f"FAIL  {function}" in text


def test_exponents_from_the_log2_of_cuda_are_caught(backend, machine, selftest, monkeypatch):
    """CUDA's own log2(8.0) is just below 3, so floor(log2(x)) is one too small."""
    cupy = pytest.importorskip("cupy")

    def frexp_by_log2(values):
        fractions, _ = cupy.frexp(values)
        return fractions, cupy.nan_to_num(cupy.floor(cupy.log2(values)) + 1).astype(np.int32)

    monkeypatch.setattr(backend.xp, "frexp", frexp_by_log2)
    monkeypatch.setattr("polyspec.accuracy.error_model._MAX_KERNEL_DEGREE", 0)  # it reads the bits
    document, text = selftest(only=in_float64("balance", "predicted_errors", "standard_pair"))
    assert {check["function"] for check in failures(document)} == {"balance", "predicted_errors"}
    assert "FAIL  balance (powers of two, float64)" in text


def test_compile_only_gives_json_too(backend, monkeypatch, capsys):
    variant = next(each for each in all_variants() if each.job_type.task == "normals")
    monkeypatch.setattr(compilation, "all_variants", lambda: [variant])
    assert main(["selftest", "--compile-only", "--json"]) == 0
    out, err = capsys.readouterr()
    document = json.loads(out)
    assert "1 kernels compiled, and none was run" in err
    assert (document["passed"], document["devices"]) == (True, [])
    assert "nvrtc" in document["versions"]
    assert [used["architecture"] for used in document["kernels"]] == ["sm_80", "sm_90"]
    for used in document["kernels"]:
        assert used["kernel"] == variant.name
        assert 0 < used["registers"] <= 255
