import collections
import math

import numpy as np
import pytest

import polyspec as ps
from polyspec._kernels import cpu_path
from polyspec.montecarlo import sample, scan, scanning
from polyspec.montecarlo.statistics import Distribution, RealRootCounts, Tally
from tests.support import exact


def test_kostlan_polynomials_of_degree_16_average_4_real_roots():
    result = scan("kostlan", 16, 200_000 if cpu_path().target else 5000)
    assert result.failures == 0
    assert abs(result.real_roots.mean - 4) < 4 * result.real_roots.standard_error < 0.1


def test_real_roots_are_counted_as_exact_arithmetic_counts_them():
    counts = [np.sum(exact.true_roots(row).imag == 0) for row in sample("weyl", 12, range(200))]
    assert scan("weyl", 12, 200).real_roots.histogram == collections.Counter(counts)


@pytest.mark.parametrize("switch", ["1", "0"])
@pytest.mark.parametrize("method", ["auto", "qr", "aberth"])
def test_statistics_match_those_of_the_samples(method, switch, monkeypatch):
    monkeypatch.setenv("POLYSPEC_KERNELS", switch)
    result, coeffs = (
        scan("kac", 7, 2001, seed=5, method=method),
        sample("kac", 7, range(2001), seed=5),
    )
    roots = ps.polyroots(coeffs, method=method)
    errors, counts = ps.backward_error(coeffs, roots), (roots.imag == 0).sum(axis=1)
    assert result.real_roots.mean == pytest.approx(counts.mean())
    assert result.real_roots.standard_error == pytest.approx(counts.std(ddof=1) / math.sqrt(2001))
    assert result.backward_error.max == pytest.approx(errors.max(), 1e-6, 0)
    assert result.backward_error.worst_sample == errors.argmax()
    for level, value in result.backward_error.quantiles.items():
        assert 1 - 1e-6 <= value / np.quantile(errors, level, method="inverted_cdf") <= 1.016


def test_blocks_and_workers_change_nothing(monkeypatch):
    expected = scan("weyl", 5, 1000, workers=1)
    monkeypatch.setattr(scanning, "_BLOCK_ENTRIES", 9 * 137)
    assert scan("weyl", 5, 1000, workers=3) == expected != scan("weyl", 5, 1000, seed=1)


def test_failures_are_counted_and_left_out():
    coeffs = np.array([[np.nan, 1, 1], [2, -3, 1], [0, 0, 0], [3, 0, 1]])
    tally = scanning._Plan("auto", ["pessimism"], None).tally(coeffs, 100)
    assert tally.statuses.tolist() == [2, 1, 1] + [0] * (len(ps.Status) - 3)
    assert tally.measures["pessimism"].decades.sum(axis=1).tolist() == [2, 2]
    assert RealRootCounts.of(tally).histogram == {0: 1, 2: 1}
    assert Distribution.of(tally.measures["backward_error"]).worst_sample == 103
    nothing = scanning._Plan("auto", [], None).tally(coeffs[:1], 0)
    assert math.isnan(RealRootCounts.of(nothing).mean)
    assert Distribution.of(nothing.measures["backward_error"]).worst_sample is None


def test_errors_beyond_the_histogram_are_kept():
    errors = np.array([0, 1e-300, 1e300, np.inf])
    tally = Tally.of(0, np.ones((4, 1), complex), np.zeros(4, np.int8), {"backward_error": errors})
    assert tally.measures["backward_error"].counts.sum() == 4
    assert Distribution.of(tally.measures["backward_error"]).max == np.inf


def test_the_error_model_as_statistics(monkeypatch):
    monkeypatch.setattr(scanning, "_BLOCK_ENTRIES", 5000)
    result = scan("kac", 6, 501, method="qr", statistics=ps.montecarlo.STATISTICS)
    coeffs = sample("kac", 6, range(501))
    roots, sizes = ps.polyroots(coeffs, method="qr"), abs(coeffs[:, :-1])
    expected = {
        "predicted_error": np.log10(ps.predicted_errors(coeffs) / sizes),
        "observed_error": np.log10(abs(ps.coefficient_errors(coeffs, roots)) / sizes + 1e-99),
        "pessimism": ps.pessimism_index(coeffs, roots),
    }
    for name, decades in expected.items():
        found, worst = result.statistics[name], decades.max(axis=1)
        in_decades = float if name == "pessimism" else math.log10
        assert found.median_decades == np.median(decades.round(), axis=0).tolist()
        assert (in_decades(found.max), found.worst_sample) == (
            pytest.approx(worst.max()),
            worst.argmax(),
        )
        assert -1e-9 <= in_decades(found.quantiles[0.5]) - np.median(worst) <= math.log10(1.016)
    assert result.backward_error == scan("kac", 6, 501, method="qr").backward_error
    with pytest.raises(ValueError, match="statistics must be one of"):
        scan("kac", 6, 5, statistics="optimism")
