"""Sentences for `ScanResult.caveats`, about what a scan's options or its store make doubtful."""

from polyspec.montecarlo.changes.checking import caveats_of
from polyspec.montecarlo.configuration import Configuration
from polyspec.montecarlo.store.folder import Store

_WITHOUT_MULTIPLE_ROOTS = ("kac", "kostlan", "weyl", "uniform", "wide_range", "matrix")
"""The ensembles in which roots almost never come within rounding of each other."""


def caveats_of_store(store: Store) -> list[str]:
    """Say what may be wrong with the blocks that a store holds."""
    return [*caveats_of(store), *_caveats_of_version(store)]


def _caveats_of_version(store: Store) -> list[str]:
    configuration = store.configuration
    may_be_miscounted = (
        store.version == 1
        and "auto" in configuration.method
        and not configuration.has_matrix_coefficients
        and configuration.ensemble not in _WITHOUT_MULTIPLE_ROOTS
    )
    if not may_be_miscounted:
        return []
    return [
        "The blocks that polyspec 0.1.0 stored may miscount real roots that are multiple, or "
        "nearly so. For exact counts, scan into a new folder."
    ]


def caveats_of_size(configuration: Configuration, requested: int) -> list[str]:
    """Say if an exhaustive scan was cut short."""
    next_sample = range(requested, requested + 1)
    if not any(
        configuration.is_exhaustive(case) and configuration.samples_of(case, next_sample)
        for case in configuration.cases
    ):
        return []
    return [
        f"These are only the first {requested:,} sign patterns, which are no random sample. Give "
        "no number of samples to get them all."
    ]
