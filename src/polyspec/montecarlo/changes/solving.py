"""Drawing and solving a few rows as the scan does, on its device, and bringing them to the host."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from polyspec._core.host import from_host, to_host
from polyspec._core.status import Status
from polyspec._kernels import using_device
from polyspec.montecarlo.configuration import BACKWARD_ERROR, ScanCase
from polyspec.montecarlo.running.pieces import PieceRunner
from polyspec.montecarlo.running.user_calls import RowOrigins
from polyspec.montecarlo.sampling.ensembles import DrawnSamples
from polyspec.montecarlo.sampling.sources import SampleSource


class Solution(NamedTuple):
    """The roots of some rows."""

    roots: NDArray[Any]
    is_solved: NDArray[np.bool_]
    errors: NDArray[np.float64]
    """The backward errors, which are infinite for the rows that failed."""


def draw_rows(runner: PieceRunner, source: SampleSource, runs: list[range]) -> NDArray[Any]:
    """Return the coefficients of some runs of samples."""
    with using_device(runner.device) as like:
        return to_host(source.draw(runs, like, workers=1).coeffs)


def solve_as_case(
    runner: PieceRunner, source: SampleSource, case: ScanCase, coeffs: NDArray[Any]
) -> Solution:
    """Solve some rows by a case's method, and take none of the scan's further measures."""
    origins = RowOrigins(runner.configuration.describe_samples(case), [range(len(coeffs))])
    with using_device(runner.device) as like:
        drawn = DrawnSamples(from_host(coeffs, like))
        measured = runner.solve(source, drawn, case, origins, statistics=[], workers=1)
        is_solved = to_host(measured.status) == Status.OK
        errors = to_host(measured.measures[BACKWARD_ERROR]).astype(np.float64)
        roots = to_host(measured.roots)
    return Solution(roots, is_solved, np.where(is_solved & ~np.isnan(errors), errors, np.inf))
