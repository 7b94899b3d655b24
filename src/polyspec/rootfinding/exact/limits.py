"""How much the host may do for one polynomial, and what to say when that is too little."""

import functools
import importlib
import threading

from polyspec._core.interruption import check_for_stop
from polyspec._core.status import Status

MAX_HOST_DEGREE = 5000
"""Of a factor that needs high precision. Its secular equation takes 16 n**2 bytes."""

MAX_HOST_BITS = 2**26
"""The degree times the bits of the longest coefficient, once the denominators are cleared."""

MAX_WORK = 60 * 10**9
"""For one polynomial, in estimated nanoseconds. Counting makes the outcome repeatable."""

MAX_DIGITS = 100_000
"""Of `precise_roots`."""

INSTALL_FLINT = "install python-flint"

PRECISION_LOCK = threading.RLock()
"""Held by whichever of our threads sets FLINT's precision, which they all share."""


class WorkLimitError(Exception):
    """A polynomial is past one of the limits."""


class Budget:
    """The work that is left for one polynomial."""

    def __init__(self, work: float | None = None) -> None:
        self.left: float = MAX_WORK if work is None else work

    def spend(self, work: float) -> None:
        """Account for a step before it is taken."""
        check_for_stop()
        self.left -= work
        if self.left < 0:
            raise WorkLimitError


@functools.cache
def has_flint() -> bool:
    """Tell whether python-flint can be imported. It has no wheels for some platforms."""
    try:
        importlib.import_module("flint")
    except ImportError:
        return False
    return True


def exact_messages() -> dict[Status, str]:
    """Return the cause and the remedy for rows that were to be solved exactly, and were not."""
    if has_flint():
        cause = "the polynomial is past the work limit; solve its factors apart if you know them"
        inaccuracy = f"one has underflowed, or {cause}"
    else:
        cause = inaccuracy = f"higher precision is needed; {INSTALL_FLINT}"
    return {
        Status.INACCURATE: f"the roots are kept, but may not be right to 4 eps: {inaccuracy}, or "
        "pass exact=False to accept the roots of the rounded coefficients",
        Status.NO_CONVERGENCE: f"no roots were found in double precision, and {cause}",
    }
