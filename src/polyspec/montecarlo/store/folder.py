"""A folder of finished blocks, which any number of jobs may share without a lock."""

import contextlib
import dataclasses
import json
import os
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import IO, NamedTuple, Self

from polyspec.montecarlo.configuration import Configuration
from polyspec.montecarlo.counting.totals import ScanTotals
from polyspec.montecarlo.store.atomic_write import TEMPORARY_PATTERN, remove_if_abandoned, writing
from polyspec.montecarlo.store.block_format import VERSION, read_block, read_origin, write_block

FORMAT = "polyspec-scan"

_MANIFEST = "manifest.json"

_MAX_MANIFEST_BYTES = 2**26
"""No more is read, in case a huge file that is not ours has that name."""

_BLOCKS_PER_FOLDER = 1000
"""Keeps each folder small in a scan of millions of blocks. It is part of the format."""

_SAMPLE_NUMBER = "[0-9]{1,19}"  # 2**63 has 19 digits
_BLOCK_NAME = re.compile(rf"(?P<start>{_SAMPLE_NUMBER})-(?P<stop>{_SAMPLE_NUMBER})\.npz")


class StoreError(OSError):
    """A store cannot be written, as when the disk is full."""


def checked_folder(name: str, path: str | os.PathLike[str]) -> Path:
    """Return a caller's path to a store, if it is a folder or could be made one."""
    if not isinstance(path, str | os.PathLike) or not os.fspath(path):
        raise TypeError(f"{name} must be the path of a folder, not {path!r}")
    folder = Path(path)
    try:
        folder_and_parents = [folder, *folder.absolute().parents]
        nearest_existing = next(filter(Path.exists, folder_and_parents))
    except OSError as error:
        raise ValueError(f"{name} cannot be a folder: {error.strerror}") from error
    if not nearest_existing.is_dir():
        raise ValueError(f"{nearest_existing} is a file; {name} must be a folder")
    return folder


def is_part_of_store(path: str, folder: str) -> bool:
    """Tell whether a path is one that the store in `folder` uses."""
    resolved = Path(path).resolve()
    root = Path(folder).resolve()
    names = (_MANIFEST, "blocks", "requests", "probes")
    return any(resolved.is_relative_to(root / name) for name in names)


class _Manifest(NamedTuple):
    configuration: Configuration
    version: int


def _read_manifest(folder: Path) -> _Manifest:
    """Return what a store's manifest says, or raise a ValueError with the remedy."""
    path = folder / _MANIFEST
    if not path.is_file():
        raise ValueError(f"{folder} is not a scan's store: it has no {_MANIFEST}")
    with path.open("rb") as file:
        text = file.read(_MAX_MANIFEST_BYTES)
    version = None
    # Damaged JSON can raise any of these. Each ends in one of the two messages below.
    with contextlib.suppress(ValueError, TypeError, KeyError, RecursionError, OverflowError):
        manifest = json.loads(text)
        if manifest["format"] == FORMAT:
            version = int(manifest["version"])
        if version is not None and 1 <= version <= VERSION:
            configuration = Configuration(**manifest["configuration"])
            if configuration.identity() == manifest["identity"]:
                return _Manifest(configuration, version)
    if version is not None and version > VERSION:
        raise ValueError(
            f"{folder} has format version {version}, and this polyspec reads up to {VERSION}; "
            "upgrade polyspec"
        )
    raise ValueError(
        f"{path} is damaged, or is not polyspec's; move it away and repeat the scan's command, "
        "which keeps the finished blocks"
    )


@dataclass(frozen=True)
class Store:
    """A scan's folder. Each file is written once, and the names alone say which blocks are done.

    A block is given as the range of its samples.
    """

    folder: Path
    configuration: Configuration
    version: int = VERSION
    block_guard: Callable[[], contextlib.AbstractContextManager[None]] = contextlib.nullcontext
    """Surrounds the writing of each block, and may refuse it. `check_for_changes` sets it."""

    @classmethod
    def for_reading(cls, folder: Path) -> Self:
        """Open a store that exists."""
        manifest = _read_manifest(folder)
        return cls(folder, manifest.configuration, manifest.version)

    @classmethod
    def for_writing(
        cls,
        folder: Path,
        wanted: Configuration,
        *,
        any_block_size: bool,
        version_1_fingerprint: Callable[[], str],
    ) -> Self:
        """Create a store, or join one that has the same configuration.

        With `any_block_size`, an existing store's block size replaces the wanted one.
        `version_1_fingerprint` is called only to recognise blocks whose manifest is lost.
        """
        if not (folder / _MANIFEST).exists():
            cls(folder, wanted)._matching_its_blocks(version_1_fingerprint)._write_manifest()
        store = cls.for_reading(folder)  # another job's manifest may have come first
        if any_block_size:
            # A stored size above the wanted scan's limit is then reported among the differences.
            block_size = min(store.configuration.block_size, wanted.max_block_size)
            wanted = dataclasses.replace(wanted, block_size=block_size)
        differences = wanted.differences(store.configuration)
        if differences:
            raise ValueError(
                f"{folder} holds a different scan: {'; '.join(differences)}; use the same options, "
                "or another folder"
            )
        return store

    def _matching_its_blocks(self, version_1_fingerprint: Callable[[], str]) -> Self:
        """Judge a folder with no manifest by its first readable block, and refuse another scan."""
        for path in sorted(self.folder.glob("blocks/*/*.npz")):
            with path.open("rb") as file:
                origin = read_origin(file)
            if (self.folder / _MANIFEST).exists():  # another job has just created the store
                break
            if origin is None:
                continue
            if origin.identity == self.configuration.identity():
                return dataclasses.replace(self, version=1) if origin.version == 1 else self
            old = dataclasses.replace(self.configuration, fingerprint=version_1_fingerprint())
            if origin.identity == old.identity():
                return dataclasses.replace(self, configuration=old, version=1)
            raise ValueError(
                f"{self.folder} has no {_MANIFEST}, and holds the blocks of a different scan; "
                "repeat its first command, with the same block size, or use another folder"
            )
        return self

    def _write_manifest(self) -> None:
        manifest = {
            "format": FORMAT,
            "version": self.version,
            "identity": self.configuration.identity(),
            "configuration": self.configuration.as_recorded(),
        }
        with self.writing(self.folder / _MANIFEST, keep_existing=True) as file:
            file.write(json.dumps(manifest, indent=2).encode() + b"\n")

    @contextlib.contextmanager
    def writing(self, path: Path, *, keep_existing: bool = False) -> Iterator[IO[bytes]]:
        """Write a file atomically, and turn a failure into a StoreError."""
        try:
            with writing(path, keep_existing=keep_existing) as file:
                yield file
        except OSError as error:
            raise StoreError(
                error.errno,
                f"cannot write in {self.folder}: {error.strerror}. The finished blocks are safe; "
                "put that right and repeat the command",
            ) from error

    def path_of(self, block: range) -> Path:
        """Return the path that a block's file has, or would have."""
        block_number = block.start // self.configuration.block_size
        subfolder = f"{block_number // _BLOCKS_PER_FOLDER:06}"
        return self.folder / "blocks" / subfolder / f"{block.start}-{block.stop}.npz"

    def relative_path_of(self, block: range) -> str:
        """Return a block's path relative to the store, as `ScanResult.damaged` lists it."""
        return self.path_of(block).relative_to(self.folder).as_posix()

    def list_blocks(self) -> list[range]:
        """Return the blocks that have files, by their start, and then the longest first."""
        block_size = self.configuration.block_size
        blocks = []
        for path in self.folder.glob("blocks/*/*.npz"):
            match = _BLOCK_NAME.fullmatch(path.name)
            if match is None:
                continue
            block = range(int(match["start"]), int(match["stop"]))
            end_of_whole_block = (block.start // block_size + 1) * block_size
            if block.start < block.stop <= end_of_whole_block and path == self.path_of(block):
                blocks.append(block)
        return sorted(blocks, key=lambda block: (block.start, -block.stop))

    def read(self, block: range) -> ScanTotals | None:
        """Return a block's totals, or None if it is absent or damaged."""
        try:
            with self.path_of(block).open("rb") as file:
                return read_block(file, self.configuration, block)
        except (FileNotFoundError, IsADirectoryError):
            return None

    def write(self, block: range, totals: ScanTotals) -> None:
        """Add a block, or replace a damaged one."""
        with self.block_guard(), self.writing(self.path_of(block)) as file:
            write_block(file, self.configuration, block, totals)

    def remove_abandoned_files(self) -> None:
        """Remove the temporary files that killed jobs left."""
        for subfolder in ("", "requests/", "probes/", "blocks/*/"):
            for path in self.folder.glob(subfolder + TEMPORARY_PATTERN):
                remove_if_abandoned(path)
