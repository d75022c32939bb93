import numpy as np
import pennylane as qml
import pytest
from hypothesis import given
from hypothesis import strategies as st
from qiskit import QuantumCircuit, transpile

import pennylane_superlattice as ps
import qiskit_superlattice as qs
import superlattice as sl
from tests.examples import TIMING, any_program, played, real
from tests.oracles import STATISTICS, assert_close, errors_of, generators, haar, replay

STRENGTHS = st.sampled_from([0, 0.05])
NOISES = st.builds(
    sl.NoiseModel,
    phase_sigma=STRENGTHS,
    crosstalk=STRENGTHS,
    tunnelling_sigma=STRENGTHS,
    loss_per_layer=STRENGTHS,
)


@pytest.mark.parametrize("kinds", ["", "X", "Z", "XX", "ZZ"])
@given(generators, st.sampled_from([(1,), (2,), (3,), (1, 1), (2, 1), (2, 2)]), NOISES, st.data())
def test_degenerate_programs_under_any_noise(kinds, rng, shape, noise, data):
    sites = int(np.prod(shape))
    pulses = [
        sl.GlobalX(rng.normal(), rng.integers(2), rng.integers(len(shape)))
        if kind == "X"
        else sl.LocalZ(rng.normal(size=sites) * rng.integers(2))
        for kind in kinds
    ]
    program, loaded = sl.Program(shape, pulses), np.arange(sites) < data.draw(st.integers(0, 2))
    kept = (1 - noise.loss_per_layer) ** program.resources.depth
    options = {"statistics": data.draw(st.sampled_from(STATISTICS)), "noise": noise, "seed": 0}

    assert_close(
        sl.mean_occupations(program, loaded, samples=2, **options).sum(), kept * loaded.sum()
    )
    assert_close(
        sl.one_body_density_matrix(program, loaded, samples=2, **options).trace(),
        kept * loaded.sum(),
    )
    assert np.isfinite(sl.density_correlations(program, loaded, samples=2, **options)).all()
    assert (sl.sample(program, loaded, shots=3, **options).sum(axis=1) <= loaded.sum()).all()
    assert_close(
        np.linalg.norm(sl.simulate(program, np.eye(sites), noise=noise)) ** 2, kept * sites
    )
    assert 0 <= sl.outcome_probability(program, loaded, loaded) <= 1 + 1e-12
    assert 1 - kept - 1e-12 <= sl.sweep_infidelity(program, noise, samples=2).mean[0, 0] <= 1
    assert sl.infidelity(program, noise, states=np.eye(sites)[0], samples=2).mean <= 1
    if "X" not in kinds:
        assert_close(sl.arrival_probabilities(program, noise, samples=2), np.ones(sites))
    assert_close(replay(program.inverse().then(program)), np.eye(sites))
    assert sl.Program.from_json(program.to_json()) == program
    assert_close(replay(sl.compensate_crosstalk(program, 0.1), crosstalk=0.1), replay(program))
    table = sl.pulse_table(program, tunnelling_rate=1e3, max_tilt=5e3, switching_time=1e-5)
    assert table.to_csv().count("\n") <= len(kinds) + 1


@pytest.mark.parametrize(
    ("pulse", "played", "noise"),
    [
        (sl.GlobalX(-0.1, 0), sl.GlobalX(4 * np.pi - 0.1, 0), sl.NoiseModel(tunnelling_sigma=0.01)),
        (sl.LocalZ([-0.1, 0]), sl.LocalZ([2 * np.pi - 0.1, 0]), sl.NoiseModel(phase_sigma=0.01)),
        (sl.LocalZ([-0.1, 0]), sl.LocalZ([2 * np.pi - 0.1, 0]), sl.NoiseModel(crosstalk=0.01)),
    ],
)
def test_noise_acts_on_the_pulse_that_is_played(pulse, played, noise):
    found, felt = (sl.infidelity(sl.Program(2, [p]), noise, seed=0).mean for p in (pulse, played))
    assert found == pytest.approx(felt)
    assert found > 1e-4


shapes = st.sampled_from([(1,), (2,), (5,), (6,), (1, 3), (3, 2), (3, 3)])
signs = st.sampled_from([1, -1])


@given(generators, shapes, signs, st.booleans())
def test_atoms_feel_the_table(rng, shape, sign, rounded):
    kernel = rng.uniform(0, 0.03, (3, 5)[-len(shape) :])
    kernel.flat[kernel.size // 2] = 1
    options = {"clock_period": 3e-6, "tilt_resolution": 7} if rounded else {}
    rates = rng.uniform(500, 1500, len(shape))
    lattice = real(
        shape, rng, crosstalk=kernel, hopping_sign=sign, tunnelling_rate=rates, **options
    )
    program, noise = any_program(shape, rng), sl.NoiseModel(calibration=lattice)
    felt, identity = played(program, lattice), np.eye(program.sites)
    assert_close(sl.simulate(program, identity, noise=noise), felt)
    assert_close(sl.infidelity(program, noise).mean, errors_of(felt, replay(program))[0])
    assert_close(sl.mean_occupations(program, identity[0], noise=noise), abs(felt[:, 0]) ** 2)
    assert sl.Calibration.from_json(lattice.to_json().encode("utf-16")) == lattice


def test_drift_lifetime_and_imaging():
    splitter, lattice = sl.GlobalX(np.pi / 2, 0), sl.Calibration(2, **TIMING)
    program = sl.Program(2, [splitter, *[sl.LocalZ([np.pi, 0])] * 2, splitter])
    means = sl.mean_occupations(
        program, [1, 0], noise=sl.NoiseModel(drift_sigma=0.1), samples=4000, seed=0
    )
    assert_close(means[1], (1 + np.exp(-((0.2 * np.pi) ** 2) / 2)) / 2, 0.005)
    mortal = sl.NoiseModel(calibration=lattice, lifetime=1e-3)
    assert_close(sl.mean_occupations(program, [1, 0], noise=mortal), [0, np.exp(-0.51)])
    camera = sl.NoiseModel(imaging_loss=0.1, imaging_false=0.02)
    images = sl.sample(program, [1, 0], noise=camera, shots=20_000, seed=0)
    assert_close(images.mean(axis=0), [0.02, 0.9], 0.006)
    with pytest.raises(ValueError, match="calibration="):
        sl.NoiseModel(lifetime=1)


@pytest.mark.parametrize("compensate", [False, True])
def test_both_plugins_play_the_table(compensate):
    lattice, target = real((2, 3), np.random.default_rng(0), hopping_sign=-1), haar(6)
    options = {"shape": (2, 3), "scheme": "composite"}
    expected = target if compensate else played(sl.compile_unitary(target, **options), lattice)
    options |= {"noise": sl.NoiseModel(calibration=lattice), "compensate": compensate}

    @qml.qnode(qml.device("superlattice.sim", **options))
    def node():
        qml.X(1)
        ps.ModeUnitary(target, range(6))
        return ps.occupations()

    circuit, backend = QuantumCircuit(6), qs.SuperlatticeBackend(**options)
    circuit.x(1)
    circuit.append(qs.ModeUnitary(target), range(6))
    for found in (node(), backend.occupations(transpile(circuit, backend))):
        assert_close(found, abs(expected[:, 1]) ** 2, 1e-7)
