"""Companion and block companion matrices, balancing, and batched eigenvalues."""

from polyspec.companions.balancing import Balanced, balance
from polyspec.companions.eigenvalues import eigvals
from polyspec.companions.matrices import block_companion, companion

__all__ = ["Balanced", "balance", "block_companion", "companion", "eigvals"]
