"""Real processes: killed, stopped, run twice at once, and under Dask."""

import os
import random
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from polyspec.cli import main
from polyspec.montecarlo import load, scan
from tests.support import user_code

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
ROOT = Path(__file__).parents[3]


def start(out, samples, *options):
    command = [sys.executable, "-m", "polyspec", "scan", "--degree", "5", "--no-progress"]
    command += ["--samples", str(samples), "--block-size", "200", "--out", out, *options]
    return subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True)


def blocks_in(out):
    return len(list(out.glob("blocks/*/*.npz")))


def wait_for_a_block(out, process):
    before = blocks_in(out)
    deadline = time.monotonic() + 120
    while blocks_in(out) == before:
        assert process.poll() is None
        assert time.monotonic() < deadline
        time.sleep(0.002)


def test_kills_at_random_moments_and_a_clean_stop(tmp_path):
    moments = random.Random(0)
    for kind in (signal.SIGKILL, signal.SIGKILL, signal.SIGKILL, signal.SIGTERM):
        with start(tmp_path, 10**12) as process:
            try:
                wait_for_a_block(tmp_path, process)
                time.sleep(moments.uniform(0, 0.05))
            finally:
                process.send_signal(kind)
            message = process.stderr.read()
        done = load(tmp_path)
        assert not done.damaged
        assert done.missing == [(done.samples, 10**12)]
    assert process.returncode == 143
    assert message.startswith("polyspec: stopped by SIGTERM; the finished blocks are stored")
    total = done.samples + 1000
    assert scan("kac", 5, total, out=tmp_path) == load(tmp_path) == scan("kac", 5, total)
    assert not list(tmp_path.rglob("*.partial"))


def test_endless_shards_at_once_and_a_kill_stop_where_one_job_does(tmp_path):
    flags = ["--until", "real_roots=0.006", "--shard"]
    with start(tmp_path, 10**12, *flags, "0/2") as killed:
        try:
            wait_for_a_block(tmp_path, killed)
        finally:
            killed.kill()
    jobs = [start(tmp_path, 10**12, *flags, shard) for shard in ("0/2", "1/2")]
    assert [(job.communicate()[1], job.returncode) for job in jobs] == 2 * [("", 0)]
    assert load(tmp_path) == scan("kac", 5, None, until={"real_roots": 0.006})


def test_two_jobs_on_the_same_shard(tmp_path):
    jobs = [start(tmp_path / "run", 40_000, "--shard", "1/2") for _ in range(2)]
    assert [(job.communicate()[1], job.returncode) for job in jobs] == 2 * [("", 0)]
    assert load(tmp_path / "run") == scan("kac", 5, 40_000, block_size=200, shard="1/2")


def test_the_documented_script(tmp_path):
    script = ROOT / "docs" / "examples" / "scan.sbatch"
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    variables = {"PATH": path, "SLURM_ARRAY_TASK_COUNT": "10", "SLURM_ARRAY_TASK_ID": "0"}
    subprocess.run(["bash", script, tmp_path, "1e3"], env=os.environ | variables, check=True)
    assert load(tmp_path) == scan("kac", 20, 1000)


@pytest.mark.filterwarnings("ignore")  # Dask's own, about the worker that dies
def test_a_dask_cluster_that_loses_a_worker(tmp_path, monkeypatch):
    distributed = pytest.importorskip("distributed")
    fuse = tmp_path / "fuse"
    statistic = "tests.support.user_code:fatal_once"
    expected = [scan("kac", 5, count, statistics=statistic) for count in (3000, 6000)]
    monkeypatch.setenv("POLYSPEC_TEST_FUSE", str(fuse))
    monkeypatch.chdir(ROOT)
    addresses = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, **addresses) as cluster:
        command = f"scan --degree 5 --samples 3000 --block-size 200 --statistic {statistic}"
        options = ["--out", str(tmp_path / "run"), "--scheduler", cluster.scheduler_address]
        assert main([*command.split(), *options]) == 0
        assert load(tmp_path / "run") == expected[0]
        fuse.touch()
        with distributed.Client(cluster) as client:
            found = scan(
                "kac", 5, 6000, statistics=statistic, out=tmp_path / "run", scheduler=client
            )
            experiment = {
                "sweep": {"decades": [0, 2]},
                "method": ["auto", user_code.companion_eigenvalues],
                "statistics": {"radial": user_code.radial, "inside": user_code.is_inside},
                "until": {"radial": 0.03, "real_roots": 0.03},
                "resolution": (7, 3),
            }
            on_dask = {"scheduler": client, "out": tmp_path / "until", "block_size": 300}
            stopped = scan("wide_range", 4, None, **experiment, **on_dask)
            assert stopped == load(tmp_path / "until") == scan("wide_range", 4, None, **experiment)
            with pytest.raises(ValueError, match="raised ZeroDivisionError"):
                scan("kac", 5, 10, statistics=lambda *_: 1 / 0, scheduler=client, out=fuse)
    assert not fuse.exists()
    assert found == load(tmp_path / "run") == expected[1]
