"""Rounding roots that were found in double precision to single."""

from polyspec._core.batching import update_rows
from polyspec._core.host import any_true
from polyspec._core.namespaces import SINGLE, Array, namespace_of, to_double
from polyspec._core.split_complex import SplitComplex, sort_rows
from polyspec._core.status import Status, blank_failures, fatal_status
from polyspec.rootfinding.degrees import SolvedRows

_LARGEST_CHANGE = 3 * SINGLE.eps
"""A root that rounding changes by more than this share has overflowed or underflowed."""

_SMALLEST_SINGLE = SINGLE.tiny * SINGLE.eps


def to_single(solved: SolvedRows) -> SolvedRows:
    """Round sorted rows of roots. Those that are not real stay so, and the rows stay sorted."""
    xp = namespace_of(solved.roots)
    roots = xp.astype(solved.roots, xp.complex64)
    rounded = SolvedRows(roots, solved.status)
    real = xp.real(roots)
    imag = xp.imag(roots)
    # Nearly every row is done now, so these tests are the cheapest that find the others.
    out_of_order = (real[:, 1:] == real[:, :-1]) & (imag[:, 1:] < imag[:, :-1])
    changed = abs(roots - solved.roots) > _LARGEST_CHANGE * abs(solved.roots)
    changed = changed | ((imag == 0) & (xp.imag(solved.roots) != 0))
    if not any_true(xp.concat([changed, out_of_order], axis=1)):
        return rounded
    needs_care = xp.any(changed, axis=1) | xp.any(out_of_order, axis=1)
    return update_rows(rounded, needs_care, _round_with_care, [solved.roots, solved.status])


def _round_with_care(roots: Array, status: Array) -> SolvedRows:
    xp = namespace_of(roots)
    z = SplitComplex.of(roots)
    vanishes = (z.im != 0) & (abs(z.im) < _SMALLEST_SINGLE)
    z = SplitComplex(z.re, xp.where(vanishes, xp.sign(z.im) * _SMALLEST_SINGLE, z.im))
    rounded = z.map(lambda part: xp.astype(part, xp.float32))
    change = (rounded.map(to_double) - z).modulus()
    out_of_range = xp.any(change > _LARGEST_CHANGE * abs(roots), axis=1)
    status = xp.where(out_of_range, int(Status.OUT_OF_RANGE), status)
    return SolvedRows(blank_failures(sort_rows(rounded).join(), fatal_status(status)), status)
