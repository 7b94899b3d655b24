"""The names and strings in a user's code, and the environment variables and files they name."""

import contextlib
import itertools
import os
import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from polyspec.montecarlo.changes.bytecode import CodeSummary, Names
from polyspec.montecarlo.changes.differences import VARIABLE, WRITABLE_FILE
from polyspec.montecarlo.changes.plain_values import digest, file_part
from polyspec.montecarlo.store.probe_files import Part
from polyspec.montecarlo.user_code import printable

_READS_FILES = re.compile("open|load.*|read.*|fromfile|genfromtxt|memmap")
_WRITES_FILES = ("write", "write_text", "write_bytes", "save", "savetxt", "unlink")
_WRITING_MODES = frozenset(["w", "wb", "a", "ab", "a+", "r+"])
_MAX_FOLDERS = 8


@dataclass
class Mentions:
    """The names in all the code that a function leads to."""

    members: set[str] = field(default_factory=set)
    globals: set[str] = field(default_factory=set)
    strings: set[str] = field(default_factory=set)
    """Also those that the code holds as values."""
    written: Names = field(default_factory=Names)
    in_guards: set[str] = field(default_factory=set)
    outside_guards: set[str] = field(default_factory=set)

    def add(self, code: CodeSummary) -> None:
        """Add the names in one more function."""
        self.members |= code.read.members
        self.globals |= code.read.globals
        self.strings |= code.strings
        self.written.members |= code.written.members
        self.written.globals |= code.written.globals
        self.written.rebound |= code.written.rebound
        self.in_guards |= code.in_guards
        self.outside_guards |= code.outside_guards

    def is_flag(self, label: str) -> bool:
        """Tell whether a part is read only to decide whether to raise."""
        name = re.split(r"\W+", label.rstrip("']"))[-1]
        return name in self.in_guards and name not in self.outside_guards

    def include(self, *names: str) -> bool:
        """Tell whether the code has any of these, as an attribute or a global."""
        return any(name in self.members or name in self.globals for name in names)

    @property
    def reads_all_keys(self) -> bool:
        """Whether it may read the items of a dictionary that it does not name."""
        return self.include("values", "items", "keys")

    @property
    def reads_all_attributes(self) -> bool:
        """Whether it may read the attributes of an object that it does not name."""
        return self.include("vars", "__dict__", "asdict", "astuple", "model_dump")

    def among(self, keys: Iterable[Any]) -> set[str]:
        """Return the keys that are named, or that a string may begin, as in ``f"r{k}"``."""
        return {
            key
            for key in keys
            if isinstance(key, str)
            and (key in self.members or not self.strings.isdisjoint(_stems(key)))
        }


def _stems(key: str) -> list[str]:
    """Return "r_10", "r_" and "r" for "r_10"."""
    return [key, *(key[: end.start()] for end in re.finditer(r"(?<=.)[\d_]|(?<=_).", key))]


def environment_parts(mentions: Mentions) -> dict[str, Part]:
    """Describe the environment variables that the code may read."""
    if not mentions.include("environ", "getenv"):
        return {}
    names = sorted(mentions.strings & os.environ.keys())
    return {VARIABLE + printable(name): Part(digest(os.environ[name])) for name in names}


def file_parts(mentions: Mentions) -> dict[str, Part]:
    """Describe the files that the code may read: those that a string names, or two joined."""
    if not any(map(_READS_FILES.fullmatch, mentions.members | mentions.globals)):
        return {}
    may_write = mentions.include(*_WRITES_FILES) or mentions.strings & _WRITING_MODES
    kind = WRITABLE_FILE if may_write else "the file "
    folders = sorted(filter(os.path.isdir, mentions.strings))[:_MAX_FOLDERS]
    pairs = itertools.product(folders, mentions.strings)
    joined = {os.path.join(folder, name.lstrip("/")) for folder, name in pairs}
    parts = {}
    for path in sorted(filter(os.path.isfile, mentions.strings | joined)):
        with contextlib.suppress(OSError, ValueError, EOFError):
            parts[kind + printable(path)] = file_part(path)
    return parts
