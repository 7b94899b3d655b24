"""array-api-strict, made into a library whose elementary functions are never exact."""

import array_api_strict as strict
import numpy as np
from array_api_strict import _elementwise_functions

StrictArray = type(strict.empty(0))

ULPS = 2
"""What CUDA allows its pow, hypot and sin. Even ``exp(0)`` and ``hypot(x, 0)`` err here."""

DIRECTIONS = ["up", "down", "random"]
"""Random errors differ for equal arguments too, as between a vector loop and its remainder."""

_FUNCTIONS = "atan2 cos exp expm1 hypot log log10 log1p log2 pow sin sqrt tan".split()  # noqa: SIM905


def make_inexact(monkeypatch, direction):
    """Add errors to the functions and operators, until the end of the test."""
    rng = np.random.default_rng(0)

    def nudged(part):
        steps = {"up": ULPS, "down": -ULPS}.get(direction)
        if steps is None:
            steps = rng.integers(-ULPS, ULPS + 1, part.shape)
        with np.errstate(all="ignore"):
            moved = (part + steps * np.spacing(abs(part))).astype(part.dtype)
        is_normal = abs(part) >= np.finfo(part.dtype).tiny
        return np.where(is_normal & np.isfinite(moved), moved, part)

    def with_errors(result):
        values = np.array(result._array)
        values.real = nudged(values.real)
        if np.iscomplexobj(values):
            values.imag = nudged(values.imag)
        return StrictArray._new(values, device=result.device)

    def inexact(function):
        def call(*arguments):
            result = function(*arguments)
            return with_errors(result) if result._array.dtype.kind in "fc" else result

        return call

    def inexact_if_complex(function):
        return lambda x: inexact(function)(x) if x._array.dtype.kind == "c" else function(x)

    def flushed(x):
        if not isinstance(x, StrictArray):
            return x
        return strict.where(abs(x) < strict.finfo(x.dtype).smallest_normal, 0 * x, x)

    def inexact_division(divide):
        def call(x, y):
            quotient = divide(x, y)
            if quotient._array.dtype.kind == "c":
                return with_errors(quotient)
            if getattr(y, "size", 1) < quotient.size:  # XLA inverts a divisor that broadcasts
                return x * flushed(1 / y)
            return quotient

        return call

    for name in _FUNCTIONS:
        monkeypatch.setattr(strict, name, inexact(getattr(strict, name)))
    monkeypatch.setattr(_elementwise_functions, "pow", strict.pow)  # which ** calls
    for owner, name in (strict, "abs"), (strict, "sign"), (StrictArray, "__abs__"):
        monkeypatch.setattr(owner, name, inexact_if_complex(getattr(owner, name)))
    for owner, name in (strict, "divide"), (StrictArray, "__truediv__"):
        monkeypatch.setattr(owner, name, inexact_division(getattr(owner, name)))
    invert = StrictArray.__rtruediv__
    monkeypatch.setattr(
        StrictArray, "__rtruediv__", lambda y, x: inexact_if_complex(lambda y: invert(y, x))(y)
    )
