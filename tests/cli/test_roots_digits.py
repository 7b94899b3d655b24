"""``polyspec roots --digits``, judged by closed forms in `decimal` and `fractions`."""

import decimal
from decimal import Decimal
from fractions import Fraction

import flint
import numpy as np
import pytest

from polyspec.cli import main, roots_digits
from polyspec.cli.roots_digits import round_root
from tests.cli.readers.reading import saved
from tests.cli.running import polynomials, row_with_roots, run, run_without_flint


def precise(content, digits, *args):
    [record] = polynomials(content, "--digits", str(digits), *args)
    assert record["precise_status"] == "OK"
    return record["precise_roots"]


def exactly(text):
    return Fraction(Decimal(text))


def assert_covers(root, digits, real, imag=0):
    """The disc holds the true root, and is no wider than about a unit in the last place."""
    squared_error = (exactly(root["real"]) - real) ** 2 + (exactly(root["imag"]) - imag) ** 2
    radius = exactly(root["radius"])
    assert squared_error <= radius**2
    assert radius <= max(abs(real), abs(imag)) * Fraction(2, 10 ** (digits - 1))
    larger = max(Decimal(root["real"]), Decimal(root["imag"]), key=Decimal.copy_abs)
    assert len(larger.as_tuple().digits) == digits


@pytest.mark.parametrize("digits", [1, 2, 17, 50, 5000, roots_digits.MAX_DIGITS])
def test_the_square_root_of_two(digits):
    root = precise("-2 0 1", digits)[1]
    with decimal.localcontext(prec=2 * digits + 10):
        value = Decimal(root["real"])
        radius = Decimal(root["radius"])
        assert (value - radius) ** 2 < 2 < (value + radius) ** 2
    assert len(value.as_tuple().digits) == digits
    assert radius.adjusted() <= 1 - digits
    assert (root["imag"], root["multiplicity"], root["proved_real"]) == ("0", 1, True)


@pytest.mark.parametrize("seed", range(10))
def test_radii_cover_rational_roots_at_any_scale(seed):
    rng = np.random.default_rng(seed)
    digits = int(rng.integers(1, 60))
    draws = rng.integers([-999, 1, -60, 1], [999, 999, 60, 4], size=(4, 4)).tolist()
    expected = sorted((Fraction(p or 1, q) * Fraction(10) ** e, m) for p, q, e, m in draws)
    row = row_with_roots([root for root, count in expected for _ in range(count)])
    for root, (value, count) in zip(precise(row, digits), expected, strict=True):
        assert_covers(root, digits, value)
        assert root["multiplicity"] == count


def test_complex_roots():
    [root] = precise("-1/3-200/7i, 1", 30)
    assert_covers(root, 30, Fraction(1, 3), Fraction(200, 7))
    assert not root["proved_real"]


def test_rounding_up_to_a_power_of_ten_adds_no_digit():
    assert precise("-9.9996 1", 4)[0]["real"] == "10.00"


def test_decimals_are_taken_as_written_and_floats_as_binary():
    [root] = precise("1 -1.4 0.49", 30, "--order", "descending")
    assert (root["real"], root["multiplicity"]) == ("0.7" + "0" * 29, 2)
    for dtype in (np.float32, np.float64, np.longdouble):
        array = np.array([-1, 10], dtype) / 10
        [root] = precise(saved(np.save, array), 40)
        assert_covers(root, 40, -Fraction(*array[0].as_integer_ratio()))


def test_text_has_a_line_for_each_distinct_root():
    result = run("0 1 -2 2 -2 1 0 0\n0 0", "--digits", "5")
    lines = [" ".join(line.split()) for line in result.stdout.splitlines()[2:]]
    assert lines[0] == "line 1: degree 7, status OK"
    shown = {line.split(" radius")[0]: line.split("multiplicity ")[1] for line in lines[1:6]}
    assert shown == {
        "0": "1 real",
        "0 - 1.0000i": "1",
        "0 + 1.0000i": "1",
        "1.0000": "2 real",
        "inf": "2",
    }
    assert lines[7].startswith("line 2: degree 1, status ZERO_POLYNOMIAL: ")
    assert result.exit_code == 1


def test_json_keeps_its_doubles():
    [plain] = polynomials("-1 3 -3 1 0")
    [record] = polynomials("-1 3 -3 1 0", "--digits", "3")
    assert {field: record[field] for field in plain} == plain
    assert record.keys() - plain.keys() == {"precise_roots", "precise_status"}


def test_a_root_beyond_the_doubles():
    result = run("-1e700 3", "--digits", "4")
    assert result.exit_code == 0
    assert " 3.333e+699 " in result.stdout
    [record] = polynomials("-1e700 3", "--digits", "4")
    assert (record["status"], record["precise_status"]) == ("OUT_OF_RANGE", "OK")


def test_a_wide_ball_gets_only_the_digits_that_it_supports():
    root = round_root(flint.acb(flint.arb(1.23456789, 0.002), flint.arb(0, 0.001)), 1, 30)
    assert str(root.real) == "1.235"
    assert root.radius >= Decimal("0.003") + Decimal("1.235") - Decimal("1.23456789")
    assert (root.is_proved_real, root.may_be_real) == (False, True)
    assert round_root(flint.acb(flint.arb(1, "inf")), 1, 5).radius.is_infinite()


@pytest.mark.parametrize(
    ("content", "arguments", "cause"),
    [
        ("1 2", "--digits 0", "--digits"),
        ("1 2", "--digits 100001", "--digits"),
        ("1 2", "--digits 2.5", "--digits"),
        ("1 2", "--digits 5 --method qr", "--method qr"),
        ("1 2\n" + "1 " * 5002, "--digits 5", "line 2: "),
    ],
    ids=["zero", "too many", "fraction", "method", "degree"],
)
def test_bad_usage_exits_2_with_one_line(content, arguments, cause, tmp_path, capsys):
    (tmp_path / "p.txt").write_text(content)
    assert main(["roots", str(tmp_path / "p.txt"), *arguments.split()]) == 2
    out, err = capsys.readouterr()
    assert (out, err.count("\n")) == ("", 1)
    assert cause in err


def test_without_flint_it_exits_2_with_the_remedy():
    finished = run_without_flint("Title\n-2 0 1", "--digits", "30")
    assert (finished.returncode, finished.stdout, finished.stderr.count("\n")) == (2, "", 1)
    assert "python-flint" in finished.stderr


def test_ctrl_c_exits_130_with_no_results(monkeypatch, tmp_path, capsys):
    def interrupt(*arguments, **options):
        raise KeyboardInterrupt

    monkeypatch.setattr(roots_digits, "precise_roots", interrupt)
    (tmp_path / "p.txt").write_text("-2 0 1")
    assert main(["roots", str(tmp_path / "p.txt"), "--digits", "30"]) == 130
    out, err = capsys.readouterr()
    assert (out, err.strip()) == ("", "polyspec: interrupted")
