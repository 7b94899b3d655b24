"""The CPU kernels as a separate program: for aarch64 under QEMU, and under the sanitizers."""

import dataclasses
import io
import shutil
import struct
import subprocess
import types
from pathlib import Path

import numpy as np
import pytest

import polyspec as ps
from polyspec._kernels import cpu, public_function
from polyspec._kernels.jobs import JOB_TYPES
from polyspec.cli.selftest.known_answers import known_answer_checks
from polyspec.matpoly.internal import solve_on_device
from tests.support import families
from tests.support.backends import needs_kernels
from tests.support.compare import DTYPES

CROSS_COMPILER = "aarch64-linux-gnu-g++"
EMULATOR = "qemu-aarch64"
SOURCES = Path(__file__).parents[2] / "src" / "polyspec" / "_kernels" / "cpp"
SANITIZERS = ["-fsanitize=address,undefined,float-cast-overflow", "-fno-sanitize-recover=all"]
TARGET_FLAGS = {"avx512": ["-march=skylake-avx512"], "avx2": ["-mavx2", "-mfma"]}

pytestmark = pytest.mark.toolchain


def build(folder, compiler, *flags):
    program = folder / "piped_job"
    driver = Path(__file__).with_name("piped_job.cpp")
    common = [
        "-std=c++17",
        "-O1",
        "-w",
        "-ffp-contract=off",
        "-DPS_TARGET=baseline",
        f"-I{SOURCES}",
    ]
    subprocess.run(
        [compiler, *common, *flags, SOURCES / "cpu.cpp", driver, "-o", program], check=True
    )
    return program


def run_selftest_through(command, monkeypatch):
    """Send every launch to a program, now and for the rest of the test."""
    launched = []

    def run(job, *, target, is_single, is_complex, lanes_along_row, cancel):
        names = [field.name for field in dataclasses.fields(job)]
        arrays = job.arrays(job.inputs + job.outputs)
        message = struct.pack("3q", is_single, is_complex, lanes_along_row)
        for field in dataclasses.fields(job):
            is_array = field.name in job.inputs + job.outputs
            value = 0 if is_array else getattr(job, field.name)
            message += struct.pack("d" if field.type is float else "Q", value)
        for name, array in arrays.items():
            message += struct.pack("2q", names.index(name), array.nbytes) + array.tobytes()
        reply = io.BytesIO(subprocess.check_output([*command, job.task], input=message))
        for name, array in arrays.items():
            if name in job.outputs:
                reply.readinto(array)
            else:
                assert reply.read(array.nbytes) == array.tobytes()
        launched.append(type(job))

    flag = types.SimpleNamespace(set=lambda: None)
    kernels = {job_type.task: run for job_type in JOB_TYPES}
    native = types.SimpleNamespace(CancelFlag=lambda: flag, **kernels)
    monkeypatch.setattr(cpu, "_native", native, raising=False)
    monkeypatch.setattr(cpu, "TARGETS", ("piped",))
    monkeypatch.setenv("POLYSPEC_KERNELS", "piped")
    for check in known_answer_checks():
        check.run(np.empty(0))
    assert set(launched) == {job for job in JOB_TYPES if job.runs_on_cpu}


@pytest.mark.skipif(not all(map(shutil.which, [CROSS_COMPILER, EMULATOR])), reason="no cross tools")
def test_neon(tmp_path, monkeypatch):
    run_selftest_through([EMULATOR, build(tmp_path, CROSS_COMPILER, "-static")], monkeypatch)


def run_on_adversarial_floats(rows, n, dtype):
    coeffs = families.adversarial((rows, n + 1), dtype, n)
    points = families.adversarial((rows, n), np.result_type(dtype, np.complex64), n + 1)
    options = {"on_failure": "ignore"}
    for method in ("auto", "aberth", "qr")[: 3 if n < 40 else 2]:
        ps.find_roots(coeffs, method=method, **options)
    ps.find_roots(coeffs, initial=points, **options)
    ps.coefficient_errors(coeffs, points, **options)
    for kind in ("minmax", "componentwise", "normwise", "rootwise"):
        ps.backward_error(coeffs, points, kind=kind, **options)
    ps.predicted_errors(coeffs, **options)
    if n < 40:
        ps.eigvals(families.adversarial((rows, n, n), dtype, n), **options)
    if n < 12:
        polynomials = families.adversarial((rows, n % 5 + 2, n, n), dtype, n)
        public_function(solve_on_device)(polynomials, vectors=True, workers=1)


@needs_kernels
def test_no_kernel_leaves_its_memory(tmp_path, monkeypatch):
    widest = TARGET_FLAGS.get(cpu.TARGETS[0], [])
    program = build(tmp_path, "c++", *SANITIZERS, *widest)
    run_selftest_through([program], monkeypatch)
    for n in (1, 2, 3, 33, 95, 96, 97, 103, 104, 111, 112):
        for dtype in DTYPES:
            coeffs = families.awkward_rows(n, dtype)
            for method in ("auto", "aberth", "qr")[: 3 if n < 40 else 2]:
                result = ps.find_roots(coeffs, method=method, on_failure="ignore")
                assert result.status[0] == ps.Status.OK
            ps.find_roots(coeffs, initial=coeffs[:, 1:], on_failure="ignore")
    for rows, n in [(301, 1), (301, 2), (301, 3), (301, 4), (301, 5), (67, 11), (19, 33), (7, 97)]:
        for dtype in DTYPES:
            run_on_adversarial_floats(rows, n, dtype)
