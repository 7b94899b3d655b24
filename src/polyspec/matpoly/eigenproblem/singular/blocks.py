"""Splitting a polynomial by its zero pattern, before any completion mixes its rows.

Dulmage and Mendelsohn's decomposition makes it block triangular, with a wide block, a square one
and a tall one on the diagonal. If each has full normal rank, every largest minor is a product of
one from each, so the eigenvalues are those of the blocks.
"""

import importlib
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from polyspec._core.schur import HostArray
from polyspec.matpoly.eigenproblem.host.assignment import largest_matching
from polyspec.matpoly.eigenproblem.singular.ranks import NormalRank, find_normal_rank
from polyspec.matpoly.eigenproblem.singular.values import RectangularPolynomial


class Block(NamedTuple):
    """A submatrix, whose eigenvalues are eigenvalues of the whole."""

    polynomial: RectangularPolynomial
    normal_rank: NormalRank


class _Selection(NamedTuple):
    """Masks of some rows and columns."""

    rows: HostArray
    columns: HostArray

    def of(self, coeffs: HostArray) -> HostArray:
        """Return that part of each coefficient."""
        return coeffs[:, self.rows][:, :, self.columns]


def split_into_blocks(coeffs: HostArray) -> Iterator[Block]:
    """Yield blocks whose normal ranks and eigenvalues add up to those of the polynomial."""
    for component in _components(coeffs):
        parts = [
            part
            for selection in _diagonal_blocks(component)
            for part in _components(selection.of(component))
        ]
        blocks = [_with_rank(part, min(part.shape[1:])) for part in parts]
        pattern_rank = sum(min(part.shape[1:]) for part in parts)
        if sum(block.normal_rank.rank for block in blocks) == pattern_rank:
            yield from blocks
        elif parts[0].shape == component.shape:
            yield blocks[0]
        else:
            yield _with_rank(component, pattern_rank)


def _with_rank(coeffs: HostArray, upper_bound: int) -> Block:
    polynomial = RectangularPolynomial(coeffs)
    return Block(polynomial, find_normal_rank(polynomial, upper_bound))


def _components(coeffs: HostArray) -> Iterator[HostArray]:
    """Yield the blocks of a block diagonal form, without its zero rows and columns."""
    if not coeffs.any():
        return
    sparse = importlib.import_module("scipy.sparse")
    graphs = importlib.import_module("scipy.sparse.csgraph")
    pattern = sparse.csr_array(coeffs.any(axis=0))
    height = coeffs.shape[1]
    _, labels = graphs.connected_components(
        sparse.block_array([[None, pattern], [pattern.T, None]])
    )
    for label in np.intersect1d(labels[:height], labels[height:]):
        yield _Selection(labels[:height] == label, labels[height:] == label).of(coeffs)


def _diagonal_blocks(coeffs: HostArray) -> list[_Selection]:
    """Return the wide, the square and the tall block. Any of them may be empty."""
    pattern = np.asarray(coeffs.any(axis=0))
    column_of_row = largest_matching(pattern)
    matched_rows = np.flatnonzero(column_of_row >= 0)
    matching = np.zeros_like(pattern)
    matching[matched_rows, column_of_row[matched_rows]] = True
    tall = _tall_block(pattern, matching)
    wide_columns, wide_rows = _tall_block(pattern.T, matching.T)
    square = _Selection(~(tall.rows | wide_rows), ~(tall.columns | wide_columns))
    return [_Selection(wide_rows, wide_columns), square, tall]


def _tall_block(pattern: HostArray, matching: HostArray) -> _Selection:
    """Return all that alternating paths reach from the rows that a largest matching leaves out."""
    rows = np.zeros(pattern.shape[0], bool)
    columns = np.zeros(pattern.shape[1], bool)
    new_rows = ~matching.any(axis=1)
    while new_rows.any():
        new_columns = pattern[new_rows].any(axis=0) & ~columns
        rows |= new_rows
        columns |= new_columns
        new_rows = matching[:, new_columns].any(axis=1)
    return _Selection(rows, columns)
