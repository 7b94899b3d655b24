"""`refine_multiroots`: the roots of polynomials whose multiplicities the caller knows."""

import functools
from typing import NamedTuple

import numpy as np

from polyspec._core.batching import BULK_ENTRIES, in_chunks, order_marked_last, update_rows
from polyspec._core.checks import check_workers
from polyspec._core.dense import on_host_if_small
from polyspec._core.host import from_host
from polyspec._core.inputs import as_vectors, broadcast_together
from polyspec._core.multiplicities import as_multiplicities
from polyspec._core.namespaces import (
    Array,
    ArrayLike,
    as_complex,
    complex_dtype,
    namespace_of,
    real_dtype,
    to_double,
)
from polyspec._core.scaled_polynomial import centre_exponents, count_zero_ends
from polyspec._core.status import OnFailure, Status, flag, report_failures, screen_coefficients
from polyspec._kernels import borrow, public_function
from polyspec.structure.multiple_roots.coefficients import (
    Kind,
    coefficient_scales,
    convert_arguments,
)
from polyspec.structure.multiple_roots.distinct_roots import (
    CandidateRoots,
    RootStructure,
    gaps_between,
    reorder_roots,
)
from polyspec.structure.multiple_roots.fitting import fit_roots
from polyspec.structure.multiple_roots.result import MultipleRoots, build_result


@public_function
def refine_multiroots(
    coeffs: ArrayLike,
    roots: ArrayLike,
    multiplicities: ArrayLike,
    *,
    kind: Kind = "minmax",
    workers: int | None = None,
    on_failure: OnFailure = "warn",
) -> MultipleRoots:
    """Find the nearest polynomials that have the given multiplicities, by Gauss-Newton iteration.

    Parameters
    ----------
    coeffs, kind, workers
        As for `multiroots`.
    roots : array_like, shape (..., k)
        Distinct starting values, each nearer to its root than to the others. If there are zero
        coefficients at the ends, include the exact roots that they give, 0 and ``inf``. The batch
        axes broadcast.
    multiplicities : int or array_like of int, shape (..., k)
        They add up to n. An entry 0 is padding.
    on_failure : {"warn", "raise", "ignore"}
        What to do about rows that get NaN: those that are not finite, whose starts are not
        distinct, or that do not converge.

    Returns
    -------
    MultipleRoots
        With the roots in the order given. A large backward error means that the multiplicities
        are wrong, or that the starts led to another minimum.

    See Also
    --------
    multiroots : Find the multiplicities too.

    References
    ----------
    Z. Zeng, "Computing multiple roots of inexact polynomials", Math. Comp. 74 (2005), 869-903.

    Examples
    --------
    >>> import polyspec as ps
    >>> ps.refine_multiroots(ps.polyfromroots([1] * 5 + [2] * 3), [0.9, 2.2], [5, 3]).roots
    array([1.+0.j, 2.+0.j])
    """
    batch = convert_arguments(coeffs, kind, on_failure, like=roots)
    starts = as_vectors("roots", roots, like=batch.rows).batch
    width = starts.rows.shape[1]
    given = as_multiplicities(multiplicities, "roots", width)
    threads = check_workers(workers)
    n = batch.rows.shape[1] - 1
    totals = given.rows.sum(axis=1)
    if (totals != n).any():
        raise ValueError(
            f"multiplicities must add up to the degree of coeffs, {n}, not {totals[totals != n][0]}"
        )

    batch, starts, given = broadcast_together(coeffs=batch, roots=starts, multiplicities=given)
    batch = borrow(batch)
    starts = borrow(starts)
    # Every device has float32, which holds any multiplicity exactly.
    float32 = namespace_of(batch.rows).float32
    on_device = from_host(np.array(given.rows, np.float32), batch.rows, float32)

    refine = functools.partial(_refine_chunk, kind=kind, workers=threads)
    arguments = [batch.rows, starts.rows, on_device]
    result = in_chunks(refine, arguments, n * width, entries=BULK_ENTRIES)
    report_failures(batch.reshaped(result.status), on_failure)
    return batch.restore(result)


class _RefinedStructure(NamedTuple):
    """The fitted roots, in the order of the caller's starts."""

    structure: RootStructure
    converged: Array


def _refine_chunk(
    given_coeffs: Array, roots: Array, multiplicities: Array, *, kind: Kind, workers: int | None
) -> MultipleRoots:
    """Screen the rows, and fit the valid ones in double precision."""
    xp = namespace_of(given_coeffs)
    n = given_coeffs.shape[1] - 1
    coeffs = centre_exponents(to_double(given_coeffs))
    roots = xp.astype(as_complex(to_double(roots)), complex_dtype(coeffs))
    roots = xp.where(multiplicities > 0, roots, 0.0)
    multiplicities = xp.astype(multiplicities, real_dtype(coeffs))

    status = screen_coefficients(coeffs)
    status = flag(status, xp.any(xp.isnan(roots), axis=1), Status.NONFINITE)
    has_equal_starts = xp.any(gaps_between(roots, multiplicities > 0) == 0, axis=(1, 2))
    status = flag(status, has_equal_starts, Status.REPEATED_ROOTS)

    valid = status == int(Status.OK)
    starts = RootStructure(
        roots=roots, multiplicities=multiplicities, sensitivity=xp.zeros_like(multiplicities)
    )
    unrefined = _RefinedStructure(starts, converged=valid)
    fit = functools.partial(_fit_in_given_order, kind=kind, workers=workers)
    placed_fit = on_host_if_small(fit, (n, roots.shape[1]))
    refined = update_rows(unrefined, valid & (n > 0), placed_fit, [coeffs, roots, multiplicities])

    failed = ~refined.converged
    if kind == "minmax":  # this error is infinite unless the exact root 0 has its multiplicity
        failed = failed | _lacks_exact_zeros(coeffs, refined.structure)
    status = flag(status, failed, Status.NO_CONVERGENCE)
    return build_result(
        coeffs, refined.structure, status, like=given_coeffs, kind=kind, workers=workers
    )


def _fit_in_given_order(
    coeffs: Array, roots: Array, multiplicities: Array, *, kind: Kind, workers: int | None
) -> _RefinedStructure:
    """Fit the roots, and undo the fit's moving of the padding to the end."""
    xp = namespace_of(roots)
    scales = coefficient_scales(coeffs, kind)
    starts = _with_exact_zero(coeffs, scales, roots, multiplicities)
    fit = fit_roots(coeffs, scales, CandidateRoots(starts, multiplicities), workers)
    given_order = xp.argsort(order_marked_last(multiplicities == 0), axis=1)
    return _RefinedStructure(reorder_roots(fit.structure, given_order), fit.converged)


def _with_exact_zero(coeffs: Array, scales: Array, roots: Array, multiplicities: Array) -> Array:
    """Move the smallest start to zero, if it has the multiplicity of the exact root there."""
    xp = namespace_of(roots)
    moduli = abs(roots)
    least_modulus = xp.min(xp.where(multiplicities > 0, moduli, xp.inf), axis=1, keepdims=True)
    zero_count = xp.astype(count_zero_ends(coeffs).constant, multiplicities.dtype)[:, None]
    zero_is_exact = scales[:, :1] == 0
    stands_for_zero = (moduli == least_modulus) & (multiplicities == zero_count) & zero_is_exact
    return xp.where(stands_for_zero, 0.0, roots)


def _lacks_exact_zeros(coeffs: Array, structure: RootStructure) -> Array:
    """Tell which rows have fewer roots at 0 than zero coefficients at their low end."""
    xp = namespace_of(coeffs)
    needed = xp.astype(count_zero_ends(coeffs).constant, structure.multiplicities.dtype)
    found = xp.sum(xp.where(structure.roots == 0, structure.multiplicities, 0.0), axis=1)
    return needed > found
