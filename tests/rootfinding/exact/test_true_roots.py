"""Exact input gets the roots of the polynomial as given."""

import collections
import math
from decimal import Decimal
from fractions import Fraction

import mpmath
import numpy as np
import pytest
import sympy

import polyspec as ps
from polyspec._core.exact_numbers import ExactComplex
from tests.support import mpsolve, planted
from tests.support.compare import EPS, assert_conjugate_symmetric, assert_same_bits
from tests.support.planted import assert_right, from_roots, wilkinson


def roots_of_unity(n):
    with mpmath.workdps(planted.DIGITS):
        return mpmath.unitroots(n)


@pytest.mark.parametrize("order", [25, 86])
def test_a_bessel_filter_is_stable(order):
    descending = planted.bessel(order)
    roots = ps.roots(descending)
    assert_right(roots, planted.newton_roots(descending[::-1], roots))
    assert_conjugate_symmetric(roots)
    if order == 86:
        assert round(roots.real.max(), 3) == -6.905


@pytest.mark.parametrize("n", [10, 20, 80, 320])
def test_wilkinsons_roots_are_the_integers(n):
    assert_same_bits(ps.roots(wilkinson(n)[::-1]), np.arange(1.0, n + 1))


def test_a_chromatic_polynomial():
    coeffs = from_roots([1] * 44)
    coeffs[0] -= 1
    coeffs[1] += 1
    roots = ps.polyroots(coeffs)
    with mpmath.workdps(planted.DIGITS):
        assert_right(roots, [1, *(1 - z for z in roots_of_unity(43))])
    assert roots[roots.imag == 0].tolist() == [0, 1]


@pytest.mark.parametrize(
    "coeffs",
    [
        [1, -3, 3, -1],
        (1, -3, 3, -1),
        np.array([1, -3, 3, -1], np.int8),
        np.array([1, -3, 3, -1], object),
        np.array([1, -3, 3, -1], np.longdouble),
        np.array([1, -3, 3, -1], ">i4"),
        [Fraction(1, 3), -1, 1, Fraction(-1, 3)],
        [Decimal(a) for a in ("0.1", "-0.3", "0.3", "-0.1")],
        [Fraction(1, 2), -1.5, 1.5, -0.5],
        np.poly1d([1, -3, 3, -1]),
    ],
    ids=repr,
)
def test_a_triple_root_is_repeated(coeffs):
    assert_same_bits(ps.roots(coeffs), np.ones(3))


@pytest.mark.parametrize("options", [{}, {"exact": False}, {"method": "qr"}])
@pytest.mark.parametrize("sign", [1, -1])
def test_coefficients_that_span_more_than_doubles_do(sign, options):
    roots = ps.roots([1] + [0] * 9 + [-(Fraction(10) ** (700 * sign))], **options)
    with mpmath.workdps(planted.DIGITS):
        expected = [z * mpmath.mpf(10) ** (70 * sign) for z in roots_of_unity(10)]
    assert max(planted.relative_errors(roots, expected)) <= (40 if options else 4) * EPS


def test_coefficients_that_no_scaling_brings_into_range():
    expected = [Fraction(10) ** k for k in range(-300, 301, 50)]
    coeffs = [0, *from_roots(expected), 0]
    result = ps.find_roots(coeffs)
    assert_right(result.roots[:-1], [0, *expected])
    assert result.roots[-1] == np.inf
    # Two terms matter at each root, and they are of one size.
    np.testing.assert_allclose(result.condition, [0] + [2] * len(expected) + [0], 1e-6)
    assert 0 < result.backward_error <= 4 * EPS
    with pytest.raises(ValueError, match="pass exact=True"):
        ps.polyroots(coeffs, exact=False)


@pytest.mark.parametrize("root", [10**400, Fraction(1, 10**400)])
@pytest.mark.parametrize("others", [[], [1, 1]])
def test_a_root_that_no_double_holds_is_flagged(root, others):
    result = ps.find_roots(from_roots([root, *others]), on_failure="ignore")
    assert result.status == ps.Status.OUT_OF_RANGE
    assert np.isnan(result.roots).all()


def test_a_subnormal_root_is_kept_and_flagged_if_it_has_lost_digits():
    assert_right(ps.polyroots([1, 13 * 10**307]), [Fraction(-1, 13 * 10**307)])
    with pytest.warns(ps.PolyspecWarning, match="INACCURATE.*underflowed"):
        result = ps.find_roots(from_roots([Fraction(1, 10**310), Fraction(10**10, 3)]))
    assert result.roots.tolist() == [1e-310, 1e10 / 3]
    assert (result.radius <= [1e-320, 1e-5]).all()


def test_lists_of_other_libraries_numbers_and_of_arrays():
    for convert in (mpmath.mpf, mpmath.mpc, sympy.Integer, sympy.Float, np.array):
        assert ps.roots([convert(a) for a in (1, -5, 6)]).tolist() == [2, 3]
    roots = ps.roots([np.array(1.0), np.array(-3e20), 2])
    assert_right(roots, [Fraction(2, 3 * 10**20), 3 * 10**20])


@pytest.mark.parametrize("real", [True, False])
@pytest.mark.parametrize("seed", range(40))
def test_planted_clusters_and_multiple_roots(seed, real):
    expected = planted.random_roots(np.random.default_rng(seed), real=real)
    result = ps.find_roots(from_roots(expected))
    assert_right(result.roots, expected)
    errors = planted.relative_errors(result.roots, expected)
    assert max(errors) <= (result.radius / abs(result.roots)).min() <= 4 * EPS
    assert len(set(result.roots.tolist())) <= len(set(expected))
    real_roots = sum(not y for _, y in expected)
    assert np.count_nonzero(result.roots.imag == 0) >= real_roots
    if real:
        assert_conjugate_symmetric(result.roots)
        assert np.count_nonzero(result.is_real) == real_roots


def test_a_pair_stays_off_the_axis_however_close_it_is():
    for distance in (Fraction(1, 10**20), Fraction(1, 10**400)):
        result = ps.find_roots(from_roots([(1, distance), (1, -distance), 1]))
        assert result.roots.real.tolist() == [1, 1, 1]
        assert np.sign(result.roots.imag).tolist() == [-1, 0, 1]
        assert result.is_real.tolist() == [False, True, False]


def test_a_pair_stays_off_the_axis_when_the_variable_is_scaled():
    size = Fraction(1, 10**300)
    result = ps.find_roots(from_roots([(size, size / 10**50), (size, -size / 10**50), 2 * size]))
    assert result.is_real.tolist() == [False, False, True]


def test_roots_on_the_axes_are_exactly_there():
    assert not ps.polyroots([1, 0, 3, 0, 1]).real.any()
    on_axes = [Fraction(1, 3), (0, Fraction(2, 7)), (5, 1)]
    for multiplicity in (1, 2):
        roots = ps.polyroots(from_roots(on_axes * multiplicity))
        assert roots[::multiplicity].tolist() == [2j / 7, 1 / 3, 5 + 1j]


def test_python_complex_numbers_with_whole_parts_are_exact():
    assert ps.roots([1, -3j, -3, 1j]).tolist() == [1j] * 3
    as_floats = np.array([1, -3j, -3, 1j])
    assert_same_bits(ps.roots(as_floats), ps.roots(as_floats, exact=False))


def test_irrational_coefficients():
    x = sympy.Symbol("x")
    root = sympy.sqrt(2)
    roots = ps.roots((x - root) ** 3 * (x - sympy.pi) * (x**2 + root) ** 2)
    pair = [-(2**0.25) * 1j] * 2 + [2**0.25 * 1j] * 2
    assert roots.tolist() == [*pair, *[math.sqrt(2)] * 3, math.pi]
    close = ps.roots((x - root) * (x - root - sympy.Rational(1, 10**14)))
    with mpmath.workdps(planted.DIGITS):
        assert_right(close, [mpmath.sqrt(2), mpmath.sqrt(2) + mpmath.mpf(10) ** -14])


@pytest.mark.parametrize("dtype", [np.int64, np.uint64])
def test_integers_that_doubles_round(backend, dtype):
    if backend.name.startswith("torch") and dtype is np.uint64 and backend.cost:
        pytest.skip("PyTorch has few operations on uint64")
    # (b z + a)(b z + a + 1), whose roots rounding the coefficients would move by 1e-8.
    pairs = [(2**31 - 7, 2**31 - 1), (3**19, 5**13)]
    rows = [[a * (a + 1), b * (2 * a + 1), b * b] for a, b in pairs]
    rows.append([np.iinfo(dtype).max, np.iinfo(dtype).max - 1, 0])
    roots = backend.polyroots(np.array(rows, dtype))
    for found, (a, b) in zip(roots, pairs, strict=False):
        assert_right(found, [Fraction(-a, b), Fraction(-a - 1, b)])
    assert roots[-1].tolist() == [-1, np.inf]


@pytest.mark.sanitize
def test_a_batch_of_easy_hard_and_bad_rows(backend):
    kinds = [[1, 2, 3, 4], [2, 2, 2, -5], [0, 0, 7, 7], [(0, 1), (0, -1)] * 2, [3, 3], []]
    rows = [from_roots(roots) + [0] * (4 - len(roots)) for roots in kinds]
    coeffs = np.array([*rows, [0] * 5])
    with pytest.warns(ps.PolyspecWarning, match="1 of 7 rows failed. ZERO_POLYNOMIAL"):
        result = backend.find_roots(coeffs)
    inf = np.inf
    expected = [[1, 2, 3, 4], [-5, 2, 2, 2], [0, 0, 7, 7], [-1j, -1j, 1j, 1j], [3, 3, inf, inf]]
    expected = np.array([*expected, [inf] * 4])
    np.testing.assert_array_equal(result.roots[:-1], expected)
    np.testing.assert_array_equal(result.is_real[:-1], np.isfinite(expected) & (expected.imag == 0))
    assert result.isolated[1].tolist() == [True, False, False, False]
    assert result.condition[1].tolist() == [pytest.approx(1500 / (5 * 7**3)), inf, inf, inf]
    assert not result.backward_error[:-1].any()
    for row in range(6):
        assert_same_bits(backend.polyroots(coeffs[row]), result.roots[row])


@pytest.mark.parametrize("method", ["auto", "qr", "aberth"])
@pytest.mark.parametrize("dtype", [np.float64, np.complex128, np.float32, np.complex64])
def test_floats_are_the_binary_numbers_that_they_are(backend, dtype, method):
    coeffs = np.array([[0.49, -1.4, 1], [0.25, -1, 1]], dtype)
    result = backend.find_roots(coeffs, exact=True, method=method)
    assert result.roots.dtype == np.result_type(dtype, np.complex64)
    assert result.radius.dtype == result.backward_error.dtype == np.finfo(dtype).dtype
    with mpmath.workdps(planted.DIGITS):
        c, b, _ = map(mpmath.mpf, coeffs[0].real.tolist())
        assert_right(result.roots[0], [(s * mpmath.sqrt(b * b - 4 * c) - b) / 2 for s in (-1, 1)])
    assert result.roots[1].tolist() == [0.5, 0.5]


def test_floats_and_the_other_methods_are_rounded_by_default():
    integers = np.array(from_roots([1, 1, 1, 3]))
    floats = integers.astype(float)
    assert_same_bits(ps.polyroots(integers, exact=False), ps.polyroots(floats))
    assert_same_bits(ps.polyroots([*integers[:-1].tolist(), 1.0]), ps.polyroots(floats))
    assert_same_bits(ps.polyroots(floats.astype(object)), ps.polyroots(floats))
    for method in ("qr", "aberth"):
        assert_same_bits(ps.polyroots(integers, method=method), ps.polyroots(floats, method=method))
    with pytest.raises(TypeError, match="exact"):
        ps.polyroots(integers, exact="yes")


@pytest.mark.parametrize(
    "neighbour",
    [[0.5, 1, 2, 3], [np.nan, 1, 1, 1], [1j, 0.5, 1, 1], [10**700, 0, 0, 1], np.ones(4)],
)
def test_a_row_of_a_list_is_exact_whatever_its_neighbours(neighbour):
    rows = [[-1, 3, -3, 1], [-1.0, 3, -3, 1], neighbour]
    together = ps.find_roots([rows], on_failure="ignore")
    assert together.roots[0, 0].tolist() == [1, 1, 1]
    for index, row in enumerate(rows[:2]):
        assert_same_bits(together.roots[0, index], ps.polyroots(row))
    assert_same_bits(together.radius[0, 0], ps.find_roots(rows[0]).radius)


@pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")
def test_integers_that_numpy_would_make_floats_of():
    triple = [-1, 3, -3, 1]
    big = 2**60 + 1
    for one in (np.uint64(1), np.array(1), np.True_):
        assert ps.polyroots([*triple[:3], one]).tolist() == [1, 1, 1]
        assert ps.polyroots([[*triple[:3], one], [0.5] * 4])[0].tolist() == [1, 1, 1]
    assert ps.roots([1, np.int64(3) * 1j, -3, -1j]).tolist() == [-1j] * 3
    root = 3221225473
    assert ps.roots(collections.deque([1, -2 * root, root**2])).tolist() == [root, root]
    for scale in (1, big):
        masked = np.ma.array(np.array([triple, triple]) * scale, mask=[[0] * 4, [0, 0, 1, 0]])
        assert ps.polyroots(masked, on_failure="ignore")[0].tolist() == [1, 1, 1]
    roots = ps.polyroots([np.matrix([triple]), np.matrix([triple], float)])
    assert roots[0, 0].tolist() == [1, 1, 1]
    assert_same_bits(roots[1, 0], ps.polyroots(triple, exact=False))


def test_an_uncertainty_refers_to_the_coefficients_that_a_series_stores():
    series = np.polynomial.Polynomial([Fraction(1), 1], domain=[0, 4])
    result = ps.find_roots(series, uncertainty=1e-3)
    assert result.roots.tolist() == [0]
    assert result.radius[0] == pytest.approx(2 * (1.001 / 0.999 - 1), rel=0.1)


def test_a_window_does_not_cost_a_small_root_its_digits():
    # In the window the roots are -1 + 2e-30, twice, which doubles cannot tell from -1.
    coeffs = from_roots([Fraction(2, 10**30) - 1] * 2)
    series = np.polynomial.Polynomial(np.array(coeffs, object), domain=[0, 1])
    assert ps.polyroots(series).tolist() == ps.roots(series).tolist() == [1e-30, 1e-30]
    floats = np.polynomial.Polynomial([-1, 3, -3, 1], domain=[0, 4])
    assert ps.polyroots(floats, exact=True).tolist() == [4, 4, 4]


def test_a_sweep_has_the_roots_of_polyroots():
    sweep = [from_roots([k, k, k, 10**300 * k]) for k in (1, 2, 3)]
    assert ps.track_roots(sweep).tolist() == [[k, k, k, float(10**300 * k)] for k in (1, 2, 3)]
    floats = np.array([from_roots([k] * 3) for k in (1, 2)], np.float32)
    assert ps.track_roots(floats, exact=True).tolist() == [[1] * 3, [2] * 3]


def test_condition_numbers_are_those_of_the_exact_polynomial():
    n = 60
    result = ps.find_roots(wilkinson(n), initial=np.arange(n) + 1.1)
    f = math.factorial
    expected = [f(n + k) // f(k) / (k * f(k - 1) * f(n - k)) for k in range(1, n + 1)]
    np.testing.assert_allclose(result.condition, expected, 1e-6)
    assert result.isolated.all()


def test_the_discs_cover_a_stated_uncertainty():
    result = ps.find_roots([1, -2, 1], uncertainty=1e-8)
    assert result.roots.tolist() == [1, 1]
    assert (result.radius >= 2e-4).all()  # (z - 1)**2 = 4e-8
    assert (result.radius <= 1e-2).all()


def test_the_discs_cover_the_radius_of_a_ball():
    from flint import arb

    inside = ps.find_roots([-4, arb(0, 1e-10), 1])
    assert ((inside.radius >= 5e-11) & (inside.radius <= 1e-8)).all()
    at_an_end = ps.find_roots([arb(0, 1e-3), 1, 1])
    assert (at_an_end.radius >= 1e-3).all()


@pytest.mark.parametrize("shape", [(0, 4), (3, 1), (0, 1)])
@pytest.mark.parametrize("dtype", [int, object])
def test_no_rows_or_no_roots(shape, dtype):
    result = ps.find_roots(np.ones(shape, dtype))
    assert result.roots.shape == result.radius.shape == (shape[0], shape[1] - 1)


@pytest.mark.reference_data
@pytest.mark.parametrize("name", mpsolve.names())
def test_mpsolves_polynomials(name):
    coeffs = [ExactComplex(re, im, is_complex=bool(im)) for re, im in mpsolve.read(name)]
    stored = mpsolve.stored_roots(name)
    result = ps.find_roots(coeffs, on_failure="ignore")
    if name in ("lar2", "lar3"):
        assert result.status == ps.Status.OUT_OF_RANGE
    else:
        assert result.status == ps.Status.OK
        assert_right(result.roots, stored)

    precise = ps.precise_roots(coeffs, 19)
    pairs = zip(precise.roots, precise.multiplicities, strict=True)
    repeated = [ball for ball, multiplicity in pairs for _ in range(multiplicity)]
    assert max(planted.relative_errors(repeated, stored)) <= 1e-19
