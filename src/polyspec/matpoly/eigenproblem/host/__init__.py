"""The host route: one polynomial at a time, in NumPy and SciPy."""
