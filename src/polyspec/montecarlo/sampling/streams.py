"""The random numbers of some samples, arranged as an ensemble needs them."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

from polyspec._core.namespaces import Array, namespace_of
from polyspec._core.split_complex import SplitComplex
from polyspec.montecarlo.sampling.normals import standard_normals


class NormalStream(NamedTuple):
    """The normal numbers of some samples.

    Every method starts at a sample's first number, so an ensemble may call only one of them, once.
    """

    seed: int
    runs: Sequence[range]
    """Runs of consecutive samples, whose rows lie end to end."""
    is_complex: bool
    is_single: bool
    """Whether the samples will be rounded to single precision. They are always drawn in double."""
    like: Array
    """An array on the device that the numbers are wanted on."""
    workers: int | None

    def normals(self, width: int, per_entry: int) -> list[Array]:
        """Return `per_entry` independent arrays of real normals, of shape (samples, width)."""
        tables = [
            standard_normals(
                self.seed, run.start, (len(run), width * per_entry), self.like, self.workers
            )
            for run in self.runs
        ]
        table = tables[0] if len(tables) == 1 else namespace_of(self.like).concat(tables, axis=0)
        return [table[:, k::per_entry] for k in range(per_entry)]

    def transformed(self, width: int, per_entry: int, transform: Callable[..., Array]) -> Array:
        """Make each real entry, or each part of a complex one, from `per_entry` normal numbers."""
        if not self.is_complex:
            return transform(*self.normals(width, per_entry))
        normals = self.normals(width, 2 * per_entry)
        real = transform(*normals[:per_entry])
        imag = transform(*normals[per_entry:])
        return SplitComplex(real, imag).join()

    def gaussians(self, width: int, weights: Array | float = 1.0) -> Array:
        """Return real or complex normal numbers of mean square 1, times real weights."""
        if self.is_complex:
            weights = weights * math.sqrt(0.5)
        if isinstance(weights, float) and weights == 1:  # spare a pass over the numbers
            return self.transformed(width, 1, lambda normals: normals)
        return self.transformed(width, 1, lambda normals: normals * weights)
