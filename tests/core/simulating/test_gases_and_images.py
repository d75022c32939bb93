import itertools
import tracemalloc

import numpy as np
import pennylane as qml
import pytest
from hypothesis import given
from hypothesis import strategies as st
from qiskit import QuantumCircuit

import qiskit_superlattice as qs
import superlattice as sl
from tests.oracles import assert_close, assert_drawn_from, generators, haar, hermitian


@given(generators, st.sampled_from([1, 0.1, 0.02]))
def test_rare_outcomes_of_fermions_keep_their_relative_accuracy(rng, temperature):
    matrix, unitary = hermitian(4, rng), haar(4, rng)
    energies, modes = np.linalg.eigh(matrix)
    gas = sl.thermal_state(matrix, temperature, chemical_potential=0.1)
    weights, program = np.exp((0.1 - energies) / temperature), sl.compile_unitary(unitary)
    for outcome in itertools.product((0, 1), repeat=4):
        rows = (unitary @ modes)[np.array(outcome) > 0]
        terms = [
            abs(np.linalg.det(rows[:, filled])) ** 2 * weights[list(filled)].prod()
            for filled in itertools.combinations(range(4), len(rows))
        ]
        expected = sum(terms) / (1 + weights).prod()
        assert sl.outcome_probability(program, gas, outcome) == pytest.approx(expected, 1e-8, 0)


def test_particles_balance_holes_in_a_cold_insulator():
    gas = sl.thermal_state(sl.targets.hopping(2), 0.01, atoms=1)
    found = [sl.outcome_probability(sl.Program(2), gas, [n, n]) for n in (0, 1)]
    assert_close(np.array(found) * np.exp(100), [1, 1])


def test_a_few_fermions_need_no_dense_matrix():
    program, (loading, outcome) = sl.Program(3000, [sl.GlobalX(1, 0)]), np.zeros((2, 3000))
    loading[:3], outcome[1] = (1, 0.5, 0.25), 1
    sl.outcome_probability(program, loading, outcome)
    tracemalloc.start()
    found, peak = (
        sl.outcome_probability(program, loading, outcome),
        tracemalloc.get_traced_memory()[1],
    )
    tracemalloc.stop()
    assert_close(found, 0.5 * 0.75 * np.sin(0.5) ** 2)
    assert peak < 3000**2


@pytest.mark.parametrize("decimals", [6, 8])
def test_a_rounded_density_matrix_is_accepted(decimals):
    filled = haar(60)[:, :30]
    matrix = filled @ filled.conj().T
    assert_close(
        sl.GaussianState(matrix.round(decimals)).density_matrix, matrix, 10.0 ** (1 - decimals)
    )


@pytest.mark.parametrize("statistics", ["fermions", "bosons"])
def test_a_measured_density_matrix_has_a_way_in(statistics):
    gas = sl.thermal_state(sl.targets.hopping(6), 0, atoms=2, statistics=statistics)
    readout, rng = sl.compile_readout(6), np.random.default_rng(0)
    images = [sl.sample(program, gas, shots=2000, seed=rng) for program in readout.programs]
    measured = readout.density_matrix(images).mean
    with pytest.raises(ValueError, match="nearest=True"):
        sl.GaussianState(measured, statistics=statistics)
    state = sl.GaussianState(measured, statistics=statistics, nearest=True)
    assert_close(state.occupations.sum(), measured.trace().real)
    errors = [np.linalg.norm(m - gas.density_matrix) for m in (state.density_matrix, measured)]
    assert errors[0] < errors[1]


def test_pairs_are_lost_before_the_camera_errs():
    noise = sl.NoiseModel(imaging_loss=0.3, imaging_false=0.1)
    options = {"statistics": "bosons", "noise": noise, "seed": 0}
    images = sl.sample(sl.Program(2), [2, 3], parity=True, shots=4000, **options)
    assert_drawn_from(images, {(0, 0): 0.27, (0, 1): 0.63, (1, 0): 0.03, (1, 1): 0.07})

    # Two bosons leave a splitter together, so only false counts are left.
    empty = {"00": 0.81, "01": 0.09, "10": 0.09, "11": 0.01}
    circuit = QuantumCircuit(2)
    circuit.x([0, 1])
    circuit.append(qs.GlobalX(np.pi / 2, 0, 2), [0, 1])
    circuit.measure_all()
    counts = qs.SuperlatticeBackend(2, **options).run(circuit, shots=4000).result().get_counts()
    assert_drawn_from(dict(counts), empty)

    @qml.set_shots(shots=4000)
    @qml.qnode(qml.device("superlattice.sim", wires=2, **options))
    def splitter():
        qml.BasisState(np.array([1, 1]), [0, 1])
        qml.SISWAP([0, 1])
        return qml.probs(), qml.expval(qml.Z(0))

    chances, parity = splitter()
    assert_drawn_from(dict(zip(empty, (4000 * chances).round(), strict=True)), empty)
    assert_close(parity, 0.8, 0.04)
