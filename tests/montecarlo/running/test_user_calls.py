"""A user's own solver, and what is said when any of a user's functions raises."""

import inspect

import numpy as np
import pytest

import polyspec as ps
from polyspec.montecarlo import Histogram, load, load_roots, sample, scan
from tests.support import exact, user_code
from tests.support.compare import DTYPES, assert_same_bits

LAPACK = "tests.support.user_code:companion_eigenvalues"


@pytest.mark.parametrize("dtype", DTYPES)
def test_our_own_method_as_a_users_solver_gets_the_same_statistics(dtype):
    def mine(coeffs):
        return ps.polyroots(coeffs, method="qr")

    options = {"dtype": dtype, "statistics": ["all", user_code.moduli]}
    ours, theirs = scan("kac", 5, 200, method=["qr", {"mine": mine}], **options).cases
    assert theirs.method == "mine"
    for name in ("real_roots", "backward_error", "statistics", "root_density"):
        assert getattr(theirs, name) == getattr(ours, name)


def test_a_solver_by_name_through_shards(tmp_path):
    options = {"method": ["auto", LAPACK], "keep_roots": True, "block_size": 70}
    for shard in ("1/2", "0/2"):
        scan("weyl", 6, 200, out=tmp_path, shard=shard, **options)
    result = load(tmp_path)
    assert result == scan("weyl", 6, 200, method=["auto", user_code.companion_eigenvalues])
    coeffs = sample("weyl", 6, range(200))
    roots = user_code.companion_eigenvalues(coeffs)
    assert_same_bits(load_roots(tmp_path, range(200), method=LAPACK), roots)
    errors = result.cases[1].backward_error
    worst = errors.worst_sample
    true_error = exact.backward_error(coeffs[worst], roots[worst], "minmax")
    assert errors.max == pytest.approx(float(true_error), rel=1e-6)
    assert errors.max > result.backward_error.max


def test_bad_rows_are_kept_from_a_solver_and_its_own_failures_are_counted():
    rows = np.array([[2, -3, 1], [np.nan, 1, 1], [0, 0, 0], [1, 0, 1], [2, 1, 0], [7, 1, 1]])

    def formula(coeffs):
        assert np.isfinite(coeffs).all()
        c, b, a = coeffs.T.copy()
        coeffs[:] = 0  # which must not reach the measures
        q = -(b + np.copysign(np.sqrt(b * b - 4 * a * c), b)) / 2  # NaN for complex roots
        return np.column_stack([c / q, q / (a + 0j)]).tolist()

    result = scan(rows, None, None, method=formula)
    assert result.failures_by_status == {"NONFINITE": 1, "ZERO_POLYNOMIAL": 1, "NO_CONVERGENCE": 2}
    assert result.failed_samples == [1, 2, 3, 5]
    assert result.real_roots.histogram == {1: 1, 2: 1}
    assert result.backward_error.max == 0
    assert scan(rows[1:3], None, None, method=formula).failures == 2


@pytest.mark.parametrize("root", [0.0, 1e300, np.inf])
def test_wrong_roots_never_pass_for_right_ones(root):
    result = scan("kac", 4, 20, method=lambda coeffs: np.full((len(coeffs), 4), root))
    assert result.failures == 20 or result.backward_error.min > 1e-3
    assert result.backward_error.undefined == 0


@pytest.mark.parametrize(
    ("method", "message"),
    [
        (lambda coeffs: coeffs, r"their roots, of shape \(1, 4\), not \(1, 5\)"),
        (np.roots, "raised ValueError: Input must be a rank-1 array"),
        ({"qr": np.roots}, "'qr' is taken"),
        ([lambda coeffs: 0, lambda coeffs: 1], "is taken"),
        ("newton", "method must be one of .*module:function"),
        ("no_such_module:solve", "cannot import"),
        (3, "method must be one of"),
        ([], "the number of degrees times methods"),
    ],
)
def test_misuse_leaves_no_store(method, message, tmp_path):
    with pytest.raises(ValueError, match=message):
        scan("kac", 4, 5, method=method, out=tmp_path / "run")
    assert not list(tmp_path.iterdir())


def refuse_large(coeffs):
    if (coeffs[:, 0] > 3).any():
        np.linalg.inv(np.zeros((2, 2)))  # the line that is named


def fragile_statistic(coeffs, roots):
    refuse_large(coeffs)
    return coeffs[:, 0]


def fragile_solver(coeffs):
    refuse_large(coeffs)
    return ps.polyroots(coeffs)


@pytest.mark.parametrize("block_size", [None, 100])
@pytest.mark.parametrize(
    "options",
    [
        {"statistics": {"mine": fragile_statistic}},
        {"statistics": {"mine": Histogram(fragile_statistic, [0, 1])}},
        {"method": {"mine": fragile_solver}},
    ],
)
def test_an_error_names_the_file_the_line_and_the_first_sample(options, block_size):
    rows = sample("kac", 3, range(5000))
    rows[1:50:7] = 0  # which a solver is not given
    first = np.argmax(rows[:, 0] > 3)
    line = inspect.getsourcelines(refuse_large)[1] + 2
    with pytest.raises(ValueError, match="mine raised LinAlgError") as raised:
        scan(rows, None, None, block_size=block_size, **options)
    assert str(raised.value).endswith(f"({__file__}, line {line}), on sample {first} of degree 3")
    assert isinstance(raised.value.__cause__, np.linalg.LinAlgError)


def test_errors_that_no_single_sample_causes():
    def ensemble(rng, count, degree, limit):
        return np.full((count, degree + 1), 1 / (limit - degree))

    def too_many(coeffs, roots):
        return np.ones(min(len(coeffs), 60)) * coeffs[:, 0]

    with pytest.raises(ValueError, match=r"py, line \d+\), on samples 0 to 1023 of degree 3"):
        scan(ensemble, [2, 3], 5, parameters={"limit": 3})
    with pytest.raises(ValueError, match=r"line \d+\), on samples 0 to 99 of degree 3, decades 2"):
        scan("wide_range", 3, 100, statistics=too_many, sweep={"decades": [2]}, workers=1)
    line = inspect.getsourcelines(refuse_large)[1]
    with pytest.raises(ValueError, match=rf"raised TypeError.*, line {line}\), on sample 0"):
        scan("kac", 3, 5, statistics=refuse_large)


def test_a_statistic_whose_shape_changes():
    def ragged(coeffs, roots):
        return coeffs[:, : min(len(coeffs), 3)]

    with pytest.raises(ValueError, match="must give every sample the same shape"):
        scan("kac", 3, 100, statistics=ragged)


def test_rows_of_differing_length_get_advice_that_keeps_the_result_right():
    real = {"real": lambda coeffs, roots: [row.real[row.imag == 0] for row in roots]}
    with pytest.raises(ValueError, match="differing length; pad them with NaN"):
        scan("kac", 3, 100, statistics=real)
    solver = {"numpy": lambda coeffs: [np.roots(row[::-1]) for row in coeffs]}
    with pytest.raises(ValueError, match="differing length; pad them with inf"):
        scan(np.array([[1.0, 2, 3], [1, 2, 0]]), None, None, method=solver, workers=1)
