"""Disjoint balls around the distinct roots of one polynomial, in order."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from flint import acb

from polyspec._core.status import Status
from polyspec.rootfinding.exact.balls import FactorRoots, Root, merged, widened
from polyspec.rootfinding.exact.factorisation import factorise, solve_with_kernels
from polyspec.rootfinding.exact.limits import Budget
from polyspec.rootfinding.exact.precision import own_precision

_GUARD_BITS = 16
"""With these, the digits that were asked for nearly always print correctly rounded, and even a
union of `MAX_HOST_DEGREE` balls is small enough."""


class DistinctRoots(NamedTuple):
    """The roots, and whether they are all that was asked for."""

    roots: list[Root]
    status: Status


def distinct_roots(numbers: Sequence[Any], bits: int) -> DistinctRoots:
    """Enclose the roots of a finite row that is not zero, each to a relative ``2**-bits``."""
    bits += _GUARD_BITS
    budget = Budget()
    with own_precision():
        factorisation = factorise(numbers, 0, bits, budget)
        factors = factorisation.factors
        from_kernels = solve_with_kernels([factor.polynomial for factor in factors], None)
        solved = [
            FactorRoots(factor, found.as_starts(factor.polynomial), budget)
            for factor, found in zip(factors, from_kernels, strict=True)
        ]
        roots = _refined_apart(solved, bits)

        status = Status.OK if all(factor.certified for factor in solved) else Status.INACCURATE
        if factorisation.root_error is not None:
            roots = widened(roots, factorisation.root_error)
        if factorisation.root_error is not None and status == Status.OK:
            roots = merged(roots)
            if any(root.multiplicity > 1 for root in roots):
                status = Status.AMBIGUOUS
            if all(factor.polynomial.is_real for factor in factors):
                roots = [_real_if_proved(root) for root in roots]
        if factorisation.zero_roots:
            roots.append(Root(acb(0), factorisation.zero_roots))
        return DistinctRoots(_in_order(roots), status)


def _refined_apart(solved: list[FactorRoots], bits: int) -> list[Root]:
    """Refine the roots, and go on until those of different factors do not overlap."""
    while True:
        for factor in solved:
            factor.refine(bits)
        roots = [root for factor in solved for root in factor.roots()]
        ran_out = not all(factor.certified for factor in solved)
        if ran_out or len(solved) < 2 or len(merged(roots)) == len(roots):
            return roots
        bits *= 2


def _real_if_proved(root: Root) -> Root:
    """Narrow a ball that is its own mirror image, and holds just one root of a real polynomial."""
    is_real = root.multiplicity == 1 and root.ball.imag.mid().is_zero()
    return Root(acb(root.ball.real), 1) if is_real else root


def _in_order(roots: list[Root]) -> list[Root]:
    """Sort by real part, and by imaginary part in each run whose real parts may be equal."""
    runs: list[list[Root]] = []
    for root in sorted(roots, key=lambda root: root.ball.real.mid()):
        if not runs or not all(root.ball.real.overlaps(other.ball.real) for other in runs[-1]):
            runs.append([])
        runs[-1].append(root)
    return [root for run in runs for root in sorted(run, key=lambda root: root.ball.imag.mid())]
