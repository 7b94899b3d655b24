"""The true eigenvalues of singular and non-square polynomials."""

import numpy as np
import pytest

import polyspec as ps
from tests.matpoly.singular_models import (
    assert_spectrum,
    chain_plant,
    companion_plant,
    gcd_of_minors,
    in_other_units,
    kronecker_form,
    mixed_exactly,
    mixed_with_rounding,
    series_plant,
    unimodular,
)
from tests.support import structures
from tests.support.compare import EPS, assert_conjugate_symmetric, assert_same_bits, gaussian

INF = np.inf

KNOWN = structures.matrix_polynomials(largest=6)
SINGULAR = [name for name, (_, _, infinite) in KNOWN.items() if infinite == "singular"]

FORMS = {
    "simple": ([(2, 1), (-3, 1), (INF, 1)], [1], [2]),
    "defective": ([(1, 3), (1, 1), (-2, 2)], [2], [1]),
    "chains at the ends": ([(0, 3), (0, 1), (INF, 3), (INF, 2)], [1, 0], [2]),
    "tall": ([(0.5, 2), (INF, 2)], [], [0, 3]),
    "wide": ([(3, 1), (3, 1), (0, 1)], [1, 2], []),
    "no eigenvalues": ([], [3], [2]),
}


def solve(coeffs, **options):
    return ps.polyeig(coeffs, singular="solve", **options)


def column(*zeros_of_rows):
    """The column of the monic polynomials with these zeros."""
    return np.array([np.poly(zeros)[::-1] for zeros in zeros_of_rows]).T[:, :, None]


@pytest.mark.parametrize("name", structures.parameters(SINGULAR))
def test_known_problems(name):
    coeffs, _, _ = KNOWN[name]
    expected = gcd_of_minors(coeffs.real)
    assert [z for z in expected if z != INF] == {"scipy-11577": [4, 8], "qep5": [1]}[name]
    assert_spectrum(solve(coeffs).eigenvalues, expected, 1e-13)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("mix", [mixed_exactly, mixed_with_rounding])
@pytest.mark.parametrize("decades", [0, 30])
def test_planted_kronecker_forms(form, mix, decades):
    rng = np.random.default_rng(decades)
    coeffs, expected = kronecker_form(*FORMS[form])
    values = solve(in_other_units(mix(coeffs, rng), rng, decades)).eigenvalues
    assert_spectrum(values, expected, 1e-11)
    assert_conjugate_symmetric(values[: len(expected)])


@pytest.mark.parametrize("unit", [1e-150, 1e-8, 1e8, 1e150])
def test_the_unit_of_the_variable(unit):
    coeffs, expected = kronecker_form(*FORMS["simple"])
    coeffs = mixed_with_rounding(coeffs, np.random.default_rng(0))
    coeffs[0] *= unit
    assert_spectrum(solve(coeffs).eigenvalues, unit * np.array(expected), 1e-12)


@pytest.mark.parametrize("dtype", [np.float32, np.complex64, np.complex128])
@pytest.mark.parametrize("mix", [mixed_exactly, mixed_with_rounding])
def test_other_dtypes(dtype, mix):
    z = 2 + 1j if np.dtype(dtype).kind == "c" else 2
    coeffs, expected = kronecker_form([(z, 1), (-1, 2), (INF, 2)], [1], [1])
    values = solve(mix(coeffs, np.random.default_rng(0)).astype(dtype)).eigenvalues
    assert values.dtype == np.result_type(dtype, np.complex64)
    assert_spectrum(values, expected, 1000 * np.finfo(dtype).eps)


@pytest.mark.parametrize("seed", range(4))
def test_planted_smith_forms(seed):
    """The form diag(z - 2, (z - 2)(z^2 + 1), 0), mixed by a factor of degree 1."""
    rng = np.random.default_rng(seed)
    smith = np.zeros((5, 4, 3))
    smith[:2, 0, 0] = [-2, 1]
    smith[:4, 1, 1] = [-2, 1, -2, 1]
    nilpotent = np.tril(rng.integers(-2, 3, (4, 4)), -1)
    coeffs = unimodular(4, rng) @ (smith + nilpotent @ np.roll(smith, 1, 0)) @ unimodular(3, rng)
    infinite = [z for z in gcd_of_minors(coeffs) if z == INF]
    values = solve(coeffs).eigenvalues
    assert_spectrum(values, [2, 2, 1j, -1j, *infinite], 1e-12)
    assert_conjugate_symmetric(values[:4])


def test_random_patterns_against_the_gcd_of_minors():
    rng = np.random.default_rng(0)
    for shape in [(2, 5, 3), (3, 3, 4), (2, 4, 6), (3, 5, 2)] * 5:
        coeffs = rng.integers(-2, 3, shape) * (rng.random(shape) < 0.3)
        values = solve(in_other_units(coeffs, rng, 6)).eigenvalues
        assert_spectrum(values, gcd_of_minors(coeffs), 1e-11)


def test_a_block_of_the_pattern_that_is_singular_is_not_solved_alone():
    # The square block has rank 1, and loses it at 1, where the coupling makes up for it.
    coeffs = np.array([[[-1, -1, 1], [-1, -1, 0]], [[1, 1, 0], [1, 1, 1]]])
    coeffs = np.concatenate([coeffs, [[[0, 0, 3]], [[0, 0, 1]]]], axis=1)
    assert_spectrum(solve(coeffs).eigenvalues, gcd_of_minors(coeffs), 1e-12)


def in_companion_form(rng):
    def draw(count):
        return list(-(10 ** rng.uniform(1, 6, count)))

    common = draw(3)
    coeffs = companion_plant(draw(6), [common + draw(1), common + draw(2)])
    return coeffs, [*common, INF, INF]


def in_series_form(rng):
    poles, zeros = -np.round(10 ** rng.uniform(2, 5, (2, 6)))
    coeffs = series_plant(poles, [zeros[0], None, *zeros[2:5], None], taps=[3, 5])
    return coeffs, gcd_of_minors(coeffs)


def as_a_chain(rng):
    springs = np.round(10 ** rng.uniform(4, 8, 5))
    coeffs = chain_plant(2.0 ** rng.integers(-7, 8, 5), springs, [1, 2, 3, 5, 7], taps=[2, 4])
    return coeffs, gcd_of_minors(coeffs)


@pytest.mark.parametrize("plant", [in_companion_form, in_series_form, as_a_chain])
@pytest.mark.parametrize("seed", range(5))
def test_zeros_of_non_square_plants(plant, seed):
    rng = np.random.default_rng(seed)
    coeffs, expected = plant(rng)
    assert np.isfinite(expected).any()
    for given in (coeffs, in_other_units(coeffs.mT, rng, 8)):
        assert_spectrum(solve(given).eigenvalues, expected, 1e-9)


def test_a_mode_that_barely_reaches_the_outputs_is_no_zero():
    """The last mass is so light that its mode moves the first two by 1e-30 of its own motion."""
    coeffs = chain_plant([1, 1, 1, 1, 1, 1, 2.0**-30], np.ones(7), np.zeros(7), taps=[0, 1])
    assert_spectrum(solve(coeffs).eigenvalues, gcd_of_minors(coeffs), 1e-9)


def test_a_spurious_eigenvalue_beside_a_long_chain_is_not_counted_in_silence():
    """Six zeros in a chain, where submatrices have seven, and most borders a small one too."""
    constant = [
        [-1, 0, -1, 1, 3, 0, 2, -1, -1, -1, 1, 0],
        [0, -1, 1, -2, -6, 0, -4, 3, 1, 2, -3, 0],
        [2, 0, 0, 0, 2, 0, 1, -1, 0, -3, 2, 0],
        [-1, 1, -1, 2, 6, 0, 4, -2, -1, -2, 2, 0],
        [-8, -1, 1, 4, 10, 0, 6, -3, -1, -2, 1, 2],
        [-3, 1, 1, 2, 4, 0, 3, -1, 0, 1, 0, 1],
        [3, 0, 0, 0, 1, 0, 1, -1, 0, -3, 2, -1],
        [-9, 0, 2, 2, 2, 0, 1, 1, 1, 5, -4, 3],
        [3, 0, -1, -1, -2, 0, -1, 0, 0, 0, 1, -1],
        [4, 1, -1, -1, -2, 0, -1, 0, 0, 0, 1, -1],
        [-1, 0, -1, 1, 3, 0, 2, -1, -1, -1, 1, 0],
        [4, 0, 0, -1, -3, 0, -2, -2, 0, 2, 2, 0],
        [-4, 0, 1, 2, 5, 0, 3, -1, 0, -1, 0, 1],
    ]
    linear = [
        [0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, -1],
        [0, 0, -1, 0, -2, 0, 0, 0, 0, 4, 0, 2],
        [0, -1, 1, 0, 0, 0, 0, -1, 1, 0, 1, -1],
        [0, 0, 0, 0, 1, 0, 0, 0, 0, -2, 0, -2],
        [-13, -1, -1, 4, 8, 0, 6, 2, -2, 0, -4, 0],
        [-3, 0, -1, 1, 4, 0, 2, 1, -1, -4, -1, -1],
        [0, -1, 2, 0, 0, -1, 0, -1, 1, 0, 1, -1],
        [-6, 1, -4, 2, 3, 1, 3, 2, -3, 2, -3, 2],
        [6, 0, 1, -2, -4, 0, -3, -1, 1, 0, 2, -1],
        [7, 0, 2, -3, -5, 0, -5, 0, 2, -3, 1, -1],
        [0, 0, 0, 0, 1, 0, 0, 0, 0, -2, 0, -1],
        [0, 0, 1, 0, 0, 0, 0, 0, 0, -2, -1, -1],
        [-6, 0, -1, 2, 4, 0, 3, 1, -1, 0, -2, 0],
    ]
    coeffs = np.array([constant, linear])
    assert gcd_of_minors(coeffs) == [0] * 6
    result = solve(coeffs, on_failure="ignore")
    assert result.status == ps.Status.INACCURATE or np.isfinite(result.eigenvalues).sum() == 6


def test_zeros_that_nearly_agree():
    def result(gap):
        return solve(column([1, 3], [1 + gap, -2]), on_failure="ignore")

    assert_spectrum(result(EPS).eigenvalues, [1], 1e-14)
    assert_spectrum(result(1e-8).eigenvalues, [], 0)
    assert [int(result(gap).status) for gap in (EPS, 1e-8)] == [0, 0]
    with pytest.warns(ps.PolyspecWarning, match="INACCURATE.*close call"):
        assert_spectrum(solve(column([1, 3], [1 + 1e-12, -2])).eigenvalues, [1], 1e-11)


def test_a_normal_rank_that_is_a_close_call_is_flagged():
    coeffs = np.multiply.outer([-2, 1], np.ones((3, 2)))
    coeffs[0, 0, 0] += 1e-12
    assert solve(coeffs, on_failure="ignore").status == ps.Status.INACCURATE


@pytest.mark.parametrize("form", ["simple", "wide", "chains at the ends"])
@pytest.mark.parametrize("decades", [0, 8])
def test_vectors(form, decades):
    rng = np.random.default_rng(1)
    coeffs, expected = kronecker_form(*FORMS[form])
    coeffs = in_other_units(mixed_with_rounding(coeffs, rng), rng, decades)
    result = solve(coeffs, vectors=True)
    assert_same_bits(result.eigenvalues, solve(coeffs).eigenvalues)
    _, height, width = coeffs.shape
    order = min(height, width)
    assert (result.right.shape, result.left.shape) == ((width, order), (height, order))
    for field in (result.right, result.left, result.backward_error, result.condition):
        assert np.isnan(field[..., len(expected) :]).all()
    for k, z in enumerate(result.eigenvalues[: len(expected)]):
        powers = np.array([0, 1] if z == INF else [1, z])
        value = np.tensordot(powers, coeffs, 1) / (abs(powers) @ np.linalg.norm(coeffs, 2, (1, 2)))
        x = result.right[:, k]
        y = result.left[:, k]
        np.testing.assert_allclose([np.linalg.norm(x), np.linalg.norm(y)], 1)
        residual = max(np.linalg.norm(value @ x), np.linalg.norm(y.conj() @ value))
        assert residual <= 10 * order * EPS
        assert result.backward_error[k] == pytest.approx(residual, abs=4 * EPS)


def test_the_vectors_and_conditions_are_those_of_the_regular_part():
    regular = gaussian((2, 2, 2))
    coeffs = np.zeros((2, 5, 5))
    coeffs[:, :2, :2] = regular
    coeffs[:, 2:, 2:] = kronecker_form([], [1], [1])[0] / 100
    result = solve(coeffs, vectors=True)
    alone = ps.polyeig(regular, vectors=True)
    np.testing.assert_allclose(result.condition[:2], alone.condition)
    np.testing.assert_allclose(result.right[:2, :2], alone.right)
    np.testing.assert_allclose(result.left[:2, :2], alone.left)


def test_a_semisimple_eigenvalue_gets_independent_vectors():
    coeffs, _ = kronecker_form([(3, 1), (3, 1)], [], [2])
    right = solve(mixed_with_rounding(coeffs, np.random.default_rng(0)), vectors=True).right
    assert np.linalg.cond(right[:, :2]) < 10


def test_rows_of_every_kind_in_one_batch(backend):
    singular = mixed_exactly(kronecker_form([(2, 1)], [1], [0])[0], np.random.default_rng(0))
    coeffs = np.array([gaussian((2, 3, 3)), singular, 0 * singular, np.nan * singular])
    result = backend.polyeig(coeffs, singular="solve", vectors=True, on_failure="ignore")
    flagged = backend.polyeig(coeffs, vectors=True, on_failure="ignore")
    alone = solve(singular, vectors=True)
    assert result.status.tolist() == [0, 0, 0, ps.Status.NONFINITE]
    for name in ("eigenvalues", "right", "left", "backward_error", "condition"):
        assert_same_bits(getattr(result, name)[0], getattr(flagged, name)[0])
        assert_same_bits(getattr(result, name)[1], getattr(alone, name))
    assert_spectrum(result.eigenvalues[1], [2], 1e-14)
    assert np.isnan(result.eigenvalues[2:]).all()


def test_a_non_square_batch(backend):
    coeffs = np.array([column([1, 3], [1, -2]), np.full((3, 2, 1), INF)])
    result = backend.polyeig(coeffs, singular="solve", on_failure="ignore")
    assert result.status.tolist() == [0, ps.Status.NONFINITE]
    assert_spectrum(result.eigenvalues[0], [1], 1e-14)


@pytest.mark.parametrize("shape", [(0, 2, 3, 2), (2, 2, 0, 3), (1, 3, 2), (1, 2, 2), (3, 1, 2)])
def test_zero_polynomials_and_empty_shapes(shape):
    result = solve(np.zeros(shape), vectors=True)
    order = (shape[-3] - 1) * min(shape[-2:])
    assert result.left.shape == (*shape[:-3], shape[-2], order)
    assert np.isnan(result.eigenvalues).all()
    assert not result.status.any()


@pytest.mark.parametrize(("dtype", "size"), [(np.float32, 1e30), (np.float64, 1e300)])
@pytest.mark.parametrize("step", [1, -1])
def test_an_eigenvalue_out_of_range_is_a_failure(dtype, size, step):
    coeffs = np.multiply.outer([size, 1 / size][::step], [[1], [2]]).astype(dtype)
    assert solve(coeffs, on_failure="ignore").status == ps.Status.OUT_OF_RANGE


def test_flagging_names_the_option():
    with pytest.warns(ps.PolyspecWarning, match='SINGULAR_POLYNOMIAL.*singular="solve"'):
        ps.polyeig(np.ones((2, 2, 2)))
    for given in [(np.ones((2, 3, 2)),), tuple(np.ones((2, 3, 2)))]:
        with pytest.raises(ValueError, match=r'must be square.*singular="solve"'):
            ps.polyeig(*given)
    with pytest.raises(ValueError, match="singular must be one of 'flag', 'solve'"):
        ps.polyeig(np.ones((2, 2, 2)), singular=True)


def test_a_plot_leaves_out_the_padding():
    figure = pytest.importorskip("matplotlib.figure").Figure()
    result = solve(kronecker_form(*FORMS["simple"])[0])
    ax = ps.plots.plot_spectrum(result, ax=figure.subplots())
    np.testing.assert_allclose(ax.lines[-1].get_xdata(), [-3, 2])
    assert ax.get_legend().get_texts()[0].get_text() == "eigenvalues (1 infinite)"
