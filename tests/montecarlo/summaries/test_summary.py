import dataclasses
import math
from xml.etree import ElementTree

import pytest

import polyspec as ps
from tests.support.awkward_scans import SOLVER, TEXTS, awkward_scan, samples_of


def test_a_line_for_each_case():
    result = ps.montecarlo.scan("kostlan", range(1, 31), 20, resolution=0)
    title, _, _, *rows = repr(result).splitlines()
    assert title == "20 kostlan polynomials in each of 30 cases, seed 0, method auto"
    for row, case in zip(rows, result.cases, strict=True):
        degree, failures, mean, error, theory, _, largest = map(float, row.split())
        assert (degree, failures) == (case.degree, 0)
        assert (mean, theory) == pytest.approx((case.real_roots.mean, math.sqrt(degree)), abs=5e-5)
        assert error == pytest.approx(case.real_roots.standard_error, rel=0.05)
        assert largest == pytest.approx(case.backward_error.max, rel=0.005, abs=0)


def test_the_notebook_has_the_same_table_and_escapes_it():
    result = awkward_scan()
    page = ElementTree.fromstring(result._repr_html_())
    assert not {"b", "i"} & {element.tag for element in page.iter()}
    rows = [[cell.text for cell in row] for row in page.find("table/tbody")]
    assert rows[1][:3] == [TEXTS[0], "2", SOLVER]
    *lines, failures = repr(result).splitlines()[3:]
    assert rows == [line.split() for line in lines]
    failed = sum(case.samples - len(samples_of(case)) for case in result.cases)
    assert failures.startswith(f"Failed, and left out, in 4 of 8 cases: {failed} NONFINITE.")
    assert page.find("pre").text == failures


def test_one_case_is_described_in_detail():
    case = awkward_scan().cases[1]
    lines = [line.split() for line in repr(case).splitlines()]
    mean = (samples_of(case)[:, 1] * samples_of(case)[:, 2]).mean()
    (entry,) = (line for line in lines if line[:2] == ["[1,", "2]"])
    assert float(entry[2]) == pytest.approx(mean, rel=1e-5)
    assert ["1", "to", "inf", str(case.statistics["radius"].counts[2])] in [x[:4] for x in lines]
    assert SOLVER in ElementTree.fromstring(case._repr_html_()).find("p").text


def test_caveats_are_given_once_with_their_cases():
    first, second = ps.montecarlo.scan("kac", [2, 3], 5).cases
    second = dataclasses.replace(second, caveats=["All.", "One."])
    result = dataclasses.replace(first, caveats=["All."], others=[second])
    assert repr(result).splitlines()[:2] == ["All.", "At degree 3: One."]
    assert "At degree 3: One." in result._repr_html_()
    assert repr(second).splitlines()[:2] == ["All.", "One."]


def test_exhaustive_cases_that_end_early_are_not_called_unfinished():
    result = ps.montecarlo.scan("littlewood", [2, 4], None, parameters={"exhaustive": True})
    notice, title, _, headings, *rows = repr(result).splitlines()
    assert notice.startswith("Every sign pattern")
    assert title.startswith("Up to 32 littlewood")
    assert [line.split()[1] for line in (headings, *rows)] == ["samples", "8", "32"]


@pytest.mark.parametrize(
    "sweep", [{"noise": [0.1, 0.1 + 1e-12]}, {"coeffs": [[1.5] * 20 + [k] for k in (1, 2)]}]
)
def test_values_that_print_alike_are_told_apart(sweep):
    parameters = {} if "coeffs" in sweep else {"coeffs": [1, 1]}
    result = ps.montecarlo.scan("noisy", None, 2, parameters=parameters, sweep=sweep)
    assert len({line.split()[0] for line in repr(result).splitlines()[-2:]}) == 2
