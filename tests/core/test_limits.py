import numpy as np
import pytest

import superlattice as sl
from tests.oracles import assert_close

NOISE = sl.NoiseModel(phase_sigma=1e-3)


def test_limits_are_checked_before_the_work():
    rng = np.random.default_rng(0)
    with pytest.raises(ValueError, match="layers times sites"):
        sl.compile_assembly(rng.random((1000, 1000)) < 0.55, np.pad(np.ones((700, 700)), 150))
    splitter = sl.Program((100, 100), [sl.GlobalX(1, 0)])
    deep = sl.Program((100, 100), [sl.GlobalX(1, n % 2, n // 2 % 2) for n in range(80)])
    with pytest.raises(ValueError, match="atoms times sites"):
        sl.sample(deep, rng.random(10_000) < 0.55, noise=NOISE, shots=1)
    with pytest.raises(ValueError, match="shots times sites"):
        sl.sample(splitter, np.zeros(10_000), shots=10**6)
    with pytest.raises(ValueError, match="layers times sites"):
        sl.compile_slater(np.eye(10**5, 2)[::-1])


def test_means_need_no_room_for_all_orbitals():
    splitter, loaded = sl.Program(10_000, [sl.GlobalX(1, 0)]), np.arange(10_000) % 2
    expected = np.tile([np.sin(0.5) ** 2, np.cos(0.5) ** 2], 5000)
    assert_close(sl.mean_occupations(splitter, loaded), expected)


def test_nor_do_the_means_of_a_rearrangement():
    swaps, loaded = sl.Program(10_000, [sl.GlobalX(np.pi, 0)]), np.arange(10_000) % 2
    assert_close(sl.mean_occupations(swaps, loaded), 1 - loaded)
