from fractions import Fraction

import numpy as np
import pytest

from polyspec._core.double_double import DoubleDouble
from polyspec._core.scaled_polynomial import ScaledPolynomial
from polyspec._core.split_complex import SplitComplex
from tests.support import exact, families
from tests.support.compare import gaussian


@pytest.mark.parametrize("dtype", [np.complex128, np.complex64])
def test_multiply_add_doubles_the_precision(dtype):
    x, w, c = gaussian((3, 50), dtype)
    result = DoubleDouble.of(SplitComplex.of(x)).multiply_add(
        SplitComplex.of(w), DoubleDouble.of(SplitComplex.of(c))
    )
    for k in range(50):
        a, b, u, v, s, t, high_re, low_re, high_im, low_im = (
            Fraction(float(part[k]))
            for part in (
                *(x.real, x.imag, w.real, w.imag, c.real, c.imag),
                *(result.high.re, result.low.re, result.high.im, result.low.im),
            )
        )
        bound = 4 * float(np.finfo(dtype).eps) ** 2 * float(abs(x[k] * w[k]) + abs(c[k]))
        assert abs(a * u - b * v + s - high_re - low_re) <= bound
        assert abs(a * v + b * u + t - high_im - low_im) <= bound


def test_envelope_matches_a_monotone_chain():
    coeffs = families.draw_batch(families.sparse(30), 20) * families.draw_batch(
        families.weyl(30), 20
    )
    with np.errstate(divide="ignore"):
        expected = [exact.envelope(np.log2(abs(row))) for row in coeffs]
        np.testing.assert_allclose(ScaledPolynomial.of(coeffs).envelope(), expected, atol=1e-11)
