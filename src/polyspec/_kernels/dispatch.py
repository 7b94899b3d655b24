"""The choice between a kernel and the array-API definition."""

import functools
import os
from typing import NamedTuple

import numpy as np

from polyspec._core.namespaces import Array
from polyspec._kernels import cpu
from polyspec._kernels.tasks import Launcher

_SWITCH = "POLYSPEC_KERNELS"


class CpuPath(NamedTuple):
    """How NumPy arrays are processed."""

    target: str | None
    """The kernels' instruction set, or None on the array-API path."""
    reason: str = ""
    """Why the kernels are not in use."""


def cpu_path() -> CpuPath:
    """Read the switch, which is 0 for no kernels, 1 for the best, or an instruction set."""
    choice = os.environ.get(_SWITCH) or "1"
    if choice == "0":
        return CpuPath(None, f"{_SWITCH}=0 turns the kernels off")
    if choice in cpu.TARGETS:
        return CpuPath(choice)
    if choice != "1":
        allowed = ", ".join(["0", "1", *cpu.TARGETS])
        raise ValueError(f"{_SWITCH} must be one of {allowed} on this machine, not {choice!r}")
    if cpu.TARGETS:
        return CpuPath(cpu.TARGETS[0])
    return CpuPath(
        None, f"the kernels did not load ({cpu.LOAD_FAILURE}); install GCC or Clang and reinstall"
    )


def launcher_for(array: Array) -> Launcher | None:
    """Return what runs kernels on this array, or None if the array API must do the work."""
    target = cpu_path().target
    if target is None or type(array) is not np.ndarray:
        return None
    return functools.partial(cpu.launch, target)
