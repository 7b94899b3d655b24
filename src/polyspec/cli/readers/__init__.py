"""Readers for files of polynomial coefficients."""

from polyspec.cli.readers.formats import read_polynomials
from polyspec.cli.readers.rows import InputError, Row, quote

__all__ = ["InputError", "Row", "quote", "read_polynomials"]
