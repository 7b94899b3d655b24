"""Naming, importing and calling users' functions, given as callables or as ``module:function``."""

import functools
import importlib
import os
import sys
import traceback
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

UserFunction: TypeAlias = str | Callable[..., Any]

_OUR_FOLDER = Path(__file__).parents[1]
_INSTALLED_FOLDERS = frozenset(["site-packages", "dist-packages"])


class FunctionWrapper:
    """A base for our own callables that hold a user's function, and go by its name."""

    function: UserFunction


def printable(text: str) -> str:
    """Escape the characters that a terminal would act on."""
    return "".join(char if char.isprintable() else ascii(char).strip("'") for char in text)


def name_of(function: UserFunction) -> str:
    """Return the name that a store and a report know a function by."""
    function = _innermost(function)
    if isinstance(function, str):
        return printable(function)
    named = function if hasattr(function, "__qualname__") else type(function)
    return printable(f"{named.__module__}:{named.__qualname__}")


def resolve(function: UserFunction) -> Callable[..., Any]:
    """Import a named function. Like ``python -m``, this also looks in the current folder."""
    if not isinstance(function, str):
        return function
    module, _, attributes = function.partition(":")
    if module not in sys.modules and os.getcwd() not in sys.path:
        sys.path.append(os.getcwd())
    try:
        found: object = importlib.import_module(module)
        for attribute in attributes.split("."):
            found = getattr(found, attribute)
    except Exception as error:
        place = _place_of(error, or_installed=False)
        raise ValueError(f"cannot import {function!r}: {_describe(error)}{place}") from error
    if not callable(found):
        raise ValueError(f"{function!r} is not a function")
    return found


class Outcome(NamedTuple):
    """What a user's function returned, or else what it raised."""

    returned: Any
    error: Exception | None


def attempt(function: Callable[..., Any], /, *arguments: Any, **options: Any) -> Outcome:
    """Call a user's function. Only a lack of memory is raised, as a smaller piece may cure it."""
    try:
        return Outcome(function(*arguments, **options), error=None)
    except MemoryError:
        raise
    except Exception as error:
        return Outcome(None, error)


def failure(name: str, function: Callable[..., Any], error: Exception, samples: str) -> ValueError:
    """Return an error that says in one line what a user's function raised, where, and on what."""
    place = _place_of(error, or_installed=True) or _place_of_definition(function)
    return ValueError(f"{name} raised {_describe(error)}{place}, on {samples}")


def is_library_file(path: str) -> bool:
    """Tell whether a source file is polyspec's, Python's or an installed package's."""
    file = Path(path)
    is_installed = not _INSTALLED_FOLDERS.isdisjoint(file.parts)
    is_python = path.startswith("<frozen ") or file.is_relative_to(Path(os.__file__).parent)
    is_compiled = file.suffix in (".pyx", ".pxd")  # Cython records no folder
    return is_installed or is_python or is_compiled or file.is_relative_to(_OUR_FOLDER)


def _place_of(error: Exception, *, or_installed: bool) -> str:
    """Name the last line of the user's own code that an error came through, or return ""."""
    frames = traceback.extract_tb(error.__traceback__)
    outside_polyspec = [f for f in frames if not Path(f.filename).is_relative_to(_OUR_FOLDER)]
    own = [frame for frame in outside_polyspec if not is_library_file(frame.filename)]
    if or_installed and not own:  # the function is itself installed, so take its own file
        own = [f for f in outside_polyspec if f.filename == outside_polyspec[0].filename]
    return _place(own[-1].filename, own[-1].lineno) if own else ""


def _place_of_definition(function: Callable[..., Any]) -> str:
    """Name a function's first line, for a call that did not match its parameters."""
    code = getattr(_innermost(function), "__code__", None)
    return "" if code is None else _place(code.co_filename, code.co_firstlineno)


def _place(path: str, line: int | None) -> str:
    return f" ({printable(path)}, line {line})"


def _innermost(function: UserFunction) -> UserFunction:
    """Look inside a `functools.partial`, and inside a `Histogram`."""
    if isinstance(function, functools.partial):
        return _innermost(function.func)
    if isinstance(function, FunctionWrapper):
        return _innermost(function.function)
    return function


def _describe(error: Exception) -> str:
    return printable(f"{type(error).__name__}: {error}")
