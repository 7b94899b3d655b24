"""Ensembles and statistics as a user would write them."""

import contextlib
import os
import signal
from pathlib import Path


def cauchy(rng, count, degree, scale=1.0):
    return scale * rng.standard_cauchy((count, degree + 1))


def trace(coeffs, roots):
    return -coeffs[:, -2].real / coeffs[:, -1].real


def fatal_once(coeffs, roots):
    """Kill the first process that finds the file which POLYSPEC_TEST_FUSE names."""
    with contextlib.suppress(KeyError, FileNotFoundError):
        Path(os.environ["POLYSPEC_TEST_FUSE"]).unlink()
        os.kill(os.getpid(), signal.SIGKILL)
    return trace(coeffs, roots)
