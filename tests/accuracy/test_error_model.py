import numpy as np
import pytest

import polyspec as ps
from polyspec.companions.bands import Bands
from tests.support import exact
from tests.support.compare import DTYPES, EPS, assert_same_bits, gaussian
from tests.support.paper_tables import PREDICTED_DIGITS


def dense_prediction(coeffs, subdiagonals=2):
    """The paper's recipe, on whole matrices."""
    eps, coeffs, n = np.finfo(coeffs.dtype).eps, coeffs.astype(complex), len(coeffs) - 1
    balanced, scale = ps.balance(ps.companion(coeffs))
    E = (
        np.triu(np.ones((n, n)), -subdiagonals)
        * np.outer(scale, 1 / scale)
        * np.linalg.norm(balanced, 2)
    )
    return eps * abs(ps.perturbation_matrix(E)) @ abs(coeffs)


@pytest.mark.parametrize("name", PREDICTED_DIGITS)
def test_qr_stays_within_the_prediction_on_the_gallery(name):
    coeffs = ps.gallery.polynomials()[name]
    roots = ps.polyroots(coeffs, method="qr")
    assert exact.backward_error(coeffs, roots, "componentwise") <= 1e-11
    with np.errstate(divide="ignore"):
        expected = np.log10(abs(exact.coefficient_errors(coeffs, roots)) / dense_prediction(coeffs))
    np.testing.assert_allclose(ps.pessimism_index(coeffs, roots), expected, atol=1e-6)
    assert expected.max() < 0.5


@pytest.mark.parametrize("dtype", DTYPES)
@pytest.mark.parametrize("n", [1, 2, 3, 9])
def test_is_the_recipe_on_whole_matrices(backend, n, dtype):
    spread = 10.0 ** np.random.default_rng(n).uniform(-1, 1, (12, n + 1))
    coeffs = (gaussian((12, n + 1), dtype) * spread ** np.arange(12)[:, None] ** 0.5).astype(dtype)
    coeffs[::3, 1:-1:2] = 0
    found = backend.predicted_errors(coeffs)
    assert found.dtype == np.finfo(dtype).dtype
    expected = [dense_prediction(row) for row in coeffs]
    np.testing.assert_allclose(found, expected, rtol=10 * n * np.finfo(dtype).eps)


def test_the_dense_model_holds_where_the_band_fails(backend):
    coeffs = gaussian((9,)) * 10.0 ** gaussian((9,), seed=1)
    np.testing.assert_allclose(
        backend.predicted_errors(coeffs, dense=True), dense_prediction(coeffs, 8), rtol=100 * EPS
    )
    if backend.name == "kernels":
        coeffs = ps.montecarlo.sample("weyl", 128, range(200))
        roots = ps.polyroots(coeffs, method="qr")
        assert ps.pessimism_index(coeffs, roots, dense=True).max() < 0.5
        assert ps.pessimism_index(coeffs, roots).max() > 3


def test_high_degree_and_independent_rows():
    coeffs = gaussian((20, 151))
    found = ps.predicted_errors(coeffs)
    np.testing.assert_allclose(found[7], dense_prediction(coeffs[7]), rtol=1500 * EPS)
    assert_same_bits(ps.predicted_errors(coeffs[7]), found[7])


def test_the_norm_where_its_equation_is_hardest():
    """A tiny weight on the largest entry, and the other poles about to take over."""
    rng = np.random.default_rng(0)
    below = 2.0 ** rng.integers(-3, 1, (2000, 6)) * [0, 1, 1, 1, 1, 1]
    gaps = below.max(axis=1, keepdims=True) ** 2 - below**2
    shares = rng.uniform(size=gaps.shape) * (gaps > 0)
    offsets = 10.0 ** rng.uniform(-17, 0, (2, 2000, 1))
    weights = (
        gaps
        * shares
        / shares.sum(axis=1, keepdims=True)
        * (1 + offsets[0] * rng.choice([-1, 1], (2000, 1)))
    )
    last = np.sqrt(np.where(gaps > 0, weights, offsets[1]))
    matrices = np.eye(6, k=-1) * below[:, :, None]
    matrices[:, :, -1] = last
    expected = np.linalg.norm(matrices, 2, axis=(1, 2))
    np.testing.assert_allclose(Bands(below, last, None).norm()[:, 0], expected, rtol=12 * EPS)


def test_zero_coefficients_at_the_ends_have_no_error(backend):
    core = gaussian((6,))
    found = backend.predicted_errors(
        np.array([[0, 0, *core, 0], [*core, 0, 0, 0], [0] * 3 + [2] + [0] * 5])
    )
    expected = dense_prediction(core)
    np.testing.assert_allclose(
        found, [[0, 0, *expected, 0], [*expected, 0, 0, 0], [0] * 8], rtol=50 * EPS
    )


def test_monic_coefficients_may_be_out_of_range():
    coeffs = np.ldexp(gaussian((50, 9)), 200 * np.arange(-4, 5))
    index = ps.pessimism_index(coeffs, ps.polyroots(coeffs, method="qr"))
    assert -2 < np.median(index) < index.max() < 1
    np.testing.assert_allclose(ps.predicted_errors([2.0**-600, 0, 2.0**600])[0], EPS * 2.0**-599)


def test_the_index_does_not_depend_on_the_scale(backend):
    coeffs = gaussian((3, 6))
    roots = ps.polyroots(coeffs, method="qr")
    assert_same_bits(
        backend.pessimism_index(coeffs * 2.0**-1000, roots), backend.pessimism_index(coeffs, roots)
    )
    assert (
        backend.pessimism_index(np.array([0.0, -1, 1]), np.array([0.0, 1])).tolist()
        == [-np.inf] * 2
    )


def test_bad_and_empty_input(backend):
    coeffs = np.array([[np.nan, 1], [0, 0], [1e300, 1e-300], [3, 1]])
    with pytest.warns(ps.PolyspecWarning, match="NONFINITE.*ZERO_POLYNOMIAL.*OUT_OF_RANGE"):
        np.testing.assert_array_equal(
            backend.predicted_errors(coeffs)[:, 0], [np.nan] * 3 + [3 * EPS]
        )
    assert backend.predicted_errors(np.ones((0, 4))).shape == (0, 3)
    assert backend.pessimism_index(np.ones((2, 1)), np.ones(0)).shape == (2, 0)
    with pytest.raises(ValueError, match="roots must have 2 entries"):
        backend.pessimism_index(np.ones(3), np.ones(3))
    with pytest.raises(ValueError, match="above the limit"):
        backend.predicted_errors(np.ones(20_002))
