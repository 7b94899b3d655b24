"""The members of a store's archives. In a block, each is one array."""

import io
import zipfile
from typing import Any

import numpy as np
from numpy.typing import NDArray

_MAX_NPY_PREFIX_BYTES = 1024
"""For the shape and dtype at the start of each member."""


def write_member(archive: zipfile.ZipFile, name: str, array: NDArray[Any]) -> None:
    """Add an array to an archive."""
    with archive.open(f"{name}.npy", "w") as member:
        np.lib.format.write_array(member, array, allow_pickle=False)


def read_bytes(archive: zipfile.ZipFile, name: str, max_bytes: int) -> bytes:
    """Read a member. `max_bytes` keeps a damaged archive from unpacking to fill the memory."""
    size = archive.getinfo(name).file_size
    require(size <= max_bytes)
    with archive.open(name) as member:
        return member.read(size)  # with no size, it would unpack even what lies beyond that


def read_member(archive: zipfile.ZipFile, name: str, max_bytes: int) -> NDArray[Any]:
    """Read a whole array before parsing it, because its checksum is tested at its end."""
    content = read_bytes(archive, f"{name}.npy", max_bytes + _MAX_NPY_PREFIX_BYTES)
    file = io.BytesIO(content)
    require(np.lib.format.read_magic(file) == (1, 0))
    shape, is_fortran, dtype = np.lib.format.read_array_header_1_0(file)
    # Not `read_array`, which allocates whatever shape is claimed before it reads.
    values = np.frombuffer(content, dtype, offset=file.tell())
    return values.reshape(shape, order="F" if is_fortran else "C")


def require(condition: bool | np.bool_) -> None:
    """Raise if something is not as it must be in a sound block."""
    if not condition:
        raise ValueError("the block is inconsistent")
