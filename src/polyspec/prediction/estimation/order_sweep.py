"""Fitting one signal at each of many orders, as a stabilisation diagram needs."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

from polyspec._core.checks import check_integer
from polyspec._core.dense import belongs_on_host
from polyspec._core.host import to_host
from polyspec._core.inputs import Batch
from polyspec._core.namespaces import Array, ArrayLike, is_complex
from polyspec.prediction.estimation.estimate import PoleEstimate, to_pole_estimate
from polyspec.prediction.estimation.signals import SignalBatch, scale_samples
from polyspec.prediction.estimation.windows import whole_window
from polyspec.prediction.modes import MAX_POLES


@dataclass(frozen=True)
class OrderSweep:
    """One signal, and the orders at which to fit it."""

    signals: SignalBatch
    """A batch of one."""
    scaled_samples: Array
    """Of shape (1, T, p, q), scaled so that the largest is about 1."""
    highest_order: int
    """The caller's `max_order`, or less if the signal is too short for that."""

    @classmethod
    def checked(
        cls, samples: ArrayLike, *, max_order: int, degree: int | None, dt: float | None
    ) -> Self:
        """Check and convert a caller's arguments."""
        signals = SignalBatch.checked(samples, order=None, degree=degree, dt=dt)
        if signals.given.shape:
            raise ValueError(f"samples must be one record, not a batch of {signals.given.shape}")
        max_order = check_integer("max_order", max_order, 1, MAX_POLES)
        shape = signals.hankel_shape
        if belongs_on_host(signals.given.rows, (shape.strip_rows, shape.columns)):
            on_host = Batch(to_host(signals.given.rows), shape=())  # where the diagram is drawn
            signals = replace(signals, given=on_host)
        return cls(
            signals=signals,
            scaled_samples=scale_samples(signals.given.rows).samples,
            highest_order=min(max_order, shape.highest_order),
        )

    @property
    def dt(self) -> float:
        """The time between samples, which is 1 by default."""
        return self.signals.dt

    @property
    def orders(self) -> range:
        """Every order up to the highest; for a real signal, whose poles pair up, the even ones."""
        if is_complex(self.scaled_samples) or self.highest_order == 1:
            return range(1, self.highest_order + 1)
        return range(2, self.highest_order + 1, 2)

    def estimates(self) -> Iterator[PoleEstimate]:
        """Fit at each of `orders`, from one SVD. The amplitudes are those of the scaled samples."""
        window = whole_window(self.signals, self.scaled_samples)
        for order in self.orders:
            fit = window.fit_given_order(order)
            yield to_pole_estimate(self.signals, fit, window.svd.singular_values, "ignore")
