"""The smallest degree at which the poles are as well conditioned as wanted."""

import functools
from dataclasses import dataclass
from typing import NamedTuple

from polyspec._core.batching import BULK_ENTRIES, in_chunks
from polyspec._core.checks import check_choice, check_nonnegative
from polyspec._core.dense import on_host_if_small
from polyspec._core.host import any_true
from polyspec._core.namespaces import (
    Array,
    ArrayLike,
    filled,
    index_dtype,
    namespace_of,
    precision_of,
    real_dtype,
)
from polyspec._core.records import map_arrays
from polyspec._core.results import ArrayResult
from polyspec._core.status import ON_FAILURE, OnFailure, Status, all_ok, flag
from polyspec._kernels import public_function
from polyspec.prediction.krylov import InvertedFactor, KrylovFactor, doubling_shape
from polyspec.prediction.modes import Modes, unit_rows
from polyspec.prediction.output import finish_in_given_precision

_MAX_SEARCHED_DEGREE = 10**8
"""The size limit on `max_degree`. The time is proportional to the number of degrees tried."""

_MAX_DEGREES_AT_ONCE = 256
"""How many degrees one step of the search may try. Each step reads a flag from the device."""

_TRIANGLE_ENTRIES = BULK_ENTRIES // 8
"""The entries in all the triangles of one step, which holds several arrays of that size at once."""

_TARGET_MARGIN = 4
"""The wanted condition number is raised by this many times n * eps, relatively.

Without it, rounding errors could put a condition number of exactly 1 out of reach.
"""


@dataclass(frozen=True, repr=False, eq=False)
class DegreeChoice(ArrayResult):
    """What `smallest_degree` returns.

    Attributes
    ----------
    degree : integer array, shape (...)
        The least degree that is good enough. If the status is ``UNREACHABLE``, the degree that came
        nearest; after other failures, 0.
    condition : array, shape (...)
        The largest condition number of a pole, at that degree.
    status : int8 array, shape (...)
        Values of `Status`.

    See Also
    --------
    smallest_degree : The function that returns this.

    Examples
    --------
    >>> import polyspec as ps
    >>> choice = ps.smallest_degree([0.5, -0.5], None, 1.1, on_failure="ignore")
    >>> ps.Status(choice.status).name, f"{choice.condition:.4f}"
    ('UNREACHABLE', '1.2500')
    """

    degree: Array
    condition: Array
    status: Array


@public_function
def smallest_degree(
    poles: ArrayLike,
    left: ArrayLike | None,
    condition: float,
    *,
    max_degree: int = 100_000,
    on_failure: OnFailure = "warn",
) -> DegreeChoice:
    """Find the least degree at which no pole's condition number is above a wanted one.

    Condition numbers do not always fall as the degree grows, so every degree is tried in turn,
    until they stop changing.

    Parameters
    ----------
    poles, left
        As for `block_krylov`.
    condition : float
        At least 1. It is compared with the `condition` of `pole_sensitivity`.
    max_degree : int
        Where to give up, at most 10**8.
    on_failure : {"warn", "raise", "ignore"}
        What to do about a status other than OK.

    Returns
    -------
    DegreeChoice

    See Also
    --------
    pole_sensitivity : The condition numbers at one degree.
    polyspec.plots.plot_sensitivity : The largest of them, drawn against the degree.

    References
    ----------
    F. S. V. Bazán, "Matrix Polynomials with Partially Prescribed Eigenstructure: Eigenvalue
    Sensitivity and Condition Estimation", equation (50), for the condition numbers.

    Examples
    --------
    >>> import polyspec as ps
    >>> int(ps.smallest_degree(ps.gallery.mini_mast(), None, 100).degree)
    330
    """
    check_choice("on_failure", on_failure, ON_FAILURE)
    wanted = check_nonnegative("condition", condition)
    if wanted < 1:
        raise ValueError(f"condition must be at least 1, not {condition!r}")
    modes = Modes.checked(poles, left)
    max_degree = modes.checked_degree(max_degree, "max_degree")
    if max_degree > _MAX_SEARCHED_DEGREE:
        raise ValueError(f"max_degree must be at most {_MAX_SEARCHED_DEGREE}, not {max_degree}")

    xp = namespace_of(modes.poles)
    n = modes.poles.shape[1]
    degrees_at_once = max(1, min(_MAX_DEGREES_AT_ONCE, _TRIANGLE_ENTRIES // (n * n)))
    target = wanted * (1 + _TARGET_MARGIN * n * precision_of(modes.poles).eps)
    search = functools.partial(
        _search_degrees, target=target, max_degree=max_degree, degrees_at_once=degrees_at_once
    )
    best = in_chunks(
        on_host_if_small(search, doubling_shape(n)),
        [modes.poles, unit_rows(modes.left), modes.status],
        degrees_at_once * n * n,
        entries=_TRIANGLE_ENTRIES,
    )

    status = flag(modes.status, xp.isinf(best.condition), Status.DEPENDENT_MODES)
    status = flag(status, best.condition > target, Status.UNREACHABLE)
    result = DegreeChoice(degree=best.degree, condition=best.condition, status=status)
    return finish_in_given_precision(modes.given, status, on_failure, result)


class _BestDegree(NamedTuple):
    """Each row's first degree that meets the target, or failing that its best one."""

    degree: Array
    condition: Array
    """The largest condition number of a pole, at that degree."""


def _search_degrees(
    poles: Array,
    left: Array,
    status: Array,
    *,
    target: float,
    max_degree: int,
    degrees_at_once: int,
) -> _BestDegree:
    """Try the degrees from 1 up, in runs of consecutive ones.

    A run's factors lie along axis 1. They come from the last factor of the run before, followed by
    each of a table of the degrees 1, 2, 3, ... The table doubles until it has `degrees_at_once`.
    """
    xp = namespace_of(poles)
    rows = poles.shape[0]
    best = _BestDegree(
        degree=filled((rows,), 0, poles, index_dtype(poles)),
        condition=filled((rows,), xp.inf, poles, real_dtype(poles)),
    )
    table = map_arrays(lambda array: array[:, None, ...], KrylovFactor.of(poles, left, 1))
    run = table
    tried = 0
    searching = status == int(Status.OK)
    while tried < max_degree and any_true(searching):
        run_length = min(run.triangle.shape[1], max_degree - tried)
        found = _best_of_run(run.triangle[:, :run_length, ...], tried + 1, target)
        improved = searching & (found.condition < best.condition)
        best = map_arrays(functools.partial(xp.where, improved), found, best)
        tried += run_length

        # Once every pole's power is below eps, further blocks of K change nothing.
        last = map_arrays(lambda array: array[:, -1:, ...], run)
        still_changing = xp.max(abs(last.power), axis=(1, 2, 3)) > precision_of(poles).eps
        searching = searching & (best.condition > target) & still_changing

        run = last.followed_by(table)
        if 2 * tried <= degrees_at_once:
            table = map_arrays(lambda *halves: xp.concat(halves, axis=1), table, run)
    return best


def _best_of_run(triangles: Array, first_degree: int, target: float) -> _BestDegree:
    """Choose among the triangles, of shape (rows, degrees, n, n), of consecutive degrees."""
    xp = namespace_of(triangles)
    rows, run_length, n, _ = triangles.shape
    triangles = xp.reshape(triangles, (-1, n, n))
    conditions = InvertedFactor.of(triangles, all_ok(triangles)).condition
    largest = xp.reshape(xp.max(conditions, axis=1), (rows, run_length))
    # Every degree that meets the target ties at 0, and argmin takes the first of them.
    index = xp.argmin(xp.where(largest <= target, 0.0, largest), axis=1)
    condition = xp.take_along_axis(largest, index[:, None], axis=1)[:, 0]
    return _BestDegree(degree=first_degree + index, condition=condition)
