"""The change of variable inside a `numpy.polynomial.Polynomial`.

Its coefficients are in the window's variable. Solving there and mapping the roots back keeps the
good conditioning that the window was chosen for. The map is exact, and each root is rounded once.
"""

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from polyspec._core.exact_numbers import exact_parts
from polyspec._core.namespaces import ArrayLike, precision_of
from polyspec._core.polynomial_objects import check_intervals
from polyspec._core.split_complex import SplitComplex
from polyspec._core.status import Status, blank_failures, flag


class Images(NamedTuple):
    """Points after an affine map."""

    points: NDArray[Any]
    out_of_range: NDArray[np.bool_]


class MappedRoots(NamedTuple):
    """Rows of roots after an affine map, sorted again."""

    roots: NDArray[Any]
    status: NDArray[np.int8]
    order: NDArray[np.intp]
    """Where in its row each root was before."""


@dataclass(frozen=True)
class AffineMap:
    """The map ``offset + scale * z``. The parts of both numbers are fractions."""

    offset: SplitComplex
    scale: SplitComplex

    @classmethod
    def between(cls, source: NDArray[Any], target: NDArray[Any]) -> "AffineMap":
        """Return the map that takes one interval to another."""
        source_start, source_end = map(_exact, source)
        target_start, target_end = map(_exact, target)
        scale = (target_end - target_start) * _reciprocal(source_end - source_start)
        return cls(target_start - source_start * scale, scale)

    def inverse(self) -> "AffineMap":
        """Return the map back."""
        scale = _reciprocal(self.scale)
        return AffineMap(-self.offset * scale, scale)

    def apply(self, points: NDArray[Any]) -> Images:
        """Map the finite points of a complex array."""
        images = points.copy()
        out_of_range = np.zeros(points.shape, bool)
        precision = precision_of(points)
        for index in zip(*np.nonzero(np.isfinite(points)), strict=True):
            exact = self.offset + self.scale * _exact(points[index])
            images[index] = complex(_nearest(exact.re), _nearest(exact.im))
            size = max(abs(exact.re), abs(exact.im))
            out_of_range[index] = size > precision.huge or 0 < size < precision.tiny
        return Images(images, out_of_range)

    def map_roots(self, roots: NDArray[Any], status: NDArray[np.int8]) -> MappedRoots:
        """Map rows of roots. A row fails if one of them leaves the range of its dtype."""
        images = self.apply(roots)
        status = flag(status, images.out_of_range.any(axis=1), Status.OUT_OF_RANGE)
        order = np.argsort(images.points, axis=1, kind="stable")
        roots = np.take_along_axis(images.points, order, axis=1)
        return MappedRoots(roots=blank_failures(roots, status), status=status, order=order)

    def map_radii(self, radius: NDArray[Any], mapped_roots: NDArray[Any]) -> NDArray[Any]:
        """Scale the radii by the map, and enlarge them to cover the mapped roots' rounding."""
        precision = precision_of(radius)
        scale_bound = self.scale.taxicab()
        scaled = [
            _nearest(Fraction(r) * scale_bound) if r < math.inf else r
            for r in radius.ravel().tolist()
        ]
        # Two eps cover the rounding of the scaled radius, and of the sums below.
        rounded_up = np.reshape(scaled, radius.shape) * (1 + 2 * precision.eps)
        root_rounding = np.where(np.isinf(mapped_roots), 0, abs(mapped_roots * precision.eps))
        underflow = np.where(radius > 0, precision.tiny * precision.eps, 0)
        return np.asarray(rounded_up + root_rounding + underflow, radius.dtype)


class WindowedCoefficients(NamedTuple):
    """An argument's coefficients, and the change of variable that came with them, if any."""

    coeffs: ArrayLike
    to_domain: AffineMap | None
    """From the variable of `coeffs` to the caller's; None if they are the same."""


def split_window(coeffs: ArrayLike) -> WindowedCoefficients:
    """Separate a polynomial whose domain is not its window into coefficients and a map."""
    if not isinstance(coeffs, np.polynomial.Polynomial):
        return WindowedCoefficients(coeffs, None)
    if np.array_equal(coeffs.domain, coeffs.window):
        return WindowedCoefficients(coeffs, None)
    check_intervals(coeffs)
    return WindowedCoefficients(coeffs.coef, AffineMap.between(coeffs.window, coeffs.domain))


def _exact(z: object) -> SplitComplex:
    parts = exact_parts("coeffs", z)
    return SplitComplex(parts.real, parts.imag)


def _reciprocal(z: SplitComplex) -> SplitComplex:
    return SplitComplex(z.re / z.squared(), -z.im / z.squared())


def _nearest(x: Fraction) -> float:
    try:
        return float(x)
    except OverflowError:
        return math.inf
