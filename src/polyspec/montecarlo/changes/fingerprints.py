"""What a user's function is made of: its code, and the values that it reads, through its helpers.

Libraries are only named. Of a module, an object or a dictionary of options, only the members that
the code names are taken, so `args.radius` counts and `args.shard` does not. What the code itself
writes to is left out.
"""

import collections
import contextlib
import enum
import functools
import hashlib
import inspect
import math
import numbers
import sys
from collections.abc import Callable, Iterable, Mapping
from pathlib import PurePath
from types import CodeType, FunctionType, MappingProxyType, MethodType, ModuleType
from typing import Any, NamedTuple

import array_api_compat
import numpy as np

from polyspec._core.host import to_host
from polyspec.montecarlo import user_code
from polyspec.montecarlo.changes.bytecode import CONSTRUCTORS, CodeSummary, Names, summarise_code
from polyspec.montecarlo.store.probe_files import Fingerprint, Part

_CODE = "code "
"""Starts the text of a part that depends on the version of Python."""

_ROUNDING_UNITS = 16
"""A number that a script computes may differ by this many eps on another machine."""

_AGREEING_DIGITS = 0.8
"""The share of an array's digits that must agree, since LAPACK may have computed it."""

# These bound the time and the size of a fingerprint.
_MAX_PARTS = 4096
_MAX_ITEMS = 256
_MAX_LISTED_VALUES = 2**17
_MAX_ARRAY_ENTRIES = 2**24
_MAX_PASSES = 8
_DIGEST_DIGITS = 16

_LIBRARIES = ("polyspec", "numpy", "scipy", "cupy", "torch", "jax", "mpmath", "sympy", "flint")
"""These are not the user's, even when a scan is given one of their functions."""

_HELD_BY_LIBRARIES = ("py_func", "pyfunc", "operation", "code", "coef", "args", "kwds")
"""Where Numba and NumPy keep a function, CuPy a kernel, and NumPy and SciPy some parameters."""

_IMPLICIT_METHODS = frozenset(
    f"__{name}__"
    for name in ("call", "getitem", "getattr", "iter", "abs", "add", "sub", "mul", "truediv", "pow")
)

_IS_DEFINED_IN_PYTHON = 1 << 9
"""CPython's flag for a heap type."""

_PRINTABLE = (type(None), bool, str, bytes, range, slice, PurePath, np.dtype, numbers.Number)


def fingerprint_of(function: user_code.UserFunction) -> dict[str, Part]:
    """Describe each part of a function under a label, such as ``helper/R``. It never raises."""
    function = user_code.resolve(function)
    package = user_code.name_of(function).partition(":")[0].partition(".")[0]
    is_library = package in _LIBRARIES or package in sys.stdlib_module_names
    context = _Context(
        own_package=None if is_library else package,
        summarise=functools.cache(summarise_code),
    )
    # The names decide which members are followed, and those lead to more code with more names.
    walk = _Walk(context, read=set(), written=Names())
    for _ in range(_MAX_PASSES):
        walk.visit_all(function)
        if (walk.found_read, walk.found_written) == (walk.read, walk.written):
            break
        last = walk
        walk = _Walk(context, walk.found_read, walk.found_written)
    else:
        walk = last
    return walk.parts


def without_volatile(before: dict[str, Part], after: dict[str, Part]) -> Fingerprint:
    """Leave out the parts that calling the function has changed."""
    volatile = _differing_labels(before, after)
    return Fingerprint(_parts_outside(after, volatile), volatile)


def differing_parts(old: Fingerprint, new: Fingerprint, *, same_python: bool) -> list[str]:
    """Describe each part in which two fingerprints differ, as in "R" or "the code of helper"."""
    volatile = [*old.volatile, *new.volatile]
    first = _parts_outside(old.parts, volatile)
    second = _parts_outside(new.parts, volatile)
    descriptions = []
    for label in _differing_labels(first, second):
        texts = [parts[label].text for parts in (first, second) if label in parts]
        is_code = all(text.startswith(_CODE) for text in texts)
        if same_python or (len(texts) == 2 and not is_code):
            name = label.rpartition("/")[2].removesuffix(".__wrapped__").lstrip(".")
            code = f"the code of {name}" if name else "its code"
            descriptions.append(code if is_code else name or "its kind")
    return list(dict.fromkeys(descriptions))


def _differing_labels(first: dict[str, Part], second: dict[str, Part]) -> list[str]:
    def agree(a: Part, b: Part) -> bool:
        return a.text == b.text and abs(a.number - b.number) <= min(a.tolerance, b.tolerance)

    return [
        label
        for label in first | second
        if not (label in first and label in second and agree(first[label], second[label]))
    ]


def _parts_outside(parts: dict[str, Part], labels: list[str]) -> dict[str, Part]:
    inside = tuple(label + separator for label in labels for separator in "/.[")
    return {
        label: part
        for label, part in parts.items()
        if label not in labels and not label.startswith(inside)
    }


class _Context(NamedTuple):
    own_package: str | None
    """The user's, even if it is installed."""
    summarise: Callable[[CodeType], CodeSummary]


class _Walk:
    """One pass over a function's parts, given the names that the pass before it found."""

    def __init__(self, context: _Context, read: set[str], written: Names) -> None:
        self.read = read
        self.written = written
        self.found_read: set[str] = set()
        self.found_written = Names()
        self.parts: dict[str, Part] = {}
        self._context = context
        self._waiting: collections.deque[tuple[str, object]] = collections.deque()
        self._seen: dict[int, object] = {}  # holds each, so that no id is used again

    def visit_all(self, function: object) -> None:
        """Describe the nearest parts first, in case there are too many."""
        self._waiting.append(("", function))
        while self._waiting and len(self.parts) < _MAX_PARTS:
            label, value = self._waiting.popleft()
            try:
                part = _plain_part(value) or self._visit(label, value)
            except Exception:  # a user's object may raise anything when it is looked at
                part = Part("unreadable")
            self.parts[user_code.printable(label)] = part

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
        if isinstance(value, dict | MappingProxyType):
            return self._visit_dictionary(label, value)
        if isinstance(value, FunctionType) and self._is_users_function(value):
            return self._visit_function(label, value)
        if (held := _held_by_wrapper(value)) is not None:
            self._follow("/{}", label, held)
            return Part("wrapper")
        return self._visit_object(label, value)

    def _visit_items(self, label: str, values: Any) -> Part:
        is_set = isinstance(values, set | frozenset)
        items = sorted(values, key=_key_text) if is_set else list(values)
        self._follow("[{}]", label, dict(enumerate(items[:_MAX_ITEMS])))
        rest = items[_MAX_ITEMS :: 1 + len(items) // _MAX_LISTED_VALUES]
        if rest and all(isinstance(item, float | complex) for item in rest):
            return _array_part(np.array(rest))
        return Part(_digest([len(items), *map(_key_text, rest)]))

    def _visit_dictionary(self, label: str, values: Mapping[Any, object]) -> Part:
        if named := self.read & values.keys():
            self._follow("[{!r}]", label, self._unwritten(values, named))
        elif all(type(key) is str for key in values) and len(values) <= _MAX_ITEMS:
            self._follow("[{!r}]", label, self._unwritten(values, values))
        else:
            keys = sorted(values, key=_key_text)
            self._follow(".{}()", label, {"keys": keys, "values": [values[key] for key in keys]})
        return Part("dictionary")

    def _unwritten(self, values: Mapping[str, object], names: Iterable[str]) -> dict[str, object]:
        return {name: values[name] for name in names if name not in self.written.members}

    def _visit_function(self, label: str, function: FunctionType) -> Part:
        code = self._context.summarise(function.__code__)
        self.found_read |= code.read.members
        self.found_written.members |= code.written.members
        self.found_written.globals |= code.written.globals
        variables = _closure_of(function) | _defaults_of(function)
        values = {name: variables[name] for name in variables.keys() - code.written.variables}
        for name in (code.read.globals & function.__globals__.keys()) - self.written.globals:
            if not name.startswith("__"):
                values[name] = function.__globals__[name]
        for name in code.imports:  # which may be relative
            for module in (name, f"{function.__globals__.get('__package__')}.{name}".rstrip(".")):
                if module in sys.modules and self._is_users_module(module):
                    values[module] = sys.modules[module]
        self._follow("/{}", label, values)
        self._follow(
            ".{}", label, self._unwritten(vars(function), self.read & vars(function).keys())
        )
        return Part(_CODE + code.digest[:_DIGEST_DIGITS])

    def _visit_object(self, label: str, value: Any) -> Part:
        """Describe a module, a class or an instance by the members that the code names."""
        is_class = isinstance(value, type)
        classes = [c for c in (value if is_class else type(value)).__mro__ if self._is_users(c)]
        members = {} if is_class else dict(getattr(value, "__dict__", {}))
        for users_class in classes:
            for name, member in vars(users_class).items():
                if inspect.ismemberdescriptor(member):  # a slot
                    members[name] = getattr(value, name, None) if not is_class else None
                elif isinstance(member, functools.cached_property) or name not in members:
                    members[name] = member
        wanted = (
            {"__wrapped__"} | self.read | _IMPLICIT_METHODS | set(CONSTRUCTORS if is_class else ())
        )
        if isinstance(value, ModuleType):
            wanted -= self.written.globals
        elif not (classes or is_class):
            held = [name for name in _HELD_BY_LIBRARIES if hasattr(value, name)]
            members |= {name: getattr(value, name) for name in held}
            wanted |= set(held)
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


def _plain_part(value: Any) -> Part | None:
    """Describe a number, some text or an array, and return None for anything else."""
    if isinstance(value, type):
        return None
    if isinstance(value, enum.Enum):
        return Part(_digest([value.name, _key_text(value.value)]))
    if isinstance(value, float | complex | np.inexact):
        return _array_part(np.asarray(value))
    if isinstance(value, (*_PRINTABLE, np.generic)):
        return Part(_digest(_key_text(value)))
    if array_api_compat.is_array_api_obj(value) or hasattr(type(value), "__array__"):
        array = to_host(value) if array_api_compat.is_array_api_obj(value) else np.asarray(value)
        return _array_part(array)
    return None


def _array_part(array: np.ndarray[Any, Any]) -> Part:
    """Hash exact entries. Sum rounded ones with weights, so that they compare to a tolerance."""
    entries = array.flat[:: 1 + array.size // _MAX_ARRAY_ENTRIES]
    if array.dtype.kind in "biu":
        return Part(_digest([array.shape, _digest_of_bytes(entries.astype("<i8"))]))
    if array.dtype.kind not in "fc":
        return Part(_digest([array.shape, *map(_key_text, entries.tolist())]))
    reals = np.concatenate([entries.real, entries.imag]) if array.dtype.kind == "c" else entries
    is_finite = np.isfinite(reals)
    others = [np.flatnonzero(~is_finite).astype("<i8"), np.nan_to_num(reals[~is_finite])]
    # The weights are irregular, so that a permutation shows, and small, so that no sum overflows.
    weights = (1 + np.arange(len(reals)) * math.sqrt(2) % 1) / (2 * max(1, len(reals)))
    terms = weights * np.where(is_finite, reals, 0).astype(np.float64)
    eps = float(np.finfo(reals.dtype).eps)
    share = _ROUNDING_UNITS * eps if array.ndim == 0 else eps**_AGREEING_DIGITS
    tolerance = share * float(np.abs(terms).sum())
    text = _digest([array.shape, *map(_digest_of_bytes, others)])
    return Part(text, float(terms.sum()), tolerance)


def _key_text(value: object) -> str:
    """Print a plain value alike in every process, and anything else as nothing."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, tuple):
        return repr([*map(_key_text, value)])
    if isinstance(value, enum.Enum):
        return value.name
    if type(value) is int:
        return hex(value)  # which has no limit on its length
    return str(value) if isinstance(value, _PRINTABLE) else ""


def _digest(value: object) -> str:
    return _digest_of_bytes(ascii(value).encode())


def _digest_of_bytes(content: Any) -> str:
    return hashlib.sha256(content).hexdigest()[:_DIGEST_DIGITS]
