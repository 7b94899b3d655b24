"""The results that users read, made from a scan's tallies.

- `statistics.py`, `user_statistics.py`: the classes of the statistics.
- `scan_result.py`, `scan_fields.py`: `ScanResult`, which gathers them for every case.
- `summarise.py`, `loading.py`: making one from a scan's totals, or from a store.
- `comparison.py`: what a result's cases vary. Every form of output starts from it.
- `notices.py`: the sentences that say what a result lacks.
- `summary.py`, `case_details.py`, `tables.py`: the summary that is printed.
- `frames.py`, `arrays.py`: a result for pandas and xarray, which `extras.py` loads.
- `long_table.py`, `csv_export.py`, `parquet_export.py`: every number, in a file.
"""
