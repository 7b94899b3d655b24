"""`estimate_poles`: running the method on chunks of a batch, and building its result."""

import functools
import math
from dataclasses import dataclass
from typing import NamedTuple

from polyspec._core.batching import BULK_ENTRIES, chunk_entries, concatenate
from polyspec._core.checks import check_choice, check_integer
from polyspec._core.dense import on_host_if_small
from polyspec._core.namespaces import (
    Array,
    ArrayLike,
    complex_dtype,
    filled,
    index_dtype,
    namespace_of,
    precision_of,
    real_dtype,
)
from polyspec._core.results import ArrayResult
from polyspec._core.split_complex import ldexp
from polyspec._core.status import ON_FAILURE, OnFailure, all_ok, first_failure
from polyspec._kernels import public_function
from polyspec.prediction.estimation.hankel import STRIP_ENTRIES
from polyspec.prediction.estimation.models import FittedModes, ModalModel
from polyspec.prediction.estimation.signals import SignalBatch, scale_samples
from polyspec.prediction.estimation.windows import (
    DEFAULT_MAX_ORDER,
    WindowFit,
    fit_best_window,
    whole_window,
)
from polyspec.prediction.modes import MAX_POLES
from polyspec.prediction.output import finish_in_given_precision, flag_overflow

_HANKEL_ENTRIES = BULK_ENTRIES // 4
"""The entries in one chunk's Hankel matrices. The SVD holds several arrays of that size at once."""

_CONSTANT_POLE_TOLERANCE = 64
"""A pole with |log z| up to this many eps is a constant term, and has a damping ratio of 0.

The ratio would otherwise be that of two rounding errors. The factor is empirical.
"""


@dataclass(frozen=True, repr=False, eq=False)
class PoleEstimate(ArrayResult):
    """What `estimate_poles` returns: ``samples[k] ~ right @ diag(poles**k) @ left``.

    The genuine poles come before the spurious ones, and the stronger before the weaker. If a signal
    has fewer than n poles, the rest of each field is padded with zeros, and marked `spurious`.

    Attributes
    ----------
    poles : complex array, shape (..., n)
        Real samples give exact conjugate pairs, in `left` and `right` too.
    left : complex array, shape (..., n, q)
        Each row has length 1, and its largest entry is positive.
    right : complex array, shape (..., p, n)
        The amplitudes, or mode shapes.
    frequency : array, shape (..., n)
        ``angle(poles) / (2 pi dt)``: the damped frequency, signed, in Hz if `dt` is in seconds.
    damping_ratio : array, shape (..., n)
        ``-s.real / abs(s)`` with ``s = log(poles)``; negative for growth, and 0 for a constant.
    condition : array, shape (..., n)
        As from `pole_sensitivity` at this degree; infinite if the poles cannot be told apart.
    strength : array, shape (..., n)
        The norm of each pole's term, over that of the samples.
    spurious : bool array, shape (..., n)
        Whether dropping the pole makes the fit worse by no more than noise would explain.
    order, degree : integer array, shape (...)
        The number of poles that are not spurious, and the degree of the predictor that gave them.
    residual : array, shape (...)
        The norm of the misfit of all n terms, over that of the samples.
    singular_values : array, shape (..., k)
        Those of the whole signal's Hankel matrix, over the largest. A gap marks the order.
    status : int8 array, shape (...)
        Values of `Status`. ``INACCURATE`` means that there are over `max_order` poles, or that
        the residual is far above that of the truncated Hankel matrix.

    See Also
    --------
    estimate_poles : The function that returns this.

    Examples
    --------
    >>> import numpy as np
    >>> import polyspec as ps
    >>> result = ps.estimate_poles(np.ones(20), order=3)
    >>> result.poles.real.round(12), result.spurious
    (array([1., 0., 0.]), array([False,  True,  True]))
    """

    poles: Array
    left: Array
    right: Array
    frequency: Array
    damping_ratio: Array
    condition: Array
    strength: Array
    spurious: Array
    order: Array
    degree: Array
    residual: Array
    singular_values: Array
    status: Array


@public_function
def estimate_poles(
    samples: ArrayLike,
    *,
    order: int | None = None,
    degree: int | None = None,
    dt: float | None = None,
    max_order: int = DEFAULT_MAX_ORDER,
    on_failure: OnFailure = "warn",
) -> PoleEstimate:
    """Fit damped exponentials to evenly spaced, noisy samples, by linear prediction.

    Parameters
    ----------
    samples : array_like, shape (T,), (T, p) or (..., T, p, q)
        T samples of p outputs, for each of q inputs. A batch of one-channel signals has shape
        ``(..., T, 1, 1)``. A single signal that is not finite raises `ValueError`. In a batch, its
        status is ``NONFINITE``.
    order : int, optional
        How many poles to fit, counting both of a conjugate pair; at most 2,000. By default, the
        singular values that stand above the noise are counted, and no spurious pole is returned.
        A batch is then padded to its highest order.
    degree : int, optional
        That of the predictor, with ``(degree + 1) * q`` at most 10,000. By default it is half the
        length, as long as ``(degree + 1) * q`` stays within 512, or 256 for long signals.
    dt : float, optional
        The time between samples. Without it, frequencies are in cycles a sample.
    max_order : int
        The highest order that may be chosen.
    on_failure : {"warn", "raise", "ignore"}
        What to do about a status other than OK.

    Returns
    -------
    PoleEstimate

    See Also
    --------
    polyspec.plots.plot_stabilisation : The poles found at every order, to help choose one.
    pole_sensitivity : How the degree and the inputs affect the poles' condition numbers.

    References
    ----------
    F. S. V. Bazán, "Matrix Polynomials with Partially Prescribed Eigenstructure: Eigenvalue
    Sensitivity and Condition Estimation", sections 1 and 2.

    H. Barkhuijsen, R. de Beer and D. van Ormondt, "Improved algorithm for noniterative time-domain
    model fitting to exponentially damped magnetic resonance signals", Journal of Magnetic Resonance
    73 (1987).

    Examples
    --------
    >>> import numpy as np
    >>> import polyspec as ps
    >>> t = np.arange(400) / 1000
    >>> noise = 0.01 * np.random.default_rng(0).standard_normal(400)
    >>> result = ps.estimate_poles(np.exp(-6 * t) * np.cos(2 * np.pi * 50 * t) + noise, dt=0.001)
    >>> result.frequency.round(1), result.damping_ratio.round(3)
    (array([ 50., -50.]), array([0.019, 0.019]))
    """
    check_choice("on_failure", on_failure, ON_FAILURE)
    max_order = check_integer("max_order", max_order, 1, MAX_POLES)
    signals = SignalBatch.checked(samples, order=order, degree=degree, dt=dt)
    shape = signals.hankel_shape
    fit = functools.partial(_fit_chunk, signals, max_order=max_order)
    fit_chunk = on_host_if_small(fit, (shape.strip_rows, shape.columns))
    chunks = [fit_chunk(chunk) for chunk in _chunks_of(signals)]
    joined = _join_chunks(chunks) if chunks else _fit_empty_batch(signals)
    return to_pole_estimate(signals, joined.fit, joined.singular_values, on_failure)


class _ChunkFit(NamedTuple):
    """The models of some signals, in the scale of the caller's samples."""

    fit: WindowFit
    singular_values: Array
    """Those of each whole scaled signal's Hankel matrix."""


def _chunks_of(signals: SignalBatch) -> list[Array]:
    """Split the samples into as many signals at a time as keep the working memory bounded."""
    samples = signals.given.rows
    shape = signals.hankel_shape
    strip_entries = min(shape.matrix_rows * shape.columns, STRIP_ENTRIES)
    entries_per_row = max(strip_entries, shape.length * shape.p * shape.q)
    rows_per_chunk = max(1, chunk_entries(samples, _HANKEL_ENTRIES) // entries_per_row)
    rows = samples.shape[0]
    starts = range(0, rows, rows_per_chunk)
    return [samples[start : min(start + rows_per_chunk, rows), ...] for start in starts]


def _fit_chunk(signals: SignalBatch, samples: Array, *, max_order: int) -> _ChunkFit:
    """Scale some of the signals, fit them, and scale the amplitudes back."""
    scaled = scale_samples(samples)
    window = whole_window(signals, scaled.samples)
    if signals.order is None:
        fit = fit_best_window(window, max_order, try_others=signals.degree_is_default)
    else:
        fit = window.fit_given_order(signals.order)

    modes = fit.model.modes
    modes = modes._replace(right=ldexp(modes.right, scaled.exponents))
    fit = WindowFit(
        model=ModalModel(modes, fit.model.residual),
        status=first_failure(scaled.status, fit.status),
        degree=fit.degree,
    )
    return _ChunkFit(fit, window.svd.singular_values)


def _join_chunks(chunks: list[_ChunkFit]) -> _ChunkFit:
    """Pad the chunks to one width, and join them. Each is as wide as its own highest order."""
    width = max(chunk.fit.model.modes.poles.shape[1] for chunk in chunks)
    return concatenate([chunk._replace(fit=chunk.fit.with_width(width)) for chunk in chunks])


def _fit_empty_batch(signals: SignalBatch) -> _ChunkFit:
    """Return arrays that have no rows, but the right other axes and dtypes."""
    like = signals.given.rows
    shape = signals.hankel_shape
    n = signals.order or 0
    modes = FittedModes(
        poles=filled((0, n), 0, like, complex_dtype(like)),
        left=filled((0, n, shape.q), 0, like, complex_dtype(like)),
        right=filled((0, n, shape.p), 0, like, complex_dtype(like)),
        condition=filled((0, n), 0, like, real_dtype(like)),
        strength=filled((0, n), 0, like, real_dtype(like)),
        genuine=filled((0, n), False, like, namespace_of(like).bool),
    )
    fit = WindowFit(
        model=ModalModel(modes, residual=filled((0,), 0, like, real_dtype(like))),
        status=all_ok(like),
        degree=filled((0,), 0, like, index_dtype(like)),
    )
    return _ChunkFit(fit, filled((0, shape.shorter_side), 0, like, real_dtype(like)))


def to_pole_estimate(
    signals: SignalBatch, fit: WindowFit, singular_values: Array, on_failure: OnFailure
) -> PoleEstimate:
    """Add the frequencies and damping ratios to a fit, and hand it back to the caller."""
    xp = namespace_of(singular_values)
    modes = fit.model.modes
    # Adding 0.0 turns -0.0 into 0.0, so that a negative real pole has the angle pi and not -pi.
    angle = xp.atan2(xp.imag(modes.poles) + 0.0, xp.real(modes.poles))
    frequency = angle / (2 * math.pi * signals.dt)
    largest = singular_values[:, :1]
    status = flag_overflow(fit.status, signals.given, modes.right, frequency)
    result = PoleEstimate(
        poles=modes.poles,
        left=modes.left,
        right=modes.right.mT,
        frequency=frequency,
        damping_ratio=_damping_ratios(modes, angle, precision_of(signals.given.rows).eps),
        condition=modes.condition,
        strength=modes.strength,
        spurious=~modes.genuine,
        order=fit.model.order(),
        degree=fit.degree,
        residual=fit.model.residual,
        singular_values=singular_values / xp.where(largest > 0, largest, 1.0),
        status=status,
    )
    return finish_in_given_precision(signals.given, status, on_failure, result)


def _damping_ratios(modes: FittedModes, angle: Array, eps: float) -> Array:
    """Return -Re(s) / |s| for s = log z, given the angle of each pole z and the caller's eps."""
    xp = namespace_of(angle)
    decay_rate = -xp.log(abs(modes.poles))
    natural_frequency = xp.hypot(angle, decay_rate)
    ratios = xp.where(modes.poles == 0, 1.0, decay_rate / natural_frequency)
    is_constant = natural_frequency <= _CONSTANT_POLE_TOLERANCE * eps
    holds_a_mode = modes.condition > 0
    return xp.where(holds_a_mode & ~is_constant, ratios, 0.0)
