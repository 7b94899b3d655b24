"""Streaming scans: draw, solve, measure and tally, one block of samples at a time."""

import dataclasses
import functools
import operator
import time
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from tqdm import tqdm

from polyspec._core.checks import check_choice, check_integer, check_order, check_workers
from polyspec._core.namespaces import Array
from polyspec._core.status import Status, first_failure
from polyspec._kernels import launcher_for
from polyspec._kernels.cuda_device import free_bytes, import_cupy, using_device
from polyspec._kernels.threads import usable_cores
from polyspec.accuracy.backward import measure_rows
from polyspec.accuracy.error_model import compare_rows
from polyspec.montecarlo.ensembles import MAX_SAMPLES, Ensemble
from polyspec.montecarlo.statistics import (
    BACKWARD_ERROR,
    CoefficientDistribution,
    Distribution,
    RealRootCounts,
    Tally,
)
from polyspec.rootfinding.degrees import is_regular
from polyspec.rootfinding.solvers import METHODS, Method, root_rows, solve_regular

STATISTICS = ("predicted_error", "observed_error", "pessimism")
"""The names of the statistics that a scan gathers on request."""

_BLOCK_ENTRIES = 2**21
_BLOCK_WORK_PER_THREAD = 2**26  # rows times degree squared: about half a second

_GPU_AS_THREADS = 256
_GPU_BLOCK_ENTRIES = 2**24
_GPU_BYTES_PER_ENTRY = 256  # several times what the coefficients, roots and counts take


@dataclass(frozen=True)
class ScanResult:
    """What `scan` returns. Two results are equal if all but their times are.

    Attributes
    ----------
    ensemble, degree, samples, seed, method
        As given.
    failures : int
        Samples that could not be solved. They are left out of the statistics below.
    failures_by_status : dict of str to int
        The same, by the name of their `Status`.
    real_roots : RealRootCounts
        With ``mean``, ``standard_error`` and ``histogram``.
    backward_error : Distribution
        The min-max kind, with ``quantiles``, ``max`` and ``worst_sample``.
    statistics : dict of str to CoefficientDistribution
        Those that were asked for. Each also has ``median_decades``.
    seconds : float
        The time taken.

    Examples
    --------
    >>> import polyspec as ps
    >>> ps.montecarlo.scan("kac", 1, 100).real_roots
    RealRootCounts(mean=1.0, standard_error=0.0, histogram={1: 100})
    """

    ensemble: str
    degree: int
    samples: int
    seed: int
    method: str
    failures: int
    failures_by_status: dict[str, int]
    real_roots: RealRootCounts
    backward_error: Distribution
    statistics: dict[str, CoefficientDistribution]
    seconds: float = field(compare=False)

    def to_dict(self) -> dict[str, Any]:
        """Return the fields as nested dictionaries."""
        return dataclasses.asdict(self)


def scan(
    ensemble: str,
    degree: int,
    samples: int,
    *,
    seed: int = 0,
    method: Method = "auto",
    statistics: str | Iterable[str] = (),
    device: str = "cpu",
    workers: int | None = None,
    progress: bool = False,
) -> ScanResult:
    """Solve random polynomials and summarise them, in memory that does not grow with their number.

    Parameters
    ----------
    ensemble, degree, seed
        As for `sample`.
    samples : int
        How many polynomials: those numbered from 0 to ``samples - 1``.
    method, workers
        As for `polyspec.polyroots`. The statistics do not depend on `workers`.
    statistics : str or iterable of str
        More to gather, for degrees up to 20,000. ``"predicted_error"`` and ``"observed_error"``
        are `polyspec.predicted_errors` and `polyspec.coefficient_errors` relative to the
        coefficients, and ``"pessimism"`` is `polyspec.pessimism_index`. The prediction is for
        ``method="qr"``.
    device : {"cpu", "cuda", "cuda:N"}
        Where to draw, solve and measure. The samples are the same on each. A GPU needs CuPy, and
        raises `polyspec.CudaError` with a remedy if it cannot be used.
    progress : bool
        Show a progress bar on standard error.

    Returns
    -------
    ScanResult

    Examples
    --------
    A Kostlan polynomial has ``sqrt(degree)`` real roots on average.

    >>> import polyspec as ps
    >>> result = ps.montecarlo.scan("kostlan", 4, 2000)
    >>> round(result.real_roots.mean), result.failures
    (2, 0)
    """
    source = Ensemble.checked(ensemble, degree, seed)
    samples, workers = check_integer("samples", samples, 1, MAX_SAMPLES), check_workers(workers)
    check_choice("method", method, METHODS)
    wanted = (
        list(statistics)
        if isinstance(statistics, Iterable) and not isinstance(statistics, str)
        else [statistics]
    )
    for name in wanted:
        check_choice("statistics", name, STATISTICS)
    if method == "qr" or wanted:
        check_order("degree", source.degree)
    started = time.perf_counter()
    with using_device(device) as like:
        blocks = _tally_blocks(source, samples, _Plan(method, wanted, workers), like, progress)
        tally = functools.reduce(operator.add, blocks)
    failed = {Status(k).name: n for k, n in enumerate(tally.statuses.tolist()) if k and n}
    return ScanResult(
        source.name,
        source.degree,
        samples,
        source.seed,
        method,
        sum(failed.values()),
        failed,
        RealRootCounts.of(tally),
        Distribution.of(tally.measures[BACKWARD_ERROR]),
        {
            name: CoefficientDistribution.of(tally.measures[name], in_decades=name == "pessimism")
            for name in wanted
        },
        time.perf_counter() - started,
    )


@dataclass(frozen=True)
class _Plan:
    """What to do with each block of samples."""

    method: Method
    statistics: list[str]
    workers: int | None

    def tally(self, coeffs: Array, first_sample: int) -> Tally:
        if self.method == "auto" and is_regular(coeffs):  # which measures the errors itself
            roots, status, errors = solve_regular(coeffs, None, self.method, self.workers)
        else:
            roots, status = root_rows(coeffs, self.method, self.workers)
            errors, _ = measure_rows(coeffs, roots, "minmax", self.workers)
        measures = {BACKWARD_ERROR: errors}
        if self.statistics:
            compared = compare_rows(coeffs, roots, self.workers)
            status = first_failure(status, compared.status)
            measures |= {name: getattr(compared, name) for name in self.statistics}
        return Tally.of(first_sample, roots, status, measures)


def _tally_blocks(
    source: Ensemble, samples: int, plan: _Plan, like: Array, progress: bool
) -> Iterator[Tally]:
    step = _block_length(source.degree, plan, like)
    with tqdm(total=samples, disable=not progress, unit="poly", unit_scale=True) as bar:
        for start in range(0, samples, step):
            block = range(start, min(start + step, samples))
            yield plan.tally(source.draw(block, like, plan.workers), start)
            bar.update(len(block))


def _block_length(degree: int, plan: _Plan, like: Array) -> int:
    """Choose blocks small enough for memory and a lively progress bar. No result depends on it."""
    threads, entries = plan.workers or usable_cores(), _BLOCK_ENTRIES
    work = degree**2 * (1 + degree // 16 * (plan.method == "qr"))
    if not isinstance(like, np.ndarray):
        room = free_bytes(import_cupy()) // _GPU_BYTES_PER_ENTRY
        threads, entries = _GPU_AS_THREADS, min(_GPU_BLOCK_ENTRIES, room)
    if launcher_for(like) is None:
        threads, work = 1, 64 * work
    by_time = threads * max(1, _BLOCK_WORK_PER_THREAD // work)
    return max(1, min(by_time, entries // (degree + 4) // (4 if plan.statistics else 1)))
