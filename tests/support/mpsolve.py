"""MPSolve's test polynomials, from the reference data."""

from fractions import Fraction

import mpmath

from tests.support import reference_data

FOLDER = reference_data.FOLDER / "mpsolve"


def names_in_range():
    """The polynomials whose coefficients and roots fit in doubles; none if the data is absent."""
    index = reference_data.read_index("mpsolve/index.json")
    needed = ("coeffs_in_double_range", "roots_in_double_range")
    return [name for name, entry in index.items() if all(entry[key] for key in needed)]


def read(name):
    """Exact ascending coefficients, as pairs of real and imaginary parts."""
    lines = (FOLDER / f"{name}.pol").read_text().splitlines()
    tokens = iter(" ".join(line.split("!")[0] for line in lines).split())
    (layout, field, notation), _, degree = next(tokens), next(tokens), int(next(tokens))

    def part():
        return Fraction(next(tokens)) / (Fraction(next(tokens)) if notation == "q" else 1)

    def number():
        return part(), part() if field == "c" else Fraction()

    if layout == "d":
        return [number() for _ in range(degree + 1)]
    terms = {int(next(tokens)): number() for _ in range(int(next(tokens)))}
    return [terms.get(k, (Fraction(), Fraction())) for k in range(degree + 1)]


def names():
    """Every polynomial; none if the data is absent."""
    return list(reference_data.read_index("mpsolve/index.json"))


def stored_roots(name):
    """The roots, repeated by multiplicity, as mpmath numbers that are right to 19 digits."""
    lines = (FOLDER / f"{name}.res").read_text().split("\n")
    with mpmath.workdps(40):
        pairs = [line.strip(" ()\r").split(",") for line in lines if line.strip()]
        return [mpmath.mpc(*(mpmath.mpf(part.strip()) for part in pair)) for pair in pairs]
