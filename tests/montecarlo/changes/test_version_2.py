"""A store of version 2 opens whole, resumes by its probes, and extends.

Never write `store_v2` again: a later format gets a folder of its own.
"""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import polyspec as ps
from polyspec.montecarlo import Histogram, load, scan
from polyspec.montecarlo.changes import recomputing
from tests.release.stores import as_json, report_breaks

PINNED = Path(__file__).with_name("store_v2")


def run(out, samples, radius=1.0, **options):
    statistics = {
        "inside": lambda c, z: (abs(z) < radius).sum(axis=1),
        "sizes": lambda c, z: np.sort(abs(z), axis=1),
        "moduli": Histogram(lambda c, z: abs(z), [0, 0.5, 1, 2]),
    }
    return scan(
        "tests.release.user_functions:evenly_spread",
        3,
        samples,
        sweep={"width": [1.0, 3.0]},
        method=["auto", {"lapack": lambda c: np.linalg.eigvals(ps.companion(c))}],
        statistics=statistics,
        resolution=(5, 3),
        block_size=6,
        out=out,
        **options,
    )


def test_it_opens_with_the_same_report():
    recorded = json.loads(PINNED.with_suffix(".json").read_text())
    assert list(report_breaks(recorded, as_json(load(PINNED).to_dict()))) == []


def test_its_probes_alone_decide_a_resume(tmp_path, monkeypatch):
    monkeypatch.setattr(recomputing, "BUDGET_SECONDS", 0.0)  # so no block is computed again
    store = shutil.copytree(PINNED, tmp_path / "store")
    with pytest.raises(ValueError, match=r"the statistic inside has changed \(in radius\)"):
        run(store, 20, radius=2.0)
    extended = run(store, 20)
    assert extended.damaged == extended.caveats == []
    assert extended.statistics["inside"] == run(None, 20).statistics["inside"]
