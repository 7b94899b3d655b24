"""A call of every public function that takes arrays.

The tests put the same list through their checks of devices, synchronisations and array libraries,
and hold it complete.
"""

import dataclasses
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

import polyspec as ps
from polyspec._core.namespaces import Array
from polyspec._core.schur import HostArray
from polyspec.cli.selftest import invariants, samples
from polyspec.cli.selftest.invariants import VALUES, Fields, Invariants
from polyspec.cli.selftest.samples import OrdinarySamples
from polyspec.rootfinding.internal import METHODS

_POINTS = np.array([0.5, 1j], np.complex64)
_TIMES = [0.0, 0.5]
_BACKWARD_ERRORS = ("minmax", "componentwise", "normwise", "rootwise")
_NARROWER = str.maketrans("dD", "fF")

_LARGE_ORDER = 512

_ROOT_OFFSET = 2.0**-10
"""Moves roots so far that their backward errors are no mere rounding errors."""


@dataclasses.dataclass(frozen=True)
class Call:
    """A public function with its arguments."""

    function: Callable[..., Any]
    arrays: tuple[HostArray, ...]
    """The leading arguments, which go to the device."""
    options: Mapping[str, Any] = dataclasses.field(default_factory=dict)
    invariants: Invariants = invariants.no_invariants
    is_batch: bool = True
    """Whether the arrays have a problem in each row, or are one problem."""
    is_continuous: bool = True
    """False if a change in the input's last place can make the result jump, as in balancing."""

    def __str__(self) -> str:
        return "-".join([self.function.__name__, *self.choices])

    @property
    def choices(self) -> list[str]:
        """The options that tell apart the calls of one function."""
        words = [value for value in self.options.values() if isinstance(value, str)]
        return words + [name for name, value in self.options.items() if value is True]

    def on(self, *arrays: HostArray) -> "Call":
        """Return the same call on other arrays."""
        return dataclasses.replace(self, arrays=arrays)

    def in_single_precision(self) -> "Call":
        """Return the same call on rounded arrays."""
        return self.on(*(x.astype(x.dtype.char.translate(_NARROWER)) for x in self.arrays))

    def with_bad_rows(self) -> "Call":
        """Return the call with three more rows, whose first argument is NaN, infinite and zero."""
        first, *others = (np.concatenate([x, x[:1], x[:1], x[:1]]) for x in self.arrays)
        first[-3].flat[0] = np.nan
        first[-2].flat[-1] = np.inf
        first[-1] = 0
        return self.on(first, *others)

    def fields(self, move: Callable[[HostArray], Array], **more_options: Any) -> Fields:
        """Make the call on the device to which `move` takes arrays, and name what it returns."""
        result = self.function(*map(move, self.arrays), **self.options, **more_options)
        if isinstance(result, ps.StandardPair):
            return result._asdict()
        if not dataclasses.is_dataclass(result):
            return {VALUES: result}
        fields = dict(vars(result))
        if isinstance(result, ps.ExponentialSum):
            fields["derivative"] = result(_TIMES, derivative=1)
            fields["error_estimate"] = result.error_estimate(_TIMES)
        return fields


def direct_calls(given: OrdinarySamples) -> list[Call]:
    """Return the calls that leave their arrays on the device, and read only flags from it."""
    coeffs = (given.coeffs,)
    with_roots = (given.coeffs, given.roots)
    blocks = (given.blocks,)
    changed_blocks = (given.blocks, given.block_changes)
    two_nodes = (given.nodes[:, :2],)
    modes = (given.poles, given.left)
    double_and_simple = {"multiplicities": [2, 1]}
    return [
        *(Call(ps.polyroots, coeffs, {"method": method}) for method in METHODS),
        Call(ps.roots, coeffs),
        Call(ps.find_roots, coeffs, invariants=invariants.verified_roots),
        Call(ps.polyfromroots, (given.nodes,)),
        Call(ps.track_roots, (given.sweeps,)),
        *_error_calls(given.coeffs, _moved(given.roots)),
        Call(ps.companion, coeffs),
        Call(ps.block_companion, blocks),
        Call(ps.eigvals, (given.matrices,)),
        _balance_call(given.matrices),
        Call(ps.matrix_polyval, blocks, {"points": _POINTS}),
        Call(ps.standard_pair, blocks),
        Call(ps.polynomial_from_pair, (given.block_changes, given.block_changes[:, :, :2])),
        Call(ps.perturbation_matrix, (given.matrices,)),
        Call(ps.charpoly_perturbation, (given.coeffs, given.matrices)),
        Call(ps.split_perturbation, (given.coeffs, given.matrices)),
        Call(ps.centralizer_basis, coeffs),
        Call(ps.block_charpoly_perturbation, changed_blocks),
        Call(ps.block_split_perturbation, changed_blocks),
        Call(ps.block_centralizer_basis, blocks),
        Call(ps.root_condition, with_roots, invariants=invariants.measures),
        Call(ps.root_error_estimate, with_roots, {"uncertainty": 0.5}, invariants.measures),
        Call(ps.deflated_condition, (given.coeffs, given.roots[:, :2]), double_and_simple),
        Call(ps.pseudozeros, coeffs, {"points": _POINTS}),
        Call(ps.pseudospectrum, coeffs, {"points": _POINTS}, is_continuous=False),
        Call(ps.companion_jordan, two_nodes, double_and_simple),
        Call(ps.confluent_vandermonde, (given.nodes,)),
        Call(ps.confluent_vandermonde_inverse, (given.nodes,)),
        Call(ps.block_krylov, modes, {"degree": 3}),
        Call(ps.predictor_polynomial, modes, {"degree": 3}),
        Call(
            ps.predictor_companion,
            modes,
            {"degree": 3, "backward": True},
            invariants.predictor_companion,
        ),
        Call(ps.pole_sensitivity, modes, {"degree": 5}),
        Call(ps.gramian_condition, (given.matrices / 4, given.left)),
        Call(
            ps.solve_initial_value,
            two_nodes,
            {**double_and_simple, "initial": np.array([1, 0, 2], np.float32)},
            invariants.exponential_sum,
        ),
    ]


def search_calls(given: OrdinarySamples) -> list[Call]:
    """Return the calls that keep their books on the host."""
    defective = (given.defective,)
    one_without_leading_block = given.blocks.copy()
    one_without_leading_block[1, -1] = 0
    return [
        Call(ps.multiroots, (given.repeated,), invariants=invariants.multiple_roots),
        Call(
            ps.refine_multiroots,
            (given.repeated[:1],),
            {"roots": [1.1, 2], "multiplicities": [2, 1]},
            invariants.multiple_roots,
        ),
        Call(ps.polyeig, tuple(given.blocks.swapaxes(0, 1))),
        Call(ps.polyeig, (one_without_leading_block,), {"vectors": True}, invariants.eigensystem),
        Call(
            ps.reduce_polynomial, (given.blocks[:1],), {"form": "triangular"}, invariants.reduction
        ),
        Call(ps.smallest_degree, (given.poles, given.left), {"condition": 2}),
        Call(ps.estimate_poles, (given.signals,)),
        Call(
            ps.solve_ode,
            (given.repeated, given.repeated[:, 1:]),
            invariants=invariants.exponential_sum,
        ),
        Call(ps.jordan_form, defective, invariants=invariants.jordan_form, is_batch=False),
        Call(
            ps.staircase_form,
            defective,
            {"real": given.defective.dtype.kind != "c"},
            invariants.staircase_form,
            is_batch=False,
        ),
        Call(
            ps.refine_eigentriplet,
            defective,
            {"eigenvalue": 2.1, "segre": [2]},
            invariants.eigentriplet,
            is_batch=False,
        ),
    ]


def _balance_call(matrices: HostArray) -> Call:
    return Call(ps.balance, (matrices,), invariants=invariants.entrywise, is_continuous=False)


def _backward_error_calls(coeffs: HostArray, roots: HostArray) -> Iterator[Call]:
    for kind in _BACKWARD_ERRORS:
        yield Call(ps.backward_error, (coeffs, roots), {"kind": kind}, invariants.measures)
    yield Call(ps.coefficient_errors, (coeffs, roots))


def _error_calls(coeffs: HostArray, roots: HostArray) -> Iterator[Call]:
    yield from _backward_error_calls(coeffs, roots)
    for dense in (False, True):
        options = {"dense": dense}
        yield Call(
            ps.predicted_errors, (coeffs,), options, invariants.measures, is_continuous=False
        )
    yield Call(ps.pessimism_index, (coeffs, roots), {}, invariants.decades, is_continuous=False)


def _root_calls(coeffs: HostArray) -> Iterator[Call]:
    for method, kind in {"auto": "minmax", "aberth": "rootwise"}.items():
        yield Call(ps.polyroots, (coeffs,), {"method": method}, invariants.roots_with_small(kind))


def _moved(roots: HostArray) -> HostArray:
    """Move each finite root by a share of its own, so that no symmetry makes an error vanish."""
    factors = 1 + _ROOT_OFFSET * np.linspace(1, 2, roots.shape[-1])
    return np.multiply(roots, factors, out=roots.copy(), where=np.isfinite(roots))


def _wrong_roots(coeffs: HostArray) -> HostArray:
    return _moved(ps.polyroots(coeffs, on_failure="ignore"))


def scaling_calls(coeffs: HostArray) -> Iterator[Call]:
    """Yield the calls whose scaling of a polynomial decides their result."""
    roots = _wrong_roots(coeffs)
    yield from _root_calls(coeffs)
    yield Call(ps.polyroots, (coeffs,), {"method": "qr"}, invariants.eigenvalue_sets)
    yield from _error_calls(coeffs, roots)
    yield Call(ps.polyfromroots, (roots,))
    yield Call(ps.root_condition, (coeffs, roots), invariants=invariants.measures)
    yield Call(ps.pseudozeros, (coeffs,), {"points": _POINTS}, invariants.measures)
    yield Call(ps.companion, (coeffs,), invariants=invariants.entrywise)
    yield _balance_call(ps.companion(coeffs))


def graded_matrix_calls(dtype: str) -> Iterator[Call]:
    """Yield the calls that must undo the grading of a matrix."""
    matrices = samples.graded_matrices(dtype)
    yield _balance_call(matrices)
    yield Call(ps.eigvals, (matrices,))


def large_matrix_calls() -> Iterator[Call]:
    """Yield calls with an SVD and a QR that a GPU does itself, and does not send to the host."""
    n = _LARGE_ORDER
    coeffs = np.append(samples.gaussian((1, n)) / n, [[1.0]], axis=1)
    yield Call(ps.pseudospectrum, (coeffs,), {"points": _POINTS[1:], "balanced": False})
    poles = np.exp(2j * np.pi * np.arange(n) / n)[None, :] * (1 - 1 / n)
    yield Call(ps.predictor_polynomial, (poles, np.ones((1, n, 1))), {"degree": n})


def hard_row_calls(n: int, dtype: str) -> Iterator[Call]:
    """Yield the calls that take hard and bad rows of degree n through the kernels."""
    coeffs = samples.hard_polynomials(n, dtype)
    yield from _root_calls(coeffs)
    yield from _backward_error_calls(coeffs, _wrong_roots(coeffs))
