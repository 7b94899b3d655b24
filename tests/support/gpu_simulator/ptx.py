"""Reading the text of a PTX module, as NVRTC writes it."""

import math
import re
from typing import NamedTuple

_NOISE = re.compile(r"//.*|^\s*\.(?:loc|file|version|target|address_size)\s.*", re.MULTILINE)
_FUNCTION = re.compile(
    r"""\.(?:entry|func)\s+
    (?:\((?P<results>[^)]*)\)\s*)?
    (?P<name>[\w$]+)\s*
    (?:\((?P<parameters>[^)]*)\))?
    (?P<directives>[^;{]*)
    [;{]""",
    re.VERBOSE,
)
_BRACE = re.compile("[{}]")
_VARIABLE = re.compile(
    r"""\.(?P<space>global|const|shared|local|param)\b.*?
    (?:\.v(?P<vector>\d)\s+)?\.[bsuf](?P<bits>\d+)\s+(?:\.\w+\s+(?:\d+\s+)?)*
    (?P<name>[\w$]+)
    (?:\[(?P<length>\d*)\])?
    (?:\s*=\s*\{?(?P<values>[^}]*)\}?)?\s*$""",
    re.VERBOSE | re.DOTALL,
)
_PREFIX = re.compile(r"\s*(?:(?P<brace>[{}])|(?P<label>[\w$]+):(?!:))")
_REGISTER_NAME = re.compile(r"(?<=[\s,])[%\w$]+(?:<\d+>)?")
_STATEMENT = re.compile(r"(?:@(?P<guard>\S+)\s+)?(?P<opcode>[\w.:]+)\s*(?P<operands>.*)", re.DOTALL)
_OPERAND = re.compile(r"\{[^}]*\}|\([^)]*\)|\[[^]]*\]|[^\s,]+")


class Variable(NamedTuple):
    name: str
    space: str
    bytes: int
    """Zero for dynamic shared memory."""
    contents: bytes


class Label(NamedTuple):
    name: str


class Brace(NamedTuple):
    """The start or the end of a scope."""

    opens: bool


class Registers(NamedTuple):
    names: list[str]
    """One such as ``%r<8>`` declares a numbered family."""


class Statement(NamedTuple):
    guard: str | None
    opcode: str
    operands: list[str]
    """A vector in braces, a list in parentheses and an address in brackets are one each."""

    def __str__(self):
        return f"{self.opcode} {', '.join(self.operands)}"


class Function(NamedTuple):
    results: list[Variable]
    parameters: list[Variable]
    max_threads: int | None
    text: str

    def body(self):
        """Yield the labels, braces, declarations and statements, in order."""
        for piece in self.text.split(";"):
            while prefix := _PREFIX.match(piece):
                yield Label(prefix["label"]) if prefix["label"] else Brace(prefix["brace"] == "{")
                piece = piece[prefix.end() :]
            piece = piece.strip()
            if piece.startswith(".reg"):
                yield Registers(_REGISTER_NAME.findall(piece))
            elif piece.startswith((".shared", ".local", ".param")):
                yield _variable(piece)
            elif piece and not piece.startswith("."):
                guard, opcode, operands = _STATEMENT.match(piece).groups()
                yield Statement(guard, opcode, _OPERAND.findall(operands))


class Module(NamedTuple):
    functions: dict[str, Function]
    variables: list[Variable]


def literal_bits(text):
    """Return the 64 bits of an integer or floating-point literal, or None for anything else."""
    if text[:2] in ("0f", "0F", "0d", "0D"):
        return int(text[2:], 16)
    return int(text.rstrip("U"), 0) % 2**64 if text[0] in "-0123456789" else None


def _variable(text):
    found = _VARIABLE.search(text)
    width = int(found["bits"]) // 8
    length = 1 if found["length"] is None else int(found["length"] or 0)
    # An address among the values stays null, and faults if it is used.
    values = [literal_bits(value) or 0 for value in _OPERAND.findall(found["values"] or "")]
    return Variable(
        name=found["name"],
        space=found["space"],
        bytes=width * int(found["vector"] or 1) * length,
        contents=b"".join(value.to_bytes(8, "little")[:width] for value in values),
    )


def _variables(text):
    return [_variable(piece) for piece in (text or "").split(",") if piece.strip()]


def _end_of_body(text, start):
    depth = 1
    for brace in _BRACE.finditer(text, start):
        depth += 1 if brace[0] == "{" else -1
        if depth == 0:
            return brace.start()
    raise ValueError("a function does not end")


def parse(text):
    text = _NOISE.sub("", text)
    functions = {}
    declarations = []
    position = 0
    while header := _FUNCTION.search(text, position):
        declarations += text[position : header.start()].split(";")
        position = header.end()
        if header[0].endswith(";"):
            continue
        position = _end_of_body(text, position)
        bounds = re.search(r"\.(?:max|req)ntid ([\d, ]+)", header["directives"])
        functions[header["name"]] = Function(
            results=_variables(header["results"]),
            parameters=_variables(header["parameters"]),
            max_threads=bounds and math.prod(map(int, bounds[1].split(","))),
            text=text[header.end() : position],
        )
    declarations += text[position:].split(";")
    variables = [_variable(piece) for piece in declarations if _VARIABLE.search(piece)]
    return Module(functions, variables)
