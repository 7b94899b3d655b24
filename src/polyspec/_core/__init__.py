"""Namespaces and devices, input checks, statuses, and extended arithmetic."""

from polyspec._core.status import PolyspecError, PolyspecWarning, Status

__all__ = ["PolyspecError", "PolyspecWarning", "Status"]
