"""The sentences that say what a result lacks, and why to doubt it, in every form of output."""

from collections import Counter, defaultdict

from polyspec.montecarlo.sampling.sources import built_in_length
from polyspec.montecarlo.summaries.comparison import Comparison
from polyspec.montecarlo.summaries.scan_fields import ScanFields

_MAX_LISTED = 5
"""A sentence lists this many gaps, files or cases, and only counts the rest."""


def notices(comparison: Comparison) -> list[str]:
    """Say which samples are missing, which files were damaged, and give the caveats."""
    # An exhaustive case may end early, so the longest one speaks for the scan.
    longest = max(comparison.cases, key=lambda case: (case.requested, case.samples))
    sentences = []
    lacking = longest.requested - longest.samples
    if longest.missing:
        gaps = first_few([f"{start} to {stop - 1}" for start, stop in longest.missing])
        sentences.append(
            f"Unfinished: {lacking:,} of {longest.requested:,} samples are missing: {gaps}. "
            "Repeat the scan's command to compute them, or repeat it with fewer samples to end "
            "the scan there."
        )
    elif lacking > 0:
        sentences.append(
            f"This is one shard of {longest.requested:,} samples. The report of their store has "
            "the whole."
        )
    if longest.damaged:
        consequence = "left out" if longest.missing else "computed again"
        sentences.append(f"Damaged, and {consequence}: {first_few(longest.damaged)}.")
    if all(map(_has_every_sign_pattern, comparison.cases)):
        sentences.append(
            "Every sign pattern is counted, so the means have no sampling error. The standard "
            "errors are those that as many random samples would have."
        )
    return sentences + _caveats(comparison)


def _has_every_sign_pattern(case: ScanFields) -> bool:
    return case.samples == built_in_length(case.ensemble, case.degree, case.dtype, case.parameters)


def _caveats(comparison: Comparison) -> list[str]:
    """Give each caveat once, and name its cases unless it holds for all."""
    cases_by_caveat = defaultdict(list)
    for k, case in enumerate(comparison.cases):
        for caveat in dict.fromkeys(case.caveats):
            cases_by_caveat[caveat].append(comparison.describe(k))
    return [
        caveat if len(cases) == len(comparison.cases) else f"At {first_few(cases, '; ')}: {caveat}"
        for caveat, cases in cases_by_caveat.items()
    ]


def failure_notices(comparison: Comparison) -> list[str]:
    """Say in one sentence what failed in all the cases, if anything did."""
    failing = [k for k, case in enumerate(comparison.cases) if case.failures]
    if not failing:
        return []
    by_status: Counter[str] = Counter()
    for case in comparison.cases:
        by_status.update(case.failures_by_status)
    counts = ", ".join(f"{count:,} {status}" for status, count in by_status.items())
    samples = first_few([str(sample) for sample in comparison.cases[failing[0]].failed_samples[:3]])
    if not comparison.varied:
        return [f"Failed, and left out: {counts}. The first samples: {samples}."]
    return [
        f"Failed, and left out, in {len(failing):,} of {len(comparison.cases):,} cases: {counts}. "
        f"The first samples at {comparison.describe(failing[0])}: {samples}."
    ]


def first_few(items: list[str], separator: str = ", ") -> str:
    """Join the first items of a list, and count the rest."""
    text = separator.join(items[:_MAX_LISTED])
    if len(items) > _MAX_LISTED:
        text += f"{separator}and {len(items) - _MAX_LISTED:,} more"
    return text
