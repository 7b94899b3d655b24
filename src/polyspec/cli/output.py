"""What the commands share in printing their results."""

import math
import sys


def encodable(text: str) -> str:
    """Escape what standard output cannot show, so that a label or a name does not stop it."""
    encoding = sys.stdout.encoding or "utf-8"
    return text.encode(encoding, "backslashreplace").decode(encoding)


def json_number(value: float) -> float | str | None:
    """Spell NaN and infinity, which JSON lacks, as null and "Infinity"."""
    if math.isfinite(value):
        return value
    if math.isnan(value):
        return None
    return "Infinity" if value > 0 else "-Infinity"
