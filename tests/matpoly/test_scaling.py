import numpy as np

from polyspec._kernels import public_function
from polyspec.matpoly.scaling import central_log_scale, coefficient_log_norms


def test_a_tie_between_scales_falls_the_same_way_in_every_library(backend):
    """The ends have norms 8 and 1, so the scale is 1.5 rounded. CUDA's log2(8) is below 3."""
    coeffs = np.zeros((1, 3, 8, 8))
    coeffs[0, 0] = 1
    coeffs[0, 2, 0, 0] = 1
    scale = public_function(lambda rows: central_log_scale(coefficient_log_norms(rows)))
    assert backend.call(scale, coeffs).tolist() == [[2]]
