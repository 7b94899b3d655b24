"""CUDA's driver, as CuPy calls it: modules, functions and launches, with a GPU's limits."""

import dataclasses
import enum
import re
import threading
from pathlib import Path
from typing import Any, NamedTuple

from .kernels import KernelFault, Request, interpreted_kernel
from .log import Launch
from .settings import current, machine

_LANES = 32
_REGISTER_GRAIN = 8
"""A thread is given registers in multiples of this."""
_SCHEDULERS = 4
"""A multiprocessor's registers are split among this many, and a warp's all lie in one part."""


class _Attribute(enum.IntEnum):
    MAX_THREADS = 0
    SHARED_BYTES = 1
    LOCAL_BYTES = 3
    REGISTERS = 4
    MAX_DYNAMIC_SHARED_BYTES = 8


class _Module(NamedTuple):
    text: str
    label: str | None
    """The name of one of our modules; None for one of CuPy's."""
    device: int


@dataclasses.dataclass
class _Function:
    module: _Module
    name: str
    kernel: Any
    opted_in_bytes: int | None = None

    @property
    def gpu(self):
        return machine.of(self.module.device)

    def resident_warps(self):
        """Count the warps whose registers fit in a multiprocessor."""
        registers = self.kernel.registers + -self.kernel.registers % _REGISTER_GRAIN
        warps = self.gpu.registers_per_multiprocessor // (_LANES * registers)
        return warps - warps % _SCHEDULERS

    def max_threads(self):
        return min(self.kernel.max_threads or 1024, _LANES * self.resident_warps())

    def max_dynamic_shared_bytes(self):
        if self.opted_in_bytes is None:
            return self.gpu.shared_bytes_per_block - self.kernel.shared_bytes
        return self.opted_in_bytes

    def resident_blocks(self, threads, dynamic_shared_bytes):
        if threads > self.max_threads() or dynamic_shared_bytes > self.max_dynamic_shared_bytes():
            return 0
        warps = -(-threads // _LANES)
        reserved_bytes = self.gpu.attributes()["ReservedSharedMemoryPerBlock"]
        shared_bytes = self.kernel.shared_bytes + dynamic_shared_bytes + reserved_bytes
        return min(
            self.gpu.blocks_per_multiprocessor,
            self.gpu.threads_per_multiprocessor // (_LANES * warps),
            self.resident_warps() // warps,
            self.gpu.shared_bytes_per_multiprocessor // shared_bytes,
        )

    def check(self, request):
        """Refuse the launches that a GPU refuses."""
        if self.module.device != request.device:
            raise KernelFault(f"it was loaded on device {self.module.device}")
        if not 0 < request.grid[0] < 2**31 or not all(0 < n < 2**16 for n in request.grid[1:]):
            raise KernelFault(f"a grid cannot have the shape {request.grid}")
        if not 0 < request.threads <= self.max_threads():
            raise KernelFault(f"a block can have at most {self.max_threads()} threads")
        if request.shared_bytes > self.max_dynamic_shared_bytes():
            raise KernelFault(f"a block can ask for {self.max_dynamic_shared_bytes()} shared bytes")
        if request.cooperative:
            resident = self.resident_blocks(request.threads, request.shared_bytes)
            limit = self.gpu.cooperative_launch * self.gpu.multiprocessors * resident
            if request.blocks > limit:
                raise KernelFault(f"a cooperative launch can have at most {limit} blocks")


class Driver:
    """Its methods have the names and the arguments of `cupy.cuda.driver`."""

    def __init__(self, runtime, load_own_kernel):
        self._runtime = runtime
        self._load_own_kernel = load_own_kernel
        self._objects = [None]  # modules and functions, by handle
        self._function_handles = {}
        self._lock = threading.Lock()

    def _new_handle(self, value):
        with self._lock:
            self._objects.append(value)
            return len(self._objects) - 1

    def ctxGetCurrent(self):
        return 1 + current.device

    def ctxGetDevice(self):
        return current.device

    def moduleLoadData(self, image):
        return self._new_handle(_Module(image.rstrip(b"\0").decode(), None, current.device))

    def moduleLoad(self, filename):
        path = Path(filename)
        label = re.sub(r"(-[0-9a-f]{16})+$", "", path.stem)
        return self._new_handle(_Module(path.read_text().rstrip("\0"), label, current.device))

    def moduleUnload(self, module):
        pass

    def moduleGetFunction(self, handle, name):
        if (handle, name) not in self._function_handles:
            module = self._objects[handle]
            load = self._load_own_kernel if module.label else interpreted_kernel
            function = _Function(module, name, load(module.text, name))
            self._function_handles.setdefault((handle, name), self._new_handle(function))
        return self._function_handles[handle, name]

    def funcGetAttribute(self, attribute, handle):
        function = self._objects[handle]
        return {
            _Attribute.MAX_THREADS: function.max_threads(),
            _Attribute.SHARED_BYTES: function.kernel.shared_bytes,
            _Attribute.LOCAL_BYTES: function.kernel.local_bytes,
            _Attribute.REGISTERS: function.kernel.registers,
            _Attribute.MAX_DYNAMIC_SHARED_BYTES: function.max_dynamic_shared_bytes(),
        }.get(attribute, 0)

    def funcSetAttribute(self, handle, attribute, value):
        function = self._objects[handle]
        if attribute == _Attribute.MAX_DYNAMIC_SHARED_BYTES:
            limit = function.gpu.shared_bytes_per_block_opt_in - function.kernel.shared_bytes
            if value > limit:
                raise KernelFault(f"{function.name} can opt in to at most {limit} shared bytes")
            function.opted_in_bytes = value

    def occupancyMaxActiveBlocksPerMultiprocessor(self, handle, threads, shared_bytes):
        return self._objects[handle].resident_blocks(threads, shared_bytes)

    def launchKernel(self, handle, *shape_and_rest):
        self._launch(self._objects[handle], *shape_and_rest[:9], cooperative=False)

    def launchCooperativeKernel(self, handle, *shape_and_rest):
        self._launch(self._objects[handle], *shape_and_rest, cooperative=True)

    def _launch(self, function, *shape_and_rest, cooperative):
        *shape, shared_bytes, stream, arguments = shape_and_rest
        self._runtime.check_stream(stream)
        is_ours = function.module.label is not None
        label = function.module.label or function.name
        request = Request(
            grid=tuple(shape[:3]),
            block=tuple(shape[3:]),
            shared_bytes=shared_bytes,
            arguments=arguments,
            device=current.device,
            cooperative=cooperative,
            first_block=shape[0] - 1 if is_ours and machine.last_block_only else 0,
            detect_races=is_ours and machine.detect_races,
            shuffle_seed=machine.schedules.randrange(1, 2**31)
            if is_ours and machine.shuffle
            else 0,
        )
        try:
            function.check(request)
            counts = function.kernel.run(request)
        except KernelFault as fault:
            raise KernelFault(f"{label}: {fault}") from None
        launch = Launch(
            kernel=label,
            function=function.name,
            is_ours=is_ours,
            blocks=request.blocks,
            threads=request.threads,
            shared_bytes=shared_bytes,
            cooperative=cooperative,
            device=request.device,
            stream=stream,
            barriers=counts.barriers,
            issued=counts.issued,
        )
        machine.log.append(launch)
