"""Rounding roots that were found in double precision to single."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from polyspec._core.batching import in_chunks
from polyspec._core.namespaces import SINGLE, Array, namespace_of, to_double
from polyspec._core.split_complex import SplitComplex, sort_rows
from polyspec._core.status import Status, blank_failures, fatal_status, flag
from polyspec.rootfinding.degrees import SolvedRows

_LARGEST_CHANGE = 3 * SINGLE.eps
"""A root that rounding changes by more than this share is subnormal, or out of range."""

_SMALLEST_SINGLE = SINGLE.tiny * SINGLE.eps


def to_single(solved: SolvedRows) -> SolvedRows:
    """Round sorted rows of roots. Those that are not real stay so, and the rows stay sorted."""
    if type(solved.roots) is np.ndarray:
        roots = _cast_if_in_range(solved.roots)
        if roots is not None:
            return SolvedRows(roots, solved.status)
    return in_chunks(_round_rows, [solved.roots, solved.status], solved.roots.shape[1])


@np.errstate(over="raise", under="raise")
def _cast_if_in_range(roots: NDArray[Any]) -> NDArray[Any] | None:
    """Take the short way, where NumPy's flags show that no part has left the range."""
    try:
        rounded = roots.astype(np.complex64)
    except FloatingPointError:
        return None
    # Real parts may have become equal. It is faster to compare across the ends of rows too.
    flat = rounded.ravel()
    if np.count_nonzero((flat.real[1:] == flat.real[:-1]) & (flat.imag[1:] < flat.imag[:-1])):
        rounded.sort(axis=1)
    return rounded


def _round_rows(roots: Array, status: Array) -> SolvedRows:
    xp = namespace_of(roots)
    z = SplitComplex.of(roots)
    vanishes = (z.im != 0) & (abs(z.im) < _SMALLEST_SINGLE)
    smallest = xp.copysign(xp.full_like(z.im, _SMALLEST_SINGLE), z.im)
    z = SplitComplex(z.re, xp.where(vanishes, smallest, z.im))
    rounded = z.map(lambda part: xp.astype(part, xp.float32))
    change = (rounded.map(to_double) - z).modulus()
    lost_digits = xp.any(change > _LARGEST_CHANGE * abs(roots), axis=1)
    lost_roots = xp.any((change >= abs(roots)) & (change > 0), axis=1)
    status = flag(status, lost_digits, Status.INACCURATE)
    status = xp.where(lost_roots, int(Status.OUT_OF_RANGE), status)
    return SolvedRows(blank_failures(sort_rows(rounded).join(), fatal_status(status)), status)
