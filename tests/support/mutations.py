"""Seeded damage to files, for the tests that fuzz the readers."""

import io
import zipfile

import numpy as np

TOKENS = [
    *(bytes([c]) for c in b"\0\xff\n\r\t ,;|\"'()[]{}#-+/.eij09"),
    b"nan",
    b"1e999",
    b"9" * 30,
]


def mutated(data, rng):
    """The bytes after a few flips, insertions, deletions, repeats or a cut."""
    data = bytearray(data)
    for _ in range(rng.integers(1, 4)):
        start = rng.integers(len(data) + 1)
        span = slice(start, start + rng.integers(1, 9))
        match rng.integers(9):
            case 0 | 1 | 2:
                data[span] = rng.bytes(len(data[span]))
            case 3 | 4:
                data[start : start + 1] = TOKENS[rng.integers(len(TOKENS))]
            case 5:
                data[start:start] = TOKENS[rng.integers(len(TOKENS))]
            case 6:
                del data[span]
            case 7:
                data[span] *= 3
            case 8:
                del data[start:]
    return bytes(data)


def with_member(archive, name, change):
    """A zip file with one member changed, and a checksum that hides the change."""
    output = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(archive)) as old, zipfile.ZipFile(output, "w") as new:
        for member in old.namelist():
            content = old.read(member)
            new.writestr(member, change(content) if member == name else content)
    return output.getvalue()


def saved(save, *arrays):
    file = io.BytesIO()
    save(file, *map(np.asarray, arrays))
    return file.getvalue()
