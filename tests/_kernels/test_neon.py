"""The aarch64 kernels, cross-compiled and run under QEMU."""

import io
import shutil
import struct
import subprocess
import types
from pathlib import Path

import pytest

from polyspec._kernels import cpu
from polyspec.cli.selftest_checks import checks

COMPILER, EMULATOR = "aarch64-linux-gnu-g++", "qemu-aarch64"
SOURCES = Path(__file__).parents[2] / "src" / "polyspec" / "_kernels" / "cpp"


@pytest.mark.toolchain
@pytest.mark.skipif(not all(map(shutil.which, [COMPILER, EMULATOR])), reason="no cross tools")
def test_selftest_passes_on_neon(tmp_path, monkeypatch):
    program, driver = tmp_path / "piped_job", Path(__file__).with_name("piped_job.cpp")
    flags = ["-std=c++17", "-O1", "-static", "-ffp-contract=off", "-DPS_TARGET=baseline"]
    sources = [f"-I{SOURCES}", SOURCES / "cpu.cpp", driver]
    subprocess.run([COMPILER, *flags, *sources, "-o", program], check=True)
    launched = []

    def run(target, task, is_single, is_complex, along_row, cancel, *rest):
        arrays, scalars = rest[:5], rest[5:]
        message = struct.pack("4q40x3qd2Q", task, is_single, is_complex, along_row, *scalars)
        for array in arrays:
            contents = b"" if array is None else array.tobytes()
            message += struct.pack("q", len(contents)) + contents
        reply = io.BytesIO(subprocess.check_output([EMULATOR, program], input=message))
        for array in arrays[2:]:
            if array is not None:
                reply.readinto(array)
        launched.append(task)

    flag = types.SimpleNamespace(set=lambda: None)
    native = types.SimpleNamespace(run=run, CancelFlag=lambda: flag)
    monkeypatch.setattr(cpu, "_native", native, raising=False)
    monkeypatch.setattr(cpu, "TARGETS", ("neon",))
    monkeypatch.setenv("POLYSPEC_KERNELS", "neon")
    assert [check.name for check in checks() if not check.passes(check.compute(check.batch))] == []
    assert len(set(launched)) == 5
