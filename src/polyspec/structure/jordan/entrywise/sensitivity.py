"""How far a relative change in each entry can move the eigenvalues of a matrix."""

import contextlib
from dataclasses import dataclass
from typing import Self

import numpy as np

from polyspec._core.namespaces import DOUBLE
from polyspec._core.schur import HostArray, two_sided_eigenvectors
from polyspec.rootfinding.internal import Budget, WorkLimitError, has_flint
from polyspec.structure.jordan.diagonal_blocks import components
from polyspec.structure.jordan.entrywise.entries import Entries
from polyspec.structure.jordan.entrywise.exactly import SPARE_WORK

_PRECISE_ORDER = 48
"""Up to this order, the eigenvalues and their sensitivities are computed in high precision."""


@dataclass(frozen=True)
class EntrywiseSpectrum:
    """Eigenvalues, with the change that the entries make in the characteristic polynomial there."""

    values: HostArray
    multiplicities: HostArray
    """All ones, unless the eigenvalues were computed exactly."""
    log_changes: HostArray
    """The logarithm of that change, per relative change in the entries."""
    own_errors: HostArray
    """The relative change in the entries that the error in each of `values` amounts to."""

    @classmethod
    def of(cls, entries: Entries) -> Self:
        """Examine a matrix, in high precision if that is cheap."""
        if entries.order <= _PRECISE_ORDER and has_flint():
            from polyspec.structure.jordan.exact.perturbation import perturbed_spectrum

            with contextlib.suppress(WorkLimitError):
                exact = perturbed_spectrum(entries.integers(), entries.values, Budget(SPARE_WORK))
                no_errors = np.zeros(len(exact.values))
                return cls(exact.values, exact.multiplicities, exact.log_changes, no_errors)

        A = entries.values
        values, left, right = two_sided_eigenvectors(A)
        # These are the root mean squares of y^H E x, for random relative changes E.
        changes = np.sqrt(np.sum(abs(left) ** 2 * (abs(A) ** 2 @ abs(right) ** 2), axis=0))
        changes = np.maximum(changes, DOUBLE.tiny)
        cosines = np.maximum(abs(np.sum(left.conj() * right, axis=0)), DOUBLE.tiny)
        residuals = abs(np.sum(left.conj() * (A @ right - right * values), axis=0))
        log_derivatives = _log_gaps(values).sum(axis=1)
        return cls(
            values=values,
            multiplicities=np.ones(len(values), int),
            log_changes=np.log(changes) - np.log(cosines) + log_derivatives,
            own_errors=residuals / changes,
        )

    @property
    def repeated(self) -> HostArray:
        """The index of each eigenvalue, as often as its multiplicity."""
        return np.arange(len(self.values)).repeat(self.multiplicities)

    def radii(self, change: float) -> HostArray:
        """Estimate how far each eigenvalue moves with a relative change in the entries.

        With its k - 1 nearest neighbours it moves by the k-th root of the polynomial's change over
        the distances to the rest. This takes the least such estimate.
        """
        log_gaps = _log_gaps(self.values)
        by_distance = np.argsort(np.where(np.eye(len(log_gaps)), -np.inf, log_gaps), axis=1)
        terms = np.take_along_axis(log_gaps * self.multiplicities, by_distance, axis=1)
        of_the_rest = terms.sum(axis=1, keepdims=True) - terms.cumsum(axis=1)
        log_changes = self.log_changes + np.log(change + self.own_errors)
        sizes = self.multiplicities[by_distance].cumsum(axis=1)
        radii: HostArray = np.exp(((log_changes[:, None] - of_the_rest) / sizes).min(axis=1))
        return radii

    def labels(self, change: float) -> HostArray:
        """Give one label to the eigenvalues that a relative change in the entries may merge."""
        return components(overlaps(self.values, self.radii(change)))[1]


def overlaps(centres: HostArray, radii: HostArray) -> HostArray:
    """Tell, for each two discs, whether they meet."""
    meet: HostArray = abs(centres[:, None] - centres) <= radii[:, None] + radii
    return meet


def groups_of(labels: HostArray) -> list[HostArray]:
    """Return the indices that share a label, for each label that is shared."""
    return [np.flatnonzero(labels == label) for label in np.flatnonzero(np.bincount(labels) > 1)]


def _log_gaps(values: HostArray) -> HostArray:
    """Return the logarithms of the distances between numbers, with zeros on the diagonal."""
    least = DOUBLE.eps * abs(values) + DOUBLE.tiny
    gaps = np.maximum(abs(values[:, None] - values), least[:, None])
    np.fill_diagonal(gaps, 1)
    log_gaps: HostArray = np.log(gaps)
    return log_gaps
