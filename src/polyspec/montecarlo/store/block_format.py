"""Writing and reading the file of one block: an npz archive, as docs/stores.md describes it."""

import dataclasses
import json
import math
import zipfile
from typing import IO, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from polyspec.montecarlo.configuration import Configuration
from polyspec.montecarlo.counting.tallies import WORST_KEPT, RankedSample, Tally
from polyspec.montecarlo.counting.totals import ScanTotals
from polyspec.montecarlo.store.block_checks import check_tally
from polyspec.montecarlo.store.block_counts import read_counts, write_counts
from polyspec.montecarlo.store.block_statistics import with_stored_statistics, write_statistics
from polyspec.montecarlo.store.members import read_member, require, write_member

VERSION = 2
"""That of a new store, and of every new block. Earlier ones are read and extended too."""

_MAX_HEADER_BYTES = 2**27
_MAX_BYTES_PER_ROOT = 16

_FASTEST_COMPRESSION = 1


def write_block(
    file: IO[bytes], configuration: Configuration, samples: range, totals: ScanTotals
) -> None:
    """Write the totals of a block's samples."""
    header: dict[str, Any] = {
        "configuration": configuration.identity(),
        "version": VERSION,
        "seed": configuration.seed,
        "samples": [samples.start, samples.stop],
        "seconds": totals.seconds,
        "environments": sorted(totals.environments),
    }
    with zipfile.ZipFile(
        file, "w", zipfile.ZIP_DEFLATED, compresslevel=_FASTEST_COMPRESSION
    ) as archive:
        write_counts(archive, configuration, totals.tallies)
        additions = write_statistics(archive, totals.tallies)
        header["cases"] = [
            _encode_case(tally) | addition
            for tally, addition in zip(totals.tallies, additions, strict=True)
        ]
        write_member(archive, "header", np.frombuffer(json.dumps(header).encode(), np.uint8))
        archive.compression = zipfile.ZIP_STORED  # roots hardly compress
        for k, roots in enumerate(totals.roots):
            if roots:
                write_member(archive, f"roots_{k}", np.concatenate(roots))


def _encode_case(tally: Tally) -> dict[str, Any]:
    """Return a tally's extremes and sums for the header, in hexadecimal so that they are exact."""
    extremes = {
        key: [[entry.sort_key.hex(), entry.sample] for entry in ranked]
        for key, ranked in tally.extremes.items()
    }
    sums = {key: hex(total) for key, total in tally.sums.items()}
    return {"extremes": extremes, "sums": sums}


class BlockOrigin(NamedTuple):
    """Which scan wrote a block."""

    identity: str
    """That of its configuration."""
    version: int


def read_origin(file: IO[bytes]) -> BlockOrigin | None:
    """Return which scan wrote a block, or None if the block is damaged."""
    try:
        with zipfile.ZipFile(file) as archive:
            header = _read_header(archive)
            return BlockOrigin(str(header["configuration"]), int(header.get("version", 1)))
    except Exception:  # damage raises errors of many kinds
        return None


def read_block(file: IO[bytes], configuration: Configuration, samples: range) -> ScanTotals | None:
    """Return a block's totals, or None if it is damaged, or is of other samples or another scan."""
    try:
        with zipfile.ZipFile(file) as archive:
            return _read_totals(archive, configuration, samples)
    except MemoryError:
        raise
    except Exception:  # damage raises errors of many kinds
        return None


def _read_totals(
    archive: zipfile.ZipFile, configuration: Configuration, samples: range
) -> ScanTotals:
    """Read and check a whole block. Any exception means that it cannot be used."""
    header = _read_header(archive)
    require(header["configuration"] == configuration.identity())
    require(header["samples"] == [samples.start, samples.stop])
    require(0 <= header["seconds"] < math.inf)
    tallies = _read_tallies(archive, header["cases"], configuration, samples)
    for case, tally in zip(configuration.cases, tallies, strict=True):
        check_tally(tally, configuration, case, samples)
    return ScanTotals(
        tallies=tallies,
        roots=_read_roots(archive, configuration, samples),
        seconds=float(header["seconds"]),
        environments=frozenset(filter(str.isprintable, header["environments"])),
    )


def _read_header(archive: zipfile.ZipFile) -> Any:
    return json.loads(read_member(archive, "header", _MAX_HEADER_BYTES).tobytes())


def _read_tallies(
    archive: zipfile.ZipFile, encoded_cases: Any, configuration: Configuration, samples: range
) -> list[Tally]:
    """Read the tally of each case. An empty one supplies its keys."""
    counts_by_case = read_counts(archive, configuration, samples)
    tallies = []
    for case, stored, encoded in zip(
        configuration.cases, counts_by_case, encoded_cases, strict=True
    ):
        empty = Tally.empty(configuration, case)
        tally = dataclasses.replace(
            empty,
            counts=stored.counts,
            density=stored.density,
            extremes={key: _decode_ranked(encoded["extremes"][key]) for key in empty.extremes},
            sums={key: int(encoded["sums"][key], base=16) for key in empty.sums},
        )
        tallies.append(tally)
    return with_stored_statistics(archive, encoded_cases, tallies)


def _decode_ranked(pairs: Any) -> list[RankedSample]:
    return [RankedSample(float.fromhex(key), int(sample)) for key, sample in pairs[:WORST_KEPT]]


def _read_roots(
    archive: zipfile.ZipFile, configuration: Configuration, samples: range
) -> list[list[NDArray[Any]]]:
    """Read the kept roots, as `ScanTotals.roots` holds them."""
    if not configuration.keep_roots:
        return [[] for _ in configuration.cases]
    roots_by_case: list[list[NDArray[Any]]] = []
    for k, case in enumerate(configuration.cases):
        own_samples = configuration.samples_of(case, samples)
        if not own_samples:
            roots_by_case.append([])
            continue
        shape = (len(own_samples), configuration.root_count(case))
        roots = read_member(archive, f"roots_{k}", _MAX_BYTES_PER_ROOT * math.prod(shape))
        require(roots.shape == shape and roots.dtype.kind == "c")
        roots_by_case.append([roots])
    return roots_by_case
