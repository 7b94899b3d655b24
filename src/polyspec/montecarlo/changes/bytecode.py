"""Reading a function's bytecode, which exists even where its source does not, as in a notebook."""

import dis
import inspect
import itertools
import re
import sys
from collections.abc import Iterator
from dataclasses import dataclass, field
from types import CodeType

from polyspec.montecarlo.changes.plain_values import digest

PYTHON = f"{sys.implementation.name} {sys.version.split()[0]} O{sys.flags.optimize}"
"""Digests of code can be compared only where this is the same. Change it if `_digest` changes."""

CONSTRUCTORS = ("__init__", "__post_init__")
"""What these assign is an object's settings, and not its running state."""

_LAYOUT = ("NOP", "EXTENDED_ARG", "RESUME", "PUSH_NULL", "NOT_TAKEN")
"""Instructions that come and go with line breaks, docstrings, and how a module was imported."""

_PLAIN_JUMPS = ("JUMP_FORWARD", "JUMP_BACKWARD")
_STATEMENT_ENDS = ("STORE", "DELETE", "POP_TOP", "RETURN", "RAISE", "YIELD", *_PLAIN_JUMPS)
_GLOBAL_LOADS = ("LOAD_GLOBAL", "LOAD_NAME")
_ATTRIBUTE_LOADS = ("LOAD_ATTR", "LOAD_METHOD")
_ITEM_STORES = ("STORE_SUBSCR", "STORE_SLICE", "DELETE_SUBSCR")
_CHANGING_METHODS = ("append", "appendleft", "extend", "add", "update", "setdefault", "insert")


@dataclass
class Names:
    """Some names that code uses."""

    globals: set[str] = field(default_factory=set)
    members: set[str] = field(default_factory=set)
    """Attributes, and keys of dictionaries."""
    variables: set[str] = field(default_factory=set)
    """Arguments, and the variables of enclosing functions."""
    rebound: set[str] = field(default_factory=set)
    """Those of any kind that are assigned, and not only changed in place."""


@dataclass
class CodeSummary:
    """What a function does, together with the functions that are defined inside it."""

    digest: str
    read: Names = field(default_factory=Names)
    written: Names = field(default_factory=Names)
    """What it assigns or adds to, such as counters and caches."""
    in_guards: set[str] = field(default_factory=set)
    """The names and strings in statements such as ``if time() > deadline: raise ...``."""
    outside_guards: set[str] = field(default_factory=set)
    imports: set[str] = field(default_factory=set)
    strings: set[str] = field(default_factory=set)


def summarise_code(code: CodeType) -> CodeSummary:
    """Read a function's code, and leave out its name, file, lines and docstrings."""
    summary = CodeSummary(_digest(code))
    for each in _with_nested(code):
        parameters = each.co_varnames[: each.co_argcount + each.co_kwonlyargcount]
        summary.read.members.update(parameters)  # keys too, in a call with **
        instructions = _instructions(each)
        guards = set(_guard_positions(instructions))
        for k, instruction in enumerate(instructions):
            _note_read(summary, instruction)
            names = summary.in_guards if k in guards else summary.outside_guards
            names.update(_strings_in(instruction))
            if each.co_name not in CONSTRUCTORS:
                _note_written(summary.written, instructions, k)
    # To assign an argument, as in `r = float(r)`, leaves its default as it was.
    summary.written.variables -= summary.written.rebound & set(code.co_cellvars)
    return summary


def _with_nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _with_nested(constant)


def _instructions(code: CodeType) -> list[dis.Instruction]:
    return [each for each in dis.get_instructions(code) if each.opname not in _LAYOUT]


def _digest(code: CodeType) -> str:
    instructions = _instructions(code)
    steps: list[object] = []
    step_at = {}
    # Local variables go by the order in which they appear, so that one may be renamed.
    arguments = inspect.getargs(code)
    local_slots: dict[str, object] = {name: name for name in arguments.args}
    local_slots |= {name: name for name in (arguments.varargs, arguments.varkw) if name}
    for instruction in instructions:
        step_at[instruction.offset] = len(steps)
        if "FAST" in instruction.opname:  # two on one line may be fused
            operations = re.findall("LOAD|STORE|DELETE", instruction.opname)
            names = instruction.argval if len(operations) > 1 else [instruction.argval]
            slots = [local_slots.setdefault(name, len(local_slots)) for name in names]
            steps += zip(operations, slots, strict=True)
        elif instruction.opname == "STORE_NAME" and instruction.argval.startswith("__"):
            steps.pop()  # the docstring, line or module of a class
        elif instruction.opcode in dis.hasjrel:
            steps.append(instruction)
        else:
            operation = instruction.opname.replace("LOAD_METHOD", "LOAD_ATTR")
            steps.append((operation, _constant_text(instruction.argval)))
    for k, step in enumerate(steps):
        if isinstance(step, dis.Instruction):
            operation = re.sub("_FORWARD|_BACKWARD", "", step.opname)
            steps[k] = (operation, step_at[_destination(step, instructions).offset])
    takes_more = code.co_flags & (inspect.CO_VARARGS | inspect.CO_VARKEYWORDS)
    signature = [code.co_varnames[: code.co_argcount], takes_more]
    return digest([signature, steps])


def _destination(jump: dis.Instruction, instructions: list[dis.Instruction]) -> dis.Instruction:
    """Follow a chain of jumps, which the compiler shortens only within a line."""
    passed = set()
    while jump.offset not in passed:
        passed.add(jump.offset)
        jump = next(each for each in instructions if each.offset >= jump.argval)
        if jump.opname not in _PLAIN_JUMPS:
            break
    return jump


def _constant_text(constant: object) -> str:
    if isinstance(constant, CodeType):
        return _digest(constant)
    return repr(sorted(map(repr, constant)) if isinstance(constant, frozenset) else constant)


def _note_read(summary: CodeSummary, instruction: dis.Instruction) -> None:
    argument = instruction.argval
    if instruction.opname in _GLOBAL_LOADS:
        summary.read.globals.add(argument)
    elif instruction.opname == "IMPORT_NAME":
        summary.imports.add(argument)
    elif instruction.opname in (*_ATTRIBUTE_LOADS, "IMPORT_FROM"):
        summary.read.members.add(argument)
    elif instruction.opname == "LOAD_CONST":
        summary.strings.update(_strings_in(instruction))


def _strings_in(instruction: dis.Instruction) -> list[str]:
    argument = instruction.argval
    values = argument if isinstance(argument, tuple | frozenset) else [argument]
    return [each for each in values if isinstance(each, str)]


def _guard_positions(instructions: list[dis.Instruction]) -> Iterator[int]:
    """Yield the positions of the instructions that only decide whether to raise, and what."""
    for end, (last, following) in enumerate(itertools.pairwise(instructions)):
        if last.opname != "RAISE_VARARGS":
            continue
        for k in reversed(range(end)):
            each = instructions[k]
            leaves = each.opcode in dis.hasjrel and each.argval > following.offset
            if leaves or each.opname.startswith(_STATEMENT_ENDS):
                break
            yield k


def _note_written(written: Names, instructions: list[dis.Instruction], k: int) -> None:
    """Note what instruction k assigns, or whose contents it changes."""
    target: dis.Instruction | None = instructions[k]
    if instructions[k].opname in _ITEM_STORES:
        target = _container_or_key(instructions, k)
    elif instructions[k].opname in _ATTRIBUTE_LOADS and instructions[k].argval in _CHANGING_METHODS:
        target = instructions[k - 1]
    elif instructions[k].opname not in ("STORE_GLOBAL", "STORE_DEREF", "STORE_ATTR"):
        return
    if target is None:
        return
    name = target.argval[-1] if "FAST_LOAD" in target.opname else target.argval
    if target is instructions[k]:
        written.rebound.add(name)
    if "GLOBAL" in target.opname:
        written.globals.add(name)
    elif "FAST" in target.opname or "DEREF" in target.opname:
        written.variables.add(name)
    elif "ATTR" in target.opname or target.opname == "LOAD_CONST":
        written.members.add(name)


def _container_or_key(instructions: list[dis.Instruction], k: int) -> dis.Instruction | None:
    """For ``a.b[key] = ...``, find where `b` is loaded; or the key, if that is a literal string."""
    start = _start_of(instructions[k])
    loads = [
        j
        for j in range(k)
        if instructions[j].opname.startswith("LOAD_") and _start_of(instructions[j]) == start
    ]
    if start is None or not loads:
        return None
    container, key = instructions[loads[-1] : loads[-1] + 2]
    return key if key.opname == "LOAD_CONST" and isinstance(key.argval, str) else container


def _start_of(instruction: dis.Instruction) -> tuple[int | None, int] | None:
    """Return the line and column at which an instruction's expression starts, if known."""
    positions = instruction.positions
    if positions is None or positions.col_offset is None:
        return None
    return positions.lineno, positions.col_offset
