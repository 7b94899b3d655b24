import math
import runpy
from fractions import Fraction
from pathlib import Path

import flint
import numpy as np
import pytest

import polyspec as ps
from tests.support import exact
from tests.support.compare import EPS, assert_same_bits
from tests.support.paper_tables import FIVEFOLD_CONDITIONS, PREDICTED_DIGITS


def sine_curve():
    with flint.ctx.workprec(400):
        angles = [flint.arb.pi() * (2 * k + 1) / 19 for k in range(-10, 10)]
        balls = flint.acb_poly.from_roots([flint.acb(t, t.sin()) for t in angles]).coeffs()
        return np.array([0j if ball.contains(0) else complex(ball) for ball in balls])


def test_polynomials_are_correctly_rounded():
    expected = [
        exact.from_roots(range(1, 21)),
        exact.from_roots([Fraction(-21, 10) + Fraction(4 * k, 19) for k in range(20)]),
        np.array([float(math.factorial(20) // math.factorial(k)) for k in range(21)]),
        np.array([exact.to_float(a) for a in flint.fmpq_poly.bernoulli_poly(20).coeffs()]),
        np.ones(21),
        exact.from_roots(2.0 ** np.arange(-10, 10)),
        np.array([int(a) / 2**19 for a in flint.fmpz_poly.chebyshev_t(20).coeffs()]),
        sine_curve(),
    ]
    for found, wanted in zip(ps.gallery.polynomials().values(), expected, strict=True):
        assert_same_bits(found + 0.0, wanted)


@pytest.mark.parametrize("root", [3, Fraction(1, 10), 1.45 + 0.05j])
def test_fivefold_root(root):
    parts = (part * flint.fmpq_poly([1] * 16) for part in exact.multiply_out(1, [root] * 5))
    real, imag = ([exact.to_float(part[k]) for k in range(21)] for part in parts)
    found = ps.gallery.fivefold_root(root)
    assert (found.real.tolist(), found.imag.tolist()) == (real, imag)
    assert np.iscomplexobj(found) == np.iscomplexobj(root)


def test_the_two_by_two_examples():
    first, second = ps.eigvals(ps.gallery.two_by_two()).real
    np.testing.assert_allclose(first, [2.0**-27, 2.0**27], rtol=2 * EPS)
    np.testing.assert_allclose(second, [-1, 1], rtol=2 * EPS)
    # No doubles near 1 and -1 have the trace 2**-81, and the model foresees that.
    coeffs = [-1, -(2.0**-81), 1]
    assert_same_bits(ps.companion(coeffs), ps.gallery.two_by_two()[1])
    assert ps.backward_error(coeffs, second, kind="componentwise") >= 1
    assert ps.predicted_errors(coeffs)[1] > 2.0**-81


def test_bad_arguments():
    with pytest.raises(ValueError, match="k must be from 0 to 340"):
        ps.gallery.two_by_two(k=400)
    with pytest.raises(ValueError, match="root must be finite"):
        ps.gallery.fivefold_root(np.nan)


def test_the_example_prints_both_tables(capsys):
    runpy.run_path(Path(__file__).parents[1] / "docs/examples/paper_tables.py", run_name="__main__")
    lines = capsys.readouterr().out.splitlines()
    cells = [line.split("|")[1:] for line in lines if line.startswith("z^")]
    columns = [
        " ".join((cell.split() or ["-."])[0][1:] for cell in x) for x in zip(*cells, strict=True)
    ]
    assert columns == list(PREDICTED_DIGITS.values())
    printed = [[float(cell) for cell in line.split()[1:]] for line in lines[-6:]]
    np.testing.assert_allclose(printed, list(FIVEFOLD_CONDITIONS.values()), rtol=1e-4)
