"""From a row of numbers to squarefree factors, and the kernels' roots for those."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from flint import acb, arb, fmpz_poly
from numpy.typing import NDArray

from polyspec._core.exact_numbers import exact_parts
from polyspec._core.python_numbers import Rescaling, decompose_row, nonzero_powers, round_rows
from polyspec._core.status import Status
from polyspec.rootfinding.exact.limits import Budget
from polyspec.rootfinding.exact.precision import power_of_two, scaled
from polyspec.rootfinding.exact.squarefree import (
    Factor,
    IntegerPolynomial,
    check_size,
    squarefree_factors,
)
from polyspec.rootfinding.methods import solve_rows
from polyspec.rootfinding.stages import golden_angles

_OSTROWSKI_FACTOR = 8
"""A relative change t in each coefficient moves each root by at most a relative
``this * n * t**(1 / n)``: A. M. Ostrowski, "Solution of Equations and Systems of Equations"."""


class Factorisation(NamedTuple):
    """A polynomial, as a power of its variable times squarefree factors."""

    zero_roots: int
    factors: list[Factor]
    root_error: arb | None = None
    """If some coefficients are irrational, these are the factors of a rational polynomial nearby,
    and this bounds the relative distance from its roots to the true ones."""


def factorise(numbers: Sequence[Any], shift: int, root_bits: int, budget: Budget) -> Factorisation:
    """Factorise a finite row that is not zero, with its roots divided by ``2**shift``.

    Irrational coefficients are approximated so that no root moves by more than ``2**-root_bits``.
    """
    types = set(map(type, numbers))
    if shift == 0 and types <= {int, float}:  # the usual cases, made quick
        if float in types:
            numbers = cleared_of_denominators(numbers)
        zero_roots = next(k for k, number in enumerate(numbers) if number)
        p = IntegerPolynomial(fmpz_poly(list(numbers[zero_roots:])), fmpz_poly())
        return Factorisation(zero_roots, squarefree_factors(p, budget))

    exact = [exact_parts("coeffs", number) for number in numbers]
    powers = nonzero_powers(exact)
    nonzero_part = slice(powers[0], powers[-1] + 1)
    n = powers[-1] - powers[0]
    root_error = None
    if n and any(number.is_irrational for number in exact):
        bits = n * (root_bits + math.ceil(math.log2(_OSTROWSKI_FACTOR * n)) + 1)
        check_size(n + 1, bits)
        exact = [exact_parts("coeffs", number, bits) for number in numbers]
        root_error = power_of_two(-root_bits)
    p = IntegerPolynomial.of(exact[nonzero_part], shift)
    return Factorisation(powers[0], squarefree_factors(p, budget) if n else [], root_error)


def cleared_of_denominators(numbers: Sequence[float]) -> list[int]:
    """Multiply finite floats by the least power of two that makes them all whole."""
    ratios = [number.as_integer_ratio() for number in numbers]
    common = max(denominator for _, denominator in ratios)
    return [numerator * (common // denominator) for numerator, denominator in ratios]


class KernelRoots(NamedTuple):
    """What the kernels make of one polynomial."""

    roots: NDArray[np.complex128]
    """Divided by ``2**shift``; NaN if there are none."""
    shift: int
    certified: bool

    def as_starts(self, p: IntegerPolynomial) -> list[acb]:
        """Return these roots as exact points, or else points on the Newton polygon's circles."""
        if np.isfinite(self.roots).all() and self.roots.all():
            return [scaled(acb(z), self.shift) for z in self.roots.tolist()]
        coeffs = [exact_parts("coeffs", number) for number in p.coefficients()]
        log_moduli = -np.diff(decompose_row(coeffs).envelope()[0])
        exponents = np.floor(log_moduli)
        mantissas = np.exp2(log_moduli - exponents) * np.exp(1j * golden_angles(p.degree))
        return [scaled(acb(z), int(e)) for z, e in zip(mantissas, exponents, strict=True)]


def solve_with_kernels(
    polynomials: list[IntegerPolynomial], workers: int | None
) -> list[KernelRoots]:
    """Round, solve and polish any polynomials, in one batch for each degree."""
    groups: dict[int, list[int]] = defaultdict(list)
    for index, p in enumerate(polynomials):
        groups[p.degree].append(index)
    results = {}
    for indices in groups.values():
        numbers = np.array([polynomials[index].coefficients() for index in indices], dtype=object)
        rows = round_rows("coeffs", numbers, Rescaling.VARIABLE)
        solved = solve_rows(rows.values, "auto", workers, certify=True, rounding=rows.rounding)
        certified = solved.status == Status.OK
        for row, index in enumerate(indices):
            results[index] = KernelRoots(solved.roots[row], int(rows.shifts[row]), certified[row])
    return [results[index] for index in range(len(polynomials))]
