"""Users' functions, given as callables or named as ``module:function``."""

import functools
import hashlib
import importlib
import os
import sys
from collections.abc import Callable
from typing import Any, TypeAlias

UserFunction: TypeAlias = str | Callable[..., Any]


def printable(text: str) -> str:
    """Spell out the characters that a terminal would act on."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def name_of(function: UserFunction) -> str:
    """Return the name that a store and a report know a function by."""
    if isinstance(function, str):
        return printable(function)
    if isinstance(function, functools.partial):
        return name_of(function.func)
    named = function if hasattr(function, "__qualname__") else type(function)
    return printable(f"{named.__module__}:{named.__qualname__}")


def digest(*parts: Any) -> str:
    """Return a short hash of how some values print."""
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]


def bound_arguments(function: UserFunction) -> str:
    """Return a hash of the arguments of a `functools.partial`, and nothing for another function."""
    if not isinstance(function, functools.partial):
        return ""
    values = [*enumerate(function.args), *function.keywords.items()]
    return digest(sorted((str(k), name_of(x) if callable(x) else repr(x)) for k, x in values))


def resolve(function: UserFunction) -> Callable[..., Any]:
    """Import a named function. Like ``python -m``, this also looks in the current folder."""
    if not isinstance(function, str):
        return function
    module, _, attributes = function.partition(":")
    if module not in sys.modules and os.getcwd() not in sys.path:
        sys.path.append(os.getcwd())
    try:
        found = functools.reduce(getattr, attributes.split("."), importlib.import_module(module))
    except Exception as error:
        raise ValueError(f"cannot import {function!r}: {_described(error)}") from error
    if not callable(found):
        raise ValueError(f"{function!r} is not a function")
    return found


def call(function: UserFunction, /, *arguments: Any, **options: Any) -> Any:
    """Call a function, and say whose fault an error is."""
    found = resolve(function)
    try:
        return found(*arguments, **options)
    except MemoryError:
        raise
    except Exception as error:
        raise ValueError(f"{name_of(function)} raised {_described(error)}") from error


def _described(error: Exception) -> str:
    return printable(f"{type(error).__name__}: {error}")
