"""The change of variable inside a `numpy.polynomial.Polynomial`, or that brings a row into range.

A `Polynomial` has its coefficients in the window's variable. Solving there and mapping the roots
back keeps the good conditioning that the window was chosen for. The map is exact, and each root is
rounded once.
"""

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from polyspec._core.domains import IntervalMap, check_intervals, exact_point, exact_reciprocal
from polyspec._core.namespaces import precision_of
from polyspec._core.split_complex import SplitComplex
from polyspec._core.status import Status, blank_failures, fatal_status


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
    """The map ``offset + scale * z``. Each part of both numbers has a fraction for each row."""

    offset: SplitComplex
    scale: SplitComplex

    @classmethod
    def of_window(cls, polynomial: np.polynomial.Polynomial) -> "AffineMap":
        """Return the map from a polynomial's window to its domain."""
        check_intervals(polynomial)
        offset, scale = IntervalMap.between(polynomial.window, polynomial.domain)
        return cls(offset.map(np.atleast_1d), scale.map(np.atleast_1d))

    @classmethod
    def of_shifts(cls, shifts: NDArray[np.int64]) -> "AffineMap":
        """Return the map that multiplies each row by its ``2**shift``."""
        zeros = np.full(shifts.shape, Fraction())
        powers = np.array([Fraction(2) ** shift for shift in shifts.tolist()])
        return cls(SplitComplex(zeros, zeros), SplitComplex(powers, zeros))

    def after(self, first: "AffineMap | None") -> "AffineMap":
        """Return the map that applies another one, if there is one, and then this."""
        if first is None:
            return self
        return AffineMap(self.offset + self.scale * first.offset, self.scale * first.scale)

    def moves(self) -> NDArray[np.bool_]:
        """Mark, in a column, the rows whose map is not the identity."""
        moved: NDArray[np.bool_] = (
            (self.scale.re != 1) | (self.scale.im != 0) | (self.offset.taxicab() != 0)
        )
        return moved[:, None]

    def inverse(self) -> "AffineMap":
        """Return the map back."""
        scale = exact_reciprocal(self.scale)
        return AffineMap(-self.offset * scale, scale)

    def apply(self, points: NDArray[Any]) -> Images:
        """Map the finite points in the rows of a complex array."""
        images = points.copy()
        out_of_range = np.zeros(points.shape, bool)
        precision = precision_of(points)
        smallest = precision.tiny * precision.eps
        for index in zip(*np.nonzero(np.isfinite(points) & self.moves()), strict=True):
            row = index[0]
            exact = self.offset[row] + self.scale[row] * exact_point(points[index])
            imag = _nearest(exact.im)
            if 0 < abs(exact.im) < smallest:  # a root that is not real stays so
                imag = math.copysign(smallest, imag)
            images[index] = complex(_nearest(exact.re), imag)
            size = max(abs(exact.re), abs(exact.im))
            out_of_range[index] = size > precision.huge or 0 < size < precision.tiny
        return Images(images, out_of_range)

    def map_roots(self, roots: NDArray[Any], status: NDArray[np.int8]) -> MappedRoots:
        """Map rows of roots. A row fails if one of them leaves the range of its dtype."""
        images = self.apply(roots)
        status = np.where(images.out_of_range.any(axis=1), np.int8(Status.OUT_OF_RANGE), status)
        order = np.argsort(images.points, axis=1, kind="stable")
        roots = np.take_along_axis(images.points, order, axis=1)
        return MappedRoots(
            roots=blank_failures(roots, fatal_status(status)), status=status, order=order
        )

    def map_radii(self, radius: NDArray[Any], mapped_roots: NDArray[Any]) -> NDArray[Any]:
        """Scale the radii by the map, and enlarge them to cover the mapped roots' rounding."""
        precision = precision_of(radius)
        scaled = [
            [_nearest(Fraction(r) * scale_bound) if r < math.inf else r for r in row]
            for row, scale_bound in zip(radius.tolist(), self.scale.taxicab(), strict=True)
        ]
        # Two eps cover the rounding of the scaled radius, and of the sums below.
        rounded_up = np.reshape(scaled, radius.shape) * (1 + 2 * precision.eps)
        root_rounding = np.where(np.isinf(mapped_roots), 0, abs(mapped_roots * precision.eps))
        underflow = np.where(radius > 0, precision.tiny * precision.eps, 0)
        mapped = np.asarray(rounded_up + root_rounding + underflow, radius.dtype)
        return np.where(self.moves(), mapped, radius)


def _nearest(x: Fraction) -> float:
    try:
        return float(x)
    except OverflowError:
        return math.inf
