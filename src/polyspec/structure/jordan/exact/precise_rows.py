"""Elimination and Gram-Schmidt on rows in high precision, neither of which python-flint has.

Both keep the span of the first k rows, for every k. They work in panels, so that FLINT has the
loops. Only the midpoints of its balls matter.
"""

import math
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from flint import acb, acb_mat, arb, arb_mat

from polyspec._core.schur import HostArray

Balls: TypeAlias = Any
"""An `arb_mat` or an `acb_mat`."""

Row: TypeAlias = list[Any]


class PrecisionError(Exception):
    """The precision was too low."""


class _Projector(NamedTuple):
    """The matrix ``columns * rows``, where ``rows * columns`` is the identity."""

    rows: Balls
    columns: Balls


class EliminatedRows(NamedTuple):
    """What `eliminated` returns."""

    rows: Balls
    """The largest entry of each is 1, and the later ones are zero there."""
    log_determinant: float
    """log2 of the product of the pivots' moduli."""


def eliminated(rows: list[Row]) -> EliminatedRows:
    """Run Gaussian elimination with pivoting, which leaves rows that are well conditioned."""
    matrix_type = _type_for(rows)
    earlier: list[_Projector] = []
    done: list[Row] = []
    entry_type = type(rows[0][0])
    determinant = arb(1)
    for given in _panels(rows):
        own: list[_Projector] = []
        pivot_columns = []
        for entries in _without(matrix_type(given), earlier).tolist():
            row = _without(matrix_type([entries]), own)
            sizes = list(map(entry_type.abs_lower, row.entries()))
            column = sizes.index(max(sizes))
            if sizes[column].is_zero():
                raise PrecisionError
            determinant *= sizes[column]
            pivot_columns.append(column)
            own.append(_selecting(row / row[0, column], [column]))
        done += [each.rows.entries() for each in own]
        panel = matrix_type(done[-len(own) :])
        triangle = matrix_type(
            [[row[column] for column in pivot_columns] for row in done[-len(own) :]]
        )
        earlier.append(_selecting(triangle.solve(panel, algorithm="approx"), pivot_columns))
    return EliminatedRows(matrix_type(done), float(determinant.log()) / math.log(2))


def _selecting(rows: Balls, pivot_columns: list[int]) -> _Projector:
    """Pair rows with the columns in which they are the identity, and make them exactly so."""
    rows = rows.mid()
    columns = type(rows)(rows.ncols(), len(pivot_columns))
    for k, column in enumerate(pivot_columns):
        columns[column, k] = 1
        for j in range(len(pivot_columns)):
            rows[j, column] = int(j == k)
    return _Projector(rows, columns)


def orthonormal_rows(rows: list[Row]) -> Balls:
    """Run modified Gram-Schmidt."""
    matrix_type = _type_for(rows)
    earlier: list[_Projector] = []
    done: list[Row] = []
    for given in _panels(rows):
        own: list[_Projector] = []
        for entries in _without(matrix_type(given), earlier).tolist():
            row = _without(matrix_type([entries]), own)
            length = (row * adjoint_of(row))[0, 0].real.mid().sqrt().mid()
            if not length > 0:
                raise PrecisionError
            unit = (row / length).mid()
            own.append(_Projector(unit, adjoint_of(unit)))
        done += [each.rows.entries() for each in own]
        panel = matrix_type(done[-len(own) :])
        earlier.append(_Projector(panel, adjoint_of(panel)))
    return matrix_type(done)


def _type_for(rows: list[Row]) -> Any:
    return acb_mat if isinstance(rows[0][0], acb) else arb_mat


def _panels(rows: list[Row]) -> list[list[Row]]:
    width = math.isqrt(len(rows))
    return [rows[first : first + width] for first in range(0, len(rows), width)]


def _without(rows: Balls, projectors: list[_Projector]) -> Balls:
    """Remove from some rows their components along others."""
    for projector in projectors:
        rows = (rows - (rows * projector.columns).mid() * projector.rows).mid()
    return rows


def adjoint_of(matrix: Balls) -> Balls:
    """Return the conjugate transpose."""
    return matrix.transpose().conjugate() if isinstance(matrix, acb_mat) else matrix.transpose()


def rounded(matrix: Balls) -> HostArray:
    """Round the midpoints to complex doubles."""
    convert = complex if isinstance(matrix, acb_mat) else float
    return np.array(list(map(convert, matrix.entries())), complex).reshape(matrix.nrows(), -1)
