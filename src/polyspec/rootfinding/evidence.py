"""The discs, condition numbers and backward errors that `find_roots` gives with its roots."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from polyspec._core.batching import update_rows
from polyspec._core.exact_numbers import exact_parts
from polyspec._core.host import from_host
from polyspec._core.namespaces import (
    DOUBLE,
    Array,
    filled,
    namespace_of,
    precision_of,
    real_dtype,
    to_double,
)
from polyspec._core.python_numbers import decompose_row, nonzero_powers
from polyspec._core.split_complex import SplitComplex
from polyspec._core.status import Status
from polyspec.accuracy.internal import (
    InclusionDiscs,
    backward_error_rows,
    condition_from_distances,
    diagnose_scaled,
    inclusion_radii,
    relative_error,
    underflow_error,
)
from polyspec.rootfinding.arguments import Polynomials
from polyspec.rootfinding.degrees import SolvedRows

_ROUNDING_IN_EPS = 0.51
"""Rounding changes a coefficient by up to half an eps. The extra 0.01 covers the rounding error
of adding that to the stated uncertainty."""

_CERTIFIED_RADIUS_IN_EPS = 1.01
"""A certified root errs by less than eps times its modulus, which the extra 0.01 lets us round."""

_BALL_MARGIN = 1.01
"""Covers the logarithms by which the radius of a ball became a relative error."""


class Evidence(NamedTuple):
    """How far to trust each row of roots."""

    discs: InclusionDiscs
    backward_error: Array
    decided: Array | None
    """Marks the rows in which a root is real just if it was computed as real. None marks none."""


def gather_evidence(
    given: Polynomials, solved: SolvedRows, uncertainty: float, workers: int | None
) -> Evidence:
    """Measure the roots that `solve_given` found. `uncertainty` is the caller's own."""
    coeffs = given.rows.coeffs
    roots = solved.roots
    xp = namespace_of(roots)
    stated = _stated_uncertainties(given, uncertainty)
    uncertainties = _with_rounding(stated, given.rows.rounding)
    backward_error = solved.backward_error
    if backward_error is None:
        measured = backward_error_rows(coeffs, roots, "minmax", workers)
        backward_error = xp.astype(measured.values, real_dtype(roots))

    def gerschgorin_discs(coeffs: Array, roots: Array, uncertainties: Array) -> InclusionDiscs:
        discs = inclusion_radii(coeffs, roots, uncertainties, workers)
        if given.radius is None:
            return discs
        # A ball around zero at either end leaves no root exact.
        return discs._replace(radius=xp.where(uncertainties < 1, discs.radius, xp.inf))

    if given.exact is False or 0 in roots.shape:
        return Evidence(gerschgorin_discs(coeffs, roots, uncertainties), backward_error, None)

    certified = (solved.status == int(Status.OK)) & given.exact
    decided = certified & (stated[:, 0] == 0)
    condition = condition_from_distances(coeffs, roots, workers)
    discs = InclusionDiscs(_certified_radii(roots), condition)
    discs = update_rows(discs, ~decided, gerschgorin_discs, [coeffs, roots, uncertainties])
    discs = discs._replace(condition=xp.where(certified[:, None], condition, discs.condition))
    evidence = Evidence(discs, backward_error, decided)
    if given.rows.too_wide is not None:
        for row in np.flatnonzero(given.rows.too_wide & ~np.isnan(roots[:, 0])).tolist():
            _measure_wide_row(given.rows.numbers[row], roots[row], evidence, row)
    return evidence


def _stated_uncertainties(given: Polynomials, uncertainty: float) -> Array:
    """Return the relative error of each row's numbers, as a column."""
    like = to_double(given.rows.coeffs[:0, :])  # empty: only its dtype and device are wanted
    stated = filled((given.rows.coeffs.shape[0], 1), uncertainty, like, real_dtype(like))
    if given.radius is None:
        return stated
    return stated + from_host(_BALL_MARGIN * given.radius[:, None], stated) * (1 + stated)


def _with_rounding(stated: Array, rounding: Array | None) -> Array:
    """Add the error of rounding the numbers to doubles."""
    if rounding is None:
        return stated
    xp = namespace_of(stated)
    was_rounded = xp.any(rounding != 0, axis=1, keepdims=True)
    return xp.where(was_rounded, stated + DOUBLE.eps * _ROUNDING_IN_EPS * (1 + stated), stated)


def _certified_radii(roots: Array) -> Array:
    xp = namespace_of(roots)
    last_place = _CERTIFIED_RADIUS_IN_EPS * precision_of(roots).eps
    radius = xp.abs(roots * last_place) + underflow_error(roots)
    return xp.where((roots == 0) | xp.isinf(roots), 0.0, radius)


def _measure_wide_row(
    numbers: NDArray[Any], roots: NDArray[Any], evidence: Evidence, row: int
) -> None:
    """Fill in the measures of a row that doubles cannot hold, from mantissas and exponents."""
    exact = [exact_parts("coeffs", number) for number in numbers]
    powers = nonzero_powers(exact)
    ordinary = np.isfinite(roots) & (roots != 0)
    evidence.discs.condition[row] = 0
    evidence.backward_error[row] = 0 if powers[0] == powers[-1] else np.inf
    if powers[0] == powers[-1] or np.count_nonzero(ordinary) != powers[-1] - powers[0]:
        return
    p = decompose_row(exact[powers[0] : powers[-1] + 1])
    z = SplitComplex.of(roots[None, ordinary])
    evidence.discs.condition[row, ordinary] = diagnose_scaled(p, z).condition_from_distances(z)[0]
    evidence.backward_error[row] = relative_error(p, z, p.envelope())[0]
