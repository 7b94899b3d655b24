"""What a scan keeps of its samples.

The roots and measures of some samples are reduced, on their device, to a tally: integer counts,
the most extreme values, and exact sums. Adding tallies involves no rounding, so the total does not
depend on how the samples were divided, or on the order in which they were finished.

- `tallies.py`: the layout of a tally, which is part of the store's format, and how two are added.
- `reduction.py`: from the roots and measures of consecutive samples to their tally.
- `kernel_tally.py`: the same on a GPU, by one launch for all the blocks in a piece.
- `exact_sums.py`: sums of floating-point numbers, and of their squares, as integers.
- `user_tallies.py`: what users' vectors, histograms and whole numbers add to a tally.
- `column_sums.py`: exact sums for each entry of a vector.
- `long_integers.py`: the arrays of integers of any size that hold those.
- `value_counts.py`: counts of scattered integers.
- `density.py`: the roots in each cell, as a list while they are few for the grid.
- `totals.py`: a tally for each case, together with the kept roots and the time taken.
"""
