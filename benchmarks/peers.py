"""Other solvers, each as a function from ascending real coefficients to roots."""

import ctypes
import shutil
import subprocess
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np

Solver = Callable[[np.ndarray], np.ndarray]


def stack_companions(coeffs: np.ndarray) -> np.ndarray:
    """Build the companion matrices. The benchmark leaves this out of the peer's time."""
    n = coeffs.shape[1] - 1
    matrices = np.tile(np.eye(n, k=-1), (len(coeffs), 1, 1))
    matrices[:, :, -1] = -coeffs[:, :-1] / coeffs[:, -1:]
    return matrices


def numpy_roots_loop(coeffs: np.ndarray) -> np.ndarray:
    """Call `numpy.roots` on each row."""
    return np.array([np.roots(row) for row in coeffs[:, ::-1]], dtype=complex)


def load_gsl() -> Solver | None:
    """Compile a loop over GSL's solver, if GSL and a C compiler are installed."""
    if not (shutil.which("gsl-config") and shutil.which("cc")):
        return None
    flags = subprocess.check_output(["gsl-config", "--cflags", "--libs"], text=True).split()
    source = Path(__file__).with_name("gsl_loop.c")
    with tempfile.TemporaryDirectory() as folder:
        built = str(Path(folder, "gsl_loop.so"))
        subprocess.run(["cc", "-O2", "-shared", "-fPIC", source, "-o", built, *flags], check=True)
        solve_batch = ctypes.CDLL(built).solve_batch
    array = np.ctypeslib.ndpointer(flags="C_CONTIGUOUS")
    solve_batch.argtypes, solve_batch.restype = [array, array, ctypes.c_long, ctypes.c_long], None

    def solve(coeffs: np.ndarray) -> np.ndarray:
        roots = np.empty((len(coeffs), coeffs.shape[1] - 1), complex)
        solve_batch(coeffs, roots, *roots.shape)
        return roots

    return solve
