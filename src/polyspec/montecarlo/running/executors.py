"""Where a scan's samples are computed: on this machine, or on a Dask cluster."""

import contextlib
import dataclasses
from collections.abc import Callable, Generator, Iterable, Iterator
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

from polyspec._core.checks import check_workers
from polyspec._kernels import devices_named, usable_cores, using_device
from polyspec.montecarlo.running.blas_threads import one_blas_thread
from polyspec.montecarlo.running.dask_cluster import call_on_dask, dask_client, run_on_dask
from polyspec.montecarlo.running.local_threads import run_locally
from polyspec.montecarlo.running.pieces import FinishedBlock, PieceRunner

if TYPE_CHECKING:
    from distributed import Client

_Result = TypeVar("_Result")


class Executor(NamedTuple):
    """The threads and GPUs of this machine, or else those of a cluster."""

    client: "Client | None"
    threads: int

    def call(
        self, function: Callable[..., _Result], runner: PieceRunner, *arguments: Any
    ) -> _Result:
        """Return ``function(runner, *arguments)``, from where users' functions will run.

        The runner that it gets names a single device, which is also the current one.
        """
        if self.client is None:
            return _on_first_device(function, runner, *arguments)
        result: _Result = call_on_dask(self.client, _on_first_device, function, runner, *arguments)
        return result

    def run(
        self,
        runner: PieceRunner,
        blocks: Iterable[range],
        *,
        sample_count: int,
        report_progress: Callable[[int], object] = lambda samples: None,
    ) -> Generator[FinishedBlock, None, None]:
        """Yield each block as it is finished, in any order. Closing this cancels the others.

        `sample_count` is the most that the blocks hold.
        """
        if self.client is None:
            return run_locally(
                runner,
                blocks,
                sample_count=sample_count,
                threads=self.threads,
                report_progress=report_progress,
            )
        return run_on_dask(
            runner, blocks, self.client, sample_count=sample_count, report_progress=report_progress
        )


def checked_thread_count(workers: int | None) -> int:
    """Return a caller's `workers`, but no more than the cores that this process may use."""
    wanted = check_workers(workers)
    cores = usable_cores()
    return cores if wanted is None else min(wanted, cores)


@contextlib.contextmanager
def executor_for(scheduler: Any, runner: PieceRunner, threads: int) -> Iterator[Executor]:
    """Connect to a caller's scheduler, if any, and raise if a device cannot be used."""
    if scheduler is None:
        _check_devices(runner.device)
        yield Executor(client=None, threads=threads)
    else:
        with dask_client(scheduler, runner) as client:
            call_on_dask(client, _check_devices, runner.device)
            yield Executor(client, threads)


def _check_devices(name: str) -> None:
    for device in devices_named(name):
        with using_device(device):
            pass


def _on_first_device(
    function: Callable[..., _Result], runner: PieceRunner, *arguments: Any
) -> _Result:
    device = devices_named(runner.device)[0]
    with one_blas_thread(), using_device(device):
        return function(dataclasses.replace(runner, device=device), *arguments)
