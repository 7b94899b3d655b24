"""Printing a scan's result, as text or as JSON."""

import json

from polyspec.cli.output import encodable, json_number
from polyspec.montecarlo import ScanResult


def print_result(result: ScanResult, *, as_json: bool, footer: list[str]) -> None:
    """Print a result as JSON, or as its summary followed by the footer's lines."""
    if as_json:
        text = json.dumps(_for_json(result.to_dict()), indent=2)
    else:
        text = "\n".join([repr(result), *footer])
    print(encodable(text))


def _for_json(value: object) -> object:
    """Spell NaN, infinity and complex numbers as ``polyspec roots`` does: JSON has none."""
    if isinstance(value, dict):
        return {key: _for_json(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_for_json(item) for item in value]
    if isinstance(value, complex):
        return [value.real, value.imag]
    if isinstance(value, float):
        return json_number(value)
    return value
