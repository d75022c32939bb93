import numpy as np

import qiskit_superlattice as qs
import superlattice as sl
from tests.examples import TIMING, uneven
from tests.oracles import assert_close


def test_composite_cells_survive_an_error_of_the_pulse_area():
    noise = sl.NoiseModel(calibration=sl.Calibration(4, **TIMING, tunnelling=1.02))
    program = sl.compile_permutation([1, 0, 2, 3], scheme="composite")
    misses = 1 - sl.arrival_probabilities(program, noise)
    assert_close(misses[2:], [0, 0], 1e-14)
    assert 5e-7 < misses[0] < 2e-6
    for copy in (program, program.inverse(), qs.to_program(qs.to_circuit(program))):
        assert (copy.resources.depth, copy.resources.global_x, copy.resources.cells) == (1, 3, 1)
        assert copy.destinations().tolist() == [1, 0, 2, 3]


def test_a_composite_permutation_under_uneven_tunnelling():
    rng = np.random.default_rng(0)
    noise = sl.NoiseModel(
        calibration=sl.Calibration((32, 32), **TIMING, tunnelling=uneven((32, 32), rng))
    )
    program = sl.compile_permutation(rng.permutation(1024), shape=(32, 32), scheme="composite")
    assert 1 - sl.arrival_probabilities(program, noise).mean() < 1e-3
