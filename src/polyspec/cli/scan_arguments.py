"""Reading the text of the flags of ``polyspec scan``."""

import ast
import contextlib
import itertools
import re
from collections.abc import Iterable, Iterator
from decimal import Decimal, InvalidOperation
from typing import Any, NamedTuple

from polyspec.montecarlo.internal import MAX_CASES

_MAX_DIGITS = 30
"""Keeps a count such as 1e999999999 from being written out as an integer."""

_RANGE_MARK = re.compile(r":|\.\.|(?<=[0-9])-")
"""Between the parts of a range: 1:100, and also 1..100 or 1-100."""

_LITERAL_ERRORS = (ValueError, TypeError, SyntaxError, RecursionError)


class Assignment(NamedTuple):
    """One use of a flag that takes NAME=VALUE."""

    name: str
    value: Any


def parse_whole_number(text: str) -> int:
    """Read 1000000, 1_000_000 or 1e6."""
    with contextlib.suppress(InvalidOperation, OverflowError):
        number = Decimal(text)
        if number.adjusted() < _MAX_DIGITS and number == number.to_integral_value():
            return int(number)
    raise ValueError(f"{text!r} is not a whole number of at most {_MAX_DIGITS} digits")


def split_at_commas(texts: Iterable[str]) -> list[str]:
    """List the values of a flag that may be repeated, and may hold several each time."""
    return [item.strip() for text in texts for item in text.split(",")]


def parse_degrees(text: str) -> list[int]:
    """Read N, FIRST:LAST, FIRST:LAST:STEP or FIRST:LAST:xFACTOR. A range includes its last."""
    parts = _RANGE_MARK.split(text)
    if len(parts) == 1:
        return [parse_whole_number(text)]
    if len(parts) > 3 or not all(parts):
        raise ValueError(f"{text!r} is not a range such as 1:100, 10:100:10 or 2:1024:x2")
    first = parse_whole_number(parts[0])
    last = parse_whole_number(parts[1])
    progression = _progression(first, parts[2].strip() if len(parts) == 3 else "1")
    in_range = itertools.takewhile(lambda degree: degree <= last, progression)
    degrees = list(itertools.islice(in_range, MAX_CASES + 1))
    if not 1 <= len(degrees) <= MAX_CASES:
        raise ValueError(f"the range {text} must ascend, and hold at most {MAX_CASES} degrees")
    return degrees


def _progression(first: int, step_text: str) -> Iterator[int]:
    """Add a step again and again; or, after an x, multiply by it."""
    if step_text.startswith("x"):
        factor = parse_whole_number(step_text.removeprefix("x"))
        return (first * factor**k for k in itertools.count())
    return itertools.count(first, parse_whole_number(step_text))


def parse_resolution(text: str | int) -> int | tuple[int, int]:
    """Read N, or COLUMNSxROWS."""
    sides = [parse_whole_number(side) for side in re.split("[xX,]", str(text))]
    if len(sides) > 2:
        raise ValueError(f"{text!r} is not N or COLUMNSxROWS")
    return sides[0] if len(sides) == 1 else (sides[0], sides[1])


def parse_parameter(text: str) -> Assignment:
    """Read NAME=VALUE, where a value that is no Python literal is text."""
    name, value_text = _split_at_equals(text, form="NAME=VALUE")
    return Assignment(name, _literal_or_text(value_text))


def parse_sweep(text: str) -> Assignment:
    """Read NAME=VALUE,VALUE,... The values may also be in brackets, as a Python list."""
    name, values_text = _split_at_equals(text, form="NAME=VALUE,VALUE")
    values = _literal_or_text(values_text)
    if isinstance(values, list | tuple):
        return Assignment(name, list(values))
    items = split_at_commas([values_text.strip().removeprefix("[").removesuffix("]")])
    if not all(items):
        raise ValueError(f"{text!r} has an empty value")
    return Assignment(name, [_literal_or_text(item) for item in items])


def parse_until(text: str) -> Assignment:
    """Read NAME=ERROR, where the name may be a statistic's module:function."""
    name, _, error_text = text.rpartition("=")
    with contextlib.suppress(ValueError):
        if name.strip():
            return Assignment(name.strip(), float(error_text))
    raise ValueError(f"{text!r} is not NAME=ERROR, such as real_roots=1e-3")


def by_name(flag: str, assignments: Iterable[Assignment]) -> dict[str, Any]:
    """Collect the uses of a flag, none of which may repeat a name."""
    values = {}
    for name, value in assignments:
        if name in values:
            raise ValueError(f"{flag} names {name} twice")
        values[name] = value
    return values


def _split_at_equals(text: str, *, form: str) -> Assignment:
    name, equals_sign, value_text = text.partition("=")
    if not (equals_sign and name.strip().isidentifier()):
        raise ValueError(f"{text!r} is not {form}")
    return Assignment(name.strip(), value_text)


def _literal_or_text(text: str) -> Any:
    try:
        return ast.literal_eval(text.strip())
    except _LITERAL_ERRORS:
        return text
