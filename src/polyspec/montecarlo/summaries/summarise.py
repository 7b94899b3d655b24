"""From the totals of a scan to its result."""

import dataclasses

import numpy as np

from polyspec._core.status import Status
from polyspec.montecarlo.configuration import BACKWARD_ERROR, Configuration, ScanCase
from polyspec.montecarlo.counting.tallies import QUARTER_DECADES, QUARTERS_PER_DECADE, Tally
from polyspec.montecarlo.counting.totals import ScanTotals
from polyspec.montecarlo.sampling.expected_counts import GAUSSIAN_ENSEMBLES, expected_real_roots
from polyspec.montecarlo.sampling.parameters import parameters_as_given
from polyspec.montecarlo.sampling.sources import COMPLEX_DTYPES
from polyspec.montecarlo.summaries.caveats import caveats_of_size
from polyspec.montecarlo.summaries.scan_result import ScanResult
from polyspec.montecarlo.summaries.statistics import (
    Grid,
    RealRootCounts,
    distribution_of,
)
from polyspec.montecarlo.summaries.user_statistics import statistic_of


def summarise(
    configuration: Configuration,
    totals: ScanTotals,
    *,
    requested: int,
    missing: list[range],
    damaged: list[str],
    seconds: float,
    caveats: list[str],
) -> ScanResult:
    """Summarise every case. The keyword arguments are the result's fields of the same names."""
    caveats = caveats + caveats_of_size(configuration, requested)
    results = []
    for case, tally, roots in zip(configuration.cases, totals.tallies, totals.roots, strict=True):
        failures_by_status = _failures_by_status(tally)
        failures = sum(failures_by_status.values())
        samples = tally.solved + failures
        gaps = [configuration.samples_of(case, gap) for gap in missing]
        result = ScanResult(
            ensemble=configuration.ensemble,
            parameters=parameters_as_given(
                configuration.ensemble, configuration.parameters_of(case)
            ),
            dtype=configuration.dtype,
            degree=case.degree,
            seed=configuration.seed,
            method=case.method,
            samples=samples,
            failures=failures,
            failures_by_status=failures_by_status,
            failed_samples=[entry.sample for entry in tally.extremes["failed"]],
            real_roots=RealRootCounts.of(tally, _expected_real_roots(configuration, case)),
            backward_error=distribution_of(tally, BACKWARD_ERROR),
            statistics={
                name: statistic_of(configuration, case, tally, name)
                for name in configuration.statistics
            },
            root_density=_root_density(configuration, case, tally),
            predicted_observed=_predicted_observed(tally),
            requested=max(samples, configuration.samples_of(case, range(requested)).stop),
            missing=[(gap.start, gap.stop) for gap in gaps if gap],
            damaged=damaged,
            roots=np.concatenate(roots) if roots else None,
            environments=sorted(totals.environments),
            seconds=seconds,
            swept=list(configuration.swept_values(case)),
            caveats=caveats,
        )
        results.append(result)
    return dataclasses.replace(results[0], others=results[1:])


def _failures_by_status(tally: Tally) -> dict[str, int]:
    """Count the failures by name. A status that only a later polyspec knows keeps its number."""
    names = {int(status): status.name for status in Status}
    return {
        names.get(code, str(code)): count
        for code, count in enumerate(tally.counts["status"].tolist())
        if code != Status.OK and count
    }


def _expected_real_roots(configuration: Configuration, case: ScanCase) -> float | None:
    """Return the mean number of real roots in theory, or None if it is not known."""
    if configuration.ensemble not in GAUSSIAN_ENSEMBLES:
        return None
    if configuration.dtype in COMPLEX_DTYPES:
        return 0.0
    return expected_real_roots(
        configuration.ensemble, case.degree, size=configuration.size_of(case)
    )


def _root_density(configuration: Configuration, case: ScanCase, tally: Tally) -> Grid:
    counts = tally.density.grid().reshape(configuration.grid_shape)
    root_count = tally.solved * configuration.root_count(case)
    outside = root_count - int(counts.sum())
    return Grid(window=tuple(configuration.window), counts=counts, outside=outside)


def _predicted_observed(tally: Tally) -> Grid | None:
    """Return the joint histogram of the error model, if the scan gathered it."""
    if "predicted_observed" not in tally.counts:
        return None
    # Each cell is centred on its quarter decade.
    low = (QUARTER_DECADES[0] - 0.5) / QUARTERS_PER_DECADE
    high = (QUARTER_DECADES[-1] + 0.5) / QUARTERS_PER_DECADE
    counts = tally.counts["predicted_observed"].reshape(len(QUARTER_DECADES), -1)
    return Grid(window=(low, high, low, high), counts=counts, outside=0)
