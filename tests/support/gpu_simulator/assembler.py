"""From a parsed kernel to one list of instructions: calls inlined, and names made into numbers."""

import collections
import dataclasses
import re
import string

import numpy as np

from . import native, ptx
from .native import NOWHERE

SPECIAL_REGISTERS = [
    "_",
    *(f"%{name}.{axis}" for name in ("tid", "ntid", "ctaid", "nctaid") for axis in "xyz"),
    "%laneid",
    "%lanemask_lt",
    "the carry flag",
    "the start of dynamic shared memory",
]
_DISCARD = 0
_DYNAMIC_SHARED_START = len(SPECIAL_REGISTERS) - 1

_ALIGNMENT = 16
_NAME = re.compile(r"[^\s,{}()]+")
_WITHOUT_RESULT = re.compile(r"(st|red|nanosleep|prefetch)\.|bar(?!.*\.red\.)")


@dataclasses.dataclass(slots=True)
class Instruction:
    opcode: str
    statement: ptx.Statement | None
    """None for a step that the assembler adds, which costs nothing."""
    results: list[int] = dataclasses.field(default_factory=list)
    sources: list[int] = dataclasses.field(default_factory=list)
    second_result: int = _DISCARD
    address: int = _DISCARD
    offset: int = 0
    guard: int = NOWHERE
    guard_is_negated: bool = False
    target: int = NOWHERE

    def registers(self):
        return (*self.results, *self.sources, self.second_result, self.address, self.guard)


class _Layout:
    """Places variables one after another."""

    def __init__(self):
        self.bytes = 0

    def place(self, variable):
        offset = self.bytes + -self.bytes % _ALIGNMENT
        self.bytes = offset + variable.bytes
        return offset

    @property
    def padded_bytes(self):
        return self.bytes + -self.bytes % _ALIGNMENT


class Assembly:
    """A kernel's instructions, with the registers, constants and memory that they use."""

    def __init__(self, module, name):
        self.instructions = []
        self.register_count = len(SPECIAL_REGISTERS)
        self.constants = {}
        """The register that holds each value."""
        self.shared = _Layout()
        self.local = _Layout()
        self.parameters = _Layout()
        self.globals = []
        """The arrays that hold the module's variables."""
        self._functions = module.functions
        self._register_families = set()
        self._unplaced = {variable.name: variable for variable in module.variables}
        self._symbols = {name: number for number, name in enumerate(SPECIAL_REGISTERS)}
        self._symbols["WARP_SZ"] = self._constant(32)

        kernel = module.functions[name]
        self.parameter_offsets = [self.parameters.place(each) for each in kernel.parameters]
        scope = {
            parameter.name: self._constant(native.PARAMETER_BASE + offset)
            for parameter, offset in zip(kernel.parameters, self.parameter_offsets, strict=True)
        }
        self._inline(kernel, scope)
        self.instructions.append(Instruction("exit", None))

    def _new_register(self):
        self.register_count += 1
        return self.register_count - 1

    def _constant(self, bits):
        if bits not in self.constants:
            self.constants[bits] = self._new_register()
        return self.constants[bits]

    def _place(self, variable):
        """Find room for a variable, and return the register that holds its address."""
        if variable.space == "shared" and variable.bytes == 0:
            return _DYNAMIC_SHARED_START
        if variable.space == "shared":
            return self._constant(self.shared.place(variable))
        if variable.space in ("local", "param"):  # the arguments of a call pass through the stack
            return self._constant(native.LOCAL_BASE + self.local.place(variable))
        array = np.frombuffer(bytearray(variable.contents.ljust(variable.bytes, b"\0")), np.uint8)
        self.globals.append(array)
        native.interpreter().add_region(array.ctypes.data, array.size, native.ANY_DEVICE)
        return self._constant(array.ctypes.data)

    def _register(self, name, scope):
        for names in scope.maps:
            if name in names:
                return names[name]
        return scope.maps[-1].setdefault(name, self._look_up(name))

    def _declare(self, registers, scope):
        for name in registers.names:
            family, is_family, _ = name.partition("<")
            if is_family:  # whose members are numbered as they are met
                self._register_families.add(family)
            else:
                scope[name] = self._new_register()

    def _look_up(self, name):
        if name in self._unplaced:
            self._symbols[name] = self._place(self._unplaced.pop(name))
        if name in self._symbols:
            return self._symbols[name]
        if (bits := ptx.literal_bits(name)) is not None:
            return self._constant(bits)
        if name.rstrip(string.digits) not in self._register_families:
            raise NotImplementedError(f"{name} is not simulated")
        return self._new_register()

    def _source(self, name, scope):
        if not name.startswith("!"):
            return self._register(name, scope)
        negated = self._new_register()
        predicate = self._register(name[1:], scope)
        self.instructions.append(Instruction("not.pred", None, [negated], [predicate]))
        return negated

    def _inline(self, function, scope, is_callee=False):
        scope = collections.ChainMap(scope)
        labels = {}
        branches = []
        end = ptx.Label("the end")
        for item in [*function.body(), end]:
            if isinstance(item, ptx.Label):
                labels[item.name] = len(self.instructions)
            elif isinstance(item, ptx.Brace):
                scope = scope.new_child() if item.opens else scope.parents
            elif isinstance(item, ptx.Registers):
                self._declare(item, scope)
            elif isinstance(item, ptx.Variable):
                scope[item.name] = self._place(item)
            elif item.opcode.startswith("call"):
                self._call(item, scope)
            elif item.opcode.startswith("bra"):
                branches.append((self._emit("bra", item, scope), item.operands[0]))
            elif item.opcode.startswith("ret") and is_callee:
                branches.append((self._emit("bra", item, scope), end.name))
            else:
                self._emit(item.opcode, item, scope, item.operands)
        for branch, label in branches:
            branch.target = labels[label]

    def _call(self, statement, scope):
        name = next(operand for operand in statement.operands if not operand.startswith("("))
        if name not in self._functions or statement.guard:  # such as printf, or a failed assertion
            self._emit("call", statement, scope)
            return
        callee = self._functions[name]
        lists = [operand for operand in statement.operands if operand != name]
        arguments = [scope[argument] for argument in _NAME.findall(" ".join(lists))]
        formals = [variable.name for variable in callee.results + callee.parameters]
        self._inline(callee, dict(zip(formals, arguments, strict=True)), is_callee=True)

    def _emit(self, opcode, statement, scope, operands=()):
        instruction = Instruction(opcode, statement)
        if statement.guard:
            instruction.guard = self._register(statement.guard.lstrip("!"), scope)
            instruction.guard_is_negated = statement.guard.startswith("!")
        for position, operand in enumerate(operands):
            if operand.startswith("["):
                base, _, offset = operand.strip("[]").partition("+")
                instruction.address = self._register(base.strip(), scope)
                instruction.offset = int(offset or "0", 0)
            elif position == 0 and not _WITHOUT_RESULT.match(opcode):
                first, _, second = operand.partition("|")
                instruction.results = [self._register(name, scope) for name in _NAME.findall(first)]
                instruction.second_result = self._register(second or "_", scope)
            else:
                instruction.sources += [
                    self._source(name, scope) for name in _NAME.findall(operand)
                ]
        if opcode.startswith("setp") and instruction.second_result != _DISCARD:
            raise NotImplementedError(f"{statement} is not simulated")
        self.instructions.append(instruction)
        return instruction
