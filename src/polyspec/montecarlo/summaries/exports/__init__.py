"""A result for other programs to read.

- `frames.py`, `arrays.py`: for pandas and xarray, which `extras.py` loads.
- `long_table.py`, `csv_export.py`, `parquet_export.py`: every number, in a file.
"""
