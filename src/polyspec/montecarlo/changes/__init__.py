"""Noticing that a user's statistic, ensemble, solver or data has changed since a store was made.

Other behaviour on the store's probes is a change. Another fingerprint is only a suspicion, which
computing the stored blocks again confirms or clears. A store with no probes is recomputed too.

- `checking.py`: that decision, and the caveats of a store whose changes were allowed.
- `subjects.py`: the user's functions and data in a scan, and how messages name them.
- `probes.py`, `solver_probes.py`: what the functions give on a few stored rows.
- `solving.py`: drawing and solving a few rows as the scan does.
- `rounding.py`: how far another machine's rounding may move a statistic.
- `fingerprints.py`: what a function is made of: its code (`bytecode.py`), the values that it reads
  (`plain_values.py`), and the files and environment variables that it names (`mentions.py`).
- `differences.py`: where two fingerprints differ, and which differences are often harmless.
- `recomputing.py`, `block_bounds.py`: comparing stored blocks with what the functions give now.
- `version_1.py`: the few hashes that a version 1 store has instead.
"""
