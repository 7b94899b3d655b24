import os
import signal
import subprocess
import sys
import threading
from concurrent.futures import CancelledError

import numpy as np
import pytest

import polyspec as ps
from polyspec._core.interruption import stoppable_pool
from polyspec._kernels import cpu, cpu_path, threads
from tests.support.backends import needs_kernels
from tests.support.compare import assert_same_bits, gaussian

posix_only = pytest.mark.skipif(os.name != "posix", reason="needs fork and signals")


@pytest.fixture(autouse=True)
def _kernels_on(monkeypatch):
    monkeypatch.delenv("POLYSPEC_KERNELS", raising=False)


def test_the_switch(monkeypatch):
    assert cpu_path().target == (cpu.TARGETS[0] if cpu.TARGETS else None)
    monkeypatch.setenv("POLYSPEC_KERNELS", "0")
    assert cpu_path().target is None
    monkeypatch.setenv("POLYSPEC_KERNELS", "off")
    with pytest.raises(ValueError, match="POLYSPEC_KERNELS must be one of 0, 1"):
        ps.polyroots([1, 2, 3])


@pytest.mark.parametrize(("quota", "cores"), [("max 100000", 8), ("250000 100000", 3), (None, 8)])
def test_cores_follow_affinity_and_quota(quota, cores, tmp_path, monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda pid: set(range(8)), raising=False)
    monkeypatch.setattr(threads, "_CPU_QUOTA_FILE", tmp_path / "cpu.max")
    if quota:
        (tmp_path / "cpu.max").write_text(quota)
    assert threads.usable_cores() == cores


@needs_kernels
def test_every_core_is_used_by_default(monkeypatch):
    seen = set()
    run = cpu._native.roots
    everyone = threading.Barrier(3, timeout=60)

    def meet_then_run(job, **launch):
        if threading.get_ident() not in seen:
            seen.add(threading.get_ident())
            everyone.wait()
        run(job, **launch)

    monkeypatch.setattr(cpu, "usable_cores", lambda: 3)
    monkeypatch.setattr(cpu._native, "roots", meet_then_run)
    before = threading.active_count()
    ps.polyroots(gaussian((5000, 21)))
    assert len(seen) == 3
    assert threading.active_count() == before


def test_an_error_in_a_thread_reaches_the_caller():
    cancelled = []
    with pytest.raises(ZeroDivisionError):
        threads.run_on_threads(lambda k: 1 / k, range(-5, 5), 2, lambda: cancelled.append(True))
    assert cancelled


@needs_kernels
def test_concurrent_callers():
    coeffs = gaussian((4, 3000, 11))
    results = np.empty((4, 3000, 10), complex)

    def solve(k):
        results[k] = ps.polyroots(coeffs[k])

    threads.run_on_threads(solve, range(4), 4, lambda: None)
    assert_same_bits(results, ps.polyroots(coeffs))


@needs_kernels
@posix_only
def test_works_after_fork():
    script = """
import os, numpy as np, polyspec as ps
coeffs = np.random.default_rng(0).standard_normal((5000, 21))
expected = ps.polyroots(coeffs, workers=2)
if os.fork() == 0:
    os._exit(7 if np.array_equal(ps.polyroots(coeffs, workers=2), expected) else 1)
print(os.waitstatus_to_exitcode(os.wait()[1]))
"""
    assert subprocess.check_output([sys.executable, "-c", script], timeout=120).strip() == b"7"


@needs_kernels
@posix_only
@pytest.mark.parametrize("workers", [1, 2])
def test_ctrl_c_stops_a_solve_of_many_minutes(workers):
    # The timer can only run, and the signal be handled, if the kernel has released the GIL.
    script = f"""
import os, signal, threading, numpy as np, polyspec as ps
signal.signal(signal.SIGINT, signal.default_int_handler)
coeffs = np.random.default_rng(0).standard_normal((2, 200_001))
threading.Timer(0.5, os.kill, [os.getpid(), signal.SIGINT]).start()
ps.polyroots(coeffs, workers={workers})
"""
    finished = subprocess.run([sys.executable, "-c", script], capture_output=True, timeout=60)
    assert finished.returncode == -signal.SIGINT
    assert b"run_on_threads" in finished.stderr


@needs_kernels
@pytest.mark.parametrize("shape", [(1, 50_001), (20_000, 201)], ids=["one row", "many chunks"])
def test_leaving_a_pool_stops_the_kernel_on_its_thread(shape):
    coeffs = gaussian(shape)
    started = threading.Event()

    def solve():
        started.set()
        return ps.polyroots(coeffs, workers=1)

    with stoppable_pool(1, "test") as pool:
        future = pool.submit(solve)
        started.wait()
    assert isinstance(future.exception(), CancelledError)
