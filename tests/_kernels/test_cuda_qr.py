"""The QR kernel in each layout on the simulated GPU, which shuffles threads and looks for races."""

import numpy as np
import pytest

import polyspec as ps
from polyspec._kernels import cpu_path, cuda_layouts, launcher_for
from polyspec._kernels.cuda_layouts import Layout, layout_for
from polyspec._kernels.jobs import EigenvaluesJob
from tests.companions.test_eigenvalues import assert_backward_stable, stubborn_matrices
from tests.support import exact, families, gpu_simulator
from tests.support.compare import (
    DTYPES,
    EPS,
    assert_conjugate_symmetric,
    assert_same_bits,
    gaussian,
)

pytestmark = pytest.mark.cuda


@pytest.fixture(params=[Layout.THREAD, Layout.PACKED, Layout.BLOCK], ids=lambda each: each.value)
def layout(request, machine, monkeypatch):
    """Give every matrix one layout, so that small ones can try the code of large ones."""
    monkeypatch.setattr(cuda_layouts, "_matrix_layout", lambda dtype_char, n: request.param)
    yield request.param
    assert_ran_in(request.param, machine)


def assert_ran_in(layout, machine):
    kernels = [launch.kernel for launch in machine.launches]
    assert {name.split("-")[2] for name in kernels if "eigenvalues" in name} == {layout.value}


def assert_like_the_cpu(values, solve):
    """The shortcuts of a GPU change no rounding, so it matches a CPU that has multiply-adds."""
    if cpu_path().target in ("avx2", "avx512"):
        assert_same_bits(values, solve())


def orders_in(layout, dtype):
    char = np.dtype(dtype).char
    return [n for n in range(1, 200) if layout_for(EigenvaluesJob, char, n) is layout]


@pytest.mark.parametrize("dtype", DTYPES)
@pytest.mark.parametrize(
    ("expected", "end"), [(Layout.PACKED, min), (Layout.PACKED, max), (Layout.BLOCK, min)]
)
def test_matrices_at_the_ends_of_the_layouts(backend, machine, expected, end, dtype):
    n = end(orders_in(expected, dtype))
    matrices = gaussian((1, n, n), dtype)
    values = backend.eigvals(matrices)
    assert_ran_in(expected, machine)
    assert_backward_stable(matrices, values)
    # `eigvals` would leave the largest of these to LAPACK.
    launcher = launcher_for(matrices)
    assert_like_the_cpu(values, lambda: launcher.eigenvalues(matrices, workers=1).values)


@pytest.mark.parametrize("family", [families.gaussian, families.kostlan, families.weyl])
def test_polynomials_that_get_a_warp(backend, machine, family):
    n = 70
    coeffs = families.draw_batch(family(n), 1)
    roots = backend.polyroots(coeffs, method="qr")
    assert_ran_in(Layout.PACKED, machine)
    assert_conjugate_symmetric(roots)
    assert exact.backward_error(coeffs[0], roots[0], "normwise") < 100 * n * EPS
    assert_like_the_cpu(roots, lambda: ps.polyroots(coeffs, method="qr"))


@pytest.mark.parametrize("dtype", DTYPES)
def test_matrices_that_stall_the_usual_shifts(backend, layout, dtype):
    matrices = np.array(list(stubborn_matrices(6)), dtype)
    values = backend.eigvals(matrices)
    assert_backward_stable(matrices, values)
    assert_like_the_cpu(values, lambda: ps.eigvals(matrices))


@pytest.mark.sanitize
@pytest.mark.parametrize("dtype", DTYPES)
def test_numbers_from_the_whole_range(backend, layout, dtype):
    matrices = families.adversarial((12, 7, 7), dtype)
    values = backend.eigvals(matrices, on_failure="ignore")
    assert np.isnan(values[1:4]).all()
    assert_like_the_cpu(values, lambda: ps.eigvals(matrices, on_failure="ignore"))


@pytest.mark.parametrize("dtype", DTYPES)
def test_a_block_of_any_size_beside_the_largest_entry_keeps_its_digits(backend, layout, dtype):
    """In double precision the smaller blocks have bulges whose squares underflow unless scaled."""
    limits = np.finfo(dtype)
    exponents = np.linspace(0, limits.minexp + limits.nmant + 36, 9).astype(int)
    blocks = gaussian((len(exponents), 5, 5), dtype)
    sizes = np.ldexp(limits.dtype.type(1), exponents)[:, None]
    matrices = np.pad(blocks * sizes[..., None], [(0, 0), (1, 0), (1, 0)])
    matrices[:, 0, 0] = 100
    values = backend.eigvals(matrices)
    np.testing.assert_array_equal(values[:, -1], 100)
    assert_backward_stable(blocks, values[:, :-1] / sizes)
    assert_like_the_cpu(values, lambda: ps.eigvals(matrices))


@pytest.mark.parametrize("exponent", [-1060, -1000, 1000])
def test_extreme_scales(backend, layout, exponent):
    matrices = np.round(8 * gaussian((3, 6, 6)))  # which are exact as subnormals too
    values = backend.eigvals(np.ldexp(matrices, exponent))
    expected = np.ldexp(backend.eigvals(matrices).view(float), exponent)
    np.testing.assert_array_equal(values.view(float), expected)


@pytest.mark.parametrize("triangle", [np.tril, np.triu])
def test_triangular_matrices_are_solved_exactly(backend, layout, triangle):
    matrix = triangle(gaussian((35, 35)))
    np.testing.assert_array_equal(backend.eigvals(matrix), np.sort(matrix.diagonal()))


def test_the_papers_polynomials_keep_their_small_componentwise_errors(backend, layout):
    for coeffs in ps.gallery.polynomials().values():
        roots = backend.polyroots(coeffs, method="qr")
        assert exact.backward_error(coeffs, roots, "componentwise") < 1e-11


@pytest.mark.parametrize("bits", [-300, 300])
def test_monic_coefficients_out_of_range(backend, layout, bits):
    coeffs = families.draw_batch(families.tilted(families.gaussian(6), bits), 3)
    for row, roots in zip(coeffs, backend.polyroots(coeffs, method="qr"), strict=True):
        assert exact.backward_error(row, roots) < 100 * 6 * EPS


def test_a_matrix_depends_on_neither_its_batch_nor_the_schedule(backend, layout, machine):
    matrices = gaussian((7, 9, 9))
    expected = backend.eigvals(matrices)
    machine.shuffle = False
    assert_same_bits(backend.eigvals(matrices[4]), expected[4])
    matrices[2, 1, 1] = np.nan
    matrices[5] = 1e308
    expected[[2, 5]] = np.nan
    with pytest.warns(ps.PolyspecWarning, match=r"2 of 7.*NONFINITE \(1.*OUT_OF_RANGE \(1"):
        assert_same_bits(backend.eigvals(matrices), expected)


def test_the_warps_of_a_block_do_not_repeat_each_others_arithmetic(backend, machine, monkeypatch):
    matrix = gaussian((40, 40))

    def fp64_slots(layout):
        monkeypatch.setattr(cuda_layouts, "_matrix_layout", lambda dtype_char, n: layout)
        return gpu_simulator.measure(lambda: backend.eigvals(matrix))[1].fp64_slots

    assert fp64_slots(Layout.BLOCK) < 1.25 * fp64_slots(Layout.PACKED)
