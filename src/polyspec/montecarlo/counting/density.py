"""The roots in each cell of a grid, which may be far too large to have one for every piece."""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from polyspec.montecarlo.counting.value_counts import (
    ValueCounts,
    add_value_counts,
    count_values,
    nonzero_counts,
)

_LISTED_BYTES_PER_CELL = 1
"""Lists give way to a grid once they take this much: an eighth of the grid's own memory."""

_BYTES_PER_LISTED_ROOT = 4

_BYTES_PER_LIST = 256
"""Roughly what the objects around a list's numbers take."""


def is_worth_listing(roots: int, cells: int) -> bool:
    """Tell whether a list of some roots' cells is much smaller than a grid."""
    return _BYTES_PER_LISTED_ROOT * roots < _LISTED_BYTES_PER_CELL * cells


class _CellList(NamedTuple):
    cells: NDArray[np.integer]
    counts: NDArray[np.int64] | None
    """With these the cells ascend. None stands for one root each, in any order and with repeats."""


class Density:
    """Counts in a flattened grid. While the roots are few, it holds lists of their cells instead.

    ``+=`` adds in place, and ``+`` makes a copy. No two densities share a grid.
    """

    def __init__(self, cell_count: int) -> None:
        self.cell_count = cell_count
        self._grid: NDArray[np.int64] | None = None
        self._lists: list[_CellList] = []
        self._listed_bytes = 0

    @classmethod
    def of_grid(cls, grid: NDArray[np.int64]) -> Self:
        """Take over an array with a count for every cell."""
        density = cls(len(grid))
        density._grid = grid
        return density

    @classmethod
    def of_cells(
        cls, cell_count: int, cells: NDArray[np.integer], counts: NDArray[np.int64] | None = None
    ) -> Self:
        """Hold the cell of each root; or else ascending cells, and their counts."""
        density = cls(cell_count)
        density._lists = [_CellList(cells, counts)]
        count_bytes = 0 if counts is None else counts.nbytes
        density._listed_bytes = _BYTES_PER_LIST + cells.nbytes + count_bytes
        return density

    def __iadd__(self, other: "Density") -> Self:
        if other._grid is not None:
            grid = self.grid()
            grid += other._grid
        self._lists += other._lists
        self._listed_bytes += other._listed_bytes
        if self._grid is not None or self._listed_bytes > _LISTED_BYTES_PER_CELL * self.cell_count:
            self.grid()
        return self

    def __add__(self, other: "Density") -> "Density":
        total = Density(self.cell_count)
        total += self
        total += other
        return total

    def grid(self) -> NDArray[np.int64]:
        """Move any lists into the grid, and return that. It is no copy, so ``+=`` changes it."""
        if self._grid is None:
            self._grid = np.zeros(self.cell_count, np.int64)
        for cells, counts in self._lists:
            np.add.at(self._grid, cells, 1 if counts is None else counts)
        self._lists = []
        self._listed_bytes = 0
        return self._grid

    def nonzero(self) -> ValueCounts:
        """Return the cells that hold roots, and their counts, without making a grid."""
        if self._grid is not None:
            return nonzero_counts(self._grid)
        uncounted = [cells for cells, counts in self._lists if counts is None]
        terms = [ValueCounts(*each) for each in self._lists if each.counts is not None]
        if uncounted or not terms:
            terms.append(count_values(np.concatenate([np.zeros(0, np.int32), *uncounted])))
        return terms[0] if len(terms) == 1 else add_value_counts(terms)
