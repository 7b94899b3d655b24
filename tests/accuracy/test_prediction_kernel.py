"""The GPU's kernel for the error model, against the definition on the host."""

import numpy as np
import pytest

import polyspec as ps
from polyspec._kernels import launcher_for
from tests.support.compare import EPS, gaussian

pytestmark = pytest.mark.cuda


def assert_same_prediction(backend, coeffs, **options):
    expected = ps.predicted_errors(coeffs, on_failure="ignore", **options)
    found = backend.predicted_errors(coeffs, on_failure="ignore", **options)
    np.testing.assert_allclose(found, expected, rtol=20 * coeffs.shape[1] * EPS, atol=1e-323)
    return expected


@pytest.mark.parametrize("dtype", ["d", "D"])
@pytest.mark.parametrize("dense", [False, True])
@pytest.mark.parametrize("n", [1, 2, 3, 12])
def test_zero_coefficients_anywhere(backend, n, dense, dtype):
    rng = np.random.default_rng(n)
    coeffs = gaussian((131, n + 1), dtype) * 10.0 ** rng.uniform(-5, 5, (131, n + 1))
    coeffs[rng.random(coeffs.shape) < np.linspace(0, 0.9, 131)[:, None]] = 0
    coeffs[5, 0] = np.nan
    assert_same_prediction(backend, coeffs, dense=dense)


@pytest.mark.parametrize("dtype", ["d", "D"])
@pytest.mark.parametrize("n", [1, 2, 5, 9])
def test_monic_coefficients_that_are_out_of_range(backend, n, dtype):
    rng = np.random.default_rng(n)
    coeffs = gaussian((200, n + 1), dtype) * 10.0 ** rng.uniform(-300, 300, (200, n + 1))
    expected = assert_same_prediction(backend, coeffs)
    log_monic = np.log10(abs(coeffs)) - np.log10(abs(coeffs[:, -1:]))
    is_graded = abs(log_monic).max(axis=1) > 310
    assert np.isnan(expected[is_graded]).any()
    assert n == 1 or np.isfinite(expected[is_graded]).any()


def test_a_newton_polygon_that_passes_through_halves(backend):
    coeffs = np.zeros((300, 13))
    coeffs[:, 0] = 2.0 ** np.arange(600, 900)
    coeffs[:, 12] = 2.0**-600
    coeffs[:, 1:12] = 2.0**-700
    assert np.isfinite(assert_same_prediction(backend, coeffs)).all()


@pytest.mark.sanitize
@pytest.mark.parametrize("dtype", ["d", "D"])
@pytest.mark.parametrize("n", [1, 6])
def test_the_kernel_alone_on_rows_of_every_kind(backend, n, dtype):
    rng = np.random.default_rng(n)
    coeffs = gaussian((131, n + 1), dtype) * 10.0 ** rng.uniform(-200, 200, (131, n + 1))
    coeffs[rng.random(coeffs.shape) < 0.2] = 0
    coeffs[~coeffs.any(axis=1), 0] = 1
    on_device = backend.asarray(coeffs)
    found = launcher_for(on_device).predicted_errors(on_device, eps=EPS, subdiagonals=n)
    errors = found.values.get()
    errors[(found.status.get() != 0) | ~np.isfinite(errors).all(axis=1)] = np.nan
    expected = ps.predicted_errors(coeffs, dense=True, on_failure="ignore")
    np.testing.assert_allclose(errors, expected, rtol=20 * (n + 1) * EPS, atol=1e-323)


def test_a_high_degree(backend):
    assert_same_prediction(backend, ps.montecarlo.sample("weyl", 150, range(3)))
