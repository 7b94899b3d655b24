"""Calling polyspec on another library's arrays, from tests that are written in NumPy."""

import contextlib
import dataclasses
import functools
from typing import Any

import array_api_compat
import array_api_strict
import numpy as np
import pytest

import polyspec
from polyspec._kernels import cpu

DEFAULT_BACKENDS = ["kernels", "numpy", "strict"]

needs_kernels = pytest.mark.skipif(not cpu.TARGETS, reason="the kernels are not built")


@dataclasses.dataclass
class Backend:
    """`backend.polyroots(x)` moves x to the backend, and checks and fetches the result."""

    name: str
    xp: Any
    device: Any
    cost: int
    """Roughly how slow it is: 0 with kernels, 1 for NumPy's own operations, 2 for the others."""

    def asarray(self, value):
        if not isinstance(value, np.ndarray) or self.xp is np:
            return value
        return self.xp.asarray(np.array(value, order="C"), device=self.device)

    def fetch(self, result):
        if dataclasses.is_dataclass(result):
            return type(result)(**{name: self.fetch(x) for name, x in vars(result).items()})
        probe = self.asarray(np.zeros(1, np.float32))
        assert array_api_compat.array_namespace(result) is array_api_compat.array_namespace(probe)
        assert array_api_compat.device(result) == array_api_compat.device(probe)
        return result if self.xp is np else np.array(np.from_dlpack(result, device="cpu"))

    def call(self, function, *arguments, **options):
        moved = {name: self.asarray(value) for name, value in options.items()}
        return self.fetch(function(*map(self.asarray, arguments), **moved))

    def __getattr__(self, name):
        return functools.partial(self.call, getattr(polyspec, name))

    def choose(self, *by_cost):
        """The problem size that keeps a test quick on this backend."""
        return by_cost[self.cost]


@contextlib.contextmanager
def open_backend(name, monkeypatch):
    if name == "strict":
        yield Backend(name, array_api_strict, array_api_strict.Device("device1"), 2)
    elif name == "numpy":
        monkeypatch.setenv("POLYSPEC_KERNELS", "0")
        yield Backend(name, np, "cpu", 1)
    elif name == "kernels" or name in cpu.TARGETS:
        if not cpu.TARGETS:
            pytest.skip("the kernels are not built")
        monkeypatch.setenv("POLYSPEC_KERNELS", "1" if name == "kernels" else name)
        yield Backend(name, np, "cpu", 0)
    else:
        raise pytest.UsageError(f"there is no backend {name!r} here")
