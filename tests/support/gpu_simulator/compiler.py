"""NVRTC is real, but whoever asks it for a binary gets something that the simulator can run."""

import re
import tempfile
from pathlib import Path


def give_ptx_for_binaries(nvrtc):
    """Make a binary the PTX, with the register counts from the assembler's log as comments."""

    def get_binary(program):
        log = nvrtc.getProgramLog(program)
        counts = re.findall(r"entry function '(\w+)'.*?Used (\d+) registers", log, re.DOTALL)
        comments = "".join(f"// {name} uses {count} registers\n" for name, count in counts)
        return comments.encode() + nvrtc.getPTX(program)

    nvrtc.getCUBIN = get_binary


def load_kernel(source, name, **module_options):
    """Compile an ``extern "C"`` kernel, and load it from a file as polyspec loads its own."""
    import cupy

    nvrtc = cupy.cuda.nvrtc
    architecture = f"--gpu-architecture=sm_{cupy.cuda.Device().compute_capability}"
    program = nvrtc.createProgram(source, f"{name}.cu", (), ())
    try:
        nvrtc.compileProgram(program, (architecture, "--fmad=false", "--ptxas-options=-v"))
        binary = nvrtc.getCUBIN(program)
    except nvrtc.NVRTCError as error:
        raise ValueError(nvrtc.getProgramLog(program)) from error
    finally:
        nvrtc.destroyProgram(program)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, f"{name}.cubin")
        path.write_bytes(binary)
        return cupy.RawModule(path=str(path), **module_options).get_function(name)
