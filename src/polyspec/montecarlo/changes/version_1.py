"""The `fingerprint` in the manifest of a version 1 store. Stores hold it, so it cannot change.

It joins a hash of the user's samples at each degree, and one for each `functools.partial` among the
statistics.
"""

import functools
import hashlib
import textwrap

import numpy as np

from polyspec.montecarlo import user_code
from polyspec.montecarlo.changes import subjects
from polyspec.montecarlo.running.pieces import PieceRunner
from polyspec.montecarlo.sampling.sources import (
    ArraySource,
    FunctionSource,
    SampleSource,
    open_samples,
)

_HASH_DIGITS = 16
_HASHED_ENTRIES = 512
_HASHED_ROWS = 256


def version_1_fingerprint(runner: PieceRunner) -> str:
    """Return what version 1 would have recorded for a scan."""
    return _hashes_of_samples(runner) + "".join(_hashes_of_partials(runner).values())


def samples_differ(runner: PieceRunner, recorded: str) -> bool:
    """Tell whether the ensemble or the data is not that of a recorded fingerprint."""
    return bool(recorded) and not recorded.startswith(_hashes_of_samples(runner))


def differing_parts(runner: PieceRunner, recorded: str) -> dict[str, list[str]]:
    """Say what a recorded fingerprint shows to differ, in each function or data."""
    rebound = _rebound_statistics(runner, recorded)
    parts = {subjects.statistic(name): ["its bound arguments"] for name in rebound}
    if samples_differ(runner, recorded):
        parts[subjects.samples(runner)] = ["its first samples"]
    return parts


def _rebound_statistics(runner: PieceRunner, recorded: str) -> list[str]:
    """Name the statistics whose bound arguments may not be those of a recorded fingerprint."""
    if not recorded:
        return []
    stored = recorded[len(_hashes_of_samples(runner)) :]
    hashes = _hashes_of_partials(runner)
    if len(stored) != _HASH_DIGITS * len(hashes):  # nothing says which of them was a partial
        return list(runner.user_statistics)
    stored_hashes = dict(zip(hashes, textwrap.wrap(stored, _HASH_DIGITS), strict=True))
    return [name for name in hashes if hashes[name] != stored_hashes[name]]


def _hashes_of_samples(runner: PieceRunner) -> str:
    return "".join(map(_hash_of_samples, runner.sources))


def _hash_of_samples(source: SampleSource) -> str:
    if isinstance(source, FunctionSource):
        numbers = source.page(0).flat[:_HASHED_ENTRIES]
        return _hash_of_repr([f"{complex(number):.4e}" for number in numbers])
    if isinstance(source, ArraySource):
        array = open_samples(source.array_or_path, source.name)
        indices = np.unique(np.linspace(0, len(array) - 1, _HASHED_ROWS).astype(np.int64))
        row_hashes = [hashlib.sha256(array[k].tobytes()).hexdigest() for k in indices]
        return _hash_of_repr(array.shape, row_hashes)
    return ""


def _hashes_of_partials(runner: PieceRunner) -> dict[str, str]:
    hashes = {}
    for name, function in sorted(runner.user_statistics.items()):
        if isinstance(function, functools.partial):
            arguments = [
                (str(key), user_code.name_of(value) if callable(value) else repr(value))
                for key, value in [*enumerate(function.args), *function.keywords.items()]
            ]
            hashes[name] = _hash_of_repr(sorted(arguments))
    return hashes


def _hash_of_repr(*values: object) -> str:
    return hashlib.sha256(repr(values).encode()).hexdigest()[:_HASH_DIGITS]
