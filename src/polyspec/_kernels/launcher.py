"""The typed call of each kernel task, which is all that other packages see of the kernels."""

import abc
from typing import ClassVar, Literal, NamedTuple

from polyspec._core.namespaces import Array, is_complex, is_single
from polyspec._core.status import WithStatus
from polyspec._kernels.constants import Acceptance, ErrorMeasure, MatrixForm
from polyspec._kernels.jobs import (
    BalancingJob,
    EigenpairsJob,
    EigenvaluesJob,
    ErrorsJob,
    Job,
    LinearisationJob,
    NormalsJob,
    PolishJob,
    PredictionJob,
    RealnessJob,
    ResidualsJob,
    RootsJob,
)

# Dtypes, as NumPy's characters. Those of a real dtype and its complex one differ only in case, so
# `upper` gives the complex dtype of the same precision, and `lower` the real one.
_DOUBLE = "d"
_DOUBLE_COMPLEX = "D"
_STATUS = "b"


class KernelRoots(NamedTuple):
    """What the root finder gives. A row that failed holds NaN."""

    roots: Array
    """Sorted by real part, then by imaginary part."""
    status: Array
    backward_error: Array
    """The min-max kind; NaN where `Acceptance.ROOTWISE` did not need it."""


class KernelResiduals(NamedTuple):
    """What evaluating p says of each root z, where s is the sum of ``|a_k| |z|**k``."""

    residual: Array
    """``|p(z)| / s``."""
    condition: Array | None
    """``s / |z p'(z)|``, if asked for."""
    log_weight: Array | None
    """``log2(s / |a_n prod(z - z_k)|)`` over the other roots, if asked for. The residual times
    this weight is the size of the Weierstrass correction."""


class KernelLinearisation(NamedTuple):
    """A batch of matrix polynomials P(z), made ready for the QR algorithm. All are floats."""

    balanced: Array
    """The coefficients in w, where ``z = 2**log_scale * w``. The largest entries are about 1."""
    units: Array
    """Of shape (rows, 2, n), and at most 1. Entry (i, j) of P(z) is the balanced one times
    ``2**log_factor * units[0, i] * units[1, j]``."""
    log_scale: Array
    log_factor: Array
    infinite: Array
    """How many eigenvalues the entries make infinite. There may be more."""
    zero: Array
    """The same for 0."""
    matrices: Array
    """Their eigenvalues are ``1 / (w - shift)``."""
    inverse_norm: Array
    """The sum of the moduli in the inverse of the balanced polynomial's value at the shift. It is
    not finite if there is none, or if balancing made an entry underflow."""


class KernelEigenpairs(NamedTuple):
    """What Newton's method gives for each point z of a matrix polynomial P.

    Where ``|z| > 1`` they refer to the reversed polynomial at ``1 / z``. The last four are None
    unless vectors were asked for, and are in the caller's units.
    """

    values: Array
    """The point at which the method stopped."""
    error: Array
    """The larger of the normwise and the entrywise backward error, each over its tolerance."""
    radius: Array
    """To first order, how far the entrywise backward error, plus eps, can move z, over ``|z|``.
    It is zero at 0 and infinity."""
    log_determinant: Array
    """``log2 |det P(z)|``."""
    residual: Array | None
    """The larger of the norms of ``P(z) x`` and ``y^H P(z)``."""
    slope: Array | None
    """``|z y^H P'(z) x|``, without the factor z at 0 and infinity."""
    right: Array | None
    """The unit vector x."""
    left: Array | None
    """The unit vector y."""


class Launcher(abc.ABC):
    """Runs the kernels on one device. Get one from `launcher_for`.

    Arrays have one row a problem, at least one root or eigenvalue, and any strides. Those of one
    call have one precision, which must be double except for roots, their realness and eigenvalues.
    `workers` limits the CPU's threads, and None means every core.
    """

    is_gpu: ClassVar[bool] = True
    """Whether it also has the tasks that are not built for the CPU."""

    @abc.abstractmethod
    def empty(self, shape: tuple[int, ...], dtype_char: str) -> Array:
        """Allocate an array on the device, given its dtype character."""

    @abc.abstractmethod
    def run(self, job: Job, workers: int | None) -> None:
        """Fill a job's outputs, or queue the work that will."""

    def roots(
        self,
        coeffs: Array,
        *,
        starts: Array | None = None,
        acceptance: Acceptance,
        tolerance: float,
        workers: int | None,
    ) -> KernelRoots:
        """Solve rows that are finite and nonzero at both ends, from complex `starts` if given.

        `tolerance` is the min-max backward error at which a row is accepted.
        """
        rows = coeffs.shape[0]
        n = coeffs.shape[1] - 1
        dtype_char = coeffs.dtype.char
        job = RootsJob(
            rows=rows,
            n=n,
            coeffs=coeffs,
            starts=starts,
            acceptance=acceptance,
            tolerance=tolerance,
            roots=self.empty((rows, n), dtype_char.upper()),
            backward_error=self.empty((rows,), dtype_char.lower()),
            status=self.empty((rows,), _STATUS),
        )
        self.run(job, workers)
        return KernelRoots(roots=job.roots, status=job.status, backward_error=job.backward_error)

    def eigenvalues(self, matrices: Array, *, workers: int | None) -> WithStatus:
        """Return the sorted eigenvalues of square matrices, which need not be finite."""
        return self._eigenvalues(matrices, MatrixForm.GENERAL, matrices.shape[1], workers)

    def companion_eigenvalues(self, coeffs: Array, *, workers: int | None) -> WithStatus:
        """Return the sorted roots, by QR, of rows that are finite and nonzero at both ends."""
        return self._eigenvalues(coeffs, MatrixForm.COMPANION, coeffs.shape[1] - 1, workers)

    def _eigenvalues(
        self, matrices: Array, form: MatrixForm, n: int, workers: int | None
    ) -> WithStatus:
        rows = matrices.shape[0]
        job = EigenvaluesJob(
            rows=rows,
            n=n,
            matrices=matrices,
            form=form,
            eigenvalues=self.empty((rows, n), matrices.dtype.char.upper()),
            status=self.empty((rows,), _STATUS),
        )
        self.run(job, workers)
        return WithStatus(job.eigenvalues, job.status)

    def coefficient_errors(self, coeffs: Array, roots: Array, *, workers: int | None) -> Array:
        """Return the n lower coefficients of ``a_n prod(z - roots) - p(z)``, as complex numbers.

        The roots are complex, both arrays are finite, and no leading coefficient is zero.
        """
        rows, n = roots.shape
        job = ErrorsJob(
            rows=rows,
            n=n,
            coeffs=coeffs,
            roots=roots,
            measure=ErrorMeasure.COEFFICIENTS,
            coefficient_errors=self.empty((rows, n), _DOUBLE_COMPLEX),
            backward_error=None,
        )
        self.run(job, workers)
        return job.coefficient_errors

    def backward_errors(
        self,
        coeffs: Array,
        roots: Array,
        *,
        kind: Literal["minmax", "componentwise", "normwise"],
        workers: int | None,
    ) -> Array:
        """Return one backward error a row, for arrays as in `coefficient_errors`."""
        rows, n = roots.shape
        job = ErrorsJob(
            rows=rows,
            n=n,
            coeffs=coeffs,
            roots=roots,
            measure=ErrorMeasure[kind.upper()],
            coefficient_errors=None,
            backward_error=self.empty((rows,), _DOUBLE),
        )
        self.run(job, workers)
        return job.backward_error

    def residuals(
        self, coeffs: Array, roots: Array, *, with_condition: bool, workers: int | None
    ) -> KernelResiduals:
        """Evaluate finite polynomials at their finite complex roots.

        Without `with_condition`, only `residual` is computed.
        """
        rows, n = roots.shape
        job = ResidualsJob(
            rows=rows,
            n=n,
            coeffs=coeffs,
            roots=roots,
            residual=self.empty((rows, n), _DOUBLE),
            condition=self.empty((rows, n), _DOUBLE) if with_condition else None,
            log_weight=self.empty((rows, n), _DOUBLE) if with_condition else None,
        )
        self.run(job, workers)
        return KernelResiduals(
            residual=job.residual, condition=job.condition, log_weight=job.log_weight
        )

    def polish(
        self, coeffs: Array, rounding: Array | None, starts: Array, *, workers: int | None
    ) -> WithStatus:
        """Correct the roots of regular rows. A row that is not certified keeps its `starts`.

        Each true coefficient is that in `coeffs` times ``1 + rounding``.
        """
        rows, n = starts.shape
        job = PolishJob(
            rows=rows,
            n=n,
            coeffs=coeffs,
            rounding=rounding,
            starts=starts,
            roots=self.empty((rows, n), _DOUBLE_COMPLEX),
            status=self.empty((rows,), _STATUS),
        )
        self.run(job, workers)
        return WithStatus(job.roots, job.status)

    def flag_unproved_counts(
        self,
        coeffs: Array,
        roots: Array,
        backward_error: Array,
        status: Array,
        *,
        measurement_error: float,
        workers: int | None,
    ) -> None:
        """Write AMBIGUOUS in the status of each solved row whose count of real roots is unproved.

        The arrays are from `Launcher.roots`, whose backward errors are within `measurement_error`.
        """
        rows, n = roots.shape
        job = RealnessJob(
            rows=rows,
            n=n,
            coeffs=coeffs,
            roots=roots,
            backward_error=backward_error,
            is_single=is_single(coeffs),
            is_complex=is_complex(coeffs),
            measurement_error=measurement_error,
            status=status,
        )
        self.run(job, workers)

    def linearisation(
        self, coeffs: Array, *, passes: int, shift: float, eps: float, workers: int | None
    ) -> KernelLinearisation:
        """Balance finite matrix polynomials, whose entries are known to `eps`, and linearise."""
        rows, length, n, _ = coeffs.shape
        order = (length - 1) * n
        found = KernelLinearisation(
            balanced=self.empty(coeffs.shape, coeffs.dtype.char),
            units=self.empty((rows, 2, n), _DOUBLE),
            log_scale=self.empty((rows,), _DOUBLE),
            log_factor=self.empty((rows,), _DOUBLE),
            infinite=self.empty((rows,), _DOUBLE),
            zero=self.empty((rows,), _DOUBLE),
            matrices=self.empty((rows, order, order), coeffs.dtype.char),
            inverse_norm=self.empty((rows,), _DOUBLE),
        )
        job = LinearisationJob(
            rows=rows,
            n=n,
            coeffs=coeffs,
            degree=length - 1,
            passes=passes,
            shift=shift,
            eps=eps,
            **found._asdict(),
        )
        self.run(job, workers)
        return found

    def eigenpairs(
        self,
        coeffs: Array,
        units: Array,
        polynomial: Array,
        starts: Array,
        *,
        steps: int,
        eps: float,
        normwise_tolerance: float,
        entrywise_tolerance: float,
        vectors: bool,
        workers: int | None,
    ) -> KernelEigenpairs:
        """Refine and measure complex `starts`, each on the polynomial with the given int64 index.

        The caller's entry (i, j) is that of `coeffs` times ``units[:, 0, i] * units[:, 1, j]``.
        Each point is rounded to the precision that has `eps`, and moves at most `steps` times.
        """
        (rows,) = starts.shape
        n = coeffs.shape[2]
        found = KernelEigenpairs(
            values=self.empty((rows,), _DOUBLE_COMPLEX),
            error=self.empty((rows,), _DOUBLE),
            radius=self.empty((rows,), _DOUBLE),
            log_determinant=self.empty((rows,), _DOUBLE),
            residual=self.empty((rows,), _DOUBLE) if vectors else None,
            slope=self.empty((rows,), _DOUBLE) if vectors else None,
            right=self.empty((rows, n), _DOUBLE_COMPLEX) if vectors else None,
            left=self.empty((rows, n), _DOUBLE_COMPLEX) if vectors else None,
        )
        job = EigenpairsJob(
            rows=rows,
            n=n,
            coeffs=coeffs,
            units=units,
            polynomial=polynomial,
            starts=starts,
            degree=coeffs.shape[1] - 1,
            steps=steps,
            eps=eps,
            normwise_tolerance=normwise_tolerance,
            entrywise_tolerance=entrywise_tolerance,
            **found._asdict(),
        )
        self.run(job, workers)
        return found

    def normals(
        self, shape: tuple[int, int], *, seed: int, first_sample: int, workers: int | None
    ) -> Array:
        """Return a row of standard normal numbers for each sample from `first_sample` on."""
        rows, n = shape
        normals = self.empty(shape, _DOUBLE)
        job = NormalsJob(rows=rows, n=n, seed=seed, first_sample=first_sample, normals=normals)
        self.run(job, workers)
        return normals

    def balancing_exponents(
        self, subdiagonal: Array, last_column: Array, *, workers: int | None
    ) -> Array:
        """Return log2 of the scaling that balances companion matrices, given their entries' sizes.

        Entry i of `subdiagonal` is the size of the matrix's entry (i, i - 1); the first is zero.
        """
        rows, n = subdiagonal.shape
        job = BalancingJob(
            rows=rows,
            n=n,
            subdiagonal=subdiagonal,
            last_column=last_column,
            exponents=self.empty((rows, n), _DOUBLE),
        )
        self.run(job, workers)
        return job.exponents

    def predicted_errors(self, coeffs: Array, *, eps: float, subdiagonals: int) -> WithStatus:
        """Apply the error model of balanced QR to finite rows that are not all zero, on a GPU."""
        rows = coeffs.shape[0]
        n = coeffs.shape[1] - 1
        job = PredictionJob(
            rows=rows,
            n=n,
            coeffs=coeffs,
            eps=eps,
            subdiagonals=subdiagonals,
            errors=self.empty((rows, n), _DOUBLE),
            status=self.empty((rows,), _STATUS),
        )
        self.run(job, workers=None)
        return WithStatus(job.errors, job.status)
