import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import superlattice as sl
from tests.oracles import assert_close, generators, haar, light, replay, z_angles


@given(generators, st.integers(1, 9))
def test_same_unitary_and_depth_with_no_more_light(rng, size):
    mask = rng.random((size, 3)) < 0.6
    for compile_target, arguments in [
        (sl.compile_unitary, [haar(size, rng)]),
        (sl.compile_state, [haar(size, rng)[0]]),
        (sl.compile_slater, [haar(size, rng)[:, : size // 2]]),
        (sl.compile_separable, [haar(size, rng), haar(2, rng)]),
        (sl.compile_permutation, [rng.permutation(size)]),
        (sl.compile_permutation, [rng.permutation(3 * size).reshape(size, 3)]),
        (sl.compile_assembly, [mask, rng.permuted(mask)]),
    ]:
        paper, robust = (compile_target(*arguments, scheme=s) for s in ("z2x2", "robust"))
        assert_close(replay(robust), replay(paper))
        assert robust.resources.depth == paper.resources.depth
        assert robust.resources.cells == paper.resources.cells
        assert light(robust) <= light(paper) + 1e-9


@pytest.mark.parametrize("unitary", [sl.targets.dft(30), haar(21)])
def test_no_angle_of_a_cell_exceeds_pi(unitary):
    angles = z_angles(sl.compile_unitary(unitary, scheme="robust"))
    assert angles.min() >= 0
    assert angles[:-1].max() <= np.pi + 1e-12


def test_the_coefficient_of_the_30_site_dft():
    program = sl.compile_unitary(sl.targets.dft(30), scheme="robust")
    error = sl.infidelity(program, sl.NoiseModel(phase_sigma=1e-3), samples=1000, seed=1)
    assert error.mean / (30 * 1e-6) < 1.1


def test_a_layer_of_swaps_needs_no_inner_light():
    program = sl.compile_permutation([1, 0, 3, 2, 5, 4], scheme="robust")
    assert program.instructions == (sl.GlobalX(np.pi / 2, 0),) * 2
