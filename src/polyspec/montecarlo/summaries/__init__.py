"""The results that users read, made from a scan's tallies.

- `statistics.py`, `user_statistics.py`, `estimates.py`: the statistics, and their arithmetic.
- `scan_result.py`, `scan_fields.py`: `ScanResult`, which gathers them for every case.
- `summarise.py`, `loading.py`: making one from a scan's totals, or from a store.
- `targets.py`: the standard errors at which `until` stops a scan.
- `caveats.py`, `notices.py`: the sentences that say why to doubt a result, and what it lacks.
- `comparison.py`: what a result's cases vary. All of `printing/` and `exports/` starts from it.
"""
