import numpy as np
import pytest

import superlattice as sl
from tests.oracles import assert_close, haar, light, replay, z_angles

CROSSTALK = sl.NoiseModel(crosstalk=0.01)


def average_infidelity(ideal, noisy):
    sites = len(ideal)
    return 1 - (abs(np.vdot(ideal, noisy)) ** 2 + sites) / (sites * (sites + 1))


def test_the_closed_form_is_the_average_over_random_states():
    program, rng = sl.compile_unitary(haar(5)), np.random.default_rng(0)
    states = rng.normal(size=(5, 20_000)) + 1j * rng.normal(size=(5, 20_000))
    states /= np.linalg.norm(states, axis=0)
    overlaps = ((haar(5) @ states).conj() * (replay(program, crosstalk=0.01) @ states)).sum(axis=0)
    expected = 1 - np.mean(np.abs(overlaps) ** 2)
    assert_close(sl.infidelity(program, CROSSTALK, states=states).mean, expected)
    assert sl.infidelity(program, CROSSTALK).mean == pytest.approx(expected, rel=0.02)
    assert sl.infidelity(program, CROSSTALK).stderr == 0


def test_random_noise_against_an_independent_replay():
    program, rng = sl.compile_separable(haar(2), haar(3)), np.random.default_rng(1)
    runs = (replay(program, sigma=0.02, tunnelling=0.01, rng=rng) for _ in range(400))
    errors = [average_infidelity(np.kron(haar(2), haar(3)), run) for run in runs]
    noise = sl.NoiseModel(phase_sigma=0.02, tunnelling_sigma=0.01)
    found = sl.infidelity(program, noise, samples=400, seed=2)
    assert found.mean == pytest.approx(np.mean(errors), abs=5 * found.stderr)
    assert found.stderr == pytest.approx(np.std(errors) / 20, rel=0.25)
    assert found == sl.infidelity(program, noise, samples=400, seed=2)


def test_weak_phase_noise_follows_the_sum_of_squared_angles():
    program = sl.compile_unitary(sl.targets.dft(20))
    found = sl.infidelity(program, sl.NoiseModel(phase_sigma=1e-4), samples=2000, seed=0)
    assert found.mean == pytest.approx(1e-8 * light(program) * 19 / (20 * 21), rel=0.01)
    assert 8.0 < found.mean / (20 * 1e-8) < 8.7


def test_loss_and_no_noise():
    program = sl.compile_unitary(haar(4))
    assert_close(sl.infidelity(program, sl.NoiseModel(loss_per_layer=0.1)).mean, 1 - 0.9**4)
    assert_close(sl.infidelity(program, sl.NoiseModel()).mean, 0, 1e-14)


@pytest.mark.parametrize("shape", [(7,), (2, 5), (4, 5), (5, 3), (300,), (17, 18)])
@pytest.mark.parametrize("repeats", [1, 2])
def test_arrivals_and_infidelity_of_rearrangements(shape, repeats):
    order = np.random.default_rng(0).permutation(np.prod(shape))
    program = sl.compile_permutation(order, shape=shape)
    program = program.then(program) if repeats == 2 else program
    noisy = sl.simulate(program, np.eye(len(order)), noise=CROSSTALK)
    arrived = np.abs(noisy[program.destinations(), np.arange(len(order))]) ** 2
    assert_close(sl.arrival_probabilities(program, CROSSTALK), arrived)
    assert_close(
        sl.infidelity(program, CROSSTALK).mean, average_infidelity(program.unitary(), noisy)
    )


def test_arrivals_under_random_noise():
    noise = sl.NoiseModel(phase_sigma=0.2, loss_per_layer=0.1)
    chances = sl.arrival_probabilities(
        sl.compile_permutation([1, 0, 2]), noise, samples=3000, seed=0
    )
    swapped = (1 + np.exp(-((0.2 * np.pi) ** 2) / 2)) / 2
    assert_close(chances, 0.9 * np.array([swapped, swapped, 1]), 0.01)


@pytest.mark.parametrize(
    "program",
    [
        sl.compile_unitary(haar(9)),
        sl.compile_separable(haar(3), haar(4)),
        sl.Program(1),
        sl.Program(3),
    ],
)
@pytest.mark.parametrize("crosstalk", [0, 0.01, 0.2])
def test_compensation_is_exact_with_light_of_one_sign(program, crosstalk):
    compensated = sl.compensate_crosstalk(program, crosstalk)
    assert_close(replay(compensated, crosstalk=crosstalk), replay(program))
    assert (z_angles(compensated) >= 0).all()
    assert compensated.resources.cells == program.resources.cells
    assert sl.infidelity(compensated, sl.NoiseModel(crosstalk=crosstalk)).mean < 1e-12
    assert_close(replay(sl.compensate_crosstalk(compensated, 0)), replay(program))


def test_compensation_with_a_ten_percent_error():
    program = sl.compile_unitary(sl.targets.dft(30), scheme="robust")
    compensated = sl.compensate_crosstalk(program, 0.009)
    expected = average_infidelity(sl.targets.dft(30), replay(compensated, crosstalk=0.01))
    assert expected < 2e-4
    assert_close(sl.infidelity(compensated, CROSSTALK).mean, expected)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda p: sl.infidelity(p, CROSSTALK, samples=0), "samples"),
        (lambda p: sl.infidelity(p, CROSSTALK, states=[1, 1]), "norm 1"),
        (lambda p: sl.infidelity(p, CROSSTALK, states=np.empty((2, 0))), "empty"),
        (lambda p: sl.arrival_probabilities(p, CROSSTALK), "splits atoms"),
        (lambda p: sl.compensate_crosstalk(p, 0.5), "below 0.5"),
        (lambda p: sl.compensate_crosstalk(p, -0.1), "at least 0"),
        (lambda p: sl.compensate_crosstalk(p, 0.1).inverse(), "Invert the program first"),
        (lambda p: sl.compensate_crosstalk(p, 0.1).then(p), "same compensated_crosstalk"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call(sl.compile_unitary(haar(2)))
