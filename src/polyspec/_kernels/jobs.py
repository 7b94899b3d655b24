"""What a launcher hands to each kernel.

Each class has the fields of the struct with its name in ``cpp/jobs.hpp``, which describes them.
Both launchers match the two by name.
"""

import dataclasses
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, Self

from polyspec._core.namespaces import Array
from polyspec._kernels import constants
from polyspec._kernels.constants import Acceptance, ErrorMeasure, MatrixForm

_OVERHEAD_IN_DEGREES = 3
"""A row's fixed costs, as an increase in its degree. Empirical."""

_QR_ORDERS_PER_UNIT = 16
"""QR costs n**3 over this, where the other tasks cost n**2. Empirical."""

_LU_ORDERS_PER_UNIT = 8
"""The same for the evaluations and factorisations at one point of a matrix polynomial."""

_PROOFS_PER_SOLVE = 32
"""The realness task costs this many times less than the root finder. Empirical."""


@dataclass(eq=False, repr=False)
class Job:
    """One task over a batch: its inputs, its options, and the arrays that it fills."""

    task: ClassVar[str]
    """The kernel's name."""
    header: ClassVar[str]
    """The file in ``cpp/`` that defines it."""
    inputs: ClassVar[tuple[str, ...]]
    """The fields that hold arrays to read, or None. The first selects the kernel's dtype."""
    outputs: ClassVar[tuple[str, ...]]
    """The fields that hold arrays to fill, or None."""
    dtype_chars: ClassVar[str]
    """The dtype characters that the kernel is compiled for."""
    can_share_row: ClassVar[bool] = True
    """Whether several lanes or threads can work on one row."""
    strides_over_rows: ClassVar[bool] = False
    """Whether, under CUDA, the task shares out the rows among whole blocks by itself."""
    runs_on_cpu: ClassVar[bool] = True
    """Whether the kernel is built for the CPU too."""
    scratch_columns: ClassVar[int] = 0
    """What `columns` gives, if that is the same for every row."""

    rows: int
    n: int

    @classmethod
    def columns(cls, n: int, dtype_char: str) -> int:
        """Count a row's scratch, in columns of n + 1 real numbers. The compiler checks this."""
        return cls.scratch_columns

    @property
    def dtype_char(self) -> str:
        """The dtype character of the first input, or that of double precision if there is none."""
        return str(getattr(self, self.inputs[0]).dtype.char) if self.inputs else "d"

    def work_per_row(self) -> int:
        """Estimate the cost of a row, in units that take a CPU core some 5 ns."""
        size = self.n + _OVERHEAD_IN_DEGREES
        return size * size

    def arrays(self, names: tuple[str, ...]) -> dict[str, Array]:
        """Return those of the named fields that are not None."""
        values = {name: getattr(self, name) for name in names}
        return {name: array for name, array in values.items() if array is not None}

    def part(self, start: int, stop: int) -> Self:
        """Return the job for some consecutive rows, with views of this one's arrays."""
        arrays = self.arrays(self.inputs + self.outputs)
        views: dict[str, Any] = {name: array[start:stop] for name, array in arrays.items()}
        return dataclasses.replace(self, rows=stop - start, **views)


@dataclass(eq=False, repr=False)
class RootsJob(Job):
    """The ``auto`` and ``aberth`` root finders."""

    task = "roots"
    header = "roots.hpp"
    scratch_columns = constants.ROOTS_COLUMNS
    inputs = ("coeffs", "starts")
    outputs = ("roots", "backward_error", "status")
    dtype_chars = "dDfF"

    coeffs: Array
    starts: Array | None
    acceptance: Acceptance
    tolerance: float
    roots: Array
    backward_error: Array
    status: Array


@dataclass(eq=False, repr=False)
class EigenvaluesJob(Job):
    """Balancing and the QR algorithm."""

    task = "eigenvalues"
    header = "eigenvalues.hpp"
    inputs = ("matrices",)
    outputs = ("eigenvalues", "status")
    dtype_chars = "dDfF"

    matrices: Array
    form: MatrixForm
    eigenvalues: Array
    status: Array

    @classmethod
    def columns(cls, n: int, dtype_char: str) -> int:
        parts = 2 if dtype_char in "FD" else 1
        odd_row_length = (n + 1) | 1
        return parts * odd_row_length + constants.COLUMNS_BESIDE_MATRIX

    def work_per_row(self) -> int:
        return super().work_per_row() * (1 + self.n // _QR_ORDERS_PER_UNIT)


@dataclass(eq=False, repr=False)
class ErrorsJob(Job):
    """The comparison of a polynomial with the one that has the given roots."""

    task = "errors"
    header = "expansion.hpp"
    scratch_columns = constants.ERRORS_COLUMNS
    inputs = ("coeffs", "roots")
    outputs = ("coefficient_errors", "backward_error")
    dtype_chars = "dD"

    coeffs: Array
    roots: Array
    measure: ErrorMeasure
    coefficient_errors: Array | None
    backward_error: Array | None


@dataclass(eq=False, repr=False)
class ResidualsJob(Job):
    """The accurate evaluation of a polynomial at each of the given roots."""

    task = "residuals"
    header = "residuals.hpp"
    scratch_columns = constants.RESIDUALS_COLUMNS
    inputs = ("coeffs", "roots")
    outputs = ("residual", "condition", "log_weight")
    dtype_chars = "dD"

    coeffs: Array
    roots: Array
    residual: Array
    condition: Array | None
    log_weight: Array | None


@dataclass(eq=False, repr=False)
class PolishJob(Job):
    """The correction of roots to the last place, with a proof."""

    task = "polish"
    header = "polish.hpp"
    scratch_columns = constants.POLISH_COLUMNS
    inputs = ("coeffs", "rounding", "starts")
    outputs = ("roots", "status")
    dtype_chars = "dD"

    coeffs: Array
    rounding: Array | None
    starts: Array
    roots: Array
    status: Array


@dataclass(eq=False, repr=False)
class RealnessJob(Job):
    """The proof that a row has as many real roots as were computed."""

    task = "realness"
    header = "realness.hpp"
    scratch_columns = constants.REALNESS_COLUMNS
    inputs = ("coeffs", "roots", "backward_error")
    outputs = ("status",)
    dtype_chars = "f"

    coeffs: Array
    roots: Array
    backward_error: Array
    is_single: bool
    is_complex: bool
    measurement_error: float
    status: Array

    @property
    def dtype_char(self) -> str:
        """That of single precision, to which the kernel rounds what it reads."""
        return "f"

    def work_per_row(self) -> int:
        return max(1, super().work_per_row() // _PROOFS_PER_SOLVE)


@dataclass(eq=False, repr=False)
class LinearisationJob(Job):
    """The steps from a matrix polynomial to the matrix whose eigenvalues are its starts."""

    task = "linearisation"
    header = "linearisation.hpp"
    inputs = ("coeffs",)
    outputs = (
        "balanced",
        "units",
        "log_scale",
        "log_factor",
        "infinite",
        "zero",
        "matrices",
        "inverse_norm",
    )
    dtype_chars = "dD"
    can_share_row = False

    coeffs: Array
    degree: int
    passes: int
    shift: float
    eps: float
    balanced: Array
    units: Array
    log_scale: Array
    log_factor: Array
    infinite: Array
    zero: Array
    matrices: Array
    inverse_norm: Array

    @classmethod
    def columns(cls, n: int, dtype_char: str) -> int:
        parts = 2 if dtype_char == "D" else 1
        numbers = (2 * constants.LONGEST_CHAIN + 2) * n + constants.LONGEST_CHAIN + 3
        reals = 2 * n + 6
        return parts * numbers + reals

    def work_per_row(self) -> int:
        return super().work_per_row() * (self.degree**2 + self.n) // 2


@dataclass(eq=False, repr=False)
class EigenpairsJob(Job):
    """Newton's method on eigenvalues of matrix polynomials. A row is one eigenvalue."""

    task = "eigenpairs"
    header = "eigenpairs.hpp"
    inputs = ("coeffs", "units", "polynomial", "starts")
    outputs = ("values", "error", "radius", "log_determinant", "residual", "slope", "right", "left")
    dtype_chars = "dD"
    can_share_row = False

    coeffs: Array
    units: Array
    polynomial: Array
    starts: Array
    degree: int
    steps: int
    eps: float
    normwise_tolerance: float
    entrywise_tolerance: float
    values: Array
    error: Array
    radius: Array
    log_determinant: Array
    residual: Array | None
    slope: Array | None
    right: Array | None
    left: Array | None

    @classmethod
    def columns(cls, n: int, dtype_char: str) -> int:
        return constants.EIGENPAIR_MATRICES * n + constants.EIGENPAIR_VECTORS

    def work_per_row(self) -> int:
        return super().work_per_row() * (1 + (self.n + self.degree) // _LU_ORDERS_PER_UNIT)

    def part(self, start: int, stop: int) -> Self:
        """Return the job for some consecutive points. The polynomials stay whole."""
        return dataclasses.replace(super().part(start, stop), coeffs=self.coeffs, units=self.units)


@dataclass(eq=False, repr=False)
class NormalsJob(Job):
    """Standard normal numbers from a counter."""

    task = "normals"
    header = "normals.hpp"
    inputs = ()
    outputs = ("normals",)
    dtype_chars = "d"
    can_share_row = False

    seed: int
    first_sample: int
    normals: Array

    def work_per_row(self) -> int:
        return self.n + _OVERHEAD_IN_DEGREES

    def part(self, start: int, stop: int) -> Self:
        part = super().part(start, stop)
        part.first_sample = self.first_sample + start
        return part


@dataclass(eq=False, repr=False)
class BalancingJob(Job):
    """The balancing of companion matrices, held as their two nonzero bands."""

    task = "balancing"
    header = "balancing.hpp"
    scratch_columns = constants.BALANCING_COLUMNS
    inputs = ("subdiagonal", "last_column")
    outputs = ("exponents",)
    dtype_chars = "d"
    can_share_row = False

    subdiagonal: Array
    last_column: Array
    exponents: Array


@dataclass(eq=False, repr=False)
class PredictionJob(Job):
    """The error model of balanced QR."""

    task = "prediction"
    header = "prediction.hpp"
    scratch_columns = 9
    inputs = ("coeffs",)
    outputs = ("errors", "status")
    dtype_chars = "dD"
    can_share_row = False
    runs_on_cpu = False

    coeffs: Array
    eps: float
    subdiagonals: int
    errors: Array
    status: Array


class TallyTile(NamedTuple):
    """An entry in `TallyJob.tiles`."""

    start: int
    stop: int
    first_counter: int


class TallyMeasure(NamedTuple):
    """An entry in `TallyJob.measures`."""

    values: int
    """The address of a contiguous array."""
    width: int
    is_single: int
    bins: int
    decades: int
    positive_digits: int
    negative_digits: int
    square_digits: int
    largest_list: int
    least_list: int


@dataclass(eq=False, repr=False)
class TallyJob(Job):
    """The counts, extremes and exact sums of a scan's samples."""

    task = "tally"
    header = "tally.hpp"
    inputs = (
        "roots",
        "status",
        "tiles",
        "measures",
        "decade_edges",
        "predicted",
        "observed",
        "joint_edges",
    )
    outputs = ("counters", "extremes")
    dtype_chars = "d"
    can_share_row = False
    strides_over_rows = True
    runs_on_cpu = False

    first_row: int
    roots: Array
    has_single_roots: bool
    status: Array
    tiles: Array
    tile_count: int
    measures: Array
    measure_count: int
    counters: Array
    status_counters: int
    real_root_counters: int
    density_counters: int
    joint_counters: int
    digit_bits: int
    extremes: Array
    extremes_per_tile: int
    failed_list: int
    worst_kept: int
    grid_rows: int
    grid_columns: int
    left: float
    bottom: float
    cells_per_width: float
    cells_per_height: float
    first_edge: float
    positive_edges: int
    edge_spacing_bits: int
    decade_edges: Array
    decade_edge_count: int
    predicted: Array | None
    observed: Array | None
    joint_edges: Array
    joint_edge_count: int

    @property
    def dtype_char(self) -> str:
        """That of double precision, to which the kernel widens what it reads."""
        return "d"

    def work_per_row(self) -> int:
        return self.measure_count

    def part(self, start: int, stop: int) -> Self:
        """Return the job for the tiles that start in some rows. The arrays stay whole."""
        return dataclasses.replace(self, rows=stop - start, first_row=self.first_row + start)


JOB_TYPES = (
    RootsJob,
    EigenvaluesJob,
    ErrorsJob,
    ResidualsJob,
    PolishJob,
    RealnessJob,
    LinearisationJob,
    EigenpairsJob,
    NormalsJob,
    BalancingJob,
    PredictionJob,
    TallyJob,
)
