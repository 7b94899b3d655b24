"""Counts of real roots by Sturm's theorem in fractions, with no help from FLINT."""

from fractions import Fraction
from itertools import pairwise

import numpy as np


def _trimmed(p):
    while p and not p[-1]:
        p = p[:-1]
    return p


def _negated_remainder(p, q):
    while len(p) >= len(q):
        factor = p[-1] / q[-1]
        shift = len(p) - len(q)
        p = _trimmed(p[:shift] + [a - factor * b for a, b in zip(p[shift:], q, strict=True)])
    return [-a / abs(p[-1]) for a in p]


def _chain(p, q):
    """Its last entry is the greatest common divisor."""
    chain = [p]
    while q:
        chain.append(q)
        q = _negated_remainder(chain[-2], q)
    return chain


def _sign_changes(values):
    return sum((a < 0) != (b < 0) for a, b in pairwise(values))


def real_root_count(coeffs):
    """Count, with multiplicity, the real roots of ascending floats, which may be complex."""
    parts = [[Fraction(a) for a in part(coeffs).tolist()] for part in (np.real, np.imag)]
    p = _chain(*map(_trimmed, parts))[-1]
    count = 0
    while len(p) > 1:
        chain = _chain(p, [k * a for k, a in enumerate(p)][1:])
        count += _sign_changes(q[-1] * (-1) ** len(q) for q in chain)
        count -= _sign_changes(q[-1] for q in chain)
        p = chain[-1]
    return count
