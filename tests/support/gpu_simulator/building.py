"""Building C++ for the host, in a cache that parallel processes share."""

import fcntl
import functools
import hashlib
import os
import subprocess
from pathlib import Path

FOLDER = Path(__file__).parent
CACHE = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "polyspec-gpu-simulator")

_COMMAND = ("c++", "-std=c++20", "-shared", "-fPIC", "-ffp-contract=off", "-march=native", "-xc++")


@functools.cache
def _compiler_identity():
    """Return the predefined macros, which tell the compiler's version and the processor's kind."""
    return subprocess.check_output([*_COMMAND, "-dM", "-E", os.devnull], text=True)


def build_library(source, flags, headers=()):
    """Return the path of a shared library. `headers` are the files that the source includes."""
    recipe = [source, flags, _COMMAND, _compiler_identity(), *map(Path.read_text, sorted(headers))]
    library = CACHE / "host" / f"{hashlib.sha256(repr(recipe).encode()).hexdigest()[:16]}.so"
    if library.exists():
        return library
    library.parent.mkdir(parents=True, exist_ok=True)
    with library.with_suffix(".lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not library.exists():
            draft = library.with_suffix(".draft")
            includes = {f"-I{header.parent}" for header in headers}
            command = [*_COMMAND, *flags, *includes, "-", "-o", draft]
            # A sanitizer that is preloaded here would only slow the compiler.
            environment = os.environ | {"LD_PRELOAD": ""}
            subprocess.run(command, input=source, text=True, check=True, env=environment)
            draft.replace(library)
    return library
