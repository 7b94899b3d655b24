"""The structure that the entries of a matrix determine: what `jordan_form` finds with no `tol`.

The search of the parent package measures every change against the norm, and so merges eigenvalues
that are only small. The files here decide, on the host, where the entries say more.

- ``entries.py`` reads the matrix, and tells whether it is exact.
- ``structure.py`` solves an exact matrix, and sends a rounded one on, block by block.
- ``irreducible.py`` judges the merges that the search makes within one diagonal block, by the
  eigenvalues and the entrywise sensitivities of ``sensitivity.py``.
- ``reducible.py`` finds the eigenvalues that blocks share, and ``parts.py`` joins their forms.
- ``rounding_signs.py`` tells whether entries that keep eigenvalues apart may be rounding errors.
- ``exactly.py`` is the way to the package ``exact``, which needs python-flint.
"""
