"""Backward errors, condition numbers and inclusion discs."""

from polyspec.accuracy.backward import backward_error, coefficient_errors

__all__ = ["backward_error", "coefficient_errors"]
