"""The CUDA variants of the kernels, and their source."""

import enum
import functools
import re
from collections.abc import Iterator
from importlib import resources
from typing import NamedTuple

from polyspec._kernels.tasks import ONE_FORM_TASKS, SHARED_ROW_DEGREE, Task

KERNEL_NAME = "run_task"

BLOCK_THREADS = 128
"""As in ``cpp/cuda_team.hpp``."""

MAX_REGISTER_ORDER = 4
"""Above this, a row's state no longer fits in a thread's 255 registers. A complex matrix stops
fitting one order earlier."""

_STRUCTS = {
    Task.ROOTS: "RootsTask",
    Task.EIGENVALUES: "EigenvaluesTask",
    Task.ERRORS: "ErrorsTask",
    Task.RESIDUALS: "ResidualsTask",
    Task.NORMALS: "NormalsTask",
    Task.BALANCING: "BalancingTask",
}
_COLUMNS = {Task.ROOTS: 16, Task.ERRORS: 13, Task.RESIDUALS: 9, Task.NORMALS: 0, Task.BALANCING: 3}
_DTYPE_NAMES = {"f": "float32", "d": "float64", "F": "complex64", "D": "complex128"}


class Layout(enum.Enum):
    """Where a row's state lives."""

    REGISTERS = "registers"
    INTERLEAVED = "interleaved"
    SHARED = "shared"


class Variant(NamedTuple):
    """One compilation of ``cpp/cuda.cu``."""

    task: Task
    kind: str
    """The input's dtype character."""
    layout: Layout
    order: int = 0
    """The degree or order, if it is compiled in."""

    @classmethod
    def choose(cls, task: Task, kind: str, n: int) -> "Variant":
        """Choose by n and never by the batch, because the layouts round differently."""
        in_registers = MAX_REGISTER_ORDER - (task is Task.EIGENVALUES and kind in "FD")
        if task in ONE_FORM_TASKS or in_registers < n < SHARED_ROW_DEGREE:
            return cls(task, kind, Layout.INTERLEAVED)
        if n <= in_registers:
            return cls(task, kind, Layout.REGISTERS, n)
        return cls(task, kind, Layout.SHARED)

    @property
    def name(self) -> str:
        """A name for people and for files."""
        order = f"-{self.order}" if self.order else ""
        return f"{self.task.name.lower()}-{_DTYPE_NAMES[self.kind]}-{self.layout.value}{order}"

    def columns(self, n: int) -> int:
        """Count a row's scratch, in columns of n + 1 real numbers. The compiler checks this."""
        if self.task is Task.EIGENVALUES:
            return (2 if self.kind in "FD" else 1) * ((n + 1) | 1) + 5
        return _COLUMNS[self.task]

    def source(self) -> str:
        """Return the whole source, with no file left to include."""
        argument = "" if self.task in ONE_FORM_TASKS else f"<{str(self.kind in 'FD').lower()}>"
        macros = [
            f"PS_TASK {_STRUCTS[self.task]}{argument}",
            f"PS_REAL {'float' if self.kind in 'fF' else 'double'}",
            f"PS_COLUMNS(n) (n == 7 ? {self.columns(7)} : {self.columns(8)})",
            *([f"PS_FIXED_ORDER {self.order}"] if self.order else []),
            *(["PS_GANG"] if self.layout is Layout.SHARED else []),
        ]
        return "".join(f"#define {macro}\n" for macro in macros) + _amalgamation()


def all_variants() -> Iterator[Variant]:
    """Yield every variant that a launch can ask for."""
    for task in Task:
        kinds = "dDfF" if task in (Task.ROOTS, Task.EIGENVALUES) else "dD"
        kinds = "d" if task in ONE_FORM_TASKS else kinds
        orders = [*range(1, MAX_REGISTER_ORDER + 2), SHARED_ROW_DEGREE]
        yield from dict.fromkeys(Variant.choose(task, kind, n) for kind in kinds for n in orders)


@functools.cache
def _amalgamation() -> str:
    folder, seen = resources.files("polyspec._kernels") / "cpp", set()

    def expand(name: str) -> str:
        if name in seen:
            return ""
        seen.add(name)
        text = (folder / name).read_text(encoding="utf-8").replace("#pragma once\n", "")
        return re.sub(r'#include "(.+)"', lambda match: expand(match[1]), text)

    return expand("cuda.cu")
