"""A kernel as the interpreter runs it."""

import ctypes
import functools
import math
import re
from typing import NamedTuple

import numpy as np

from . import control_flow, native, ptx
from .assembler import SPECIAL_REGISTERS, Assembly
from .native import NOWHERE

USUAL_REGISTERS = 32
"""For a kernel that never met the assembler, as CuPy's own do not."""


class KernelFault(Exception):
    """A kernel or its launch did something that is an error, or undefined, on a GPU."""


class Request(NamedTuple):
    """How a kernel is to run."""

    grid: tuple[int, int, int]
    block: tuple[int, int, int]
    shared_bytes: int
    arguments: int
    """The address of an array of pointers, one to each argument."""
    device: int
    cooperative: bool
    first_block: int
    detect_races: bool
    shuffle_seed: int
    """Zero to run everything in order."""

    @property
    def blocks(self):
        return math.prod(self.grid)

    @property
    def threads(self):
        return math.prod(self.block)


class Counts(NamedTuple):
    barriers: int
    issued: dict[str, int]


class InterpretedKernel:
    def __init__(self, text, name):
        module = _parse(text)
        function = module.functions[name]
        assembly = Assembly(module, name)
        logged = re.search(rf"// {re.escape(name)} uses (\d+) registers", text)
        self.registers = int(logged[1]) if logged else USUAL_REGISTERS
        self.max_threads = function.max_threads
        self.shared_bytes = assembly.shared.padded_bytes
        self.local_bytes = assembly.local.padded_bytes
        self.parameter_sizes = [parameter.bytes for parameter in function.parameters]
        self._parameter_offsets = assembly.parameter_offsets
        self._globals = assembly.globals
        self._statements = [instruction.statement for instruction in assembly.instructions]
        opcodes = [statement.opcode if statement else "" for statement in self._statements]
        distinct_opcodes, self._opcode_numbers = np.unique(opcodes, return_inverse=True)
        self._opcodes = distinct_opcodes.tolist()
        self._encode(assembly)

    def _encode(self, assembly):
        instructions = assembly.instructions
        blocks = control_flow.basic_blocks(instructions)
        meetings = control_flow.reconvergence_points(instructions, blocks)
        numbers = control_flow.compact_registers(instructions, blocks, len(SPECIAL_REGISTERS))
        rows = []
        for index, instruction in enumerate(instructions):
            operands = [numbers[each] for each in instruction.results + instruction.sources]
            row = (
                native.operation_for(instruction.opcode),
                instruction.offset,
                numbers[instruction.address],
                numbers[instruction.guard],
                instruction.guard_is_negated,
                instruction.target,
                meetings.get(index, NOWHERE),
                numbers[instruction.second_result],
                len(instruction.results),
                len(operands),
                operands + [0] * (native.MAX_OPERANDS - len(operands)),
            )
            rows.append(row)
        self._instructions = np.array(rows, native.INSTRUCTION)
        self._register_count = max(numbers.values()) + 1
        constants = assembly.constants.items()
        used = [(numbers[register], bits) for bits, register in constants if register in numbers]
        self._constants = np.array(used, np.uint64)

    def _pack(self, arguments):
        pointers = (ctypes.c_void_p * len(self.parameter_sizes)).from_address(arguments)
        packed = b""
        for pointer, size, offset in zip(
            pointers, self.parameter_sizes, self._parameter_offsets, strict=True
        ):
            packed = packed.ljust(offset, b"\0") + ctypes.string_at(pointer, size)
        return packed

    def run(self, request):
        parameters = self._pack(request.arguments)
        issued = np.zeros(len(self._instructions), np.uint64)
        launch = native.Launch(
            instructions=self._instructions.ctypes.data,
            constants=self._constants.ctypes.data,
            parameters=parameters,
            issued=issued.ctypes.data,
            constant_count=len(self._constants),
            register_count=self._register_count,
            parameter_bytes=len(parameters),
            local_bytes=self.local_bytes,
            static_shared_bytes=self.shared_bytes,
            dynamic_shared_bytes=request.shared_bytes,
            grid=request.grid,
            block=request.block,
            device=request.device,
            first_block=request.first_block,
            cooperative=request.cooperative,
            detect_races=request.detect_races,
            shuffle_seed=request.shuffle_seed,
        )
        if not native.interpreter().run_kernel(ctypes.byref(launch)):
            raise KernelFault(self._describe_fault(launch))
        totals = np.bincount(self._opcode_numbers, issued).astype(int).tolist()
        by_opcode = zip(self._opcodes, totals, strict=True)
        return Counts(launch.barriers, {name: total for name, total in by_opcode if name and total})

    def _describe_fault(self, launch):
        message = f"{launch.fault.decode()}, at `{self._statements[launch.faulting_instruction]}`"
        if launch.earlier_instruction != NOWHERE:
            message += f" after `{self._statements[launch.earlier_instruction]}`"
        return message


_parse = functools.cache(ptx.parse)

interpreted_kernel = functools.cache(InterpretedKernel)
"""Each device loads its own copy of a module, but they can share the work of reading it."""
