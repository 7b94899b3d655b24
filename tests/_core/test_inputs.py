from decimal import Decimal
from fractions import Fraction

import array_api_strict
import numpy as np
import pytest
from numpy.polynomial import Chebyshev, Polynomial

import polyspec as ps
from tests.support.compare import EPS, assert_same_bits, gaussian


@pytest.mark.parametrize(
    "coeffs",
    [
        [6, -5, 1],
        (6.0, -5, True),
        [Fraction(3), Fraction(-5, 2), Fraction(1, 2)],
        [Decimal("1.5"), Decimal("-1.25"), 0.25],
        [6 * 2**200, -5 * 2**200, 2**200],
        [6 * 2**5000, -5 * 2**5000, 2**5000],
        [Fraction(6, 2**5000), Fraction(-5, 2**5000), Fraction(1, 2**5000)],
        [Fraction(6), -5 + 0j, 1],
        np.array([6, -5, 1], np.int8),
        np.array([6, -5, 1], ">i4"),
        np.array([6, -5, 1], np.longdouble),
        np.array([6, -5, 1], np.clongdouble),
        np.array([6, -5, 1], object),
        np.ma.array([6, -5, 1]),
        Polynomial([6, -5, 1]),
        Polynomial([-1, 0, 1], domain=[2, 3]),
        Polynomial([-1, 0, 1], domain=[3, 2]),
        np.poly1d([1, -5, 6]),
    ],
    ids=lambda coeffs: type(coeffs).__name__,
)
def test_forms_of_one_polynomial(coeffs):
    assert_same_bits(ps.polyroots(coeffs), np.array([2 + 0j, 3]))
    assert_same_bits(ps.find_roots(coeffs).roots, np.array([2 + 0j, 3]))
    assert ps.backward_error(coeffs, [2, 3]) == 0
    np.testing.assert_array_equal(ps.companion(coeffs), [[0, -6], [1, 5]])


def test_lists_of_polynomial_objects_keep_their_order():
    batch = [np.poly1d([1, -5, 6]), Polynomial([-1, 0, 1], domain=[2, 3])]
    np.testing.assert_array_equal(ps.polyroots(batch), [[2, 3], [2, 3]])
    np.testing.assert_array_equal(ps.roots(batch), [[2, 3], [2, 3]])


def test_lists_may_mix_polynomial_objects_and_rows():
    batch = [[6, -5, 1], np.poly1d([1, -5, 6])]
    np.testing.assert_array_equal(ps.polyroots(batch), [[2, 3], [2, 3]])


def test_mapping_to_the_domain_keeps_small_roots():
    roots = ps.polyroots(Polynomial([-1e-40, 0, 1], domain=[-2, 2]))
    np.testing.assert_allclose(roots, [-2e-20, 2e-20], rtol=2 * EPS)


def test_a_root_that_overflows_in_the_domain_is_a_failure():
    result = ps.find_roots(Polynomial([1e10, 1], domain=[0, 1e300]), on_failure="ignore")
    assert result.status == ps.Status.OUT_OF_RANGE


def test_an_exact_root_that_underflows_is_a_failure():
    assert ps.find_roots([1, 10**700], on_failure="ignore").status == ps.Status.OUT_OF_RANGE


def test_distant_domain_keeps_its_conditioning():
    nodes = np.cos(np.pi * (np.arange(12) + 0.5) / 12)
    fitted = Polynomial(Polynomial.fromroots(nodes).coef, domain=[2000, 2020])
    result = ps.find_roots(fitted)
    expected = np.sort(2010 + 10 * nodes)
    np.testing.assert_allclose(result.roots, expected, rtol=100 * EPS)
    assert result.isolated.all()
    assert_same_bits(ps.find_roots(fitted, initial=expected).is_real, np.ones(12, bool))


@pytest.mark.parametrize(
    ("given", "result"),
    [("f2", "c8"), ("f4", "c8"), ("c8", "c8"), ("f8", "c16"), ("u1", "c16"), ("?", "c16")],
)
def test_result_dtype(given, result):
    assert ps.polyroots(np.ones(4, given)).dtype == result


def _unaligned(array):
    view = np.zeros(array.nbytes + 1, np.uint8)[1:].view(array.dtype).reshape(array.shape)
    view[...] = array
    return view


def _read_only(array):
    return np.frombuffer(array.tobytes(), array.dtype).reshape(array.shape)


LAYOUTS = {
    "strided": lambda a: np.repeat(np.repeat(a, 2, 0), 3, -1)[::2, ..., ::3],
    "reversed": lambda a: a[::-1, ..., ::-1].copy()[::-1, ..., ::-1],
    "fortran": np.asfortranarray,
    "read-only": _read_only,
    "byte-swapped": lambda a: a.astype(a.dtype.newbyteorder()),
    "unaligned": _unaligned,
}


@pytest.mark.parametrize("switch", ["1", "0"])
@pytest.mark.parametrize("dtype", [np.float64, np.complex64])
@pytest.mark.parametrize("layout", LAYOUTS.values(), ids=LAYOUTS)
def test_memory_layout_changes_nothing(layout, dtype, switch, monkeypatch):
    monkeypatch.setenv("POLYSPEC_KERNELS", switch)
    coeffs, matrices = gaussian((19, 10), dtype), gaussian((19, 9, 9), dtype)
    roots = ps.polyroots(coeffs)
    for function, arrays in [
        (ps.polyroots, [coeffs]),
        (lambda c: ps.polyroots(c, method="qr"), [coeffs]),
        (lambda c, z: ps.find_roots(c, initial=z).radius, [coeffs, roots]),
        (ps.backward_error, [coeffs, roots]),
        (ps.polyfromroots, [roots]),
        (ps.eigvals, [matrices]),
        (lambda a: ps.balance(a).matrix, [matrices]),
    ]:
        given = [layout(array) for array in arrays]
        assert_same_bits(function(*given), function(*arrays))
        for after, before in zip(given, arrays, strict=True):
            np.testing.assert_array_equal(after, before)


@pytest.mark.parametrize("container", [np.ma.array, list])
def test_masked_entries_are_not_read(container):
    coeffs = np.ma.array([[1, 1], [2, 1]], mask=[[0, 0], [1, 0]])
    result = ps.find_roots(container(coeffs), on_failure="ignore")
    assert result.status.tolist() == [ps.Status.OK, ps.Status.NONFINITE]


def test_lists_follow_the_other_argument():
    device = array_api_strict.Device("device1")
    coeffs = array_api_strict.asarray([6.0, -5, 1], device=device)
    assert ps.backward_error(coeffs, [2, 3]).device == device
    assert ps.backward_error([6, -5, 1], ps.polyroots(coeffs)).device == device
    assert ps.polyroots([coeffs, coeffs]).device == device


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: ps.polyroots(3.0), ValueError, "coeffs must have shape"),
        (lambda: ps.polyroots([]), ValueError, "coeffs has no coefficients"),
        (lambda: ps.polyroots([[1, 2], [1]]), ValueError, "pad them with zeros"),
        (lambda: ps.polyroots(["1", "2"]), TypeError, "coeffs must hold numbers"),
        (lambda: ps.polyroots([1, None]), TypeError, "not NoneType"),
        (lambda: ps.polyroots(Chebyshev([1, 2])), TypeError, "convert"),
        (lambda: ps.polyroots(Polynomial([1, 2], domain=[1, 1])), ValueError, "domain"),
        (lambda: ps.companion(Polynomial([1, 2], domain=[1, 1])), ValueError, "domain"),
        (lambda: ps.companion([1, 10**700]), ValueError, "beyond the range"),
        (lambda: ps.polyroots([1, 2], method="newton"), ValueError, "method must be one of"),
        (lambda: ps.polyroots([1, 2], on_failure=None), ValueError, "on_failure must be"),
        (lambda: ps.polyroots([1, 2], workers=0), ValueError, "workers"),
        (lambda: ps.polyroots([1, 2], workers=1.5), TypeError, "workers"),
        (lambda: ps.polyroots([1, 2], workers=np.arange(2)), TypeError, "workers"),
        (lambda: ps.roots([0], workers=0), ValueError, "workers"),
        (lambda: ps.find_roots([1, 2], initial=array_api_strict.ones(1)), TypeError, "initial"),
        (lambda: ps.polyroots(np.ones(200_002)), ValueError, "limit of 200000"),
        (lambda: ps.polyroots(np.ones(50_002, "f4")), ValueError, "limit of 50000"),
        (lambda: ps.polyroots(np.ones(20_002), method="qr"), ValueError, "limit of 20000"),
        (lambda: ps.companion(np.ones((100, 20_000))), ValueError, "split the batch"),
        (lambda: ps.eigvals(np.ones((2, 3))), ValueError, "A must be square"),
        (lambda: ps.block_companion(np.ones((2, 2))), ValueError, r"degree \+ 1, n, n"),
        (lambda: ps.backward_error([1, 2, 3], [1]), ValueError, "roots must have 2 entries"),
        (lambda: ps.backward_error(np.ones((2, 2)), np.ones((3, 1))), ValueError, "broadcast"),
        (lambda: ps.backward_error([1, 2], [1], kind="max"), ValueError, "kind must be"),
        (lambda: ps.find_roots([1, 2], initial=[1], method="qr"), ValueError, "initial"),
        (lambda: ps.find_roots([1, 2], initial=[[1], [2]]), ValueError, "initial"),
        (lambda: ps.find_roots([1, 2], uncertainty=np.nan), ValueError, "uncertainty"),
    ],
)
def test_misuse_names_the_argument(call, error, message):
    with pytest.raises(error, match=message):
        call()


def test_a_rational_domain_is_not_rounded():
    third, shift = Fraction(1, 3), Fraction(1, 10**30)
    line = Polynomial([0, 1], domain=[shift - third, shift + third])
    assert ps.polyroots(line).tolist() == ps.find_roots(line).roots.tolist() == [1e-30]


def test_a_polynomial_with_a_domain_may_hold_integers_of_any_size():
    huge = 10**400
    assert ps.companion(Polynomial([huge, 2 * huge], domain=[0, 1])).tolist() == [[0.25]]
    line = Polynomial([0, 1], domain=[3 - huge, 3 + huge])
    assert ps.companion(line).item() == ps.polyroots(line).item() == 3
