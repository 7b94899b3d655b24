"""``polyspec roots`` on integers and fractions, judged by closed forms."""

import math
from fractions import Fraction

import numpy as np
import pytest

from polyspec.cli import main, roots_solving
from polyspec.rootfinding import find_roots
from tests.cli.readers.reading import saved
from tests.cli.running import polynomials, roots_of, row_with_roots, run, run_without_flint

EPS = np.finfo(float).eps


def assert_true_roots(record, expected):
    assert (record["status"], record["exact_input"]) == ("OK", True)
    assert roots_of(record) == pytest.approx(list(expected), rel=4 * EPS, abs=0)


@pytest.mark.parametrize("degree", [20, 320])
def test_wilkinson(degree):
    [record] = polynomials(row_with_roots(range(1, degree + 1)))
    assert_true_roots(record, range(1, degree + 1))
    assert all(record["is_real"])
    assert all(record["isolated"])


@pytest.mark.parametrize("constant", [str(10**700), "1e700"], ids=["integer", "decimal"])
def test_coefficients_beyond_the_doubles(constant):
    [record] = polynomials(f"1 {'0 ' * 9} -{constant}", "--order", "descending")
    assert record["status"] == "OK"
    assert np.abs(roots_of(record)) == pytest.approx([1e70] * 10, rel=5 * EPS)
    assert sum(record["is_real"]) == 2


def test_each_kind_of_row_in_one_file():
    cases = {
        "-1, 3, -3, 1": [1, 1, 1],
        "-1/27, 1/3, -1, 1": [1 / 3] * 3,
        "49/100, -1.4, 1": [0.7, 0.7],
        "-3+4i, -2-4i, 1": [1 + 2j] * 2,
        "-35/4-3i, -1+6i, 1": [0.5 - 3j] * 2,
        "1/9, -2/3, 1": [1 / 3] * 2,
        f"{3**80}, {-2 * 3**40}, 1": [3**40] * 2,
        f"1{'0' * 5000}, -2{'0' * 5000}, 1{'0' * 5000}": [1, 1],
    }
    for record, expected in zip(polynomials("\n".join(cases)), cases.values(), strict=True):
        assert_true_roots(record, expected)
        assert len(set(roots_of(record))) == 1
        assert not any(record["isolated"])


@pytest.mark.parametrize("save", [np.save, np.savez])
@pytest.mark.parametrize(("dtype", "root"), [("i1", 11), (">i8", 3**19), ("u8", 3**20)])
def test_integer_arrays(save, dtype, root):
    [record] = polynomials(saved(save, np.array([root**2, 2 * root, 1], dtype)))
    assert_true_roots(record, [-root, -root])


def test_a_multiple_real_root_is_called_real():
    lines = run("1/9 -2/3 1\n-1 3 -3 1").stdout.splitlines()
    assert [line.split("  ")[-1] for line in lines if "radius" in line] == ["real"] * 5


def test_a_pair_very_near_the_real_axis_is_not_called_real():
    assert "real" not in run(f"{10**60 + 1} {-2 * 10**60} {10**60}").stdout


@pytest.mark.parametrize("method", ["qr", "aberth"])
def test_other_methods_round(method):
    [record] = polynomials("1/9 -2/3 1", "--method", method)
    expected = find_roots([1 / 9, -2 / 3, 1], method=method, uncertainty=EPS / 2)
    assert not record["exact_input"]
    assert record["radius"] == expected.radius.tolist()
    refused = run(f"1 {10**400}", "--method", method)
    assert "too large for double precision" in refused.stderr


def test_small_integers_are_solved_in_one_machine_batch(monkeypatch):
    batches = []

    def spy(coeffs, **options):
        batches.append((coeffs.dtype, coeffs.shape))
        return find_roots(coeffs, **options)

    monkeypatch.setattr(roots_solving, "find_roots", spy)
    run("2 -3 1\n1/3 1 1\n" + "6 -5 1\n" * 50)
    assert batches == [(np.int64, (51, 3)), (object, (1, 3))]


def test_failed_exact_rows_leave_the_others():
    records = polynomials("1/3 nan\n0/3 0\n-1e700 1\n-1/3 1")
    statuses = [record["status"] for record in records]
    assert statuses == ["NONFINITE", "ZERO_POLYNOMIAL", "OUT_OF_RANGE", "OK"]
    assert "--digits" in records[2]["message"]


def test_an_uncertified_row_prints_its_roots_and_the_remedy():
    finished = run_without_flint(row_with_roots([Fraction(1, 3)] * 5))
    heading, *lines = finished.stdout.splitlines()[2:]
    assert finished.returncode == 1
    assert "status INACCURATE" in heading
    assert "python-flint" in heading
    assert len(lines) == 5
    for line in lines:
        root, radius = line.split("radius")
        distance = abs(complex(root.replace(" ", "").replace("i", "j")) - 1 / 3)
        assert distance <= float(radius.split()[0]) < math.inf
        assert not line.endswith("  real")


def test_a_scan_still_rounds_its_file(tmp_path, capsys):
    def scan(coeffs):
        arguments = "scan --ensemble noisy --samples 20 --no-progress --json --parameter"
        code = main([*arguments.split(), f"coeffs={coeffs}", "--out", str(tmp_path / "store")])
        return code, capsys.readouterr()

    file = tmp_path / "p.txt"
    file.write_text(f"1/3 {2**53 + 1} 1")
    assert scan(file)[0] == 0
    # A store refuses a scan that has another fingerprint.
    assert scan(f"[{1 / 3},{2.0**53},1.0]")[0] == 0
    assert scan(f"[0.3,{2.0**53},1.0]")[0] != 0

    file.write_text(f"1 {10**400}")
    code, output = scan(file)
    assert code == 2
    assert "too large for double precision" in output.err


def test_a_subnormal_root_is_kept_with_advice_that_works():
    row = row_with_roots([Fraction(1, 3 * 10**309)])
    [record] = polynomials(row)
    assert record["status"] == "INACCURATE"
    assert "underflowed, use --digits" in record["message"]
    assert run(row, "--digits", "20").exit_code == 0
