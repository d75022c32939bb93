"""Both plugins take the indistinguishability of the core."""

import numpy as np
import pennylane as qml
import pytest
from qiskit import QuantumCircuit

import pennylane_superlattice as ps
import qiskit_superlattice as qs
import superlattice as sl
from tests.oracles import assert_close, haar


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
