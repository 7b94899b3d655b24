"""CUDA's runtime, as CuPy calls it. Work is done at once, so streams and events are only logged."""

import ctypes
import itertools

from . import memory, native
from .log import Copy, EventUse, Fill, Synchronisation
from .settings import current, machine

_VERSION = 13000
_DIRECTIONS = {1: "upload", 2: "download", 3: "device"}
_FIRST_HANDLE = 16
"""Lower numbers name the default streams."""

_INVALID_DEVICE = 101
_INVALID_HANDLE = 400
_HOST_MEMORY = 1
_DEVICE_MEMORY = 2


class Runtime:
    """Its methods have the names and the arguments of `cupy.cuda.runtime`."""

    def __init__(self, real):
        self._real = real
        self._handles = itertools.count(_FIRST_HANDLE)
        self._device_of_handle = {}
        self._attribute_names = {
            number: name.removeprefix("cudaDevAttr")
            for name, number in vars(real).items()
            if name.startswith("cudaDevAttr")
        }
        self._attribute_names |= {75: "ComputeCapabilityMajor", 76: "ComputeCapabilityMinor"}

    def _ignore(self, *arguments):
        pass

    _ensure_context = streamDestroy = eventDestroy = _ignore

    # Devices

    def driverGetVersion(self):
        return _VERSION

    runtimeGetVersion = driverGetVersion

    def _getCUDAMajorVersion(self):
        return _VERSION // 1000

    def getDeviceCount(self):
        if machine.startup_error:
            raise self._real.CUDARuntimeError(machine.startup_error)
        return machine.devices

    def getDevice(self):
        return current.device

    def setDevice(self, device):
        if not 0 <= device < machine.devices:
            raise self._real.CUDARuntimeError(_INVALID_DEVICE)
        current.device = device

    def deviceGetAttribute(self, attribute, device):
        return machine.of(device).attributes().get(self._attribute_names[attribute], 0)

    def device_attributes(self, device):
        """Stands in for the function behind `Device.attributes`, which would cache them."""
        attributes = machine.of(device).attributes()
        names = (name for name in self._attribute_names.values() if "ComputeCapability" not in name)
        return {name: attributes.get(name, 0) for name in names}

    def getDeviceProperties(self, device):
        attributes = machine.of(device).attributes()
        return {
            "name": b"simulated GPU",
            "major": attributes["ComputeCapabilityMajor"],
            "minor": attributes["ComputeCapabilityMinor"],
            "multiProcessorCount": attributes["MultiProcessorCount"],
            "totalGlobalMem": machine.of(device).total_bytes,
            "warpSize": attributes["WarpSize"],
        }

    def deviceCanAccessPeer(self, device, peer):
        return 0

    # Memory

    def memGetInfo(self):
        settings = machine.of(current.device)
        return settings.free_bytes, settings.total_bytes

    def malloc(self, size):
        return memory.allocate(size, current.device)

    def hostAlloc(self, size, flags):
        return memory.allocate(size, native.ANY_DEVICE)

    def free(self, address):
        memory.release(address)

    freeHost = free

    def pointerGetMemoryType(self, address):
        return _HOST_MEMORY if memory.device_holding(address) is None else _DEVICE_MEMORY

    def pointerGetAttributes(self, address):
        device = memory.device_holding(address) or 0
        return self._real.PointerAttributes(device, address, 0, self.pointerGetMemoryType(address))

    def memcpyAsync(self, target, source, size, kind, stream):
        self.check_stream(stream)
        machine.log.append(Copy(_direction(target, source, kind), size, current.device, stream))
        ctypes.memmove(target, source, size)

    def memcpy(self, target, source, size, kind):
        self.memcpyAsync(target, source, size, kind, 0)
        if _direction(target, source, kind) == "download":
            self.streamSynchronize(0)

    def memcpyPeerAsync(self, target, target_device, source, source_device, size, stream):
        machine.log.append(Copy("device", size, current.device, stream))
        ctypes.memmove(target, source, size)

    def memcpyPeer(self, target, target_device, source, source_device, size):
        self.memcpyPeerAsync(target, target_device, source, source_device, size, 0)

    def memsetAsync(self, address, value, size, stream):
        self.check_stream(stream)
        machine.log.append(Fill(size, current.device, stream))
        ctypes.memset(address, value, size)

    def memset(self, address, value, size):
        self.memsetAsync(address, value, size, 0)

    # Streams and events

    def _new_handle(self, *options):
        handle = next(self._handles)
        self._device_of_handle[handle] = current.device
        return handle

    streamCreate = streamCreateWithFlags = streamCreateWithPriority = _new_handle
    eventCreate = eventCreateWithFlags = _new_handle

    def _device_of(self, handle):
        return self._device_of_handle.get(handle, current.device)

    def check_stream(self, stream):
        if self._device_of(stream) != current.device:
            raise self._real.CUDARuntimeError(_INVALID_HANDLE)

    def _answer_zero(self, handle):
        return 0

    streamQuery = eventQuery = streamIsCapturing = streamGetPriority = _answer_zero

    def eventRecord(self, event, stream):
        if self._device_of(event) != self._device_of(stream):
            raise self._real.CUDARuntimeError(_INVALID_HANDLE)
        machine.log.append(EventUse("record", event, self._device_of(stream), stream))

    def streamWaitEvent(self, stream, event, flags=0):
        machine.log.append(EventUse("wait", event, self._device_of(stream), stream))

    def streamSynchronize(self, stream):
        machine.log.append(Synchronisation("stream", self._device_of(stream), stream))

    def eventSynchronize(self, event):
        machine.log.append(Synchronisation("event", self._device_of(event), event))

    def deviceSynchronize(self):
        machine.log.append(Synchronisation("device", current.device, 0))


def _direction(target, source, kind):
    if kind in _DIRECTIONS:
        return _DIRECTIONS[kind]
    if memory.device_holding(source) is None:
        return "upload"
    return "download" if memory.device_holding(target) is None else "device"
