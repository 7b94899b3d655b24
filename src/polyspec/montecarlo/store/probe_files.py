"""The numbered files in a store's `probes`, which record the user's code. The last is current."""

import json
import math
import re
import uuid
import zipfile
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from polyspec.montecarlo.store.folder import Store
from polyspec.montecarlo.store.members import read_bytes

Probes: TypeAlias = dict[str, NDArray[Any]]

_MAX_MEMBER_BYTES = 2**28
"""So that a damaged archive cannot unpack to fill the memory."""

_NAME = re.compile(r"(0|[1-9][0-9]{0,8})\.zip")


class Part(NamedTuple):
    """One piece of code, or one value, that a function is made of."""

    text: str
    number: float = 0.0
    tolerance: float = 0.0
    bits: str = ""
    """A digest of the rounded numbers that `number` sums."""


class Fingerprint(NamedTuple):
    """The parts of a function, by their labels."""

    parts: dict[str, Part]
    volatile: list[str]
    """The labels of those that change when it is called, which are left out."""


@dataclass(frozen=True)
class Succession:
    """How a record differs from those before it."""

    edited: list[str] = field(default_factory=list)
    """What is no longer as in the record just before, and is not among the caveats."""
    replaces: bool = False
    """Whether its behaviour differs too, so that jobs under earlier records must stop."""
    caveats: list[str] = field(default_factory=list)
    """One for each change that has been allowed so far."""


@dataclass(frozen=True)
class Record:
    """The user's code and data, as they were at some time."""

    probes: Probes
    fingerprints: dict[str, dict[str, Fingerprint]]
    """By the version of Python, and then by function."""
    data_digest: str
    succession: Succession


def record_numbers(store: Store) -> list[int]:
    """List the records that have files, damaged or not, from the oldest."""
    names = [path.name for path in store.folder.glob("probes/*.zip")]
    return sorted(int(name.removesuffix(".zip")) for name in names if _NAME.fullmatch(name))


def record_path(store: Store, number: int) -> Path:
    """Return the path that a record has, or would have."""
    return store.folder / "probes" / f"{number}.zip"


def overlap_path(store: Store, number: int) -> Path:
    """Return the file which says that a job stored a block after this record had outdated it."""
    return record_path(store, number).with_suffix(".overlap")


def write_record(store: Store, number: int, record: Record) -> bool:
    """Add a record, and return False if another job has taken that number first."""
    header = {
        "configuration": store.configuration.identity(),
        "writer": uuid.uuid4().hex,
        "succession": vars(record.succession),
        "data_digest": record.data_digest,
        "fingerprints": record.fingerprints,
        "arrays": [[key, array.dtype.str, array.shape] for key, array in record.probes.items()],
    }
    with (
        store.writing(record_path(store, number), keep_existing=True) as file,
        zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive,
    ):
        archive.writestr("header.json", json.dumps(header))
        archive.writestr("arrays", b"".join(array.tobytes() for array in record.probes.values()))
    try:
        return bool(_read_header(store, number)["writer"] == header["writer"])
    except Exception:  # damage raises errors of many kinds
        return False


def read_record(store: Store, number: int) -> Record | None:
    """Return a record, or None if it is damaged or another scan's."""
    try:
        header = _read_header(store, number)
        fingerprints = {
            python: {subject: _decode_fingerprint(*each) for subject, each in encoded.items()}
            for python, encoded in header["fingerprints"].items()
        }
        probes = _decode_arrays(header["arrays"], _read_member(store, number, "arrays"))
        return Record(probes, fingerprints, header["data_digest"], _decode_succession(header))
    except MemoryError:
        raise
    except Exception:  # damage raises errors of many kinds
        return None


def read_succession(store: Store, number: int) -> Succession:
    """Read only how a record differs from those before it. A damaged one says nothing."""
    try:
        return _decode_succession(_read_header(store, number))
    except Exception:  # damage raises errors of many kinds
        return Succession()


def _read_member(store: Store, number: int, name: str) -> bytes:
    with zipfile.ZipFile(record_path(store, number)) as archive:
        return read_bytes(archive, name, _MAX_MEMBER_BYTES)


def _read_header(store: Store, number: int) -> Any:
    header = json.loads(_read_member(store, number, "header.json"))
    if header["configuration"] != store.configuration.identity():
        raise ValueError("the record is another scan's")
    return header


def _decode_succession(header: Any) -> Succession:
    encoded = header["succession"]
    return Succession(
        edited=list(filter(str.isprintable, encoded["edited"])),
        replaces=bool(encoded["replaces"]),
        caveats=list(filter(str.isprintable, encoded["caveats"])),
    )


def _decode_fingerprint(parts: Any, volatile: Any) -> Fingerprint:
    return Fingerprint({label: Part(*part) for label, part in parts.items()}, list(volatile))


def _decode_arrays(layout: Any, content: bytes) -> Probes:
    arrays = {}
    offset = 0
    for key, dtype, shape in layout:
        arrays[key] = np.frombuffer(content, dtype, math.prod(shape), offset).reshape(shape)
        offset += arrays[key].nbytes
    return arrays
