"""The real roots of a complex polynomial: those of the gcd of its real and imaginary parts."""

import math

import numpy as np
from flint import fmpz_poly
from numpy.typing import NDArray

from polyspec._core.interruption import check_for_stop
from polyspec._core.status import Status
from polyspec.rootfinding.degrees import SolvedRows
from polyspec.rootfinding.exact.factorisation import cleared_of_denominators
from polyspec.rootfinding.exact.host import solve_on_host


def keep_true_real_roots(
    coeffs: NDArray[np.complex128], roots: NDArray[np.complex128], *, workers: int | None
) -> SolvedRows:
    """Take certified roots, and move those that only seem real off the axis, by the least step."""
    places: dict[tuple[int, ...], int] = {}
    place_of_row = [places.setdefault(_real_factor(row), len(places)) for row in coeffs]
    factors = _solve_factors(list(places), workers)
    true_roots = factors.roots[place_of_row]
    seem_real = _is_real(roots)
    are_real = _is_real(true_roots)

    roots = roots.copy()
    for row in np.flatnonzero(seem_real.sum(axis=1) > are_real.sum(axis=1)):
        unmatched = np.flatnonzero(seem_real[row])
        for root in true_roots[row, are_real[row]]:
            unmatched = np.delete(unmatched, abs(roots[row, unmatched] - root).argmin())
        roots.imag[row, unmatched] = math.ulp(0.0)
        roots[row].sort()
    return SolvedRows(roots, factors.status[place_of_row])


def _real_factor(row: NDArray[np.complex128]) -> tuple[int, ...]:
    """Return the ascending coefficients of the largest real factor, with no common divisor."""
    check_for_stop()
    real = fmpz_poly(cleared_of_denominators(row.real.tolist()))
    imag = fmpz_poly(cleared_of_denominators(row.imag.tolist()))
    factor = real.gcd(imag)
    return tuple(map(int, (factor // factor.content()).coeffs()))


def _solve_factors(factors: list[tuple[int, ...]], workers: int | None) -> SolvedRows:
    """Solve integer polynomials of any degrees, with infinite roots to fill the rows."""
    width = max(map(len, factors))
    numbers = np.array([factor + (0,) * (width - len(factor)) for factor in factors], object)
    unsolved = SolvedRows(
        roots=np.full((len(factors), width - 1), complex(math.nan, math.nan)),
        status=np.full(len(factors), Status.INACCURATE, np.int8),
    )
    return solve_on_host(unsolved, numbers, None, workers=workers)


def _is_real(roots: NDArray[np.complex128]) -> NDArray[np.bool_]:
    is_real: NDArray[np.bool_] = (roots.imag == 0) & np.isfinite(roots.real)
    return is_real
