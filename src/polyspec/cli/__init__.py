"""The ``polyspec`` command and its file readers.

- `command`: the entry point, which turns errors into one line and an exit code.
- `roots`, `roots_solving`: ``polyspec roots``, and how it solves the rows of a file.
- `roots_digits`, `roots_output`: its long decimals, and its output as text and JSON.
- `scan`, `scan_output`: ``polyspec scan``, and its output.
- `report`: ``polyspec report``.
- `selftest`: ``polyspec selftest``, with its checks and timings.
- `output`: what the subcommands share in printing.
- `readers`: files of coefficients.
"""

from polyspec.cli.command import main

__all__ = ["main"]
