"""Deciding whether a scan may use what a store holds, and add to it."""

import contextlib
import dataclasses
import errno
import functools
import hashlib
from collections.abc import Iterator
from typing import NamedTuple, TypeAlias

import numpy as np

from polyspec._core.batching import CHUNK_ENTRIES
from polyspec._core.namespaces import ignore_float_errors
from polyspec.montecarlo import user_code
from polyspec.montecarlo.changes import subjects, version_1
from polyspec.montecarlo.changes.bytecode import PYTHON
from polyspec.montecarlo.changes.differences import INCIDENTAL, differing_parts, without_volatile
from polyspec.montecarlo.changes.fingerprints import fingerprint_of
from polyspec.montecarlo.changes.probes import changed_behaviour, take_probes
from polyspec.montecarlo.changes.recomputing import Recomputation, Verdict
from polyspec.montecarlo.running.executors import Executor
from polyspec.montecarlo.running.pieces import PieceRunner, split_into_pieces
from polyspec.montecarlo.sampling.sources import ArraySource
from polyspec.montecarlo.store import probe_files
from polyspec.montecarlo.store.folder import Store, StoreError
from polyspec.montecarlo.store.probe_files import Fingerprint, Probes, Record, Succession

_Findings: TypeAlias = dict[str, str]
"""For each function or data that differs, a clause that names it and says how."""

_MIXED = "The results may mix two versions"
_MAX_NAMED_PARTS = 4
_READ_ONLY = (errno.EROFS, errno.EACCES, errno.EPERM)


class _Suspicions(NamedTuple):
    """What may have changed, and so is computed again."""

    edits: _Findings
    """These stop the scan unless every stored block clears them."""
    doubts: _Findings
    """These stop it only if a block differs: a new Python, an incidental part, or no record."""


class _Inspection(NamedTuple):
    """The user's functions, as seen where they run."""

    python: str
    fingerprints: dict[str, Fingerprint]
    probes: Probes
    changed: set[str]
    """Those that fail the store's probes."""


def check_for_changes(
    store: Store, runner: PieceRunner, executor: Executor, *, allow_changes: bool
) -> Store:
    """Raise if the user's code or data is not the store's, and return the store to write to.

    Nothing is written before it raises. Otherwise the code as it is now becomes the store's own.
    """
    runner = dataclasses.replace(runner, configuration=store.configuration)
    if not subjects.everything(runner):
        return store
    data_digest = _digest_of_data(runner)
    number = None
    while number is None:
        number = _check_once(store, runner, executor, data_digest, allow_changes)
    return dataclasses.replace(store, block_guard=functools.partial(_guarding, store, number))


def caveats_of(store: Store) -> list[str]:
    """Return a sentence for each change that a store's results mix. It runs no user's code."""
    caveats = []
    for number in probe_files.record_numbers(store):
        succession = probe_files.read_succession(store, number)
        caveats += succession.caveats
        if probe_files.overlap_path(store, number).exists():
            caveats += [
                f"{_MIXED}: {clause}, while a job with the earlier one went on storing blocks."
                for clause in succession.edited
            ]
    return list(dict.fromkeys(caveats))


def _check_once(
    store: Store, runner: PieceRunner, executor: Executor, data_digest: str, allow_changes: bool
) -> int | None:
    """Return the number of this job's record, or None if another job has added one meanwhile."""
    last = max(probe_files.record_numbers(store), default=-1)
    old = probe_files.read_record(store, last)
    now = executor.call(_inspect, runner, None if old is None else old.probes)
    changes = _proven_changes(store, runner, old, now, data_digest)
    edits, doubts = _suspected_changes(store, runner, old, now)
    if old is not None and now.python in old.fingerprints and not (changes or edits or doubts):
        return last

    blocks = store.list_blocks()
    stale = {subject: edits.get(subject, clause) for subject, clause in changes.items() if blocks}
    unproven = {subject: clause for subject, clause in edits.items() if subject not in changes}
    unclear = {subject: clause for subject, clause in doubts.items() if subject not in changes}
    if old is not None and caveats_of(store):  # some blocks are already known to differ
        unclear = {}
    if blocks and (unproven or unclear) and (allow_changes or not stale):
        recomputation = Recomputation(store, runner, executor, blocks, set(unproven))
        stale = _recompute(recomputation, unproven, unclear, has_probes=old is not None) | stale
    if stale and not allow_changes:
        raise ValueError(
            f"{store.folder} holds the results of other code or data: {'; '.join(stale.values())}. "
            "Use another folder, or pass allow_changes=True (--allow-changes) to go on and mix them"
        )

    caveats = [] if old is None else old.succession.caveats
    succession = Succession(
        edited=[clause for subject, clause in (changes | edits).items() if subject not in stale],
        replaces=bool(changes) and not blocks,
        caveats=caveats + [f"{_MIXED}: {clause}." for clause in stale.values()],
    )
    fingerprints = {now.python: now.fingerprints}
    if old is not None and (changes or edits or stale or now.python in old.fingerprints):
        now = executor.call(_inspect, runner, None)
        fingerprints = {now.python: now.fingerprints}
    elif old is not None:  # only the version of Python is new
        fingerprints |= old.fingerprints
    record = Record(now.probes, fingerprints, data_digest, succession)
    return _add_record(store, last + 1, record, checked_blocks=blocks, has_new_caveats=bool(stale))


def _add_record(
    store: Store, number: int, record: Record, *, checked_blocks: list[range], has_new_caveats: bool
) -> int | None:
    try:
        if not probe_files.write_record(store, number, record):
            return None
    except StoreError as error:  # a finished store may be read-only
        if has_new_caveats or error.errno not in _READ_ONLY:
            raise
        return number - 1
    if record.succession.edited and store.list_blocks() != checked_blocks:
        _note_overlap(store, number)
    return number


@ignore_float_errors
def _inspect(runner: PieceRunner, probes: Probes | None) -> _Inspection:
    """Run the functions on the store's probes, or else take new ones."""
    functions = subjects.functions(runner)
    texts = subjects.texts(runner)
    before = {subject: fingerprint_of(function, texts) for subject, function in functions.items()}
    changed = set() if probes is None else changed_behaviour(runner, probes)
    if probes is None:
        probes = take_probes(runner)
    fingerprints = {
        subject: without_volatile(before[subject], fingerprint_of(function, texts))
        for subject, function in functions.items()
    }
    return _Inspection(PYTHON, fingerprints, probes, changed)


@ignore_float_errors
def _digest_of_data(runner: PieceRunner) -> str:
    """Hash all the numbers that the scan reads from a user's array or file, if it has one."""
    source = runner.sources[0]
    if not isinstance(source, ArraySource):
        return ""
    digest = hashlib.sha256()
    for rows in split_into_pieces(range(source.length), max(1, CHUNK_ENTRIES // source.entries)):
        coeffs = source.draw([rows], like=np.empty(0)).coeffs
        digest.update(coeffs.astype(coeffs.dtype.newbyteorder("<"), copy=False).tobytes())
    return digest.hexdigest()


def _proven_changes(
    store: Store, runner: PieceRunner, old: Record | None, now: _Inspection, data_digest: str
) -> _Findings:
    changed = set(now.changed)
    if old is None:
        is_other_data = version_1.samples_differ(runner, store.configuration.fingerprint)
    else:
        is_other_data = old.data_digest != data_digest
    if data_digest and is_other_data:
        changed.add(subjects.samples(runner))
    return {subject: f"{subject} has changed" for subject in sorted(changed)}


def _suspected_changes(
    store: Store, runner: PieceRunner, old: Record | None, now: _Inspection
) -> _Suspicions:
    if old is None:
        parts = version_1.differing_parts(runner, store.configuration.fingerprint)
        unknown = subjects.everything(runner)
    else:
        same_python = now.python in old.fingerprints
        stored = old.fingerprints[now.python if same_python else next(iter(old.fingerprints))]
        parts = {
            subject: differing_parts(stored[subject], new, same_python=same_python)
            for subject, new in now.fingerprints.items()
            if subject in stored
        }
        unknown = set() if same_python else set(now.fingerprints)
    found = _Suspicions({}, {each: f"{each} no longer gives what is stored" for each in unknown})
    for subject, names in sorted(parts.items()):
        if names:
            is_doubt = all(name.startswith(INCIDENTAL) for name in names)
            findings = found.doubts if is_doubt else found.edits
            findings[subject] = f"{subject} has changed (in {', '.join(names[:_MAX_NAMED_PARTS])})"
    return found


def _recompute(
    recomputation: Recomputation, edits: _Findings, doubts: _Findings, *, has_probes: bool
) -> _Findings:
    """Return the changes that the stored samples show, and the edits that they cannot clear."""
    runner = recomputation.runner
    statistics = set(map(subjects.statistic, runner.user_statistics))
    wanted = {*edits, *doubts}
    if wanted - statistics:  # other samples or roots may show only in a statistic
        wanted |= statistics
    try:
        verdict = Verdict(set() if has_probes else recomputation.compare_extremes())
        if not verdict.differing:
            verdict = recomputation.compare_blocks(wanted)
    except ValueError as error:
        return edits | {"error": f"the stored samples now fail: {user_code.printable(str(error))}"}
    if verdict.differing:
        shown = {each: doubts[each] for each in sorted(verdict.differing & doubts.keys())}
        return (shown | edits) or doubts
    if verdict.is_complete:
        return {}
    return {
        subject: f"{clause}, and agrees on the {verdict.agreeing:,} stored samples that could be "
        "checked, which are not all"
        for subject, clause in edits.items()
    }


@contextlib.contextmanager
def _guarding(store: Store, number: int) -> Iterator[None]:
    """Refuse or note the block of a job whose code a later job has replaced or edited."""

    def later_records() -> dict[int, Succession]:
        if not probe_files.record_path(store, number + 1).exists():
            return {}
        numbers = probe_files.record_numbers(store)
        return {k: probe_files.read_succession(store, k) for k in numbers if k > number}

    for succession in later_records().values():
        if succession.replaces:
            raise ValueError(
                f"a later job has taken over {store.folder}, and this one stops, because "
                + "; ".join(succession.edited)
            )
    yield
    # Only now, since the later job looks for new blocks once it has written its record.
    for later, succession in later_records().items():
        if succession.edited:
            _note_overlap(store, later)


def _note_overlap(store: Store, number: int) -> None:
    path = probe_files.overlap_path(store, number)
    if not path.exists():
        with store.writing(path, keep_existing=True):
            pass
