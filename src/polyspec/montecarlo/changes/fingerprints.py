"""What a user's function is made of: its code, and the values that it reads, through its helpers.

Libraries are only named. Of a module, an object or a dictionary of options, only the members that
the code names are taken, so `args.radius` counts and `args.shard` does not. The lists and caches
that the code adds to are left out.
"""

import collections
import contextlib
import functools
import gc
import inspect
import numbers
import os
import re
import sys
from collections.abc import Callable, Collection, Iterable, Mapping
from pathlib import PurePath
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any, NamedTuple

import numpy as np

from polyspec.montecarlo import user_code
from polyspec.montecarlo.changes.bytecode import CONSTRUCTORS, CodeSummary, summarise_code
from polyspec.montecarlo.changes.differences import CODE, FLAG, STATE
from polyspec.montecarlo.changes.mentions import Mentions, environment_parts, file_parts
from polyspec.montecarlo.changes.plain_values import (
    array_part,
    digest,
    key_text,
    plain_part,
)
from polyspec.montecarlo.store.probe_files import Part

# These bound the time and the size of a fingerprint.
_MAX_PARTS = 4096
_MAX_ITEMS = 256
_MAX_LISTED_VALUES = 2**17
_MAX_PASSES = 8

_LIBRARIES = ("polyspec", "numpy", "scipy", "cupy", "torch", "jax", "mpmath", "sympy", "flint")
"""These are not the user's, even when a scan is given one of their functions."""

_HELD_BY_LIBRARIES = (
    "py_func",
    "pyfunc",
    "operation",
    "code",
    "coef",
    "c",
    "args",
    "kwds",
    "registry",
)
"""Where Numba and NumPy keep a function, CuPy a kernel, and NumPy and SciPy some parameters."""

_IMPLICIT_METHODS = re.compile(
    "__(wrapped|call|getitem|getattr|iter|len|contains|enter|bool|int|float|complex|abs|neg"
    "|[lg][te]|r?(add|sub|mul|matmul|truediv|pow))__"
)

_READS_GLOBALS = frozenset(["globals", "eval", "exec"])

_IS_DEFINED_IN_PYTHON = 1 << 9
"""CPython's flag for a heap type."""


def fingerprint_of(
    function: user_code.UserFunction, texts: Collection[str] = ()
) -> dict[str, Part]:
    """Describe each part of a function under a label, such as ``helper/R``. It never raises.

    `texts` are the strings that it is called with, which may name files.
    """
    function = user_code.resolve(function)
    package = user_code.name_of(function).partition(":")[0].partition(".")[0]
    is_library = package in _LIBRARIES or package in sys.stdlib_module_names
    context = _Context(
        own_package=None if is_library else package,
        summarise=functools.cache(summarise_code),
    )
    # The names decide which members are followed, and those lead to more code with more names.
    walk = _Walk(context, Mentions())
    for _ in range(_MAX_PASSES):
        walk.visit_all(function)
        walk.found.strings.update(texts)
        parts = walk.parts
        if walk.found == walk.known:
            break
        walk = _Walk(context, walk.found)
    return parts | environment_parts(walk.found) | file_parts(walk.found)


class _Written(NamedTuple):
    """A number or an array that the code writes to. It may be a counter, or a setting."""

    value: object


class _Context(NamedTuple):
    own_package: str | None
    """The user's, even if it is installed."""
    summarise: Callable[[CodeType], CodeSummary]


class _Walk:
    """One pass over a function's parts, given the names that the pass before it found."""

    def __init__(self, context: _Context, known: Mentions) -> None:
        self.known = known
        self.found = Mentions()
        self.parts: dict[str, Part] = {}
        self._context = context
        self._waiting: collections.deque[tuple[str, object]] = collections.deque()
        self._seen: dict[int, object] = {}  # holds each, so that no id is used again

    def visit_all(self, function: object) -> None:
        """Describe the nearest parts first, in case there are too many."""
        self._waiting.append(("", function))
        while self._waiting and len(self.parts) < _MAX_PARTS:
            label, value = self._waiting.popleft()
            kind = FLAG if self.known.is_flag(label) else ""
            if type(value) is _Written:
                kind, value = STATE, value.value
            try:
                if isinstance(value, str | PurePath):
                    self.found.strings.add(str(value))
                part = plain_part(value) or self._visit(label, value)
            except Exception:  # a user's object may raise anything when it is looked at
                part = Part("unreadable")
            self.parts[user_code.printable(label)] = part._replace(text=kind + part.text)

    def _follow(self, form: str, label: str, members: Mapping[Any, object]) -> None:
        self._waiting.extend((label + form.format(key), members[key]) for key in sorted(members))

    def _visit(self, label: str, value: Any) -> Part:
        """Describe a value that has parts of its own, and queue those."""
        if isinstance(value, tuple) and hasattr(value, "_asdict"):
            value = value._asdict()
        if isinstance(value, tuple | frozenset):
            return self._visit_items(label, value)
        if isinstance(value, ModuleType) and not self._is_users_module(value.__name__):
            return Part(value.__name__.replace("cupyx.", "").replace("cupy", "numpy"))
        if id(value) in self._seen:
            return Part("repeated")
        self._seen[id(value)] = value
        if isinstance(value, list | set | collections.deque):
            return self._visit_items(label, value)
        if isinstance(value, dict) or self._is_librarys_mapping(value):
            return self._visit_dictionary(label, value)
        if isinstance(value, FunctionType) and self._is_users_function(value):
            return self._visit_function(label, value)
        if (held := _held_by_wrapper(value)) is not None:
            self._follow("/{}", label, held)
            return Part("wrapper")
        return self._visit_object(label, value)

    def _visit_items(self, label: str, values: Any) -> Part:
        is_set = isinstance(values, set | frozenset)
        items = sorted(values, key=key_text) if is_set else list(values)
        self._follow("[{}]", label, dict(enumerate(items[:_MAX_ITEMS])))
        rest = items[_MAX_ITEMS :: 1 + len(items) // _MAX_LISTED_VALUES]
        if rest and all(isinstance(item, float | complex) for item in rest):
            return array_part(np.array(rest))
        return Part(digest([len(items), *map(key_text, rest)]))

    def _visit_dictionary(self, label: str, values: Mapping[Any, object]) -> Part:
        named = self.known.among(values)
        has_only_names = all(type(key) is str for key in values)
        if named and has_only_names and not self.known.reads_all_keys:
            self._follow("[{!r}]", label, self._unwritten(values, named))
        elif has_only_names and len(values) <= _MAX_ITEMS:
            self._follow("[{!r}]", label, self._unwritten(values, values))
        else:
            keys = sorted(values, key=key_text)
            self._follow(".{}()", label, {"keys": keys, "values": [values[key] for key in keys]})
        return Part("dictionary")

    def _unwritten(self, values: Mapping[str, object], names: Iterable[str]) -> dict[str, object]:
        return self._settings({name: values[name] for name in names}, self.known.written.members)

    def _settings(self, values: dict[str, object], written: set[str]) -> dict[str, object]:
        """Leave out the logs and caches among some values, but not settings kept in them."""
        settings = {}
        for name, value in values.items():
            if name not in written or isinstance(value, ModuleType):
                settings[name] = value
            elif isinstance(value, numbers.Number | np.ndarray):
                settings[name] = _Written(value)
            elif isinstance(value, dict):
                for key in self.known.among(value) - self.known.written.members:
                    settings[f"{name}[{key!r}]"] = value[key]
            elif self._is_users(type(value)) and name not in self.known.written.rebound:
                settings[name] = value
        return settings

    def _visit_function(self, label: str, function: FunctionType) -> Part:
        code = self._context.summarise(function.__code__)
        self.found.add(code)
        variables = _closure_of(function) | _defaults_of(function)
        values = self._settings(variables, code.written.variables)
        values |= self._settings(self._globals_of(function, code), self.known.written.globals)
        for name in code.imports:  # which may be relative
            for module in (name, f"{function.__globals__.get('__package__')}.{name}".rstrip(".")):
                if module in sys.modules and self._is_users_module(module):
                    values[module] = sys.modules[module]
        self._follow("/{}", label, values)
        attributes = vars(function)
        self._follow(".{}", label, self._unwritten(attributes, self.known.among(attributes)))
        return Part(CODE + code.digest)

    def _globals_of(self, function: FunctionType, code: CodeSummary) -> dict[str, object]:
        names = set(code.read.globals)
        if names & _READS_GLOBALS:
            names.update(re.findall(r"\w+", " ".join(self.known.strings)))
        names &= function.__globals__.keys()
        return {name: function.__globals__[name] for name in names if not name.startswith("__")}

    def _visit_object(self, label: str, value: Any) -> Part:
        """Describe a module, a class or an instance by the members that the code names."""
        is_class = isinstance(value, type)
        classes = [c for c in (value if is_class else type(value)).__mro__ if self._is_users(c)]
        members = {} if is_class else dict(getattr(value, "__dict__", {}))
        wanted = set(CONSTRUCTORS if is_class else ())
        if self.known.reads_all_attributes and not isinstance(value, ModuleType):
            wanted |= {*members, *getattr(value, "__slots__", ())}
        for users_class in classes:
            for name, member in vars(users_class).items():
                if inspect.ismemberdescriptor(member):  # a slot
                    members[name] = getattr(value, name, None) if not is_class else None
                elif isinstance(member, functools.cached_property) or name not in members:
                    members[name] = member
        wanted |= self.known.among(members) | set(filter(_IMPLICIT_METHODS.fullmatch, members))
        if "super" in self.known.globals:
            for base in classes[1:]:
                methods = {k: v for k, v in vars(base).items() if k in wanted and callable(v)}
                self._follow(f".{base.__name__}.{{}}", label, methods)
        if isinstance(value, ModuleType):
            members = self._settings(members, self.known.written.globals)
        elif not (classes or is_class):
            held = _held_by_library(value, members)
            members |= held
            wanted |= held.keys()
        self._follow(".{}", label, self._unwritten(members, wanted & members.keys()))
        if classes or isinstance(value, ModuleType):
            return Part("own")
        if isinstance(value, FunctionType):  # a library's decorator may hold the user's function
            self._follow("/{}", label, self._users_functions(_closure_of(value)))
        return Part(f"library {getattr(value, '__name__', '')}".replace("cupy_", ""))

    def _users_functions(self, values: dict[str, object]) -> dict[str, object]:
        return {
            name: value
            for name, value in values.items()
            if isinstance(value, FunctionType) and self._is_users_function(value)
        }

    def _is_librarys_mapping(self, value: object) -> bool:
        """Recognise such things as a `ConfigParser` and an open ``.npz`` file."""
        is_mapping = isinstance(value, Mapping) and value is not os.environ
        return is_mapping and not self._is_users(type(value))

    def _is_users_function(self, function: FunctionType) -> bool:
        module = str(function.__globals__.get("__name__"))
        is_own = module.partition(".")[0] == self._context.own_package
        return is_own or not user_code.is_library_file(function.__code__.co_filename)

    def _is_users(self, cls: type) -> bool:
        if cls.__module__ == "builtins":  # also that of a class which `exec` has made
            return bool(cls.__flags__ & _IS_DEFINED_IN_PYTHON)
        return self._is_users_module(cls.__module__)

    def _is_users_module(self, name: str) -> bool:
        package = name.partition(".")[0]
        if package in ("__main__", self._context.own_package):
            return True
        module = sys.modules.get(name)
        path = getattr(module, "__file__", None) or next(iter(getattr(module, "__path__", [])), "")
        if path:
            return not user_code.is_library_file(path)
        return package not in sys.stdlib_module_names and package not in _LIBRARIES


def _held_by_wrapper(value: object) -> dict[str, object] | None:
    """Return what one of Python's or our own wrappers holds, or None for anything else."""
    if isinstance(value, functools.partial):
        positional = {f"argument {k}": each for k, each in enumerate(value.args)}
        return {"": value.func, **positional, **value.keywords}
    if isinstance(value, user_code.FunctionWrapper):
        return {"": user_code.resolve(value.function)}
    if isinstance(value, MethodType):
        return {"": value.__func__, "self": value.__self__}
    if isinstance(value, staticmethod | classmethod):
        return {"": value.__func__}
    if isinstance(value, property):
        return {"": value.fget}
    if isinstance(value, functools.cached_property):
        return {"": value.func}
    return None


def _held_by_library(value: object, attributes: dict[str, object]) -> dict[str, object]:
    """Return the functions and numbers that a library's object, such as a spline, was given."""
    if isinstance(value, np.ufunc) and value.__name__.endswith("(vectorized)"):  # `frompyfunc`
        return {"pyfunc": next(filter(inspect.isfunction, gc.get_referents(value)), None)}
    public = {name: each for name, each in attributes.items() if not name.startswith("_")}
    arrays = {name: each for name, each in public.items() if isinstance(each, np.ndarray)}
    held = [name for name in _HELD_BY_LIBRARIES if hasattr(value, name)]
    return arrays | {name: getattr(value, name) for name in held}


def _closure_of(function: FunctionType) -> dict[str, object]:
    values = {}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        with contextlib.suppress(ValueError):  # it is not assigned yet
            values[name] = cell.cell_contents
    return values


def _defaults_of(function: FunctionType) -> dict[str, object]:
    names = function.__code__.co_varnames[: function.__code__.co_argcount]
    last_first = zip(reversed(names), reversed(function.__defaults__ or ()), strict=False)
    return dict(last_first) | (function.__kwdefaults__ or {})
