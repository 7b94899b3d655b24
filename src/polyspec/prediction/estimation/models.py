"""The step of pole estimation that turns candidate modes into a model of the signal.

It fits their amplitudes, marks the spurious ones, measures each, and sorts them.
"""

from dataclasses import dataclass
from typing import NamedTuple

from polyspec._core.batching import in_groups, order_marked_last
from polyspec._core.dense import squared_norms
from polyspec._core.namespaces import Array, filled, is_complex, namespace_of, real_dtype
from polyspec._core.records import Rows, map_arrays
from polyspec._core.split_complex import sorting_order
from polyspec._core.status import all_ok
from polyspec.prediction.estimation.amplitudes import (
    AmplitudeFit,
    conjugate_partners,
    noise_allowance,
    symmetrised,
)
from polyspec.prediction.estimation.candidates import resized
from polyspec.prediction.krylov import InvertedFactor, KrylovFactor


class FittedModes(NamedTuple):
    """Modes along axis 1: the genuine ones, strongest first, then the spurious, then zeros."""

    poles: Array
    left: Array
    """L, of shape (rows, width, q)."""
    right: Array
    """R transposed, of shape (rows, width, p)."""
    condition: Array
    """Each pole's condition number, which is at least 1; zero in the padding."""
    strength: Array
    """The norm of each mode's term, over that of the samples."""
    genuine: Array
    """False for a spurious mode, and in the padding."""


class ModalModel(NamedTuple):
    """Each signal's fitted modes, and how well they fit."""

    modes: FittedModes
    residual: Array
    """The norm of the misfit over that of the samples, of shape (rows,)."""

    def order(self) -> Array:
        """Count each row's genuine modes."""
        return namespace_of(self.residual).count_nonzero(self.modes.genuine, axis=1)

    def with_width(self, width: int) -> "ModalModel":
        """Cut the modes to a width, or pad them to it with zeros."""
        if width == self.modes.poles.shape[1]:
            return self
        modes = map_arrays(lambda array: resized(array, width), self.modes)
        return ModalModel(modes, self.residual)


class NoiseEstimate(NamedTuple):
    """Corrections to the noise variance that the misfit suggests, if the order is not the true one.

    Each has the shape (rows,).
    """

    fraction_of_misfit: Array
    """How much of the squared misfit is noise. At too low an order, much of it is signal."""
    least_variance: Array
    """A lower limit. At too high an order, the extra modes fit the noise and hide it."""


@dataclass(frozen=True)
class ModelFitter:
    """Fits modes to samples, with the settings that every row shares."""

    degree: int
    """The predictor's degree, at which the condition numbers are taken."""
    rank_tolerance: float
    """The relative size of the samples' rounding errors."""

    def fit(
        self,
        samples: Array,
        poles: Array,
        left: Array,
        included: Array,
        noise: NoiseEstimate | None = None,
    ) -> ModalModel:
        """Fit the modes that are `included`. Without `noise`, none is marked as spurious."""
        counts = namespace_of(included).count_nonzero(included, axis=1)
        included_first = order_marked_last(~included)
        poles = _reordered(poles, included_first)
        left = _reordered(left, included_first)
        return in_groups(counts, self._fit_first, [samples, poles, left, noise])

    def _fit_first(
        self, n: int, samples: Array, poles: Array, left: Array, noise: NoiseEstimate | None
    ) -> ModalModel:
        """Fit the first n modes of each row, and pad the model to the width of `poles`."""
        width = poles.shape[1]
        poles = poles[:, :n]
        left = left[:, :n, :]
        if n == 0:
            return _model_without_modes(samples, poles, left).with_width(width)

        xp = namespace_of(poles)
        energy = squared_norms(samples, (1, 2, 3))
        partners = None if is_complex(samples) else conjugate_partners(poles)
        left = symmetrised(left, partners)
        fit = AmplitudeFit.of(samples, poles, left)
        unit_amplitudes = symmetrised(fit.unit_amplitudes(), partners)
        if noise is None:
            genuine = filled(poles.shape, True, poles, xp.bool)
        else:
            allowance = self._misfit_allowance(samples, energy, fit, noise)
            genuine = ~fit.spurious_modes(allowance, partners)

        strength = xp.sqrt(squared_norms(unit_amplitudes) / energy[:, None])
        krylov = KrylovFactor.of(poles, left, self.degree)
        modes = FittedModes(
            poles=poles,
            left=left,
            right=unit_amplitudes * symmetrised(fit.scales, partners),
            condition=InvertedFactor.of(krylov.triangle, all_ok(poles)).condition,
            # A pair must tie exactly, or a library's last bits would choose which comes first.
            strength=symmetrised(strength[:, :, None], partners)[:, :, 0],
            genuine=genuine,
        )
        residual = xp.sqrt(fit.squared_misfit / energy)
        return ModalModel(_sorted(modes), residual).with_width(width)

    def _misfit_allowance(
        self, samples: Array, energy: Array, fit: AmplitudeFit, noise: NoiseEstimate
    ) -> Array:
        """Return how much dropping a spurious mode may add to the squared misfit.

        That is as much as noise and rounding error explain. `energy` is the samples' squared norm.
        """
        xp = namespace_of(samples)
        _, length, p, q = samples.shape
        n = fit.inverse.shape[1]
        degrees_of_freedom = max(1, length * p * q - n * (p + q))
        variance = xp.maximum(fit.squared_misfit / degrees_of_freedom, noise.least_variance)
        from_noise = noise_allowance(samples) * variance
        from_rounding = self.rank_tolerance**2 * energy
        allowance = noise.fraction_of_misfit * (from_noise + from_rounding)
        # If none of the misfit is noise, a negative allowance keeps every mode.
        return xp.where(noise.fraction_of_misfit > 0, allowance, -1.0)


def _model_without_modes(samples: Array, poles: Array, left: Array) -> ModalModel:
    """Return the model that fits nothing. `poles` and `left` are empty along axis 1."""
    xp = namespace_of(poles)
    rows, _, p, _ = samples.shape
    no_measures = filled((rows, 0), 0, poles, real_dtype(poles))
    modes = FittedModes(
        poles=poles,
        left=left,
        right=filled((rows, 0, p), 0, poles),
        condition=no_measures,
        strength=no_measures,
        genuine=filled((rows, 0), False, poles, xp.bool),
    )
    is_nonzero = squared_norms(samples, (1, 2, 3)) > 0
    return ModalModel(modes, residual=xp.astype(is_nonzero, real_dtype(poles)))


def _sorted(modes: FittedModes) -> FittedModes:
    """Put genuine modes before spurious ones, then the stronger first, then the upper of a pair."""
    xp = namespace_of(modes.poles)
    by_strength = sorting_order(-modes.strength, -xp.imag(modes.poles))
    spurious_last = order_marked_last(~_reordered(modes.genuine, by_strength))
    permutation = _reordered(by_strength, spurious_last)
    return _reordered(modes, permutation)


def _reordered(modes: Rows, permutation: Array) -> Rows:
    """Permute the modes along axis 1, of an array or of each array of a record."""
    xp = namespace_of(permutation)

    def permute(array: Array) -> Array:
        indices = permutation
        if array.ndim == 3:
            indices = xp.broadcast_to(permutation[:, :, None], array.shape)
        return xp.take_along_axis(array, indices, axis=1)

    return map_arrays(permute, modes)
