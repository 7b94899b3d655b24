"""Measure scans: the cost of a store, the gain from a second core, and the growth of memory."""

import tempfile
from pathlib import Path

from timing import peak_megabytes

import polyspec as ps

DEGREE, SAMPLES, ROUNDS = 20, 2**20, 3
MEMORY_DEGREE = 3  # at which 10**8 samples are quickest


def throughput(scratch: Path) -> None:
    """Time each way in turn, and keep its best."""
    best: dict[tuple[int, bool], float] = {}
    for turn in range(ROUNDS):
        for workers, stored in ((1, False), (1, True), (2, False), (2, True)):
            out = scratch / f"{turn}-{workers}" if stored else None
            seconds = ps.montecarlo.scan("kac", DEGREE, SAMPLES, workers=workers, out=out).seconds
            best[workers, stored] = min(best.get((workers, stored), seconds), seconds)
    for workers in (1, 2):
        print(
            f"{workers} core(s): {SAMPLES / best[workers, False]:,.0f} samples a second; stored, "
            f"{best[workers, False] / best[workers, True]:.2f} of that (target 0.85)"
        )
    gains = [best[1, stored] / best[2, stored] for stored in (False, True)]
    print(f"two cores over one: {gains[0]:.2f} unstored, {gains[1]:.2f} stored (target 1.8)")
    for size in (SAMPLES // 4, SAMPLES):
        out = scratch / f"size-{size}"
        ps.montecarlo.scan("kac", DEGREE, size, out=out, block_size=size)
        print(f"a block of {size:,} samples: {next(out.rglob('*.npz')).stat().st_size:,} bytes")


def scan_megabytes(degree: int, samples: int, *options: object) -> float:
    """Return the peak memory of a scan."""
    sizes = "--degree", degree, "--samples", samples
    return peak_megabytes("-m", "polyspec", "scan", "--no-progress", *sizes, *options)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory(dir=".") as folder:
        throughput(Path(folder))
        for samples in (10**7, 10**8):
            out = Path(folder, str(samples))
            peak = scan_megabytes(MEMORY_DEGREE, samples, "--out", out)
            print(f"{samples:,} stored samples of degree {MEMORY_DEGREE}: peak {peak:.0f} MB")
    peak = scan_megabytes(DEGREE, 10**7)
    print(f"{10**7:,} samples of degree {DEGREE}: peak {peak:.0f} MB (target 500)")
