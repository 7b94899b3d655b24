"""The largest input that is read. A file is held in memory, so these bound the memory in use."""

MAX_MEBIBYTES = 256

MAX_BYTES = MAX_MEBIBYTES * 2**20
"""The size of a file, and of an archive once it is expanded."""

MAX_ROWS = 5_000_000
"""Lines of text, or rows of arrays. Each becomes Python objects, however short it is."""

MAX_COEFFICIENTS = MAX_BYTES // 8
"""Entries of all arrays together. Narrow types grow to 8 bytes an entry when they are read."""

MAX_DIGITS = 100_000
"""Of a number that is read exactly. Python reduces a fraction in quadratic time."""

MAX_EXPONENT = 100_000
"""Of a decimal that is read exactly, since its power of ten is then multiplied out."""

MAX_EXPONENT_SUM = MAX_BYTES
"""Of all those decimals: multiplied out, a small file must not outgrow the largest one."""
