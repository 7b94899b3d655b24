"""A block's counts: those that are not zero, and the steps between their indices."""

import math
import zipfile
from typing import NamedTuple

import numpy as np

from polyspec.montecarlo.configuration import Configuration
from polyspec.montecarlo.counting.density import Density
from polyspec.montecarlo.counting.tallies import Counts, Tally, count_lengths
from polyspec.montecarlo.counting.value_counts import nonzero_counts
from polyspec.montecarlo.store.members import read_member, require, write_member

_DENSITY = "density"

_BYTES_PER_COUNT = 16
"""Two int64: the step from the previous nonzero count, and the count."""

_WIDEST_GRID_IN_VERSION_1 = 2049
"""A wider grid has millions of small counts in a block. As int64 they would take longer to compress
than to compute, so they are stored as bytes."""

_ESCAPE = 255
"""A byte that stands for the next number in the member ``large_counts``."""


class CaseCounts(NamedTuple):
    """The fields of the same names in one case's tally."""

    counts: dict[str, Counts]
    density: Density


def write_counts(
    archive: zipfile.ZipFile, configuration: Configuration, tallies: list[Tally]
) -> None:
    """Write the counts of every case, and within a case by sorted key."""
    steps = []
    counts = []
    previous = 0  # the index of the last nonzero count, from the start of the present array
    for tally in tallies:
        for key in sorted([*tally.counts, _DENSITY]):
            is_density = key == _DENSITY
            found = tally.density.nonzero() if is_density else nonzero_counts(tally.counts[key])
            if len(found.values):
                steps.append([int(found.values[0]) - previous])
                steps.append(found.values[1:] - found.values[:-1])
                counts.append(found.counts)
                previous = int(found.values[-1])
            previous -= tally.density.cell_count if is_density else len(tally.counts[key])
    numbers = np.concatenate([np.zeros(0, np.int64), *steps, *counts], dtype="<i8")
    if max(configuration.grid_shape) > _WIDEST_GRID_IN_VERSION_1:
        is_large = numbers >= _ESCAPE
        write_member(archive, "large_counts", numbers[is_large])
        numbers = numbers.astype(np.uint8)
        numbers[is_large] = _ESCAPE
    write_member(archive, "counts", numbers.reshape(2, -1))


def read_counts(
    archive: zipfile.ZipFile, configuration: Configuration, samples: range
) -> list[CaseCounts]:
    """Read the counts of every case. The file holds no lengths, so the configuration gives them."""
    cells = math.prod(configuration.grid_shape)
    lengths_by_case = [count_lengths(configuration, case) for case in configuration.cases]
    most_nonzero = sum(sum(lengths.values()) for lengths in lengths_by_case)
    for case in configuration.cases:
        most_nonzero += min(cells, len(samples) * configuration.root_count(case))
    steps, nonzero = _read_numbers(archive, most_nonzero)
    indices = np.cumsum(steps, out=steps)
    require((indices[:1] >= 0).all() and (indices[1:] > indices[:-1]).all())
    require((nonzero > 0).all())

    found = []
    offset = 0
    for lengths in lengths_by_case:
        counts = {}
        for key, length in sorted((lengths | {_DENSITY: cells}).items()):
            own = slice(*np.searchsorted(indices, [offset, offset + length]))
            if key == _DENSITY:
                density = Density.of_cells(cells, indices[own] - offset, nonzero[own].copy())
            else:
                counts[key] = np.zeros(length, np.int64)
                counts[key][indices[own] - offset] = nonzero[own]
            offset += length
        found.append(CaseCounts(counts, density))
    require((indices[-1:] < offset).all())
    return found


def _read_numbers(archive: zipfile.ZipFile, most_nonzero: int) -> Counts:
    """Return the two rows, in an array that may be changed."""
    max_bytes = _BYTES_PER_COUNT * most_nonzero
    stored = read_member(archive, "counts", max_bytes)
    require(stored.ndim == 2 and len(stored) == 2 and stored.shape[1] <= most_nonzero)
    require(stored.dtype.kind == "i" or stored.dtype == np.uint8)
    numbers = stored.astype(np.int64)
    if stored.dtype == np.uint8:
        is_large = stored == _ESCAPE
        large = read_member(archive, "large_counts", max_bytes)
        require(large.dtype.kind == "i" and large.shape == (np.count_nonzero(is_large),))
        numbers[is_large] = large
    return numbers
