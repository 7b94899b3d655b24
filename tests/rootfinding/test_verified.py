import dataclasses
from fractions import Fraction

import numpy as np
import pytest
from scipy.sparse.csgraph import connected_components

import polyspec as ps
from polyspec.rootfinding import aberth, methods
from tests.support import exact, families
from tests.support.compare import DTYPES, EPS, assert_same_bits, gaussian, paired_with


def assert_discs_hold(result, true_roots):
    """Each group of touching discs holds as many roots as it has discs."""
    roots, radius = result.roots.astype(complex), result.radius.astype(float)
    touching = abs(roots[:, None] - roots) <= radius[:, None] + radius
    _, group = connected_components(touching)
    inside = abs(true_roots[:, None] - roots) <= radius
    assert inside.any(axis=1).all()
    assert sorted(group[inside.argmax(axis=1)]) == sorted(group)
    np.testing.assert_array_equal(result.isolated, touching.sum(axis=1) == 1)
    assert not inside[true_roots.imag == 0][:, ~result.is_real].any()
    if (true_roots.imag == 0).any():
        assert not inside[true_roots.imag != 0][:, result.isolated & (roots.imag == 0)].any()


@pytest.mark.parametrize("method", ["auto", "qr", "aberth"])
@pytest.mark.parametrize(
    "name",
    [
        "gaussian 3",
        "complex 20",
        "magnitudes 1e30",
        "wilkinson 20",
        "butterworth 12",
        "rounded multiple 12",
        "exactly multiple",
        "exactly multiple pairs",
        "subnormal",
        "roots near 1e300",
    ],
)
def test_discs_hold_the_true_roots(backend, name, method):
    if backend.cost == 2 and name not in ("gaussian 3", "roots near 1e300"):
        pytest.skip("slow here, and covered on the other backends")
    rng = np.random.default_rng(3)
    for _ in range(backend.choose(5, 1, 1)):
        coeffs = families.FAMILIES[name](rng)
        assert_discs_hold(backend.find_roots(coeffs, method=method), exact.true_roots(coeffs))


@pytest.mark.parametrize("name", ["gaussian 3", "butterworth 12", "exactly multiple"])
def test_discs_in_single_precision(backend, name):
    coeffs = families.to_single(families.FAMILIES[name](np.random.default_rng(3)))
    result = backend.find_roots(coeffs)
    assert (
        result.radius.dtype == result.condition.dtype == result.backward_error.dtype == np.float32
    )
    assert_discs_hold(result, exact.true_roots(coeffs))


def test_diagnostics_of_well_conditioned_roots(backend):
    coeffs = gaussian((13,))
    result, true = backend.find_roots(coeffs), exact.true_roots(coeffs)
    assert_same_bits(result.roots, backend.polyroots(coeffs))
    assert (result.radius <= 10 * 12 * EPS * result.condition * abs(true)).all()
    assert result.isolated.all()
    np.testing.assert_array_equal(result.is_real, true.imag == 0)
    np.testing.assert_allclose(result.condition, [exact.condition(coeffs, z) for z in true])
    assert result.backward_error == pytest.approx(
        exact.backward_error(coeffs, result.roots), 0.01, 0
    )


def test_is_real_needs_no_threshold(backend):
    coeffs = np.array([[1e-40, 0, 1], [1 + EPS, -2, 1], [1 - EPS, -2, 1], [1, -2, 1]])
    result = backend.find_roots(coeffs)
    assert result.is_real[:, 0].tolist() == [False, False, True, True]
    assert result.isolated[:, 0].tolist() == [True, True, True, False]


def test_equal_roots_get_small_discs(backend):
    coeffs = np.array([1.0, -2, 1])
    assert backend.find_roots(coeffs).radius.max() < 200 * EPS
    assert 2e-5 < backend.find_roots(coeffs, uncertainty=1e-10).radius.max() < 2e-4


@pytest.mark.parametrize(
    "coeffs",
    [
        [int(a) for a in exact.multiply_out(1, range(1, 26))[0].coeffs()],
        np.array([int(a) for a in exact.multiply_out(1, range(1, 20))[0].coeffs()], np.int64),
        [Fraction(1, 9), Fraction(-2, 3), 1],
        [Fraction(-1, 1000), Fraction(3, 100), Fraction(-3, 10), 1],
        [2**60 + 1, -(2.0**31), 1.0],
        [10**400, -2 * 10**400 - 1, 10**400],
    ],
    ids=["big integers", "int64", "double", "triple", "mixed list", "beyond doubles"],
)
def test_radius_covers_the_rounding_of_exact_coefficients(coeffs):
    true = exact.true_roots(
        [Fraction(a if isinstance(a, float | Fraction) else int(a)) for a in coeffs]
    )
    assert_discs_hold(ps.find_roots(coeffs), true)


def test_exact_integers_are_not_treated_as_rounded():
    coeffs = exact.from_roots(np.arange(1.0, 13)) * 2**40
    assert_same_bits(
        ps.find_roots([int(a) for a in coeffs], exact=False).radius, ps.find_roots(coeffs).radius
    )


def test_uncertainty_covers_every_nearby_polynomial(backend):
    coeffs, rng = exact.from_roots([1, 1.001, 2, 3 + 1j, 3 - 1j]), np.random.default_rng(0)
    result = backend.find_roots(coeffs, uncertainty=1e-8)
    for signs in rng.choice([-1, 1], (10, 6)):
        assert_discs_hold(result, exact.true_roots(coeffs * (1 + 0.999e-8 * signs)))


def test_exact_and_failed_rows(backend):
    result = backend.find_roots(np.array([[0, 2, 1, 0], [np.nan, 1, 1, 1]]), on_failure="ignore")
    assert result.radius[0, 1:].tolist() == result.condition[0, 1:].tolist() == [0, 0]
    assert 0 < result.radius[0, 0] < 10 * EPS
    assert result.is_real.tolist() == result.isolated.tolist() == [[1, 1, 0], [0, 0, 0]]
    assert np.isnan([*result.radius[1], *result.condition[1], result.backward_error[1]]).all()


@pytest.mark.parametrize(
    "initial",
    [np.ones(4), np.zeros(4), np.array([np.nan, np.inf, 1e300, 1e-300]), np.arange(4.0) * 1e30],
    ids=["equal", "zero", "unusable", "far and real"],
)
def test_poor_starts_do_no_harm(backend, initial):
    coeffs = np.array([[5.0, 1, 3, 0, 1], [0, 2, 0, 1, 0]])
    result = backend.find_roots(coeffs, initial=initial)
    np.testing.assert_allclose(result.roots, backend.polyroots(coeffs), rtol=20 * EPS, atol=EPS)


@pytest.mark.parametrize(("n", "start"), [(100, 1.0), (16, 1e30)])
def test_starts_that_lead_nowhere_are_abandoned(backend, n, start):
    if backend.cost == 2 or (backend.cost and n > 16):
        pytest.skip("slow here, and covered on the other backends")
    coeffs = np.array([-1.0] + [0] * (n - 1) + [1])
    found = backend.find_roots(coeffs, initial=np.full(n, start)).roots
    expected = np.exp(2j * np.pi * np.arange(n) / n)
    np.testing.assert_allclose(paired_with(found, expected), expected, atol=10 * EPS)


def test_good_starts_save_sweeps(monkeypatch):
    monkeypatch.setenv("POLYSPEC_KERNELS", "0")
    sweeps, step = [], aberth._step
    monkeypatch.setattr(aberth, "_step", lambda *state: sweeps.append(1) or step(*state))
    coeffs = gaussian((31,))
    cold, cold_sweeps = ps.find_roots(coeffs).roots, len(sweeps)
    warm = ps.find_roots(coeffs * (1 + 1e-9 * gaussian((31,), seed=1)), initial=cold).roots
    assert len(sweeps) - cold_sweeps == 2 < cold_sweeps
    np.testing.assert_allclose(paired_with(warm, cold), cold, rtol=1e-7)


def test_result_is_frozen_and_readable():
    result = ps.find_roots([[2, -3, 1], [1, 0, 1]])
    assert repr(result).splitlines()[1] == "    roots=array([[1.+0.j, 2.+0.j],"
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.status = None


def test_an_uncertainty_that_rounding_takes_past_one_bounds_nothing():
    result = ps.find_roots([Fraction(1, 3), 1], uncertainty=1 - EPS / 2)
    assert result.radius.tolist() == [np.inf]


@pytest.mark.parametrize("dtype", DTYPES)
@pytest.mark.parametrize("method", ["auto", "qr", "aberth"])
def test_the_backward_error_is_that_of_the_public_function(backend, method, dtype):
    for n in backend.choose((1, 2, 4, 20, 40, 100), (2, 20), (3,)):
        coeffs = gaussian((7, n + 1), dtype)
        coeffs[1, 0] = coeffs[2, -1] = coeffs[3] = 0
        coeffs[4] = coeffs[4].real
        coeffs[5] = np.poly(np.full(n, 0.5))[::-1] if n <= 20 else 1
        result = backend.find_roots(coeffs, method=method, on_failure="ignore")
        expected = backend.backward_error(coeffs, result.roots, on_failure="ignore")
        np.testing.assert_array_equal(result.backward_error, expected, strict=True)


def test_rows_that_auto_measured_are_not_measured_again(backend, monkeypatch):
    measured, original = [], methods.backward_error_rows

    def counted(coeffs, *arguments):
        measured.append(coeffs.shape[0])
        return original(coeffs, *arguments)

    monkeypatch.setattr(methods, "backward_error_rows", counted)
    coeffs = gaussian((5, 4))
    backend.find_roots(coeffs)
    ps.montecarlo.scan("kac", 3, 10)
    assert measured == []
    coeffs[2, 0] = 0  # the solver sees this row without its zero root
    backend.find_roots(coeffs)
    assert measured == [1]
