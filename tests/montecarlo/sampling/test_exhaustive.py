import itertools

import numpy as np
import pytest

from polyspec.montecarlo import load, load_roots, sample, scan

EXHAUSTIVE = {"parameters": {"exhaustive": True}}


@pytest.mark.parametrize("dtype", ["float64", "float32"])
def test_sample_i_is_the_ith_sign_pattern(dtype):
    patterns = [signs[::-1] for signs in itertools.product([1, -1], repeat=6)]
    found = sample("littlewood", 5, range(64), dtype=dtype, seed=3, **EXHAUSTIVE)
    np.testing.assert_array_equal(found, np.array(patterns, dtype), strict=True)


def test_complex_coefficients_and_the_highest_degree():
    found = sample("littlewood", 1, range(16), dtype="complex128", **EXHAUSTIVE)
    corners = [1 + 1j, -1 + 1j, 1 - 1j, -1 - 1j]
    assert found.tolist() == [[low, high] for high in corners for low in corners]
    assert sample("littlewood", 61, 2**62 - 2, **EXHAUSTIVE).tolist() == [1] + 61 * [-1]
    with pytest.raises(ValueError, match="too many to number"):
        sample("littlewood", 62, 0, **EXHAUSTIVE)


def test_each_degree_gets_its_own_patterns_once(tmp_path):
    options = {"statistics": {"signs": lambda c, z: c}, "keep_roots": True, **EXHAUSTIVE}
    scan("littlewood", [2, 6, 4], None, out=tmp_path, block_size=20, shard="0/2", **options)
    assert [case.missing for case in load(tmp_path).cases] == [
        [],
        [(20, 40), (60, 80), (100, 120)],
        [(20, 32)],
    ]
    result = scan("littlewood", [2, 6, 4], None, out=tmp_path, **options)
    assert result == load(tmp_path) == scan("littlewood", [2, 6, 4], None, **options)
    for case in load(tmp_path).cases:
        assert case.samples == case.requested == 2 ** (case.degree + 1)
        assert case == scan("littlewood", case.degree, None, **options)
        assert not case.statistics["signs"].mean.any()
        assert not case.caveats
    assert "no sampling error" in repr(result)
    assert load_roots(tmp_path, range(32), degree=4).shape == (32, 4)
    with pytest.raises(ValueError, match="index must be from 0 to 31"):
        load_roots(tmp_path, 32, degree=4)


def test_only_some_patterns_are_no_random_sample():
    result = scan("littlewood", 7, 100, **EXHAUSTIVE)
    assert "no sampling error" not in repr(result)
    (caveat,) = result.caveats
    assert "only the first 100 sign patterns" in caveat
    with pytest.raises(ValueError, match="samples must be from 1 to 256"):
        scan("littlewood", 7, 257, **EXHAUSTIVE)
    with pytest.raises(ValueError, match="until needs random samples"):
        scan("littlewood", 7, None, until={"real_roots": 0.1}, **EXHAUSTIVE)
    with pytest.raises(TypeError, match="exhaustive must be True or False"):
        scan("littlewood", 7, None, parameters={"exhaustive": "no"})
