"""Roots together with the evidence for them."""

import numbers
from dataclasses import dataclass

import numpy as np

from polyspec._core.batching import BULK_ENTRIES, Arrays, in_chunks, take_rows
from polyspec._core.checks import check_order, check_workers
from polyspec._core.inputs import Batch, as_coefficients
from polyspec._core.namespaces import (
    Array,
    ArrayLike,
    complex_dtype,
    filled,
    namespace_of,
    precision_of,
    quietly,
    real_dtype,
    widened,
)
from polyspec._core.status import OnFailure, blank_failures, replace_failures, report_failures
from polyspec.accuracy.backward import match_roots, measure_rows
from polyspec.accuracy.inclusion import inclusion_radii, isolated_discs
from polyspec.rootfinding.degrees import Fields, solve_by_degree
from polyspec.rootfinding.solvers import Method, check_options, solve_regular
from polyspec.rootfinding.window import Window, split_window

_EXTRAS = {"radius": 2, "condition": 2, "backward_error": 1}
_FIELDS = ("roots", *_EXTRAS, "status")


@dataclass(frozen=True)
class RootResult:
    """What `find_roots` returns. A failed row holds NaN, and False in the masks.

    Attributes
    ----------
    roots : complex array, shape (..., n)
        As from `polyroots`.
    radius : array, shape (..., n)
        The discs of these radii round the roots hold all the true roots, and m discs that touch
        no others hold exactly m. Every rounding error is covered. It is zero for the exact roots
        0 and ``inf``.
    is_real : bool array, shape (..., n)
        The disc meets the real axis. Where it is also isolated and the coefficients are real, a
        root computed as real is proved real. A disc with False holds no real root.
    isolated : bool array, shape (..., n)
        The disc touches no other, and so holds exactly one root, which is simple.
    condition : array, shape (..., n)
        The relative change in the root per relative change in the coefficients,
        ``sum(|a_k| |z|**k) / |z p'(z)|``. It is zero for the exact roots 0 and ``inf``.
    backward_error : array, shape (...)
        The min-max backward error of the roots as a set.
    status : int8 array, shape (...)
        Values of `Status`.

    Examples
    --------
    >>> import polyspec as ps
    >>> ps.find_roots([1, -2, 1]).isolated
    array([False, False])
    """

    roots: Array
    radius: Array
    is_real: Array
    isolated: Array
    condition: Array
    backward_error: Array
    status: Array

    def __repr__(self) -> str:
        lines = [f"{name}={value!r}," for name, value in vars(self).items()]
        body = "\n".join(line.replace("\n", "\n" + " " * (line.index("=") + 1)) for line in lines)
        return "RootResult(\n    " + body.replace("\n", "\n    ") + "\n)"


@quietly
def find_roots(
    coeffs: ArrayLike,
    *,
    initial: ArrayLike = None,
    method: Method = "auto",
    uncertainty: float = 0.0,
    workers: int | None = None,
    on_failure: OnFailure = "warn",
) -> RootResult:
    """Find all the roots of each polynomial, and say how far to trust them.

    Parameters
    ----------
    coeffs : array_like, shape (..., n + 1)
        Ascending coefficients. Where exact numbers must be rounded to doubles, the radii cover
        that rounding too.
    initial : array_like, shape (..., n), optional
        Starting values, such as the roots of a nearby polynomial. They change the time taken, and
        not the guarantees. Those that are zero, infinite or NaN are replaced.
    method, workers, on_failure
        As for `polyroots`, which also gives the limits on n.
    uncertainty : float
        A bound, below 1, on the relative error of every coefficient, for the radii to cover.

    Returns
    -------
    RootResult
        For a `numpy.polynomial.Polynomial`, the condition numbers and the backward error refer to
        the coefficients that it stores, in its window's variable.

    Examples
    --------
    >>> import polyspec as ps
    >>> result = ps.find_roots([-2, 0, 0, 1])
    >>> result.roots[result.is_real].real
    array([1.25992105])
    >>> bool(result.radius.max() < 1e-14 and result.isolated.all())
    True
    """
    check_options(method, on_failure)
    workers = check_workers(workers)
    if not isinstance(uncertainty, numbers.Real):
        raise TypeError(f"uncertainty must be a real number, not {uncertainty!r}")
    if not 0 <= float(uncertainty) < 1:
        raise ValueError(f"uncertainty is relative, and must be in [0, 1), not {uncertainty!r}")
    coeffs, window = split_window(coeffs)
    batch = as_coefficients(coeffs)
    xp, n = namespace_of(batch.rows), batch.rows.shape[1] - 1
    if method == "qr":
        check_order("coeffs", n)
    starts = None if initial is None else _starts(batch, initial, method, window)

    def solve(coeffs: Array, starts: Array | None, doubts: Array) -> Arrays:
        def solver(core: Array, rows: Array | None) -> Fields:
            if rows is None:
                return _solve_and_bound(core, starts, doubts, method, workers)
            own = None if starts is None else take_rows(starts, rows)[:, : core.shape[1] - 1]
            return _solve_and_bound(core, own, take_rows(doubts, rows), method, workers)

        fields = solve_by_degree(coeffs, solver, _EXTRAS)
        return tuple(fields[name] for name in _FIELDS)

    arrays = [batch.rows, starts, _uncertainties(batch, float(uncertainty))]
    roots, radius, condition, error, status = in_chunks(solve, arrays, n, entries=BULK_ENTRIES)
    if window is not None:
        roots, rounding, order = window.to_domain(roots)
        radius = np.take_along_axis(radius, order, 1) * float(1.01 * abs(window.stretch)) + rounding
        condition = np.take_along_axis(condition, order, 1)
    is_real = xp.isfinite(roots) & (xp.abs(xp.imag(roots)) <= radius)
    report_failures(batch.restore(status), on_failure)
    results = roots, radius, is_real, isolated_discs(roots, radius), condition, error, status
    return RootResult(*map(batch.restore, results))


def _uncertainties(batch: Batch, uncertainty: float) -> Array:
    """Return each row's relative error, with that of rounding its coefficients, as a column."""
    xp, wide = namespace_of(batch.rows), widened(batch.rows[:0, :])
    doubts = filled((batch.rows.shape[0], 1), uncertainty, wide, real_dtype(wide))
    if batch.rounded is None:
        return doubts
    rounded = xp.any(batch.rounded, axis=1, keepdims=True)
    return xp.where(rounded, doubts + precision_of(batch.rows).eps * 0.51 * (1 + doubts), doubts)


def _starts(batch: Batch, initial: ArrayLike, method: Method, window: Window | None) -> Array:
    """Convert the starting values, with the usable ones of each row first."""
    if method == "qr":
        raise ValueError("initial is of no use to method='qr'; drop it, or use method='auto'")
    matched, points = match_roots(batch, "initial", initial)
    if matched.shape != batch.shape:
        raise ValueError(
            f"the batch axes of initial, {matched.shape}, must broadcast to those of coeffs, "
            f"{batch.shape}; give one set of starts for each polynomial"
        )
    xp = namespace_of(batch.rows)
    starts = points.rows if window is None else window.to_window(points.rows)
    starts = xp.astype(starts, complex_dtype(batch.rows))
    unusable = xp.astype((starts == 0) | ~xp.isfinite(starts), xp.int8)
    return xp.take_along_axis(starts, xp.argsort(unusable, axis=1, stable=True), axis=1)


def _solve_and_bound(
    coeffs: Array, starts: Array | None, doubts: Array, method: Method, workers: int | None
) -> Fields:
    xp, precision = namespace_of(coeffs), precision_of(coeffs)
    roots, status = solve_regular(coeffs, starts, method, workers)[:2]
    error, _ = measure_rows(coeffs, roots, "minmax", workers)
    nodes = widened(replace_failures(roots, status, 1.0))
    radius, condition = inclusion_radii(widened(coeffs), nodes, doubts, workers)
    # The last place of the root itself, so that the true root stays inside once it is rounded.
    radius = radius + xp.abs(nodes * precision.eps) + 2 * precision.tiny * precision.eps
    radius, condition = (
        blank_failures(xp.astype(x, real_dtype(coeffs)), status)
        for x in (radius * (1 + 2 * precision.eps), condition)
    )
    return dict(zip(_FIELDS, (roots, radius, condition, error, status), strict=True))
