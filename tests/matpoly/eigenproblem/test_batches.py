"""The batched route: what stays on the device, and that no wrong row passes there."""

import numpy as np
import pytest
import scipy.linalg
import scipy.signal
import sympy

import polyspec as ps
from polyspec._kernels import public_function
from polyspec.matpoly.eigenproblem import batched_route, regular
from tests.matpoly.measures import backward_error, condition
from tests.support.compare import (
    EPS,
    assert_conjugate_symmetric,
    assert_same_bits,
    gaussian,
    paired_with,
)


@public_function
def on_device(coeffs, vectors=False):
    return batched_route.solve_on_device(coeffs, vectors=vectors, workers=1)


@pytest.fixture
def sent_to_host(monkeypatch):
    """The list of the polynomials that the batched route leaves unsolved."""
    polynomials = []

    def recording(coeffs, **options):
        result = batched_route.solve_on_device(coeffs, **options)
        polynomials.extend(coeffs[result.status != ps.Status.OK])
        return result

    monkeypatch.setattr(regular, "solve_on_device", recording)
    return polynomials


def springs(constants):
    """The matrix of chains with n + 1 springs, the outer ones of which go to walls."""
    n = constants.shape[-1] - 1
    stretches = np.eye(n + 1, n) - np.eye(n + 1, n, -1)
    return stretches.T * constants[..., None, :] @ stretches


def models(count, n):
    """Ordinary batches, each with the numbers of its infinite and of its zero eigenvalues."""
    rng = np.random.default_rng(n)

    def spread(low, high, *shape):
        return 10 ** rng.uniform(low, high, (count, *shape))

    def model(*coeffs, infinite=0, zero=0, dtype=None):
        return np.stack(np.broadcast_arrays(*coeffs), axis=1, dtype=dtype), infinite, zero

    A, B, D, E = gaussian((4, count, n, n))
    nodes = rng.permuted(np.tile(np.arange(n), (count, 1)), axis=1)
    rows = (nodes > 0)[:, :, None]
    columns = (nodes > 0)[:, None, :]
    others = (nodes < n - 1)[:, None, :]
    eye = np.eye(n) + 0 * A
    zero = 0 * A
    K = springs(spread(5, 7, n + 1))
    C = springs(spread(0, 1, n + 1))
    M = eye * spread(-3, -1, n, 1)
    inner = np.arange(n + 1) % n > 0
    free_K = springs(spread(5, 7, n + 1) * inner)
    free_C = springs(spread(0, 1, n + 1) * inner)
    low_rank = D[:, :, 2:] @ D[:, :, 2:].swapaxes(1, 2)
    units = spread(-6, 6, n, 1) * spread(-6, 6, 1, n)
    Q = np.linalg.qr(A).Q
    repeated = Q * (1 + np.arange(n) // 2) @ Q.swapaxes(1, 2)

    def bordered(matrix, border):
        return np.block([[matrix, border.swapaxes(1, 2)], [border, zero[:, :1, :1]]])

    return {
        "gaussian": model(A, B, D),
        "damped": model(A, 30 * B, D),
        "damped by 1e6": model(A, 1e6 * B, D),
        "zero row": model(A, B, D * rows, infinite=1),
        "zero column": model(A, B, D * columns, infinite=1),
        "zero row and another column": model(A, B, D * rows * others, infinite=1),
        "lumped": model(K, C, M * columns * others, infinite=2),
        "low rank": model(A, B, low_rank, infinite=2),
        "low rank, undamped": model(K, zero, low_rank, infinite=4),
        "no mass": model(A, B, zero, infinite=n),
        "undamped massless node": model(K, C * rows * columns, M * rows, infinite=2),
        "constraint": model(
            bordered(K, E[:, :1]), bordered(C, zero[:, :1]), bordered(M, zero[:, :1]), infinite=4
        ),
        "free": model(free_K, free_C, M, zero=2),
        "free, with friction": model(free_K, C, M, zero=1),
        "both ends": model(A * columns, B, D * others, infinite=1, zero=1),
        "rayleigh": model(K, 1e-5 * K + 3 * M, M),
        "undamped": model(K, zero, M),
        "tiny mass": model(K, zero, M * np.where(rows, 1, 1e-20)),
        "mixed units": model(K * units, C * units, M * units),
        "repeated": model(repeated, repeated / 10, eye),
        "first order": model(
            np.block([[zero, eye], [-K, -C]]), -np.block([[eye, zero], [zero, M]])
        ),
        "complex": model(A + 1j * E, B, D * rows, infinite=1),
        "single": model(K, C, M * rows, infinite=1, dtype=np.float32),
        "single complex": model(A + 1j * E, B, D, dtype=np.complex64),
        "cubic": model(A, B, D, E * rows, infinite=1),
    }


MODELS = models(200, 4)


def entrywise_error(coeffs, z):
    """An upper bound, in units of n * degree * eps: the determinant is linear in each row."""
    length, n, _ = coeffs.shape
    powers = complex(z) ** np.arange(length)
    moduli = np.tensordot(abs(powers), abs(coeffs), 1)
    try:
        inverse = np.linalg.inv(np.tensordot(powers, coeffs, 1))
    except np.linalg.LinAlgError:
        return 0
    error = 1 / (moduli * abs(inverse.T)).sum(axis=1).max()
    return error / ((length - 1) * n * np.finfo(coeffs.dtype).eps)


def exact_eigenvalues(coeffs):
    """The finite ones, from the determinant in rational arithmetic."""
    z = sympy.Symbol("z")
    matrices = [sympy.Matrix(matrix).applyfunc(sympy.Rational) for matrix in coeffs]
    value = sum((matrix * z**k for k, matrix in enumerate(matrices)), 0 * matrices[0])
    determinant = sympy.Poly(sympy.QQ[z].to_sympy(value.to_DM(sympy.QQ[z]).det()), z)
    return np.array(determinant.nroots(n=30, maxsteps=500), complex)


def assert_exact_or_unsolved(coeffs, tolerance):
    """Return whether the device solved the polynomial."""
    result = on_device(coeffs[None])
    if result.status[0] != ps.Status.OK:
        return False
    finite = result.eigenvalues[np.isfinite(result.eigenvalues)]
    expected = exact_eigenvalues(coeffs)
    np.testing.assert_allclose(paired_with(finite, expected), expected, tolerance)
    return True


@pytest.mark.parametrize("name", MODELS)
def test_ordinary_batches_stay_on_the_device(name):
    coeffs, infinite, zero = MODELS[name]
    result = on_device(coeffs, vectors=True)
    values = result.eigenvalues
    assert not result.status.any()
    assert ((values == np.inf).sum(axis=1) == infinite).all()
    assert ((values == 0).sum(axis=1) == zero).all()
    assert result.backward_error.max() <= 10 * values.shape[1] * np.finfo(coeffs.dtype).eps
    assert_same_bits(values, np.sort(values))
    assert_same_bits(on_device(coeffs[::-3]).eigenvalues, values[::-3])
    if np.isrealobj(coeffs):
        assert_conjugate_symmetric(values)
    for row, found in zip(coeffs[:10], values, strict=False):
        assert backward_error(row, found) <= 10
        assert max(entrywise_error(row, z) for z in found if 0 < abs(z) < np.inf) <= 100


@pytest.mark.parametrize(
    "name", ["damped by 1e6", "lumped", "constraint", "tiny mass", "mixed units", "first order"]
)
def test_batches_against_exact_determinants(name):
    assert assert_exact_or_unsolved(MODELS[name][0][0], 1e-10)


@pytest.mark.parametrize("name", ["low rank", "free", "repeated", "mixed units"])
def test_larger_sizes_stay_too(name):
    coeffs, infinite, zero = models(2, 40)[name]
    result = on_device(coeffs)
    assert not result.status.any()
    assert np.isinf(result.eigenvalues).sum() == 2 * infinite
    assert (result.eigenvalues == 0).sum() == 2 * zero
    assert backward_error(coeffs[0], result.eigenvalues[0]) <= 10


def test_the_kernels_agree_with_their_definitions(monkeypatch):
    fast = {name: on_device(model[0][:3], vectors=True) for name, model in MODELS.items()}
    monkeypatch.setenv("POLYSPEC_KERNELS", "0")
    for name, (coeffs, infinite, _) in MODELS.items():
        slow = on_device(coeffs[:3], vectors=True)
        assert not slow.status.any()
        tolerance = np.finfo(coeffs.dtype).eps ** 0.5
        for found, expected in zip(fast[name].eigenvalues, slow.eigenvalues, strict=True):
            assert np.isinf(expected).sum() == infinite
            found, expected = found[np.isfinite(found)], expected[np.isfinite(expected)]
            np.testing.assert_allclose(paired_with(found, expected), expected, tolerance)
        if name in ("gaussian", "complex"):
            np.testing.assert_allclose(fast[name].condition, slow.condition, tolerance)
            np.testing.assert_allclose(fast[name].right, slow.right, atol=tolerance)
            np.testing.assert_allclose(fast[name].left, slow.left, atol=tolerance)


def test_a_batch_stays_on_its_device_and_agrees_with_qz(sent_to_host):
    coeffs = gaussian((500, 3, 4, 4))
    values = ps.polyeig(coeffs).eigenvalues
    assert not sent_to_host
    for row, found in zip(coeffs, values, strict=True):
        A = np.block([[np.zeros((4, 4)), np.eye(4)], [-row[0], -row[1]]])
        expected = scipy.linalg.eigvals(A, scipy.linalg.block_diag(np.eye(4), row[2]))
        np.testing.assert_allclose(paired_with(found, expected), expected, 1e-10)
    for k in np.argsort(np.linalg.cond(coeffs[:, 2]))[[0, -1]]:
        assert_same_bits(ps.polyeig(coeffs[k]).eigenvalues, values[k])
    assert_same_bits(ps.polyeig(coeffs[:9] + 0j).eigenvalues, values[:9])
    assert_same_bits(ps.polyeig(coeffs, workers=2).eigenvalues, values)


def spoil_starts(monkeypatch, spoil):
    find_starts = batched_route.find_starts

    def spoiled(coeffs, **options):
        starts = find_starts(coeffs, **options)
        return starts._replace(values=spoil(np.sort(starts.values)))

    monkeypatch.setattr(batched_route, "find_starts", spoiled)


def pencil_with(eigenvalues):
    n = len(eigenvalues)
    left, right = np.linalg.qr(gaussian((2, n, n))).Q
    return left @ np.array([np.diag(eigenvalues), -np.eye(n)]) @ right


def test_poor_starts_are_refined_and_a_miss_goes_to_the_host(sent_to_host, monkeypatch):
    coeffs = pencil_with([-3, 0.5, 2])
    spoil_starts(monkeypatch, lambda values: values * (1 + 1e-10))
    assert backward_error(coeffs, ps.polyeig(coeffs).eigenvalues) <= 10
    assert not sent_to_host
    monkeypatch.setattr(batched_route, "_NEWTON_STEPS", 0)
    assert backward_error(coeffs, ps.polyeig(coeffs).eigenvalues) <= 10
    np.testing.assert_array_equal(sent_to_host, [coeffs])


@pytest.mark.parametrize(
    ("eigenvalues", "copies"),
    [
        ([1, 2, 3], [0, 0, 2]),
        ([1, 1 + 1e-9, 3], [0, 0, 2]),
        ([1, 1, 2, 2], [0, 1, 1, 3]),
        ([1, 1e6], [0, 0]),
        ([1, 1e6], [1, 1]),
    ],
)
def test_a_copy_cannot_replace_another_eigenvalue(monkeypatch, eigenvalues, copies):
    coeffs = pencil_with(eigenvalues)[None]
    assert on_device(coeffs).status == ps.Status.OK
    spoil_starts(monkeypatch, lambda values: values[:, copies])
    assert on_device(coeffs).status == ps.Status.INACCURATE


def system_pencil(A, B, C, D):
    return np.array([np.block([[A, B], [C, D]]), -np.diag([1.0] * len(A) + [0])])


def test_no_wrong_zero_of_a_plant_or_a_chain_passes():
    rng = np.random.default_rng(0)
    pencils = [system_pencil(*scipy.signal.tf2ss([1, 1e5], np.poly([-2e5, -3e5, -4e5, -5e5])))]
    for _ in range(15):
        zeros, poles = np.split(-(10 ** rng.uniform(2, 5, 7)), [rng.integers(1, 4)])
        pencils.append(system_pencil(*scipy.signal.tf2ss(np.poly(zeros), np.poly(poles))))
        masses = 10 ** rng.uniform(-2, 2, (3, 1))
        K, C = springs(10 ** rng.uniform([[4], [-1]], [[8], [1]], (2, 4)) * [1, 1, 1, 0])
        A = np.block([[np.zeros((3, 3)), np.eye(3)], [-K / masses, -C / masses]])
        output = np.eye(6)[[rng.integers(3)]]
        pencils.append(system_pencil(A, np.eye(6)[:, [3]], output, np.zeros((1, 1))))
    assert sum(assert_exact_or_unsolved(pencil, 1e-8) for pencil in pencils) >= 10


@pytest.mark.parametrize("small", [1e-10, 1e-20, 1e-40])
@pytest.mark.parametrize("switch", ["1", "0"])
def test_fill_in_makes_no_infinite_eigenvalue(small, switch, monkeypatch):
    monkeypatch.setenv("POLYSPEC_KERNELS", switch)
    # Elimination on the ones swamps the small entries, which alone decide the determinant.
    arrow = np.array([[1, 1, 1], [1, small, 0], [1, 0, small]])
    two_rounds = [
        [[1, 0, 1, 0], [2, 0, 0, 0], [1, 0, 0, 1], [1, 3, 0, 0]],
        [[1.5, 1.25, 0, 0], [1, 0, 0, 0], [0, 1, 0, 0], [0.75, small, 0, 0]],
    ]
    for coeffs in (np.array([gaussian((3, 3)), arrow]), np.array(two_rounds)):
        assert_exact_or_unsolved(coeffs, 1e-8)
        assert_exact_or_unsolved(coeffs[::-1], 1e-8)


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_no_singular_polynomial_and_no_long_chain_passes(dtype):
    left, right = gaussian((2, 300, 1, 7, 7))
    singular = np.eye(7) * gaussian((300, 2, 7, 1)) * (np.arange(7) > 0)
    long_chain = [np.eye(7), scipy.linalg.block_diag(np.eye(6, k=1), 1)]
    for coeffs in (singular, np.array(long_chain)):
        assert on_device((left @ coeffs @ right).astype(dtype)).status.all()


def test_conditions_at_zero_and_infinity_follow_the_scale_of_the_variable():
    coeffs = MODELS["both ends"][0][0] * np.reshape([1e6, 1, 1e-6], (3, 1, 1))
    result = on_device(coeffs[None], vectors=True)
    values = result.eigenvalues[0]
    expected = [condition(coeffs, z) for z in values[:-1]] + [condition(coeffs[::-1], 0.0)]
    np.testing.assert_allclose(result.condition[0], expected, EPS**0.5)


@pytest.mark.cuda
@pytest.mark.parametrize(
    ("name", "vectors", "synchronisations"),
    [("gaussian", False, 7), ("repeated", False, 7), ("zero row", True, 9)],
)
def test_a_gpu_reads_only_a_few_counts(backend, machine, name, vectors, synchronisations):
    coeffs = MODELS[name][0][:10]
    on_gpu = backend.asarray(coeffs)
    machine.log.clear()
    result = ps.polyeig(on_gpu, vectors=vectors)
    assert machine.synchronisations == synchronisations
    assert machine.bytes_read <= 8 * synchronisations
    expected = ps.polyeig(coeffs).eigenvalues
    np.testing.assert_allclose(
        np.sort(abs(backend.fetch(result.eigenvalues))), np.sort(abs(expected))
    )
