import numpy as np
import pytest

import superlattice as sl
from tests.oracles import assert_close, assert_drawn_from, haar, replay


@pytest.mark.parametrize(
    "program", [sl.compile_unitary(haar(6)), sl.compile_separable(haar(3), haar(4))]
)
def test_crosstalk_reaches_nearest_neighbours(program):
    noisy = sl.simulate(program, np.eye(program.sites), noise=sl.NoiseModel(crosstalk=0.03))
    assert_close(noisy, replay(program, crosstalk=0.03))


def test_phase_noise_is_relative_independent_and_leaks_as_applied():
    program = sl.Program(30_000, [sl.LocalZ(np.tile([0, 0.5, 0], 10_000))] * 2)
    noise = sl.NoiseModel(phase_sigma=0.1, crosstalk=0.2)
    phases = np.angle(sl.simulate(program, np.ones(30_000), noise=noise, seed=0))
    assert phases[1::3].mean() == pytest.approx(1, abs=0.003)
    assert phases[1::3].std() == pytest.approx(0.05 * np.sqrt(2), rel=0.03)
    assert_close(phases[0::3], 0.2 * phases[1::3])


def test_tunnelling_noise_is_shared_by_a_pulse_and_new_in_each_shot():
    program, noise = sl.Program(4, [sl.GlobalX(np.pi, 0)]), sl.NoiseModel(tunnelling_sigma=0.3)
    final = sl.simulate(program, [1, 0, 1, 0], noise=noise, seed=0)
    assert_close(final[:2], final[2:])
    stays = (1 - np.exp(-((0.3 * np.pi) ** 2) / 2)) / 2
    images = sl.sample(program, [1, 0, 0, 0], noise=noise, shots=5000, seed=0)
    assert_drawn_from(images, {(1, 0, 0, 0): stays, (0, 1, 0, 0): 1 - stays})
    means = sl.mean_occupations(program, [1, 0, 0, 0], noise=noise, samples=5000, seed=0)
    assert_close(means, [stays, 1 - stays, 0, 0], 0.01)


def test_loss_shrinks_the_norm_layer_by_layer():
    final = sl.simulate(
        sl.compile_unitary(haar(5)), haar(5)[0], noise=sl.NoiseModel(loss_per_layer=0.1)
    )
    assert_close(np.linalg.norm(final) ** 2, 0.9**5)


@pytest.mark.parametrize("name", ["phase_sigma", "crosstalk", "tunnelling_sigma", "loss_per_layer"])
@pytest.mark.parametrize("value", [-1e-3, np.nan, np.inf, 11, "0.1", None, 1j])
def test_bad_parameters(name, value):
    with pytest.raises(ValueError, match=name):
        sl.NoiseModel(**{name: value})
