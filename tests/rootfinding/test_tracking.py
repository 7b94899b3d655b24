import numpy as np
import pytest

import polyspec as ps
from tests.support.compare import assert_same_bits, gaussian


def assert_follows(tracks, branches, tolerance=1e-9):
    columns = [abs(tracks[0] - start).argmin() for start in branches[0]]
    assert sorted(columns) == list(range(branches.shape[1]))
    np.testing.assert_allclose(tracks[:, columns], branches, tolerance, tolerance)


def test_roots_that_turn_round_each_other(backend):
    branches = np.exp(1j * (np.linspace(0, 7, 40)[:, None] + [0, 2, 4])) * [1, 1.2, 0.7]
    coeffs = ps.polyfromroots(branches)
    tracks = backend.track_roots(coeffs)
    assert_follows(tracks, branches)
    assert_same_bits(np.sort(tracks, axis=1), backend.polyroots(coeffs))
    assert_same_bits(np.sort(tracks[0]), tracks[0])


@pytest.mark.parametrize("steps", [20, 21])
@pytest.mark.parametrize("scale", [1, 1e-60, 1e60])
def test_crossing_branches_keep_their_course(backend, steps, scale):
    s = np.linspace(-1, 1, steps)
    branches = np.column_stack([2 + s, 2 - s / 2, 5 + 0 * s])
    assert_follows(backend.track_roots(ps.polyfromroots(branches * scale)) / scale, branches, 1e-6)


def test_a_train_of_roots_that_outruns_its_spacing():
    branches = 3 + np.linspace(0, 1, 12)[:, None] ** 2 * 2 + np.arange(4) * 0.1
    assert_follows(ps.track_roots(ps.polyfromroots(branches)), branches, 1e-7)


def test_a_branch_passes_through_infinity(backend):
    s = np.arange(-4, 5) / 16
    coeffs = np.array([np.convolve([-1, slope], [-2, -1, 1]) for slope in s])
    with np.errstate(divide="ignore"):
        expected = np.column_stack([1 / s, -1 + 0 * s, 2 + 0 * s])
    np.testing.assert_allclose(backend.track_roots(coeffs).real, expected, 1e-13)


def test_a_failed_step_is_a_gap(backend):
    branches = np.exp(1j * (np.linspace(0, 3, 20)[:, None] + [0, 3]))
    coeffs = ps.polyfromroots(branches)
    coeffs[[0, 9]] = np.nan
    with pytest.warns(ps.PolyspecWarning, match="2 of 20"):
        tracks = backend.track_roots(coeffs)
    assert np.isnan(tracks[[0, 9]]).all()
    assert_follows(np.delete(tracks, [0, 9], axis=0), np.delete(branches, [0, 9], axis=0))


def test_sweeps_are_independent_even_where_they_are_noise():
    coeffs = gaussian((2, 3, 50, 7), np.float32)
    tracks = ps.track_roots(coeffs)
    assert_same_bits(np.sort(tracks, axis=-1), ps.polyroots(coeffs))
    assert_same_bits(ps.track_roots(coeffs[1, 1]), tracks[1, 1])


def test_small_and_bad_shapes(backend):
    for shape in [(0, 3), (2, 0, 3), (0, 2, 3), (1, 3), (4, 2), (4, 1)]:
        assert backend.track_roots(np.ones(shape)).shape == (*shape[:-1], shape[-1] - 1)
    with pytest.raises(ValueError, match="a polynomial for each step"):
        backend.track_roots(np.ones(3))
