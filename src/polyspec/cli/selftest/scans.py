"""Scans on a device, against the same scans on the CPU."""

import functools
from collections.abc import Iterator
from typing import Any

import numpy as np

import polyspec as ps
from polyspec._core.host import to_host
from polyspec._core.namespaces import Array
from polyspec.cli.selftest.checks import Check, require
from polyspec.cli.selftest.invariants import promised_error
from polyspec.cli.selftest.samples import DTYPES
from polyspec.montecarlo import ENSEMBLES, Distribution, Histogram, ScanResult

_SAMPLES = 150
"""More than a block of threads."""

_DEGREE = 6

_WEYL_DEGREE = 20
"""Here, the error model meets exact powers of two in every row."""

_PARAMETERS = {"noisy": {"coeffs": [-6, 11, -6, 1]}}

_OBLONG_GRIDS = ([41, 13], [2051, 130])
"""The tally kernel counts the first, and the second is too large for it."""

_MEASURE_RTOL = 1e-3
"""Condition numbers are taken at the computed roots, which differ in their last places."""

_STRAY_SHARE = 0.01
"""The share of the samples that rounding may take across a bin's edge, or off the real axis."""

_BACKWARD_ERROR_FACTOR = 10
"""How far the largest backward error may exceed the CPU's, where nothing bounds it."""


def device_name(like: Array) -> str:
    """Return what `scan` calls the device that holds a NumPy or CuPy array."""
    return "cpu" if isinstance(like, np.ndarray) else f"cuda:{like.device.id}"


def scan_checks() -> Iterator[Check]:
    """Yield checks of the samples of every ensemble, and of a scan's statistics."""
    for dtype in DTYPES:
        for ensemble in ENSEMBLES:
            run = functools.partial(_compare_samples, ensemble, dtype)
            yield Check("montecarlo.sample", f"{ensemble}, {dtype}", run)
        for method in ("auto", "qr"):
            run = functools.partial(_compare_scans, "kac", _DEGREE, dtype=dtype, method=method)
            yield Check("montecarlo.scan", f"kac, {method}, {dtype}", run)
    run = functools.partial(_compare_scans, "matrix", 2, statistics=["condition"])
    yield Check("montecarlo.scan", "matrix polynomials", run)
    statistics = ["predicted_error", "pessimism", "condition"]
    run = functools.partial(_compare_scans, "weyl", _WEYL_DEGREE, statistics=statistics)
    yield Check("montecarlo.scan", "weyl, error model", run)
    yield Check("montecarlo.scan", "users' statistics", _compare_user_statistics)
    for resolution in _OBLONG_GRIDS:
        run = functools.partial(
            _compare_scans, "kac", _DEGREE, resolution=resolution, block_size=_SAMPLES
        )
        yield Check("montecarlo.scan", "density of {} by {}".format(*resolution), run)


def _compare_samples(ensemble: str, dtype: str, like: Array) -> None:
    """Catch the samples that a scan draws on the device. They must have the CPU's bits."""
    drawn: set[bytes] = set()  # a statistic is called in any order, and may see a sample twice

    def catch(coeffs: Array, roots: Array) -> Array:
        drawn.update(row.tobytes() for row in to_host(coeffs))
        return roots[:, 0].real

    options: dict[str, Any] = {"dtype": dtype, "parameters": _PARAMETERS.get(ensemble)}
    degree = 3
    device = device_name(like)
    ps.montecarlo.scan(
        ensemble, degree, _SAMPLES, statistics={"caught": catch}, device=device, **options
    )
    expected = ps.montecarlo.sample(ensemble, degree, range(_SAMPLES), **options)
    require(drawn == {row.tobytes() for row in expected}, "the samples are not the CPU's")


def _compare_user_statistics(like: Array) -> None:
    """Take each kind of statistic of the coefficients alone, so the results must be the CPU's."""
    statistics = {
        "vector": lambda coeffs, roots: coeffs,
        "vector of booleans": lambda coeffs, roots: coeffs > 0,
        "histogram": Histogram(lambda coeffs, roots: coeffs, [-np.inf, -1, 0, 0.1, 2]),
        "small whole number": lambda coeffs, roots: (coeffs > 0).sum(axis=1),
        "large whole number": lambda coeffs, roots: 1001 * (coeffs > 0).sum(axis=1),
    }
    scan = functools.partial(ps.montecarlo.scan, "kac", _DEGREE, _SAMPLES, statistics=statistics)
    found = scan(device=device_name(like)).statistics
    for name, expected in scan().statistics.items():
        require(found[name] == expected, f"the {name} is not the CPU's")


def _compare_scans(ensemble: str, degree: int, like: Array, **options: Any) -> None:
    scan = functools.partial(ps.montecarlo.scan, ensemble, degree, _SAMPLES, keep_roots=True)
    found = scan(device=device_name(like), **options)
    expected = scan(**options)
    require(found.samples == expected.samples, f"{found.samples} samples were counted")
    failures = found.failures_by_status
    require(failures == expected.failures_by_status, f"the failures are {failures}")
    _compare_counts(found, expected)
    _compare_backward_errors(found, expected)
    if ensemble != "matrix":
        _measure_kept_roots(found)
    for name in found.statistics.keys() & {"predicted_error", "condition"}:
        for end in ("min", "max"):
            value = getattr(found.statistics[name], end)
            on_cpu = getattr(expected.statistics[name], end)
            is_close = np.isclose(value, on_cpu, rtol=_MEASURE_RTOL, atol=0)
            require(is_close, f"the {end} of {name} is {value}, and on the CPU {on_cpu}")


def _compare_counts(found: ScanResult, expected: ScanResult) -> None:
    assert found.roots is not None
    real_roots = np.count_nonzero(found.roots.imag == 0)
    counted = round(found.real_roots.mean * found.samples)
    require(counted == real_roots, f"{counted} real roots were counted, among {real_roots}")

    strays = _STRAY_SHARE * _SAMPLES
    change = abs(found.real_roots.mean - expected.real_roots.mean) * found.samples
    require(change <= 2 * strays, f"the number of real roots is {change:.0f} from the CPU's")
    density = found.root_density
    require(density.counts.sum() + density.outside == found.roots.size, "the density lost roots")
    moved = abs(density.counts.astype(int) - expected.root_density.counts.astype(int)).sum() / 2
    require(moved <= 2 * strays, f"{moved:.0f} roots are in other cells than on the CPU")


def _compare_backward_errors(found: ScanResult, expected: ScanResult) -> None:
    largest = found.backward_error.max
    bound = promised_error(found.degree, found.dtype)
    if found.method != "auto" or found.ensemble == "matrix":
        bound = max(bound, _BACKWARD_ERROR_FACTOR * expected.backward_error.max)
    require(0 < largest <= bound, f"the largest backward error is {largest:.1e}, of {bound:.1e}")


def _measure_kept_roots(found: ScanResult) -> None:
    """Measure the device's roots on the CPU, which must give the errors that the scan reports."""
    coeffs = ps.montecarlo.sample(found.ensemble, found.degree, range(_SAMPLES), dtype=found.dtype)
    reported = found.backward_error.max
    measured = ps.backward_error(coeffs, found.roots).max()
    eps = float(np.finfo(found.dtype).eps)
    is_close = np.isclose(reported, measured, rtol=_MEASURE_RTOL, atol=eps)
    require(is_close, f"the largest backward error is {measured:.2e}, not {reported:.2e}")
    if "pessimism" in found.statistics:
        pessimism = found.statistics["pessimism"]
        assert isinstance(pessimism, Distribution)
        reported = pessimism.max
        measured = ps.pessimism_index(coeffs, found.roots).max()
        is_close = abs(reported - measured) <= _MEASURE_RTOL
        require(is_close, f"the largest pessimism is {measured:.3f}, not {reported:.3f}")
