"""The result of `polyeig`."""

from dataclasses import dataclass

from polyspec._core.namespaces import Array
from polyspec._core.results import ArrayResult


@dataclass(frozen=True, repr=False, eq=False)
class Eigensystem(ArrayResult):
    """What `polyeig` returns. The fields after ``status`` are None unless vectors were asked for.

    The coefficients are m by n, and a row has room for ``k = degree * min(m, n)`` eigenvalues.
    Under ``singular="solve"`` it may have fewer, and every field but ``status`` then ends in NaN.

    Attributes
    ----------
    eigenvalues : complex array, shape (..., k)
        Sorted by real part, then imaginary part, then ``inf``, and then any NaN. Real coefficients
        give exactly real eigenvalues and exact conjugate pairs.
    status : int8 array, shape (...)
        Values of `Status`. A row that is ``INACCURATE`` keeps its values.
    right, left : complex array, shapes (..., n, k) and (..., m, k)
        Unit columns with ``P(z) x = 0`` and ``y^H P(z) = 0``; for ``inf``, null vectors of the
        leading coefficient. A defective eigenvalue repeats its vectors.
    backward_error : array, shape (..., k)
        The larger of those two residuals, over ``s = sum(|z|**j * norm(coeffs[j], 2))``.
    condition : array, shape (..., k)
        The relative change in a simple eigenvalue per backward error, ``s / |z y^H P'(z) x|``.
        For 0 it is the absolute change, and for ``inf`` that of the reciprocal. In a singular
        problem it holds for the changes that keep the eigenvalue: most others remove it.

    See Also
    --------
    polyeig : Returns this.
    polyspec.plots.plot_spectrum : Draws it.

    Examples
    --------
    >>> import polyspec as ps
    >>> ps.polyeig([[[6]], [[-5]], [[1]]], vectors=True).condition.round(10)
    array([10., 10.])
    """

    eigenvalues: Array
    status: Array
    right: Array | None = None
    left: Array | None = None
    backward_error: Array | None = None
    condition: Array | None = None
