"""The command on the CPU. test_selftest_on_gpu.py has it on a device."""

import dataclasses
import json

import numpy as np
import pytest

import polyspec as ps
from polyspec._kernels import cpu
from polyspec.cli import main
from polyspec.cli.selftest import command, known_answers, scans, throughput
from polyspec.cli.selftest.checks import Check, WrongResultError, run_check
from polyspec.cli.selftest.environment import without_paths
from polyspec.cli.selftest.scans import scan_checks
from polyspec.cli.selftest.workloads import workloads


@pytest.fixture
def few_workloads(monkeypatch):
    """Leaves one of each function, on the first batch."""
    chosen = {workload.function: workload for workload in workloads()}
    monkeypatch.setattr(command, "workloads", chosen.values)
    schedule = throughput.Schedule([throughput.Enough(0, 0)], warm_seconds=0, timed_seconds=0)
    monkeypatch.setattr(throughput, "CPU_SCHEDULE", schedule)


def strict_json(text):
    return json.loads(text, parse_constant=pytest.fail)


@pytest.mark.parametrize("switch", ["1", "0"])
def test_selftest_names_the_path_and_passes(switch, few_workloads, monkeypatch, capsys):
    monkeypatch.setenv("POLYSPEC_KERNELS", switch)
    assert main(["selftest"]) == 0
    path = f"{cpu.TARGETS[0]} kernels on" if switch == "1" and cpu.TARGETS else "array API"
    assert f"path: {path}" in capsys.readouterr().out.splitlines()[0]


def test_json_has_each_check_and_rate(capsys):
    assert main(["selftest", "--json"]) == 0
    out, err = capsys.readouterr()
    document = strict_json(out)
    assert "path: " in err
    assert document["passed"] is True
    assert document["versions"]["numpy"] == np.__version__
    (device,) = document["devices"]
    assert (device["device"], device["gpu"]) == ("cpu", None)
    expected_checks = len([*known_answers.known_answer_checks(), *workloads()])
    assert [check["passed"] for check in device["checks"]] == [True] * expected_checks
    timed = {(rate["case"], rate["degree"], rate["dtype"]) for rate in device["rates"]}
    for method in ("auto", "qr"):
        for dtype in ("float64", "float32"):
            assert {(method, n, dtype) for n in (4, 10, 20, 50, 100)} <= timed
    for rate in device["rates"]:
        assert rate["rows_per_second"] == pytest.approx(rate["rows"] / np.median(rate["seconds"]))
    assert "/" not in out


def test_every_known_answer_can_fail(monkeypatch):
    monkeypatch.setattr(known_answers, "to_host", lambda array: array * 1.1)
    checks = known_answers.known_answer_checks()
    problems = {check[:2]: run_check(check, np.empty(0)).problem for check in checks}
    assert [name for name, problem in problems.items() if not problem or "Error" in problem] == []


def test_the_cpu_passes_the_checks_of_scans():
    for check in scan_checks():
        check.run(np.empty(0))


def shifted(distribution, factor):
    return dataclasses.replace(distribution, max=distribution.max * factor)


def with_statistic(name):
    return lambda scan: {"statistics": scan.statistics | {name: shifted(scan.statistics[name], 2)}}


@pytest.mark.parametrize(
    ("change", "problem"),
    [
        (lambda scan: {"samples": 149}, "149 samples"),
        (lambda scan: {"failures_by_status": {"NO_CONVERGENCE": 1}}, "NO_CONVERGENCE"),
        (lambda scan: {"real_roots": dataclasses.replace(scan.real_roots, mean=1)}, "real roots"),
        (
            lambda scan: {
                "root_density": dataclasses.replace(
                    scan.root_density, counts=scan.root_density.counts.T
                )
            },
            "other cells",
        ),
        (lambda scan: {"backward_error": shifted(scan.backward_error, 0.5)}, "backward error"),
        (lambda scan: {"roots": scan.roots * (1 + 1e-12)}, "backward error"),
        (with_statistic("predicted_error"), "predicted_error"),
        (with_statistic("condition"), "condition"),
        (with_statistic("pessimism"), "pessimism"),
    ],
)
def test_a_wrong_scan_is_caught(change, problem, monkeypatch):
    def scan(*arguments, original=ps.montecarlo.scan, **options):
        result = original(*arguments, **options)
        return dataclasses.replace(result, **change(result)) if "device" in options else result

    monkeypatch.setattr(ps.montecarlo, "scan", scan)
    check = next(check for check in scan_checks() if "error model" in check.case)
    with pytest.raises(WrongResultError, match=problem):
        check.run(np.empty(0))


def test_other_samples_are_caught(monkeypatch):
    monkeypatch.setattr(scans, "to_host", lambda coeffs: np.nextafter(coeffs, 0))
    with pytest.raises(WrongResultError, match="samples"):
        next(scan_checks()).run(np.empty(0))


def test_a_check_that_raises_hides_no_other(few_workloads, monkeypatch, capsys):
    def raises(like):
        raise OSError("cannot open /home/a user/cache/x.cubin for reading\nmore")

    checks = [Check("balance", "first", raises), Check("roots", "second", lambda like: None)]
    monkeypatch.setattr(command, "known_answer_checks", lambda: checks)
    assert main(["selftest", "--json"]) == 1
    out, err = capsys.readouterr()
    document = strict_json(out)
    first, second, *timed = document["devices"][0]["checks"]
    assert document["passed"] is False
    assert first["problem"] == "OSError: cannot open <path> for reading"
    assert all(check["passed"] for check in [second, *timed])
    assert "FAIL  balance (first): OSError" in err
    assert "4 of 5 checks passed on cpu" in err


@pytest.mark.parametrize(
    "path", ["/home/two words", "/home/two words/x.so", r"C:\Users\three more words\x.dll"]
)
def test_no_part_of_a_path_is_kept(path, monkeypatch):
    monkeypatch.setenv("HOME", "/home/two words")
    assert without_paths(f"no file '{path}' was found") == "no file <path> was found"
