"""Badly scaled engineering models, and their eigenvalues by exact determinants."""

import flint
import numpy as np
import scipy.signal
from scipy.optimize import linear_sum_assignment


def exact_eigenvalues(coeffs):
    """The finite eigenvalues of real coefficients, taken as exact. None if it is singular."""
    length, n, _ = coeffs.shape
    matrices = [
        flint.fmpq_mat(n, n, [flint.fmpq(*float(x).as_integer_ratio()) for x in matrix.ravel()])
        for matrix in coeffs
    ]
    nodes = range((length - 1) * n + 1)
    zero = flint.fmpq_mat(n, n)
    values = [[sum((A * z**k for k, A in enumerate(matrices)), zero).det()] for z in nodes]
    vandermonde = flint.fmpq_mat([[z**k for k in nodes] for z in nodes])
    determinant = flint.fmpq_poly(vandermonde.solve(flint.fmpq_mat(values)).entries())
    if determinant == 0:
        return None
    with flint.ctx.workprec(64):
        roots = determinant.complex_roots()
    return np.array([complex(z) for z, count in roots for _ in range(count)], complex)


def relative_error(values, expected):
    """The largest among the finite values, or inf if there are too many or too few of them."""
    finite = values[np.isfinite(values)]
    if len(finite) != len(expected):
        return np.inf
    gaps = abs(finite[:, None] - expected)
    errors = np.minimum(gaps / np.maximum(abs(expected), 1e-200), 1e3)
    return errors[linear_sum_assignment(errors)].max(initial=0)


def system_pencil(A, B, C, D):
    """The pencil whose finite eigenvalues are a plant's zeros."""
    constant = np.block([[A, B], [C, D]])
    states = np.zeros(constant.shape)
    states[: len(A), : len(A)] = np.eye(len(A))
    return np.array([constant, -states])


def first_order(K, C, masses):
    """The state matrix of ``M x'' + C x' + K x = 0``, for a diagonal M."""
    n = len(masses)
    per_mass = 1 / np.asarray(masses)[:, None]
    return np.block([[np.zeros((n, n)), np.eye(n)], [-K * per_mass, -C * per_mass]])


def chain_matrix(links):
    """The stiffness or damping of a chain, whose first link goes to the ground."""
    links = np.asarray(links, float)
    return np.diag(links + np.append(links[1:], 0)) - np.diag(links[1:], 1) - np.diag(links[1:], -1)


def chain_plant(K, C, masses, driven=0, sensed=-1):
    """The system pencil, from one mass's acceleration to another's position."""
    n = len(masses)
    states = np.eye(2 * n)
    B = states[:, [n + driven]]
    return system_pencil(first_order(K, C, masses), B, states[[sensed % n]], np.zeros((1, 1)))


def log_uniform(rng, low, high, size=None):
    return 10 ** rng.uniform(np.log10(low), np.log10(high), size)


def stable_roots(rng, count, low=1e2, high=1e5):
    """Real roots and conjugate pairs in the left half-plane."""
    pairs = rng.integers(count // 2 + 1)
    upper = -log_uniform(rng, low, high, pairs) * np.exp(-1j * rng.uniform(0.1, 1.5, pairs))
    return np.concatenate([upper, upper.conj(), -log_uniform(rng, low, high, count - 2 * pairs)])


def random_realisation(rng, most_poles=8, **moduli):
    """A, B, C and D in controller form."""
    poles = rng.integers(2, most_poles + 1)
    numerator = np.poly(stable_roots(rng, rng.integers(poles + 1), **moduli)).real
    denominator = np.poly(stable_roots(rng, poles, **moduli)).real
    return scipy.signal.tf2ss(numerator, denominator)


def random_plant(rng):
    return system_pencil(*random_realisation(rng))


def random_parallel_plants(rng):
    """The sum of two plants, whose zeros no permutation separates from their poles."""
    first, second = (random_realisation(rng, most_poles=4) for _ in range(2))
    A = scipy.linalg.block_diag(first[0], second[0].T)
    B = np.vstack([first[1], second[2].T])
    C = np.hstack([first[2], second[1].T])
    return system_pencil(A, B, C, first[3] + second[3])


def random_chain(rng, n=None):
    """K, C and the masses, over six, four and four decades."""
    n = n or rng.integers(2, 7)
    K = chain_matrix(log_uniform(rng, 1e2, 1e8, n))
    C = chain_matrix(log_uniform(rng, 1e-2, 1e2, n))
    return K, C, log_uniform(rng, 1e-2, 1e2, n)


def random_chain_plant(rng):
    K, C, masses = random_chain(rng)
    return chain_plant(K, C, masses, *rng.integers(len(masses), size=2))


def random_light_chain(rng):
    """A quadratic, some of whose masses are zero or as small as 1e-30."""
    K, C, masses = random_chain(rng)
    masses *= rng.choice([1, 1, 0, 1e-12, 1e-20, 1e-30], len(masses))
    return np.array([K, C * rng.integers(2), np.diag(masses)])


def random_sparse(rng):
    """Entries over twenty decades, in a random pattern."""
    shape = (rng.integers(2, 5), *[rng.integers(2, 7)] * 2)
    entries = rng.standard_normal(shape) * log_uniform(rng, 1e-10, 1e10, shape)
    entries *= rng.random(shape) < 0.35
    entries[0] += np.diag(log_uniform(rng, 1e-10, 1e10, shape[1]))[::-1]
    return entries


def in_other_units(coeffs, rng):
    """With rows and columns permuted, and scaled exactly by up to 1e15."""
    n = coeffs.shape[1]
    rows, columns = 2.0 ** rng.integers(-50, 51, (2, n))
    return (coeffs * rows[:, None] * columns)[:, rng.permutation(n)][:, :, rng.permutation(n)]
