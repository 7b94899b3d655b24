"""Checks on options and sizes."""

import contextlib
import math
import numbers
import operator
from collections.abc import Collection
from typing import Any

import numpy as np

from polyspec._core.namespaces import Array, is_single

MAX_DEGREE = 200_000
"""The highest degree that the O(n^2) algorithms accept."""

MAX_SINGLE_DEGREE = 50_000
"""The same in single precision, past which sums of exponents stop being exact."""

MAX_ORDER = 20_000
"""The largest order of a dense matrix."""

MAX_ENTRIES = 2**34
"""The most entries in a batch of matrices, or any other result, that a function builds."""

USE_AUTO = "method='auto' finds the roots without one"
"""The remedy when a companion matrix is too large for ``method="qr"``."""


def check_choice(name: str, value: object, choices: Collection[str]) -> None:
    """Raise unless an option is one of its choices."""
    if not isinstance(value, str) or value not in choices:
        listed = ", ".join(map(repr, choices))
        raise ValueError(f"{name} must be one of {listed}, not {value!r}")


def check_flag(name: str, value: object) -> None:
    """Raise unless an option is true or false."""
    if not isinstance(value, int | np.bool_) or value not in (0, 1):
        raise TypeError(f"{name} must be True or False, not {value!r}")


def check_integer(name: str, value: Any, lowest: int, highest: float = math.inf) -> int:
    """Return an option as an int, if it is a whole number in range."""
    is_scalar = getattr(value, "shape", ()) == ()
    if isinstance(value, bool) or not is_scalar or not hasattr(value, "__index__"):
        raise TypeError(f"{name} must be an integer, not {value!r}")
    number = operator.index(value)
    if not lowest <= number <= highest:
        allowed = f"at least {lowest}" if highest == math.inf else f"from {lowest} to {highest}"
        raise ValueError(f"{name} must be {allowed}, not {number}")
    return number


def check_nonnegative(name: str, value: Any, *, below: float = math.inf) -> float:
    """Return an option as a float, if it is a real number from 0 up to a limit."""
    if not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a real number, not {value!r}")
    with contextlib.suppress(OverflowError):
        if 0 <= float(value) < below:
            return float(value)
    raise ValueError(f"{name} must be in [0, {below:g}), not {value!r}")


def as_generator(rng: Any) -> "np.random.Generator":  # quoted, or the import would load it
    """Return a random generator, from one or from a seed."""
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError) as error:
        raise TypeError(
            f"rng must be a nonnegative integer, a numpy.random.Generator or None, not {rng!r}"
        ) from error


def check_rng(rng: Any) -> None:
    """Raise unless an option is a random generator or a seed."""
    as_generator(rng)


def check_workers(workers: Any) -> int | None:
    """Return a thread count, or None for every core."""
    if workers is None or (type(workers) is int and workers == -1):
        return None
    return check_integer("workers (None for every core)", workers, 1)


def check_degree(name: str, degree: int, like: Array) -> None:
    """Refuse a degree past the limit for the precision of `like`."""
    limit = MAX_SINGLE_DEGREE if is_single(like) else MAX_DEGREE
    if degree > limit:
        raise ValueError(
            f"{name} has degree {degree}, above the limit of {limit} for {like.dtype}; "
            "for a batch, put each polynomial along the last axis"
        )


def check_coefficients(name: str, rows: Array) -> None:
    """Refuse rows with no coefficients, or too many."""
    if rows.shape[1] == 0:
        raise ValueError(f"{name} has no coefficients along its last axis; give at least one")
    check_degree(name, rows.shape[1] - 1, rows)


def check_entries(name: str, entries: int) -> None:
    """Refuse to build a result past the limit."""
    if entries > MAX_ENTRIES:
        raise ValueError(
            f"{name} would give {entries} entries, above the limit of {MAX_ENTRIES}; "
            "ask for a smaller problem, or split the batch"
        )


def check_order(
    name: str, order: int, count: int = 1, *, remedy: str = "ask for a smaller problem"
) -> None:
    """Refuse to work on `count` dense matrices of an order past the limits."""
    if order > MAX_ORDER:
        raise ValueError(
            f"{name} needs a dense matrix of order {order}, above the limit of {MAX_ORDER}; "
            f"{remedy}"
        )
    if count * order**2 > MAX_ENTRIES:
        raise ValueError(
            f"{name} needs {count} matrices of order {order}, above the limit of {MAX_ENTRIES} "
            "entries; split the batch"
        )
