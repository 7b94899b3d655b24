"""Singular and non-square polynomials whose true eigenvalues are known."""

import itertools

import flint
import numpy as np
import scipy.linalg

from tests.matpoly.models import chain_matrix, first_order, system_pencil
from tests.support.compare import gaussian, paired_with


def kronecker_form(jordan=(), right=(), left=()):
    """A pencil with Jordan blocks (eigenvalue, size) and minimal indices, and its spectrum."""
    blocks = []
    for z, size in jordan:
        shift = np.eye(size, k=1)
        identity = np.eye(size)
        blocks.append([identity, shift] if z == np.inf else [z * identity + shift, -identity])
    blocks += [[np.eye(k, k + 1, 1), -np.eye(k, k + 1)] for k in right]
    blocks += [[np.eye(k + 1, k, -1), -np.eye(k + 1, k)] for k in left]
    coeffs = np.array([scipy.linalg.block_diag(*term) for term in zip(*blocks, strict=True)])
    return coeffs, [z for z, size in jordan for _ in range(size)]


def unimodular(n, rng):
    """An integer matrix with determinant 1 or -1, from 2n row operations."""
    matrix = np.eye(n)[rng.permutation(n)]
    for _ in range(2 * n if n > 1 else 0):
        i, j = rng.choice(n, 2, replace=False)
        matrix[i] += rng.choice([-1, 1]) * matrix[j]
    return matrix


def mixed_exactly(coeffs, rng):
    return unimodular(coeffs.shape[1], rng) @ coeffs @ unimodular(coeffs.shape[2], rng)


def mixed_with_rounding(coeffs, rng):
    left, right = (
        np.linalg.qr(gaussian((n, n), coeffs.dtype, rng.integers(2**31)))[0]
        for n in coeffs.shape[1:]
    )
    return left @ coeffs @ right


def in_other_units(coeffs, rng, decades):
    """Scale each row and column by a power of ten, which rounds the entries."""
    _, height, width = coeffs.shape
    rows = 10.0 ** rng.integers(-decades, decades + 1, (height, 1))
    return rows * coeffs * 10.0 ** rng.integers(-decades, decades + 1, width)


def companion_plant(poles, zeros_of_outputs):
    """One input and several outputs, each with fewer zeros than there are poles."""
    n = len(poles)
    A = np.eye(n, k=-1)
    A[0] = -np.poly(poles)[1:]
    numerators = [np.atleast_1d(np.poly(zeros)) for zeros in zeros_of_outputs]
    C = np.array([np.pad(each, (n - len(each), 0)) for each in numerators])
    return system_pencil(A, np.eye(n, 1), C, np.zeros((len(C), 1)))


def series_plant(poles, zeros, taps):
    """Sections (s - zero) / (s - pole), or 1 / (s - pole) for None, with outputs after some."""
    n = len(poles)
    dynamics = np.zeros((n, n + 1))
    signal = np.eye(n + 1)[n]  # in terms of the states and the input
    signals = []
    for k, (pole, zero) in enumerate(zip(poles, zeros, strict=True)):
        state = np.eye(n + 1)[k]
        dynamics[k] = signal + pole * state
        signal = state if zero is None else signal + (pole - zero) * state
        signals.append(signal)
    outputs = np.array(signals)[taps]
    return system_pencil(dynamics[:, :n], dynamics[:, n:], outputs[:, :n], outputs[:, n:])


def chain_plant(masses, springs, dampers, taps):
    """A force on the first of a chain of masses, and the positions of some as outputs."""
    n = len(masses)
    A = first_order(chain_matrix(springs), chain_matrix(dampers), masses)
    return system_pencil(A, np.eye(2 * n, 1, -n), np.eye(2 * n)[taps], np.zeros((len(taps), 1)))


def gcd_of_minors(coeffs):
    """The true eigenvalues of real coefficients that are taken as exact, from every minor."""
    length, height, width = coeffs.shape

    def exact(array):
        return [flint.fmpq(*float(x).as_integer_ratio()) for x in array.flat]

    def determinant(block):
        """By interpolation, in Newton's form."""
        size = block.shape[1]
        terms = [flint.fmpq_mat(size, size, exact(term)) for term in block]
        result = flint.fmpq_poly(0)
        basis = flint.fmpq_poly(1)
        for z in range((length - 1) * size + 1):
            value = sum((term * z**k for k, term in enumerate(terms)), 0 * terms[0]).det()
            result += basis * ((value - result(z)) / basis(z))
            basis *= flint.fmpq_poly([-z, 1])
        return result

    for rank in range(min(height, width), 0, -1):
        choices = itertools.product(
            *(itertools.combinations(range(n), rank) for n in (height, width))
        )
        minors = [determinant(coeffs[:, rows][:, :, columns]) for rows, columns in choices]
        highest = max(minor.degree() for minor in minors)
        if highest >= 0:
            divisor = flint.fmpq_poly(0)
            for minor in minors:
                divisor = divisor.gcd(minor)
            finite = [complex(z) for z, count in divisor.complex_roots() for _ in range(count)]
            return finite + [np.inf] * ((length - 1) * rank - highest)
    return []


def assert_spectrum(values, expected, tolerance, zero_scale=1.0):
    """Check the layout of a row, and that a k-fold eigenvalue is within tolerance**(1 / k)."""
    expected = np.array(expected, complex)
    finite = expected[np.isfinite(expected)]
    kinds = np.isinf(values) + 2 * np.isnan(values)
    counts = [len(finite), len(expected) - len(finite), len(values) - len(expected)]
    assert kinds.tolist() == np.repeat([0, 1, 2], counts).tolist()
    found = values[: len(finite)]
    np.testing.assert_array_equal(found, np.sort(found))
    if len(finite):
        multiplicities = (finite[:, None] == finite).sum(axis=1)
        allowed = tolerance ** (1 / multiplicities) * np.where(finite, abs(finite), zero_scale)
        assert (abs(paired_with(found, finite) - finite) <= allowed).all()
