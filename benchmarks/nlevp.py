"""Measure `polyeig` on the polynomial problems of the NLEVP collection.

    python benchmarks/nlevp.py FOLDER

The folder has a file ``NAME.npz`` for each problem, whose array ``coeffs`` holds the ascending
coefficients that ``nlevp(NAME)`` gives in MATLAB or Octave. Each is also solved with z in units
of 1e-3 and 1e3. It exits with 1 if a regular problem misses its bound or is flagged.
"""

import sys
from pathlib import Path

import numpy as np

import polyspec as ps

UNITS = (1, 1e-3, 1e3)
BOUND = 10
"""For the backward error, in units of n * degree * eps."""


def backward_error(coeffs: np.ndarray, result: ps.Eigensystem) -> float:
    """Return the largest, in those units, from the right vectors' residuals by plain NumPy."""
    z = result.eigenvalues
    is_large = abs(z) > 1
    small = np.divide(1, z, out=np.where(is_large, 0, z), where=is_large & np.isfinite(z))
    powers = small ** np.arange(len(coeffs))[:, None]
    powers = np.where(is_large, powers[::-1], powers)
    residuals = np.linalg.norm((coeffs @ result.right * powers[:, None]).sum(axis=0), axis=0)
    sums = np.linalg.norm(coeffs, 2, axis=(1, 2)) @ abs(powers)
    return (residuals / np.where(sums > 0, sums, 1)).max() / (len(z) * np.finfo(float).eps)


def measure(path: Path) -> float | None:
    """Print one problem's line, and return its error: inf if it is flagged, None if singular."""
    with np.load(path) as stored:
        given = stored["coeffs"]
    errors = []
    for unit in UNITS:
        coeffs = given * (unit ** np.arange(len(given)))[:, None, None]
        result = ps.polyeig(coeffs, vectors=True, on_failure="ignore")
        if result.status == ps.Status.SINGULAR_POLYNOMIAL and unit == 1:
            print(f"{path.stem:<22}singular")
            return None
        errors.append(backward_error(coeffs, result) if result.status == ps.Status.OK else np.inf)
    print(f"{path.stem:<22}", *(f"{error:8.2f}" for error in errors), flush=True)
    return np.max(errors)


if __name__ == "__main__":
    paths = sorted(Path(sys.argv[1]).glob("*.npz")) if len(sys.argv) == 2 else []
    if not paths:
        sys.exit("usage: python benchmarks/nlevp.py FOLDER, where FOLDER holds .npz files")
    print(f"{'unit of z':<22}", *(f"{unit:8g}" for unit in UNITS))
    errors = np.array([error for error in map(measure, paths) if error is not None])
    met = np.count_nonzero(errors <= BOUND)
    print(f"{met} of {len(errors)} regular problems are within {BOUND}; worst {errors.max():.2f}")
    sys.exit(0 if met == len(errors) else 1)
