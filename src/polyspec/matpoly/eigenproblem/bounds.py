"""The backward errors that `polyeig` promises, in units of ``n * degree * eps``."""

PROMISED_ERROR = 10
"""The largest normwise backward error that has status OK."""

TARGET_ERROR = 5
"""The normwise backward error at which work stops.

It leaves a margin for the errors of measuring, and of rounding to the caller's precision.
"""

PROMISED_ENTRYWISE_ERROR = 100
"""The largest entrywise backward error that has status OK: a relative change in every entry."""

TARGET_ENTRYWISE_ERROR = 50
"""The entrywise backward error at which work stops, with the same margin."""

DOUBTFUL_FORWARD_ERROR = 1e-7
"""A simple eigenvalue whose relative error in double precision may be above this is refined in
extended precision, on the host. This one is not in those units."""
