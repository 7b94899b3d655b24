"""The simulated machine: what a test may set, and what it may read."""

import dataclasses
import random
import threading

from .log import Copy, Launch, count_synchronisations


class _ThreadState(threading.local):
    device = 0


current = _ThreadState()
"""As in CUDA, each thread has its own current device."""


@dataclasses.dataclass
class Machine:
    """The defaults are those of an RTX 4090, but for the number of multiprocessors."""

    devices: int = 2
    compute_capability: str = "89"
    """CuPy asks once for each device, so set this before the first use."""
    multiprocessors: int = 4
    clock_khz: int = 2_520_000
    single_to_double_ratio: int = 64
    watchdog: bool = False
    cooperative_launch: bool = True
    threads_per_multiprocessor: int = 1536
    blocks_per_multiprocessor: int = 24
    registers_per_multiprocessor: int = 2**16
    shared_bytes_per_multiprocessor: int = 100 * 1024
    shared_bytes_per_block: int = 48 * 1024
    shared_bytes_per_block_opt_in: int = 99 * 1024

    free_bytes: int = 2**30
    """What the driver reports, whatever has been allocated."""
    total_bytes: int = 24 * 2**30
    largest_allocation: int = 2**40
    """CuPy's default pool runs out of memory if asked for more."""
    startup_error: int = 0
    """The status with which the runtime refuses to count devices, such as 100 for no GPU."""

    detect_races: bool = True
    shuffle: bool = True
    """Interleave blocks, warps and diverged lanes at random, differently in each launch."""
    schedules: random.Random = dataclasses.field(default_factory=lambda: random.Random(0))
    last_block_only: bool = False
    """Skip the other blocks of our kernels, to try a grid that is too large to run."""

    exceptions: dict = dataclasses.field(default_factory=dict)
    """The settings in which a device differs, such as ``{1: {"multiprocessors": 2}}``."""

    log: list = dataclasses.field(default_factory=list, repr=False)

    def reset(self):
        """Restore the defaults, clear the log, and empty CuPy's pool."""
        import cupy

        self.__init__()
        for device in range(self.devices):
            with cupy.cuda.Device(device):
                cupy.get_default_memory_pool().free_all_blocks()

    def of(self, device):
        """Return the settings of one device."""
        changes = self.exceptions.get(device)
        return dataclasses.replace(self, **changes) if changes else self

    @property
    def launches(self):
        """The launches of our own kernels."""
        return [entry for entry in self.log if isinstance(entry, Launch) and entry.is_ours]

    @property
    def synchronisations(self):
        return count_synchronisations(self.log)

    @property
    def bytes_read(self):
        copies = (entry for entry in self.log if isinstance(entry, Copy))
        return sum(copy.bytes for copy in copies if copy.direction == "download")

    def attributes(self):
        """Return the attributes of a device, by CUDA's names."""
        return _FIXED_ATTRIBUTES | {
            "ClockRate": self.clock_khz,
            "ComputeCapabilityMajor": int(self.compute_capability[:-1]),
            "ComputeCapabilityMinor": int(self.compute_capability[-1]),
            "CooperativeLaunch": int(self.cooperative_launch),
            "KernelExecTimeout": int(self.watchdog),
            "MaxBlocksPerMultiprocessor": self.blocks_per_multiprocessor,
            "MaxRegistersPerMultiprocessor": self.registers_per_multiprocessor,
            "MaxSharedMemoryPerBlock": self.shared_bytes_per_block,
            "MaxSharedMemoryPerBlockOptin": self.shared_bytes_per_block_opt_in,
            "MaxSharedMemoryPerMultiprocessor": self.shared_bytes_per_multiprocessor,
            "MaxThreadsPerMultiProcessor": self.threads_per_multiprocessor,
            "MultiProcessorCount": self.multiprocessors,
            "SingleToDoublePrecisionPerfRatio": self.single_to_double_ratio,
        }


_FIXED_ATTRIBUTES = {
    "MaxBlockDimX": 1024,
    "MaxBlockDimY": 1024,
    "MaxBlockDimZ": 64,
    "MaxGridDimX": 2**31 - 1,
    "MaxGridDimY": 65535,
    "MaxGridDimZ": 65535,
    "MaxRegistersPerBlock": 2**16,
    "MaxThreadsPerBlock": 1024,
    "ReservedSharedMemoryPerBlock": 1024,
    "UnifiedAddressing": 1,
    "WarpSize": 32,
}

machine = Machine()
