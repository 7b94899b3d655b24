"""Drawing samples again by their numbers, as a scan drew them."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from polyspec._core.checks import check_integer
from polyspec._core.namespaces import ignore_float_errors
from polyspec.montecarlo.sampling.source_options import EnsembleLike, checked_source

_MAX_RETURNED_ENTRIES = 2**32
"""Refuses at once a range of samples that could hardly fit in memory."""


@ignore_float_errors
def sample(
    ensemble: EnsembleLike,
    degree: int | None,
    index: int | range,
    *,
    seed: int = 0,
    dtype: DTypeLike | None = None,
    parameters: Mapping[str, Any] | None = None,
) -> NDArray[Any]:
    """Regenerate samples of a scan.

    Sample i depends only on these arguments and i: not on the number of threads, the blocks, or
    which other samples are drawn.

    Parameters
    ----------
    ensemble : str, path, callable or ndarray
        One of `ENSEMBLES`; a ``.npy`` file or an array, with one polynomial a row; or a function
        ``f(rng, count, degree, **parameters)``, which may be named as ``"module:f"``, and returns
        ``count`` rows of ascending coefficients from the `numpy.random.Generator` ``rng``.
    degree : int or None
        None where the ensemble has its own.
    index : int or range
        The sample's number, counting from 0, or a range of consecutive ones.
    seed : int
        From 0 to ``2**64 - 1``.
    dtype : {"float64", "float32", "complex128", "complex64"}, optional
        By default float64, or that of your own numbers.
    parameters : dict, optional
        ``decades`` for wide_range, ``region`` for random_roots, ``coeffs`` and ``noise`` for noisy,
        ``size`` for matrix, or those of your function.

    Returns
    -------
    ndarray, shape (degree + 1,) or (len(index), degree + 1)
        Ascending coefficients, with two more axes for matrix polynomials.

    See Also
    --------
    scan : Solves and summarises these samples.
    load_roots : The roots that a scan stored.

    References
    ----------
    The built-in ensembles use the Threefry generator of J. K. Salmon, M. A. Moraes, R. O. Dror and
    D. E. Shaw, "Parallel Random Numbers: As Easy as 1, 2, 3", SC11, 2011,
    doi:10.1145/2063384.2063405.

    Examples
    --------
    >>> import polyspec as ps
    >>> batch = ps.montecarlo.sample("kac", 5, range(1000))
    >>> bool((batch[700] == ps.montecarlo.sample("kac", 5, 700)).all())
    True
    """
    source = checked_source(ensemble, degree, seed=seed, dtype=dtype, parameters=parameters)
    samples = checked_range(index, length=source.length, entries_per_sample=source.entries)
    on_host = np.empty(0)
    if not samples:  # draw one all the same, for its shape and dtype
        return np.asarray(source.draw([range(1)], on_host).coeffs[:0])
    rows = source.draw([samples], on_host).coeffs
    return np.asarray(rows if isinstance(index, range) else rows[0])


def checked_range(index: int | range, *, length: int, entries_per_sample: int) -> range:
    """Return the samples that a caller's index names, out of the `length` that there are."""
    if not isinstance(index, range):
        number = check_integer("index", index, 0, length - 1)
        return range(number, number + 1)
    if index.step != 1 or not 0 <= index.start <= index.stop <= length:
        raise ValueError(f"index must be a range of step 1 within [0, {length}), not {index}")
    if (index.stop - index.start) * entries_per_sample > _MAX_RETURNED_ENTRIES:
        raise ValueError("index asks for more than 2**32 numbers at once; take shorter ranges")
    return index
