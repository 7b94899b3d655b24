"""Noticing that a library's SVD or eigensolver has failed, and keeping that to one matrix."""

import contextlib
import importlib
import math
from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any, Generic, NamedTuple

import array_api_compat
import numpy as np
from numpy.typing import NDArray

from polyspec._core.batching import concatenate, each_matrix
from polyspec._core.host import any_true, through_host
from polyspec._core.namespaces import Array, namespace_of
from polyspec._core.records import Rows, first_array, map_arrays


class IterativeFactorisation(NamedTuple, Generic[Rows]):
    """A factorisation that may not converge, and that fails for a whole stack if it does not."""

    by_library: Callable[[Array], Rows]
    last_resort: Callable[[NDArray[Any]], Rows]
    """Takes one finite matrix, on which NumPy has failed."""

    def run(self, matrices: Array) -> Rows:
        """Factorise the finite matrices, and give NaN for the others."""
        if type(matrices) is np.ndarray and np.isfinite(matrices).all():
            return self._run_on_finite(matrices)
        xp = namespace_of(matrices)
        finite = xp.all(xp.isfinite(matrices), axis=(-2, -1))

        def where_finite(array: Array, otherwise: float) -> Array:
            mask = xp.reshape(finite, finite.shape + (1,) * (array.ndim - finite.ndim))
            return xp.where(mask, array, otherwise)

        factors = self._run_on_finite(where_finite(matrices, 0.0))
        return map_arrays(lambda factor: where_finite(factor, math.nan), factors)

    def _run_on_finite(self, matrices: Array) -> Rows:
        """Try the library, then NumPy. There, bisect the stack to find the matrices that fail."""
        factors = self._try_library(matrices)
        if factors is not None:
            return factors
        if not isinstance(matrices, np.ndarray):
            return through_host(self._run_on_finite, matrices)
        if matrices.ndim == 2:
            return self.last_resort(matrices)
        if len(matrices) == 1:
            return each_matrix(self._run_on_finite, matrices)
        return concatenate([self._run_on_finite(half) for half in np.array_split(matrices, 2)])

    def _try_library(self, matrices: Array) -> Rows | None:
        """Return None on failure. Most libraries raise, CuPy must be asked to, JAX gives NaN."""
        xp = namespace_of(matrices)
        try:
            with _failures_raised(matrices):
                factors = self.by_library(matrices)
        except getattr(xp.linalg, "LinAlgError", np.linalg.LinAlgError):
            return None
        if array_api_compat.is_jax_array(matrices) and any_true(xp.isnan(first_array(factors))):
            return None
        return factors


def _failures_raised(matrices: Array) -> AbstractContextManager[object]:
    """Return a context in which CuPy reads cuSOLVER's statuses, which it otherwise ignores."""
    if not array_api_compat.is_cupy_array(matrices):
        return contextlib.nullcontext()
    context: AbstractContextManager[object] = importlib.import_module("cupyx").errstate(
        linalg="raise"
    )
    return context
