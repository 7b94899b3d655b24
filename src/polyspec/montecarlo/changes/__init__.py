"""Noticing that a user's statistic, ensemble, solver or data has changed since a store was made."""
