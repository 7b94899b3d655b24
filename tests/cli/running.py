"""Running ``polyspec roots``, and reading what it prints."""

import json
import subprocess
import sys

import pytest
from click.testing import CliRunner

from polyspec.cli.command import polyspec


def run(content, *args):
    return CliRunner().invoke(polyspec, ["roots", *args], input=content, catch_exceptions=False)


def strict_json(result):
    return json.loads(result.stdout, parse_constant=pytest.fail)


def polynomials(content, *args):
    return strict_json(run(content, "--json", *args))["polynomials"]


def roots_of(record):
    return [complex(*pair) for pair in record["roots"]]


def row_with_roots(roots):
    """The ascending coefficients of a monic polynomial, in exact arithmetic, as a line of text."""
    coeffs = [1]
    for root in roots:
        coeffs = [low - root * same for low, same in zip([0, *coeffs], [*coeffs, 0], strict=True)]
    return " ".join(map(str, coeffs))


def run_without_flint(content, *args):
    """Run the whole command in a new process, in which python-flint cannot be imported."""
    script = (
        "import sys; sys.modules['flint'] = None; from polyspec.cli import main; sys.exit(main())"
    )
    command = [sys.executable, "-c", script, "roots", *args]
    return subprocess.run(command, input=content, capture_output=True, text=True)
