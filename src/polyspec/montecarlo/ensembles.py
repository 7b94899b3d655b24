"""Ensembles of random polynomials: independent standard normal numbers times fixed weights."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from polyspec._core.checks import MAX_DEGREE, check_choice, check_integer
from polyspec._core.host import from_host
from polyspec._core.namespaces import Array
from polyspec.montecarlo.normals import standard_normals

MAX_SAMPLES = 2**63
"""Samples are numbered below this."""

_MAX_DRAWN_ENTRIES = 2**32

# Leaves room for the smallest and the largest normal number that can be drawn.
_WEIGHT_EXPONENT = 940


@dataclass(frozen=True)
class _Weights:
    variance: Callable[[int, int], Fraction]
    """Of coefficient k at degree n."""
    max_degree: int
    """Past which the weights span more than doubles can hold."""


_WEIGHTS = {
    "kac": _Weights(lambda n, k: Fraction(1), MAX_DEGREE),
    "kostlan": _Weights(lambda n, k: Fraction(math.comb(n, k)), 3700),
    "weyl": _Weights(lambda n, k: Fraction(1, math.factorial(k)), 490),
}

ENSEMBLES = tuple(_WEIGHTS)
"""The names of the ensembles."""


@dataclass(frozen=True)
class Ensemble:
    """A numbered, endless sequence of random polynomials."""

    name: str
    degree: int
    seed: int

    @classmethod
    def checked(cls, name: str, degree: int, seed: int) -> "Ensemble":
        """Build one from a caller's arguments."""
        check_choice("ensemble", name, ENSEMBLES)
        degree = check_integer(f"degree for {name}", degree, 1, _WEIGHTS[name].max_degree)
        return cls(name, degree, check_integer("seed", seed, 0, 2**64 - 1))

    def draw(self, samples: range, like: Array, workers: int | None = None) -> Array:
        """Return the coefficients of consecutive samples, on the device of `like`."""
        shape = (len(samples), self.degree + 1)
        normals = standard_normals(self.seed, samples.start, shape, like, workers)
        if self.name == "kac":
            return normals
        return normals * from_host(_standard_deviations(self.name, self.degree), like)


@functools.lru_cache(maxsize=16)
def _standard_deviations(name: str, degree: int) -> Array:
    """Return the weights, all times one power of two if they would otherwise be out of range."""
    variances = [_WEIGHTS[name].variance(degree, k) for k in range(degree + 1)]
    exponents = [(v.numerator.bit_length() - v.denominator.bit_length()) // 2 for v in variances]
    roots = [math.sqrt(v / Fraction(4) ** e) for v, e in zip(variances, exponents, strict=True)]
    fits = max(map(abs, exponents)) <= _WEIGHT_EXPONENT
    return np.ldexp(
        roots, np.array(exponents) - (0 if fits else (max(exponents) + min(exponents)) // 2)
    )


def sample(ensemble: str, degree: int, index: int | range, *, seed: int = 0) -> NDArray[np.float64]:
    """Regenerate samples of a scan.

    Sample i depends only on the seed, the ensemble and i: not on the machine, the number of
    threads, or which other samples are drawn.

    Parameters
    ----------
    ensemble : {"kac", "kostlan", "weyl"}
        Coefficient k is normal with mean 0 and variance 1, ``comb(degree, k)`` or ``1 / k!``.
        Where that would overflow or underflow, all are scaled by one power of two.
    degree : int
        At most 200,000 for kac, 3,700 for kostlan and 490 for weyl.
    index : int or range
        The sample's number, counting from 0, or a range of consecutive ones.
    seed : int
        From 0 to ``2**64 - 1``.

    Returns
    -------
    ndarray, shape (degree + 1,) or (len(index), degree + 1)
        Ascending coefficients.

    Examples
    --------
    >>> import polyspec as ps
    >>> batch = ps.montecarlo.sample("kac", 5, range(1000))
    >>> bool((batch[700] == ps.montecarlo.sample("kac", 5, 700)).all())
    True
    """
    source = Ensemble.checked(ensemble, degree, seed)
    if not isinstance(index, range):
        number = check_integer("index", index, 0, MAX_SAMPLES - 1)
        return np.asarray(source.draw(range(number, number + 1), np.empty(0))[0])
    if index.step != 1 or not 0 <= index.start < MAX_SAMPLES or index.stop > MAX_SAMPLES:
        raise ValueError(f"index must be a range of step 1 within [0, 2**63), not {index}")
    if (index.stop - index.start) * (source.degree + 1) > _MAX_DRAWN_ENTRIES:
        raise ValueError("index asks for more than 2**32 coefficients at once; draw shorter ranges")
    return np.asarray(source.draw(index, np.empty(0)))
