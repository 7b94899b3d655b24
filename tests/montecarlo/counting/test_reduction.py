import decimal

import numpy as np
import pytest

from polyspec.montecarlo.counting import reduction
from polyspec.montecarlo.counting.tallies import DECADE_BINS, JOINT_BINS, ranked_samples


@pytest.mark.parametrize("scale", [DECADE_BINS, JOINT_BINS], ids=["decades", "quarters"])
@pytest.mark.parametrize("log_error", [0, 1e-3, -1e-3])
def test_logarithmic_bins_are_exact_whatever_the_librarys_logarithm(scale, log_error, monkeypatch):
    powers = 10.0 ** (np.array(scale.rounded_logs) / scale.per_decade)
    values = np.concatenate([scale.edges, np.nextafter(scale.edges, 0), powers, [5e-324, 1e308]])
    with decimal.localcontext(prec=50):
        logs = [round(scale.per_decade * decimal.Decimal(x).log10()) for x in values.tolist()]
    expected = np.clip(np.array(logs) - scale.rounded_logs[0], 0, len(scale) - 1)
    xp = reduction.namespace_of(values)
    monkeypatch.setattr(xp, "log10", lambda x, exact=xp.log10: exact(x) + log_error)
    np.testing.assert_array_equal(reduction._logarithmic_bins(values, scale), expected)


@pytest.mark.parametrize("count", [1, 10])
@pytest.mark.parametrize("length", [1, 9, 10, 11, 200])
def test_the_largest_values_come_first_and_then_the_earliest(count, length):
    values = np.random.default_rng(length).choice([-np.inf, -1, 0, 0.5, 2, np.inf], length)
    expected = sorted((-x, 7 + row) for row, x in enumerate(values.tolist()) if x > -np.inf)
    assert ranked_samples(reduction._largest(values, count), 7) == expected[:count]
