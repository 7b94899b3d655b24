"""Small kernels for the tests of the simulator itself."""

from .compiler import load_kernel

TILE_BYTES = 1024


def trial_kernel(body):
    """Return a kernel in which `t` is the thread, `out` the argument and `tile` shared memory."""
    source = f"""extern "C" __global__ void trial(double* out) {{
        extern __shared__ double shared_memory[];
        double* tile = shared_memory;
        const int t = threadIdx.x;
        {body}
    }}"""
    return load_kernel(source, "trial")


def run_body(body, blocks=1, threads=32, entries=256):
    """Run a kernel on an array of zeros, and return that on the host."""
    import cupy

    out = cupy.zeros(entries)
    trial_kernel(body)((blocks,), (threads,), (out,), shared_mem=TILE_BYTES)
    return out.get()
