"""Measure the kernels' share of one core's peak rate of fused multiply-adds.

The kernels are compiled again, with a counter after each vector FMA, addition and multiplication.
Those counts, over the time of the installed kernels, are set beside a loop of FMAs alone. It needs
GCC, and x86-64 with AVX2 or AVX-512: ``python benchmarks/peak.py``.
"""

import ctypes
import re
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from timing import best_seconds, describe_machine

import polyspec as ps
from polyspec._kernels import Job, Task, cpu, cpu_path, tasks
from polyspec.rootfinding.ladder import TOLERANCE

HERE = Path(__file__).parent
SOURCES = HERE.parent / "src" / "polyspec" / "_kernels" / "cpp"
FLAGS = "-std=c++17 -O2 -fPIC -ffp-contract=off -fno-math-errno -fno-trapping-math -mfma"
WIDTHS = {"avx512": ("z", 8, "-mavx512f -mavx512dq -mavx512vl"), "avx2": ("y", 4, "-mavx2")}
ROUNDS = 10**7


def build(folder: Path, register: str, flags: str) -> ctypes.CDLL:
    """Compile the counting kernels and the FMA loop."""
    compiler = ["g++", *f"{FLAGS} {flags} -ffixed-r14 -ffixed-r15".split(), f"-I{SOURCES}"]
    source = [SOURCES / "cpu.cpp", "-DPS_TARGET=baseline"]
    code = subprocess.check_output([*compiler, *source, "-S", "-o-"], text=True)
    for mnemonic, counter in ((r"vfn?m(add|sub)\d+", "r14"), ("v(add|sub|mul)", "r15")):
        # Unlike an addition, lea leaves the flags alone.
        pattern = rf"^\t{mnemonic}p[sd]\t.*%{register}mm.*$"
        code = re.sub(pattern, rf"\g<0>\n\tleaq 1(%{counter}), %{counter}", code, flags=re.M)
    (folder / "counting.s").write_text(code)
    sources = [folder / "counting.s", HERE / "peak.cpp"]
    subprocess.run([*compiler, "-shared", *sources, "-o", folder / "peak.so"], check=True)
    return ctypes.CDLL(str(folder / "peak.so"))


def count_instructions(library: ctypes.CDLL, job: Job) -> np.ndarray:
    """Return how many vector FMAs a job runs, and how many additions and multiplications."""
    counts, outputs = np.zeros(2, np.int64), tasks.allocate_outputs(job, np.empty)
    *arrays, result = (
        None if array is None else ctypes.c_void_p(array.ctypes.data)
        for array in (job.input, job.points, *outputs, counts)
    )
    sizes = map(ctypes.c_long, (len(job.input), job.n, job.option))
    along_row = job.n >= tasks.SHARED_ROW_DEGREE
    library.count(int(job.task), *arrays, *sizes, ctypes.c_double(job.tolerance), along_row, result)
    return counts


def jobs() -> dict[str, Job]:
    """Return the main kernels' work on Gaussian polynomials."""
    found = {}
    for n in (3, 20, 50, 1000):
        coeffs = np.random.default_rng(n).standard_normal((8_000_000 // (n + 4) ** 2, n + 1))
        found[f"auto, {n}"] = Job(Task.ROOTS, coeffs, n, tolerance=TOLERANCE * n * 2.0**-52)
        found[f"backward error, {n}"] = Job(Task.ERRORS, coeffs, n, ps.polyroots(coeffs), 3)
        if n in (20, 50):
            found[f"qr, {n}"] = Job(Task.EIGENVALUES, coeffs, n, option=1)
    return {name: job._replace(workers=1) for name, job in sorted(found.items())}


if __name__ == "__main__":
    describe_machine()
    if (target := cpu_path().target) not in WIDTHS:
        sys.exit("This needs the AVX2 or AVX-512 kernels.")
    letter, lanes, target_flags = WIDTHS[target]
    with tempfile.TemporaryDirectory() as scratch:
        built = build(Path(scratch), letter, target_flags)
    saturate = partial(built.saturate, ctypes.c_long(ROUNDS))
    rate = saturate() / best_seconds(saturate)[0]
    print(f"peak: {2 * lanes * rate / 1e9:.0f} GFLOP/s in double precision\n")
    print(f"{'kernel, degree':<22}{'of the flops':>14}{'of the instructions':>21}")
    for title, work in jobs().items():
        fused, others = count_instructions(built, work)
        seconds = best_seconds(partial(cpu.launch, target, work))[0]
        slots = seconds * rate
        print(f"{title:<22}{(fused + others / 2) / slots:>14.0%}{(fused + others) / slots:>21.0%}")
