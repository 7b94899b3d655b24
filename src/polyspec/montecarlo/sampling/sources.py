"""Numbered sequences of polynomials: built in, from a user's function, or from a user's array."""

import abc
import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import array_api_compat
import numpy as np
from numpy.typing import NDArray

from polyspec._core.host import from_host, to_host
from polyspec._core.inputs import as_batch
from polyspec._core.namespaces import SINGLE, Array, ArrayLike, is_complex, namespace_of
from polyspec.montecarlo import user_code
from polyspec.montecarlo.sampling.ensembles import BUILT_IN, DrawnSamples, sign_count
from polyspec.montecarlo.sampling.streams import NormalStream
from polyspec.montecarlo.user_code import UserFunction

DTYPES = ("float64", "float32", "complex128", "complex64")
SINGLE_DTYPES = ("float32", "complex64")
COMPLEX_DTYPES = ("complex128", "complex64")

MAX_SAMPLES = 2**63
"""Samples are numbered below this. It is also the length of an endless source."""

# These two decide the samples of a user's function, so they cannot change.
_MAX_PAGE_LENGTH = 2**10
_MAX_PAGE_ENTRIES = 2**17


@dataclass(frozen=True, kw_only=True)
class SampleSource(abc.ABC):
    """The samples of one ensemble at one degree, numbered from 0."""

    name: str
    degree: int
    seed: int
    parameters: dict[str, Any]
    dtype: str
    """One of `DTYPES`. For a user's samples it may be "" until `with_layout_of` has seen some."""
    size: int = 0
    """The size of a matrix polynomial's coefficients; 0 for scalar polynomials."""
    length: int = MAX_SAMPLES
    """How many samples there are."""

    @property
    def has_matrix_coefficients(self) -> bool:
        """Whether the samples are matrix polynomials, and not scalar ones."""
        return self.size != 0

    @property
    def entries(self) -> int:
        """How many numbers one sample has."""
        return (self.degree + 1) * max(1, self.size) ** 2

    @property
    def is_regular(self) -> bool:
        """Whether every sample is known to be regular, as `solve_rows` means it."""
        return False

    @abc.abstractmethod
    def draw(self, runs: Sequence[range], like: Array, workers: int | None = None) -> DrawnSamples:
        """Return runs of consecutive samples end to end, in this dtype and on `like`'s device."""


class BuiltInSource(SampleSource):
    """The samples of one of `ENSEMBLES`."""

    @property
    def is_regular(self) -> bool:
        """Whether every sample is known to be regular, as `solve_rows` means it."""
        ensemble = BUILT_IN[self.name]
        return ensemble.is_regular_in_single if self.dtype in SINGLE_DTYPES else ensemble.is_regular

    def draw(self, runs: Sequence[range], like: Array, workers: int | None = None) -> DrawnSamples:
        """Draw in double precision, and then round."""
        stream = NormalStream(
            seed=self.seed,
            runs=runs,
            is_complex=self.dtype in COMPLEX_DTYPES,
            is_single=self.dtype in SINGLE_DTYPES,
            like=like,
            workers=workers,
        )
        drawn = BUILT_IN[self.name].draw(stream, self.degree, **self.parameters)
        xp = namespace_of(like)
        if stream.is_single and array_api_compat.is_cupy_array(like) and not self.is_regular:
            return drawn._replace(coeffs=_to_single_by_bits(drawn.coeffs))
        return drawn._replace(coeffs=xp.astype(drawn.coeffs, getattr(xp, self.dtype), copy=False))


def built_in_length(name: str, degree: int, dtype: str, parameters: Mapping[str, Any]) -> int:
    """Count the samples of an ensemble. Only an exhaustive one has fewer than `MAX_SAMPLES`."""
    if name != "littlewood" or not parameters.get("exhaustive"):
        return MAX_SAMPLES
    return min(1 << sign_count(degree, is_complex=dtype in COMPLEX_DTYPES), MAX_SAMPLES)


def _to_single_by_bits(coeffs: Array) -> Array:
    """Round a CuPy array to single precision. CuPy's own cast flushes the subnormal results."""
    xp = namespace_of(coeffs)
    parts = xp.ascontiguousarray(coeffs).view(xp.float64)
    flushed = xp.astype(parts, xp.float32).view(xp.int32)  # a zero keeps its sign
    sizes = abs(parts)
    subnormal_sizes = xp.where(sizes < SINGLE.tiny, sizes, 0.0)
    steps = xp.astype(xp.rint(subnormal_sizes / (SINGLE.tiny * SINGLE.eps)), xp.int32)
    return (flushed | steps).view(xp.complex64 if is_complex(coeffs) else xp.float32)


class UserSource(SampleSource):
    """Samples that a user supplies on the host, whose shape and dtype must be checked."""

    def draw(self, runs: Sequence[range], like: Array, workers: int | None = None) -> DrawnSamples:
        """Read and round on the host, and then copy to the device."""
        parts = [self._read(samples) for samples in runs]
        rows = parts[0] if len(parts) == 1 else np.concatenate(parts)
        return DrawnSamples(from_host(rows.astype(self.dtype, copy=False), like))

    @abc.abstractmethod
    def _read(self, samples: range) -> NDArray[Any]:
        """Return consecutive samples, checked, in any dtype."""

    def with_layout_of(self, rows: NDArray[Any]) -> Self:
        """Take the size, and the dtype unless it is set, from some of the user's samples."""
        dtype = self.dtype or rows.dtype.name
        size = rows.shape[2] if rows.ndim == 4 else 0
        source = dataclasses.replace(self, dtype=dtype, size=size)
        source._check_rows(rows, len(rows))
        return source

    def _check_rows(self, rows: NDArray[Any], count: int) -> None:
        coefficient_shape = (self.size, self.size) if self.has_matrix_coefficients else ()
        shape = (count, self.degree + 1, *coefficient_shape)
        if rows.shape != shape:
            raise ValueError(f"{self.name} must give an array of shape {shape}, not {rows.shape}")
        if np.iscomplexobj(rows) and self.dtype not in COMPLEX_DTYPES:
            raise ValueError(f"{self.name} gives complex numbers; choose a complex dtype")


@dataclass(frozen=True, kw_only=True)
class FunctionSource(UserSource):
    """The samples that a user's function draws.

    The function is always called for a whole page: a fixed run of samples, with a generator seeded
    by the page's number. So no sample depends on how a scan is split.
    """

    function: UserFunction

    @property
    def page_length(self) -> int:
        """The samples in a page: a power of two, which is smaller at high degree."""
        max_entries_per_sample = 2 ** self.degree.bit_length()
        return max(1, min(_MAX_PAGE_LENGTH, _MAX_PAGE_ENTRIES // max_entries_per_sample))

    def page(self, number: int) -> NDArray[Any]:
        """Call the function for one page."""
        rng = np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=(number,)))
        function = user_code.resolve(self.function)
        length = self.page_length
        rows, error = user_code.attempt(function, rng, length, self.degree, **self.parameters)
        if error is not None:
            first = number * length
            samples = f"samples {first} to {first + length - 1} of degree {self.degree}"
            raise user_code.failure(self.name, function, error, samples) from error
        return as_host_floats(f"the result of {self.name}", rows)

    def _read(self, samples: range) -> NDArray[Any]:
        first_page, offset = divmod(samples.start, self.page_length)
        last_page = max(first_page, (samples.stop - 1) // self.page_length)
        pages = []
        for number in range(first_page, last_page + 1):
            page = self.page(number)
            self._check_rows(page, self.page_length)
            pages.append(page)
        return np.concatenate(pages)[offset : offset + len(samples)]


@dataclass(frozen=True, kw_only=True)
class ArraySource(UserSource):
    """The rows of a user's array, or of a .npy file."""

    array_or_path: NDArray[Any] | str

    def _read(self, samples: range) -> NDArray[Any]:
        # A file is mapped anew each time, so that the memory of earlier samples is released.
        array = open_samples(self.array_or_path, self.name)
        rows = as_host_floats(self.name, np.array(array[samples.start : samples.stop]))
        self._check_rows(rows, len(samples))
        return rows


def as_host_floats(name: str, values: ArrayLike) -> NDArray[Any]:
    """Return a user's numbers as a real or complex floating-point array on the host."""
    batch = as_batch(name, values, ())
    return to_host(batch.rows).reshape(batch.shape)


def open_samples(array_or_path: NDArray[Any] | str, name: str) -> NDArray[Any]:
    """Return a user's array, or map their .npy file, if it has one polynomial a row."""
    array = (
        array_or_path if isinstance(array_or_path, np.ndarray) else _memory_map(array_or_path, name)
    )
    if array.ndim not in (2, 4) or 0 in array.shape or array.shape[1] < 2:
        raise ValueError(
            f"{name} must have shape (samples, degree + 1), or (samples, degree + 1, n, n), with "
            f"ascending coefficients and a degree of at least 1, not {array.shape}"
        )
    return np.asarray(array)


def _memory_map(path: str, name: str) -> NDArray[Any]:
    try:
        return np.lib.format.open_memmap(path, "r")
    except Exception as error:  # a damaged header raises errors of many kinds
        cause = user_code.printable(getattr(error, "strerror", None) or str(error))
        raise ValueError(f"cannot map {name} as a .npy file of numbers: {cause}") from error
