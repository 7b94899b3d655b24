"""What a call costs on the simulated device, in instructions and operations. Nothing is timed."""

import collections
from typing import NamedTuple

from .log import Launch, count_synchronisations, is_operation
from .settings import machine

_LANES = 32

_FP64_INSTRUCTIONS = {
    **dict.fromkeys(["add", "sub", "mul", "fma", "setp", "min", "max", "cvt"], 1),
    "rcp": 5,
    "div": 8,
    "sqrt": 8,
}
"""The machine instructions in double precision for one of PTX, as read from disassembled code."""

_FREE = {"mov", "cvta", "neg"}
"""The assembler folds these into their neighbours."""


class Slots(NamedTuple):
    """A slot is one lane of an instruction that a warp issues, whether the lane is busy or idle."""

    fp64: int = 0
    all: int = 0

    def plus(self, other):
        return Slots(fp64=self.fp64 + other.fp64, all=self.all + other.all)


class Cost(NamedTuple):
    fp64_slots: int
    slots: int
    operations: int
    """Launches, copies, fills and library calls."""
    barriers: int
    synchronisations: int
    by_kernel: dict[str, Slots]
    by_opcode: dict[str, Slots]
    log: list


def _slots_of(opcode, issued):
    name, *modifiers = opcode.split(".")
    is_double = "f64" in modifiers and "approx" not in modifiers
    fp64 = _FP64_INSTRUCTIONS.get(name, 0) if is_double else 0
    instructions = fp64 or int(name not in _FREE)
    return Slots(fp64=_LANES * issued * fp64, all=_LANES * issued * instructions)


def measure(call):
    """Return the result of `call()`, and the cost of all that the devices did meanwhile."""
    start = len(machine.log)
    result = call()
    log = machine.log[start:]
    launches = [entry for entry in log if isinstance(entry, Launch)]
    by_kernel = collections.defaultdict(Slots)
    by_opcode = collections.defaultdict(Slots)
    for launch in launches:
        for opcode, issued in launch.issued.items():
            slots = _slots_of(opcode, issued)
            by_kernel[launch.kernel] = by_kernel[launch.kernel].plus(slots)
            by_opcode[opcode] = by_opcode[opcode].plus(slots)
    return result, Cost(
        fp64_slots=sum(slots.fp64 for slots in by_kernel.values()),
        slots=sum(slots.all for slots in by_kernel.values()),
        operations=sum(map(is_operation, log)),
        barriers=sum(launch.barriers for launch in launches),
        synchronisations=count_synchronisations(log),
        by_kernel=dict(by_kernel),
        by_opcode=dict(by_opcode),
        log=log,
    )
