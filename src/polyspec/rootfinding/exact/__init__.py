"""The roots of a polynomial exactly as it was given.

Most rows never leave the device:

- ``polish.py`` corrects the roots of the rounded row, and certifies them to the last place.
- ``solve.py`` sends the rows that this leaves to the host, within the bounds of ``limits.py``.
- ``settle.py`` brings here those samples of a scan whose number of real roots is in doubt.

The other files need python-flint, and are imported on first use:

- ``host.py`` takes those rows. ``factorisation.py`` and ``squarefree.py`` split each into factors
  with simple roots, which go through the kernels again.
- ``isolation.py`` isolates the roots of a factor that is still too ill conditioned. It alternates
  between evaluating in high precision, and solving the equation of ``secular.py`` in doubles.
- ``balls.py`` refines isolated roots to any precision, and ``distinct.py`` gathers them for
  `precise_roots`, in ``precise.py``.
- ``real_factor.py`` tells which roots of a complex polynomial are real.
- ``precision.py`` has what these need of FLINT's balls.
"""
