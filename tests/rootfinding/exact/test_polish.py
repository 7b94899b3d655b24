"""What the polish certifies is right, and it certifies what it should."""

from fractions import Fraction

import numpy as np
import pytest

import polyspec as ps
from polyspec._core.inputs import Batch
from polyspec._core.python_numbers import Rescaling, round_rows
from polyspec._kernels import public_function
from polyspec._kernels.dispatch import borrow
from polyspec.rootfinding.exact import solve
from polyspec.rootfinding.exact.polish import polish_rows
from tests.support import planted
from tests.support.compare import EPS, assert_conjugate_symmetric, assert_same_bits, gaussian


@pytest.fixture
def no_host(monkeypatch):
    """A row that the device leaves is then INACCURATE."""
    monkeypatch.setattr(solve, "has_flint", lambda: False)


def polish(backend, coeffs, starts):
    """Return the polished roots of exact rows, and which rows are certified."""
    rows = round_rows("coeffs", np.array(coeffs, dtype=object), Rescaling.COEFFICIENTS)

    @public_function
    def run(*arrays):
        batches = [borrow(Batch(array, array.shape[:1])) for array in arrays]
        return batches[0].restore(polish_rows(*(batch.rows for batch in batches), None))

    roots, status = run(*map(backend.asarray, (rows.values, rows.rounding, starts)))
    return backend.fetch(roots), backend.fetch(status) == ps.Status.OK


@pytest.mark.sanitize
@pytest.mark.parametrize("real", [True, False])
def test_whatever_the_starts_a_certified_row_is_right(backend, real):
    rng = np.random.default_rng(0)
    # Two roots close in on each other, and the starts get worse, beyond what can be certified.
    cases = [(Fraction(1, 3 * 10**k), 10.0**-j) for k in range(1, 19, 2) for j in (16, 12, 7, 3, 1)]
    third = Fraction(1, 3)
    others = [(-2, third), (-2, -third if real else 1), Fraction(5, 7)]
    expected = [[third, third + gap, *others] for gap, _ in cases]
    starts = np.array([[complex(planted.to_mpmath(z)) for z in row] for row in expected])
    noise = rng.standard_normal(starts.shape)
    noise[:, 3] = noise[:, 2]  # which keeps the pair
    starts *= 1 + noise * np.array([error for _, error in cases])[:, None]

    roots, certified = polish(backend, [planted.from_roots(row) for row in expected], starts)
    for found, true in zip(roots[certified], np.array(expected, object)[certified], strict=True):
        assert max(planted.relative_errors(found, true)) <= 0.76 * EPS
        assert np.count_nonzero(found.imag == 0) == 3
    assert_same_bits(roots[~certified], starts[~certified])
    easy = np.array([gap > 1e-10 and error < gap / 1000 for gap, error in cases])
    hopeless = np.array([gap < 1e-14 for gap, _ in cases])
    assert certified[easy].all()
    assert not certified[hopeless].any()


def test_starts_that_miss_a_root_are_not_certified(backend):
    starts = np.array([[1, 1, 3], [1, 2, 2 + 1e-15], [1, 2, np.nan], [1, 2, 3]], complex)
    _, certified = polish(backend, [planted.wilkinson(3)] * 4, starts)
    assert certified.tolist() == [False, False, False, True]


@pytest.mark.sanitize
@pytest.mark.parametrize("scale", [-280, -100, 0, 100, 290])
def test_any_scale_is_certified(backend, scale):
    unit = Fraction(10) ** scale / 3
    expected = [unit, -7 * unit]
    starts = np.array([[float(z) * (1 + 1e-12) for z in expected]], complex)
    roots, certified = polish(backend, [planted.from_roots(expected)], starts)
    assert certified.all()
    planted.assert_right(roots[0], expected)


@pytest.mark.sanitize
@pytest.mark.parametrize("n", [1, 2, 3, 4, 7, 20, 97])
@pytest.mark.parametrize("dtype", [np.float64, np.complex128])
def test_well_conditioned_rows_need_no_host(backend, no_host, dtype, n):
    if n > backend.choose(100, 20, 7):
        pytest.skip("too slow on this backend")
    coeffs = gaussian((9 if n < 20 else 2, n + 1), dtype)
    coeffs[1, -1] *= 1e-40  # a root at which the terms of the polynomial may overflow
    roots = backend.polyroots(coeffs, exact=True)
    for row in (0, 1):
        assert_same_bits(backend.polyroots(coeffs[row], exact=True), roots[row])
        planted.assert_right(roots[row], planted.newton_roots(coeffs[row], roots[row], digits=80))
    if dtype is np.float64:
        assert_conjugate_symmetric(roots)


@pytest.mark.parametrize("n", [1000, 3000])
def test_high_degrees_need_no_host(no_host, n):
    coeffs = np.zeros(n + 1, int)
    coeffs[[0, n]] = -1, 1
    roots = ps.polyroots(coeffs)
    assert {1, -1, 1j, -1j} <= set(roots.tolist())
    angles = np.arange(n) * np.arctan(np.longdouble(1)) * 8 / n
    expected = np.cos(angles) + 1j * np.sin(angles)
    nearest = np.round(np.angle(roots) * n / (2 * np.pi)).astype(int) % n
    assert sorted(nearest) == list(range(n))
    assert abs(roots - expected[nearest]).max() <= EPS + 8 * np.finfo(np.longdouble).eps
