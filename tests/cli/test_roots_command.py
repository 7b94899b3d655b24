import io
from fractions import Fraction

import click
import numpy as np
import pytest
from click.testing import CliRunner

from polyspec._core import Status
from polyspec.cli.command import polyspec
from polyspec.cli.readers import Conversion, Row
from polyspec.cli.roots_output import render_text
from polyspec.cli.roots_solving import SolvedRow
from polyspec.rootfinding import MAX_DEGREE, find_roots
from tests.cli.running import polynomials, roots_of, run, strict_json


@pytest.mark.parametrize(
    ("args", "order", "expected"),
    [((), "ascending", [1, 2]), (("--order", "descending"), "descending", [0.5, 1])],
)
def test_order_is_applied_and_stated(args, order, expected):
    assert run("2 -3 1", *args).stdout.startswith(f"coefficient order: {order} (")
    output = strict_json(run("2 -3 1", "-", "--json", *args))
    assert output["order"] == order
    assert roots_of(output["polynomials"][0]) == pytest.approx(expected)


@pytest.mark.parametrize("method", ["auto", "qr", "aberth"])
def test_mixed_rows_keep_the_order_of_the_file(method):
    records = polynomials("2 -3 1\n-0.1 1\n\n2i 1\n7\n-3 1\n12 -7 1\n", "--method", method)
    assert [record["line"] for record in records] == [1, 2, 4, 5, 6, 7]
    for record, expected in zip(records, [[1, 2], [0.1], [-2j], [], [3], [3, 4]], strict=True):
        assert record["status"] == "OK"
        assert roots_of(record) == pytest.approx(expected)


def test_text_shows_each_root_with_its_radius_and_real_flag():
    heading, *lines = run("-2 1 -2 1").stdout.splitlines()[2:]
    assert heading.startswith("line 1: degree 3, status OK, backward error ")
    roots = [complex(line.split("radius")[0].replace(" ", "").replace("i", "j")) for line in lines]
    assert sorted(roots, key=lambda root: root.imag) == pytest.approx([-1j, 2, 1j])
    assert [line.endswith("real") for line in lines] == [False, False, True]


@pytest.mark.parametrize("content", ["1. -2. 1.", "-1-1e-30i, 1"])
def test_a_root_that_only_looks_real_is_not_called_real(content):
    assert run(content).stdout.endswith("  possibly real\n")


def test_a_printed_radius_is_rounded_up():
    solved = SolvedRow(
        row=Row(coefficients=[-2, 1], conversion=Conversion.EXACT, position=1),
        status=Status.OK,
        backward_error=0.0,
        roots=[2 + 0j],
        radius=[1.231e-9],
        is_real=[True],
        isolated=[True],
    )
    assert "radius 1.24e-09" in "".join(render_text([solved], "ascending"))


def test_json_round_trips_the_doubles_of_an_array_with_any_file_name(tmp_path):
    coeffs = np.random.default_rng(0).standard_normal((3, 6))
    path = tmp_path / "misnamed.csv"
    with path.open("wb") as file:
        np.save(file, coeffs)
    records = polynomials(None, str(path))
    expected = find_roots(coeffs)
    assert [record["index"] for record in records] == [[0], [1], [2]]
    assert [roots_of(record) for record in records] == expected.roots.tolist()
    for field in ("radius", "is_real", "isolated", "backward_error"):
        assert [record[field] for record in records] == getattr(expected, field).tolist()


def test_radii_cover_the_roots_of_the_decimal_text():
    # Rounding the coefficients of (x - 1.1)(x - 1.100001) moves its roots by about 1e-10.
    [record] = polynomials("1.2100011 -2.200001 1")
    assert not record["exact_input"]
    for (real, _), radius, root in zip(
        record["roots"], record["radius"], ["1.1", "1.100001"], strict=True
    ):
        assert abs(Fraction(real) - Fraction(root)) <= radius < 1e-6


def test_a_failed_row_keeps_the_others_and_exits_1():
    content = "1 nan 1\n2 -3 1\n0 0 0\n"
    result = run(content, "--json")
    output = strict_json(result)
    bad, good, zero = output["polynomials"]
    assert (result.exit_code, output["failures"]) == (1, 2)
    assert (bad["status"], zero["status"]) == ("NONFINITE", "ZERO_POLYNOMIAL")
    assert bad["roots"][0][0] is None
    assert roots_of(good) == pytest.approx([1, 2])
    assert result.stderr.startswith("2 of 3 polynomials failed")
    assert Status.NONFINITE.message in run(content).stdout


def test_a_zero_leading_coefficient_gives_an_infinite_root():
    [record] = polynomials("-2 1 0")
    assert [real for real, _ in record["roots"]] == [2, "Infinity"]


def test_notes_go_to_standard_error_and_into_the_json():
    result = run("Title\x1b[0m\n2 -3 1", "--json")
    note = r"line 1: skipped as a title or header: 'Title\x1b[0m'"
    assert (result.exit_code, result.stderr) == (0, f"note: {note}\n")
    assert strict_json(result)["notes"] == [note]


def test_labels_are_escaped_for_the_console():
    file = io.BytesIO()
    np.savez(file, **{"\u03bb\x1b": [-2, 1]})
    result = CliRunner(charset="ascii").invoke(polyspec, ["roots"], input=file.getvalue())
    assert r"array '\u03bb\x1b': degree 1" in result.stdout


@pytest.mark.parametrize(
    ("content", "args", "cause"),
    [
        ("Title\n1 2x", (), "standard input: line 2: '2x' is not a number"),
        ("", (), "no rows of numbers"),
        ("1 2\n" + "1 " * (MAX_DEGREE + 2), (), "line 2: degree .* is over the limit"),
        ("", ("no\nsuch.csv",), r"cannot read 'no\\nsuch.csv'"),
        ("", (".",), "cannot read '.'"),
        ("1 2", ("--order", "up"), "'up' is not one of"),
    ],
    ids=["typo", "empty", "degree", "missing", "directory", "option"],
)
def test_bad_input_raises_one_line_and_prints_nothing(content, args, cause):
    result = CliRunner().invoke(polyspec, ["roots", *args], input=content, standalone_mode=False)
    with pytest.raises(click.ClickException, match=cause) as caught:
        raise result.exception
    assert caught.value.format_message().isprintable()
    assert result.output == ""
