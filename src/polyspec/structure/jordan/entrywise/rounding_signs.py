"""Signs that the entries of a matrix hold rounding errors, where zeros or equal numbers belong.

A computed Schur form has distinct eigenvalues on its diagonal, however defective its matrix was.
So entries that keep eigenvalues apart are not proof enough. But rounding leaves traces: it fills
in the zeros, and it scatters a multiple eigenvalue evenly about its mean.
"""

import enum
import importlib
import math
from collections.abc import Iterator

import numpy as np

from polyspec._core.schur import HostArray
from polyspec.structure.jordan.diagonal_blocks import is_forest
from polyspec.structure.jordan.entrywise.entries import Entries

# The values of all these constants are empirical.

_FILLED_TRIANGLE = 0.75
_FILLED_BLOCK = 0.9
"""The share of nonzero entries from which a matrix may have come from a dense computation."""

_RING_RATIO = 1e-2
"""Around a ring, the squares of the deviations from the mean cancel to this fraction."""

_CLOSE_RATIO = 1e-2
"""Eigenvalues agree in their leading digits if they deviate by this fraction of their mean."""

_CANCELLED_RATIO = 1e-3
"""Eigenvalues lie around zero if their mean is this fraction of their deviation."""

_LEAST_NOISE_EPS = 1e-3
"""The largest of some rounding errors is seldom fewer eps of the norm than this."""

# Among this many eigenvalues, two may be close by chance. One that rounding has split lies within
# this multiple of this power of eps, times the distance to the next.
_MANY_EIGENVALUES = 20
_CHANCE_MARGIN = 4
_CHANCE_POWER = 1 / 3

# A cluster's own conditioning magnifies the change. A ring is seldom chance, so it is allowed more.
_MOMENT_MARGIN = 10
_RING_MOMENT_MARGIN = 1e5

_SEVERAL_ENTRIES = 3
"""One or two entries of middling size do not make a matrix graded."""

_NOISY_SHARE = 0.5
"""More of the tiny entries than this must look like noise. The rest may be products of noise."""

_ISOLATION_RATIO = 1e-5
"""Eigenvalues stand apart if they are this fraction of all the others."""

# A short decimal leaves this many of its format's digits unused. Shifting its point costs this
# many eps.
_SPARE_DIGITS = 3
_SHIFT_EPS = 2

ROUNDING_EPS = 32
"""What is this many eps of the norm is plainly rounding error, if it is error at all."""


class Scatter(enum.Enum):
    """A shape in which rounding errors leave a multiple eigenvalue."""

    RING = enum.auto()
    CLOSE = enum.auto()
    AROUND_ZERO = enum.auto()


def deviation_of(cluster: HostArray) -> float:
    """Return the root mean square of the distances from the mean."""
    return float(np.std(cluster))


def scatter_of(cluster: HostArray) -> Scatter | None:
    """Tell which shape some eigenvalues have, if any. Each is listed as often as it occurs."""
    mean = cluster.mean()
    deviation = deviation_of(cluster)
    if abs(np.mean((cluster - mean) ** 2)) < _RING_RATIO * deviation**2:
        return Scatter.RING
    if deviation <= _CLOSE_RATIO * abs(mean):
        return Scatter.CLOSE
    if abs(mean) <= _CANCELLED_RATIO * deviation:
        return Scatter.AROUND_ZERO
    return None


def may_be_scatter(cluster: HostArray, change_times_coupling: float) -> bool:
    """Tell whether some eigenvalues may be one that a change has split.

    For a nilpotent N, the squares of the eigenvalues of ``N + E`` add up to about
    ``2 trace(N E)``, however far they lie from zero.
    """
    moment = abs(np.sum((cluster - cluster.mean()) ** 2))
    scatter = scatter_of(cluster)
    margin = _RING_MOMENT_MARGIN if scatter is Scatter.RING else _MOMENT_MARGIN
    return scatter is not None and bool(moment <= margin * change_times_coupling)


def is_close_by_chance(values: HostArray, cluster: HostArray, eps: float) -> bool:
    """Tell whether some of many eigenvalues are no closer than others crowd around them."""
    others = np.delete(values, cluster)
    if len(others) < _MANY_EIGENVALUES or scatter_of(values[cluster]) is not Scatter.CLOSE:
        return False
    spacing = abs(others - values[cluster].mean()).min()
    return bool(deviation_of(values[cluster]) > _CHANCE_MARGIN * eps**_CHANCE_POWER * spacing)


def is_at_noise_level(cluster: HostArray, norm: float, eps: float, tolerance: float) -> bool:
    """Tell whether some numbers have the size of rounding errors where zeros belong."""
    return bool(_LEAST_NOISE_EPS * eps * norm <= abs(cluster).max() <= tolerance * norm)


def nested_clusters(values: HostArray) -> Iterator[HostArray]:
    """Yield the indices of each cluster that single linkage forms, the tightest first."""
    if len(values) < 2:
        return
    hierarchy = importlib.import_module("scipy.cluster.hierarchy")
    gaps = abs(values[:, None] - values)[np.triu_indices(len(values), 1)]
    clusters = {k: np.array([k]) for k in range(len(values))}
    for k, (first, second, *_) in enumerate(hierarchy.linkage(gaps), start=len(values)):
        clusters[k] = np.concatenate([clusters.pop(int(first)), clusters.pop(int(second))])
        yield clusters[k]


def looks_computed(entries: Entries, tolerance: float) -> bool:
    """Tell whether a matrix lacks the exact zeros that a model has and a computation loses.

    A block triangular one needs to fill only its triangle, or to have nothing but noise there.
    """
    is_nonzero = entries.values != 0
    if is_compartmental(entries):
        return False
    if has_noise_floor(entries, tolerance):
        return True
    if len(entries.blocks) == 1:
        return bool(is_nonzero.mean() >= _FILLED_BLOCK)
    order = np.concatenate(entries.blocks)
    above_diagonal = entries.values[np.ix_(order, order)][np.triu_indices(entries.order, 1)]
    is_noise = is_at_noise_level(above_diagonal, 1, entries.eps, ROUNDING_EPS * entries.eps)
    return is_noise or bool(np.mean(above_diagonal != 0) >= _FILLED_TRIANGLE)


def has_schur_blocks(entries: Entries) -> bool:
    """Tell whether the diagonal blocks are those of a computed real Schur form with some pairs.

    They are ``[[a, b], [c, a]]``. In an oscillator a is zero, and in a modal form b is -c.
    """
    pairs = [entries.values[np.ix_(rows, rows)] for rows in entries.blocks if len(rows) > 1]
    if not all(len(block) == 2 and block[0, 0] == block[1, 1] for block in pairs):
        return False
    return any(a != 0 and (b * c).real < 0 and b != -c for (a, b), (c, _) in pairs)


def is_graded(sizes: HostArray, tolerance: float) -> bool:
    """Tell whether entries come in all sizes. Noise leaves a gap between itself and the rest."""
    return bool(np.sum((sizes > tolerance) & (sizes < math.sqrt(tolerance))) >= _SEVERAL_ENTRIES)


def has_two_sizes(entries: Entries, tolerance: float) -> bool:
    """Tell whether some entries are within the tolerance of zero, and far below all the others."""
    sizes = abs(entries.values)
    largest_tiny = sizes[sizes <= tolerance].max(initial=0)
    least_other = sizes[sizes > tolerance].min(initial=1)
    return bool(0 < largest_tiny <= math.sqrt(entries.eps) * least_other)


def has_noise_floor(entries: Entries, tolerance: float) -> bool:
    """Tell whether the smallest entries are what cancellation leaves where zeros belong.

    Those are far below all the others, and have no short decimals. Most are about eps times their
    neighbours, whereas a model's slow rates and small gains have rows or columns to themselves.
    """
    if not has_two_sizes(entries, tolerance) or is_compartmental(entries):
        return False
    sizes = abs(entries.values)
    if is_forest(sizes > 0):  # as a cascade is, which has no two paths to cancel
        return False
    is_tiny = (sizes > 0) & (sizes <= tolerance)
    diagonal = sizes.diagonal()
    neighbours = np.maximum(
        np.minimum.outer(sizes.max(axis=1), sizes.max(axis=0)), np.maximum.outer(diagonal, diagonal)
    )
    ratios = sizes[is_tiny] / neighbours[is_tiny]
    is_noise = (_LEAST_NOISE_EPS * entries.eps <= ratios) & (ratios <= tolerance)
    is_noise &= neighbours[is_tiny] > tolerance
    is_noise &= ~are_short_decimals(entries.unscaled[is_tiny], entries.eps)
    return bool(is_noise.mean() > _NOISY_SHARE)


def are_short_decimals(numbers: HostArray, eps: float) -> HostArray:
    """Mask the numbers that someone may have typed. A computed one uses all its digits."""
    digits = math.floor(-math.log10(eps)) - _SPARE_DIGITS
    parts = np.stack([numbers.real, numbers.imag])
    with np.errstate(all="ignore"):  # a zero has no leading digit
        shifted = parts / 10 ** np.floor(np.log10(abs(parts))) * 10 ** (digits - 1)
        is_short = abs(shifted - np.round(shifted)) <= _SHIFT_EPS * eps * abs(shifted)
    are_short: HostArray = (is_short | (parts == 0)).all(axis=0)
    return are_short


def is_isolated(values: HostArray, cluster: HostArray) -> bool:
    """Tell whether some eigenvalues are far smaller than the others, as zeros with noise are."""
    others = abs(np.delete(values, cluster))
    return bool(abs(values[cluster]).max() <= _ISOLATION_RATIO * others.min(initial=math.inf))


def has_flow_signs(entries: Entries) -> bool:
    """Tell whether the diagonal has one sign and the rest the other, as rates in any units do."""
    if np.iscomplexobj(entries.values):
        return False
    signs = np.sign(entries.values) * (2 * np.eye(entries.order) - 1)
    return bool((signs >= 0).all() or (signs <= 0).all())


def is_compartmental(entries: Entries) -> bool:
    """Tell whether a matrix holds rates of flow, as a decay chain or a graph's Laplacian does.

    Its other entries then have the opposite sign to the diagonal, and in each column, or in each
    row, they add up to no more. In some they add up to as much, which is no accident.
    """
    if not has_flow_signs(entries):
        return False
    A = entries.values
    outflows = np.diagonal(A) * np.sign(np.trace(A))
    flows = (np.diag(np.diagonal(A)) - A) * np.sign(np.trace(A))
    rounding = entries.order * entries.given_eps * outflows
    for axis in (0, 1):
        losses = outflows - flows.sum(axis=axis)
        if (losses >= -rounding).all() and (losses < rounding).any():
            return True
    return False
