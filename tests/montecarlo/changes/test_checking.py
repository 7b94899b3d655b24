"""A resume stops for a change in the user's code or data, and for nothing else."""

import errno
import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import polyspec as ps
from polyspec.montecarlo import Histogram, load, scan
from polyspec.montecarlo.changes import checking, probes, recomputing
from polyspec.montecarlo.running import measures
from polyspec.montecarlo.running.pieces import PieceRunner

DTYPES = ["float64", "float32", "complex128", "complex64"]


def cell(source, **names):
    """Run a notebook's cell, and return the `f` that it defines."""
    names |= {"__name__": "__main__", "np": np}
    exec(source, names)
    return names["f"]


def inside(radius):
    return cell("f = lambda c, z: (abs(z) < R).sum(1)", R=radius)


def run(out, function, samples=1000, ensemble="kac", degree=10, **options):
    options = {"block_size": 500, "resolution": 9, "workers": 1} | options
    return scan(ensemble, degree, samples, statistics={"inside": function}, out=out, **options)


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def lose_probes(folder):
    """Leave a store as one of version 1 is."""
    shutil.rmtree(folder / "probes")


@pytest.fixture
def hidden(monkeypatch):
    """Set a number that no fingerprint sees, and that `HIDDEN` reads."""
    return lambda value: monkeypatch.setattr(sys, "hidden_number", value, raising=False)


HIDDEN = "__import__('sys').hidden_number"


@pytest.fixture
def too_large(monkeypatch):
    """No block can be computed again."""
    monkeypatch.setattr(recomputing, "BUDGET_SECONDS", 0.0)


@pytest.mark.parametrize("options", [{}, {"samples": 3000}, {"samples": 3000, "shard": "4/6"}])
@pytest.mark.parametrize("radius", [1, 2])
def test_another_global_stops_the_scan_before_it_writes(tmp_path, radius, options):
    run(tmp_path, inside(0.5))
    before = contents(tmp_path)
    message = r"the statistic inside has changed \(in R\).*another folder.*allow_changes=True"
    with pytest.raises(ValueError, match=message):
        run(tmp_path, inside(radius), **options)
    assert contents(tmp_path) == before


def test_an_edited_statistic_goes_on_only_when_allowed_and_then_with_a_caveat(tmp_path):
    edited = cell("f = lambda c, z: (abs(z) < 1).sum(1)")
    assert run(tmp_path, inside(0.5)).caveats == []
    with pytest.raises(ValueError, match="the statistic inside has changed"):
        run(tmp_path, edited, 2000)
    (caveat,) = run(tmp_path, edited, 2000, allow_changes=True).caveats
    assert "the statistic inside has changed" in caveat
    assert run(tmp_path, edited, 2500).caveats == load(tmp_path).caveats == [caveat]
    with pytest.raises(ValueError, match="the statistic inside has changed"):
        run(tmp_path, inside(0.5))


@pytest.mark.parametrize("has_probes", [True, False])
def test_an_edited_row_in_the_middle_of_a_file(tmp_path, has_probes):
    rows = np.random.default_rng(0).standard_normal((3000, 6))
    path = tmp_path / "mine.npy"

    def resume():
        np.save(path, rows)
        return scan(path, None, None, out=tmp_path / "run")

    first = resume()
    rows = np.asfortranarray(rows.astype(">f8"))
    assert resume() == first
    if not has_probes:
        lose_probes(tmp_path / "run")
    rows[1501, 2] += 1
    with pytest.raises(ValueError, match=r"the data mine\.npy"):
        resume()


@pytest.mark.parametrize(
    "wrap",
    [
        lambda f: f,
        lambda f: lambda c, z: np.stack([c[:, 0], f(c, z)], axis=1),
        lambda f: Histogram(f, [0, 0.5, 1.5, 20]),
    ],
    ids=["number", "vector", "histogram"],
)
class TestEachKindOfStatistic:
    def test_a_change_that_only_its_behaviour_shows(self, tmp_path, wrap, hidden, too_large):
        function = wrap(cell(f"f = lambda c, z: (abs(z) < {HIDDEN}).sum(1)"))
        hidden(0.5)
        assert run(tmp_path, function) == run(tmp_path, function)
        hidden(0.7)
        with pytest.raises(ValueError, match="the statistic inside has changed"):
            run(tmp_path, function)

    @pytest.mark.parametrize("has_probes", [True, False])
    def test_a_change_in_one_stored_sample(self, tmp_path, wrap, has_probes):
        source = "f = lambda c, z: (abs(z) < 0.5).sum(1) + (abs(c[:, 0] - rare) < 1e-9)"
        run(tmp_path, wrap(cell(source, rare=99.0)))
        if not has_probes:
            lose_probes(tmp_path)
        roots = ps.polyroots(coeffs := ps.montecarlo.sample("kac", 10, range(700, 800)))
        rare = coeffs[abs(roots).min(axis=1) > 0.5][0, 0]
        with pytest.raises(ValueError, match="the statistic inside"):
            run(tmp_path, wrap(cell(source, rare=rare)))
        assert run(tmp_path, wrap(cell(source, rare=98.0))).caveats == []


def test_a_change_at_one_degree_of_many(tmp_path, hidden, too_large):
    function = cell(f"f = lambda c, z: abs(z).min(1) + (z.shape[1] == {HIDDEN})")
    hidden(0)
    run(tmp_path, function, 2, degree=range(1, 41))
    hidden(37)
    with pytest.raises(ValueError, match="the statistic inside has changed"):
        run(tmp_path, function, 2, degree=range(1, 41))


def test_an_edit_that_only_ties_show(tmp_path):
    options = {"ensemble": "littlewood", "degree": 7}
    run(tmp_path, cell("f = lambda c, z: (abs(z) < 1).sum(1)"), **options)
    with pytest.raises(ValueError, match=r"inside has changed \(in its code\)"):
        run(tmp_path, cell("f = lambda c, z: (abs(z) <= 1).sum(1)"), **options)


def test_an_edit_that_changes_only_rounding(tmp_path):
    run(tmp_path, cell("f = lambda c, z: (abs(z) ** 2).sum(1)"))
    edited = cell("f = lambda c, z: (z.real**2 + z.imag**2).sum(1)")
    assert run(tmp_path, edited, 1500).caveats == []


def test_an_edit_that_cannot_be_checked_says_so(tmp_path, monkeypatch):
    run(tmp_path, inside(0.5), 700)
    monkeypatch.setattr(recomputing, "_MAX_COST", 100_000)  # the short block alone
    with pytest.raises(ValueError, match=r"\(in R\), and agrees on the 200 stored samples"):
        run(tmp_path, inside(0.5 + 1e-9))


def test_a_large_store_with_no_probes_is_checked_by_its_extremes(tmp_path, too_large):
    source = "f = lambda c, z: np.minimum(abs(z).max(1), cap)"
    run(tmp_path, cell(source, cap=100.0))
    lose_probes(tmp_path)
    with pytest.raises(ValueError, match="inside no longer gives what is stored"):
        run(tmp_path, cell(source, cap=101.0))
    assert run(tmp_path, cell(source, cap=100.0)).caveats == []


@pytest.mark.parametrize("test", ["z.imag == 0", "abs(z.imag) < 1e-7"])
def test_multiple_roots_that_version_1_scattered(tmp_path, monkeypatch, test):
    options = {"ensemble": "littlewood", "degree": 7, "samples": 300}
    real = cell(f"f = lambda c, z: ({test}).sum(1)")

    def unsettled(coeffs, solved, workers):
        return solved._replace(status=np.zeros_like(solved.status))

    with monkeypatch.context() as version_1:
        version_1.setattr(measures, "settle_counts", unsettled)
        stored = run(tmp_path, real, **options)
    assert stored.statistics != run(None, real, **options).statistics
    lose_probes(tmp_path)
    with pytest.raises(ValueError, match="inside no longer gives"):
        run(tmp_path, cell(f"f = lambda c, z: ({test}).sum(1) + (c[:, 0] > 0)"), **options)
    assert run(tmp_path, real, **options) == stored


def test_damaged_probes_are_replaced(tmp_path):
    expected = run(tmp_path, inside(0.5))
    path = tmp_path / "probes" / "0.zip"
    path.write_bytes(path.read_bytes()[:-40])
    assert load(tmp_path) == expected
    with pytest.raises(ValueError, match="the statistic inside"):
        run(tmp_path, inside(1))
    assert run(tmp_path, inside(0.5)) == expected
    assert path.with_name("1.zip").exists()


TIES_AND_NOISE = {
    "disc": "(abs(z) < 1).sum(1)",
    "right": "(z.real > 0).sum(1)",
    "cancelled": "(z / (1 + abs(z))).imag.sum(1)",
    "vieta": "abs(z.sum(1) + c[:, -2] / c[:, -1])",
    "digits": "np.log10(abs(z.prod(1) + c[:, 0] / c[:, -1]))",
    "chosen": "np.where(abs(z) < 1, z.real, np.nan)",
}


@pytest.mark.parametrize("dtype", DTYPES)
def test_other_rounding_does_not_stop_a_scan(tmp_path, dtype, hidden):
    rounded = f"z = z * (1 + {HIDDEN} * np.finfo(z.dtype).eps * np.cos(np.arange(7, dtype='f4')))"
    statistics = {
        name: cell(f"def f(c, z): {rounded}; return {text}")
        for name, text in TIES_AND_NOISE.items()
    }
    statistics["bins"] = Histogram(cell(f"def f(c, z): {rounded}; return abs(z)"), [0, 1, 2])
    options = {"dtype": dtype, "statistics": statistics, "resolution": 0}
    hidden(0)
    stored = scan("littlewood", 7, 200, out=tmp_path, **options)
    hidden(3)
    assert scan("littlewood", 7, 200, **options).statistics["disc"] != stored.statistics["disc"]
    assert scan("littlewood", 7, 200, out=tmp_path, **options) == stored
    lose_probes(tmp_path)
    assert scan("littlewood", 7, 200, out=tmp_path, **options) == stored


def test_another_process_and_instruction_set(tmp_path):
    script = f"""
import sys, numpy as np, polyspec as ps
KINDS = {{"a", "b", "c"}}
WEIGHTS = np.exp(np.linspace(0, 1, 8))
def draw(rng, count, degree):
    return np.sign(rng.standard_normal((count, degree + 1)) * WEIGHTS * len(KINDS))
def lapack(c):
    return np.array([np.roots(row[::-1]) for row in c], complex)
statistics = {{name: eval("lambda c, z: " + text) for name, text in {TIES_AND_NOISE}.items()}}
for out in sys.argv[1:]:
    ps.montecarlo.scan(draw, 7, 30, method=["qr", lapack], statistics=statistics, out=out)
"""
    path = tmp_path / "script.py"
    path.write_text(script)
    subprocess.run([sys.executable, path, "new"], cwd=tmp_path, check=True)
    lose_probes(shutil.copytree(tmp_path / "new", tmp_path / "old"))
    path.write_text("# A comment.\n" + script.replace("(c):\n", "(c):\n    'By LAPACK.'\n"))
    other = {"POLYSPEC_KERNELS": "0", "OPENBLAS_CORETYPE": "Nehalem", "PYTHONHASHSEED": "7"}
    command = [sys.executable, path, "new", "old"]
    subprocess.run(command, cwd=tmp_path, check=True, env=os.environ | other)
    assert [path.name for path in (tmp_path / "new" / "probes").iterdir()] == ["0.zip"]


def test_a_new_python_compares_values_and_then_its_own_code(tmp_path, monkeypatch, too_large):
    run(tmp_path, inside(0.5))
    monkeypatch.setattr(checking, "PYTHON", "another")
    with pytest.raises(ValueError, match=r"\(in R\)"):
        run(tmp_path, inside(0.5 + 1e-9))
    run(tmp_path, cell("f = lambda c, z: (R > abs(z)).sum(1)", R=0.5))
    with pytest.raises(ValueError, match=r"\(in its code\)"):
        run(tmp_path, inside(0.5))


RARE = "import os, pathlib\nf = lambda c, z: abs(c[:, 0]) > float(%s)"
"""No probe row tells a limit of 2.9 from 3.3."""


def test_a_new_python_does_not_hide_a_rare_edit(tmp_path, monkeypatch):
    run(tmp_path, cell(RARE % 2.9))
    monkeypatch.setattr(checking, "PYTHON", "another")
    with pytest.raises(ValueError, match="inside no longer gives what is stored"):
        run(tmp_path, cell(RARE % 3.3))
    assert run(tmp_path, cell(RARE % 2.9)).caveats == []


def test_a_new_python_does_not_stop_a_store_that_mixes_versions(tmp_path, monkeypatch):
    run(tmp_path, inside(0.5))
    mixed = run(tmp_path, inside(2), samples=1500, allow_changes=True)
    monkeypatch.setattr(checking, "PYTHON", "another")
    again = run(tmp_path, inside(2), samples=1500)
    assert (again, again.caveats) == (mixed, mixed.caveats)


def test_a_small_entry_of_an_array_that_is_edited_in_place(tmp_path):
    limits = np.array([2.9, 1e20])
    function = cell(RARE % "limits[0]", limits=limits)
    run(tmp_path, function)
    limits[1] = np.nextafter(limits[1], 0)
    assert run(tmp_path, function).caveats == []
    limits[0] = 3.3
    with pytest.raises(ValueError, match=r"changed \(in the fine detail of limits\)"):
        run(tmp_path, function)


def test_a_rare_change_in_the_environment(tmp_path, monkeypatch):
    function = cell(RARE % "os.environ['LIMIT']")
    monkeypatch.setenv("LIMIT", "2.9")
    run(tmp_path, function)
    monkeypatch.setenv("LIMIT", "3.3")
    with pytest.raises(ValueError, match=r"inside has changed \(in \$LIMIT\)"):
        run(tmp_path, function)


@pytest.mark.parametrize("reading", ["np.loadtxt(P)", "pathlib.Path(f'{D}/limit').read_text()"])
def test_a_rare_change_in_a_file_that_a_statistic_reads(tmp_path, reading, too_large):
    path = tmp_path / "limit"
    function = cell(RARE % reading, P=path, D=str(tmp_path))
    path.write_text("2.9")
    run(tmp_path / "run", function)
    path.write_text("3.3")
    with pytest.raises(ValueError, match=r"inside has changed \(in the file .*limit\)"):
        run(tmp_path / "run", function)


def test_a_rare_change_in_a_file_that_an_ensemble_is_given(tmp_path, too_large):
    ensemble = cell("f = lambda rng, n, d, path: rng.random((n, d + 1)).clip(np.load(path))")
    path = str(tmp_path / "floor.npy")
    np.save(path, 1e-7)
    run(tmp_path / "run", inside(1), ensemble=ensemble, parameters={"path": path})
    np.save(path, 1e-6)
    with pytest.raises(ValueError, match=r"ensemble .* has changed \(in the file .*floor"):
        run(tmp_path / "run", inside(1), ensemble=ensemble, parameters={"path": path})


def test_a_jobs_number_and_log_do_not_stop_a_large_store(tmp_path, monkeypatch, too_large):
    source = """
import os
def f(c, z):
    if len(c) > 200:
        with open(LOG, "a") as log:
            print(os.environ["JOB"], file=log)
    return c[:, 0]
"""
    function = cell(source, LOG=str(tmp_path / "log"))
    for job in range(3):
        monkeypatch.setenv("JOB", str(job))
        result = run(tmp_path / "run", function, samples=1500, shard=f"{job}/3")
    assert (result.missing, result.caveats) == ([], [])


@pytest.mark.parametrize("flag", ["STOP", "state['stop'] and len(c) > 0", "0 < STOP or len(c) < 0"])
def test_a_flag_that_only_raises_does_not_stop_a_large_store(tmp_path, flag, too_large):
    source = f"def f(c, z):\n if {flag}: raise OSError\n return c[:, 0] > state['limit']"
    run(tmp_path, cell(source, STOP=0, state={"stop": 0, "limit": 5}))
    assert run(tmp_path, cell(source, STOP=False, state={"stop": None, "limit": 5})).caveats == []
    with pytest.raises(ValueError, match=r"changed \(in state\['limit'\]\)"):
        run(tmp_path, cell(source, STOP=False, state={"stop": None, "limit": 6}))


def test_counters_and_random_numbers_do_not_stop_a_large_store(tmp_path, too_large):
    source = "def f(c, z):\n global n\n n += 1\n seen.append(n)\n return rng.random(len(z))"
    function = cell(source, n=0, seen=[], rng=np.random.default_rng())
    for shard in ("0/2", "1/2"):
        run(tmp_path, function, shard=shard)
    assert load(tmp_path).samples == 1000


ENSEMBLE = "f = lambda rng, count, degree, scale=1: scale * rng.standard_normal(SHAPE) + SHIFT"


@pytest.mark.parametrize("matrix", ["", ", 2, 2"])
def test_an_ensemble(tmp_path, hidden, matrix):
    source = ENSEMBLE.replace("SHAPE", f"(count, degree + 1{matrix})")
    options = {"degree": 3, "samples": 40, "sweep": {"scale": [1, 2]}}

    def resume(shift):
        ensemble = cell(source.replace("SHIFT", f"shift + {HIDDEN}"), shift=shift)
        return run(tmp_path, inside(1), ensemble=ensemble, **options)

    hidden(0)
    stored = resume(0.0)
    with pytest.raises(ValueError, match=r"the ensemble __main__:<lambda> has changed \(in shift"):
        resume(1e-12)
    hidden(1e-3)
    with pytest.raises(ValueError, match="the ensemble __main__:<lambda> has changed"):
        resume(0.0)
    hidden(1e-16)
    assert resume(0.0) == stored
    lose_probes(tmp_path)
    assert resume(0.0) == stored


def polished(steps, c, z):
    powers = np.arange(c.shape[1])
    for _ in range(int(steps)):
        terms = c[:, None, :] * z[:, :, None] ** powers
        z = z - z * terms.sum(2) / (terms * powers).sum(2)
    return z


@pytest.mark.parametrize("has_probes", [True, False])
def test_a_newton_step_added_to_a_solver(tmp_path, hidden, has_probes):
    source = f"f = lambda c: polished({HIDDEN}, c, np.linalg.eigvals(companion(c)))"
    options = {"method": {"mine": cell(source, polished=polished, companion=ps.companion)}}
    hidden(0)
    scan("kac", 10, 300, out=tmp_path, **options)
    if not has_probes:
        lose_probes(tmp_path)
    hidden(1)
    with pytest.raises(ValueError, match="the solver mine"):
        scan("kac", 10, 300, out=tmp_path, **options)


def test_a_solver_that_now_fails_on_some_rows(tmp_path, hidden):
    source = f"f = lambda c: np.where(c[:, :1] > {HIDDEN}, np.nan, solve(c))"
    options = {"method": {"mine": cell(source, solve=ps.polyroots)}, "out": tmp_path}
    hidden(9)
    scan("kac", 4, 10, **options)
    hidden(1)
    with pytest.raises(ValueError, match="the solver mine has changed"):
        scan("kac", 4, 10, **options)


def test_a_solver_with_random_starts(tmp_path):
    def solver(c):
        roots = np.random.default_rng().permuted(ps.polyroots(c), axis=1)
        return polished(2, c, roots * (1 + 1e-9 * np.random.default_rng().random(roots.shape)))

    options = {"method": solver, "statistics": {"first": lambda c, z: abs(z[:, 0]) < 1}}
    stored = scan("kac", 6, 300, out=tmp_path, **options)
    assert scan("kac", 6, 300, out=tmp_path, **options) == stored
    lose_probes(tmp_path)
    assert scan("kac", 6, 300, out=tmp_path, **options) == stored


FRAGILE = "def f(c, z):\n assert not (c[:, 0] == bad).any()\n return abs(z).min(1) * factor"


@pytest.mark.parametrize(("bad_sample", "factor"), [(20, 2.0), (700, 1.0)])
def test_a_mended_function_goes_on_if_nothing_stored_is_stale(tmp_path, bad_sample, factor):
    bad = ps.montecarlo.sample("kac", 10, bad_sample)[0]
    with pytest.raises(ValueError, match=f"on sample {bad_sample} "):
        run(tmp_path, cell(FRAGILE, bad=bad, factor=1.0))
    mended = cell(FRAGILE, bad=99.0, factor=factor)
    result = run(tmp_path, mended)
    assert (result, result.caveats) == (run(None, mended), [])


@pytest.mark.parametrize("radius", [1, 0.5 + 1e-9])
def test_a_job_that_still_runs_the_earlier_code(tmp_path, monkeypatch, radius):
    compute = PieceRunner.run

    def overtaken(self, parts, workers):
        monkeypatch.setattr(PieceRunner, "run", compute)
        run(tmp_path, inside(radius), shard="1/2")
        return compute(self, parts, workers)

    monkeypatch.setattr(PieceRunner, "run", overtaken)
    if radius == 1:
        with pytest.raises(ValueError, match="a later job has taken over"):
            run(tmp_path, inside(0.5), shard="0/2")
        assert run(tmp_path, inside(1)) == run(None, inside(1))
    else:
        run(tmp_path, inside(0.5), shard="0/2")
        (caveat,) = load(tmp_path).caveats
        assert "inside has changed (in R), while a job" in caveat


def test_shards_that_start_at_once_share_one_record(tmp_path):
    with ThreadPoolExecutor(6) as pool:
        list(pool.map(lambda k: run(tmp_path, inside(0.5), 3000, shard=(k, 6)), range(6)))
    assert [path.name for path in (tmp_path / "probes").iterdir()] == ["0.zip"]
    assert load(tmp_path) == run(None, inside(0.5), 3000)


@pytest.mark.cuda
def test_a_gpu_resumes_the_scan_of_a_cpu(tmp_path, backend):
    options = {"ensemble": "littlewood", "degree": 3, "block_size": 8}
    gpu = f"cuda:{backend.device.id}"
    run(tmp_path, inside(1), 8, **options)
    with pytest.raises(ValueError, match=r"\(in R\)"):
        run(tmp_path, inside(2), 16, device=gpu, **options)
    assert run(tmp_path, inside(1), 16, device=gpu, **options).caveats == []
    lose_probes(tmp_path)
    assert run(tmp_path, inside(1), 16, device=gpu, **options).samples == 16


def test_a_cluster_resumes_a_local_scan(tmp_path):
    distributed = pytest.importorskip("distributed")
    run(tmp_path, inside(0.5))
    addresses = {"protocol": "tcp://", "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with distributed.Client(processes=False, n_workers=1, **addresses) as client:
        with pytest.raises(ValueError, match=r"\(in R\)"):
            run(tmp_path, inside(0.501), scheduler=client)
        assert run(tmp_path, inside(0.5), 1500, scheduler=client) == run(None, inside(0.5), 1500)
    assert not (tmp_path / "probes" / "1.zip").exists()


def test_roots_that_another_machine_gets_quite_differently(tmp_path, monkeypatch):
    mahler = cell("f = lambda c, z: np.log(np.maximum(abs(z), 1)).sum(1)")
    options = {"ensemble": "wide_range", "degree": 8, "method": "qr", "samples": 400}
    stored = run(tmp_path, mahler, **options)
    lose_probes(tmp_path)
    monkeypatch.setenv("POLYSPEC_KERNELS", "0")
    assert run(tmp_path, mahler, **options) == stored


def test_probes_stay_small_when_the_rows_are_long(tmp_path, monkeypatch, hidden):
    monkeypatch.setattr(probes, "_MAX_NUMBERS", 64)
    function = cell(f"f = lambda c, z: abs(z) * {HIDDEN}")
    options = {"degree": [200, 300], "samples": 1}
    hidden(1)
    assert run(tmp_path, function, **options) == run(tmp_path, function, **options)
    assert (tmp_path / "probes" / "0.zip").stat().st_size < 4000
    hidden(2)
    with pytest.raises(ValueError, match="the statistic inside has changed"):
        run(tmp_path, function, **options)


def test_a_scan_with_no_users_code_records_nothing(tmp_path):
    scan("kac", 3, 10, statistics="condition", out=tmp_path)
    assert not (tmp_path / "probes").exists()


@pytest.mark.parametrize("has_probes", [True, False])
def test_a_change_in_which_values_are_undefined(tmp_path, hidden, has_probes):
    function = cell(f"f = lambda c, z: np.where(c[:, 0] < {HIDDEN}, abs(z).min(1), np.nan)")
    hidden(1.0)
    run(tmp_path, function)
    if not has_probes:
        lose_probes(tmp_path)
    hidden(0.5)
    with pytest.raises(ValueError, match="the statistic inside"):
        run(tmp_path, function)


def test_a_finished_store_that_cannot_be_written(tmp_path, monkeypatch):
    expected = run(tmp_path, inside(0.5))
    lose_probes(tmp_path)

    def refuse(descriptor):
        raise OSError(errno.EROFS, os.strerror(errno.EROFS))

    monkeypatch.setattr(os, "fsync", refuse)
    assert run(tmp_path, inside(0.5)) == expected
    with pytest.raises(OSError, match="cannot write"):  # or the caveat would be lost
        run(tmp_path, inside(1), allow_changes=True)
