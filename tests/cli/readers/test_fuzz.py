"""A damaged file is read, or is refused in one line. Nothing else may be raised."""

import numpy as np
import pytest

from polyspec.cli.readers import InputError, Rounding
from tests.cli.readers.reading import read
from tests.support.mutations import mutated, saved, with_member

SAMPLES = {
    "csv": b'name,a0,a1,a2\r\n"first",1.5,-3e2,1\r\nsecond,1/3,2+1j,4 # note\r\n',
    "semicolons": "sep=;\nTitle\n1,5;\N{MINUS SIGN}2,25;3\n".encode("utf-16"),
    "lists": b"p = [1 2 3; 4 5 6];\narray([[1., 2.], [3., 4.]])\n",
    "fortran": b" (1.0D+0,2.0) (3.0,4.0)\n (5.0,6.0) (7.0,8.0)\n",
    "exact": b"1/3 -12345678901234567890123 1/2+3i\n1e700 -2.5e-400 1\n7 8 9\n",
    "npy": saved(np.save, [[1.0, 2, 3], [4, 5, 6]]),
    "npz": saved(np.savez_compressed, [1, 2, 3], [[1j, 2]]),
}


def assert_one_short_line(message):
    assert message.isprintable()
    assert len(message) < 400


def is_read(data, rounding):
    try:
        contents = read(data, rounding)
    except InputError as error:
        assert_one_short_line(str(error))
        return False
    assert contents.rows
    assert all(len(row.coefficients) and row.dtype.kind in "iufcO" for row in contents.rows)
    for note in contents.notes:
        assert_one_short_line(note)
    return True


@pytest.mark.parametrize("rounding", Rounding)
@pytest.mark.parametrize("name", SAMPLES)
def test_damaged_files(name, rounding):
    rng = np.random.default_rng(0)
    files = (mutated(SAMPLES[name], rng) for _ in range(1000))
    assert {is_read(file, rounding) for file in files} == {True, False}


@pytest.mark.parametrize("rounding", Rounding)
def test_damage_behind_a_good_checksum(rounding):
    rng = np.random.default_rng(0)
    files = (
        with_member(SAMPLES["npz"], "arr_0.npy", lambda x: mutated(x, rng)) for _ in range(500)
    )
    assert {is_read(file, rounding) for file in files} == {True, False}
