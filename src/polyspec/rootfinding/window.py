"""The change of variable inside a `numpy.polynomial.Polynomial`.

Its coefficients are in the window's variable. Solving there and mapping the roots back keeps the
good conditioning that the window was chosen for.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from polyspec._core.namespaces import ArrayLike, precision_of, quietly
from polyspec._core.python_numbers import check_intervals


@dataclass(frozen=True)
class Window:
    """The linear map that takes the interval `window` to the interval `domain`."""

    window: NDArray[Any]
    domain: NDArray[Any]

    @property
    def stretch(self) -> Any:
        """The length of the domain over that of the window."""
        return (self.domain[1] - self.domain[0]) / (self.window[1] - self.window[0])

    def to_window(self, points: NDArray[Any]) -> Any:
        """Map points of the domain into the window."""
        return self.window[0] + (points - self.domain[0]) / self.stretch

    @quietly
    def to_domain(self, roots: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any], NDArray[Any]]:
        """Map rows of roots; return them sorted, a bound on the rounding, and the order taken."""
        offsets = (roots - self.window[0]) * self.stretch
        mapped = np.where(np.isfinite(roots), self.domain[0] + offsets, roots).astype(roots.dtype)
        rounding = 6 * precision_of(roots).eps * (abs(offsets) + abs(mapped))
        order = np.argsort(mapped, axis=1, kind="stable")
        rounding = np.where(np.isinf(roots), 0, rounding).astype(roots.real.dtype)
        return np.take_along_axis(mapped, order, 1), np.take_along_axis(rounding, order, 1), order


def split_window(coeffs: ArrayLike) -> tuple[ArrayLike, Window | None]:
    """Separate a polynomial whose domain is not its window into coefficients and a map."""
    if not isinstance(coeffs, np.polynomial.Polynomial):
        return coeffs, None
    if np.array_equal(coeffs.domain, coeffs.window):
        return coeffs, None
    check_intervals(coeffs)
    ends = np.array([coeffs.window, coeffs.domain])
    window, domain = ends.astype(complex if np.iscomplexobj(ends) else float)
    return coeffs.coef, Window(window, domain)
