"""Both plugins take the indistinguishability of the core."""

import itertools
import tracemalloc

import numpy as np
import pennylane as qml
import pytest
from hypothesis import given
from hypothesis import strategies as st
from qiskit import QuantumCircuit

import pennylane_superlattice as ps
import qiskit_superlattice as qs
import superlattice as sl
from tests.oracles import assert_close, generators, haar, hermitian


@pytest.mark.parametrize("statistics", ["fermions", "bosons"])
def test_parities_and_images(statistics):
    options, loaded = {"statistics": statistics, "indistinguishability": 0.7}, [1, 1, 0, 1]
    program, expected = sl.compile_unitary(haar(4)), np.zeros(16)
    for outcome in (o for o in np.ndindex(4, 4, 4, 4) if sum(o) == 3):
        index = np.mod(outcome, 2) @ [8, 4, 2, 1]
        expected[index] += sl.outcome_probability(program, loaded, outcome, **options)

    @qml.qnode(qml.device("superlattice.sim", wires=4, **options))
    def circuit():
        qml.BasisState(np.array(loaded), range(4))
        ps.ModeUnitary(haar(4), range(4))
        return qml.probs()

    assert_close(circuit(), expected)

    qc, backend = QuantumCircuit(4), qs.SuperlatticeBackend(4, **options)
    qc.x([0, 1, 3])
    qc.append(qs.ModeUnitary(haar(4)), range(4))
    qc.measure_all()
    counts = (
        backend.run(backend.pass_manager().run(qc), shots=20_000, seed_simulator=0)
        .result()
        .get_counts()
    )
    found = [counts.get(f"{index:04b}"[::-1], 0) / 20_000 for index in range(16)]
    assert_close(found, expected, 0.012)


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
