"""`precise_roots`: the distinct roots of one polynomial, to any number of digits."""

import importlib
import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from polyspec._core.checks import check_choice, check_integer
from polyspec._core.exact_numbers import exact_parts
from polyspec._core.host import to_host
from polyspec._core.inputs import as_numbers
from polyspec._core.namespaces import ArrayLike
from polyspec._core.polynomial_objects import unwrap_polynomials
from polyspec._core.python_numbers import nonzero_powers
from polyspec._core.results import ArrayResult
from polyspec._core.status import ON_FAILURE, OnFailure, Status, report_failures
from polyspec._kernels import public_function
from polyspec.rootfinding.exact.limits import (
    INSTALL_FLINT,
    MAX_DIGITS,
    MAX_HOST_BITS,
    MAX_HOST_DEGREE,
    WorkLimitError,
    has_flint,
)

if TYPE_CHECKING:
    from flint import acb, arb

_MESSAGES = {
    Status.INACCURATE: "the balls are kept, and together they hold every root, but the work limit "
    "left some too wide; ask for fewer digits, or solve the factors apart if you know them",
    Status.AMBIGUOUS: "the balls are kept, but with irrational coefficients, roots that agree to "
    "these digits cannot be proved equal; ask for more digits to see whether they part",
}


@dataclass(frozen=True, repr=False, eq=False)
class PreciseRoots(ArrayResult):
    """What `precise_roots` returns.

    Attributes
    ----------
    roots : list of flint.acb
        Disjoint balls, each of which holds one distinct root, sorted by real part, and by imaginary
        part where the real parts overlap. With real coefficients, a real root's imaginary part is
        exactly zero.
    multiplicities : list of int
        They add up to the degree.
    status : Status
        The lists are empty if the coefficients are not finite, or are all zero.

    See Also
    --------
    precise_roots : Returns it.

    Examples
    --------
    >>> import polyspec as ps
    >>> ps.precise_roots([-1, 3, -3, 1], 20).multiplicities
    [3]
    """

    roots: "list[acb]"
    multiplicities: list[int]
    status: Status

    # FLINT's balls cannot be pickled, and its == is false for every one that has a radius.

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, PreciseRoots):
            return NotImplemented
        if (self.multiplicities, len(self.roots)) != (other.multiplicities, len(other.roots)):
            return False
        same_centres = all(a.mid() == b.mid() for a, b in zip(self.roots, other.roots, strict=True))
        return same_centres and bool(self.status == other.status)

    def __reduce__(self) -> tuple[Any, ...]:
        parts = [(_Interval.of(ball.real), _Interval.of(ball.imag)) for ball in self.roots]
        return _from_intervals, (parts, self.multiplicities, self.status)


class _Interval(NamedTuple):
    """A real ball. Each field is a mantissa and an exponent, or None for infinity."""

    middle: tuple[int, ...]
    radius: tuple[int, ...] | None

    @classmethod
    def of(cls, ball: "arb") -> "_Interval":
        radius = tuple(map(int, ball.rad().man_exp())) if ball.is_finite() else None
        return cls(tuple(map(int, ball.mid().man_exp())), radius)


def _from_intervals(
    parts: list[tuple[_Interval, _Interval]], multiplicities: list[int], status: Status
) -> PreciseRoots:
    flint = importlib.import_module("flint")

    def ball(interval: _Interval) -> Any:
        return flint.arb(interval.middle, interval.radius or math.inf)

    roots = [flint.acb(ball(real), ball(imag)) for real, imag in parts]
    return PreciseRoots(roots, multiplicities, status)


@public_function
def precise_roots(
    coeffs: ArrayLike, digits: int, *, on_failure: OnFailure = "warn"
) -> PreciseRoots:
    """Find the distinct roots of one polynomial to many digits, with their multiplicities.

    Parameters
    ----------
    coeffs : array_like, shape (n + 1,)
        Ascending coefficients, or a polynomial object. They are taken exactly as given, and floats
        as the binary numbers that they are. Zero leading coefficients are dropped. The degree is
        at most 5,000.
    digits : int
        From 1 to 100,000. Each ball's radius is at most ``10**-digits`` times its modulus.
    on_failure : {"warn", "raise", "ignore"}
        What to do if the status is not OK. It is INACCURATE past the work limit, of about a minute.

    Returns
    -------
    PreciseRoots

    Raises
    ------
    ImportError
        If python-flint is not installed.

    See Also
    --------
    polyroots : The same roots as doubles, for whole batches.
    multiroots : Multiplicities when the coefficients have been rounded.

    References
    ----------
    D. A. Bini and L. Robol, "Solving Secular and Polynomial Equations: A Multiprecision Algorithm",
    Journal of Computational and Applied Mathematics 272 (2014), 276-292.

    Examples
    --------
    >>> import polyspec as ps
    >>> result = ps.precise_roots([4, 0, -4, 0, 1], 30)
    >>> result.roots[1].real.str(30, radius=False), result.multiplicities
    ('1.41421356237309504880168872421', [2, 2])
    """
    digits = check_integer("digits", digits, 1, MAX_DIGITS)
    check_choice("on_failure", on_failure, ON_FAILURE)
    if not has_flint():
        raise ImportError(f"precise_roots returns FLINT's balls; {INSTALL_FLINT}")
    result = _solve(_as_numbers(coeffs), bits=math.ceil(digits * math.log2(10)))
    report_failures(np.array(result.status, np.int8), on_failure, _MESSAGES)
    return result


def _as_numbers(coeffs: ArrayLike) -> list[Any]:
    array = as_numbers("coeffs", unwrap_polynomials("coeffs", coeffs))
    if array.ndim != 1 or array.shape[0] == 0:
        raise ValueError(
            f"coeffs must have shape (n + 1,), not {tuple(array.shape)}; give one polynomial a call"
        )
    numbers: list[Any] = to_host(array).tolist()
    return numbers


def _solve(numbers: list[Any], bits: int) -> PreciseRoots:
    from polyspec.rootfinding.exact.distinct import distinct_roots

    exact = [exact_parts("coeffs", number) for number in numbers]
    if not all(number.is_finite() for number in exact):
        return PreciseRoots([], [], Status.NONFINITE)
    if any(number.radius for number in exact):
        raise ValueError("coeffs holds balls that are not exact; pass the mid() of each")
    powers = nonzero_powers(exact)
    if not powers:
        return PreciseRoots([], [], Status.ZERO_POLYNOMIAL)
    if powers[-1] > MAX_HOST_DEGREE:
        raise ValueError(
            f"coeffs has degree {powers[-1]}, above the limit of {MAX_HOST_DEGREE} for "
            "precise_roots; polyroots gives the roots as doubles"
        )
    try:
        found = distinct_roots(numbers, bits)
    except WorkLimitError:
        raise ValueError(
            f"coeffs is too large to factorise: as integers, the limit is {MAX_HOST_BITS} bits in "
            "all; solve its factors apart or, if it is irrational, ask for fewer digits"
        ) from None
    return PreciseRoots(
        roots=[root.ball for root in found.roots],
        multiplicities=[root.multiplicity for root in found.roots],
        status=found.status,
    )
