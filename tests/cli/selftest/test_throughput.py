"""Timing, on a model of a GPU with a clock of its own."""

import types

import numpy as np
import pytest

from polyspec.cli.selftest import throughput
from polyspec.cli.selftest.checks import WrongResultError
from polyspec.cli.selftest.workloads import PreparedBatch, workloads

RESIDENT_THREADS = 128 * 1536
COMPILE_SECONDS = 10
ALLOCATION_SECONDS = 0.002
CALL_SECONDS = 0.0005


class ModelGpu:
    """A call returns at once. Its time passes only when the host waits for it."""

    def __init__(self, rows_per_second):
        self.attributes = {"MultiProcessorCount": 128, "MaxThreadsPerMultiProcessor": 1536}
        self.rows_per_second = rows_per_second
        self.now = 0.0
        self.queued = COMPILE_SECONDS
        self.pool_rows = 0
        self.verified = []

    def synchronize(self):
        self.now += self.queued
        self.queued = 0.0

    def prepare(self, rows, like):
        def compute():
            self.queued += CALL_SECONDS + rows / self.rows_per_second
            self.queued += ALLOCATION_SECONDS * (rows > self.pool_rows)
            self.pool_rows = max(self.pool_rows, rows)
            return rows

        self.queued += 0.001  # making the batch
        return PreparedBatch(compute, self.verified.append)


@pytest.fixture
def measure(monkeypatch):
    def run(gpu, workload, free_bytes=20 * 2**30):
        monkeypatch.setattr(throughput, "perf_counter", lambda: gpu.now)
        monkeypatch.setattr(throughput, "import_cupy", lambda: None)
        monkeypatch.setattr(throughput, "free_bytes", lambda cupy: free_bytes)
        like = types.SimpleNamespace(device=gpu)
        return throughput.measure(workload._replace(prepare=gpu.prepare), like)

    return run


def workload_of(case, degree):
    return next(each for each in workloads() if (each.case, each.degree) == (case, degree))


@pytest.mark.parametrize(
    ("case", "degree", "rows_per_second"), [("auto", 4, 3e8), ("auto", 20, 3e7), ("qr", 100, 1e5)]
)
def test_the_rate_is_that_of_a_warm_and_full_device(measure, case, degree, rows_per_second):
    gpu = ModelGpu(rows_per_second)
    workload = workload_of(case, degree)
    rate = measure(gpu, workload)
    assert rate.rows_per_second == pytest.approx(rows_per_second, rel=0.02)
    assert rate.waves >= 4
    assert rate.rows / rate.waves in (RESIDENT_THREADS / threads for threads in (1, 32, 128))
    assert len(rate.seconds) >= 3
    assert max(rate.seconds) - min(rate.seconds) < ALLOCATION_SECONDS / 2
    assert gpu.verified == [rate.rows]
    assert gpu.now - COMPILE_SECONDS < 2


def test_a_slow_card_settles_for_a_smaller_batch(measure):
    gpu = ModelGpu(1e4)
    rate = measure(gpu, workload_of("auto", 4))
    assert rate.waves < 1
    assert max(rate.seconds) < 2


def test_the_batch_fits_the_free_memory(measure):
    free_bytes = 2**24
    rate = measure(ModelGpu(1e8), workload_of("auto", 100), free_bytes)
    coefficients_and_roots = rate.rows * (101 * 8 + 100 * 16)
    assert free_bytes / 20 < coefficients_and_roots < free_bytes / 4


@pytest.mark.parametrize(("fault", "problem"), [(1e-9, "depends"), (np.nan, "failed")])
def test_a_wrong_row_late_in_a_timed_batch_is_caught(fault, problem):
    batch = workload_of("auto", 4).prepare(2000, np.empty(0))
    roots = batch.compute()
    batch.verify(roots)
    roots[-1, -1] += fault
    with pytest.raises(WrongResultError, match=problem):
        batch.verify(roots)
