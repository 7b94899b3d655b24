"""The simulator finds the faults that are planted in kernels, and passes their mended twins."""

from typing import NamedTuple

import numpy as np
import pytest

from tests.support.gpu_simulator import KernelFault
from tests.support.gpu_simulator.trials import run_body

pytestmark = [pytest.mark.cuda, pytest.mark.usefixtures("machine")]


class Race(NamedTuple):
    between: str
    body: str
    remedy: str = "__syncwarp()"
    """What mends it, in the place of SYNC."""
    blocks: int = 1
    threads: int = 32


RACES = {
    "read after write": Race("lanes", "tile[t] = t; SYNC; out[t] = tile[t ^ 1];"),
    "write after read": Race("lanes", "out[1 + t] = out[0]; SYNC; if (t == 31) out[0] = 1;"),
    "a shuffle orders nothing": Race(
        "lanes", "tile[t] = t; int u = __shfl_xor_sync(~0u, t, 1); SYNC; out[t] = tile[u];"
    ),
    "a vote orders nothing": Race(
        "lanes", "tile[t] = t; int u = __ballot_sync(~0u, t < 5); SYNC; out[t] = tile[u];"
    ),
    "half a warp": Race(
        "lanes", "tile[t] = t; __syncwarp(0xffffu << (t & 16)); SYNC; out[t] = tile[t ^ 16];"
    ),
    "a broadcast": Race("lanes", "if (t == 0) tile[0] = 1; SYNC; out[t] = tile[blockIdx.x];"),
    "a broadcast to lanes that did not wait": Race(
        "lanes", "if (t == 0) tile[0] = 1; if (t < 8) __syncwarp(0xff); SYNC; out[t] = tile[0];"
    ),
    "two sizes": Race("lanes", "tile[t] = t; SYNC; out[t] = ((char*)tile)[8 * (t ^ 1) + 7];"),
    "two warps": Race(
        "warps",
        "tile[t] = t; __syncwarp(); SYNC; out[t] = tile[t ^ 32];",
        remedy="__syncthreads()",
        threads=64,
    ),
    "many readers": Race(
        "warps",
        "out[1 + t] = out[0]; __syncwarp(); SYNC; if (t == 95) out[0] = 1;",
        remedy="__syncthreads()",
        threads=96,
    ),
    "an atomic and a read": Race(
        "warps",
        "atomicAdd((int*)tile, 1); __syncwarp(); SYNC; if (t == 0) out[0] = *(int*)tile;",
        remedy="__syncthreads()",
        threads=64,
    ),
    "two blocks": Race(
        "blocks",
        "int i = t; SYNC; __syncthreads(); out[i] = blockIdx.x;",
        remedy="i += 32 * blockIdx.x",
        blocks=2,
    ),
    "an atomic without a fence": Race(
        "blocks",
        """out[1 + blockIdx.x] = 5; SYNC;
        if (atomicAdd((int*)out, 1) == 1) { SYNC; out[3] = out[2 - blockIdx.x]; }""",
        remedy="__threadfence()",
        blocks=2,
        threads=1,
    ),
}


@pytest.mark.parametrize("shuffle", [False, True])
@pytest.mark.parametrize("race", RACES.values(), ids=RACES)
def test_races(machine, race, shuffle):
    machine.shuffle = shuffle
    with pytest.raises(KernelFault, match=f"race between {race.between}"):
        run_body(race.body.replace("SYNC", ""), race.blocks, race.threads)
    run_body(race.body.replace("SYNC", race.remedy), race.blocks, race.threads)


def test_neighbouring_bytes_do_not_race():
    out = run_body("((char*)out)[t] = t;")
    assert out.view(np.int8)[:32].tolist() == [*range(32)]


def test_order_passes_along_a_chain_of_partial_barriers():
    body = """if (t == 0) tile[0] = 7;
        if (t < 2) __syncwarp(3);
        if (t == 1 || t == 2) __syncwarp(6);
        if (t == READER) out[0] = tile[0];"""
    assert run_body(body.replace("READER", "2"))[0] == 7
    with pytest.raises(KernelFault, match="race between lanes"):
        run_body(body.replace("READER", "3"))


def test_shuffling_changes_the_order_of_blocks_warps_and_lanes(machine):
    def tickets():
        body = "out[1 + 64 * blockIdx.x + t] = atomicAdd((int*)out, 1);"
        return run_body(body, blocks=3, threads=64)[1:193]

    firsts = np.array([tickets().argmin() for _ in range(20)])
    assert len({*firsts // 64}) > 1
    assert len({*firsts // 32 % 2}) > 1
    assert len({*firsts % 32}) > 1
    machine.shuffle = False
    assert tickets().tolist() == [*range(192)]


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("out[t + 225] = 1;", "out-of-bounds access to global memory, at byte 2048 of 2048"),
        ("out[t - 1] = 1;", "out-of-bounds access to global"),
        ("out[t] = tile[t + 97];", "out-of-bounds access to shared memory, at byte 1024 of 1024"),
        ("tile[t - 1] = 1;", "out-of-bounds access to shared"),
        ("double own[4] = {}; own[t % 4] = 1; out[t] = own[t];", "out-of-bounds access to local"),
        ("out[t] = ((double2*)(out + 33))[t].x + ((double2*)(out + 33))[t].y;", "misaligned"),
        ("if (t == 3) return; out[t] = __shfl_sync(~0u, t, 0);", "a lane that has exited"),
        ("if (t < 31) __syncwarp();", "a lane that has exited"),
        ("out[t] = __ballot_sync(1, t);", "not in its own mask"),
        ("if (t) __syncwarp(); __syncthreads();", "waits elsewhere"),
        ("if (t) { out[t] = 1; __syncthreads(); } tile[t] = 2; __syncthreads();", "different"),
        ("if (t == 9) __trap();", "trapped"),
        ('float x = t; asm("tanh.approx.f32 %0, %0;" : "+f"(x)); out[t] = x;', "not simulated"),
    ],
)
def test_undefined_behaviour(body, message):
    with pytest.raises(KernelFault, match=message):
        run_body(body)


def test_a_mask_that_names_an_absent_lane():
    with pytest.raises(KernelFault, match="a lane that the block does not have"):
        run_body("out[t] = __any_sync(~0u, t);", threads=40)


def test_new_memory_is_poison(backend):
    assert np.isnan(run_body("out[t] = tile[t];")[:32]).all()
    used = backend.xp.zeros(100)
    address = used.data.ptr
    del used
    again = backend.xp.empty(100)
    assert again.data.ptr == address
    assert np.isnan(again.get()).all()
