"""Polynomials with Gaussian integer coefficients, and their squarefree factors."""

import itertools
from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

from flint import fmpz, fmpz_poly, nmod, nmod_poly

from polyspec._core.exact_numbers import ExactComplex
from polyspec.rootfinding.exact.limits import MAX_HOST_BITS, Budget, WorkLimitError

_FIRST_PRIME_BELOW = 2**62
"""FLINT's word-sized moduli allow this on every 64-bit platform."""

_LARGEST_FOR_FLINT = 2**38
"""FLINT's own factorisation, for real polynomials, takes a time of about the degree times the
square of the bits, and Ctrl-C cannot stop it. This much is a second or so."""

_PRIME_WORK = 5000
"""The work for each coefficient of factorising modulo a prime, and of lifting the result."""

_REDUCTION_WORK_PER_BIT = 0.1
"""The same for each bit of a coefficient."""


class IntegerPolynomial(NamedTuple):
    """The polynomial ``real + i * imag``, whose leading coefficient is real."""

    real: fmpz_poly
    imag: fmpz_poly

    @classmethod
    def of(cls, coeffs: Sequence[ExactComplex], shift: int) -> "IntegerPolynomial":
        """Clear the denominators of finite coefficients, and divide the roots by ``2**shift``.

        The last coefficient is not zero.
        """
        n = len(coeffs) - 1
        ratios = [part.as_integer_ratio() for a in coeffs for part in (a.real, a.imag)]
        common = fmpz(1)
        for _, denominator in ratios:
            common = common.lcm(denominator)
            check_size(n + 1, common.bit_length())
        check_size(n + 1, n * abs(shift))
        exponents = [shift * (k if shift > 0 else k - n) for k in range(n + 1) for _ in range(2)]
        integers = [
            (common // denominator * numerator) << exponent
            for (numerator, denominator), exponent in zip(ratios, exponents, strict=True)
        ]
        p = cls(fmpz_poly(integers[::2]), fmpz_poly(integers[1::2]))
        leading_real, leading_imag = integers[-2:]
        if leading_imag == 0:
            return p
        return p.times(cls(fmpz_poly([leading_real]), fmpz_poly([-leading_imag])))

    @property
    def degree(self) -> int:
        """The highest power."""
        return self.real.degree()

    @property
    def is_real(self) -> bool:
        """Whether every coefficient is."""
        return self.imag.is_zero()

    @property
    def bits(self) -> int:
        """The length of the longest part of a coefficient."""
        return max(self.real.height_bits(), self.imag.height_bits())

    def coefficients(self) -> list[Any]:
        """Return the ascending coefficients: ints if they are real."""
        real = [int(a) for a in self.real.coeffs()]
        if self.is_real:
            return real
        pairs = itertools.zip_longest(real, map(int, self.imag.coeffs()), fillvalue=0)
        return [ExactComplex(Fraction(re), Fraction(im), is_complex=True) for re, im in pairs]

    def derivative(self) -> "IntegerPolynomial":
        """Differentiate."""
        return IntegerPolynomial(self.real.derivative(), self.imag.derivative())

    def times(self, other: "IntegerPolynomial") -> "IntegerPolynomial":
        """Multiply."""
        real = self.real * other.real - self.imag * other.imag
        return IntegerPolynomial(real, self.real * other.imag + self.imag * other.real)

    def power(self, exponent: int) -> "IntegerPolynomial":
        """Raise to a positive power."""
        if exponent == 1:
            return self
        even_power = self.times(self).power(exponent // 2)
        return even_power.times(self) if exponent % 2 else even_power

    def primitive(self) -> "IntegerPolynomial":
        """Divide by the greatest integer that divides every part, and lead with a positive one."""
        content = self.real.content().gcd(self.imag.content())
        divisor = content if self.real[self.degree] > 0 else -content
        return IntegerPolynomial(self.real // divisor, self.imag // divisor)


class Factor(NamedTuple):
    """A polynomial with simple roots, which have one multiplicity in a larger polynomial."""

    polynomial: IntegerPolynomial
    multiplicity: int


def check_size(length: int, bits: int) -> None:
    """Raise if this many coefficients of this many bits are past the limit."""
    if length * bits > MAX_HOST_BITS:
        raise WorkLimitError


def squarefree_factors(p: IntegerPolynomial, budget: Budget) -> list[Factor]:
    """Split a polynomial into factors that share no root."""
    check_size(p.degree + 1, p.bits)
    if not p.is_real or p.degree * p.bits**2 > _LARGEST_FOR_FLINT:
        return _modular_factors(p.primitive(), budget)
    _, factors = p.real.factor_squarefree()
    return [Factor(IntegerPolynomial(f, p.imag), multiplicity) for f, multiplicity in factors]


def _modular_factors(p: IntegerPolynomial, budget: Budget) -> list[Factor]:
    """Factorise a primitive polynomial modulo more and more primes.

    The factors are squarefree and coprime because their images are, so checking their product
    proves the result. A prime that merges two roots gives other degrees, and restarts the lifting.
    """
    lifted: dict[int, IntegerPolynomial] = {}
    modulus = 1
    for prime in _primes_with_i():
        budget.spend((p.degree + 1) * (_PRIME_WORK + _REDUCTION_WORK_PER_BIT * p.bits))
        images = _factors_modulo(p, prime)
        if images is None:
            continue
        if list(images) == [1]:
            return [Factor(p, 1)]
        if _degrees(images) != _degrees(lifted):
            lifted = dict.fromkeys(images, IntegerPolynomial(fmpz_poly(), fmpz_poly()))
            modulus = 1
        previous = lifted
        lifted = {m: _lift(previous[m], modulus, images[m], prime) for m in images}
        modulus *= prime
        if lifted == previous:
            factors = [Factor(f.primitive(), m) for m, f in lifted.items()]
            if _product(factors).primitive() == p:
                return factors
    raise WorkLimitError


def _primes_with_i() -> Iterator[int]:
    """Yield the primes modulo which -1 has a square root."""
    return (m for m in range(_FIRST_PRIME_BELOW - 3, 0, -4) if fmpz(m).is_prime())


def _degrees(factors: dict[int, IntegerPolynomial]) -> dict[int, int]:
    return {multiplicity: factor.degree for multiplicity, factor in factors.items()}


def _factors_modulo(p: IntegerPolynomial, prime: int) -> dict[int, IntegerPolynomial] | None:
    """Return the factor of each multiplicity, or None if the prime is seen to be unlucky.

    Each has the leading coefficient of p, with which a true factor has integer parts. The two
    square roots of -1 give the images of a factor and of its conjugate, and so both its parts.
    """
    leading = nmod(p.real[p.degree], prime)
    if not leading:
        return None
    i = nmod(-1, prime).sqrt()
    real = nmod_poly(p.real, prime)
    imag = nmod_poly(p.imag, prime)
    factors = _monic_factors(real + imag * i)
    conjugates = _monic_factors(real - imag * i)
    if {(m, f.degree()) for m, f in factors.items()} != {
        (m, f.degree()) for m, f in conjugates.items()
    }:
        return None
    return {
        m: IntegerPolynomial(
            real=_residues((factors[m] + conjugates[m]) * (leading / 2)),
            imag=_residues((factors[m] - conjugates[m]) * (leading / (2 * i))),
        )
        for m in factors
    }


def _monic_factors(p: nmod_poly) -> dict[int, nmod_poly]:
    _, factors = p.factor_squarefree()
    return {multiplicity: factor for factor, multiplicity in factors}


def _residues(p: nmod_poly) -> fmpz_poly:
    """Return the integer polynomial with the smallest coefficients that reduces to p."""
    prime = p.modulus()
    return fmpz_poly([(int(a) + prime // 2) % prime - prime // 2 for a in p.coeffs()])


def _lift(
    known: IntegerPolynomial, modulus: int, image: IntegerPolynomial, prime: int
) -> IntegerPolynomial:
    """Extend what is known modulo some primes by one more, by the Chinese remainder theorem."""
    inverse = pow(modulus, -1, prime)

    def lift_part(known: fmpz_poly, image: fmpz_poly) -> fmpz_poly:
        return known + modulus * _residues(nmod_poly(image - known, prime) * inverse)

    return IntegerPolynomial(lift_part(known.real, image.real), lift_part(known.imag, image.imag))


def _product(factors: list[Factor]) -> IntegerPolynomial:
    product = IntegerPolynomial(fmpz_poly([1]), fmpz_poly())
    for factor in factors:
        product = product.times(factor.polynomial.power(factor.multiplicity))
    return product
