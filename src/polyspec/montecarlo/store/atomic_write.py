"""Writing a file so that it is either whole or absent, whenever the process or the machine dies.

The file is written under a hidden temporary name, flushed to the disk, and only then renamed.
"""

import contextlib
import io
import os
import time
import uuid
from collections.abc import Iterator
from pathlib import Path
from typing import IO

_TEMPORARY_SUFFIX = ".partial"

TEMPORARY_PATTERN = f".*.{'?' * 32}{_TEMPORARY_SUFFIX}"
"""A glob for the temporary names: a dot, the final name, and the 32 digits of a UUID."""

_MAX_NAME_IN_TEMPORARY = 100
"""A longer final name is cut short in the temporary one, since file systems limit a name."""

_ABANDONED_SECONDS = 24 * 60 * 60
"""A temporary file that has been idle for this long is taken to be a dead job's."""


@contextlib.contextmanager
def writing(path: Path, *, keep_existing: bool = False) -> Iterator[IO[bytes]]:
    """Give a file that takes the name `path` once it is safely on the disk.

    With `keep_existing`, a file that already has that name stays, and the new one is dropped.
    """
    _make_folder(path.parent)
    short_name = path.name[:_MAX_NAME_IN_TEMPORARY]
    temporary = path.with_name(f".{short_name}.{uuid.uuid4().hex}{_TEMPORARY_SUFFIX}")
    try:
        with temporary.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        try:
            if keep_existing:
                _rename_unless_taken(temporary, path)
            else:
                os.replace(temporary, path)
        except FileNotFoundError:  # another job wrote the same file, and removed our temporary
            if not path.exists():
                raise
        _sync_folder(path.parent)
    finally:
        with contextlib.suppress(OSError):
            temporary.unlink()


def _rename_unless_taken(temporary: Path, path: Path) -> None:
    try:
        os.link(temporary, path)
    except OSError:  # the name is taken, or the file system has no hard links
        if not path.exists():
            os.replace(temporary, path)


def _make_folder(folder: Path) -> None:
    """Create a folder and its missing parents, and flush each to the disk."""
    if not folder.is_dir():
        _make_folder(folder.parent)
        folder.mkdir(exist_ok=True)
        _sync_folder(folder.parent)


def _sync_folder(folder: Path) -> None:
    """Flush a folder's list of names to the disk, on the systems that can."""
    with contextlib.suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def remove_if_abandoned(temporary: Path) -> None:
    """Remove a temporary file that is a day old, or whose final file has since been written."""
    final_name = temporary.name.removeprefix(".").rsplit(".", maxsplit=2)[0]
    with contextlib.suppress(OSError):  # either file may be absent
        last_written = temporary.stat().st_mtime
        is_old = time.time() - last_written > _ABANDONED_SECONDS
        if is_old or temporary.with_name(final_name).stat().st_mtime >= last_written:
            temporary.unlink()


@contextlib.contextmanager
def writing_bytes(path: str | os.PathLike[str]) -> Iterator[IO[bytes]]:
    """Give a file for a user's path, which may be a link, or a device like /dev/stdout."""
    path = Path(path)
    is_device = path.exists() and not path.is_file()
    with path.open("wb") if is_device else writing(path.resolve()) as file:
        yield file


@contextlib.contextmanager
def writing_text(path: str | os.PathLike[str]) -> Iterator[IO[str]]:
    """Give a UTF-8 file for a user's path, as `writing_bytes` does."""
    with writing_bytes(path) as file:
        text = io.TextIOWrapper(file, encoding="utf-8", newline="")
        yield text
        text.detach()  # flushes, and leaves the file open for `writing_bytes` to finish
