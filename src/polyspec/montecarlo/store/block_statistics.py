"""What version 2 adds to a block for users' statistics: sums for each entry, and whole values.

Each kind lies end to end in one member, and a case's entry in the header gives the lengths.
"""

import dataclasses
import math
import zipfile
from typing import Any

import numpy as np
from numpy.typing import NDArray

from polyspec._core.namespaces import DOUBLE
from polyspec.montecarlo.counting.column_sums import UNIT_SCALE
from polyspec.montecarlo.counting.long_integers import DIGIT_BITS, LongIntegers
from polyspec.montecarlo.counting.tallies import MAX_WHOLE_VALUES, Tally
from polyspec.montecarlo.counting.user_tallies import whole_values_from_bins
from polyspec.montecarlo.counting.value_counts import ValueCounts
from polyspec.montecarlo.store.members import read_member, require, write_member

_MAX_PLACES = math.ceil((2 * (DOUBLE.max_exponent + 1 + UNIT_SCALE) + 64) / DIGIT_BITS)
"""Enough for the squares of 2**63 of the largest doubles, and a sign."""

_WORD = np.dtype("<u2")
_INT64 = np.dtype("<i8")


def write_statistics(archive: zipfile.ZipFile, tallies: list[Tally]) -> list[dict[str, Any]]:
    """Write the members that are needed, and return what each case's header gains."""
    words = []
    whole_values: list[NDArray[np.int64]] = []
    additions = []
    for tally in tallies:
        addition: dict[str, Any] = {}
        for key, sums in sorted(tally.entry_sums.items()):
            carried = sums.carried()
            words.append(carried.words().ravel())
            addition.setdefault("places", {})[key] = [carried.places.start, carried.places.stop]
        for name, found in sorted(tally.whole_values.items()):
            if found is not None and whole_values_from_bins(tally, name) is None:
                whole_values += found
                addition.setdefault("whole_values", {})[name] = len(found.values)
        additions.append(addition)
    if words:
        write_member(archive, "entry_sums", np.concatenate(words, dtype=_WORD))
    if whole_values:
        write_member(archive, "whole_values", np.concatenate(whole_values, dtype=_INT64))
    return additions


def with_stored_statistics(
    archive: zipfile.ZipFile, encoded_cases: Any, tallies: list[Tally]
) -> list[Tally]:
    """Complete some tallies, whose `entry_sums` and `whole_values` are those of no samples."""
    entry_sums = _read_entry_sums(archive, encoded_cases, tallies)
    whole_values = _read_whole_values(archive, encoded_cases, tallies)
    return [
        dataclasses.replace(tally, entry_sums=sums, whole_values=whole)
        for tally, sums, whole in zip(tallies, entry_sums, whole_values, strict=True)
    ]


def _read_entry_sums(
    archive: zipfile.ZipFile, encoded_cases: Any, tallies: list[Tally]
) -> list[dict[str, LongIntegers]]:
    places = {}
    lengths = {}
    for k, tally in enumerate(tallies):
        for key, zeros in sorted(tally.entry_sums.items()):
            own = range(*encoded_cases[k]["places"][key])
            require(0 <= own.start <= own.stop <= _MAX_PLACES and own.step == 1)
            places[k, key] = own
            lengths[k, key] = zeros.entry_count * len(own)
    found: list[dict[str, LongIntegers]] = [{} for _ in tallies]
    for (k, key), words in _read_sections(archive, "entry_sums", _WORD, lengths).items():
        shape = (tallies[k].entry_sums[key].entry_count, len(places[k, key]))
        found[k][key] = LongIntegers.from_words(places[k, key].start, words.reshape(shape))
    return found


def _read_whole_values(
    archive: zipfile.ZipFile, encoded_cases: Any, tallies: list[Tally]
) -> list[dict[str, ValueCounts | None]]:
    lengths = {}
    found: list[dict[str, ValueCounts | None]] = [{} for _ in tallies]
    for k, tally in enumerate(tallies):
        stored = encoded_cases[k].get("whole_values", {})
        for name in sorted(tally.whole_values):
            if name in stored:
                require(0 <= stored[name] <= MAX_WHOLE_VALUES)
                lengths[k, name] = 2 * stored[name]
            else:
                found[k][name] = whole_values_from_bins(tally, name)
    for (k, name), numbers in _read_sections(archive, "whole_values", _INT64, lengths).items():
        found[k][name] = ValueCounts(*numbers.reshape(2, -1))
    return found


def _read_sections(
    archive: zipfile.ZipFile, name: str, dtype: np.dtype[Any], lengths: dict[tuple[int, str], int]
) -> dict[tuple[int, str], NDArray[Any]]:
    """Cut a member into arrays of known lengths. With none, it need not exist."""
    if not lengths:
        return {}
    ends = np.cumsum(list(lengths.values()))
    whole = read_member(archive, name, int(ends[-1]) * dtype.itemsize)
    require(whole.dtype == dtype and whole.shape == (ends[-1],))
    return dict(zip(lengths, np.split(whole, ends[:-1]), strict=True))
