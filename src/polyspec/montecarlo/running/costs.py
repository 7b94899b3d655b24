"""A rough estimate of what a sample costs, in units of about 5 ns on one core with kernels.

It sizes blocks and pieces, on which no statistic depends. The constants are empirical.
"""

from polyspec.montecarlo.configuration import Configuration, ScanCase
from polyspec.rootfinding.internal import METHODS

_COST_PER_POLYNOMIAL = 64
_COST_PER_ROOT = 8

_QR_CUBIC_DIVISOR = 16
"""QR adds about n**3 / 16 to the n**2 that every method costs."""

_USER_SOLVER_FACTOR = 32
"""A user's solver is taken to be as slow as LAPACK on companion matrices."""

_COST_PER_EIGENVALUE = 2000
_EIGENPROBLEM_CUBIC_FACTOR = 8


def sample_cost(configuration: Configuration) -> int:
    """Estimate the cost of one sample, over all the cases."""
    return sum(_case_cost(configuration, case) for case in configuration.cases)


def _case_cost(configuration: Configuration, case: ScanCase) -> int:
    n = configuration.root_count(case)
    if configuration.has_matrix_coefficients:
        linearisation = _EIGENPROBLEM_CUBIC_FACTOR * n**3
        per_eigenvalue = _COST_PER_EIGENVALUE + configuration.size_of(case) ** 3
        return linearisation + n * per_eigenvalue
    cost = _COST_PER_POLYNOMIAL + _COST_PER_ROOT * n + n**2
    if case.method == "qr":
        cost += n**2 * (n // _QR_CUBIC_DIVISOR)
    if case.method not in METHODS:
        cost += _USER_SOLVER_FACTOR * cost + n**2 * (n // _QR_CUBIC_DIVISOR)
    return cost
