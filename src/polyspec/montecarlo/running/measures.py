"""Solving the samples of one case, and taking each measure that a scan asks for."""

from typing import cast

from polyspec._core.batching import in_chunks
from polyspec._core.namespaces import Array, namespace_of, to_double
from polyspec._core.split_complex import SplitComplex
from polyspec._core.status import blank_failures, fatal_status, first_failure, replace_failures
from polyspec.accuracy import root_condition
from polyspec.accuracy.internal import backward_error_rows, compare_with_prediction
from polyspec.matpoly import polyeig
from polyspec.montecarlo.configuration import BACKWARD_ERROR, ERROR_MODEL
from polyspec.montecarlo.counting.reduction import MeasuredSamples
from polyspec.montecarlo.sampling.ensembles import DrawnSamples
from polyspec.rootfinding.internal import ErrorReport, Method, SolvedRows, settle_counts, solve_rows


def measure_matrix_polynomials(coeffs: Array, workers: int | None) -> MeasuredSamples:
    """Solve matrix polynomials, and measure each by its worst eigenvalue."""
    xp = namespace_of(coeffs)
    system = polyeig(coeffs, vectors=True, workers=workers, on_failure="ignore")
    measures = {
        BACKWARD_ERROR: xp.max(system.backward_error, axis=1),
        "condition": xp.max(system.condition, axis=1),
    }
    return MeasuredSamples(roots=system.eigenvalues, status=system.status, measures=measures)


def measure_polynomials(
    drawn: DrawnSamples, method: str, statistics: list[str], workers: int | None, *, regular: bool
) -> MeasuredSamples:
    """Solve scalar polynomials, and take the backward error and the wanted built-in statistics.

    `regular` is as for `solve_rows`. Under ``auto``, a sample whose number of real roots is not
    proved is AMBIGUOUS, and needs `with_exact_counts`.
    """
    solved = solve_rows(
        drawn.coeffs,
        cast(Method, method),
        workers,
        error=ErrorReport.FASTEST,
        regular=regular,
        prove_count=method == "auto",
    )
    return _measure_roots(drawn, solved, statistics, workers, regular=regular)


def with_exact_counts(
    coeffs: Array, measured: MeasuredSamples, workers: int | None
) -> MeasuredSamples:
    """Settle the AMBIGUOUS samples. If one gets new roots, its measures stay those of the old."""
    settled = settle_counts(coeffs, SolvedRows(measured.roots, measured.status), workers)
    return measured._replace(roots=settled.roots, status=settled.status)


def measure_users_roots(
    drawn: DrawnSamples, found: SolvedRows, statistics: list[str], workers: int | None
) -> MeasuredSamples:
    """Take the same measures of the roots that a user's solver found."""
    errors = backward_error_rows(drawn.coeffs, found.roots, "minmax", workers)
    status = first_failure(found.status, errors.status)
    solved = SolvedRows(blank_failures(found.roots, status), status, errors.values)
    return _measure_roots(drawn, solved, statistics, workers, regular=False)


def _measure_roots(
    drawn: DrawnSamples,
    solved: SolvedRows,
    statistics: list[str],
    workers: int | None,
    *,
    regular: bool,
) -> MeasuredSamples:
    coeffs = drawn.coeffs
    xp = namespace_of(coeffs)
    roots = solved.roots
    if regular and statistics:  # the tally leaves out failed rows, so any finite roots will do
        roots = replace_failures(roots, fatal_status(solved.status), 0.0)
    measures = {BACKWARD_ERROR: solved.backward_error}
    for kind in ("componentwise", "normwise", "rootwise"):
        if f"{kind}_error" in statistics:
            errors = backward_error_rows(coeffs, roots, kind, workers, screened=regular)
            measures[f"{kind}_error"] = errors.values
    if "condition" in statistics:
        conditions = root_condition(coeffs, roots, workers=workers, on_failure="ignore")
        measures["condition"] = xp.max(conditions, axis=1)
    if any(name in statistics for name in ERROR_MODEL):
        measures |= _error_model_measures(coeffs, roots, workers, screened=regular)
    if "forward_error" in statistics:
        both_sets = [to_double(roots), drawn.prescribed_roots]
        measures["forward_error"] = in_chunks(_hausdorff_distance, both_sets, roots.shape[1] ** 2)
    return MeasuredSamples(roots=solved.roots, status=solved.status, measures=measures)


def _error_model_measures(
    coeffs: Array, roots: Array, workers: int | None, *, screened: bool
) -> dict[str, Array]:
    """Return all of `ERROR_MODEL`, with NaN in the rows where the comparison failed."""
    xp = namespace_of(roots)
    compared = compare_with_prediction(coeffs, roots, workers, screened=screened)
    return {
        "predicted_error": replace_failures(compared.predicted_error, compared.status, xp.nan),
        "observed_error": replace_failures(compared.observed_error, compared.status, xp.nan),
        "pessimism": replace_failures(compared.pessimism, compared.status, xp.nan),
    }


def _hausdorff_distance(first: Array, second: Array) -> Array:
    """Return, for each row, the farthest that a point of either set lies from the other set."""
    xp = namespace_of(first)
    # Squares and a square root round alike in every library, which a complex modulus does not.
    squares = (SplitComplex.of(first[:, :, None]) - SplitComplex.of(second[:, None, :])).squared()
    second_to_first = xp.max(xp.min(squares, axis=1), axis=1)
    first_to_second = xp.max(xp.min(squares, axis=2), axis=1)
    return xp.sqrt(xp.maximum(second_to_first, first_to_second))
