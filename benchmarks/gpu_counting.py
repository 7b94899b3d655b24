"""Counting what calls cost on the simulated GPU, in a process for each version of polyspec."""

import contextlib
import pickle
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

ROOT = Path(__file__).resolve().parents[1]


class Count(NamedTuple):
    """What a call gave and cost."""

    answer: Any
    """Roots or eigenvalues, or for a scan how many samples have each number of real roots."""
    fp64_slots: int
    slots: int
    operations: int


class Version:
    """A process that runs the polyspec in a source folder, or else the installed one."""

    def __init__(self, source: Path | None = None) -> None:
        command = [sys.executable, __file__, *([source] if source else [])]
        self.process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)

    def start(self, call: str, *arguments: Any) -> None:
        """Ask for one of the calls of `serve`."""
        pickle.dump((call, arguments), self.process.stdin)
        self.process.stdin.flush()

    def finish(self) -> Count:
        """Wait for that call."""
        try:
            return Count(**pickle.load(self.process.stdout))
        except EOFError:
            sys.exit("a call failed on the simulated GPU: see above")


@contextlib.contextmanager
def versions(commit: str) -> Iterator[tuple[Version, Version]]:
    """Start the installed version, and that of a commit. Under CUDA neither needs building."""
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "-C", ROOT, "archive", commit, "src"])
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        ours = Version()
        theirs = Version(Path(folder, "src"))
        with ours.process, theirs.process:
            yield ours, theirs


def prefer_source(source: str) -> None:
    """Make `import polyspec` find this folder, even beside an editable installation."""
    sys.path.insert(0, source)
    sys.meta_path[:] = [each for each in sys.meta_path if "editable" not in each.__module__]
    import polyspec

    if not Path(polyspec.__file__).is_relative_to(source):
        sys.exit(f"imported {polyspec.__file__}, and not the polyspec in {source}")


def serve() -> None:
    """Count each call that arrives on standard input."""
    sys.path.insert(0, str(ROOT / "tests" / "support"))
    import gpu_simulator

    cupy = gpu_simulator.install()
    gpu_simulator.machine.detect_races = False
    gpu_simulator.machine.shuffle = False
    import numpy as np

    import polyspec as ps
    from polyspec.montecarlo import scan

    calls = {
        "auto": lambda rows: ps.polyroots(rows, on_failure="raise"),
        "qr": lambda rows: ps.polyroots(rows, method="qr", on_failure="raise"),
        "find_roots": lambda rows: ps.find_roots(rows, on_failure="raise").roots,
        "eigvals": lambda matrices: ps.eigvals(matrices, on_failure="raise"),
        "scan": lambda n, samples: scan("kac", n, samples, device="cuda").real_roots.histogram,
    }

    def count(call: str, arguments: tuple[Any, ...]) -> Count:
        moved = [cupy.asarray(each) if isinstance(each, np.ndarray) else each for each in arguments]
        answer, cost = gpu_simulator.measure(lambda: calls[call](*moved))
        on_host = answer.get() if isinstance(answer, cupy.ndarray) else answer
        return Count(on_host, cost.fp64_slots, cost.slots, cost.operations)

    while sys.stdin.buffer.peek():
        pickle.dump(count(*pickle.load(sys.stdin.buffer))._asdict(), sys.stdout.buffer)
        sys.stdout.buffer.flush()


if __name__ == "__main__":
    if sys.argv[1:]:
        prefer_source(sys.argv[1])
    serve()
