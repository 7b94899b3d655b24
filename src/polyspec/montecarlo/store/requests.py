"""How many samples the jobs of a store were asked for. The latest request sets the scan's size."""

import contextlib
import json
import re
from pathlib import Path
from typing import NamedTuple

from polyspec._core.checks import check_integer, check_nonnegative
from polyspec.montecarlo.sampling.sources import MAX_SAMPLES
from polyspec.montecarlo.store.folder import Store

_REQUEST_NAME = re.compile(r"(?P<number>[0-9]{1,19})\.json")
_VERSION_1_NAME = re.compile("[0-9]{1,19}")

_MAX_REQUEST_BYTES = 2**20


class Request(NamedTuple):
    """The options of a scan that say only where it ends."""

    samples: int
    """With `until`, the most that there may be."""
    until: dict[str, float]
    """The standard error at which to stop, by the statistic's name. It may be empty."""


def record_request(store: Store, request: Request) -> None:
    """Make a request the latest. The shards of one scan all ask the same, and share one file."""
    if latest_request(store) == request:
        return
    number = max(_requests_by_number(store), default=0) + 1
    with store.writing(store.folder / "requests" / f"{number}.json", keep_existing=True) as file:
        file.write(json.dumps(request._asdict()).encode() + b"\n")


def latest_request(store: Store) -> Request:
    """Return the latest request that is not damaged; or one of no samples."""
    for _, path in sorted(_requests_by_number(store).items(), reverse=True):
        with contextlib.suppress(ValueError, TypeError, KeyError, AttributeError, RecursionError):
            return _read_request(path)
    # Version 1 names a file for each request, and does not record their order.
    names = [path.name for path in store.folder.glob("requests/*")]
    counts = [int(name) for name in names if _VERSION_1_NAME.fullmatch(name)]
    return Request(max(counts, default=0), until={})


def _requests_by_number(store: Store) -> dict[int, Path]:
    paths = [path for path in store.folder.glob("requests/*.json") if path.is_file()]
    matches = {path: _REQUEST_NAME.fullmatch(path.name) for path in paths}
    return {int(match["number"]): path for path, match in matches.items() if match}


def _read_request(path: Path) -> Request:
    with path.open("rb") as file:
        fields = json.loads(file.read(_MAX_REQUEST_BYTES))
    return Request(
        samples=check_integer("samples", fields["samples"], 1, MAX_SAMPLES),
        until={name: check_nonnegative(name, error) for name, error in fields["until"].items()},
    )
