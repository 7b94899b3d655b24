import itertools

import numpy as np
import pytest

import polyspec as ps
from polyspec.montecarlo import load, load_roots, sample, scan
from tests.support import user_code
from tests.support.compare import assert_same_bits

CUBIC = {"coeffs": [-1, 3, -3, 1]}


@pytest.mark.parametrize(
    ("ensemble", "degrees", "fixed", "sweep"),
    [
        ("noisy", [None], CUBIC, {"noise": np.logspace(-9, -3, 3)}),
        ("noisy", [None], {}, {"noise": [0.1, 0.2], "coeffs": np.array([[1, 2, 3], [4, 0, 1]])}),
        ("random_roots", [3, 4], {}, {"region": ("interval", "circle")}),
        ("matrix", [1, 2], {}, {"size": range(1, 4)}),
        ("littlewood", [3, 6], {}, {"exhaustive": [False, True]}),
        (user_code.cauchy, [2], {}, {"scale": [1, 2.5]}),
    ],
)
def test_each_case_is_the_scan_of_its_own_values(ensemble, degrees, fixed, sweep, tmp_path):
    options = {"window": (-2, 2, -2, 2), "resolution": 5, "statistics": [user_code.moduli]}
    swept = scan(ensemble, degrees, 16, parameters=fixed, sweep=sweep, out=tmp_path, **options)
    points = [dict(zip(sweep, v, strict=True)) for v in itertools.product(*sweep.values())]
    alone = [
        scan(ensemble, degree, 16, parameters=fixed | point, **options)
        for point in points
        for degree in degrees
    ]
    for found, expected in zip(swept.cases, alone, strict=True):
        assert found.parameters.items() >= expected.parameters.items()
        assert found.swept == list(sweep)
        assert found.real_roots.expected == expected.real_roots.expected
        for name in ("degree", "real_roots", "backward_error", "statistics", "root_density"):
            assert getattr(found, name) == getattr(expected, name)
    assert load(tmp_path) == swept


def test_roots_of_a_swept_case_and_another_sweep_in_the_same_store(tmp_path):
    options = {"parameters": CUBIC, "out": tmp_path, "keep_roots": True}
    scan("noisy", None, 9, sweep={"noise": [0.1, 0.2]}, **options)
    coeffs = sample("noisy", None, range(9), parameters=CUBIC | {"noise": 0.2})
    found = load_roots(tmp_path, range(9), parameters={"noise": 0.2})
    assert_same_bits(found, ps.polyroots(coeffs))
    with pytest.raises(ValueError, match="no case with the parameters"):
        load_roots(tmp_path, 0, parameters={"noise": 0.3})
    with pytest.raises(ValueError, match="sweep is"):
        scan("noisy", None, 9, sweep={"noise": [0.2, 0.1]}, **options)


@pytest.mark.parametrize(
    ("sweep", "message"),
    [
        ({"noise": 0.1}, "a list of values"),
        ({"noise": {0.1, 0.2}}, "a list of values"),
        ({"noise": []}, "no values"),
        ({"noise": [0.1, -1]}, "noise must be"),
        ({"nose": [0.1]}, "no parameter 'nose'"),
        ({"degree": [3, 4]}, "a list of degrees"),
        ({"coeffs": [[1, 2]]}, "both swept and fixed"),
        ({"noise": itertools.count()}, "at most 1000 values"),
        ([0.1], "must be a dict"),
    ],
)
def test_misuse(sweep, message):
    with pytest.raises((ValueError, TypeError), match=message):
        scan("noisy", None, 5, parameters=CUBIC, sweep=sweep)


def test_a_sweep_may_not_change_the_degree_or_the_dtype():
    with pytest.raises(ValueError, match="one kind and degree"):
        scan("noisy", None, 5, sweep={"coeffs": [[1, 2], [1, 2, 3]]})
    with pytest.raises(ValueError, match="choose a dtype"):
        scan("noisy", None, 5, sweep={"coeffs": [[1, 2], [1j, 2]]})
