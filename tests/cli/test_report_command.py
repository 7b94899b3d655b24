import csv
import html.parser
import json

import numpy as np
import pytest

import polyspec as ps
from polyspec.cli import main

NAMES = ['<b a="1">$x^$ & 根', "=SUM(A1), -2"]


class Page(html.parser.HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags = []
        self.text = ""
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.text += data


def test_an_unfinished_run_in_every_form(tmp_path, capsys):
    statistics = ["pessimism", dict.fromkeys(NAMES, lambda coeffs, roots: coeffs[:, 0])]
    options = {"seed": 77, "block_size": 100, "shard": "0/2", "resolution": 5}
    result = ps.montecarlo.scan("kac", 2, 300, statistics=statistics, out=tmp_path, **options)
    page = tmp_path / "page.html"
    table = tmp_path / "table.csv"
    assert main(["report", str(tmp_path), "--html", str(page), "--csv", str(table)]) == 0
    missing = "Unfinished: 100 of 300 samples are missing: 100 to 199."
    assert capsys.readouterr().out.startswith(missing)

    page = Page(page)
    for text in (missing, *NAMES, "1.29702", "seed77", f"polyspec {ps.__version__}, NumPy"):
        assert text in page.text
    assert not {"b", "script", "link", "a"} & {tag for tag, _ in page.tags}
    pictures = [attributes["src"] for tag, attributes in page.tags if tag == "img"]
    assert len(pictures) == 7
    assert all(source.startswith("data:image/png;base64,") for source in pictures)

    with table.open(encoding="utf-8", newline="") as file:
        rows = list(csv.DictReader(file))
    means = {row["statistic"]: float(row["value"]) for row in rows if row["quantity"] == "mean"}
    mean = result.statistics[NAMES[0]].mean
    assert means == {"real_roots": result.real_roots.mean, NAMES[0]: mean, "'" + NAMES[1]: mean}
    assert sum(int(row["value"]) for row in rows if row["statistic"] == "root_density") == 400

    assert main(["report", str(tmp_path), "--json"]) == 0
    printed = json.loads(capsys.readouterr().out)
    assert (printed["samples"], printed["failures"], printed["missing"]) == (200, 0, [[100, 200]])
    assert printed["backward_error"]["max"] == result.backward_error.max


@pytest.mark.parametrize("shard", ["0/2", "1/2"])
def test_a_store_with_nothing_solved(tmp_path, capsys, shard):
    ps.montecarlo.scan(np.zeros((3, 3)), 2, 3, statistics="all", out=tmp_path, shard=shard)
    assert main(["report", str(tmp_path), "--html", str(tmp_path / "page.html")]) == 0
    expected = "3 ZERO_POLYNOMIAL" if shard == "0/2" else "3 of 3 samples are missing"
    assert expected in capsys.readouterr().out
    assert expected in Page(tmp_path / "page.html").text


def test_parquet(tmp_path, capsys):
    pandas = pytest.importorskip("pandas")
    store = tmp_path / "store"
    ps.montecarlo.scan("wide_range", 2, 7, sweep={"decades": [1, 2]}, out=store)
    assert main(["report", str(store), "--parquet", str(tmp_path / "table.parquet")]) == 0
    assert capsys.readouterr().out.startswith("7 wide_range polynomials of degree 2 in each of 2")
    rows = pandas.read_parquet(tmp_path / "table.parquet").query("quantity == 'samples'")
    assert rows[["decades", "value"]].to_numpy().tolist() == [[1, 7], [2, 7]]


def test_the_printed_call_regenerates_the_worst_sample(tmp_path):
    (tmp_path / "p.csv").write_text("1, 2j, 3\n")
    command = f"scan --ensemble noisy --parameter coeffs={tmp_path}/p.csv --parameter noise=0.1"
    assert main([*command.split(), "--samples", "50", "--json", "--out", str(tmp_path)]) == 0
    result = ps.montecarlo.load(tmp_path)
    ps.plots.write_report(result, tmp_path / "page.html")
    lines = Page(tmp_path / "page.html").text.splitlines()
    worst = eval(next(x for x in lines if x.startswith("polyspec.mont")), {"polyspec": ps})
    assert ps.backward_error(worst, ps.polyroots(worst)) == pytest.approx(
        result.backward_error.max, rel=1e-6, abs=0
    )
