"""What a check is, and running one so that its failure leaves the others to run."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from polyspec._core.namespaces import Array, ArrayLike
from polyspec.cli.selftest.environment import without_paths


class WrongResultError(Exception):
    """A check found a wrong result. The message says what was wrong."""


class Check(NamedTuple):
    """A computation, and a test of its result."""

    function: str
    """The public function that is checked."""
    case: str
    run: Callable[[Array], object]
    """Computes on the device that holds its argument, and raises if the result is wrong."""


class Outcome(NamedTuple):
    """How a check went."""

    function: str
    case: str
    problem: str | None
    """What went wrong, in one line; None if the check passed."""

    @property
    def passed(self) -> bool:
        """Whether the result was right."""
        return self.problem is None


def require(condition: ArrayLike, problem: str) -> None:
    """Fail a check unless a condition holds for every entry."""
    if not np.all(condition):
        raise WrongResultError(problem)


def run_check(check: Check, like: Array) -> Outcome:
    """Run a check on the device that holds `like`. Any error is a failure of that check alone."""
    problem = None
    try:
        with np.errstate(all="ignore"):
            check.run(like)
    except Exception as error:
        problem = describe_error(error)
    return Outcome(function=check.function, case=check.case, problem=problem)


def describe_error(error: Exception) -> str:
    """Put an error in one line that a user can send to others."""
    if isinstance(error, WrongResultError):
        return str(error)
    first_line = str(error).partition("\n")[0]
    return f"{type(error).__name__}: {without_paths(first_line)}"
