"""Where two fingerprints of a function differ, in words."""

from polyspec.montecarlo.store.probe_files import Fingerprint, Part

CODE = "code "
"""Starts the text of a part that depends on the version of Python."""

FLAG = "the flag "
STATE = "the state of "
_FINE_DETAIL = "the fine detail of "
VARIABLE = "$"
WRITABLE_FILE = "the writable file "

INCIDENTAL = (FLAG, STATE, _FINE_DETAIL, VARIABLE, WRITABLE_FILE)
"""Start the descriptions of what often differs harmlessly: a deadline, rounding, a job, a log."""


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
        versions = [parts[label] for parts in (first, second) if label in parts]
        is_code = all(part.text.removeprefix(FLAG).startswith(CODE) for part in versions)
        if same_python or (len(versions) == 2 and not is_code):
            descriptions.append(_describe(label, versions))
    return list(dict.fromkeys(descriptions))


def _describe(label: str, versions: list[Part]) -> str:
    name = label.rpartition("/")[2] if label.startswith(("/", ".")) else label
    name = name.removesuffix(".__wrapped__").lstrip(".")
    for kind in (FLAG, STATE):
        if all(part.text.startswith(kind) for part in versions):
            return kind + name
    if all(part.text.startswith(CODE) for part in versions):
        return f"the code of {name}" if name else "its code"
    if len(versions) == 2 and _agree_to_rounding(*versions):
        return _FINE_DETAIL + name
    return name or "its kind"


def _agree_to_rounding(a: Part, b: Part) -> bool:
    return a.text == b.text and abs(a.number - b.number) <= min(a.tolerance, b.tolerance)


def _differing_labels(first: dict[str, Part], second: dict[str, Part]) -> list[str]:
    return [label for label in first | second if first.get(label) != second.get(label)]


def _parts_outside(parts: dict[str, Part], labels: list[str]) -> dict[str, Part]:
    inside = tuple(label + separator for label in labels for separator in "/.[")
    return {
        label: part
        for label, part in parts.items()
        if label not in labels and not label.startswith(inside)
    }
