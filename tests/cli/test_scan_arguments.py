import json

import pytest

from polyspec.cli import main
from polyspec.montecarlo import load, scan
from tests.support import user_code


def printed_by(line, capsys):
    assert main(["scan", "--no-progress", "--json", *line.split()]) == 0
    return json.loads(capsys.readouterr().out)


@pytest.mark.parametrize(
    ("text", "degrees"),
    [
        ("2:5", [2, 3, 4, 5]),
        ("2..4,9", [2, 3, 4, 9]),
        ("2-4,3-5", [2, 3, 4, 5]),
        ("5:2e1:5", [5, 10, 15, 20]),
        ("3:30:x2", [3, 6, 12, 24]),
    ],
)
def test_ranges_of_degrees(text, degrees, capsys):
    cases = printed_by(f"--degree {text} --samples 2", capsys)["cases"]
    assert [case["degree"] for case in cases] == degrees


@pytest.mark.parametrize(
    ("line", "values"),
    [
        ("--ensemble wide_range --degree 2 --sweep decades=1,2.5", [1, 2.5]),
        ("--ensemble wide_range --degree 2 --sweep decades=[1,2]", [1, 2]),
        ("--ensemble random_roots --degree 2 --sweep region=disc,circle", ["disc", "circle"]),
        ("--ensemble noisy --sweep coeffs=[1,2],[3,4]", [[1, 2], [3, 4]]),
    ],
)
def test_sweeps(line, values, capsys):
    cases = printed_by(f"{line} --samples 2", capsys)["cases"]
    assert [case["parameters"][case["swept"][0]] for case in cases] == values


def test_a_whole_experiment(tmp_path, capsys):
    mine = user_code.__name__
    printed_by(
        f"--degree 3 --method qr,{mine}:companion_eigenvalues --resolution 7x3 --out {tmp_path} "
        f"--statistic {mine}:radial --until {mine}:radial=0.03 --until real_roots=1",
        capsys,
    )
    assert load(tmp_path) == scan(
        "kac",
        3,
        None,
        method=["qr", user_code.companion_eigenvalues],
        resolution=(7, 3),
        statistics={f"{mine}:radial": user_code.radial},
        until={f"{mine}:radial": 0.03},
    )
    assert load(tmp_path).root_density.counts.shape == (3, 7)


def test_every_littlewood_polynomial_of_degree_7(capsys):
    printed = printed_by("--ensemble littlewood --parameter exhaustive=True --degree 7", capsys)
    assert (printed["samples"], printed["real_roots"]["mean"]) == (256, 1.75)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--degree 5:2", "must ascend"),
        ("--degree 1:5:0", "must ascend"),
        ("--degree 1:5:x1", "must ascend"),
        ("--degree 1:1e9", "at most 1000"),
        ("--degree 1:", "not a range"),
        ("--degree 1:2:3:4", "not a range"),
        ("--degree -3", "degree for kac must be"),
        ("--degree 3 --resolution 1x2x3", "COLUMNSxROWS"),
        ("--degree 3 --resolution 9000x2", "resolution must be from 1 to 8192"),
        ("--degree 3 --until 1e-3", "NAME=ERROR"),
        ("--degree 3 --until real_roots=small", "NAME=ERROR"),
        ("--degree 3 --sweep noise", "NAME=VALUE"),
        ("--degree 3 --sweep noise=1,,2", "empty value"),
        ("--degree 3 --sweep noise=1 --sweep noise=2", "names noise twice"),
    ],
)
def test_bad_flags_get_one_line(flags, message, capsys):
    assert main(["scan", "--samples", "2", *flags.split()]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
