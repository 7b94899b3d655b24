"""Two simulated GPUs under the real CuPy. docs/gpu-checks.md says what is real and what is not.

NVRTC compiles every kernel to PTX, and an interpreter runs that. It needs CuPy, the wheels of
``cuda-toolkit[nvrtc,cudart,cccl]`` and a C++ compiler. It imports nothing from polyspec, so it
serves any version: outside pytest, put this folder's parent on the path and import it by name.

    gpu_simulator.install()  # before anything imports CuPy
    import cupy

    coeffs = cupy.asarray(rows)
    roots, cost = gpu_simulator.measure(lambda: polyspec.polyroots(coeffs))
    cost.fp64_slots, cost.slots, cost.operations, cost.barriers, cost.synchronisations
    cost.by_kernel["roots-float64-registers-4"].fp64, cost.by_opcode["fma.rn.f32"].all
    [entry for entry in cost.log if isinstance(entry, gpu_simulator.LibraryCall)]

Under ``pytest --backend simulated`` the fixture `machine` gives the `Machine`, freshly reset, and
skips the test on any other backend. Mark such a test `cuda`, so that it runs on no CPU backend.
One that is marked `sanitize` too also runs under ``--backend sanitized``; see sanitizers.py.

`machine`
    The `Machine`. Set its fields to choose the hardware, to run out of memory, or to turn off the
    race detector and the shuffling. Its `log` lists what the devices were asked to do, as the
    records of log.py, and `launches`, `synchronisations` and `bytes_read` summarise that.
`measure(call)`
    The result of a call, and its `Cost`.
`load_kernel(source, name)`
    Compiles a kernel for a test, and treats it as one of ours.
`KernelFault`
    What a launch raises for a race, an access out of bounds or on another device, a warp operation
    whose mask names a missing lane, or a grid that a GPU would refuse.

"Our" kernels are those loaded from a file. Only they are shuffled and checked for races.
"""

from .compiler import load_kernel
from .costs import Cost, Slots, measure
from .installation import install
from .kernels import KernelFault
from .log import Copy, EventUse, Fill, Launch, LibraryCall, Synchronisation
from .settings import Machine, machine

__all__ = [
    "Copy",
    "Cost",
    "EventUse",
    "Fill",
    "KernelFault",
    "Launch",
    "LibraryCall",
    "Machine",
    "Slots",
    "Synchronisation",
    "install",
    "load_kernel",
    "machine",
    "measure",
]
