"""What two devices must agree on, where their results are not simply close.

A function here takes a call's arrays and the fields of its result, all on the host. It returns a
`Quantity` to stand for each field that it names, and any others that should agree. A field that it
does not name is compared by `normwise`.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

import polyspec as ps
from polyspec._core.namespaces import DType
from polyspec._core.schur import HostArray

_KERNEL_LOG_ACCURACY = 1e-5
"""The kernels' logarithms and exponentials have about seven digits."""

_ESTIMATE_BITS = 6
"""How far two estimates of a rounding error may differ, since they depend on other such errors."""


class Quantity(NamedTuple):
    """Numbers that two devices must agree on. Integers and flags must be equal."""

    values: HostArray
    scale: HostArray | float = 0.0
    """What their rounding errors are relative to."""
    allowance: HostArray | float = 0.0
    """A difference that is allowed on top of the rounding errors."""
    is_noise: bool = False
    """Whether they measure rounding errors, so that their changes say nothing of conditioning."""


Fields: TypeAlias = dict[str, Any]
Arrays: TypeAlias = Sequence[HostArray]
Quantities: TypeAlias = dict[str, Quantity]
Invariants: TypeAlias = Callable[[Arrays, Fields], Quantities]

VALUES = "values"
"""The name of the one field of a result that is a plain array."""


def _sizes(values: HostArray) -> HostArray:
    return np.where(np.isfinite(values), abs(values), 0)


def normwise(values: HostArray) -> Quantity:
    """Compare relative to the largest entry of each row."""
    row_axes = tuple(range(1, values.ndim))
    return Quantity(values, scale=_sizes(values).max(axis=row_axes, keepdims=True, initial=0))


def _entrywise(values: HostArray) -> Quantity:
    return Quantity(values, scale=_sizes(values))


def _through_logarithms(values: HostArray) -> Quantity:
    return _entrywise(values)._replace(allowance=_KERNEL_LOG_ACCURACY * _sizes(values))


def _relative_error(values: HostArray) -> Quantity:
    return Quantity(values, scale=1.0, is_noise=True)


def _error_estimate(values: HostArray) -> Quantity:
    return Quantity(np.log2(values), allowance=_ESTIMATE_BITS, is_noise=True)


def _norms(matrices: HostArray) -> HostArray:
    return np.linalg.norm(matrices, axis=(-2, -1))  # type: ignore[no-any-return]


def _misfit(first: HostArray, second: HostArray) -> Quantity:
    """Measure how far two matrices that should be equal are from it."""
    return _relative_error(_norms(first - second) / _norms(second))


def _adjoint(matrices: HostArray) -> HostArray:
    return matrices.conj().swapaxes(-2, -1)


def _orthonormality(columns: HostArray) -> Quantity:
    return _misfit(_adjoint(columns) @ columns, np.eye(columns.shape[-1]))


def no_invariants(arrays: Arrays, fields: Fields) -> Quantities:
    """Compare every field normwise."""
    return {}


def entrywise(arrays: Arrays, fields: Fields) -> Quantities:
    """Compare each entry relative to itself."""
    return {name: _entrywise(values) for name, values in fields.items()}


def measures(arrays: Arrays, fields: Fields) -> Quantities:
    """Compare error measures and condition numbers, which have fewer digits than other results."""
    return {name: _through_logarithms(values) for name, values in fields.items()}


def decades(arrays: Arrays, fields: Fields) -> Quantities:
    """Compare logarithms of such measures."""
    return {VALUES: Quantity(fields[VALUES], scale=1.0, allowance=_KERNEL_LOG_ACCURACY)}


def promised_error(n: int, dtype: DType) -> float:
    """Return the min-max backward error within which ``auto`` solves a row of degree n."""
    eps = float(np.finfo(dtype).eps)
    return 10 * n * eps


def _root_set(coeffs: HostArray, roots: HostArray, kind: Any) -> Quantities:
    """Judge roots by their backward error, which says as much as their conditioning allows."""
    backward_error = ps.backward_error(coeffs, roots, kind=kind, on_failure="ignore")
    is_solved = ~np.isnan(roots).any(axis=-1)
    is_sorted = (np.sort(roots) == roots).all(axis=-1)
    quantities = {
        "backward error of the roots": _relative_error(backward_error),
        "number of zero roots": Quantity((roots == 0).sum(axis=-1)),
        "number of infinite roots": Quantity(np.isinf(roots).sum(axis=-1)),
        "order of the roots": Quantity(is_sorted & is_solved),
    }
    if kind == "minmax":
        promise = promised_error(roots.shape[-1], roots.dtype)
        quantities["the promise of 10 n eps"] = Quantity(backward_error <= promise)
    if coeffs.dtype.kind != "c":
        is_symmetric = (np.sort(roots.conj()) == roots).all(axis=-1)
        quantities["symmetry of the roots"] = Quantity(is_symmetric)
    return quantities


def roots_with_small(kind: str) -> Invariants:
    """Return the invariants of a root finder that keeps this kind of backward error small."""

    def invariants(arrays: Arrays, fields: Fields) -> Quantities:
        roots = fields[VALUES]
        return {VALUES: Quantity(np.isnan(roots)), **_root_set(arrays[0], roots, kind)}

    return invariants


def eigenvalue_sets(arrays: Arrays, fields: Fields) -> Quantities:
    """Compare eigenvalues whose real parts may tie, which leaves their order to rounding."""
    eigenvalues = fields[VALUES]
    in_general_direction = np.argsort((eigenvalues * np.exp(1j)).real, axis=-1)
    return {VALUES: normwise(np.take_along_axis(eigenvalues, in_general_direction, axis=-1))}


def verified_roots(arrays: Arrays, fields: Fields) -> Quantities:
    """Compare `find_roots` on simple roots, whose discs must reach those of double precision."""
    roots = fields["roots"]
    precise = ps.find_roots(arrays[0].astype(complex), on_failure="ignore")
    gaps = abs(roots[:, :, None] - precise.roots[:, None, :]) - precise.radius[:, None, :]
    return {
        "radius": Quantity(fields["radius"], scale=normwise(roots).scale),
        "reach of the discs": Quantity(gaps.min(axis=-1) <= fields["radius"]),
        "condition": _through_logarithms(fields["condition"]),
        "backward_error": _relative_error(fields["backward_error"]),
    }


def multiple_roots(arrays: Arrays, fields: Fields) -> Quantities:
    """Compare `MultipleRoots`."""
    return {
        "error": _error_estimate(fields["error"]),
        "backward_error": _relative_error(fields["backward_error"]),
    }


def exponential_sum(arrays: Arrays, fields: Fields) -> Quantities:
    """Compare `ExponentialSum`, and what calling it gives."""
    amplitude_sizes = normwise(fields["amplitudes"]).scale
    return {
        "amplitude_errors": Quantity(fields["amplitude_errors"], scale=amplitude_sizes),
        "error_estimate": _error_estimate(fields["error_estimate"]),
    }


def _projectors(columns: HostArray) -> HostArray:
    """Return ``x x*`` for each column x, which its phase does not change."""
    return columns[:, :, None, :] * columns[:, None, :, :].conj()


def eigensystem(arrays: Arrays, fields: Fields) -> Quantities:
    """Compare `Eigensystem`. The vectors of an infinite eigenvalue need not be unique."""
    is_finite = np.isfinite(fields["eigenvalues"])[:, None, :]
    return {
        "right": normwise(_projectors(np.where(is_finite, fields["right"], 0))),
        "left": normwise(_projectors(np.where(is_finite, fields["left"], 0))),
        "backward_error": _relative_error(fields["backward_error"]),
        "condition": _entrywise(np.where(is_finite[:, 0], fields["condition"], 0)),
    }


def predictor_companion(arrays: Arrays, fields: Fields) -> Quantities:
    """Compare `PredictorCompanion`, whose basis is any orthonormal one of a subspace."""
    basis = fields["basis"]
    return {
        "basis": normwise(basis @ _adjoint(basis)),
        "projected": normwise(basis @ fields["projected"] @ _adjoint(basis)),
    }


def reduction(arrays: Arrays, fields: Fields) -> Quantities:
    """Compare a triangular `Reduction`, which may share out the eigenvalues in any way."""
    reduced = fields["coeffs"]
    transform = fields["transform"]
    before = ps.block_companion(arrays[0], on_failure="ignore")
    after = ps.block_companion(reduced, on_failure="ignore")
    condition = np.linalg.cond(np.nan_to_num(transform))
    return {
        "coeffs": normwise(np.linalg.det(reduced.sum(axis=1))),
        "zeros below the diagonal": Quantity(np.tril(reduced, -1) == 0),
        "transform": _misfit(before @ transform, transform @ after),
        "condition": _relative_error(fields["condition"] / condition),
        "residual": _relative_error(fields["residual"]),
        "distance": _relative_error(fields["distance"]),
        "backward_error": _relative_error(fields["backward_error"]),
    }


def jordan_form(arrays: Arrays, fields: Fields) -> Quantities:
    """Compare `JordanForm`, whose chains are not unique."""
    X = fields["X"]
    return {
        "X": _misfit(X @ fields["J"] @ np.linalg.inv(X), arrays[0]),
        "residual": _relative_error(fields["residual"]),
        "distance": _relative_error(fields["distance"]),
        "error": _error_estimate(fields["error"]),
    }


def staircase_form(arrays: Arrays, fields: Fields) -> Quantities:
    """Compare `StaircaseForm`, whose columns have any phases."""
    U = fields["U"]
    return {
        "U": _orthonormality(U),
        "T": normwise(abs(fields["T"])),
        "similarity": _misfit(U @ fields["T"] @ _adjoint(U), arrays[0]),
        "residual": _relative_error(fields["residual"]),
        "error": _error_estimate(fields["error"]),
    }


def eigentriplet(arrays: Arrays, fields: Fields) -> Quantities:
    """Compare `Eigentriplet`, whose columns have any phases."""
    U = fields["U"]
    return {
        "U": normwise(U @ _adjoint(U)),
        "S": normwise(U @ fields["S"] @ _adjoint(U)),
        "residual": _relative_error(fields["residual"]),
    }
