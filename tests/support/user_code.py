"""Ensembles and statistics as a user would write them."""

import contextlib
import os
import signal
from pathlib import Path

import numpy as np

from polyspec.montecarlo import Histogram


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


def companion_eigenvalues(coeffs):
    """A root finder of a user's own: LAPACK on the unscaled companion matrices."""
    count, width = coeffs.shape
    matrices = np.zeros((count, width - 1, width - 1), coeffs.dtype)
    matrices[:, 1:, :-1] = np.eye(width - 2)
    matrices[:, :, -1] = -coeffs[:, :-1] / coeffs[:, -1:]
    return np.linalg.eigvals(matrices)


def moduli(coeffs, roots):
    return abs(roots)


def is_inside(coeffs, roots):
    return abs(roots) < 1


radial = Histogram(moduli, [0, 0.5, 1, 2])
