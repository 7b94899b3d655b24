"""The Jordan structure of a matrix whose entries are taken exactly as they are, on the host.

- ``integer_matrix.py`` clears the denominators.

The other files need python-flint, and are imported on first use:

- ``spectrum.py`` factorises the characteristic polynomial, and finds its roots to any precision.
- ``modular.py`` takes the ranks, modulo a prime.
- ``flags.py`` builds the staircase form in high precision, and rounds it. It has its linear
  algebra from ``precise_rows.py``.
- ``perturbation.py`` measures how a relative change in the entries moves the eigenvalues.
"""
