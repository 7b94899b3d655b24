"""What a piece costs on the simulated GPU, and how it is sized. The counts are deterministic."""

import pytest

from polyspec.montecarlo import scan
from polyspec.montecarlo.running.pieces import PieceRunner
from tests.support import gpu_simulator
from tests.support.compare import DTYPES

pytestmark = pytest.mark.cuda


@pytest.fixture
def piece_lengths(monkeypatch):
    lengths = []
    original = PieceRunner.run

    def recorded(self, parts, workers):
        lengths.append(sum(map(len, parts)))
        return original(self, parts, workers)

    monkeypatch.setattr(PieceRunner, "run", recorded)
    return lengths


def cost_of(ensemble, degree, samples, **options):
    return gpu_simulator.measure(lambda: scan(ensemble, degree, samples, device="cuda", **options))[
        1
    ]


@pytest.mark.parametrize("dtype", DTYPES)
@pytest.mark.parametrize("shard", [None, "1/2"])
def test_a_piece_of_a_kac_scan_takes_at_most_25_operations(machine, piece_lengths, dtype, shard):
    cost = cost_of("kac", 20, 64, dtype=dtype, shard=shard, block_size=8)
    assert len(piece_lengths) == 1
    assert cost.operations <= 25
    assert cost.synchronisations == 1


@pytest.mark.parametrize(
    ("options", "most"),
    [({"method": "qr"}, 25), ({"method": "aberth"}, 25), ({"statistics": "pessimism"}, 100)],
)
def test_other_methods_and_the_error_model(machine, options, most):
    assert cost_of("kac", 20, 8, **options).operations <= most


def test_the_tally_spends_double_precision_on_the_density_alone(machine):
    def fp64_per_sample(resolution):
        by_kernel = cost_of("kac", 4, 256, resolution=resolution).by_kernel
        (slots,) = (slots for name, slots in by_kernel.items() if name.startswith("tally"))
        return slots.fp64 / 256

    assert fp64_per_sample(0) < 4
    assert fp64_per_sample(129) - fp64_per_sample(0) <= 6 * 4


def test_pieces_follow_the_multiprocessors_and_the_free_memory(machine, monkeypatch):
    class Sized(Exception):
        pass

    def stop(self, parts, workers):
        raise Sized(sum(map(len, parts)))

    def first_piece(degree, *, multiprocessors, free_bytes):
        machine.multiprocessors = multiprocessors
        machine.free_bytes = free_bytes
        with pytest.raises(Sized) as stopped:
            scan("kac", degree, 10**9, device="cuda")
        return stopped.value.args[0]

    monkeypatch.setattr(PieceRunner, "run", stop)
    large = first_piece(100, multiprocessors=128, free_bytes=2**34)
    assert first_piece(100, multiprocessors=16, free_bytes=2**34) < large / 4
    assert first_piece(100, multiprocessors=128, free_bytes=2**29) < large / 4
    assert first_piece(20, multiprocessors=128, free_bytes=2**34) == 2**20  # four default blocks
