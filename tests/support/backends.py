"""Calling polyspec on another library's arrays, from tests that are written in NumPy."""

import contextlib
import dataclasses
import functools
import importlib
import importlib.util
from typing import Any

import array_api_compat
import array_api_strict
import numpy as np
import pytest

import polyspec
from polyspec._core.host import to_host
from polyspec._kernels import cpu
from polyspec._kernels.cuda_device import using_device
from tests.support import gpu_simulator

needs_kernels = pytest.mark.skipif(not cpu.TARGETS, reason="the kernels are not built")

SIMULATED = ("simulated", "sanitized")
"""The real CuPy on simulated GPUs, which run our kernels as PTX or under the host's sanitizers."""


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
        if type(result) in (
            float,
            bool,
            int,
            list,
            type(None),
        ):  # an option, a structure, or nothing
            return result
        probe = self.asarray(np.zeros(1, np.float32))
        assert array_api_compat.array_namespace(result) is array_api_compat.array_namespace(probe)
        assert array_api_compat.device(result) == array_api_compat.device(probe)
        return result if self.xp is np else np.array(to_host(result))

    def call(self, function, *arguments, **options):
        moved = {name: self.asarray(value) for name, value in options.items()}
        return self.fetch(function(*map(self.asarray, arguments), **moved))

    def __getattr__(self, name):
        return functools.partial(self.call, getattr(polyspec, name))

    def choose(self, *by_cost):
        """The problem size that keeps a test quick on this backend."""
        return by_cost[self.cost]


def _import_if_installed(name):
    return importlib.util.find_spec(name) and importlib.import_module(name)


@functools.cache
def default_backends():
    names = ["kernels", "numpy", "strict"]
    if importlib.util.find_spec("cupy"):
        with contextlib.suppress(polyspec.CudaError), using_device("cuda"):
            names.append("cupy")
            torch, jax = (_import_if_installed(name) for name in ("torch", "jax"))
            names += ["torch-cuda"] * bool(torch and torch.cuda.is_available())
            names += ["jax-cuda"] * bool(jax and jax.default_backend() == "gpu")
    return names


def install_simulator(name):
    gpu_simulator.install(sanitize=name == "sanitized")


def open_backend(name, monkeypatch):
    """A name that ends in -api turns the kernels off."""
    library, without_kernels = name.removesuffix("-api"), name.endswith("-api")
    monkeypatch.setenv("POLYSPEC_KERNELS", "0" if without_kernels or name == "numpy" else "1")
    cost = 2 if without_kernels else 0
    if library == "strict":
        return Backend(name, array_api_strict, array_api_strict.Device("device1"), 2)
    if library == "numpy":
        return Backend(name, np, "cpu", 1)
    if library in ("torch", "torch-cuda"):
        torch = importlib.import_module("torch")
        device = "cpu" if library == "torch" else f"cuda:{torch.cuda.device_count() - 1}"
        return Backend(name, torch, device, cost)
    if library in ("jax", "jax-cuda"):
        jax = importlib.import_module("jax")
        jax.config.update("jax_enable_x64", True)
        return Backend(name, jax.numpy, jax.devices(library[4:] or "cpu")[-1], cost)
    if library in ("cupy", *SIMULATED):
        if library in SIMULATED:
            install_simulator(library)
            gpu_simulator.machine.reset()
        xp = importlib.import_module("array_api_compat.cupy")
        # The last device, which is not the current one if there are several.
        return Backend(name, xp, xp.cuda.Device(xp.cuda.runtime.getDeviceCount() - 1), cost)
    if name != "kernels" and name not in cpu.TARGETS:
        raise pytest.UsageError(f"there is no backend {name!r} here")
    if not cpu.TARGETS:
        pytest.skip("the kernels are not built")
    monkeypatch.setenv("POLYSPEC_KERNELS", "1" if name == "kernels" else name)
    return Backend(name, np, "cpu", 0)
