"""No exponent, structure or status depends on a library's elementary functions being exact."""

import array_api_strict as strict
import numpy as np
import pytest

import polyspec as ps
from polyspec._kernels import public_function
from polyspec.companions.matrices import graded_bands
from tests.support import families
from tests.support.backends import open_backend
from tests.support.compare import EPS, gaussian
from tests.support.inexact import DIRECTIONS, make_inexact
from tests.support.paper_tables import PREDICTED_DIGITS
from tests.support.public_calls import CALLS, SEARCHES, assert_like_numpy


@pytest.fixture(params=DIRECTIONS)
def inexact(request, monkeypatch):
    make_inexact(monkeypatch, request.param)
    return open_backend("strict", monkeypatch)


def test_the_inexact_library_errs_in_functions_and_operators(inexact):
    x = strict.full(50, 8.0)
    z = strict.full(50, 3 + 4j)
    results = [(strict.log2(x), 3), (2.0**x, 256), (x**2, 64), (abs(z), 5), (z / z, 1)]
    for found, exact in [*results, (49 * x / 49, 8)]:
        assert strict.any(found != exact)
        np.testing.assert_allclose(found, exact, rtol=2 * EPS)


@pytest.mark.parametrize("call", CALLS + SEARCHES, ids=str)
def test_every_public_call(inexact, call):
    assert_like_numpy(call, map(inexact.fetch, call.run(inexact.asarray)), single=False)


def test_the_upper_pole_of_a_pair_comes_first(inexact):
    times = np.arange(40)[:, None, None]
    signals = 0.9**times * np.cos(np.linspace(0.5, 2, 12)[:, None, None, None] * times)
    assert (inexact.estimate_poles(signals, order=2).poles[:, 0].imag > 0).all()


def test_a_jordan_structure_of_powers_of_two(inexact):
    assert inexact.jordan_form(np.diag([8.0, 8, 8, 64]) + np.diag([8.0, 0, 0], 1)).segre == [
        [2, 1],
        [1],
    ]


class ExactAnswers:
    """Problems that put a logarithm, a power or a quotient exactly on the edge of a decision."""

    def test_the_131_cells_of_the_table(self, library):
        coeffs = np.array(list(ps.gallery.polynomials().values()))
        printed = np.array([row.split() for row in PREDICTED_DIGITS.values()])
        filled = printed != "."
        np.testing.assert_array_equal(coeffs[:, :-1] != 0, filled)
        found = np.log10(library.predicted_errors(coeffs)[filled] / abs(coeffs[:, :-1][filled]))
        assert found.size == 131
        np.testing.assert_array_equal(found.round(), -printed[filled].astype(int))

    @pytest.mark.parametrize("dtype", [np.float64, np.float32])
    def test_predicted_errors_of_weyl_and_wilkinson_rows(self, library, dtype):
        weyl = families.draw_batch(families.weyl(20), 7)
        coeffs = np.vstack([weyl, ps.gallery.polynomials()["wilkinson"]]).astype(dtype)
        tolerance = 200 * np.finfo(dtype).eps
        found = library.predicted_errors(coeffs)
        np.testing.assert_allclose(found, ps.predicted_errors(coeffs), rtol=tolerance)

    def test_predicted_errors_where_subdiagonal_entries_are_equal(self, library):
        coeffs = np.random.default_rng(0).choice([-4, -0.375, 0, 0.125, 1, 4], (100, 5))
        coeffs[:, 0] = 4
        found = library.predicted_errors(coeffs)
        np.testing.assert_allclose(found, ps.predicted_errors(coeffs), rtol=100 * EPS)

    @pytest.mark.parametrize(("dtype", "reach"), [(np.float64, 500), (np.float32, 60)])
    def test_balancing_powers_of_two(self, library, dtype, reach):
        exponents = np.random.default_rng(0).integers(-reach, reach, (400, 2, 2))
        matrices = np.ldexp(dtype(1), exponents)
        found = library.balance(matrices)
        # The ratio of the two entries off the diagonal ends in [1/2, 2), or stays at 2.
        gaps = exponents[:, 0, 1] - exponents[:, 1, 0]
        steps = np.where(abs(gaps) == 1, 0, gaps // 2)
        np.testing.assert_array_equal(found.exponents[:, 0] - found.exponents[:, 1], steps)
        np.testing.assert_array_equal(found.matrix[:, 0, 1], np.ldexp(matrices[:, 0, 1], -steps))

    def test_a_newton_polygon_through_halves_rounds_to_even(self, library):
        exponents = np.arange(-20, 20)
        coeffs = np.stack([np.ones(40), (1 + 1j) * 2.0**exponents, 4.0**exponents / 64], axis=1)
        last_step = public_function(lambda rows: graded_bands(rows).subdiagonal[:, 0])
        expected = 2.0 ** -np.round(exponents + 0.5)
        np.testing.assert_array_equal(library.call(last_step, coeffs), expected)

    def test_a_power_at_the_edge_of_underflow(self, library):
        exponents = np.arange(-341, -300)
        A = np.eye(3, k=-1) * 2.0 ** exponents[:, None, None]
        X = np.eye(3, 1) * 2.0 ** (-1023 - 3 * exponents[:, None, None])
        found = library.polynomial_from_pair(A, X)
        np.testing.assert_array_equal(found[:, :, 0, 0], np.tile([0, 0, 0, 1], (len(A), 1)))

    def test_quotients_are_rounded_once(self, library):
        coeffs = np.arange(1.0, 201)[:, None] * [-3, 7, 1]
        np.testing.assert_array_equal(library.companion(coeffs)[:, :, 1], [[3, -7]] * 200)

    def test_the_bound_for_one_pole_is_one(self, library):
        poles = gaussian((20, 1)) / 4
        found = library.pole_sensitivity(poles, None, 3).limit_gramian_condition_bound
        # The bound takes the square root of its argument's excess over 1.
        np.testing.assert_allclose(found, 1, rtol=10 * EPS**0.5)


class TestInexactLibrary(ExactAnswers):
    @pytest.fixture
    def library(self, inexact):
        return inexact


class TestEachBackend(ExactAnswers):
    @pytest.fixture
    def library(self, backend):
        return backend
