"""How much the host may do for one polynomial, and what to say when that is too little."""

import functools
import importlib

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


class WorkLimitError(Exception):
    """A polynomial is past one of the limits."""


class Budget:
    """The work that is left for one polynomial."""

    def __init__(self) -> None:
        self.left: float = MAX_WORK

    def spend(self, work: float) -> None:
        """Account for a step before it is taken."""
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
        remedy = "that is past the work limit, so solve the factors apart if you know them"
    else:
        remedy = f"{INSTALL_FLINT} for that"
    return {
        Status.INACCURATE: "the roots are kept, but they need higher precision to be right to 4 "
        f"eps; {remedy}, or pass exact=False to accept the roots of the rounded coefficients",
        Status.NO_CONVERGENCE: f"the roots need more than double precision; {remedy}",
    }
