"""What C++ and Python must agree on, checked by the C++ compiler where there is one."""

import dataclasses
import re
import shutil
import subprocess

import pytest

import polyspec as ps
from polyspec._core import scaling
from polyspec._kernels import constants
from polyspec._kernels.jobs import JOB_TYPES

needs_compiler = pytest.mark.skipif(not shutil.which("c++"), reason="no C++ compiler")


def assert_compiler_agrees(conditions):
    lines = ["#include <cstddef>", "#include <type_traits>", '#include "jobs.hpp"']
    lines.append("using namespace polyspec;")
    lines += [f"static_assert({condition});" for condition in conditions]
    command = ["c++", "-std=c++17", "-w", "-fsyntax-only", f"-I{constants.SOURCE_FOLDER}", "-xc++"]
    subprocess.run([*command, "-"], input="\n".join(lines), text=True, check=True)


def test_the_copies_of_the_core_constants():
    assert constants._integer("kOk") == ps.Status.OK
    assert constants._integer("kNonFinite") == ps.Status.NONFINITE
    assert constants._integer("kNoConvergence") == ps.Status.NO_CONVERGENCE
    assert constants._integer("kOutOfRange") == ps.Status.OUT_OF_RANGE
    assert constants._integer("kAmbiguous") == ps.Status.AMBIGUOUS
    assert constants._integer("kInaccurate") == ps.Status.INACCURATE
    assert constants._real("kNoExponent") == scaling.NO_EXPONENT
    assert constants._real("kExponentFloor") == scaling.EXPONENT_FLOOR
    assert constants._real("kSaturatingExponent") == scaling._SATURATING_EXPONENT


@needs_compiler
def test_python_reads_every_constant_as_the_compiler_does():
    header = (constants.SOURCE_FOLDER / "constants.hpp").read_text()
    names = re.findall(r"(k\w+) =", header)
    assert sorted(names) == sorted(constants._LITERALS)
    reals = re.findall(r"constexpr double (k\w+)", header)
    assert_compiler_agrees(
        f"{name} == {constants._real(name) if name in reals else constants._integer(name)}"
        for name in names
    )


@needs_compiler
@pytest.mark.parametrize("job_type", JOB_TYPES, ids=lambda job_type: job_type.task)
def test_a_job_has_the_fields_of_its_struct(job_type):
    struct = job_type.__name__
    fields = dataclasses.fields(job_type)
    conditions = [f"sizeof({struct}) == {8 * len(fields)}"]
    for index, field in enumerate(fields):
        declared = f"decltype({struct}::{field.name})"
        is_input = field.name in job_type.inputs
        is_array = is_input or field.name in job_type.outputs
        conditions += [
            f"offsetof({struct}, {field.name}) == {8 * index}",
            f"std::is_pointer_v<{declared}> == {int(is_array)}",
            f"std::is_const_v<std::remove_pointer_t<{declared}>> == {int(is_input)}",
            f"std::is_floating_point_v<{declared}> == {int(field.type is float)}",
        ]
    assert_compiler_agrees(conditions)
