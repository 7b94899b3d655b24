"""Linear systems, and their samples, by the plainest formulas."""

import numpy as np

from tests.support.compare import gaussian


def krylov(poles, left, degree):
    return np.hstack([poles[:, None] ** k * left for k in range(degree)])


def response(poles, right, left, length):
    return np.einsum("pj,kj,jq->kpq", right, poles ** np.arange(length)[:, None], left)


def with_conjugates(rows):
    return np.concatenate([rows, rows.conj()])


def real_system(poles, p, q, seed=0):
    """R and L, for poles whose second half is the conjugate of the first."""
    both = with_conjugates(gaussian((len(poles) // 2, p + q), complex, seed))
    return both[:, :p].T, both[:, p:]


def random_systems(count):
    """Poles in the disc, unit rows of L and a degree, whose Vandermonde is well conditioned."""
    rng = np.random.default_rng(0)
    while count:
        n = int(rng.integers(2, 10))
        poles = rng.uniform(0.3, 0.99, n) * np.exp(2j * np.pi * rng.random(n))
        left = gaussian((n, rng.integers(1, n + 1) // 2 + rng.integers(2) or 1), complex, count)
        degree = n + int(rng.integers(16))
        if np.linalg.cond(np.vander(poles, degree)) <= 1e3:
            count -= 1
            yield poles, left / np.linalg.norm(left, axis=1, keepdims=True), degree
