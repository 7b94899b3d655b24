"""What the other packages may use of this one, beside its public names."""

from polyspec.matpoly.eigenproblem.batched_route import solve_on_device

__all__ = ["solve_on_device"]
