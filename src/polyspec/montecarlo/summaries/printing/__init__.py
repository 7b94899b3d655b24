"""A result for people to read: in a terminal, at Python's prompt, or in a notebook.

- `summary.py`: the summary, which is a table where there are several cases.
- `case_details.py`: the lines that a single case gets instead.
- `tables.py`: laying a table out as text or as HTML.
"""
