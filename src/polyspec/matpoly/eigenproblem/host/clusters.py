"""The mean of the scattered copies of a defective eigenvalue.

The errors of a linearisation fill in the zeros of a sparse polynomial, and so can scatter the
copies further than errors in its entries would. No iteration brings them back, since the
determinant is noise there. But their mean is well conditioned.
"""

import numpy as np

from polyspec._core.schur import HostArray
from polyspec.matpoly.eigenproblem.host.measures import MeasuredPairs
from polyspec.matpoly.eigenproblem.host.newton import is_ordinary
from polyspec.matpoly.eigenproblem.host.pointwise import PointwiseSolver
from polyspec.matpoly.eigenproblem.host.polynomial import HostPolynomial
from polyspec.structure.internal import components

_LINK_MARGIN = 100
"""Two eigenvalues are linked if each is within this many times its uncertainty of the other."""

_LONGEST_LINK = 1e-2
"""No link is longer than this, relative to their moduli."""


def gather_clusters(polynomial: HostPolynomial, pairs: MeasuredPairs, tolerance: float) -> None:
    """Move each cluster that has a miss to its mean, in place, if that meets the tolerance."""
    for members in _clusters(pairs):
        z = pairs.z[members]
        is_mirrored = polynomial.is_real and (z.imag < 0).all()
        if is_mirrored or (pairs.error[members] <= tolerance).all():
            continue
        is_on_axis = polynomial.is_real and (z.imag <= 0).any()
        mean = z.mean(keepdims=True).real + 0j if is_on_axis else z.mean(keepdims=True)
        if not is_ordinary(mean).all():
            continue
        measured = PointwiseSolver(polynomial).eigenpairs(mean)
        if measured.error[0] <= tolerance:
            if polynomial.is_real:
                pairs.put(np.isin(pairs.z, z.conj()), measured.conjugated())
            pairs.put(members, measured)


def _clusters(pairs: MeasuredPairs) -> list[HostArray]:
    """Return the indices of each set of linked eigenvalues."""
    reach = np.fmin(_LINK_MARGIN * pairs.uncertainty, _LONGEST_LINK) * abs(pairs.z)
    is_linked = abs(pairs.z[:, None] - pairs.z) < np.minimum(reach[:, None], reach)
    _, labels = components(is_linked)
    return [np.flatnonzero(labels == label) for label in np.flatnonzero(np.bincount(labels) > 1)]
