"""What can go wrong with one row of a batch, and how the caller hears of it."""

import enum
import os
import sys
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Literal, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from polyspec._core.batching import where_rows
from polyspec._core.host import any_true, to_host
from polyspec._core.namespaces import Array, filled, is_complex, namespace_of
from polyspec._core.records import Rows, map_arrays

OnFailure: TypeAlias = Literal["warn", "raise", "ignore"]
ON_FAILURE = ("warn", "raise", "ignore")

_PACKAGE_FOLDER = str(Path(__file__).parent.parent) + os.sep


class Status(enum.IntEnum):
    """The outcome for one row of a batch. Results hold these as an int8 array.

    See Also
    --------
    PolyspecWarning, PolyspecError : How a call reports the rows that are not OK.

    Examples
    --------
    >>> import polyspec as ps
    >>> result = ps.find_roots([[1.0, 1.0], [0.0, 0.0]], on_failure="ignore")
    >>> [ps.Status(code).name for code in result.status]
    ['OK', 'ZERO_POLYNOMIAL']
    """

    OK = 0
    NONFINITE = 1
    ZERO_POLYNOMIAL = 2
    NO_CONVERGENCE = 3
    OUT_OF_RANGE = 4
    SINGULAR_LEADING = 5
    REPEATED_ROOTS = 6
    AMBIGUOUS = 7
    INACCURATE = 8
    SINGULAR_POLYNOMIAL = 9
    SINGULAR_KRYLOV = 10
    NO_DIAGONAL_FORM = 11
    UNDECIDED = 12
    DEPENDENT_MODES = 13
    UNSTABLE = 14
    UNREACHABLE = 15

    @classmethod
    def _missing_(cls, value: object) -> "Status | None":
        """Look up the 0-d array that is one problem's status, which Python 3.13.0 does not."""
        if getattr(value, "ndim", None) != 0:
            return None
        return next((status for status in cls if value == int(status)), None)

    @property
    def message(self) -> str:
        """The cause and the remedy, in one line."""
        return _MESSAGES[self]


_MESSAGES = {
    Status.OK: "solved",
    Status.NONFINITE: "the input holds NaN or infinity; remove or replace it",
    Status.ZERO_POLYNOMIAL: "every coefficient is zero, so every number is a root",
    Status.NO_CONVERGENCE: "the iteration did not converge; try another method or double precision",
    Status.OUT_OF_RANGE: "a result overflows or underflows; rescale the variable",
    Status.SINGULAR_LEADING: "the leading coefficient is zero or singular; drop it, or reverse "
    "the polynomial",
    Status.REPEATED_ROOTS: "two of the roots are equal; give each once, with its multiplicity",
    Status.AMBIGUOUS: "the result is kept, but a more degenerate structure may lie within the "
    "tolerance; check the condition number, and try a smaller or a larger tol",
    Status.INACCURATE: "the result is kept, but it misses its accuracy; check its error measures",
    Status.SINGULAR_POLYNOMIAL: "the determinant is zero everywhere, so every number is an "
    'eigenvalue; polyeig with singular="solve" finds those at which the rank drops',
    Status.SINGULAR_KRYLOV: "X does not generate the whole space under A; choose another X",
    Status.NO_DIAGONAL_FORM: "the Jordan blocks do not fit on a diagonal; ask for another form",
    Status.UNDECIDED: "no way to share out the eigenvalues was found, and none was ruled out; try "
    "another form, tol or rng",
    Status.DEPENDENT_MODES: "the Krylov matrix is singular to working precision; raise the degree, "
    "or drop repeated poles and those that no input reaches",
    Status.UNSTABLE: "a pole is on or outside the unit circle, so there is no limit",
    Status.UNREACHABLE: "the best result is kept, but no degree reaches the wanted condition "
    "number; ask for a larger one, or raise max_degree",
}

_KEPT = (Status.AMBIGUOUS, Status.INACCURATE, Status.UNREACHABLE)
"""With these, a row keeps its values. With the other failures it holds NaN."""


class PolyspecWarning(RuntimeWarning):
    """Some rows of a batch failed. They hold NaN, unless the message says that they are kept.

    See Also
    --------
    Status : The causes.
    PolyspecError : Raised in its place under ``on_failure="raise"``.

    Examples
    --------
    >>> import warnings
    >>> import polyspec as ps
    >>> with warnings.catch_warnings(record=True, action="always") as caught:
    ...     _ = ps.polyroots([0.0, 0.0])
    >>> caught[0].category is ps.PolyspecWarning
    True
    """


class PolyspecError(np.linalg.LinAlgError):
    """Some rows of a batch failed, under ``on_failure="raise"``. It is also a `ValueError`.

    See Also
    --------
    Status : The causes.
    PolyspecWarning : Issued in its place by default.

    Examples
    --------
    >>> import polyspec as ps
    >>> try:
    ...     ps.polyroots([0.0, 0.0], on_failure="raise")
    ... except ps.PolyspecError as error:
    ...     print(error)
    ZERO_POLYNOMIAL: every coefficient is zero, so every number is a root.
    """


class WithStatus(NamedTuple):
    """What a step gives for each row, and whether it succeeded there."""

    values: Array
    status: Array


def all_ok(rows: Array) -> Array:
    """Return a status of OK for each row of an array."""
    return filled((rows.shape[0],), 0, rows, namespace_of(rows).int8)


def flag(status: Array, failed: Array, reason: Status) -> Array:
    """Give a reason to the failed rows that have none yet."""
    return namespace_of(status).where(failed & (status == int(Status.OK)), int(reason), status)


def first_failure(status: Array, later: Array) -> Array:
    """Combine the statuses of two steps."""
    return namespace_of(status).where(status == int(Status.OK), later, status)


def fatal_status(status: Array) -> Array:
    """Return the status, with OK in place of those whose rows keep their values."""
    xp = namespace_of(status)
    for reason in _KEPT:
        status = xp.where(status == int(reason), 0, status)
    return status


def flag_nonfinite(status: Array, rows: Array, reason: Status = Status.NONFINITE) -> Array:
    """Give a reason to the rows that hold NaN or infinity."""
    xp = namespace_of(rows)
    finite = xp.all(xp.isfinite(rows), axis=tuple(range(1, rows.ndim)))
    return flag(status, ~finite, reason)


def screen_coefficients(coeffs: Array) -> Array:
    """Return the status of rows that are not finite or all zero, and OK for the others."""
    status = flag_nonfinite(all_ok(coeffs), coeffs)
    all_zero = namespace_of(coeffs).all(coeffs == 0, axis=1)
    return flag(status, all_zero, Status.ZERO_POLYNOMIAL)


def replace_failures(rows: Array, status: Array, replacement: Array | float) -> Array:
    """Put a replacement in the rows whose status is not OK."""
    return where_rows(status == int(Status.OK), rows, replacement)


def blank_failures(rows: Rows, status: Array) -> Rows:
    """Put NaN in the rows whose status is not OK, of an array or of each array of a record."""
    solved = status == int(Status.OK)

    def blank(array: Array) -> Array:
        nan = complex(np.nan, np.nan) if is_complex(array) else np.nan
        return where_rows(solved, array, nan)

    return map_arrays(blank, rows)


def report_failures(
    status: Array, on_failure: OnFailure, messages: Mapping[Status, str] | None = None
) -> None:
    """Warn once, or raise, if any status is not OK. `status` has the shape of the batch.

    A caller that knows a better remedy than a status's own gives it in `messages`.
    """
    if on_failure == "ignore" or not any_true(status):
        return
    message = _describe_failures(to_host(status), {**_MESSAGES, **(messages or {})})
    if on_failure == "raise":
        raise PolyspecError(message)
    warnings.warn(message, PolyspecWarning, stacklevel=_stacklevel_of_caller())


def _describe_failures(codes: NDArray[np.int8], messages: Mapping[Status, str]) -> str:
    """Give the cause for one problem. For a batch, also count the rows, and point to the first."""
    if codes.ndim == 0:
        reason = Status(int(codes))
        return f"{reason.name}: {messages[reason]}."

    sentences = []
    kept = np.count_nonzero(np.isin(codes, _KEPT))
    failed = np.count_nonzero(codes) - kept
    if failed:
        sentences.append(f"{failed} of {codes.size} rows failed.")
    if kept:
        sentences.append(f"Check the results for {kept} of {codes.size} rows.")
    for reason in Status:
        hits = codes == reason
        if reason is not Status.OK and hits.any():
            count = np.count_nonzero(hits)
            first = [int(index) for index in np.unravel_index(hits.argmax(), codes.shape)]
            sentences.append(f"{reason.name} ({count}, first at {first}): {messages[reason]}.")
    return " ".join(sentences)


def _stacklevel_of_caller() -> int:
    """Return the `stacklevel` at which our caller's warning points to the user's own line."""
    frame = sys._getframe(1)
    depth = 1
    outermost_of_ours = 1
    while frame.f_back is not None:
        if frame.f_code.co_filename.startswith(_PACKAGE_FOLDER):
            outermost_of_ours = depth
        frame = frame.f_back
        depth += 1
    return outermost_of_ours + 1
