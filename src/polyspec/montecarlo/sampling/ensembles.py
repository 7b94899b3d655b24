"""The built-in ensembles.

Each is made from normal numbers by + - * / and square roots alone, so that it has the same bits
everywhere. So uniform numbers come from normal ones too. A normal vector divided by its length is
uniform on a sphere. In three dimensions, one coordinate of that is uniform in [-1, 1], as
Archimedes found; in four, two coordinates are uniform in the unit disc.
"""

import functools
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from polyspec._core.checks import MAX_DEGREE, MAX_SINGLE_DEGREE
from polyspec._core.host import from_host
from polyspec._core.namespaces import Array, arange_like, filled, namespace_of
from polyspec._core.split_complex import SplitComplex, ldexp
from polyspec.montecarlo.sampling.streams import NormalStream
from polyspec.rootfinding.internal import product_of_factors

RootRegion: TypeAlias = Literal["disc", "circle", "interval"]

_Variance: TypeAlias = Callable[[int, int], Fraction]
"""The variance of a coefficient, from the degree and the coefficient's power of z."""

# Weights within 2**±these are used as they are. The rest of the exponent range is a margin for the
# smallest and the largest normal number that can be drawn.
_MAX_WEIGHT_EXPONENT = 940
_MAX_SINGLE_WEIGHT_EXPONENT = 100

_BITS_PER_DECADE = 3.321928094887362
"""Written out, because the last place of a library's log2(10) is up to the platform."""


class DrawnSamples(NamedTuple):
    """Some samples of an ensemble, one a row."""

    coeffs: Array
    prescribed_roots: Array | None = None
    """The roots that the coefficients were made from, if any."""


def _norm(*coordinates: Array) -> Array:
    xp = namespace_of(coordinates[0])
    return xp.sqrt(sum(x * x for x in coordinates))


def _uniform_from_normals(x: Array, y: Array, z: Array) -> Array:
    """Return numbers that are uniform in [-1, 1]."""
    return x / _norm(x, y, z)


def _kac(stream: NormalStream, degree: int) -> DrawnSamples:
    return DrawnSamples(stream.gaussians(degree + 1))


def _kostlan_variance(degree: int, k: int) -> Fraction:
    return Fraction(math.comb(degree, k))


def _weyl_variance(degree: int, k: int) -> Fraction:
    return Fraction(1, math.factorial(k))


def _weighted(variance_of: _Variance, stream: NormalStream, degree: int) -> DrawnSamples:
    """Draw normal coefficients, each with its own variance."""
    deviations = _standard_deviations(variance_of, degree, stream.is_single)
    weights = from_host(deviations, stream.like)
    return DrawnSamples(stream.gaussians(degree + 1, weights))


@functools.lru_cache(maxsize=16)
def _standard_deviations(
    variance_of: _Variance, degree: int, is_single: bool
) -> NDArray[np.float64]:
    """Return the weights, all times one power of two if they would otherwise be out of range."""
    mantissas = []
    exponents = []
    for k in range(degree + 1):
        variance = variance_of(degree, k)
        exponent = (variance.numerator.bit_length() - variance.denominator.bit_length()) // 2
        mantissas.append(math.sqrt(variance / Fraction(4) ** exponent))
        exponents.append(exponent)
    limit = _MAX_SINGLE_WEIGHT_EXPONENT if is_single else _MAX_WEIGHT_EXPONENT
    in_range = max(map(abs, exponents)) <= limit
    shift = 0 if in_range else (max(exponents) + min(exponents)) // 2
    weights: NDArray[np.float64] = np.ldexp(mantissas, np.array(exponents) - shift)
    return weights


def _littlewood(stream: NormalStream, degree: int, exhaustive: bool = False) -> DrawnSamples:
    xp = namespace_of(stream.like)
    if exhaustive:
        return DrawnSamples(_sign_patterns(stream, degree))

    def signs(normals: Array) -> Array:
        return xp.copysign(xp.ones_like(normals), normals)

    return DrawnSamples(stream.transformed(degree + 1, 1, signs))


def sign_count(degree: int, *, is_complex: bool) -> int:
    """Count the signs in a Littlewood polynomial. A complex coefficient has two."""
    return (degree + 1) * (2 if is_complex else 1)


def _sign_patterns(stream: NormalStream, degree: int) -> Array:
    """Give sample i a minus for each binary digit 1 of i, from the constant term upwards."""
    xp = namespace_of(stream.like)
    like = stream.like
    numbers = xp.concat([arange_like(len(run), like, xp.int64) + run.start for run in stream.runs])
    places = arange_like(sign_count(degree, is_complex=stream.is_complex), like, xp.int64)
    digits = (numbers[:, None] >> places) & 1
    signs = xp.astype(1 - 2 * digits, xp.float64)
    if stream.is_complex:
        return SplitComplex(signs[:, 0::2], signs[:, 1::2]).join()
    return signs


def _uniform(stream: NormalStream, degree: int) -> DrawnSamples:
    return DrawnSamples(stream.transformed(degree + 1, 3, _uniform_from_normals))


def _wide_range(stream: NormalStream, degree: int, decades: float) -> DrawnSamples:
    """Draw normal numbers times powers of two that are log-uniform within 10**±decades."""
    xp = namespace_of(stream.like)
    if stream.is_complex:
        x, y, z, real, imag = stream.normals(degree + 1, 5)
        mantissas = SplitComplex(real, imag).join()
    else:
        x, y, z, mantissas = stream.normals(degree + 1, 4)
    max_exponent = decades * _BITS_PER_DECADE
    exponents = xp.round(_uniform_from_normals(x, y, z) * max_exponent)
    return DrawnSamples(ldexp(mantissas, exponents))


def _random_roots(stream: NormalStream, degree: int, region: RootRegion) -> DrawnSamples:
    """Draw monic polynomials whose roots are uniform in a region."""
    roots = _roots_in_region(stream, degree, region)
    xp = namespace_of(roots)
    leading = filled((roots.shape[0], 1), 1, roots)
    coeffs = product_of_factors(roots, leading, stream.workers, screened=True).values
    if not stream.is_complex:
        coeffs = xp.real(coeffs)
    return DrawnSamples(coeffs, roots)


def _roots_in_region(stream: NormalStream, degree: int, region: RootRegion) -> Array:
    """Draw the roots. For real coefficients, they are real or come in conjugate pairs."""
    xp = namespace_of(stream.like)
    x, y, z, w = stream.normals(degree, 4)
    on_real_axis = xp.sign(x) if region == "circle" else _uniform_from_normals(x, y, z)
    real_roots = SplitComplex(on_real_axis, 0 * x).join()
    if region == "interval":
        return real_roots
    norms = _norm(x, y) if region == "circle" else _norm(x, y, z, w)
    complex_roots = SplitComplex(x / norms, y / norms).join()
    if stream.is_complex:
        return complex_roots
    pair_count = degree // 2
    paired = complex_roots[:, :pair_count]
    unpaired = real_roots[:, 2 * pair_count :]  # one at odd degree, and none at even
    return xp.concat([paired, xp.conj(paired), unpaired], axis=1)


def _noisy(
    stream: NormalStream, degree: int, coeffs: list[list[float]], noise: float
) -> DrawnSamples:
    """Draw copies of one polynomial with relative noise. `coeffs` holds [real, imag] pairs."""
    parts = np.array(coeffs).T.copy()
    real = from_host(parts[0], stream.like)
    imag = from_host(parts[1], stream.like)
    relative_noise = stream.gaussians(degree + 1, noise)
    if not stream.is_complex:
        return DrawnSamples(real + real * relative_noise)
    exact = SplitComplex(real, imag)
    perturbed = exact + exact * SplitComplex.of(relative_noise)
    return DrawnSamples(perturbed.join())


def _matrix(stream: NormalStream, degree: int, size: int) -> DrawnSamples:
    """Draw matrix polynomials with normal entries."""
    entries = stream.gaussians((degree + 1) * size**2)
    return DrawnSamples(namespace_of(entries).reshape(entries, (-1, degree + 1, size, size)))


@dataclass(frozen=True)
class BuiltInEnsemble:
    """How to draw from an ensemble, and what it accepts."""

    draw: Callable[..., DrawnSamples]
    """Called as ``draw(stream, degree, **parameters)``."""
    defaults: Mapping[str, Any] = field(default_factory=dict)
    """Every parameter, with its default."""
    max_degree: int = MAX_DEGREE
    max_single_degree: int = MAX_SINGLE_DEGREE
    is_regular: bool = False
    """Whether no part of a coefficient is ever zero or infinite in double precision. The size of a
    normal number is between 1e-24 and 9, as it comes from odd multiples of 2**-53."""
    is_regular_in_single: bool = False


# Past the degrees given here, the coefficients could span more than the format can hold.
BUILT_IN = {
    "kac": BuiltInEnsemble(_kac, is_regular=True, is_regular_in_single=True),
    "kostlan": BuiltInEnsemble(
        functools.partial(_weighted, _kostlan_variance),
        max_degree=3700,
        max_single_degree=400,
        is_regular=True,
    ),
    "weyl": BuiltInEnsemble(
        functools.partial(_weighted, _weyl_variance),
        max_degree=490,
        max_single_degree=80,
        is_regular=True,
    ),
    "littlewood": BuiltInEnsemble(
        _littlewood, defaults={"exhaustive": False}, is_regular=True, is_regular_in_single=True
    ),
    "uniform": BuiltInEnsemble(_uniform, is_regular=True, is_regular_in_single=True),
    "wide_range": BuiltInEnsemble(_wide_range, defaults={"decades": 8.0}),
    "random_roots": BuiltInEnsemble(
        _random_roots, defaults={"region": "disc"}, max_degree=1000, max_single_degree=120
    ),
    "noisy": BuiltInEnsemble(_noisy, defaults={"coeffs": None, "noise": 1e-8}),
    "matrix": BuiltInEnsemble(_matrix, defaults={"size": 2}),
}

ENSEMBLES = tuple(BUILT_IN)
"""The names of the built-in ensembles."""
