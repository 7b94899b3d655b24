"""The interpreter's arithmetic against NumPy's, and its warp operations against their rules."""

import numpy as np
import pytest

from tests.support.compare import assert_same_bits, gaussian
from tests.support.gpu_simulator import load_kernel, measure
from tests.support.gpu_simulator.trials import run_body

pytestmark = pytest.mark.cuda

LANES = np.arange(32)


def operands(dtype):
    rng = np.random.default_rng(0)
    if np.dtype(dtype).kind != "f":
        limits = np.iinfo(dtype)
        wide = rng.integers(limits.min, limits.max, (2, 300), dtype)
        return wide >> rng.integers(0, limits.bits, wide.shape).astype(dtype)
    special = [0, 1, -2.5, 0.5, np.inf, -np.inf, np.nan]
    pairs = np.reshape(np.meshgrid(special, special), (2, -1))
    return np.hstack([rng.standard_normal((2, 300)) * 100, pairs]).astype(dtype)


EXACT = ["add", "subtract", "multiply", "maximum", "less", "not_equal"]


@pytest.mark.parametrize(
    ("dtype", "names"),
    [
        ("float64", [*EXACT, "divide", "copysign", "nextafter", "fmod", "fmin"]),
        ("float32", [*EXACT, "divide", "copysign"]),
        ("int64", [*EXACT, "floor_divide", "bitwise_xor"]),
        ("uint32", [*EXACT, "remainder"]),
        ("int8", ["multiply", "less"]),
    ],
)
def test_exact_arithmetic(backend, machine, dtype, names):
    first, second = operands(dtype)
    for name in names:
        with backend.device, np.errstate(all="ignore"):
            found = backend.call(getattr(backend.xp, name), first, second)
            np.testing.assert_array_equal(
                found, getattr(np, name)(first, second), name, strict=True
            )


@pytest.mark.parametrize("dtype", ["float32", "float64"])
def test_elementary_functions_and_conversions(backend, machine, dtype):
    values = operands(dtype)[0] / 8
    values[:3] = 1e9, 1e20, -1e30  # whose angles need a long reduction
    with backend.device, np.errstate(all="ignore"):
        for name in ["sqrt", "exp", "log", "sin", "arctan", "floor", "rint"]:
            found = backend.call(getattr(backend.xp, name), values)
            expected = getattr(np, name)(values.astype(float)).astype(dtype)
            np.testing.assert_allclose(found, expected, 4 * np.finfo(dtype).eps, err_msg=name)
        for target in ["int16", "int64", "float16", "float32"]:
            found = backend.asarray(values[3:300]).astype(target).astype(dtype).get()
            np.testing.assert_array_equal(found, values[3:300].astype(target).astype(dtype))


def test_cupy_has_the_quirks_of_a_gpu(backend, machine):
    xp = backend.xp
    assert 3 - 1e-15 < xp.log2(xp.asarray(8.0)) < 3
    assert xp.asarray(np.float32(1e-40)) * 1 == 0
    assert xp.asarray(1e-310) * 1 == 1e-310


def test_reductions_sorts_and_libraries(backend, machine):
    xp = backend.xp
    stack = gaussian((3, 5, 5), complex)
    rows = gaussian((3, 700))
    with backend.device:
        np.testing.assert_allclose(backend.call(xp.sum, rows, axis=1), rows.sum(1), 1e-12)
        np.testing.assert_allclose(backend.call(xp.cumsum, rows), rows.cumsum(), 0, 1e-12)
        assert_same_bits(backend.call(xp.sort, rows), np.sort(rows))
        assert_same_bits(backend.call(xp.argsort, rows), np.argsort(rows))
        np.testing.assert_allclose(backend.call(xp.matmul, rows, rows.T), rows @ rows.T)
        product = backend.call(xp.matmul, stack[:, :2], stack[0])
        np.testing.assert_allclose(product, stack[:, :2] @ stack[0])
        stack[1] = 0
        inverses = backend.call(xp.linalg.inv, stack)
    np.testing.assert_allclose(inverses[2] @ stack[2], np.eye(5), 0, 1e-13)
    assert np.isnan(inverses[1]).all()


WARP_OPERATIONS = {
    "__shfl_sync(~0u, 0.5 * t, 5)": 2.5,
    "__shfl_sync(~0u, t, 1, 8)": LANES // 8 * 8 + 1,
    "__shfl_xor_sync(~0u, t, 6)": LANES ^ 6,
    "__shfl_up_sync(~0u, t, 3)": np.where(LANES < 3, LANES, LANES - 3),
    "__shfl_down_sync(~0u, t, 3, 16)": np.where(LANES % 16 < 13, LANES + 3, LANES),
    "__ballot_sync(~0u, t % 4 == 1)": 0x22222222,
    "__any_sync(t < 8 ? 0xff : ~0xffu, t == 2)": LANES < 8,
    "__all_sync(~0u, t < 31) + 2 * __all_sync(~0u, t < 32)": 2,
    "__popc(t) + 10 * __ffs(t)": np.bitwise_count(LANES) + 10 * np.frexp(LANES & -LANES)[1],
}
PTX_OPERATIONS = {
    "__syncthreads_count(t < 7) + 10 * __syncthreads_or(t == 1)": 17,
    "t < 5 ? __activemask() : 0": 31 * (LANES < 5),
    "__match_any_sync(~0u, t / 4)": 15 << LANES // 4 * 4,
    "__reduce_add_sync(~0u, t) + __reduce_min_sync(~0u, t - 9)": 496 - 9,
    "__reduce_max_sync(__match_any_sync(~0u, t % 2), t)": 30 + LANES % 2,
    "__brev(t) >> 27": [int(f"{lane:05b}"[::-1], 2) for lane in LANES],
}


def assert_lanes_compute(expressions):
    body = "".join(f"out[{32 * k} + t] = {text};" for k, text in enumerate(expressions))
    found = run_body(body, entries=32 * len(expressions)).reshape(-1, 32)
    for row, (text, expected) in zip(found, expressions.items(), strict=True):
        np.testing.assert_array_equal(row, expected, text)


@pytest.mark.sanitize
def test_warp_operations(machine):
    assert_lanes_compute(WARP_OPERATIONS)


def test_warp_operations_that_only_the_interpreter_has(machine):
    assert_lanes_compute(PTX_OPERATIONS)


@pytest.mark.sanitize
def test_lanes_meet_from_different_branches(machine):
    body = """if (t % 2) { tile[t] = t; __syncwarp(); out[t] = tile[t - 1]; }
        else { tile[t] = sqrt(1.0 * t * t); __syncwarp(); out[t] = -tile[t + 1]; }"""
    assert run_body(body)[:32].tolist() == np.where(LANES % 2, LANES - 1, -LANES - 1).tolist()


@pytest.mark.sanitize
@pytest.mark.parametrize("memory", ["out", "tile"])
@pytest.mark.parametrize("integer", ["int", "unsigned long long"])
def test_atomics(machine, memory, integer):
    body = f"""auto* cells = ({integer}*){memory};
        if (t < 5) cells[t] = t == 1 ? 1000 : 0;
        __syncthreads();
        atomicAdd(cells, t); atomicMin(cells + 1, t + 3); atomicMax(cells + 2, t);
        atomicOr(cells + 3, 1 << t % 5);
        if (atomicCAS(cells + 4, 0, t + 1) == 0) atomicAdd(cells, 10000);
        __syncthreads();
        if (t < 4) out[8 + t] = cells[t];"""
    assert run_body(body, threads=70)[8:12].tolist() == [10000 + 69 * 35, 3, 69, 31]


def approximately(backend, opcode, values):
    kind, constraint = ("double", "d") if values.dtype == float else ("float", "f")
    source = f"""extern "C" __global__ void apply({kind}* x) {{
        asm("{opcode} %0, %0;" : "+{constraint}"(x[blockIdx.x * 32 + threadIdx.x])); }}"""
    array = backend.xp.asarray(values)
    load_kernel(source, "apply")((values.size // 32,), (32,), (array,))
    return array.get()


@pytest.mark.parametrize(
    ("opcode", "function", "allowed"),
    [
        ("rcp.approx.ftz.f32", np.reciprocal, lambda exact: np.spacing(np.float32(exact))),
        ("ex2.approx.f32", np.exp2, lambda exact: 2 * np.spacing(np.float32(exact))),
        ("sqrt.approx.f32", np.sqrt, lambda exact: 2**-23 * exact),
        ("rsqrt.approx.f32", lambda x: x**-0.5, lambda exact: 2**-22.9 * exact),
        ("lg2.approx.f32", np.log2, lambda exact: 2**-22 * np.maximum(1, abs(exact))),
        ("sin.approx.f32", np.sin, lambda exact: 2**-20.5),
        ("cos.approx.f32", np.cos, lambda exact: 2**-20.5),
        ("rcp.approx.ftz.f64", np.reciprocal, lambda exact: 2**-19 * exact),
        ("rsqrt.approx.ftz.f64", lambda x: x**-0.5, lambda exact: 2**-19 * exact),
    ],
)
def test_approximations_use_the_error_that_they_may(backend, machine, opcode, function, allowed):
    values = np.linspace(0.1, 6, 2048, dtype=f"float{opcode[-2:]}")
    found = approximately(backend, opcode, values)
    exact = function(values.astype(float))
    assert 0.5 < np.max(abs(found - exact) / allowed(exact)) <= 1
    assert_same_bits(approximately(backend, opcode, values[::-1].copy())[::-1], found)


def test_known_counts(machine):
    """Each warp pays for 32 lanes, and for both sides of a branch that parts them."""
    body = """double x = out[t];
        #pragma unroll 1
        for (int k = 0; k < (t == 0 ? 10 : 4); ++k) x = fma(x, x, 1.0);
        __syncthreads();
        out[t] = t % 2 ? sqrt(x) : 3 / x;"""
    _, cost = measure(lambda: run_body(body, threads=40))
    assert cost.by_opcode["fma.rn.f64"] == (32 * (10 + 4), 32 * (10 + 4))
    assert cost.fp64_slots == 32 * (10 + 4 + 2 * (8 + 8))
    assert cost.by_kernel == {"trial": (cost.fp64_slots, cost.slots)}
    assert cost.by_opcode["mov.u32"] == (0, 0)
    assert (cost.operations, cost.barriers, cost.synchronisations) == (3, 1, 1)  # fill, run, read
