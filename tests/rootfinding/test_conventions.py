from pathlib import Path

import numpy as np
import pytest

import polyspec as ps
from tests.support import exact, families
from tests.support.compare import (
    DTYPES,
    EPS,
    assert_conjugate_symmetric,
    assert_same_bits,
    gaussian,
)

each_method = pytest.mark.parametrize("method", ["auto", "qr", "aberth"])


@each_method
@pytest.mark.parametrize("dtype", DTYPES)
def test_matches_numpy(backend, method, dtype):
    coeffs = gaussian((2, 3, 6), dtype)
    roots = backend.polyroots(coeffs, method=method)
    assert (roots.shape, roots.dtype) == ((2, 3, 5), np.result_type(dtype, np.complex64))
    wide = coeffs.astype(np.result_type(dtype, float))
    expected = np.apply_along_axis(lambda c: np.polynomial.polynomial.polyroots(c) + 0j, -1, wide)
    np.testing.assert_allclose(roots, expected, rtol=500 * np.finfo(dtype).eps)


@each_method
@pytest.mark.parametrize("shape", [(0, 5), (3, 0, 2), (1,), (4, 1), (0, 1)])
def test_empty_batches_and_constants(backend, method, shape):
    expected = (*shape[:-1], shape[-1] - 1)
    assert backend.polyroots(np.ones(shape), method=method).shape == expected
    result = backend.find_roots(np.ones(shape), method=method)
    assert result.radius.shape == result.is_real.shape == result.condition.shape == expected
    assert result.status.shape == result.backward_error.shape == shape[:-1]
    assert not result.status.any()


@each_method
def test_degree_one(backend, method):
    coeffs = gaussian((20, 2))
    roots = backend.polyroots(coeffs, method=method)
    tolerance = 2 * EPS if method == "aberth" else 0
    np.testing.assert_allclose(roots, -coeffs[:, :1] / coeffs[:, 1:], rtol=tolerance)


@each_method
def test_zero_ends_give_exact_zeros_and_infinities(backend, method):
    coeffs = np.array([[0, 0, -2, 1, 0], [0, 0, 0, 0, 5], [7, 0, 0, 0, 0], [0, 1, 1, 0, 0.0]])
    inf = np.inf
    expected = [[0, 0, 2, inf], [0, 0, 0, 0], [inf] * 4, [-1, 0, inf, inf]]
    np.testing.assert_allclose(backend.polyroots(coeffs, method=method), expected, rtol=EPS)


def test_nothing_is_trimmed_by_a_threshold(backend):
    roots = backend.polyroots(np.array([1e-300, 1, 1e-300]))
    np.testing.assert_allclose(roots, [-1e300, -1e-300], rtol=2 * EPS)


@each_method
def test_complex_rows_with_no_imaginary_part_are_real(backend, method):
    coeffs = gaussian((3, 6), complex)
    coeffs[1] = coeffs[1].real
    roots = backend.polyroots(coeffs, method=method)
    assert_conjugate_symmetric(roots[1])
    assert_same_bits(roots[1], backend.polyroots(coeffs[1].real.copy(), method=method))


@each_method
@pytest.mark.parametrize("dtype", [np.float64, np.complex64])
def test_bad_rows_leave_their_neighbours_identical(backend, method, dtype):
    coeffs, limits = gaussian((21, 5), dtype), np.finfo(dtype)
    expected = backend.polyroots(coeffs, method=method)
    coeffs[0, 2], coeffs[7, 4], coeffs[8] = np.nan, np.inf, 0
    coeffs[20, 3:] = limits.max, limits.tiny
    expected[[0, 7, 8, 20]] = np.nan
    with pytest.warns(ps.PolyspecWarning, match="4 of 21 rows failed") as caught:
        assert_same_bits(backend.polyroots(coeffs, method=method), expected)
    assert len(caught) == 1
    status = backend.find_roots(coeffs, method=method, on_failure="ignore").status
    names = {k: ps.Status(code).name for k, code in enumerate(status.tolist()) if code}
    assert names == {0: "NONFINITE", 7: "NONFINITE", 8: "ZERO_POLYNOMIAL", 20: "OUT_OF_RANGE"}


@each_method
@pytest.mark.parametrize(
    "coeffs", [[1e-300, 1e300], [1e-300, 1e300, 1e100], [1e300, 1e-300]], ids=str
)
def test_roots_out_of_range_are_failures(backend, method, coeffs):
    with pytest.raises(ps.PolyspecError, match="OUT_OF_RANGE"):
        backend.polyroots(np.array(coeffs), method=method, on_failure="raise")


def test_the_warning_points_at_the_caller():
    for function in (ps.polyroots, ps.find_roots, ps.companion):
        with pytest.warns(ps.PolyspecWarning) as caught:
            function([np.nan, 1])
        assert caught[0].filename == __file__


@each_method
def test_rows_do_not_depend_on_easy_or_hard_neighbours(backend, method):
    kinds = [
        families.gaussian(6),
        families.uniform_roots(6),
        families.magnitudes(6, 140),
        lambda rng: exact.from_roots(np.repeat(rng.integers(-3, 3, 2), 3)),
    ]
    rng = np.random.default_rng(0)
    coeffs = np.array([kind(rng) for _ in range(backend.choose(12, 2, 1)) for kind in kinds])
    coeffs = coeffs[: backend.choose(99, 99, 3)]
    together = backend.find_roots(coeffs, method=method)
    for k, row in enumerate(coeffs):
        alone = backend.find_roots(row, method=method)
        for name, value in vars(alone).items():
            assert_same_bits(np.asarray(getattr(together, name)[k]), value)


@each_method
@pytest.mark.parametrize("shape", [(5003, 13), (7, 121)])
def test_workers_and_chunks_change_nothing(backend, method, shape):
    if backend.cost == 2 or (backend.cost and shape[1] > 100):
        pytest.skip("slow here, and covered on the other backends")
    coeffs = gaussian(shape)[: backend.choose(None, 1500, 0)]
    expected = backend.polyroots(coeffs, method=method, workers=1)
    assert_same_bits(backend.polyroots(coeffs[3:], method=method, workers=3), expected[3:])


@pytest.mark.parametrize(
    "p",
    [
        [1, -3, 2],
        [0, 0, 1, -3, 2],
        [1, -3, 2, 0, 0],
        [1, 0, 1],
        [1j, 1],
        [2, 0],
        [5],
        [0, 0],
        [],
        3,
    ],
    ids=str,
)
def test_roots_behaves_as_numpy_does(p):
    found, expected = ps.roots(p), np.sort(np.roots(p) if p != 3 else [])
    assert (found.shape, found.dtype) == (expected.shape, expected.dtype)
    np.testing.assert_allclose(found, expected, rtol=4 * EPS)


def test_roots_keeps_the_width_of_a_batch(backend):
    found = backend.roots(np.array([[1.0, -3, 2], [0, 2, -1]]))
    assert_same_bits(found, np.array([[1, 2], [0.5, np.inf]], complex))
    assert_same_bits(backend.roots(np.array([0, 2, -1], np.float32)), np.array([0.5], np.float32))


def test_a_package_beside_ours_is_the_caller():
    path = f"{Path(ps.__file__).parent}_tools/solve.py"
    with pytest.warns(ps.PolyspecWarning) as caught:
        exec(compile("ps.polyroots([0.0, 0.0])", path, "exec"), {"ps": ps})
    assert caught[0].filename == path
