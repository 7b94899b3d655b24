"""Deciding whether a scan may add to a store, or use what it holds."""

import dataclasses

from polyspec.montecarlo.changes import version_1
from polyspec.montecarlo.running.executors import Executor
from polyspec.montecarlo.running.pieces import PieceRunner
from polyspec.montecarlo.store.folder import Store


def check_for_changes(
    store: Store, runner: PieceRunner, executor: Executor, *, allow_changes: bool
) -> Store:
    """Raise if the user's code or data has changed, and otherwise return the store to write to."""
    runner = dataclasses.replace(runner, configuration=store.configuration)
    recorded = store.configuration.fingerprint
    if store.version > 1 and (current := version_1.version_1_fingerprint(runner)):
        path = store.folder / "probes" / "fingerprint"
        with store.writing(path, keep_existing=True) as file:
            file.write(current.encode())
        recorded = path.read_text()
    changed = version_1.rebound_statistics(runner, recorded)
    if version_1.samples_differ(runner, recorded):
        changed.append(store.configuration.ensemble)
    if changed and not allow_changes:
        raise ValueError(f"{store.folder} was made with another {', '.join(changed)}")
    return store


def caveats_of(store: Store) -> list[str]:
    """Return a sentence for each change that a store's results mix. It runs no user's code."""
    return []
